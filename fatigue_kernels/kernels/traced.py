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
    PIN_TOLERANCE,
    SOLVER,
    Solver,
    advance,
    begin,
    hold,
    pin_penalty,
    place_trial,
    probit,
    reset,
    write_covariance,
)
from fatigue_kernels.kernels.scatter import NORMAL
from fatigue_kernels.kernels.series import Specimens

#: How a climb ended. A ``STRIDING`` one met the test of convergence with a long step still to go,
#: as on a plateau.
CONVERGED, STRIDING, STOPPED = range(3)
#: A climb stops when an eighth of the evaluations that it may make gain less than this.
STALLED = 1e-6
_PIN_ROUNDS = 8
# After this many trials without a likelihood, the step is blocked by a bound.
_MOST_WALLS = 20

#: The address of the code; the offsets of the series; their rows; a row for the pin of each; and
#: the pins' probabilities.
Likelihood = tuple[int, Ints, Floats, Floats, Floats]
#: For each coordinate: its limits, and whether it is a logarithm. Last, the most evaluations.
Limits = tuple[Floats, Floats, Flags, int]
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
    solver.reach = math.inf
    for climb in range(len(series)):
        for i in range(size):
            solver.theta[i] = theta[climb, i]
            solver.lower[i], solver.upper[i] = limits[0][i], limits[1][i]
            if not free[climb, i]:
                hold(solver, i, theta[climb, i])
        one = series[climb]
        data = rows[offsets[one] : offsets[one + 1]]
        value[climb], ending[climb] = _climb(
            solver, address, data, pins[one : one + 1], probability[one], limits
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
    solver: Solver, address: int, rows: Floats, pin: Floats, probability: float, limits: Limits
) -> tuple[float, int]:
    """``newton.maximise``, but quicker to give up, since ``survey`` has better means to go on."""
    _, _, logs, most = limits
    pinned = not math.isnan(probability)
    target = probit(math.log1p(-probability))[0] if pinned else 0.0
    stiffness, multiplier, violation, last_violation, walls = 100.0, 0.0, 0.0, math.inf, 0
    for _ in range(_PIN_ROUNDS):
        begin(solver)
        earlier, climbing, missed = -math.inf, True, 0.0
        while climbing:
            value = evaluate(address, solver.trial, rows, solver.gradient, solver.hessian)
            walls += not math.isfinite(value)
            if pinned:
                survival = evaluate(
                    address, solver.trial, pin, solver.pin_gradient, solver.pin_hessian
                )
                penalty, missed = pin_penalty(solver, survival, target, stiffness, multiplier)
                value += penalty
            climbing = advance(solver, value)
            if solver.value == value and climbing:
                _shorten(solver, logs)
                # While the pin is violated, the next multiplier matters more than this maximum.
                owed = stiffness * missed * missed
                climbing = owed < PIN_TOLERANCE or solver.promise > 0.01 * owed
            if solver.value == value:
                violation = missed
            if solver.evaluations % (most // 8) == 0:
                climbing &= solver.value - earlier > STALLED
                earlier = solver.value
            climbing &= solver.evaluations < most and walls < _MOST_WALLS
        if stiffness * violation * violation < PIN_TOLERANCE or solver.value == -math.inf:
            return solver.value, _ending(solver)
        if walls >= _MOST_WALLS or (abs(violation) > 0.8 * last_violation and stiffness > 1e3):
            break
        multiplier, last_violation = multiplier + stiffness * violation, abs(violation)
        stiffness *= 8.0
    return -math.inf, STOPPED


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
