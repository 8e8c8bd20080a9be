"""The default ``compare`` hook: MS_R and the fatigue limit, as Seo and Cho compare models."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np

from fatigue_kernels._core.batch import Batch
from fatigue_kernels._core.contract import ModelContract
from fatigue_kernels._core.estimates import Estimates
from fatigue_kernels._core.kinds import kind_of
from fatigue_kernels._core.query import Confidence
from fatigue_kernels._core.remarks import Remark, blank_texts, message
from fatigue_kernels._inference.predicting import ask, make_query, parameter_query
from fatigue_kernels.kernels.jit import Floats

#: A model without a fatigue limit gives its median strength at this life instead.
LIMIT_CYCLES = 1e7


def measures(
    model: ModelContract, batch: Batch, estimates: Estimates, confidence: Confidence | None
) -> dict[str, Any]:
    columns = {}
    if kind_of(model).has_lives:
        columns["msr"] = _mean_square_residual(model, batch, estimates)
    if kind_of(model).has_strength and not model.covariates:  # on which it would depend
        columns.update(_fatigue_limit(model, batch, estimates, confidence))
    return columns


def _mean_square_residual(model: ModelContract, batch: Batch, estimates: Estimates) -> Floats:
    p = model.row_values(batch, estimates)
    squares = batch.total((batch.log_cycles - np.log(model.median_curve(p, batch.stress))) ** 2)
    dof = batch.sizes - model.count_parameters(batch, estimates) - len(model.held)
    # A runout below the fatigue limit is infinitely far from the curve: MS_R does not exist.
    return np.where((dof > 0) & np.isfinite(squares), squares / dof, np.nan)


def _fatigue_limit(
    model: ModelContract, batch: Batch, estimates: Estimates, confidence: Confidence | None
) -> dict[str, Any]:
    if confidence and confidence.interval not in model.intervals:
        confidence = dataclasses.replace(confidence, interval=model.intervals[0])
    logarithmic = False
    if model.limit_parameter:
        query = parameter_query([model.limit_parameter], confidence)
        logarithmic = model.parameters[model.names.index(model.limit_parameter)].lower < 0
    else:
        cycles = LIMIT_CYCLES if kind_of(model).has_curve else None
        query = make_query(model, "strength", {"cycles": cycles}, None, confidence)
    answers = ask(model, batch, estimates, query)
    found = {"": answers.estimate, "_lower": answers.lower, "_upper": answers.upper}
    columns: dict[str, Any] = {
        f"fatigue_limit{suffix}": np.exp(column[:, 0]) if logarithmic else column[:, 0]
        for suffix, column in found.items()
    }
    sought = "fatigue limit" if model.limit_parameter else "median strength"
    absent = np.isnan(answers.estimate[:, 0]) & (estimates.message == "")
    columns["message"] = said = blank_texts(len(batch))
    for series in np.flatnonzero(absent):
        said[series] = message(Remark("no-answer", f"no {sought}: {answers.message[series, 0]}"))
    return columns
