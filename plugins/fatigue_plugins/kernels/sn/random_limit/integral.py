"""One specimen's likelihood in the random-fatigue-limit model, with its derivatives.

A specimen has failed by ln life y if S ≥ γ + exp((β0 + σ·ε − y)/|β1|). So its strength is a sum
of two parts, the *excess* and the *limit*, each with a logarithm of location-scale form.

Where one part is much sharper than the other, a Gauss rule averages over it, which stays exact
as its scale goes to 0. Elsewhere the trapezoid rule runs along the line on which they sum to S.
The failures at one stress differ only in their excess, so they can share that rule's nodes.
"""

import math
from functools import partial

import numpy as np

from fatigue_kernels.kernels.jit import Floats, helper, helper_with, in_lane
from fatigue_kernels.kernels.lanes import lane_exp, summing
from fatigue_kernels.kernels.scatter import LOG_ROOT_TWO_PI, NORMAL, log_density, log_survival
from fatigue_plugins.kernels.sn.random_limit.nodes import (
    ABOVE,
    BELOW,
    DENSITY,
    ORDINARY,
    Part,
    Window,
    complement,
    find_window,
    is_saturated,
    shared_window,
)
from fatigue_plugins.kernels.sn.random_limit.vectorised import (
    BEND,
    LANES,
    LEAD,
    SLOPE,
    TABLE,
    VALUE,
    Z,
    lane_log,
    lane_log1p,
    tabulate,
)

# The sums: the integral, then its derivatives by the location and scale of the first part (A, B)
# and of the second (C, D).
TOTAL, A, B, C, D, AA, AB, BB, CC, CD, DD, AC, AD, BC, BD = range(15)
_Sums = tuple[float, ...]
_NOTHING: _Sums = (0.0,) * 15
# The array for the sums also holds two sets of nodes: a specimen's own, and those that a level
# shares. Each has a table for either part, the weights, and the second part's share of the stress.
_WEIGHT, _SHARE, _SHARED = range(2 * TABLE, 2 * TABLE + 3 * LANES, LANES)
ROOM = 2 * _SHARED
# Shared nodes pay if there are no more than this many for each failure.
_NODES_EACH = 40
_MANY_NODES = 64
# The sum over the nodes is at least this if the failure is ordinary.
_LEAST_SHARED = 0.5 * math.exp(-ORDINARY)

_GAUSS_POINTS = 8
# By law: how fast the integrand may change, per standard unit, for the Gauss rule to give 1e-10.
_GAUSS_REACH = 0.8, 0.35
# Beyond this probability of failure, 1 − F has lost too many digits.
_LOG_LIKELY = math.log(0.9)


def _gauss_rule(points: Floats, density: Floats) -> Floats:
    """Nodes and weights for a tabulated density, by the recurrence of Stieltjes."""
    jacobi = np.zeros((_GAUSS_POINTS + 1, _GAUSS_POINTS + 1))
    earlier, current = np.zeros_like(points), np.sqrt(density / density.sum())
    for k in range(_GAUSS_POINTS):
        jacobi[k, k] = (points * current**2).sum()
        following = (points - jacobi[k, k]) * current - jacobi[k, k - 1] * earlier
        jacobi[k + 1, k] = np.sqrt((following**2).sum())
        earlier, current = current, following / jacobi[k + 1, k]
    nodes, vectors = np.linalg.eigh(jacobi[:-1, :-1])
    return np.array([nodes, vectors[0] ** 2])


_GRID = np.arange(-90.0, 14.0, 0.125)
_RULES = np.array(
    [_gauss_rule(_GRID, np.exp(shape)) for shape in (-0.5 * _GRID**2, _GRID - np.exp(_GRID))]
)


@helper
def log_specimen(excess: Part, limit: Part, failed: bool, sums: Floats) -> float:
    """ln survival, or for a failure ln(|β1| × the density of ln life).

    Leaves in ``sums`` the derivatives of that probability or density, each divided by it, with
    the excess as the first part.
    """
    if failed and excess[2] == 0.0:
        return _by_limit_alone(excess[1], limit, sums)
    value = _integrate(excess, limit, DENSITY if failed else BELOW, sums)
    if failed:
        return value
    if value > _LOG_LIKELY:
        return _integrate(excess, limit, ABOVE, sums)
    failing = math.exp(value)
    for k in range(len(_NOTHING)):
        sums[k] *= -failing / (1.0 - failing)
    return math.log1p(-failing)


