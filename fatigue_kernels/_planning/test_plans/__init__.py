"""Test plans, after Choi and Lee (1999): where to test, and how many specimens there."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fatigue_kernels._core.errors import InputError
from fatigue_kernels._core.estimates import Values
from fatigue_kernels._core.progress import counted
from fatigue_kernels._models.registry import ModelLike
from fatigue_kernels._planning.test_plans.problem import Conditions, Problem
from fatigue_kernels._planning.test_plans.search import best_plans
from fatigue_kernels._planning.test_plans.size import smallest_plan
from fatigue_kernels._planning.test_plans.table import (
    MOST_SPECIMENS,
    Request,
    explain_undetermined,
    plan_columns,
)
from fatigue_kernels._planning.test_plans.values import Grid, PlanningValues, planning_values
from fatigue_kernels._results.fits import Fit
from fatigue_kernels._results.tables import joined, result_table

_PLANS_PER_PASS = 1024
_SURFACE_STEPS = 100


def plan_test(
    model: ModelLike | Fit,
    *,
    design_stress: float,
    high_stress: float,
    stop_at: float,
    specimens: int | None = None,
    precision: float | None = None,
    confidence: float = 0.95,
    cycles: float | None = None,
    probability: float | None = None,
    levels: int = 2,
    plan: Mapping[float, int] | None = None,
    vary: Grid | None = None,
    simulate: int = 0,
    seed: int = 0,
) -> pd.DataFrame:
    """The test that tells most about life at the design stress: a row per level, low first.

    ``model`` is a model string that gives every parameter its planning value, or a pilot fit.
    The plan minimises the variance of the reliability at ``cycles`` (default: the model's typical
    life), or of ln of the life by which the share ``probability`` has failed.

    ``precision=0.1`` in place of ``specimens`` finds the fewest that put the lower bound on that
    life (by default the median), at ``confidence``, within 10 % of its estimate in the median test.

    ``levels=3`` gives a compromise that can show curvature. ``plan``, specimens by stress, is
    judged in place of the best one. ``vary`` gives a plan for each combination of lists of
    values by parameter, or for each row of a table. ``simulate`` runs that many tests per plan.
    """
    plan = None if plan is None else dict(plan)
    if precision is not None:
        _check_precision(precision, specimens is not None or bool(plan), cycles)
        specimens, probability = MOST_SPECIMENS, 0.5 if probability is None else probability
    conditions = Conditions(design_stress, high_stress, stop_at, cycles, probability)
    if specimens is None:
        if not plan:
            raise InputError("give the number of specimens, a precision, or a plan of your own")
        specimens = sum(plan.values())
    request = Request(specimens, levels, plan, simulate, seed, confidence)
    values = planning_values(model, vary)
    parts, step = [], _PLANS_PER_PASS if precision is None else 1
    with _calling(values):
        for first in counted(range(0, len(values.p[values.model.names[0]]), step), "searching"):
            part = slice(first, first + step)
            problem = Problem(values.model, values.p[part], conditions)
            request.check(problem)
            columns, obstacle = (
                plan_columns(problem, request)
                if precision is None
                else smallest_plan(problem, request, precision)
            )
            if obstacle[0] and not values.varied:
                raise InputError(obstacle[0])
            keys = {name: column[part, None] for name, column in values.varied.items()}
            # A parameter may share its name with a column of the plan.
            keys = {f"{name}_value" if name in columns else name: keys[name] for name in keys}
            parts.append(_frame({**keys, **columns}, columns["xi"].shape))
    return parts[0] if len(parts) == 1 else joined(parts)


def _check_precision(precision: float, sized: bool, cycles: float | None) -> None:
    if not 0 < precision < 1:
        raise InputError(f"the precision is a share, such as 0.1 for within 10 %, not {precision}")
    if sized:
        raise InputError("a precision finds the number of specimens, so give one or the other")
    if cycles is not None:
        raise InputError(
            "a precision is that of a life: give its probability of failure, not cycles"
        )


def plan_surface(
    model: ModelLike | Fit,
    *,
    design_stress: float,
    high_stress: float,
    stop_at: float,
    cycles: float | None = None,
    probability: float | None = None,
) -> pd.DataFrame:
    """The variance (× n) of two-level plans over a grid of the low stress and its share.

    The arguments are those of ``plan_test``. A plan that cannot give the criterion has an
    infinite variance.
    """
    conditions = Conditions(design_stress, high_stress, stop_at, cycles, probability)
    values, steps = planning_values(model, None), np.arange(_SURFACE_STEPS + 1) / _SURFACE_STEPS
    with _calling(values):
        problem = Problem(values.model, values.p, conditions)
        explain_undetermined(problem, best_plans(problem, 2))
        if problem.obstacle[0]:
            raise InputError(problem.obstacle[0])
        information, weight = problem.information(steps[None])[0], steps[1:, None, None]
        mixed = weight * information[:-1, None] + (1 - weight) * information[-1]
        variance = problem.variance(mixed.reshape(1, -1, *information.shape[1:]))[0]
    xi, share = (grid.ravel() for grid in np.meshgrid(steps[:-1], steps[1:], indexing="ij"))
    return pd.DataFrame(
        {"stress": conditions.stress(xi), "xi": xi, "share": share, "variance": variance}
    )


def _frame(columns: Mapping[str, NDArray[Any]], shape: tuple[int, ...]) -> pd.DataFrame:
    full = {name: np.full(shape, column).ravel() for name, column in columns.items()}
    return result_table(full) if "message" in full else pd.DataFrame(full, copy=False)


@contextlib.contextmanager
def _calling(values: PlanningValues) -> Iterator[None]:
    """Quieten the arithmetic of hopeless candidates, and tell when the values do not suffice."""
    try:
        with np.errstate(all="ignore"):
            yield
    except AttributeError as error:
        if not isinstance(error.obj, Values):
            raise
        raise InputError(
            f"{values.model.name} needs {error.name}, which only a fit has; plan from a pilot fit"
        ) from None
