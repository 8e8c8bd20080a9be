"""The line with a knee: P(failure by N) = Φ((x − μγ)/σγ)·Φ((y − β0 − β1·x)/σ).

This is Basquin's (1910) line with a lognormal fatigue limit, the Wöhler curve of daily practice.
The limit's coordinates are its probit at the lowest stress with a failure, and ln(1/σγ). In
them σγ → 0 is a plain edge: parts below that stress never fail, and all above it can. The
edges are fitted first, so an interior maximum counts only if it beats them.
"""

import math

import numpy as np

from fatigue_kernels.kernels import codes
from fatigue_kernels.kernels.identifiability import NO_SCATTER, SAME_LEVEL, check_design
from fatigue_kernels.kernels.jit import Flags, Floats, helper, kernel
from fatigue_kernels.kernels.line import least_squares, start_spread
from fatigue_kernels.kernels.newton import SOLVER, Solver, hold, maximise, reset, write_covariance
from fatigue_kernels.kernels.scatter import NORMAL
from fatigue_kernels.kernels.series import (
    Estimate,
    Request,
    Results,
    Series,
    Specimens,
    count_free,
    fit_each,
    longest_series,
)
from fatigue_plugins.kernels.sn.knee.likelihood import (
    COUNT,
    FAILED,
    LIFT,
    PRECISION,
    PROBIT,
    SHARPNESS,
    SQUARES,
    TILT,
    U,
    X,
    Y,
    knee_loglik,
)

NO_LIMIT = codes.FIRST_OWN
LIMIT_IN_GAP = codes.FIRST_OWN + 1
SHARP_LIMIT = codes.FIRST_OWN + 2
DIFFUSE_LIMIT = codes.FIRST_OWN + 3

#: Where the data show no limit, it is reported this many times below the lowest stress.
FAR_BELOW = 1000.0
_TOKEN_SCATTER = 0.01
_WIDEST_SCATTER = 1e4
# Probits: a level this far from the limit is wholly on one side; and says nothing of it.
_CLEAR, _SILENT = 7.5, 5.5
_LOWEST_PROBIT = -38.0
# Under a pin, the limit scatters by at least this share of the gap between the levels around it.
# That costs no likelihood, and a limit without scatter would make the bound jump at a runout.
_LEAST_IN_GAPS = 1 / 8
# A later start must be better, not the same maximum with other rounding.
_BETTER = 1e-6

_LINE, _GAP, _STEP, _INTERIOR = range(4)
# Interior starts: the probit, its rise over the tested range (0: by 1 to the nearest level), and
# whether the line starts as fitted to all specimens rather than to the failures.
_STARTS = np.array(
    [(1.0, 0.7, 0), (0.0, 5.0, 0), (0.0, 25.0, 0), (0.5, 0.0, 0), (1.5, 3.0, 1), (-1.5, 3.0, 0)]
)

_Scaling = tuple[float, float, float, float, float]
# The origin of U; the distances to the nearest levels below and above it; the tested range;
# and the least scatter of the limit.
_Levels = tuple[float, float, float, float, float]


@kernel
def fit_knee(specimens: Specimens, request: Request, results: Results, gain: Floats) -> None:
    """Fit (β0, β1, σ, μγ, σγ) to each series. ``gain`` is the loglik above the plain line's."""
    rows = np.empty((longest_series(specimens[0]) + 1, 6))
    shared = gain, rows, np.empty((3, 5)), np.empty(1, SOLVER)
    fit_each(_fit_series, specimens, request, results, shared)


