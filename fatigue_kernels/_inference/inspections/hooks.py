"""Call the hooks of a model that may take the end of an interval for an exact life."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from fatigue_kernels._core.batch import Batch
from fatigue_kernels._core.contract import ModelContract, defines, library_version
from fatigue_kernels._core.estimates import Estimates
from fatigue_kernels._core.intervals import needs_exact_lives, split_inspected
from fatigue_kernels._core.kinds import kind_of
from fatigue_kernels._core.query import Answers, Query
from fatigue_kernels._core.remarks import Remark, add_messages
from fatigue_kernels.kernels.jit import Floats

_GENERAL = "calibrated", "profile", "wald", "bootstrap"


def hides_intervals(model: ModelContract, hook: str, batch: Batch) -> bool:
    """Whether the batch has intervals of which the model's own hook knows nothing."""
    unaware = defines(model, hook) and hook not in model.inspection_hooks
    return batch.failed_after is not None and unaware and kind_of(model).has_lives


def predict_inspected(
    model: ModelContract,
    ask: Callable[[Batch, Estimates, Query], Answers],
    batch: Batch,
    estimates: Estimates,
    query: Query,
) -> Answers:
    """The model's own estimates, with the library's bounds where there are intervals."""
    answers = Answers.empty(len(batch), len(query))
    for series, part in split_inspected(batch):
        fits = estimates.take(series, batch)
        if part.failed_after is None or query.confidence is None:
            answers.put(series, ask(part, fits, query))
            continue
        own = ask(part, fits, query.without_bounds())
        if query.quantity in model.quantities or query.given:
            own.remark(slice(None), needs_exact_lives(f"the bound of {model.name} on this", ""))
            answers.put(series, own)
            continue
        method = query.confidence.interval
        wanted = replace(query.confidence, interval=method if method in _GENERAL else _GENERAL[0])
        found = library_version(model, "predict")(part, fits, replace(query, confidence=wanted))
        if method not in _GENERAL:
            found.interval[:] = wanted.interval
            said = f"{method} needs exact lives, so the bound is {wanted.interval}"
            found.remark(slice(None), Remark("other-method", said, severity="note"))
        for side in ("lower", "upper"):
            getattr(found, side)[np.isnan(own.estimate)] = np.nan
        add_messages(found.message, own.message)
        answers.put(series, replace(found, estimate=own.estimate, refused=own.refused))
    return answers


def blank_measures(
    model: ModelContract, batch: Batch, columns: Mapping[str, Floats]
) -> Mapping[str, Floats]:
    """A comparison's columns, without those that may measure the fit against exact lives."""
    if batch.failed_after is None or "compare" in model.inspection_hooks:
        return columns
    inspected, sound = batch.inspected, ("message", "fatigue_limit")
    return {
        name: column if name.startswith(sound) else np.where(inspected, np.nan, column)
        for name, column in columns.items()
    }
