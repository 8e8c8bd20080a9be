"""The best regular maximum of the random-fatigue-limit likelihood (Pascual and Meeker 1999).

    y = β0 + β1·ln(S − γ) + σ·ε,  ln γ = μγ + σγ·η;  life is infinite where γ ≥ S

The edge σγ = 0, with its corners and its end at no limit, is the curve of ``sn.curve``.
The caller fits that first, and keeps it unless this search gets higher.
"""

import math

import numpy as np

from fatigue_kernels.kernels import codes
from fatigue_kernels.kernels.identifiability import NO_SCATTER, check_design
from fatigue_kernels.kernels.jit import Flags, Floats, helper, kernel
from fatigue_kernels.kernels.newton import SOLVER, Solver, hold, maximise, write_covariance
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
from fatigue_plugins.kernels.sn.random_limit.integral import ROOM
from fatigue_plugins.kernels.sn.random_limit.likelihood import (
    FAILED,
    FALL,
    LIMIT,
    SIGMA,
    SPIKY,
    STRENGTH,
    WIDTH,
    Setup,
    X,
    Y,
    is_spike,
    limit_loglik,
    report,
    sigma_gamma_of,
    unfold,
    width_of,
)
from fatigue_plugins.kernels.sn.random_limit.starts import (
    FLOOR,
    OFF_EDGE,
    guess,
    move_to_edge,
    resume,
)

# These follow the curve's own codes, with which they are mixed.
FIXED_LIMIT, ONLY_LIMIT_SCATTERS, WIDEST_LIMIT, NO_LIMIT, NOT_FALLING = range(
    codes.FIRST_OWN + 8, codes.FIRST_OWN + 13
)

# The share of the straight line's scatter below which σ has collapsed, if the limit is wide.
_COLLAPSED = 0.1
# A climb that stalls with 1/|β1| above this was on its way to a level curve.
_LEVEL = 10.0
# The limit, in units of the lowest stress with a failure (NaN: that of the fit with a fixed
# limit), and the share of the variance that it causes. A share of 1 scouts the edge σ = 0, which
# needs no integral. Low limits lead to wide ones, which fit a skew in the lives.
_STARTS = np.array(
    [(np.nan, 0.4), (0.1, 1.0), (0.6, 1.0), (0.95, 0.95), (0.3, 0.3), (0.03, 0.7), (0.03, 0.3)]
)
_LAST_SCOUT = 2
# A scout that ends further than this below the best so far is not followed up.
_PROMISING = 0.3
# With this many failures and so small an error of μγ, the further starts find nothing new.
_MANY_FAILURES, _SETTLED = 24, 0.2
# A limit this far below the lowest ln stress changes no life, however widely it scatters.
_NIL = 24.0


@kernel
def fit_random_limit(
    specimens: Specimens,
    request: Request,
    results: Results,
    laws: tuple[int, int],
    fixed_limit: Floats,
) -> None:
    """Fit (β0, β1, σ, μγ, σγ) to each series, with the ``laws`` of ε and η.

    ``fixed_limit`` is γ on the edge σγ = 0, or NaN.
    """
    rows = np.empty((longest_series(specimens[0]) + 1, 3))
    shared = laws, fixed_limit, rows, np.empty(ROOM), np.empty(1, SOLVER)
    fit_each(_fit_series, specimens, request, results, shared)


@helper
def _fit_series(
    series: int,
    data: Series,
    request: Request,
    out: Estimate,
    shared: tuple[tuple[int, int], Floats, Floats, Floats, Solver],
) -> tuple[int, float]:
    laws, fixed_limits, space, sums, solvers = shared
    fixed_limit, rows, solver = fixed_limits[series], space[: len(data[0]) + 1], solvers[0]
    x, y, runout = data
    held, start, pin = request
    free = math.isnan(held[0]), math.isnan(held[1]), math.isnan(held[3])
    code = check_design(x, runout, count_free(held), free[0] + free[1] + free[2])
    if code != codes.OK:
        return code, math.nan
    if held[SIGMA] == 0.0 and held[WIDTH] == 0.0:
        return codes.IMPOSSIBLE, -math.inf
    nil = held[LIMIT] < x[0] - _NIL and math.isnan(held[WIDTH]) and math.isnan(pin[2])
    if held[WIDTH] == 0.0 or (nil and held[SIGMA] != 0.0):
        return NO_LIMIT, math.nan

    failures, lowest, x_centre, y_centre = _write_rows(rows, x, y, runout, pin)
    scaling = laws[0], laws[1], free[0], free[1], free[2], x_centre, y_centre
    likely = min(max(fixed_limit * math.exp(-lowest), 0.3), 0.98) if fixed_limit >= 0.0 else 0.7
    code, best = codes.NOT_CONVERGED, -math.inf
    collapsed = 0.0
    if math.isnan(held[WIDTH]):
        collapsed = _COLLAPSED * guess(solver, rows, scaling, held, lowest, 1e-4, 0.0)
    setup = scaling, sums, solver, collapsed
    warm, last = not math.isnan(start[0]), len(_STARTS)
    for attempt in range(-1 if warm else 0, len(_STARTS)):
        limit, share = _STARTS[max(attempt, 0), 0], _STARTS[max(attempt, 0), 1]
        if attempt > last or (attempt == 0 and last < len(_STARTS)):
            continue
        limit = likely if math.isnan(limit) else limit
        scatter = guess(solver, rows, scaling, held, lowest, limit, share)
        if scatter < NO_SCATTER and math.isnan(held[SIGMA]):
            return codes.NO_SCATTER, math.nan
        if held[SIGMA] < collapsed:
            solver.upper[WIDTH] = width_of(SPIKY)
        if held[SIGMA] == 0.0:
            if not move_to_edge(solver, rows, scaling, scatter):
                code = code if _is_result(code) else codes.IMPOSSIBLE
                continue
        elif share == 1.0:
            if held[SIGMA] > 0.0 or not _scout(solver, rows, setup, pin[2], scatter, best):
                continue
        elif attempt < 0 and start[WIDTH] > 0.0:
            resume(solver, scaling, held, start, scatter)
        ended = _climb(solver, rows, setup, pin[2])
        # A later start must be better, not the same maximum with other rounding.
        if _is_result(ended) and solver.value > best + 1e-7:
            code, best = ended, solver.value
            report(solver, scaling, out[0])
            write_covariance(solver, out[1])
        elif not _is_result(code):
            code = max(code, ended)
        if attempt <= 0:
            settled = _is_result(ended) and out[1][LIMIT, LIMIT] < _SETTLED**2
            # A step along a profile is checked from scratch if it fails, or if it is the last.
            stepping = attempt < 0 and abs(held[LIMIT] - start[LIMIT]) > 0.0
            if stepping and (_is_result(ended) or ended == NOT_FALLING):
                break
            if settled and failures >= _MANY_FAILURES:
                last = attempt if attempt < 0 else _LAST_SCOUT
            elif attempt < 0 and (_is_result(ended) or ended == NO_LIMIT):
                last = _LAST_SCOUT
    if code == codes.IMPOSSIBLE:
        return code, -math.inf
    return code, best - failures * y_centre if _is_result(code) else math.nan


