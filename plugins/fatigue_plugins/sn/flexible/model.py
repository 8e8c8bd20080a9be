"""The flexible curve as a model. Estimates are posterior medians, and bounds its points."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType

import numpy as np

from fatigue_kernels.kernels import codes
from fatigue_kernels.plugin import (
    Answers,
    Batch,
    Confidence,
    Dataset,
    Estimates,
    Floats,
    HeldTerm,
    InputError,
    Ints,
    Model,
    Parameter,
    Query,
    Remark,
    Status,
    Texts,
    Values,
    add_remark,
    remarks_in,
)
from fatigue_plugins.sn.covariates.ratios import NO_TENSION
from fatigue_plugins.sn.flexible import findings
from fatigue_plugins.sn.flexible.curves import Curves
from fatigue_plugins.sn.flexible.posterior import Posterior, draw_posterior
from fatigue_plugins.sn.flexible.terms import Term, terms_of

_OF_THE_CURVE = (
    Parameter("k", "slope above the knee", lower=0.0),
    Parameter("knee_cycles", "life at the knee", lower=0.0),
    Parameter("knee_stress", "stress at which the median curve's two lines meet", lower=0.0),
    Parameter("k_below", "slope below the knee", lower=0.0),
    Parameter(
        "TN", "ratio of the lives at 90 % and 10 % failed, in the middle of the tests", lower=0.0
    ),
)
_BATCH_SHARE = Parameter("batch_share", "share of the variance that is common to a batch", 0.0, 1.0)
_MODELS = Parameter("models", "how many models it rests on")
_TAKEN = {"model", "status", "message", "remarks", "n", "failures", "loglik", "aic", "gamma"}

#: The sampler's population, and how often it is recorded: to describe a fit, and for a bound.
_FOR_FIT, _FOR_BOUND = (256, 4), (1024, 8)
_DRAWS_IN_TAIL, _MOST_ROUNDS = 100, 1000
_DRAWS_AT_ONCE = 1 << 15
_DESCRIBED = Confidence(0.95, "two-sided")


class Flexible(Model):
    name = "flexible"
    title = "Flexible curve"
    summary = "Line, knee or smooth bend in one curve, with a broad prior; its bounds are Bayesian"
    formula = "ln S = a smooth maximum of two lines in ln N, each with its own scatter in strength"
    source = "Scatter in strength after Meeker et al. (2022)"
    parameters: Sequence[Parameter] = _OF_THE_CURVE
    likelihood = None
    variants = ()
    aliases = MappingProxyType({"auto": ""})
    takes_covariates = takes_batches = True
    inspection_hooks = ("fit", "predict", "compare")
    #: Without ``given``, it answers at the conditions that were tested.
    defaults_to_tested = True
    #: As ``auto``: the models that its columns of weights are promised for.
    in_place_of: Sequence[str] = ()
    _terms: tuple[Term, ...] = ()
    #: By parameter: the term whose coefficient it is, and any term that it is measured from.
    _effects: Mapping[str, tuple[int, int | None]] = MappingProxyType({})

    def __init__(self, settings: Mapping[str, str] | None = None) -> None:
        super().__init__(settings)
        if other := self.held.keys() - {"k"}:
            raise InputError(f"{self.name} can hold only the slope k, not {min(other)}")

    @property
    def held_terms(self) -> Mapping[str, HeldTerm]:
        slope = HeldTerm("k", float)
        return {"k": slope, "m": slope, "beta1": HeldTerm("k", lambda beta1: -beta1, -math.inf)}

    @property
    def intervals(self) -> Sequence[str]:
        others = ("calibrated", "profile", "wald", "bootstrap") if self.in_place_of else ()
        return "posterior", *others

    def for_data(self, dataset: Dataset) -> Model:
        settled = copy.copy(super().for_data(dataset))
        assert isinstance(settled, Flexible)
        settled.declare_terms()
        return settled

    def declare_terms(self) -> None:
        self._terms = tuple(terms_of(self.covariates, self.stress_is))
        declared = [_MODELS, *_OF_THE_CURVE] if self.in_place_of else list(_OF_THE_CURVE)
        declared += [_BATCH_SHARE] if self.batch_column else []
        effects: dict[str, tuple[int, int | None]] = {}
        for place, term in enumerate(self._terms):
            name, about, base = term.covariate.term, "change in ln strength per unit", None
            if term.category == 0 or (term.is_ratio and not self.stress_is):
                continue
            if term.category:
                labels, base = term.covariate.categories, place - term.category
                name = f"{term.covariate.column}[{labels[term.category]}]"
                about = f"shift in ln strength from {labels[0]}"
            while name in {*_TAKEN, *(parameter.name for parameter in declared)}:
                name = f"b_{name}"
            if term.is_ratio:
                name, about = "gamma", "Walker's exponent: the stress counts as Smax·(1 − R)^gamma"
            declared.append(Parameter(name, about))
            effects[name] = place, base
        self.parameters, self._effects = tuple(declared), effects

    def fit(self, batch: Batch, held: Floats, start: Floats) -> Estimates:
        found = Estimates.empty(*held.shape)
        found.mark_codes(np.where(batch.total(~batch.runout), codes.OK, codes.NO_FAILURES))
        if any(term.is_ratio for term in self._terms):
            found.mark(batch.total(batch.further["ratio"] >= 1) > 0, Status.UNFIT, NO_TENSION)
        slope = held[:, self.names.index("k")]
        for series, part, posterior in self._sample(
            batch, np.flatnonzero(found.usable), slope, 0, *_FOR_FIT
        ):
            found.put(series, batch, self._describe(part, posterior, slope[series], start[series]))
        return found

    def _sample(
        self, batch: Batch, chosen: Ints, slope: Floats, seed: int, size: int, rounds: int
    ) -> Iterator[tuple[Ints, Batch, Posterior]]:
        step = max(1, _DRAWS_AT_ONCE // (size * rounds))
        for series in (chosen[first : first + step] for first in range(0, len(chosen), step)):
            part, request = (
                batch.take(series),
                (self.batch_column, slope[series], seed, size, rounds),
            )
            yield series, part, draw_posterior(part, self._terms, *request)

    def _parameter_draws(self, posterior: Posterior) -> dict[str, Floats]:
        """With covariates, the knee's stress is that at the failures' mean of each."""
        draws = findings.figures(posterior, posterior.log_stress)
        draws["models"] = np.ones_like(draws["k"])
        for name, (place, base) in self._effects.items():
            own, term = posterior.coefficients[place], self._terms[place]
            if term.is_ratio:
                draws[name] = own - term.prior_mean + 0.5
            else:
                draws[name] = (0.0 if base is None else posterior.coefficients[base]) - own
        return draws

    def _describe(
        self, batch: Batch, posterior: Posterior, slope: Floats, start: Floats
    ) -> Estimates:
        found, draws = Estimates.empty(*start.shape), self._parameter_draws(posterior)
        ordered = np.sort(np.stack([draws[name] for name in self.names], axis=1))
        median, low, high, *ends = (
            ordered[..., _place(ordered, level)]
            for level in (0.5, 0.84, 0.16, *_DESCRIBED.levels.values())
        )
        # Another processor draws other curves, so estimates that were saved there are kept.
        agrees = np.asarray(((start >= ends[0]) & (start <= ends[1])).all(axis=1))
        found.params[:] = np.where(agrees[:, None], start, median)
        tests = batch.total(np.pi * batch.log_stress + batch.log_cycles + batch.runout)
        found.extras["_fingerprint"] = tests + np.arcsinh(found.params).sum(axis=1)
        # Half the central 68 %, since a standard deviation would be that of the far tail.
        found.covariance[:] = np.nan
        np.einsum("sii->si", found.covariance)[:] = np.minimum((high - low) / 2, 1e150) ** 2
        for side, bounds in zip(_DESCRIBED.levels, ends, strict=True):
            found.extras.update(
                (f"{name}_{side}", own) for name, own in zip(self.names, bounds.T, strict=True)
            )
        found.extras["confidence"] = np.full(len(batch), _DESCRIBED.confidence)
        central = np.arange(len(batch)), findings.central_draws(batch, posterior)
        kept = {
            name: row[central] for name, row in zip(Curves._fields, posterior.curves, strict=True)
        }
        kept.update(
            log_life=posterior.log_life[:, 0],
            log_stress=posterior.height([np.zeros(1)] * len(self._terms)),
        )
        kept["log_stress"] = np.broadcast_to(kept["log_stress"], posterior.curves.height.shape)[
            central
        ]
        kept.update((f"b{place}", row[central]) for place, row in enumerate(posterior.coefficients))
        found.extras.update((f"_{name}", column) for name, column in kept.items())
        findings.remark_on(batch, posterior, slope, found)
        return found

    def predict(self, batch: Batch, estimates: Estimates, query: Query) -> Answers:
        from scipy.special import ndtr, ndtri

        answers, wanted = Answers.empty(len(batch), len(query)), query.confidence
        slope, everyone = np.full(len(batch), self.held.get("k", np.nan)), np.arange(len(batch))
        values = [] if query.parameters else self._given_values(batch, answers)
        request = wanted.seed if wanted else 0, _FOR_BOUND[0], _rounds(wanted)
        for series, _, posterior in self._sample(batch, everyone, slope, *request):
            curves, centre = posterior.curves, posterior.log_life
            named = self._parameter_draws(posterior) if query.parameters else {}
            height = np.zeros(1) if named else posterior.height(values)
            for question in range(len(query)):
                stress, life = (
                    np.log(query.stress[question]) - height,
                    np.log(query.cycles[question]) - centre,
                )
                score = ndtri(query.probability[question])
                back: Callable[[Floats], Floats] = np.exp
                if named:
                    draws, back = named[query.parameters[question]], np.positive
                elif query.quantity == "strength":
                    draws = curves.strength(life, score) + height
                elif query.quantity == "life":
                    draws = curves.life(stress, score) + centre
                else:
                    draws, back = curves.score(stress, life), ndtr
                draws = np.sort(draws)
                for side, level in {"estimate": 0.5, **(wanted.levels if wanted else {})}.items():
                    getattr(answers, side)[series, question] = back(draws[:, _place(draws, level)])
            answers.refuse(series[~posterior.mixed], findings.NOT_MIXED)
        if wanted:
            answers.interval[:] = "posterior"
        return answers

    def _given_values(self, batch: Batch, answers: Answers) -> list[Floats]:
        values = []
        for term in self._terms:
            given, column = self.given[term.covariate.key], term.covariate.column
            if term.is_ratio and given >= 1:
                raise InputError(f"{self.name} needs a stress ratio below 1")
            if term.category is None and not term.is_ratio:
                tested = batch.further[column]
                elsewhere = (term.spreads(batch, tested) == 0) & (
                    tested[batch.offsets[:-1]] != given
                )
                said = f"all specimens have the same {column}, so its effect is unknown"
                answers.refuse(elsewhere, Remark("constant-covariate", said))
            values.append(term.of(np.array(given)))
        return values

    # These are of the most typical draw, and serve the residuals.

    def _central(self, p: Values) -> tuple[Curves, Floats]:
        shifts = (
            p[f"_b{i}"] * term.of(p[term.covariate.key]) for i, term in enumerate(self._terms)
        )
        return Curves(*(p[f"_{name}"] for name in Curves._fields)), p["_log_stress"] - sum(shifts)

    def residuals(self, p: Values, stress: Floats, cycles: Floats) -> Floats:
        curve, height = self._central(p)
        return curve.score(np.log(stress) - height, np.log(cycles) - p["_log_life"])

    def cdf(self, p: Values, stress: Floats, cycles: Floats) -> Floats:
        from scipy.special import ndtr

        return np.asarray(ndtr(self.residuals(p, stress, cycles)))

    def quantile(self, p: Values, stress: Floats, probability: Floats) -> Floats:
        from scipy.special import ndtri

        curve, height = self._central(p)
        return np.exp(curve.life(np.log(stress) - height, ndtri(probability)) + p["_log_life"])

    def strength(self, p: Values, cycles: Floats, probability: Floats) -> Floats:
        from scipy.special import ndtri

        curve, height = self._central(p)
        return np.exp(curve.strength(np.log(cycles) - p["_log_life"], ndtri(probability)) + height)

    def objections(self, batch: Batch, estimates: Estimates) -> Texts:
        """Without the advice to use this very model."""
        texts = np.full(len(batch), "", object)
        for series, said in enumerate(super().objections(batch, estimates)):
            for remark in remarks_in(said):
                add_remark(
                    texts,
                    series,
                    remark if remark.code == "outlier" else replace(remark, advice=""),
                )
        return texts

    def derived(self, p: Values) -> Mapping[str, Floats]:
        weights = {f"weight_{spec}": 0 * p.k for spec in self.in_place_of}
        return {**weights, f"weight_{self.name}": 0 * p.k + 1} if weights else {}


def _place(draws: Floats, level: float) -> int:
    """Among sorted draws: that of the one which the truth exceeds with this chance."""
    middle = draws.shape[-1] // 2
    return int(middle + round((1 - 2 * level) * middle))


def _rounds(wanted: Confidence | None) -> int:
    size, usual = _FOR_BOUND
    if wanted is None:
        return usual
    tail = min(min(level, 1 - level) for level in wanted.levels.values())
    if (needed := math.ceil(_DRAWS_IN_TAIL / tail / size)) > _MOST_ROUNDS:
        raise InputError(
            f"a confidence of {wanted.confidence} is beyond what the sampler can resolve"
        )
    return max(usual, needed, min(math.ceil(wanted.resamples / size), _MOST_ROUNDS))