@helper
def _fit_series(
    series: int,
    data: Series,
    request: Request,
    out: Estimate,
    shared: tuple[Floats, Floats, Floats, Solver],
) -> tuple[int, float]:
    gain, space, kept, solvers = shared
    solver = solvers[0]
    x, y, runout = data
    held, start, pin = request
    code = check_design(x, runout, count_free(held[:3]), count_free(held[:2]))
    if code != codes.OK:
        return code, math.nan
    failures, centre, x_spread, height, slope, sum_y = least_squares(x, y, runout, held)
    if x_spread == 0.0:
        return codes.FAILURES_ON_ONE_LEVEL, math.nan
    spread = held[2]
    if math.isnan(spread):
        spread = start_spread(x, y, runout, centre, height, slope, NORMAL)
    scaling = centre, 1.0 / x_spread, height, slope, 1.0 / spread
    least = 0.0
    if math.isnan(held[PROBIT]) and not math.isnan(pin[2]):
        least = _least_scatter(x, runout)
    origin, below, above, span = _find_levels(x, runout, held[PROBIT], pin[0])
    levels = origin, below, above, span, least
    used, scatter = _write_rows(space, data, pin, scaling, levels[0])
    # The limit can explain any runout, so only failures keep σ from collapsing.
    if math.isnan(held[2]) and not spread * math.sqrt(scatter / failures) >= NO_SCATTER:
        return codes.NO_SCATTER, math.nan
    rows, best = space[:used], kept[0]

    kept[1, LIFT] = kept[1, TILT] = 0.0
    kept[1, PRECISION] = math.sqrt(failures / scatter)
    _enter(start, scaling, levels, kept[2])
    attempt, value, line_value = _search(solver, rows, held, pin[2], levels, kept)
    if attempt < 0:
        return codes.NOT_CONVERGED, math.nan
    code = NO_LIMIT if attempt == _LINE else _classify(best, rows, held, not math.isnan(pin[2]))

    _set_limits(solver, held, levels, best)
    if math.isnan(pin[2]):  # verify the maximum, with what rests on an edge held there
        if code != codes.OK:
            hold(solver, SHARPNESS, best[SHARPNESS])
        if code in (NO_LIMIT, LIMIT_IN_GAP):
            hold(solver, PROBIT, best[PROBIT])
        _climb(solver, rows, code != NO_LIMIT, pin[2])
        if not solver.converged:
            code = codes.RIDGE
    _report_line(solver, scaling, out[0])
    _report_limit(solver, code, held, levels, min(x[0], levels[0]), out[0])
    if solver.converged:
        write_covariance(solver, out[1])
    gain[series] = value - line_value
    return code, value - failures * math.log(spread) - sum_y


@helper
def _least_scatter(x: Floats, runout: Flags) -> float:
    origin, below, above, _ = _find_levels(x, runout, math.nan, math.nan)
    for i in range(len(x)):
        if runout[i] and x[i] > origin - SAME_LEVEL:
            below = min(below, above)
    return _LEAST_IN_GAPS * below if below < math.inf else 0.0


@helper
def _find_levels(
    x: Floats, runout: Flags, held_limit: float, pinned: float
) -> tuple[float, float, float, float]:
    origin = held_limit
    if math.isnan(origin):
        origin = math.inf if math.isnan(pinned) else pinned  # parts can fail at a pin
        for i in range(len(x)):
            if not runout[i]:
                origin = min(origin, x[i])
    below = above = math.inf
    span = 0.0
    for i in range(len(x) + 1):
        distance = (x[i] if i < len(x) else pinned) - origin
        if distance > SAME_LEVEL:
            above, span = min(above, distance), max(span, distance)
        elif distance < -SAME_LEVEL:
            below, span = min(below, -distance), max(span, -distance)
    return (origin, below, above, span) if span > 0.0 else (origin, below, 0.1, 0.1)


@helper
def _write_rows(
    rows: Floats, data: tuple[Floats, Floats, Flags], pin: Floats, scaling: _Scaling, origin: float
) -> tuple[int, float]:
    """The pin's row, then the specimens'. Returns their end, and the failures' sum of Y²."""
    x, y, runout = data
    centre, per_x, height, slope, per_y = scaling
    used, scatter = 0, 0.0
    for i in range(-1, len(x)):
        level, life, failed = (pin[0], pin[1], False) if i < 0 else (x[i], y[i], not runout[i])
        up = (life - height - slope * (level - centre)) * per_y
        if failed:
            scatter += up * up
        alike = i > 0 and level == x[i - 1] and runout[i] == runout[i - 1]
        if alike and (failed or life == y[i - 1]):
            row = rows[used - 1]
            row[COUNT] += 1.0
            miss = up - row[Y]
            row[Y] += miss / row[COUNT]
            row[SQUARES] += miss * (up - row[Y])
        else:
            row = rows[used]
            row[X], row[Y] = (level - centre) * per_x, up
            row[U] = 0.0 if abs(level - origin) <= SAME_LEVEL else level - origin
            row[COUNT], row[FAILED], row[SQUARES] = 1.0, 1.0 if failed else 0.0, 0.0
            used += 1
    return used, scatter


