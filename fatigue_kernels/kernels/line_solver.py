"""The log-likelihood of a censored straight line, and Newton's method for it alone.

Specimens are measured from a reference line: u along it, and v above it. The standardised life is
z = θ2·v − θ0 − θ1·u, so θ is (lift/σ, tilt/σ, 1/σ). The log-likelihood is concave in θ, so a
maximum is the maximum. Three coordinates without limits fit in the processor's registers, which
makes this twice as fast as the solver that the other models share, whose rules it follows.
"""

import math

import numpy as np

from fatigue_kernels.kernels.jit import Floats, helper, in_lane
from fatigue_kernels.kernels.lanes import lane_exp, summing, whole_lanes
from fatigue_kernels.kernels.scatter import LOG_ROOT_TWO_PI, NORMAL, log_survival
from fatigue_kernels.kernels.series import Series

Triple = tuple[float, float, float]
#: A centre of x, and the height and slope of the line there.
Line = Triple
#: Sums of 1, u, v, u², u·v and v²; or in that order the upper triangle of a symmetric matrix.
Sums = tuple[float, float, float, float, float, float]
#: The law, the specimens, the reference line, the failures' sums, and for the normal law a row of
#: u, v and their number for each distinct runout.
Problem = tuple[int, Series, Line, Sums, Floats]

_TOLERANCE = 1e-10
# So near the top, rounding in the value outweighs the gain, and the step is taken on trust.
_TRUSTED = 1e-7
_MAX_EVALUATIONS = 400
# Beyond this, lane_exp may have cut its argument short.
_OVERFLOW = 1e300


@summing
def failure_sums(data: Series, line: Line) -> Sums:
    x, y, runout = data
    count = su = sv = suu = suv = svv = 0.0
    for i in range(whole_lanes(len(x))):
        if i < len(x):
            at = np.uint64(i)
            u, v = measure(x[at], y[at], line)
            weight = not runout[at]
            count += weight
            su += weight * u
            sv += weight * v
            suu += weight * u * u
            suv += weight * u * v
            svv += weight * v * v
    return count, su, sv, suu, suv, svv


@in_lane
def measure(x: float, y: float, line: Line) -> tuple[float, float]:
    """u and v. In a function of their own, they are safe from being reordered with a sum."""
    centre, height, slope = line
    return x - centre, y - height - slope * (x - centre)


@summing
def _hazard_sums(data: Series, line: Line, theta: Triple) -> Sums:
    """The sums over all specimens, each weighted by exp(z)."""
    x, y, _ = data
    total = su = sv = suu = suv = svv = 0.0
    for i in range(whole_lanes(len(x))):
        if i < len(x):
            at = np.uint64(i)
            u, v = measure(x[at], y[at], line)
            weight = lane_exp(theta[2] * v - theta[0] - theta[1] * u)
            total += weight
            su += weight * u
            sv += weight * v
            suu += weight * u * u
            suv += weight * u * v
            svv += weight * v * v
    return total, su, sv, suu, suv, svv


@in_lane
def _evaluate(problem: Problem, theta: Triple) -> tuple[float, Triple, Sums]:
    """The log-likelihood of y, its gradient, and minus its Hessian."""
    law, data, line, failures, runouts = problem
    count, su, sv, suu, suv, svv = failures
    t0, t1, t2 = theta
    # g is the sum of the slopes by z, times 1, u and v; h that of the bends, in the order of Sums.
    sum_z = t2 * sv - t0 * count - t1 * su
    if law == NORMAL:
        g, gu, gv = -sum_z, t0 * su + t1 * suu - t2 * suv, t0 * sv + t1 * suv - t2 * svv
        value = 0.5 * (t2 * gv - t0 * g - t1 * gu) - count * LOG_ROOT_TWO_PI
        h, hu, hv, huu, huv, hvv = failures
        for i in range(len(runouts)):
            u, v, number = runouts[i, 0], runouts[i, 1], runouts[i, 2]
            term, slope, bend = log_survival(NORMAL, t2 * v - t0 - t1 * u)
            value, slope, bend = value + number * term, number * slope, number * bend
            g, gu, gv = g + slope, gu + slope * u, gv + slope * v
            h, hu, hv = h - bend, hu - bend * u, hv - bend * v
            huu, huv, hvv = huu - bend * u * u, huv - bend * u * v, hvv - bend * v * v
    else:
        h, hu, hv, huu, huv, hvv = _hazard_sums(data, line, theta)
        value = sum_z - h if h < _OVERFLOW else -math.inf
        g, gu, gv = count - h, su - hu, sv - hv
    sigma = 1.0 / t2
    value = value + count * math.log(t2) if t2 > 0.0 else -math.inf
    return value, (-g, -gu, gv + count * sigma), (h, hu, -hv, huu, -huv, hvv + count * sigma**2)


