"""The log-likelihood of one series under each curve of a population.

A curve is a point whose coordinates are standard normal under the prior. Every loop runs over
the population, and all its arrays lie in one table at fixed places, so that LLVM vectorises it.
"""

import math
from typing import NamedTuple

import numpy as np

from fatigue_kernels.kernels.jit import Floats, Ints, helper
from fatigue_plugins.kernels.sn.flexible.single import (
    HALF,
    ONE,
    ZERO,
    F,
    Singles,
    exp,
    log,
    log_survival,
    softplus,
)

#: The coordinates of a curve. The coefficients of any covariates follow them.
HEIGHT, SLOPE, SCATTER, SCATTER_BELOW, KNEE, SLOPE_BELOW, BEND, TOP, SKEW, FLARE = range(10)
BATCH_SHARE, COORDINATES = 10, 11

#: How far the curve may flatten at short lives.
FLATTENING = 0.7
#: The normal score at which the skew's two slopes meet, roughly.
SKEW_REACH = 2.5
#: The scatter changes along the upper line over about this much ln life, either way.
FLARE_WIDTH = 2.0
#: The prior's spreads of ln(k − 1), and of the logarithm of the scatter of ln life.
SLOPE_SPREAD, SCATTER_SPREAD = 0.9, 0.8
# No quantile below this normal score may turn back.
_MONOTONE_TO = F(5)

LARGEST_POPULATION = 1024
# Rows that lay a power of two apart would compete for the same lines of the cache.
ROW = LARGEST_POPULATION + 16
#: The rows of the table that describe each curve, as ``Curves`` in the plugin names them.
CURVE_ROWS = 12
_M1, _M2, _B1, _B2, _S1, _S2, _W, _V, _A, _FLARE, _RHO, _U = range(0, CURVE_ROWS * ROW, ROW)
(
    _LOGLIK,
    _X,
    _L1,
    _L2,
    _EPS,
    _SHARE,
    _PACE,
    _Z,
    _SP_V,
    _SUM,
    _SQUARES,
    _LOW,
    _MEAN,
    _SD,
    _ALONG,
    _SCATTER,
    _POINT,
) = range(CURVE_ROWS * ROW, 29 * ROW, ROW)
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(21)
_LOG_WEIGHTS = np.log(_WEIGHTS / _WEIGHTS.sum())
_BY_NODE = _POINT + COORDINATES * ROW
TABLE_SIZE = _BY_NODE + len(_NODES) * ROW

_NEWTON_STEPS = 3
# Of ln life. With less, rounding in single precision would show.
_LEAST_SCATTER = F(math.log(0.002))


class Series(NamedTuple):
    """Specimens, sorted by batch with the failures of exact life first. All are centred."""

    log_stress: Floats
    #: The ln life that a specimen outlasted, and that by which it had failed. They are equal for
    #: an exact life, and the second is infinite for a runout.
    outlasted: Floats
    failed_by: Floats
    #: A row per covariate, scaled so that its coefficient is standard normal.
    covariates: Floats
    #: Where each batch begins, and the last ends.
    batches: Ints
    #: For groups of neighbouring failures: their mean ln life, and their share of all.
    anchors: Floats
    anchor_shares: Floats
    #: The prior's centre of the knee and of the top, the unit of height, and k or else NaN.
    settings: Floats


@helper
def describe(series: Series, points: Singles, count: int, table: Singles) -> None:
    """Put each point's curve into the table."""
    for coordinate in range(COORDINATES):
        copy(points[coordinate], table[_POINT + coordinate * ROW :], count)
    _shape(series.settings, count, table)
    for anchor in range(len(series.anchors)):
        _lines(F(series.anchors[anchor]), count, table)
        _lower_by(F(series.anchor_shares[anchor]), count, table)
    add_multiple(ONE, table[_SUM:], table[_M1:], count)
    add_multiple(ONE, table[_SUM:], table[_M2:], count)


@helper
def evaluate(series: Series, points: Singles, count: int, table: Singles, out: Singles) -> None:
    """What the posterior density of each point has over the standard normal, as a logarithm."""
    describe(series, points, count, table)
    for batch in range(len(series.batches) - 1):
        _add_batch(series, series.batches[batch], series.batches[batch + 1], points, count, table)
    for i in range(0 if len(series.batches) > 1 else len(series.log_stress)):
        if series.outlasted[i] == series.failed_by[i]:
            _score(series, i, series.failed_by[i], points, count, table)
            _add_failure(ONE, count, table)
        elif _repeats(series, i):  # as runouts do; the last one's term is still there
            add_multiple(ONE, table[_L1:], table[_LOGLIK:], count)
        else:
            _censored_scores(series, i, points, count, table)
            _add_censored(series.failed_by[i] < math.inf, table[_LOGLIK:], ZERO, count, table)
    for j in range(count):
        out[j] = table[_LOGLIK + j] if table[_LOGLIK + j] > F(-1e30) else F(-1e30)


