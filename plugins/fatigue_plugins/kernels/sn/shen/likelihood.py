"""The log-likelihood of Shen's curve x = h(y) + σ·ε, and its derivatives.

With X and Y the scaled log stress and log life, the curve is X = A + B·G(Y). G is the bend
g = √(u² + β2) − u, u = Y − β3, shifted and scaled to run from 1 at the shortest failure (Y = 0)
to 0 at the longest (Y = 1). So A and B stay finite where β0 and β1 run off along a ridge. The
coordinates are A/σ, B/σ and 1/σ, in which the likelihood is concave, then β3 and ln √β2.
"""

import math

from fatigue_kernels.kernels.jit import Floats, helper, in_lane
from fatigue_kernels.kernels.scatter import NORMAL, log_term

HEIGHT, DROP, PRECISION, KNEE, ROUNDING = range(5)
X, Y, FAILED = range(3)

#: A value and its derivatives by KNEE (k) and ROUNDING (r): k, r, kk, kr, rr.
Jet = tuple[float, float, float, float, float, float]
_ZERO: Jet = 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
#: The X and Y from which the curve is measured, and a standard score. At a pin they are the pin's,
#: so that holding A/σ at minus that score meets it exactly.
Origin = tuple[float, float, float]
NO_PIN: Origin = 0.0, 1.0, math.nan
#: Whether the curve is straight; whether the likelihood is that of life; the held A and B, or
#: NaN; the Y of one cycle; and the origin. A held A is β0, and with either held, G is not scaled.
Setup = tuple[bool, bool, float, float, float, Origin]


@in_lane
def bend(life: float, knee: float, beta2: float, straight: bool) -> tuple[Jet, float, float]:
    """g, and the root r = √(u² + β2) with u/r."""
    if straight:
        return (-life, 0.0, 0.0, 0.0, 0.0, 0.0), 1.0, -1.0
    u = life - knee
    root = math.sqrt(u * u + beta2)
    per_root = 1.0 / root
    g = beta2 / (root + u) if u > 0.0 else root - u
    cosine, by_r = u * per_root, beta2 * per_root
    sine2 = by_r * per_root
    jet = g, g * per_root, by_r, sine2 * per_root, sine2 * cosine, by_r * (2.0 - sine2)
    return jet, root, cosine


@helper
def _minus(a: Jet, b: Jet) -> Jet:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2], a[3] - b[3], a[4] - b[4], a[5] - b[5]


@in_lane
def _plus(a: Jet, w: float, b: Jet) -> Jet:
    return (
        a[0] + w * b[0], a[1] + w * b[1], a[2] + w * b[2],
        a[3] + w * b[3], a[4] + w * b[4], a[5] + w * b[5],
    )  # fmt: skip


@in_lane
def _over(a: Jet, b: Jet, per: float) -> Jet:
    """a/b, given 1/b."""
    q = a[0] * per
    k, r = (a[1] - q * b[1]) * per, (a[2] - q * b[2]) * per
    kk = (a[3] - 2.0 * k * b[1] - q * b[3]) * per
    kr = (a[4] - k * b[2] - r * b[1] - q * b[4]) * per
    return q, k, r, kk, kr, (a[5] - 2.0 * r * b[2] - q * b[5]) * per


@helper
def base_and_unit(knee: float, beta2: float, setup: Setup) -> tuple[Jet, Jet]:
    """G = (g − base)/unit."""
    straight, _, height, drop, one_cycle, origin = setup
    one = 1.0, 0.0, 0.0, 0.0, 0.0, 0.0
    if not math.isnan(height):
        return (knee - one_cycle, 0.0 if straight else 1.0, 0.0, 0.0, 0.0, 0.0), one
    base = bend(origin[1], knee, beta2, straight)[0]
    if not math.isnan(drop):
        return base, one
    return base, _minus(bend(0.0, knee, beta2, straight)[0], bend(1.0, knee, beta2, straight)[0])


@helper
def known(held: float) -> float:
    """The coordinates measure A and B from their held values, or from 0."""
    return 0.0 if math.isnan(held) else held


@helper
def known_height(setup: Setup) -> float:
    return known(setup[2]) + setup[5][0]


