"""A document as an Excel workbook. Numbers are numbers, and no text can become a formula."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from openpyxl import Workbook
from openpyxl.styles import Alignment, Border, Font, PatternFill, Side
from openpyxl.utils import get_column_letter

from fatigue_kernels._document import blocks
from fatigue_kernels._document.charts import native_chart
from fatigue_kernels._io.writing import require_room, store_text

# In characters: the first column, and each of the others, over which a paragraph runs.
_FIRST, _OTHER, _ACROSS = 26, 15, 8
_LINE = 15  # points
_FIGURE = re.compile(r"(† )?(-?\d[\d,]*(?:\.(\d+))?(e-?\d+)?)(†| [^\d\s][^\"\\]{0,19})?")
_BLUE, _CHART_DATA = "1C5D99", "Chart data"
_FONTS = {
    "heading": Font(name="Calibri", size=16, bold=True),
    "section": Font(name="Calibri", size=13, bold=True, color=_BLUE),
    "title": Font(name="Calibri", size=11, bold=True),
    "caption": Font(name="Calibri", size=11, bold=True),
    "alert": Font(name="Calibri", size=11, color="B3261E"),
    "small": Font(name="Calibri", size=10, color="595959"),
}
_RULED, _MARKED = Border(bottom=Side("thin")), PatternFill("solid", fgColor="EDF3F9")
_WRAPPED = Alignment("left", "top", wrap_text=True)
_APART = Alignment("left", "top", wrap_text=True, indent=1)
_TOP = Alignment(vertical="top")
_RIGHT = Alignment("right", "top", wrap_text=True)


def write_workbook(document: blocks.Document, path: Path) -> None:
    """Pictures are left out; a ``Chart`` is drawn by the spreadsheet from cells."""
    book = Workbook()
    book.remove(book.active)
    summary = _Sheet(book, "Summary")
    summary.say(document.title, "heading")
    summary.show(blocks.Facts(document.particulars))
    summary.say(document.summary)
    summary.sign(document.signatures)
    summary.sections(document.body)
    for section in document.sheets:
        sheet = _Sheet(book, section.title)
        for block in section.blocks:
            sheet.show(block)
        if len(section.blocks) == 1:  # a bare table, for other programs too
            sheet.cells.freeze_panes, sheet.cells.print_title_rows = "A2", "1:1"
    _Sheet(book, "Appendix", wide=2).sections(document.appendix)
    if _CHART_DATA in book:
        book.move_sheet(_CHART_DATA, len(book.sheetnames))
    book.save(path)


def _has_cells(block: blocks.Block) -> bool:
    if isinstance(block, blocks.Group | blocks.Folded):
        return any(map(_has_cells, block.blocks))
    return not isinstance(block, blocks.Picture)


def _store_number(cell: Any, text: str) -> bool:
    """With the digits, the mark and the unit of its text as its format; false if it is none."""
    if not (found := _FIGURE.fullmatch(text)):
        return False
    mark, digits, decimals, exponent, unit = found.groups("")
    form = ("0" if exponent else "#,##0") + ("." + "0" * len(decimals) if decimals else "")
    value = getattr(text, "value", float(digits.replace(",", "")))
    if unit == " %" and not hasattr(text, "value"):
        value, form, unit = value / 100, f"{form}%", ""
    before, after = (f'"{part}"' if part.isprintable() and part else "" for part in (mark, unit))
    cell.value, cell.number_format = value, before + form + ("E+00" if exponent else "") + after
    return True


class _Sheet:
    def __init__(self, book: Workbook, name: str, wide: int = 1) -> None:
        """The first columns are ``wide``."""
        self._book, self.cells, self._row, self._wide = book, book.create_sheet(name), 1, wide
        self.cells.sheet_view.showGridLines = False
        self.cells.sheet_properties.pageSetUpPr.fitToPage = True
        self.cells.page_setup.paperSize, self.cells.page_setup.fitToHeight = 9, 0  # A4
        for place in range(1, 3 * _ACROSS):
            self.cells.column_dimensions[get_column_letter(place)].width = self._width(place)

    def _width(self, place: int) -> int:
        return _FIRST if place <= self._wide else _OTHER

    def sections(self, sections: Iterable[blocks.Section]) -> None:
        for section in sections:
            if any(map(_has_cells, section.blocks)):
                self._gap()
                self.say(section.title, "section")
                for block in section.blocks:
                    self.show(block)

    def show(self, block: blocks.Block) -> None:
        match block:
            case blocks.Text(text=""):
                self._gap()
            case blocks.Text():
                if block.look == "title":
                    self._gap()
                self.say(block.mark + block.text, block.look)
            case blocks.Bullets():
                for item in block.items:
                    self.say(f"• {item}", block.look)
            case blocks.Facts():
                for name, value in block.pairs.items():
                    self._line([name, value], [False, block.numeric])
            case blocks.Table():
                self._table(block)
            case blocks.Group() | blocks.Folded():
                if isinstance(block, blocks.Folded):
                    self.say(block.summary, "caption")
                for part in block.blocks:
                    self.show(part)
            case blocks.Chart():
                data = _Sheet(self._book, _CHART_DATA).cells
                self.cells.add_chart(native_chart(block, data), f"A{self._row}")
                self._row += 25

    def say(self, text: str, look: str = "") -> None:
        (cell,) = self._line([text], [False])
        if look in _FONTS:
            cell.font = _FONTS[look]
            self.cells.row_dimensions[cell.row].height *= max(cell.font.size / 11, 1)

    def sign(self, signatures: dict[str, str]) -> None:
        self._gap()
        for role, name in signatures.items():
            cells = self._line([role, name, "", "Date", "", "Signature", "", ""], [False] * 8)
            self.cells.merge_cells(f"B{cells[0].row}:C{cells[0].row}")
            self.cells.row_dimensions[cells[0].row].height = 2 * _LINE
            for cell in cells:
                cell.border, cell.alignment = _RULED, Alignment(vertical="bottom")

    def _gap(self) -> None:
        if self._row > 1 and self.cells.max_row == self._row - 1:
            self._row += 1

    def _table(self, table: blocks.Table) -> None:
        require_room(self._row + len(table))
        self._gap()
        if table.caption:
            self.say(table.caption, "caption")
        columns = table.all_columns
        numeric = [column.numeric for column in columns]
        for cell in self._line([column.heading for column in columns], numeric, headings=True):
            cell.font, cell.border = _FONTS["title"], _RULED
        for row in range(len(table)):
            if row in table.sections:
                self.say(table.sections[row], "small")
            cells = self._line([column.cells[row] for column in columns], numeric)
            for cell in (cell for cell, c in zip(cells, columns, strict=True) if c.bold):
                cell.font, cell.fill = _FONTS["title"], _MARKED
            if table.remarks:
                self.say(table.remarks[row], "small")
        self._gap()

    def _line(
        self, texts: Sequence[str], numeric: Sequence[bool], headings: bool = False
    ) -> list[Any]:
        """One row. A long last text takes the rest of the page's width."""
        cells, lines, row = [], 1, self._row
        for place, (text, is_number) in enumerate(zip(texts, numeric, strict=True), 1):
            cells.append(cell := self.cells.cell(row, place))
            if is_number and not headings and _store_number(cell, text):
                cell.alignment = _TOP
                continue
            if text:
                store_text(cell, text)
            width = self._width(place)
            if place == len(texts) < _ACROSS and not is_number and len(text) > width * (place > 1):
                self.cells.merge_cells(f"{cell.coordinate}:{get_column_letter(_ACROSS)}{row}")
                width = sum(map(self._width, range(place, _ACROSS + 1)))
            after_number = place > 1 and numeric[place - 2]
            cell.alignment = _RIGHT if is_number else _APART if after_number else _WRAPPED
            lines = max(lines, math.ceil(len(text) / width))
        # No spreadsheet finds the height of merged cells by itself.
        self.cells.row_dimensions[row].height = _LINE * min(lines, 27)
        self._row += 1
        return cells
