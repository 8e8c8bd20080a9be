"""Checks that need all files or all rows, and the joining of pieces into one DataFrame."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from fatigue_kernels._core.errors import InputError
from fatigue_kernels._io.reading.cells import listing, quoted
from fatigue_kernels._io.reading.choices import Choice, option
from fatigue_kernels._io.reading.columns.headings import same_name
from fatigue_kernels._io.reading.columns.layout import Layout
from fatigue_kernels._io.reading.decimals import settle_decimals
from fatigue_kernels._io.reading.formats.frames import NAME
from fatigue_kernels._io.reading.labels import common_type, join_labels
from fatigue_kernels._io.reading.pieces import PLACE, Findings, Piece
from fatigue_kernels._io.reading.request import MAX_BAD_ROWS, Request, several
from fatigue_kernels._io.reading.sources import Listing
from fatigue_kernels._io.reading.stops import check_stops, longest_lives
from fatigue_kernels._io.reading.survey import plainly_differ


class BadRows(dict[Any, str]):
    """pandas copies ``attrs`` deeply at every step, which must not cost a pass over these."""

    def __deepcopy__(self, memo: object) -> BadRows:
        return self


class Review:
    """Follows one reading of a source, here or on a cluster, and notes what it finds."""

    def __init__(self, source: Listing, layouts: Sequence[Layout], request: Request) -> None:
        self._name, self._request = source.about["name"], request
        self.layouts = layouts
        self.findings: list[Findings] = []
        self._faults = 0
        settle_decimals(layouts, request.decimal)
        self.cracks = layouts[0].cracks
        self._require_alike()
        self.notes = list(source.notes)
        if len(layouts) > 1 and not request.by:
            self.notes.append(
                f"{self._name}: its {len(layouts):,} files were pooled; {option(by='file')} keeps "
                "them apart"
            )
        for name in {"level", "specimen"} - {*request.by} - layouts[0].needed_labels:
            having = [layout for layout in layouts if name in layout.label_columns]
            if 0 < len(having) < len(layouts) and not self.cracks:
                if name == "level":
                    self.notes.append(
                        f"{self._name}: only some files have a level column, so none was used"
                    )
                for layout in having:
                    del layout.label_columns[name]
        self.notes += self._merged(note for layout in layouts for note in layout.notes)

    def _require_alike(self) -> None:
        first = self.layouts[0]
        role = "crack" if self.cracks else "stress"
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
        request = self._request
        if found.faults and not (request.by or request.skip_bad_rows):
            advice, likely = found.remedy
            if not found.needed:
                advice += f" ({option(skip_bad_rows=True)} leaves such rows out)"
                likely = likely or {"skip_bad_rows": True}
            else:
                advice = f" ({found.needed}){advice}"
            raise Choice(found.faults[0] + advice, **likely)
        self.findings.append(found)
        self._faults += len(found.faults)
        if self._faults > MAX_BAD_ROWS:
            raise InputError(
                f"{self._name} has more bad rows than the limit of {MAX_BAD_ROWS:,}; "
                f"the first is {next(self.faults())}"
            )

    def faults(self) -> Iterator[str]:
        return (fault for found in self.findings for fault in found.faults)

    def finish(self) -> None:
        """The checks and notes that need every row."""
        filled = [found for found in self.findings if found.rows]
        self._note_conditions(sum(found.rows for found in filled))
        remarks: dict[str, tuple[int, str]] = {}
        for found in self.findings:
            for text, (count, place) in found.remarks.items():
                before, first = remarks.get(text, (0, place))
                remarks[text] = before + count, first
        for text, (count, place) in remarks.items():
            fact, mark, advice = text.replace("{rows}", _rows(count)).partition("; ")
            self.notes.append(f"{fact} ({'first: ' * (count > 1)}{place}){mark}{advice}")
        if self._request.skip_bad_rows:
            self.notes += [f"skipped {fault}" for fault in self.faults()]
        elif self._faults:
            advice = next(found.remedy[0] for found in self.findings if found.faults)
            self.notes.append(
                f"{_rows(self._faults)} cannot be read, and a series with such a row is unfit "
                f"(first: {next(self.faults())}){advice}"
            )
        if not filled:
            raise InputError(f"{self._name} has no rows of data that can be read")
        if self.layouts[0].has_outcomes:
            self._check_words()
            self._check_unflagged([found for found in filled if not found.flagged])
            self._check_direction(filled)
        self.notes += self._merged(note for found in self.findings for note in found.notes)
        if self.layouts[0].has_outcomes:
            self._note_changes()

    def _note_changes(self) -> None:
        """Conditions that differ only beyond the rows that were surveyed."""
        held: dict[str, dict[str, None]] = {}
        for found in self.findings:
            for name, texts in found.held.items():
                held.setdefault(name, {}).update(dict.fromkeys(filter(None, texts)))
        for name, values in held.items():
            fact = f"unlike tests may be pooled, as column {quoted(name)}"
            if (
                values
                and plainly_differ(name, [*values])
                and all(fact not in n for n in self.notes)
            ):
                self.notes.append(
                    f"{self._name}: {fact} holds {listing([*values][:4])}; {option(by=name)} fits "
                    "each apart"
                )

    @property
    def label_types(self) -> dict[str, Any]:
        """The Arrow type of each column of labels."""
        filled = [found for found in self.findings if found.rows]
        return {
            name: common_type(found.label_types[name] for found in filled)
            for name in filled[0].label_types
        }

    def _merged(self, notes: Iterable[str]) -> list[str]:
        """One line for what was found alike in many files."""
        alike: dict[str, list[str]] = {}
        names = {layout.table for layout in self.layouts}
        for note in dict.fromkeys(notes):
            name, _, rest = note.partition(": " if ": " in note else " is ")
            alike.setdefault(rest if name in names else note, []).append(note)
        return [
            notes[0] + f" (and so in {len(notes) - 1:,} more files)" * (len(notes) > 1)
            for notes in alike.values()
        ]

    def _note_conditions(self, kept: int) -> None:
        if conditions := several(self._request.where):
            left_out, asked = sum(found.left_out for found in self.findings), listing(conditions)
            if left_out and not kept and not self._faults:
                raise InputError(f"{self._name}: no row meets {asked}{self.layouts[0].held}")
            noun = "conditions" if len(conditions) > 1 else "condition"
            self.notes.append(f"{self._name}: the {noun} {asked} left out {_rows(left_out)}")

    def _check_words(self) -> None:
        """A word that is mistyped would turn every runout into a failure, or the reverse."""
        seen = {word for found in self.findings for word in found.words}
        layout = self.layouts[0]
        for flag in layout.flags:
            absent = [word for word, _ in flag.words if word not in seen]
            if absent:
                shown = (f"{v:g}" if isinstance(v, float) else v for v in sorted(seen, key=str))
                said = (
                    f"{self._name}: column {layout.title(flag.column)} never holds "
                    f"{quoted(f'{absent[0]:g}' if isinstance(absent[0], float) else absent[0])}"
                    f", only {listing(shown, 8)}"
                )
                if not any(word in seen for own in layout.flags for word, _ in own.words):
                    raise InputError(said)
                self.notes.append(said)

    def _check_unflagged(self, pieces: Sequence[Findings]) -> None:
        if not pieces or self._request.runout_at is not None or any(p.runouts for p in pieces):
            return
        doubt = next((layout.doubt for layout in self.layouts if layout.doubt), "")
        if self.layouts[0].kind == "pass-fail":
            raise InputError(
                f"{self._name}: found no column that says which specimens failed; "
                + (doubt or f"name it with {option(failed=...)} or {option(runout=...)}")
            )
        lives = longest_lives(np.concatenate([piece.longest_lives for piece in pieces]))
        own = self._name == NAME and {"stress", "cycles"} <= {*self.layouts[0].names}
        stops = check_stops(self._name, lives, lenient=own)
        if mention := next((found.mention for found in self.findings if found.mention), ""):
            how = f"write > before the life of each, or give {option(runout_at=...)} the life "
            how += "from which all are runouts"
            # "No runouts" or "runouts at 1e7 cycles" is no sign that there are any.
            if not re.search(_OF_NO_TEST, mention.rpartition(" says ")[2]):
                raise InputError(
                    f"{mention}, but no row was recognised as a runout; {how}, or "
                    f"{option(runout_at=math.inf)} if all specimens failed"
                )
            doubt = f"yet {mention}; if there are runouts, {how}"
        advice = "; ".join(filter(None, (doubt, stops)))
        some = " in some files" * (len(pieces) < sum(bool(f.rows) for f in self.findings))
        self.notes.append(
            f"{self._name}: no runout was recognised{some}, so each specimen counts as a failure"
            + f"; {advice}" * bool(advice)
        )

    def _check_direction(self, pieces: Sequence[Findings]) -> None:
        longest = max(piece.longest for piece in pieces)
        failure = min(piece.shortest_failure for piece in pieces)
        if failure == longest > min(piece.shortest_runout for piece in pieces):
            self.notes.append(
                f"{self._name}: the failures all share the longest life, {longest:,.15g} cycles, "
                "and the runouts do not, so the flag may be the wrong way round; see "
                f"{option(runout=...)} and {option(failed=...)}"
            )


_OF_NO_TEST = (
    r"(?i)\b(?:no|none|without|keine?|ohne)\b.{0,12}(?:run.?out|durchl)|limit|criterion|grenz"
    r"|\d(?:e\+?\d|\^\d|[, .]?000)"
)
# Files of one folder must not mix these in one column.
_ASPECTS = {
    "unit": r"(?P<mpa>mpa|n/mm)|\b(?:[gk]pa|ksi|psi|kn|mm(?!/)|inch)\b|%",
    "quantity": r"(?P<stress>stress|spannung)|(?P<strain>strain|dehnung)",
    "measure": r"(?P<amplitude>ampl)|(?P<range>range|schwingbreite)|max",
}


def _rows(count: int) -> str:
    return f"{count:,} row{'s' * (count != 1)}"


def join(
    pieces: Sequence[Piece], label_types: dict[str, Any], first: Sequence[str]
) -> pd.DataFrame:
    """One table, with the columns ``first`` in front. The pieces are emptied, to save memory."""
    pieces, bad, start = [piece for piece in pieces if len(piece)], BadRows(), 0
    for piece in pieces:
        bad.update({start + place: message for place, message in piece.bad.items()})
        start += len(piece)
    order = dict.fromkeys((*first, "specimen", "level", "stress", "cycles", "runout", "crack"))
    order.update(dict.fromkeys(pieces[0].columns))
    columns = {}
    for name in [name for name in order if name in pieces[0].columns]:
        parts = [piece.columns.pop(name) for piece in pieces]
        labels = name in label_types
        columns[name] = join_labels(parts, label_types[name]) if labels else np.concatenate(parts)
        del parts
        pa.default_memory_pool().release_unused()
    places = columns.pop(PLACE, None)
    frame = pd.DataFrame(columns, index=places, copy=False)
    if bad:
        frame.attrs["bad_rows"] = BadRows(zip(frame.index[list(bad)], bad.values(), strict=True))
    return frame
