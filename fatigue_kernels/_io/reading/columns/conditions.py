"""The conditions that choose which rows are read."""

from __future__ import annotations

import math
import operator
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from fatigue_kernels._core.errors import InputError
from fatigue_kernels._core.wording import listing, option, quoted
from fatigue_kernels._io.reading.cells import cell_text, is_error
from fatigue_kernels._io.reading.columns.header import Header
from fatigue_kernels._io.reading.columns.headings import role_of, same_name
from fatigue_kernels._io.reading.numbers import usual_mark, written
from fatigue_kernels._io.reading.request import SIGNS
from fatigue_kernels.kernels.jit import Flags

_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


def same_value(text: str, decimal: str = ".") -> str | float:
    """The form in which a typed value is matched with a cell: 0,10 is 0.1, but 007 is not 7."""
    number = written(text)
    if not number.values or number.runout or re.match(r"0\d", text):
        return same_name(text[:500])
    return number.values.get(decimal, next(iter(number.values.values())))


@dataclass(frozen=True)
class Condition:
    #: None for a label that the whole file shares, which is then ``constant``.
    column: int | None
    constant: str
    sign: str
    #: A cell may equal any of them.
    values: tuple[str, ...]
    decimal: str

    def holds(self, text: str, stored: bool = False) -> bool | None:
        """None if the cell cannot tell."""
        own = same_value(text, "." if stored else self.decimal)
        if self.sign in _ORDERS:
            if own in ("", "nan"):
                return False
            own = written(text).value(self.decimal) if isinstance(own, str) else own
            limit = written(self.values[0]).value(".")
            return None if math.isnan(own) else bool(_ORDERS[self.sign](own, limit))
        if is_error(text) and text not in self.values:
            return None
        equal = text in self.values or own in map(same_value, self.values)
        return equal == (self.sign == "=")

    def test(self, columns: Mapping[int, Any], size: int) -> tuple[Flags, Flags]:
        """The rows that meet it, and those that cannot tell."""
        cells = pa.repeat(self.constant, size) if self.column is None else columns[self.column]
        stored = not pa.types.is_string(cells.type)
        distinct = cells.cast(pa.string()).fill_null("").dictionary_encode()
        said = [self.holds(cell_text(text), stored) for text in distinct.dictionary.to_pylist()]
        verdict = np.array([2 if one is None else one for one in said], np.int8)
        verdict = verdict[distinct.indices.to_numpy()]
        return verdict == 1, verdict == 2


def read_conditions(
    header: Header, texts: Sequence[str], constants: Mapping[str, str], decimal: str | None
) -> list[Condition]:
    """All must hold, but several equalities on one column are alternatives."""
    found: dict[object, Condition] = {}
    for text in texts:
        if not re.search(SIGNS, text):
            raise InputError(
                f"{option(where=text)} is no condition; write COLUMN=VALUE, or use !=, <, >, <=, >="
            )
        name, sign, value = header.split(text, SIGNS)
        column = header.find(name)
        if column is None and name not in constants:
            roles = [i for i, own in enumerate(header.names) if role_of(own)[0] == name]
            column = roles[0] if len(roles) == 1 else header.require(name)
        if sign in _ORDERS and math.isnan(written(value).value(".")):
            raise InputError(f"{option(where=text)} compares with {quoted(value)}, not a number")
        mark = decimal or ("." if column is None else usual_mark(header.filled[column]))
        condition = Condition(column, constants.get(name, ""), sign.replace("==", "="), (), mark)
        key = condition if condition.sign == "=" else text
        before = found.get(key, condition)
        found[key] = replace(condition, values=(*before.values, value))
    return list(found.values())


def rows_meeting(header: Header, conditions: Sequence[Condition]) -> Flags:
    """Among those of the sample."""
    kept = np.ones(len(header.rows), bool)
    for one in conditions:
        texts = [one.constant] * len(kept) if one.column is None else header.cells_of(one.column)
        kept &= np.array([bool(one.holds(text)) for text in texts], bool)
    return kept


def held_values(header: Header, conditions: Sequence[Condition]) -> str:
    """For the message that no row is left."""
    columns = dict.fromkeys(one.column for one in conditions if one.column is not None)
    return "".join(
        f"; column {header.title(i)} holds {listing(dict.fromkeys(header.filled[i]), 8)}"
        for i in columns
    )
