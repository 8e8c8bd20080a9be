"""The regularised incomplete gamma functions P(a, x) and Q(a, x) on a grid of shapes by points.

For one shape and rising points, each method covers a contiguous run of points, and is a
polynomial or a recurrence whose coefficients the run shares. So every loop over points is free
of branches and calls, and LLVM vectorises it. Each method gives the smaller tail, or one that
is not near 1; the other is its complement. The methods are the classical ones, with
Temme's uniform expansion for large shapes.
"""

import math

import numpy as np

from fatigue_kernels.kernels.jit import Floats, Ints, helper, kernel
from fatigue_kernels.kernels.scatter import LOG_ROOT_TWO_PI
from fatigue_kernels.kernels.stirling import stirling

__all__ = ["fill_grid"]

_BLOCK = 256
# From this shape on, the uniform expansion covers x/a from _BELOW to _ABOVE, where |η| < 1.
_LARGE_SHAPE, _BELOW, _ABOVE = 16.0, 0.31, 2.35
# Below this point the continued fraction is slow.
_SMALL_POINT = 2.0
_UNDERFLOW = -745.0
_ERFC_CENTRE = 3.5


def _uniform_coefficients(count: int) -> Floats:
    """The Taylor series of η/μ, where η²/2 = μ − ln(1 + μ), from μ·μ′ = η·(1 + μ)."""
    mu = [0.0, 1.0]
    for n in range(2, count + 1):
        mu.append(mu[n - 1] / (n + 1) - sum(mu[j] * mu[n + 1 - j] for j in range(2, n)) / 2)
    series = [1.0]
    for n in range(1, count):
        series.append(-sum(mu[j + 1] * series[n - j] for j in range(1, n + 1)))
    return np.array(series)


_UNIFORM = _uniform_coefficients(29)
_ATANH = 1.0 / np.arange(3.0, 59.0, 2.0)
_EXP = np.array([1.0 / math.factorial(n) for n in range(16)])
# (y + 3.5)·exp(y²)·erfc(y) in powers of (y − 3.5)/(y + 3.5): its interpolant at 24 Chebyshev nodes.
_ERFC = np.array(
    [
        1.08705558926226,
        -0.937799724567112,
        0.6941136466346484,
        -0.4352560267168818,
        0.2257386216472375,
        -0.09231870663883412,
        0.026518619884543758,
        -0.0031770503360061186,
        -0.0013053547148148808,
        0.000714531621416059,
        -4.206207158948145e-05,
        -7.47767329593331e-05,
        1.8647041338153003e-05,
        7.242953895722295e-06,
        -3.392265554801654e-06,
        -7.938680033853706e-07,
        5.52086048625043e-07,
        1.1313136852581068e-07,
        -8.650708439603179e-08,
        -2.009943583151377e-08,
        1.1753090747888376e-08,
        3.3578252114684174e-09,
        -9.762454896625002e-10,
        -3.313947424494284e-10,
    ]
)
_LN2_HIGH, _LN2_LOW = 6.93147180369123816490e-01, 1.90821492927058770002e-10


@kernel
def fill_grid(
    shapes: Floats, points: Floats, logs: Floats, order: Ints, upper: bool, out: Floats
) -> None:
    """Set ``out[i, order[j]]`` to Q (if ``upper``) or P of ``shapes[i]`` and ``points[j]``.

    Shapes are finite and zero or above. Points are positive, finite and in rising order, and
    ``logs`` are their logarithms.
    """
    space, terms = np.empty((6, _BLOCK)), np.empty(_BLOCK)
    for i in range(len(shapes)):
        a, row = shapes[i], out[i]
        large = a >= _LARGE_SHAPE
        ends = (
            _first_above(points, _BELOW * a if large else max(a + 1.0, _SMALL_POINT)),
            _first_above(points, _ABOVE * a if large else 0.0),
        )
        log_a = math.log(a)
        log_front = -0.5 * log_a - LOG_ROOT_TWO_PI - stirling(1.0 / a)[0]
        first = 0
        while first < len(points):
            end = ends[0] if first < ends[0] else ends[1] if first < ends[1] else len(points)
            if first >= ends[0] and points[first] < 4.0 * _SMALL_POINT:
                end = min(end, _first_above(points, 2.0 * points[first]))  # terms go as 1/x
            end = min(end, first + _BLOCK)
            x, log_x, tail = points[first:end], logs[first:end], space[0, : end - first]
            is_upper = first >= ends[0]
            if a < 1e-300:
                is_upper = True
                _fill(tail, 0.0)
            elif ends[0] <= first < ends[1]:
                is_upper = upper
                _uniform(a, x, upper, space, terms)
            elif not is_upper and upper and a < 1.0:
                is_upper = True
                _small_shape(a, x, log_x, space, terms)
            elif _front(a, log_a, log_front, x, log_x, space):
                if is_upper:
                    _fraction(a, x, space)
                else:
                    _series(a, x, space, terms)
            offset, sign = (0.0, 1.0) if is_upper == upper else (1.0, -1.0)
            places = order[first:end]
            for j in range(len(tail)):
                row[np.uint64(places[j])] = min(offset + sign * tail[j], 1.0)
            first = end


