"""Fit a gamma process to each series of crack paths, by likelihood or by moments.

Parameters are c, β, b and the coefficient of variation of β, in that order. Within a path the
times must rise, and the crack must not fall.
"""

import math

import numpy as np

from fatigue_kernels.kernels import codes
from fatigue_kernels.kernels.crack_likelihood import (
    COLUMNS,
    FROM,
    GROWTH,
    LAST,
    LOG_C,
    LOG_RATE,
    LOG_ZERO,
    POWER,
    SPREAD,
    STEP,
    TO,
    UNTIL,
    Setup,
    paths_loglik,
    span,
)
from fatigue_kernels.kernels.jit import Flags, Floats, Ints, helper, kernel
from fatigue_kernels.kernels.newton import SOLVER, Solver, hold, maximise, reset, write_covariance

__all__: list[str] = []

C, BETA, B, CV = range(4)
(
    NO_GROWTH,
    TOO_FEW_RISES,
    ONE_SPAN,
    ONE_PATH,
    NO_REPEATS,
    POWER_AT_LIMIT,
    NO_UNIT_EFFECT,
    ENDLESS_SPREAD,
    OUT_OF_RANGE,
) = range(codes.FIRST_OWN, codes.FIRST_OWN + 9)

LOWEST_POWER, HIGHEST_POWER = 0.02, 20.0
_HIGHEST_SPREAD = 100.0
# The rate per mean rise is about the shape of a rise; this one means a scatter of 0.01 %.
_HIGHEST_LOG_RATE = math.log(1e8)
_LOG_RANGE = 700.0

#: Offsets of the series, which rows begin a path, cycles and crack.
Paths = tuple[Ints, Flags, Floats, Floats]


@kernel
def fit_paths(
    paths: Paths,
    gauge: Floats,
    held: Floats,
    start: Floats,
    out: tuple[Floats, Floats, Floats, Ints],
) -> None:
    """Maximum likelihood. ``out`` takes the parameters, covariance, log-likelihood and code."""
    offsets, begins, cycles, crack = paths
    params, covariance, loglik, code = out
    longest = 0
    for series in range(len(code)):
        longest = max(longest, offsets[series + 1] - offsets[series])
    space = np.empty((longest + 1, COLUMNS))
    solver = np.zeros(1, SOLVER)[0]
    for series in range(len(code)):
        own = slice(offsets[series], offsets[series + 1])
        count, log_time, size = _gather(begins[own], cycles[own], crack[own], gauge[series], space)
        rows = space[: count + 1]
        code[series] = _screen(rows[1:], held[series])
        if code[series] != codes.OK:
            continue
        code[series] = _search(solver, rows, held[series], start[series], log_time, size)
        log_c = solver.theta[LOG_C]
        if math.isnan(held[series, C]):
            log_c -= solver.theta[POWER] * log_time
            if abs(log_c) > _LOG_RANGE and solver.converged:
                code[series] = OUT_OF_RANGE
        found = params[series]
        found[C], found[BETA] = math.exp(log_c), math.exp(solver.theta[LOG_RATE]) / size
        found[B], found[CV] = solver.theta[POWER], math.sqrt(solver.theta[SPREAD])
        for i in range(4):
            solver.jacobian[i, i] = 0.0
        solver.jacobian[C, LOG_C], solver.jacobian[BETA, LOG_RATE] = found[C], found[BETA]
        solver.jacobian[C, POWER] = -found[C] * log_time if math.isnan(held[series, C]) else 0.0
        solver.jacobian[B, POWER] = 1.0
        solver.jacobian[CV, SPREAD] = 0.5 / found[CV] if found[CV] > 0.0 else 0.0
        write_covariance(solver, covariance[series])
        loglik[series] = solver.value
        for i in range(1, len(rows)):
            if rows[i, GROWTH] > 0.0:
                loglik[series] -= math.log(rows[i, GROWTH] * size)


@helper
def _gather(
    begins: Flags, cycles: Floats, crack: Floats, gauge: float, rows: Floats
) -> tuple[int, float, float]:
    """Fill ``rows[1:]`` in units of the longest time and the mean rise. Gives count and units."""
    latest, total, rises = 0.0, 0.0, 0
    for i in range(1, len(cycles)):
        if not begins[i]:
            latest = max(latest, cycles[i])
            total += crack[i] - crack[i - 1]
            rises += crack[i] > crack[i - 1]
    size = total / rises if rises else gauge
    count, since, before, unchanged = 0, 0.0, 0.0, False
    for i in range(len(cycles)):
        now = math.log(cycles[i] / latest) if cycles[i] > 0.0 else LOG_ZERO
        last = i + 1 == len(cycles) or begins[i + 1]
        growth = 0.0 if begins[i] else crack[i] - crack[i - 1]
        if begins[i]:
            since, unchanged = now, False
        elif growth > 0.0 or last:
            count += 1
            # Before a rise of one step, less than a step is no news.
            bounded = growth == 0.0 or (unchanged and growth > 1.499 * gauge)
            rows[count, FROM], rows[count, TO] = since, now
            rows[count, UNTIL] = before if growth > 0.0 else now
            rows[count, GROWTH], rows[count, LAST] = growth / size, 1.0 if last else 0.0
            rows[count, STEP] = gauge / size if bounded else 0.0
            since, unchanged = now, False
        else:
            unchanged = True
        before = now
    return count, math.log(latest), size


