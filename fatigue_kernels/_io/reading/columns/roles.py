"""Decide which columns hold stress, life and crack size. What is not clear is asked for."""

from __future__ import annotations

import math
import re
import statistics
from collections.abc import Collection
from typing import NoReturn

import numpy as np

from fatigue_kernels._core.errors import InputError
from fatigue_kernels._core.kinds import KINDS
from fatigue_kernels._core.remarks import Remark
from fatigue_kernels._core.wording import option, quoted
from fatigue_kernels._io.reading.cells import is_error
from fatigue_kernels._io.reading.choices import Choice
from fatigue_kernels._io.reading.columns import kinds, paths, wide
from fatigue_kernels._io.reading.columns.header import Header
from fatigue_kernels._io.reading.columns.headings import (
    WORD,
    core,
    is_flag,
    life_scale,
    logged_role,
    role_of,
)
from fatigue_kernels._io.reading.columns.layout import NOUNS, View
from fatigue_kernels._io.reading.request import OF_SPECIMENS, Request
from fatigue_kernels._models.registry import default_model, models_for

# A column with an unknown heading is offered as the stress if life falls this surely with it.
_FALLING = -0.4
_GROWTH_RATE = re.compile(r"\b(?:da ?dn|growth rate|\w*rissfortschritt\w*)\b")


