"""The safeguarded Newton solver that all models share.

The solver never calls the objective. Its caller evaluates at ``trial`` and hands the result
to ``advance``, so one solver serves compiled kernels and NumPy likelihoods alike.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from fatigue_kernels.kernels.jit import Floats, Ints, helper, inline, kernel

__all__ = [
    "MAX_PARAMETERS",
    "SOLVER",
    "Solver",
    "hold",
    "maximise",
    "reset",
    "write_covariance",
]

MAX_PARAMETERS = 10

_VECTOR = (np.float64, (MAX_PARAMETERS,))
_MATRIX = (np.float64, (MAX_PARAMETERS, MAX_PARAMETERS))
#: One solver's state: an entry of ``np.zeros(1, SOLVER)``, which serves for every series. In a
#: kernel an entry does not keep its array alive, so use the array again after the entry's last use.
SOLVER = np.dtype(
    [
        ("theta", *_VECTOR),  # the start, then the best point so far
        ("lower", *_VECTOR),
        ("upper", *_VECTOR),
        ("jacobian", *_MATRIX),  # reported parameters by theta, for write_covariance
        ("value", np.float64),
        ("reach", np.float64),  # the longest step along any coordinate
        ("size", np.int64),
        ("converged", np.int64),
        ("trial", *_VECTOR),
        ("gradient", *_VECTOR),
        ("hessian", *_MATRIX),  # only the lower triangle is read
        ("step", *_VECTOR),
        ("factor", *_MATRIX),
        ("inverse_pivot", *_VECTOR),  # zero for a coordinate that may not move
        ("frozen", np.int64, (MAX_PARAMETERS,)),
        ("pin_gradient", *_VECTOR),
        ("pin_hessian", *_MATRIX),
        ("promise", np.float64),  # the slope along the whole step
        ("length", np.float64),
        ("evaluations", np.int64),
        ("concave", np.int64),  # at theta
    ]
)
Solver = Any

_TOLERANCE = 1e-10
# So near the top, rounding in the value outweighs the gain, and the step is taken on trust.
_TRUSTED = 1e-7
_MAX_EVALUATIONS = 400
# The gain still expected, below which the surface is taken for quadratic.
_NEAR_TOP = 0.05
# In a bent valley, aiming at the pin time after time would go round in circles.
_MOST_AIMS = 4
# Damping that stills the directions whose curvature is under this share of a coordinate's own.
_STEEP = 0.03
PIN_ROUNDS = 7
PIN_TOLERANCE = 1e-7


@helper
def reset(solver: Solver, size: int) -> None:
    """Make ready for ``size`` free, unbounded parameters, reported as they are."""
    solver.size = size
    solver.reach = 4.0
    for i in range(size):
        solver.lower[i] = -math.inf
        solver.upper[i] = math.inf
        for j in range(size):
            solver.jacobian[i, j] = 1.0 if i == j else 0.0


@helper
def hold(solver: Solver, index: int, value: float) -> None:
    """Keep one coordinate at ``value``."""
    solver.lower[index] = solver.upper[index] = solver.theta[index] = value


@inline
def maximise(
    objective: Callable[..., float], solver: Solver, rows: Floats, setup: Any, pin: float
) -> None:
    """Climb from ``solver.theta``, within ``solver.lower`` and ``solver.upper``.

    ``objective(theta, rows, setup, gradient, hessian)`` returns the log-likelihood of ``rows``
    and adds its derivatives to the zeroed ``gradient`` and lower triangle of ``hessian``.
    Afterwards ``solver.converged`` tells whether ``solver.value`` is a verified maximum.

    The specimens are ``rows[1:]``. Unless ``pin`` is NaN, ``rows[0]`` describes a runout, and
    the fit is constrained to give it the failure probability ``pin``.
    """
    pinned = not math.isnan(pin)
    target = probit(math.log1p(-pin))[0] if pinned else 0.0
    stiffness, multiplier, violation, aims = 100.0, 0.0, 0.0, 0
    for _ in range(PIN_ROUNDS):
        begin(solver)
        climbing = True
        while climbing:
            value = 0.0
            for part in range(2 if pinned else 1):
                gradient = solver.pin_gradient if part else solver.gradient
                hessian = solver.pin_hessian if part else solver.hessian
                _clear(gradient, hessian, solver.size)
                chosen = rows[:1] if part else rows[1:]
                share = objective(solver.trial, chosen, setup, gradient, hessian)
                if part:
                    share, violation = _pin_penalty(solver, share, target, stiffness, multiplier)
                value += share
            climbing = advance(solver, value)
            if pinned and climbing and solver.value == value and aims < _MOST_AIMS:
                more = _aim_at_pin(solver, violation)
                multiplier, aims = multiplier + more, aims + (more != 0.0)
        if not pinned or not math.isfinite(violation):
            return
        # Where the scatter at the pin is vast, the least violation stands for a long way.
        give = _sensitivity(solver) if solver.converged else 0.0
        if give > 0.0:
            stiffness = max(stiffness, 1.0 / give)
        # The augmented Lagrangian: its value errs only by the square of the violation.
        if stiffness * violation * violation < PIN_TOLERANCE:
            return
        multiplier += stiffness * violation
        stiffness *= 8.0
    solver.converged = False


@helper
def _clear(gradient: Floats, hessian: Floats, size: int) -> None:
    for i in range(size):
        gradient[i] = 0.0
        for j in range(MAX_PARAMETERS):
            hessian[i, j] = 0.0


@helper
def probit(log_survival: float) -> tuple[float, float, float]:
    """√(−2 ln S) − √(−2 ln F), and its first two derivatives by ln S, times ln S and its square.

    Like the probit it is near linear in a normal variable, which keeps the pin's valley straight.
    """
    survival, failure = math.exp(log_survival), -math.expm1(log_survival)
    log_failure = math.log(failure) if failure < 0.5 else math.log1p(-survival)
    upper, lower = math.sqrt(-2.0 * log_survival), math.sqrt(max(-2.0 * log_failure, 1e-100))
    ratio = log_survival / failure
    share = ratio * survival / lower
    return upper - lower, 0.5 * upper - share, share * (share / lower - ratio) - 0.25 * upper


@helper
def _pin_penalty(
    solver: Solver, log_survival: float, target: float, stiffness: float, multiplier: float
) -> tuple[float, float]:
    """Add the pin's terms to the derivatives; return its term in the value, and the violation.

    ``pin_gradient`` becomes the gradient of the violation.
    """
    reached, first, second = probit(log_survival)
    violation = reached - target
    force = multiplier + stiffness * violation
    outer, direct = stiffness * first * first + force * second, force * first / log_survival
    for i in range(solver.size):
        solver.pin_gradient[i] /= log_survival
        for j in range(i + 1):
            product = solver.pin_gradient[i] * solver.pin_gradient[j]
            solver.hessian[i, j] -= outer * product + direct * solver.pin_hessian[i, j]
    for i in range(solver.size):
        solver.pin_gradient[i] *= first
        solver.gradient[i] -= force * solver.pin_gradient[i]
    return -violation * (multiplier + 0.5 * stiffness * violation), violation


@helper
def _sensitivity(solver: Solver) -> float:
    """The constraint's sensitivity to its multiplier. Leaves that of the maximum in ``step``."""
    for i in range(solver.size):
        solver.step[i] = solver.pin_gradient[i]
    _solve(solver)
    give = 0.0
    for i in range(solver.size):
        give += 0.0 if solver.frozen[i] else solver.pin_gradient[i] * solver.step[i]
    return give


