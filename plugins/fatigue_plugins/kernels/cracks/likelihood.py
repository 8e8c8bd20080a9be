"""The log-likelihood of crack paths under a gamma process, with its derivatives.

A row is one *rise*: the span from a reading to the next larger one. Unchanged readings inside
it say that the crack had grown by too little to see until the last of them. Given the rise,
that has a beta probability which is free of the rate, so a unit effect still integrates out in
closed form. Unchanged readings that end a path make a row without growth.
"""

import math
from collections.abc import Callable

from fatigue_kernels.kernels.jit import Floats, helper, inline
from fatigue_kernels.kernels.stirling import stirling
from fatigue_plugins.kernels.cracks.gamma_density import (
    log_below,
    log_density,
    log_remainder,
    mixing,
)

__all__: list[str] = []

#: Coordinates: ln c, b, ln β and the squared coefficient of variation of β.
LOG_C, POWER, LOG_RATE, SPREAD = range(4)
#: Columns: ln time at the start, the end and the last unchanged reading; the growth; the limit
#: that an unchanged reading puts on growth, else zero; 1 on the last row of a path; the
#: place of the reading that ends it.
FROM, TO, UNTIL, GROWTH, UNSEEN, LAST, READING = range(7)
COLUMNS = 7
#: Stands for the logarithm of zero cycles; finite, so that it may be multiplied by zero.
LOG_ZERO = -1e100
#: The shift that makes ln c + b·shift the ln c of the rows' time unit; whether β varies.
Setup = tuple[float, bool]
#: c, b, β and the spread.
Point = tuple[float, float, float, float]

_DIFFERENCE = 2e-4
_SPARE = 4


@helper
def span(power: float, start: float, end: float) -> float:
    """t₂^b − t₁^b from the logarithms of the times."""
    return -math.exp(power * end) * math.expm1(power * (start - end))


@helper
def paths_loglik(
    theta: Floats, rows: Floats, setup: Setup, gradient: Floats, hessian: Floats
) -> float:
    """An objective for ``maximise``. The density is that of the logarithms of the rises."""
    shift, varies = setup
    power, spread = theta[POWER], theta[SPREAD]
    c, rate = math.exp(theta[LOG_C] + power * shift), math.exp(theta[LOG_RATE])
    value, largest = 0.0, 0.0
    path_shape, path_slope, path_bend, path_growth = 0.0, 0.0, 0.0, 0.0
    inside = trailing = False
    for i in range(len(rows)):
        start, end, growth = rows[i, FROM], rows[i, TO], rate * rows[i, GROWTH]
        if rows[i, GROWTH] > 0.0:
            shape = c * span(power, start, end)
            earlier = c * math.exp(power * start) * (end - start)
            slope = shape * end + earlier
            bend = shape * end * end + earlier * (end + start)
            term, first, second = log_density(shape, growth)
            value += term
            _add_shape(gradient, hessian, (shape, slope, bend), first, second, 1.0)
            gradient[LOG_RATE] += shape - growth
            hessian[LOG_RATE, LOG_RATE] -= growth
            path_shape += shape
            path_slope += slope
            path_bend += bend
            path_growth += growth
            inside |= rows[i, UNSEEN] > 0.0
        else:
            trailing = True
        if rows[i, LAST]:
            if varies:
                shapes = path_shape, path_slope, path_bend
                value += mixing(path_shape, path_growth, spread)
                add_mixing(gradient, hessian, shapes, path_growth, spread)
            largest = max(largest, path_growth + rate * rows[i, UNSEEN])
            path_shape, path_slope, path_bend, path_growth = 0.0, 0.0, 0.0, 0.0

    point = c, power, rate, spread
    spread_scale = spread + 1.0 / (1.0 + c + largest)
    for at_end in range(2):
        if trailing if at_end else inside:
            size = (4 if varies else 3) if at_end else 2
            value += add_unchanged(
                log_unchanged, gradient, hessian, rows, point, spread_scale, size
            )

    gradient[POWER] += shift * gradient[LOG_C]
    hessian[POWER, POWER] += shift * (2.0 * hessian[POWER, LOG_C] + shift * hessian[LOG_C, LOG_C])
    hessian[POWER, LOG_C] += shift * hessian[LOG_C, LOG_C]
    hessian[LOG_RATE, POWER] += shift * hessian[LOG_RATE, LOG_C]
    hessian[SPREAD, POWER] += shift * hessian[SPREAD, LOG_C]
    return value


