"""Shen's line and bilinear curve, under both likelihoods."""

import numpy as np
import pytest
from scipy import optimize, stats
from support import assert_maximum, dataset, reference_fit, simulate_line, specimens, stopped

import fatigue_kernels as fk
from fatigue_plugins.kernels.sn.shen.likelihood import NO_PIN, shen_loglik

SETS = ["aluminium_wire", "concrete", "nickel", "steel_wire", "laminate"]
TRUTH = {"beta0": 6.8, "beta1": -0.085, "beta2": 0.5, "beta3": 14.0, "sigma": 0.02}


def curve(params, y):
    if len(params) == 3:
        return params[0] + params[1] * y, params[1]
    root = np.sqrt((y - params[3]) ** 2 + params[2])
    return params[0] + params[1] * (y - root), params[1] * (1 - (y - params[3]) / root)


def scipy_loglik(params, data, likelihood="stress"):
    params = list(params)
    x, y = np.log(data.stress.to_numpy(float)), np.log(data.cycles.to_numpy(float))
    with np.errstate(all="ignore"):
        height, slope = curve(params, y)
        failure = stats.norm.logpdf(x, height, params[-1]) - y
        if likelihood == "life":
            failure += np.log(-slope)
        return np.where(data.runout, stats.norm.logsf(x, height, params[-1]), failure).sum()


