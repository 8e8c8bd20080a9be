"""The random-fatigue-limit likelihood of a series, in coordinates that the data fix one by one.

Stress is in units of its geometric mean over the failures, and ln life is taken from its mean.
The coordinates are the strength on the median curve at that life, the rate at which it falls
with ln life, σ, the limit exp μγ, and the *width* that stands for σγ. A held β0, 1/|β1| or μγ is
its own coordinate instead.
"""

import math

from fatigue_kernels.kernels.jit import Floats, helper
from fatigue_kernels.kernels.newton import Solver
from fatigue_plugins.kernels.sn.random_limit import integral as by

STRENGTH, FALL, SIGMA, LIMIT, WIDTH = range(5)
X, Y, FAILED = range(3)

#: The laws of ε and η; whether β0, β1 and μγ are free; the means of ln stress and ln life.
Scaling = tuple[int, int, bool, bool, bool, float, float]


# The width is linear in σγ below the first figure, so that it can reach 0, and logarithmic
# above, which straightens the ridge on which a lower limit makes up for a wider one.
_NARROW, _FOLDS = 0.02, 4.0

# A climb is given up after this many evaluations; on a spike, sooner.
_PATIENCE, _PATIENCE_ON_SPIKE = 150, 25
# Once 1/|β1| is past this, a climb would only creep on towards a level curve.
_DEAD_LEVEL = 1e3
#: From this σγ on, limits crowd at 0, and σ can collapse onto the shortest lives.
SPIKY = 1.0

#: The scaling; room for one specimen's sums; the solver; and the σ that counts as collapsed.
Setup = tuple[Scaling, Floats, Solver, float]


@helper
def width_of(sigma_gamma: float) -> float:
    return math.asinh(sigma_gamma / _NARROW) / _FOLDS


@helper
def sigma_gamma_of(width: float) -> float:
    return _NARROW * math.sinh(_FOLDS * width)


@helper
def _widening(sigma_gamma: float) -> float:
    """The derivative of σγ by the width."""
    return _FOLDS * math.sqrt(_NARROW**2 + sigma_gamma**2)


@helper
def unfold(theta: Floats, scaling: Scaling) -> tuple[float, float, float]:
    """ln of the excess at the mean life, 1/|β1|, and ln of the limit."""
    _, _, free_height, free_slope, free_limit, x_centre, y_centre = scaling
    mu = math.log(theta[LIMIT]) if free_limit else theta[LIMIT]
    if not free_height:
        return (theta[STRENGTH] - y_centre) * theta[FALL] - x_centre, theta[FALL], mu
    excess = theta[STRENGTH] - math.exp(mu)
    log_excess = math.log(excess) if excess > 0.0 else math.nan
    return log_excess, theta[FALL] / excess if free_slope else theta[FALL], mu


@helper
def place(solver: Solver, scaling: Scaling, beta0: float, beta1: float, mu_gamma: float) -> None:
    """Set the coordinates of the curve from its parameters."""
    _, _, free_height, free_slope, free_limit, x_centre, y_centre = scaling
    excess, limit = math.exp((y_centre - beta0) / beta1 - x_centre), math.exp(mu_gamma - x_centre)
    solver.theta[STRENGTH] = excess + limit if free_height else beta0
    solver.theta[FALL] = -(excess if free_height and free_slope else 1.0) / beta1
    solver.theta[LIMIT] = limit if free_limit else mu_gamma - x_centre


@helper
def report(solver: Solver, scaling: Scaling, params: Floats) -> None:
    """Write the parameters, and their derivatives by the coordinates."""
    _, _, free_height, free_slope, free_limit, x_centre, y_centre = scaling
    theta, jacobian = solver.theta, solver.jacobian
    log_excess, flatness, mu = unfold(theta, scaling)
    rise = (log_excess + x_centre) / flatness
    params[0], params[1], params[3] = y_centre + rise, -1.0 / flatness, mu + x_centre
    params[2], params[4] = theta[SIGMA], sigma_gamma_of(theta[WIDTH])
    jacobian[4, WIDTH] = _widening(params[4])
    jacobian[3, LIMIT] = math.exp(-mu) if free_limit else 1.0
    jacobian[1, FALL] = 1.0 / (flatness * theta[FALL])
    if free_height:
        per_excess = math.exp(-log_excess) / flatness
        jacobian[1, STRENGTH] = -per_excess if free_slope else 0.0
        jacobian[0, STRENGTH] = per_excess - jacobian[1, STRENGTH] * rise * flatness
        jacobian[0, FALL] = -rise / theta[FALL]
        jacobian[0, LIMIT], jacobian[1, LIMIT] = -jacobian[0, STRENGTH], -jacobian[1, STRENGTH]


@helper
def is_spike(theta: Floats, collapsed: float) -> bool:
    return bool(theta[SIGMA] < collapsed and sigma_gamma_of(theta[WIDTH]) > SPIKY + 1e-9)


