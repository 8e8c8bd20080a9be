"""The Weibull shape of one or several samples, by Halley's method on the profile likelihood.

    Σ N^shape·ln N / Σ N^shape − 1/shape − mean(ln N over failures) = 0    (Jung and Choi 2010)

Log lives are measured from the longest of their level, so N^shape cannot overflow.
"""

import math
from typing import Any

import numpy as np

from fatigue_kernels.kernels import codes
from fatigue_kernels.kernels.identifiability import NO_SCATTER
from fatigue_kernels.kernels.jit import Flags, Floats, helper, kernel
from fatigue_kernels.kernels.lanes import lane_exp, summing, whole_lanes
from fatigue_kernels.kernels.series import Request, Results, Specimens

#: The specimens at one stress, and their sums at the latest shape.
LEVEL = np.dtype(
    [
        ("begin", np.int64),
        ("end", np.int64),
        ("x", np.float64),
        ("failures", np.float64),
        ("top", np.float64),  # the longest ln life
        ("gap", np.float64),  # how far the failures fall short of the top, in all
        ("total", np.float64),  # Σ w, with w = exp(shape·(y − top))
        ("log_total", np.float64),
        ("mean", np.float64),  # of y − top, weighted by w
        ("variance", np.float64),
        ("third", np.float64),  # central moment
        ("log_scale", np.float64),
        ("hazard", np.float64),  # Σ (N/scale)^shape
        ("step", np.float64),
    ]
)
Levels = Any

# Halley's method cubes the error, so the step that passes this leaves little but rounding.
_TOLERANCE = 1e-4
_MAX_STEPS = 100


@summing
def describe_level(level: Levels, y: Floats, runout: Flags, begin: int, end: int) -> None:
    top = -math.inf
    for i in range(begin, end):
        top = max(top, y[np.uint64(i)])
    failures, gap = 0, 0.0
    for i in range(whole_lanes(end - begin)):
        if i < end - begin:
            at = np.uint64(begin + i)
            failures += not runout[at]
            gap += (not runout[at]) * (top - y[at])
    level.begin, level.end, level.top, level.failures, level.gap = begin, end, top, failures, gap


@summing
def _take_moments(level: Levels, y: Floats, shape: float) -> None:
    begin, size, top = level.begin, level.end - level.begin, level.top
    total = first = second = third = 0.0
    for i in range(whole_lanes(size)):
        if i < size:
            short = y[np.uint64(begin + i)] - top
            weight = lane_exp(shape * short)
            total += weight
            first += weight * short
            second += weight * short * short
            third += weight * short * short * short
    mean = first / total
    variance = max(second / total - mean * mean, 0.0)
    level.total, level.mean, level.variance = total, mean, variance
    level.third = third / total - mean * (3.0 * variance + mean * mean)


@helper
def weigh(level: Levels, y: Floats, shape: float) -> None:
    """Bring the level's sums, and the scale that is best for it, to this shape."""
    _take_moments(level, y, shape)
    level.log_total = math.log(level.total)
    level.log_scale = level.top + (level.log_total - math.log(level.failures)) / shape


@helper
def solve_shape(levels: Levels, y: Floats, count: float, start: float) -> float:
    """The shape that maximises ``profile``, with the levels' sums there; NaN if none is found.

    The score rises almost linearly in 1/shape, and changes sign between 0 and gap/count.
    """
    gap = 0.0
    for j in range(len(levels)):
        gap += levels[j].gap
    low, high = 0.0, gap / count
    spread = 1.0 / start if start * high > 1.0 else 0.6 * high
    for _ in range(_MAX_STEPS):
        shape = 1.0 / spread
        score, slope, bend = count * spread - gap, count, 0.0
        for j in range(len(levels)):
            level = levels[j]
            _take_moments(level, y, shape)
            score -= level.failures * level.mean
            slope += level.failures * level.variance * shape * shape
            bend -= level.failures * (level.variance + 0.5 * level.third * shape) * shape**3
        step = -score * slope / max(slope * slope - score * bend, 0.5 * slope * slope)
        if abs(step) <= _TOLERANCE * spread:
            spread += step
            rise = 1.0 / spread - shape
            for j in range(len(levels)):
                level = levels[j]
                growth = rise * (level.mean + 0.5 * rise * level.variance)
                level.log_total = math.log(level.total) + growth
                level.log_scale = level.top + (level.log_total - math.log(level.failures)) * spread
                level.mean += rise * level.variance
                level.variance += rise * level.third
            return 1.0 / spread
        low, high = (low, spread) if score > 0.0 else (spread, high)
        spread = spread + step if low < spread + step <= high else 0.5 * (low + high)
    return math.nan


@helper
def profile(levels: Levels, count: float, shape: float) -> float:
    """The log-likelihood of ln life, at each level's best scale, if ``count`` is the failures."""
    height = count * math.log(shape)
    for j in range(len(levels)):
        level = levels[j]
        height -= shape * level.gap
        height -= level.failures * (level.log_total - math.log(level.failures) + 1.0)
    return height


@kernel
def fit_weibull(specimens: Specimens, request: Request, results: Results) -> None:
    """Fit (shape, scale) to each series from its start, with nothing held or pinned."""
    offsets, _, y, runout = specimens
    start = request[1]
    params, covariance, loglik, code = results
    levels = np.empty(1, LEVEL)
    level = levels[0]
    for series in range(len(code)):
        describe_level(level, y, runout, offsets[series], offsets[series + 1])
        failures = level.failures
        if failures < 2.0:
            code[series] = codes.TOO_FEW_FAILURES if failures else codes.NO_FAILURES
            continue
        if level.gap < NO_SCATTER * failures:
            code[series] = codes.NO_SCATTER
            continue
        shape = solve_shape(levels, y, failures, start[series, 0])
        code[series] = codes.NOT_CONVERGED if math.isnan(shape) else codes.OK
        scale = math.exp(level.log_scale)
        variance = 1.0 / (failures * (1.0 / (shape * shape) + level.variance))
        drift = scale * (level.top + level.mean - level.log_scale) / shape
        params[series, 0], params[series, 1] = shape, scale
        covariance[series, 0, 0] = variance
        covariance[series, 0, 1] = covariance[series, 1, 0] = drift * variance
        covariance[series, 1, 1] = (scale / shape) ** 2 / failures + drift * drift * variance
        loglik[series] = profile(levels, failures, shape) + level.gap - failures * level.top
