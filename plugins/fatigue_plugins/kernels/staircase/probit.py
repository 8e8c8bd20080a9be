"""Pass or fail at each load: P(failure) = Φ(probit + rate·(load − origin)), with rate ≥ 0.

This is the probit model of Dixon and Mood (1948). Its log-likelihood is concave
in the probit and the rate.
"""

import math

import numpy as np

from fatigue_kernels.kernels import codes
from fatigue_kernels.kernels.identifiability import SAME_LEVEL
from fatigue_kernels.kernels.jit import Floats, Ints, helper, kernel
from fatigue_kernels.kernels.newton import SOLVER, Solver, hold, maximise, reset, write_covariance
from fatigue_kernels.kernels.scatter import NORMAL, log_survival

ALL_FAILED = codes.FIRST_OWN
NONE_FAILED = codes.FIRST_OWN + 1
NOT_RISING = codes.FIRST_OWN + 2
SEPARATED = codes.FIRST_OWN + 3
ONE_MIXED_LEVEL = codes.FIRST_OWN + 4
NO_CHANCE = codes.FIRST_OWN + 5

LOAD, FAILED, PASSED = range(3)
ORIGIN, PROBIT, RATE = range(3)

# A level this many standard deviations from the median is wholly on one side of it.
_CLEAR = 7.5


@helper
def probit_loglik(
    theta: Floats, rows: Floats, origin: float, gradient: Floats, hessian: Floats
) -> float:
    total = 0.0
    for i in range(len(rows)):
        lever = rows[i, LOAD] - origin
        for outcome in range(FAILED, PASSED + 1):
            count, sign = rows[i, outcome], -1.0 if outcome == FAILED else 1.0
            if count > 0.0:
                value, slope, bend = log_survival(NORMAL, sign * (theta[0] + theta[1] * lever))
                total += count * value
                gradient[0] += count * sign * slope
                gradient[1] += count * sign * slope * lever
                hessian[0, 0] += count * bend
                hessian[1, 0] += count * bend * lever
                hessian[1, 1] += count * bend * lever * lever
    return total


@kernel
def fit_probit(
    offsets: Ints,
    levels: Floats,
    least_rate: Floats,
    lines: Floats,
    covariance: Floats,
    loglik: Floats,
    code: Ints,
) -> None:
    """Fill in the NaN of ``lines``, a row (origin, probit, rate) per series.

    A given probit needs its origin. ``levels`` has a row (load, failed, passed) per level, in
    rising order, after one unused row. Whatever the code, ``loglik`` is the highest that any
    line reaches or approaches, and ``lines`` holds a finite line that reaches it.
    """
    solver = np.empty(1, SOLVER)
    for series in range(len(code)):
        rows = levels[offsets[series] : offsets[series + 1] + 1]
        code[series], loglik[series] = _fit_series(
            rows, least_rate[series], lines[series], covariance[series], solver[0]
        )


@helper
def _fit_series(
    rows: Floats, least_rate: float, line: Floats, covariance: Floats, solver: Solver
) -> tuple[int, float]:
    first_failure = lowest = math.inf
    last_pass = highest = -math.inf
    for i in range(1, len(rows)):
        if rows[i, FAILED] > 0.0:
            first_failure = min(first_failure, rows[i, LOAD])
        if rows[i, PASSED] > 0.0:
            last_pass = rows[i, LOAD]
        if rows[i, FAILED] + rows[i, PASSED] > 0.0:
            lowest, highest = min(lowest, rows[i, LOAD]), rows[i, LOAD]
    free_probit, free_rate = math.isnan(line[PROBIT]), math.isnan(line[RATE])
    origin, probit, code = line[ORIGIN], line[PROBIT], codes.OK
    if free_probit:
        origin = 0.5 * (max(last_pass, lowest) + min(first_failure, highest))
        if first_failure == math.inf or last_pass == -math.inf:
            code = NONE_FAILED if first_failure == math.inf else ALL_FAILED
            origin, probit = (highest, -_CLEAR) if code == NONE_FAILED else (lowest, _CLEAR)
        elif free_rate and first_failure - last_pass > SAME_LEVEL:
            probit = 0.0

    nearest, farthest = math.inf, 0.0
    for i in range(1, len(rows)):
        distance = abs(rows[i, LOAD] - origin)
        if rows[i, FAILED] + rows[i, PASSED] > 0.0 and distance > SAME_LEVEL:
            nearest, farthest = min(nearest, distance), max(farthest, distance)
    reset(solver, 2)
    solver.reach = math.inf
    solver.theta[0], solver.theta[1] = 0.0, 1.0 / max(farthest, SAME_LEVEL)
    solver.lower[1] = least_rate
    if not math.isnan(probit):
        hold(solver, 0, probit)
    if not free_rate:
        hold(solver, 1, line[RATE])
    elif farthest == 0.0:
        hold(solver, 1, max(least_rate, 1.0))
        code = codes.ONE_LEVEL if code == codes.OK else code
    elif last_pass - SAME_LEVEL <= origin <= first_failure + SAME_LEVEL:
        # A step fits best. Report the gentlest slope that is as good.
        rate = (_CLEAR + (2.5 if math.isnan(probit) else abs(probit))) / nearest
        hold(solver, 1, max(least_rate, rate))
        if code == codes.OK:
            code = SEPARATED if first_failure - last_pass > SAME_LEVEL else ONE_MIXED_LEVEL

    maximise(probit_loglik, solver, rows, origin, math.nan)
    line[ORIGIN], line[PROBIT], line[RATE] = origin, solver.theta[0], solver.theta[1]
    if solver.converged:
        write_covariance(solver, covariance)
    if code == codes.OK and free_rate and solver.theta[1] * farthest < 1e-6:
        code = NOT_RISING
    elif code == codes.OK and free_probit and solver.value > -1e-6:
        code = SEPARATED  # by a gap much wider than the held scatter
    elif code == codes.OK and not solver.converged:
        code = NO_CHANCE if solver.value < -1e5 and not free_rate else codes.NOT_CONVERGED
    return code, solver.value
