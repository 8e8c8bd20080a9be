"""Moments and points of the posterior of the informed line, from its nodes."""

import math
from typing import NamedTuple

import numpy as np

from fatigue_kernels.kernels.jit import Floats, helper, kernel
from fatigue_kernels.kernels.scatter import LOG_ROOT_TWO_PI
from fatigue_kernels.kernels.series import Specimens, longest_series
from fatigue_plugins.kernels.sn.informed.nodes import (
    COLUMNS,
    HEIGHT,
    MAX_NODES,
    SIGMA,
    SKEW,
    TILT,
    U_STEP,
    VARIANCE,
    WEIGHT,
    Grid,
    K,
    Prior,
    U,
    V,
    place_nodes,
    sum_up,
)

#: What a question seeks: ln life, ln strength, minus the probit of failure, ln k or ln σ.
LIFE, STRENGTH, SURVIVAL, SLOPE, SCATTER = range(5)
#: The moments are those of ln k, ln σ, β0, β1 and σ.
MOMENTS = 5
#: Each is as fine as its job needs: a tail far from the tested stresses needs the most.
FOR_TAILS, FOR_MEDIANS, FOR_MOMENTS = (
    Grid(0.6, 0.12, 14.0),
    Grid(0.7, 0.3, 10.0),
    Grid(1.1, 0.7, 10.0),
)

# What is sought; ln stress and ln life from the centre of the failures; and the probit.
_Point = tuple[int, float, float, float]
#: A node is smoothed over this share of the way to its neighbours.
_BLUR = 0.8
_FARTHEST = 600.0


class Summary(NamedTuple):
    """A row per series, which is NaN if it has no failure."""

    #: ln of the marginal likelihood, less a term that the prior does not affect.
    evidence: Floats
    means: Floats
    covariance: Floats
    answers: Floats


def summarise(
    specimens: Specimens, prior: Prior, grid: Grid, questions: Floats | None = None
) -> Summary:
    """A question is a row: what is sought; ln stress (NaN for the centre of the failures), ln life
    and the probit of failure; and the posterior chance that the truth lies below the answer.
    """
    count, questions = len(specimens[0]) - 1, np.empty((0, 5)) if questions is None else questions
    shapes = (), (MOMENTS,), (MOMENTS, MOMENTS), (len(questions),)
    summary = Summary(*(np.full((count, *shape), np.nan) for shape in shapes))
    posterior(specimens, prior, grid, questions, summary)
    return summary


@kernel
def posterior(
    specimens: Specimens, prior: Prior, grid: Grid, questions: Floats, out: Summary
) -> None:
    offsets, x, y, runout = specimens
    evidence, means, covariance, answers = out
    stopped, nodes = np.empty((longest_series(offsets), 3)), np.empty((MAX_NODES, COLUMNS))
    for series in range(len(evidence)):
        begin, end = offsets[series], offsets[series + 1]
        sums = sum_up(x[begin:end], y[begin:end], runout[begin:end], stopped)
        if sums.failures == 0:
            continue
        count, v_step, evidence[series] = place_nodes(sums, stopped, prior, grid, nodes)
        if count == 0:
            continue
        _moments(nodes[:count], sums.x, sums.y, means[series], covariance[series])
        for i in range(len(questions)):
            sought = int(questions[i, 0])
            across = 0.0 if math.isnan(questions[i, 1]) else questions[i, 1] - sums.x
            point = sought, across, questions[i, 2] - sums.y, questions[i, 3]
            origin = sums.y if sought == LIFE else sums.x if sought == STRENGTH else 0.0
            answers[series, i] = origin + _solve(nodes[:count], v_step, point, questions[i, 4])


@helper
def _moments(nodes: Floats, x: float, y: float, means: Floats, covariance: Floats) -> None:
    for a in range(MOMENTS):
        means[a] = 0.0
        for b in range(MOMENTS):
            covariance[a, b] = 0.0
    for i in range(len(nodes)):
        values = _quantities(nodes[i], x, y)
        for a in range(MOMENTS):
            means[a] += nodes[i, WEIGHT] * values[a]
    for i in range(len(nodes)):
        values = _quantities(nodes[i], x, y)
        covariance[2, 2] += nodes[i, WEIGHT] * nodes[i, VARIANCE]
        for a in range(MOMENTS):
            for b in range(MOMENTS):
                covariance[a, b] += (
                    nodes[i, WEIGHT] * (values[a] - means[a]) * (values[b] - means[b])
                )


