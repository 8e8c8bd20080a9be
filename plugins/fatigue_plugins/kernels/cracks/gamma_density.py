"""The law of crack growth over one span: gamma, with a rate that may itself be gamma.

Growth is measured in units of one over the mean rate, and ``spread`` is the squared coefficient
of variation of the rate. Each formula is written so that nothing cancels for a large shape, and
stays smooth through a spread of zero, which is the plain gamma law.
"""

import math

from fatigue_kernels.kernels.jit import helper
from fatigue_kernels.kernels.scatter import LOG_ROOT_TWO_PI
from fatigue_kernels.kernels.stirling import stirling

_MAX_TERMS = 200_000


@helper
def log_density(shape: float, growth: float) -> tuple[float, float, float]:
    """The log density of ln growth at a known rate, and two derivatives by the shape."""
    u = 1.0 / shape
    rest, slope, bend = stirling(u)
    ratio = growth * u
    log_ratio = math.log(ratio)
    return (
        shape * (log_ratio - (ratio - 1.0)) + 0.5 * math.log(shape) - LOG_ROOT_TWO_PI - rest,
        log_ratio + u * (0.5 + slope * u),
        -u * (1.0 + u * (0.5 + u * (2.0 * slope + u * bend))),
    )


@helper
def log_remainder(z: float) -> tuple[float, float]:
    """(z − ln(1 + z))/z², and its derivative."""
    if abs(z) > 0.05:
        value = (z - math.log1p(z)) / (z * z)
        return value, (1.0 / (1.0 + z) - 2.0 * value) / z
    value, slope = 0.0, 0.0
    for n in range(14, 1, -1):
        slope = -value - z * slope
        value = 1.0 / n - z * value
    return value, slope


@helper
def mixing(shape: float, growth: float, spread: float) -> float:
    """What a random rate adds to the log density of a whole path with these totals."""
    z = (shape - growth) * spread / (1.0 + growth * spread)
    return (
        (shape - growth) * z * (1.0 - (1.0 + z) * log_remainder(z)[0])
        - 0.5 * math.log1p(shape * spread)
        + stirling(spread / (1.0 + shape * spread))[0]
        - stirling(spread)[0]
    )


@helper
def log_below(shape: float, growth: float, spread: float) -> float:
    """The log probability of less growth than this."""
    front = log_density(shape, growth)[0] - math.log(shape)
    if spread != 0.0:
        front += mixing(shape, growth, spread)
    if growth > shape + 1.0 and front < -50.0:
        return 0.0
    if growth * spread > 1.0:  # an incomplete beta function past one half, where the series is slow
        other, rest = 1.0 / spread, 1.0 / (1.0 + growth * spread)
        if rest * (shape + other + 2.0) > other + 1.0:
            return front + math.log(_beta_fraction(shape, other, 1.0 - rest))
        return math.log1p(-math.exp(front) * shape / other * _beta_fraction(other, shape, rest))
    reduced = growth / (1.0 + growth * spread)
    term = total = 1.0
    for n in range(_MAX_TERMS):
        term *= reduced * (1.0 + (shape + n) * spread) / (shape + n + 1.0)
        total += term
        if not term > 1e-17 * total:
            return front + math.log(total)
    return math.nan


@helper
def _beta_fraction(a: float, b: float, x: float) -> float:
    """The continued fraction of I_x(a, b) by Lentz's method, for x below about the mean."""
    upper, lower = 1.0, 1.0 / (1.0 - (a + b) * x / (a + 1.0))
    value = lower
    for n in range(2, _MAX_TERMS):
        m = n // 2
        term = (-(a + m) * (a + b + m) if n % 2 else m * (b - m)) * x / ((a + n - 1.0) * (a + n))
        upper, lower = 1.0 + term / upper, 1.0 / (1.0 + term * lower)
        value *= upper * lower
        if n % 2 and not abs(upper * lower - 1.0) > 1e-15:
            return value
    return math.nan
