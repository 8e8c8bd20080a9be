"""The inverse Gaussian law of life t, with mean μ and shape λ.

With a = √(λ/t) and b = √(λt)/μ, survival is φ(b − a)·(M(b − a) − M(b + a)), M being Mills'
ratio. The textbook's factor exp(2λ/μ), which overflows, has cancelled in this form.
Derivatives are by m = ln μ and s = ln λ.
"""

import math

from fatigue_kernels.kernels.jit import Floats, helper, kernel
from fatigue_kernels.kernels.scatter import LOG_ROOT_TWO_PI

__all__ = ["information", "log_survival", "log_survivals", "quantiles"]

_ROOT_HALF = math.sqrt(0.5)
_ROOT_HALF_PI = math.sqrt(0.5 * math.pi)
_GAUSS_NODE = math.sqrt(0.6)
# Below this a / max(1, b), the difference of the two ratios would lose too many digits.
_NARROW = 0.01


@helper
def _mills(z: float) -> tuple[float, float]:
    """M(z) = Φ(−z)/φ(z), and −M′(z) = 1 − z·M(z)."""
    if not z > 6.0:
        ratio = _ROOT_HALF_PI * math.erfc(z * _ROOT_HALF) * math.exp(0.5 * z * z)
        return ratio, 1.0 - z * ratio
    excess = 0.0
    for depth in range(5 + int(120.0 / z), 0, -1):  # Laplace's continued fraction
        excess = depth / (z + excess)
    ratio = 1.0 / (z + excess)
    return ratio, excess * ratio


@helper
def _tail(a: float, b: float) -> tuple[float, float, float, float]:
    """ln survival, t times the hazard, and both results of ``_mills(a + b)``."""
    u = b - a
    exponent = -0.5 * u * u - LOG_ROOT_TWO_PI
    ratio, fall = _mills(a + b)
    if a < _NARROW * max(1.0, b):
        sides = _mills(b - _GAUSS_NODE * a)[1] + _mills(b + _GAUSS_NODE * a)[1]
        gap = a * (5.0 * sides + 8.0 * _mills(b)[1]) / 9.0
    elif u > 0.0:
        gap = _mills(u)[0] - ratio
    else:
        density = math.exp(exponent)
        failing = 0.5 * math.erfc(-u * _ROOT_HALF) + density * ratio
        return math.log1p(-failing), a * density / (1.0 - failing), ratio, fall
    return exponent + math.log(gap), a / gap, ratio, fall


@helper
def log_survival(a: float, b: float) -> tuple[float, float, float, float, float, float]:
    """ln survival, and its derivatives by m, s, mm, ms and ss."""
    value, hazard, ratio, fall = _tail(a, b)
    if hazard == 0.0:
        return value, 0.0, 0.0, 0.0, 0.0, 0.0
    u = b - a
    by_m, by_s = 2.0 * b * ratio * hazard, (fall - u * ratio) * hazard
    mixed = by_m - b * hazard * ((a + b) * fall + u * u * ratio)
    by_mm = 2.0 * b * b * hazard * (fall + u * ratio) - by_m - by_m * by_m
    by_ss = 0.5 * hazard * (1.0 - u * u) - mixed - by_s * by_s
    return value, by_m, by_s, by_mm, mixed - by_m * by_s, by_ss


@helper
def _arguments(log_mean: float, lam: float, cycles: float) -> tuple[float, float]:
    a = math.sqrt(lam / cycles)
    return a, a * math.exp(math.log(cycles) - log_mean)


@kernel
def log_survivals(log_mean: Floats, lam: Floats, cycles: Floats, out: Floats) -> None:
    """ln survival, to full relative accuracy in both tails."""
    for i in range(len(out)):
        a, b = _arguments(log_mean[i], lam[i], cycles[i])
        if cycles[i] == 0.0:
            out[i] = 0.0 * log_mean[i]
        elif cycles[i] == math.inf or b > 1e150:
            out[i] = -math.inf * lam[i]
        else:
            out[i] = _tail(a, b)[0]


@kernel
def quantiles(log_mean: Floats, lam: Floats, probability: Floats, out: Floats) -> None:
    """The life by which that share has failed."""
    for i in range(len(out)):
        shape = math.exp(math.log(lam[i]) - log_mean[i])
        if probability[i] == 0.0 or probability[i] == 1.0:
            out[i] = lam[i] * (math.inf if probability[i] else 0.0)
        elif shape > 1e24:  # the scatter is lost in rounding
            out[i] = math.exp(log_mean[i])
        else:
            out[i] = lam[i] / _solve_for_a(shape, probability[i]) ** 2


@helper
def _solve_for_a(shape: float, probability: float) -> float:
    """ln t has a log-concave density, so Newton's steps from the tail never overshoot."""
    lower = probability < 0.5
    target = math.log(probability) if lower else math.log1p(-probability)
    reach = math.sqrt(-2.0 * target)
    a = 0.5 * (reach + math.sqrt(reach * reach + 4.0 * shape))
    if not lower:
        a = max(shape / a, 1.0 - probability)
    for _ in range(100):
        value, rate, _ratio, _fall = _tail(a, shape / a)
        if lower:
            failing = -math.expm1(value)
            step = (target - math.log(failing)) * failing / (rate * (1.0 - failing))
        else:
            step = (value - target) / rate
        a *= math.exp(-0.5 * step)
        if not abs(step) * math.sqrt(1.0 + shape) > 1e-8:
            break
    return a


@kernel
def information(log_mean: Floats, lam: Floats, stop: Floats, out: Floats) -> None:
    """The expected information of a specimen stopped at ``stop``, in m and λ.

    It fills the corners of each matrix, which leaves the middle to the slope.
    """
    for i in range(len(out)):
        a, b = _arguments(log_mean[i], lam[i], stop[i])
        if stop[i] == math.inf or b - a > 40.0:
            mm, ms, ss = lam[i] * math.exp(-log_mean[i]), 0.0, 0.5
        else:
            mm, ms, ss = _censored_information(a, b)
        out[i, 0, 0], out[i, -1, -1] = mm, ss / lam[i] ** 2
        out[i, 0, -1] = out[i, -1, 0] = ms / lam[i]


@helper
def _censored_information(a: float, b: float) -> tuple[float, float, float]:
    """By mm, ms and ss. It has a closed form because the score has mean zero: that gives the
    moments of t and 1/t over the failures from the derivatives of survival.
    """
    value, hazard, ratio, fall = _tail(a, b)
    u, survival = b - a, math.exp(value)
    density = hazard * survival
    by_m, by_s = 2.0 * b * ratio * hazard, (fall - u * ratio) * hazard
    mixed = b * density * ((a + b) * fall + u * u * ratio)
    # The share of the mean that lies before the stop is survival with a and b exchanged.
    early = math.exp(_tail(b, a)[0])
    mm = a * b * early - 2.0 * b * b * density * (fall + u * ratio)
    ss = 0.5 * (density * (1.0 + u * u) - math.expm1(value)) - mixed
    return mm + survival * by_m**2, mixed + survival * by_m * by_s, ss + survival * by_s**2
