"""The series on which the gamma function and its relatives rest."""

import math

from fatigue_kernels.kernels.jit import helper

__all__ = ["stirling"]


_STIRLING = (1 / 156, -691 / 360360, 1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12)


@helper
def stirling(inverse: float) -> tuple[float, float, float]:
    """What Stirling's formula leaves of ln Γ(1/inverse), and two derivatives by ``inverse``."""
    shifted = inverse > 0.1
    shape = lifted = 1.0 / inverse
    product, first, second = 1.0, 0.0, 0.0
    while shifted and lifted < 10.0:
        product *= lifted
        first += 1.0 / lifted
        second += 1.0 / (lifted * lifted)
        lifted += 1.0
    u = 1.0 / lifted if shifted else inverse
    value, slope, bend, power = 0.0, 0.0, 0.0, 13.0
    for coefficient in _STIRLING:
        value = value * u * u + coefficient
        slope = slope * u * u + coefficient * power
        if power > 1.0:
            bend = bend * u * u + coefficient * power * (power - 1.0)
        power -= 2.0
    value, bend = value * u, bend * u
    if not shifted:
        return value, slope, bend
    log_ratio = math.log(lifted * inverse)
    value += (shape - 0.5) * log_ratio + (lifted - shape) * (math.log(lifted) - 1.0)
    by_shape = log_ratio + 0.5 * (inverse - u) - first - slope * u * u
    twice = (u - inverse) * (1.0 + 0.5 * (u + inverse)) + second + (bend * u + 2.0 * slope) * u**3
    return (
        value - math.log(product),
        -by_shape * shape * shape,
        (twice * shape + 2.0 * by_shape) * shape**3,
    )
