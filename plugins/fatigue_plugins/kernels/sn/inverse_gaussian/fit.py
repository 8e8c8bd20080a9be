"""Inverse Gaussian lives with mean exp(β0 + β1·x) and one shape λ (Choi and Lee 1999).

    f(N) = √(λ/(2π·N³))·exp(−λ·(N − μ)²/(2·μ²·N)),  μ = exp(β0 + β1·x)

A mean far above a level's lives costs only a bounded amount of likelihood. So there can be
several maxima, each giving up other levels, and an edge where the mean is infinite.
"""

import math

import numpy as np

from fatigue_kernels.kernels import codes
from fatigue_kernels.kernels.identifiability import SAME_LEVEL, check_design
from fatigue_kernels.kernels.jit import Flags, Floats, Ints, helper, kernel
from fatigue_kernels.kernels.newton import SOLVER, Solver, hold, maximise, reset, write_covariance
from fatigue_kernels.kernels.scatter import LOG_ROOT_TWO_PI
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
from fatigue_plugins.kernels.sn.inverse_gaussian.distribution import log_survival
from fatigue_plugins.kernels.sn.inverse_gaussian.starts import (
    COUNT,
    HEIGHT,
    LIFE,
    SCAN,
    SHAPE,
    SLOPE,
    WITHIN,
    X,
    find_starts,
    guess,
    is_free,
)

ONE_FINITE_MEAN = codes.FIRST_OWN
NO_FINITE_MEAN = codes.FIRST_OWN + 1

# A level whose mean moves the log-likelihood by less than this might as well have none.
_NO_EFFECT = 1e-6

# The centre and the unit of ln stress, and ln of the unit of life.
_Scaling = tuple[float, float, float]


@helper
def series_loglik(
    theta: Floats, rows: Floats, _setup: int, gradient: Floats, hessian: Floats
) -> float:
    lam, total = math.exp(theta[SHAPE]), 0.0
    for i in range(len(rows)):
        x, life, count = rows[i, X], rows[i, LIFE], rows[i, COUNT]
        ratio = life * math.exp(-theta[HEIGHT] - theta[SLOPE] * x)
        if rows[i, WITHIN] < 0.0:
            a = math.sqrt(lam / life)
            value, m, s, mm, ms, ss = log_survival(a, a * ratio)
        else:
            weight = lam / life
            ss = -0.5 * (weight * (ratio - 1.0) ** 2 + lam * rows[i, WITHIN] / count)
            value, s = 0.5 * theta[SHAPE] + ss, 0.5 + ss
            m = ms = weight * ratio * (ratio - 1.0)
            mm = weight * ratio * (1.0 - 2.0 * ratio)
        total += count * value
        gradient[HEIGHT] += count * m
        gradient[SLOPE] += count * m * x
        gradient[SHAPE] += count * s
        hessian[HEIGHT, HEIGHT] += count * mm
        hessian[SLOPE, HEIGHT] += count * mm * x
        hessian[SLOPE, SLOPE] += count * mm * x * x
        hessian[SHAPE, HEIGHT] += count * ms
        hessian[SHAPE, SLOPE] += count * ms * x
        hessian[SHAPE, SHAPE] += count * ss
    return total


@kernel
def fit_inverse_gaussian(
    specimens: Specimens, request: Request, results: Results, cycles: Floats
) -> None:
    """Fit (β0, β1, λ) to each series."""
    rows = np.empty((longest_series(specimens[0]) + 1, 4))
    shared = specimens[0], cycles, rows, np.empty((4, 2 * SCAN)), np.empty(1, SOLVER)
    fit_each(_fit_series, specimens, request, results, shared)


