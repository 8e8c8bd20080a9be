"""Likelihood-ratio bounds on life, strength and probability: plain, and calibrated."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from fatigue_kernels._bounds.questions import Margin, Questions
from fatigue_kernels._bounds.resampling import Resamples
from fatigue_kernels._fitting import fit_series
from fatigue_kernels.kernels.jit import Floats, Ints

_Critical = Callable[[Floats, Floats, float], Floats]

TOLERANCE = 1e-5
#: A search from scratch that lowers the signed root by this much has found another summit.
OTHER_SUMMIT = 1e-3

_ANCHOR_TAILS = np.array([1e-6, 1e-4, 1e-3, 0.01, 0.025, 0.05, 0.1, 0.25])
_ANCHOR_PROBABILITIES = np.concatenate([_ANCHOR_TAILS, [0.5], 1 - _ANCHOR_TAILS[::-1]])
# In units of the tested range of ln stress, from its lower end.
_ANCHOR_STRESSES = np.array([-1.0, -0.5, -0.25, 0.0, 0.25, 0.5, 0.75, 1.0, 1.5, 2.0])
_LONGEST_ANCHOR = 100.0


def signed_root(sign: Floats, best: Floats, constrained: Floats) -> Floats:
    return np.asarray(np.sign(sign) * np.sqrt(2 * np.maximum(best - constrained, 0.0)))


def profile(questions: Questions) -> None:
    from scipy.special import ndtri

    for side in questions.confidence.levels:
        _solve(questions, side, lambda stress, _, level: np.full(len(stress), ndtri(level)))


def calibrated(questions: Questions, resamples: Resamples) -> None:
    if not len(resamples.loglik):
        return
    # Starting from the plain bound keeps the search to the few anchors around the answer.
    profile(questions)
    anchors = _Anchors(questions, resamples)
    for side in questions.confidence.levels:
        _solve(questions, side, anchors.critical, questions.bounds(side).copy())


def _solve(
    questions: Questions, side: str, critical: _Critical, near: Floats | None = None
) -> None:
    """Follow the fit's own summit to the bound; then check there that no other is higher."""
    questions.solve(_margin(questions, critical, False), side, near=near, tolerance=TOLERANCE)
    bounds, thorough = questions.bounds(side), _margin(questions, critical, True)
    highest = 1.0 if questions.query.quantity == "probability" else np.inf
    found = np.flatnonzero((bounds > 0) & (bounds < highest))
    beaten = found
    if len(found):
        margins = thorough(found, *questions.point(found, bounds[found]), questions.level(side))
        beaten = found[np.abs(margins) > OTHER_SUMMIT]
    again = np.union1d(beaten, np.flatnonzero(np.isnan(bounds)))
    questions.solve(thorough, side, again, bounds[again], TOLERANCE)


def _margin(questions: Questions, critical: _Critical, thorough: bool) -> Margin:
    model, estimates = questions.model, questions.estimates

    def margin(
        chosen: Ints, stress: Floats, log_life: Floats, probability: Floats, level: float
    ) -> Floats:
        series = questions.series[chosen]
        batch, pin = (
            questions.batch.take(series),
            np.stack([np.log(stress), log_life, probability], 1),
        )
        height = fit_series(model, batch, start=estimates.params[series], pin=pin).loglik
        if thorough:
            height = np.fmax(height, fit_series(model, batch, pin=pin).loglik)
        fitted = model.cdf(questions.values._at(series), stress, np.exp(log_life))
        root = signed_root(probability - fitted, estimates.loglik[series], height)
        return root - critical(stress, probability, level)

    return margin


class _Anchors:
    """The signed root's simulated distribution on a grid of stress and probability.

    It changes slowly, so it is simulated only at the grid points next to an answer. As the grid
    does not depend on the question, bounds on life, strength and probability agree.
    """

    def __init__(self, questions: Questions, resamples: Resamples) -> None:
        self._questions, self._resamples = questions, resamples
        low, high = questions.batch.log_stress[[0, -1]]
        self._log_stress = np.unique(low + (high - low) * _ANCHOR_STRESSES)
        self._roots: dict[tuple[int, int], Floats] = {}
        self._roots_at_longest: dict[int, Floats] = {}

    def critical(self, stress: Floats, probability: Floats, level: float) -> Floats:
        from scipy.special import logit

        found = np.zeros(len(stress))
        for k, (x, z) in enumerate(zip(np.log(stress), logit(probability), strict=True)):
            for i, across in _neighbours(self._log_stress, x):
                for j, along in _neighbours(logit(_ANCHOR_PROBABILITIES), z):
                    if (i, j) not in self._roots:
                        self._roots[i, j] = self._simulate(i, j)
                    found[k] += (
                        across * along * self._resamples.quantile(self._roots[i, j], level)[0]
                    )
        return found

    def _simulate(self, i: int, j: int) -> Floats:
        model, p = self._questions.model, self._questions.values
        stress, probability = np.exp(self._log_stress[i : i + 1]), _ANCHOR_PROBABILITIES[j : j + 1]
        life = model.quantile(p, stress, probability)
        longest = _LONGEST_ANCHOR * self._questions.batch.cycles.max(keepdims=True)
        if life[0] > longest[0] and model.limit_parameter:
            # Below a fatigue limit the curve has no point; use its flat end.
            flat_end = model.strength(p, longest, probability)
            if 0 < flat_end[0] < np.inf:
                if j not in self._roots_at_longest:
                    self._roots_at_longest[j] = self._signed_roots(flat_end, longest, probability)
                return self._roots_at_longest[j]
        return self._signed_roots(stress, life, probability)

    def _signed_roots(self, stress: Floats, life: Floats, probability: Floats) -> Floats:
        resamples = self._resamples
        pin = np.concatenate([np.log(stress), np.log(life), probability])
        fitted = self._questions.model.cdf(resamples.values, stress, life)
        constrained = resamples.constrained_loglik(pin=pin)
        return signed_root(probability - fitted, resamples.loglik, constrained)


def _neighbours(grid: Floats, value: float) -> list[tuple[int, float]]:
    """The grid points around ``value`` with their weights; beyond the grid, its end."""
    below, share = divmod(float(np.interp(value, grid, np.arange(len(grid)))), 1.0)
    weights = [(int(below), 1 - share), (int(below) + 1, share)]
    return [(index, weight) for index, weight in weights if weight > 1e-9]
