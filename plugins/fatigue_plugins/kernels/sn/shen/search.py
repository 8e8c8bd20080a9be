"""The search for the best shape of Shen's curve: straight, with a sharp corner, or rounded.

With a sharp corner (β2 = 0) the likelihood has a kink wherever β3 passes a specimen's life, so
each stretch between two lives is climbed on its own. Rounded curves are climbed from a grid.
"""

import math

import numpy as np

from fatigue_kernels.kernels.jit import Floats, helper
from fatigue_kernels.kernels.newton import Solver, hold, maximise, reset
from fatigue_plugins.kernels.sn.shen.likelihood import (
    DROP,
    FAILED,
    HEIGHT,
    KNEE,
    PRECISION,
    ROUNDING,
    Setup,
    X,
    Y,
    base_and_unit,
    bend,
    known,
    known_height,
    shen_loglik,
)

#: ROUNDING for a sharp corner, and its limits for a rounded curve.
SHARP, LEAST_ROUNDING, MOST_ROUNDING = -40.0, math.log(1e-3), math.log(1e4)
FARTHEST_KNEE = 1e3
#: Limits of 1/σ, in units of the spread of the stresses: no slope at all, and a spike.
LEAST_PRECISION, MOST_PRECISION = 1e-7, 1e7
#: The best point so far is stored with its height after its coordinates.
VALUE = 5

# A corner stays this far from a specimen's life, so that its side is beyond doubt.
_ASIDE = 1e-8
_MOST_STRETCHES = 64
_LONGEST_WALK = 30
_BETTER = 1e-6
# Bands of starting (β3, √β2): near the rectangular hyperbola, then ever sharper knees.
_KNEES = (0.1, 0.3, 0.5, 0.7, 0.9, 1.1, 1.6)
_GRID = np.array(
    [
        [(-far, 0.3 * far) for far in (0.04, 0.15, 0.5, 1.5, 5.0, 15.0, 60.0)],
        [(2.0 * knee - 0.5, 0.6) for knee in _KNEES],
        [(knee, 0.15) for knee in _KNEES],
        [(knee, 0.03) for knee in (*_KNEES[:5], 1.0, 1.08)],
    ]
)

#: The rows; the likelihood's setup; the pin's probability; held PRECISION, KNEE and ROUNDING.
Problem = tuple[Floats, Setup, float, tuple[float, float, float]]


