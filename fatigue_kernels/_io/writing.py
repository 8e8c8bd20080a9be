"""Result tables as CSV, JSON, Parquet or an Excel workbook."""

from __future__ import annotations

import csv
import json
import math
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TextIO

import numpy as np
import pandas as pd

from fatigue_kernels._core.errors import InputError
from fatigue_kernels._io.files import atomic_path

_FORMATS = ("csv", "json", "parquet", "xlsx")
_MOST_SHEET_ROWS, _LONGEST_CELL, _EXACT_WHOLE = 1_048_575, 32_767, 10**15
_FORMULA_START = r"[\t\r]|\s*[=+\-@]"
_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"


def write_table(
    table: pd.DataFrame, target: str | os.PathLike[str] | TextIO, format: str | None = None
) -> None:
    """Write a table to a file, atomically and by its extension, or to a stream in ``format``.

    JSON is a strict list of row objects. In CSV, text that a spreadsheet would run as a formula
    gets a leading apostrophe; in a workbook it is stored as text.
    """
    if not isinstance(target, str | os.PathLike):
        if format not in ("csv", "json"):
            raise InputError(f"a stream takes the format csv or json, not {format}")
        (_write_csv if format == "csv" else _write_json)(table, target)
        return
    format = format or Path(target).suffix.lower().lstrip(".")
    if format not in _FORMATS:
        raise InputError(
            f"cannot write {target}: its name must end in .csv, .json, .parquet or .xlsx"
        )
    with atomic_path(target) as draft:
        if format == "parquet":
            _write_parquet(table, draft)
        elif format == "xlsx":
            _write_workbook(table, draft)
        else:
            with draft.open("w", encoding="utf-8", newline="") as stream:
                write_table(table, stream, format)


def plain(value: Any) -> Any:
    """A value as strict JSON has it: null for what is absent, and infinities as text."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    if isinstance(value, list):
        return [plain(item) for item in value]
    if isinstance(value, str | int | float):
        return value
    return None if pd.isna(value) else str(value)


def _write_parquet(table: pd.DataFrame, path: Path) -> None:
    import pyarrow as pa
    from pyarrow import parquet

    try:
        columns = pa.Table.from_pandas(table, preserve_index=False)
    except (pa.ArrowException, ValueError) as error:
        raise InputError(f"this table cannot be stored as Parquet: {error}") from None
    # Estimates hardly ever repeat, so looking them up in a dictionary only costs time.
    repeating = [field.name for field in columns.schema if not pa.types.is_floating(field.type)]
    with path.open("wb") as stream:
        parquet.write_table(columns, stream, use_dictionary=repeating)


def require_room(rows: int) -> None:
    if rows > _MOST_SHEET_ROWS:
        raise InputError(
            f"a sheet holds {_MOST_SHEET_ROWS:,} rows and this table has {rows:,}; "
            "write .csv or .parquet"
        )


def for_a_sheet(text: str) -> str:
    """With what XML cannot hold spelt out."""
    text = _NOT_XML.sub(lambda found: ascii(found[0])[1:-1], text)
    if len(text) > _LONGEST_CELL:
        raise InputError("a text in this table is too long for a sheet; write .csv or .parquet")
    return text


def store_text(cell: Any, text: str) -> None:
    """Never as a formula, nor as an error such as #N/A; not even once it has been edited."""
    cell.value, cell.data_type = for_a_sheet(text), "s"
    if re.match(_FORMULA_START, text):
        cell.quotePrefix = True


def _write_workbook(table: pd.DataFrame, path: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    require_room(len(table))
    rows: list[Sequence[Any]] = [list(map(str, table.columns))]
    rows += zip(*(plain(column.tolist()) for _, column in table.items()), strict=True)
    for text in (value for row in rows for value in row if isinstance(value, str)):
        for_a_sheet(text)  # a write-only book cannot be given up half-way
    book = Workbook(write_only=True)
    sheet = book.create_sheet("results")
    sheet.freeze_panes = "A2"
    for place, name in enumerate(rows[0], 1):
        sheet.column_dimensions[get_column_letter(place)].width = min(max(len(name) + 2, 13), 40)

    def cell(value: Any) -> Any:
        # A spreadsheet would round a long serial number.
        if isinstance(value, int) and abs(value) >= _EXACT_WHOLE:
            value = str(value)
        if not isinstance(value, str) or not value:
            return None if value == "" else value
        store_text(text := WriteOnlyCell(sheet), value)
        return text

    for row in rows:
        sheet.append(list(map(cell, row)))
    book.save(path)


def _defuse(text: object) -> object:
    risky = isinstance(text, str) and re.match(_FORMULA_START, text)
    return f"'{text}" if risky and not re.fullmatch(_NUMBER, str(text)) else text


def _write_csv(table: pd.DataFrame, stream: TextIO) -> None:
    safe, texts = table.copy(deep=False), list(table.columns)
    for name, column in table.items():
        if column.dtype.kind not in "iufb":
            changed = {text: _defuse(text) for text in column.dropna().unique()}
            texts.extend(changed)
            if any(old is not new for old, new in changed.items()):
                safe[name] = column.astype(object).map(changed)
    headings = [str(_defuse(name)) for name in table.columns]
    # Before 3.11.9, Python does not quote a bare carriage return, which then ends the row.
    returns = any(isinstance(text, str) and "\r" in text for text in texts)
    quoting: Any = csv.QUOTE_NONNUMERIC if returns else csv.QUOTE_MINIMAL
    safe.to_csv(stream, index=False, header=headings, lineterminator="\n", quoting=quoting)


def _write_json(table: pd.DataFrame, stream: TextIO) -> None:
    names = [str(name) for name in table.columns]
    columns = (plain(column.tolist()) for _, column in table.items())
    stream.write("[")
    for place, row in enumerate(zip(*columns, strict=True)):
        stream.write(",\n" if place else "\n")
        stream.write(json.dumps(dict(zip(names, row, strict=True)), allow_nan=False))
    stream.write("\n]\n")
