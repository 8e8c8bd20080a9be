"""The numbers in the cells of one part of a table, with a message for each that is bad."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fatigue_kernels._core.remarks import Remark
from fatigue_kernels._core.wording import option, quoted
from fatigue_kernels._io.reading.cells import NO_VALUE, Cells, is_error
from fatigue_kernels._io.reading.choices import Options
from fatigue_kernels._io.reading.columns.layout import Layout, View
from fatigue_kernels._io.reading.decimals import decimal_answers
from fatigue_kernels._io.reading.numbers import OTHER_MARK, read_numbers, scaled, written
from fatigue_kernels._io.reading.pieces import NAMED_ROWS, Findings, Remedy
from fatigue_kernels._io.reading.request import MAX_COUNT, Request
from fatigue_kernels.kernels.jit import Flags, Floats

_MARKED_LIFE = re.compile(r"(?i)inf\w*|∞|[^\w-].*\d.*|\d.*\D")
_EMPTY = r"[-–—]*|nan?|n/a"
_TWO_READINGS = r"^\s*[1-9]\d{0,2}[%s]\d{3}\s*$"
#: A life in brackets, or with the sign of a footnote.
_FOOTNOTED = r"^\s*(?:[(\[](.*)[)\]]|[*†‡]+(.*)|(.*?)[*†‡]+\)?)\s*$"


class Values:
    def __init__(self, cells: Cells, layout: Layout, view: View, request: Request) -> None:
        self.cells, self.layout, self.view, self.request = cells, layout, view, request
        self.size, self.found = len(cells.rows), Findings(layout.table, layout.flagged)
        self.bad: dict[int, str] = {}
        self.remedies: dict[int, Remedy] = {}
        self.unsound = np.zeros(self.size, bool)
        #: A value for each row of ``cells``, before any is repeated or left out.
        self.columns: dict[str, Any] = {}
        self.marked: Flags | None = None
        self.stopped: Flags | None = None
        #: The lives, with those that can be made out in cells that are refused.
        self.rough: Floats | None = None
        #: The cells of a wide table that are empty, and so stand for no specimen.
        self.absent: Flags | None = None
        if layout.spread:
            spread = cells.columns[view.columns[layout.spread]]
            text = pc.utf8_trim(spread.cast(pa.string()).fill_null(""), " -–—")
            self.absent = pc.is_in(text, pa.array(["", "nan"])).to_numpy(zero_copy_only=False)
        if view is layout.views[0]:
            for remark, rows in cells.skipped.items():
                self.found.remarks[remark] = len(rows), [*map(str, sorted(rows)[:NAMED_ROWS])]
            if cells.mentions:
                row, said = min(cells.mentions.items())
                self.found.mention = self._place(row), said
            for remark, rows in cells.remarks.items():
                self._remark(remark, np.isin(cells.rows, rows))
            for place, fault in cells.faults.items():
                self.bad[place] = f"{self._place(cells.rows[place])}: {fault}"
                if self.absent is not None:
                    self.absent[place] = False
        elif self.absent is not None:
            self.absent[list(cells.faults)] = True

    def _matches(self, role: str, pattern: str) -> Flags:
        text = self.cells.columns[self.view.columns[role]].cast(pa.string()).fill_null("")
        return np.asarray(
            pc.match_substring_regex(text, rf"^\s*(?:{pattern})\s*$", ignore_case=True)
        )

    def _row(self, row: int) -> str:
        return str(row if self.cells.index is None else self.cells.index[row])

    def _place(self, row: int) -> str:
        return f"{self.layout.table}, row {self._row(row)}"

    def _faulty(self, mask: Flags, column: int) -> Iterator[tuple[int, str, str]]:
        """The position, the start of a message and the text of each newly faulty cell."""
        places = np.flatnonzero(mask if self.absent is None else mask & ~self.absent)
        self.unsound[places] = True
        if not (self.request.by or self.request.skip_bad_rows):
            places = places[:100]
        values = self.cells.columns[column].take(places).to_pylist()
        for place, value in zip(places.tolist(), values, strict=True):
            if place not in self.bad:
                text = "" if value is None else f"{value:g}" if isinstance(value, float) else value
                where = f"{self._place(self.cells.rows[place])}, column {self.layout.title(column)}"
                yield place, where, str(text).strip()

    def _remark(self, remark: Remark, mask: Flags) -> None:
        mask = mask if self.absent is None else mask & ~self.absent
        if count := int(np.count_nonzero(mask)):
            self.found.remarks[remark] = (
                count,
                [*map(self._row, self.cells.rows[mask][:NAMED_ROWS])],
            )

    def _numbers(self, role: str, column: int) -> Floats:
        layout, decimal, cells = self.layout, self.layout.decimal[role], self.cells.columns[column]
        values, marked = read_numbers(cells, decimal, layout.unit(role))
        if role in layout.unproven_marks and pa.types.is_string(cells.type):
            # A life with a fraction, or a stress in thousands, needs more than custom.
            unusual = decimal if layout.is_whole(role) else OTHER_MARK[decimal]
            doubtful = pc.match_substring_regex(cells, _TWO_READINGS % unusual)
            values[np.asarray(doubtful.fill_null(False))] = np.nan
        limit: list[Options] = []
        if life := role == "cycles" and layout.has_outcomes:
            self.marked = marked
            values, limit = self._lives(cells, values)
        else:
            values = self._converted(
                role, values if marked is None else np.where(marked, np.nan, values)
            )
        if role != "count" and self.size and values.min() > 0 and values.max() < math.inf:
            return values
        rule, sound = self._rule(role, values)
        for place, where, text in self._faulty(~sound, column):
            self.bad[place] = f"{where}: {complaint(text, rule, decimal)}"
            if role == "stress" and values[place] < 0:
                self.bad[place] = f"{where}: {quoted(text)} is not of the other stresses' sign"
                kept = f"{layout.name(column)}{'<' if layout.compressive else '>'}0"
                advice = f"; give magnitudes, or keep one sign, as in {option(where=kept)}"
                self.remedies[place] = advice, [{"where": kept}]
            elif life and _MARKED_LIFE.fullmatch(text):
                advice = "; for a runout, write > and the cycles that it ran"
                if limit:
                    advice += f", or give {option(**limit[0])} if all such are runouts"
                self.remedies[place] = advice, limit
            elif (number := written(text)).values and math.isnan(values[place]):
                if number.ambiguous:
                    self.bad[place] = f"{where}: {quoted(text)} could be read two ways"
                marks = decimal_answers(text, layout.is_whole(role)) if number.ambiguous else ()
                self.remedies[place] = f"; {option(decimal=...)} sets the decimal mark", marks
        return np.where(sound, values, np.nan)

    def _converted(self, role: str, values: Floats) -> Floats:
        layout = self.layout
        if role in layout.logarithms:
            with np.errstate(over="ignore"):
                values = layout.logarithms[role] ** values
        if role == "failed_after":  # Minitab's sign for a failure before the first look
            values = np.where(self._matches(role, r"\*"), 0.0, values)
        if role == "stress" and layout.compressive:
            values = -values
        return values if layout.scales.get(role, 1) == 1 else scaled(values, layout.scales[role])

    def _rule(self, role: str, values: Floats) -> tuple[str, Flags]:
        """What the numbers of a role must be, and which are."""
        layout, finite = self.layout, np.isfinite(values)
        if role == "count":
            whole = (values >= 0) & (values <= MAX_COUNT) & (values == np.floor(values))
            return f"a whole number from 0 to {MAX_COUNT:,}", whole
        if role == "failed_after":
            return "a life, zero or empty", (finite & (values >= 0)) | self._matches(role, _EMPTY)
        if role in layout.signed:
            return "a finite number", finite
        if not layout.has_outcomes and role not in layout.further:
            return "a finite number, zero or above", finite & (values >= 0)
        return "a positive finite number", finite & (values > 0)

    def _lives(self, cells: Any, values: Floats) -> tuple[Floats, list[Options]]:
        """With those of runouts from other columns; and the option that would read footnotes."""
        layout, request, decimal = self.layout, self.request, self.layout.decimal["cycles"]
        if layout.runout_lives in self.cells.columns:
            stops = read_numbers(self.cells.columns[layout.runout_lives], decimal, "")[0]
            self.stopped = ~np.isnan(stops)
            values = np.where(np.isnan(values), stops, values)
        noted = np.isnan(values) if pa.types.is_string(cells.type) else np.zeros(0, bool)
        if noted.any():
            noted &= np.asarray(pc.match_substring_regex(cells, _FOOTNOTED).fill_null(False))
            bare = pc.replace_substring_regex(cells.filter(pa.array(noted)), _FOOTNOTED, r"\1\2\3")
            values[noted] = read_numbers(bare, decimal, layout.unit("cycles"))[0]
            noted &= ~np.isnan(values)
        values = self._converted("cycles", values)
        if "failed_after" in self.columns:
            self.stopped = self._matches("cycles", rf"{_EMPTY}|[*∞]|inf\w*") & (
                self.columns["failed_after"] > 0
            )
            values = np.where(self.stopped, self.columns["failed_after"], values)
        self.rough = values
        if not noted.any():
            return values, []
        if request.runout_at is not None:
            self._remark(
                Remark("footnote-on-life", "passed over brackets or a footnote's sign on the life"),
                noted,
            )
            return values, []
        least, values = float(values[noted].min()), np.where(noted, np.nan, values)
        longest = least > np.fmax.reduce(values, initial=0) and not request.given(
            "runout", "failed"
        )
        return values, [{"runout_at": least}] if longest else []


def complaint(text: str, rule: str, decimal: str) -> str:
    if not text:
        return "the cell is empty"
    if text == NO_VALUE:
        return (
            "the cell holds a formula without its value; open the workbook in a spreadsheet "
            "program and save it"
        )
    if is_error(text):
        return f"the cell holds the error {text}"
    number = written(text)
    if decimal and list(number.values) == [OTHER_MARK[decimal]]:
        return f"{quoted(text)} is not a number with {decimal!r} as the decimal mark"
    return f"{quoted(text.removesuffix('e0'))} is not {rule}"
