"""Starting values for the inverse Gaussian fit: one for each slope that may lead to a maximum."""

import math

import numpy as np

from fatigue_kernels.kernels.identifiability import NO_SCATTER
from fatigue_kernels.kernels.jit import Floats, helper
from fatigue_kernels.kernels.newton import Solver

# ln μ = HEIGHT + SLOPE·X and ln λ = SHAPE, in the units of the scaling.
HEIGHT, SLOPE, SHAPE = range(3)
# A row stands for COUNT equal runouts, or for the COUNT failures of one level: their mean LIFE,
# and WITHIN = Σ(1/t − 1/LIFE). WITHIN is negative for runouts.
X, LIFE, COUNT, WITHIN = range(4)

# The scan departs from the least-squares slope by ±_FIRST_TILT, doubled again and again.
_FIRST_TILT = 0.125
_DOUBLINGS = 13
SCAN = 2 * _DOUBLINGS + 1
# Runouts and pins pull in ways that a scan of the failures cannot see: also start at these.
_FURTHER_STARTS = _DOUBLINGS + np.array([-5, -7, -9, -11, 5, 7, 9, 11])


@helper
def is_free(solver: Solver, i: int) -> bool:
    return bool(solver.lower[i] < solver.upper[i])


@helper
def guess(solver: Solver, rows: Floats, slope: float) -> bool:
    """Start at the best fit to the failures with this slope. False if it leaves no scatter."""
    theta = solver.theta
    theta[SLOPE] = slope
    if is_free(solver, HEIGHT):
        least = min(slope * rows[1, X], slope * rows[len(rows) - 1, X])
        first = second = 0.0
        for i in range(1, len(rows)):
            if rows[i, WITHIN] >= 0.0:
                rate = math.exp(least - slope * rows[i, X])
                first += rows[i, COUNT] * rate
                second += rows[i, COUNT] * rate * rate * rows[i, LIFE]
        theta[HEIGHT] = math.log(second / first) - least
    count = deviance = scatter = 0.0
    for i in range(1, len(rows)):
        miss = rows[i, LIFE] * math.exp(-theta[HEIGHT] - slope * rows[i, X]) - 1.0
        if rows[i, WITHIN] >= 0.0 or miss > 0.0:
            share = rows[i, COUNT] * miss * miss / rows[i, LIFE] + max(rows[i, WITHIN], 0.0)
            count += rows[i, COUNT]
            deviance += share
            scatter += share * rows[i, LIFE]
    if not is_free(solver, SHAPE):
        return True
    theta[SHAPE] = math.log(count / deviance)
    return not scatter < count * NO_SCATTER**2


@helper
def find_starts(solver: Solver, rows: Floats, slope: float, pinned: bool, scratch: Floats) -> int:
    """Count the slopes worth a climb. They go to the first row of ``scratch``, and to the second
    a ceiling on the log-likelihood at each: that of the failures alone.
    """
    slopes, ceilings, explained = scratch[0], scratch[1], scratch[2]
    for k in range(len(slopes)):
        slopes[k], ceilings[k] = slope, math.inf
    if not is_free(solver, SLOPE):
        return 1
    if not is_free(solver, HEIGHT):  # the line from the held intercept through single rows
        found = 1
        for i in range(len(rows) - 1, 0, -1 - len(rows) // SCAN):
            slopes[found] = (math.log(rows[i, LIFE]) - solver.lower[HEIGHT]) / rows[i, X]
            found += math.isfinite(slopes[found])
        return found

    _scan(rows, slope, explained, scratch[3])
    found = 0
    for k in range(SCAN):
        left, right = explained[k - 1] if k else 0.0, explained[k + 1] if k + 1 < SCAN else 0.0
        if explained[k] > left * (1.0 + 1e-12) and explained[k] > right * (1.0 + 1e-12):
            slopes[found] = slope + _tilt(k)
            found += 1
    found = max(found, 1)
    failures = whole = lives = 0.0
    censored = pinned
    for i in range(1, len(rows)):
        if rows[i, WITHIN] < 0.0:
            censored = True
        else:
            failures += rows[i, COUNT]
            lives += rows[i, COUNT] * rows[i, LIFE]
            whole += rows[i, COUNT] / rows[i, LIFE] + rows[i, WITHIN]
    if not censored:
        return found
    slopes[found], ceilings[found] = 0.0, _ceiling(failures, whole - failures * failures / lives)
    for k in _FURTHER_STARTS:
        found += 1
        slopes[found], ceilings[found] = slope + _tilt(k), _ceiling(failures, whole - explained[k])
    return found + 1


@helper
def _ceiling(failures: float, deviance: float) -> float:
    return 0.5 * failures * (math.log(failures / deviance) - 1.0) if deviance > 0.0 else math.inf


@helper
def _tilt(k: int) -> float:
    away = k - _DOUBLINGS
    return math.copysign(0.5 * _FIRST_TILT * (1 << abs(away)), away) if away else 0.0


@helper
def _scan(rows: Floats, slope: float, first: Floats, second: Floats) -> None:
    """Put (Σw)²/Σ(t·w²) over the failures in ``first``, with w = exp(−X·(slope + tilt)).

    Their deviance at that slope is Σ1/t less this. Squaring doubles a tilt.
    """
    for k in range(SCAN):
        first[k] = second[k] = 0.0
    for i in range(1, len(rows)):
        if rows[i, WITHIN] < 0.0:
            continue
        rate = math.exp(-slope * rows[i, X])
        once, twice = rows[i, COUNT] * rate, rows[i, COUNT] * rate * rate * rows[i, LIFE]
        first[_DOUBLINGS] += once
        second[_DOUBLINGS] += twice
        for side in range(-1, 2, 2):
            end = rows[len(rows) - 1 if side < 0 else 1, X]
            tilt = math.exp(-_FIRST_TILT * abs(rows[i, X] - end))
            for k in range(1, _DOUBLINGS + 1):
                first[_DOUBLINGS + side * k] += once * tilt
                tilt = tilt * tilt if tilt > 1e-60 else 0.0
                second[_DOUBLINGS + side * k] += twice * tilt
    for k in range(SCAN):
        first[k] = first[k] ** 2 / second[k] if second[k] > 0.0 else 0.0
