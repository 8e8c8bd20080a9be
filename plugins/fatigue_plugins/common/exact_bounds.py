"""Exact bounds for the lognormal line without runouts, and the E739 linearity test."""

from __future__ import annotations

import numpy as np

from fatigue_kernels.plugin import Answers, Batch, Confidence, Estimates, Floats, Ints, Query


class CompleteLines:
    """Least-squares quantities of fitted lines. ``dof`` is each one's degrees of freedom."""

    def __init__(self, estimates: Estimates, dof: Floats, unbias: Floats, known: bool) -> None:
        self._params, self._dof, self._known = estimates.params, dof, known
        self._s = estimates.params[:, 2] * unbias
        self._leverage = estimates.covariance[:, :2, :2] / estimates.params[:, 2, None, None] ** 2

    def _line(self, series: Ints, stress: Floats) -> tuple[Floats, Floats]:
        """The median ln life, and the square root of its leverage h."""
        x, by = np.log(stress), self._leverage[series]
        leverage = by[:, 0, 0] + x * (2 * by[:, 0, 1] + x * by[:, 1, 1])
        return self._params[series, 0] + self._params[series, 1] * x, np.sqrt(leverage)

    def tolerance(self, series: Ints, stress: Floats, probability: Floats, level: float) -> Floats:
        from scipy.special import ndtri

        median, root = self._line(series, stress)
        shift = -ndtri(probability) / root
        if self._known:
            factor = shift + ndtri(level)
        else:
            factor = noncentral_t(self._dof[series], shift, level)
        return np.asarray(median - self._s[series] * root * factor)

    def band(self, confidence: Confidence, series: Ints, stress: Floats, level: float) -> Floats:
        """One edge of the band that holds the whole median line."""
        from scipy.special import fdtri

        median, root = self._line(series, stress)
        factor = np.sqrt(2 * fdtri(2, self._dof[series], confidence.confidence))
        side = 1 if level == confidence.levels.get("lower") else -1
        return np.asarray(median - side * factor * self._s[series] * root)

    def parameters(self, query: Query, names: list[str]) -> Answers:
        from scipy.special import chdtri, ndtri, stdtrit

        assert query.confidence is not None
        answers = Answers.empty(len(self._s), len(query))
        for column, place in enumerate(map(names.index, query.parameters)):
            answers.estimate[:, column] = estimate = self._params[:, place]
            for side, level in query.confidence.levels.items():
                if place < 2:
                    factor = ndtri(level) if self._known else stdtrit(self._dof, level)
                    bound = estimate - factor * self._s * np.sqrt(self._leverage[:, place, place])
                elif self._known:
                    bound = estimate
                else:
                    bound = self._s * np.sqrt(self._dof / chdtri(self._dof, 1 - level))
                getattr(answers, side)[:, column] = bound
        return answers


def noncentral_t(dof: Floats, shift: Floats, level: float) -> Floats:
    from scipy.special import chdtri, nctdtrit

    quantile = nctdtrit(dof, shift, level)
    # Where SciPy gives up the shift is so large that only the error of s still counts.
    limit = shift * np.sqrt(dof / chdtri(dof, np.where(shift > 0, level, 1 - level)))
    return np.asarray(np.where(np.isnan(quantile) & (np.abs(shift) > 30), limit, quantile))


def linearity_test(batch: Batch, params: Floats, fitted: int) -> dict[str, Floats]:
    """Lack of fit against pure error, over the column ``level`` or else over equal stresses."""
    from scipy.special import fdtrc, fdtri

    series = batch.series_of_row
    label = batch.columns.get("level", batch.stress)
    order = np.lexsort((label, series))
    first = (np.diff(label[order], prepend=-1) != 0) | (np.diff(series, prepend=-1) != 0)
    level = np.empty(len(order), np.int64)
    level[order] = np.cumsum(first) - 1
    size = np.bincount(level)
    mean_x = (np.bincount(level, batch.log_stress) / size)[level]
    mean_y = (np.bincount(level, batch.log_cycles) / size)[level]
    lack = batch.total((params[series, 0] + params[series, 1] * mean_x - mean_y) ** 2)
    pure = batch.total((batch.log_cycles - mean_y) ** 2)
    levels = batch.total(first)
    testable = (levels > fitted) & (batch.sizes > levels) & (pure > 0)
    between, within = np.where(testable, levels - fitted, np.nan), batch.sizes - levels
    statistic = (lack / between) / (pure / within)
    return {
        "linearity_f": statistic,
        "linearity_critical": fdtri(between, within, 0.95),
        "linearity_p": fdtrc(between, within, statistic),
    }