@helper
def _integrate(excess: Part, limit: Part, kind: int, sums: Floats) -> float:
    over_limit = _is_sharp(limit, excess, kind)
    if over_limit or _is_sharp(excess, limit, kind):
        first, second = (limit, excess) if over_limit else (excess, limit)
        offset, found = _gauss(first, second, kind, kind == DENSITY and not over_limit, sums)
    else:
        window, over_limit = find_window(limit, excess, kind), True
        if kind != DENSITY and window[2] > _MANY_NODES:  # by parts, the other may need fewer nodes
            other = find_window(excess, limit, kind)
            if 0 < other[2] < window[2]:
                window, over_limit = other, False
        first, second = (limit, excess) if over_limit else (excess, limit)
        offset, found = _trapezoid(first, second, kind, window, sums)
    return offset + _store(found, over_limit, sums)


@helper
def share_nodes(
    limit: Part, least: Part, most: Part, failures: int, sums: Floats
) -> tuple[int, float]:
    """Lay nodes for a level's failures, whose excess lies from ``least`` to ``most``.

    Returns their number, which is 0 if sharing does not pay, and the logarithm of their unit.
    """
    if _is_sharp(least, limit, DENSITY) or _is_sharp(limit, most, DENSITY):
        return 0, 0.0
    low, step, count, _ = shared_window(limit, least, most)
    if not 0 < count <= min(LANES, _NODES_EACH * failures):
        return 0, 0.0
    _lay_nodes(limit, low, step, count, sums[_SHARED:])
    return count, math.log(step / (limit[2] * most[2]))


@helper
def log_shared(excess: Part, limit: Part, nodes: tuple[int, float], sums: Floats) -> float:
    """As ``log_specimen`` for a failure, on its level's nodes. NaN if it needs its own."""
    found = _sum_nodes(limit, excess, DENSITY, nodes[0], 0.0, sums[_SHARED:])
    return nodes[1] + _store(found, True, sums) if found[0] > _LEAST_SHARED else math.nan


@in_lane
def _store(found: _Sums, over_limit: bool, sums: Floats) -> float:
    """Write the sums over their total, with the excess first, and return ln of the total."""
    total, a, b, c, d, aa, ab, bb, cc, cd, dd, ac, ad, bc, bd = found
    if over_limit:
        found = total, c, d, a, b, cc, cd, dd, aa, ab, bb, ac, bc, ad, bd
    sound = 0.0 < total < math.inf
    (
        sums[TOTAL], sums[A], sums[B], sums[C], sums[D], sums[AA], sums[AB], sums[BB], sums[CC],
        sums[CD], sums[DD], sums[AC], sums[AD], sums[BC], sums[BD],
    ) = _plus(_NOTHING, 1.0 / total, found) if sound else _NOTHING  # fmt: skip
    return math.log(total) if sound else -math.inf


# Inlined, and free to be added up lane by lane.
@partial(helper_with, forceinline=True, fastmath={"contract", "reassoc"})
def _plus(s: _Sums, w: float, t: _Sums) -> _Sums:
    """s + w·t, written out so that the sums stay in registers."""
    return (
        s[0] + w * t[0], s[1] + w * t[1], s[2] + w * t[2], s[3] + w * t[3], s[4] + w * t[4],
        s[5] + w * t[5], s[6] + w * t[6], s[7] + w * t[7], s[8] + w * t[8], s[9] + w * t[9],
        s[10] + w * t[10], s[11] + w * t[11], s[12] + w * t[12], s[13] + w * t[13],
        s[14] + w * t[14],
    )  # fmt: skip


@in_lane
def _by_part(
    z: float, value: float, slope: float, bend: float, own: float, precision: float
) -> tuple[float, float, float, float, float]:
    """A factor's derivatives by its location and scale, first then second.

    ``own`` is 1 for a density, which is also divided by its scale, and 0 for a tail.
    """
    stretch, mixed = slope * z + own * value, bend * z + (1.0 + own) * slope
    square = precision * precision
    return (
        -slope * precision,
        -stretch * precision,
        bend * square,
        mixed * square,
        (mixed * z + (1.0 + own) * stretch) * square,
    )


