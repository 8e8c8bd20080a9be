"""Group specimens into series, in an order that does not depend on the order of the rows."""

import math

import numpy as np
from numpy.typing import NDArray

from fatigue_kernels.kernels.jit import Flags, Floats, Ints, helper, kernel

_Keys = NDArray[np.uint64]
_RANKED_UP_TO = 96


@kernel
def group_rows(group: Ints, offsets: Ints, order: Ints) -> None:
    """Counting sort: fill ``order`` with each group's rows, from its place in ``offsets``."""
    cursor = offsets.copy()
    for row in range(len(group)):
        order[cursor[group[row]]] = row
        cursor[group[row]] += 1


@kernel
def sort_series(
    offsets: Ints,
    order: Ints,
    stress: Floats,
    cycles: Floats,
    runout: Flags,
    sorted_stress: Floats,
    sorted_cycles: Floats,
    sorted_runout: Flags,
    failures: Ints,
) -> None:
    """Sort each series by stress, then life, failures first, and count its failures.

    ``order`` lists the rows series by series, or is empty if they already lie so.
    A series with a value that is not positive and finite gets −1 failures.
    """
    longest = 0
    for series in range(len(failures)):
        longest = max(longest, offsets[series + 1] - offsets[series])
    # Positive floats order as their bits do, which leaves the sign bit free for the flag.
    first_key, second_key = np.empty(longest, np.uint64), np.empty(longest, np.uint64)
    source, place = np.empty(longest, np.int64), np.empty(longest, np.int64)
    for series in range(len(failures)):
        begin = offsets[series]
        size = offsets[series + 1] - begin
        sound, broken = True, 0
        for i in range(size):
            row = order[begin + i] if len(order) else begin + i
            level, life = stress[row], cycles[row]
            sound &= (level > 0.0) & (level < math.inf) & (life > 0.0) & (life < math.inf)
            broken += not runout[row]
            source[i] = row
            first_key[i] = np.float64(level).view(np.uint64)
            life_bits = np.float64(life).view(np.uint64)
            second_key[i] = life_bits + life_bits + np.uint64(runout[row])
        failures[series] = broken if sound else -1
        if size <= _RANKED_UP_TO:
            _sort_by_rank(first_key, second_key, place, size)
        else:
            _shell_sort(first_key, second_key, place, size)
        for i in range(size):
            row = source[place[i]]
            sorted_stress[begin + i] = stress[row]
            sorted_cycles[begin + i] = cycles[row]
            sorted_runout[begin + i] = runout[row]


@helper
def _sort_by_rank(first: _Keys, second: _Keys, place: Ints, size: int) -> None:
    # Counting smaller keys has no branch to mispredict, and vectorises.
    for i in range(size):
        place[i] = -1
    for i in range(size):
        rank = 0
        for j in range(size):
            rank += (first[j] < first[i]) | ((first[j] == first[i]) & (second[j] < second[i]))
        while place[rank] >= 0:
            rank += 1
        place[rank] = i


@helper
def _shell_sort(first: _Keys, second: _Keys, place: Ints, size: int) -> None:
    for i in range(size):
        place[i] = i
    gap = size
    while gap > 1:
        gap = max(1, gap * 5 // 11)
        for i in range(gap, size):
            moving, j = place[i], i
            while j >= gap:
                other = place[j - gap]
                if first[other] < first[moving] or (
                    first[other] == first[moving] and second[other] <= second[moving]
                ):
                    break
                place[j] = other
                j -= gap
            place[j] = moving
