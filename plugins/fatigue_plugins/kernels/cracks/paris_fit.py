"""Fit Paris' law inside a gamma process to each series of crack paths by maximum likelihood.

Parameters are m, C, c and the coefficient of variation of β, in that order; the mean β is c/C.
Within a path the times must rise, and the crack must not fall.
"""

import math

import numpy as np

from fatigue_kernels.kernels import codes
from fatigue_kernels.kernels.jit import Floats, helper, kernel
from fatigue_kernels.kernels.newton import SOLVER, Solver, hold, maximise, reset, write_covariance
from fatigue_kernels.kernels.series import Results, longest_series
from fatigue_plugins.kernels.cracks.fit import (
    CV,
    ENDLESS_SPREAD,
    FEW_REPEATS,
    HIGHEST_SPREAD,
    LOG_RANGE,
    NO_GROWTH,
    NO_REPEATS,
    NO_UNIT_EFFECT,
    ONE_SPAN,
    OUT_OF_RANGE,
    POWER_AT_LIMIT,
    TOO_FEW_RISES,
    Paths,
    gather_rises,
)
from fatigue_plugins.kernels.cracks.geometry import FAR_EDGE, log_intensity
from fatigue_plugins.kernels.cracks.likelihood import (
    FROM,
    GROWTH,
    LAST,
    LOG_C,
    LOG_RATE,
    POWER,
    READING,
    SPREAD,
    TO,
    UNSEEN,
    span,
)
from fatigue_plugins.kernels.cracks.paris_likelihood import (
    COLUMNS,
    FINAL,
    RISE_NODES,
    RISE_U,
    SPAN,
    UNSEEN_NODES,
    Nodes,
    sizes_loglik,
    transform,
)

__all__: list[str] = []

M, COEFFICIENT, SHAPE = range(3)
LOWEST_M, HIGHEST_M = -20.0, 40.0
# That of a rise which scatters by 0.1 %.
_HIGHEST_SHAPE = 1e6

# Gauss-Legendre rules on (0, 1), one after another. The longer a rise, the larger its rule.
_FEW, _SOME, _MANY = 3, 6, 20
_POINTS, _WEIGHTS = np.hstack([np.polynomial.legendre.leggauss(n) for n in (_FEW, _SOME, _MANY)])
_POINTS, _WEIGHTS = (_POINTS + 1) / 2, _WEIGHTS / 2
_SHORT, _MODERATE = 0.05, 0.4
# The climbs of a search: from a given start; from paths that differ; from paths that are alike, a
# second peak where they have few readings; from the best of them.
_WARM, _UNLIKE, _ALIKE, _BEST = range(4)

#: The geometry's code; and per reading the width, and the ln factor of ΔK until that reading.
Specimens = tuple[int, Floats, Floats]
# m is about the typical ln ΔK, and time and size are in the rows' units: ln of each.
_Units = tuple[float, float, float]
# The nodes; and ln C if it is held, less its units, with the typical ln ΔK.
_Setup = tuple[Nodes, float, float]


@kernel
def fit_paris(
    paths: Paths,
    specimens: Specimens,
    unseen: Floats,
    held: Floats,
    start: Floats,
    results: Results,
) -> None:
    """``unseen`` is the most that a crack grows between two equal readings, per series."""
    offsets, begins, cycles, crack = paths
    geometry, width, log_factor = specimens
    params, covariance, loglik, code = results
    longest = longest_series(offsets)
    space, room = np.empty((longest + 1, COLUMNS)), 2 * _MANY * longest
    logs, weights, terms = np.empty(room), np.empty(room), np.empty(room)
    solvers = np.zeros(1, SOLVER)
    for series in range(len(code)):
        solver, nodes = solvers[0], (logs, weights, terms)
        own = slice(offsets[series], offsets[series + 1])
        count, log_time, size = gather_rises(
            begins[own], cycles[own], crack[own], unseen[series], space
        )
        rows = space[: count + 1]
        typical = _place(rows[1:], crack[own], (geometry, width[own], log_factor[own]), size, nodes)
        code[series], rises = _screen(rows[1:], held[series])
        if code[series] != codes.OK:
            continue
        units = typical, log_time, math.log(size)
        code[series] = _search(solver, rows, nodes, held[series], start[series], units)
        if not _report(solver, held[series], units, params[series]) and solver.converged:
            code[series] = OUT_OF_RANGE
        write_covariance(solver, covariance[series])
        loglik[series] = solver.value - rises * units[2]