@helper
def _trapezoid(
    first: Part, second: Part, kind: int, window: Window, room: Floats
) -> tuple[float, _Sums]:
    """The logarithm of a unit, and the sums in that unit."""
    low, step, count, cost = window
    per_first = 1.0 / first[2]
    offset = math.log(step * per_first / (second[2] if kind == DENSITY else 1.0)) - cost
    sums = _NOTHING
    for begin in range(0, count, LANES):
        nodes = min(count - begin, LANES)
        _lay_nodes(first, low + begin * step, step, nodes, room)
        sums = _plus(sums, 1.0, _sum_nodes(first, second, kind, nodes, cost, room))
    if kind == ABOVE:  # the first part alone may exceed the stress
        z = -first[1] * per_first
        value, slope, bend = log_survival(first[0], z)
        if value > offset:
            sums, offset = _plus(_NOTHING, math.exp(offset - value), sums), value
        if value > offset - 100.0:
            a, b, aa, ab, bb = _by_part(z, 1.0, slope, bend + slope * slope, 0.0, per_first)
            terms = 1.0, a, b, 0.0, 0.0, aa, ab, bb, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
            sums = _plus(sums, math.exp(value - offset), terms)
    return offset, sums


@helper
def _lay_nodes(first: Part, low: float, step: float, nodes: int, room: Floats) -> None:
    """Tabulate all that does not depend on the second part."""
    precision = 1.0 / first[2]
    for i in range(nodes):
        t = low + i * step
        overlap, rise = lane_log1p(lane_exp(-abs(t))), t if t > 0.0 else 0.0
        room[Z + i] = ((t - rise) - overlap - first[1]) * precision
        room[_SHARE + i] = -rise - overlap
    tabulate(first[0], DENSITY, nodes, room)


@summing
def _sum_nodes(
    first: Part, second: Part, kind: int, nodes: int, cost: float, room: Floats
) -> _Sums:
    per_first, per_second, sums = 1.0 / first[2], 1.0 / second[2], _NOTHING
    if kind == DENSITY and second[0] == NORMAL:  # most of all the work
        return _sum_normal(second, per_first, nodes, cost, room)
    own, other = 1.0 * (kind == DENSITY), room[TABLE:]
    for i in range(nodes):
        room[TABLE + Z + i] = (room[_SHARE + i] - second[1]) * per_second
    tabulate(second[0], kind, nodes, other)
    for i in range(nodes):
        lead = room[_SHARE + i] + room[LEAD + i] + cost + other[LEAD + i]
        f = other[VALUE + i]
        a, b, aa, ab, bb = _by_part(
            room[Z + i], 1.0, room[SLOPE + i], room[BEND + i], 1.0, per_first
        )
        c, d, cc, cd, dd = _by_part(
            other[Z + i], f, other[SLOPE + i], other[BEND + i], own, per_second
        )
        terms = (
            f, a * f, b * f, c, d, aa * f, ab * f, bb * f, cc, cd, dd, a * c, a * d, b * c, b * d,
        )  # fmt: skip
        sums = _plus(sums, lane_exp(lead), terms)
    return sums


@summing
def _sum_normal(second: Part, per_first: float, nodes: int, cost: float, room: Floats) -> _Sums:
    """A normal density's derivatives are polynomials, so its powers are summed in their place."""
    per = 1.0 / second[2]
    for i in range(nodes):
        z = (room[_SHARE + i] - second[1]) * per
        lead = room[_SHARE + i] + room[LEAD + i] + (cost - LOG_ROOT_TWO_PI) - 0.5 * z * z
        room[TABLE + Z + i], room[_WEIGHT + i] = z, lane_exp(lead)
    sums = _NOTHING
    for i in range(nodes):
        a, b, aa, ab, bb = _by_part(room[Z + i], 1.0, room[SLOPE + i], room[BEND + i], 1.0, 1.0)
        z = room[TABLE + Z + i]
        zz = z * z
        terms = 1.0, a, b, z, zz, aa, ab, bb, 0.0, z * zz, zz * zz, a * z, a * zz, b * z, b * zz
        sums = _plus(sums, room[_WEIGHT + i], terms)
    total, a, b, z, zz, aa, ab, bb, _, z3, z4, az, azz, bz, bzz = sums
    own, both, square = per_first * per_first, per_first * per, per * per
    return (
        total, a * per_first, b * per_first, z * per, (zz - total) * per, aa * own, ab * own,
        bb * own, (zz - total) * square, (z3 - 3.0 * z) * square,
        (z4 - 5.0 * zz + 2.0 * total) * square, az * both, (azz - a) * both, bz * both,
        (bzz - b) * both,
    )  # fmt: skip


