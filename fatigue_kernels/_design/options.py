"""The keywords of a design, checked before any work is done."""

from __future__ import annotations

import math
from collections.abc import Sequence
from numbers import Real
from typing import Any

import pandas as pd

from fatigue_kernels._core.covariates import named_terms, split_term
from fatigue_kernels._core.dataset import By, Data, Dataset, by_columns
from fatigue_kernels._core.errors import InputError, log
from fatigue_kernels._core.parallel import Progress
from fatigue_kernels._core.query import Confidence
from fatigue_kernels._design import damage, shape
from fatigue_kernels._design.curve import positive, slope_below
from fatigue_kernels._design.rules import Rule
from fatigue_kernels._inference.conditions import Given
from fatigue_kernels._inference.predicting import _axis, failure_probability
from fatigue_kernels._io.reading import intake
from fatigue_kernels._io.reading.request import ReadOptions, TableOptions
from fatigue_kernels._models.averaged import Averaged
from fatigue_kernels._models.model import Model
from fatigue_kernels._models.registry import ModelLike, default_model, get_model
from fatigue_kernels._results.fits import BatchFit, Fit
from fatigue_kernels._results.preparing import prepare, varies

_READING = ReadOptions.__annotations__.keys() - {"cycles"}


class DesignOptions(TableOptions, total=False):
    """The further keywords of ``design`` and ``Design``; the last say how to read the data."""

    by: By
    cycles: float | str
    survival: float | str
    probability: float | str
    knee_cycles: float | None
    below: str | float
    model: ModelLike | None
    given: Given | None
    confidence: float | None
    seed: int
    resamples: int
    threads: int | None
    progress: Progress | None
    stress_is: str | None
    stress: str | None
    runout: str | Sequence[str] | None
    failed: str | Sequence[str] | None
    runout_at: float | None
    failed_after: str | None
    count: str | None
    covariates: str | Sequence[str] | None
    ratio: str | None
    batch: str | None
    history: Any
    history_column: str | None
    mean_stress: str | None
    tested_ratio: float | None


def share_failed(options: DesignOptions) -> float:
    asked = failure_probability(options.get("probability"), options.get("survival"))
    shares = _axis("probability", 0.05 if asked is None else asked)
    if len(shares) != 1:
        raise InputError("a design is for one probability of failure")
    if shares[0] > 0.5:
        raise InputError(
            f"a design curve is for a probability of failure of at most 0.5, not {shares[0]:g}; "
            f"if that is the share that survives, give `survival={shares[0]:g}`"
        )
    return float(shares[0])


def checked_knee(rules: Sequence[Rule], slope: float | None, options: DesignOptions) -> damage.Knee:
    if slope is not None:
        positive("the slope k of N ∝ S^−k", slope)
    if (confidence := options.get("confidence")) is not None:
        Confidence(confidence)
    if not any(rule.confidence for rule in rules):
        for name in {"model", "given", "confidence"} & {
            k for k, v in options.items() if v is not None
        }:
            raise InputError(
                f"{', '.join(rule.name for rule in rules)} can take no {name}; "
                "that is for the rule calibrated"
            )
    if options.get("history") is None:
        for name in ("mean_stress", "tested_ratio", "history_column"):
            if options.get(name) is not None:
                raise InputError(f"`{name}=` is for a load history (`history=`)")
    knee, below = options.get("knee_cycles"), options.get("below", "elementary")
    slope_below(1.0, below)
    if knee is None and below != "elementary":
        raise InputError("a slope below the knee needs the knee's life (`knee_cycles=`)")
    return damage.Knee(None if knee is None else positive("the knee's life", knee), below)


def tested_ratio(
    options: DesignOptions, tests: pd.DataFrame | None, model: Model | None
) -> float | None:
    """The stress ratio of the curves, by all that says it: the user, and a column they named."""
    ratios: list[float] = []
    if model and any(covariate.column == "ratio" for covariate in model.covariates):
        ratios = [model.given[c.key] for c in model.covariates if c.column == "ratio"]
    elif tests is not None and "ratio" in tests.attrs and "ratio" in tests:
        ratios = pd.to_numeric(tests["ratio"], errors="coerce").dropna().unique().tolist()
    if (typed := options.get("tested_ratio")) is None:
        return ratios[0] if len(ratios) == 1 else None
    if not isinstance(typed, Real) or not math.isfinite(typed) or typed == 1:
        raise InputError(f"a stress ratio is a finite number other than 1, not {typed}")
    for ratio in ratios:
        if not math.isclose(ratio, typed, abs_tol=0.005):
            raise InputError(
                f"`tested_ratio=` says {typed:g}, but there is a curve for R = {ratio:g}; "
                "keep one ratio with `where=`, or name the same in both"
            )
    return float(typed)


def model_and_data(
    data: Data | Fit | BatchFit, options: DesignOptions, bounded: bool
) -> tuple[Model | None, Dataset, pd.DataFrame | None]:
    """The model that the user named or that covariates call for, if any; the data; and the
    table that they came from, unless a fit brought them.
    """
    named = options.get("model")
    if isinstance(data, Fit | BatchFit):
        shape.require_curve(data)
        if options.get("by") or named:
            raise InputError("a fit brings its own series and model; leave out by and model")
        return data.plugin, data.dataset, None
    by = by_columns(options.get("by"))
    model = get_model(named or Rule.model)
    reading: Any = {key: value for key, value in options.items() if key in _READING}
    if isinstance(column := options.get("cycles"), str):
        reading["cycles"] = column
    frame = intake(data, [model], by, reading)
    terms = named_terms(frame.attrs) if options.get("given") else varying_terms(frame, by)
    batches = "batch" in frame.attrs and frame.attrs["batch"] not in by
    if (terms or batches) and not named:
        named = model = get_model(Averaged.name) if batches else default_model("s-n", terms)
        if bounded:
            log.warning(
                "with %s and no `model=`, the model is %s",
                "batches" if batches else "covariates",
                model.name,
            )
    (model,), dataset = prepare(frame, [model], by, False)
    return model if named else None, dataset, frame


def varying_terms(frame: pd.DataFrame, by: list[str]) -> list[str]:
    return [term for term in named_terms(frame.attrs) if varies(frame, split_term(term)[0], by)]


def unpooled(rules: list[Rule], model: Model | None, named: bool) -> list[Rule]:
    """Without the rules whose one line would pool the covariates, unless they were named."""
    lines = [rule.name for rule in rules if not rule.confidence]
    if model and model.constants and not named:  # its curve is known not to be a line
        return [rule for rule in rules if rule.confidence]
    if not (model and model.covariates and lines):
        return rules
    if named:
        column = model.covariates[0].column
        raise InputError(
            f"{', '.join(lines)} would pool the values of {column!r} in one line; split by that "
            "column with `by=`, keep one value with `where=`, or take `rule='calibrated'` with "
            "`given=`"
        )
    return [rule for rule in rules if rule.confidence]


def one_slope(slope: float | None, model: Model | None) -> float | None:
    """A slope that the model holds is held for every rule."""
    held = shape.held_slope(model) if model else None
    if model and held and slope and slope != held:
        raise InputError(f"the slope is held at {slope:g}, and in {model.spec} at {held:g}")
    return held or (slope and float(slope))


def holding_slope(model: Model, slope: float) -> Model | None:
    """The model with its k held; None if it has no such slope."""
    if shape.held_slope(model):
        return model
    try:
        get_model(f"{model.name}:k={slope:.15g}")
    except InputError:
        return None
    return get_model(f"{model.spec}{',' if ':' in model.spec else ':'}k={slope:.15g}")
