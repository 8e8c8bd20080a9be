"""When each specimen of a test was inspected, or would have been had it lasted.

Only the two inspections around each failure are on record. Specimens whose intervals do not
overlap share their inspections, and the unseen ones are spaced like their neighbours.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from fatigue_kernels._core.batch import FAILED_AFTER, Batch
from fatigue_kernels.kernels.jit import Floats, Ints

# With more inspections than this in one stretch, a life is as good as exact.
_MOST = 10_000
# Intervals that widen by this factor over the test go on widening beyond it.
_WIDENING = 1.5


def inspect_lives(batch: Batch, lives: Floats, limits: Floats) -> tuple[Floats, Floats, Floats]:
    """For repeats of one test: the inspections before and after each life, and where each stops.

    Where a life would have been seen exactly, they are NaN and that life.
    """
    after, found = np.full(lives.shape, np.nan), lives.copy()
    seen, exact = batch.columns[FAILED_AFTER], batch.exact
    if not (seen > 0).any():
        # One look: at the end of each test, or else before the lives were watched.
        looks = np.where(seen == 0, batch.cycles, np.nan)
        if not exact.any() and (seen == 0).any():
            looks = limits = batch.cycles
        early = lives <= looks
        return np.where(early, 0.0, after), np.where(early, looks, found), limits
    reach = float(np.minimum(lives, limits).max())
    for rows, lower, upper in _groups(batch):
        times, own = _inspections(lower, upper, reach), lives[:, rows]
        place = np.searchsorted(times, own).clip(1, len(times) - 1)
        inside = own <= times[-1]
        after[:, rows] = np.where(inside, times[place - 1], np.nan)
        found[:, rows] = np.where(inside, times[place], own)
    return after, found, limits


def _groups(batch: Batch) -> Iterator[tuple[Ints, Floats, Floats]]:
    """Specimens that share a schedule, with its known intervals in order."""
    seen, exact = batch.columns[FAILED_AFTER], batch.exact
    interval = ~np.isnan(seen)
    # A runout was watched in the way that most failures were.
    watched = interval | (batch.runout & (interval.sum() >= exact.sum()))

    def known(rows: Ints) -> tuple[Floats, Floats]:
        rows = rows[interval[rows]]
        lower, upper = np.unique(np.stack([seen[rows], batch.cycles[rows]]), axis=1)
        return lower, upper

    def agree(lower: Floats, upper: Floats) -> bool:
        return bool(len(lower) and (lower[1:] >= upper[:-1] * (1 - 1e-9)).all())

    everyone = np.flatnonzero(watched)
    if agree(*known(everyone)):
        yield everyone, *known(everyone)
        return
    for level in np.split(everyone, np.flatnonzero(np.diff(batch.stress[everyone])) + 1):
        if agree(*known(level)):
            yield level, *known(level)
            continue
        # Each has its own schedule, and a runout that of the failure nearest to it.
        failures = np.flatnonzero(interval)
        model = failures[np.abs(level[:, None] - failures).argmin(axis=1)]
        for row in np.unique(model)[:, None]:
            yield level[model == row], *known(row)


def _inspections(lower: Floats, upper: Floats, reach: float) -> Floats:
    """From 0 to past ``reach``."""
    width = upper - lower
    if len(width) > 1 and lower[0] == 0:  # the first look may come long after the start
        width[0] = width[1]
    growth = (width[-1] / width[0]) >= _WIDENING
    times = [np.zeros(1), lower, upper]
    for left, right in itertools.pairwise(range(len(lower))):
        times.append(_between(upper[left], lower[right], width[left], width[right]))
    if growth and lower[0] > 0:
        times.append(lower[0] * (lower[0] / upper[0]) ** np.arange(1, 20))
    else:
        times.append(lower[0] - width[0] * np.arange(1, min(lower[0] / width[0] - 0.01, _MOST)))
    if growth:
        ratio = upper[-1] / lower[-1]
        count = np.log(max(reach / upper[-1], 1.0)) / np.log(ratio)
        times.append(upper[-1] * ratio ** np.arange(1, min(count + 1, _MOST)))
    else:
        count = (reach - upper[-1]) / width[-1]
        times.append(upper[-1] + width[-1] * np.arange(1, min(max(count, 0.0) + 1, _MOST)))
    return np.unique(np.concatenate(times))


def _between(begin: float, end: float, first: float, last: float) -> Floats:
    """Inspections within a gap, at steps that change evenly from its neighbours' widths."""
    mean = first if np.isclose(first, last) else (last - first) / np.log(last / first)
    count = min(round((end - begin) / mean), _MOST)
    if count < 2:
        return np.empty(0)
    steps = np.cumsum(np.geomspace(first, last, count + 2)[1:-1])
    return np.asarray(begin + (end - begin) * steps[:-1] / steps[-1])
