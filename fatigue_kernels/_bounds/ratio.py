"""Likelihood-ratio bounds on life, strength and probability: plain, and calibrated."""

from __future__ import annotations

import bisect
from collections.abc import Callable, Sequence

import numpy as np

from fatigue_kernels._bounds.questions import Margin, Questions
from fatigue_kernels._bounds.resampling import Resamples
from fatigue_kernels._fitting import fit_series
from fatigue_kernels._hooks import fit_takes
from fatigue_kernels.kernels.jit import Floats, Ints

_Critical = Callable[[Ints, Floats, Floats, float], Floats]

TOLERANCE = 1e-5
#: A search from scratch that lowers the signed root by this much has found another summit.
OTHER_SUMMIT = 1e-3

_ANCHOR_TAILS = np.array([1e-6, 1e-4, 1e-3, 0.01, 0.025, 0.05, 0.1, 0.25])
_ANCHOR_PROBABILITIES = np.concatenate([_ANCHOR_TAILS, [0.5], 1 - _ANCHOR_TAILS[::-1]])
_ANCHOR_LOGITS = np.log(_ANCHOR_PROBABILITIES / (1 - _ANCHOR_PROBABILITIES)).tolist()
# In units of the tested range of ln stress, from its lower end.
_ANCHOR_STRESSES = np.array([-1.0, -0.5, -0.25, 0.0, 0.25, 0.5, 0.75, 1.0, 1.5, 2.0])
_LONGEST_ANCHOR = 100.0


def signed_root(sign: Floats, best: Floats, constrained: Floats) -> Floats:
    return np.asarray(np.sign(sign) * np.sqrt(2 * np.maximum(best - constrained, 0.0)))


def profile(questions: Questions) -> None:
    for side in questions.confidence.levels:
        questions.solve(_margin(questions, _normal_point), side, tolerance=TOLERANCE)
        _confirm(questions, side, _normal_point)


def calibrated(questions: Questions, resamples: Sequence[Resamples]) -> None:
    anchors = [_Anchors(questions, series, drawn) for series, drawn in enumerate(resamples)]

    def critical(series: Ints, stress: Floats, probability: Floats, level: float) -> Floats:
        points = zip(series, np.log(stress), _logit(probability), strict=True)
        return np.array([anchors[one].critical(x, z, level) for one, x, z in points])

    for side in questions.confidence.levels:
        # Starting from the plain bound keeps the search to the few anchors around the answer.
        questions.solve(_margin(questions, _normal_point), side, tolerance=0.05)
        near = questions.bounds(side).copy()
        questions.solve(_margin(questions, critical), side, near=near, tolerance=TOLERANCE)
        _confirm(questions, side, critical)


def _logit(probability: Floats) -> Floats:
    return np.log(probability / (1 - probability))


def _normal_point(series: Ints, stress: Floats, probability: Floats, level: float) -> Floats:
    from scipy.special import ndtri

    return np.full(len(series), ndtri(level))


def _confirm(questions: Questions, side: str, critical: _Critical) -> None:
    """The search followed the fit's own summit; make sure that at the bound none is higher."""
    bounds, thorough = questions.bounds(side), _margin(questions, critical, thorough=True)
    if fit_takes(questions.model, "start"):
        highest = 1.0 if questions.query.quantity == "probability" else np.inf
        beaten = found = np.flatnonzero((bounds > 0) & (bounds < highest))
        if len(found):
            margins = thorough(found, *questions.point(found, bounds[found]), questions.level(side))
            beaten = found[np.abs(margins) > OTHER_SUMMIT]
        again = np.union1d(beaten, np.flatnonzero(np.isnan(bounds)))
        questions.solve(thorough, side, again, bounds[again], TOLERANCE)
    questions.check_turning(_margin(questions, critical), side)


def _margin(questions: Questions, critical: _Critical, thorough: bool = False) -> Margin:
    model, estimates = questions.model, questions.estimates

    def margin(
        chosen: Ints, stress: Floats, log_life: Floats, probability: Floats, level: float
    ) -> Floats:
        series = questions.series[chosen]
        batch = questions.batch.take(series)
        pin = np.stack([np.log(stress), log_life, probability], 1)
        height = fit_series(model, batch, start=estimates.params[series], pin=pin).loglik
        if thorough:
            height = np.fmax(height, fit_series(model, batch, pin=pin).loglik)
        fitted = model.cdf(questions.values._at(series), stress, np.exp(log_life))
        root = signed_root(probability - fitted, estimates.loglik[series], height)
        return root - critical(series, stress, probability, level)

    return margin


class _Anchors:
    """The signed root's simulated distribution on a grid of stress and probability.

    It changes slowly, so it is simulated only at the grid points next to an answer. As the grid
    does not depend on the question, bounds on life, strength and probability agree.
    """

    def __init__(self, questions: Questions, series: int, resamples: Resamples) -> None:
        one = slice(series, series + 1)
        batch = questions.batch.take(one)
        self._model, self._fit, self._resamples = (
            questions.model,
            questions.values._at(one),
            resamples,
        )
        self._longest = _LONGEST_ANCHOR * batch.cycles.max(keepdims=True)
        low, high = batch.log_stress[[0, -1]]
        self._log_stress = np.unique(low + (high - low) * _ANCHOR_STRESSES).tolist()
        self._points: dict[tuple[int, int, float], float] = {}
        self._roots: dict[tuple[float, int], Floats] = {}

    def critical(self, log_stress: float, logit: float, level: float) -> float:
        found = 0.0
        for i, across in _neighbours(self._log_stress, log_stress):
            for j, along in _neighbours(_ANCHOR_LOGITS, logit):
                if (i, j, level) not in self._points:
                    roots = self._signed_roots(i, j)
                    self._points[i, j, level] = self._resamples.critical_root(roots, level)
                found += across * along * self._points[i, j, level]
        return found

    def _signed_roots(self, i: int, j: int) -> Floats:
        model, resamples = self._model, self._resamples
        if not len(resamples.loglik):
            return np.array([np.nan])
        stress, probability = np.exp(self._log_stress[i : i + 1]), _ANCHOR_PROBABILITIES[j : j + 1]
        life = model.quantile(self._fit, stress, probability)
        if life[0] > self._longest[0] and (model.limit_parameter or life[0] == np.inf):
            # Below a fatigue limit the curve has no point; use its flat end.
            flat_end = model.strength(self._fit, self._longest, probability)
            if 0 < flat_end[0] < np.inf:
                stress, life = flat_end, self._longest
        if (stress[0], j) not in self._roots:
            pin = np.concatenate([np.log(stress), np.log(life), probability])
            self._roots[stress[0], j] = signed_root(
                probability - model.cdf(resamples.values, stress, life),
                resamples.loglik,
                resamples.constrained_loglik(pin=pin),
            )
        return self._roots[stress[0], j]


def _neighbours(grid: Sequence[float], value: float) -> list[tuple[int, float]]:
    """The grid points around ``value`` with their weights; beyond the grid, its end."""
    above = bisect.bisect(grid, value)
    if above in (0, len(grid)):
        return [(max(above - 1, 0), 1.0)]
    share = (value - grid[above - 1]) / (grid[above] - grid[above - 1])
    return [(i, weight) for i, weight in ((above - 1, 1 - share), (above, share)) if weight > 1e-9]
