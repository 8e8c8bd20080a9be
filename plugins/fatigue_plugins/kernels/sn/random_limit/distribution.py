"""The distribution of life in the random-fatigue-limit model, and its two inverses."""

import math

import numpy as np

from fatigue_kernels.kernels.jit import Floats, helper, kernel
from fatigue_kernels.kernels.scatter import log_survival
from fatigue_plugins.kernels.sn.random_limit.integral import ROOM, A, C, log_specimen
from fatigue_plugins.kernels.sn.random_limit.nodes import Part

#: What is asked, and of what: ln density or ln survival of ln life (x, y); ln life (x,
#: probability); ln strength (y, probability).
LOG_DENSITY, LOG_SURVIVAL, LOG_LIFE, LOG_STRENGTH = range(4)


@kernel
def evaluate_limit_law(life_law: int, limit_law: int, cases: Floats, out: Floats) -> None:
    """Answer each row of ``cases``: the five parameters, what is asked, and its two arguments."""
    sums = np.empty(ROOM)
    for i in range(len(out)):
        out[i] = _answer(life_law, limit_law, cases[i], sums)


@helper
def _answer(life_law: int, limit_law: int, case: Floats, sums: Floats) -> float:
    beta0, steepness, sigma, mu, sigma_gamma = case[0], -case[1], case[2], case[3], case[4]
    asked, given, other = case[5], case[6], case[7]
    valid = steepness > 0.0 and sigma >= 0.0 and sigma_gamma >= 0.0 and sigma + sigma_gamma > 0.0
    if not valid or math.isnan(beta0 + mu) or math.isnan(given) or math.isnan(other):
        return math.nan
    scale = sigma / steepness
    if asked <= LOG_SURVIVAL:
        limit = limit_law, mu - given, sigma_gamma
        if other == math.inf and asked == LOG_SURVIVAL:
            return _log_endless(limit)
        excess = life_law, (beta0 - other) / steepness - given, scale
        value = log_specimen(excess, limit, asked == LOG_DENSITY, sums)
        return value - math.log(steepness) if asked == LOG_DENSITY else value

    if not 0.0 < other < 1.0:
        return -math.inf if other == 0.0 else math.inf if other == 1.0 else math.nan
    if asked == LOG_LIFE:
        x, limit = given, (limit_law, mu - given, sigma_gamma)
        if math.log1p(-other) <= _log_endless(limit):
            return math.inf
        location = math.log(max(-math.expm1(mu - x), min(sigma_gamma, 0.5)))
    else:
        location = max((beta0 - given) / steepness, mu - 700.0)
        x = max(location, mu) + math.log1p(math.exp(-abs(location - mu)))
        location, limit = location - x, (limit_law, mu - x, sigma_gamma)
    shift = _shift_to(other, (life_law, location, scale), limit, asked == LOG_STRENGTH, sums)
    return float(beta0 - steepness * (x + location - shift) if asked == LOG_LIFE else x + shift)


@helper
def _log_endless(limit: Part) -> float:
    """ln of the share of specimens whose limit is at or above the stress."""
    law, location, scale = limit
    if scale == 0.0:
        return 0.0 if location >= 0.0 else -math.inf
    return log_survival(law, -location / scale)[0]


@helper
def _shift_to(probability: float, excess: Part, limit: Part, both: bool, sums: Floats) -> float:
    """How far the excess, or both parts, must shrink in logarithm for that share to fail."""
    target = math.log(-math.log1p(-probability))
    shift, low, high, stride = 0.0, -math.inf, math.inf, 0.5
    for _ in range(200):
        moved = limit[0], limit[1] - (shift if both else 0.0), limit[2]
        value = log_specimen((excess[0], excess[1] - shift, excess[2]), moved, False, sums)
        miss = math.log(-value) - target
        step = miss * value / (sums[A] + (sums[C] if both else 0.0))
        if abs(miss) < 1e-7 and abs(step) < 1e-7:
            return float(shift + step)
        if miss < 0.0:
            low = shift
        else:
            high = shift
        if abs(miss) < 1e-12 or high - low < 1e-15 * abs(shift):
            break
        if low < shift + step < high and abs(step) < stride:
            shift += step
        elif high - low < math.inf:
            shift = 0.5 * (low + high)
        else:
            shift += stride if miss < 0.0 else -stride
            stride *= 2.0
    return shift
