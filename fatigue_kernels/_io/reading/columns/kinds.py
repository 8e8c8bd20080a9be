"""Tables that have no row for each specimen: crack readings, inspections, tallies, a machine's log.

Each is known by the shape of its numbers, so that its headings may be in any words.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Sequence

import numpy as np

from fatigue_kernels._core.remarks import Remark
from fatigue_kernels._core.wording import option
from fatigue_kernels._inference.stopped_tests import Lives
from fatigue_kernels._io.reading.choices import Choice
from fatigue_kernels._io.reading.columns.header import Header
from fatigue_kernels._io.reading.columns.headings import is_named, kind_of_spare, role_of
from fatigue_kernels.kernels.jit import Floats

_MOST_TRIED = 8


def growing_paths(
    header: Header, life: int, names: Sequence[int], free: Sequence[int], stresses: Sequence[int]
) -> tuple[int | None, int] | None:
    """The columns of specimens and of crack sizes, if something grows with each one's cycles."""
    cycles, sizes = header.by_row(life), [i for i in free if role_of(header.names[i])[0] == "crack"]
    # Sorted lives have columns that rise with them too, but neither start at 0 nor share values.
    scheduled = 0 in cycles or 2 * len(set(cycles)) <= len(cycles)
    growing = sizes or [
        i
        for i in free[:_MOST_TRIED]
        if not kind_of_spare(header.names[i])
        and (scheduled or (not stresses and _is_measured(header, i, cycles)))
    ]
    labels: list[int | None] = [None] if is_one_path(cycles) else []
    if sizes or scheduled:
        labels += [i for i, own in enumerate(header.filled[:_MOST_TRIED]) if own and i != life]
    for name, crack in itertools.product(names or labels, growing[:_MOST_TRIED]):
        owner = np.array([""] * len(cycles) if name is None else header.cells_of(name))
        order = np.argsort(owner, kind="stable")
        within = owner[order][1:] == owner[order][:-1]
        steps, growth, *loads = (
            np.diff(header.by_row(i)[order])[within] for i in (life, crack, *stresses[:1])
        )
        if name == crack or len(steps) < (5 if sizes else 7) or within.mean() < 0.6:
            continue
        rises = np.mean((steps >= 0) & (growth >= 0)) >= 0.85 and np.mean(growth > 0) > 0.5
        if rises and np.mean(steps > 0) >= 0.8 and np.count_nonzero(loads) <= len(steps) / 10:
            return name, crack
    return None


def _is_measured(header: Header, column: int, cycles: Floats) -> bool:
    """And not worked out from the lives, as a rank, a probability, a time or a logarithm is."""
    values = header.by_row(column)
    if not (values > 0).all() or values.max() <= 1 or not (values % 1).any():
        return False
    with np.errstate(all="ignore"):
        follows = np.corrcoef(np.log(values), np.log(cycles))[0, 1] > 0.97
    steps = np.abs(np.diff(values))
    return not follows and bool(np.mean(np.abs(steps - np.median(steps)) > 0.05 * steps) > 0.4)


def is_one_path(cycles: Sequence[float] | Floats) -> bool:
    """Whether the count never starts again."""
    steps = np.diff(cycles)
    return bool(not (steps < 0).any() and 2 * np.count_nonzero(steps) >= len(steps))


def refuse_inspections(header: Header, free: Sequence[int], lives: Collection[int]) -> None:
    """Two columns of lives, of which one is always the earlier, may be the ends of intervals."""
    ends = [
        i for i in free[:_MOST_TRIED] if kind_of_spare(header.names[i]) in ("", "time", "result")
    ]
    ends = [*dict.fromkeys([*ends, *lives])][: 2 * _MOST_TRIED]
    lives = lives or sorted(ends, key=lambda i: max(header.values(i), default=0))[-1:]
    for first, second in itertools.permutations(ends, 2):
        low, high = header.by_row(first), header.by_row(second)
        if {first, second}.isdisjoint(lives) or np.sum(low > high) > np.sum(low < high) / 10:
            continue
        apart = (low >= 0) & (low < high)
        low, high = np.unique([low[apart], high[apart]], axis=1)
        if min(len(set(low)), len(set(high))) < 2:
            continue
        headed = is_named(header.names[first], "from") and is_named(header.names[second], "to")
        # One look ends an interval and begins the next, or the looks are evenly spaced.
        chained = np.isin(low, [0, *high]).mean() > 0.5
        even = 2 * len(set((high - low).round(9))) <= len(low)
        if headed or ((chained or even) and np.max(low / high) > 0.3):
            after, found = header.name(first), header.name(second)
            raise Choice(
                f"{header.table}: columns {header.title(first)} and {header.title(second)} look "
                f"like inspections between which each specimen failed; give "
                f"{option(failed_after=after)} if so, or else {option(cycles=...)}",
                {"failed_after": after, "cycles": found},
            )


def find_tally(header: Header, used: Collection[int]) -> dict[str, int]:
    """The columns that count each row's failures, and its runouts or all that were tested."""
    found = {}
    for role in ("failures", "runouts", "tested"):
        columns = [i for i in header.named(role) if i not in used and header.holds_numbers(i)]
        if len(columns) == 1 and all(v >= 0 and v.is_integer() for v in header.values(columns[0])):
            found[role] = columns[0]
    if "failures" not in found:
        return {}
    failures = np.nan_to_num(header.by_row(found["failures"]))
    if "runouts" in found:
        runouts = np.nan_to_num(header.by_row(found["runouts"]))
        # Not a pair of flags, nor the lives of each outcome.
        are_lives = np.median(failures + runouts) > 100 and not (failures * runouts).any()
        if np.mean(failures + runouts > 1) >= 0.2 and not are_lives:
            return {role: found[role] for role in ("failures", "runouts")}
    elif "tested" in found and failures.max() > 1:
        tested = header.by_row(found["tested"])
        if np.mean(failures <= tested) > 0.8 and np.median(tested) < 1000:
            return found
    return {}


def check_log(header: Header, lives: Lives, specimen: int | None) -> None:
    """A machine's log has a row every so many cycles, where results have one per specimen."""
    known = ~np.isnan(lives.cycles)
    cycles, stress = lives.cycles[known], lives.stress[known]
    steps = np.diff(cycles)
    if len(steps) < 3 or np.mean(steps > 0) < 0.9:
        return
    step = float(np.median(steps[steps > 0]))
    regular = np.mean(np.abs(steps - step) <= 0.01 * step) >= 0.8
    named = specimen is not None and 4 * len(header.texts(specimen)) <= len(cycles)
    from_start = cycles.min() <= (step if regular else 1)
    # One specimen's load only wavers, where that of a test series is set to several levels.
    wavers = 0 < np.ptp(stress) < 0.2 * stress.max()
    early = wavers and cycles.min() <= (10 if cycles.max() >= 1000 else 2)
    sure = early or (
        from_start
        and (named or (regular and (step <= 1 or (wavers and step < 1e4) or len(steps) >= 19)))
    )
    rise = f"count up in steps of {step:,.6g}" if regular else "count up from the first"
    note = Remark(
        "looks-like-log",
        f"its cycles {rise}, as in a load history or a machine's log of one specimen, whereas a "
        "fit needs one row for each specimen, with its last cycle",
        f"if each row is a failure, give {option(runout_at=math.inf)}",
    )
    if sure:
        raise Choice(f"{header.table}: {note}")
    if regular and len(steps) >= 5:
        header.notes.append(note)