@helper
def _place(rows: Floats, crack: Floats, specimens: Specimens, size: float, nodes: Nodes) -> float:
    """Lay out the nodes of each rise. Gives the typical ln ΔK, from which the others count."""
    geometry, width, log_factor = specimens
    count, typical = 0, 0.0
    for i in range(len(rows)):
        end = int(rows[i, READING])
        unit, alpha = size / width[end], crack[end] / width[end]
        rise, unseen = rows[i, GROWTH] * unit, rows[i, UNSEEN] * unit
        at = geometry, alpha - rise, unit, log_factor[end]
        rows[i, RISE_NODES] = count = _add_nodes(nodes, count, at, rise)
        rows[i, UNSEEN_NODES] = count = _add_nodes(nodes, count, at, unseen)
        rows[i, SPAN] = span(1.0, rows[i, FROM], rows[i, TO])
        rows[i, FINAL] = log_factor[end] + log_intensity(geometry, alpha)
        typical += rows[i, FINAL] / len(rows)
    for i in range(len(rows)):
        rows[i, FINAL] -= typical
    for j in range(count):
        nodes[0][j] -= typical
    return typical


@helper
def _add_nodes(nodes: Nodes, count: int, at: tuple[int, float, float, float], rise: float) -> int:
    """Short rises are integrated in α, and long ones in ln α, in which ΔK^−m is smoother."""
    if not rise > 0.0:
        return count
    geometry, alpha, unit, log_factor = at
    # ΔK changes fast near no crack, and near the far edge.
    length = rise / min(alpha, max(FAR_EDGE[geometry] - alpha - rise, 0.0))
    first, size = (0, _FEW) if length < _SHORT else (_FEW, _SOME)
    if length >= _MODERATE:
        first, size = _FEW + _SOME, _MANY
    log_span = math.log1p(rise / alpha) if size == _MANY else 0.0
    for j in range(first, first + size):
        point, slope = alpha + rise * _POINTS[j], rise
        if size == _MANY:
            point = alpha * math.exp(log_span * _POINTS[j])
            slope = point * log_span
        nodes[0][count] = log_factor + log_intensity(geometry, point)
        nodes[1][count] = _WEIGHTS[j] * slope / unit
        count += 1
    return count


@helper
def _screen(rows: Floats, held: Floats) -> tuple[int, int]:
    """Why these rows cannot determine the free parameters, if they cannot; and their rises."""
    free, rises, paths, differ = 0, 0, 0, False
    for value in held:
        free += math.isnan(value)
    for i in range(len(rows)):
        rises += rows[i, GROWTH] > 0.0
        paths += rows[i, LAST] > 0.0
        differ |= abs(rows[i, FINAL]) > 1e-9
    if rises == 0:
        return NO_GROWTH, rises
    if rises < free:
        return TOO_FEW_RISES, rises
    if math.isnan(held[M]) and math.isnan(held[COEFFICIENT]) and not differ:
        return ONE_SPAN, rises
    if math.isnan(held[CV]) and math.isnan(held[SHAPE]) and len(rows) == paths:
        return NO_REPEATS, rises
    return codes.OK, rises


@helper
def _objective(
    theta: Floats, rows: Floats, setup: _Setup, gradient: Floats, hessian: Floats
) -> float:
    """With C held, ln β follows from ln c and m."""
    nodes, log_coefficient, typical = setup
    own = theta[LOG_RATE]
    tied = not math.isnan(log_coefficient)
    if tied:
        theta[LOG_RATE] = theta[LOG_C] - log_coefficient - theta[POWER] * typical
    value = sizes_loglik(theta, rows, nodes, gradient, hessian)
    theta[LOG_RATE] = own
    if tied:
        bend = hessian[LOG_RATE, LOG_RATE]
        with_c, with_m = hessian[LOG_RATE, LOG_C], hessian[LOG_RATE, POWER]
        gradient[LOG_C] += gradient[LOG_RATE]
        gradient[POWER] -= typical * gradient[LOG_RATE]
        hessian[LOG_C, LOG_C] += 2.0 * with_c + bend
        hessian[POWER, LOG_C] += with_m - typical * (with_c + bend)
        hessian[POWER, POWER] += typical * (typical * bend - 2.0 * with_m)
        hessian[SPREAD, LOG_C] += hessian[SPREAD, LOG_RATE]
        hessian[SPREAD, POWER] -= typical * hessian[SPREAD, LOG_RATE]
    return value


