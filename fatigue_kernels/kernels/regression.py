"""The censored regression y = β0 + Σ βⱼ·xⱼ + σ·ε, with any number of terms.

The terms are first made orthonormal over the failures, and y is measured from their least-squares
fit. A row then stands at z = θ·row, where θ is the departure over σ, and last 1/σ. There the
log-likelihood is concave and a pin is a linear constraint, so plain Newton steps find the maximum;
the shared solver would limit the terms to eight.
"""

import math
from typing import NamedTuple

import numpy as np

from fatigue_kernels.kernels import codes
from fatigue_kernels.kernels.identifiability import NO_SCATTER, SAME_LEVEL
from fatigue_kernels.kernels.jit import Flags, Floats, Ints, in_lane, kernel
from fatigue_kernels.kernels.scatter import LOG_ROOT_TWO_PI, NORMAL, log_term, standard_quantile
from fatigue_kernels.kernels.series import Results, longest_series

__all__ = ["DEPENDENT", "fit_regression"]

#: Plus j: among the failures, the term of parameter j is constant or follows from earlier ones.
#: The parameters then hold how much each earlier term adds to it.
DEPENDENT = codes.FIRST_OWN

#: The offsets of the series; the terms, a row for each; ln cycles; and runout.
Design = tuple[Ints, Floats, Floats, Flags]

_COLLINEAR = 1e-11
_TOLERANCE = 1e-10
_TRUSTED = 1e-7
_MAX_EVALUATIONS = 400


class _Space(NamedTuple):
    """Working arrays. Their columns are the free terms, then y."""

    #: The failures, then the runouts, then the pin.
    rows: Floats
    free: Ints
    origin: Floats
    #: The Cholesky factors of the failures' products and of the information.
    basis: Floats
    factor: Floats
    least_squares: Floats
    theta: Floats
    step: Floats
    gradient: Floats
    normal: Floats
    jacobian: Floats


@kernel
def fit_regression(design: Design, held: Floats, pin: Floats, results: Results, law: int) -> None:
    """Fit (β0, each βⱼ, σ) to each series. The rows may lie in any order.

    A row of ``pin`` is the terms, ln cycles and probability of a point on the fitted CDF, or NaN.
    """
    offsets, size = design[0], held.shape[1]
    params, covariance, loglik, code = results
    vectors, matrices = np.empty((6, size)), np.empty((3, size, size))
    space = _Space(
        np.empty((longest_series(offsets) + 1, size)),
        np.empty(size, np.int64),
        vectors[0],
        matrices[0],
        matrices[1],
        vectors[1],
        vectors[2],
        vectors[3],
        vectors[4],
        vectors[5],
        matrices[2],
    )
    probability = z_pin = math.nan
    for i in range(len(code)):
        if math.isnan(pin[i, size - 1]):
            probability = z_pin = math.nan
        elif pin[i, size - 1] != probability:  # resamples share one
            probability = pin[i, size - 1]
            z_pin = standard_quantile(law, probability)
        code[i], loglik[i] = _fit_series(
            design, i, held[i], pin[i], z_pin, law, space, params[i], covariance[i]
        )


@in_lane
def _fit_series(
    design: Design,
    series: int,
    held: Floats,
    pin: Floats,
    z_pin: float,
    law: int,
    space: _Space,
    params: Floats,
    covariance: Floats,
) -> tuple[int, float]:
    offsets, _, y, runout = design
    begin, end = offsets[series], offsets[series + 1]
    count, failures, sum_y = end - begin, 0, 0.0
    for i in range(begin, end):
        failures += not runout[i]
        sum_y += 0.0 if runout[i] else y[i]
    if failures == 0:
        return codes.NO_FAILURES, math.nan
    terms = _gather(design, begin, end, failures, held, pin, space)
    sigma = held[len(held) - 1]
    moving = terms + math.isnan(sigma)
    if failures < moving:
        return codes.TOO_FEW_FAILURES, math.nan
    dependent = _least_squares(space, failures, terms)
    if dependent < terms:
        _report_dependence(space, dependent, params)
        return DEPENDENT + space.free[dependent], math.nan
    squares, spread = _residuals(space, count, failures, terms)
    if not math.isnan(sigma):
        spread = sigma
    elif spread < NO_SCATTER:
        return codes.NO_SCATTER, math.nan

    # Normal failures enter only through their sum of squares.
    first = failures if law == NORMAL else 0
    _standardise(space, first, count + (not math.isnan(z_pin)), terms, spread)
    problem = law, first, failures, count, terms, squares / (spread * spread)
    if not _start(space, problem, moving, z_pin):
        return codes.IMPOSSIBLE, -math.inf
    while True:
        converged, value = _climb(space, problem, moving, not math.isnan(z_pin))
        if moving > terms or space.theta[terms] == 1.0:
            break
        _scale(space, problem, 2.0, z_pin)  # a held σ that the start has widened is approached
    loglik = value - failures * math.log(spread) - sum_y - first * LOG_ROOT_TWO_PI
    if not converged:
        return codes.NOT_CONVERGED, loglik
    _report(space, terms, moving, spread, held, params, covariance)
    return codes.OK, loglik