@helper
def limit_loglik(
    theta: Floats, rows: Floats, setup: Setup, gradient: Floats, hessian: Floats
) -> float:
    scaling, sums, solver, collapsed = setup
    if solver.evaluations > (
        _PATIENCE_ON_SPIKE if is_spike(solver.theta, collapsed) else _PATIENCE
    ):
        return -math.inf
    sigma_gamma = sigma_gamma_of(theta[WIDTH])
    log_excess, flatness, mu = unfold(theta, scaling)
    creeping = flatness > _DEAD_LEVEL and solver.lower[FALL] < solver.upper[FALL]
    if creeping and solver.evaluations > _PATIENCE_ON_SPIKE:
        return -math.inf
    if not (math.isfinite(log_excess) and flatness > 0.0):
        return -math.inf
    # Until _change_coordinates, derivatives are by log_excess, flatness, the scale, mu and σγ.
    total = failures = value = 0.0
    # Gross misfits take the most nodes, so a trial is given up at the first that dooms it.
    doomed = min(solver.value, 0.0) - 10.0 * len(rows)
    scale, nodes = theta[SIGMA] * flatness, (0, 0.0)
    for i in range(len(rows)):
        x, y, failed = rows[i, X], rows[i, Y], rows[i, FAILED]
        limit, new_level = (scaling[1], mu - x, sigma_gamma), i == 0 or x != rows[i - 1, X]
        if new_level and scale > 0.0:
            count, shortest, longest = _failures_at(rows, i)
            least = scaling[0], log_excess - flatness * longest - x, scale
            most = scaling[0], log_excess - flatness * shortest - x, scale
            nodes = by.share_nodes(limit, least, most, count, sums) if count > 1 else (0, 0.0)
        # Runouts at one stress are mostly stopped together.
        if new_level or y != rows[i - 1, Y] or failed != rows[i - 1, FAILED]:
            excess = scaling[0], log_excess - flatness * y - x, scale
            value = by.log_shared(excess, limit, nodes, sums) if failed and nodes[0] else math.nan
            if math.isnan(value):
                value = by.log_specimen(excess, limit, failed > 0.0, sums)
        if not value > doomed:
            return -math.inf
        total += value
        failures += failed
        _add_specimen(sums, -y, gradient, hessian)
    gradient[FALL] += failures / flatness
    hessian[FALL, FALL] -= failures / flatness**2
    _change_coordinates(theta, scaling, gradient, hessian)
    return total + failures * math.log(flatness)


@helper
def _failures_at(rows: Floats, first: int) -> tuple[int, float, float]:
    """How many fail on the level that begins at this row, and their shortest and longest life."""
    count, shortest, longest = 0, math.inf, -math.inf
    for i in range(first, len(rows)):
        if rows[i, X] != rows[first, X]:
            break
        if rows[i, FAILED]:
            count += 1
            shortest, longest = min(shortest, rows[i, Y]), max(longest, rows[i, Y])
    return count, shortest, longest


@helper
def _add_specimen(sums: Floats, lever: float, gradient: Floats, hessian: Floats) -> None:
    a, b, c, d = sums[by.A], sums[by.B], sums[by.C], sums[by.D]
    with_a = sums[by.AA] - a * a, sums[by.AB] - a * b, sums[by.AC] - a * c, sums[by.AD] - a * d
    gradient[0] += a
    gradient[1] += a * lever
    hessian[0, 0] += with_a[0]
    hessian[1, 0] += with_a[0] * lever
    hessian[1, 1] += with_a[0] * lever * lever
    for k in range(1, 4):
        gradient[k + 1] += sums[by.A + k]
        hessian[k + 1, 0] += with_a[k]
        hessian[k + 1, 1] += with_a[k] * lever
    hessian[2, 2] += sums[by.BB] - b * b
    hessian[3, 2] += sums[by.BC] - b * c
    hessian[4, 2] += sums[by.BD] - b * d
    hessian[3, 3] += sums[by.CC] - c * c
    hessian[4, 3] += sums[by.CD] - c * d
    hessian[4, 4] += sums[by.DD] - d * d


@helper
def _change_coordinates(theta: Floats, scaling: Scaling, gradient: Floats, hessian: Floats) -> None:
    _, _, free_height, free_slope, free_limit, _, y_centre = scaling
    log_excess, flatness, mu = unfold(theta, scaling)
    for i in range(5):
        for j in range(i):
            hessian[j, i] = hessian[i, j]
    _substitute(gradient, hessian, SIGMA, FALL, (flatness, theta[SIGMA], 0.0, 1.0, 0.0))
    if free_height:
        per = math.exp(-log_excess)
        share = math.exp(mu) * per
        if free_slope:
            _substitute(gradient, hessian, FALL, STRENGTH, (per, -flatness, 0.0, -per, flatness))
        rates = per, -share, -per * per, share * per, -share * (1.0 + share)
    else:
        rates = flatness, theta[STRENGTH] - y_centre, 0.0, 1.0, 0.0
    _substitute(gradient, hessian, STRENGTH, LIMIT if free_height else FALL, rates)
    sigma_gamma = sigma_gamma_of(theta[WIDTH])
    rates = _widening(sigma_gamma), 0.0, _FOLDS**2 * sigma_gamma, 0.0, 0.0
    _substitute(gradient, hessian, WIDTH, FALL, rates)
    if free_limit:
        per = 1.0 / theta[LIMIT]
        _substitute(gradient, hessian, LIMIT, FALL, (per, 0.0, -per * per, 0.0, 0.0))


@helper
def _substitute(
    gradient: Floats,
    hessian: Floats,
    i: int,
    j: int,
    rates: tuple[float, float, float, float, float],
) -> None:
    """The chain rule, where the old variable ``i`` is a function of the new ``i`` and of ``j``."""
    by_i, by_j, by_ii, by_ij, by_jj = rates
    for k in range(5):
        hessian[j, k] += by_j * hessian[i, k]
        hessian[i, k] *= by_i
    for k in range(5):
        hessian[k, j] += by_j * hessian[k, i]
        hessian[k, i] *= by_i
    hessian[i, i] += by_ii * gradient[i]
    hessian[i, j] += by_ij * gradient[i]
    hessian[j, i] = hessian[i, j]
    hessian[j, j] += by_jj * gradient[i]
    gradient[j] += by_j * gradient[i]
    gradient[i] *= by_i