@helper
def _screen(rows: Floats, held: Floats) -> int:
    """Why these rows cannot determine the free parameters, if they cannot."""
    free, rises, paths, spans_differ = 0, 0, 0, False
    for value in held:
        free += math.isnan(value)
    for i in range(len(rows)):
        rises += rows[i, GROWTH] > 0.0
        paths += rows[i, LAST] > 0.0
        spans_differ |= rows[i, FROM] != rows[0, FROM] or rows[i, TO] != rows[0, TO]
    if rises == 0 and (free > 0 or (len(rows) > 0 and not rows[0, STEP] > 0.0)):
        return NO_GROWTH
    if rises < free:
        return TOO_FEW_RISES
    if math.isnan(held[B]) and math.isnan(held[C]) and not spans_differ:
        return ONE_SPAN
    if math.isnan(held[CV]) and paths < 2:
        return ONE_PATH
    if math.isnan(held[CV]) and math.isnan(held[C]) and len(rows) == paths:
        return NO_REPEATS
    return codes.OK


@helper
def _search(
    solver: Solver, rows: Floats, held: Floats, start: Floats, log_time: float, size: float
) -> int:
    """Climb from ``start`` if it is given, and from the data's moments if that fails."""
    shift = 0.0 if math.isnan(held[C]) else log_time
    warm = not math.isnan(start[C] + start[BETA] + start[B] + start[CV])
    varies = held[CV] != 0.0
    plain, plain_value = (0.0, 0.0, 0.0), -math.inf
    # The stages: warm; without a unit effect; with one; from the edge, if that is no lower.
    for stage in range(0 if warm else 1, 4):
        theta = solver.theta
        if stage == 0:
            theta[LOG_C] = math.log(start[C]) + start[B] * log_time
            theta[POWER], theta[SPREAD] = start[B], start[CV] ** 2
            theta[LOG_RATE] = math.log(start[BETA] * size)
        elif stage == 1:
            _start_from_moments(theta, rows[1:], held, log_time, size)
        elif stage == 2:
            plain, plain_value = (theta[LOG_C], theta[POWER], theta[LOG_RATE]), solver.value
            theta[SPREAD] = _spread_between_paths(theta, rows[1:], shift)
        else:
            theta[LOG_C], theta[POWER], theta[LOG_RATE] = plain
            theta[SPREAD] = 0.0
        _set_limits(solver, held, size)
        if stage == 1:
            hold(solver, SPREAD, 0.0)
        _climb(solver, rows, (shift, varies and stage != 1))
        if stage == 1:
            if not varies:
                break
        elif stage == 0:
            if solver.converged:
                break
        else:
            higher = solver.value > plain_value + 1e-9
            if higher or not math.isnan(held[CV]) or (solver.converged and theta[SPREAD] == 0.0):
                break
    return _outcome(solver, held)


@helper
def _climb(solver: Solver, rows: Floats, setup: Setup) -> None:
    maximise(paths_loglik, solver, rows, setup, math.nan)


@helper
def _set_limits(solver: Solver, held: Floats, size: float) -> None:
    reset(solver, 4)
    solver.reach = 2.0
    solver.lower[POWER], solver.upper[POWER] = LOWEST_POWER, HIGHEST_POWER
    solver.lower[SPREAD], solver.upper[SPREAD] = 0.0, _HIGHEST_SPREAD
    if math.isnan(held[C]):
        solver.upper[LOG_RATE] = _HIGHEST_LOG_RATE
    values = math.log(held[C]), held[B], math.log(held[BETA] * size), held[CV] ** 2
    for i in range(4):
        if not math.isnan(values[i]):
            hold(solver, i, values[i])


@helper
def _outcome(solver: Solver, held: Floats) -> int:
    theta = solver.theta
    slack = 0.0 if solver.converged else 5.0  # rounding may end the climb short of the limit
    if math.isnan(held[BETA]) and theta[LOG_RATE] >= solver.upper[LOG_RATE] - slack:
        return codes.NO_SCATTER
    if not math.isfinite(solver.value):
        return codes.IMPOSSIBLE
    if not solver.converged:
        return codes.NOT_CONVERGED
    if math.isnan(held[CV]) and theta[SPREAD] >= _HIGHEST_SPREAD:
        return ENDLESS_SPREAD
    if math.isnan(held[B]) and not LOWEST_POWER < theta[POWER] < HIGHEST_POWER:
        return POWER_AT_LIMIT
    if math.isnan(held[CV]) and theta[SPREAD] == 0.0:
        return NO_UNIT_EFFECT
    return codes.OK


