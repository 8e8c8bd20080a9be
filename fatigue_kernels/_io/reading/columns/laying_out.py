"""Settle from a table's first rows how all of it is to be read."""

from __future__ import annotations

import statistics
from collections import Counter
from collections.abc import Sequence

from fatigue_kernels._core.covariates import split_term
from fatigue_kernels._core.errors import InputError
from fatigue_kernels._io.reading.cells import SAMPLE_ROWS, Preview, Row, cell, quoted
from fatigue_kernels._io.reading.choices import Choice, option
from fatigue_kernels._io.reading.columns import wide
from fatigue_kernels._io.reading.columns.conditions import held_values, read_conditions
from fatigue_kernels._io.reading.columns.flags import speaks_of_runouts
from fatigue_kernels._io.reading.columns.header import Header, find_header
from fatigue_kernels._io.reading.columns.headings import (
    core,
    is_flag,
    is_named,
    names_conditions,
    role_of,
)
from fatigue_kernels._io.reading.columns.layout import Layout
from fatigue_kernels._io.reading.columns.outcomes import choose_flags, find_runout_lives, read_marks
from fatigue_kernels._io.reading.columns.roles import LOADS, NOUNS, Roles
from fatigue_kernels._io.reading.columns.units import read_strain_units, read_units
from fatigue_kernels._io.reading.numbers import Evidence, is_number, written
from fatigue_kernels._io.reading.request import MAX_COUNT, ROLES, Further, Request, several


def lay_out(table: Preview, request: Request, late: Sequence[Row] = ()) -> Layout:
    """``late`` are rows from further down that hold what the first rows did not."""
    header = find_header(table, request)
    if not header.rows:
        raise InputError(f"{table.name} has no rows of numbers; {header.contents()}")
    if not request.given("stress", "cycles", "crack") and request.kind not in LOADS:
        header = wide.promote_levels(header)
    return _Chooser(table, header, request).layout(late)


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


