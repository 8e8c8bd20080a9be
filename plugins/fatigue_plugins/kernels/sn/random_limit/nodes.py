"""Where, and how densely, the random-fatigue-limit integral needs its nodes.

Two positive parts add up to the stress. In units of it they are p and 1 − p, and the integral
runs over t = logit p. The first part enters by its density, the second by one of the kinds
below. The trapezoid rule in t converges exponentially once its step resolves both.
"""

import math

from fatigue_kernels.kernels.jit import helper
from fatigue_kernels.kernels.scatter import NORMAL

DENSITY, BELOW, ABOVE = range(3)

#: The law, location and scale of the logarithm of a part, in units of the stress.
Part = tuple[int, float, float]
#: The first node, the step, the number of nodes, and about how far ln(integrand) peaks below 0.
Window = tuple[float, float, int, float]

# The window ends where the integrand has fallen by this many factors of e.
_DEPTH = 24.0
# The longest steps: in standard units of each law, and in t itself.
_NORMAL_STEP, _EXTREME_STEP, _LOGIT_STEP = 0.85, 0.4, 0.45
_HOPELESS = 1e9
_MANY_NODES, _MOST_NODES = 200, 4000
_PROBES = 24
# A part with a huge scale has its location far from the peak.
_FARTHEST_START = 12.0
# For a specimen that costs more than this, probes may cut the window down to the main peak.
_GROSS = 40.0
#: Failures at one stress that cost less than this can share their nodes.
ORDINARY = 8.0


@helper
def complement(log_share: float) -> float:
    """1 − p from ln p. ``expm1`` takes three times as long, and is seldom needed."""
    return 1.0 - math.exp(log_share) if log_share < -0.05 else -math.expm1(log_share)


@helper
def _log_shares(t: float) -> tuple[float, float]:
    """ln p and ln(1 − p)."""
    overlap = math.log(1.0 + math.exp(-abs(t)))
    return min(t, 0.0) - overlap, min(-t, 0.0) - overlap


@helper
def find_window(first: Part, second: Part, kind: int) -> Window:
    """Nodes that cover every peak of the integrand; none if it is zero for all purposes."""
    cost = _cost_near_peak(first, second, kind)
    low, high, nodes = -math.inf, math.inf, 0.0
    for _ in range(8):
        # No point can matter at which one factor alone costs more than the whole budget.
        own_low, own_high = _span(first, DENSITY, cost + _DEPTH)
        other_low, other_high = _span(second, kind, cost + _DEPTH)
        low, high = max(low, own_low, -other_high), min(high, own_high, -other_low, cost + _DEPTH)
        rate = max(_rate(first, second, low, cost), _rate(first, second, high, cost))
        nodes = (high - low) * rate
        if not nodes > _MANY_NODES or cost < ORDINARY:
            break
        least, near_low, near_high = _probe(first, second, kind, low, high)
        if min(cost, least) > _GROSS and near_high - near_low < 0.7 * (high - low):
            low, high = near_low, near_high
        elif not least < cost - 5.0:
            break
        cost = min(cost, least)
    return _spread(low, high, nodes, cost)


@helper
def shared_window(limit: Part, least: Part, most: Part) -> Window:
    """Nodes for every ordinary failure whose excess lies from ``least`` to ``most``."""
    budget = ORDINARY + _DEPTH
    low, high = _span(limit, DENSITY, budget)
    low = max(low, -_span(most, ABOVE, budget)[1])
    high = min(high, -_span(least, BELOW, budget)[0], budget)
    rate = max(_rate(limit, most, low, ORDINARY), _rate(limit, most, high, ORDINARY))
    return _spread(low, high, (high - low) * rate, 0.0)


