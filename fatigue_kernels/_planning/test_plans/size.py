"""How many specimens a test needs to put a bound near enough to its estimate."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fatigue_kernels._core.remarks import Texts
from fatigue_kernels._planning.test_plans.problem import Problem
from fatigue_kernels._planning.test_plans.table import MOST_SPECIMENS, Request, plan_columns

_Plan = tuple[dict[str, NDArray[Any]], Texts]

# Simulated specimens per check: fewer where the model has no quick pivot, as its fits are slow.
_ROWS, _ROWS_IF_SLOW = 2_000_000, 200_000
_FEWEST_TESTS, _MOST_TESTS = 200, 20_000
_MOST_UNFITTED = 0.05
# The standard error of a simulated 95 % point, as a share of it, times the root of the tests.
_NOISE = 1.3


def smallest_plan(problem: Problem, request: Request, precision: float) -> _Plan:
    """``plan_columns`` with the fewest specimens, for a problem that has one set of values.

    The large-sample formula gives a number. Small tests do worse than that formula, so the number
    is raised until simulated tests agree, and nearly all of them can be fitted.
    """
    wanted = -math.log1p(-precision)
    plans: dict[tuple[int, bool], _Plan] = {}

    def plan(specimens: int, simulate: bool) -> _Plan:
        if (specimens, simulate) not in plans:
            tests = request.simulate or _tests(problem, specimens)
            asked = replace(request, specimens=specimens, simulate=tests * simulate)
            plans[specimens, simulate] = plan_columns(problem, asked)
        return plans[specimens, simulate]

    def excess(specimens: int, simulate: bool) -> float:
        """The bound's distance from the estimate, in ln life, over the wanted one."""
        columns = plan(specimens, simulate)[0]
        share = float(columns["simulated_" * simulate + "precision"][0, 0])
        risky = simulate and columns["simulated_unfitted"][0, 0] > _MOST_UNFITTED
        return -math.log1p(-share) / wanted if share < 1 and not risky else math.inf

    least = request.fewest(problem)
    if plan(least, False)[1][0]:
        return plan(least, True)
    count = _first_enough(lambda n: excess(n, False), least, 0.0)
    if count is not None:
        noise = _NOISE / math.sqrt(request.simulate or _tests(problem, count))
        if excess(count, True) > 1 + 2 * noise:
            count = _first_enough(lambda n: excess(n, True), count, 0.01)
    if count is None:
        problem.obstacle[0] = (
            f"even {MOST_SPECIMENS:,} specimens would not put the bound within "
            f"{100 * precision:g} %; ask for less, or run the tests longer"
        )
        return plan_columns(problem, replace(request, specimens=least, simulate=_FEWEST_TESTS))
    return plan(count, True)


def _tests(problem: Problem, specimens: int) -> int:
    rows = _ROWS if problem.model.studentised else _ROWS_IF_SLOW
    return int(np.clip(rows // specimens, _FEWEST_TESTS, _MOST_TESTS))


def _first_enough(excess: Callable[[int], float], start: int, slack: float) -> int | None:
    """The least count from ``start`` with an excess of at most 1, within the share ``slack``."""
    short, enough = start - 1, start
    while (found := excess(enough)) > 1:
        if enough == MOST_SPECIMENS:
            return None
        grown = enough * (found**2 if found < math.inf else 2)  # the error falls as 1/√n
        short, enough = enough, min(max(math.ceil(grown), enough + 1), MOST_SPECIMENS)
    while enough - short > max(1, slack * enough):
        middle = (short + enough) // 2
        short, enough = (middle, enough) if excess(middle) > 1 else (short, middle)
    return enough
