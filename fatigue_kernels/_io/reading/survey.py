"""A sample of the rows with the columns that a fit passes over, for the checks on unlike tests."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fatigue_kernels._core.remarks import Remark
from fatigue_kernels._inference.unlike_tests import Column, Tests, codes
from fatigue_kernels._io.reading.cells import cell_text
from fatigue_kernels._io.reading.columns.flags import calls_invalid
from fatigue_kernels._io.reading.columns.headings import kind_of_spare
from fatigue_kernels._io.reading.numbers import usual_mark, written
from fatigue_kernels.kernels.jit import Ints

SURVEYED_ROWS = 50_000
_RUNS, _READ_VALUES = 50, 2000


class Sample(NamedTuple):
    """Arrays: of stress, cycles and runout; of the keys and further columns; and of the rest."""

    results: list[Any]
    keys: list[Any]
    further: list[Any]
    #: By the name that an option would give it.
    spare: dict[str, Any]
    whole: bool


def surveyed_rows(count: int, most: int = SURVEYED_ROWS) -> Ints:
    """Runs of rows from all over a large table, so that neighbours stay together."""
    if count <= most:
        return np.arange(count)
    run = max(most // _RUNS, 1)
    return (np.linspace(0, count - run, _RUNS).astype(np.int64)[:, None] + np.arange(run)).ravel()


def survey(samples: Sequence[Sample], whole: bool = True) -> list[Remark]:
    """The samples have the same columns. ``whole`` says that no part went without one."""

    def joined(lists: Iterable[Iterable[Any]]) -> list[Any]:
        return [np.concatenate(parts) for parts in zip(*lists, strict=True)]

    spare = zip(samples[0].spare, joined(s.spare.values() for s in samples), strict=True)
    columns = [column for name, values in spare if (column := _column(name, values))]
    if not columns:
        return []
    stress, cycles, runout = joined(s.results for s in samples)
    keys, further = joined(s.keys for s in samples), joined(s.further for s in samples)
    whole = whole and all(sample.whole for sample in samples)
    return Tests(stress, cycles, runout, keys, further, whole).remarks(columns)


def texts_of(values: Any) -> list[str]:
    pairs = zip(values.tolist(), pd.isna(values).tolist(), strict=True)
    return ["" if absent else cell_text(value) for value, absent in pairs]


def _column(name: str, values: Any) -> Column | None:
    """None if it is the same in every row."""
    code, distinct = codes(values)
    if len(distinct) < 2:
        return None
    same, texts = codes(np.array(texts_of(distinct), object))  # 7 in one file, and "7" in another
    first, numbers = texts[:_READ_VALUES].tolist(), None
    if len(first) == len(texts):
        mark = usual_mark(first)
        found = np.array([written(text).value(mark) for text in first])
        numbers = None if np.isnan(found).any() else found
    invalid = [text for text in first if calls_invalid(name, text)]
    return Column(name, kind_of_spare(name), same[code], texts.tolist(), numbers, invalid)
