"""Plans as the columns of a table, with a row per set of planning values and level."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fatigue_kernels._core.errors import InputError
from fatigue_kernels._core.query import MAX_RESAMPLES
from fatigue_kernels._core.remarks import Remark, Texts, add_remark, as_error, blank_texts
from fatigue_kernels._planning.test_plans import simulation
from fatigue_kernels._planning.test_plans.problem import Problem, check_positive
from fatigue_kernels._planning.test_plans.search import Plans, best_plans, whole_specimens
from fatigue_kernels.kernels.jit import Floats, Ints

MOST_SPECIMENS = 1_000_000
_WORRYING_CHANCE = 0.05
# Below this chance of failure at the high stress, a test would see nothing but runouts.
_HARDLY_ANY = 1e-3


@dataclass(frozen=True)
class Request:
    specimens: int
    levels: int
    plan: Mapping[float, int] | None
    simulate: int
    seed: int
    #: That of the lower bound on a life, whose distance from its estimate is the precision.
    confidence: float

    def fewest(self, problem: Problem) -> int:
        return max(len(problem.free), self.levels)

    def check(self, problem: Problem) -> None:
        if self.levels not in (2, 3):
            raise InputError(f"a plan has 2 or 3 levels, not {self.levels}")
        for stress, count in (self.plan or {}).items():
            check_positive("each stress of the plan", stress)
            _check_whole(f"the specimens at stress {stress:g}", count, 1, MOST_SPECIMENS)
            if stress > problem.conditions.high_stress:
                raise InputError(
                    f"the plan's stress {stress:g} is above "
                    f"the high stress {problem.conditions.high_stress:g}"
                )
        _check_whole(
            "the number of specimens", self.specimens, self.fewest(problem), MOST_SPECIMENS
        )
        if not 0.5 < self.confidence < 1:
            raise InputError(
                f"the confidence must lie between 0.5 and 1, such as 0.95, not {self.confidence}"
            )
        if self.plan and sum(self.plan.values()) != self.specimens:
            total = sum(self.plan.values())
            raise InputError(f"the plan has {total} specimens, not {self.specimens}")
        if self.simulate:
            _check_whole("the number of simulated tests", self.simulate, 2, MAX_RESAMPLES)
        _check_whole("the seed", self.seed, 0, 2**63 - 1)


def _check_whole(what: str, value: Any, least: int, most: int) -> None:
    number = isinstance(value, int | float | np.integer | np.floating)
    if not (number and least <= value <= most and value == int(value)):
        raise InputError(f"{what} must be a whole number from {least} to {most:,}, not {value}")


def plan_columns(problem: Problem, request: Request) -> tuple[dict[str, NDArray[Any]], Texts]:
    """The columns, which broadcast to sets by levels; and why a set has no plan."""
    conditions, specimens = problem.conditions, int(request.specimens)
    best, obstacle = best_plans(problem, 2), problem.obstacle
    reference = np.where(best.determined, best.variance, np.nan)
    if request.levels == 3 or (request.plan and not best.determined.all()):
        best = best_plans(problem, 3)
        reference = np.fmin(reference, np.where(best.determined, best.variance, np.nan))
    if request.plan:
        stress, given = np.array(sorted(request.plan.items()), np.float64).T
        xi = np.log(stress / conditions.design_stress) / conditions.span
        xi, share = (np.tile(row, (problem.count, 1)) for row in (xi, given / specimens))
        counts = np.tile(given.astype(np.int64), (problem.count, 1))
    else:
        xi, share, stress = best.xi, best.share, conditions.stress(best.xi)
        counts = whole_specimens(share, specimens)
        explain_undetermined(problem, best)

    failing = problem.failing(xi)
    rounded = problem.variance_of_plan(problem.information(xi), counts / specimens)
    variance = rounded if request.plan else best.variance
    numbers = {
        "stress": stress,
        "xi": xi,
        "share": share,
        "specimens": counts,
        "expected_failures": counts * failing,
        "variance": variance[:, None],
        "stderr": np.sqrt(rounded / specimens)[:, None],
        "efficiency": (reference / variance)[:, None],
    }
    if conditions.probability is not None:
        numbers["precision"] = -np.expm1(
            -NormalDist().inv_cdf(request.confidence) * numbers["stderr"]
        )
        numbers["confidence"] = np.full((problem.count, 1), request.confidence)
    if request.simulate:
        numbers.update(_simulate(problem, xi, counts, request))
    lost = (obstacle != "")[:, None]
    if lost.any():
        numbers = {name: np.where(lost, np.nan, column) for name, column in numbers.items()}
    reasons = np.array([why and as_error(Remark("undetermined", why)) for why in obstacle], object)
    criterion = "reliability" if conditions.probability is None else "ln life"
    return {
        **numbers,
        "criterion": np.array(criterion, object),
        "cycles": problem.cycles[:, None],
        "probability": np.asarray(conditions.probability or problem.probability[:, None]),
        "message": np.where(lost, reasons[:, None], _remarks(counts, failing, variance)),
    }, obstacle


def explain_undetermined(problem: Problem, best: Plans) -> None:
    """Add to the problem's obstacles where these plans cannot determine the model."""
    failing = problem.failing(np.ones((1, 1)))[:, 0]
    sound = best.determined & np.isfinite(best.variance) & (failing >= _HARDLY_ANY)
    lost = (problem.obstacle == "") & ~sound
    if not lost.any():
        return
    conditions, levels = problem.conditions, best.xi.shape[1]
    three_will_do = lost & (failing >= _HARDLY_ANY) & (levels == 2)
    if three_will_do.any():
        three_will_do &= best_plans(problem, 3).determined
    for i in np.flatnonzero(lost):
        cannot = (
            f"{levels} stress levels are too few for the {len(problem.free)} parameters "
            f"of {problem.model.name}"
        )
        if failing[i] < _HARDLY_ANY:
            problem.obstacle[i] = (
                f"even at the high stress {conditions.high_stress:g}, the chance of failure by "
                f"{conditions.stop_at:g} cycles is {failing[i]:.2g}; run longer or at a higher "
                "stress, and check that the planning values are per unit of ln stress"
            )
        elif three_will_do[i]:
            problem.obstacle[i] = f"{cannot}; ask for three levels (--levels 3)"
        else:
            problem.obstacle[i] = (
                f"{cannot} at these planning values; judge a plan of your own with more levels "
                "(--level), or plan for a simpler model"
            )


