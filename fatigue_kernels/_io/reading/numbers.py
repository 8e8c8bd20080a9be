"""Numbers as people write them, and the evidence for which mark is the decimal one."""

from __future__ import annotations

import functools
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fatigue_kernels._io.reading.cells import Typed
from fatigue_kernels.kernels.jit import Flags, Floats

OTHER_MARK = {".": ",", ",": "."}

_SUPERSCRIPT = re.compile("[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_POWER = re.compile(
    r"([+-]?(?:\d+[.,]?\d*|[.,]\d+))(?:[eE]| ?[x×·*] ?10(?:\^|\*\*))([+-]?\d{1,4})", re.ASCII
)
_SPACED = re.compile(r"[+-]?[1-9]\d{0,2}(?:[ '’]\d{3})+(?:[.,]\d+)?", re.ASCII)
_PLAIN = {".": r"[+-]?(?:\d+\.?\d*|\.\d+)", ",": r"[+-]?(?:\d+,?\d*|,\d+)"}
_GROUPED = {
    ".": r"[+-]?(?:[1-9]\d{0,2}(?:,\d{3})+|[1-9]\d?(?:,\d\d)+,\d{3})(?:\.\d+)?",
    ",": r"[+-]?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d+)?",
}
_WRITTEN = {mark: re.compile(f"{_PLAIN[mark]}|{_GROUPED[mark]}", re.ASCII) for mark in ".,"}
_RUNOUT = r"r\.?o\.?|r/o|run.?out|dl|durchl.{1,2}ufer|suspended"
_DECORATED = re.compile(
    r"(?P<before>>=?|≥)? ?['±]?(?P<number>.*?\d\.?)"
    r" ?(?P<unit>[mgk]pa|ksi|psi|kn|mm|%|°[cf]|cycles)?"
    rf" ?(?P<after>\+|→|->|>|\(?(?:{_RUNOUT})\)?)?",
    re.IGNORECASE,
)
_LONGEST = 64
_MAY_BE_NUMBER = re.compile(r"[^a-zA-Z]").match


def plain_text(text: str) -> str:
    """Full-width digits, unusual spaces and superscripts in their ordinary form."""
    if text.isascii():
        return text
    text = unicodedata.normalize("NFKC", _SUPERSCRIPT.sub(r"^\g<0>", text))
    return text.replace("−", "-")


@dataclass(frozen=True)
class Written:
    """A cell's value under each decimal mark that can read it."""

    values: dict[str, float]
    runout: bool = False
    unit: str = ""

    def value(self, decimal: str) -> float:
        """With no ``decimal``, only a number that has one reading has a value."""
        if decimal:
            return self.values.get(decimal, math.nan)
        distinct = set(self.values.values())
        return distinct.pop() if len(distinct) == 1 else math.nan

    @property
    def ambiguous(self) -> bool:
        return len(set(self.values.values())) > 1


@functools.lru_cache(maxsize=1 << 14)
def written(text: str) -> Written:
    found = _DECORATED.fullmatch(plain_text(text).strip()) if len(text) <= _LONGEST else None
    if not found:
        return Written({})
    marked = bool(found["before"] or found["after"])
    return Written(_values(found["number"]), marked, (found["unit"] or "").lower())


def _values(text: str) -> dict[str, float]:
    if power := _POWER.fullmatch("1x" + text if text.startswith(("10^", "10**")) else text):
        return dict.fromkeys(".,", float(f"{power[1].replace(',', '.')}e{power[2]}"))
    if _SPACED.fullmatch(text):
        return dict.fromkeys(".,", float(re.sub("[ '’]", "", text).replace(",", ".")))
    return {
        mark: float(text.replace(OTHER_MARK[mark], "").replace(mark, "."))
        for mark in ".,"
        if _WRITTEN[mark].fullmatch(text)
    }


def is_number(text: str) -> bool:
    return (text.isascii() and text.isdigit()) or bool(
        _MAY_BE_NUMBER(text) and written(text).values
    )


def rough_values(texts: Iterable[str]) -> list[float]:
    """For telling columns apart before the decimal mark is settled."""
    texts = list(texts)
    if all(texts) and (digits := "".join(texts)).isascii() and digits.isdigit():
        return list(map(float, texts))
    mark = usual_mark(texts)
    return [values[mark] for values in (written(text).values for text in texts) if mark in values]


def usual_mark(texts: Iterable[str]) -> str:
    found = (written(text).values for text in texts if not text.isdigit())
    return "," if sum(("," in values) - ("." in values) for values in found) > 0 else "."


@dataclass
class Evidence:
    """What some cells show of how their numbers are written."""

    #: The cells that only this decimal mark can read.
    needs: Counter[str] = field(default_factory=Counter)
    #: The cells that either can read, with different values; and the first, with its row.
    ambiguous: int = 0
    example: tuple[int, str] | None = None
    #: Whether some number is long enough to show that thousands are not marked.
    ungrouped: bool = False
    #: Whether some number is written with a power of ten.
    powers: bool = False
    units: Counter[str] = field(default_factory=Counter)

    def add(self, row: int, text: str) -> None:
        if isinstance(text, Typed):
            return
        if text.isdigit():
            self.ungrouped |= len(text) > 4
            self.units[""] += 1
        elif (number := written(text)).values:
            self.units[number.unit] += 1
            self.powers |= "e" in text.lower()
            if number.ambiguous:
                self.ambiguous += 1
                self.example = self.example or (row, text)
            elif len(number.values) == 1:
                self.needs.update(number.values.keys())


def read_numbers(cells: Any, decimal: str, unit: str) -> tuple[Floats, Flags | None]:
    """A column's values, NaN where there is none, and the cells marked as runouts if any are."""
    if not pa.types.is_string(cells.type):
        return cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False), None
    cells = pc.utf8_trim_whitespace(cells.fill_null(""))
    usual = f"{_PLAIN[decimal]}|{_GROUPED[decimal]}" if decimal else r"\d+"
    regular = pc.match_substring_regex(cells, f"^(?:{usual})$")
    digits = pc.if_else(regular, cells, "nan")
    if decimal:
        digits = pc.replace_substring(digits, OTHER_MARK[decimal], "")
        digits = pc.replace_substring(digits, decimal, ".")
    values = digits.cast(pa.float64()).to_numpy(zero_copy_only=False, writable=True)
    others = np.flatnonzero(np.isnan(values))
    if not len(others):
        return values, None
    distinct = cells.take(others).dictionary_encode()
    numbers = [written(text) for text in distinct.dictionary.to_pylist()]
    # A unit other than the column's own, as ksi among MPa, must not pass as a number.
    found = [n.value(decimal) if n.unit in ("", "cycles", unit) else math.nan for n in numbers]
    code, marked = distinct.indices.to_numpy(), np.zeros(len(values), bool)
    values[others] = np.array(found)[code]
    marked[others] = np.array([bool(n.values) and n.runout for n in numbers])[code]
    return values, marked if marked.any() else None


def scaled(values: Floats, factor: float) -> Floats:
    """34.2 thousands are exactly 34,200 cycles, which a plain product misses by a bit."""
    with np.errstate(all="ignore"):
        product = values * factor
        whole = np.rint(product)
        return np.where(np.abs(product - whole) < 1e-15 * product, whole, product)
