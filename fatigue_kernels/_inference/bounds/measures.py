"""Bounds on any measure of a fit, from simulated repeats of its test."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fatigue_kernels._core.batch import Batch
from fatigue_kernels._core.contract import ModelContract
from fatigue_kernels._core.estimates import Estimates, Values
from fatigue_kernels._core.query import Answers, Confidence
from fatigue_kernels._inference.bounds.resampling import Resamples
from fatigue_kernels._inference.inversion import delta_error
from fatigue_kernels.kernels.jit import Floats

Measure = Callable[..., Floats | tuple[Floats, Floats]]

_VALUES_AT_ONCE = 1 << 17


class Calibration:
    """The bootstrap-t for the one series in ``batch``.

    A measure is a function ``measure(p, covariance, *at)``. ``p`` and ``covariance`` have an entry
    per fit, and each of ``at`` a row per question. It returns its values, or those and their
    standard errors; without these, the delta method gives them. An error need only be right up to
    a factor, and where the studentised miss is a pivot, the bound is exact.

    Each of ``truths`` is a further fit to draw repeats from, and the widest bound counts.
    """

    def __init__(
        self,
        model: ModelContract,
        batch: Batch,
        estimates: Estimates,
        confidence: Confidence,
        truths: Sequence[Estimates] = (),
    ) -> None:
        self._names, self._confidence = model.names, confidence
        self._truths = [(model.values(batch, t), t.covariance) for t in (estimates, *truths)]
        self._repeats = [Resamples(model, batch, t, confidence) for t in (estimates, *truths)]

    def bounds(self, measure: Measure, levels: Sequence[float], *at: NDArray[Any]) -> Floats:
        """For each level, a row of the values that the truth exceeds with that chance."""
        found = np.full((len(levels), len(at[0]) if at else 1), np.nan)
        for part, questions in self._blocks(at):
            truths = [self._measured(measure, *truth, questions) for truth in self._truths]
            points = []
            for (truth, _), repeats in zip(truths, self._repeats, strict=True):
                values, errors = self._measured(
                    measure, repeats.values, repeats.covariance, questions
                )
                pivots = (values - truth) / errors
                points.append([repeats.quantile(pivots, level) for level in levels])
            estimate, error = (column[:, 0] for column in truths[0])
            for row, level in enumerate(levels):
                widest = (np.max if level >= 0.5 else np.min)([own[row] for own in points], axis=0)
                found[row, part] = np.where(error == 0, estimate, estimate - widest * error)
        return found

    def percentiles(self, measure: Measure, levels: Sequence[float], *at: NDArray[Any]) -> Floats:
        """As ``bounds``, for a measure that has no standard error. They hold less often."""
        found, repeats = np.full((len(levels), len(at[0]) if at else 1), np.nan), self._repeats[0]
        for part, questions in self._blocks(at):
            values = measure(repeats.values, repeats.covariance, *questions)
            values = values[0] if isinstance(values, tuple) else values
            found[:, part] = [repeats.quantile(values, 1 - level) for level in levels]
        return found

    def report(self, answers: Answers, series: int = 0) -> None:
        """Tell in the answers of this series how many repeats could not be fitted."""
        self._repeats[0].report(answers, series)

    def _blocks(self, at: Sequence[NDArray[Any]]) -> Iterator[tuple[slice, list[NDArray[Any]]]]:
        if all(len(repeats.loglik) for repeats in self._repeats):
            size = max(1, _VALUES_AT_ONCE // self._confidence.resamples)
            for first in range(0, len(at[0]) if at else 1, size):
                part = slice(first, first + size)
                yield part, [column[part, None] for column in at]

    def _measured(
        self, measure: Measure, p: Values, covariance: Floats, at: Sequence[NDArray[Any]]
    ) -> tuple[Floats, Floats]:
        def values(moved: Values) -> Floats:
            return np.asarray(measure(moved, covariance, *at))

        found = measure(p, covariance, *at)
        if not isinstance(found, tuple):
            found = found, delta_error(values, p, self._names, covariance)
        value, error = np.broadcast_arrays(*np.atleast_2d(*found))
        return value, error