@helper
def _enter(start: Floats, scaling: _Scaling, levels: _Levels, theta: Floats) -> None:
    """A warm start in the solver's coordinates, moved in from an edge, where nothing slopes."""
    centre, per_x, height, slope, per_y = scaling
    origin, below, above, span, _ = levels
    theta[LIFT] = (start[0] + start[1] * centre - height) / start[2]
    theta[TILT] = (start[1] - slope) / (per_x * start[2])
    theta[PRECISION] = 1.0 / (per_y * start[2])
    theta[PROBIT] = min(max((origin - start[3]) / start[4], -3.0), 2.0)
    theta[SHARPNESS] = math.log(min(max(1.0 / start[4], 0.5 / span), 2.5 / min(below, above)))


@helper
def _set_limits(solver: Solver, held: Floats, levels: _Levels, theta: Floats) -> None:
    reset(solver, 5)
    solver.reach = 3.0
    for i in range(5):
        solver.theta[i] = theta[i]
    solver.lower[PROBIT], solver.upper[PROBIT] = _LOWEST_PROBIT, _CLEAR
    solver.lower[SHARPNESS] = -math.log(_WIDEST_SCATTER)
    least = max(min(levels[1], levels[2]) / 60.0, levels[4])
    solver.upper[SHARPNESS] = max(-math.log(least), 0.0)
    if levels[4]:
        solver.theta[SHARPNESS] = min(solver.theta[SHARPNESS], solver.upper[SHARPNESS])
    for i in range(4):
        if not math.isnan(held[i]):
            hold(solver, i, 1.0 if i == PRECISION else 0.0)
    if not math.isnan(held[SHARPNESS]):
        hold(solver, SHARPNESS, -math.log(held[SHARPNESS]))


@helper
def _search(
    solver: Solver, rows: Floats, held: Floats, pin: float, levels: _Levels, kept: Floats
) -> tuple[int, float, float]:
    """The winning attempt (−1 if none), its height, and the plain line's height.

    The rows of ``kept`` are the best point, the line of the failures, and the warm start.
    """
    best, of_failures, warm = kept[0], kept[1], kept[2]
    pinned, free_limit = not math.isnan(pin), math.isnan(held[PROBIT])
    stopped = stopped_at_origin = False
    for i in range(0 if pinned else 1, len(rows)):
        stopped |= rows[i, FAILED] == 0.0
        stopped_at_origin |= rows[i, FAILED] == 0.0 and rows[i, U] == 0.0
    winner, height, line_height = -1, -math.inf, math.nan
    line = 0.0, 0.0, 1.0
    is_warm = not math.isnan(warm[LIFT])
    # A pin at a high probability is often met best by a diffuse limit, far from any warm start.
    last_if_warm = _INTERIOR + 1 if pin >= 0.5 else _INTERIOR
    for attempt in range(_LINE, _INTERIOR + 1 + len(_STARTS)):
        if attempt in (_GAP, _STEP):
            useful = levels[1] < math.inf or not free_limit
            if attempt == _STEP:
                near_gap = levels[1] < 2 * _CLEAR * levels[4]
                useful = (stopped_at_origin or near_gap) and free_limit
            if not (useful and math.isnan(held[SHARPNESS])):
                continue
        elif attempt == _INTERIOR and not is_warm:
            continue
        _set_limits(solver, held, levels, warm if attempt == _INTERIOR else of_failures)
        theta, from_line = solver.theta, attempt in (_LINE, _GAP)
        if attempt < _INTERIOR:
            hold(solver, SHARPNESS, solver.upper[SHARPNESS])
            theta[PROBIT] = 0.0
            if attempt != _STEP:
                hold(solver, PROBIT, solver.upper[PROBIT])
        elif attempt > _INTERIOR:
            start = _STARTS[attempt - _INTERIOR - 1]
            rate = start[1] / levels[3] if start[1] else 1.0 / min(levels[1], levels[2])
            theta[PROBIT], from_line = start[0], start[2] > 0.0
            theta[SHARPNESS] = (
                min(math.log(rate), solver.upper[SHARPNESS]) if levels[4] else math.log(rate)
            )
        if from_line:
            theta[LIFT], theta[TILT], theta[PRECISION] = line
        if abs(rows[0, Y]) * theta[PRECISION] > 8.0 and (attempt == _LINE or rows[0, Y] < 0.0):
            theta[PRECISION] = 8.0 / abs(rows[0, Y])  # so far out, a pin's probability underflows

        reached = _climb(solver, rows, attempt != _LINE, pin)
        if reached and attempt == _LINE:
            line, line_height = (theta[LIFT], theta[TILT], theta[PRECISION]), solver.value
        if reached and solver.value > height + _BETTER and (free_limit or attempt != _LINE):
            winner, height = attempt, solver.value
            for i in range(5):
                best[i] = theta[i]
        if reached and ((is_warm and attempt >= last_if_warm) or (free_limit and not stopped)):
            break
    return winner, height, line_height


