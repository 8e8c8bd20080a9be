"""Cells and rows as every format gives them, and the sample of rows that is decided on."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fatigue_kernels._core.remarks import Remark
from fatigue_kernels.kernels.jit import Flags, Ints

#: The number that an editor or spreadsheet shows, and the trimmed cells.
Row = tuple[int, list[str]]

SAMPLE_ROWS = 2000
#: Stands for a formula whose result the workbook does not store.
NO_VALUE = "#FORMULA!"
_ERROR = re.compile(r"#(?:[A-ZÄÖÜ¡¿/0_]+[!?]|N/[AD]|NV|GETTING_DATA|##+)|Err:\d{3}")


class Typed(str):
    """A cell that its file stores as a number, so that its point is surely a decimal point."""

    __slots__ = ()


def cell_text(value: object) -> str:
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, float):
        return Typed(int(value) if value.is_integer() and abs(value) < 1e16 else value)
    return "" if value is None else str(value)


def is_error(text: str) -> bool:
    """Whether a spreadsheet wrote this in place of a value, as it does ``#REF!``."""
    return bool(_ERROR.fullmatch(text))


def cell(cells: Sequence[str], column: int) -> str:
    return cells[column] if column < len(cells) else ""


def column_name(names: Sequence[str], column: int) -> str:
    """Its heading, or its number if that would not tell it from the others."""
    name = cell(names, column)
    return name if name and names.count(name) == 1 else str(column + 1)


@dataclass
class Cells:
    """Data rows by column, as Arrow arrays of text or numbers. Only wanted columns are there."""

    rows: Ints
    columns: dict[int, Any]
    #: By position: why a row as a whole cannot be trusted.
    faults: dict[int, str] = field(default_factory=dict)
    #: The rows that hold no specimen, by the kind of row that they are.
    skipped: dict[Remark, list[int]] = field(default_factory=dict)
    #: For each remark, the rows that it would apply to.
    remarks: dict[Remark, list[int]] = field(default_factory=dict)
    #: By row: the text that was passed over although it speaks of runouts.
    mentions: dict[int, str] = field(default_factory=dict)
    #: The rows that a condition has left out already.
    left_out: int = 0
    #: For a DataFrame, whose ``rows`` are positions: what its owner calls them.
    index: Any = None

    def keep(self, chosen: Flags) -> None:
        places = np.cumsum(chosen) - 1
        self.faults = {int(places[i]): fault for i, fault in self.faults.items() if chosen[i]}
        kept = np.flatnonzero(chosen)
        self.rows = self.rows[kept]
        self.columns = {i: column.take(kept) for i, column in self.columns.items()}


class Preview:
    """What is known of one table of one file before it is read whole."""

    in_memory = False

    def __init__(self, name: str, sheet: str | None = None) -> None:
        self.sheet = sheet
        #: For messages.
        self.name = name
        #: Empty unless the file is text.
        self.delimiter = ""
        #: None unless the format stores them apart from the rows.
        self.headings: list[str] | None = None
        self.sample: list[Row] = []
        self.parts = 1
        self.notes: list[Remark] = []
        #: Labels that all rows share: the file's name, and those of ``key=value`` folders.
        self.constants: dict[str, str] = {}

    @property
    def is_sampled_whole(self) -> bool:
        return len(self.sample) < SAMPLE_ROWS