def simulate(seed, likelihood, size, series=1):
    """Each likelihood's own experiment: stress scattered at given lives, or the reverse."""
    random = np.random.default_rng(seed)
    b0, b1, b2, b3, sigma = TRUTH.values()
    noise = sigma * random.normal(size=size * series)
    if likelihood == "stress":
        y = np.tile(np.linspace(10, 17, size), series)
        data = specimens(np.exp(curve([b0, b1, b2, b3, sigma], y)[0] + noise), np.exp(y))
    else:
        stress = np.tile(np.repeat([280.0, 295.0, 330.0, 400.0, 520.0], size // 5), series)
        above = np.maximum((b0 + b1 * b3 - np.log(stress) + noise) / b1, 1e-2)
        data = stopped(stress, np.exp(b3 + (b2 / above - above) / 2), 1e8)
    return data.assign(series=np.arange(len(data)) // size)


@pytest.mark.parametrize("name", SETS)
def test_line_matches_the_reference_and_as_a_density_of_life_is_astm(name):
    data, expected = dataset(name), reference_fit(name, "shen-linear")
    fit = fk.fit(data, "shen-linear")
    assert fit.loglik == pytest.approx(expected.pop("loglik"), abs=1e-5)
    assert fit.params == pytest.approx(expected, rel=1e-6)
    assert_maximum(fit, lambda params: scipy_loglik(params, data))
    of_life, astm = fk.fit(data, "shen-linear:likelihood=life"), reference_fit(name, "astm")
    assert of_life.loglik == pytest.approx(astm["loglik"], abs=1e-5)
    assert 1 / of_life.params["beta1"] == pytest.approx(astm["beta1"], rel=1e-6)


@pytest.mark.parametrize("name", SETS)
def test_bilinear_reaches_the_reference_and_names_its_edges(name):
    data = dataset(name)
    fit = fk.fit(data, "shen-bilinear")
    assert fit.loglik > reference_fit(name, "shen-bilinear")["loglik"] - 1e-4
    assert fit.loglik == pytest.approx(scipy_loglik(fit.params.values(), data), abs=1e-6)
    words = {"concrete": "beta2 is 0", "nickel": "endless ridge"}.get(name)
    assert fit.status == ("boundary" if words else "ok")
    assert (words or "") in fit.message


@pytest.mark.parametrize(
    ("name", "cycles", "msr", "strength"),
    [("aluminium_wire", 1e7, 0.718, 19.91), ("concrete", 1e10, 0.757, 0.482),
     ("nickel", 1e7, 0.766, 51.62)],
)  # fmt: skip
def test_comparison_figures(name, cycles, msr, strength):
    data = dataset(name)
    models = ["shen-linear", "shen-bilinear", "shen-bilinear:likelihood=life", "astm"]
    table = fk.compare(data, models, confidence=None).set_index("model")
    assert table.msr["shen-linear"] == pytest.approx(msr, abs=5e-4)
    assert table.lrt_against["shen-bilinear"] == "shen-linear"
    assert table["rank"][models].notna().tolist() == [False, False, True, True]
    found = fk.fit(data, "shen-linear").strength(cycles).estimate
    assert found == pytest.approx(strength, rel=1e-3)


@pytest.mark.parametrize("of_life", [False, True])
@pytest.mark.parametrize("held", [(np.nan, np.nan), (0.3, np.nan), (np.nan, 0.8)])
@pytest.mark.parametrize("origin", [NO_PIN, (-0.4, 1.6, -1.3)])
def test_derivatives_match_differences(of_life, held, origin):
    random = np.random.default_rng(0)
    rows = np.c_[random.normal(size=8), random.uniform(-0.2, 1.3, 8), np.arange(8) % 3 > 0]

    def evaluate(theta):
        gradient, hessian = np.zeros(5), np.zeros((5, 5))
        value = shen_loglik(theta, rows, (False, of_life, *held, -0.7, origin), gradient, hessian)
        return value, gradient, hessian

    theta = np.array([0.2, 0.9, 1.4, 0.6, -1.2])
    _, gradient, hessian = evaluate(theta)
    for i, step in enumerate(1e-6 * np.eye(5)):
        up, down = evaluate(theta + step), evaluate(theta - step)
        assert gradient[i] == pytest.approx((up[0] - down[0]) / 2e-6, rel=1e-6)
        np.testing.assert_allclose(hessian[i:, i], (up[1] - down[1])[i:] / 2e-6, rtol=1e-5)


@pytest.mark.parametrize("likelihood", ["stress", "life"])
@pytest.mark.parametrize("name", [None, *TRUTH])
def test_free_and_held_fits_are_maxima(likelihood, name):
    data, held = simulate(1, likelihood, 100), f",{name}={TRUTH[name]}" if name else ""
    fit = fk.fit(data, f"shen-bilinear:likelihood={likelihood}{held}")
    assert fit.status == "ok"
    assert_maximum(fit, lambda params: scipy_loglik(params, data, likelihood))


@pytest.mark.parametrize("likelihood", ["stress", "life"])
def test_simulated_parameters_are_recovered_with_their_errors(likelihood):
    model = f"shen-bilinear:likelihood={likelihood}"
    table = fk.fit_batch(simulate(2, likelihood, 300, 300), model).table()
    for name, truth in TRUTH.items():
        assert abs(table[name].mean() - truth) < 0.35 * table[name].std()
        assert table[f"{name}_se"].mean() == pytest.approx(table[name].std(), rel=0.15)


def test_profile_bound_on_strength_loses_the_stated_likelihood():
    data = simulate(1, "life", 75)
    fit = fk.fit(data, "shen-bilinear:likelihood=life")
    strength = fit.strength(2e6, 0.05, 0.95, interval="profile").lower

    def loss(free):
        b0 = np.log(strength) - stats.norm.ppf(0.05) * free[3] - curve([0, *free], np.log(2e6))[0]
        return np.nan_to_num(fit.loglik - scipy_loglik((b0, *free), data, "life"), nan=1e9)

    start = list(fit.params.values())[1:]
    least = optimize.minimize(loss, start, method="Nelder-Mead", tol=1e-5).fun
    assert 2 * least == pytest.approx(stats.chi2.ppf(0.9, 1), abs=1e-3)


def test_life_is_infinite_below_the_asymptote_and_can_still_be_bounded():
    fit = fk.fit(simulate(1, "life", 75), "shen-bilinear:likelihood=life")
    life = fit.life(350, 0.1).estimate
    assert fit.probability(350, life).estimate == pytest.approx(0.1)
    assert fit.strength(life, 0.1).estimate == pytest.approx(350)
    below = fit.life(0.995 * fit.derived["asymptote"], 0.5, 0.95, resamples=99)
    assert below.estimate == np.inf and 1e6 < below.lower < np.inf


def test_bounds_under_the_stress_likelihood_own_up_to_its_bias():
    fit = fk.fit(simulate_line(1, 8), "shen-linear")
    calibrated = fit.life(260, 0.05, 0.95, resamples=199)
    profile = fit.life(260, 0.05, 0.95, interval="profile")
    assert calibrated.lower < profile.lower
    assert "allows for that" in calibrated.message and "far less often" in profile.message


def test_as_a_density_of_life_the_line_is_that_of_least_squares():
    data = simulate_line(1, stop=np.inf)
    line = stats.linregress(np.log(data.stress / 300), np.log(data.cycles))
    fit = fk.fit(data, "shen-linear:likelihood=life")
    found = fit.derived["k"], np.log(fit.life(300).estimate)
    assert found == pytest.approx((-line.slope, line.intercept))


def test_a_curve_that_steepens_gives_the_line():
    y = np.linspace(10, 14, 9)
    data = specimens(np.exp(6 - 0.02 * (y - 9) ** 2), np.exp(y))
    bent, line = fk.fit(data, "shen-bilinear"), fk.fit(data, "shen-linear")
    assert bent.status == "boundary" and np.isnan(bent.derived["asymptote"])
    assert bent.strength(1e12).estimate == pytest.approx(line.strength(1e12).estimate)


@pytest.mark.parametrize("likelihood", ["stress", "life"])
def test_spikes_and_rising_data_are_unfit(likelihood):
    model = f"shen-bilinear:likelihood={likelihood}"
    lives = [1e4, 1e5, 2e6, 4e6, 9e6]
    assert "collapses" in fk.fit(specimens([400, 300, 250, 250, 250], lives), model).message
    assert "does not fall" in fk.fit(specimens([1, 2, 3, 4, 5], lives), model).message


@pytest.mark.parametrize("options", ["", ":likelihood=life"])
def test_welds_never_fail_keep_their_nesting_and_ignore_units(options):
    welds = dataset("welds")
    line, bent = (
        fk.fit_batch(welds, name + options).table() for name in ("shen-linear", "shen-bilinear")
    )
    for table in (line, bent):
        assert not (table.status == "failed").any()
        assert table[table.failures >= 12].loglik.notna().mean() > 0.85
    assert (bent.loglik - line.loglik).min() > -1e-8
    rescaled = welds.assign(stress=welds.stress * 1e6, cycles=welds.cycles / 1e3)
    other = fk.fit_batch(rescaled, "shen-bilinear" + options).table()
    np.testing.assert_allclose(other.loglik - other.failures * np.log(1e3), bent.loglik, atol=1e-5)
    assert other.status.tolist() == bent.status.tolist()
