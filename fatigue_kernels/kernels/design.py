"""What a series' layout of stresses and runouts can determine."""

import math

from fatigue_kernels.kernels import codes
from fatigue_kernels.kernels.jit import Flags, Floats, Ints, helper, kernel

#: Log stresses closer than this are one level: unit conversions leave such traces.
SAME_LEVEL = 1e-9
#: A scatter of log life below this is rounding, not scatter.
NO_SCATTER = 1e-7


@helper
def longest_series(offsets: Ints) -> int:
    longest = 0
    for series in range(len(offsets) - 1):
        longest = max(longest, offsets[series + 1] - offsets[series])
    return longest


@helper
def count_free(held: Floats) -> int:
    free = 0
    for value in held:
        free += math.isnan(value)
    return free


@helper
def check_design(x: Floats, runout: Flags, failures_needed: int, levels_needed: int) -> int:
    """OK, or the code for why log stresses ``x``, in rising order, cannot carry a curve."""
    failures = levels = 0
    last = -math.inf
    for i in range(len(x)):
        if not runout[i]:
            failures += 1
            levels += x[i] - last > SAME_LEVEL
            last = x[i]
    if failures == 0:
        return codes.NO_FAILURES
    if levels < levels_needed and failures > 1:
        if levels > 1:
            return codes.TOO_FEW_LEVELS
        one_level = x[len(x) - 1] - x[0] <= SAME_LEVEL
        return codes.ONE_LEVEL if one_level else codes.FAILURES_ON_ONE_LEVEL
    if failures < max(failures_needed, levels_needed):
        return codes.TOO_FEW_FAILURES
    return codes.OK


@kernel
def runout_limits(
    offsets: Ints, stress: Floats, cycles: Floats, runout: Flags, limits: Floats
) -> None:
    """The life at which each specimen was, or would have been, stopped.

    A failure takes the longest runout at its own stress, or else the longest of its series.
    If it outlived both, nothing shows that it would have been stopped.
    """
    for series in range(len(offsets) - 1):
        begin, end = offsets[series], offsets[series + 1]
        longest = 0.0
        for i in range(begin, end):
            if runout[i]:
                longest = max(longest, cycles[i])
        at_level = 0.0
        for i in range(end - 1, begin - 1, -1):
            if i + 1 < end and stress[i] != stress[i + 1]:
                at_level = 0.0
            if runout[i]:
                at_level = max(at_level, cycles[i])
                limits[i] = cycles[i]
            elif at_level >= cycles[i]:
                limits[i] = at_level
            else:
                limits[i] = longest if longest >= cycles[i] else math.inf
