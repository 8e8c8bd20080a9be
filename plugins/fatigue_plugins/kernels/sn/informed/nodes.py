"""The posterior of the line y = β0 − k·x + σ·ε as weighted nodes in u = ln k and v = ln σ.

The prior on (u, v) is bivariate normal, and flat in ln strength. Given k and σ the height of the
line is normal, or with runouts nearly so, and is integrated out. The nodes lie in rows of equal v.
Runouts only lower the density, so that of the failures alone bounds where any mass can lie: no
second mode is missed when prior and data conflict.
"""

import math
from typing import NamedTuple

from fatigue_kernels.kernels.jit import Flags, Floats, helper
from fatigue_kernels.kernels.scatter import NORMAL, log_survival

#: A node's weight; u, k, v and σ; the step in u; the height at the centre of the failures, as its
#: mean, variance and third cumulant; and how that mean moves with k.
WEIGHT, U, K, V, SIGMA, U_STEP, HEIGHT, VARIANCE, SKEW, TILT, COLUMNS = range(11)
MAX_NODES = 1 << 14

_MAX_PER_ROW = 1024


class Grid(NamedTuple):
    #: In standard deviations, or somewhat less.
    step: float
    #: The longest step in u.
    longest: float
    #: Nodes reach down to e to minus this power of the highest density.
    depth: float


class Prior(NamedTuple):
    """The means and standard deviations of u and v, and their correlation."""

    u: float
    u_spread: float
    v: float
    v_spread: float
    correlation: float


class Sums(NamedTuple):
    """The failures' count, centre and least-squares line; and what the runouts add."""

    failures: float
    x: float
    y: float
    xx: float
    k: float
    squares: float
    runouts: float
    #: The rows of distinct runouts.
    distinct: int
    #: The sum of squares of x over all specimens.
    lever: float


@helper
def sum_up(x: Floats, y: Floats, runout: Flags, stopped: Floats) -> Sums:
    """Also fills ``stopped`` with each distinct runout's centred x and y, and its count."""
    failures = x_mean = y_mean = everyone = 0.0
    for i in range(len(x)):
        everyone += x[i] / len(x)
        if not runout[i]:
            failures += 1.0
            x_mean += (x[i] - x_mean) / failures
            y_mean += (y[i] - y_mean) / failures
    xx = xy = yy = lever = 0.0
    distinct = 0
    for i in range(len(x)):
        across, up = x[i] - x_mean, y[i] - y_mean
        lever += (x[i] - everyone) ** 2
        if not runout[i]:
            xx, xy, yy = xx + across * across, xy + across * up, yy + up * up
        elif distinct and stopped[distinct - 1, 0] == across and stopped[distinct - 1, 1] == up:
            stopped[distinct - 1, 2] += 1.0
        else:
            stopped[distinct, 0], stopped[distinct, 1], stopped[distinct, 2] = across, up, 1.0
            distinct += 1
    xx, k = (xx, -xy / xx) if xx > 1e-16 else (0.0, 0.0)
    squares = max(yy - k * k * xx, 0.0)
    return Sums(failures, x_mean, y_mean, xx, k, squares, len(x) - failures, distinct, lever)


