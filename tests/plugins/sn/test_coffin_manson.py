"""The strain-life curve, which is written in plain NumPy."""

import numpy as np
import pytest
from scipy import optimize, stats
from support import assert_maximum, dataset, simulate_line, specimens, stopped

import fatigue_kernels as fk

MODEL = "coffin-manson"
TRUTH = 0.0045, -0.09, 0.35, -0.58, 0.08


def strength(params, cycles):
    elastic, b, plastic, c, _ = params
    return elastic * (2 * cycles) ** b + plastic * (2 * cycles) ** c


def life(params, strain):
    def excess(y):
        return np.log(strength(params, np.exp(y)) / strain)

    return np.exp(optimize.brentq(excess, -20, 200, xtol=1e-13))


def loglik(params, data):
    elastic, b, plastic, c, sigma = params
    reversals, height = 2 * data.cycles, strength(params, data.cycles)
    z = np.log(data.stress / height) / sigma
    rate = -(b * elastic * reversals**b + c * plastic * reversals**c) / (height * data.cycles)
    failure = stats.norm.logpdf(z) + np.log(rate / sigma)
    return float(np.where(data.runout == 1, stats.norm.logsf(z), failure).sum())


def simulate(seed, per_level=8):
    strain = np.repeat([0.0013, 0.0017, 0.0025, 0.005, 0.015], per_level)
    noise = np.random.default_rng(seed).normal(size=len(strain))
    lives = [life(TRUTH, each) for each in strain * np.exp(-TRUTH[4] * noise)]
    return stopped(strain, np.array(lives), 1e6)


@pytest.mark.parametrize(
    ("name", "params", "height", "status"),
    [
        ("laminate", (443.806, -0.031409, 3342.95, -0.323404, 0.0289515), -1679.2421, "ok"),
        ("nickel", (364.791, -0.117328, 6.6247e12, -2.75257, 0.10095), -246.5543, "ok"),
        ("aluminium_wire", (676.084, -0.189324, 1.11315e9, -1.62813, 0.203657), -2303.0976, "ok"),
        ("steel_wire", (543.744, 0, 74020.7, -0.424422, 0.0596803), -775.7285, "boundary"),
    ],
)
def test_the_reference_fits(name, params, height, status):
    fit = fk.fit(dataset(name), MODEL)
    assert fit.status == status and fit.loglik == pytest.approx(height, abs=1e-4)
    np.testing.assert_allclose(list(fit.params.values()), params, rtol=2e-5)
    if status == "boundary":
        assert "b rests on its limit of 0" in fit.message and np.isnan(fit.stderr["b"])
        assert "fatigue limit" in fit.message


@pytest.mark.parametrize("spec", [MODEL, f"{MODEL}:b=-0.09", f"{MODEL}:c=-0.6"])
def test_a_fit_is_the_maximum_of_the_definition(spec):
    data = simulate(1)
    fit = fk.fit(data, spec)
    assert fit.status == "ok" and data.runout.any()
    assert_maximum(fit, lambda params: loglik(params, data), step=3e-4)


def test_predictions_follow_the_definition():
    fit = fk.fit(simulate(1), MODEL)
    params = list(fit.params.values())
    factor = np.exp(params[4] * stats.norm.ppf(0.05))
    assert fit.strength(1e4, 0.05).estimate == pytest.approx(strength(params, 1e4) * factor)
    assert fit.life(0.004, 0.05).estimate == pytest.approx(life(params, 0.004 / factor))


def test_a_profile_bound_lies_where_scipy_puts_it():
    data = simulate(1)
    fit = fk.fit(data, MODEL)
    bound = fit.life(0.004, 0.05, 0.95, interval="profile").lower

    def cost(theta):
        shape = 1.0, theta[0], np.exp(theta[1]), theta[2], np.exp(theta[3])
        scale = 0.004 / strength(shape, bound) * np.exp(-shape[4] * stats.norm.ppf(0.05))
        return -loglik((scale, shape[1], scale * shape[2], *shape[3:]), data)

    best = optimize.minimize(cost, [-0.09, 4.3, -0.58, -2.5], method="Nelder-Mead", tol=1e-8)
    assert 2 * (fit.loglik + best.fun) == pytest.approx(stats.norm.ppf(0.95) ** 2, abs=1e-3)


def test_without_a_real_bend_the_fit_is_the_line():
    data = simulate_line(3, series=60)
    fits, lines = (fk.fit_batch(data, model) for model in (MODEL, "astm"))
    table, line = fits.table(), lines.table()
    straight = table.message.str.contains("the fit is the straight line")
    assert (table.loglik > line.loglik - 1e-9).all() and (
        table.status[straight] == "boundary"
    ).all()
    wall = table.message.str.contains("wall at the shortest life")
    assert straight.any() and wall.any() and (table.c * line.beta1 <= 30).all()
    assert (table.status[wall] == "boundary").all() and table.c_se[wall].isna().all()
    np.testing.assert_allclose((table.c * line.beta1)[wall], 4)
    ours, expected = (each.predict(stress=300, probability=0.05).estimate for each in (fits, lines))
    np.testing.assert_allclose(ours[straight], expected[straight], rtol=1e-8)


def test_data_that_cannot_show_this_curve():
    data = simulate(1)
    assert "two stress levels" in fk.fit(data[data.stress > 0.004], MODEL).message
    rising = fk.fit(specimens(1 / data.stress, data.cycles), MODEL)
    assert rising.status == "unfit" and "life does not fall" in rising.message


@pytest.mark.parametrize("name", ["c", "plastic"])
def test_a_held_value_far_from_the_fit_keeps_the_bend(name):
    data = simulate(1)
    steep = fk.fit(data, f"{MODEL}:c=-3")
    start = [*np.log([0.03, 2000.0**3 * 0.005, 0.2]), -0.25]

    def cost(theta):
        elastic, plastic, sigma = np.exp(theta[:3])
        return -loglik((elastic, theta[3], plastic, -3, sigma), data)

    assert steep.loglik > -optimize.minimize(cost, start, method="Nelder-Mead").fun - 1e-6
    assert fk.fit(data, f"{MODEL}:{name}={steep.params[name]}").loglik > steep.loglik - 1e-6


def test_a_bound_is_the_same_in_any_unit():
    stress = np.repeat([216, 257.6, 300, 342.4, 384], 2)
    cycles = 100.0 * np.array([29832, 20130, 10380, 9518, 3543, 3186, 1705, 1020, 623, 548])
    bounds = [
        fk.fit(specimens(stress * u, cycles * v), MODEL).strength(3e5 * v, 0.05, 0.95).lower / u
        for u, v in ((1, 1), (1e6, 1e-3))
    ]
    assert bounds[0] == pytest.approx(bounds[1], rel=1e-5)


def test_its_terms_are_not_offered_as_strain_life_constants():
    strains = simulate(1)
    larger = strains.assign(stress=1e6 * strains.stress)
    for data, said in (
        (strains, True),
        (larger.rename(columns={"stress": "Strain amplitude"}), True),
        (larger, False),
    ):
        assert ("not-strain-life-constants" in fk.fit(data, MODEL).table().remarks[0]) == said


def test_no_weld_series_fails():
    table = fk.fit_batch(dataset("welds"), MODEL).table()
    assert not (table.status == "failed").any()
    assert table.loglik[table.failures >= 5].notna().mean() > 0.95
