"""Rainflow counting, a piece of a history at a time.

Each closed cycle is found by comparing a range with its two neighbours. With the residue as half
cycles that counts what the three-point rule does, and a constant amplitude leaves no long residue.
"""

import numpy as np

from fatigue_kernels.kernels.jit import Floats, helper, kernel


@kernel
def close_cycles(
    values: Floats, residue: Floats, size: int, ranges: Floats, means: Floats
) -> tuple[int, int]:
    """Go on with ``values`` from the first ``size`` (at least 1) turning points of ``residue``.

    That needs room for all the values, and the results for half of both. Returns the residue's
    new size, and the number of cycles.
    """
    end = _add_turning_points(values, residue, size)
    top, found = size - 1, 0  # the last point may have moved, so it is taken up again
    for place in range(size - 1, end):
        point = residue[np.uint64(place)]
        while top >= 3:
            first, second = residue[np.uint64(top - 2)], residue[np.uint64(top - 1)]
            inner = abs(second - first)
            if (inner > abs(point - second)) | (inner > abs(first - residue[np.uint64(top - 3)])):
                break
            ranges[np.uint64(found)], means[np.uint64(found)] = inner, 0.5 * (first + second)
            found += 1
            top -= 2
        residue[np.uint64(top)] = point
        top += 1
    return top, found


@helper
def _add_turning_points(values: Floats, points: Floats, size: int) -> int:
    """The last point counts as one, until later values carry it further."""
    top, start = size - 1, 0
    last = points[top]
    if top:
        rising = last > points[top - 1]
    else:
        while start < len(values) and values[start] == last:
            start += 1
        if start == len(values):
            return size
        rising = values[start] < last  # so that the first point is a turn
    for place in range(start, len(values)):  # without a branch, which no processor could foresee
        value = values[np.uint64(place)]
        onward = (value > last) | (rising & (value == last))
        points[np.uint64(top)] = last
        top += int(onward != rising)
        rising, last = onward, value
    points[top] = last
    return top + 1
