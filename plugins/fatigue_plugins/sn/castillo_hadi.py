"""Castillo and Hadi's field of hyperbolic percentile curves, fitted without a likelihood."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from fatigue_kernels.kernels.identifiability import SAME_LEVEL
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
)
from fatigue_plugins.common.scatter import RISING
from fatigue_plugins.kernels.sn import castillo_hadi as percentiles

_REFUSALS = {
    percentiles.HAS_RUNOUTS: (
        Status.UNFIT,
        Remark(
            "needs-failures-only",
            "this method cannot use runouts; it needs every specimen tested to failure",
        ),
    ),
    percentiles.SMALL_LEVEL: (
        Status.UNFIT,
        Remark(
            "too-few-failures", "this method needs three specimens or more on every stress level"
        ),
    ),
    percentiles.TIED_LIVES: (
        Status.UNFIT,
        Remark(
            "undetermined",
            "on every level the middle life equals the shortest or the longest, which gives no "
            "beta4",
            "hold beta4",
        ),
    ),
    percentiles.NO_DISTRIBUTION: (
        Status.UNFIT,
        Remark(
            "undetermined",
            "the fitted probability of failure falls with life at a tested stress; these data do "
            "not follow the model",
        ),
    ),
}
_MOST_RESAMPLES = 100_000
_FEWEST_RESAMPLES = 10
_ROWS_PER_BLOCK = 1 << 19


class CastilloHadi(Model):
    name = "castillo-hadi"
    title = "Castillo-Hadi curves"
    summary = "Hyperbolic percentile curves with bounded life, for complete data in levels"
    formula = "F = (beta0 + beta1·ln S + beta2·ln S·ln N + beta3·ln N)^(1/beta4)"
    source = "Castillo and Hadi (1995), as given by Seo and Cho"
    parameters = (
        Parameter("beta0", "constant term"),
        Parameter("beta1", "coefficient of ln stress"),
        Parameter("beta2", "coefficient of ln stress × ln life"),
        Parameter("beta3", "coefficient of ln life"),
        Parameter("beta4", "shape of the scatter; 1 is uniform in ln life"),
    )
    options = (
        Option("bootstrap", 500, about="resamples for the standard errors; 0 leaves them out"),
        Option("seed", 0, about="seed of those resamples"),
    )
    likelihood = None

    def __init__(self, settings: Mapping[str, str] | None = None) -> None:
        super().__init__(settings)
        count, seed = self.option["bootstrap"], self.option["seed"]
        if count % 1 or not (count == 0 or _FEWEST_RESAMPLES <= count <= _MOST_RESAMPLES):
            raise InputError(
                f"{self.name}: bootstrap is 0 or a whole number from {_FEWEST_RESAMPLES} to "
                f"{_MOST_RESAMPLES:,}, not {count:g}"
            )
        if seed % 1 or seed < 0:
            raise InputError(f"{self.name}: seed is a whole number, zero or above, not {seed:g}")
        if abs(self.held.get("beta4", 1.0)) < percentiles.SMALLEST_SHAPE:
            raise InputError(f"{self.name}: beta4 cannot be held at 0")

    def fit(self, batch: Batch, held: Floats, start: Floats) -> Estimates:
        found = Estimates.empty(len(batch), 5)
        found.params, tied, code = _estimate(batch, batch.log_cycles, held)
        found.mark_codes(code, _REFUSALS)
        # A start marks a resample, which needs neither remarks nor a bootstrap of its own.
        original = found.usable & np.isnan(start[:, 0])
        if not original.any():
            return found
        found.mark(
            original & (tied > 0),
            Status.OK,
            Remark(
                "level-left-out",
                "beta4 leaves out levels whose middle life equals their shortest or longest",
                severity="note",
            ),
        )
        self._remark_on_misfit(batch, found, original)
        if self.option["bootstrap"]:
            for series in np.flatnonzero(original):
                self._bootstrap(batch, found, int(series), held[series])
        return found

    def _remark_on_misfit(self, batch: Batch, found: Estimates, chosen: Flags) -> None:
        p = Values(dict(zip(self.names, found.params[batch.series_of_row].T, strict=True)))
        median = self.median_curve(p, batch.stress)
        rising = median[batch.offsets[1:] - 1] > median[batch.offsets[:-1]]
        found.mark(chosen & rising, Status.OK, RISING)
        found.mark(
            chosen & (batch.total(self.cdf(p, batch.stress, batch.cycles) == 0) > 0),
            Status.OK,
            Remark(
                "early-failures",
                "some specimens failed before the shortest life that the fit allows, so its "
                "lives at small probabilities are unsafe",
            ),
        )

    def _bootstrap(self, batch: Batch, found: Estimates, series: int, held: Floats) -> None:
        """The covariance of fits to tests drawn from this fit, at the same stresses."""
        one, total = batch.take(slice(series, series + 1)), int(self.option["bootstrap"])
        p = Values(dict(zip(self.names, found.params[series], strict=True)))
        random = np.random.default_rng(int(self.option["seed"]))
        size, level = len(one.stress), np.cumsum(np.diff(one.stress, prepend=0.0) > 0)
        stride, fits = max(1, _ROWS_PER_BLOCK // size), []
        for first in range(0, total, stride):
            count = min(stride, total - first)
            # Adding the level's number makes one sort order the draws within each level.
            draws = np.sort(random.random((count, size)) + level, axis=1) - level
            lives = _log_quantile(p, one.log_stress, draws).ravel()
            repeats = one.take(np.zeros(count, np.int64))
            params, _, code = _estimate(repeats, lives, np.tile(held, (count, 1)))
            fits.append(params[(code == 0) | (code == percentiles.NO_DISTRIBUTION)])
        kept = np.concatenate(fits)
        if len(kept) > 1:
            found.covariance[series] = np.cov((kept - kept[0]).T)
        if len(kept) < total:
            lost = Remark(
                "resamples-lost",
                f"{total - len(kept)} of {total} resamples for the errors could not be fitted",
                severity="note",
            )
            found.mark(series, Status.OK, lost)

    def predict(self, batch: Batch, estimates: Estimates, query: Query) -> Answers:
        answers = super().predict(batch, estimates, query)
        answers.remark(
            np.isnan(answers.estimate) & (answers.message == ""),
            Remark(
                "no-answer",
                "this point lies beyond the asymptotes of the fitted curves, where they mean "
                "nothing",
            ),
        )
        return answers

    def cdf(self, p: Values, stress: Floats, cycles: Floats) -> Floats:
        height, slope = _line_in_life(p, np.log(stress))
        base = np.maximum(height + np.where(slope == 0, 0.0, slope * np.log(cycles)), 0.0)
        with np.errstate(divide="ignore", over="ignore"):
            return np.asarray(np.minimum(base ** (1 / p.beta4), 1.0))

    def quantile(self, p: Values, stress: Floats, probability: Floats) -> Floats:
        with np.errstate(divide="ignore", over="ignore"):
            return np.exp(_log_quantile(p, np.log(stress), probability))

    def strength(self, p: Values, cycles: Floats, probability: Floats) -> Floats:
        y = np.log(cycles)
        by_stress = p.beta1 + p.beta2 * y
        x = (probability**p.beta4 - p.beta0 - p.beta3 * y) / by_stress
        sensible = (by_stress / p.beta4 > 0) & ((p.beta2 * x + p.beta3) / p.beta4 > 0)
        return np.exp(np.where(sensible, x, np.nan))


def _estimate(batch: Batch, log_life: Floats, held: Floats) -> tuple[Floats, Ints, Ints]:
    """The parameters, the number of tied levels and the code of each series."""
    x, level, runout = batch.log_stress, batch.log_stress, batch.runout
    nominal = batch.columns.get("level")
    steps = np.diff(x, prepend=x[0])
    if nominal is not None or ((steps > 0) & (steps <= SAME_LEVEL)).any():
        level = np.cumsum(steps > SAME_LEVEL) if nominal is None else nominal
        order = np.lexsort((log_life, level, batch.series_of_row))
        x, log_life, level, runout = x[order], log_life[order], level[order] * 1.0, runout[order]
    params = np.full((len(batch), 5), np.nan)
    tied, code = np.empty((2, len(batch)), np.int64)
    percentiles.fit_percentiles(
        (batch.offsets, x, log_life, runout), level, held, params, tied, code
    )
    return params, tied, code


def _line_in_life(p: Values, x: Floats) -> tuple[Floats, Floats]:
    """F^β4 = height + slope·ln N at log stress ``x``.

    The slope changes sign at an asymptote. Below one, F keeps the value it has there, as a rule
    0; above one, the model has no meaning.
    """
    slope = p.beta2 * x + p.beta3
    within = slope / p.beta4 > 0
    with np.errstate(divide="ignore", invalid="ignore"):
        asymptote = np.where(p.beta2 / p.beta4 > 0, -p.beta3 / p.beta2, np.nan)
    height = p.beta0 + p.beta1 * np.where(within, x, asymptote)
    return height, np.where(within, slope, np.copysign(0.0, p.beta4))


def _log_quantile(p: Values, x: Floats, probability: Floats) -> Floats:
    height, slope = _line_in_life(p, x)
    return (probability**p.beta4 - height) / slope
