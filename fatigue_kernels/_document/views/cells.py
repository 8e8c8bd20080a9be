"""The parts that every printed table is made of: its cells, and its messages."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from fatigue_kernels._core.remarks import remarks_in
from fatigue_kernels._core.wording import counted
from fatigue_kernels._document.blocks import GAP, Column, Text
from fatigue_kernels._results.display import label, number, sentence
from fatigue_kernels._results.tables import messages_of

LIKELIHOODS = "loglik", "aic", "aicc", "delta_aic", "lrt_statistic"
#: The columns that a title or a note tells.
CONTEXT = "model", "status", "message", "remarks", "n", "failures", "confidence", "interval"
_MOST_REMARKS = 30
#: Up to this many series are shown one by one.
FEW_SERIES = 3


def keys_before(table: pd.DataFrame, *own: str) -> list[str]:
    """The columns of --by, which stand before the first of a verb's ``own``."""
    names = list(map(str, table.columns))
    return names[: names.index(next((name for name in own if name in names), names[0]))]


def cell_text(name: str, value: Any) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, int | float):
        return str(value)
    if name in LIKELIHOODS and abs(value) < 1e9:
        return f"{value:.2f}"
    rough = name.endswith("_p")
    return number(float(value), 2 if rough else 4 if name.endswith(("_se", "msr")) else 5)


def columns_of(
    table: pd.DataFrame, names: Iterable[str], headings: Mapping[str, str] | None = None
) -> list[Column]:
    """Those of ``names`` that the table has and fills."""
    return [
        Column(
            (headings or {}).get(name, name),
            [cell_text(name, value) for value in table[name].tolist()],
            table[name].dtype.kind in "iuf",
        )
        for name in names
        if name in table and table[name].notna().any()
    ]


def key_columns(table: pd.DataFrame, keys: Sequence[str]) -> list[Column]:
    """The keys of series are names, so they keep every digit."""
    return [Column(key, list(map(label, table[key].tolist()))) for key in keys]


def shared_value(table: pd.DataFrame, name: str) -> Any:
    """The one value of a column; None if it has none, or several."""
    values = table[name].dropna().unique() if name in table else []
    return values[0] if len(values) == 1 else None


def confidence_text(table: pd.DataFrame) -> str:
    confidence, method = shared_value(table, "confidence"), shared_value(table, "interval")
    if confidence is None:
        return ""
    return f"{100 * confidence:.10g} % confidence" + (f" ({method})" if method else "")


def counts_text(row: pd.Series) -> str:
    failures = "" if pd.isna(row["failures"]) else f", {row['failures']:,.0f} failed"
    return counted(row["n"], "specimen") + failures


def series_in(
    table: pd.DataFrame, keys: Sequence[str], rows: int
) -> Iterator[tuple[list[str], pd.DataFrame]]:
    """Each series' keys in words, and its ``rows``."""
    for start in range(0, len(table), rows):
        series = table.iloc[start : start + rows]
        yield [f"{key} {label(series[key].iloc[0])}" for key in keys], series


class Notes:
    """Each remark once under a table, with a mark on its rows.

    Those that are on just the rows flagged in ``general`` need no mark.
    """

    def __init__(self, table: pd.DataFrame, general: Any = None, advice: bool = True) -> None:
        self._index, rows_of = table.index, defaultdict[str, list[int]](list)
        statuses = table["status"].tolist() if "status" in table else ["ok"] * len(table)
        for row, said in enumerate(messages_of(table) if "message" in table else ()):
            for place, remark in enumerate(remarks_in(said)):
                text = str(remark) if advice else remark.fact
                leads = place == 0 and statuses[row] != "ok"
                rows_of[f"{statuses[row]}: {text}" if leads else text].append(row)
        # What is said of the same rows, one after the other, is one note.
        notes = {"; ".join(parts): rows for rows, parts in groupby(rows_of, rows_of.__getitem__)}
        everywhere = None if general is None else np.flatnonzero(general).tolist()
        self._general = [text for text, rows in notes.items() if rows == everywhere]
        self._rows = {text: set(rows) for text, rows in notes.items() if rows != everywhere}
        self._numbers: dict[str, int] = {}

    def marks(self, rows: pd.Index) -> list[str]:
        numbers, marks = self._numbers, []
        for row in self._index.get_indexer(rows):
            texts = (text for text, own in self._rows.items() if row in own)
            found = sorted(numbers.setdefault(text, len(numbers) + 1) for text in texts)
            marks.append(f"[{','.join(map(str, found))}]" if found else "")
        return marks

    def blocks(self, with_counts: bool = False) -> list[Text]:
        unseen = [text for text in self._rows if text not in self._numbers]
        unseen.sort(key=lambda text: -len(self._rows[text]))
        found = [Text(sentence(text)) for text in self._general]
        for text, mark in {**self._numbers, **dict.fromkeys(unseen[:_MOST_REMARKS], "-")}.items():
            rows = f" ({counted(len(self._rows[text]), 'row')})" if with_counts else ""
            found.append(Text(text + rows, "small", mark=f"[{mark}] "))
        if len(unseen) > _MOST_REMARKS:
            found.append(Text(f"Left out: {len(unseen) - _MOST_REMARKS:,} rarer remarks."))
        return [GAP, *found] if found else []
