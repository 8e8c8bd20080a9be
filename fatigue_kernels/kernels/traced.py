"""The one kernel of all traced models. It knows a likelihood only by the address of its code."""

import ctypes
import math
from types import SimpleNamespace
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, overload

from fatigue_kernels.kernels import codes
from fatigue_kernels.kernels.identifiability import NO_SCATTER, check_design
from fatigue_kernels.kernels.jit import Flags, Floats, Ints, helper, kernel
from fatigue_kernels.kernels.line import least_squares, start_spread
from fatigue_kernels.kernels.newton import (
    SOLVER,
    Solver,
    advance,
    begin,
    hold,
    place_trial,
    probit,
    reset,
    return_to_valley,
    write_covariance,
)
from fatigue_kernels.kernels.pins import choose_dependent, eliminate, follow, to_probit
from fatigue_kernels.kernels.scatter import NORMAL
from fatigue_kernels.kernels.series import Specimens

#: How a climb ended. A ``STRIDING`` one met the test of convergence with a long step still to go,
#: as on a plateau.
CONVERGED, STRIDING, STOPPED = range(3)
#: A climb stops when an eighth of the evaluations that it may make gain less than this.
STALLED = 1e-6
# A pin is met when its probit is this near, which is sought in so many steps.
_ON_PIN, _PIN_STEPS = 1e-9, 12
# On a quadratic, a Newton step gains half of what its slope promises.
_FAIR = 0.4
# After this many trials without a likelihood, the step is blocked by a bound.
_MOST_WALLS, _FEW_WALLS = 20, 8

#: The address of the code; the offsets of the series; their rows; a row for the pin of each; and
#: the pins' probabilities.
Likelihood = tuple[int, Ints, Floats, Floats, Floats]
#: Each series' limits on the coordinates; which are logarithms; the most evaluations; and for each
#: series the gain that is not worth another step.
Limits = tuple[Floats, Floats, Flags, int, Floats]
#: With a row per climb: the start, which becomes the end; value; covariance; how it ended.
Summits = tuple[Floats, Floats, Floats, Ints]

_Code = ctypes.CFUNCTYPE(ctypes.c_double, *[ctypes.c_int64] * 5)


def _call(address: int, theta: int, rows: int, count: int, gradient: int, hessian: int) -> float:
    return np.float64(_Code(int(address))(theta, rows, count, gradient, hessian))


@intrinsic  # type: ignore[untyped-decorator]
def _jump(context: Any, arguments: Any) -> Any:
    def write(context: Any, code: Any, signature: Any, values: Any) -> Any:
        address, *others = (code.extract_value(values[0], i) for i in range(6))
        kind = ir.FunctionType(ir.DoubleType(), [other.type for other in others])
        return code.call(code.inttoptr(address, kind.as_pointer()), others)

    return types.float64(arguments), write


@overload(_call)
def _compiled_call(address, theta, rows, count, gradient, hessian):  # type: ignore[no-untyped-def]
    return lambda address, theta, rows, count, gradient, hessian: _jump(
        (address, theta, rows, count, gradient, hessian)
    )


@helper
def evaluate(address: int, theta: Floats, rows: Floats, gradient: Floats, hessian: Floats) -> float:
    at, data = theta.ctypes.data, rows.ctypes.data
    return _call(address, at, data, len(rows), gradient.ctypes.data, hessian.ctypes.data)


@kernel
def maximise_traced(
    likelihood: Likelihood, limits: Limits, series: Ints, free: Flags, summits: Summits
) -> Any:
    """Climb once for each entry of ``series``, along the coordinates in its row of ``free``."""
    address, offsets, rows, pins, probability = likelihood
    theta, value, covariance, ending = summits
    solvers = _new_solvers()
    solver, size = solvers[0], theta.shape[1]
    reset(solver, size)
    solver.reach, tangent = math.inf, np.zeros(size)
    for climb in range(len(series)):
        one = series[climb]
        for i in range(size):
            solver.theta[i] = theta[climb, i]
            solver.lower[i], solver.upper[i] = limits[0][one, i], limits[1][one, i]
            if not free[climb, i]:
                hold(solver, i, theta[climb, i])
        data = rows[offsets[one] : offsets[one + 1]]
        value[climb], ending[climb] = _climb(
            solver,
            address,
            data,
            pins[one : one + 1],
            probability[one],
            (limits[2], limits[3], limits[4][one]),
            tangent,
        )
        for i in range(size):
            theta[climb, i] = solver.theta[i]
        if ending[climb] != STOPPED:
            write_covariance(solver, covariance[climb])
    return solvers  # a record does not keep its array alive


def _new_solvers() -> Any:
    """In plain Python a record's ``size`` would be NumPy's own."""
    record = np.zeros(1, SOLVER)[0]
    return [SimpleNamespace(**{name: record[name] for name in SOLVER.names or ()})]