@helper
def _quantities(node: Floats, x: float, y: float) -> tuple[float, float, float, float, float]:
    return node[U], node[V], y + node[HEIGHT] + node[K] * x, -node[K], node[SIGMA]


@helper
def _term(
    node: Floats, v_step: float, point: _Point, t: float
) -> tuple[float, float, float, float, float]:
    """How far the node's mean lies below what it is compared with, and the rate of that by ``t``;
    its variance and third cumulant; and how far it is from its neighbours."""
    sought, x, y, z = point
    if sought == SLOPE:
        return t - node[U], 1.0, 0.0, 0.0, node[U_STEP]
    if sought == SCATTER:
        return t - node[V], 1.0, 0.0, 0.0, v_step
    if sought == LIFE:
        y, rate = t, 1.0
    elif sought == STRENGTH:
        x, rate = t, node[K]
    else:
        z, rate = -t, node[SIGMA]
    lift = node[HEIGHT] + z * node[SIGMA]
    gap = max(abs(node[TILT] - x) * node[K] * node[U_STEP], abs(lift) * v_step)
    return y - lift + node[K] * x, rate, node[VARIANCE], node[SKEW], gap


@helper
def _chance(nodes: Floats, v_step: float, point: _Point, t: float) -> tuple[float, float]:
    """That the truth lies below ``t``, and its derivative.

    A node that is narrow beside the grid would make steps. It is widened, and an Edgeworth series
    takes the added variance out again.
    """
    total = density = 0.0
    for i in range(len(nodes)):
        below, rate, variance, third, gap = _term(nodes[i], v_step, point, t)
        per = 1.0 / max(variance, (_BLUR * gap) ** 2)
        root = math.sqrt(per)
        z, weight = below * root, nodes[i, WEIGHT]
        skew = third * per * root
        if abs(skew) > 1e-4:  # as a gamma variable, by Wilson and Hilferty (1931)
            cube_root = max(1.0 + 0.5 * skew * z, 1e-9) ** (1.0 / 3.0)
            z, rate = 6.0 * (cube_root - 1.0) / skew + skew / 6.0, rate / cube_root**2
        if abs(z) > 7.0:
            total += weight if z > 0.0 else 0.0
            continue
        added, square = 1.0 - variance * per, z * z
        peak = weight * math.exp(-0.5 * square - LOG_ROOT_TWO_PI)
        he2, he3 = square - 1.0, z * (square - 3.0)
        he4 = z * he3 - 3.0 * he2
        total += 0.5 * weight * math.erfc(-z * math.sqrt(0.5))
        total += peak * (0.5 * added * z - 0.125 * added * added * he3)
        shape = 1.0 - 0.5 * added * he2 + 0.125 * added * added * he4
        density += peak * shape * root * rate
    return total, density


@helper
def _solve(nodes: Floats, v_step: float, point: _Point, chance: float) -> float:
    """Newton's method on the log odds, kept within a bracket."""
    weights = moment = squares = 0.0
    for i in range(len(nodes)):
        below, rate, _, _, _ = _term(nodes[i], v_step, point, 0.0)
        weights += nodes[i, WEIGHT] * rate
        moment -= nodes[i, WEIGHT] * below
    t = moment / weights
    for i in range(len(nodes)):
        below, _, variance, _, _ = _term(nodes[i], v_step, point, t)
        squares += nodes[i, WEIGHT] * (below * below + variance)
    stride, wanted = math.sqrt(squares) / weights, math.log(chance / (1.0 - chance))
    t += stride * math.copysign(math.sqrt(2.6 + 2.0 * abs(wanted)) - math.sqrt(2.6), wanted) * 1.2
    low, high = -math.inf, math.inf
    for _ in range(200):
        found, density = _chance(nodes, v_step, point, t)
        low, high = (t, high) if found < chance else (low, t)
        miss = wanted - math.log(found / (1.0 - found))
        step = miss * found * (1.0 - found) / density
        if abs(miss) < 1e-5 and density > 0.0:
            return t + step
        if low < t + step < high and abs(step) <= stride:
            t += step
        elif high - low < math.inf:
            t = 0.5 * (low + high)
        else:
            t += stride if found < chance else -stride
            stride *= 2.0
        if high - low < 1e-12 or low > _FARTHEST or high < -_FARTHEST:
            break
    return t if abs(t) < _FARTHEST else math.copysign(math.inf, t)
