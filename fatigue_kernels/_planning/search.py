"""The best low stress and shares, for all sets of planning values in step."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fatigue_kernels._planning.problem import Problem
from fatigue_kernels.kernels import allocation
from fatigue_kernels.kernels.jit import Flags, Floats, Ints

# A three-level plan has this share halfway up in ln stress, and at least that at either end.
_MIDDLE_SHARE = 0.2
_LEAST_SHARE = 0.1

# Closer towards the high stress, since with little scatter only its neighbours fail in time.
_FIRST_GRID = np.concatenate([np.arange(16) / 16, 1 - 0.25 ** np.arange(3, 7)])
# Each round spans two steps of the one before, about its best point.
_ROUNDS = 4
_STEPS = 6


class Plans(NamedTuple):
    """A row per set of planning values. ``xi`` and ``share`` have a column per level."""

    xi: Floats
    share: Floats
    variance: Floats
    #: Whether this many levels can determine all free parameters.
    determined: Flags


def best_plans(problem: Problem, levels: int) -> Plans:
    high, rows = problem.information(np.ones((1, 1))), np.arange(problem.count)
    grid = np.tile(_FIRST_GRID, (problem.count, 1))
    share, variance, rank = _best_shares(problem, grid, high, levels)
    determined = rank.max(axis=1) == len(problem.free)
    for _ in range(_ROUNDS):
        best = variance.argmin(axis=1)
        first = grid[rows, np.maximum(best - 1, 0)]
        step = (grid[rows, np.minimum(best + 1, grid.shape[1] - 1)] - first) / _STEPS
        grid = first[:, None] + np.arange(_STEPS + 1) * step[:, None]
        share, variance, _ = _best_shares(problem, grid, high, levels)

    best = variance.argmin(axis=1)
    inner = np.clip(best, 1, _STEPS - 1)
    left, middle, right = (variance[rows, inner + side] for side in (-1, 0, 1))
    vertex = 0.5 * (left - right) / (left - 2 * middle + right)
    xi = grid[rows, best] + step * np.where((best == inner) & (np.abs(vertex) <= 1), vertex, 0.0)
    # One level will do only at the design stress itself; just above it, it seems to by rounding.
    xi[(share[rows, best] == 1) & (xi < _FIRST_GRID[1])] = 0.0
    low, one = xi[:, None], np.ones((problem.count, 1))
    share, variance, _ = _best_shares(problem, low, high, levels)
    if levels == 2:
        return Plans(
            np.hstack([low, one]), np.hstack([share, 1 - share]), variance[:, 0], determined
        )
    ends = (1 - _MIDDLE_SHARE) * share, (1 - _MIDDLE_SHARE) * (1 - share)
    shares = np.hstack([ends[0], _MIDDLE_SHARE * one, ends[1]])
    return Plans(np.hstack([low, (low + 1) / 2, one]), shares, variance[:, 0], determined)


def _best_shares(
    problem: Problem, xi: Floats, high: Floats, levels: int
) -> tuple[Floats, Floats, Ints]:
    """For each low stress, its best share of the specimens at the two ends."""
    low, limit = problem.information(xi), allocation.WHOLE_RANGE
    if levels == 3:
        middle = _MIDDLE_SHARE * problem.information((xi + 1) / 2)
        low, high = ((1 - _MIDDLE_SHARE) * end + middle for end in (low, high))
        limit = math.log((1 - _MIDDLE_SHARE) / _LEAST_SHARE - 1)
    out = np.empty(xi.shape), np.empty(xi.shape), np.empty(xi.shape, np.int64)
    allocation.best_shares(low, high, problem.gradient, limit, *out)
    return out


def whole_specimens(share: Floats, specimens: int) -> Ints:
    """Round each row by largest remainders, leaving no level that has a share empty."""
    exact, rows = share * specimens, np.arange(len(share))
    counts = np.maximum(np.floor(exact), share > 0).astype(np.int64)
    for _ in range(share.shape[1]):
        short = specimens - counts.sum(axis=1)
        gain = np.where(share > 0, exact - counts, -np.inf).argmax(axis=1)
        loss = np.where(counts > 1, exact - counts, np.inf).argmin(axis=1)
        counts[rows, np.where(short > 0, gain, loss)] += np.sign(short)
    return counts
