"""The model ``auto``: one flexible curve where that serves, and else an average by AIC."""

from __future__ import annotations

import contextlib
import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from fatigue_kernels._core.batch import Batch
from fatigue_kernels._core.contract import Parameter, changed
from fatigue_kernels._core.dataset import Dataset, kind_in
from fatigue_kernels._core.errors import InputError
from fatigue_kernels._core.estimates import Estimates, Status, Values
from fatigue_kernels._core.kinds import ANY, kind_of
from fatigue_kernels._core.parallel import for_models
from fatigue_kernels._core.query import Answers, Query
from fatigue_kernels._core.remarks import (
    OTHER_LEVEL,
    Remark,
    Texts,
    add_messages,
    blank_texts,
    message,
    remarks_in,
)
from fatigue_kernels._inference.bounds.tail_areas import Member, average_answers, weighted_median
from fatigue_kernels._inference.fitting import fit_series
from fatigue_kernels._inference.predicting import ask, objections_to
from fatigue_kernels._models.entry_points import OWN_DISTRIBUTION
from fatigue_kernels._models.model import Model
from fatigue_kernels._models.registry import ModelLike, get_model, models, models_for
from fatigue_kernels.kernels.jit import Flags, Floats

# A model with less weight than this moves no bound by enough to repay its simulation.
_SLIGHTEST = 0.05

_WEIGHT = "weight_"