@helper
def _climb(solver: Solver, rows: Floats, setup: _Setup) -> None:
    maximise(_objective, solver, rows, setup, math.nan)


@helper
def _search(
    solver: Solver, rows: Floats, nodes: Nodes, held: Floats, start: Floats, units: _Units
) -> int:
    """Climb from ``start`` if it is given, and from the secant rates if that fails."""
    typical, log_time, log_size = units
    theta, best, highest = solver.theta, (0.0, 0.0, 0.0, 0.0), -math.inf
    setup = nodes, math.log(held[COEFFICIENT]) + log_time - log_size, typical
    warm = not math.isnan(start[M] + start[COEFFICIENT] + start[SHAPE] + start[CV])
    repeats, time = 0, 0.0
    for i in range(1, len(rows)):
        repeats, time = repeats + (not rows[i, LAST]), time + rows[i, SPAN]
    highest_log_c = math.log(_HIGHEST_SHAPE * (len(rows) - 1) / time)
    for stage in range(_WARM if warm else _UNLIKE, _BEST + 1):
        if stage == _WARM:
            theta[LOG_C], theta[POWER] = math.log(start[SHAPE]) + log_time, start[M]
            theta[LOG_RATE] = math.log(start[SHAPE] / start[COEFFICIENT])
            theta[LOG_RATE] += log_size - start[M] * typical
            theta[SPREAD] = start[CV] ** 2
        elif stage == _BEST:
            theta[LOG_C], theta[POWER], theta[LOG_RATE], theta[SPREAD] = best
        else:
            _start(theta, rows[1:], setup, held, log_time, stage == _UNLIKE and held[CV] != 0.0)
        _set_limits(solver, held, log_time, highest_log_c)
        _climb(solver, rows, setup)
        if solver.converged and (repeats >= FEW_REPEATS or held[CV] == 0.0):
            break
        if solver.value > highest + 1e-9:
            best = theta[LOG_C], theta[POWER], theta[LOG_RATE], theta[SPREAD]
            highest = solver.value
    return _outcome(solver, held)


@helper
def _set_limits(solver: Solver, held: Floats, log_time: float, highest_log_c: float) -> None:
    reset(solver, 4)
    solver.reach = 2.0
    solver.lower[POWER], solver.upper[POWER] = LOWEST_M, HIGHEST_M
    solver.lower[SPREAD], solver.upper[SPREAD] = 0.0, HIGHEST_SPREAD
    solver.upper[LOG_C] = highest_log_c
    values = math.log(held[SHAPE]) + log_time, held[M], 0.0 * held[COEFFICIENT], held[CV] ** 2
    for i in range(4):
        if not math.isnan(values[i]):
            hold(solver, i, values[i])


@helper
def _outcome(solver: Solver, held: Floats) -> int:
    theta = solver.theta
    if not math.isfinite(solver.value):
        return codes.IMPOSSIBLE
    if not solver.converged:
        return codes.NOT_CONVERGED
    if math.isnan(held[CV]) and theta[SPREAD] >= HIGHEST_SPREAD:
        return ENDLESS_SPREAD
    if math.isnan(held[M]) and not LOWEST_M < theta[POWER] < HIGHEST_M:
        return POWER_AT_LIMIT
    if math.isnan(held[SHAPE]) and theta[LOG_C] >= solver.upper[LOG_C]:
        return codes.NO_SCATTER
    if math.isnan(held[CV]) and theta[SPREAD] == 0.0:
        return NO_UNIT_EFFECT
    return codes.OK


