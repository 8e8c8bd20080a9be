"""Densities and tails at many quadrature nodes at once, in loops that LLVM vectorises.

``math.exp`` and ``math.log`` are calls into the C library, which stop a loop from being
vectorised. The versions here are polynomials without branches, good to about 1e-15.
"""

import math

import numpy as np

from fatigue_kernels.kernels.jit import Floats, helper, in_lane
from fatigue_kernels.kernels.lanes import lane_exp
from fatigue_kernels.kernels.scatter import LOG_ROOT_TWO_PI, NORMAL
from fatigue_plugins.kernels.sn.random_limit.nodes import ABOVE, DENSITY

#: The most nodes in a table.
LANES = 136
#: Where each column of a table begins. The factor at Z is exp(LEAD) × VALUE, and its first two
#: derivatives are exp(LEAD) × SLOPE and exp(LEAD) × BEND.
Z, LEAD, VALUE, SLOPE, BEND, TABLE = range(0, 6 * LANES, LANES)

_ATANH_SERIES = 2.0 / np.arange(19.0, 0.0, -2.0)
_MILLS_PIVOT = 5.0
# The lowest bit of a number's exponent.
_ONE_BIT = 1 << 52


def _mills_series() -> Floats:
    """(z + pivot) × Mills' ratio, as a polynomial in (z − pivot)/(z + pivot)."""
    ratio = np.cos(np.pi * (np.arange(20) + 0.5) / 20)
    z = _MILLS_PIVOT * (1 + ratio) / (1 - ratio)
    hazard = z
    for depth in range(40, 0, -1):
        hazard = z + depth / hazard
    mills = [
        1 / h
        if x > 5
        else 0.5 * math.erfc(x / math.sqrt(2)) * math.exp(x * x / 2 + LOG_ROOT_TWO_PI)
        for x, h in zip(z, hazard, strict=True)
    ]
    return np.asarray(np.linalg.solve(np.vander(ratio), mills * (z + _MILLS_PIVOT)), np.float64)


_MILLS_SERIES = _mills_series()


@in_lane
def lane_log1p(x: float) -> float:
    """ln(1 + x) for x from 0 to 1."""
    halved = x > 0.41421356
    ratio = (x - 1.0 if halved else x) / (x + (3.0 if halved else 2.0))
    total = _ATANH_SERIES[0]
    for k in range(1, 10):
        total = total * (ratio * ratio) + _ATANH_SERIES[k]
    return total * ratio + (0.6931471805599453 if halved else 0.0)  # type: ignore[no-any-return]


@in_lane
def lane_log(x: float) -> float:
    """ln x for a positive x."""
    bits = np.float64(x).view(np.int64)
    mantissa = np.int64(bits & (_ONE_BIT - 1) | 1023 * _ONE_BIT).view(np.float64)
    return lane_log1p(mantissa - 1.0) + ((bits >> 52) - 1023) * 0.6931471805599453


@in_lane
def _put(table: Floats, i: int, lead: float, value: float, slope: float, bend: float) -> None:
    table[LEAD + i], table[VALUE + i], table[SLOPE + i], table[BEND + i] = lead, value, slope, bend


@helper
def tabulate(law: int, kind: int, count: int, table: Floats) -> None:
    """Fill the first ``count`` rows of ``table`` from its column Z."""
    if law == NORMAL and kind == DENSITY:
        for i in range(count):
            z = table[Z + i]
            _put(table, i, -0.5 * z * z - LOG_ROOT_TWO_PI, 1.0, -z, z * z - 1.0)
    elif law == NORMAL:
        sign = -1.0 if kind == ABOVE else 1.0
        for i in range(count):
            z = table[Z + i]
            lead, per = -0.5 * z * z - LOG_ROOT_TWO_PI, 1.0 / (abs(z) + _MILLS_PIVOT)
            ratio, mills = (abs(z) - _MILLS_PIVOT) * per, _MILLS_SERIES[0]
            for k in range(1, 20):
                mills = mills * ratio + _MILLS_SERIES[k]
            density, small = lane_exp(lead), sign * z < 0.0
            value = mills * per if small else 1.0 - mills * per * density
            slope = sign if small else sign * density
            _put(table, i, lead if small else 0.0, value, slope, -z * slope)
    elif kind == DENSITY:
        for i in range(count):
            z = table[Z + i]
            hazard = lane_exp(z if z < 100.0 else 100.0)
            _put(table, i, z - hazard, 1.0, 1.0 - hazard, (1.0 - hazard) ** 2 - hazard)
    elif kind == ABOVE:
        for i in range(count):
            hazard = lane_exp(table[Z + i] if table[Z + i] < 100.0 else 100.0)
            _put(table, i, -hazard, 1.0, -hazard, hazard * (hazard - 1.0))
    else:
        for i in range(count):
            z = table[Z + i] if table[Z + i] < 5.0 else 5.0
            hazard = lane_exp(z)
            lasting = lane_exp(-hazard)
            series = 1.0 - hazard * (0.5 - hazard * (1 / 6 - hazard * (1 / 24 - hazard / 120)))
            value = series if hazard < 0.01 else (1.0 - lasting) / hazard
            _put(table, i, z, value, lasting, lasting * (1.0 - hazard))
