"""Castillo and Hadi's (1995) estimator of F(y) = (β0 + β1·x + β2·x·y + β3·y)^(1/β4).

β4 is the mean of one elemental-percentile solution per level. The rest is least squares.
"""

import math

import numpy as np

from fatigue_kernels.kernels import codes
from fatigue_kernels.kernels.identifiability import NO_SCATTER, SAME_LEVEL
from fatigue_kernels.kernels.jit import Flags, Floats, Ints, helper, kernel
from fatigue_kernels.kernels.series import (
    Specimens,
    longest_series,
)

HAS_RUNOUTS = codes.FIRST_OWN
SMALL_LEVEL = codes.FIRST_OWN + 1
TIED_LIVES = codes.FIRST_OWN + 2
NO_DISTRIBUTION = codes.FIRST_OWN + 3

_SHAPE = 4
# Nearer to 0, p^β4 is 1 but for rounding.
SMALLEST_SHAPE = 1e-6


@kernel
def fit_percentiles(
    specimens: Specimens,
    level: Floats,
    held: Floats,
    params: Floats,
    tied: Ints,
    code: Ints,
) -> None:
    """Fit (β0 … β4) to each series, whose rows are sorted by ``level``, then by life.

    ``tied`` counts the levels whose lives give no β4.
    """
    offsets, x, y, runout = specimens
    longest = longest_series(offsets)
    columns, triangle = np.empty((5, longest)), np.empty((5, 5))
    for series in range(len(code)):
        begin, end = offsets[series], offsets[series + 1]
        xs, ys, found = x[begin:end], y[begin:end], params[series]
        code[series], found[_SHAPE], tied[series] = _shape(
            ys, runout[begin:end], level[begin:end], held[series], columns[_SHAPE]
        )
        if code[series] == codes.OK:
            code[series] = _regress(xs, ys, held[series], columns, triangle, found)


@helper
def _shape(
    y: Floats, runout: Flags, level: Floats, held: Floats, positions: Floats
) -> tuple[int, float, int]:
    """The code, β4 and the number of tied levels. Fills the plotting ``positions``."""
    for stopped in runout:
        if stopped:
            return HAS_RUNOUTS, math.nan, 0
    if level[len(y) - 1] - level[0] <= SAME_LEVEL and math.isnan(held[1] + held[2]):
        return codes.ONE_LEVEL, math.nan, 0
    first, total, solved, tied = 0, 0.0, 0, 0
    while first < len(y):
        size = 1
        while first + size < len(y) and level[first + size] == level[first]:
            size += 1
        if size < 3:
            return SMALL_LEVEL, math.nan, 0
        for i in range(size):
            positions[first + i] = (i + 0.5) / size
        below = y[first + size // 2] - y[first]
        above = y[first + size - 1] - y[first + size // 2]
        if math.isnan(held[_SHAPE]):
            if min(below, above) < NO_SCATTER:
                tied += 1
            else:
                total += _level_shape(math.log(above / below), size)
                solved += 1
        first += size
    if not math.isnan(held[_SHAPE]):
        return codes.OK, held[_SHAPE], 0
    if solved == 0:
        return TIED_LIVES, math.nan, tied
    return codes.OK, math.copysign(max(abs(total / solved), SMALLEST_SHAPE), total), tied


@helper
def _level_shape(target: float, size: int) -> float:
    """Solve ln[(pₙ^β − pₘ^β)/(pₘ^β − p₁^β)] = target, by the secant method.

    The left side rises with β, at a rate that moves steadily between its two limits.
    """
    middle = size // 2 + 0.5
    up, down = math.log((size - 0.5) / middle), math.log(middle / 0.5)
    last, last_miss = 0.0, math.log(up / down) - target
    shape = -2.0 * last_miss / (up + down)
    for _ in range(60):
        if abs(shape - last) <= 1e-12 * (1.0 + abs(shape)):
            break
        miss = math.log(-math.expm1(shape * up) / math.expm1(-shape * down)) - target
        if miss == last_miss:
            break
        last, last_miss, shape = shape, miss, shape - miss * (shape - last) / (miss - last_miss)
    return shape


@helper
def _regress(
    x: Floats, y: Floats, held: Floats, columns: Floats, triangle: Floats, params: Floats
) -> int:
    """Least squares of p^β4 on the free columns, by modified Gram-Schmidt."""
    size, shape = len(x), params[_SHAPE]
    for i in range(size):
        columns[0, i], columns[1, i], columns[2, i], columns[3, i] = 1.0, x[i], x[i] * y[i], y[i]
        columns[4, i] = math.exp(shape * math.log(columns[4, i]))
        for j in range(4):
            if not math.isnan(held[j]):
                columns[4, i] -= held[j] * columns[j, i]
    for j in range(4):
        triangle[j, j] = _dot(columns[j], columns[j], size)
    for j in range(4):
        if math.isnan(held[j]):
            length = _dot(columns[j], columns[j], size)
            if not length > 1e-22 * triangle[j, j]:
                return codes.NO_SCATTER
            for k in range(j + 1, 5):
                triangle[j, k] = share = _dot(columns[j], columns[k], size) / length
                for i in range(size):
                    columns[k, i] -= share * columns[j, i]
    for j in range(3, -1, -1):
        params[j] = held[j]
        if math.isnan(held[j]):
            params[j] = triangle[j, 4]
            for k in range(j + 1, 4):
                if math.isnan(held[k]):
                    params[j] -= triangle[j, k] * params[k]
    for i in range(size):
        if not 0.0 < (params[2] * x[i] + params[3]) / shape < math.inf:
            return NO_DISTRIBUTION
    return codes.OK


@helper
def _dot(a: Floats, b: Floats, size: int) -> float:
    total = 0.0
    for i in range(size):
        total += a[i] * b[i]
    return total
