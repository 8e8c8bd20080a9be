"""Decide which columns hold stress, life and crack size. What is not clear is asked for."""

from __future__ import annotations

import math
import re
import statistics
from collections.abc import Collection
from typing import NoReturn

import numpy as np

from fatigue_kernels._core.errors import InputError
from fatigue_kernels._io.reading.cells import is_error, quoted
from fatigue_kernels._io.reading.choices import Choice, option
from fatigue_kernels._io.reading.columns import paths, wide
from fatigue_kernels._io.reading.columns.header import Header
from fatigue_kernels._io.reading.columns.headings import (
    WORD,
    core,
    is_flag,
    logged_role,
    role_of,
)
from fatigue_kernels._io.reading.columns.layout import View
from fatigue_kernels._io.reading.request import EXAMPLE_MODELS, OF_SPECIMENS, Request

NOUNS = {"stress": "stress", "cycles": "life", "crack": "crack size"}
LOADS = ("spectrum", "history")
# A column with an unknown heading is offered as the stress if life falls this surely with it.
_FALLING = -0.4
# In MPa. No material bears more.
_HIGHEST_STRESS = 5000
_GROWTH_RATE = re.compile(r"\b(?:da ?dn|growth rate|\w*rissfortschritt\w*)\b")


class Roles:
    """``given`` are the columns that the caller named, and ``taken`` those wanted otherwise."""

    def __init__(
        self, header: Header, request: Request, given: dict[str, int], taken: Collection[int]
    ) -> None:
        self.header, self.request, self.given = header, request, given
        self.used = {*given.values(), *taken}
        self.specimens = [given["specimen"]] if "specimen" in given else header.named("specimen")
        self.specimens = [i for i in self.specimens if i not in self.used] or self.specimens

    def choose(self) -> tuple[str, list[View]]:
        """The kind of data that the table holds, and where."""
        request = self.request
        if request.kind == "spectrum":
            self._refuse_history()
            return "spectrum", [View(self._spectrum())]
        if request.kind == "history":
            return "history", [View({"stress": self._history()})]
        if request.kind == "cracks" or request.crack or self._holds_long_paths():
            return "cracks", self._paths()
        may_be_paths = not request.kind and not self._signs_of_specimens()
        if may_be_paths and (views := self._wide_paths(expected=False)):
            return "cracks", views
        views = self._specimens()
        if len(views) == 1 and views[0].fixed:
            return "one-level" if "stress" in views[0].fixed else "pass-fail", views
        return "s-n", views

    def candidates(self, role: str) -> list[int]:
        if role in self.given:
            return [self.given[role]]
        header = self.header
        for naming in (role_of, logged_role):
            named = {
                i: sureness
                for i, (own, sureness) in enumerate(map(naming, header.names))
                if own == role and i not in self.given.values()
            }
            found = [i for i in named if header.holds_numbers(i)] or [
                i
                for i in named
                if core(header.names[i]) == role or any(map(is_error, header.filled[i]))
            ]
            # A column that splits the series is the stress only if no other can be.
            if found := [i for i in found if i not in self.used] or found:
                return [i for i in found if named[i] == max(named[j] for j in found)]
        return []

    def _one(self, role: str, noun: str = "") -> int:
        found, header = self.candidates(role), self.header
        if len(found) > 1:
            raise Choice(
                f"{header.table}: column {' or '.join(map(header.title, found[:6]))} could be the "
                f"{noun or NOUNS[role]}; choose with {option(**{role: ...})}",
                **{role: header.name(found[0])},
            )
        return found[0] if found else self._missing(role)

    def _unnamed(self) -> list[int]:
        """The columns of measurements whose part is not known."""
        header = self.header
        known = {*self.used, *self.specimens, *header.named("count"), *header.named("ratio")}
        known.update(i for role in NOUNS for i in self.candidates(role))
        return [i for i in header.measured() if i not in known and not is_flag(header.names[i])]

    def _likely(self, role: str) -> int | None:
        """By the numbers alone: lives are the largest, and fall as the stress rises."""
        header, free = self.header, self._unnamed()
        if role == "cycles":
            return max(free, key=lambda i: statistics.median(header.values(i) or [0]), default=None)
        life = next(iter(self.candidates("cycles")), None)
        life = self._likely("cycles") if life is None else life
        free = [i for i in free if i != life]
        if life is None or role == "crack":
            return next(iter(free), None)
        trends = {i: self._correlation(i, life) for i in free}
        return min((i for i in free if trends[i] < _FALLING), key=trends.__getitem__, default=None)

    def _correlation(self, column: int, life: int) -> float:
        x, y = np.abs(self.header.by_row(column)), self.header.by_row(life)
        sound = (x > 0) & (y > 0) & (x < math.inf) & (y < math.inf)
        try:
            return statistics.correlation(np.log(x[sound]).tolist(), np.log(y[sound]).tolist())
        except statistics.StatisticsError:
            return 0.0

    def _missing(self, role: str) -> NoReturn:
        header, kind = self.header, self.request.kind
        for name in header.names:
            if _GROWTH_RATE.search(core(name)) and not self.candidates("cycles"):
                raise InputError(
                    f"{header.table}: column {quoted(name)} holds crack growth rates, which are "
                    "not read; give the readings that they came from: specimen, cycles and "
                    "crack size"
                )
        said = (
            f"{header.table}: found no column for the {NOUNS[role]} ({header.contents()}); "
            f"name it with {option(**{role: ...})}"
        )
        likely, other = self._likely(role), ""
        of_specimens = kind not in ("cracks", "spectrum") and not self.request.crack
        sizes = any(role_of(name) == ("crack", WORD) for name in header.names)
        if of_specimens and not self._signs_of_specimens() and (sizes or self._wide_paths(False)):
            other, needs = "cracks", "crack paths need a model of crack growth"
        elif of_specimens and likely is None and role == "stress":
            other, needs = "one-level", "lives at one level need a one-level model"
        elif of_specimens and likely is None and self._is_pass_fail():
            other, needs = "pass-fail", "results without lives need a pass-fail model"
        if other:
            model = EXAMPLE_MODELS[other]
            raise Choice(f"{said}, or else {needs}, such as {option(model=model)}", model=model)
        raise Choice(said, **({} if likely is None else {role: header.name(likely)}))

    def _signs_of_specimens(self) -> bool:
        asked = self.request.given(*OF_SPECIMENS) or "failed_after" in self.given
        return bool(asked or self.candidates("stress") or any(map(is_flag, self.header.names)))

    def _is_pass_fail(self) -> bool:
        others = len(self.header.names) > 1 and not self._unnamed()
        return others and bool(self.candidates("stress")) and not self.candidates("cycles")

    def _holds_long_paths(self) -> bool:
        request, header = self.request, self.header
        if request.kind or request.given(*OF_SPECIMENS):
            return False
        sizes, filled = self.candidates("crack"), [header.filled[i] for i in self.specimens]
        readings = max((len(names) / max(len(set(names)), 1) for names in filled), default=1)
        spelt = any(role_of(header.names[i])[1] == WORD for i in sizes)
        if self.candidates("stress"):
            return spelt and readings >= 2 and not any(map(is_flag, header.names))
        return spelt or (readings > 1 and bool(sizes or request.specimen))

    def _wide_paths(self, expected: bool) -> list[View]:
        named = {role: self.candidates(role) for role in ("cycles", "crack")}
        if self.request.crack and len(named["cycles"]) == 1:
            return []
        header, others = self.header, {*self.used, *self.specimens}
        used = self.used - {self.given.get("cycles"), self.given.get("crack")}
        views = paths.row_per_path(header, others, expected and bool(self.specimens))
        if views or self.specimens:
            return views
        return paths.column_per_path(header, named, used, expected)

    def _paths(self) -> list[View]:
        header = self.header
        if views := self._wide_paths(expected=True):
            return views
        columns = {"cycles": self._one("cycles")}
        if len(self.specimens) == 1:
            return [View({**columns, "crack": self._one("crack")})]
        if not self.specimens:
            columns["crack"], readings = self._one("crack"), header.values(columns["cycles"])
            if readings == sorted(set(readings)):
                header.note("no column names the specimen, so all readings were taken as one path")
                return [View(columns, {"specimen": "1"})]
        others = [i for i, texts in enumerate(header.filled) if texts and i not in columns.values()]
        others = self.specimens or others
        raise Choice(
            f"{header.table}: found no one column of specimens ({header.contents()}); name it "
            f"with {option(specimen=...)}",
            **({"specimen": header.name(others[0])} if others else {}),
        )

    def _specimens(self) -> list[View]:
        header, kind = self.header, self.request.kind
        stresses, lives = self.candidates("stress"), self.candidates("cycles")
        unasked = not self.request.given("cycles", "runout", "failed", "failed_after")
        by_columns = unasked and not self.request.stress
        if by_columns and not self._signs_of_specimens() and self._wide_paths(expected=False):
            self._missing("stress")
        if by_columns and (views := wide.column_per_level(header, self.used, self.request.decimal)):
            return views
        if not header.cells:
            return self._by_position(unasked)
        by_rows = unasked and len(stresses) == 1 and not any(map(is_flag, header.names))
        if by_rows and (views := wide.row_per_level(header, stresses[0], self.used)):
            return views
        if not stresses and (kind == "one-level" or (not kind and self._likely("stress") is None)):
            alone = self._unnamed() if not lives and kind else []
            life = alone[0] if len(alone) == 1 else self._one("cycles")
            header.note(
                "no column gives a stress, so all lives were taken as one level, shown as 1"
            )
            return [View({"cycles": life}, {"stress": 1.0})]
        if not lives and (kind == "pass-fail" or (not kind and self._is_pass_fail())):
            stress = self._one("stress")
            header.note("no column gives a life, so only the outcomes count; it is shown as 1")
            return [View({"stress": stress}, {"cycles": 1.0})]
        columns = {"stress": self._one("stress"), "cycles": self._one("cycles")}
        self._require_one_block(columns)
        return [View(columns)]

    def _require_one_block(self, columns: dict[str, int]) -> None:
        """Beyond an empty column may stand another series, under headings that we do not know."""
        header, (left, right) = self.header, sorted(columns.values())
        gaps = [i for i in range(left, right) if not header.names[i] and not header.filled[i]]
        if not gaps or columns.keys() <= self.given.keys():
            return
        measured = header.measured()
        before = [i for i in measured if i < gaps[0]]
        if len(before) == len(measured) - len(before) > 1:
            raise Choice(
                f"{header.table} seems to hold blocks side by side ({header.contents()}); name "
                f"the columns of one with {option(stress=...)} and {option(cycles=...)}"
            )

    def _signals(self) -> list[int]:
        """The columns of numbers that are no clock."""
        header = self.header
        numeric = [i for i in range(len(header.names)) if header.holds_numbers(i)]
        clocks = [i for i in numeric if (np.diff(header.values(i)) > 0).all()]
        clocks += header.named("time")
        return [i for i in numeric if i not in clocks or len(numeric) == 1]

    def _history(self) -> int:
        header, signals = self.header, self._signals()
        found = signals if len(signals) == 1 and not self.given else self.candidates("stress")
        if len(found) != 1:
            raise InputError(
                f"{header.table}: found no one column for the load ({header.contents()}); name it "
                f"with {option(history_column=...)}"
            )
        return found[0]

    def _refuse_history(self) -> None:
        """A load goes up and down, and no column beside it holds numbers of cycles."""
        header, signals = self.header, self._signals()
        counts = [*self.candidates("cycles"), *header.named("count"), *header.named("occurrences")]
        if not signals or any(i in signals for i in counts) or "cycles" in self.given:
            return
        alone = sum(map(header.holds_numbers, range(len(header.names)))) == 1
        timed = bool(header.named("time")) or (len(signals) == 1 and not counts)
        values = np.array(header.values(signals[0]))
        steps = np.sign(np.diff(values))
        turns = np.count_nonzero(np.diff(steps[steps != 0]))
        like_counts = (values >= 0).all() and not (2 * values % 1).any() and len(values) < 300
        if timed and turns > 3 and (alone or header.named("time") or not like_counts):
            raise InputError(
                f"{header.table} is a load history, not a spectrum of stresses and their cycles; "
                f"give it as {option(history=...)}"
            )

    def _spectrum(self) -> dict[str, int]:
        """Its counts take the place of lives."""
        header = self.header
        if not header.cells:
            free = [i for i in range(len(header.names)) if header.holds_numbers(i)]
            free = [i for i in free if i not in self.used]
            free = [i for i in free if len(free) <= 2 or not header.is_counter(i)]
            open_roles = [role for role in ("stress", "cycles") if role not in self.given]
            if len(free) == len(open_roles) or not open_roles:
                if len(open_roles) == 2:
                    self._require_stress_first(*free)
                return {**dict(zip(open_roles, free, strict=False)), **self.given}
        ends = self._ends_of_cycles()
        stress = ends["stress"] if ends else self._one("stress")
        counts = [*self.candidates("cycles"), *header.named("count"), *header.named("occurrences")]
        counts = [i for i in dict.fromkeys(counts) if header.holds_numbers(i) and i != stress]
        summed = header.named("cumulative")
        counts = [self.given["cycles"]] if "cycles" in self.given else counts
        plain = [i for i in counts if i not in summed]
        if not plain and summed:
            raise InputError(
                f"{header.table}: column {header.title(summed[0])} is cumulative; give the "
                "cycles at each stress, which are its differences"
            )
        if len(plain) != 1:
            raise Choice(
                f"{header.table}: found no one column for the number of cycles "
                f"({header.contents()}); name it with {option(count=...)}"
            )
        for i in header.named("mean"):
            if any(header.values(i)):
                header.note(f"column {header.title(i)} was not used, so mean stress has no effect")
        return {"stress": stress, "cycles": plain[0], **ends}

    def _require_stress_first(self, first: int, second: int) -> None:
        """Counts are larger than stresses, and spread over more powers of ten."""
        one, other = ([v for v in self.header.values(i) if v > 0] or [1.0] for i in (first, second))
        span = max(one) / min(one)
        like_counts = max(one) > _HIGHEST_STRESS or (span > 20 and min(other) >= 10)
        if like_counts and max(one) > max(other) and span >= max(other) / min(other):
            raise Choice(
                f"{self.header.table} has no headings, and its first column looks like counts, "
                f"not stresses; name them with {option(stress=...)} and {option(count=...)}",
                stress=str(second + 1),
            )

    def _ends_of_cycles(self) -> dict[str, int]:
        """The columns of maximum and minimum stress, if no other gives their difference."""
        header = self.header
        numbers = [i for i in range(len(header.names)) if header.holds_numbers(i)]
        top, bottom = (
            [i for i in numbers if re.search(words, header.names[i], re.IGNORECASE)]
            for words in ("max|oberspannung", r"min(?:imum|\b|_)|unterspannung")
        )
        others = set(self.candidates("stress")) - {*top, *bottom}
        if "stress" in self.given or others or len(top) != 1 or len(bottom) != 1 or top == bottom:
            return {}
        header.note(
            f"took the range from column {header.title(bottom[0])} to {header.title(top[0])} as "
            "the stress, so mean stress has no effect"
        )
        return {"stress": top[0], "minimum": bottom[0]}

    def _by_position(self, may_be_wide: bool) -> list[View]:
        header, kind = self.header, self.request.kind
        columns = {role: i for role, i in self.given.items() if role in NOUNS}
        free = [i for i in header.measured() if i not in self.used]
        open_roles = [role for role in ("stress", "cycles") if role not in columns]
        if len(free) + len(columns) == 1:
            role, other = ("stress", "cycles") if kind == "pass-fail" else ("cycles", "stress")
            if kind == "s-n":
                model = EXAMPLE_MODELS["one-level"]
                raise Choice(
                    f"{header.table} has one column of measurements, and so none for "
                    f"{option(stress=...)}; lives at one level need a one-level model, such as "
                    f"{option(model=model)}",
                    model=model,
                )
            if other not in columns:
                header.note(f"no column gives a {NOUNS[other]}, so it is shown as 1")
                return [View({role: columns[role] if columns else free[0]}, {other: 1.0})]
        by_rows = may_be_wide and len(free) > len(open_roles)
        if by_rows and (
            views := wide.row_per_level(header, columns.get("stress", free[0]), self.used)
        ):
            return views
        if len(free) == len(open_roles) == 2:
            # Lives always scatter more than the stresses that cause them.
            free.sort(key=self._scatter)
            if not self._scatter(free[1]) > 1.2 * self._scatter(free[0]):
                free = []
        if open_roles and len(free) != len(open_roles):
            likely = {role: self._likely(role) for role in open_roles}
            raise Choice(
                f"{header.table} has no headings, and its numbers do not show which column is "
                f"which; give their numbers, counted from 1, with {option(stress=...)} and "
                f"{option(cycles=...)}",
                **{role: header.name(i) for role, i in likely.items() if i is not None},
            )
        return [View({**dict(zip(open_roles, free, strict=False)), **columns})]

    def _scatter(self, column: int) -> float:
        sizes = map(abs, self.header.values(column))
        logs = [math.log(value) for value in sizes if 0 < value < math.inf]
        return statistics.pstdev(logs) if logs else math.nan
