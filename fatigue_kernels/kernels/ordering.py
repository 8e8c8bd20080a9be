"""Group specimens into series, in an order that does not depend on the order of the rows."""

import math

import numpy as np

from fatigue_kernels.kernels.jit import Flags, Floats, Ints, helper, kernel

_Specimens = tuple[Floats, Floats, Flags]
_PLAIN_INSERTION = 48


@kernel
def group_rows(group: Ints, offsets: Ints, order: Ints) -> None:
    """Counting sort: fill ``order`` with each group's rows, from its place in ``offsets``."""
    cursor = offsets.copy()
    for row in range(len(group)):
        order[cursor[group[row]]] = row
        cursor[group[row]] += 1


@kernel
def sort_series(
    offsets: Ints, order: Ints, given: _Specimens, ordered: _Specimens, failures: Ints
) -> None:
    """Sort each series by stress, then life, failures first, and count its failures.

    ``order`` lists the rows series by series, or is empty if they already lie so.
    A series with a value that is not positive and finite gets −1 failures.
    """
    stress, cycles, runout = given
    for series in range(len(failures)):
        begin, end = offsets[series], offsets[series + 1]
        # Tests are often listed from the highest stress down, the worst order for insertion.
        backwards = not len(order) and stress[begin] > stress[end - 1]
        sound, broken = True, 0
        for place in range(begin, end):
            row = order[place] if len(order) else begin + end - 1 - place if backwards else place
            level, life, stopped = stress[_at(row)], cycles[_at(row)], runout[_at(row)]
            sound &= (level > 0.0) & (level < math.inf) & (life > 0.0) & (life < math.inf)
            broken += not stopped
            ordered[0][_at(place)], ordered[1][_at(place)] = level, life
            ordered[2][_at(place)] = stopped
        failures[series] = broken if sound else -1
        _shell_sort(ordered[0], ordered[1], ordered[2], begin, end)


@helper
def _at(index: int) -> np.uint64:
    # An unsigned index spares Numba's test for a negative one.
    return np.uint64(index)


@helper
def _shell_sort(stress: Floats, cycles: Floats, runout: Flags, begin: int, end: int) -> None:
    gap = end - begin if end - begin > _PLAIN_INSERTION else 2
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
                j -= gap
            stress[_at(j)], cycles[_at(j)], runout[_at(j)] = level, life, stopped
