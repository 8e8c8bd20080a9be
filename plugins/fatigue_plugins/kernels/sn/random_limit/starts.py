"""Starting points and limits for the climbs of the random-fatigue-limit model."""

import math

from fatigue_kernels.kernels.jit import Floats, helper
from fatigue_kernels.kernels.newton import Solver, hold, reset
from fatigue_plugins.kernels.sn.random_limit.likelihood import (
    FAILED,
    FALL,
    LIMIT,
    SIGMA,
    STRENGTH,
    WIDTH,
    Scaling,
    X,
    Y,
    place,
    unfold,
    width_of,
)

#: The largest σγ. Beyond it the limit is either nil or out of reach.
WIDEST = 3.0
#: A scatter that ends on this share of the residual scatter is taken to its edge at 0.
FLOOR = 3e-3
#: The likelihood is level at σ = 0, so a climb that may leave that edge starts at this share.
OFF_EDGE = 0.15
_LOWEST_LIMIT = 1e-4
_FASTEST_FALL = 20.0


@helper
def guess(
    solver: Solver,
    rows: Floats,
    scaling: Scaling,
    held: Floats,
    lowest: float,
    limit: float,
    share: float,
) -> float:
    """Start at the least-squares curve over that limit, set the limits, and return its scatter."""
    x_centre, y_centre = scaling[5], scaling[6]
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
    place(solver, scaling, beta0, slope, mu)
    theta, lower, upper = solver.theta, solver.lower, solver.upper
    spread = min(-scatter / (slope * math.sqrt(leverage / count)), 2.0)
    theta[SIGMA] = scatter * math.sqrt(1.0 - share)
    theta[WIDTH] = width_of(max(spread * math.sqrt(share), mu - lowest))
    solver.reach = 0.3 * max(scatter, 1.0)
    lower[LIMIT], upper[FALL] = _LOWEST_LIMIT * math.exp(lowest - x_centre), _FASTEST_FALL
    lower[SIGMA] = FLOOR * scatter
    lower[WIDTH], upper[WIDTH] = width_of(FLOOR * min(spread, 0.1)), width_of(WIDEST)
    wanted = theta[0], theta[1], held[SIGMA], theta[LIMIT], width_of(held[WIDTH])
    for i in range(5):
        if not math.isnan(held[i]):
            hold(solver, i, wanted[i])
    return scatter


@helper
def resume(solver: Solver, scaling: Scaling, held: Floats, start: Floats, scatter: float) -> None:
    """Start at an earlier fit. If its curve is held elsewhere, keep the guessed curve."""
    if (scaling[2] or held[0] == start[0]) and (scaling[3] or held[1] == start[1]):
        mu = start[LIMIT] if scaling[4] else held[LIMIT]
        if abs(mu - start[LIMIT]) < start[WIDTH] and mu - scaling[5] > -20.0:
            place(solver, scaling, start[0], start[1], mu)
            solver.theta[WIDTH] = width_of(start[WIDTH])
            solver.theta[SIGMA] = max(start[SIGMA], OFF_EDGE * scatter)


@helper
def move_to_edge(solver: Solver, rows: Floats, scaling: Scaling, scatter: float) -> bool:
    """Hold σ at 0, with a curve that leaves each failure a limit. False if there is none."""
    _, _, free_height, free_slope, free_limit, x_centre, y_centre = scaling
    log_excess, flatness, mu = unfold(solver.theta, scaling)
    for i in range(1, len(rows)):
        over = log_excess - flatness * rows[i, Y] - rows[i, X] + 0.3 * scatter * flatness
        if rows[i, FAILED] and over > 0.0:
            if free_height:
                log_excess -= over
            elif free_slope:
                flatness -= over / (solver.theta[STRENGTH] - y_centre - rows[i, Y])
                log_excess = (solver.theta[STRENGTH] - y_centre) * flatness - x_centre
    count = total = squares = 0.0
    for i in range(1, len(rows)):
        if rows[i, FAILED]:
            limit = math.exp(rows[i, X]) - math.exp(log_excess - flatness * rows[i, Y])
            if not (limit > 0.0 and flatness > 0.0):
                return False
            count += 1.0
            total += math.log(limit) - mu
            squares += (math.log(limit) - mu) ** 2
    shift = total / count if free_limit else 0.0
    beta0 = y_centre + (log_excess + x_centre) / flatness
    place(solver, scaling, beta0, -1.0 / flatness, mu + shift + x_centre)
    solver.theta[WIDTH] = width_of(math.sqrt(max(squares / count - shift * shift, 0.0)))
    hold(solver, SIGMA, 0.0)
    return True
