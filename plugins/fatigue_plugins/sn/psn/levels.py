"""The levels of a P-S-N test: which specimens belong together, and bounds on their own lives."""

from __future__ import annotations

import numpy as np

from fatigue_kernels.kernels.identifiability import SAME_LEVEL
from fatigue_kernels.kernels.scatter import SEV
from fatigue_kernels.plugin import (
    Answers,
    Batch,
    Calibration,
    Confidence,
    Estimates,
    Flags,
    Floats,
    Ints,
    Model,
    Query,
    Remark,
    Values,
    answer_from_curve,
    repeat_test,
)
from fatigue_plugins.common.scatter import standard_quantile

# A stress that is typed with six digits still names its level.
_TYPED = 1e-5


def level_stresses(batch: Batch) -> tuple[Floats, Flags]:
    """The ln stress of each specimen's level, and the series whose ``level`` column is of no use.

    That column is of use if it cuts the stresses into two or more ranges that do not overlap.
    """
    x = batch.log_stress
    if "level" not in batch.columns:
        return x, np.zeros(len(batch), bool)
    label, series = batch.columns["level"], batch.series_of_row
    first = np.diff(series, prepend=-1) != 0
    starts = first | (np.diff(label, prepend=-1) != 0)
    runs, base = batch.total(starts), int(label.max() - label.min()) + 1
    labels = np.bincount(np.unique(series * base + label - label.min()) // base)
    shared = starts & ~first & (np.diff(x, prepend=0.0) <= SAME_LEVEL)
    useless = (runs != labels) | (runs < 2) | (batch.total(shared) > 0)
    run = np.cumsum(starts) - 1
    lowest = x[starts][run]
    nominal = lowest + (np.bincount(run, x - lowest) / np.bincount(run))[run]
    return np.where(useless[series], x, nominal), useless


class _OwnScales(Model):
    """Repeats of one test drawn from each level's own scale, and not from the line."""

    def __init__(self, model: Model, rows: Ints) -> None:
        self._model, self._rows = model, rows
        self.name, self.parameters, self.held = model.name, model.parameters, model.held
        self.likelihood = model.likelihood

    def fit(self, batch: Batch, held: Floats, start: Floats, pin: Floats) -> Estimates:
        return self._model.fit(batch, held, start, pin)

    def values(self, batch: Batch, estimates: Estimates) -> Values:
        scales = estimates.by_level["scale"].reshape(len(batch), -1)[:, self._rows]
        log_scale = np.log(np.where(np.isfinite(scales), scales, np.nan))
        return Values({"shape": estimates.params[:, 0], "log_scale": log_scale})

    def simulate(
        self, batch: Batch, estimates: Estimates, random: np.random.Generator, count: int
    ) -> Batch:
        ratios = random.weibull(estimates.params[0, 0], (count, len(batch.stress)))
        return repeat_test(batch, estimates.by_level["scale"] * ratios)


class LevelPivots:
    """shape·ln(estimate/truth) for the quantiles of one series' levels that have a failure."""

    def __init__(self, model: Model, batch: Batch, estimates: Estimates) -> None:
        self._model, self._batch, self._estimates = model, batch, estimates
        x = level_stresses(batch)[0]
        first = np.diff(x, prepend=-np.inf) > SAME_LEVEL
        starts, ends = np.flatnonzero(first), np.flatnonzero(np.append(first[1:], True))
        scale = estimates.by_level["scale"][starts]
        kept = np.isfinite(scale)
        self._rows, self._x, self._log_scale = starts[kept], x[starts[kept]], np.log(scale[kept])
        self._ranges = (
            batch.log_stress[starts[kept]] - _TYPED,
            batch.log_stress[ends[kept]] + _TYPED,
        )
        self._shape = estimates.params[0, 0]

    def _calibrate(self, confidence: Confidence) -> Calibration:
        own = _OwnScales(self._model, self._rows)
        return Calibration(own, self._batch, self._estimates, confidence)

    def _points(self, calibration: Calibration, which: Ints, z: Floats, level: float) -> Floats:
        def log_life(p: Values, _: Floats, which: Ints, z: Floats) -> tuple[Floats, Floats]:
            return p.log_scale.T[which[:, 0]] + z / p.shape, 1 / p.shape

        (bounds,) = calibration.bounds(log_life, [level], which, z)
        return np.asarray(self._shape * (self._log_scale[which] - bounds) + z)

    def lives(self, query: Query) -> Answers:
        """Each level's own quantile, which does not assume a straight line."""
        x = np.log(query.stress)[:, None]
        inside = (x >= self._ranges[0]) & (x <= self._ranges[1])
        which = np.where(inside, np.abs(x - self._x), np.inf).argmin(axis=1)
        tested, z = np.asarray(inside.any(axis=1)), standard_quantile(SEV, query.probability)
        answers = Answers.empty(1, len(query))
        life = np.where(tested, np.exp(self._log_scale[which] + z / self._shape), np.nan)
        answers.estimate[0] = life
        answers.refuse(
            ~tested[None],
            Remark("no-answer", "no specimen failed at this stress, so it has no level life"),
        )
        if query.confidence is None or not tested.any():
            return answers
        calibration = self._calibrate(query.confidence)
        if query.confidence.interval == "thoman":
            z = np.zeros(len(z))
        for side, level in query.confidence.levels.items():
            points = np.where(tested, self._points(calibration, which, z, level), np.nan)
            getattr(answers, side)[0] = life * np.exp(-points / self._shape)
            answers.extras[f"pivot_{side}"] = points[None]
            answers.remark(
                (tested & np.isnan(points))[None],
                Remark("no-bound", f"no {side} bound could be computed"),
            )
        calibration.report(answers)
        return answers

    def thoman(self, query: Query) -> Answers:
        """The P-S-N line through the bounds on the levels' scales."""
        assert query.confidence is not None
        calibration, count = self._calibrate(query.confidence), len(self._x)
        p, centre = self._model.values(self._batch, self._estimates), self._x.mean()

        def curve(series: Ints, stress: Floats, probability: Floats, level: float) -> Floats:
            points = self._points(calibration, np.arange(count), np.zeros(count), level)
            tilt = (self._x - centre) @ points / ((self._x - centre) ** 2).sum()
            # Unequal margins must not tilt the bound across the estimate outside the levels.
            point = points.mean() + tilt * (np.log(stress) - centre)
            margin = np.clip(point, points.min(), points.max()) / self._shape
            return np.asarray(np.log(self._model.quantile(p, stress, probability)) - margin)

        answers = answer_from_curve(self._model, self._batch, self._estimates, query, curve)
        calibration.report(answers)
        return answers
