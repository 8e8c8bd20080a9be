"""The standard normal and smallest-extreme-value laws, with censoring."""

import math

import numpy as np

from fatigue_kernels.kernels.jit import Floats, helper, kernel

__all__ = [
    "LOG_ROOT_TWO_PI",
    "NORMAL",
    "SEV",
    "expected_information",
    "log_density",
    "log_survival",
    "log_term",
    "standard_quantile",
]

NORMAL = 0
SEV = 1

LOG_ROOT_TWO_PI = 0.5 * math.log(2.0 * math.pi)
_ROOT_HALF = math.sqrt(0.5)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)


@helper
def log_density(law: int, z: float) -> tuple[float, float, float]:
    """ln f(z) and its first two derivatives."""
    if law == NORMAL:
        return -0.5 * z * z - LOG_ROOT_TWO_PI, -z, -1.0
    hazard = math.exp(z)
    return z - hazard, 1.0 - hazard, -hazard


@helper
def log_survival(law: int, z: float) -> tuple[float, float, float]:
    """ln(1 − F(z)) and its first two derivatives, to full relative accuracy in both tails."""
    if law == SEV:
        hazard = math.exp(z)
        return -hazard, -hazard, -hazard
    exponent = -0.5 * z * z - LOG_ROOT_TWO_PI
    if z > 6.0:
        # Laplace's continued fraction gives hazard − z without cancellation.
        excess = 0.0
        for depth in range(24, 0, -1):
            excess = depth / (z + excess)
        hazard = z + excess
        return exponent - math.log(hazard), -hazard, -hazard * excess
    tail = 0.5 * math.erfc(abs(z) * _ROOT_HALF)
    survival = tail if z > 0.0 else 1.0 - tail
    hazard = math.exp(exponent) / survival
    return math.log(tail) if z > 0.0 else math.log1p(-tail), -hazard, -hazard * (hazard - z)


@helper
def log_term(law: int, z: float, failed: bool) -> tuple[float, float, float]:
    """One specimen's share of the log-likelihood in z, and its first two derivatives."""
    return log_density(law, z) if failed else log_survival(law, z)


@helper
def standard_quantile(law: int, probability: float) -> float:
    """The z by which that share has failed."""
    if law == SEV:
        return math.log(-math.log1p(-probability))
    if probability == 0.5:  # exactly, since a vast scatter would magnify any rounding
        return 0.0
    # ln S is concave, so from this start, which lies beyond the root, Newton cannot overshoot.
    target = math.log(min(probability, 1.0 - probability))
    z, step = math.sqrt(-2.0 * target), 1.0
    while step > 1e-9:
        value, slope, _ = log_survival(NORMAL, z)
        step = (value - target) / slope
        z -= step
    return z if probability > 0.5 else -z


@kernel
def expected_information(law: int, stop: Floats, out: Floats) -> None:
    """σ² × the information of a specimen stopped at z = ``stop``: columns μμ, μσ and σσ."""
    for i in range(len(stop)):
        if law == NORMAL:
            out[i, 0], out[i, 1], out[i, 2] = _normal_information(stop[i])
        else:
            out[i, 0], out[i, 1], out[i, 2] = _extreme_value_information(stop[i])


@helper
def _normal_information(stop: float) -> tuple[float, float, float]:
    z = min(max(stop, -40.0), 40.0)
    density = math.exp(-0.5 * z * z - LOG_ROOT_TWO_PI)
    failing = 0.5 * math.erfc(-z * _ROOT_HALF)
    excess = -log_survival(NORMAL, z)[1] - z
    mixed = -density * (1.0 - z * excess)
    return failing + density * excess, mixed, 2.0 * failing + z * mixed


@helper
def _extreme_value_information(stop: float) -> tuple[float, float, float]:
    # The information is the mean, over failures, of the squared score of the log hazard.
    top = min(max(stop, -800.0), 4.0)
    mixed = spread = 0.0
    for panel in range(48):
        for node in range(len(_NODES)):
            z = top - panel - 0.5 + 0.5 * _NODES[node]
            mass = 0.5 * _WEIGHTS[node] * math.exp(z - math.exp(z))
            mixed += mass * (1.0 + z)
            spread += mass * (1.0 + z) ** 2
    return -math.expm1(-math.exp(top)), mixed, spread
