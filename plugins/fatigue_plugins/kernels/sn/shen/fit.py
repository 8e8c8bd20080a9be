"""Shen's (1994) curves of stress on life, x = h(y) + σ·ε: the line and the bilinear curve.

The bilinear h is β0 + β1·(y − √((y − β3)² + β2)), and the line's β0 + β1·y.
"""

import math

import numpy as np

from fatigue_kernels.kernels import codes
from fatigue_kernels.kernels.identifiability import NO_SCATTER, check_design
from fatigue_kernels.kernels.jit import Flags, Floats, helper, kernel
from fatigue_kernels.kernels.newton import SOLVER, Solver, hold, write_covariance
from fatigue_kernels.kernels.scatter import NORMAL, standard_quantile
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
from fatigue_plugins.kernels.sn.shen.likelihood import (
    DROP,
    FAILED,
    HEIGHT,
    KNEE,
    NO_PIN,
    PRECISION,
    ROUNDING,
    Setup,
    X,
    Y,
    base_and_unit,
    known,
    known_height,
)
from fatigue_plugins.kernels.sn.shen.search import (
    FARTHEST_KNEE,
    LEAST_PRECISION,
    LEAST_ROUNDING,
    MOST_PRECISION,
    MOST_ROUNDING,
    SHARP,
    VALUE,
    Problem,
    climb,
    prepare,
    search,
    stretch,
)

NOT_FALLING = codes.FIRST_OWN
NO_BEND = codes.FIRST_OWN + 1
CORNER = codes.FIRST_OWN + 2
CORNER_AT_LAST_FAILURE = codes.FIRST_OWN + 3
HYPERBOLA = codes.FIRST_OWN + 4

BETA0, BETA1, BETA2, BETA3, SIGMA = range(5)

# A fit without a bend reports its knee this far, in ln life, past the longest test.
_FAR_PAST = 50.0
# The ridge is cut where √β2 is this share of the distance from β3 to the shortest life.
# Further on the curve no longer changes, but β0 and β1 grow until they cancel.
_RIDGE_END = 0.01

# The origin and unit of X, then of Y.
_Scaling = tuple[float, float, float, float]


@kernel
def fit_shen(
    specimens: Specimens, request: Request, results: Results, straight: bool, of_life: bool
) -> None:
    """Fit (β0, β1, β2, β3, σ) to each series.

    If the curve is ``straight``, β2 and β3 must be held at 0. ``of_life`` chooses the likelihood.
    """
    rows = np.empty((longest_series(specimens[0]) + 1, 3))
    shared = straight, of_life, rows, np.empty(6), np.empty(1, SOLVER)
    fit_each(_fit_series, specimens, request, results, shared)


@helper
def _fit_series(
    series: int,
    data: Series,
    request: Request,
    out: Estimate,
    shared: tuple[bool, bool, Floats, Floats, Solver],
) -> tuple[int, float]:
    straight, of_life, space, best, solvers = shared
    rows, solver = space[: len(data[0]) + 1], solvers[0]
    x, y, runout = data
    held, start, pin = request
    # On one level, a flat curve fits the stresses exactly.
    levels_needed = min(count_free(held[:SIGMA]), 3)
    code = check_design(x, runout, count_free(held), levels_needed)
    if code != codes.OK:
        return code, math.nan
    scaling, failures, sum_y, life_range = _find_scaling(x, y, runout)
    if life_range < NO_SCATTER and levels_needed > 1:
        return codes.NO_SCATTER, math.nan
    x_origin, x_unit, y_origin, y_unit = scaling
    longest = 1.0
    for i in range(len(rows)):
        rows[i, X] = ((x[i - 1] if i else pin[0]) - x_origin) / x_unit
        rows[i, Y] = ((y[i - 1] if i else pin[1]) - y_origin) / y_unit
        rows[i, FAILED] = 1.0 if i > 0 and not runout[i - 1] else 0.0
        if rows[i, Y] > longest:
            longest = rows[i, Y]

    held_line = (held[BETA0] - x_origin) / x_unit, -held[BETA1] * y_unit / x_unit
    origin = NO_PIN
    if not math.isnan(pin[2]) and math.isnan(held[BETA0]):
        origin = rows[0, X], rows[0, Y], standard_quantile(NORMAL, pin[2])
    setup = straight, of_life, held_line[0], held_line[1], -y_origin / y_unit, origin
    knee, rounding = (0.0, SHARP) if straight else _shape(held, scaling)
    problem = rows, setup, pin[2], (x_unit / held[SIGMA], knee, rounding)
    if rounding == SHARP and not straight and knee <= (1.0 if of_life else 0.0):
        return codes.IMPOSSIBLE, -math.inf
    warm = _shape(start, scaling)
    if warm[0] > longest + 1.0 and warm[1] == SHARP:  # from a straight line, try a gentle bend
        warm = 0.9, math.log(0.3)
    search(solver, problem, longest + _FAR_PAST / y_unit, warm, best)
    if best[VALUE] == -math.inf:
        return codes.NOT_CONVERGED, math.nan

    code = _settle(solver, problem, longest, best)
    _report(solver, setup, scaling, out[0])
    if solver.converged and math.isnan(pin[2]):
        write_covariance(solver, out[1])
    return code, solver.value - failures * math.log(y_unit if of_life else x_unit) - sum_y


@helper
def _find_scaling(x: Floats, y: Floats, runout: Flags) -> tuple[_Scaling, float, float, float]:
    """The scaling, and the failures' number, sum of y and range of y."""
    failures = sum_x = sum_y = 0.0
    lowest = shortest = math.inf
    highest = longest = -math.inf
    for i in range(len(x)):
        if not runout[i]:
            failures, sum_x, sum_y = failures + 1.0, sum_x + x[i], sum_y + y[i]
            lowest, highest = min(lowest, x[i]), max(highest, x[i])
            shortest, longest = min(shortest, y[i]), max(longest, y[i])
    x_unit = highest - lowest if highest - lowest > NO_SCATTER else 1.0
    y_unit = longest - shortest if longest - shortest > NO_SCATTER else 1.0
    return (sum_x / failures, x_unit, shortest, y_unit), failures, sum_y, longest - shortest


