"""Tables as people read them: one fit, or any rows."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

from fatigue_kernels._core.remarks import remarks_in
from fatigue_kernels._document.blocks import GAP, Block, Column, Facts, Table, Text, title
from fatigue_kernels._document.views.cells import (
    CONTEXT,
    LIKELIHOODS,
    Notes,
    cell_text,
    columns_of,
    confidence_text,
    counts_text,
    key_columns,
    keys_before,
    shared_value,
)
from fatigue_kernels._results.tables import messages_of

# A longer table is cut to its first rows.
_MOST_ROWS, _FIRST_ROWS = 200, 20
# Up to this many rows, nothing is left out for want of width.
_FEW_ROWS = 40
_ALL_OF_IT = "--format csv or -o FILE gives the whole table"
_SIMULATION = "resamples", "resamples_unfitted"


def models(table: pd.DataFrame) -> Iterator[Block]:
    providers = ["provider"] if table["provider"].nunique() > 1 else []
    yield Table([], columns_of(table, ["name", "data", *providers, "summary"]))


def fits(table: pd.DataFrame) -> Iterator[Block]:
    keys = keys_before(table, "model")
    return rows(table, keys, may_drop=True) if keys else _one_fit(table)


def _one_fit(table: pd.DataFrame) -> Iterator[Block]:
    row = table.iloc[0]
    yield title(f"{row['model']}: {row['status']}; {counts_text(row)}")
    if row.get("weight_flexible") == 1:  # these are only kept for programs that read them
        table = table.drop(columns=[c for c in table if str(c).startswith(("weight_", "models"))])
    parameters = [name for name in table if f"{name}_se" in table]
    parts = {"estimate": "", "std. error": "_se", "lower": "_lower", "upper": "_upper"}
    grid = pd.DataFrame(
        {
            heading: [float(row.get(f"{name}{suffix}", "nan")) for name in parameters]
            for heading, suffix in parts.items()
        }
    )
    if grid["estimate"].notna().any():
        yield GAP
        yield Table([Column("parameter", list(map(str, parameters)))], columns_of(grid, parts))
        if confidence_text(table):
            yield Text(f"Bounds with {confidence_text(table)}.")
    told = {*CONTEXT, *(f"{name}{suffix}" for name in parameters for suffix in parts.values())}
    further = [name for name in map(str, table) if name not in told and pd.notna(row[name])]
    further.sort(key=lambda name: name in LIKELIHOODS)
    if further:
        yield GAP
        yield Facts({name: cell_text(name, table[name].tolist()[0]) for name in further}, True)
    if remarks := remarks_in(messages_of(table)[0]):
        yield GAP
        yield from (Text(str(remark)) for remark in remarks)


def rows(
    table: pd.DataFrame,
    keys: Sequence[str],
    may_drop: bool = False,
    headings: Mapping[str, str] | None = None,
) -> Iterator[Block]:
    """Any table: what all rows share goes in a title, and the messages go below."""
    notes, cut = Notes(table), len(table) > _MOST_ROWS
    shown = table.head(_FIRST_ROWS) if cut else table
    model, quantity, confidence = (
        shared_value(table, "model"),
        shared_value(table, "quantity"),
        confidence_text(table),
    )
    if heading := ", ".join(filter(None, (model, quantity, confidence and f"with {confidence}"))):
        yield title(heading)
        yield GAP
    told = {*keys, "status", "message", "remarks", "extrapolated"}
    told |= {
        name
        for name in ("model", "quantity", "confidence", "interval")
        if shared_value(table, name)
    }
    shared = {
        name: shared_value(table, name)
        for name in _SIMULATION
        if shared_value(table, name) is not None
    }
    names = [str(name) for name in table if name not in told and name not in shared]
    if may_drop:
        names.sort(key=lambda name: name.endswith("_se"))
    marks, outcome = notes.marks(shown.index), []
    if "status" in table and (keys or (table["status"] != "ok").any()):
        cells = [
            f"{status} {mark}".strip() for status, mark in zip(shown["status"], marks, strict=True)
        ]
        outcome = [Column("status", cells)]
    chance = "P(smaller)" if quantity == "crack" else "P(failure)"
    columns = [*outcome, *columns_of(shown, names, {"probability": chance, **(headings or {})})]
    labels = key_columns(shown, keys)
    if "model" in names:
        labels.append(columns.pop(len(outcome)))
    elif not labels and len(columns) > 1:
        labels.append(columns.pop(0))
    if any(marks) and not outcome:
        labels.insert(0, Column("", marks))
    may_drop = may_drop and len(table) > _FEW_ROWS
    yield Table(labels, columns, may_drop=may_drop)
    if shared:
        yield Text(", ".join(f"{name}: {value:,.0f}" for name, value in shared.items()))
    if cut:
        yield GAP
        yield Text(f"Left out: {len(table) - len(shown):,} more rows; {_ALL_OF_IT}.")
    elif may_drop:
        yield Text(f"{_ALL_OF_IT}.")
    yield from notes.blocks(cut)