@helper
def _aim_at_pin(solver: Solver, violation: float) -> float:
    """Near the top, bend the next step so that it ends on the pin. Returns the added multiplier.

    This is Newton's method on the point and the multiplier together, and spares further rounds.
    """
    if solver.promise > _NEAR_TOP or solver.length < 1.0 or not solver.concave:
        return 0.0
    plain, left = solver.trial, violation
    for i in range(solver.size):
        plain[i] = solver.step[i]
        left += 0.0 if solver.frozen[i] else solver.pin_gradient[i] * plain[i]
    multiplier = left / _sensitivity(solver)
    promise = solver.promise - multiplier * (2.0 * (left - violation) - left)
    free = promise < _NEAR_TOP
    for i in range(solver.size):
        step = plain[i] - multiplier * solver.step[i]
        free &= solver.lower[i] <= solver.theta[i] + step <= solver.upper[i]
        free &= abs(step) < solver.reach
    for i in range(solver.size):
        solver.step[i] = plain[i] - multiplier * solver.step[i] if free else plain[i]
    if free:
        solver.value, solver.promise = solver.value - multiplier * violation, promise
    place_trial(solver)
    return multiplier if free else 0.0


@helper
def begin(solver: Solver) -> None:
    """Set the first trial point."""
    for i in range(solver.size):
        solver.theta[i] = min(max(solver.theta[i], solver.lower[i]), solver.upper[i])
        solver.trial[i] = solver.theta[i]
    solver.value = -math.inf
    solver.evaluations = 0
    solver.converged = False


