"""Decide, once, how all of a table is to be read."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace

from fatigue_kernels._core.covariates import split_term
from fatigue_kernels._core.errors import InputError
from fatigue_kernels._core.remarks import Remark
from fatigue_kernels._core.wording import option, quoted
from fatigue_kernels._io.reading.cells import Preview, Row, cell
from fatigue_kernels._io.reading.choices import Choice
from fatigue_kernels._io.reading.columns import kinds, outcomes, wide
from fatigue_kernels._io.reading.columns.conditions import (
    held_values,
    read_conditions,
    rows_meeting,
)
from fatigue_kernels._io.reading.columns.counts import find_count
from fatigue_kernels._io.reading.columns.flags import RUNOUT, speaks_of_runouts
from fatigue_kernels._io.reading.columns.header import Header, find_header
from fatigue_kernels._io.reading.columns.headings import (
    core,
    is_flag,
    is_named,
    role_of,
)
from fatigue_kernels._io.reading.columns.layout import Layout, View
from fatigue_kernels._io.reading.columns.loads import LOADS, LoadRoles
from fatigue_kernels._io.reading.columns.roles import Roles
from fatigue_kernels._io.reading.columns.rows import SUMMARY
from fatigue_kernels._io.reading.columns.units import read_strain_units, read_units
from fatigue_kernels._io.reading.numbers import Evidence, is_number, written
from fatigue_kernels._io.reading.request import (
    LIFE_FORM,
    ROLES,
    SEARCHED_COLUMNS,
    SURVEYED_COLUMNS,
    Further,
    Request,
    several,
)

#: Columns that a model may declare, and that its settings can replace.
_SETTINGS = ("modulus", "width", "thickness", "load")
#: Given the values known of some columns: rows from all over the table that hold others.
Examples = Callable[[Layout, dict[int, set[str]]], list[Row]]


def lay_out(table: Preview, request: Request, examples: Examples | None = None) -> Layout:
    header = find_header(table, request)
    if not header.rows:
        raise InputError(f"{table.name} has no rows of numbers; {header.contents()}")
    if not request.given("stress", "cycles", "crack") and request.kind not in LOADS:
        header = wide.promote_levels(header)
    return _Chooser(table, header, request).layout(examples)


def names_test_data(table: Preview, request: Request) -> bool:
    """Whether the headings promise test data, even if it is not yet clear how to read them."""
    header = find_header(table, request)
    roles = {role_of(name)[0] for i, name in enumerate(header.names) if header.holds_numbers(i)}
    roles |= {
        role
        for role, name in request.given("stress", "cycles", "crack").items()
        if header.find(str(name)) is not None
    }
    return "cycles" in roles and bool(roles & {"stress", "crack"})


def _refuse_totals(header: Header, layout: Layout) -> None:
    """A database keeps the last row of the sheet that it was filled from."""
    firsts = header.cells_of(0)
    summary = re.fullmatch(SUMMARY, firsts[-1])
    if summary and not summary["end"] and firsts.count(firsts[-1]) == 1:
        kept = {"where": f"{header.name(0)}!={firsts[-1]}"}
        said = f"its last row, {quoted(firsts[-1])}, is a summary; {option(**kept)} leaves it out"
        if rows_meeting(header, layout.conditions)[-1]:
            raise Choice(f"{header.table}: {said}", kept)


class _Chooser:
    def __init__(self, table: Preview, header: Header, request: Request) -> None:
        self.table, self.header, self.request = table, header, request
        given = request.given(*ROLES)
        self.uncounted = request.count == "none" and header.find("none") is None
        if self.uncounted:
            del given["count"]
        self.form = None
        if request.cycles and header.find(str(request.cycles)) is None:
            self.form = LIFE_FORM.fullmatch(str(request.cycles))
            given["cycles"] = self.form["name"] if self.form else request.cycles
        self.given = {role: header.require(name) for role, name in given.items()}
        self.of_strain = "stress_amplitude" in request.declared
        for role, heading in (("failed_after", "failed_after"), ("stress", "strain")):
            found = [i for i in header.named(heading) if i not in self.given.values()]
            if len(found) == 1 and (self.of_strain or role != "stress"):
                self.given.setdefault(role, found[0])
        self.marks = outcomes.read_marks(header, request)
        flags = {mark.column for mark in self.marks}
        if len({*self.given.values(), *flags}) < len(self.given) + len(flags):
            raise InputError(f"{table.name}: two options name the same column")
        self.keys = {name: header.find(name) for name in request.by}
        self.further = {kept: self._find_further(kept) for kept in request.further}
        named = (*self.given.values(), *flags, *self.keys.values(), *self.further.values())
        self.used = {i for i in named if i is not None}
        # With one of several blocks chosen, the others' flags and names do not belong to it.
        for span in header.blocks():
            if {"stress", "cycles"} & self.given.keys() and self.used.isdisjoint(span):
                self.used.update(span)

    def _find_further(self, kept: Further) -> int | None:
        header, column = self.header, self.header.find(kept.column)
        if column is not None or kept.column in self.table.constants:
            return column
        if kept.column not in (split_term(term)[0] for term in self.request.declared):
            return header.require(kept.column)
        alike = [i for i, own in enumerate(header.names) if core(own) == core(kept.column)]
        if not alike and kept.name in ("stress_amplitude", *_SETTINGS):
            alike = [i for i in header.named(kept.name) if i not in self.given.values()]
        if len(alike) == 1:
            return alike[0]
        keyword = "ratio" if kept.name == "ratio" else "covariates"
        if self.request.given(keyword):
            return header.require(kept.column)
        if kept.name == "modulus" or (kept.name in _SETTINGS and self.request.kind == "cracks"):
            raise InputError(
                f"{header.table} has no column {quoted(kept.column)} ({header.contents()}); give "
                f"it among the model's settings, as in MODEL:{kept.name}=VALUE"
            )
        ratios = header.named("ratio") if keyword == "ratio" else []
        raise Choice(
            f"{header.table} has no column {quoted(kept.column)}, which the model needs "
            f"({header.contents()}); name it with {option(**{keyword: ...})}",
            *({"ratio": header.name(i)} for i in ratios),
        )

    def layout(self, examples: Examples | None) -> Layout:
        header, request = self.header, self.request
        stops, tally = None, {}
        if request.kind not in ("cracks", *LOADS) and not header.blocks():
            stops = outcomes.find_runout_lives(header)
            stops = None if stops in self.used else stops
            if stops is None and not (self.marks or request.given("count", "failed_after")):
                tally = kinds.find_tally(header, self.used)
        self.used |= {*tally.values()} if stops is None else {stops}
        chooser = LoadRoles if request.kind in LOADS else Roles
        roles = chooser(header, request, {**self.given, **tally}, self.used)
        kind, views = roles.choose()
        layout = Layout(
            header.table,
            self.table.delimiter,
            header.names,
            header.cells,
            header.first_row,
            kind,
            views,
        )
        if "failed_after" in self.given and layout.has_outcomes:
            if layout.spread or "cycles" not in views[0].columns:
                raise InputError(f"{header.table}: inspections need one column for each end")
            views[0].columns["failed_after"] = self.given["failed_after"]
        if stops is not None and layout.has_outcomes and not layout.spread:
            layout.runout_lives = stops
        layout.conditions = read_conditions(
            header, several(request.where), self.table.constants, request.decimal
        )
        layout.held = held_values(header, layout.conditions)
        if self.table.headings and not self.table.delimiter and 0 not in self.keys.values():
            _refuse_totals(header, layout)
        self.used |= set(layout.number_columns)
        specimens = [i for i in roles.specimens if i not in layout.number_columns]
        layout.specimen = specimens[0] if len(specimens) == 1 else None
        if "minimum" in views[0].columns or kind == "history":
            layout.signed |= {"stress", "minimum"}
        else:
            self._state_guesses(layout)
        read_units(header, layout, self.form, "cycles" in self.given)
        self._labels(layout)
        self._further(layout)
        if self.of_strain and "stress" in views[0].columns:
            read_strain_units(header, layout)
        if tally:
            self._tally(layout, tally)
        elif layout.has_outcomes:
            self._count(layout)
        for column, role in layout.number_columns.items():
            evidence = layout.evidence.setdefault(role, Evidence())
            for row, cells in header.rows:
                evidence.add(row, cell(cells, column))
        if layout.has_outcomes and not tally:
            self._flags(layout, examples)
        if self.table.delimiter.isspace() and self.table.delimiter != "\t" and not layout.spread:
            numeric = [i for i in header.measured if 2 * len(header.filled[i]) > len(header.rows)]
            layout.least_cells = max(numeric, default=-1) + 1
        layout.notes = [*self.table.notes, *header.notes]
        return layout

    def _state_guesses(self, layout: Layout) -> None:
        header, guessed = self.header, []
        for role, column in layout.views[0].columns.items():
            name = header.names[column]
            sure = role in core(name).split() and bool(role_of(name)[0])
            sure = sure or (layout.kind == "spectrum" and is_named(name, "count"))
            rivals = [name for name in header.names if role in core(name).split()]
            if role not in self.given and not layout.spread and (not sure or len(rivals) > 1):
                guessed.append(f"column {header.title(column)} as the {layout.noun(role)}")
        if guessed:
            header.notes.append(Remark("columns-guessed", f"took {' and '.join(guessed)}"))

    def _labels(self, layout: Layout) -> None:
        header, roles = self.header, {**layout.views[0].columns}
        # A database's names would cost more than all its numbers, so they are kept on request.
        names = layout.has_outcomes and (self.request.specimen or not self.keys)
        if layout.specimen is not None and (layout.cracks or (names and not layout.spread)):
            layout.label_columns["specimen"] = layout.specimen
            layout.axes["specimen"] = header.names[layout.specimen] or "specimen"
            if layout.cracks:
                layout.needed_labels.add("specimen")
        levels = [i for i in header.named("level") if i not in layout.number_columns]
        if len(levels) == 1 and layout.has_outcomes and "level" not in self.keys:
            if len(header.filled[levels[0]]) == len(header.rows):
                layout.label_columns["level"] = levels[0]
                self.used.add(levels[0])
            else:
                header.notes.append(
                    Remark(
                        "column-unused",
                        f"column {header.title(levels[0])} has gaps, so it was not used",
                    )
                )
        results = (
            ("specimen", "cycles", "crack") if layout.cracks else ("stress", "cycles", "runout")
        )
        for name, column in self.keys.items():
            role = next((role for role in roles if roles[role] == column), None)
            own = {**roles, **layout.label_columns}.get(name, column)
            if name in results and column is not None and own != column:
                raise InputError(
                    f"{header.table}: column {quoted(name)} is not the one taken as the {name}; "
                    f"to split by it, rename it or give its number: {option(by=str(column + 1))}"
                )
            if name in results or role:
                layout.label_roles[name] = role or name
            elif column is not None:
                layout.label_columns[name] = column
            elif name in self.table.constants:
                layout.label_constants[name] = self.table.constants[name]
            else:
                header.require(name)

    def _further(self, layout: Layout) -> None:
        header = self.header
        for (name, asked, holds), column in self.further.items():
            own = layout.number_columns.get(column) if column is not None else None
            if name in self.keys or name == own:
                continue
            if name in ("stress", "cycles", "runout", "crack", "failed_after"):
                raise InputError(
                    f"{header.table}: a further column cannot be called {quoted(name)}; "
                    "rename it or give its number"
                )
            if column is None:  # a file's name, or a folder's key=value
                text = self.table.constants[asked]
                if holds == "label" or not is_number(text):
                    layout.label_constants[name] = text
                else:
                    for view in layout.views:
                        view.fixed[name] = written(text).value(".")
                continue
            layout.axes[name] = header.names[column] or name
            if own:
                layout.label_roles[name] = layout.further.get(own, own)
            elif holds == "label" or (holds == "either" and not header.holds_numbers(column)):
                layout.label_columns[name] = column
                layout.needed_labels.add(name)
            else:
                role = f"column {name}"
                layout.label_columns.pop(name, None)
                layout.further[role] = name
                if holds != "positive":
                    layout.signed.add(role)
                for view in layout.views:
                    view.columns[role] = column

    def _count(self, layout: Layout) -> None:
        column = self.given.get("count")
        if column is None and not layout.spread and not self.uncounted:
            keys = [i for i in self.keys.values() if i is not None]
            column = find_count(self.header, layout, self.used, keys, self.table.in_memory)
        if column is not None:
            self.used.add(column)
            for view in layout.views:
                view.columns["count"] = column

    def _tally(self, layout: Layout, tally: dict[str, int]) -> None:
        """Each row is read twice: for its failures, and for its runouts."""
        columns, fixed = layout.views[0].columns, layout.views[0].fixed
        failures, *rest = tally.values()
        less = failures if "tested" in tally else None
        layout.flagged, layout.views = (
            True,
            [
                View({**columns, "count": failures}, {**fixed, "runout": False}),
                View({**columns, "count": rest[0]}, {**fixed, "runout": True}, less),
            ],
        )
        fact = f"took column {layout.title(failures)} as the number of failures in each row"
        self.header.notes.append(Remark("counts-guessed", fact))

    def _flags(self, layout: Layout, examples: Examples | None) -> None:
        header, asks = self.header, self.request.runout_at is None
        named = (*self.keys.values(), *self.further.values())
        split = {i for i in named if i is not None and is_flag(header.names[i])}
        told = {mark.column for mark in self.marks}
        measures = {i for i in header.measured[SEARCHED_COLUMNS:] if not is_flag(header.names[i])}
        searched = [
            i for i in range(len(header.names)) if i not in measures or len(header.texts(i)) <= 6
        ]
        free = sorted({*searched} - (self.used - split - told))
        if self.marks:
            layout.flags = outcomes.told_flags(
                header, self.marks, free, outcomes.lives_of(header, layout)
            )
        else:
            if examples and not layout.spread and (unsure := outcomes.open_columns(header, free)):
                known, width = {i: header.texts(i) for i in unsure}, len(header.names)
                header = header.with_rows(
                    examples(replace(layout, label_columns={}, spare=unsure), known)
                )
                free += range(width, len(header.names))
            layout.flags, layout.doubt = outcomes.find_flags(header, free, layout, asks)
        if "failed_after" in self.given:
            layout.flags = [replace(flag, inspected=True) for flag in layout.flags]
        titles = [" ".join(filter(None, cells)) for cells in header.above]
        titles += [name for name, texts in zip(header.names, header.filled, strict=True) if texts]
        if said := next(filter(speaks_of_runouts, titles), None):
            layout.doubt = "; ".join(filter(None, (f"yet it says {quoted(said)}", layout.doubt)))
        stated = [flag for flag in layout.flags if not flag.remarks]
        layout.flagged = any(flag.words or header.texts(flag.column) - {""} for flag in stated)
        if layout.spread:
            if layout.flagged:
                raise InputError(
                    f"{header.table}: a flag cannot tell which of the lives in its row is the "
                    "runout; write > before each such life"
                )
            layout.flags = [flag for flag in layout.flags if flag.remarks]
            return
        for flag in (flag for flag in stated if flag.blank == RUNOUT and not flag.words):
            fact = f"rows with no mark in column {header.title(flag.column)} were taken as runouts"
            header.notes.append(Remark("runouts-guessed", fact))
        codes = {flag.column for flag in stated if header.texts(flag.column) <= {"0", "1"}}
        layout.binary = (
            layout.flagged and len(layout.flags) == len(codes) == 1 and not stated[0].words
        )
        taken = self.used | codes
        layout.spare = [i for i in searched if i not in taken][:SURVEYED_COLUMNS]
        layout.flagged |= "failed_after" in self.given
        if asks and not layout.flagged and "count" not in layout.views[0].columns:
            kinds.check_log(self.header, outcomes.lives_of(self.header, layout), layout.specimen)
