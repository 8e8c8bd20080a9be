"""The log-likelihood of crack paths under a gamma process on u(a) = ∫ ΔK^−m da.

The rows are the rises of ``likelihood``, with further columns, and m takes the place of b among
the coordinates. Each integral is a sum over nodes, at which ln ΔK is known beforehand.
"""

import math

from fatigue_kernels.kernels.jit import Floats, helper
from fatigue_kernels.kernels.lanes import lane_exp
from fatigue_plugins.kernels.cracks import likelihood
from fatigue_plugins.kernels.cracks.gamma_density import log_density, mixing
from fatigue_plugins.kernels.cracks.likelihood import (
    GROWTH,
    LAST,
    LOG_C,
    LOG_RATE,
    POWER,
    SPREAD,
    UNSEEN,
    Point,
    add_mixing,
    add_unchanged,
    log_unchanged,
)

__all__: list[str] = []

#: Further columns: the span of time; ln ΔK at the end; where the nodes of the rise end, and then
#: those of the unseen growth; and for each of these two, u with two derivatives of ln u by m.
SPAN, FINAL, RISE_NODES, UNSEEN_NODES = range(likelihood.COLUMNS, likelihood.COLUMNS + 4)
RISE_U, UNSEEN_U = UNSEEN_NODES + 1, UNSEEN_NODES + 4
COLUMNS = UNSEEN_U + 3
#: Per node: ln ΔK less its typical value, the weight, and room for the integrand.
Nodes = tuple[Floats, Floats, Floats]


@helper
def transform(rows: Floats, nodes: Nodes, m: float) -> None:
    """Fill in the columns that depend on m."""
    logs, weights, terms = nodes
    for j in range(int(rows[len(rows) - 1, UNSEEN_NODES])):
        terms[j] = weights[j] * lane_exp(-m * logs[j])
    first = 0
    for i in range(len(rows)):
        for part in range(2):
            end, column = int(rows[i, RISE_NODES + part]), UNSEEN_U if part else RISE_U
            total, mean, square = 0.0, 0.0, 0.0
            for j in range(first, end):
                total += terms[j]
                mean += terms[j] * logs[j]
                square += terms[j] * logs[j] * logs[j]
            if end > first:
                mean, square = mean / total, square / total
            rows[i, column], rows[i, column + 1] = total, -mean
            rows[i, column + 2], first = square - mean * mean, end


@helper
def sizes_loglik(
    theta: Floats, rows: Floats, nodes: Nodes, gradient: Floats, hessian: Floats
) -> float:
    """An objective for ``maximise``: the density of the sizes, but for their unit."""
    m, spread = theta[POWER], theta[SPREAD]
    c, rate = math.exp(theta[LOG_C]), math.exp(theta[LOG_RATE])
    transform(rows, nodes, m)
    value, largest = 0.0, 0.0
    path_shape, path_growth, path_slope, path_bend = 0.0, 0.0, 0.0, 0.0
    inside = trailing = False
    for i in range(len(rows)):
        u, slope, bend = rows[i, RISE_U], rows[i, RISE_U + 1], rows[i, RISE_U + 2]
        if u > 0.0:
            shape, growth = c * rows[i, SPAN], rate * u
            term, first, second = log_density(shape, growth)
            value += term - math.log(u) - m * rows[i, FINAL]
            gradient[LOG_C] += first * shape
            gradient[POWER] += (shape - growth - 1.0) * slope - rows[i, FINAL]
            gradient[LOG_RATE] += shape - growth
            hessian[LOG_C, LOG_C] += (second * shape + first) * shape
            hessian[POWER, LOG_C] += shape * slope
            hessian[POWER, POWER] += (shape - growth - 1.0) * bend - growth * slope * slope
            hessian[LOG_RATE, LOG_C] += shape
            hessian[LOG_RATE, POWER] -= growth * slope
            hessian[LOG_RATE, LOG_RATE] -= growth
            path_shape += shape
            path_growth += growth
            path_slope += growth * slope
            path_bend += growth * (bend + slope * slope)
            inside |= rows[i, UNSEEN_U] > 0.0
        else:
            trailing = True
        if rows[i, LAST]:
            if path_growth > 0.0:
                slope = path_slope / path_growth
                growths = path_growth, slope, path_bend / path_growth - slope * slope
                value += mixing(path_shape, path_growth, spread)
                _add_mixing_by_size(gradient, hessian, path_shape, growths, spread)
            largest = max(largest, path_growth + rate * rows[i, UNSEEN_U])
            path_shape, path_growth, path_slope, path_bend = 0.0, 0.0, 0.0, 0.0

    point, spread_scale = (c, 1.0, rate, spread), spread + 1.0 / (1.0 + c + largest)
    for at_end in range(2):
        if trailing if at_end else inside:
            size = 4 if at_end else 2
            value += add_unchanged(_unchanged, gradient, hessian, rows, point, spread_scale, size)
    return value


@helper
def _add_mixing_by_size(
    gradient: Floats,
    hessian: Floats,
    shape: float,
    growths: tuple[float, float, float],
    spread: float,
) -> None:
    """m acts through the path's growth alone, as ln β does, and so shares its derivatives."""
    growth, slope, bend = growths
    first, second = gradient[LOG_RATE], hessian[LOG_RATE, LOG_RATE]
    with_c, with_spread = hessian[LOG_RATE, LOG_C], hessian[SPREAD, LOG_RATE]
    add_mixing(gradient, hessian, (shape, 0.0, 0.0), growth, spread)
    first, second = gradient[LOG_RATE] - first, hessian[LOG_RATE, LOG_RATE] - second
    gradient[POWER] += first * slope
    hessian[POWER, POWER] += second * slope * slope + first * bend
    hessian[LOG_RATE, POWER] += second * slope
    hessian[POWER, LOG_C] += (hessian[LOG_RATE, LOG_C] - with_c) * slope
    hessian[SPREAD, POWER] += (hessian[SPREAD, LOG_RATE] - with_spread) * slope


@helper
def _unchanged(rows: Floats, point: Point, at_end: bool) -> float:
    """``log_unchanged`` on u. The point's power, less 1, is a small step in m."""
    c, power, rate, spread = point
    step = power - 1.0
    for i in range(len(rows)):
        for part in range(2):
            u = UNSEEN_U if part else RISE_U
            factor = lane_exp(step * (rows[i, u + 1] + 0.5 * step * rows[i, u + 2]))
            rows[i, UNSEEN if part else GROWTH] = rows[i, u] * factor
    return log_unchanged(rows, (c, 1.0, rate, spread), at_end)
