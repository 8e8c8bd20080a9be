"""The checks and notes that need all files or all rows, and the statement of what was read."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fatigue_kernels._core.errors import InputError
from fatigue_kernels._core.remarks import Remark
from fatigue_kernels._core.wording import counted, listing, option, quoted
from fatigue_kernels._inference.stopped_tests import KEPT_LIVES, find_pile, longest_lives
from fatigue_kernels._io.reading.choices import Choice, Options
from fatigue_kernels._io.reading.columns.headings import same_name
from fatigue_kernels._io.reading.columns.layout import Layout
from fatigue_kernels._io.reading.decimals import settle_decimals
from fatigue_kernels._io.reading.formats.frames import NAME
from fatigue_kernels._io.reading.labels import common_type
from fatigue_kernels._io.reading.pieces import NAMED_ROWS, Findings
from fatigue_kernels._io.reading.request import MAX_BAD_ROWS, Request, several
from fatigue_kernels._io.reading.sources import Listing
from fatigue_kernels._io.reading.survey import Sample, survey
from fatigue_kernels.kernels.jit import Floats

_OF_NO_TEST = (
    r"(?i)\b(?:no|none|without|keine?|ohne)\b.{0,12}(?:run.?out|durchl)|limit|criterion|grenz"
    r"|\d(?:e\+?\d|\^\d|[, .]?000)"
)
# In cycles: six months at 20 kHz.
_LONGEST_TEST = 3e11
# Files of one folder must not mix these in one column.
_ASPECTS = {
    "unit": r"(?P<mpa>mpa|n/mm)|\b(?:[gk]pa|ksi|psi|kn|mm(?!/)|inch)\b|%",
    "quantity": r"(?P<stress>stress|spannung)|(?P<strain>strain|dehnung)",
    "measure": r"(?P<amplitude>ampl)|(?P<range>range|schwingbreite)|max",
}


class Review:
    """Follows one reading of a source, here or on a cluster, and notes what it finds."""

    def __init__(self, source: Listing, layouts: Sequence[Layout], request: Request) -> None:
        self._name, self._request = source.about["name"], request
        self.layouts, self.kind = layouts, layouts[0].kind
        self._findings: list[Findings] = []
        self._faults = 0
        settle_decimals(layouts, request.decimal)
        self._require_alike()
        self.notes: list[Remark] = []
        self._note(*source.notes)
        if len(layouts) > 1 and not request.by:
            apart = f"{option(by='file')} keeps them apart"
            self._note(Remark("files-pooled", f"its {len(layouts):,} files were pooled", apart))
        for name in {"level", "specimen"} - {*request.by} - layouts[0].needed_labels:
            having = [layout for layout in layouts if name in layout.label_columns]
            if 0 < len(having) < len(layouts) and not layouts[0].cracks:
                if name == "level":
                    self._note(Remark("column-unused", "only some files have a level column"))
                for layout in having:
                    del layout.label_columns[name]
        tables: dict[Remark, list[str]] = {}
        for layout in layouts:
            for note in dict.fromkeys(layout.notes):
                tables.setdefault(note, []).append(layout.table)
        for note, (first, *more) in tables.items():
            others = f" and {counted(len(more), 'more file')}" if more else ""
            self.notes.append(about(first + others, note))

    def _note(self, *notes: Remark) -> None:
        self.notes += [about(self._name, note) for note in notes]

    def _require_alike(self) -> None:
        first = self.layouts[0]
        role = "crack" if first.cracks else "stress"
        seen: dict[str, tuple[str, Layout]] = {}
        for layout in self.layouts:
            if layout.kind != first.kind:
                raise InputError(f"{first.table} and {layout.table} hold different kinds of data")
            if len({"failed_after" in one.views[0].columns for one in (first, layout)}) > 1:
                raise InputError(f"only one of {first.table} and {layout.table} has inspections")
            for kept in self._request.further:
                if len({kept.name in one.needed_labels for one in (first, layout)}) > 1:
                    raise InputError(
                        f"column {quoted(kept.column)} holds numbers in only one of "
                        f"{first.table} and {layout.table}"
                    )
            for aspect, pattern in _ASPECTS.items():
                if found := re.search(
                    pattern, same_name(layout.axes.get(role, "")).replace("_", " ")
                ):
                    kind, other = seen.setdefault(aspect, (found.lastgroup or found[0], layout))
                    if kind != (found.lastgroup or found[0]):
                        raise InputError(
                            f"{other.table} has {quoted(other.axes[role])} but {layout.table} has "
                            f"{quoted(layout.axes[role])}; read them apart, or convert one"
                        )

    def add(self, found: Findings) -> None:
        """Take the findings of the next piece, in the order of the files."""
        if found.faults and not (self._request.by or self._request.skip_bad_rows):
            advice, answers = found.remedy
            if found.needed:
                advice = f" ({found.needed}){advice}"
            else:
                advice += f" ({option(skip_bad_rows=True)} leaves such rows out)"
                answers = answers or [{"skip_bad_rows": True}]
            raise Choice(found.faults[0] + advice, *answers)
        self._findings.append(found)
        self._faults += len(found.faults)
        if self._faults > MAX_BAD_ROWS:
            raise InputError(
                f"{self._name} has more bad rows than the limit of {MAX_BAD_ROWS:,}; "
                f"the first is {next(self._bad_rows())}"
            )

    def _bad_rows(self) -> Iterator[str]:
        return (fault for found in self._findings for fault in found.faults)

    def finish(self) -> None:
        """The checks and notes that need every row."""
        self._filled = filled = [found for found in self._findings if found.rows]
        self._note_conditions()
        self._note_rows()
        if not filled:
            raise InputError(f"{self._name} has no rows of data that can be read")
        if self.layouts[0].has_outcomes:
            self._check_scale()
            self._check_words()
            self._check_unflagged([found for found in filled if not found.flagged])
            self._check_direction()
        alike: dict[tuple[str, ...], list[Sample]] = {}
        for sample in filter(None, (found.sample for found in filled)):
            alike.setdefault(tuple(sample.spare), []).append(sample)
        for samples in alike.values():
            self._note(*survey(samples, len(samples) == len(filled)))

    @property
    def label_types(self) -> dict[str, Any]:
        """The Arrow type of each column of labels."""
        return {
            name: common_type(found.label_types[name] for found in self._filled)
            for name in self._filled[0].label_types
        }

    def outcome(self, options: Options) -> str:
        failures = sum(found.rows - found.runouts - found.kept_bad for found in self._filled)
        if self.layouts[0].has_outcomes and not failures:
            return ""
        counts = self._counts()
        return (
            f"{counts}, with {self._span()}" if options.keys() & {"cycles", "decimal"} else counts
        )

    @property
    def statement(self) -> str:
        """What was read, in one line in which a wrong reading shows."""
        layout, counts = self.layouts[0], self._counts()
        if layout.has_outcomes:
            counts = f"{counted(self._size, 'specimen')}, {counts}"
        span = [self._span()] if self.kind in ("s-n", "one-level") else []
        source = self._name if len(self.layouts) > 1 else layout.table
        return f"{source}: " + "; ".join([counts, *span, layout.columns_used()])

    @property
    def _size(self) -> int:
        return sum(found.rows - found.kept_bad for found in self._filled)

    def _counts(self) -> str:
        if self.layouts[0].cracks:
            paths = len({name for found in self._filled for name in found.paths})
            of_paths = f" of {counted(paths, 'crack path')}" if paths else " of crack paths"
            return counted(self._size, "reading") + of_paths
        if not self.layouts[0].has_outcomes:
            return counted(self._size, "block")
        runouts = sum(found.runouts for found in self._filled)
        failures = counted(self._size - runouts, "failure")
        if inspected := sum(found.inspected for found in self._filled):
            failures += f" ({inspected:,} between inspections)"
        return f"{failures} and {counted(runouts, 'runout')}"

    def _span(self) -> str:
        least = min(min(found.shortest_failure, found.shortest_runout) for found in self._filled)
        ends = least, max(found.longest for found in self._filled)
        return "lives of " + " to ".join(f"{x:,.0f}" if x > 999 else f"{x:.4g}" for x in ends)

    def _note_conditions(self) -> None:
        if conditions := several(self._request.where):
            left_out, asked = sum(found.left_out for found in self._findings), listing(conditions)
            if left_out and not self._filled and not self._faults:
                raise InputError(f"{self._name}: no row meets {asked}{self.layouts[0].held}")
            self._note(Remark("rows-left-out", f"{asked} left out {counted(left_out, 'row')}"))

    def _note_rows(self) -> None:
        merged: dict[Remark, tuple[int, str, list[str]]] = {}
        for found in self._findings:
            for remark, (count, rows) in found.remarks.items():
                before, table, first = merged.get(remark, (0, found.table, []))
                merged[remark] = (
                    before + count,
                    table,
                    first + rows if table == found.table else first,
                )
        for remark, (count, table, rows) in merged.items():
            places = f"{counted(count, 'row')}, from row {rows[0]}"
            if count == len(rows) <= NAMED_ROWS:
                places = (
                    f"rows {', '.join(rows[:-1])} and {rows[-1]}" if rows[1:] else f"row {rows[0]}"
                )
            self.notes.append(about(table, replace(remark, fact=f"{remark.fact} ({places})")))
        if self._request.skip_bad_rows:
            self.notes += [Remark("bad-row-skipped", f"skipped {row}") for row in self._bad_rows()]
        elif self._faults:
            advice = next(found.remedy[0] for found in self._findings if found.faults)
            self.notes.append(
                Remark(
                    "bad-rows",
                    f"{counted(self._faults, 'row')} cannot be read, and a series with such a row "
                    f"is unfit (first: {next(self._bad_rows())})",
                    advice.removeprefix("; "),
                )
            )

    def _check_scale(self) -> None:
        layout = self.layouts[0]
        longest = max(found.longest for found in self._filled)
        if layout.scales.get("cycles", 1) > 1 and longest > _LONGEST_TEST and not layout.spread:
            column = layout.views[0].columns["cycles"]
            plain = {"cycles": f"1*{layout.name(column)}"}
            raise Choice(
                f"{layout.table}: column {layout.title(column)} gives {self._span()}, and no "
                f"test is that long; give {option(**plain)} if they are single cycles",
                plain,
            )

    def _check_words(self) -> None:
        """A word that is mistyped would turn every runout into a failure, or the reverse."""
        seen = {word for found in self._findings for word in found.words}
        layout = self.layouts[0]
        for flag in layout.flags:
            if absent := [word for word, _ in flag.words if word not in seen]:
                words = (absent[0], *sorted(seen, key=str))
                first, *held = (f"{v:g}" if isinstance(v, float) else v for v in words)
                note = Remark(
                    "word-absent",
                    f"column {layout.title(flag.column)} never holds {quoted(first)}, only "
                    f"{listing(held, 8)}",
                )
                if not any(word in seen for own in layout.flags for word, _ in own.words):
                    raise InputError(f"{self._name}: {note}")
                self._note(note)

    def _check_unflagged(self, pieces: Sequence[Findings]) -> None:
        if not pieces or self._request.runout_at is not None or any(p.runouts for p in pieces):
            return
        doubt = next((layout.doubt for layout in self.layouts if layout.doubt), "")
        if self.kind == "pass-fail":
            raise InputError(
                f"{self._name}: found no column that says which specimens failed; "
                + (doubt or f"name it with {option(failed=...)} or {option(runout=...)}")
            )
        lives = np.concatenate([piece.longest_lives for piece in pieces])
        own = self._name == NAME and {"stress", "cycles"} <= {*self.layouts[0].names}
        stops = check_stops(self._name, lives, own, "count" in self.layouts[0].views[0].columns)
        if mention := next((found.mention for found in self._findings if found.mention), None):
            said = f"{mention[0]} says {quoted(mention[1])}"
            how = f"write > before the life of each, or give {option(runout_at=...)} the life "
            how += "from which all are runouts"
            # "No runouts" or "runouts at 1e7 cycles" is no sign that there are any.
            if not re.search(_OF_NO_TEST, mention[1]):
                raise InputError(
                    f"{said}, but no row was recognised as a runout; {how}, or "
                    f"{option(runout_at=math.inf)} if all specimens failed"
                )
            doubt = f"yet {said}; if there are runouts, {how}"
        some = " in some files" if len(pieces) < len(self._filled) else ""
        advice = "; ".join(filter(None, (doubt, stops)))
        self._note(
            Remark(
                "no-runout-marked",
                f"no runout was recognised{some}, so each specimen counts as a failure",
                advice,
            )
        )

    def _check_direction(self) -> None:
        longest = max(piece.longest for piece in self._filled)
        failure = min(piece.shortest_failure for piece in self._filled)
        if failure == longest > min(piece.shortest_runout for piece in self._filled):
            self._note(
                Remark(
                    "flag-reversed",
                    f"the failures all share the longest life, {longest:,.15g} cycles, and the "
                    "runouts do not, so the flag may be the wrong way round",
                    f"see {option(runout=...)} and {option(failed=...)}",
                )
            )


def about(name: str, note: Remark) -> Remark:
    return replace(note, fact=f"{name}: {note.fact}")


def check_stops(name: str, cycles: Floats, lenient: bool, tallied: bool = False) -> str:
    """Refuse lives that pile up at a limit. Otherwise, any advice on a round one.

    ``lenient`` is for a program's own table, which is refused only where little doubt is left.
    Lives that are ``tallied`` tie whether they ran out or not.
    """
    if not (pile := find_pile(longest_lives(cycles))):
        return ""
    lives = f"{'at least ' if pile.size >= KEPT_LIVES else ''}{pile.size:,} lives"
    slight = pile.limit < 1e6 or (pile.size == 2 and pile.spread > 0)
    if not pile.telling or (lenient and slight):
        which = f"the {lives} at" if pile.size > 1 else "the life of"
        return f"if {which} {pile.limit:,.15g} cycles ran out, give {option(runout_at=pile.least)}"
    how = f"within {math.ceil(100 * pile.spread)} % of" if pile.spread else "at exactly"
    raise Choice(
        f"{name}: no runout was recognised, but {lives} stop {how} {pile.limit:,.15g} cycles; "
        f"give {option(runout_at=pile.least)} if those tests were stopped, or "
        f"{option(runout_at=math.inf)} if all specimens failed",
        *({"runout_at": limit} for limit in ([pile.least, math.inf] if tallied else [pile.least])),
        even=True,
    )
