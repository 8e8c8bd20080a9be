"""Turn a user's request into a query, and call the ``predict`` hook."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from fatigue_kernels._core.batch import Batch
from fatigue_kernels._core.contract import ModelContract
from fatigue_kernels._core.errors import InputError
from fatigue_kernels._core.estimates import Estimates
from fatigue_kernels._core.hooks import Nonsense, check_array, hooks, isolate
from fatigue_kernels._core.kinds import DataKind, kind_of
from fatigue_kernels._core.parallel import Progress, for_chunks
from fatigue_kernels._core.query import DEFAULT_RESAMPLES, Answers, Confidence, Query
from fatigue_kernels._core.remarks import Texts, add_messages, blank_texts, message
from fatigue_kernels._inference.inspections.hooks import hides_intervals, predict_inspected
from fatigue_kernels._inference.steady_life import steady_lives
from fatigue_kernels.kernels.jit import Flags, Floats

MAX_QUESTIONS = 1_000_000
# What each quantity needs, the load first: a stress, or for crack growth a critical size.
_NEEDS = {
    "life": ("load", "probability"),
    "strength": ("cycles", "probability"),
    "crack": ("cycles", "probability"),
    "probability": ("load", "cycles"),
}
# From this confidence on, a bound stays on its own side of the estimate.
_SURE = 0.75
_KEYWORDS = {"stress": "`stress=S`", "crack": "`crack=A`", "cycles": "`cycles=N`"}


class BoundOptions(TypedDict, total=False):
    """Keywords of every call that gives a bound."""

    bound: str
    interval: str | None
    seed: int
    resamples: int
    threads: int | None
    progress: Progress | None


def make_confidence(
    model: ModelContract, confidence: float | None, options: BoundOptions, bound: str = "lower"
) -> Confidence | None:
    if unknown := set(options) - set(BoundOptions.__annotations__):
        raise TypeError(f"unexpected keyword {min(unknown)!r}")
    interval = options.get("interval") or model.intervals[0]
    if interval not in model.intervals:
        known = ", ".join(model.intervals)
        raise InputError(f"{model.spec} has no interval {interval!r}; choose from {known}")
    if confidence is None:
        return None
    if isinstance(confidence, str):
        confidence = float(_axis("confidence", confidence)[0])
    return Confidence(
        confidence,
        options.get("bound", bound),
        interval,
        options.get("seed", 0),
        options.get("resamples", DEFAULT_RESAMPLES),
    )


def parameter_query(names: Sequence[str], confidence: Confidence | None) -> Query:
    none = np.full(len(names), np.nan)
    return Query("parameter", none, none, none, none, tuple(names), confidence=confidence)


def make_query(
    model: ModelContract,
    quantity: str | None,
    at: Mapping[str, ArrayLike | None],
    given: Mapping[str, Any] | None,
    confidence: Confidence | None,
    paired: bool = False,
) -> Query:
    """A question for each combination of the values in ``at``, or if ``paired``, each place."""
    axes = {name: _axis(name, values) for name, values in at.items() if values is not None}
    axes = {name: values for name, values in axes.items() if len(values)}
    kind = kind_of(model)
    load, other = kind.load, "stress" if kind.has_paths else "crack"
    if other in axes:
        raise InputError(f"{model.name} takes {_KEYWORDS[load]}, not {_KEYWORDS[other]}")
    if not quantity and "strength" in model.quantities and axes.keys() == {"cycles", "probability"}:
        quantity = "strength"
    quantity = quantity or _implied_quantity(kind, load in axes, "cycles" in axes)
    known = [*kind.quantities, *model.quantities]
    if quantity not in known:
        raise InputError(f"{model.name} cannot predict {quantity}; it gives {', '.join(known)}")
    if quantity in _NEEDS:
        needs = [load if name == "load" else name for name in _NEEDS[quantity]]
        if "probability" in needs:
            axes.setdefault("probability", np.array([0.5]))
        for name in needs:
            if name not in axes and name != kind.fixed:
                raise InputError(f"to predict {quantity}, give {_KEYWORDS[name]}")
        for name in axes.keys() - needs:
            raise InputError(f"{name} cannot be given when {quantity} is sought")
    for name in (given or {}).keys() - set(model.conditions):
        flag = "ratio=" if name == "ratio" else "covariates="
        advice = f", unless `{flag}` names its column" if model.takes_covariates else ""
        raise InputError(f"{model.spec} takes no condition {name!r}{advice}")
    sizes = [len(values) for values in axes.values()]
    if paired and len(set(sizes) - {1}) > 1:
        lengths = " and ".join(f"{len(values)} of {name}" for name, values in axes.items())
        raise InputError(f"paired values must be equally many, not {lengths}")
    count = max(sizes, default=1) if paired else int(np.prod(sizes, dtype=float))
    if count > MAX_QUESTIONS:
        raise InputError(f"{count:,} predictions per series; the limit is {MAX_QUESTIONS:,}")
    order = [name for name in (load, "cycles", "probability") if name in axes]
    columns = [axes[name] for name in order]
    spread = np.broadcast_arrays(*columns) if paired else np.meshgrid(*columns, indexing="ij")
    grid = dict(zip(order, map(np.array, spread), strict=True))
    stress, cycles, probability, crack = (
        grid[name].ravel() if name in grid else np.full(count, np.nan)
        for name in ("stress", "cycles", "probability", "crack")
    )
    conditions = {name: _condition(name, value) for name, value in (given or {}).items()}
    return Query(quantity, stress, cycles, probability, crack, (), conditions, confidence)


def _condition(name: str, value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be one number, not {value!r}") from None


def _implied_quantity(kind: DataKind, has_load: bool, has_cycles: bool) -> str:
    has_load, has_cycles = has_load or kind.fixed == "stress", has_cycles or kind.fixed == "cycles"
    if has_load:
        return "probability" if has_cycles else "life"
    if not has_cycles:
        raise InputError(
            f"say what to predict: {_KEYWORDS[kind.load]} gives a life, `cycles=N` a "
            f"{kind.result}, both a probability"
        )
    return kind.result


def failure_probability(
    probability: ArrayLike | None, survival: ArrayLike | None, unset: float | None = None
) -> ArrayLike | None:
    """The probability of failure, of which the caller may have given the complement instead."""
    if survival is None or not np.size(survival):
        return probability
    if probability is not unset and probability is not None and np.size(probability):
        raise InputError("give the probability of failure or that of survival, not both")
    # Rounding makes a survival of 0.977 the very same question as a probability of 0.023.
    failing = np.array([float(f"{1 - share:.15f}") for share in _axis("survival", survival)])
    return failing.reshape(np.shape(survival))


def _shares(values: ArrayLike) -> Floats:
    """Numbers, or percentages as text."""
    if np.asarray(values).dtype.kind not in "UO":
        return np.asarray(values, np.float64).ravel()
    texts = [str(value).strip() for value in np.asarray(values, object).ravel()]
    return np.array([float(f"{t[:-1].strip()}e-2" if t.endswith("%") else t) for t in texts])


def _axis(name: str, values: ArrayLike) -> Floats:
    is_share = name in ("probability", "survival", "confidence")
    try:
        axis = _shares(values) if is_share else np.asarray(values, np.float64).ravel()
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number or a list of numbers, not {values!r}") from None
    top, rule = (
        (1.0, "between 0 and 1, such as 0.05 or 5%")
        if is_share
        else (np.inf, "positive and finite")
    )
    for value in axis[~((axis > 0) & (axis < top))]:
        raise InputError(f"{name} must be {rule}, not {value:g}")
    return axis


def ask(model: ModelContract, batch: Batch, estimates: Estimates, query: Query) -> Answers:
    """Call the ``predict`` hook on usable fits, and check what comes back."""
    if hides_intervals(model, "predict", batch):
        return predict_inspected(model, partial(_ask, model), batch, estimates, query)
    return _ask(model, batch, estimates, query)


def _ask(model: ModelContract, batch: Batch, estimates: Estimates, query: Query) -> Answers:
    found = hooks(model).predict(batch=batch, estimates=estimates, query=query)
    if not isinstance(found, Answers):
        raise Nonsense(f"predict gave {type(found).__name__}, not Answers")
    shape = len(batch), len(query)
    for name in ("estimate", "lower", "upper", "interval", "message"):
        check_array(
            name, getattr(found, name), shape, "O" if name in ("interval", "message") else "f"
        )
    for name, column in found.extras.items():
        check_array(name, column, shape)
    highest = 1.0 if query.quantity == "probability" else np.inf
    if query.quantity in _NEEDS and ((found.estimate < 0) | (found.estimate > highest)).any():
        raise Nonsense(f"a {query.quantity} lies outside its possible range")
    if (np.isnan(found.estimate) & (found.message == "")).any():
        raise Nonsense(f"a {query.quantity} is not a number")
    return found


def objections_to(model: ModelContract, batch: Batch, estimates: Estimates) -> Texts:
    """For usable fits. A model that can only predict gives no residuals to object by."""
    try:
        with np.errstate(all="ignore"):
            texts = model.objections(batch, estimates)
    except NotImplementedError:
        return blank_texts(len(batch))
    check_array("objections", texts, (len(batch),), "O")
    return texts


def _keep_beside_estimate(answers: Answers, confidence: Confidence) -> None:
    """A biased estimate can lie beyond a true bound, but nobody should design past it."""
    for side, level in confidence.levels.items():
        if max(level, 1 - level) >= _SURE and (level > 0.5) == (side == "lower"):
            bound = getattr(answers, side)
            past = bound > answers.estimate if side == "lower" else bound < answers.estimate
            bound[past] = answers.estimate[past]


def answer_all(
    model: ModelContract,
    batch: Batch,
    estimates: Estimates,
    query: Query,
    progress: Progress | None,
) -> tuple[Answers, Flags]:
    """The answers for all series, and the series on which the plugin broke down."""
    answers, broke = Answers.empty(len(batch), len(query)), np.zeros(len(batch), bool)

    # The draws of a posterior each fall with stress, and so do their quantiles.
    may_turn_back = (
        query.quantity == "life"
        and kind_of(model).has_curve
        and query.confidence is not None
        and query.confidence.bound != "upper"
        and "posterior" not in model.intervals
    )

    def put(part: Batch, fits: Estimates, query: Query) -> Answers:
        found = ask(model, part, fits, query)
        if query.confidence:
            _keep_beside_estimate(found, query.confidence)
        return found

    def work(chunk: slice) -> None:
        usable = chunk.start + np.flatnonzero(estimates.usable[chunk])

        def call(chosen: slice) -> Answers | str:
            series = usable[chosen]
            part, fits = batch.take(series), estimates.take(series, batch)
            found = (partial(steady_lives, put) if may_turn_back else put)(part, fits, query)
            if query.confidence:
                add_messages(found.message, objections_to(model, part, fits)[:, None])
            return found

        for chosen, part in isolate(model, len(usable), call, message) if len(usable) else ():
            if isinstance(part, str):
                broke[usable[chosen]] = True
                answers.remark(usable[chosen], part)
            else:
                answers.put(usable[chosen], part)

    # Unfit series cost nothing, and would make the next chunk look cheap.
    weights = np.concatenate(([0], np.cumsum(batch.sizes * estimates.usable)))
    for_chunks(weights, work, progress)
    return answers, broke
