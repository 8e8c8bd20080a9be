"""Text and tables that fit the terminal. A number is never cut, and users' text stays text."""

from __future__ import annotations

import math
import re
import shutil
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from fatigue_cli.rendering.progress import end_progress
from fatigue_cli.streams import SPELL_OUT

_GAP = 2
_NARROWEST_TEXT = 19

_STATUS_STYLES = {"boundary": "yellow", "unfit": "red", "failed": "bold red"}


def printable(value: object) -> str:
    """Control characters are spelt out, since a terminal would obey them."""
    text = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(value))
    encoding = sys.stdout.encoding or "utf-8"
    return text.encode(encoding, SPELL_OUT).decode(encoding)


def number(value: float, digits: int = 5) -> str:
    if math.isnan(value):
        return ""
    if 10**digits - 0.5 <= abs(value) < 1e10 or (value.is_integer() and abs(value) < 1e10):
        return f"{value:,.0f}"
    return re.sub(r"e\+?(-?)0*", r"e\1", f"{value:,.{digits}g}")


@dataclass
class Column:
    heading: str
    cells: list[str]
    numeric: bool = False

    def __post_init__(self) -> None:
        self.heading = printable(self.heading)
        self.cells = [printable(cell) for cell in self.cells]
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


class Page:
    """Standard output. In a pipe it is 80 columns wide unless COLUMNS says otherwise."""

    def __init__(self) -> None:
        self.width = max(shutil.get_terminal_size((80, 24)).columns, 40)
        end_progress()
        self._console = Console(width=self.width, height=24, highlight=False)
        self._started = False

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
        whole = Text(printable(text))
        wrapped = whole.wrap(self._console, self.width - cell_len(lead), overflow="fold")
        lines = [line.plain.rstrip() for line in wrapped]
        self._print(Text(lead + ("\n" + " " * cell_len(lead)).join(lines), style))

    def title(self, text: str) -> None:
        self.gap()
        self.say(text, "bold")

    def blocks(self, keys: Sequence[Column], columns: Iterable[Column]) -> list[list[Column]]:
        """The columns in groups that each fit beside the ``keys``."""
        blocks: list[list[Column]] = [[]]
        for column in columns:
            needed = sum(each.least + _GAP for each in (*keys, *blocks[-1], column)) - _GAP
            if needed > self.width and blocks[-1]:
                blocks.append([])
            blocks[-1].append(column)
        return blocks

    def table(
        self,
        keys: Sequence[Column],
        columns: Iterable[Column],
        sections: Mapping[int, str] | None = None,
        headings: bool = True,
    ) -> None:
        """What is too wide continues below, with the ``keys`` again.

        ``sections`` holds a line to print before some of the rows.
        """
        columns = list(columns)
        widest = max((column.least for column in columns), default=0)
        if keys and sum(key.least + _GAP for key in keys) + widest > self.width:
            rows = [str(row + 1) for row in range(len(keys[0].cells))]
            keys, columns = [Column("row", rows, True)], [*keys, *columns]
        for place, block in enumerate(self.blocks(keys, columns)):
            if place:
                self.gap()
            shown = [*keys, *block]
            cuts = sorted({0, *(sections or {}), len(shown[0].cells)})
            for first, last in pairwise(cuts):
                if sections and first in sections:
                    if first:
                        self.gap()
                    self.say(sections[first], "italic")
                self._print(self._rows(shown, range(first, last), headings and first == 0))

    def _rows(self, columns: Sequence[Column], rows: range, headings: bool) -> Table:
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


def _cell(column: Column, row: int, width: int) -> Text:
    text = column.cells[row]
    if column.numeric:
        return Text(text.rjust(width))
    if column.heading == "status":
        return Text(text, _STATUS_STYLES.get(text.partition(" ")[0], ""))
    if column.heading in ("model", "against") and cell_len(text) > width:
        text = re.sub(r"([:,])", "\\1\n", text)
    return Text(text)
