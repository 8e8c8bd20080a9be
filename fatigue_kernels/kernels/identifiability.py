"""What a series' layout of stresses and runouts can determine."""

import math

from fatigue_kernels.kernels import codes
from fatigue_kernels.kernels.jit import Flags, Floats, helper

__all__ = ["NO_SCATTER", "SAME_LEVEL", "check_design"]

#: Log stresses closer than this are one level: unit conversions leave such traces.
SAME_LEVEL = 1e-9
#: A scatter of log life below this is rounding, not scatter.
NO_SCATTER = 1e-7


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