@helper
def _first_above(points: Floats, limit: float) -> int:
    low, high = 0, len(points)
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if points[middle] > limit else (middle + 1, high)
    return low


@helper
def _fill(values: Floats, value: float) -> None:
    for j in range(len(values)):
        values[j] = value


@helper
def _polynomial(terms: Floats, count: int, x: Floats, out: Floats) -> None:
    """Horner's rule for ``count`` terms, a multiple of four: four to each pass over ``x``."""
    _fill(out[: len(x)], 0.0)
    for n in range(count - 4, -1, -4):
        c0, c1, c2, c3 = terms[n], terms[n + 1], terms[n + 2], terms[n + 3]
        for j in range(len(x)):
            out[j] = (((out[j] * x[j] + c3) * x[j] + c2) * x[j] + c1) * x[j] + c0


@helper
def _exp(values: Floats, space: Floats) -> None:
    """In place, for values up to 600; uses the last two rows of ``space``."""
    rest, power = space[4, : len(values)], space[5, : len(values)]
    for j in range(len(values)):
        value = max(values[j], _UNDERFLOW - 5.0)
        whole = np.floor(value * (1.0 / math.log(2.0)) + 0.5)
        rest[j] = (value - whole * _LN2_HIGH) - whole * _LN2_LOW
        # The sum's lowest bits are the exponent of 2^(whole + 100), which cannot underflow.
        bits = np.float64(whole + (2.0**52 + 1123.0)).view(np.int64)
        power[j] = np.int64(bits << 52).view(np.float64)
    _polynomial(_EXP, len(_EXP), rest, values)
    for j in range(len(values)):
        values[j] = values[j] * power[j] * 2.0**-100


@helper
def _front(
    a: float, log_a: float, log_front: float, x: Floats, log_x: Floats, space: Floats
) -> bool:
    """x^a·e^−x/Γ(a + 1), into the first row. False if all of it underflows."""
    front = space[0, : len(x)]
    for j in range(len(x)):
        front[j] = a * (log_x[j] - log_a) + (a - x[j]) + log_front
    if max(front[0], front[len(x) - 1]) < _UNDERFLOW and not x[0] < a < x[len(x) - 1]:
        _fill(front, 0.0)
        return False
    _exp(front, space)
    return True


@helper
def _series(a: float, x: Floats, space: Floats, terms: Floats) -> None:
    """Multiply the front by Σ xⁿ/((a + 1)…(a + n)), which makes P."""
    tail, scaled, total = space[0, : len(x)], space[1, : len(x)], space[2]
    count, term, scale = 0, 1.0, a + 1.0
    largest, reach = 1.0, x[len(x) - 1] / scale
    while largest > 1e-17 or count % 4:
        terms[count] = term
        count += 1
        ratio = scale / (a + count)
        term *= ratio
        largest *= ratio * reach
    for j in range(len(x)):
        scaled[j] = x[j] * (1.0 / scale)
    _polynomial(terms, count, scaled, total)
    for j in range(len(x)):
        tail[j] *= total[j]


@helper
def _fraction(a: float, x: Floats, space: Floats) -> None:
    """Multiply the front by a times Legendre's continued fraction, which makes Q.

    It is summed backwards as a numerator and a denominator, which needs one division in all.
    """
    tail, top, bottom = space[0, : len(x)], space[1, : len(x)], space[2, : len(x)]
    pairs = int(5.0 + 50.0 / x[0] + 0.35 * min(a, _LARGE_SHAPE))
    for j in range(len(x)):
        top[j], bottom[j] = min(x[j], 1e5) + (4 * pairs + 1 - a), 1.0
    for n in range(2 * pairs, 0, -2):
        b1, a1 = 2 * n - 1 - a, n * (a - n)
        b0, a0 = 2 * n - 3 - a, (n - 1) * (a - n + 1)
        for j in range(len(x)):
            point = min(x[j], 1e5)  # beyond it the front is zero, and this must stay finite
            inner = (point + b1) * top[j] + a1 * bottom[j]
            top[j], bottom[j] = (point + b0) * inner + a0 * top[j], inner
    for j in range(len(x)):
        tail[j] *= a * bottom[j] / top[j]


