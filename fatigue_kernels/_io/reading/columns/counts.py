"""The column that says how many specimens each row stands for."""

from __future__ import annotations

import statistics
from collections import Counter
from collections.abc import Collection

import numpy as np

from fatigue_kernels._core.remarks import Remark
from fatigue_kernels._core.wording import option
from fatigue_kernels._io.reading.cells import SAMPLE_ROWS
from fatigue_kernels._io.reading.choices import Choice
from fatigue_kernels._io.reading.columns.header import Header
from fatigue_kernels._io.reading.columns.headings import is_named, kind_of_spare
from fatigue_kernels._io.reading.columns.layout import Layout
from fatigue_kernels._io.reading.request import MAX_COUNT, SEARCHED_COLUMNS


def find_count(
    header: Header, layout: Layout, used: Collection[int], keys: list[int], in_memory: bool
) -> int | None:
    """One that is headed so is taken, one that only may be is asked of, and a hint gets a note."""
    for i in (i for i in header.named("count") if i not in used):
        title, values = header.title(i), header.values(i)
        # In a file, a few odd values are slips, and make bad rows.
        odd = sum(not v.is_integer() or (in_memory and not 0 <= v <= MAX_COUNT) for v in values)
        if set(values) == {1}:
            return i
        if (
            not values
            or odd > (0 if in_memory else len(values) / 2)
            or _counts_otherwise(header, i, layout, keys)
        ):
            advice = f"if it counts the specimens in each row, give {option(count=header.name(i))}"
            how = "was not used" if values else "begins empty, so it was not used"
            header.notes.append(Remark("column-unused", f"column {title} {how}", advice))
        else:
            fact = f"took column {title} as the number of specimens in each row"
            header.notes.append(
                Remark("counts-guessed", fact, f"if it is not, give {option(count='none')}")
            )
            return i
    for i in (
        i for i in header.measured[:SEARCHED_COLUMNS] if i not in {*used, *header.named("count")}
    ):
        name, values = header.name(i), header.values(i)
        if "hz" in name.lower() or not all(v.is_integer() and 0 <= v <= MAX_COUNT for v in values):
            continue
        headed, weighted = is_named(name, "maybe count"), is_named(name, "maybe weight")
        shaped = _looks_like_counts(header, i, layout)
        advice = f"if it counts the specimens in each row, give {option(count=name)}"
        # Specimens' numbers run on from row to row, or are all large, or all differ.
        numbering = len(set(values)) < 2 or np.mean(np.diff(values) == 1) >= 0.6
        small = min(values, default=9) <= 5 and len(set(values)) < len(values)
        grouped = "failed_after" in layout.views[0].columns
        lives = header.values(layout.views[0].columns.get("cycles", i))
        binned = layout.kind == "one-level" and len(set(np.diff(lives))) == 1
        likely = (headed and (small or grouped)) or (weighted and (shaped or grouped or binned))
        if likely and not numbering and not _counts_otherwise(header, i, layout, keys):
            raise Choice(
                f"{header.table}: column {header.title(i)} looks like counts; {advice}, or else "
                f"{option(count='none')}",
                {"count": name},
                *([] if grouped else [{"count": "none"}]),
                even=not shaped,
            )
        if shaped or ((headed or weighted) and len(set(values)) > 1):
            header.notes.append(
                Remark("column-unused", f"column {header.title(i)} was not used", advice)
            )
    return None


def _counts_otherwise(header: Header, column: int, layout: Layout, keys: list[int]) -> bool:
    """Whether it holds row numbers, cycles, or the size of a level."""
    values, roles = header.values(column), layout.views[0].columns
    if len(values) > 3 and (header.is_counter(column) or values == [*range(len(values))]):
        return True
    if "cycles" in roles and values == header.values(roles["cycles"]):
        return True
    stress = [roles["stress"]] if "stress" in roles else []
    for group in filter(None, (stress, keys, stress + keys)):
        rows = list(zip(*map(header.cells_of, group), strict=True))
        sizes = Counter(rows)
        if len(rows) >= SAMPLE_ROWS:  # the sample holds only part of each group
            stated = dict(zip(rows, values, strict=False))
            sizes = Counter({row: max(int(stated.get(row, 0)), n) for row, n in sizes.items()})
        if values == [sizes[row] for row in rows]:
            return True
    return False


def _looks_like_counts(header: Header, column: int, layout: Layout) -> bool:
    """Under any heading: a few specimens in most rows, and many that last to the end."""
    values, name, life = (
        header.values(column),
        header.names[column],
        layout.views[0].columns.get("cycles"),
    )
    if life is None or len(values) < len(header.rows) or not 1 <= min(values) <= 2:
        return False
    if kind_of_spare(name) and not is_named(name, "maybe count"):
        return False
    if layout.kind == "one-level" and len(set(values)) > 2:
        return sorted(values) != [*range(1, len(values) + 1)]
    return values[header.by_row(life).argmax()] == max(values) > 3 * statistics.median(values)