@helper
def _height(sums: Sums, stopped: Floats, near: float, node: Floats) -> float:
    """Fill in the height, searching from ``near``. Returns ln of the runouts' chance.

    Laplace's method with its terms of next order (Tierney and Kadane 1986).
    """
    k, sigma, count = node[K], node[SIGMA], sums.failures
    node[HEIGHT] = node[SKEW] = node[TILT] = 0.0
    node[VARIANCE] = sigma * sigma / count
    if sums.distinct == 0:
        return 0.0
    t = near / sigma
    for _ in range(100):
        value, slope, bend = -0.5 * count * t * t, -count * t, count
        third = fourth = tilt = 0.0
        for i in range(sums.distinct):
            z, weight = (stopped[i, 1] + k * stopped[i, 0]) / sigma - t, stopped[i, 2]
            if z > -7.0:
                survival, first, second = log_survival(NORMAL, z)
                hazard, rate = -first, -second
                curve = rate * (2.0 * hazard - z) - hazard if z < 1e3 else 0.0
                value += weight * survival
                slope += weight * hazard
                bend += weight * rate
                tilt += weight * rate * stopped[i, 0]
                third += weight * curve
                if z < 1e3:  # beyond, rounding is all that is left of it
                    fourth -= weight * (curve * (2.0 * hazard - z) + 2.0 * rate * (rate - 1.0))
        step = slope / bend
        t += step
        if not step * slope > 1e-3:
            break
    node[TILT] = tilt / bend
    bend, third = bend - third * step, third + fourth * step
    spread = 1.0 / math.sqrt(bend)
    skew, excess = third * spread**3, fourth * spread**4
    node[HEIGHT] = sigma * (t + 0.5 * skew * spread)
    node[VARIANCE] = (sigma * spread) ** 2 * max(1.0 + 0.5 * excess + skew * skew, 0.5)
    node[SKEW] = skew * node[VARIANCE] * math.sqrt(node[VARIANCE])
    laplace = value + 0.5 * step * slope + 0.5 * math.log(count / bend)
    return float(laplace + excess / 8.0 + 5.0 * skew * skew / 24.0)


@helper
def _row(sums: Sums, prior: Prior, v: float) -> tuple[float, float]:
    """The most that the log density can be at this v, and the prior's mean of u there."""
    # The flat prior on ln strength is a factor 1/k, which only moves a normal prior on ln k.
    z = (v - prior.v) / prior.v_spread + prior.correlation * prior.u_spread
    ceiling = -0.5 * z * z - (sums.failures - 1.0) * v - 0.5 * sums.squares * math.exp(-2.0 * v)
    return ceiling, prior.u + prior.u_spread * (prior.correlation * z - prior.u_spread)


@helper
def _density(
    sums: Sums, stopped: Floats, centre: float, spread: float, near: float, node: Floats
) -> float:
    """Below the ceiling of the node's row, as a logarithm."""
    misfit = ((node[U] - centre) / spread) ** 2 + sums.xx * ((node[K] - sums.k) / node[SIGMA]) ** 2
    return float(_height(sums, stopped, near, node) - 0.5 * misfit)


@helper
def _first_guess(sums: Sums, prior: Prior, node: Floats) -> None:
    typical = math.exp(2.0 * prior.v)
    variance = (sums.squares + 2.0 * typical) / (sums.failures + 1.0)
    node[U] = prior.u
    if sums.k > 0.0:
        weight = sums.xx * (sums.k * prior.u_spread) ** 2 / variance
        node[U] += (math.log(sums.k) - prior.u) * weight / (1.0 + weight)
    node[K] = math.exp(node[U])
    variance += sums.xx * (node[K] - sums.k) ** 2 / (sums.failures + 1.0)
    weight = 2.0 * sums.failures * prior.v_spread**2
    node[V] = prior.v + (0.5 * math.log(variance) - prior.v) * weight / (1.0 + weight)
    node[SIGMA] = math.exp(node[V])


@helper
def _softplus_inverse(value: float) -> float:
    return value if value > 30.0 else math.log(math.expm1(value))