@helper
def _small_shape(a: float, x: Floats, log_x: Floats, space: Floats, terms: Floats) -> None:
    """Q where P is near 1: 1 − g − g·a·Σ (−x)ⁿ/(n!·(a + n)) over n ≥ 1, with g = x^a/Γ(a + 1)."""
    tail, log_g, less_one = space[0, : len(x)], space[1, : len(x)], space[2, : len(x)]
    total = space[3, : len(x)]
    log_gamma = _log_factorial(a)
    for j in range(len(x)):
        tail[j] = log_g[j] = a * log_x[j] - log_gamma
    _exp(tail, space)
    for n in range(16):
        terms[n] = _EXP[n] / (n + 1)
    _polynomial(terms, 16, log_g, less_one)
    term = a
    for n in range(28):
        term /= -(n + 1.0)
        terms[n] = term / (a + n + 1.0)
    _polynomial(terms, 28, x, total)
    for j in range(len(x)):
        missing = -less_one[j] * log_g[j] if abs(log_g[j]) < 0.5 else 1.0 - tail[j]
        tail[j] = missing - tail[j] * x[j] * total[j]


@helper
def _log_factorial(a: float) -> float:
    """ln Γ(1 + a) to full relative precision however small a is, from Γ(11 + a)/Γ(11)."""
    value = 10.5 * math.log1p(a / 11.0) + a * (math.log(11.0 + a) - 1.0)
    if a < 1e-4:
        value -= stirling(1.0 / (11.0 + 0.5 * a))[1] * a / (11.0 + 0.5 * a) ** 2
    else:
        value += stirling(1.0 / (11.0 + a))[0] - stirling(1.0 / 11.0)[0]
    excess = 0.0
    for n in range(1, 11):
        excess += (1.0 + excess) * (a / n)
    return value - math.log1p(excess)


@helper
def _uniform(a: float, x: Floats, upper: bool, space: Floats, terms: Floats) -> None:
    """Temme's expansion: Q = erfc(η·√(a/2))/2 + exp(−a·η²/2)·S(η)/√(2πa)."""
    tail, eta, total = space[0, : len(x)], space[1, : len(x)], space[2, : len(x)]
    argument, erfc = space[3, : len(x)], space[4, : len(x)]
    # η²/2 = μ − ln(1 + μ) for μ = x/a − 1, through the atanh series, in which nothing cancels.
    for j in range(len(x)):
        eta[j] = (x[j] - a) / (x[j] + a)
        argument[j] = eta[j] * eta[j]
    _polynomial(_ATANH, len(_ATANH), argument, total)
    for j in range(len(x)):
        half_square = eta[j] * ((x[j] - a) * (1.0 / a) - 2.0 * argument[j] * total[j])
        tail[j] = -a * half_square
        eta[j] = math.copysign(math.sqrt(2.0 * half_square), eta[j])
    _exp(tail, space)

    count = len(_UNIFORM) - 1
    terms[count], terms[count + 1] = 0.0, 0.0
    for n in range(count - 1, -1, -1):
        terms[n] = _UNIFORM[n + 1] + (n + 2) * (1.0 / a) * terms[n + 2]
    _polynomial(terms, count, eta, total)
    weight = 1.0 / ((1.0 + terms[1] / a) * math.sqrt(2.0 * math.pi * a))
    inverse, root = space[5, : len(x)], math.sqrt(0.5 * a)
    for j in range(len(x)):
        inverse[j] = 1.0 / (abs(eta[j]) * root + _ERFC_CENTRE)
        argument[j] = 1.0 - 2.0 * _ERFC_CENTRE * inverse[j]
    _polynomial(_ERFC, len(_ERFC), argument, erfc)
    for j in range(len(x)):
        above = eta[j] >= 0.0
        smaller = tail[j] * (0.5 * erfc[j] * inverse[j] + (weight if above else -weight) * total[j])
        tail[j] = smaller if above == upper else 1.0 - smaller