@helper
def search(
    solver: Solver, problem: Problem, beyond: float, warm: tuple[float, float], best: Floats
) -> None:
    """Fill ``best``. A knee at ``beyond`` makes a straight line; ``warm`` is a shape, or NaN."""
    rows, setup, _, (_, held_knee, held_rounding) = problem
    best[VALUE] = -math.inf
    sharp_allowed = not (held_rounding > SHARP or held_knee <= (1.0 if setup[1] else 0.0))
    if setup[0] or (sharp_allowed and not math.isnan(held_knee)):
        _try_corner(solver, problem, 0.0 if setup[0] else held_knee, (math.nan, math.nan), best)
    elif sharp_allowed:
        _try_corner(solver, problem, beyond, (math.nan, math.nan), best)
    if setup[0]:
        return
    corners = sharp_allowed and math.isnan(held_knee)
    if not math.isnan(warm[0]):
        knee = warm[0]
        if held_rounding != SHARP:
            _try_rounded(solver, problem, warm[0], warm[1], best)
            knee = warm[0] if warm[1] <= LEAST_ROUNDING else solver.theta[KNEE]
        if corners:
            _walk(solver, problem, 1.0 if setup[1] else knee, best)
        if best[VALUE] > -math.inf:
            return

    if corners:
        if setup[1]:  # a failure past a sharp corner has no density of life
            _walk(solver, problem, 1.0, best)
        for i in range(0, len(rows), 1 + len(rows) // _MOST_STRETCHES):
            if rows[i, Y] > 1.0 or (rows[i, Y] >= 0.0 and not setup[1]):
                low, high = stretch(rows, rows[i, Y])
                _try_corner(solver, problem, min(0.5 * (low + high), low + 0.1), (low, high), best)
        if best[VALUE] > -math.inf:
            _walk(solver, problem, best[KNEE], best)
    corner = best[KNEE] if corners and best[VALUE] > -math.inf else math.nan
    for band in range(0 if held_rounding == SHARP else len(_GRID)):
        top, chosen, rounding = -math.inf, 0.0, 0.0
        for i in range(len(_KNEES) + 1):
            knee, root = _GRID[band, max(i - 1, 0), 0], _GRID[band, max(i - 1, 0), 1]
            if i == 0:  # the best corner, rounded off
                knee = corner
                if band == 0 or not corner < 2.0:
                    continue
            prepare(solver, problem, knee, math.log(root), (math.nan, math.nan), False)
            if climb(solver, problem) and solver.value > top:
                top, chosen, rounding = solver.value, knee, math.log(root)
        _try_rounded(solver, problem, chosen, rounding, best)
        if corners and not setup[1] and solver.theta[ROUNDING] <= LEAST_ROUNDING:
            _walk(solver, problem, solver.theta[KNEE], best)


@helper
def stretch(rows: Floats, knee: float) -> tuple[float, float]:
    """The range around ``knee`` in which a corner passes no life."""
    low, high = 0.0, FARTHEST_KNEE
    for i in range(len(rows)):
        if rows[i, Y] <= knee:
            low = max(low, rows[i, Y])
        elif rows[i, Y] < high:
            high = rows[i, Y]
    return low + _ASIDE, max(high - _ASIDE, low + _ASIDE)


@helper
def _walk(solver: Solver, problem: Problem, knee: float, best: Floats) -> None:
    """Move a sharp corner from stretch to stretch for as long as the likelihood rises."""
    heading = 0.0
    for _ in range(_LONGEST_WALK):
        if not (1.0 if problem[1][1] else 0.0) <= knee < FARTHEST_KNEE:
            return
        low, high = stretch(problem[0], knee)
        _try_corner(solver, problem, knee, (low, high), best)
        knee = solver.theta[KNEE]
        onward = -1.0 if knee <= low else 1.0 if knee >= high else 0.0
        if onward == 0.0 or onward == -heading:
            return
        heading = onward
        knee += 2.0 * _ASIDE * heading


@helper
def _try_corner(
    solver: Solver, problem: Problem, knee: float, limits: tuple[float, float], best: Floats
) -> None:
    prepare(solver, problem, knee, SHARP, limits, False)
    if climb(solver, problem):
        _keep(solver, _BETTER, best)


@helper
def _try_rounded(
    solver: Solver, problem: Problem, knee: float, rounding: float, best: Floats
) -> None:
    # The linear coordinates settle first: far from their best, they would mislead the shape.
    rounding = max(rounding, math.log(0.03))
    prepare(solver, problem, knee, rounding, (math.nan, math.nan), False)
    climb(solver, problem)
    release(solver, problem, (-FARTHEST_KNEE, FARTHEST_KNEE), True)
    if climb(solver, problem):
        # A curve that ends as sharp as it may is a corner, unless it is clearly better.
        cornered = solver.theta[ROUNDING] <= LEAST_ROUNDING and solver.theta[KNEE] > 0.0
        _keep(solver, 1e-4 if cornered else _BETTER, best)


@helper
def _keep(solver: Solver, margin: float, best: Floats) -> None:
    if solver.value > best[VALUE] + margin:
        for i in range(5):
            best[i] = solver.theta[i]
        best[VALUE] = solver.value


@helper
def release(solver: Solver, problem: Problem, limits: tuple[float, float], rounded: bool) -> None:
    """Let the knee move within ``limits`` unless they are NaN, and the rounding if ``rounded``."""
    _, held_knee, held_rounding = problem[3]
    if math.isnan(held_knee) and not math.isnan(limits[0]):
        solver.lower[KNEE], solver.upper[KNEE] = limits
    if rounded and math.isnan(held_rounding):
        solver.lower[ROUNDING], solver.upper[ROUNDING] = LEAST_ROUNDING, MOST_ROUNDING


@helper
def prepare(
    solver: Solver,
    problem: Problem,
    knee: float,
    rounding: float,
    limits: tuple[float, float],
    rounded: bool,
) -> None:
    """Set the limits, and start at the least-squares curve of this shape through the failures."""
    rows, setup, _, (held_precision, held_knee, held_rounding) = problem
    if not math.isnan(limits[0]):
        knee = min(max(knee, limits[0]), limits[1])
    reset(solver, 5)
    solver.reach = math.inf
    hold(solver, KNEE, knee if math.isnan(held_knee) else held_knee)
    hold(solver, ROUNDING, rounding if math.isnan(held_rounding) else held_rounding)
    release(solver, problem, limits, rounded)
    knee, beta2 = solver.theta[KNEE], math.exp(2.0 * solver.theta[ROUNDING])
    base, unit = base_and_unit(knee, beta2, setup)
    score = setup[5][2]
    free_height, free_drop = math.isnan(setup[2]) and math.isnan(score), math.isnan(setup[3])

    count = sg = sx = sgg = sgx = 0.0
    for i in range(1, len(rows)):
        if rows[i, FAILED]:
            g = (bend(rows[i, Y], knee, beta2, setup[0])[0][0] - base[0]) / unit[0]
            x = rows[i, X] - known_height(setup) - known(setup[3]) * g
            count, sg, sx, sgg, sgx = count + 1.0, sg + g, sx + x, sgg + g * g, sgx + g * x
    share = 1.0 / count if free_height else 0.0
    drop = (sgx - share * sg * sx) / (sgg - share * sg * sg) if free_drop else 0.0
    if free_drop and not drop > 0.0:
        drop = 1e-2 / math.sqrt(sgg / count)
    height = share * (sx - drop * sg)

    squares = misses = at_pin = 0.0
    for i in range(len(rows)):
        g = (bend(rows[i, Y], knee, beta2, setup[0])[0][0] - base[0]) / unit[0]
        miss = rows[i, X] - known_height(setup) - height - (known(setup[3]) + drop) * g
        if i == 0:
            at_pin = abs(miss)
        elif rows[i, FAILED] or miss > 0.0:
            squares, misses = squares + miss * miss, misses + miss
    # Through a pin, the best 1/σ solves squares·p² + score·misses·p = count.
    lean = 0.5 * known(score) * misses / squares
    precision = min(math.sqrt(lean * lean + count / squares) - lean, MOST_PRECISION)
    if at_pin * precision > 8.0:  # so far out, a pin's probability underflows
        precision = 8.0 / at_pin
    solver.lower[DROP] = 0.0
    solver.lower[PRECISION], solver.upper[PRECISION] = LEAST_PRECISION, MOST_PRECISION
    if not math.isnan(held_precision):
        precision = held_precision
        hold(solver, PRECISION, precision)
    solver.theta[HEIGHT], solver.theta[DROP] = height * precision, drop * precision
    solver.theta[DROP] += max(known(score) * sg / sgg, -0.9 * drop * precision)
    solver.theta[PRECISION] = precision
    if not free_height:
        hold(solver, HEIGHT, -known(score))
    if not free_drop:
        hold(solver, DROP, 0.0)


@helper
def climb(solver: Solver, problem: Problem) -> bool:
    """Whether the climb ends at a point that meets the pin. It need not be a verified maximum."""
    rows, setup = problem[0], problem[1]
    pin = problem[2] if math.isnan(setup[5][2]) else math.nan  # else a held coordinate meets it
    maximise(shen_loglik, solver, rows, setup, pin)
    if solver.converged or math.isnan(pin) or not math.isfinite(solver.value):
        return math.isfinite(solver.value)
    survival = shen_loglik(solver.theta, rows[:1], setup, solver.pin_gradient, solver.pin_hessian)
    return abs(survival / math.log1p(-pin) - 1.0) < 1e-4
