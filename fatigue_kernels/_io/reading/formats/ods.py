"""The sheets of an .ods file. python-calamine would drop its errors, formats and hidden rows."""

from __future__ import annotations

import math
import zipfile
from typing import Any
from xml.etree.ElementTree import Element, fromstring

from fatigue_kernels._core.errors import InputError
from fatigue_kernels._io.reading.cells import NO_VALUE, is_error
from fatigue_kernels._io.reading.formats.sheet import Grid
from fatigue_kernels._io.reading.numbers import written
from fatigue_kernels._io.reading.request import MAX_COLUMNS, MAX_SHEET_CELLS

_TABLE, _OFFICE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{space}:1.0}}"
    for space in ("table", "office", "text")
)


class OpenDocument:
    def __init__(self, name: str, archive: zipfile.ZipFile) -> None:
        sheets = fromstring(archive.read("content.xml")).iterfind(
            f".//{_OFFICE}spreadsheet/{_TABLE}table"
        )
        self._name, self._sheets = name, {own.get(f"{_TABLE}name", ""): own for own in sheets}
        self.names = list(self._sheets)

    def grid(self, name: str) -> Grid:
        grid, number, size = Grid([], []), 1, 0
        for row in self._sheets[name].iter(f"{_TABLE}table-row"):
            repeats, cells = int(row.get(f"{_TABLE}number-rows-repeated", 1)), _filled(row)
            width = max(cells, default=-1) + 1
            if (size := size + repeats * width) > MAX_SHEET_CELLS:
                raise InputError(
                    f"{self._name} has more cells than the limit of {MAX_SHEET_CELLS:,}"
                )
            for own in range(number, number + repeats) if cells else ():
                grid.numbers.append(own)
                grid.values.append([""] * width)
                if row.get(f"{_TABLE}visibility", "visible") != "visible":
                    grid.hidden.add(own)
                for column, cell in cells.items():
                    grid.values[-1][column], sign = _value(cell)
                    grid.signs += [(own, column, sign)] if sign else []
                    if (span := int(cell.get(f"{_TABLE}number-rows-spanned", 1))) > 1:
                        grid.merged.append((own, own + span - 1, column))
                    for note in cell.iterfind(f"{_OFFICE}annotation/{_TEXT}p"):
                        grid.comments.append((own, "".join(note.itertext())))
            number += repeats
        return grid


def _filled(row: Element) -> dict[int, Element]:
    cells, column = {}, 0
    for cell in row:
        end = column + int(cell.get(f"{_TABLE}number-columns-repeated", 1))
        stores = cell.get(f"{_OFFICE}value-type") or cell.get(f"{_TABLE}formula")
        if len(cell) or stores or cell.tag == f"{_TABLE}covered-table-cell":
            cells.update(dict.fromkeys(range(column, min(end, MAX_COLUMNS + 1)), cell))
        column = end
    return cells


def _value(cell: Element) -> tuple[Any, str]:
    """With the sign that ``shown_sign`` would give its format."""
    for space in cell.iter(f"{_TEXT}s"):
        space.text = " "
    shown = " ".join("".join(line.itertext()) for line in cell.iterfind(f"{_TEXT}p"))
    kind, stored = cell.get(f"{_OFFICE}value-type"), cell.get(f"{_OFFICE}value")
    if stored is None or is_error(shown):
        if cell.get(f"{_TABLE}formula") and not (kind or len(cell)):
            return NO_VALUE, ""
        return cell.get(f"{_OFFICE}boolean-value", shown), ""
    value, number = float(stored), written(shown)
    ratios = [
        abs(value / own) for own in number.values.values() if own and 0 < abs(value) < math.inf
    ]
    thousands = max(min((round(math.log10(ratio) / 3) for ratio in ratios), default=0), 0)
    return value, "%" if kind == "percentage" else "," * thousands + (">" if number.runout else "")
