"""Climb in the kernel, on the machine code of a traced ``loglik``."""

from __future__ import annotations

import weakref
from collections.abc import Iterable

import numpy as np

from fatigue_kernels._core.batch import Batch
from fatigue_kernels._core.contract import ModelContract
from fatigue_kernels._core.references import declared_references
from fatigue_kernels._inference.numerical.problem import LOG_LIMIT, Coordinates, Problem, Summits
from fatigue_kernels._inference.tracing.functions import f
from fatigue_kernels._inference.tracing.graph import Untraceable, coordinate
from fatigue_kernels._inference.tracing.program import Program, trace
from fatigue_kernels.kernels.jit import Flags, Floats, Ints
from fatigue_kernels.kernels.newton import MAX_PARAMETERS
from fatigue_kernels.kernels.traced import evaluate, maximise_traced
from fatigue_kernels.kernels.uncompiled import run

# A root's slope is infinite at 0, so a closed limit is approached only this far.
_HAIR = 1e-40
_SERIES_CHECKED = 4
_FEW_CLIMBS = 24
# Where only the height counts, a climb ends when it has less than this to gain.
_ROUGH = 1e-5
_MOST_EVALUATIONS, _BRIEF = 400, 48

#: By the id of each living model, and whether for intervals: its program, or why it has none.
_last_traced: dict[tuple[int, bool], Program | str] = {}


def last_traced(model: ModelContract) -> Program | str | None:
    """What the model's latest fit ran on; None if it did not come this way."""
    return _last_traced.get((id(model), False))


class CompiledClimber:
    is_slow = False

    def __init__(self, problem: Problem, coordinates: Coordinates, program: Program) -> None:
        self.problem, self.coordinates, self.program = problem, coordinates, program
        self.has_corners = program.has_corners
        self._rows = program.rows(problem.specimens)
        self._pins = self._rows[:0] if problem.pins is None else program.rows(problem.pins)
        logarithmic = coordinates.logarithmic
        self.exhausted = np.zeros(len(problem.batch), bool)
        lower, upper = self.box = coordinates.box(problem.limits)
        self._limits = (
            np.where(logarithmic, np.maximum(lower, -LOG_LIMIT), lower + _HAIR),
            np.where(logarithmic, np.minimum(upper, LOG_LIMIT), upper - _HAIR),
            logarithmic,
        )

    def for_problem(self, problem: Problem) -> CompiledClimber:
        return CompiledClimber(problem, self.coordinates, self.program)

    def climb(self, series: Ints, theta: Floats, free: Flags, brief: bool = False) -> Summits:
        problem, summits = self.problem, Summits.at(theta)
        offsets, probability = problem.batch.offsets, problem.pin[:, 2].copy()
        likelihood = self.program.address, offsets, self._rows, self._pins, probability
        small = len(series) <= _FEW_CLIMBS and len(problem.batch) == 1 and problem.pins is None
        tolerance = np.where(problem.survey_above == np.inf, _ROUGH, 0.0)
        arguments = (
            likelihood,
            (*self._limits, _BRIEF if brief else _MOST_EVALUATIONS, tolerance),
            series,
            np.array(free, order="C"),
            tuple(summits),
        )
        run(maximise_traced, small, *arguments)
        closed = self.coordinates.closed
        if closed.any():
            summits.theta[closed & (np.abs(summits.theta) == _HAIR)] = 0.0
        return summits

    def disagreement(self, series: Ints, theta: Floats) -> float:
        """How far the machine code is from NumPy, on a few series, near these coordinates."""
        problem, chosen = self.problem, slice(None, None, -(-len(series) // _SERIES_CHECKED))
        # A plain start, such as a slope of 0, could hide a difference.
        series, theta = series[chosen], theta[chosen] + 1e-3
        theta = np.ascontiguousarray(
            np.clip(theta, self._limits[0][series], self._limits[1][series])
        )
        space, worst = np.empty((MAX_PARAMETERS, MAX_PARAMETERS)), 0.0
        parts: list[tuple[Batch, Floats]] = [(problem.specimens, self._rows)]
        for specimens, rows in parts + ([(problem.pins, self._pins)] if problem.pins else []):
            wanted = problem.totals(self.coordinates.params(theta)[None], specimens.take(series))[0]
            for one, point, value in zip(series, theta, wanted, strict=True):
                data = rows[specimens.offsets[one] : specimens.offsets[one + 1]]
                violation = abs(
                    evaluate(self.program.address, point, data, space[0], space) - value
                )
                if np.isfinite(value) and not violation <= 1e-7 * (len(data) + abs(value)):
                    worst = max(worst, violation if violation == violation else np.inf)
        return worst


def program_of(
    model: ModelContract,
    coordinates: Coordinates,
    constants: Iterable[str] = (),
    intervals: bool = False,
) -> Program:
    parameters = [coordinates.parameter(i, coordinate(i), f.exp) for i in range(len(model.names))]
    inputs = dict.fromkeys([*(covariate.key for covariate in model.covariates), *constants], False)
    inputs |= dict.fromkeys(declared_references(model), True)
    return trace(model, parameters, inputs, intervals)


def compiled_maximiser(
    problem: Problem, series: Ints, params: Floats, afresh: bool
) -> CompiledClimber | None:
    """None if the model cannot be traced, or if its code disagrees with NumPy near ``params``.

    A fit ``afresh`` traces and checks again, in case the model has changed in the meantime.
    """
    model, intervals = problem.model, problem.batch.failed_after is not None
    key = id(model), intervals
    coordinates, known = Coordinates(model.parameters, boxed=True), _last_traced.get(key)
    if known is None:
        weakref.finalize(model, _last_traced.pop, key, None)
    elif not afresh:
        return None if isinstance(known, str) else CompiledClimber(problem, coordinates, known)
    try:
        program = program_of(model, coordinates, problem.references, intervals)
        maximiser = CompiledClimber(problem, coordinates, program)
        if violation := maximiser.disagreement(series, coordinates.of(params)):
            raise Untraceable(f"its traced log-likelihood differs from NumPy's by {violation:.2g}")
    except (Untraceable, Exception) as reason:  # a fault of the model's own shows again in NumPy
        _last_traced[key] = str(reason)
        return None
    _last_traced[key] = program
    return maximiser