@overload(_new_solvers)
def _compiled_solvers():  # type: ignore[no-untyped-def]
    return lambda: np.zeros(1, SOLVER)


@helper
def _climb(
    solver: Solver,
    address: int,
    rows: Floats,
    pin: Floats,
    probability: float,
    effort: tuple[Flags, int, float],
    tangent: Floats,
) -> tuple[float, int]:
    """``newton.maximise``, but quicker to give up, since ``survey`` has better means to go on."""
    logs, most, tolerance = effort
    pinned = not math.isnan(probability)
    target = probit(math.log1p(-probability))[0] if pinned else 0.0
    begin(solver)
    earlier, climbing, walls, dependent, corrected = -math.inf, True, 0, -1, True
    if pinned:  # the choice of a coordinate needs the likelihood's curvature
        evaluate(address, solver.trial, rows, solver.gradient, solver.hessian)
    while climbing:
        value, chosen = -math.inf, -1
        if not pinned or _meet_pin(solver, address, pin, target, dependent, logs):
            value = evaluate(address, solver.trial, rows, solver.gradient, solver.hessian)
            chosen = choose_dependent(solver) if pinned else -1
        if chosen >= 0:
            eliminate(solver, chosen, tangent)
        disappoints = -math.inf < value < solver.value + _FAIR * solver.length * solver.promise
        if disappoints and not corrected and solver.promise > STALLED and return_to_valley(solver):
            corrected = True
            continue
        corrected = False
        walls += not math.isfinite(value)
        climbing = advance(solver, value)
        if solver.value == value and value > -math.inf:
            dependent = chosen
            if chosen >= 0:
                follow(solver, chosen, tangent)
            if climbing:
                _shorten(solver, logs)
            if climbing and solver.promise < tolerance:
                solver.converged, climbing = solver.concave, False
        if solver.evaluations % (most // 8) == 0:
            climbing &= solver.value - earlier > STALLED
            earlier = solver.value
        climbing &= solver.evaluations < most and walls < (_FEW_WALLS if tolerance else _MOST_WALLS)
    return solver.value, _ending(solver)


@helper
def _meet_pin(
    solver: Solver, address: int, pin: Floats, target: float, dependent: int, logs: Flags
) -> bool:
    """Move the trial onto the pin by Newton's method: along ``dependent``, or any coordinate."""
    nearest, moved, step = math.inf, dependent, 0.0
    for _ in range(_PIN_STEPS if dependent >= 0 else 4 * _PIN_STEPS):
        survival = evaluate(address, solver.trial, pin, solver.pin_gradient, solver.pin_hessian)
        violation = to_probit(solver, survival) - target
        if abs(violation) < _ON_PIN:
            return True
        if abs(violation) < nearest:
            nearest, moved = (
                abs(violation),
                dependent if dependent >= 0 else choose_dependent(solver),
            )
            if moved < 0:
                return False
            at, step = solver.trial[moved], -violation / solver.pin_gradient[moved]
            if logs[moved]:
                step = min(max(step, -4.0), 4.0)
            step = min(max(at + step, solver.lower[moved]), solver.upper[moved]) - at
            solver.trial[moved] += step
        elif nearest < math.inf:
            step /= 2
            solver.trial[moved] -= step
        else:
            return False
    return False


@helper
def _shorten(solver: Solver, logs: Flags) -> None:
    """A logarithm may not leap onto a distant plateau; other coordinates have no known scale."""
    for i in range(solver.size):
        reach = 4.0 + 0.5 * abs(solver.theta[i])
        if logs[i] and solver.length * abs(solver.step[i]) > reach:
            solver.length = reach / abs(solver.step[i])
    place_trial(solver)


@helper
def _ending(solver: Solver) -> int:
    if not solver.converged:
        return STOPPED
    for i in range(solver.size):
        if abs(solver.step[i]) > 1e-3 * (1.0 + abs(solver.theta[i])):
            return STRIDING
    return CONVERGED


@kernel
def check_lines(specimens: Specimens, unheld: Floats, code: Ints) -> None:
    """OK for each series, or the code for why it cannot carry a straight line."""
    offsets, x, y, runout = specimens
    for series in range(len(code)):
        rows = slice(offsets[series], offsets[series + 1])
        code[series] = check_design(x[rows], runout[rows], 3, 2)
        if code[series] == codes.OK:
            _, centre, _, height, slope, _ = least_squares(x[rows], y[rows], runout[rows], unheld)
            spread = start_spread(x[rows], y[rows], runout[rows], centre, height, slope, NORMAL)
            code[series] = codes.NO_SCATTER if spread < NO_SCATTER else codes.OK