@helper
def _fit_series(
    series: int,
    data: Series,
    request: Request,
    out: Estimate,
    shared: tuple[Ints, Floats, Floats, Floats, Solver],
) -> tuple[int, float]:
    offsets, all_cycles, rows, scratch, solvers = shared
    cycles, solver = all_cycles[offsets[series] : offsets[series + 1]], solvers[0]
    x, y, runout = data
    held, start, pin = request
    code = check_design(x, runout, count_free(held), count_free(held[:2]))
    if code != codes.OK:
        return code, math.nan
    failures, scaling, slope = _scaling(x, y, runout, held)
    centre, unit, log_unit = scaling
    if math.isnan(slope):  # a held intercept, and every failure at unit stress
        return codes.FAILURES_ON_ONE_LEVEL, math.nan
    rows = rows[: _write_rows(rows, x, runout, cycles, scaling)]
    rows[0, X], rows[0, LIFE] = (pin[0] - centre) / unit, math.exp(pin[1] - log_unit)
    rows[0, COUNT], rows[0, WITHIN] = 1.0, -1.0

    reset(solver, 3)
    fixed = held[0] - log_unit, held[1] * unit, math.log(held[2]) - log_unit
    for i in range(3):
        if not math.isnan(held[i]):
            hold(solver, i, fixed[i])
    if not guess(solver, rows, slope):
        return codes.NO_SCATTER, math.nan
    if not math.isnan(pin[2]) and not _can_pin(solver, rows, pin[2]):
        return codes.IMPOSSIBLE, -math.inf
    code = codes.NOT_CONVERGED
    if not math.isnan(start[0]):
        solver.theta[HEIGHT] = start[0] + start[1] * centre - log_unit
        solver.theta[SLOPE], solver.theta[SHAPE] = start[1] * unit, math.log(start[2]) - log_unit
        if not math.isnan(held[0]) and math.isnan(held[1]):  # turn the line about the data
            solver.theta[SLOPE] += (solver.theta[HEIGHT] - fixed[0]) / rows[len(rows) - 1, X]
        code = _climb(solver, rows, pin[2])
    if code != codes.OK:
        code = _search(solver, rows, pin[2], slope, scratch)
    if code == codes.NOT_CONVERGED:
        return code, math.nan

    params, theta = out[0], solver.theta
    params[1], params[2] = theta[SLOPE] / unit, math.exp(theta[SHAPE] + log_unit)
    params[0] = theta[HEIGHT] + log_unit - params[1] * centre
    if code == codes.OK:
        solver.jacobian[0, SLOPE], solver.jacobian[1, SLOPE] = -centre / unit, 1.0 / unit
        solver.jacobian[2, SHAPE] = params[2]
        write_covariance(solver, out[1])
    # The density's factor t^(−3/2) is in no row: in these units its logs sum to zero.
    return code, solver.value - failures * (log_unit + LOG_ROOT_TWO_PI)


@helper
def _scaling(x: Floats, y: Floats, runout: Flags, held: Floats) -> tuple[float, _Scaling, float]:
    """The number of failures, the scaling, and in it the least-squares slope through them."""
    count = sum_x = sum_y = sxx = sxy = 0.0
    for i in range(len(x)):
        if not runout[i]:
            count += 1.0
            sum_x += x[i]
            sum_y += y[i]
    centred = math.isnan(held[0])
    centre, height = (sum_x / count, sum_y / count) if centred else (0.0, held[0])
    for i in range(len(x)):
        if not runout[i]:
            sxx += (x[i] - centre) ** 2
            sxy += (x[i] - centre) * (y[i] - height)
    unit = max(x[len(x) - 1] - centre, centre - x[0], SAME_LEVEL)
    slope = sxy / sxx if math.isnan(held[1]) else held[1]
    return count, (centre, unit, sum_y / count), slope * unit


@helper
def _write_rows(rows: Floats, x: Floats, runout: Flags, cycles: Floats, scaling: _Scaling) -> int:
    """Fill the rows after the pin's and return their end."""
    centre, unit, log_unit = scaling
    per_life, used, first = math.exp(-log_unit), 1, 0
    while first < len(x):
        level, last, count, total, stop = (x[first] - centre) / unit, first, 0.0, 0.0, 0.0
        while last < len(x) and x[last] == x[first]:
            if not runout[last]:
                count += 1.0
                total += cycles[last]
            elif cycles[last] == stop:
                rows[used - 1, COUNT] += 1.0
            else:
                stop = cycles[last]
                rows[used, X], rows[used, LIFE] = level, stop * per_life
                rows[used, COUNT], rows[used, WITHIN] = 1.0, -1.0
                used += 1
            last += 1
        if count:
            per_mean, within = count / total, 0.0
            for i in range(first, last):
                if not runout[i]:
                    within += (cycles[i] * per_mean - 1.0) ** 2 / cycles[i]
            rows[used, X], rows[used, LIFE] = level, per_life / per_mean
            rows[used, COUNT], rows[used, WITHIN] = count, within / per_life
            used += 1
        first = last
    return used


