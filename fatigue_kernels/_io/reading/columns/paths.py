"""Crack paths in wide tables: a column or a row for each specimen.

Either quantity may be the one that all specimens share. Virkler's tests, for one, give the cycles
at fixed crack lengths.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence

import numpy as np

from fatigue_kernels._core.remarks import Remark
from fatigue_kernels._io.reading.cells import Typed
from fatigue_kernels._io.reading.columns.header import Header
from fatigue_kernels._io.reading.columns.headings import WORD, core, is_named, role_of
from fatigue_kernels._io.reading.columns.layout import View
from fatigue_kernels._io.reading.numbers import usual_mark, written
from fatigue_kernels.kernels.jit import Floats

_OTHER = {"cycles": "crack", "crack": "cycles"}
_NOUNS = {"cycles": "cycles", "crack": "crack sizes"}


def column_per_path(
    header: Header, named: dict[str, list[int]], used: Collection[int], expected: bool
) -> list[View]:
    """``named`` are the columns headed as cycles and as crack sizes.

    Unless paths are ``expected``, the headings and the numbers must both show them.
    """
    numeric = header.numeric
    alone = [(role, found[0]) for role, found in named.items() if len(found) == 1]
    alone = alone or [
        (role, found[0]) for role, found in named.items() if found[:1] == numeric[:1] and found
    ]
    timed = [("cycles", i) for i in numeric if is_named(header.names[i], "time")]
    unnamed = [("", i) for i in numeric[:1] if expected]
    if not (axes := alone or timed or unnamed):
        return []
    role, shared = axes[0]
    paths = [i for i in numeric if i != shared and i not in used]
    paths = [i for i in paths if not header.is_counter(i) and not header.is_binary(i)]
    # A width or a load stays as it is, where a crack grows.
    paths = [i for i in paths if len(set(header.values(i))) > 1 or len(header.values(i)) == 1]
    readings, names = header.values(shared), [header.names[i] for i in paths]
    names = names if header.cells else [str(place + 1) for place in range(len(paths))]
    if len(paths) < 2 or len(set(readings)) < len(readings) or len(set(names) - {""}) < len(names):
        return []
    if any(role_of(name)[0] == "stress" and not re.search(r"\d", name) for name in names):
        return []
    grid = np.array([header.by_row(i) for i in paths])
    role = role or _shared_role(np.array(readings), grid)
    # Where only one is headed as a crack, the others are what was worked out from it.
    lettered = all(len(core(name)) == 1 for name in names) and core(names[1]) == "b"
    headed = sum(role_of(name)[0] == _OTHER[role] for name in names)
    if 0 < headed < len(names) and not lettered:
        return []
    if any(role_of(name) == (role, WORD) for name in names):
        return []
    if not expected and not _grows(header.by_row(shared), grid):
        return []
    taken = f"each column was taken as the {_NOUNS[_OTHER[role]]} of one specimen"
    header.notes.append(Remark("layout", taken))
    return [
        View({role: shared, _OTHER[role]: i}, {"specimen": name})
        for i, name in zip(paths, names, strict=True)
    ]


def row_per_path(header: Header, used: Collection[int], expected: bool) -> list[View]:
    """The headings are the crack sizes, or the cycles, at which each row's specimen was read."""
    found = {
        i: re.fullmatch(r"([^\d]*?)(\d[\d.,]*(?:e[+-]?\d+)?) ?[(\[]?[a-z]*[)\]]?", name, re.I)
        for i, name in enumerate(header.names)
        if i not in used and header.holds_numbers(i)
    }
    parts = {i: match for i, match in found.items() if match}
    if len(parts) < 3 or len(found) > len(parts) + 1 or len({m[1] for m in parts.values()}) > 1:
        return []
    prefix = next(iter(parts.values()))[1]
    mark = usual_mark(match[2] for match in parts.values())
    stored = any(isinstance(text, Typed) for text in header.cells)
    at = np.array([written(match[2]).value("." if stored else mark) for match in parts.values()])
    numbered = np.array_equal(at, np.arange(1, len(at) + 1))
    if role_of(prefix)[0] == "stress" or is_named(prefix, "specimen") or np.isnan(at).any():
        return []
    others = [header.names[i] for i in found if i not in parts]
    if any(role_of(name)[0] or is_named(name, "time") for name in others):
        return []
    grid = np.array([header.by_row(i) for i in parts]).T
    if (numbered and not expected) or not _grows(at, grid):
        return []
    role = _shared_role(at, grid)
    taken = f"each row was taken as the {_NOUNS[_OTHER[role]]} of one specimen"
    header.notes.append(Remark("layout", f"{taken}, at the {_NOUNS[role]} in the headings"))
    return [View({_OTHER[role]: i}, {role: x}) for i, x in zip(parts, at.tolist(), strict=True)]


def _shared_role(shared: Floats, grid: Floats) -> str:
    """Cycles are the larger numbers."""
    return "crack" if np.nanmax(shared) < np.nanmax(grid) else "cycles"


def _grows(shared: Sequence[float] | Floats, grid: Floats) -> bool:
    """Whether the paths, which are the rows of ``grid``, rise with what they share."""
    steps = np.diff(grid[:, np.argsort(shared)], axis=1)
    steps = steps[~np.isnan(steps)]
    return len(steps) > 3 and bool(np.mean(steps >= 0) >= 0.9 and np.mean(steps > 0) > 0.5)