@helper
def _repeats(series: Series, i: int) -> bool:
    same = i > 0 and series.log_stress[i] == series.log_stress[i - 1]
    same &= series.outlasted[i] == series.outlasted[i - 1]
    same &= series.failed_by[i] == series.failed_by[i - 1]
    return same and len(series.covariates) == 0


@helper
def copy(source: Singles, target: Singles, count: int) -> None:
    for j in range(count):
        target[j] = source[j]


@helper
def fill(value: F, target: Singles, count: int) -> None:
    for j in range(count):
        target[j] = value


@helper
def add_multiple(factor: F, source: Singles, target: Singles, count: int) -> None:
    for j in range(count):
        target[j] += factor * source[j]


@helper
def _shape(settings: Floats, count: int, t: Singles) -> None:
    """The prior: each parameter from its standard normal coordinate."""
    longest, shortest, unit, held = F(settings[0]), F(settings[1]), F(settings[2]), F(settings[3])
    for j in range(count):
        k = ONE + F(5) * exp(F(SLOPE_SPREAD) * t[_POINT + SLOPE * ROW + j])
        b1 = ONE / (held if held > ZERO else k)
        log_scatter = F(math.log(0.5)) + F(SCATTER_SPREAD) * t[_POINT + SCATTER * ROW + j]
        s1 = b1 * exp(log_scatter)
        odds = exp(F(-1) + F(2) * t[_POINT + SLOPE_BELOW * ROW + j])
        change = b1 / (ONE + odds)
        width = exp(F(0.9) * t[_POINT + BEND * ROW + j])
        t[_U + j] = knee = longest + F(3) * t[_POINT + KNEE * ROW + j]
        t[_M1 + j] = m1 = -width * change * softplus(-knee / width)[0]
        t[_M2 + j], t[_W + j] = m1 - change * knee, width * change
        t[_B1 + j], t[_B2 + j], t[_S1 + j] = b1, change * odds, s1
        t[_S2 + j] = s1 * exp(F(0.15) + F(0.7) * t[_POINT + SCATTER_BELOW * ROW + j])
        t[_V + j] = top = shortest - F(3) + F(2.5) * t[_POINT + TOP * ROW + j]
        t[_SP_V + j] = softplus(top)[0]
        t[_A + j] = ONE - F(2) / (ONE + exp(F(1.1) + F(1.1) * t[_POINT + SKEW * ROW + j]))
        flare = F(0.95) / (ONE + exp(F(3.5) - F(3) * t[_POINT + FLARE * ROW + j]))
        most = F(FLARE_WIDTH) * b1 / (_MONOTONE_TO * s1)
        t[_FLARE + j] = flare if flare < most else most
        t[_RHO + j] = F(0.999) * exp(log_survival(-t[_POINT + BATCH_SHARE * ROW + j]))
        # The height's prior is flat. It is measured from the failures, in units of its error.
        height = t[_POINT + HEIGHT * ROW + j]
        t[_SUM + j], t[_MEAN + j], t[_SD + j], t[_SQUARES + j] = height * unit * s1, ZERO, ONE, ZERO
        flat = HALF * height * height + log(s1)
        t[_LOGLIK + j] = flat if log_scatter > _LEAST_SCATTER else F(-1e30)


@helper
def _lines(y: F, count: int, t: Singles) -> None:
    """The heights of the two median lines at a life, and how fast the life along them runs."""
    for j in range(count):
        flattened, share = softplus(t[_V + j] - y)
        along = y + F(FLATTENING) * (flattened - t[_SP_V + j])
        t[_L1 + j], t[_L2 + j] = t[_M1 + j] - t[_B1 + j] * along, t[_M2 + j] - t[_B2 + j] * along
        t[_ALONG + j], t[_PACE + j] = along, ONE - F(FLATTENING) * share


@helper
def _lower_by(share: F, count: int, t: Singles) -> None:
    for j in range(count):
        above = t[_W + j] * softplus((t[_L1 + j] - t[_L2 + j]) / t[_W + j])[0]
        t[_SUM + j] -= share * (t[_L2 + j] + above)


@helper
def _score(series: Series, i: int, y: float, points: Singles, count: int, t: Singles) -> None:
    """The normal score of a specimen that fails at ``y``, and its derivative by ``y``."""
    fill(F(series.log_stress[i]), t[_X:], count)
    for term in range(len(series.covariates)):
        add_multiple(F(series.covariates[term, i]), points[COORDINATES + term], t[_X:], count)
    _lines(F(y), count, t)
    for j in range(count):
        t[_L1 + j], t[_L2 + j] = t[_L1 + j] - t[_X + j], t[_L2 + j] - t[_X + j]
        along = t[_ALONG + j]
        inverse = ONE / np.sqrt(F(FLARE_WIDTH**2) + along * along)
        t[_SCATTER + j] = scatter = t[_S1 + j] * (ONE + t[_FLARE + j] * along * inverse)
        t[_X + j] = t[_S1 + j] * t[_FLARE + j] * F(FLARE_WIDTH**2) * inverse * inverse * inverse
        first, second = -t[_L1 + j] / scatter, -t[_L2 + j] / t[_S2 + j]
        t[_EPS + j] = first if first < second else second
    for _ in range(_NEWTON_STEPS):
        _newton_step(count, t)
    for j in range(count):
        draw, share = t[_EPS + j], t[_SHARE + j]
        first = t[_B1 + j] - t[_X + j] * draw
        fall = t[_PACE + j] * (t[_B2 + j] + share * (first - t[_B2 + j]))
        rise = t[_S2 + j] + share * (t[_SCATTER + j] - t[_S2 + j])
        root = np.sqrt(F(SKEW_REACH**2) + draw * draw)
        t[_Z + j] = draw + t[_A + j] * (root - F(SKEW_REACH))
        pace = (root + t[_A + j] * draw) * fall / (rise * root)
        t[_PACE + j] = pace if pace > F(1e-30) else F(1e-30)