def _is_small(header: Header, column: int, least: float) -> bool:
    largest = max(header.values(column), default=0)
    return 0 < largest < least and life_scale(header.names[column]) == 1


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
        if request.kind == "cracks" or request.crack or (not request.kind and self._holds_paths()):
            return "cracks", self._paths()
        if not request.given("cycles", *OF_SPECIMENS) and self._growth():
            said = f"holds readings of crack growth, unless {option(cycles=...)} names lives"
            self._needs_model("cracks", f"{self.header.table} {said}")
        if not self.given.keys() & {"cycles", "failed_after"}:
            known = {*self.given.values(), *self.header.named("count")}
            free = [i for i in self.header.measured if i not in known]
            kinds.refuse_inspections(self.header, free, self.candidates("cycles"))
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
            if role == "cycles" and naming is role_of and self.request.kind != "spectrum":
                # An n may also be an exponent, or beside an N, a number of specimens.
                least = 100 if len(found) > 1 else 1
                found = [i for i in found if named[i] == WORD or not _is_small(header, i, least)]
            # A column that splits the series is the stress only if no other can be.
            if found := [i for i in found if i not in self.used] or found:
                return [i for i in found if named[i] == max(named[j] for j in found)]
        return []

    def _one(self, role: str) -> int:
        found, header = self.candidates(role), self.header
        if len(found) > 1:
            raise Choice(
                f"{header.table}: column {' or '.join(map(header.title, found[:6]))} could be the "
                f"{NOUNS[role]}; choose with {option(**{role: ...})}{self._for_strains(found)}",
                *({role: header.name(i)} for i in found),
                even=True,
            )
        return found[0] if found else self._missing(role)

    def _for_strains(self, columns: list[int]) -> str:
        """Names a model that takes a strain and its stress together, if these may be such."""
        strains = {"strain" in self.header.names[i].lower() for i in columns}
        takers = models_for("s-n", ["stress_amplitude", "modulus"]) if len(strains) == 2 else []
        named = [model.spec for model in takers if model.further_columns]
        return f", or use both with {option(model=named[0])}" if named else ""

    def _unnamed(self) -> list[int]:
        """The columns of measurements whose part is not known."""
        header = self.header
        known = {*self.used, *self.specimens, *header.named("count"), *header.named("ratio")}
        known.update(i for role in NOUNS for i in self.candidates(role))
        return [i for i in header.measured if i not in known and not is_flag(header.names[i])]

    def _likely(self, role: str) -> int | None:
        """By the numbers alone: lives are the largest, and fall as the stress rises."""
        header, free = self.header, self._unnamed()
        if role == "cycles":
            sizes = {i: statistics.median(header.values(i) or [0]) for i in free}
            for top in sorted(free, key=sizes.__getitem__)[-1:]:
                # Among material properties one is the largest too, but scatters less.
                if len(free) == 1 or self._scatter(top) > (0.1 if sizes[top] > 1e4 else 0.7):
                    return top
            return None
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
            f"if there is one, name it with {option(**{role: ...})}"
        )
        likely = self._likely(role)
        if kind not in ("cracks", "spectrum") and not self.request.crack:
            sizes = any(role_of(name) == ("crack", WORD) for name in header.names)
            if not self._signs_of_specimens() and (sizes or self._wide_paths(False)):
                self._needs_model("cracks", said)
            if likely is None and role == "stress":
                lives = self.candidates("cycles") or self._likely("cycles") is not None
                self._needs_model("one-level", said) if lives else self._missing("cycles")
            if likely is None and self._is_pass_fail():
                self._needs_model("pass-fail", said)
        raise Choice(said, *([] if likely is None else [{role: header.name(likely)}]))

    def _needs_model(self, kind: str, said: str) -> NoReturn:
        model = {"model": default_model(kind).spec}
        raise Choice(f"{said}; {option(**model)} is a model for {KINDS[kind].about}", model)

    def _signs_of_specimens(self) -> bool:
        asked = self.request.given(*OF_SPECIMENS) or "failed_after" in self.given
        return bool(asked or self.candidates("stress") or any(map(is_flag, self.header.names)))

    def _is_pass_fail(self) -> bool:
        others = len(self.header.names) > 1 and not self._unnamed()
        return others and bool(self.candidates("stress")) and not self.candidates("cycles")

    def _growth(self) -> tuple[int | None, int] | None:
        header = self.header
        lives = self.candidates("cycles") or [
            i for i in header.named("time") if i in header.numeric
        ]
        if len(lives) != 1 or any(map(is_flag, header.names)):
            return None
        free = [i for i in header.measured if i not in {*lives, *self.specimens, *self.used}]
        free = [self.given["crack"]] if "crack" in self.given else free
        return kinds.growing_paths(
            header, lives[0], self.specimens, free, self.candidates("stress")
        )

    def _holds_paths(self) -> bool:
        request, header = self.request, self.header
        if request.given(*OF_SPECIMENS):
            return False
        if self._growth():
            return True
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
        times = [] if self.candidates("cycles") else header.named("time")
        columns = {"cycles": times[0] if len(times) == 1 else self._one("cycles")}
        names, crack = self._growth() or (None, None)
        sure = crack is not None and not self.candidates("crack")
        columns["crack"] = crack if crack is not None and sure else self._one("crack")
        self.specimens = self.specimens if names is None else [names]
        if len(self.specimens) == 1:
            return [View(columns)]
        if not self.specimens and kinds.is_one_path(header.values(columns["cycles"])):
            fact = "no column names the specimen, so all readings were taken as one path"
            header.notes.append(Remark("layout", fact))
            return [View(columns, {"specimen": "1"})]
        others = [i for i, texts in enumerate(header.filled) if texts and i not in columns.values()]
        others = self.specimens or [
            i for i in others if 1 < len(header.texts(i)) <= len(header.rows) / 2
        ]
        raise Choice(
            f"{header.table}: found no one column of specimens ({header.contents()}); name it "
            f"with {option(specimen=...)}",
            *({"specimen": header.name(i)} for i in others),
            even=True,
        )

    def _specimens(self) -> list[View]:
        header, kind = self.header, self.request.kind
        stresses, lives = self.candidates("stress"), self.candidates("cycles")
        unasked = not (
            self.request.given("runout", "failed")
            or self.given.keys() & {"cycles", "failed_after", "failures"}
        )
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
            return self._lacking("stress", {"cycles": life})
        if not lives and (kind == "pass-fail" or (not kind and self._is_pass_fail())):
            return self._lacking("cycles", {"stress": self._one("stress")})
        columns = {"stress": self._one("stress"), "cycles": self._one("cycles")}
        self._require_one_block(columns)
        return [View(columns)]

    def _lacking(self, role: str, columns: dict[str, int]) -> list[View]:
        fact = f"no column gives a {NOUNS[role]}, so all specimens share one, shown as 1"
        self.header.notes.append(Remark("column-absent", fact))
        return [View(columns, {role: 1.0})]

    def _require_one_block(self, columns: dict[str, int]) -> None:
        """Beyond an empty column may stand another series, under headings that we do not know."""
        header, (left, right) = self.header, sorted(columns.values())
        gaps = [i for i in range(left, right) if not header.names[i] and not header.filled[i]]
        if not gaps or columns.keys() <= self.given.keys():
            return
        measured = header.measured
        before = [i for i in measured if i < gaps[0]]
        if len(before) == len(measured) - len(before) > 1:
            raise Choice(
                f"{header.table} seems to hold blocks side by side ({header.contents()}); name "
                f"the columns of one with {option(stress=...)} and {option(cycles=...)}"
            )

    def _by_position(self, may_be_wide: bool) -> list[View]:
        header, kind = self.header, self.request.kind
        columns = {role: i for role, i in self.given.items() if role in NOUNS}
        free = [i for i in header.measured if i not in self.used]
        open_roles = [role for role in ("stress", "cycles") if role not in columns]
        if len(free) + len(columns) == 1:
            role, other = ("stress", "cycles") if kind == "pass-fail" else ("cycles", "stress")
            if kind == "s-n":
                said = f"has one column of measurements, and so none for {option(stress=...)}"
                self._needs_model("one-level", f"{header.table} {said}")
            if other not in columns:
                return self._lacking(other, {role: columns[role] if columns else free[0]})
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
                {role: header.name(i) for role, i in likely.items() if i is not None},
            )
        return [View({**dict(zip(open_roles, free, strict=False)), **columns})]

    def _scatter(self, column: int) -> float:
        sizes = map(abs, self.header.values(column))
        logs = [math.log(value) for value in sizes if 0 < value < math.inf]
        return statistics.pstdev(logs) if logs else math.nan
