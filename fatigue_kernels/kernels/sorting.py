"""Group specimens into series, in an order that does not depend on the order of the rows."""

import math

import numpy as np

from fatigue_kernels.kernels.jit import Flags, Floats, Ints, helper, in_lane, kernel
from fatigue_kernels.kernels.lanes import whole_lanes

_Specimens = tuple[Floats, Floats, Flags]
_LANES = 32
_LAST_KEY = 2**63 - 1


@kernel
def group_rows(group: Ints, offsets: Ints, order: Ints) -> None:
    """Counting sort: fill ``order`` with each group's rows, from its place in ``offsets``."""
    cursor = offsets.copy()
    for row in range(len(group)):
        order[cursor[group[row]]] = row
        cursor[group[row]] += 1


@kernel
def sort_series(
    offsets: Ints, order: Ints, given: _Specimens, ordered: _Specimens, failures: Ints, rows: Ints
) -> None:
    """Sort each series by stress, then life, failures first, and count its failures.

    ``order`` lists the rows series by series, or is empty if they already lie so.
    A series with a value that is not positive and finite gets −1 failures.
    Unless ``rows`` is empty, it receives the row that each of these specimens came from.
    """
    keys, ranks = np.empty(_LANES, np.int64), np.empty(_LANES, np.int64)
    first, last = offsets[0], offsets[len(failures)]
    in_order = not len(order) and _are_sound(given, offsets[:2]) and _are_sound(given, offsets)
    if in_order:
        for i in range(first, last):
            ordered[0][_at(i)], ordered[1][_at(i)] = given[0][_at(i)], given[1][_at(i)]
            ordered[2][_at(i)] = given[2][_at(i)]
        for i in range(len(rows)):
            rows[i] = first + i
    else:
        _sort_roughly(offsets, order, given, ordered, rows, keys, ranks)
    sound = in_order or _are_sound(ordered, offsets)
    for series in range(len(failures)):
        begin, end = offsets[series], offsets[series + 1]
        count = end - begin
        for i in range(begin, end):
            count -= ordered[2][_at(i)]
        if not sound:
            bad, misplaced = _faults(ordered, begin, end)
            count = -1 if bad else count
            if misplaced:
                _shell_sort(ordered, rows, first, begin, end)
        failures[series] = count


@helper
def _sort_roughly(
    offsets: Ints,
    order: Ints,
    given: _Specimens,
    ordered: _Specimens,
    rows: Ints,
    keys: Ints,
    ranks: Ints,
) -> None:
    """Gather each series. A short one is ordered by the leading bits of its values."""
    stress, cycles, runout = given
    for series in range(len(offsets) - 1):
        begin, size = offsets[series], offsets[series + 1] - offsets[series]
        ranked = size <= _LANES
        if ranked:
            for i in range(size):
                row = _at(order[_at(begin + i)] if len(order) else begin + i)
                keys[i] = _rough_key(stress[row], cycles[row]) | i
            for i in range(size, _LANES):
                keys[_at(i)] = _LAST_KEY
            _rank(keys, ranks, size)
        for i in range(size):
            row = _at(order[_at(begin + i)] if len(order) else begin + i)
            place = _at(begin + (ranks[_at(i)] if ranked else i))
            ordered[0][place], ordered[1][place] = stress[row], cycles[row]
            ordered[2][place] = runout[row]
            if len(rows):
                rows[place - _at(offsets[0])] = row


@helper
def _are_sound(specimens: _Specimens, offsets: Ints) -> bool:
    """Whether all series are in order and have no bad value. One long loop is the quickest look."""
    bad, misplaced = _faults(specimens, offsets[0], offsets[len(offsets) - 1])
    for series in range(1, len(offsets) - 1):
        misplaced -= _is_misplaced(specimens, _at(offsets[series]))
    return bad == 0 and misplaced == 0


@helper
def _faults(specimens: _Specimens, begin: int, end: int) -> tuple[int, int]:
    """The rows with a value that is not positive and finite, and those that are misplaced."""
    stress, cycles, _ = specimens
    bad = misplaced = 0
    for i in range(begin, end):
        level, life = stress[_at(i)], cycles[_at(i)]
        bad += not ((level > 0.0) & (level < math.inf) & (life > 0.0) & (life < math.inf))
    for i in range(begin + 1, end):
        misplaced += _is_misplaced(specimens, _at(i))
    return bad, misplaced


@in_lane
def _is_misplaced(specimens: _Specimens, at: np.uint64) -> bool:
    """Whether the row belongs before the one that it follows."""
    (stress, cycles, runout), before = specimens, at - _at(1)
    tied = (cycles[before] == cycles[at]) & (runout[before] <= runout[at])
    later = (stress[before] == stress[at]) & ((cycles[before] < cycles[at]) | tied)
    return not ((stress[before] < stress[at]) | later)


@kernel
def carry_column(column: Floats, rows: Ints, tied: Flags, ordered: Floats) -> None:
    """Take ``column`` at ``rows``, and let it order the rows that still equal the one before."""
    for i in range(len(rows)):
        ordered[i] = column[_at(rows[i])]
    end = 1
    while end < len(rows):
        begin = end - 1
        while end < len(rows) and tied[_at(end)]:
            end += 1
        gap = end - begin
        while gap > 1:
            gap = max(1, gap * 5 // 11)
            for i in range(begin + gap, end):
                j, row, value = i, rows[i], ordered[i]
                while j - gap >= begin and value < ordered[j - gap]:
                    rows[j], ordered[j] = rows[j - gap], ordered[j - gap]
                    j -= gap
                rows[j], ordered[j] = row, value
        for i in range(begin + 1, end):
            tied[i] = ordered[i] == ordered[i - 1]
        end += 1


@helper
def _rough_key(stress: float, cycles: float) -> int:
    """The leading bits of both, which order as positive floats do, with room for an index."""
    high = np.float64(stress).view(np.int64) & -(1 << 32)
    low = (np.float64(cycles).view(np.int64) >> 32) & ((1 << 32) - _LANES)
    return int(high | low)


@helper
def _rank(keys: Ints, ranks: Ints, size: int) -> None:
    # Counting smaller keys vectorises, and leaves the exact sort no branch to mispredict.
    for i in range(whole_lanes(size)):
        key, smaller = keys[_at(i)], 0
        for j in range(_LANES):
            smaller += keys[j] < key
        ranks[_at(i)] = smaller


@helper
def _at(index: int) -> np.uint64:
    # An unsigned index spares Numba's test for a negative one.
    return np.uint64(index)


@helper
def _shell_sort(ordered: _Specimens, rows: Ints, first: int, begin: int, end: int) -> None:
    stress, cycles, runout = ordered
    gap = end - begin if end - begin > _LANES else 2
    while gap > 1:
        gap = max(1, gap * 5 // 11)
        for place in range(begin + gap, end):
            j = place
            level, life, stopped = stress[_at(j)], cycles[_at(j)], runout[_at(j)]
            while j - gap >= begin:
                other = _at(j - gap)
                if stress[other] != level:
                    if stress[other] < level:
                        break
                elif cycles[other] < life or (cycles[other] == life and runout[other] <= stopped):
                    break
                stress[_at(j)], cycles[_at(j)] = stress[other], cycles[other]
                runout[_at(j)] = runout[other]
                if len(rows):
                    rows[j - first], rows[j - gap - first] = rows[j - gap - first], rows[j - first]
                j -= gap
            stress[_at(j)], cycles[_at(j)], runout[_at(j)] = level, life, stopped
