"""Functions in single precision and without branches, so that a loop takes 8 values at a time.

Their errors, about 1e-7, are far below those of sampling.
"""

import math

import numpy as np
from numpy.typing import NDArray

from fatigue_kernels.kernels.jit import in_lane

Singles = NDArray[np.float32]
#: Any plain number in a formula would make it double precision.
F = np.float32
ZERO, HALF, ONE = F(0), F(0.5), F(1)

_LN2, _LN2_HIGH, _LN2_LOW = F(math.log(2)), F(0.693359375), F(math.log(2) - 0.693359375)
# Adding this leaves a number's nearest integer in the low bits of the sum.
_ROUNDER = F(1.5 * 2**23)
_ROOT_HALF_BITS = int(F(math.sqrt(0.5)).view(np.int32))
_EXP = tuple(F(1 / math.factorial(power)) for power in range(6, -1, -1))
_ATANH = tuple(F(2 / power) for power in (11, 9, 7, 5, 3, 1))


def _tail_series() -> tuple[F, ...]:
    """ln(Φ(−z)/t) + z²/2 as a polynomial in t = 1/(1 + 0.35·z), through Chebyshev's nodes."""
    t = 0.54 + 0.46 * np.cos(np.pi * (np.arange(8) + 0.5) / 8)
    z = (1 / t - 1) / 0.35
    tails = np.log([0.5 * math.erfc(point / math.sqrt(2)) for point in z])
    return tuple(map(F, np.linalg.solve(np.vander(t), tails + z * z / 2 - np.log(t)).round(7)))


_TAIL = _tail_series()


@in_lane
def exp(x: F) -> F:
    """x is taken no further than ±60, which keeps products clear of slow subnormal numbers."""
    x = F(-60) if x < F(-60) else F(60) if x > F(60) else x
    shifted = x * (ONE / _LN2) + _ROUNDER
    whole = shifted - _ROUNDER
    rest, c = x - whole * _LN2_HIGH - whole * _LN2_LOW, _EXP
    total = ((c[0] * rest + c[1]) * rest + c[2]) * rest + c[3]
    total = ((total * rest + c[4]) * rest + c[5]) * rest + c[6]
    return F(total * np.int32((F(shifted).view(np.int32) + 127) << 23).view(np.float32))


@in_lane
def _log1p(x: F) -> F:
    """For x from −0.3 to 1."""
    ratio, c = x / (F(2) + x), _ATANH
    square = ratio * ratio + F(1e-20)
    total = ((c[0] * square + c[1]) * square + c[2]) * square + c[3]
    return F(ratio * ((total * square + c[4]) * square + c[5]))


@in_lane
def log(x: F) -> F:
    """For x above zero."""
    bits = F(x).view(np.int32)
    whole = np.int32(np.int32(bits - _ROOT_HALF_BITS) >> 23)
    return F(F(whole) * _LN2 + _log1p(np.int32(bits - (whole << 23)).view(np.float32) - ONE))


@in_lane
def softplus(x: F) -> tuple[F, F]:
    """ln(1 + eˣ), and its derivative."""
    small = exp(-abs(x))
    return (x if x > ZERO else ZERO) + _log1p(small), (ONE if x > ZERO else small) / (ONE + small)


@in_lane
def log_survival(z: F) -> F:
    """ln(1 − Φ(z)), to about 1e-6."""
    t, c = ONE / (ONE + F(0.35) * abs(z)), _TAIL
    total = (((c[0] * t + c[1]) * t + c[2]) * t + c[3]) * t + c[4]
    exponent = ((total * t + c[5]) * t + c[6]) * t + c[7] - HALF * z * z
    tail = t * exp(exponent)
    logarithm = log(t if z > ZERO else ONE - tail)
    return F(logarithm + exponent if z > ZERO else logarithm)
