"""The pooled Weibull fit whose least-squares line has a held coefficient or passes through a pin.

The solver moves the line and the shape, in the coordinates of ``line.py``. At each of its points
an inner climb places the level scales at their best among those that give this line.
"""

import math

import numpy as np

from fatigue_kernels.kernels import codes
from fatigue_kernels.kernels.jit import Floats, helper, kernel
from fatigue_kernels.kernels.newton import SOLVER, Solver, hold, maximise, reset, write_covariance
from fatigue_kernels.kernels.series import (
    Results,
    Specimens,
    longest_series,
)
from fatigue_plugins.kernels.life.weibull import LEVEL, Levels, weigh
from fatigue_plugins.kernels.sn.psn.fit import find_levels, level_moments, write_scales

# Levels, log lives, the reference line's height and slope at the levels' centre, the reference
# shape, and the distance from the line's pivot to that centre. A level's x is standardised.
_Setup = tuple[Levels, Floats, float, float, float, float]
_MAX_STEPS = 300
_TOLERANCE = 1e-18


@helper
def _softness(level: Levels) -> float:
    return float(1.0 / (level.hazard + 1e-6 * level.failures))


@helper
def _place_scales(levels: Levels, shape: float) -> tuple[float, float, float]:
    """Climb by steps that leave the line alone. Returns the levels' moments by softness."""
    total = centre = squares = math.nan
    for _ in range(_MAX_STEPS):
        total = centre = pull = squares = twist = longest = promise = 0.0
        for j in range(len(levels)):
            level = levels[j]
            level.hazard = math.exp(level.log_total + shape * (level.top - level.log_scale))
            total += _softness(level)
            centre += _softness(level) * level.x
            pull += _softness(level) * (level.hazard - level.failures)
        centre, pull = centre / total, pull / total
        for j in range(len(levels)):
            level = levels[j]
            squares += _softness(level) * (level.x - centre) ** 2
            twist += _softness(level) * (level.x - centre) * (level.hazard - level.failures - pull)
        for j in range(len(levels)):
            level = levels[j]
            force = level.hazard - level.failures - pull - twist / squares * (level.x - centre)
            level.step = _softness(level) * force
            longest = max(longest, -level.step)
            promise += force * level.step
        if len(levels) == 2 or not promise > _TOLERANCE:
            break
        # On a sum of exponentials a Newton step always climbs, if cut so by the steepest rise.
        length = math.log1p(longest) / longest if longest > 0.0 else 1.0
        for j in range(len(levels)):
            levels[j].log_scale += length * levels[j].step / shape
    return total, centre, squares


@helper
def _loglik(theta: Floats, rows: Floats, setup: _Setup, gradient: Floats, hessian: Floats) -> float:
    if not theta[2] > 0.0:
        return -math.inf
    if rows[0, 0] != 0.0:  # the pin's row, which holds the derivatives of its z
        hazard = math.exp(rows[0, 0] * theta[0] + rows[0, 1] * theta[1] + rows[0, 2] * theta[2])
        for i in range(3):
            gradient[i] = -hazard * rows[0, i]
            for j in range(i + 1):
                hessian[i, j] = gradient[i] * rows[0, j]
        return -hazard
    levels, y, height, slope, reference, shift = setup
    shape, count = theta[2] * reference, len(levels)
    lift, tilt = height + (theta[0] + theta[1] * shift) / shape, slope + theta[1] / shape
    for j in range(count):
        weigh(levels[j], y, shape)
        lift -= levels[j].log_scale / count
        tilt -= levels[j].log_scale * levels[j].x / count
    for j in range(count):
        levels[j].log_scale += lift + tilt * levels[j].x
    total, centre, squares = _place_scales(levels, shape)

    value = g0 = g1 = g2 = bend = drift0 = drift1 = 0.0
    for j in range(count):
        level = levels[j]
        above = level.top - height - slope * level.x
        value += level.failures * (math.log(shape) + shape * (level.top - level.log_scale))
        value -= (shape - 1.0) * level.gap + level.failures * level.top + level.hazard
        g0 += level.hazard - level.failures
        g1 += (level.hazard - level.failures) * (level.x + shift)
        g2 += level.failures * (1.0 / shape + above) - level.gap
        g2 -= level.hazard * (above + level.mean)
        bend += level.failures / (shape * shape) + level.hazard * level.variance
        drift0 += reference * (above + level.mean)
        drift1 += reference * (above + level.mean) * (level.x - centre)
    gradient[0], gradient[1], gradient[2] = g0, g1, g2 * reference
    # The curvature is that of two independent contrasts of the scales, and of the shape.
    first = float(count), count * shift, -drift0
    second = -count * centre, count * (1.0 - centre * shift), -drift1
    for i in range(3):
        for j in range(i + 1):
            hessian[i, j] = -first[i] * first[j] / total - second[i] * second[j] / squares
    hessian[2, 2] -= bend * reference * reference
    return value


