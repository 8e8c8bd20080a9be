"""Turn the cells of one part of a table into specimens or readings, with flags and labels."""

from __future__ import annotations

import itertools
import math
import re
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fatigue_kernels._core.errors import InputError
from fatigue_kernels._core.remarks import Remark
from fatigue_kernels._core.wording import listing, option, quoted
from fatigue_kernels._inference.stopped_tests import longest_lives
from fatigue_kernels._io.reading.cells import cell, cell_text, is_error
from fatigue_kernels._io.reading.choices import Options
from fatigue_kernels._io.reading.columns import flags
from fatigue_kernels._io.reading.columns.header import is_headings
from fatigue_kernels._io.reading.columns.headings import is_unit, same_name
from fatigue_kernels._io.reading.labels import read_labels
from fatigue_kernels._io.reading.pieces import PLACE, Findings, Piece, Remedy
from fatigue_kernels._io.reading.request import MAX_COUNTED_SPECIMENS
from fatigue_kernels._io.reading.values import Values, complaint
from fatigue_kernels.kernels.jit import Flags, Floats

_SEARCHED_FAULTS, _MOST_WORDS = 1000, 6


class Converter(Values):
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
        if layout.has_outcomes and "runout" not in columns:
            columns["runout"] = self._runouts(columns["cycles"])
        if "failed_after" in columns:
            columns["failed_after"] = self._intervals()
        for name, column in layout.label_columns.items():
            columns[name] = self._labels(name, column)
        if layout.cracks and "specimen" not in columns:
            columns["specimen"] = pa.array(self.cells.rows)
        if layout.cracks:
            self._note_repeats()
        if self.cells.index is not None:
            columns[PLACE] = self.cells.rows
        count = columns.pop("count") if "count" in self.view.columns else None
        if count is not None and self.view.less is not None:
            count = count - self._numbers("count", self.view.less)
            for place, where, text in self._faulty(count < 0, self.view.less):
                self.bad[place] = f"{where}: {quoted(text)} is more than were tested"
        for role, name in layout.further.items():
            columns[name] = columns.pop(role)
        for name, role in layout.label_roles.items():
            columns[name] = columns[role]
        piece = self._select(dict(columns), count)
        self._summarise(piece)
        return piece, self.found

    def _intervals(self) -> Floats:
        """The lower ends, of the failures that have one."""
        after, cycles = self.columns["failed_after"], self.columns["cycles"]
        life = self.layout.title(self.view.columns["cycles"])
        for place, where, text in self._faulty(after > cycles, self.view.columns["failed_after"]):
            self.bad[place] = (
                f"{where}: it was sound at {quoted(text)}, which is later than its life in column "
                f"{life}; are the two ends the wrong way round?"
            )
        if not (after == 0).any():
            exact = Remark(
                "exact-lives",
                "a failure with no earlier inspection was taken as an exact life",
                "write 0 if it was found at the first inspection",
            )
            self._remark(exact, np.isnan(after) & ~self.columns["runout"])
        return np.where(self.columns["runout"] | (after >= cycles), np.nan, after)

    def _note_repeats(self) -> None:
        names, cycles = np.asarray(self.columns["specimen"]), self.columns["cycles"]
        again = np.zeros(self.size, bool)
        again[1:] = (cycles[1:] == cycles[:-1]) & (names[1:] == names[:-1])
        self._remark(Remark("repeated-reading", "a reading has the cycles of the one above"), again)

    def _check_rows_of_text(self) -> None:
        """To skip a second row of headings would put the rows below it under the first."""
        layout, cells = self.layout, self.cells.columns
        stated = (flag.column for flag in layout.flags if not flag.remarks)
        columns = [i for i in (*layout.result_columns, *stated) if i in cells]
        own = [cell(layout.heading_cells, i) for i in columns]
        for place in itertools.islice(self.bad, _SEARCHED_FAULTS):
            texts = [cell_text(cells[i][place].as_py()) for i in columns]
            if not self.found.mention and flags.speaks_of_runouts(said := " ".join(texts).strip()):
                self.found.mention = self._place(self.cells.rows[place]), said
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

    def _runouts(self, cycles: Floats) -> Flags:
        layout = self.layout
        runout = np.zeros(self.size, bool) if self.marked is None else self.marked.copy()
        if self.marked is not None:
            self._remark(
                Remark("runouts-guessed", "a sign such as > on the life marks a runout"),
                self.marked,
            )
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
                self._remark(Remark("runouts-guessed", f"column {title} marks a runout"), stopped)
        for flag, meaning in said.items():
            clash = (meaning == flags.FAILURE) & runout
            if self.size and (meaning.max() > flags.SILENT or clash.any()):
                faulty = clash | (meaning == flags.UNCLEAR) | ((meaning == flags.MISSING) & ~runout)
                for place, where, text in self._faulty(faulty, flag.column):
                    self.bad[place] = f"{where}: " + (
                        f"{quoted(text)} means a failure, but the row is also marked as a runout"
                        if clash[place]
                        else complaint(text, "", "")
                        if is_error(text)
                        else f"{quoted(text) if text else 'an empty cell'} does not say whether "
                        "the specimen failed or ran out"
                    )
                    if text and not (clash[place] or is_error(text)) and place == min(self.bad):
                        self.remedies[place] = self._meanings(flag, text, meaning == flags.UNCLEAR)
        for flag, stopped in added.items():
            title = layout.title(flag.column)
            self._remark(
                Remark("runouts-added", f"column {title} also marks a runout"), stopped & ~runout
            )
            runout |= stopped
        if self.request.runout_at is not None:
            reached = cycles >= self.request.runout_at
            limit = option(runout_at=...)
            kept = Remark("runouts-added", f"kept the file's own runouts below {limit}")
            self._remark(kept, runout & ~reached)
            for meaning in said.values():
                overruled = reached & (meaning == flags.FAILURE)
                self._remark(
                    Remark("flag-overruled", f"{limit} made runouts of failures"), overruled
                )
            runout |= reached
        return runout

    def _meanings(self, flag: flags.Flag, first: str, unclear: Flags) -> Remedy:
        """Options for all the unknown words. Those on the longest lives are likely runouts."""
        if self.request.runout_at is not None:
            return "", ()
        name, cycles = self.layout.name(flag.column), self.columns["cycles"]
        places = np.flatnonzero(unclear)[:_SEARCHED_FAULTS]
        texts = np.array(
            [*map(cell_text, self.cells.columns[flag.column].take(places).to_pylist())]
        )
        likely: Options = {}
        for text in [t for t in dict.fromkeys(texts.tolist()) if t and not is_error(t)][
            :_MOST_WORDS
        ]:
            own = cycles[places[texts == text]]
            longer = np.count_nonzero(cycles > 1.01 * np.median(own))
            meaning = "runout" if 5 * longer < self.size and 2 * len(own) <= self.size else "failed"
            if flags.is_void(text):
                likely.setdefault("where", []).append(f"{name}!={text}")
            else:
                likely.setdefault(meaning, []).append(f"{name}={text}")
        word = f"{name}={first}"
        return (
            f"; say which with {option(runout=word)} or {option(failed=word)}, or leave such "
            f"tests out with {option(where=f'{name}!={first}')}"
        ), [likely]

    def _labels(self, name: str, column: int) -> Any:
        labels = read_labels(self.cells.columns[column])
        if name != "specimen" and pa.types.is_string(labels.type):
            suspect = pc.starts_with(labels, "#").fill_null(False)
            if suspect.true_count:
                errors = [*filter(is_error, pc.unique(labels.filter(suspect)).to_pylist())]
                broken = pc.is_in(labels, pa.array(errors, pa.string()))
                for place, where, text in self._faulty(np.asarray(broken), column):
                    self.bad[place] = f"{where}: {complaint(text, '', '')}"
        if labels.null_count:
            missing = labels.is_null().to_numpy(zero_copy_only=False)
            if name in self.layout.needed_labels:
                for place, where, _ in self._faulty(missing, column):
                    self.bad[place] = f"{where}: the cell is empty"
            elif name != "specimen" or name in self.request.by:
                title = self.layout.title(column)
                self._remark(
                    Remark(
                        "no-label", f"grouped together the rows with no label in column {title}"
                    ),
                    missing,
                )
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
            self.found.remedy = self.remedies.get(next(iter(bad)), ("", ()))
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
        found.rows, found.kept_bad = len(piece), len(piece.bad)
        found.label_types = {
            name: column.type
            for name, column in piece.columns.items()
            if isinstance(column, pa.Array)
        }
        if self.layout.cracks and not self.request.by:
            found.paths = pc.unique(piece.columns["specimen"]).cast(pa.string()).to_pylist()
        if not self.layout.has_outcomes:
            return
        runout = piece.columns["runout"]
        found.runouts = int(np.count_nonzero(runout) - np.count_nonzero(runout[list(piece.bad)]))
        found.inspected = int(np.count_nonzero(piece.columns.get("failed_after", -1) >= 0))
        if "cycles" in self.view.columns:
            found.longest = float(np.fmax.reduce(cycles, initial=-math.inf))
            if not found.flagged:
                found.longest_lives = longest_lives(cycles)
            found.shortest_runout = float(np.fmin.reduce(cycles[runout], initial=math.inf))
            found.shortest_failure = float(np.fmin.reduce(cycles[~runout], initial=math.inf))
