"""The search for the best regular maximum of the random-fatigue-limit likelihood.

The edge σγ = 0, with its corners and its end at no limit, is the curve of ``kernels.curve``.
The caller fits that first, and keeps it unless this search gets higher.
"""

import math

import numpy as np

from fatigue_kernels.kernels import codes
from fatigue_kernels.kernels.design import NO_SCATTER, check_design, count_free
from fatigue_kernels.kernels.jit import Flags, Floats, Ints, helper, kernel
from fatigue_kernels.kernels.limit_integral import ROOM
from fatigue_kernels.kernels.limit_likelihood import (
    FAILED,
    FALL,
    LIMIT,
    SIGMA,
    WIDTH,
    Frame,
    Setup,
    X,
    Y,
    limit_loglik,
    place,
    report,
    sigma_gamma_of,
    width_of,
)
from fatigue_kernels.kernels.newton import SOLVER, Solver, hold, maximise, reset, write_covariance

# These follow the curve's own codes, with which they are mixed.
FIXED_LIMIT, ONLY_LIMIT_SCATTERS, WIDEST_LIMIT, NO_LIMIT, NOT_FALLING = range(
    codes.FIRST_OWN + 8, codes.FIRST_OWN + 13
)

#: The largest σγ. Beyond it the limit is either nil or out of reach, and spikes begin.
WIDEST = 3.0
_LOWEST_LIMIT = 1e-4
_FASTEST_FALL = 20.0
# A scatter that ends on this share of the residual scatter is taken to its edge at 0.
_FLOOR = 3e-3
# At the widest limit, a σ below this share of the residual scatter has collapsed: a spike.
_COLLAPSED = 0.1
# The limit, in units of the lowest stress with a failure (NaN: that of the fit with a fixed
# limit), and the share of the variance that it causes.
_STARTS = np.array([(np.nan, 0.4), (0.6, 0.95), (0.95, 0.7), (0.15, 0.8), (0.5, 0.3), (0.02, 0.3)])
# With this many failures, the first starts find all that the others do.
_MANY_FAILURES, _FIRST_STARTS = 50, 2


@kernel
def fit_random_limit(
    offsets: Ints,
    x: Floats,
    y: Floats,
    runout: Flags,
    life_law: int,
    limit_law: int,
    fixed_limit: Floats,
    held: Floats,
    start: Floats,
    pin: Floats,
    params: Floats,
    covariance: Floats,
    loglik: Floats,
    code: Ints,
) -> None:
    """Fit (β0, β1, σ, μγ, σγ) to each series. ``fixed_limit`` is γ on the edge σγ = 0, or NaN."""
    longest = 0
    for series in range(len(code)):
        longest = max(longest, offsets[series + 1] - offsets[series])
    rows, sums, solver = np.empty((longest + 1, 3)), np.empty(ROOM), np.empty(1, SOLVER)
    for series in range(len(code)):
        begin, end = offsets[series], offsets[series + 1]
        code[series], loglik[series] = _fit_series(
            (x[begin:end], y[begin:end], runout[begin:end]),
            (held[series], start[series], pin[series]),
            (params[series], covariance[series]),
            (life_law, limit_law),
            fixed_limit[series],
            rows[: end - begin + 1],
            sums,
            solver[0],
        )


