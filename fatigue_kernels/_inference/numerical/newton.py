"""Climb in NumPy: the shared solver for many series in step, with numerical derivatives."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fatigue_kernels._core.batch import Batch
from fatigue_kernels._inference.numerical.problem import Coordinates, Problem, Summits
from fatigue_kernels.kernels.jit import Flags, Floats, Ints
from fatigue_kernels.kernels.newton import PIN_ROUNDS, PIN_TOLERANCE, SOLVER, advance_many
from fatigue_kernels.kernels.traced import (
    CONVERGED,
    STALLED,
)

#: Values (points × problems) at coordinates (points × problems × size), for the problems named.
Objective = Callable[[Floats, Ints], Floats]

# Differences are taken along the axes of curvature, this many standard errors long, so that
# neither units nor correlated parameters cost accuracy.
_STEP = 2e-3
_LONGEST_LOG_STEP = 0.02
_MOST_EVALUATIONS, _BRIEF = 400, 16
#: After this many steps on one series no further climb begins. A time would not repeat.
BUDGET = 2000


class Maximum(NamedTuple):
    theta: Floats
    value: Floats
    converged: Flags
    #: Columns are the axes of curvature, one standard error long unless the surface is flat.
    axes: Floats
    covariance: Floats

    def put(self, problems: Ints, part: Maximum) -> None:
        for whole, piece in zip(self, part, strict=True):
            whole[problems] = piece


class NumPyClimber:
    has_corners, is_slow = False, True

    def __init__(self, problem: Problem) -> None:
        self.problem, self.coordinates = problem, Coordinates(problem.model.parameters, boxed=False)
        self.box = self.coordinates.box(problem.limits)
        self._steps = np.zeros(len(problem.batch), np.int64)

    @property
    def exhausted(self) -> Flags:
        return self._steps >= BUDGET

    def for_problem(self, problem: Problem) -> NumPyClimber:
        return NumPyClimber(problem)

    def climb(self, series: Ints, theta: Floats, free: Flags, brief: bool = False) -> Summits:
        summits = self._climb_by_pattern(series, theta, free, brief)
        # A logarithm never reaches a closed limit, so a climb that heads for one is tried there.
        for i in np.flatnonzero(self.coordinates.closed & self.coordinates.logarithmic).tolist():
            vague = free[:, i] & ~(summits.covariance[:, i, i] < 100) & (summits.value > -np.inf)
            if len(again := np.flatnonzero(vague)):
                moved, others = summits.theta[again], free[again] & (np.arange(free.shape[1]) != i)
                lower, upper = self.coordinates.above[i], self.coordinates.below[i]
                moved[:, i] = np.where(lower & ((moved[:, i] < 0) | ~upper), -np.inf, np.inf)
                others &= np.isfinite(moved)
                edge = self._climb_by_pattern(series[again], moved, others, brief)
                as_high = edge.value > summits.value[again] - 1e-7
                summits.put(again[as_high], edge.take(as_high))
        # Nor does it know the limits that the data set, so one that passes them is held there.
        for _ in range(free.shape[1]):
            within = np.clip(summits.theta, *self.box[:, series])
            passed = free & (np.abs(within - summits.theta) > 0)
            if not len(again := np.flatnonzero(passed.any(axis=1))):
                break
            free = free & ~passed
            summits.put(
                again, self._climb_by_pattern(series[again], within[again], free[again], brief)
            )
        return summits

    def _climb_by_pattern(self, series: Ints, theta: Floats, free: Flags, brief: bool) -> Summits:
        summits = Summits.at(theta)
        # A coordinate that rested on a closed limit may leave it.
        theta = np.where(free & np.isinf(theta), np.sign(theta) * 14.0, theta)
        patterns, group = np.unique(free, axis=0, return_inverse=True)
        affordable = ~self.exhausted[series]
        for number, pattern in enumerate(patterns):
            if len(climbs := np.flatnonzero((group.ravel() == number) & affordable)):
                summits.put(
                    climbs, self._climb_alike(series[climbs], theta[climbs], pattern, brief)
                )
        return summits

    def _climb_alike(self, series: Ints, theta: Floats, free: Flags, brief: bool) -> Summits:
        problem, summits = self.problem, Summits.at(theta)

        def totals(rows: Batch) -> Objective:
            def objective(points: Floats, climbs: Ints) -> Floats:
                whole = np.repeat(theta[None, climbs], len(points), axis=0)
                whole[..., free] = points
                np.add.at(self._steps, series[climbs], rows is problem.specimens)
                return problem.totals(self.coordinates.params(whole), rows.take(series[climbs]))

            return objective

        loglik, everything = totals(problem.specimens), np.arange(len(series))
        summits.covariance[:] = 0.0
        if not free.any():
            if problem.pins is None:
                summits.value[:] = np.fmax(loglik(theta[None, :, free], everything)[0], -np.inf)
            summits.ending[summits.value > -np.inf] = CONVERGED
            return summits
        start, logarithmic = theta[:, free], self.coordinates.logarithmic[free]
        if problem.pins is not None:
            survival, probability = totals(problem.pins), problem.pin[series, 2]
            most = _BRIEF if brief else _MOST_EVALUATIONS
            top = _climb_pinned(loglik, survival, probability, start, logarithmic, most)
        elif brief:
            top = climb(loglik, start, logarithmic, _BRIEF)
        else:
            top = climb(loglik, start, logarithmic, _MOST_EVALUATIONS)
            # From a poor start the solver's coordinates suit the maximum badly; take new ones.
            if len(stalled := np.flatnonzero(~top.converged & np.isfinite(top.value))):
                resumed = _only(loglik, stalled), top.theta[stalled]
                again = climb(*resumed, logarithmic, _MOST_EVALUATIONS)
                begun = again.value > -np.inf  # beside a bound, the differences may reach past it
                top.put(stalled[begun], Maximum._make(part[begun] for part in again))
        summits.theta[:, free], summits.value[:] = top.theta, top.value
        summits.covariance[np.ix_(everything, free, free)] = top.covariance
        summits.ending[top.converged] = CONVERGED
        return summits


def _only(objective: Objective, problems: Ints) -> Objective:
    return lambda theta, chosen: objective(theta, problems[chosen])


def _climb_pinned(
    loglik: Objective,
    log_survival: Objective,
    probability: Floats,
    start: Floats,
    logarithmic: Flags,
    most: int,
) -> Maximum:
    """The augmented Lagrangian of ``kernels.newton.maximise``."""
    target = np.log(-np.log1p(-probability))
    multiplier, stiffness, live = np.zeros(len(start)), 100.0, np.arange(len(start))

    def misses(theta: Floats, problems: Ints) -> Floats:
        return np.log(-log_survival(theta, problems)) - target[problems]

    def objective(theta: Floats, problems: Ints) -> Floats:
        violation = misses(theta, problems)
        return loglik(theta, problems) - violation * (
            multiplier[problems] + 0.5 * stiffness * violation
        )

    top = climb(objective, start, logarithmic, most)
    for _ in range(PIN_ROUNDS):
        violation = misses(top.theta[None, live], live)[0]
        multiplier[live] += stiffness * violation
        live = live[(stiffness * violation**2 >= PIN_TOLERANCE) & (top.value[live] > -np.inf)]
        if not len(live):
            break
        stiffness *= 16.0
        top.put(
            live, climb(_only(objective, live), top.theta[live], logarithmic, most, top.axes[live])
        )
    top.converged[live], top.value[live] = False, -np.inf
    return top


def climb(
    objective: Objective, start: Floats, logarithmic: Flags, most: int, axes: Floats | None = None
) -> Maximum:
    """Maximise each problem from ``start``, in no more than ``most`` evaluations.

    ``logarithmic`` marks coordinates of scale 1. ``axes`` are those of a maximum nearby, if any.
    """
    count, size = start.shape
    everything = np.arange(count)
    if axes is None:
        basis = np.eye(size) * (1e-5 * np.where(logarithmic, 1.0, np.abs(start) + 1e-3))[:, None]
        for _ in range(2):
            basis = _adapt(basis, _differences(objective, start, basis, everything)[2], logarithmic)
    else:
        basis = axes * _STEP
    # The solver's own coordinates are those axes at the start.
    first_axes = basis / _STEP
    solvers = np.zeros(count, SOLVER)
    solvers["size"], solvers["reach"], solvers["value"] = size, 1e5, -np.inf
    solvers["lower"], solvers["upper"] = -np.inf, np.inf

    def position(field: str, chosen: Ints) -> Floats:
        moved: Floats = np.einsum("nij,nj->ni", first_axes[chosen], solvers[field][chosen, :size])
        return start[chosen] + moved

    live, last_basis, last_hessian = everything, basis.copy(), np.zeros_like(basis)
    earlier = np.full(count, -np.inf)
    for evaluation in range(1, most + 1):
        values, gradient, hessian = _differences(
            objective, position("trial", live), basis[live], live
        )
        change = np.linalg.solve(basis[live], first_axes[live])
        solvers["gradient"][live, :size] = np.einsum("ni,nij->nj", gradient, change)
        solvers["hessian"][live, :size, :size] = change.transpose(0, 2, 1) @ hessian @ change
        climbing = np.empty(len(live), bool)
        advance_many(solvers, live, values, climbing)
        accepted = solvers["value"][live] == values
        moved = live[accepted]
        last_basis[moved], last_hessian[moved] = basis[moved], hessian[accepted]
        # Axes that still fit the curvature within a factor of two or so are kept.
        misfit = np.abs(hessian / _STEP**2 + np.eye(size)).max(axis=(1, 2))
        stale = accepted & ~(misfit < 0.6)
        if stale.any():
            basis[live[stale]] = _adapt(basis[live[stale]], hessian[stale], logarithmic)
        if evaluation % max(most // 8, 8) == 0:
            climbing &= solvers["value"][live] - earlier[live] > STALLED
            earlier = solvers["value"].copy()
        if not len(live := live[climbing]):
            break

    theta = position("theta", everything)
    curvature, turn = np.linalg.eigh(-np.nan_to_num(last_hessian, posinf=0.0, neginf=0.0))
    turned = last_basis @ turn
    covariance = (turned / curvature[:, None, :]) @ turned.transpose(0, 2, 1)
    concave = curvature[:, 0] > 0
    covariance[~concave] = np.nan
    converged = concave & (solvers["converged"] != 0)
    return Maximum(theta, solvers["value"].copy(), converged, turned / _STEP, covariance)


def _differences(
    objective: Objective, theta: Floats, basis: Floats, problems: Ints
) -> tuple[Floats, Floats, Floats]:
    """The value, and central differences for the gradient and Hessian along ``basis``."""
    size = theta.shape[1]
    unit, pairs = np.eye(size), list(itertools.combinations(range(size), 2))
    forward = np.array([*unit, *(unit[i] + unit[j] for i, j in pairs)])
    stencil = np.concatenate([np.zeros((1, size)), forward, -forward])
    values = objective(theta + np.einsum("nij,pj->pni", basis, stencil), problems)
    rise, fall = values[1 : 1 + len(forward)], values[1 + len(forward) :]
    bend = (rise - values[0]) + (fall - values[0])
    hessian = np.empty((len(theta), size, size))
    for i in range(size):
        hessian[:, i, i] = bend[i]
    for k, (i, j) in enumerate(pairs, start=size):
        hessian[:, i, j] = hessian[:, j, i] = (bend[k] - bend[i] - bend[j]) / 2
    return values[0].copy(), (rise[:size] - fall[:size]).T / 2, hessian


def _adapt(basis: Floats, hessian: Floats, logarithmic: Flags) -> Floats:
    defined = np.isfinite(hessian).all(axis=(1, 2), keepdims=True)
    # A stencil that left the model's domain is shortened.
    hessian = np.where(defined, hessian, np.eye(basis.shape[1]) * (10 * _STEP) ** 2)
    curvature, turn = np.linalg.eigh(hessian)
    turned = basis @ turn * np.clip(_STEP / np.sqrt(np.abs(curvature)), 1e-2, 1e2)[:, None, :]
    longest = np.abs(turned[:, logarithmic]).max(axis=1, initial=0.0, keepdims=True)
    adapted: Floats = turned / np.maximum(longest / _LONGEST_LOG_STEP, 1.0)
    lengths = np.abs(adapted).max(axis=1)
    sound = (lengths.max(axis=1) < 1e30) & (lengths.min(axis=1) > 1e-30)
    return np.where((sound & (np.linalg.cond(adapted) < 1e15))[:, None, None], adapted, basis)
