"""The knee model: reference values, its edges, constrained fits and bounds."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from support import (
    assert_maximum,
    dataset,
    reference_fit,
    simulate_line,
    specimens,
    stopped,
)

import fatigue_kernels as fk
from fatigue_plugins.kernels.sn.knee.likelihood import knee_loglik

TRUTH = {"beta0": 50.0, "beta1": -6.5, "sigma": 0.45, "mu_gamma": 5.65, "sigma_gamma": 0.05}


def scipy_cdf(params, stress, cycles):
    b0, b1, sigma, mu, scatter = params
    x = np.log(stress)
    return stats.norm.cdf(x, mu, scatter) * stats.norm.cdf(np.log(cycles), b0 + b1 * x, sigma)


def scipy_loglik(params, data):
    b0, b1, sigma, mu, scatter = params
    stress, cycles = data.stress.to_numpy(float), data.cycles.to_numpy(float)
    x, y = np.log(stress), np.log(cycles)
    with np.errstate(all="ignore"):
        failure = stats.norm.logcdf(x, mu, scatter) + stats.norm.logpdf(y, b0 + b1 * x, sigma) - y
        return np.where(data.runout, np.log1p(-scipy_cdf(params, stress, cycles)), failure).sum()


def simulate(seed, per_level, series=1):
    random = np.random.default_rng(seed)
    stress = np.tile(np.repeat([270.0, 285.0, 300.0, 420.0], per_level), series)
    lives = np.exp(random.normal(50 - 6.5 * np.log(stress), 0.45))
    lives[random.normal(5.65, 0.05, len(stress)) > np.log(stress)] = np.inf
    return stopped(stress, lives, 1e7).assign(series=np.arange(len(stress)) // (4 * per_level))


def line_with_runouts(*stresses):
    return pd.concat([simulate_line(1, stop=np.inf), specimens(list(stresses), 1e8, 1)])


def test_reference_fit():
    data, expected = dataset("woehler"), reference_fit("woehler", "knee")
    fit = fk.fit(data, "knee")
    assert (fit.status, fit.message) == ("ok", "")
    assert fit.loglik == pytest.approx(expected.pop("loglik"), abs=1e-5)
    assert fit.params == pytest.approx(expected, rel=1e-6)


def test_the_fit_is_a_maximum_with_the_derived_figures():
    data = simulate(2, 10)
    fit = fk.fit(data, "knee")
    assert_maximum(fit, lambda params: scipy_loglik(params, data))
    b0, b1, sigma, mu, scatter = fit.params.values()
    logs = [np.log(-b1), mu, b0 + b1 * mu, 2.5631 * sigma, 2.5631 * scatter]
    figures = dict(zip(("k", "SD", "ND", "TN", "TS"), np.exp(logs), strict=True))
    assert fit.derived == pytest.approx(figures, rel=1e-5)


def test_derivatives_match_differences():
    random = np.random.default_rng(0)
    failed = np.arange(8) % 2
    rows = np.c_[random.normal(size=(8, 3)), 1 + np.arange(8) % 3, failed, 0.3 * failed]

    def evaluate(theta):
        gradient, hessian = np.zeros(5), np.zeros((5, 5))
        return knee_loglik(theta, rows, True, gradient, hessian), gradient, hessian

    theta = np.array([0.2, -0.3, 1.4, 0.5, 0.7])
    _, gradient, hessian = evaluate(theta)
    for i, step in enumerate(1e-6 * np.eye(5)):
        up, down = evaluate(theta + step), evaluate(theta - step)
        assert gradient[i] == pytest.approx((up[0] - down[0]) / 2e-6, rel=1e-6)
        np.testing.assert_allclose(hessian[i:, i], (up[1] - down[1])[i:] / 2e-6, rtol=1e-5)


def test_without_runouts_it_is_the_plain_line_and_claims_no_limit():
    data = simulate_line(1, stop=np.inf)
    knee, line = fk.fit(data, "knee"), fk.fit(data, "astm")
    assert knee.status == "boundary" and "below the lowest stress" in knee.message
    assert knee.loglik == pytest.approx(line.loglik, abs=1e-9)
    assert np.isnan([knee.derived["SD"], knee.derived["ND"], knee.stderr["mu_gamma"]]).all()
    at = {"stress": [2.0, 200.0, 260.0], "probability": [0.01, 0.99]}
    np.testing.assert_allclose(knee.life(**at).estimate, line.life(**at).estimate, rtol=1e-7)
    row = fk.compare(data, ["knee"]).iloc[0]
    assert row.fatigue_limit == row.fatigue_limit_lower == 0
    assert row.fatigue_limit_upper == pytest.approx(260, rel=0.01)


@pytest.mark.parametrize(
    ("runouts", "words", "limit"),
    [
        ((200.0, 200.0), "anywhere between", np.sqrt(200 * 260)),
        ((260.0, 260.0, 260.0), "tends to 0", 260.0),
        ((450.0, 450.0, 360.0), "without end", np.nan),
    ],
)
def test_edges_are_named_and_their_parameters_give_their_height(runouts, words, limit):
    data = line_with_runouts(*runouts)
    fit = fk.fit(data, "knee")
    assert fit.status == "boundary" and words in fit.message
    assert fit.derived["SD"] == pytest.approx(limit, rel=1e-5, nan_ok=True)
    assert np.isnan(fit.derived["TS"])
    assert fit.loglik == pytest.approx(scipy_loglik(fit.params.values(), data), abs=1e-6)


def test_a_limit_in_a_gap_is_not_mistaken_for_a_certain_one():
    fit = fk.fit(line_with_runouts(200.0, 200.0, 200.0), "knee")
    assert fit.life(215, 0.05).estimate == np.inf
    assert fit.life(215, 0.05, 0.95, resamples=199).lower < np.exp(50 - 6.5 * np.log(215))
    assert fit.strength(1e9, 0.05, 0.95, resamples=199).lower < 200


def test_failures_on_a_line_are_a_spike_even_with_runouts():
    stress = np.array([200.0, 260.0, 300.0, 400.0])
    data = specimens(stress, np.exp(50 - 6.5 * np.log(stress)) * [100, 1, 1, 1], [1, 0, 0, 0])
    assert fk.fit(data, "knee").status == "unfit"


@pytest.mark.parametrize("name", TRUTH)
def test_a_held_parameter_gives_the_constrained_maximum(name):
    data = simulate(2, 10)
    fit = fk.fit(data, f"knee:{name}={TRUTH[name]}")
    assert fit.status == "ok" and fit.params[name] == TRUTH[name]
    assert_maximum(fit, lambda params: scipy_loglik(params, data))


@pytest.mark.parametrize("stress", [280.0, 320.0])
def test_profile_bound_on_life_loses_the_stated_likelihood(stress):
    data = simulate(2, 10)
    fit = fk.fit(data, "knee")
    life = fit.life(stress, 0.05, 0.95, interval="profile").lower

    def loss(free):
        b1, sigma, mu, scatter = free
        z = stats.norm.ppf(0.05 / stats.norm.cdf(np.log(stress), mu, scatter))
        b0 = np.log(life) - sigma * z - b1 * np.log(stress)
        return np.nan_to_num(fit.loglik - scipy_loglik((b0, *free), data), nan=1e9)

    least = optimize.minimize(loss, [-6.5, 0.45, 5.63, 0.05], method="Nelder-Mead", tol=1e-5).fun
    assert 2 * least == pytest.approx(stats.chi2.ppf(0.9, 1), abs=1e-3)


def test_predictions_follow_the_definition_in_any_units():
    data = simulate(2, 10)
    fit = fk.fit(data, "knee")
    params = fit.params.values()
    assert scipy_cdf(params, 290, fit.life(290, 0.1).estimate) == pytest.approx(0.1)
    assert scipy_cdf(params, fit.strength(2e6, 0.1).estimate, 2e6) == pytest.approx(0.1)
    assert fit.life(260, 0.5).estimate == np.inf
    scaled = fk.fit(data.assign(stress=data.stress * 1e6, cycles=data.cycles / 1e9), "knee")
    assert scaled.derived["SD"] == pytest.approx(1e6 * fit.derived["SD"], rel=1e-8)


def test_simulated_parameters_are_recovered_with_their_errors():
    table = fk.fit_batch(simulate(3, 100, 400), "knee").table()
    for name, truth in TRUTH.items():
        assert abs(table[name].mean() - truth) < 0.3 * table[name].std()
        assert table[f"{name}_se"].mean() == pytest.approx(table[name].std(), rel=0.12)


def test_welds_never_fail_nor_fall_below_the_line():
    welds = dataset("welds")
    knee, line = (fk.fit_batch(welds, model).table() for model in ("knee", "astm"))
    assert not (knee.status == "failed").any()
    assert knee[knee.failures >= 12].loglik.notna().mean() > 0.85
    assert (knee.loglik - line.loglik).min() > -1e-8


def test_the_bound_on_life_does_not_jump_at_a_level_of_runouts():
    stress = np.repeat([270.0, 340, 410, 480], 4)
    lives = 3e5 * (stress / 340) ** -6 * np.tile([0.7, 0.9, 1.1, 1.4], 4)
    data = specimens(stress, np.where(stress > 270, lives, 3e6), stress == 270)
    bounds = fk.fit(data, "knee").life([269.9, 270, 270.1, 275, 290, 340], 0.05, 0.95).lower
    assert (np.diff(bounds) < 0).all() and bounds[2] > 0.97 * bounds[0]