@helper
def _is_result(code: int) -> bool:
    return code == codes.OK or FIXED_LIMIT <= code <= WIDEST_LIMIT


@helper
def _write_rows(
    rows: Floats, x: Floats, y: Floats, runout: Flags, pin: Floats
) -> tuple[float, float, float, float]:
    """Returns the number of failures, their lowest and mean ln stress, and their mean ln life."""
    lowest, failures, sum_x, sum_y = math.inf, 0.0, 0.0, 0.0
    for i in range(len(x)):
        if not runout[i]:
            lowest = min(lowest, x[i])
            failures += 1.0
            sum_x += x[i]
            sum_y += y[i]
    for i in range(len(rows)):
        rows[i, X] = (x[i - 1] if i else pin[0]) - sum_x / failures
        rows[i, Y] = (y[i - 1] if i else pin[1]) - sum_y / failures
        rows[i, FAILED] = i > 0 and not runout[i - 1]
    return failures, lowest, sum_x / failures, sum_y / failures


@helper
def _scout(
    solver: Solver, rows: Floats, setup: Setup, pin: float, scatter: float, best: float
) -> bool:
    """Climb along the edge σ = 0. If that leads high, set a start just off it."""
    if not move_to_edge(solver, rows, setup[0], scatter):
        return False
    if not (_is_result(_climb(solver, rows, setup, pin)) and solver.value > best - _PROMISING):
        return False
    solver.lower[SIGMA], solver.upper[SIGMA] = FLOOR * scatter, math.inf
    solver.theta[SIGMA] = OFF_EDGE * scatter
    return bool(abs(solver.value - best) > 1e-6)


@helper
def _climb(solver: Solver, rows: Floats, setup: Setup, pin: float) -> int:
    """Climb from ``solver.theta`` and tell what kind of place that reaches."""
    theta, lower, upper = solver.theta, solver.lower, solver.upper
    code = codes.OK
    level = False
    for _ in range(6):
        maximise(limit_loglik, solver, rows, setup, pin)
        if code != codes.OK or level:
            break
        if solver.value == -math.inf:  # the start rules out a specimen or the pin
            theta[SIGMA] *= 3.0
            theta[WIDTH] = width_of(3.0 * sigma_gamma_of(theta[WIDTH]))
        elif _rests(solver, LIMIT, lower):
            return NO_LIMIT
        elif _rests(solver, WIDTH, lower) and upper[SIGMA] > 0.0:
            code = FIXED_LIMIT
            hold(solver, WIDTH, 0.0)
        elif _rests(solver, SIGMA, lower):
            code = ONLY_LIMIT_SCATTERS
            hold(solver, SIGMA, 0.0)
        elif not math.isnan(pin) and _is_levelling(solver, setup):
            # The climb would never end, but its height counts: let the scatters meet the pin.
            level = True
            for i in (STRENGTH, FALL, LIMIT):
                hold(solver, i, theta[i])
        else:
            break
    if _rests(solver, FALL, upper):
        return NOT_FALLING
    if _rests(solver, LIMIT, lower):
        return NO_LIMIT
    # A pinned fit only measures how high the likelihood gets; ignoring spikes would narrow bounds.
    if is_spike(theta, setup[3]) and (math.isnan(pin) or not solver.converged):
        return codes.SPIKE
    if not solver.converged:
        if _is_levelling(solver, setup):
            return NOT_FALLING
        # With σ at 0, a failure whose limit nears 0 is a spike of its own.
        return codes.SPIKE if upper[SIGMA] == 0.0 else codes.NOT_CONVERGED
    return WIDEST_LIMIT if _rests(solver, WIDTH, upper) else code


@helper
def _is_levelling(solver: Solver, setup: Setup) -> bool:
    stalled = not solver.converged and unfold(solver.theta, setup[0])[1] > _LEVEL
    return stalled or _rests(solver, FALL, solver.upper)


@helper
def _rests(solver: Solver, i: int, limits: Floats) -> bool:
    return bool(solver.lower[i] < solver.upper[i] and solver.theta[i] == limits[i])