@helper
def _spread(low: float, high: float, nodes: float, cost: float) -> Window:
    if not (cost < _HOPELESS and nodes > 0.0):
        return 0.0, 0.0, 0, 0.0
    count = 8 * (int(min(nodes, _MOST_NODES)) // 8 + 1)  # whole vectors
    return low + 0.5 * (high - low) / count, (high - low) / count, count, cost


@helper
def _probe(
    first: Part, second: Part, kind: int, low: float, high: float
) -> tuple[float, float, float]:
    """The least cost on a coarse grid, and the stretch around all points that come near it."""
    spacing, least = (high - low) / _PROBES, math.inf
    near_low, near_high = low, high
    for probe in range(_PROBES):
        t = low + spacing * (probe + 0.5)
        cost = _cost_at(first, second, kind, t)
        if cost < least - _DEPTH:
            near_low = t - spacing
        if cost < least + _DEPTH:
            near_high = t + spacing
        least = min(least, cost)
    return least, max(near_low, low), min(near_high, high)


@helper
def _cost_at(first: Part, second: Part, kind: int, t: float) -> float:
    log_p, log_q = _log_shares(t)
    return _cost(first, DENSITY, log_p) + _cost(second, kind, log_q) - log_q


@helper
def _cost(part: Part, kind: int, log_share: float) -> float:
    """Roughly how far the logarithm of this factor lies below its highest."""
    z = (log_share - part[1]) / part[2]
    if is_saturated(kind, z):
        return 0.0
    return 0.5 * z * z if part[0] == NORMAL else math.exp(min(z, 600.0)) - z - 1.0


@helper
def is_saturated(kind: int, z: float) -> bool:
    return (kind == BELOW and z > 0.0) or (kind == ABOVE and z < 0.0)


@helper
def _cost_near_peak(first: Part, second: Part, kind: int) -> float:
    """The least cost met on Gauss-Newton steps towards where both parts are most ordinary."""
    t, cost = min(max(first[1] - second[1], -_FARTHEST_START), _FARTHEST_START), math.inf
    for _ in range(12):
        log_p, log_q = _log_shares(t)
        cost = min(cost, _cost(first, DENSITY, log_p) + _cost(second, kind, log_q) - log_q)
        if cost < 2.0:
            break
        p = math.exp(log_p)
        z, rate = (log_p - first[1]) / first[2], (1.0 - p) / first[2]
        slope, bend = z * rate + p, rate * rate + p * (1.0 - p)
        z, rate = (log_q - second[1]) / second[2], -p / second[2]
        if not is_saturated(kind, z):
            slope, bend = slope + z * rate, bend + rate * rate
        if slope * slope < bend:
            break
        t -= min(max(slope / bend, -3.0), 3.0)
    if not cost < 6.0:  # an outlier has a peak for each part that could explain it alone
        for t in (_logit(first[1]), -_logit(second[1])):
            if math.isfinite(t):
                cost = min(cost, _cost_at(first, second, kind, t))
    return cost


@helper
def _span(part: Part, kind: int, budget: float) -> tuple[float, float]:
    """The logits of this part's share between which its factor costs less than ``budget``."""
    law, location, scale = part
    if law == NORMAL:
        high = math.sqrt(2.0 * budget)
        low = -high
    else:
        low, high = -budget - 1.0, math.log(1.2 * budget)
    return (
        -math.inf if kind == ABOVE else _logit(location + scale * low),
        math.inf if kind == BELOW else _logit(location + scale * high),
    )


@helper
def _logit(log_share: float) -> float:
    return log_share - math.log(complement(log_share)) if log_share < 0.0 else math.inf


@helper
def _rate(first: Part, second: Part, t: float, cost: float) -> float:
    """Nodes per unit of t. It is convex in p, so a window needs most at one of its ends."""
    odds = math.exp(min(t, 300.0))
    q = 1.0 / (1.0 + odds)
    return math.sqrt(
        (q / first[2]) ** 2 * _fineness(first[0], cost)
        + (odds * q / second[2]) ** 2 * _fineness(second[0], cost)
        + (1.0 + 0.25 * cost) / _LOGIT_STEP**2
    )


@helper
def _fineness(law: int, cost: float) -> float:
    # The extreme-value density narrows as the peak is pushed into its short tail.
    return 1.0 / _NORMAL_STEP**2 if law == NORMAL else (1.0 + 0.25 * cost) / _EXTREME_STEP**2