@helper
def shen_loglik(
    theta: Floats, rows: Floats, setup: Setup, gradient: Floats, hessian: Floats
) -> float:
    straight, of_life, height, drop = setup[0], setup[1], known_height(setup), known(setup[3])
    precision, knee, beta2 = theta[PRECISION], theta[KNEE], math.exp(2.0 * theta[ROUNDING])
    steepness = theta[DROP] + precision * drop
    base, unit = base_and_unit(knee, beta2, setup)
    total = failures = 0.0
    # The sums stay in registers: by the three linear coordinates (h, d, p), and by the shape.
    h = d = p = hh = hd = dd = hp = dp = pp = 0.0
    hk = dk = pk = hr = dr = pr = 0.0
    shape, per_unit = _ZERO, 1.0 / unit[0]
    for i in range(len(rows)):
        raw, root, cosine = bend(rows[i, Y], knee, beta2, straight)
        g, k, r, kk, kr, rr = _over(_minus(raw, base), unit, per_unit)
        excess = rows[i, X] - height - drop * g
        z = precision * excess - theta[HEIGHT] - theta[DROP] * g
        value, first, second = log_term(NORMAL, z, rows[i, FAILED] > 0.0)
        total, failures = total + value, failures + rows[i, FAILED]
        h, d, p = h - first, d - first * g, p + first * excess
        hh, hd, dd = hh + second, hd + second * g, dd + second * g * g
        across = second * excess
        hp, dp, pp = hp - across, dp - across * g, pp + across * excess
        if straight:
            continue
        pull, stiff = -first * steepness, second * steepness
        with_drop, with_precision = stiff * g - first, -stiff * excess - first * drop
        hk, dk, pk = hk + stiff * k, dk + with_drop * k, pk + with_precision * k
        hr, dr, pr = hr + stiff * r, dr + with_drop * r, pr + with_precision * r
        shape = _plus(shape, pull, (0.0, k, r, kk, kr, rr))
        shape = _plus(shape, stiff * steepness, (0.0, 0.0, 0.0, k * k, k * r, r * r))
        if of_life and rows[i, FAILED] > 0.0:
            shape = _plus(shape, 1.0, _log_slope(raw[1], root, cosine))
    if of_life and failures:
        shape = _plus(shape, -failures, _log(unit))
    total += shape[0]
    _add(gradient, (h, d, p, shape[1], shape[2]))
    hessian[HEIGHT, HEIGHT] += hh
    _add(hessian[DROP], (hd, dd))
    _add(hessian[PRECISION], (hp, dp, pp))
    _add(hessian[KNEE], (hk, dk, pk, shape[3]))
    _add(hessian[ROUNDING], (hr, dr, pr, shape[4], shape[5]))
    if failures == 0.0:
        return total

    # The density of stress has the factor 1/σ, and that of life B·|G′|/σ.
    factor, by_drop, by_precision = (steepness, 1.0, drop) if of_life else (precision, 0.0, 1.0)
    if not factor > 0.0:
        return -math.inf
    first, second = failures / factor, -failures / (factor * factor)
    gradient[DROP] += first * by_drop
    gradient[PRECISION] += first * by_precision
    hessian[DROP, DROP] += second * by_drop
    hessian[PRECISION, DROP] += second * by_drop * by_precision
    hessian[PRECISION, PRECISION] += second * by_precision * by_precision
    return total + failures * math.log(factor)


@helper
def _log_slope(slope: float, root: float, cosine: float) -> Jet:
    """ln |g′|."""
    rate = (1.0 + cosine) / root
    turn = -(1.0 + 2.0 * cosine) * (1.0 - cosine * cosine)
    kk = rate * (2.0 * cosine - 1.0) / root
    return math.log(slope), rate, cosine * (1.0 + cosine), kk, turn / root, turn * cosine


@helper
def _log(a: Jet) -> Jet:
    k, r = a[1] / a[0], a[2] / a[0]
    return math.log(a[0]), k, r, a[3] / a[0] - k * k, a[4] / a[0] - k * r, a[5] / a[0] - r * r


@in_lane
def _add(row: Floats, terms: tuple[float, ...]) -> None:
    for i in range(len(terms)):
        row[i] += terms[i]