@helper
def _shape(params: Floats, scaling: _Scaling) -> tuple[float, float]:
    rounding = SHARP if params[BETA2] == 0.0 else 0.5 * math.log(params[BETA2] / scaling[3] ** 2)
    return (params[BETA3] - scaling[2]) / scaling[3], SHARP if rounding < SHARP else rounding


@helper
def _settle(solver: Solver, problem: Problem, longest: float, best: Floats) -> int:
    """Tell what kind of place ``best`` is, and verify it with what rests on an edge held there."""
    rows, setup, pin, (_, held_knee, held_rounding) = problem
    knee, rounding = best[KNEE], best[ROUNDING]
    free_knee, free_rounding = math.isnan(held_knee), math.isnan(held_rounding)
    code, limits = codes.OK, (-FARTHEST_KNEE, FARTHEST_KNEE)
    if rounding == SHARP:
        limits = stretch(rows, knee)
        if knee > longest and (free_knee or free_rounding):
            code, limits = NO_BEND, (math.nan, math.nan)
        elif setup[1] and free_knee and knee < 1.0 + 1e-6:
            code = CORNER_AT_LAST_FAILURE
        elif free_rounding or (free_knee and not limits[0] < knee < limits[1]):
            code = CORNER
    elif (free_knee and abs(knee) >= FARTHEST_KNEE) or (
        free_rounding and rounding >= MOST_ROUNDING
    ):
        code = codes.RIDGE
    elif free_rounding:
        unbounded = knee < 0.0 and math.isnan(setup[2]) and math.isnan(setup[3])
        end = max(math.log(-knee * _RIDGE_END), LEAST_ROUNDING) if unbounded else LEAST_ROUNDING
        if rounding <= end:
            code, rounding = HYPERBOLA if unbounded else codes.RIDGE, end

    prepare(solver, problem, knee, rounding, limits, code == codes.OK and rounding != SHARP)
    for i in range(3):
        solver.theta[i] = best[i]
    if not math.isnan(pin):  # a pinned fit only measures how high the likelihood gets
        solver.theta[ROUNDING], solver.value = best[ROUNDING], best[VALUE]
        return code
    for _ in range(2):
        climb(solver, problem)
        if solver.converged:
            break
        code = codes.RIDGE if code == codes.OK else code
        hold(solver, KNEE, solver.theta[KNEE])
        hold(solver, ROUNDING, solver.theta[ROUNDING])
    return _check_scatter(solver, problem, code)


@helper
def _check_scatter(solver: Solver, problem: Problem, code: int) -> int:
    setup, free_scatter, theta = problem[1], math.isnan(problem[3][0]), solver.theta
    if free_scatter and theta[PRECISION] > 0.1 * MOST_PRECISION:
        return codes.NO_SCATTER if setup[0] or code == NO_BEND else codes.SPIKE
    # Lives on the flat part of a near-corner cost nothing as σ and β2 shrink together.
    flat_failures = setup[1] and theta[KNEE] < 1.0 and SHARP < theta[ROUNDING] <= LEAST_ROUNDING
    if free_scatter and flat_failures and theta[PRECISION] > 1e3:
        return codes.SPIKE
    flat = math.isnan(setup[3]) and theta[DROP] <= 1e-9
    if flat or (free_scatter and theta[PRECISION] <= LEAST_PRECISION):
        return NOT_FALLING
    return code if solver.converged else codes.NOT_CONVERGED


@helper
def _report(solver: Solver, setup: Setup, scaling: _Scaling, params: Floats) -> None:
    x_origin, x_unit, y_origin, y_unit = scaling
    theta, jacobian = solver.theta, solver.jacobian
    scatter, beta2 = 1.0 / theta[PRECISION], math.exp(2.0 * theta[ROUNDING])
    base, unit = base_and_unit(theta[KNEE], beta2, setup)
    slope = (known(setup[3]) + theta[DROP] * scatter) / unit[0]
    asymptote = known_height(setup) + theta[HEIGHT] * scatter - slope * base[0]
    params[BETA1] = -slope * x_unit / y_unit
    params[BETA2] = 0.0 if theta[ROUNDING] == SHARP else beta2 * y_unit * y_unit
    params[BETA3] = y_origin + y_unit * theta[KNEE]
    params[BETA0] = x_origin + x_unit * asymptote - params[BETA1] * params[BETA3]
    params[SIGMA] = x_unit * scatter

    per_drop, per_precision = scatter / unit[0], -scatter * scatter
    slope_by = (
        0.0,
        per_drop,
        theta[DROP] * per_precision / unit[0],
        -slope * unit[1] / unit[0],
        -slope * unit[2] / unit[0],
    )
    rest_by = scatter, 0.0, theta[HEIGHT] * per_precision, slope - slope * base[1], -slope * base[2]
    for i in range(5):
        jacobian[BETA1, i] = -slope_by[i] * x_unit / y_unit
        lever = params[BETA3] / y_unit - base[0]
        jacobian[BETA0, i] = x_unit * (rest_by[i] + slope_by[i] * lever) * math.isnan(setup[2])
        jacobian[BETA2, i] = 2.0 * params[BETA2] if i == ROUNDING else 0.0
        jacobian[BETA3, i] = y_unit if i == KNEE else 0.0
        jacobian[SIGMA, i] = x_unit * per_precision if i == PRECISION else 0.0
