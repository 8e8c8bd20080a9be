"""What a loop needs if LLVM is to vectorise it.

``math.exp`` is a call into the C library, which stops that; and so does a sum that must be added
up in the order written.
"""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from fatigue_kernels.kernels.jit import helper, helper_with, in_lane

__all__ = ["lane_exp", "summing", "whole_lanes"]

_Function = TypeVar("_Function", bound=Callable[..., Any])
_WIDEST = 8
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
# Adding this leaves a number's nearest integer in the low bits of the sum.
_ROUNDER = 1.5 * 2.0**52
_EXP_SERIES = np.array([1.0 / math.factorial(k) for k in range(12, -1, -1)])


def summing(function: _Function) -> _Function:
    """A helper whose sums may be added up lane by lane. Equal input still gives equal bits."""
    return helper_with(function, fastmath={"contract", "reassoc"})


@helper
def whole_lanes(count: int) -> int:
    """``count`` rounded up, so that a loop leaves no remainder to be taken one at a time."""
    return (count + _WIDEST - 1) & -_WIDEST


@in_lane
def lane_exp(x: float) -> float:
    """exp(x) to about 1e-15, without branches. x is taken no further than ±700."""
    x = -700.0 if x < -700.0 else 700.0 if x > 700.0 else x
    shifted = x * 1.4426950408889634 + _ROUNDER
    whole = shifted - _ROUNDER
    rest = x - whole * _LN2_HIGH - whole * _LN2_LOW
    total = _EXP_SERIES[0]
    for k in range(1, 13):
        total = total * rest + _EXP_SERIES[k]
    power = np.int64((np.float64(shifted).view(np.int64) + 1023) << 52).view(np.float64)
    return total * power  # type: ignore[no-any-return]