@helper
def _search(solver: Solver, rows: Floats, pin: float, slope: float, scratch: Floats) -> int:
    """Climb from every start, and leave the solver on the highest maximum."""
    best, height, code, on_best = scratch[3], -math.inf, codes.NOT_CONVERGED, False
    for attempt in range(find_starts(solver, rows, slope, not math.isnan(pin), scratch)):
        if scratch[1, attempt] < height:
            continue
        guess(solver, rows, scratch[0, attempt])
        ended = _climb(solver, rows, pin)
        # A later start must be better, not the same maximum with other rounding.
        on_best = ended != codes.NOT_CONVERGED and solver.value > height + 1e-8
        if on_best:
            height, code = solver.value, ended
            for i in range(3):
                best[i] = solver.theta[i]
    if on_best or code == codes.NOT_CONVERGED:
        return code
    for i in range(3):
        solver.theta[i] = best[i]
    solver.value = height
    if code == codes.OK and math.isnan(pin):  # for the curvature there
        return _climb(solver, rows, pin)
    return code


@helper
def _can_pin(solver: Solver, rows: Floats, pin: float) -> bool:
    """With λ held, even an infinite mean leaves a certain share of early failures."""
    if is_free(solver, SHAPE):
        return True
    fewest = math.erfc(math.sqrt(0.5 * math.exp(solver.lower[SHAPE]) / rows[0, LIFE]))
    return pin > fewest and (is_free(solver, HEIGHT) or is_free(solver, SLOPE))


@helper
def _approach_pin(solver: Solver, rows: Floats, pin: float) -> None:
    """Move a start that has the pin so far out in a tail that the climb could not feel it."""
    theta, life = solver.theta, rows[0, LIFE]
    a = math.sqrt(math.exp(theta[SHAPE]) / life)
    log_ratio = math.log(life) - theta[HEIGHT] - theta[SLOPE] * rows[0, X]
    u = a * math.expm1(log_ratio)
    limit = 2.0 + math.sqrt(-2.0 * math.log(pin if u < 0.0 else 1.0 - pin))
    if abs(u) <= limit:
        return
    shift = log_ratio - math.log1p(math.copysign(limit, u) / a)
    if is_free(solver, SHAPE) and log_ratio < 1.0:
        theta[SHAPE] += 2.0 * math.log(limit / abs(u))
    elif is_free(solver, HEIGHT):
        theta[HEIGHT] += shift
    elif is_free(solver, SLOPE):
        theta[SLOPE] += shift / rows[0, X]
    else:
        theta[SHAPE] += 2.0 * math.log(limit / abs(u))


@helper
def _climb(solver: Solver, rows: Floats, pin: float) -> int:
    """Climb from ``solver.theta`` and tell what kind of place that reaches."""
    for i in range(3):
        solver.theta[i] = min(max(solver.theta[i], solver.lower[i]), solver.upper[i])
    if not math.isnan(pin):
        _approach_pin(solver, rows, pin)
    # Short steps keep off the plateau of infinite means; long ones finish a slow ridge.
    for reach in (4.0, 1e4):
        solver.reach = reach
        maximise(series_loglik, solver, rows, 0, pin)
        if not math.isfinite(solver.value):
            break
        level = solver.converged or (solver.promise < 1e-8 and _meets(solver, rows, pin))
        finite = _count_finite_means(solver, rows, 1 if math.isnan(pin) else 0)
        if level and finite < is_free(solver, HEIGHT) + is_free(solver, SLOPE):
            return ONE_FINITE_MEAN if finite else NO_FINITE_MEAN
        if solver.converged:
            return codes.OK
    return codes.NOT_CONVERGED


@helper
def _meets(solver: Solver, rows: Floats, pin: float) -> bool:
    if math.isnan(pin):
        return True
    theta, life = solver.theta, rows[0, LIFE]
    a = math.sqrt(math.exp(theta[SHAPE]) / life)
    b = a * life * math.exp(-theta[HEIGHT] - theta[SLOPE] * rows[0, X])
    return abs(log_survival(a, b)[0] / math.log1p(-pin) - 1.0) < 1e-4


@helper
def _count_finite_means(solver: Solver, rows: Floats, first: int) -> int:
    """How many levels, up to two, have a mean that the likelihood can tell from infinity."""
    theta, seen = solver.theta, math.nan
    lam = math.exp(theta[SHAPE])
    for i in range(len(rows) - 1, first - 1, -1):
        effect = lam + math.sqrt(lam * rows[i, LIFE])
        if effect * math.exp(-theta[HEIGHT] - theta[SLOPE] * rows[i, X]) > _NO_EFFECT:
            if abs(rows[i, X] - seen) > SAME_LEVEL:
                return 2
            seen = rows[i, X]
    return 0 if math.isnan(seen) else 1