@helper
def _newton_step(count: int, t: Singles) -> None:
    for j in range(count):
        draw = t[_EPS + j]
        first, second = t[_L1 + j] + t[_SCATTER + j] * draw, t[_L2 + j] + t[_S2 + j] * draw
        above, share = softplus((first - second) / t[_W + j])
        rise = t[_S2 + j] + share * (t[_SCATTER + j] - t[_S2 + j])
        t[_EPS + j], t[_SHARE + j] = draw - (second + t[_W + j] * above) / rise, share


@helper
def _add_failure(alone: F, count: int, t: Singles) -> None:
    for j in range(count):
        t[_LOGLIK + j] += log(t[_PACE + j]) - alone * HALF * t[_Z + j] * t[_Z + j]


@helper
def _censored_scores(series: Series, i: int, points: Singles, count: int, t: Singles) -> None:
    fill(F(-1e4), t[_LOW:], count)
    if series.outlasted[i] > -math.inf:
        _score(series, i, series.outlasted[i], points, count, t)
        copy(t[_Z:], t[_LOW:], count)
    if series.failed_by[i] < math.inf:
        _score(series, i, series.failed_by[i], points, count, t)


@helper
def _add_censored(bounded: bool, total: Singles, node: F, count: int, t: Singles) -> None:
    """The chance of a score above the low one, and if ``bounded`` below the other."""
    for j in range(count):
        shift, scale = t[_MEAN + j] + node * t[_SQUARES + j], t[_SD + j]
        low, high = (t[_LOW + j] - shift) * scale, (t[_Z + j] - shift) * scale
        mirrored = bounded & (low + high < ZERO)  # the nearer tail keeps the digits
        t[_L1 + j], t[_L2 + j] = -high if mirrored else low, -low if mirrored else high
    for place in range(2 if bounded else 1):
        scores = t[_L1 + place * ROW :]
        for j in range(count):
            scores[j] = log_survival(scores[j])
    for j in range(count if bounded else 0):
        gap = t[_L1 + j] - t[_L2 + j]
        inside = gap * (ONE - HALF * gap) if gap < F(0.01) else ONE - exp(-gap)
        t[_L1 + j] += log(inside if inside > F(1e-30) else F(1e-30))
    add_multiple(ONE, t[_L1:], total, count)


@helper
def _add_batch(
    series: Series, first: int, end: int, points: Singles, count: int, t: Singles
) -> None:
    """Its exact failures are equicorrelated; given them, the batch's own shift is normal."""
    for j in range(count):
        t[_SUM + j] = t[_SQUARES + j] = ZERO
    exact = first
    while exact < end and series.outlasted[exact] == series.failed_by[exact]:
        _score(series, exact, series.failed_by[exact], points, count, t)
        _add_failure(ZERO, count, t)
        exact += 1
        for j in range(count):  # Welford's mean and sum of squares
            step = t[_Z + j] - t[_SUM + j]
            t[_SUM + j] += step / F(exact - first)
            t[_SQUARES + j] += step * (t[_Z + j] - t[_SUM + j])
    n = F(exact - first)
    for j in range(count):
        rho, mean = t[_RHO + j], t[_SUM + j]
        own, whole = ONE - rho, ONE + (n - ONE) * rho
        squares = t[_SQUARES + j] / own + n * mean * mean / whole
        t[_LOGLIK + j] -= HALF * (squares + (n - ONE) * log(own) + log(whole))
        t[_MEAN + j], t[_SD + j] = rho * n * mean / whole, ONE / np.sqrt(own)
        t[_SQUARES + j] = np.sqrt(rho * own / whole)
    if exact == end:
        return
    for node in range(len(_NODES)):
        fill(F(_LOG_WEIGHTS[node]), t[_BY_NODE + node * ROW :], count)
    for i in range(exact, end):
        _censored_scores(series, i, points, count, t)
        for node in range(len(_NODES)):
            bounded = series.failed_by[i] < math.inf
            _add_censored(bounded, t[_BY_NODE + node * ROW :], F(_NODES[node]), count, t)
    for node in range(1, len(_NODES)):
        copy(t[_BY_NODE + node * ROW :], t[_L1:], count)
        for j in range(count):
            t[_BY_NODE + j] += softplus(t[_L1 + j] - t[_BY_NODE + j])[0]
    add_multiple(ONE, t[_BY_NODE:], t[_LOGLIK:], count)
