"""Blocks as text that fits the terminal. A number is never cut, and users' text stays text."""

from __future__ import annotations

import re
import shutil
import sys
from collections.abc import Iterable, Sequence
from itertools import pairwise

from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from fatigue_kernels._document import blocks

_GAP = 2
_NARROWEST_TEXT = 19

_STATUS_STYLES = {"boundary": "yellow", "unfit": "red", "failed": "bold red"}


def print_blocks(parts: Iterable[blocks.Block]) -> None:
    """To standard output. In a pipe it is 80 columns wide unless COLUMNS says otherwise."""
    page = _Page()
    for block in parts:
        page.show(block)


def _printable(value: object) -> str:
    """Control characters are spelt out, since a terminal would obey them."""
    text = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(value))
    encoding, errors = sys.stdout.encoding or "utf-8", sys.stdout.errors or "strict"
    errors = "backslashreplace" if errors in ("strict", "surrogateescape") else errors
    return text.encode(encoding, errors).decode(encoding)


class _Column:
    def __init__(self, column: blocks.Column) -> None:
        self.heading, self.numeric = _printable(column.heading), column.numeric
        self.cells = [_printable(cell) for cell in column.cells]
        if self.numeric:
            self.cells = _on_the_point(self.cells)
        self.width = max(map(cell_len, [self.heading, *self.cells]))
        words = max(map(cell_len, re.split("[ _]", self.heading)))
        #: Text may be folded down to this width, and a heading between its words.
        self.least = min(self.width, _NARROWEST_TEXT)
        if self.numeric:
            self.least = max(1, min(words, _NARROWEST_TEXT), *map(len, self.cells))


def _on_the_point(cells: Sequence[str]) -> list[str]:
    tails = [len(re.sub(r"^[-+]?[\d,]+|^[^\d]*$", "", cell)) for cell in cells]
    return [cell + " " * (max(tails) - tail) for cell, tail in zip(cells, tails, strict=True)]


class _Page:
    def __init__(self) -> None:
        self.width = max(shutil.get_terminal_size((80, 24)).columns, 40)
        # For an old Windows console rich would take off a column, and then break numbers.
        self._console = Console(width=self.width, height=24, highlight=False, legacy_windows=False)
        self._started = False

    def show(self, block: blocks.Block) -> None:
        match block:
            case blocks.Text(text=""):
                self.gap()
            case blocks.Text(look="title"):
                self.gap()
                self.say(block.text, "bold")
            case blocks.Text():
                self.say(block.text, lead=block.mark)
            case blocks.Facts():
                names = blocks.Column("", list(block.pairs))
                values = blocks.Column("", list(block.pairs.values()), block.numeric)
                self.table(blocks.Table([names], [values]), headings=False)
            case blocks.Table():
                self.table(block)
            case _:
                raise TypeError(f"a terminal does not show {type(block).__name__}")

    def _print(self, item: Text | Table) -> None:
        with self._console.capture() as captured:
            self._console.print(item)
        sys.stdout.write(re.sub(r" +$", "", captured.get(), flags=re.MULTILINE))
        self._started = True

    def gap(self) -> None:
        if self._started:
            sys.stdout.write("\n")

    def say(self, text: str, style: str = "", lead: str = "") -> None:
        """A paragraph, hanging under its ``lead``."""
        whole = Text(_printable(text))
        wrapped = whole.wrap(self._console, self.width - cell_len(lead), overflow="fold")
        lines = [line.plain.rstrip() for line in wrapped]
        self._print(Text(lead + ("\n" + " " * cell_len(lead)).join(lines), style))

    def _side_by_side(
        self, keys: Sequence[_Column], columns: Iterable[_Column]
    ) -> list[list[_Column]]:
        """The columns in groups that each fit beside the ``keys``."""
        parts: list[list[_Column]] = [[]]
        for column in columns:
            needed = sum(each.least + _GAP for each in (*keys, *parts[-1], column)) - _GAP
            if needed > self.width and parts[-1]:
                parts.append([])
            parts[-1].append(column)
        return parts

    def table(self, table: blocks.Table, headings: bool = True) -> None:
        """What is too wide continues below, with the keys again."""
        keys, columns = list(map(_Column, table.keys)), list(map(_Column, table.columns))
        if table.caption:
            self.show(blocks.title(table.caption))
        widest = max((column.least for column in columns), default=0)
        if keys and sum(key.least + _GAP for key in keys) + widest > self.width:
            rows = [str(row + 1) for row in range(len(keys[0].cells))]
            keys, columns = [_Column(blocks.Column("row", rows, True))], [*keys, *columns]
        parts, sections = self._side_by_side(keys, columns), table.sections
        for place, part in enumerate(parts[:1] if table.may_drop else parts):
            if place:
                self.gap()
            for first, last in pairwise(sorted({0, *sections, len(table)})):
                if first in sections:
                    if first:
                        self.gap()
                    self.say(sections[first], "italic")
                self._print(self._rows([*keys, *part], range(first, last), headings and first == 0))
        if table.may_drop and (dropped := [c.heading for part in parts[1:] for c in part]):
            self.gap()
            self.say(f"Left out: the columns {', '.join(dropped)}.")

    def _rows(self, columns: Sequence[_Column], rows: range, headings: bool) -> Table:
        widths = [column.width for column in columns]
        while sum(widths) + _GAP * (len(widths) - 1) > self.width:
            slack = [width - column.least for width, column in zip(widths, columns, strict=True)]
            if not any(slack):
                break
            widths[slack.index(max(slack))] -= 1
        table = Table(box=None, padding=(0, _GAP, 0, 0), pad_edge=False, show_header=headings)
        for column, width in zip(columns, widths, strict=True):
            folded = cell_len(column.heading) > width
            name = column.heading.replace("_", " ") if folded else column.heading
            heading = Text(name, justify="right" if column.numeric else "left")
            table.add_column(heading, width=max(width, 1), overflow="fold")
        for row in rows:
            table.add_row(*(_cell(c, row, w) for c, w in zip(columns, widths, strict=True)))
        return table


def _cell(column: _Column, row: int, width: int) -> Text:
    text = column.cells[row]
    if column.numeric:
        return Text(text.rjust(width))
    if column.heading == "status":
        return Text(text, _STATUS_STYLES.get(text.partition(" ")[0], ""))
    if column.heading in ("model", "against") and cell_len(text) > width:
        text = re.sub(r"([:,])", "\\1\n", text)
    return Text(text)
