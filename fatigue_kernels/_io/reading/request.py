"""What the caller asks of a reader, and the limits on what is read."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Literal, NamedTuple, TypedDict

from fatigue_kernels._core.covariates import choices, split_term
from fatigue_kernels._core.errors import InputError
from fatigue_kernels._core.wording import option
from fatigue_kernels._models.registry import get_model

MAX_LINE_BYTES = 1 << 20
MAX_COLUMNS = 20_000
MAX_UNPACKED_BYTES = 1 << 30
MAX_SHEET_CELLS = 50_000_000
MAX_COUNT = 1_000_000
MAX_COUNTED_SPECIMENS = 20_000_000
MAX_BAD_ROWS = 1_000_000
#: So many columns are searched for runouts and counts, and for signs of unlike tests.
SEARCHED_COLUMNS, SURVEYED_COLUMNS = 200, 60
#: What stands between the column and the value of a condition.
SIGNS = r"!=|[<>=]=?"
#: The options that name the column of a role, and those that only specimens' lives can have.
ROLES = ("stress", "cycles", "crack", "failed_after", "count", "specimen")
OF_SPECIMENS = ("stress", "runout", "failed", "runout_at", "failed_after", "count")
#: The column of lives as ``10^COLUMN``, ``e^COLUMN`` or ``1000*COLUMN``.
LIFE_FORM = re.compile(r"(?:(?P<base>10|e|2)\^|(?P<factor>[1-9]\d*(?:e\d\d?)?) ?\* ?)(?P<name>.+)")


class TableOptions(TypedDict, total=False):
    """Keywords of every reader."""

    sheet: str | None
    where: str | Sequence[str] | Mapping[str, Any] | None
    decimal: str | None
    encoding: str | None
    skip_bad_rows: bool


class FileOptions(TableOptions, total=False):
    cycles: str | None
    specimen: str | None
    covariates: str | Sequence[str] | None
    ratio: str | None
    stress_is: str | None
    group: str | None
    batch: str | None


class SpecimenOptions(FileOptions, total=False):
    stress: str | None
    runout: str | Sequence[str] | None
    failed: str | Sequence[str] | None
    runout_at: float | None
    failed_after: str | None
    count: str | None


class CrackOptions(FileOptions, total=False):
    crack: str | None


class ReadOptions(SpecimenOptions, CrackOptions, total=False):
    pass


class Further(NamedTuple):
    #: In the result.
    name: str
    #: As the caller named it.
    column: str
    holds: Literal["number", "positive", "label", "either"]


@dataclass(frozen=True)
class Request:
    #: One of a model's kinds of data, "spectrum", "history", or None for whatever the file holds.
    kind: str | None
    by: tuple[str, ...]
    sheet: str | None = None
    stress: str | None = None
    cycles: str | None = None
    runout: str | Sequence[str] | None = None
    failed: str | Sequence[str] | None = None
    runout_at: float | None = None
    failed_after: str | None = None
    count: str | None = None
    specimen: str | None = None
    crack: str | None = None
    where: str | Sequence[str] | Mapping[str, Any] | None = None
    decimal: str | None = None
    encoding: str | None = None
    skip_bad_rows: bool = False
    covariates: str | Sequence[str] | None = None
    ratio: str | None = None
    stress_is: str | None = None
    group: str | None = None
    batch: str | None = None
    #: The further columns that a model declares.
    declared: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for name in ("where", "runout", "failed", *ROLES):
            _require_names(name, getattr(self, name))
        choices(self.covariates, self.ratio, self.stress_is)
        if (self.runout or self.failed) and self.runout_at is not None:
            flag = option(runout=...) if self.runout else option(failed=...)
            raise InputError(f"give only one of {flag} and {option(runout_at=...)}")
        if self.runout_at is not None and not self.runout_at > 0:
            raise InputError(
                f"{option(runout_at=...)} must be a positive life, not {self.runout_at:g}"
            )
        if self.decimal not in (None, ".", ","):
            raise InputError(f"{option(decimal=...)} is '.' or ',', not {self.decimal!r}")
        try:
            b"text".decode(codecs.lookup(self.encoding or "ascii").name, "replace")
        except (LookupError, ValueError):
            raise InputError(f"unknown encoding {self.encoding!r}; try utf-8 or cp1252") from None
        of_specimens = self.given(*OF_SPECIMENS)
        if of_specimens and (self.kind == "cracks" or self.crack):
            first = option(**{next(iter(of_specimens)): ...})
            raise InputError(f"{first} does not apply to crack paths")
        if self.crack and self.kind not in (None, "cracks"):
            raise InputError(
                f"{option(crack=...)} is for crack paths, and this model takes specimens' lives"
            )

    def amended(self, more: Mapping[str, Any]) -> Request:
        """With the options that a message would advise."""
        changes = dict(more)
        if model := changes.pop("model", None):
            changes.update(kind=get_model(model).data, declared=())
        for name, value in changes.items():
            if isinstance(value, list):
                changes[name] = (*several(getattr(self, name)), *value)
        return replace(self, **changes) if changes else self

    def given(self, *names: str) -> dict[str, Any]:
        """The options that were set, among ``names`` or all."""
        names = names or tuple(field.name for field in fields(self)[2:-1])
        return {name: getattr(self, name) for name in names if getattr(self, name)}

    @property
    def choices(self) -> dict[str, Any]:
        """What the table is to remember of further columns and of its stress."""
        return choices(self.covariates or None, self.ratio, self.stress_is, self.batch)

    @property
    def columns(self) -> list[str]:
        """Every column that the caller named."""
        roles = self.given(*ROLES)
        tests = [*several(self.runout), *several(self.failed), *several(self.where)]
        tested = [re.split(SIGNS, text)[0].strip() for text in tests]
        further = [kept.column for kept in self.further]
        if form := LIFE_FORM.fullmatch(str(self.cycles)):
            tested.append(form["name"])
        return [*map(str, roles.values()), *tests, *tested, *self.by, *further]

    @property
    def further(self) -> list[Further]:
        """The columns that stay with the specimens, beside those that every model needs."""
        kept: dict[str, Further] = {}
        for term in several(self.covariates):
            name, form = split_term(term)
            if form:
                kept[name] = Further(name, name, "positive" if form == "ln" else "label")
            kept.setdefault(name, Further(name, name, "either"))
        for name, form in map(split_term, self.declared):
            kept[name] = Further(name, name, "label" if form else "number")
        if self.ratio:
            kept["ratio"] = Further("ratio", str(self.ratio), "number")
        for name in filter(None, (self.group, self.batch)):
            kept.setdefault(name, Further(name, name, "label"))
        return list(kept.values())


def _require_names(keyword: str, given: Any) -> None:
    """An array in place of a column's name is a natural slip."""
    if given is None or isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        return
    repeatable = keyword in ("where", "runout", "failed") and not hasattr(given, "dtype")
    if repeatable and (len(values := [*given]) < 2 or all(isinstance(v, str) for v in values)):
        return
    if keyword == "where":
        raise InputError(
            f"{option(where=...)} takes conditions such as 'stress>280'; to use a mask, pass "
            "data[mask] as the data"
        )
    columns = ", ".join(f"{name!r}: ..." for name in dict.fromkeys(("cycles", keyword)))
    raise InputError(
        f"{option(**{keyword: ...})} takes the name of a column; put the values into the data, "
        f"as in {{{columns}}} or data.assign({keyword}=...)"
    )


def several(given: Any) -> list[str]:
    """An option that may be repeated. A mapping stands for ``KEY=VALUE`` of each of its values."""
    if isinstance(given, Mapping):
        return [f"{key}={value}" for key, values in given.items() for value in several(values)]
    if isinstance(given, str) or not isinstance(given, Iterable):
        return [] if given is None else [str(given)]
    return list(map(str, given))