@helper
def _is_sharp(part: Part, other: Part, kind: int) -> bool:
    law, location, scale = part
    if scale == 0.0:
        return True
    if location >= 0.0 or scale > 0.1:
        return False
    rest = complement(location)
    pace = scale * ((1.0 - rest) / other[2] + 2.7) / rest
    if not 3.0 * pace < _GAUSS_REACH[law]:
        return False
    z = (math.log(rest) - other[1]) / other[2]
    slope = abs(z) if other[0] == NORMAL else math.exp(min(z, 100.0))
    return (3.0 + (0.0 if is_saturated(kind, z) else slope)) * pace < _GAUSS_REACH[law]


@helper
def _gauss(
    first: Part, second: Part, kind: int, carried: bool, room: Floats
) -> tuple[float, _Sums]:
    """Average over the sharp first part. ``carried`` turns the limit's density into the excess'."""
    law, location, scale = first
    if location >= 0.0:
        return 0.0, _NOTHING
    precision, own, carry = 1.0 / second[2], 1.0 * (kind == DENSITY), 1.0 * carried
    share, rest = math.exp(location), complement(location)
    # A count that is not a constant keeps the loops whole, and so they are vectorised.
    nodes = min(len(room), _GAUSS_POINTS)
    for i in range(nodes):
        growth = lane_exp(scale * _RULES[law, 0, i])
        room[_SHARE + i] = q = rest - share * (growth - 1.0)
        room[_WEIGHT + i] = share * growth
        room[Z + i] = (lane_log(q) - second[1]) * precision
    tabulate(second[0], kind, nodes, room)
    sums, offset = _NOTHING, room[LEAD]
    for i in range(nodes):
        e, per = _RULES[law, 0, i], 1.0 / room[_SHARE + i]
        f, odds = room[VALUE + i], room[_WEIGHT + i] * per
        by_second = _by_part(room[Z + i], f, room[SLOPE + i], room[BEND + i], own, precision)
        weight = _RULES[law, 1, i] * lane_exp(room[LEAD + i] - offset) * (odds if carried else 1.0)
        sums = _plus(sums, weight, _moved(e, f, by_second, odds, per, carry * per))
    return offset + own * math.log(precision), sums


@in_lane
def _moved(e: float, f: float, by_second: _Sums, odds: float, per: float, growth: float) -> _Sums:
    """The terms at ``e``, where to move the first part is to move the second by the odds."""
    c, d, cc, cd, dd = by_second
    a, ac, ad = odds * c + growth * f, odds * cc + growth * c, odds * cd + growth * d
    aa = odds * (ac + per * c + growth * f) + growth * a
    return f, a, a * e, c, d, aa, aa * e, aa * e * e, cc, cd, dd, ac, ad, ac * e, ad * e


@helper
def _by_limit_alone(excess: float, limit: Part, sums: Floats) -> float:
    """A failure on the edge σ = 0, where its life tells its limit and nothing is integrated."""
    if not excess < 0.0:
        return _store(_NOTHING, False, sums)
    rest, precision = complement(excess), 1.0 / limit[2]
    log_rest, per = math.log(rest), 1.0 / rest
    z = (log_rest - limit[1]) * precision
    value, slope, bend = log_density(limit[0], z)
    by_limit = _by_part(z, 1.0, slope, bend + slope * slope, 1.0, precision)
    _store(_moved(0.0, 1.0, by_limit, per - 1.0, per, per), False, sums)
    return value + excess - log_rest + math.log(precision)