def _simulate(problem: Problem, xi: Floats, counts: Ints, request: Request) -> dict[str, Floats]:
    found = np.full((problem.count, len(simulation.COLUMNS)), np.nan)
    for i in np.flatnonzero(problem.obstacle == "").tolist():
        one = Problem(problem.model, problem.p[slice(i, i + 1)], problem.conditions)
        found[i] = simulation.simulate_plan(
            one, xi[i], counts[i], int(request.simulate), int(request.seed), request.confidence
        )
    columns = dict(zip(simulation.COLUMNS, found.T[..., None], strict=True))
    if problem.conditions.probability is None:
        del columns["simulated_precision"]
    return columns


def _remarks(counts: Ints, failing: Floats, variance: Floats) -> Texts:
    remarks = blank_texts(counts.shape)
    add_remark(
        remarks,
        counts == 0,
        Remark("empty-level", "no specimen is needed here; one level alone gives no slope"),
    )
    barren = np.where(counts > 0, (1 - failing) ** counts, 0.0)
    for place in zip(*np.nonzero(barren > _WORRYING_CHANCE), strict=True):
        add_remark(
            remarks,
            place,
            Remark(
                "barren-level",
                f"in {100 * barren[place]:.0f} % of tests no specimen fails at this level",
            ),
        )
    single = Remark(
        "single-specimen",
        "a single specimen here: one odd result would tilt the whole curve",
        "test two or more",
    )
    add_remark(remarks, counts == 1, single)
    add_remark(
        remarks,
        np.isinf(variance),
        Remark("undetermined", "this plan cannot estimate the criterion"),
    )
    return remarks