@helper
def advance(solver: Solver, value: float) -> bool:
    """Take the objective at ``trial`` and set the next trial. False when the search is over."""
    solver.evaluations += 1
    check = value
    for i in range(solver.size):
        if solver.lower[i] < solver.upper[i]:
            check += solver.gradient[i] + solver.hessian[i, i]
    if solver.evaluations > _MAX_EVALUATIONS:
        return False
    if solver.evaluations == 1:
        if not math.isfinite(check):
            return False
    else:
        expected = solver.length * solver.promise
        needed = 1e-4 * expected if expected > _TRUSTED else -_TRUSTED
        if not (math.isfinite(check) and value - solver.value >= needed):
            shrink = 0.5 * expected / (expected - (value - solver.value))
            solver.length *= min(shrink, 0.5) if shrink > 0.1 else 0.1
            place_trial(solver)
            return bool(solver.length * solver.promise > 1e-14)

    solver.value = value
    for i in range(solver.size):
        solver.theta[i] = solver.trial[i]
    solver.concave = concave = _choose_step(solver)
    place_trial(solver)
    if solver.promise > _TOLERANCE:
        return True
    solver.converged = concave and solver.promise >= 0.0
    # The last step is free accuracy, unless it is a stride across a plateau.
    longest = 0.0
    for i in range(solver.size):
        longest = max(longest, abs(solver.trial[i] - solver.theta[i]))
    if solver.converged and longest < 1e-2:
        for i in range(solver.size):
            solver.theta[i] = solver.trial[i]
    return False


@helper
def place_trial(solver: Solver) -> None:
    """Set the next trial point, ``length`` along the step."""
    for i in range(solver.size):
        point = solver.theta[i] + solver.length * solver.step[i]
        # Snapping lets a step that was cut at a limit end exactly on it.
        slack = 1e-12 * abs(solver.step[i])
        if point <= solver.lower[i] + slack and solver.step[i] < 0.0:
            point = solver.lower[i]
        elif point >= solver.upper[i] - slack and solver.step[i] > 0.0:
            point = solver.upper[i]
        solver.trial[i] = point


@helper
def return_to_valley(solver: Solver) -> bool:
    """Move a trial that has left a bent valley back into it, along its steep directions only.

    The step that led there is kept, for the line search. False if the trial was not moved.
    """
    if not _factorise(solver, _STEEP):
        return False
    kept = solver.pin_gradient
    for i in range(solver.size):
        kept[i], solver.step[i] = solver.step[i], solver.gradient[i]
    _solve(solver)
    for i in range(solver.size):
        point = solver.trial[i] + solver.step[i]
        solver.trial[i] = min(max(point, solver.lower[i]), solver.upper[i])
        solver.step[i] = kept[i]
    return True


