"""Meet a pin exactly, by solving one coordinate from the others (the reduced gradient method).

The pin's probit and its derivatives are in the solver's ``pin_gradient`` and ``pin_hessian``.
"""

import math

from fatigue_kernels.kernels.jit import Floats, helper
from fatigue_kernels.kernels.newton import Solver, probit

# A bend of the pin along a coordinate counts this many times a bend of the likelihood.
_BEND_WEIGHT = 100.0


@helper
def to_probit(solver: Solver, log_survival: float) -> float:
    """Turn the derivatives of the pin's log survival into those of its probit, and return that."""
    reached, first, second = probit(log_survival)
    slopes, bends = solver.pin_gradient, solver.pin_hessian
    for i in range(solver.size):
        slopes[i] /= log_survival
        for j in range(i + 1):
            bends[i, j] = second * slopes[i] * slopes[j] + first * bends[i, j] / log_survival
    for i in range(solver.size):
        slopes[i] *= first
    return reached


@helper
def choose_dependent(solver: Solver) -> int:
    """The coordinate that moves the pin most cheaply and evenly, as a height does; −1 if none."""
    chosen, best = -1, 0.0
    for i in range(solver.size):
        slope, at = abs(solver.pin_gradient[i]), solver.trial[i]
        room = min(1.0, slope * min(at - solver.lower[i], solver.upper[i] - at))
        cost = abs(solver.hessian[i, i]) + _BEND_WEIGHT * abs(solver.pin_hessian[i, i])
        merit = (slope * room) ** 2 / (cost + 1e-6 * slope * slope + 1e-12)
        if merit > best:
            chosen, best = i, merit
    return chosen


@helper
def eliminate(solver: Solver, dependent: int, tangent: Floats) -> None:
    """Reduce the likelihood's derivatives to those along the pin, on which ``dependent`` follows
    the others at the rates ``tangent``. The solver then sees it at a maximum of its own.
    """
    size, gradient, hessian, k = solver.size, solver.gradient, solver.hessian, dependent
    multiplier = gradient[k] / solver.pin_gradient[k]
    for i in range(size):
        moves = i != k and solver.lower[i] < solver.upper[i]
        tangent[i] = -solver.pin_gradient[i] / solver.pin_gradient[k] if moves else 0.0
        for j in range(i + 1):
            hessian[i, j] -= multiplier * solver.pin_hessian[i, j]
    for i in range(size):
        for j in range(i + 1):
            if i != k and j != k:
                with_i, with_j = hessian[max(i, k), min(i, k)], hessian[max(j, k), min(j, k)]
                along = with_j + tangent[j] * hessian[k, k]
                hessian[i, j] += tangent[i] * along + tangent[j] * with_i
    for i in range(size):
        gradient[i] += tangent[i] * gradient[k]
        hessian[max(i, k), min(i, k)] = 0.0
    gradient[k], hessian[k, k] = 0.0, -1.0


@helper
def follow(solver: Solver, dependent: int, tangent: Floats) -> None:
    """Give the dependent coordinate its part in the next step, and in the covariance."""
    step = 0.0
    for i in range(solver.size):
        step += tangent[i] * solver.step[i]
        for j in range(solver.size):
            solver.jacobian[i, j] = tangent[j] if i == dependent else 1.0 * (i == j)
    solver.step[dependent] = step if math.isfinite(step) else 0.0