@helper
def place_nodes(
    sums: Sums, stopped: Floats, prior: Prior, grid: Grid, nodes: Floats
) -> tuple[int, float, float]:
    """Returns their number (0 on failure), the step in v, and ln of the marginal likelihood.

    That lacks a term which the prior does not affect.
    """
    alone = math.sqrt(1.0 - prior.correlation**2)
    spread = prior.u_spread * alone
    _first_guess(sums, prior, nodes[0])
    peak = nodes[0, V]
    ceiling, centre = _row(sums, prior, peak)
    best = ceiling + _density(sums, stopped, centre, spread, 0.0, nodes[0])
    informative = sums.failures + min(sums.runouts, sums.failures + 4.0)
    for attempt in range(12):
        # A first attempt can waste its nodes on a poor guess; after that they spread out.
        stretch = 1.5 ** max(attempt - 1, 0)
        steps = Grid(grid.step * stretch, grid.longest * stretch, grid.depth)
        v_step = steps.step / math.sqrt((prior.v_spread * alone) ** -2 + 2.0 * informative)
        count, start = 0, peak
        for direction in (1, -1):
            row, last = (
                min(direction, 0),
                _row(sums, prior, start)[0] if direction < 0 else -math.inf,
            )
            while count < MAX_NODES:
                v = start + row * v_step
                ceiling, centre = _row(sums, prior, v)
                if not (ceiling > best - grid.depth or ceiling > last):  # the ceiling is concave
                    break
                row, last = row + direction, ceiling
                if ceiling > best - grid.depth:
                    prior_of_row = ceiling, centre, spread
                    count, top = _fill_row(
                        sums, stopped, v, prior_of_row, best, steps, nodes, count
                    )
                    if top > best:
                        best, peak = top, v
        if 0 < count < MAX_NODES:
            total = 0.0
            for i in range(count):
                nodes[i, WEIGHT] = math.exp(nodes[i, WEIGHT] - best) * nodes[i, U_STEP]
                total += nodes[i, WEIGHT]
            for i in range(count):
                nodes[i, WEIGHT] /= total
            area = total * v_step / (spread * prior.v_spread)
            return count, v_step, best + math.log(area) - prior.u + 0.5 * prior.u_spread**2
    return 0, math.nan, math.nan


@helper
def _fill_row(
    sums: Sums,
    stopped: Floats,
    v: float,
    prior_of_row: tuple[float, float, float],
    best: float,
    grid: Grid,
    nodes: Floats,
    count: int,
) -> tuple[int, float]:
    """Add the nodes of one row. Returns the new count, and the row's highest log density."""
    (ceiling, centre, spread), (step, longest, _) = prior_of_row, grid
    sigma, reach = math.exp(v), math.sqrt(2.0 * (ceiling - best + grid.depth))
    low = math.exp(max(centre - reach * spread, -200.0))
    high = math.exp(min(centre + reach * spread, 200.0))
    if sums.xx > 0.0:
        half = reach * sigma / math.sqrt(sums.xx)
        low, high = max(low, sums.k - half), min(high, sums.k + half)
    if not low < high:
        return count, -math.inf
    # The prior wants even steps in ln k, and the data in k: k = scale·ln(1 + e^τ) gives both.
    stride = min(step * spread, longest)
    scale = step * sigma / (stride * math.sqrt(sums.lever) + 1e-6 * sigma / high)
    first, end = _softplus_inverse(low / scale), _softplus_inverse(high / scale)
    stride = max(stride, (end - first) / _MAX_PER_ROW)
    top, height, tilt, k = -math.inf, 0.0, 0.0, 0.0
    for j in range(min(int((end - first) / stride) + 1, MAX_NODES - count)):
        node, tau = nodes[count], first + (j + 0.5) * stride
        power = math.exp(min(tau, 30.0))
        soft = tau if tau > 30.0 else math.log1p(power)
        node[K], node[V], node[SIGMA] = scale * soft, v, sigma
        node[U], node[U_STEP] = math.log(node[K]), stride * power / ((1.0 + power) * soft)
        near = height + tilt * (node[K] - k)
        node[WEIGHT] = ceiling + _density(sums, stopped, centre, spread, near, node)
        k, tilt = node[K], node[TILT]
        height = node[HEIGHT] - 0.5 * node[SKEW] / node[VARIANCE]
        top = max(top, node[WEIGHT])
        count += node[WEIGHT] > best - grid.depth
    return count, top
