"""Lives that are known only to lie between two inspections, and exact lives to stand for them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from fatigue_kernels._core.batch import FAILED_AFTER, Batch
from fatigue_kernels._core.remarks import Remark
from fatigue_kernels.kernels.jit import Floats, Ints

# Below this relative width a difference of survivals loses more digits than density × width does.
_NARROW = 1e-4


def needs_exact_lives(who: str, advice: str) -> Remark:
    fact = f"{who} needs exact lives, and cannot use failures found at inspections"
    return Remark("needs-exact-lives", fact, advice)


def log_between(earlier: Any, later: Any) -> Any:
    """The log probability of failing between two lives, from their log survivals."""
    return earlier + np.log(-np.expm1(later - earlier))


def split_inspected(batch: Batch) -> Iterator[tuple[Ints, Batch]]:
    """The series without intervals, as a batch without that column; then those with."""
    inspected = batch.inspected
    for has_intervals in (False, True):
        if len(series := np.flatnonzero(inspected == has_intervals)):
            part = batch.take(series)
            if not has_intervals:
                part.columns.pop(FAILED_AFTER, None)
            yield series, part


def stand_in_lives(batch: Batch) -> Batch:
    """Exact lives, spread evenly over each interval. They serve as a start, never for a result."""
    if (after := batch.failed_after) is None:
        return batch
    new = np.diff(batch.series_of_row, prepend=-1) != 0
    for column in (batch.stress, batch.cycles, after):
        new[1:] |= column[1:] != column[:-1]
    first, group = np.flatnonzero(new), np.cumsum(new) - 1
    share = (np.arange(len(new)) - first[group] + 0.5) / np.bincount(group)[group]
    # Few fatigue lives end far short of the first inspection.
    lower = np.where(after == 0, batch.cycles / 3, after)
    lives = np.where(np.isnan(after), batch.cycles, lower * (batch.cycles / lower) ** share)
    found = _in_order(Batch(batch.offsets, {**batch.columns, "cycles": lives}))
    del found.columns[FAILED_AFTER]
    return found


def without_narrow_intervals(batch: Batch) -> tuple[Batch, Floats]:
    """Their middles as exact lives, and what their widths add to each series' log-likelihood."""
    after = batch.columns[FAILED_AFTER]
    width = batch.cycles - after
    if not (narrow := width < _NARROW * batch.cycles).any():
        return batch, np.zeros(len(batch))
    changed = {
        "cycles": np.where(narrow, after + width / 2, batch.cycles),
        FAILED_AFTER: np.where(narrow, np.nan, after),
    }
    added = batch.total(np.log(np.where(narrow, width, 1.0)))
    return _in_order(Batch(batch.offsets, batch.columns | changed)), added


def _in_order(batch: Batch) -> Batch:
    order = np.lexsort((batch.runout, batch.cycles, batch.stress, batch.series_of_row))
    return Batch(batch.offsets, {name: column[order] for name, column in batch.columns.items()})