# The law; the rows that are folded into a sum, that are failures, and in all; the free terms;
# and the failures' sum of squared residuals.
_Problem = tuple[int, int, int, int, int, float]


@in_lane
def _gather(
    design: Design, begin: int, end: int, failures: int, held: Floats, pin: Floats, space: _Space
) -> int:
    """Fill the rows with the free terms and with y less the held ones; count the free terms."""
    _, x, y, runout = design
    rows, free, origin = space.rows, space.free, space.origin
    last, terms = len(held) - 1, 0
    for j in range(last):
        free[terms] = j
        terms += math.isnan(held[j])
    centred = math.isnan(held[0])
    some = begin
    while runout[some]:
        some += 1
    for c in range(centred, terms):
        origin[c] = x[free[c] - 1, some] if centred else 0.0
    origin[terms] = y[some] if centred else held[0]
    front, back = 0, failures
    for i in range(begin, end):
        place = back if runout[i] else front
        back += runout[i]
        front += not runout[i]
        rows[place, 0] = 1.0
        for c in range(centred, terms):
            rows[place, c] = x[_at(free[c] - 1), _at(i)] - origin[c]
        rest = y[i] - origin[terms]
        if terms < last:
            for j in range(1, last):
                rest -= 0.0 if math.isnan(held[j]) else held[j] * x[j - 1, i]
        rows[place, terms] = rest
    rows[back, 0] = 1.0
    for c in range(centred, terms):
        rows[back, c] = pin[free[c] - 1] - origin[c]
    rows[back, terms] = pin[last - 1] - origin[terms]
    for j in range(1, last):
        rows[back, terms] -= 0.0 if math.isnan(held[j]) else held[j] * pin[j - 1]
    return terms


@in_lane
def _at(index: int) -> np.uint64:
    # An unsigned index spares Numba's test for a negative one.
    return np.uint64(index)