@helper
def _blocked(solver: Solver, i: int, direction: float) -> bool:
    at_lower = solver.theta[i] <= solver.lower[i]
    at_upper = solver.theta[i] >= solver.upper[i]
    return bool((at_lower and not direction > 0.0) or (at_upper and not direction < 0.0))


@helper
def _choose_step(solver: Solver) -> bool:
    """Newton's step for the coordinates that may move. True if the surface is concave there."""
    size = solver.size
    for i in range(size):
        solver.frozen[i] = _blocked(solver, i, solver.gradient[i])
    damping = 0.0
    settled = False
    while not settled:
        if not _factorise(solver, damping):
            damping = max(4.0 * damping, 1e-4)
            if damping > 1e12:
                solver.promise = solver.length = 0.0
                return False
            continue
        for i in range(size):
            solver.step[i] = solver.gradient[i]
        _solve(solver)
        settled = True
        for i in range(size):
            if not solver.frozen[i] and _blocked(solver, i, solver.step[i]):
                solver.frozen[i] = True
                settled = False

    promise, length = 0.0, 1.0
    for i in range(size):
        step = solver.step[i]
        if step != 0.0:
            promise += step * solver.gradient[i]
            limit = solver.upper[i] if step > 0.0 else solver.lower[i]
            room = min(abs(limit - solver.theta[i]), solver.reach)
            if length * abs(step) > room:
                length = room / abs(step)
    solver.promise, solver.length = promise, length
    return damping == 0.0


@helper
def _factorise(solver: Solver, damping: float) -> bool:
    """L·D·Lᵀ of minus the Hessian, with L·D above the diagonal. False unless positive definite."""
    factor = solver.factor
    for i in range(solver.size):
        if solver.frozen[i]:
            solver.inverse_pivot[i] = 0.0
            for j in range(i):
                factor[i, j] = factor[j, i] = 0.0
            continue
        diagonal = -solver.hessian[i, i]
        pivot = diagonal + damping * (abs(diagonal) + 1e-8)
        for j in range(i):
            entry = 0.0 if solver.frozen[j] else -solver.hessian[i, j]
            for k in range(j):
                entry -= factor[k, i] * factor[j, k]
            factor[j, i] = entry
            factor[i, j] = entry * solver.inverse_pivot[j]
            pivot -= entry * factor[i, j]
        if not pivot > 1e-13 * abs(diagonal):
            return False
        solver.inverse_pivot[i] = 1.0 / pivot
    return True


@helper
def _solve(solver: Solver) -> None:
    """Multiply ``step`` by the inverse of the factorised matrix."""
    size, step = solver.size, solver.step
    for i in range(size):
        total = 0.0 if solver.frozen[i] else step[i]
        for j in range(i):
            total -= solver.factor[i, j] * step[j]
        step[i] = total
    for i in range(size - 1, -1, -1):
        total = step[i] * solver.inverse_pivot[i]
        for j in range(i + 1, size):
            total -= solver.factor[j, i] * step[j]
        step[i] = total


@helper
def write_covariance(solver: Solver, out: Floats) -> None:
    """The inverse observed information at a maximum, carried through ``solver.jacobian``.

    A coordinate that is held, or rests on a limit, counts as known.
    """
    for row in range(len(out)):
        for i in range(solver.size):
            solver.step[i] = solver.jacobian[row, i]
        _solve(solver)
        for column in range(row + 1):
            total = 0.0
            for i in range(solver.size):
                total += solver.jacobian[column, i] * solver.step[i]
            out[row, column] = out[column, row] = total


@kernel
def advance_many(solvers: Any, chosen: Ints, values: Floats, climbing: Any) -> None:
    """One step for each chosen solver, for objectives that NumPy evaluates."""
    for i in range(len(chosen)):
        climbing[i] = advance(solvers[chosen[i]], values[i])