@helper
def _add_shape(
    gradient: Floats,
    hessian: Floats,
    shapes: tuple[float, float, float],
    first: float,
    second: float,
    with_rate: float,
) -> None:
    """Carry a term's derivatives by a shape over to ln c and b."""
    shape, slope, bend = shapes
    gradient[LOG_C] += first * shape
    gradient[POWER] += first * slope
    hessian[LOG_C, LOG_C] += (second * shape + first) * shape
    hessian[POWER, LOG_C] += (second * shape + first) * slope
    hessian[POWER, POWER] += second * slope * slope + first * bend
    hessian[LOG_RATE, LOG_C] += with_rate * shape
    hessian[LOG_RATE, POWER] += with_rate * slope


@helper
def add_mixing(
    gradient: Floats,
    hessian: Floats,
    shapes: tuple[float, float, float],
    growth: float,
    spread: float,
) -> None:
    """The derivatives of ``mixing``."""
    shape = shapes[0]
    over_shape, over_growth = 1.0 / (1.0 + shape * spread), 1.0 / (1.0 + growth * spread)
    excess = (shape - growth) * over_growth
    z, u = excess * spread, spread * over_shape
    remainder, remainder_slope = log_remainder(z)
    _, slope, bend = stirling(u)
    _, prior_slope, prior_bend = stirling(spread)
    curved = 0.5 + u * (2.0 * slope + u * bend)

    first = math.log1p(z) - u * (0.5 + slope * u)
    _add_shape(
        gradient, hessian, shapes, first, u * (1.0 + u * curved), -growth * spread * over_growth
    )
    gradient[LOG_RATE] -= growth * z
    hessian[LOG_RATE, LOG_RATE] += growth * (growth * spread * (1.0 + z) * over_growth - z)
    gradient[SPREAD] += (
        excess * excess * remainder + over_shape * (slope * over_shape - 0.5 * shape) - prior_slope
    )
    with_shape = over_shape * (excess - over_shape * curved)
    hessian[SPREAD, LOG_C] += with_shape * shape
    hessian[SPREAD, POWER] += with_shape * shapes[1]
    hessian[SPREAD, LOG_RATE] -= growth * excess * over_growth
    hessian[SPREAD, SPREAD] += (
        excess * excess * over_growth * (excess * remainder_slope - 2.0 * growth * remainder)
        + over_shape**2 * (0.5 * shape**2 + over_shape * (bend * over_shape - 2.0 * shape * slope))
        - prior_bend
    )


@inline
def add_unchanged(
    term: Callable[[Floats, Point, bool], float],
    gradient: Floats,
    hessian: Floats,
    rows: Floats,
    point: Point,
    spread_scale: float,
    size: int,
) -> float:
    """Add the unchanged readings inside paths (``size`` 2) or at their ends, by differences.

    The incomplete beta function has no handy derivative by its shapes.
    """
    centre = term(rows, point, size > 2)
    for i in range(size):
        for j in range(i, -1, -1):
            odd, even = 0.0, -2.0 * centre
            for side in range(2):
                step = _DIFFERENCE * (1 - 2 * side)
                moved = (
                    point[LOG_C] * math.exp(step * (j == LOG_C)),
                    point[POWER] * (1.0 + step * (i == POWER or j == POWER)),
                    point[LOG_RATE] * math.exp(step * (i == LOG_RATE or j == LOG_RATE)),
                    point[SPREAD] + step * spread_scale * (i == SPREAD),
                )
                height = term(rows, moved, size > 2)
                odd += height * (1 - 2 * side)
                even += height
            steps = 1.0, point[POWER], 1.0, spread_scale
            # The solver reads nothing above the diagonal, so a column there keeps these.
            if i == j:
                hessian[i, _SPARE] = even
                gradient[i] += odd / (2.0 * _DIFFERENCE * steps[i])
            else:
                even = 0.5 * (even - hessian[i, _SPARE] - hessian[j, _SPARE])
            hessian[i, j] += even / (_DIFFERENCE**2 * steps[i] * steps[j])
    return centre


@helper
def log_unchanged(rows: Floats, point: Point, at_end: bool) -> float:
    """The log probability of the unchanged readings inside paths, or at their ends."""
    c, power, rate, spread = point
    value, first, grown = 0.0, 0, 0.0
    for i in range(len(rows)):
        unseen, growth = rows[i, UNSEEN], rows[i, GROWTH]
        if unseen > 0.0 and at_end == (growth == 0.0):
            if at_end:  # the path so far has updated its own rate
                seen = 1.0 + spread * c * span(power, rows[first, FROM], rows[i, FROM])
                limit, left = rate * unseen * seen / (1.0 + spread * rate * grown), spread / seen
            else:
                rest = c * span(power, rows[i, UNTIL], rows[i, TO])
                limit, left = rest * unseen / (growth - unseen), 1.0 / rest
            value += log_below(c * span(power, rows[i, FROM], rows[i, UNTIL]), limit, left)
        grown += growth
        if rows[i, LAST]:
            first, grown = i + 1, 0.0
    return value
