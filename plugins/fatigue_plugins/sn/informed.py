"""The straight line with prior knowledge of its slope and scatter."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from fatigue_kernels.kernels import codes
from fatigue_kernels.kernels.scatter import NORMAL
from fatigue_kernels.plugin import (
    Answers,
    Batch,
    Dataset,
    Estimates,
    Floats,
    InputError,
    Model,
    Option,
    Parameter,
    Query,
    Remark,
    Status,
    Values,
)
from fatigue_plugins.common.fitting import fit_straight_lines
from fatigue_plugins.kernels.sn.informed import posterior as kernel
from fatigue_plugins.kernels.sn.informed.nodes import Prior
from fatigue_plugins.sn.location_scale import LocationScale
from fatigue_plugins.sn.prior_learning import learn_settings

#: The least and the most that each option may be.
_RANGES = {
    "k_median": (0.01, 1000.0),
    "k_spread": (0.001, 3.0),
    "sigma_median": (0.001, 100.0),
    "sigma_spread": (0.001, 3.0),
    "correlation": (-0.99, 0.99),
}
_SOUGHT = {"life": kernel.LIFE, "strength": kernel.STRENGTH, "probability": kernel.SURVIVAL}
_PARAMETERS = {"beta0": kernel.LIFE, "beta1": kernel.SLOPE, "sigma": kernel.SCATTER}
#: The two-sided 1 % point of the normal law.
_CONFLICT = 2.576
#: A series is taken to remove at least this share of the prior's variance.
_LEAST_LEARNT = 0.25
_NORMAL_NODES = np.linspace(-4, 4, 41)
_NORMAL_WEIGHTS = np.exp(-(_NORMAL_NODES**2) / 2) / np.exp(-(_NORMAL_NODES**2) / 2).sum()


class Informed(LocationScale):
    name = "informed"
    title = "Line with a prior"
    summary = "Straight line for very small tests, with a prior on its slope and scatter"
    formula = (
        "ln N = beta0 + beta1·ln S + sigma·ε, k = −beta1\n"
        "Prior: ln k and ln sigma jointly normal, and flat in ln strength."
    )
    source = "Bayes' rule; a learnt prior is empirical Bayes, as in Efron and Morris (1975)"
    parameters = (
        Parameter("beta0", "ln life at unit stress"),
        Parameter("beta1", "slope of ln life on ln stress, −k"),
        Parameter("sigma", "scatter of ln life", lower=0.0),
    )
    options = (
        Option("k_median", None, about="the slope k of a typical series"),
        Option("k_spread", None, about="the standard deviation of ln k among series"),
        Option("sigma_median", None, about="the scatter of ln life in a typical series"),
        Option("sigma_spread", None, about="the standard deviation of ln sigma among series"),
        Option("correlation", 0.0, about="of ln k and ln sigma"),
    )
    likelihood = None
    variants = ()

    def __init__(self, settings: Mapping[str, str] | None = None) -> None:
        super().__init__(settings)
        for key, (low, high) in _RANGES.items():
            if (value := self.option[key]) is not None and not low <= value <= high:
                raise InputError(f"informed: {key} must be from {low:g} to {high:g}, not {value:g}")

    @property
    def law(self) -> int:
        return NORMAL

    @property
    def intervals(self) -> Sequence[str]:
        return ("posterior",)

    def for_data(self, dataset: Dataset) -> Model:
        if lacking := [key for key, value in self.option.items() if value is None]:
            raise InputError(
                f"informed needs a prior, and lacks {', '.join(lacking)}. Learn one from like "
                "series (fatigue fit DATABASE --by COLUMN --show prior; in Python, learn_prior), "
                "or type it: informed:k_median=5,k_spread=0.5,sigma_median=0.5,sigma_spread=0.6"
            )
        return super().for_data(dataset)

    @property
    def _prior(self) -> Prior:
        k, k_spread, sigma, sigma_spread, correlation = (self.option[key] for key in _RANGES)
        return Prior(float(np.log(k)), k_spread, float(np.log(sigma)), sigma_spread, correlation)

    def location_scale(self, p: Values, stress: Floats) -> tuple[Floats, Floats]:
        return p.beta0 + p.beta1 * np.log(stress), p.sigma

    def derived(self, p: Values) -> Mapping[str, Floats]:
        return {"k": -p.beta1}

    def learn_prior(self, batch: Batch) -> Mapping[str, float]:
        return learn_settings(batch)

    def fit(self, batch: Batch) -> Estimates:
        """Posterior medians; the line passes through the median life amid the failures."""
        medians = [[sought, np.nan, 0.0, 0.0, 0.5] for sought in _PARAMETERS.values()]
        summary = kernel.summarise(batch.logs, self._prior, kernel.FOR_MEDIANS, np.array(medians))
        height, k, sigma = summary.answers[:, 0], *np.exp(summary.answers[:, 1:].T)
        failures = batch.total(~batch.runout)
        centre = batch.total(batch.log_stress * ~batch.runout) / failures
        found = Estimates.empty(len(batch), 3)
        found.params[:] = np.column_stack([height + k * centre, -k, sigma])
        found.covariance[:] = summary.covariance[:, 2:, 2:]
        lost = np.where(failures == 0, codes.NO_FAILURES, codes.NOT_CONVERGED)
        found.mark_codes(np.where(np.isfinite(found.params).all(axis=1), codes.OK, lost))
        typical = (
            f"k near {self.option['k_median']:.3g} and sigma near {self.option['sigma_median']:.3g}"
        )
        found.mark(
            found.usable,
            Status.OK,
            Remark("prior", f"rests on a prior, with {typical}", severity="note"),
        )
        level = batch.stress[batch.offsets[:-1]] == batch.stress[batch.offsets[1:] - 1]
        found.mark(
            found.usable & level,
            Status.OK,
            Remark("slope-from-prior", "on one level, the slope is the prior's alone"),
        )
        self._warn_of_conflicts(batch, summary, found)
        return found

    def _warn_of_conflicts(self, batch: Batch, summary: kernel.Summary, found: Estimates) -> None:
        """Has the series moved the prior further than 99 of 100 series from that prior would?"""
        from scipy.special import chdtr, ndtri, stdtrit

        prior = self._prior
        spread = np.array([prior.u_spread, prior.v_spread])
        variance = np.diagonal(summary.covariance, axis1=1, axis2=2)[:, :2]
        # The flat prior on ln strength pulls by the covariance with ln k, whatever the data say.
        moved = summary.means[:, :2] + summary.covariance[:, 0, :2] - [prior.u, prior.v]
        surprise = moved / np.sqrt(np.maximum(spread**2 - variance, _LEAST_LEARNT * spread**2))
        line, code = fit_straight_lines(batch.logs, NORMAL, np.full((len(batch), 3), np.nan))
        spare = batch.total(~batch.runout) - 2
        error = np.sqrt(line.covariance[:, 1, 1] * (spare + 2) / spare)
        rises = (code == codes.OK) & (line.params[:, 1] > stdtrit(spare, 0.95) * error)
        # Little scatter hardly narrows the prior, so where it can be its own chance is used.
        squares = (spare + 2) * line.params[:, 2] ** 2
        variances = np.exp(2 * (prior.v + prior.v_spread * _NORMAL_NODES))
        below = chdtr(spare[:, None], squares[:, None] / variances) @ _NORMAL_WEIGHTS
        surprise[:, 1] = np.where(code == codes.OK, ndtri(np.minimum(below, 1)), surprise[:, 1])
        side = np.where(np.abs(surprise) > _CONFLICT, np.sign(surprise), 0).astype(int)
        side[rises, 0] = 2
        for slope, scatter in np.unique(side[side.any(axis=1)], axis=0):
            findings = (
                ("", "its k is larger", "life rises with stress", "its k is smaller")[slope],
                ("", "its scatter is larger", "its scatter is smaller")[scatter],
            )
            found.mark(
                (side == [slope, scatter]).all(axis=1) & found.usable,
                Status.OK,
                Remark(
                    "rejects-prior",
                    "the series conflicts with the prior "
                    f"({', and '.join(filter(None, findings))}), so its bounds may not hold",
                ),
            )

    def predict(self, batch: Batch, estimates: Estimates, query: Query) -> Answers:
        from scipy.special import ndtr, ndtri

        levels = {"estimate": 0.5, **(query.confidence.levels if query.confidence else {})}
        if query.quantity == "parameter":
            sought = np.array([_PARAMETERS[name] for name in query.parameters])
            point = np.zeros((3, len(query)))
        else:
            sought = np.full(len(query), _SOUGHT[query.quantity])
            point = np.array([np.log(query.stress), np.log(query.cycles), ndtri(query.probability)])
        # What the kernel seeks falls as a probability or beta1 rises.
        falling = (sought == kernel.SURVIVAL) | (sought == kernel.SLOPE)
        questions = [
            np.column_stack([sought, *point, np.where(falling, level, 1 - level)])
            for level in levels.values()
        ]
        found = kernel.summarise(
            batch.logs, self._prior, kernel.FOR_TAILS, np.vstack(questions)
        ).answers
        answers = Answers.empty(len(batch), len(query))
        for side, values in zip(levels, np.split(found, len(levels), axis=1), strict=True):
            natural = ndtr(-values) if query.quantity == "probability" else np.exp(values)
            if query.quantity == "parameter":
                natural = np.where(sought == kernel.LIFE, values, natural * (1 - 2 * falling))
            getattr(answers, side)[:] = natural
        return answers
