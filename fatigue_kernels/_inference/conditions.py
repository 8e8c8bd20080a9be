"""The values of the covariates at which a prediction is made."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np

from fatigue_kernels._core.batch import Batch
from fatigue_kernels._core.contract import ModelContract, changed
from fatigue_kernels._core.covariates import Covariate, label_text
from fatigue_kernels._core.dataset import Dataset
from fatigue_kernels._core.errors import InputError
from fatigue_kernels._core.estimates import Estimates
from fatigue_kernels._core.query import Answers
from fatigue_kernels._core.remarks import Remark
from fatigue_kernels.kernels.jit import Flags, Floats

#: By column: a number or a label, or a list of them.
Given = Mapping[str, Any]
#: More tested conditions than this are not shown one by one.
FEW_CONDITIONS = 8
_Model = TypeVar("_Model", bound=ModelContract)


def at_each(
    model: _Model, dataset: Dataset, given: Given | None
) -> tuple[list[_Model], dict[str, Any]]:
    """The model at each combination of the given values; and the rest of ``given``."""
    rest = dict(given or {})
    if not model.covariates:
        return [model], rest
    columns = {covariate.column: covariate for covariate in model.covariates}
    axes, lacking = [], []
    for column, covariate in columns.items():
        headings = dataset.attrs.get("labels", {}).get(column), dataset.attrs.get(column)
        typed = [name for name in rest if name in (column, covariate.key, *headings)]
        if len(typed) > 1:
            raise InputError(f"{' and '.join(typed)} are the same column; give it once")
        if typed:
            values = np.asarray(rest.pop(typed[0]), object).ravel()
            axes.append([_value(model, covariate, value) for value in values])
        elif covariate.key in model.given:
            axes.append([model.given[covariate.key]])
        elif model.defaults_to_tested:
            tested = dataset.batch.further[column]
            distinct = np.unique(tested := tested[np.isfinite(tested)])
            few = len(distinct) <= FEW_CONDITIONS or covariate.categories
            axes.append(distinct.tolist() if few else [np.quantile(tested, 0.5, method="lower")])
            continue
        if not (typed and len(values)) and covariate.key not in model.given:
            lacking.append(f"{column} ({_tested(covariate, dataset.batch)})")
    for name in rest.keys() - set(model.conditions):
        known = ", ".join((*columns, *model.conditions))
        raise InputError(f"{model.name} takes no condition {name!r}; it takes {known}")
    if lacking:
        raise InputError(
            f"{model.name} needs a value of {' and of '.join(lacking)}; name it with `given=`"
        )
    points = [dict(zip(columns, values, strict=True)) for values in itertools.product(*axes)]
    return [
        changed(model, given={c.key: point[c.column] for c in model.covariates}) for point in points
    ], rest


def _tested(covariate: Covariate, batch: Batch) -> str:
    if covariate.categories:
        return f"one of {', '.join(covariate.categories)}"
    values = batch.further[covariate.column]
    values = values[np.isfinite(values)]
    return f"tested from {values.min():g} to {values.max():g}" if len(values) else "a number"


def _number(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        return math.nan


def _value(model: ModelContract, covariate: Covariate, value: Any) -> float:
    column, number = covariate.column, _number(value)
    if labels := covariate.categories:
        places = [i for i, label in enumerate(labels) if label == label_text(value)]
        places = places or [i for i, label in enumerate(labels) if _number(label) == number]
        if len(places) != 1:
            raise InputError(f"{column} is one of {', '.join(labels)}, not {label_text(value)!r}")
        return float(places[0])
    if not math.isfinite(number):
        raise InputError(f"{column} must be a finite number, not {value!r}")
    if number <= 0 and any(c.logarithmic for c in model.covariates if c.column == column):
        raise InputError(f"{column} enters as a logarithm, so it must be positive, not {number:g}")
    return number


def given_columns(model: ModelContract, count: int) -> dict[str, Any]:
    return {c.column: c.shown(np.full(count, model.given[c.key])) for c in model.covariates}


def refuse_untested(
    model: ModelContract, batch: Batch, estimates: Estimates, answers: Answers
) -> None:
    """A series says nothing about a category that it lacks."""
    for covariate in model.covariates:
        if covariate.categories:
            place = model.given[covariate.key]
            absent = (batch.total(batch.further[covariate.column] == place) == 0) & estimates.usable
            answers.message[absent] = ""
            label = covariate.categories[int(place)]
            answers.refuse(
                absent,
                Remark(
                    "untested-category",
                    f"no specimen of this series has {covariate.column} {label}",
                ),
            )


def outside_columns(model: ModelContract, batch: Batch) -> dict[str, Flags]:
    """By column, the series in whose tested range the given value does not lie."""
    outside = {}
    for covariate in model.covariates:
        if not covariate.categories:
            low, high = _range(batch, batch.further[covariate.column])
            value = model.given[covariate.key]
            outside[covariate.column] = ((value < low) | (value > high))[:, 0]
    return outside


def beyond_tested_lives(
    model: ModelContract, batch: Batch, estimates: Estimates, stress: Floats
) -> Flags:
    """A stress and a ratio may each have been tested, but not together: the median life tells."""
    with np.errstate(all="ignore"):
        low, high = _range(
            batch, model.median_curve(model.row_values(batch, estimates), batch.stress)
        )
        median = model.median_curve(model.values(batch, estimates)[:, None], stress)
    return (median < low) | (median > high)


def _range(batch: Batch, values: Floats) -> tuple[Floats, Floats]:
    low = np.minimum.reduceat(values, batch.offsets[:-1])[:, None]
    high = np.maximum.reduceat(values, batch.offsets[:-1])[:, None]
    return low - 1e-9 * np.abs(low), high + 1e-9 * np.abs(high)