@in_lane
def _least_squares(space: _Space, failures: int, terms: int) -> int:
    """Fit the failures. Returns the first term that adds nothing to those before it, if any."""
    rows, basis = space.rows, space.basis
    for a in range(terms + 1):
        for b in range(a + 1):
            even, odd = 0.0, rows[failures - 1, a] * rows[failures - 1, b] * (failures & 1)
            for pair in range(failures // 2):
                even += rows[_at(2 * pair), a] * rows[_at(2 * pair), b]
                odd += rows[_at(2 * pair + 1), a] * rows[_at(2 * pair + 1), b]
            basis[a, b] = even + odd
        # Values that differ as little as a conversion of units makes them differ are the same.
        centred = a > 0 and space.free[0] == 0
        floor = failures * (SAME_LEVEL * space.origin[a]) ** 2 if centred else 0.0
        if not _extend(basis, a, max(_COLLINEAR * basis[a, a], floor)) and a < terms:
            return a
    for c in range(terms):
        space.least_squares[c] = basis[terms, c]
    _solve_upper(basis, terms, space.least_squares)
    return terms


@in_lane
def _extend(factor: Floats, a: int, floor: float) -> bool:
    """Turn row ``a`` into that of the Cholesky factor, whose diagonal is kept inverted."""
    pivot = factor[a, a]
    for b in range(a):
        entry = factor[a, b]
        for c in range(b):
            entry -= factor[a, c] * factor[b, c]
        factor[a, b] = entry = entry * factor[b, b]
        pivot -= entry * entry
    factor[a, a] = 1.0 / math.sqrt(pivot)
    return bool(pivot > floor)


@in_lane
def _solve_lower(factor: Floats, size: int, vector: Floats) -> None:
    for a in range(size):
        total = vector[a]
        for b in range(a):
            total -= factor[a, b] * vector[b]
        vector[a] = total * factor[a, a]


@in_lane
def _solve_upper(factor: Floats, size: int, vector: Floats) -> None:
    for step in range(size):
        a = _at(size - 1 - step)
        vector[a] = value = vector[a] * factor[a, a]
        for b in range(size - 1 - step):
            vector[b] -= factor[a, b] * value


@in_lane
def _dot(first: Floats, second: Floats, size: int) -> float:
    total = 0.0
    for c in range(size):
        total += first[c] * second[c]
    return total


@in_lane
def _residuals(space: _Space, count: int, failures: int, terms: int) -> tuple[float, float]:
    """Put them in place of y. Returns the failures' sum of squares, and a scatter to start at."""
    rows = space.rows
    squares = beyond = 0.0
    outlasting = 0
    for i in range(count + 1):
        rows[i, terms] = residual = rows[i, terms] - _dot(rows[i], space.least_squares, terms)
        if i < failures:
            squares += residual * residual
        elif i < count and residual > 0.0:
            beyond += residual * residual
            outlasting += 1
    return squares, math.sqrt((squares + beyond) / (failures + outlasting))


@in_lane
def _standardise(space: _Space, first: int, end: int, terms: int, spread: float) -> None:
    for i in range(first, end):
        _solve_lower(space.basis, terms, space.rows[i])
        space.rows[i, terms] /= spread


@in_lane
def _start(space: _Space, problem: _Problem, moving: int, z_pin: float) -> bool:
    """At least squares, or with a pin the nearest point that meets it. False if there is none."""
    law, _, failures, count, terms, _ = problem
    theta, pin = space.theta, space.rows[count]
    for c in range(terms):
        theta[c] = 0.0
    theta[terms] = 1.0
    if not math.isnan(z_pin):
        leverage, lift = _dot(pin, pin, terms), pin[terms]
        if leverage == 0.0:
            theta[terms] = z_pin / lift
            return bool(moving > terms and 0.0 < theta[terms] < math.inf)
        if moving > terms:
            square, linear = failures + lift * lift / leverage, lift * z_pin / leverage
            root = math.sqrt(linear * linear + 4 * square * failures)
            theta[terms] = (linear + root) / (2 * square)
    _scale(space, problem, 1.0, z_pin)
    # Newton crawls down the extreme-value tail, so start with nothing far out in it.
    for _ in range(0 if law == NORMAL else 12):
        highest = 0.0
        for i in range(count):
            highest = max(highest, _dot(theta, space.rows[i], terms + 1))
        if highest < 4.0:
            break
        _scale(space, problem, 0.5, z_pin)
    return True


@in_lane
def _scale(space: _Space, problem: _Problem, factor: float, z_pin: float) -> None:
    """Divide σ by ``factor``, and move the line back onto the pin."""
    _, _, _, count, terms, _ = problem
    theta, pin = space.theta, space.rows[count]
    for c in range(terms + 1):
        theta[c] *= factor
    if not math.isnan(z_pin):
        miss = (z_pin - _dot(theta, pin, terms + 1)) / _dot(pin, pin, terms)
        for c in range(terms):
            theta[c] += miss * pin[c]


@in_lane
def _evaluate(space: _Space, problem: _Problem) -> float:
    """The log-likelihood at θ; fills its gradient, and ``factor`` with minus its Hessian."""
    law, folded, failures, count, terms, squares = problem
    theta, gradient, information = space.theta, space.gradient, space.factor
    precision, weight = theta[terms], 1.0 if folded else 0.0
    if not precision > 0.0:
        return -math.inf
    for a in range(terms + 1):
        for b in range(a):
            information[a, b] = 0.0
        information[a, a] = weight * (1.0 if a < terms else squares)
        gradient[a] = -information[a, a] * theta[a]
    total = 0.5 * _dot(gradient, theta, terms + 1) + failures * math.log(precision)
    gradient[terms] += failures / precision
    information[terms, terms] += failures / (precision * precision)
    for i in range(folded, count):
        row = space.rows[i]
        value, slope, bend = log_term(law, _dot(theta, row, terms + 1), i < failures)
        total += value
        for a in range(terms + 1):
            gradient[a] += slope * row[a]
            for b in range(a + 1):
                information[a, b] -= bend * row[a] * row[b]
    return total


@in_lane
def _climb(space: _Space, problem: _Problem, moving: int, pinned: bool) -> tuple[bool, float]:
    theta, step, normal = space.theta, space.step, space.normal
    best, promise, length = -math.inf, 0.0, 0.0
    for _ in range(_MAX_EVALUATIONS):
        value, expected = _evaluate(space, problem), length * promise
        if not value - best >= (1e-4 * expected if expected > _TRUSTED else -_TRUSTED):
            length *= 0.5
            if not length * promise > 1e-14:
                break
            for c in range(moving):
                theta[c] -= length * step[c]
            continue
        best = value
        for c in range(moving):
            step[c], normal[c] = space.gradient[c], space.rows[problem[3], c]
            if not _extend(space.factor, c, 0.0):
                return False, best
        _solve_lower(space.factor, moving, step)
        if pinned:  # keep to the plane of the constraint
            _solve_lower(space.factor, moving, normal)
            share = _dot(normal, step, moving) / _dot(normal, normal, moving)
            for c in range(moving):
                step[c] -= share * normal[c]
        promise, length = _dot(step, step, moving), 1.0
        _solve_upper(space.factor, moving, step)
        for c in range(moving):
            theta[c] += step[c]
        if promise < _TOLERANCE:
            return True, best
    return False, best


@in_lane
def _report(
    space: _Space,
    terms: int,
    moving: int,
    spread: float,
    held: Floats,
    params: Floats,
    covariance: Floats,
) -> None:
    theta, free, jacobian, column = space.theta, space.free, space.jacobian, space.step
    size, sigma = len(held), spread / theta[terms]
    free[terms] = size - 1
    centred = math.isnan(held[0])
    for j in range(size):
        params[j] = held[j]
        for k in range(size):
            covariance[j, k] = 0.0
    # Column c of the Jacobian of the free parameters by θ; that by 1/σ also gives the departure.
    for c in range(terms + 1):
        for a in range(terms):
            column[a] = sigma * (theta[a] if c == terms else -1.0 if a == c else 0.0)
        _solve_upper(space.basis, min(c + 1, terms), column)
        for a in range(terms if c == terms else 0):
            params[free[a]] = space.least_squares[a] - column[a]
        for a in range(1, terms if centred else 0):
            column[0] -= space.origin[a] * column[a]
        column[terms] = -sigma if c == terms else 0.0
        scale = 1.0 / theta[terms] if c == terms else 1.0
        for a in range(terms + 1):
            jacobian[a, c] = column[a] * scale
    params[size - 1] = sigma
    if centred:
        params[0] += space.origin[terms]
        for a in range(1, terms):
            params[0] -= space.origin[a] * params[free[a]]
    for a in range(moving):
        _solve_lower(space.factor, moving, jacobian[a])
        for b in range(a + 1):
            entry = _dot(jacobian[a], jacobian[b], moving)
            covariance[free[a], free[b]] = covariance[free[b], free[a]] = entry


@in_lane
def _report_dependence(space: _Space, dependent: int, params: Floats) -> None:
    weights = space.step
    for c in range(dependent):
        weights[c] = space.basis[dependent, c]
    varied = math.sqrt(max(_dot(weights, weights, dependent), 1e-300))
    _solve_upper(space.basis, dependent, weights)
    for j in range(len(params)):
        params[j] = 0.0
    for c in range(dependent):
        params[space.free[c]] = abs(weights[c]) / space.basis[c, c] / varied
