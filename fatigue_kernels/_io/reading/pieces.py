"""Turn the cells of one part of a table into checked numbers, flags and labels."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fatigue_kernels._core.errors import InputError
from fatigue_kernels._io.reading.cells import (
    NO_VALUE,
    Cells,
    Row,
    cell,
    cell_text,
    is_error,
    listing,
    quoted,
)
from fatigue_kernels._io.reading.choices import option
from fatigue_kernels._io.reading.columns import flags
from fatigue_kernels._io.reading.columns.header import is_headings
from fatigue_kernels._io.reading.columns.headings import is_unit, same_name
from fatigue_kernels._io.reading.columns.layout import Layout, View
from fatigue_kernels._io.reading.labels import read_labels
from fatigue_kernels._io.reading.numbers import OTHER_MARK, read_numbers, scaled, written
from fatigue_kernels._io.reading.request import MAX_COUNT, MAX_COUNTED_SPECIMENS, Request
from fatigue_kernels._io.reading.stops import longest_lives
from fatigue_kernels.kernels.jit import Flags, Floats, Ints

#: The column of a piece that tells where each row came from, if that is wanted.
PLACE = "\0place"
_MARKED_LIFE = re.compile(r"(?i)inf\w*|∞|[^\w-].*\d.*|\d.*\D")
_NO_END = {
    "failed_after": r"^\s*(?:[-–—]*|nan?|n/a)\s*$",
    "cycles": r"^\s*(?:[-–—*∞]*|nan?|n/a|inf\w*)\s*$",
}
_SEARCHED_FAULTS, _MOST_WORDS = 1000, 6
#: A life in brackets, or with the sign of a footnote.
_FOOTNOTED = r"^\s*(?:[(\[](.*)[)\]]|[*†‡]+(.*)|(.*?)[*†‡]+\)?)\s*$"


@dataclass
class Findings:
    """What the checks on a whole data set need to know of one piece. It is small."""

    rows: int = 0
    #: A message for each bad row, in the order of the file.
    faults: list[str] = field(default_factory=list)
    #: Why it would not do to leave the bad rows out, if so.
    needed: str = ""
    #: The place and the words of the first text that was passed over but speaks of runouts.
    mention: str = ""
    #: For the first fault: advice, and the options that would probably mend it.
    remedy: tuple[str, dict[str, Any]] = ("", {})
    #: The rows that a condition left out.
    left_out: int = 0
    #: Rows that would have borne on the layout, had they been in the sample.
    late: list[Row] = field(default_factory=list)
    #: The values of the columns whose words the caller explained.
    words: set[str | float] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)
    #: By heading: some values of the columns that plainly name a series or its conditions.
    held: dict[str, list[str]] = field(default_factory=dict)
    #: For each remark: the rows that it applies to, and the place of the first.
    remarks: dict[str, tuple[int, str]] = field(default_factory=dict)
    label_types: dict[str, Any] = field(default_factory=dict)
    flagged: bool = True
    runouts: int = 0
    longest: float = -math.inf
    #: Only where nothing marks a runout.
    longest_lives: Floats = field(default_factory=lambda: np.empty(0))
    shortest_failure: float = math.inf
    shortest_runout: float = math.inf


@dataclass
class Piece:
    """Rows of the result: NumPy arrays of numbers and flags, and Arrow arrays of labels."""

    columns: dict[str, Any]
    #: By position: the message of each bad row that was kept.
    bad: dict[int, str]

    def __len__(self) -> int:
        return len(self.columns["cycles"])

    def take(self, rows: Ints) -> Piece:
        hit = np.flatnonzero(np.isin(rows, list(self.bad))) if self.bad else ()
        return Piece(
            {name: column.take(rows) for name, column in self.columns.items()},
            {int(place): self.bad[int(rows[place])] for place in hit},
        )


class Converter:
    def __init__(self, cells: Cells, layout: Layout, view: View, request: Request) -> None:
        self.cells, self.layout, self.view, self.request = cells, layout, view, request
        self.size, self.found = len(cells.rows), Findings(flagged=layout.flagged)
        self.bad: dict[int, str] = {}
        self.remedies: dict[int, tuple[str, dict[str, Any]]] = {}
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
            for kind, rows in cells.skipped.items():
                self.found.remarks[f"skipped {{rows}} {kind}"] = len(rows), self._place(min(rows))
            if cells.mentions:
                row, said = min(cells.mentions.items())
                self.found.mention = f"{self._place(row)} says {quoted(said)}"
            for text, rows in cells.remarks.items():
                self._remark(text, np.isin(cells.rows, rows))
            for place, fault in cells.faults.items():
                self.bad[place] = f"{self._place(cells.rows[place])}: {fault}"
                if self.absent is not None:
                    self.absent[place] = False
        elif self.absent is not None:
            self.absent[list(cells.faults)] = True

    def convert(self) -> tuple[Piece, Findings]:
        layout, columns = self.layout, self.columns
        in_order = sorted(self.view.columns.items(), key=lambda c: (c[0] != "failed_after", c[1]))
        for role, column in in_order:
            columns[role] = self._numbers(role, column)
        self._check_rows_of_text()
        for role, value in {**self.view.fixed, **layout.label_constants}.items():
            if isinstance(value, str):
                columns[role] = read_labels(pa.repeat(value, self.size))
            else:
                columns[role] = np.full(self.size, value)
        if layout.has_outcomes:
            columns["runout"] = self._runouts(columns["cycles"])
        if "failed_after" in columns:
            columns["failed_after"] = self._intervals()
        for name, column in layout.label_columns.items():
            columns[name] = self._labels(name, column)
        if layout.cracks and "specimen" not in columns:
            columns["specimen"] = pa.array(self.cells.rows)
        if self.cells.index is not None:
            columns[PLACE] = self.cells.rows
        count = columns.pop("count") if "count" in self.view.columns else None
        for role, name in layout.further.items():
            columns[name] = columns.pop(role)
        for name, role in layout.label_roles.items():
            columns[name] = columns[role]
        piece = self._select(dict(columns), count)
        self._summarise(piece)
        return piece, self.found

    def _empty(self, role: str) -> Flags:
        """Where an inspection has no such end."""
        text = self.cells.columns[self.view.columns[role]].cast(pa.string()).fill_null("")
        return np.asarray(pc.match_substring_regex(text, _NO_END[role], ignore_case=True))

    def _intervals(self) -> Floats:
        """The lower ends, of the failures that have one."""
        after, cycles = self.columns["failed_after"], self.columns["cycles"]
        life = self.layout.title(self.view.columns["cycles"])
        for place, where, text in self._faulty(after > cycles, self.view.columns["failed_after"]):
            self.bad[place] = (
                f"{where}: it was sound at {quoted(text)}, which is later than its life in column "
                f"{life}; are the two ends the wrong way round?"
            )
        return np.where(self.columns["runout"] | (after >= cycles), np.nan, after)

    def _place(self, row: int) -> str:
        index = self.cells.index
        return f"{self.layout.table}, row {row if index is None else index[row]}"

    def _check_rows_of_text(self) -> None:
        """To skip a second row of headings would put the rows below it under the first."""
        layout, cells = self.layout, self.cells.columns
        stated = (flag.column for flag in layout.flags if not flag.remarks)
        columns = [i for i in (*layout.result_columns, *stated) if i in cells]
        own = [cell(layout.heading_cells, i) for i in columns]
        for place in itertools.islice(self.bad, _SEARCHED_FAULTS):
            texts = [cell_text(cells[i][place].as_py()) for i in columns]
            if not self.found.mention and flags.speaks_of_runouts(said := " ".join(texts).strip()):
                self.found.mention = f"{self._place(self.cells.rows[place])} says {quoted(said)}"
            # Headings in an unknown tongue show as different words below an empty row.
            words = {text for text in texts if re.fullmatch(r"[^\W\d]{2}[^\d/]*", text)}
            rows = self.cells.rows
            apart = place and rows[place] > rows[place - 1] + 1
            heads = is_headings(texts, own) or (
                apart and len(words) == len(texts) > 1 and not all(map(is_unit, words))
            )
            if heads and [*map(same_name, texts)] != [*map(same_name, own)]:
                raise InputError(
                    f"{self._place(self.cells.rows[place])} holds other headings, "
                    f"{listing(texts, 4)}; put the rows under it into a table of their own"
                )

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

    def _remark(self, text: str, mask: Flags) -> None:
        mask = mask if self.absent is None else mask & ~self.absent
        if count := int(np.count_nonzero(mask)):
            self.found.remarks[text] = count, self._place(self.cells.rows[mask.argmax()])

    def _numbers(self, role: str, column: int) -> Floats:
        layout, decimal = self.layout, self.layout.decimal[role]
        cells = self.cells.columns[column]
        values, marked = read_numbers(cells, decimal, layout.unit(role))
        life, noted = role == "cycles" and layout.has_outcomes, None
        if life and layout.runout_lives in self.cells.columns:
            stops = read_numbers(self.cells.columns[layout.runout_lives], decimal, "")[0]
            self.stopped = ~np.isnan(stops)
            values = np.where(np.isnan(values), stops, values)
        if life and pa.types.is_string(cells.type) and (unread := np.isnan(values)).any():
            signed = cells.filter(pa.array(unread))
            bare = pc.replace_substring_regex(signed, _FOOTNOTED, r"\1\2\3")
            values[unread] = read_numbers(bare, decimal, layout.unit(role))[0]
            noted = unread & ~np.isnan(values)
        if role in layout.logarithms:
            with np.errstate(over="ignore"):
                values = layout.logarithms[role] ** values
        if role == "stress" and layout.compressive:
            values = -values
        if layout.scales.get(role, 1) != 1:
            values = scaled(values, layout.scales[role])
        if life and "failed_after" in self.columns:
            self.stopped = self._empty(role) & (self.columns["failed_after"] > 0)
            values = np.where(self.stopped, self.columns["failed_after"], values)
        if life:
            self.rough = values
        limit: dict[str, Any] = {}
        if noted is not None and self.request.runout_at is not None:
            self._remark("passed over brackets or a footnote's sign on the life in {rows}", noted)
        elif noted is not None and noted.any():
            least, values = values[noted].min(), np.where(noted, np.nan, values)
            if least > np.fmax.reduce(values, initial=0):
                limit = (
                    {}
                    if self.request.runout or self.request.failed
                    else {"runout_at": float(least)}
                )
        if marked is not None:
            if role == "cycles" and layout.has_outcomes:
                self.marked = marked
            else:
                values[marked] = np.nan
        if role != "count" and self.size and values.min() > 0 and values.max() < math.inf:
            return values
        rule, sound = "a positive finite number", np.isfinite(values) & (values > 0)
        if role == "count":
            rule = f"a whole number from 0 to {MAX_COUNT:,}"
            sound = (values >= 0) & (values <= MAX_COUNT) & (values == np.floor(values))
        elif role == "failed_after":
            rule, sound = "a life, zero or empty", sound | (values == 0) | self._empty(role)
        elif role in layout.signed:
            rule, sound = "a finite number", np.isfinite(values)
        elif not layout.has_outcomes and role not in layout.further:
            rule, sound = "a finite number, zero or above", sound | (values == 0)
        for place, where, text in self._faulty(~sound, column):
            self.bad[place] = f"{where}: {_complaint(text, rule, decimal)}"
            if role == "stress" and values[place] < 0:
                self.bad[place] = f"{where}: {quoted(text)} is not of the other stresses' sign"
                name = layout.name(column)
                kept = f"{name}{'<' if layout.compressive else '>'}0"
                advice = f"; give magnitudes, or keep one sign, as in {option(where=kept)}"
                self.remedies[place] = advice, {"where": kept}
            elif role == "cycles" and layout.has_outcomes and _MARKED_LIFE.fullmatch(text):
                advice = "; for a runout, write > and the cycles that it ran"
                advice += f", or give {option(**limit)} if all such are runouts" * bool(limit)
                self.remedies[place] = advice, limit
            elif written(text).values and math.isnan(written(text).value(decimal)):
                self.remedies[place] = f"; {option(decimal=...)} sets the mark", {}
        return np.where(sound, values, np.nan)

    def _runouts(self, cycles: Floats) -> Flags:
        layout = self.layout
        runout = np.zeros(self.size, bool) if self.marked is None else self.marked.copy()
        if self.marked is not None:
            self._remark("a sign such as > on the life marks a runout in {rows}", self.marked)
        if self.stopped is not None:
            runout |= self.stopped
        said = {
            flag: flag.read(self.cells.columns[flag.column])
            for flag in layout.flags
            if flag.column in self.cells.columns
        }
        added = {flag: said.pop(flag) == flags.RUNOUT for flag in list(said) if flag.adds}
        for flag, meaning in said.items():
            stopped = meaning == flags.RUNOUT
            if flag.remarks and layout.spread:
                meaning[stopped] = flags.UNCLEAR
                continue
            runout |= stopped
            if flag.remarks and self.request.runout_at is not None:
                meaning[meaning > flags.SILENT] = flags.SILENT
            if flag.remarks:
                title = layout.title(flag.column)
                self._remark(f"column {title} marks a runout in {{rows}}", stopped)
        for flag, meaning in said.items():
            clash = (meaning == flags.FAILURE) & runout
            if self.size and (meaning.max() > flags.SILENT or clash.any()):
                faulty = clash | (meaning == flags.UNCLEAR) | ((meaning == flags.MISSING) & ~runout)
                guesses: dict[str, list[str]] = {}
                for place, where, text in self._faulty(faulty, flag.column):
                    self.bad[place] = f"{where}: " + (
                        f"{quoted(text)} means a failure, but the row is also marked as a runout"
                        if clash[place]
                        else _complaint(text, "", "")
                        if is_error(text)
                        else f"{quoted(text) if text else 'an empty cell'} does not say whether "
                        "the specimen failed or ran out"
                    )
                    if not clash[place] and not is_error(text) and len(self.remedies) < 100:
                        guesses = guesses or self._guesses(flag, meaning == flags.UNCLEAR, cycles)
                        self.remedies[place] = self._explanation(flag, text, guesses)
        for flag, stopped in added.items():
            title = layout.title(flag.column)
            self._remark(f"column {title} also marks a runout in {{rows}}", stopped & ~runout)
            runout |= stopped
        if self.request.runout_at is not None:
            reached = cycles >= self.request.runout_at
            limit = option(runout_at=...)
            kept = f"kept the file's own runout flag on {{rows}} below {limit}"
            self._remark(kept, runout & ~reached)
            for meaning in said.values():
                overruled = reached & (meaning == flags.FAILURE)
                self._remark(f"{limit} made runouts of {{rows}} flagged as failed", overruled)
            runout |= reached
        return runout

    def _guesses(self, flag: flags.Flag, unclear: Flags, cycles: Floats) -> dict[str, list[str]]:
        """Options for all the unknown words. Those on the longest lives are likely runouts."""
        lives: dict[str, list[float]] = {}
        places = np.flatnonzero(unclear)[:_SEARCHED_FAULTS]
        texts = map(cell_text, self.cells.columns[flag.column].take(places).to_pylist())
        for text, life in zip(texts, cycles[places].tolist(), strict=True):
            if text and not is_error(text):
                lives.setdefault(text, []).append(life)
        guesses: dict[str, list[str]] = {}
        for text, own in itertools.islice(lives.items(), _MOST_WORDS):
            longer = np.count_nonzero(cycles > 1.01 * np.median(own))
            meaning = "runout" if 5 * longer < self.size and 2 * len(own) <= self.size else "failed"
            guesses.setdefault(meaning, []).append(f"{self.layout.name(flag.column)}={text}")
        return guesses

    def _explanation(
        self, flag: flags.Flag, text: str, guesses: dict[str, list[str]]
    ) -> tuple[str, dict[str, Any]]:
        word = f"{self.layout.name(flag.column)}={text}"
        if self.request.runout_at is not None or not text:
            return "", {}
        return f"; say which with {option(runout=word)} or {option(failed=word)}", guesses

    def _labels(self, name: str, column: int) -> Any:
        labels = read_labels(self.cells.columns[column])
        if name != "specimen" and pa.types.is_string(labels.type):
            suspect = pc.starts_with(labels, "#").fill_null(False)
            if suspect.true_count:
                errors = [*filter(is_error, pc.unique(labels.filter(suspect)).to_pylist())]
                broken = pc.is_in(labels, pa.array(errors, pa.string()))
                for place, where, text in self._faulty(np.asarray(broken), column):
                    self.bad[place] = f"{where}: {_complaint(text, '', '')}"
        if labels.null_count:
            missing = labels.is_null().to_numpy(zero_copy_only=False)
            if name in self.layout.needed_labels:
                for place, where, _ in self._faulty(missing, column):
                    self.bad[place] = f"{where}: the cell is empty"
            elif name != "specimen" or name in self.request.by:
                title = self.layout.title(column)
                self._remark(f"grouped together {{rows}} with no label in column {title}", missing)
        return labels

    def _spoils_longest(self) -> bool:
        """Whether a bad row may be a runout, without which the fit would mislead."""
        if self.rough is None:
            return False
        stress, runout = self.columns["stress"], self.columns["runout"]
        good = ~self.unsound & ~np.isnan(self.rough)
        if not (good & ~runout).any():
            return False
        unknown = np.isnan(self.rough) & (stress <= stress[good].min()) & (np.ptp(stress[good]) > 0)
        longer = self.rough > self.rough[good & ~runout].max()
        # Where runouts are marked elsewhere, a life that is missing is only missing.
        return bool((self.unsound & (longer | (unknown & (runout | ~runout.any())))).any())

    def _select(self, columns: dict[str, Any], count: Floats | None) -> Piece:
        """Each row as often as it counts. A bad row that stays has NaN for its cycles."""
        bad = dict(sorted(self.bad.items()))
        self.found.faults = list(bad.values())
        if bad:
            self.unsound[list(bad)] = True
            present = self.size - (0 if self.absent is None else np.count_nonzero(self.absent))
            if 2 * np.count_nonzero(self.unsound) > present:
                self.found.needed = "most rows are bad"
            elif self._spoils_longest():
                self.found.needed = "it would bias the fit to leave out the longest lives"
            self.found.remedy = self.remedies.get(next(iter(bad)), ("", {}))
            columns["cycles"] = columns["cycles"].copy()
            columns["cycles"][list(bad)] = np.nan
        if count is None and self.absent is None and not (bad and self.request.skip_bad_rows):
            return Piece(columns, bad)
        repeats = (
            np.ones(self.size, np.int64) if count is None else np.nan_to_num(count).astype(int)
        )
        if self.absent is not None:
            repeats[self.absent] = 0
        repeats[list(bad)] = not self.request.skip_bad_rows
        if repeats.sum() > MAX_COUNTED_SPECIMENS:
            raise InputError(
                f"{self.layout.table}: its counts add up to more than the limit of "
                f"{MAX_COUNTED_SPECIMENS:,} specimens"
            )
        return Piece(columns, bad).take(np.repeat(np.arange(self.size), repeats))

    def _summarise(self, piece: Piece) -> None:
        found, cycles = self.found, piece.columns["cycles"]
        found.rows = len(piece)
        found.label_types = {
            name: column.type
            for name, column in piece.columns.items()
            if isinstance(column, pa.Array)
        }
        if not self.layout.has_outcomes:
            return
        runout = piece.columns["runout"]
        found.runouts = int(np.count_nonzero(runout))
        if "cycles" in self.view.columns:
            found.longest = float(np.fmax.reduce(cycles, initial=-math.inf))
            if not found.flagged:
                found.longest_lives = longest_lives(cycles)
            found.shortest_runout = float(np.fmin.reduce(cycles[runout], initial=math.inf))
            found.shortest_failure = float(np.fmin.reduce(cycles[~runout], initial=math.inf))


def _complaint(text: str, rule: str, decimal: str) -> str:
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
    if number.ambiguous and not decimal:
        return f"{quoted(text)} could be read two ways, as no decimal mark is known"
    if decimal and list(number.values) == [OTHER_MARK[decimal]]:
        return f"{quoted(text)} is not a number with {decimal!r} as the decimal mark"
    return f"{quoted(text.removesuffix('e0'))} is not {rule}"
