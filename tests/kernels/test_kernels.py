import mpmath as mp
import numpy as np
import pytest
from scipy import integrate, optimize, stats
from support import differences

from fatigue_kernels.kernels import newton, scatter
from fatigue_kernels.kernels.jit import helper, kernel
from fatigue_kernels.kernels.scatter import NORMAL, SEV
from fatigue_plugins.kernels.sn.curve_likelihood import curve_loglik


@kernel
def terms(law, z, failed):
    return scatter.log_term(law, z, failed)


@pytest.mark.parametrize("z", [-30, -9, -1.5, 0, 0.3, 4, 5.99, 6.01, 12, 38, 45, 600])
@pytest.mark.parametrize("law", [NORMAL, SEV])
@pytest.mark.parametrize("failed", [True, False])
def test_terms_match_mpmath_far_into_both_tails(law, z, failed):
    def exact(t):
        if law == SEV:
            return (t if failed else 0) - mp.exp(t)
        return mp.log(mp.npdf(t) if failed else mp.ncdf(-t))

    with mp.workdps(300):
        expected = [float(mp.diff(exact, mp.mpf(z), order)) for order in range(3)]
    np.testing.assert_allclose(terms(law, float(z), failed), expected, rtol=2e-12, atol=1e-290)


@pytest.mark.parametrize("stop", [-8, -2, 0, 1.3, 3, np.inf])
@pytest.mark.parametrize(("law", "oracle"), [(NORMAL, stats.norm), (SEV, stats.gumbel_l)])
def test_expected_information_is_the_variance_of_the_score(law, oracle, stop):
    def failure(z):
        slope = z if law == NORMAL else np.expm1(z)
        return np.array([slope**2, slope * (z * slope - 1), (z * slope - 1) ** 2]) * oracle.pdf(z)

    expected = integrate.quad_vec(failure, -60, min(stop, 12), epsabs=0, epsrel=1e-12)[0]
    if np.isfinite(stop):
        expected += oracle.pdf(stop) ** 2 / oracle.sf(stop) * np.array([1, stop, stop**2])
    found = np.empty((1, 3))
    scatter.expected_information(law, np.array([float(stop)]), found)
    np.testing.assert_allclose(found[0], expected, rtol=1e-9, atol=1e-13 * expected[0])


def assert_derivatives(objective, theta, rows, setup):
    size = len(theta)

    def value(point):
        return objective(point, rows, setup, np.zeros(size), np.zeros((size, size)))

    gradient, hessian = np.zeros(size), np.zeros((size, size))
    objective(theta, rows, setup, gradient, hessian)
    slope, bend = differences(value, theta, 1e-4 * np.eye(size))
    np.testing.assert_allclose(gradient, slope / 1e-4, rtol=1e-5, atol=1e-6)
    np.testing.assert_allclose(hessian, np.tril(bend) / 1e-8, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("centre", [0.4, np.nan])
@pytest.mark.parametrize("law", [NORMAL, SEV])
@pytest.mark.parametrize("score", [np.nan, -1.6])
def test_curve_derivatives(law, centre, score):
    x = np.array([-0.9, -0.1, 0, 0, 0.3, 0.3, 0.7, 0.9])
    y = np.random.default_rng(2).normal(size=8) - x
    failed = np.array([0, 0, 1, 0, 1, 1, 1, 1])
    folded = [1, 3, 2, 1, 1, 4, 1, 2], 0.3 * failed * (law == NORMAL)
    rows = np.column_stack([np.expm1(x), x, x - 0.3, y, failed, *folded])
    theta = np.array([0.1, -1.2, -0.8, -0.2, -0.5])
    through = (law, centre, 0.2), np.array([np.expm1(0.2), 0.2, -0.1, -1.0, 0.0]), score
    assert_derivatives(curve_loglik, theta, rows, through)


@helper
def valley(theta, rows, sign, gradient, hessian):
    a, b = theta[0], theta[1]
    if sign == 0:  # a saddle at the origin
        gradient[0], gradient[1], hessian[0, 0], hessian[1, 1] = 2 * a, -2 * b, 2.0, -2.0
        return a * a - b * b
    gradient[0], gradient[1] = 2 * (1 - a) + 400 * a * (b - a * a), -200 * (b - a * a)
    hessian[0, 0], hessian[1, 0], hessian[1, 1] = -2 + 400 * b - 1200 * a * a, 400 * a, -200.0
    return -((1 - a) ** 2) - 100 * (b - a * a) ** 2


@kernel
def climb(solvers, sign):
    newton.maximise(valley, solvers[0], np.zeros((1, 1)), sign, np.nan)


def solve(start, limits, sign=1):
    solvers = np.zeros(1, newton.SOLVER).view(np.recarray)
    newton.reset(solvers[0], 2)
    solvers.theta[0, :2] = start
    solvers.lower[0, :2], solvers.upper[0, :2] = np.transpose(limits)
    climb(np.asarray(solvers).view(newton.SOLVER), sign)
    return solvers[0]


@pytest.mark.parametrize(
    "limits",
    [[(-9, 9), (-9, 9)], [(-9, 0.5), (-9, 9)], [(-9, 9), (2, 9)], [(0.3, 0.3), (-9, 9)]],
    ids=["free", "upper", "lower", "held"],
)
def test_solver_follows_a_curved_valley_within_limits(limits):
    found = solve([0.1, 3.0], limits)
    options = {"ftol": 1e-15, "gtol": 1e-12}
    expected = optimize.minimize(
        optimize.rosen, [0.3, 3.0], jac=optimize.rosen_der, bounds=limits, options=options
    )
    assert found.converged
    np.testing.assert_allclose(found.theta[:2], expected.x, atol=1e-6)


def test_solver_does_not_take_a_saddle_for_a_maximum():
    assert not solve([0.0, 1.0], [(-9, 9), (-9, 9)], sign=0).converged
