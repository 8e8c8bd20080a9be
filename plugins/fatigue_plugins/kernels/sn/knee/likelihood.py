"""The log-likelihood of the knee model, P(failure by N) = Φ(w)·Φ(z), and its derivatives.

z = θ2·Y − θ0 − θ1·X as in ``line``, and w = θ3 + exp(θ4)·U, U being ln stress less an origin.
"""

import math

from fatigue_kernels.kernels.jit import Floats, helper
from fatigue_kernels.kernels.scatter import NORMAL, log_density, log_survival

LIFT, TILT, PRECISION, PROBIT, SHARPNESS = range(5)
# A row is COUNT equal runouts, or the COUNT failures of a level with their mean Y and SQUARES.
X, Y, U, COUNT, FAILED, SQUARES = range(6)

#: From this w on, every part can fail.
CERTAIN = 12.0


@helper
def _log_cdf(z: float) -> tuple[float, float, float]:
    value, slope, bend = log_survival(NORMAL, -z)
    return value, -slope, bend


@helper
def _terms(z: float, w: float, failed: bool) -> tuple[float, float, float, float, float, float]:
    """One specimen's value, and its derivatives by z, w, zz, zw and ww."""
    mortal, by_w, by_ww = _log_cdf(w) if w < CERTAIN else (0.0, 0.0, 0.0)
    if failed or w >= CERTAIN:
        value, by_z, by_zz = log_density(NORMAL, z) if failed else log_survival(NORMAL, z)
        return value + mortal, by_z, by_w, by_zz, 0.0, by_ww
    if w < -40.0:
        return 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    due, by_z, by_zz = _log_cdf(z)
    failing, survival = math.exp(mortal + due), -math.expm1(mortal + due)
    odds = failing / survival
    pull_z, pull_w = odds * by_z, odds * by_w
    return (
        math.log1p(-failing) if failing < 0.5 else math.log(survival),
        -pull_z,
        -pull_w,
        -odds * by_zz - pull_z * (by_z + pull_z),
        -pull_z * (by_w + pull_w),
        -odds * by_ww - pull_w * (by_w + pull_w),
    )


@helper
def knee_loglik(
    theta: Floats, rows: Floats, limited: bool, gradient: Floats, hessian: Floats
) -> float:
    """Unless ``limited``, there is no fatigue limit: the plain line."""
    precision, sharpness = float(theta[PRECISION]), math.exp(theta[SHARPNESS])
    total = failures = squares = 0.0
    for i in range(len(rows)):
        count, rise = rows[i, COUNT], sharpness * rows[i, U]
        z = precision * rows[i, Y] - theta[LIFT] - theta[TILT] * rows[i, X]
        w = theta[PROBIT] + rise if limited else CERTAIN
        value, by_z, by_w, by_zz, by_zw, by_ww = _terms(z, w, rows[i, FAILED] > 0.0)
        total += count * value
        failures += count * rows[i, FAILED]
        squares += rows[i, SQUARES]
        by = -1.0, -rows[i, X], rows[i, Y]
        for j in range(3):
            weight = count * by[j]
            gradient[j] += weight * by_z
            hessian[PROBIT, j] += weight * by_zw
            hessian[SHARPNESS, j] += weight * by_zw * rise
            for k in range(j + 1):
                hessian[j, k] += weight * by_zz * by[k]
        gradient[PROBIT] += count * by_w
        gradient[SHARPNESS] += count * by_w * rise
        hessian[PROBIT, PROBIT] += count * by_ww
        hessian[SHARPNESS, PROBIT] += count * by_ww * rise
        hessian[SHARPNESS, SHARPNESS] += count * (by_ww * rise + by_w) * rise
    if not precision > 0.0:
        return -math.inf
    gradient[PRECISION] += failures / precision - precision * squares
    hessian[PRECISION, PRECISION] -= failures / (precision * precision) + squares
    return total + failures * math.log(precision) - 0.5 * precision * precision * squares
