"""Fit a gamma process to each series of crack paths by maximum likelihood.

    growth from t1 to t2 ~ Gamma(shape c·(t2^b − t1^b), rate β)    (Park and Kim 2014)

Parameters are c, β, b and the coefficient of variation of β, in that order. Within a path the
times must rise, and the crack must not fall.
"""

import math

import numpy as np

from fatigue_kernels.kernels import codes
from fatigue_kernels.kernels.jit import Flags, Floats, Ints, helper, kernel
from fatigue_kernels.kernels.newton import SOLVER, Solver, hold, maximise, reset, write_covariance
from fatigue_kernels.kernels.series import (
    Results,
    longest_series,
)
from fatigue_plugins.kernels.cracks.likelihood import (
    COLUMNS,
    FROM,
    GROWTH,
    LAST,
    LOG_C,
    LOG_RATE,
    LOG_ZERO,
    POWER,
    READING,
    SPREAD,
    TO,
    UNSEEN,
    UNTIL,
    Setup,
    paths_loglik,
    span,
)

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
HIGHEST_SPREAD = 100.0
# The rate per mean rise is about the shape of a rise; this one means a scatter of 0.01 %.
HIGHEST_LOG_RATE = math.log(1e8)
#: Beyond this ln c, the variance of c is too small or too large for a float.
LOG_RANGE = 340.0
# The climbs of a search: from a given start; without a unit effect; from there with one; from
# smooth paths that differ, a second peak where paths have few readings; from the best of them.
_WARM, _PLAIN, _MIXED, _SMOOTH, _BEST = range(5)
FEW_REPEATS = 30

#: Offsets of the series, which rows begin a path, cycles and crack.
Paths = tuple[Ints, Flags, Floats, Floats]


@kernel
def fit_paths(
    paths: Paths,
    unseen: Floats,
    held: Floats,
    start: Floats,
    results: Results,
) -> None:
    """Maximum likelihood.

    ``unseen`` is the most that a crack grows between two equal readings, per series.
    """
    offsets, begins, cycles, crack = paths
    params, covariance, loglik, code = results
    longest = longest_series(offsets)
    space = np.empty((longest + 1, COLUMNS))
    solvers = np.zeros(1, SOLVER)
    for series in range(len(code)):
        solver = solvers[0]
        own = slice(offsets[series], offsets[series + 1])
        count, log_time, size = gather_rises(
            begins[own], cycles[own], crack[own], unseen[series], space
        )
        rows = space[: count + 1]
        code[series] = _screen(rows[1:], held[series])
        if code[series] != codes.OK:
            continue
        code[series] = _search(solver, rows, held[series], start[series], log_time, size)
        log_c = solver.theta[LOG_C]
        if math.isnan(held[series, C]):
            log_c -= solver.theta[POWER] * log_time
            if abs(log_c) > LOG_RANGE and solver.converged:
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
def gather_rises(
    begins: Flags, cycles: Floats, crack: Floats, unseen: float, rows: Floats
) -> tuple[int, float, float]:
    """Fill ``rows[1:]`` in units of the longest time and the mean rise. Gives count and units."""
    latest, total, rises = 0.0, 0.0, 0
    for i in range(1, len(cycles)):
        if not begins[i]:
            latest = max(latest, cycles[i])
            total += crack[i] - crack[i - 1]
            rises += crack[i] > crack[i - 1]
    size, latest = total / rises if rises else 1.0, latest if latest > 0.0 else 1.0
    count, since, before, unchanged = 0, 0.0, 0.0, False
    for i in range(len(cycles)):
        now = math.log(cycles[i] / latest) if cycles[i] > 0.0 else LOG_ZERO
        last = i + 1 == len(cycles) or begins[i + 1]
        growth = 0.0 if begins[i] else crack[i] - crack[i - 1]
        if begins[i]:
            since, unchanged = now, False
        elif growth > 0.0 or last:
            count += 1
            # A rise that is itself about too small to see says all there is to say.
            bounded = growth == 0.0 or (unchanged and growth > 1.499 * unseen)
            rows[count, FROM], rows[count, TO] = since, now
            rows[count, UNTIL] = before if growth > 0.0 else now
            rows[count, GROWTH], rows[count, LAST] = growth / size, 1.0 if last else 0.0
            rows[count, UNSEEN], rows[count, READING] = unseen / size if bounded else 0.0, i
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
    if rises == 0 and (free > 0 or (len(rows) > 0 and not rows[0, UNSEEN] > 0.0)):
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
    theta = solver.theta
    plain = best = 0.0, 0.0, 0.0, 0.0
    highest, paths = -math.inf, 0
    for i in range(1, len(rows)):
        paths += rows[i, LAST] > 0.0
    for stage in range(_WARM if warm else _PLAIN, _BEST + 1):
        if stage == _WARM:
            theta[LOG_C] = math.log(start[C]) + start[B] * (log_time - shift)
            theta[POWER], theta[SPREAD] = start[B], start[CV] ** 2
            theta[LOG_RATE] = math.log(start[BETA] * size)
        elif stage == _PLAIN:
            _start_from_moments(theta, rows[1:], held, log_time, size)
        elif stage == _BEST:
            theta[LOG_C], theta[POWER], theta[LOG_RATE], theta[SPREAD] = best
        elif stage == _MIXED or len(rows) - paths < FEW_REPEATS:
            theta[LOG_C], theta[POWER], theta[LOG_RATE], theta[SPREAD] = plain
            if stage == _SMOOTH:
                _start_from_smooth_paths(theta, rows[1:], held)
            theta[SPREAD] = _spread_between_paths(theta, rows[1:], shift)
        else:
            continue
        _set_limits(solver, held, size)
        if stage == _PLAIN:
            hold(solver, SPREAD, 0.0)
        _climb(solver, rows, (shift, varies and stage != _PLAIN))
        if (stage == _WARM and solver.converged) or (stage == _PLAIN and not varies):
            break
        reached = theta[LOG_C], theta[POWER], theta[LOG_RATE], theta[SPREAD]
        if stage == _PLAIN:
            plain = best = reached
            highest = solver.value if math.isnan(held[CV]) else -math.inf
        elif solver.value > highest + 1e-9 and stage != _WARM:
            best, highest = reached, solver.value
    return _outcome(solver, held)