@helper
def _report(solver: Solver, held: Floats, units: _Units, found: Floats) -> bool:
    """Write the parameters and their Jacobian. False if C is beyond a float's range."""
    typical, log_time, log_size = units
    theta, jacobian = solver.theta, solver.jacobian
    found[M], found[CV] = theta[POWER], math.sqrt(theta[SPREAD])
    found[SHAPE], found[COEFFICIENT] = math.exp(theta[LOG_C] - log_time), held[COEFFICIENT]
    for i in range(4):
        jacobian[i, i] = 0.0
    jacobian[M, POWER], jacobian[SHAPE, LOG_C] = 1.0, found[SHAPE]
    jacobian[CV, SPREAD] = 0.5 / found[CV] if found[CV] > 0.0 else 0.0
    if math.isnan(held[COEFFICIENT]):
        value = found[SHAPE] * math.exp(log_size - theta[LOG_RATE] - found[M] * typical)
        found[COEFFICIENT] = jacobian[COEFFICIENT, LOG_C] = value
        jacobian[COEFFICIENT, LOG_RATE], jacobian[COEFFICIENT, POWER] = -value, -value * typical
    return abs(math.log(found[COEFFICIENT])) < LOG_RANGE


@helper
def _start(
    theta: Floats, rows: Floats, setup: _Setup, held: Floats, log_time: float, unlike: bool
) -> None:
    """m from the secant rates; then the moments of u, within paths if they are ``unlike``."""
    nodes, log_coefficient, typical = setup
    m = held[M]
    if math.isnan(m):
        m, level = _secant_line(rows, nodes, unlike)
        if abs(typical) > 1.0 and not math.isnan(log_coefficient):
            m = (level - log_coefficient) / typical
        m = min(max(m, LOWEST_M / 2), HIGHEST_M / 2)
    transform(rows, nodes, m)
    pace = _pace(rows)
    squares, repeats, first, paths, slowness, slowness_squared = 0.0, 0, 0, 0, 0.0, 0.0
    for last in range(len(rows)):
        if rows[last, LAST]:
            own = _pace(rows[first : last + 1]) if unlike else pace
            for i in range(first, last + 1 if own > 0.0 else 0):
                squares += (rows[i, RISE_U] / own - rows[i, SPAN]) ** 2 / rows[i, SPAN]
            if own > 0.0:
                repeats += last - first + (not unlike)
                paths, slowness = paths + 1, slowness + 1.0 / own
                slowness_squared += 1.0 / own**2
            first = last + 1
    theta[LOG_C] = math.log(max(repeats, 1) / max(squares, 1e-6 * repeats * rows[0, SPAN], 1e-12))
    if not math.isnan(held[SHAPE]):
        theta[LOG_C] = math.log(held[SHAPE]) + log_time
    theta[POWER], theta[LOG_RATE] = m, theta[LOG_C] + math.log(slowness / paths)
    theta[SPREAD] = max(slowness_squared * paths / slowness**2 - 1.0, 0.0)


@helper
def _pace(rows: Floats) -> float:
    growth, time = 0.0, 0.0
    for i in range(len(rows)):
        growth, time = growth + rows[i, RISE_U], time + rows[i, SPAN]
    return growth / time


@helper
def _secant_line(rows: Floats, nodes: Nodes, within_paths: bool) -> tuple[float, float]:
    """The slope of ln da/dN on ln ΔK, and the mean ln da/dN."""
    transform(rows, nodes, 0.0)
    across, squares, level, rises = 0.0, 0.0, 0.0, 0
    count, sum_x, sum_y = 0, 0.0, 0.0
    for i in range(len(rows)):
        if rows[i, RISE_U] > 0.0:
            x, y = -rows[i, RISE_U + 1], math.log(rows[i, RISE_U] / rows[i, SPAN])
            across, squares, level, rises = across + x * y, squares + x * x, level + y, rises + 1
            count, sum_x, sum_y = count + 1, sum_x + x, sum_y + y
        if count and (rows[i, LAST] > 0.0 if within_paths else i == len(rows) - 1):
            across, squares = across - sum_x * sum_y / count, squares - sum_x * sum_x / count
            count, sum_x, sum_y = 0, 0.0, 0.0
    return across / squares if squares > 1e-12 else 3.0, level / rises