@kernel
def constrain(
    specimens: Specimens,
    held: Floats,
    pin: Floats,
    results: Results,
    log_scale: Floats,
) -> None:
    """Carry each result of ``fit_pooled`` on to the maximum under ``held`` and ``pin``."""
    offsets, x, y, runout = specimens
    params, covariance, loglik, code = results
    room, rows = np.empty(longest_series(offsets), LEVEL), np.zeros((2, 3))
    solvers = np.empty(1, SOLVER)
    for series in range(len(code)):
        solver = solvers[0]
        fixed, found = held[series], params[series]
        free = math.isnan(fixed[1]) and math.isnan(fixed[2]) and math.isnan(pin[series, 2])
        if free or code[series] != codes.OK:
            continue
        levels = room[: find_levels(room, x, y, runout, offsets[series], offsets[series + 1])[0]]
        centre, squares, _, _ = level_moments(levels)
        unit, pivot = math.sqrt(squares / len(levels)), centre if math.isnan(fixed[2]) else 0.0
        reference = found[0]
        for j in range(len(levels)):
            # Newton crawls down the extreme-value tail, so start with no level far out in it.
            miss = abs(log_scale[levels[j].begin] - found[2] - found[1] * levels[j].x)
            if math.isnan(fixed[0]) and reference * miss > 3.0:
                reference = 3.0 / miss
            levels[j].x = (levels[j].x - centre) / unit
        rows[0, 0], rows[0, 1] = -1.0, (pivot - pin[series, 0]) / unit
        rows[0, 2] = (pin[series, 1] - found[2] - found[1] * pin[series, 0]) * reference
        height, shift = found[2] + found[1] * centre, (centre - pivot) / unit
        setup = levels, y, height, found[1] * unit, reference, shift
        _climb(solver, rows, setup, fixed, pin[series, 2])
        if solver.converged:
            _report(solver, reference, pivot, unit, found)
            write_covariance(solver, covariance[series])
            write_scales(levels, log_scale)
            loglik[series] = solver.value
        elif math.isnan(fixed[0]) and (math.isnan(fixed[1]) or math.isnan(fixed[2])):
            code[series] = codes.NOT_CONVERGED
        else:  # what is left free cannot make up for what is held
            code[series], loglik[series] = codes.IMPOSSIBLE, -math.inf


@helper
def _climb(solver: Solver, rows: Floats, setup: _Setup, held: Floats, pin: float) -> None:
    reset(solver, 3)
    solver.reach = math.inf
    for i in range(3):
        solver.theta[i] = 1.0 if i == 2 else 0.0
        if not math.isnan(held[2 - i]):
            hold(solver, i, solver.theta[i])
    maximise(_loglik, solver, rows, setup, pin)


@helper
def _report(solver: Solver, reference: float, pivot: float, unit: float, params: Floats) -> None:
    theta, jacobian = solver.theta, solver.jacobian
    shape = theta[2] * reference
    lift, tilt = theta[0] / shape, theta[1] / (shape * unit)
    params[0] = shape
    params[1] += tilt
    params[2] += lift - tilt * pivot
    jacobian[0, 0], jacobian[0, 2] = 0.0, reference
    jacobian[1, 1], jacobian[1, 2] = 1.0 / (shape * unit), -tilt / theta[2]
    jacobian[2, 0], jacobian[2, 1] = 1.0 / shape, -pivot * jacobian[1, 1]
    jacobian[2, 2] = -(lift - tilt * pivot) / theta[2]
