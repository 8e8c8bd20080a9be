"""Choi's likelihood interval: every straight line that agrees with a scatter known beforehand."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fatigue_kernels.kernels import codes
from fatigue_kernels.kernels.identifiability import SAME_LEVEL
from fatigue_kernels.kernels.scatter import NORMAL
from fatigue_kernels.plugin import (
    Answers,
    Batch,
    Estimates,
    Flags,
    Floats,
    InputError,
    Ints,
    Model,
    Option,
    Parameter,
    Query,
    Remark,
    Status,
    Values,
    answer_from_curve,
)
from fatigue_plugins.common.scatter import (
    rising,
    standard_cdf,
    standard_loglik,
    standard_quantile,
)

_LN10 = math.log(10)
_RUNOUTS, _NO_SCATTER = codes.FIRST_OWN, codes.FIRST_OWN + 1
_ONE_LEVEL = Remark(
    "one-level",
    "one stress level gives no slope: a2 is set to 0, and the fit is for that stress only",
)
_REASONS = {
    _RUNOUTS: (
        Status.UNFIT,
        Remark(
            "needs-failures-only",
            "the likelihood interval needs the life of every specimen, and some are runouts",
            "use astm with sigma held",
        ),
    ),
    _NO_SCATTER: (
        Status.UNFIT,
        Remark(
            "impossible",
            "the given scatter a3 + a4·log10 S is not above zero at every tested stress",
        ),
    ),
}


@dataclass
class _Lines:
    """Y = height + slope·(X − centre) for each series, with errors taken as independent."""

    centre: Floats
    height: Floats
    slope: Floats
    height_variance: Floats
    slope_variance: Floats

    def at(self, series: Ints | slice, x: Floats | float) -> tuple[Floats, Floats]:
        """Y and its standard error."""
        distance = x - self.centre[series]
        variance = self.height_variance[series] + distance**2 * self.slope_variance[series]
        return self.height[series] + self.slope[series] * distance, np.sqrt(variance)

    def coefficients(self) -> tuple[Floats, Floats]:
        """The columns a1 and a2, and their covariance."""
        by_slope = np.stack([-self.centre, np.ones(len(self.centre))], axis=1)
        covariance = self.slope_variance[:, None, None] * by_slope[:, :, None] * by_slope[:, None]
        covariance[:, 0, 0] += self.height_variance
        return np.stack([self.height - self.slope * self.centre, self.slope], axis=1), covariance


def _slope_unknown(batch: Batch, held: Floats) -> Flags:
    lowest, highest = batch.log_stress[batch.offsets[:-1]], batch.log_stress[batch.offsets[1:] - 1]
    no_lever = np.isnan(held[:, 0]) | (np.abs(lowest) <= SAME_LEVEL)
    unknown: Flags = (highest - lowest <= SAME_LEVEL) & np.isnan(held[:, 1]) & no_lever
    return unknown


def _least_squares(batch: Batch, held: Floats, scatter: Floats, weight: Floats) -> _Lines:
    x, y, series = batch.log_stress / _LN10, batch.log_cycles / _LN10, batch.series_of_row
    kept_slope = np.where(_slope_unknown(batch, held), 0.0, held[:, 1])
    free_height, free_slope = np.isnan(held[:, 0]), np.isnan(kept_slope)
    share = weight / batch.total(weight)[series] * free_height[series]
    centre = batch.total(share * x)
    height = np.where(free_height, batch.total(share * y), held[:, 0])
    distance = x - centre[series]
    lever = weight * distance / batch.total(weight * distance**2)[series]
    lever = np.where(free_slope[series], lever, 0.0)
    slope = np.where(free_slope, batch.total(lever * (y - height[series])), kept_slope)
    variances = batch.total((share * scatter) ** 2), batch.total((lever * scatter) ** 2)
    return _Lines(centre, height, slope, *variances)


class LikelihoodInterval(Model):
    name = "likelihood-interval"
    title = "Line with known scatter"
    summary = "Straight line with known scatter, bounded by all lines that agree with the data"
    formula = "log10 N = a1 + a2·log10 S + (a3 + a4·log10 S)·ε"
    source = "Choi, likelihood interval estimation of fatigue strength data"
    parameters = (
        Parameter("a1", "log10 life at unit stress"),
        Parameter("a2", "slope of log10 life on log10 stress"),
    )
    options = (
        Option("a3", None, about="required: the known standard deviation of log10 life"),
        Option("a4", 0.0, about="its change with log10 stress; a3 is then that at unit stress"),
    )
    variants = ()

    @property
    def intervals(self) -> Sequence[str]:
        return "envelope", "calibrated", "profile", "wald"

    def _scatter(self, stress: Floats) -> Floats:
        """NaN where the given scatter is not positive."""
        if self.option["a3"] is None:
            raise InputError(
                "likelihood-interval needs the known standard deviation of log10 life, as in "
                "likelihood-interval:a3=0.2; to estimate the scatter from the data use astm"
            )
        scatter = self.option["a3"] + self.option["a4"] * np.log10(stress)
        return np.where(scatter > 0, scatter, np.nan)

    def residuals(self, p: Values, stress: Floats, cycles: Floats) -> Floats:
        return (np.log10(cycles) - p.a1 - p.a2 * np.log10(stress)) / self._scatter(stress)

    def loglik(self, p: Values, stress: Floats, cycles: Floats, runout: Flags) -> Floats:
        terms = standard_loglik(NORMAL, self.residuals(p, stress, cycles), runout)
        return terms - np.where(runout, 0.0, np.log(_LN10 * self._scatter(stress) * cycles))

    def cdf(self, p: Values, stress: Floats, cycles: Floats) -> Floats:
        return standard_cdf(NORMAL, self.residuals(p, stress, cycles))

    def quantile(self, p: Values, stress: Floats, probability: Floats) -> Floats:
        offset = standard_quantile(NORMAL, probability) * self._scatter(stress)
        return 10 ** (p.a1 + p.a2 * np.log10(stress) + offset)

    def median_curve(self, p: Values, stress: Floats) -> Floats:
        return 10 ** (p.a1 + p.a2 * np.log10(stress))

    def strength(self, p: Values, cycles: Floats, probability: Floats) -> Floats:
        z, a3, a4 = standard_quantile(NORMAL, probability), self.option["a3"], self.option["a4"]
        stress: Floats = 10 ** ((np.log10(cycles) - p.a1 - z * a3) / (p.a2 + z * a4))
        return np.where(np.isnan(self._scatter(stress)) | (p.a2 + z * a4 >= 0), np.nan, stress)

    def count_parameters(self, batch: Batch, estimates: Estimates) -> Floats:
        unknown = _slope_unknown(batch, self._held_rows(batch))
        return super().count_parameters(batch, estimates) - unknown

    def _held_rows(self, batch: Batch) -> Floats:
        return np.tile([self.held.get(name, np.nan) for name in self.names], (len(batch), 1))

    def fit(self, batch: Batch, held: Floats, pin: Floats) -> Estimates:
        from scipy.special import chdtrc

        scatter, found = self._scatter(batch.stress), Estimates.empty(len(batch), 2)
        lines = _least_squares(batch, held, scatter, scatter**-2)
        found.params, found.covariance = lines.coefficients()
        pinned = np.flatnonzero(~np.isnan(pin[:, 2]))
        if len(pinned):
            self._move_to_pin(found, pinned, pin[pinned])
        p = Values(dict(zip(self.names, found.params[batch.series_of_row].T, strict=True)))
        found.loglik = batch.total(self.loglik(p, batch.stress, batch.cycles, batch.runout))
        lowest = batch.total(self.residuals(p, batch.stress, batch.cycles) ** 2)
        chance = chdtrc(batch.sizes, lowest)
        point = np.asarray(batch.sizes * math.log(2), np.float64)
        found.extras.update(Z_min=lowest, Z_point=point, empty_below=1 - chance)
        faults = {
            _RUNOUTS: batch.total(batch.runout) > 0,
            _NO_SCATTER: np.isnan(batch.total(scatter)),
            codes.IMPOSSIBLE: ~np.isfinite(found.loglik),
        }
        code = np.select(list(faults.values()), list(faults), codes.OK)
        found.loglik[code == codes.IMPOSSIBLE] = -np.inf
        found.mark_codes(code, _REASONS)
        remarks = {
            _ONE_LEVEL: _slope_unknown(batch, held),
            rising(self, "a2"): found.params[:, 1] > 0,
            Remark(
                "empty-region",
                "the lives scatter more than a3 and a4 allow: the 95 % region is empty",
            ): chance < 0.05,
        }
        for remark, where in remarks.items():
            found.mark(where & found.usable, Status.OK, remark)
        return found

    def _move_to_pin(self, found: Estimates, series: Ints, pin: Floats) -> None:
        """The likelihood is quadratic, so one step along the covariance meets the constraint."""
        along = np.stack([np.ones(len(pin)), pin[:, 0] / _LN10], axis=1)
        offset = standard_quantile(NORMAL, pin[:, 2]) * self._scatter(np.exp(pin[:, 0]))
        miss = pin[:, 1] / _LN10 - offset - (along * found.params[series]).sum(axis=1)
        give = (found.covariance[series] * along[:, None]).sum(axis=2)
        found.params[series] += give * (miss / (give * along).sum(axis=1))[:, None]

    def predict(self, batch: Batch, estimates: Estimates, query: Query) -> Answers:
        answers = super().predict(batch, estimates, query.without_bounds())
        if query.confidence is not None:
            self._bound(batch, estimates, query, answers)
        one_level = _slope_unknown(batch, self._held_rows(batch))[:, None]
        if query.quantity == "parameter":
            elsewhere = one_level & (np.array(query.parameters) == "a2")
            reason = "one stress level sets no bound on the slope"
        else:
            tested = batch.stress[batch.offsets[:-1], None]
            elsewhere = one_level & ~np.isclose(query.stress, tested, rtol=1e-6, atol=0)
            reason = "one stress level says nothing about another; hold the slope a2"
            undefined = np.isnan(answers.estimate) & (answers.message == "")
            answers.remark(
                undefined,
                Remark("no-answer", "the given scatter a3 + a4·log10 S leaves no answer here"),
            )
        for column in (answers.estimate, answers.lower, answers.upper, *answers.extras.values()):
            column[elsewhere] = np.nan
        (answers.remark if query.parameters else answers.refuse)(elsewhere, reason)
        return answers

    def _bound(self, batch: Batch, estimates: Estimates, query: Query, answers: Answers) -> None:
        from scipy.special import chdtri, ndtri

        confidence = query.confidence
        assert confidence is not None
        held, scatter = self._held_rows(batch), self._scatter(batch.stress)
        weighted = _least_squares(batch, held, scatter, scatter**-2)
        z = np.full(len(batch), ndtri(confidence.levels.get("lower", confidence.confidence)))

        def edges(lines: _Lines, reach: Floats) -> tuple[Floats, Floats]:
            return self._edges(batch, estimates, query, lines, reach)

        if confidence.interval != "envelope":
            answers.lower, answers.upper = edges(weighted, z)
            return
        lowest = estimates.extras["Z_min"]
        reach = np.sqrt(chdtri(batch.sizes, 1 - confidence.confidence) - lowest)
        answers.lower, answers.upper = edges(weighted, reach)
        beside = {
            "conventional": edges(_least_squares(batch, held, scatter, np.ones(len(scatter))), z),
            "point": edges(weighted, np.sqrt(estimates.extras["Z_point"] - lowest)),
        }
        for name, (lower, upper) in beside.items():
            answers.extras[f"{name}_lower"], answers.extras[f"{name}_upper"] = lower, upper
        answers.extras["Z_min"] = np.repeat(lowest[:, None], len(query), axis=1)
        answers.remark(
            np.isnan(reach),
            Remark(
                "empty-region",
                "the region is empty at this confidence: no line agrees with the data and the "
                "given scatter",
            ),
        )
        answers.remark(
            reach < z,
            Remark(
                "empty-region",
                "the region is nearly empty, so the envelope is narrow for poor fit, not for "
                "precision",
            ),
        )
        if self.option["a4"]:
            answers.remark(
                slice(None),
                Remark(
                    "approximate-bound",
                    "the conventional interval is Choi's, which is approximate when the scatter "
                    "varies",
                    "the interval calibrated is exact",
                ),
            )

    def _edges(
        self, batch: Batch, estimates: Estimates, query: Query, lines: _Lines, reach: Floats
    ) -> tuple[Floats, Floats]:
        """The answers on the curves that lie ``reach`` standard errors from each line."""
        assert query.confidence is not None

        def curve(series: Ints, stress: Floats, probability: Floats, level: float) -> Floats:
            median, error = lines.at(series, np.log10(stress))
            offset = standard_quantile(NORMAL, probability) * self._scatter(stress)
            margin = np.sign(level - 0.5) * reach[series] * error
            return np.asarray(_LN10 * (median + offset - margin))

        if query.quantity == "parameter":
            places = [self.names.index(name) for name in query.parameters]
            params, covariance = lines.coefficients()
            margin = reach[:, None] * np.sqrt(covariance[:, places, places])
            lower, upper = params[:, places] - margin, params[:, places] + margin
        else:
            # ``reach`` carries the confidence; the levels only tell the two edges apart.
            both = replace(query.confidence, confidence=0.5, bound="two-sided")
            found = answer_from_curve(
                self, batch, estimates, replace(query, confidence=both), curve
            )
            lower, upper = found.lower, found.upper
        wanted, nothing = query.confidence.levels, np.full(lower.shape, np.nan)
        return lower if "lower" in wanted else nothing, upper if "upper" in wanted else nothing