@helper
def _climb(solver: Solver, rows: Floats, setup: Setup) -> None:
    maximise(paths_loglik, solver, rows, setup, math.nan)


@helper
def _set_limits(solver: Solver, held: Floats, size: float) -> None:
    reset(solver, 4)
    solver.reach = 2.0
    solver.lower[POWER], solver.upper[POWER] = LOWEST_POWER, HIGHEST_POWER
    solver.lower[SPREAD], solver.upper[SPREAD] = 0.0, HIGHEST_SPREAD
    if math.isnan(held[C]):
        solver.upper[LOG_RATE] = HIGHEST_LOG_RATE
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
    if math.isnan(held[CV]) and theta[SPREAD] >= HIGHEST_SPREAD:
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
def _start_from_smooth_paths(theta: Floats, rows: Floats, held: Floats) -> None:
    """Take b from the ratios of successive rises, which no unit effect touches; raise the shape."""
    if not math.isnan(held[C]):
        return
    before, least = theta[POWER], math.inf
    for trial in range(60 if math.isnan(held[B]) else 0):
        power, squares = 0.1 * 1.08**trial, 0.0
        for i in range(1, len(rows)):
            if rows[i, GROWTH] > 0.0 and not rows[i - 1, LAST]:
                ratio = rows[i, GROWTH] / span(power, rows[i, FROM], rows[i, TO])
                ratio *= span(power, rows[i - 1, FROM], rows[i - 1, TO]) / rows[i - 1, GROWTH]
                squares += math.log(ratio) ** 2
        if 0.0 < squares < least:
            theta[POWER], least = power, squares
    old, new = 0.0, 0.0
    for i in range(len(rows)):
        old += span(before, rows[i, FROM], rows[i, TO])
        new += span(theta[POWER], rows[i, FROM], rows[i, TO])
    theta[LOG_C] += math.log(old / new) + 3.0
    theta[LOG_RATE] += 3.0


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