class Averaged(Model):
    """Each member's fit is kept among the hidden extras, so that a saved fit needs no new format,
    and opens with the members that it had, whatever else is installed.
    """

    name = "auto"
    title = "Average of the supported models"
    summary = (
        "For S-N data the flexible curve; otherwise the models that the data support, weighted"
    )
    formula = "auto:k=3 holds the slope; auto:among=A+B averages those models, by exp(−AIC/2)"
    source = "Burnham and Anderson (2002); Turek and Fletcher (2012)"
    data = "any"
    parameters = (Parameter("models", "how many models it rests on"),)
    likelihood = None
    variants = ()
    inspection_hooks = ("fit", "predict")
    #: For lives at one stress: the curve that answers for other stresses, from its prior.
    _beyond_level: Model | None = None

    def __init__(self, settings: Mapping[str, str] | None = None) -> None:
        super().__init__()
        #: Passed on to each candidate; one that does not take them all is left out.
        self._settings = dict(settings or {})
        # A model's own settings are joined by colons here, since a comma would end the list.
        listed = re.split(r"\+(?=[A-Za-z])", self._settings.pop("among", ""))
        named = [(spec.partition(":")[0], *spec.split(":")[1:]) for spec in listed if spec]
        self._named = [self._set(get_model(_spec(name, *own))) for name, *own in named]
        self._candidates: list[Model] = []
        if kinds := {model.data for model in self._named}:
            self._settle_kind(kinds)
        self._may_be_one_curve = not self._named

    @property
    def _curve(self) -> Model | None:
        """The built-in model that also goes by this name, if it takes the settings."""
        for model in built_in_models() if self._may_be_one_curve else ():
            if self.name in model.aliases:
                with contextlib.suppress(InputError):
                    return self._set(model)
        return None

    @property
    def takes_covariates(self) -> bool:  # type: ignore[override]
        return self._may_be_one_curve and (not self._settings or self._curve is not None)

    takes_batches = takes_covariates

    def averaging(self) -> Averaged:
        """An average whatever the data, as in the fits that earlier releases saved."""
        return changed(self, _may_be_one_curve=False)

    @classmethod
    def among(cls, models: Sequence[ModelLike]) -> Averaged:
        """The average of just these models, which need not be installed."""
        average = cls()
        average._may_be_one_curve = False
        average._named = [get_model(model) for model in models]
        average._settle_kind({model.data for model in average._named})
        return average

    def _settle_kind(self, kinds: set[str]) -> None:
        if len(kinds) > 1 or len({model.likelihood for model in self._named}) > 1:
            raise InputError("auto can only weigh models of the same data and kind of likelihood")
        for model in self._named:
            if not can_be_weighed(model):
                raise InputError(f"auto cannot weigh {model.spec} against other models")
        self.data = kinds.pop()

    def _set(self, model: Model) -> Model:
        if not self._settings:
            return model
        name, _, own = model.spec.partition(":")
        return get_model(_spec(name, own, *(f"{k}={v}" for k, v in self._settings.items())))

    @property
    def intervals(self) -> Sequence[str]:
        known = [model.intervals for model in self._candidates] or [["calibrated"]]
        return [name for name in known[0] if all(name in others for others in known)]

    def for_data(self, dataset: Dataset) -> Model:
        kind, curve = kind_of(self) if self.data != ANY.name else kind_in(dataset), self._curve
        candidates = self._named or list(dict.fromkeys(self._usual_candidates(kind.name)))
        if kind.fixed == "stress" and (dataset.batch.stress == 1).all():  # none was given
            curve = None
        if curve and kind.has_lives:
            assert dataset.failures is not None
            # One level has its own models, unless they can make nothing of the request.
            if kind.has_curve or not candidates or dataset.failures.max() < 2:
                specs = [model.spec for model in candidates]
                return changed(curve, spec=self.spec, in_place_of=specs).for_data(dataset)
        if not candidates:
            listed = ", ".join(self._settings)
            raise InputError(f"auto: no model of {kind.name} data takes the settings {listed}")
        candidates = sorted((model.for_data(dataset) for model in candidates), key=_complexity)
        # Of cracks, it answers what any of its models can: see ``_among_the_able``.
        enough = any if kind.has_paths else all
        offered = {
            name: tuple(
                key
                for key in dict.fromkeys(key for own in candidates for key in getattr(own, name))
                if enough(key in getattr(model, name) for model in candidates)
            )
            for name in ("quantities", "conditions")
        }
        beyond = None
        if curve and kind.has_lives and not dataset.covariates:
            beyond = curve.for_data(dataset)
            offered["quantities"] += ("strength",)
        settled = {"data": kind.name, "_candidates": candidates, "_beyond_level": beyond}
        return changed(self.averaging(), **settled, **offered)

    def _usual_candidates(self, kind: str) -> Iterator[Model]:
        family = None
        for plain in models_for(kind):
            for variant in plain.variants if plain.auto_variants is None else plain.auto_variants:
                with contextlib.suppress(InputError):
                    model = self._set(get_model(_spec(plain.name, variant)))
                    family = family or (
                        "life" if kind in ("s-n", "one-level") else model.likelihood
                    )
                    if can_be_weighed(model) and model.likelihood == family:
                        yield model

    def fit(self, batch: Batch) -> Estimates:
        criteria = np.full((len(self._candidates), len(batch)), np.inf)

        def fit_candidate(place: int) -> Estimates:
            model = self._candidates[place]
            fit = Estimates.empty(len(batch), len(model.parameters))
            fit.status[:] = Status.UNFIT
            if len(tried := np.flatnonzero(self._can_support(batch, model))):
                fit.put(tried, batch, fit_series(model, batch.take(tried)))
            # Each bound allows for a small test already, so AICc would charge for that twice.
            aic = 2 * model.count_parameters(batch, fit) - 2 * fit.loglik
            criteria[place, fit.usable] = aic[fit.usable]
            return fit

        fits = for_models([model.spec for model in self._candidates], fit_candidate)
        found = self._gather(fits, weights := self._weights(criteria))
        for fit, weight in zip(fits, weights, strict=True) if self.data == "cracks" else ():
            for name, column in fit.by_level.items():  # a law of growth, for the table of rates
                found.by_level[name] = np.where(weight[batch.series_of_row] > 0, column, np.nan)
        return found

    def _weights(self, criteria: Floats) -> Floats:
        """From a row of AIC per candidate, which is infinite where it has no fit."""
        aic = criteria.copy()
        if kind_of(self).has_paths:
            # A few paths that happen to be alike cannot rule out a difference between specimens,
            # so a model that is the edge of another serves only where that one cannot be fitted.
            for (i, outer), (j, inner) in itertools.permutations(enumerate(self._candidates), 2):
                if outer.contains(inner) == "edge":
                    aic[j, criteria[i] < np.inf] = np.inf
        weights = np.nan_to_num(np.exp((aic.min(axis=0) - aic) / 2))
        weights[weights < np.minimum(_SLIGHTEST * weights.sum(axis=0), 1.0)] = 0.0
        return np.asarray(np.nan_to_num(weights / weights.sum(axis=0)))

    def _can_support(self, batch: Batch, model: Model) -> Flags:
        """Any model but the simplest needs two observations more than it has parameters."""
        if _complexity(model) == _complexity(self._candidates[0]):
            return np.ones(len(batch), bool)
        if kind_of(self).has_paths:
            steps = np.diff(batch.columns["specimen"], prepend=-1) == 0
            steps[batch.offsets[:-1]] = False
            count = batch.total(steps)
        else:
            count = batch.total(~batch.runout)
            if model.limit_parameter:  # of which runouts tell too
                count += count < batch.sizes
        return count >= _complexity(model)[0] + 2

    def _gather(self, fits: Sequence[Estimates], weights: Floats) -> Estimates:
        specs = [model.spec for model in self._candidates]
        found = Estimates.empty(weights.shape[1], 1)
        found.params[:, 0], found.covariance[:] = (weights > 0).sum(axis=0), 0.0
        found.extras = {_WEIGHT + spec: row for spec, row in zip(specs, weights, strict=True)}
        for model, fit, weight in zip(self._candidates, fits, weights, strict=True):
            for key, column in _columns(model, fit) if weight.any() else ():
                found.extras[f"_{model.spec} {key}"] = np.where(weight > 0, column, np.nan)
        for series, own in enumerate(weights.T):
            order = np.argsort(-own, kind="stable")[: np.count_nonzero(own)]
            leader = int(order[0]) if len(order) else 0
            said = fits[leader].message[series]
            if len(order):
                listed = ", ".join(f"{specs[i]} ({100 * own[i]:.0f} %)" for i in order)
                said = message(
                    Remark("average", f"rests on {listed}", severity="note"),
                    *(replace(r, fact=f"{specs[leader]}: {r.fact}") for r in remarks_in(said)),
                )
            found.status[series], found.message[series] = fits[leader].status[series], said
        return found

    def _models_in(self, columns: Mapping[str, Floats]) -> Iterator[tuple[Model, Floats]]:
        """Each model that has a weight somewhere, with its weights."""
        known = {model.spec: model for model in self._candidates}
        for key, weight in columns.items():
            if key.startswith(_WEIGHT) and (weight > 0).any():
                spec = key.removeprefix(_WEIGHT)
                yield known.get(spec) or get_model(spec), weight

    def members(self, batch: Batch, estimates: Estimates) -> list[Member]:
        found = []
        for model, weight in self._models_in(estimates.extras):
            series = np.flatnonzero(weight > 0)
            own = {key: column[series] for key, column in _own(model, estimates.extras).items()}
            fit = _estimates(model, own)
            found.append(Member(model, series, weight[series], batch.take(series), fit))
        return found

    def values(self, batch: Batch, estimates: Estimates) -> Values:
        """Without the columns that no curve needs, which would only slow each search."""
        named = vars(super().values(batch, estimates))
        return Values({key: c for key, c in named.items() if " #" not in key})

    def cdf(self, p: Values, stress: Floats, cycles: Floats) -> Floats:
        return self._middle("cdf", p, stress, cycles)

    def quantile(self, p: Values, stress: Floats, probability: Floats) -> Floats:
        return self._middle("quantile", p, stress, probability)

    def _middle(self, method: str, p: Values, stress: Floats, at: Floats) -> Floats:
        shape = np.broadcast(p.models, stress, at).shape
        members = list(self._models_in(vars(p)))
        layers, weights = np.full((2, max(len(members), 1), *shape), np.nan)
        for i, (model, weight) in enumerate(members):
            weights[i] = weight
            part = weights[i] > 0
            named = {"stress": stress, "at": at}, _own(model, vars(p))
            given, own = ({k: np.broadcast_to(a, shape)[part] for k, a in d.items()} for d in named)
            layers[i, ...][part] = getattr(model, method)(Values(own), *given.values())
        return weighted_median(layers, weights)

    def predict(self, batch: Batch, estimates: Estimates, query: Query) -> Answers:
        if self._beyond_level is None:
            return self._average(batch, estimates, query)
        if query.quantity == "strength":
            return self._by_curve(self._beyond_level, batch, query)
        answers = self._average(batch, estimates, query)
        elsewhere = np.abs(query.stress / batch.stress[batch.offsets[:-1], None] - 1) > 1e-9
        if elsewhere.any() and query.quantity in ("life", "probability") and not query.given:
            beyond = self._by_curve(self._beyond_level, batch, query)
            for name in ("estimate", "lower", "upper", "interval", "message", "refused"):
                getattr(answers, name)[elsewhere] = getattr(beyond, name)[elsewhere]
        elif elsewhere.any():
            answers.refuse(elsewhere, OTHER_LEVEL)
        return answers

    def _average(self, batch: Batch, estimates: Estimates, query: Query) -> Answers:
        answers = Answers.empty(len(batch), len(query))
        if query.quantity == "parameter":
            answers.estimate[:] = estimates.params
            answers.remark(
                slice(None),
                Remark("no-bound", "auto has no parameters to bound", "fit one of its models"),
            )
            return answers
        if not all(self._answers(model, query) for model, _ in self._models_in(estimates.extras)):
            return self._among_the_able(batch, query)
        alone = estimates.params[:, 0] == 1
        series = np.flatnonzero(alone)
        for member in self.members(batch.take(series), estimates.take(series, batch)):
            found = ask(member.model, member.batch, member.estimates, query)
            answers.put(series[member.series], found)
        if len(series := np.flatnonzero(~alone)):
            members = self.members(batch.take(series), estimates.take(series, batch))
            in_full = [self._candidates[0], *(m for m in self._candidates if m.limit_parameter)]
            answers.put(series, average_answers(members, len(series), query, in_full))
        if query.confidence and query.confidence.interval != "calibrated":
            said = Remark(
                "approximate-bound",
                f"a {query.confidence.interval} bound holds less often than stated",
            )
            answers.remark(~alone, said)
        return answers

    def _by_curve(self, curve: Model, batch: Batch, query: Query) -> Answers:
        fit, answers = fit_series(curve, batch), Answers.empty(len(batch), len(query))
        if len(usable := np.flatnonzero(fit.usable)):
            answers.put(usable, ask(curve, batch.take(usable), fit.take(usable, batch), query))
        said = f"one level shows no slope, so this is the answer of the model {curve.name}"
        answers.remark(slice(None), Remark("other-method", said))
        add_messages(answers.message, fit.message[:, None])
        return answers

    def _answers(self, model: Model, query: Query) -> bool:
        known = query.quantity not in self.quantities or query.quantity in model.quantities
        return known and query.given.keys() <= set(model.conditions)

    def _among_the_able(self, batch: Batch, query: Query) -> Answers:
        """Weigh again, without the models that cannot answer this."""
        if not (models := [model for model in self._candidates if self._answers(model, query)]):
            raise InputError(f"no one model of auto gives {query.quantity} with these conditions")
        able = changed(self, _candidates=models)
        fits, answers = able.fit(batch), Answers.empty(len(batch), len(query))
        if len(series := np.flatnonzero(fits.usable)):
            answers.put(series, able.predict(batch.take(series), fits.take(series, batch), query))
        said = f"not all of these models can give {query.quantity}, so it rests on the others"
        answers.remark(fits.usable, Remark("other-models", f"{said}, which may fit worse"))
        answers.refuse(~fits.usable, Remark("other-models", f"{said}, and those have no fit"))
        return answers

    def objections(self, batch: Batch, estimates: Estimates) -> Texts:
        """Those to the leading model."""
        texts, heaviest = blank_texts(len(batch)), np.zeros(len(batch))
        for member in self.members(batch, estimates):
            leads = member.take(np.flatnonzero(member.weight > heaviest[member.series]))
            if len(leads.series):
                heaviest[leads.series] = leads.weight
                texts[leads.series] = objections_to(leads.model, leads.batch, leads.estimates)
        for series in np.flatnonzero(texts.astype(bool)):
            # Advice to try other models is of no use here.
            texts[series] = message(*(replace(r, advice="") for r in remarks_in(texts[series])))
        return texts


