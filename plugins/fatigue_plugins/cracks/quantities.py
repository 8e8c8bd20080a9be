"""What can be asked of a gamma process, and the estimates that answer it."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass

import numpy as np

from fatigue_kernels.plugin import Answers, Floats, InputError, Query, Remark, Values, add_remark
from fatigue_plugins.cracks.distribution import Part


@dataclass(frozen=True)
class Quantity:
    """``measure`` is on a scale where errors are near normal, and ``value`` leads back from it.

    ``measure`` takes the part and then the arrays of a query that ``needs`` names.
    """

    needs: tuple[str, ...]
    measure: Callable[..., Floats]
    value: Callable[[Part, Floats], Floats]


def _probability(_: Part, score: Floats) -> Floats:
    from scipy.special import ndtr

    return np.asarray(ndtr(score))


def _log_remaining(part: Part, crack: Floats, probability: Floats) -> Floats:
    from scipy.special import ndtri

    return np.log(part.remaining(crack, ndtri(probability)))


def _logarithm(method: Callable[..., Floats]) -> Callable[..., Floats]:
    return lambda *arguments: np.log(method(*arguments))


def _exp(_: Part, log: Floats) -> Floats:
    return np.exp(log)


def _age(part: Part, log: Floats) -> Floats:
    return part.age + np.exp(log)


def _size(part: Part, log: Floats) -> Floats:
    return part.size(np.exp(log))


QUANTITIES = {
    "life": Quantity(("crack", "probability"), _log_remaining, _age),
    "crack": Quantity(("cycles", "probability"), _logarithm(Part.growth), _size),
    "probability": Quantity(("crack", "cycles"), Part.score, _probability),
    "remaining_life": Quantity(("crack", "probability"), _log_remaining, _exp),
    "reliability": Quantity(("crack", "cycles"), lambda *at: -Part.score(*at), _probability),
    "density": Quantity(("crack", "cycles"), _logarithm(Part.density), _exp),
    "mean_life": Quantity(("crack",), _logarithm(Part.mean_remaining), _age),
    "mode_life": Quantity(("crack",), _logarithm(Part.mode_remaining), _age),
    "mean_crack": Quantity(("cycles",), _logarithm(Part.mean_growth), _size),
    "mode_crack": Quantity(("cycles",), _logarithm(Part.mode_growth), _size),
    "skewness": Quantity(("cycles",), _logarithm(Part.skewness), _exp),
}
_BESIDE = {
    "life": ("mean_life", "mode_life"),
    "crack": ("mean_crack", "mode_crack", "skewness"),
    "probability": ("reliability", "density"),
}
# Fewer questions than this would not repay loading the kernel.
_WORTH_A_KERNEL = 1000
#: What can be given of a part in service.
STATE = ("age", "crack", "initial_crack", "initial_age")
_KEYWORDS = {"crack": "`crack=A`", "cycles": "`cycles=N`", "probability": "`probability=P`"}


def arguments(query: Query) -> list[Floats]:
    """The arrays that the query's quantity needs. Refuses what is missing or has no use."""
    needs = QUANTITIES[query.quantity].needs
    for name, keyword in _KEYWORDS.items():
        absent = np.isnan(getattr(query, name)).all()
        if absent and name in needs and name != "probability":
            raise InputError(f"to predict {query.quantity}, give {keyword}")
        if not absent and name not in needs:
            raise InputError(f"{name} cannot be given when {query.quantity} is sought")
    return [np.nan_to_num(getattr(query, name), nan=0.5) for name in needs]


def check_conditions(given: Mapping[str, float]) -> None:
    for name, value in given.items():
        if not 0 <= value < np.inf:
            raise InputError(f"the given {name} must be finite and zero or above, not {value:g}")
    if "initial_age" in given and not (
        "initial_crack" in given and given["initial_age"] < given.get("age", 0.0)
    ):
        raise InputError("an initial_age needs the initial_crack read then, and a later age")
    if given and "crack" not in given:
        raise InputError(
            "give the part's present crack size too, as in age=50000,crack=1.2; "
            "crack alone describes a new part"
        )
    if given.get("initial_crack", 0.0) > given.get("crack", 0.0):
        raise InputError(
            f"the given crack, {given['crack']:g}, is smaller than its initial_crack, "
            f"{given['initial_crack']:g}"
        )


def estimate(p: Values, new: Part, query: Query, lacking: Collection[str] = ()) -> Answers:
    """``p`` and ``new`` have a row per series and one column. Columns ``lacking`` stay empty."""
    check_conditions(query.given)
    at = dict(zip(QUANTITIES[query.quantity].needs, arguments(query), strict=True))
    part = new.inspected(query.given)
    answers = Answers.empty(len(p.c), len(query))
    columns = _sweep(part, query) if query.quantity == "probability" else {}
    for name in (query.quantity, *_BESIDE.get(query.quantity, ())):
        if name in lacking:
            columns[name] = np.full(answers.estimate.shape, np.nan)
        elif name not in columns:
            columns[name] = _evaluate(QUANTITIES[name], part, at)
    answers.estimate[:] = columns.pop(query.quantity)
    if query.quantity == "life" and "age" in query.given:
        columns["remaining_life"] = answers.estimate - part.age
    answers.extras.update(columns)
    _explain(p, new, part, query, answers)
    return answers


