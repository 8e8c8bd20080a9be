"""Simulated repeats of one test, fitted as a batch in bounded memory."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from fatigue_kernels._core.batch import Batch
from fatigue_kernels._core.contract import ModelContract
from fatigue_kernels._core.errors import InputError
from fatigue_kernels._core.estimates import Estimates, Status, Values
from fatigue_kernels._core.progress import counted
from fatigue_kernels._core.query import Answers, Confidence
from fatigue_kernels._core.remarks import Remark
from fatigue_kernels._inference.fitting import fit_series
from fatigue_kernels._inference.repeats import simulate
from fatigue_kernels.kernels.jit import Floats

ROWS_PER_BLOCK = 1 << 19
_WORRYING_SHARE = 0.2


def fewest_resamples(confidence: Confidence) -> int:
    tail = min(min(level, 1 - level) for level in confidence.levels.values())
    return math.ceil(round(1 / tail - 1, 3))


def draw_repeats(
    model: ModelContract, batch: Batch, estimates: Estimates, confidence: Confidence
) -> Iterator[Batch]:
    """The seeded repeats of the one test in ``batch``, in blocks of bounded size."""
    needed, total = fewest_resamples(confidence), confidence.resamples
    if total < needed:
        raise InputError(
            f"a confidence of {confidence.confidence} needs at least {needed} resamples, "
            f"and {5 * (needed + 1)} to be steady; there are {total}"
        )
    # The stream depends on the data, so that series do not share one simulation error,
    # but only through a figure that units and row order leave alone.
    cycles = batch.cycles[batch.cycles > 0]
    fingerprint = round(1e4 * float(np.log(cycles / cycles.min()).sum()))
    random = np.random.default_rng([confidence.seed, fingerprint])
    size = max(1, ROWS_PER_BLOCK // len(batch.cycles))
    for first in counted(range(0, total, size), "resampling"):
        yield simulate(model, batch, estimates, random, min(size, total - first))


def order_statistic(rows: Floats, level: float) -> Floats:
    """That point of each row, without its NaN: the one that makes a simulated test exact."""
    ordered, count = np.sort(rows, axis=1), (~np.isnan(rows)).sum(axis=1)
    if not count.any():
        return np.full(len(rows), np.nan)
    place = (count + 1) * level
    rank = (np.ceil(place - 1e-9) if level >= 0.5 else np.floor(place + 1e-9)).astype(np.int64)
    found = ordered[np.arange(len(ordered)), np.clip(rank - 1, 0, ordered.shape[1] - 1)]
    return np.where((rank >= 1) & (rank <= count), found, np.nan)


def report_unfitted(answers: Answers, series: int, total: int, lost: int) -> None:
    for name, count in (("resamples", total), ("resamples_unfitted", lost)):
        if name not in answers.extras:
            answers.extras[name] = np.full(answers.estimate.shape, np.nan)
        answers.extras[name][series] = count
    said = f"{lost} of {total} resamples could not be fitted"
    if lost > _WORRYING_SHARE * total:
        answers.remark(series, Remark("resamples-lost", f"{said}, so the bound is uncertain"))
    elif lost:
        answers.remark(series, Remark("resamples-lost", said, severity="note"))


class Resamples:
    """A parametric bootstrap of the one series in ``batch``.

    ``values``, ``covariance`` and ``loglik`` describe the resamples that could be fitted.
    """

    def __init__(
        self, model: ModelContract, batch: Batch, estimates: Estimates, confidence: Confidence
    ) -> None:
        self._model, self._batch, self._estimates = model, batch, estimates
        self._confidence = confidence
        self._only_block: Batch | None = None
        parts = []
        for block in self._blocks():
            found = fit_series(model, block, start=estimates.params[0])
            named = vars(model.values(block, found))
            parts.append((found.usable, found.covariance, found.loglik, named))
        self._usable = np.concatenate([part[0] for part in parts])
        self.covariance = np.concatenate([part[1] for part in parts])[self._usable]
        self.loglik = np.concatenate([part[2] for part in parts])[self._usable]
        shared = [name for name in parts[0][3] if all(name in part[3] for part in parts)]
        self.values = Values(
            {name: np.concatenate([part[3][name] for part in parts]) for name in shared}
        )[self._usable]
        self._fewest = len(self.loglik)

    def _blocks(self) -> Iterator[Batch]:
        if self._only_block is not None:
            yield self._only_block
            return
        for block in draw_repeats(self._model, self._batch, self._estimates, self._confidence):
            if len(block) == self._confidence.resamples:
                self._only_block = block
            yield block

    def constrained_loglik(self, held: Floats | None = None, pin: Floats | None = None) -> Floats:
        """Each resample's maximum under a constraint that the fit they were drawn from meets."""
        start = self._estimates.params[0]
        heights = [
            fit_series(self._model, block, held=held, start=start, pin=pin).loglik
            for block in self._blocks()
        ]
        return np.concatenate(heights)[self._usable]

    def quantile(self, statistics: Floats, level: float) -> Floats:
        """That point of each row of statistics, as the order statistic that makes a test exact.

        NaN entries count as resamples that could not be fitted.
        """
        rows = np.atleast_2d(statistics)
        count = (~np.isnan(rows)).sum(axis=1)
        if count.any():
            self._fewest = min(self._fewest, int(count[count > 0].min()))
        return order_statistic(rows, level)

    def critical_root(self, roots: Floats, level: float) -> float:
        """That point of the signed root of a likelihood ratio.

        Resamples of a fit on an edge crowd onto that edge and understate the spread, so there
        the answer is never nearer to zero than the normal point.
        """
        from scipy.special import ndtri

        point = self.quantile(roots, level)[0]
        if self._estimates.status[0] == Status.BOUNDARY:
            point = (np.maximum if level > 0.5 else np.minimum)(point, ndtri(level))
        return float(point)

    @property
    def unfitted(self) -> int:
        """How many resamples were left out of the worst statistic so far."""
        return self._confidence.resamples - self._fewest

    def report(self, answers: Answers, series: int = 0) -> None:
        """Tell in the answers of this series how many resamples could not be fitted."""
        report_unfitted(answers, series, self._confidence.resamples, self.unfitted)
