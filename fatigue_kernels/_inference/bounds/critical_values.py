"""The simulated critical value of a likelihood ratio, on a grid of stress and probability.

It changes slowly, so it is simulated only at the grid points next to an answer. As the grid does
not depend on the question, bounds on life, strength and probability agree.
"""

from __future__ import annotations

import numpy as np

from fatigue_kernels._core.batch import Batch
from fatigue_kernels._core.contract import ModelContract
from fatigue_kernels._core.estimates import Estimates, Values
from fatigue_kernels._core.kinds import kind_of
from fatigue_kernels._core.query import Confidence, Query
from fatigue_kernels._inference.bounds import likelihood_ratio
from fatigue_kernels._inference.bounds.calibration import (
    TRUTH_LEVEL,
    Claims,
    Tally,
    calibrate,
    likeliest,
)
from fatigue_kernels._inference.bounds.questions import Questions
from fatigue_kernels.kernels.jit import Floats, Ints

_TAILS = np.array([1e-6, 1e-4, 1e-3, 0.01, 0.025, 0.05, 0.1, 0.25])
_PROBABILITIES = np.concatenate([_TAILS, [0.5], 1 - _TAILS[::-1]])
_LOGITS = np.log(_PROBABILITIES / (1 - _PROBABILITIES))
# In units of the tested range of ln stress, from its lower end.
_STRESSES = np.array([-1.0, -0.5, -0.25, 0.0, 0.25, 0.5, 0.75, 1.0, 1.5, 2.0])
# Within this share of a grid step the nearer point alone counts, which saves a simulation.
_PLATEAU = 0.15
# Below a fatigue limit the curve has no point; take its flat end, this far past the longest test.
_LONGEST = 100.0


class CriticalValues:
    """For every series of a batch. Each grid point is simulated when it is first needed."""

    def __init__(
        self, model: ModelContract, batch: Batch, estimates: Estimates, confidence: Confidence
    ) -> None:
        self._model, self._batch, self._estimates = model, batch, estimates
        self._confidence = confidence
        self._low = batch.log_stress[batch.offsets[:-1]]
        self._span = batch.log_stress[batch.offsets[1:] - 1] - self._low
        self._longest = _LONGEST * np.maximum.reduceat(batch.cycles, batch.offsets[:-1])
        #: By level and grid point: the critical root.
        self._known: dict[float, dict[int, float]] = {}
        self.tally = Tally()

    def critical(self, series: Ints, stress: Floats, probability: Floats, level: float) -> Floats:
        span = self._span[series]
        place = np.where(span > 0, (np.log(stress) - self._low[series]) / span, 0.0)
        across, by_stress = _neighbours(_STRESSES, place)
        along, by_logit = _neighbours(_LOGITS, np.log(probability / (1 - probability)))
        points = (series * len(_STRESSES) + across[:, None]) * len(_LOGITS) + along
        weights = by_stress[:, None] * by_logit
        needed, which = np.unique(points[weights > 0], return_inverse=True)
        known = self._known.setdefault(level, {})
        if missing := [point for point in needed.tolist() if point not in known]:
            known.update(zip(missing, self._simulate(np.array(missing), level), strict=True))
        found = np.zeros(weights.shape)
        found[weights > 0] = np.array([known[point] for point in needed.tolist()])[which]
        return np.asarray((found * weights).sum(axis=(0, 1)))

    def _simulate(self, points: Ints, level: float) -> Floats:
        from scipy.special import ndtri

        model = self._model
        series, across, along = np.unravel_index(
            points, (len(self._batch), len(_STRESSES), len(_LOGITS))
        )
        batch, best = self._batch.take(series), self._estimates.take(series, self._batch)
        stress = np.exp(self._low[series] + self._span[series] * _STRESSES[across])
        at = stress, _PROBABILITIES[along], self._longest[series]
        pin = self._pins(batch, best, *at, TRUTH_LEVEL if level >= 0.5 else 1 - TRUTH_LEVEL)
        # Where the profile sets no bound, the fit itself must stand for the truth.
        truth = best.take(np.arange(len(batch)), batch)
        bounded = np.flatnonzero(np.isfinite(pin).all(axis=1))
        if len(bounded):
            part = batch.take(bounded)
            through = likeliest(model, part, best.take(bounded, batch), pin[bounded])
            usable = np.flatnonzero(through.usable)
            bounded = bounded[usable]
            truth.put(bounded, batch, through.take(usable, part))
        if len(rest := np.setdiff1d(np.arange(len(batch)), bounded)):
            pin[rest] = self._pins(batch, best, *at, None)[rest]

        def excess(p: Values, claim: Ints) -> Floats:
            stress, life = np.exp(pin[claim, :2].T)
            return np.asarray(pin[claim, 2] - model.cdf(p, stress, life))

        # Where not even the fit has a point, as below a life of zero, the normal point must do.
        roots = np.full(len(batch), ndtri(level))
        if len(kept := np.flatnonzero(np.isfinite(pin).all(axis=1))):
            claims = Claims(model, batch, best, truth, excess, pin).take(kept)
            found = calibrate(claims, self._confidence, level)
            self.tally.add(series[kept], found)
            roots[kept] = found.critical
        return roots

    def _pins(
        self,
        batch: Batch,
        best: Estimates,
        stress: Floats,
        probability: Floats,
        longest: Floats,
        level: float | None,
    ) -> Floats:
        """For each series, the point of its profile bound of that level, or of its fit."""

        def point(quantity: str, chosen: Ints) -> Floats:
            at = stress[chosen], longest[chosen], probability[chosen]
            none = np.full(1, np.nan)
            query = Query(quantity, none, none, none, none, confidence=Confidence(level or 0.5))
            part, fits = batch.take(chosen), best.take(chosen, batch)
            questions = Questions(self._model, part, fits, query, each=at)
            if level is None:
                return questions.estimate
            likelihood_ratio.approach(questions, "lower")
            return questions.bounds("lower")

        life, stress = point("life", np.arange(len(batch))), stress.copy()
        flat = np.flatnonzero(life > (longest if self._model.limit_parameter else 1e300))
        if len(flat) and kind_of(self._model).has_curve:
            end = point("strength", flat)
            reached = (end > 0) & (end < np.inf)
            stress[flat[reached]], life[flat[reached]] = end[reached], longest[flat[reached]]
        return np.stack([np.log(stress), np.log(life), probability], axis=1)


def _neighbours(grid: Floats, values: Floats) -> tuple[Ints, Floats]:
    """The grid points below and above each value, and their weights. Beyond the grid, its end."""
    below = np.clip(np.searchsorted(grid, values) - 1, 0, len(grid) - 2)
    share = (values - grid[below]) / (grid[below + 1] - grid[below])
    share = np.clip((share - _PLATEAU) / (1 - 2 * _PLATEAU), 0.0, 1.0)
    return np.stack([below, below + 1]), np.stack([1 - share, share])