@helper
def _climb(solver: Solver, rows: Floats, limited: bool, pin: float) -> bool:
    """Whether the climb ends where nothing rises, be it a maximum or a plateau, on the pin."""
    maximise(knee_loglik, solver, rows, limited, pin)
    if solver.converged:
        return True
    if not (math.isfinite(solver.value) and solver.promise < 1e-6):
        return False
    if math.isnan(pin):
        return True
    survival = knee_loglik(solver.theta, rows[:1], limited, solver.pin_gradient, solver.pin_hessian)
    return abs(survival / math.log1p(-pin) - 1.0) < 1e-4


@helper
def _classify(theta: Floats, rows: Floats, held: Floats, pinned: bool) -> int:
    """What kind of place ``theta`` is, by the levels that the limit's scatter reaches."""
    sharpness, free_scatter = math.exp(theta[SHARPNESS]), math.isnan(held[SHARPNESS])
    if free_scatter and sharpness * _WIDEST_SCATTER < 1.0 + 1e-9:
        return DIFFUSE_LIMIT
    for i in range(0 if pinned else 1, len(rows)):
        w = theta[PROBIT] + sharpness * rows[i, U]
        if rows[i, U] != 0.0 and w * math.copysign(1.0, rows[i, U]) < _SILENT:
            return codes.OK
    if theta[PROBIT] >= _SILENT:
        return LIMIT_IN_GAP
    return SHARP_LIMIT if free_scatter else codes.OK


@helper
def _report_line(solver: Solver, scaling: _Scaling, params: Floats) -> None:
    centre, per_x, height, slope, per_y = scaling
    theta, jacobian = solver.theta, solver.jacobian
    sigma = 1.0 / (per_y * theta[2])
    lift, tilt = theta[0] * sigma, theta[1] * sigma * per_x
    params[0] = height + lift - (slope + tilt) * centre
    params[1] = slope + tilt
    params[2] = sigma
    jacobian[1, 1], jacobian[1, 2] = sigma * per_x, -tilt / theta[2]
    jacobian[0, 0], jacobian[0, 1] = sigma, -centre * jacobian[1, 1]
    jacobian[0, 2] = -lift / theta[2] - centre * jacobian[1, 2]
    jacobian[2, 2] = -sigma / theta[2]


@helper
def _report_limit(
    solver: Solver, code: int, held: Floats, levels: _Levels, lowest: float, params: Floats
) -> None:
    """On an edge: the widest scatter that fits as well, and no standard errors."""
    origin, below, above = levels[:3]
    probit, scatter = solver.theta[PROBIT], math.exp(-solver.theta[SHARPNESS])
    free_scatter, jacobian = math.isnan(held[SHARPNESS]), solver.jacobian
    if code == NO_LIMIT or (code == LIMIT_IN_GAP and below == math.inf):
        scatter = _TOKEN_SCATTER if free_scatter else scatter
        limit = lowest - math.log(FAR_BELOW) - (0.0 if free_scatter else _CLEAR * scatter)
    elif code == LIMIT_IN_GAP:
        scatter = 0.5 * below / _CLEAR if free_scatter else scatter
        limit = origin - 0.5 * below
    else:
        if code == SHARP_LIMIT:
            scatter = 1.0 / max((_CLEAR + probit) / below, (_CLEAR - probit) / above, 1e-3)
        limit = origin - probit * scatter
    params[PROBIT], params[SHARPNESS] = limit, scatter
    unit = scatter if code == codes.OK else 0.0
    jacobian[PROBIT, PROBIT] = jacobian[SHARPNESS, SHARPNESS] = -unit
    jacobian[PROBIT, SHARPNESS] = probit * unit