def _evaluate(quantity: Quantity, part: Part, at: Mapping[str, Floats]) -> Floats:
    if len(quantity.needs) > 1:
        return quantity.value(part, quantity.measure(part, *(at[name] for name in quantity.needs)))
    distinct, place = np.unique(at[quantity.needs[0]], return_inverse=True)
    return quantity.value(part, quantity.measure(part, distinct))[:, place]


def _sweep(part: Part, query: Query) -> dict[str, Floats]:
    """The columns of a large grid of critical sizes by cycles, if that is what is asked."""
    if type(part) is not Part:
        return {}
    width = int(np.argmax(query.crack != query.crack[0])) or len(query)
    if len(query) < _WORTH_A_KERNEL or len(query) % width or part.spread.any():
        return {}
    crack, cycles = query.crack.reshape(-1, width), query.cycles.reshape(-1, width)
    if (crack != crack[:, :1]).any() or (cycles != cycles[0]).any():
        return {}
    columns = np.empty((3, len(part.rate), *crack.shape))
    fields = np.broadcast_arrays(*vars(part).values())
    for series in range(len(part.rate)):
        one = Part(*(field[series] for field in fields))
        for column, grid in zip(columns, one.sweep(crack[:, 0], cycles[0]), strict=True):
            column[series] = grid
    names = "probability", *_BESIDE["probability"]
    return dict(zip(names, columns.reshape(3, len(part.rate), -1), strict=True))


def _explain(p: Values, new: Part, part: Part, query: Query, answers: Answers) -> None:
    """Blank the answers to questions that make no sense, and say what the others assume."""
    crack, age = np.broadcast_to(part.crack, p.c.shape), np.broadcast_to(part.age, p.c.shape)
    which = "present" if query.given.get("age") else "initial"
    start = "the given age" if query.given else "the paths' first readings"
    shrunk = (new.spread > 0) & (part.age > new.age) & (part.crack < new.crack)
    shrunk &= "initial_crack" not in query.given
    too_small, too_early = query.crack <= crack, query.cycles < age
    answers.refused |= shrunk | too_small | too_early
    for series, question in zip(*np.nonzero(answers.refused), strict=True):
        if too_small[series, question]:
            message = (
                f"the critical size {query.crack[question]:.10g} is not above the {which} crack, "
                f"{crack[series, 0]:.10g}"
            )
        elif too_early[series, question]:
            message = (
                f"{query.cycles[question]:.10g} cycles lie before {start}, {age[series, 0]:.10g}"
            )
        else:
            message = (
                f"the given crack, {query.given['crack']:.10g}, is below the specimens' initial "
                f"crack, {new.crack[series, 0]:.10g}; give this part's own initial_crack too"
            )
        add_remark(
            answers.message,
            (series, question),
            Remark("senseless-question", message, severity="error"),
        )
    for column in (answers.estimate, *answers.extras.values()):
        column[answers.refused] = np.nan

    if "remaining_life" in answers.extras:
        left = f"remaining_life is what is left after {query.given['age']:.10g} cycles"
        answers.remark(
            ~answers.refused,
            Remark("life-from-new", f"life counts from new, and {left}", severity="note"),
        )
    if "initial_crack" not in vars(p):
        if not query.given or ("initial_crack" not in query.given and (age * new.spread).any()):
            answers.remark(
                ~answers.refused,
                Remark(
                    "starting-crack",
                    "without data a new part's crack is 0, unless one is given",
                    severity="note",
                ),
            )
    elif not query.given:
        for series in np.flatnonzero((p["_largest_initial"] > p["_smallest_initial"]) | (age > 0)):
            low, high = p["_smallest_initial"][series, 0], p["_largest_initial"][series, 0]
            message = f"for a crack of {crack[series, 0]:.5g} at {age[series, 0]:.6g} cycles"
            if high > low:
                message += f", the mean of first readings from {low:.5g} to {high:.5g}"
            if not answers.refused[series].any():
                answers.remark(
                    int(series),
                    Remark(
                        "starting-crack", message, "for another start, give age and crack", "note"
                    ),
                )
    if query.quantity in ("mean_crack", "skewness"):
        answers.remark(
            np.isinf(answers.estimate),
            Remark(
                "infinite-moment",
                "this moment is infinite: the crack has had no time to grow, or the unit effect "
                "gives its size too long a tail",
            ),
        )
