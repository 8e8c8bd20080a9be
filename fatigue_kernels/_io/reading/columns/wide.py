"""Tables with a row or a column for each stress level."""

from __future__ import annotations

import math
import re
import statistics
from collections.abc import Collection, Sequence

from fatigue_kernels._core.errors import InputError
from fatigue_kernels._core.remarks import Remark
from fatigue_kernels._core.wording import option, quoted
from fatigue_kernels._io.reading.cells import Typed, cell
from fatigue_kernels._io.reading.columns.header import Header
from fatigue_kernels._io.reading.columns.headings import core, is_named, level_in, role_of
from fatigue_kernels._io.reading.columns.layout import View
from fatigue_kernels._io.reading.columns.rows import SUMMARY
from fatigue_kernels._io.reading.numbers import is_number, rough_values, written


def promote_levels(header: Header) -> Header:
    """Take the first row as headings if it is stresses, or crack sizes, over columns of lives."""
    if header.cells or len(header.rows) < 3:
        return header
    first, rest = header.rows[0][1], header.rows[1:]
    levels = rough_values(first)
    lives = [life for life in rough_values(t for _, cells in rest for t in cells) if life]
    if not min(levels, default=0) > 0:
        return header
    if len(levels) < 2 or len(set(levels)) < sum(map(bool, first)) or not lives:
        return header
    # Two columns could also be a stress and a life, but then the stresses would be alike.
    if max(levels) * (5 if len(levels) == 2 else 1) >= min(lives):
        return header
    return Header(header.table, list(first), rest, rest[0][0], first, header.above)


def column_per_level(header: Header, used: Collection[int], decimal: str | None) -> list[View]:
    levels = {i: text for i, name in enumerate(header.names) if (text := level_in(name))}
    if len(levels) < 2 or _counts_up(list(levels.values())):
        return []
    numeric = [i for i in header.measured if i not in used]
    if not numeric or not set(numeric) <= set(levels):
        return []
    numbers = {i: written(text) for i, text in levels.items()}
    needed = {mark for n in numbers.values() if len(n.values) == 1 for mark in n.values}
    decimal = decimal or (needed.pop() if len(needed) == 1 else "")
    views = []
    for column, number in numbers.items():
        stress = number.value("." if isinstance(header.cells[column], Typed) else decimal)
        if not 0 < stress < math.inf:
            advice = f"; {option(decimal=...)} sets the decimal mark" if number.ambiguous else ""
            raise InputError(
                f"{header.table}: the heading {quoted(header.names[column])} is not one "
                f"positive stress{advice}"
            )
        views.append(View({"cycles": column}, {"stress": stress}))
    header.notes.append(
        Remark(
            "layout", f"each of {len(views)} headings was taken as a stress, with its lives below"
        )
    )
    return views


def row_per_level(header: Header, stress: int, used: Collection[int]) -> list[View]:
    lives = [i for i in header.measured if i != stress and i not in used]
    lives = [i for i in lives if not re.fullmatch(SUMMARY, core(header.names[i]))]
    levels = header.values(stress)
    if len(lives) < 2 or lives[0] < stress or len(set(levels)) < len(levels):
        return []
    names = [header.names[i] for i in lives]
    stems = {re.sub(r"\d+", "", core(name)).strip() for name in names}
    stem = max(stems)
    numbered = len(stems) == 1 and len(set(names)) == len(names) and all(names)
    if numbered:
        if not (role_of(stem)[0] == "cycles" or is_named(stem, "specimen") or _is_repeat(stem)):
            return []
    elif not _lacks_headings(names) or not _alike(header, lives):
        return []
    if not header.cells and not _below_all(header, stress, lives):
        return []
    # Columns further right may hold their first life below the sample, or only a runout.
    lives = [i for i in range(lives[0], lives[-1] + 1) if i in lives or not header.filled[i]]
    header.notes.append(Remark("layout", "each row was taken as a stress with its lives beside it"))
    return [View({"stress": stress, "cycles": column}) for column in lives]


def _lacks_headings(names: Sequence[str]) -> bool:
    """But for one over the first, as when a heading is merged across the lives."""
    return not any(names[1:]) and (not names[0] or role_of(names[0])[0] == "cycles")


def _is_repeat(stem: str) -> bool:
    return stem in ("", "rep", "replicate", "run", "trial", "no", "v")


def _counts_up(texts: Sequence[str]) -> bool:
    return list(texts) == [str(i + 1) for i in range(len(texts))]


def _alike(header: Header, columns: Sequence[int]) -> bool:
    """Lives in one row are of one size, which a life and a frequency beside it are not."""
    ratios = []
    for _, cells in header.rows:
        texts = [cell(cells, i) for i in columns]
        values = [value for value in rough_values(filter(is_number, texts)) if value > 0]
        if len(values) > 1:
            ratios.append(max(values) / min(values))
    return len(ratios) > 1 and statistics.median(ratios) < 20


def _below_all(header: Header, stress: int, lives: Sequence[int]) -> bool:
    shortest = min(min(header.values(i), default=math.inf) for i in lives)
    return max(header.values(stress), default=math.inf) < shortest