@helper
def _fit_series(
    data: tuple[Floats, Floats, Flags],
    request: tuple[Floats, Floats, Floats],
    out: tuple[Floats, Floats],
    laws: tuple[int, int],
    fixed_limit: float,
    rows: Floats,
    sums: Floats,
    solver: Solver,
) -> tuple[int, float]:
    x, y, runout = data
    held, start, pin = request
    free = math.isnan(held[0]), math.isnan(held[1]), math.isnan(held[3])
    code = check_design(x, runout, count_free(held), free[0] + free[1] + free[2])
    if code != codes.OK:
        return code, math.nan
    if held[SIGMA] == 0.0 and held[WIDTH] == 0.0:
        return codes.IMPOSSIBLE, -math.inf
    if held[WIDTH] == 0.0:
        return NO_LIMIT, math.nan

    failures, lowest, x_centre, y_centre = _write_rows(rows, x, y, runout, pin)
    frame = laws[0], laws[1], free[0], free[1], free[2], x_centre, y_centre
    likely = min(max(fixed_limit * math.exp(-lowest), 0.3), 0.98) if fixed_limit >= 0.0 else 0.7
    code, best = codes.NOT_CONVERGED, -math.inf
    starts = len(_STARTS) if failures < _MANY_FAILURES else _FIRST_STARTS
    for attempt in range(0 if math.isnan(start[0]) else -1, starts):
        limit, share = _STARTS[max(attempt, 0), 0], _STARTS[max(attempt, 0), 1]
        limit = likely if math.isnan(limit) else limit
        scatter = _guess(solver, rows, frame, held, lowest, limit, share)
        if scatter < NO_SCATTER and math.isnan(held[SIGMA]):
            return codes.NO_SCATTER, math.nan
        if attempt < 0 and start[WIDTH] > 0.0:
            _resume(solver, frame, held, start, scatter)
        ended = _climb(solver, rows, (frame, sums, solver), pin[2], scatter)
        # A later start must be better, not the same maximum with other rounding.
        if _is_result(ended) and solver.value > best + 1e-7:
            code, best = ended, solver.value
            report(solver, frame, out[0])
            write_covariance(solver, out[1])
        elif not _is_result(code):
            code = max(code, ended)
        if attempt < 0 and (_is_result(ended) or ended == NO_LIMIT):
            break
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
def _guess(
    solver: Solver,
    rows: Floats,
    frame: Frame,
    held: Floats,
    lowest: float,
    limit: float,
    share: float,
) -> float:
    """Start at the least-squares curve over that limit, set the limits, and return its scatter."""
    x_centre, y_centre = frame[5], frame[6]
    mu = lowest + math.log(limit) if math.isnan(held[LIMIT]) else held[LIMIT]
    gamma = math.exp(min(mu, lowest - 0.02) - x_centre)
    count = su = suu = suy = syy = leverage = 0.0
    for i in range(1, len(rows)):
        if rows[i, FAILED]:
            excess = math.exp(rows[i, X]) - gamma
            u = math.log(excess)
            count += 1.0
            su += u
            suu += u * u
            suy += u * rows[i, Y]
            syy += rows[i, Y] ** 2
            leverage += (gamma / excess) ** 2
    mean, suu = su / count + x_centre, suu - su * su / count
    slope = held[1]
    if math.isnan(slope):
        slope = suy / suu
        if not math.isnan(held[0]):
            slope = (suy + count * mean * (y_centre - held[0])) / (suu + count * mean * mean)
        slope = slope if slope < -0.01 else -0.5
    beta0 = y_centre - slope * mean if math.isnan(held[0]) else held[0]
    variance = (syy - 2.0 * slope * suy + slope * slope * suu) / count
    scatter = math.sqrt(max(variance, 0.0) + (beta0 + slope * mean - y_centre) ** 2)

    reset(solver, 5)
    place(solver, frame, beta0, slope, mu)
    theta, lower, upper = solver.theta, solver.lower, solver.upper
    spread = min(-scatter / (slope * math.sqrt(leverage / count)), 2.0)
    theta[SIGMA] = scatter * math.sqrt(1.0 - share)
    theta[WIDTH] = width_of(max(spread * math.sqrt(share), mu - lowest))
    solver.reach = 0.3 * max(scatter, 1.0)
    lower[LIMIT], upper[FALL] = _LOWEST_LIMIT * math.exp(lowest - x_centre), _FASTEST_FALL
    lower[SIGMA] = _FLOOR * scatter
    lower[WIDTH], upper[WIDTH] = width_of(_FLOOR * min(spread, 0.1)), width_of(WIDEST)
    wanted = theta[0], theta[1], held[SIGMA], theta[LIMIT], width_of(held[WIDTH])
    for i in range(5):
        if not math.isnan(held[i]):
            hold(solver, i, wanted[i])
    return scatter


@helper
def _resume(solver: Solver, frame: Frame, held: Floats, start: Floats, scatter: float) -> None:
    """Start at an earlier fit. If its curve is held elsewhere, keep the guessed curve."""
    if (frame[2] or held[0] == start[0]) and (frame[3] or held[1] == start[1]):
        mu = start[LIMIT] if frame[4] else held[LIMIT]
        if abs(mu - start[LIMIT]) < start[WIDTH] and mu - frame[5] > -20.0:
            place(solver, frame, start[0], start[1], mu)
            solver.theta[WIDTH] = width_of(start[WIDTH])
            # The likelihood is level at σ = 0, so a climb from there could not leave it.
            solver.theta[SIGMA] = max(start[SIGMA], 0.15 * scatter)


@helper
def _climb(solver: Solver, rows: Floats, setup: Setup, pin: float, scatter: float) -> int:
    """Climb from ``solver.theta`` and tell what kind of place that reaches."""
    theta, lower, upper = solver.theta, solver.lower, solver.upper
    code = codes.OK
    for _ in range(6):
        maximise(limit_loglik, solver, rows, setup, pin)
        if code != codes.OK:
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
        else:
            break
    if _rests(solver, FALL, upper):
        return NOT_FALLING
    if _rests(solver, LIMIT, lower):
        return NO_LIMIT
    widest = _rests(solver, WIDTH, upper)
    collapsed = theta[SIGMA] < _COLLAPSED * scatter and theta[WIDTH] >= width_of(1.0)
    # A pinned fit only measures how high the likelihood gets; ignoring spikes would narrow bounds.
    if collapsed and (not solver.converged or (widest and math.isnan(pin))):
        return codes.SPIKE
    if not solver.converged:
        return codes.NOT_CONVERGED
    return WIDEST_LIMIT if widest else code


@helper
def _rests(solver: Solver, i: int, limits: Floats) -> bool:
    return bool(solver.lower[i] < solver.upper[i] and solver.theta[i] == limits[i])