class _Chooser:
    def __init__(self, table: Preview, header: Header, request: Request) -> None:
        self.table, self.header, self.request = table, header, request
        given = request.given(*ROLES)
        self.uncounted = request.count == "none" and header.find("none") is None
        if self.uncounted:
            del given["count"]
        self.given = {role: header.require(name) for role, name in given.items()}
        self.of_strain = "stress_amplitude" in request.declared
        for role, heading in (("failed_after", "failed_after"), ("stress", "strain")):
            found = [i for i in header.named(heading) if i not in self.given.values()]
            if len(found) == 1 and (self.of_strain or role != "stress"):
                self.given.setdefault(role, found[0])
        self.marks = read_marks(header, request)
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
        if not alike and kept.name in ("stress_amplitude", "modulus"):
            alike = [i for i in header.named(kept.name) if i not in self.given.values()]
        if len(alike) == 1:
            return alike[0]
        keyword = "ratio" if kept.name == "ratio" else "covariates"
        if self.request.given(keyword):
            return header.require(kept.column)
        ratios = header.named("ratio") if keyword == "ratio" else []
        raise Choice(
            f"{header.table} has no column {quoted(kept.column)}, which the model needs "
            f"({header.contents()}); name it with {option(**{keyword: ...})}",
            **({"ratio": header.name(ratios[0])} if ratios else {}),
        )

    def layout(self, late: Sequence[Row]) -> Layout:
        header, request = self.header, self.request
        stops = None if request.kind in ("cracks", *LOADS) else find_runout_lives(header)
        stops = None if stops in self.used or header.blocks() else stops
        self.used |= set() if stops is None else {stops}
        roles = Roles(header, request, self.given, self.used)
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
            header.note(f"took column {header.title(stops)} as the lives of the runouts")
        layout.conditions = read_conditions(
            header, several(request.where), self.table.constants, request.decimal
        )
        layout.held = held_values(header, layout.conditions)
        self.used |= set(layout.number_columns)
        specimens = [i for i in roles.specimens if i not in layout.number_columns]
        layout.specimen = specimens[0] if len(specimens) == 1 else None
        if "minimum" in views[0].columns or kind == "history":
            layout.signed |= {"stress", "minimum"}
        else:
            self._state_guesses(layout)
        read_units(header, layout)
        self._labels(layout)
        self._further(layout)
        if self.of_strain and "stress" in views[0].columns:
            read_strain_units(header, layout)
        seen = header.with_rows(late)
        if layout.has_outcomes:
            self._count(layout)
            self._flags(layout, seen)
            stated = {flag.column for flag in layout.flags if not flag.remarks}
            spare = (i for i in range(len(header.names)) if i not in self.used | stated)
            layout.spare = [] if layout.spread else list(spare)
        for column, role in layout.number_columns.items():
            evidence = layout.evidence.setdefault(role, Evidence())
            for row, cells in seen.rows:
                evidence.add(row, cell(cells, column))
        if self.table.delimiter.isspace() and self.table.delimiter != "\t" and not layout.spread:
            numeric = [i for i in header.measured() if 2 * len(header.filled[i]) > len(header.rows)]
            layout.least_cells = max(numeric, default=-1) + 1
        layout.notes = [*self.table.notes, *header.notes]
        return layout

    def _state_guesses(self, layout: Layout) -> None:
        header, guessed = self.header, []
        nouns = {**NOUNS, "cycles": "number of cycles"} if layout.kind == "spectrum" else NOUNS
        for role, column in layout.views[0].columns.items():
            name = header.names[column]
            sure = role in core(name).split() and bool(role_of(name)[0])
            sure = sure or (layout.kind == "spectrum" and is_named(name, "count"))
            rivals = [name for name in header.names if role in core(name).split()]
            if role not in self.given and not layout.spread and (not sure or len(rivals) > 1):
                guessed.append(f"column {header.title(column)} as the {nouns[role]}")
        if guessed:
            header.note(f"took {' and '.join(guessed)}")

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
                header.note(f"column {header.title(levels[0])} has gaps, so it was not used")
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
            column = self._find_count(layout)
        if column is not None:
            self.used.add(column)
            for view in layout.views:
                view.columns["count"] = column

    def _find_count(self, layout: Layout) -> int | None:
        header = self.header
        for i in dict.fromkeys(
            (*header.named("count"), *header.named("maybe count"), *header.measured())
        ):
            name, values, title = header.names[i], header.values(i), header.title(i)
            named = is_named(name, "count")
            if named and not header.filled[i]:
                header.note(f"column {title} begins empty, so each row was taken as one specimen")
            if i in self.used or not values or "hz" in name.lower():
                continue
            if named and set(values) == {1}:
                return i
            if named and not self._counts_otherwise(i, layout):
                header.note(
                    f"took column {title} as the number of specimens in each row; if it is not, "
                    f"give {option(count='none')}"
                )
                return i
            whole = all(map(float.is_integer, values)) and set(values) != {1}
            if not whole or max(values) > MAX_COUNT:
                if named:
                    header.note(f"column {title} was not used, as it holds no numbers of specimens")
            elif not header.is_counter(i) and (
                named or is_named(name, "maybe count") or self._looks_like_counts(i, layout)
            ):
                header.note(
                    f"column {title} was not used; if it counts the specimens in each row, "
                    f"give {option(count=header.name(i))}"
                )
        return None

    def _counts_otherwise(self, column: int, layout: Layout) -> bool:
        """Whether a column headed as a count holds row numbers, cycles, or the size of a level."""
        header, roles = self.header, layout.views[0].columns
        values = header.values(column)
        # In a file, a few odd values are slips, and make bad rows.
        if 2 * sum(not value.is_integer() for value in values) > len(values):
            return True
        if self.table.in_memory and not all(v.is_integer() and 0 <= v <= MAX_COUNT for v in values):
            return True
        if len(values) > 3 and (header.is_counter(column) or values == [*range(len(values))]):
            return True
        if "cycles" in roles and values == header.values(roles["cycles"]):
            return True
        stress = [roles["stress"]] if "stress" in roles else []
        keys = [i for i in self.keys.values() if i is not None]
        for group in filter(None, (stress, keys, stress + keys)):
            rows = list(zip(*map(header.cells_of, group), strict=True))
            sizes = Counter(rows)
            if len(rows) >= SAMPLE_ROWS:  # the sample holds only part of each group
                stated = dict(zip(rows, values, strict=False))
                sizes = Counter({row: max(int(stated.get(row, 0)), n) for row, n in sizes.items()})
            if values == [sizes[row] for row in rows]:
                return True
        return False

    def _looks_like_counts(self, column: int, layout: Layout) -> bool:
        """Under any heading: a few specimens in most rows, and many that last to the end."""
        header, life = self.header, layout.views[0].columns.get("cycles")
        values, name = header.values(column), header.names[column]
        if life is None or len(values) < len(header.rows) or not 1 <= min(values) <= 2:
            return False
        if column == layout.specimen or is_flag(name) or role_of(name)[0] or names_conditions(name):
            return False
        if (
            layout.kind == "one-level"
            and len(set(values)) > 2
            and sorted(values) != [*range(1, len(values) + 1)]
        ):
            return True
        last = values[header.by_row(life).argmax()]
        return last == max(values) > 3 * statistics.median(values)

    def _flags(self, layout: Layout, header: Header) -> None:
        named = (*self.keys.values(), *self.further.values())
        split = {i for i in named if i is not None and is_flag(header.names[i])}
        used = self.used - split - {mark.column for mark in self.marks}
        found = choose_flags(header, self.request, self.marks, used, layout)
        layout.flags, layout.doubt = found.flags, found.doubt
        titles = [" ".join(filter(None, cells)) for cells in header.above]
        titles += [name for name, texts in zip(header.names, header.filled, strict=True) if texts]
        if said := next(filter(speaks_of_runouts, titles), None):
            layout.doubt = "; ".join(filter(None, (f"yet it says {quoted(said)}", found.doubt)))
        stated = [flag for flag in layout.flags if not flag.remarks]
        layout.flagged = any(flag.words or header.texts(flag.column) - {""} for flag in stated)
        layout.binary = (
            len(layout.flags) == 1
            and layout.flagged
            and not stated[0].words
            and header.texts(stated[0].column) <= {"0", "1"}
        )
        if not layout.binary and not layout.spread:
            layout.watched = {i: header.texts(i) for i in found.open_columns}
        layout.flagged |= "failed_after" in self.given
        if layout.spread and layout.flagged:
            raise InputError(
                f"{header.table}: a flag cannot tell which of the lives in its row is the runout; "
                "write > before each such life"
            )
        if layout.spread:
            layout.flags = [flag for flag in layout.flags if flag.remarks]