def built_in_models() -> list[Model]:
    table = models()
    return list(map(get_model, table["name"][table["provider"] == OWN_DISTRIBUTION]))


def can_be_weighed(model: Model) -> bool:
    return bool(model.likelihood) and not (model.further_columns or model.takes_covariates)


def _complexity(model: Model) -> tuple[int, int]:
    return len(model.parameters) - len(model.held), len(model.held)


def _spec(name: str, *settings: str) -> str:
    listed = ",".join(filter(None, settings))
    return f"{name}:{listed}" if listed else name


def _columns(model: Model, fit: Estimates) -> Iterator[tuple[str, Floats]]:
    """A fit as named columns. Those that ``cdf`` does not need begin with #."""
    yield from zip(model.names, fit.params.T, strict=True)
    yield from fit.extras.items()
    yield "#loglik", fit.loglik
    yield "#status", fit.status.astype(np.float64)
    for i, j in zip(*np.triu_indices(len(model.names)), strict=True):
        yield f"#{i},{j}", fit.covariance[:, i, j]


def _own(model: Model, columns: Mapping[str, Floats]) -> dict[str, Floats]:
    prefix = f"_{model.spec} "
    return {key.removeprefix(prefix): c for key, c in columns.items() if key.startswith(prefix)}


def _estimates(model: Model, columns: dict[str, Floats]) -> Estimates:
    fit = Estimates.empty(len(columns["#loglik"]), len(model.names))
    fit.params[:] = np.stack([columns.pop(name) for name in model.names], axis=1)
    fit.loglik[:], fit.status[:] = columns.pop("#loglik"), columns.pop("#status")
    for i, j in zip(*np.triu_indices(len(model.names)), strict=True):
        fit.covariance[:, i, j] = fit.covariance[:, j, i] = columns.pop(f"#{i},{j}")
    fit.extras = columns
    return fit
