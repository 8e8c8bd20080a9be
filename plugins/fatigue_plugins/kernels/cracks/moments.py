"""Fit a gamma process to each series of crack paths by moments (Park and Kim 2014)."""

import math

from fatigue_kernels.kernels import codes
from fatigue_kernels.kernels.jit import Floats, kernel
from fatigue_kernels.kernels.series import Results
from fatigue_plugins.kernels.cracks.fit import (
    BETA,
    CV,
    HIGHEST_LOG_RATE,
    LOG_RANGE,
    NO_GROWTH,
    OUT_OF_RANGE,
    TOO_FEW_RISES,
    B,
    C,
    Paths,
)

__all__: list[str] = []


@kernel
def match_moments(paths: Paths, held: Floats, results: Results) -> None:
    """The moment equations of all increments pooled, at the held b.

    The covariance is the delta method's, from the cumulants of gamma increments.
    """
    offsets, begins, cycles, crack = paths
    params, covariance, _, code = results
    for series in range(len(code)):
        first, last, power = offsets[series], offsets[series + 1], held[series, B]
        latest, count, spans, growth = 0.0, 0, 0.0, 0.0
        for i in range(first, last):
            latest = max(latest, cycles[i])
        for i in range(first, last):
            if not begins[i]:
                count += 1
                spans += (cycles[i] / latest) ** power - (cycles[i - 1] / latest) ** power
                growth += crack[i] - crack[i - 1]
        squares, second, third = 0.0, 0.0, 0.0
        for i in range(first, last):
            if not begins[i]:
                share = ((cycles[i] / latest) ** power - (cycles[i - 1] / latest) ** power) / spans
                squares += ((crack[i] - crack[i - 1]) / growth - share) ** 2
                second += share * share
                third += share * share * share

        c, rate = held[series, C], held[series, BETA]
        free_c, free_rate = math.isnan(c), math.isnan(rate)
        log_spans = math.log(spans) + power * math.log(latest)
        # The total shape, and the relative variances of it and of the total growth.
        shape, variance = rate * growth if free_c else math.exp(math.log(c) + log_spans), 0.0
        if free_c and free_rate:
            shape = (1.0 - second) / squares
            diagonal = (1.0 + second) * (1.0 - 3.0 * second) + 4.0 * third
            across = second - 2.0 * third + second * second
            variance = (6.0 * diagonal / shape + 2.0 * across) / (1.0 - second) ** 2 - 4.0 / shape
        found = params[series]
        found[C] = math.exp(math.log(shape) - log_spans) if free_c else c
        found[BETA], found[B], found[CV] = shape / growth if free_rate else rate, power, 0.0
        for i in range(4):
            for j in range(4):
                covariance[series, i, j] = 0.0
        if free_c:
            covariance[series, C, C] = found[C] ** 2 * (variance if free_rate else 1.0 / shape)
        if free_rate:
            covariance[series, BETA, BETA] = found[BETA] ** 2 * (variance + 1.0 / shape)
        covariance[series, C, BETA] = found[C] * found[BETA] * variance
        covariance[series, BETA, C] = covariance[series, C, BETA]

        code[series] = codes.OK
        if (free_c or free_rate) and not growth > 0.0:
            code[series] = NO_GROWTH
        elif free_c and free_rate and count < 2:
            code[series] = TOO_FEW_RISES
        elif free_c and free_rate and not 0.0 < shape < count * math.exp(HIGHEST_LOG_RATE):
            code[series] = codes.NO_SCATTER
        elif not (abs(math.log(found[C])) < LOG_RANGE and 0.0 < found[BETA] < math.inf):
            code[series] = OUT_OF_RANGE
