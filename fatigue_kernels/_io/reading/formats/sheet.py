"""One sheet of a workbook, with what it shows beyond its stored values."""

from __future__ import annotations

import bisect
import functools
import itertools
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from fatigue_kernels._core.remarks import Remark
from fatigue_kernels._core.wording import quoted
from fatigue_kernels._io.reading.cells import SAMPLE_ROWS, Cells, Row, cell, cell_text
from fatigue_kernels._io.reading.columns.flags import speaks_of_runouts
from fatigue_kernels._io.reading.columns.layout import LIVES, Layout
from fatigue_kernels._io.reading.columns.rows import one_reading
from fatigue_kernels._io.reading.formats.table import Table
from fatigue_kernels._io.reading.numbers import is_number, written


@dataclass
class Grid:
    """Rows go by the numbers that the sheet shows, and columns by their place in ``values``."""

    values: list[list[Any]]
    numbers: list[int]
    hidden: set[int] = field(default_factory=set)
    #: By row and column, the sign that a number's format adds to it.
    signs: list[tuple[int, int, str]] = field(default_factory=list)
    #: By first row, last row and column.
    merged: list[tuple[int, int, int]] = field(default_factory=list)
    #: By row, the comments on its cells.
    comments: list[tuple[int, str]] = field(default_factory=list)


def shown_sign(number_format: str) -> str:
    """% for a percentage, a comma for each division by 1,000, and > for the mark of a runout."""
    bare = re.sub(r'"[^"]*"|[\\_*].', "", number_format)
    if "%" in bare:
        return "%"
    if re.search(r"\[[<>=]", number_format):  # which section holds depends on the number
        return ""
    shown = re.sub(r'\[[^\]]*\]|[_*].|["\\]', "", number_format.partition(";")[0])
    # With a letter after it, as in 0,"k", a number shows its own scale.
    commas = re.search(r"[#0?](,+)(?:\.[#0?]*)?[^#0?a-zA-Z]*$|$", re.sub("RO$", "", shown))
    shown = re.sub(r"General|[#0?][#0?,.]*(?:E[+-]0+)?", "1", shown)
    return ((commas and commas[1]) or "") + (">" if written(" ".join(shown.split())).runout else "")


class Sheet(Table):
    def __init__(self, file: str, sheet: str, grid: Grid) -> None:
        super().__init__(f"{file}, sheet {quoted(sheet)}", sheet)
        self._values, self._numbers, self._hidden = grid.values, grid.numbers, grid.hidden
        #: By row: the columns that are merged with the row above, and the signs of its formats.
        self._continued: dict[int, set[int]] = {}
        self._signs: dict[int, dict[int, str]] = {}
        self._comments = {row: text for row, text in grid.comments if speaks_of_runouts(text)}
        for number, column, sign in grid.signs:
            row = self._between(number, number)
            if row and column < len(row[0][1]) and isinstance(row[0][1][column], float):
                if sign != ">":
                    self._signs.setdefault(number, {})[column] = sign.rstrip(">")
                if sign.endswith(">"):
                    row[0][1][column] = ">" + one_reading(cell_text(row[0][1][column]))
        for top, bottom, column in grid.merged:
            rows = [row for row in self._between(top, bottom) if column < len(row[1])]
            for number, values in rows[1:]:  # only the first of them stores the value
                values[column] = rows[0][1][column]
                self._continued.setdefault(number, set()).add(column)
                if column in self._signs.get(top, ()):
                    self._signs.setdefault(number, {})[column] = self._signs[top][column]
        self.sample = _folded(itertools.islice(self.rows(), SAMPLE_ROWS), self._repeats, [])

    def _repeats(self, number: int, cells: list[str]) -> bool:
        """Before the columns are known: whether a row's name and numbers are those above."""
        merged = self._continued.get(number, ())
        own = [i for i, text in enumerate(cells) if text and i not in merged] if merged else [0]
        return sum(is_number(cells[i]) for i in merged) > 1 and min(own, default=99) > min(merged)

    def _between(self, first: int, last: int) -> list[tuple[int, list[Any]]]:
        part = slice(bisect.bisect_left(self._numbers, first), bisect.bisect(self._numbers, last))
        return list(zip(self._numbers[part], self._values[part], strict=False))

    def rows(self) -> Iterator[Row]:
        for number, values in zip(self._numbers, self._values, strict=False):
            yield number, [cell_text(value) for value in values]

    def read(self, part: int, layout: Layout) -> Iterator[Cells]:
        yield self.gather((row for row in self.rows() if row[0] >= layout.first_row), layout)

    def gather(self, rows: Iterable[Row], layout: Layout, left: int = 0) -> Cells:
        remarks: dict[Remark, list[int]] = {}
        repeats: list[int] = []
        if self._signs:
            rows = self._as_shown(rows, layout, left, remarks)
        if self._continued:
            rows = _folded(rows, functools.partial(self._is_same_specimen, layout, left), repeats)
        cells = super().gather(rows, layout)
        if repeats:
            cells.skipped[
                Remark("rows-skipped", "skipped what only continues a merged specimen")
            ] = repeats
        if self._hidden:
            hidden = Remark(
                "hidden-rows", "read what the sheet hides", "delete what is not to count"
            )
            remarks[hidden] = [*self._hidden]
        cells.remarks = remarks
        cells.mentions |= {row: text for row, text in self._comments.items() if row in cells.rows}
        return cells

    def _as_shown(
        self, rows: Iterable[Row], layout: Layout, left: int, remarks: dict[Remark, list[int]]
    ) -> Iterator[Row]:
        """A heading that states a unit speaks of the numbers as their format shows them."""
        roles = layout.number_columns
        for number, cells in rows:
            cells = list(cells)
            for place, sign in self._signs.get(number, {}).items():
                if (column := place - left) not in roles:
                    continue
                unit = r"%|per ?cent|prozent" if sign == "%" else r"[mgk]pa|\bk(?:si|n)\b"
                as_shown = bool(re.search(unit, cell(layout.names, column), re.IGNORECASE))
                as_shown |= (
                    sign != "%" and roles[column] in LIVES and layout.scales[roles[column]] > 1
                )
                factor = 100 if sign == "%" else 1e-3 ** len(sign)
                if as_shown:
                    mark, stored = cells[column].rpartition(">")[1:]
                    text = one_reading(cell_text(float(f"{factor * float(stored):.15g}")))
                    cells[column] = mark + text
                remark = Remark(
                    "number-format",
                    f"the sheet shows the numbers of column {layout.title(column)} × {factor:g}, "
                    f"and they were read as it {'shows' if as_shown else 'stores'} them",
                )
                remarks.setdefault(remark, []).append(number)
            yield number, cells

    def _is_same_specimen(self, layout: Layout, left: int, number: int, cells: list[str]) -> bool:
        """Rows that share their merged results are one specimen, unless each names its own."""
        merged = {column - left for column in self._continued.get(number, ())}
        named = layout.specimen not in (None, *merged) and cell(cells, layout.specimen or 0)
        return not named and merged >= set(layout.result_columns)


def _folded(
    rows: Iterable[Row], repeats: Callable[[int, list[str]], bool], dropped: list[int]
) -> list[Row]:
    """A row that repeats the one above gives it its later entries, and is dropped."""
    kept: list[Row] = []
    for number, cells in rows:
        if kept and repeats(number, cells):
            latest = itertools.zip_longest(cells, kept[-1][1], fillvalue="")
            kept[-1] = kept[-1][0], [new or old for new, old in latest]
            dropped.append(number)
        else:
            kept.append((number, cells))
    return kept