@helper
def _start_from_moments(
    theta: Floats, rows: Floats, held: Floats, log_time: float, size: float
) -> None:
    power = 1.0 if math.isnan(held[B]) else held[B]
    spans, growth, squares = 0.0, 0.0, 0.0
    for i in range(len(rows)):
        spans += span(power, rows[i, FROM], rows[i, TO])
        growth += rows[i, GROWTH]
    for i in range(len(rows)):
        squares += (rows[i, GROWTH] - span(power, rows[i, FROM], rows[i, TO]) * growth / spans) ** 2
    rate = growth / max(squares, 1e-3 * growth) if math.isnan(held[BETA]) else held[BETA] * size
    log_c = math.log(rate * growth / spans)
    if not math.isnan(held[C]):
        # A held c is tied to the unit of time, so that b all but sets the scale of the shapes.
        if math.isnan(held[B]) and abs(log_time) > 1.0:
            power = min(max((log_c - math.log(held[C])) / log_time, LOWEST_POWER), HIGHEST_POWER)
        rate = math.exp(math.log(held[C]) + power * log_time) * spans / growth
    theta[LOG_C], theta[POWER], theta[LOG_RATE] = log_c, power, math.log(rate)


@helper
def _spread_between_paths(theta: Floats, rows: Floats, shift: float) -> float:
    """A start on the high side, from which the climb finds an inner maximum if there is one."""
    ratio = math.exp(theta[LOG_C] + theta[POWER] * shift - theta[LOG_RATE])
    squares, paths, expected, grown = 0.0, 0, 0.0, 0.0
    for i in range(len(rows)):
        expected += ratio * span(theta[POWER], rows[i, FROM], rows[i, TO])
        grown += rows[i, GROWTH]
        if rows[i, LAST]:
            squares += (2.0 * (grown - expected) / (grown + expected)) ** 2
            paths, expected, grown = paths + 1, 0.0, 0.0
    return squares / paths


@kernel
def match_moments(paths: Paths, held: Floats, out: tuple[Floats, Floats, Floats, Ints]) -> None:
    """The moment equations of all increments pooled, at the held b.

    The covariance is the delta method's, from the cumulants of gamma increments.
    """
    offsets, begins, cycles, crack = paths
    params, covariance, _, code = out
    for series in range(len(code)):
        first, last, power = offsets[series], offsets[series + 1], held[series, B]
        latest, count, spans, growth = 0.0, 0, 0.0, 0.0
        for i in range(first, last):
            latest = max(latest, cycles[i])
        for i in range(first, last):
            if not begins[i]:
                count += 1
                spans += (cycles[i] / latest) ** power - (cycles[i - 1] / latest) ** power
                growth += crack[i] - crack[i - 1]
        squares, second, third = 0.0, 0.0, 0.0
        for i in range(first, last):
            if not begins[i]:
                share = ((cycles[i] / latest) ** power - (cycles[i - 1] / latest) ** power) / spans
                squares += ((crack[i] - crack[i - 1]) / growth - share) ** 2
                second += share * share
                third += share * share * share

        c, rate = held[series, C], held[series, BETA]
        free_c, free_rate = math.isnan(c), math.isnan(rate)
        log_spans = math.log(spans) + power * math.log(latest)
        # The total shape, and the relative variances of it and of the total growth.
        shape, variance = rate * growth if free_c else math.exp(math.log(c) + log_spans), 0.0
        if free_c and free_rate:
            shape = (1.0 - second) / squares
            diagonal = (1.0 + second) * (1.0 - 3.0 * second) + 4.0 * third
            across = second - 2.0 * third + second * second
            variance = (6.0 * diagonal / shape + 2.0 * across) / (1.0 - second) ** 2 - 4.0 / shape
        found = params[series]
        found[C] = math.exp(math.log(shape) - log_spans) if free_c else c
        found[BETA], found[B], found[CV] = shape / growth if free_rate else rate, power, 0.0
        for i in range(4):
            for j in range(4):
                covariance[series, i, j] = 0.0
        if free_c:
            covariance[series, C, C] = found[C] ** 2 * (variance if free_rate else 1.0 / shape)
        if free_rate:
            covariance[series, BETA, BETA] = found[BETA] ** 2 * (variance + 1.0 / shape)
        covariance[series, C, BETA] = found[C] * found[BETA] * variance
        covariance[series, BETA, C] = covariance[series, C, BETA]

        code[series] = codes.OK
        if (free_c or free_rate) and not growth > 0.0:
            code[series] = NO_GROWTH
        elif free_c and free_rate and count < 2:
            code[series] = TOO_FEW_RISES
        elif free_c and free_rate and not 0.0 < shape < count * math.exp(_HIGHEST_LOG_RATE):
            code[series] = codes.NO_SCATTER
        elif not (abs(math.log(found[C])) < _LOG_RANGE and 0.0 < found[BETA] < math.inf):
            code[series] = OUT_OF_RANGE
