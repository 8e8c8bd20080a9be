"""Bring models and a table together."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from fatigue_kernels._core.covariates import named_terms, split_term, terms_needed
from fatigue_kernels._core.dataset import By, Dataset, by_columns, make_dataset
from fatigue_kernels._core.errors import InputError, log
from fatigue_kernels._core.kinds import kind_of
from fatigue_kernels._core.remarks import Remark, message
from fatigue_kernels._models.averaged import Averaged
from fatigue_kernels._models.model import Model
from fatigue_kernels._models.registry import default_models

# Fewer specimens go up and down by chance.
_FEWEST_STEPS = 8
# Stresses within this ratio, with many runouts, are those of a staircase whose order is lost.
_NARROW = 1.15


def prepare(
    frame: pd.DataFrame, models: Sequence[Model], by: By, cracks: bool
) -> tuple[list[Model], Dataset]:
    """The models as settled for these data, and the data with the columns that they take."""
    dataset = make_dataset(frame, by, cracks, terms_needed(models, frame.attrs))
    models, named = settle(models, dataset), named_terms(frame.attrs)
    used = {split_term(term)[0] for term in terms_needed(models, frame.attrs)}
    columns = [split_term(term)[0] for term in named] + list(
        filter(None, [frame.attrs.get("batch")])
    )
    if pooled := [c for c in columns if c not in used and varies(frame, c, by_columns(by))]:
        takers = dict.fromkeys(model.name for model in default_models("s-n", named) if named)
        takers |= {Averaged.name: None}
        log.warning(
            "%s cannot use %s, and pools its values; split by it with `by=`%s",
            " or ".join(dict.fromkeys(model.name for model in models)),
            " or ".join(f"the column {column!r}" for column in pooled),
            (f", or use the model {' or '.join(takers)}" if takers else ""),
        )
    return models, dataset


def settle(models: Sequence[Model], dataset: Dataset) -> list[Model]:
    settled = [model.for_data(dataset) for model in models]
    if all(kind_of(model).has_curve for model in settled):
        _note_staircase(dataset)
    return settled


def _note_staircase(dataset: Dataset) -> None:
    """Remark on one series that was run for its fatigue strength, not for an S-N curve."""
    if dataset.keys is not None or dataset.origin is None or dataset.failures is None:
        return
    stress, runout = dataset.origin.stress, dataset.origin.runout
    if len(stress) < _FEWEST_STEPS or not 1 / 4 <= dataset.failures[0] / len(stress) <= 3 / 4:
        return
    by_rule = np.sign(np.diff(stress)) == np.where(runout[:-1], 1, -1)
    if by_rule.mean() > 0.9 or stress.min() < stress.max() < _NARROW * stress.min():
        note = Remark(
            "looks-like-staircase",
            "this looks like a staircase test, which says little of an S-N curve",
            "for its fatigue strength use `model='staircase'`",
        )
        if message(note) not in (known := dataset.attrs.get("notes", [])):
            dataset.attrs["notes"] = [*known, message(note)]
            log.warning("%s", note)


def varies(frame: pd.DataFrame, column: str, by: list[str]) -> bool:
    """Whether the column has several values within one series."""
    if column not in frame:
        raise InputError(f"the data have no column {column!r}")
    if column in by:
        return False
    series = frame.groupby(by or np.zeros(len(frame)), dropna=False, observed=True)
    return bool(series[column].nunique().max() > 1)