@in_lane
def _factorise(matrix: Sums, free: tuple[bool, bool, bool], damping: float) -> tuple[bool, Sums]:
    """Whether the free part is positive definite; and its L·D·Lᵀ, with 1/D on the diagonal."""
    a00, a10, a20, a11, a21, a22 = matrix
    d0 = a00 + damping * (a00 + 1e-8)
    r0 = 1.0 / d0 if free[0] else 0.0
    l10, l20 = a10 * r0, a20 * r0
    d1 = a11 + damping * (a11 + 1e-8) - l10 * a10
    r1 = 1.0 / d1 if free[1] else 0.0
    rest = a21 - l20 * a10
    d2 = a22 + damping * (a22 + 1e-8) - l20 * a20 - rest * rest * r1
    r2 = 1.0 / d2 if free[2] else 0.0
    definite = ((d0 > 0.0) >= free[0]) & ((d1 > 1e-13 * a11) >= free[1])
    return definite & ((d2 > 1e-13 * a22) >= free[2]), (r0, l10, l20, r1, rest * r1, r2)


@in_lane
def solve(factor: Sums, vector: Triple) -> Triple:
    """Multiply by the inverse of the factorised matrix. A held coordinate gets zero."""
    r0, l10, l20, r1, l21, r2 = factor
    second = vector[1] - l10 * vector[0]
    s2 = (vector[2] - l20 * vector[0] - l21 * second) * r2
    s1 = second * r1 - l21 * s2
    return vector[0] * r0 - l10 * s1 - l20 * s2, s1, s2


@in_lane
def dot(a: Triple, b: Triple) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@helper
def climb(
    problem: Problem, theta: Triple, free: tuple[bool, bool, bool]
) -> tuple[bool, float, Triple, Sums]:
    """Whether a maximum was verified; its height and place; and the factorised information."""
    best, promise, length = -math.inf, 0.0, 0.0
    step, factor = (0.0, 0.0, 0.0), (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    for _ in range(_MAX_EVALUATIONS):
        trial = (
            theta[0] + length * step[0],
            theta[1] + length * step[1],
            theta[2] + length * step[2],
        )
        value, gradient, information = _evaluate(problem, trial)
        expected = length * promise
        if not value - best >= (1e-4 * expected if expected > _TRUSTED else -_TRUSTED):
            shrink = 0.5 * expected / (expected - (value - best))
            length *= min(shrink, 0.5) if shrink > 0.1 else 0.1
            if length * promise > 1e-14:
                continue
            break
        best, theta, damping = value, trial, 0.0
        while True:
            definite, factor = _factorise(information, free, damping)
            if definite or damping > 1e12:
                break
            damping = max(4.0 * damping, 1e-4)
        step, length = solve(factor, gradient), 1.0
        promise = dot(step, gradient)
        if not (definite and promise > _TOLERANCE):
            theta = theta[0] + step[0], theta[1] + step[1], theta[2] + step[2]  # free accuracy
            return damping == 0.0 and abs(promise) <= _TOLERANCE, best, theta, factor
    return False, best, theta, factor
