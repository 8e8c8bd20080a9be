"""random-fatigue-limit against published values, adaptive quadrature and simulation."""

import itertools
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special
from support import (
    LAWS,
    assert_maximum,
    dataset,
    differences,
    reference_fit,
    run_table,
    simulate_curve,
    simulate_line,
    specimens,
    stopped,
)

import fatigue_kernels as fk
from fatigue_kernels.plugin import Batch, Values, fit_series, get_model
from fatigue_plugins.kernels.sn.random_limit import likelihood as limit_likelihood
from fatigue_plugins.kernels.sn.random_limit.integral import ROOM

MODEL = "random-fatigue-limit"
NAMES = ("beta0", "beta1", "sigma", "mu_gamma", "sigma_gamma")
PAIRS = list(itertools.product(LAWS, LAWS))


def spec(pair):
    return f"{MODEL}:distribution={pair[0]},limit_distribution={pair[1]}"


def values(params):
    return Values(dict(zip(NAMES, np.array(params, float), strict=True)))


def log_likelihood(model, data):
    columns = data.stress.to_numpy(float), data.cycles.to_numpy(float), data.runout.to_numpy(bool)
    return lambda params: float(get_model(model).loglik(values(params), *columns).sum())


def as_batch(data):
    data = data.sort_values(["stress", "cycles"])
    kinds = {"stress": float, "cycles": float, "runout": bool}
    columns = {name: data[name].to_numpy(kind) for name, kind in kinds.items()}
    return Batch(np.array([0, len(data)]), columns)


def simulate(pair, params, stress, seed, stop=2e7):
    random = np.random.default_rng(seed)
    epsilon, eta = (LAWS[law].rvs(size=len(stress), random_state=random) for law in pair)
    excess = np.maximum(stress - np.exp(params[3] + params[4] * eta), 1e-9)
    return stopped(stress, np.exp(params[0] + params[2] * epsilon) * excess ** params[1], stop)


def panels():
    """125 specimens on five levels, enough to tell the two scatters apart."""
    stress = np.repeat([270.0, 280, 300, 340, 380], 25)
    return simulate(PAIRS[0], (37.9, -5.1, 0.29, 5.365, 0.031), stress, seed=4)


def density(law, z):
    if law == "weibull":
        return np.exp(z - np.exp(min(z, 50.0)))
    return np.exp(-0.5 * z * z) / np.sqrt(2 * np.pi)


def survival(law, z):
    return np.exp(-np.exp(min(z, 50.0))) if law == "weibull" else special.ndtr(-z)


def by_quadrature(pair, params, stress, cycles, runout):
    """The defining integral over η, with break points wherever either factor turns."""
    beta0, beta1, sigma, mu, spread = params
    y, top = np.log(cycles), (np.log(stress) - mu) / spread

    def integrand(eta):
        z = (y - beta0 - beta1 * np.log(-stress * np.expm1(spread * (eta - top)))) / sigma
        life = survival(pair[0], z) if runout else density(pair[0], z) / (sigma * cycles)
        return life * density(pair[1], eta)

    marks = np.array([-30, -15, -8, -4, -2, 0, 2, 4, 8])
    limits = stress - np.exp((y - beta0 - sigma * marks) / beta1)
    points = np.concatenate([marks, (np.log(limits[limits > 0]) - mu) / spread])
    low, high = -60.0, min(top, 40.0)
    points = np.unique(points[(points > low) & (points < high - 1e-9)].round(10))
    total = integrate.quad(integrand, low, high, points=points, epsabs=0, epsrel=1e-9, limit=300)[0]
    return np.log(total + runout * survival(pair[1], top))


@pytest.mark.parametrize("name", ["aluminium_wire", "concrete", "nickel", "steel_wire", "laminate"])
def test_reference_fits(name):
    expected, fit = reference_fit(name, MODEL), fk.fit(dataset(name), MODEL)
    assert fit.status == ("boundary" if name == "aluminium_wire" else "ok")
    assert fit.loglik == pytest.approx(expected.pop("loglik"), abs=1e-5)
    assert fit.params == pytest.approx(expected, rel=2e-5, abs=0)


@pytest.mark.parametrize("pair", PAIRS[1:])
def test_reference_fits_of_the_other_distributions(pair):
    expected = reference_fit("laminate", MODEL, "life={} limit={}".format(*pair))
    fit = fk.fit(dataset("laminate"), spec(pair))
    assert (fit.status, fit.loglik) == ("ok", pytest.approx(expected.pop("loglik"), abs=1e-5))
    assert fit.params == pytest.approx(expected, rel=2e-5)


def test_published_errors_lives_and_intervals():
    errors = list(fk.fit(dataset("nickel"), MODEL).stderr.values())
    assert errors == pytest.approx([2.8631, 0.6506, 0.1462, 0.1316, 0.0421], abs=5e-5)
    fit = fk.fit(dataset("laminate"), MODEL)
    lives = fit.life([270, 280, 300, 340, 380], 0.05).estimate / 1000
    assert list(lives) == pytest.approx([6136, 2963, 884, 144, 38], abs=0.5)
    row = fit.table(0.95, interval="profile").iloc[0]
    found = [row[f"{name}_{side}"] for name in NAMES[1:] for side in ("lower", "upper")]
    assert found == pytest.approx([-7.230, -3.927, 0, 0.435, 5.151, 5.462, 0.017, 0.053], abs=1e-3)


def test_comparison_measures_from_the_curve_at_the_median_limit():
    data = panels()
    p = fk.fit(data, MODEL).params
    curve = p["beta0"] + p["beta1"] * np.log(data.stress - np.exp(p["mu_gamma"]))
    row = fk.compare(data, [MODEL]).iloc[0]
    assert row.msr == pytest.approx(((np.log(data.cycles) - curve) ** 2).sum() / 120, rel=1e-5)
    assert row.fatigue_limit == pytest.approx(np.exp(p["mu_gamma"]), rel=1e-6)
    assert row.fatigue_limit_lower < row.fatigue_limit < row.fatigue_limit_upper


@pytest.mark.parametrize("pair", PAIRS)
@pytest.mark.parametrize(
    "scatters",
    [
        *((sigma, 0.03) for sigma in (2.0, 0.3, 0.03, 3e-3, 1e-4, 1e-6)),
        *((0.3, spread) for spread in (3.0, 0.5, 3e-3, 3e-4, 1e-6)),
        (1e-3, 1e-4),
    ],
)
def test_integral_matches_adaptive_quadrature(pair, scatters):
    params, model = (37.0, -5.0, scatters[0], 5.3, scatters[1]), get_model(spec(pair))
    for stress, (epsilon, eta), runout in itertools.product(
        (205.0, 270.0, 900.0), ((0.3, -0.5), (-3, -4), (2, 2), (-5, 1)), (False, True)
    ):
        excess = stress - np.exp(5.3 + scatters[1] * eta)
        if excess > 0:
            cycles = np.exp(37.0 + scatters[0] * epsilon) * excess**-5.0
            found = model.loglik(values(params), stress, cycles, runout)
            expected = by_quadrature(pair, params, stress, cycles, runout)
            assert found == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("pair", PAIRS)
@pytest.mark.parametrize("runout", [False, True])
def test_a_far_outlier_is_explained_by_the_likelier_scatter(pair, runout):
    params, cycles = (0.0, -0.5, 0.6, -2.3, 0.03), np.exp(3.6 if pair[0] == "weibull" else 6.5)
    found = get_model(spec(pair)).loglik(values(params), 1.0, cycles, runout)
    assert found == pytest.approx(by_quadrature(pair, params, 1.0, cycles, runout), abs=1e-7)


@pytest.mark.parametrize("pair", PAIRS)
@pytest.mark.parametrize("tiny", [0.0, 1e-200, 1e-10])
def test_edges_have_their_closed_forms(pair, tiny):
    model, cycles = get_model(spec(pair)), np.array([1e6, 4e6, 1e7])
    fixed = values((37.0, -5.0, 0.3, 5.3, tiny))
    z = (np.log(cycles) - 37 + 5 * np.log(280 - np.exp(5.3))) / 0.3
    expected = LAWS[pair[0]].logpdf(z) - np.log(0.3 * cycles)
    assert model.loglik(fixed, 280.0, cycles, False) == pytest.approx(expected, abs=1e-6)
    assert model.cdf(fixed, 280.0, cycles) == pytest.approx(LAWS[pair[0]].cdf(z), rel=1e-6)

    exact, excess = values((37.0, -5.0, tiny, 5.3, 0.05)), np.exp((37 - np.log(cycles)) / 5)
    eta = (np.log(280 - excess) - 5.3) / 0.05
    expected = LAWS[pair[1]].logpdf(eta) + np.log(excess / (280 - excess) / (0.25 * cycles))
    assert model.loglik(exact, 280.0, cycles, False) == pytest.approx(expected, abs=1e-6)
    assert model.cdf(exact, 280.0, cycles) == pytest.approx(LAWS[pair[1]].cdf(eta), rel=1e-6)


@pytest.mark.parametrize("pair", PAIRS)
@pytest.mark.parametrize("scatters", [(0.3, 0.03), (0.0, 0.03), (0.3, 0.0), (0.05, 0.6)])
def test_quantile_and_strength_invert_the_cdf(pair, scatters):
    model, p = get_model(spec(pair)), values((37.0, -5.0, scatters[0], 5.3, scatters[1]))
    stress, wanted = np.meshgrid([150, 195, 201, 210, 400.0], [1e-6, 0.05, 0.5, 0.9, 1 - 1e-6])
    mortal = LAWS[pair[1]].cdf(np.minimum((np.log(stress) - 5.3) / max(scatters[1], 1e-11), 40))
    lives, finite = model.quantile(p, stress, wanted), wanted < mortal
    assert (lives[~finite] == np.inf).all() and 0 < finite.sum() < finite.size
    assert model.cdf(p, stress, np.inf) == pytest.approx(mortal, rel=1e-9)
    assert model.cdf(p, stress, lives)[finite] == pytest.approx(wanted[finite], rel=1e-6)
    assert model.strength(p, lives[finite], wanted[finite]) == pytest.approx(stress[finite])


@pytest.mark.parametrize("pair", PAIRS)
@pytest.mark.parametrize(
    "held",
    [
        *("", ",beta0=38", ",beta1=-5", ",sigma=0.3", ",mu_gamma=5.3", ",sigma_gamma=0.02"),
        *(",beta0=38,beta1=-5.2", ",sigma=0", ",sigma=0.02", ",sigma=0,beta0=40"),
        *(",sigma_gamma=0", ",sigma_gamma=0.001", ",sigma_gamma=0,mu_gamma=5.2"),
    ],
)
def test_fit_is_a_maximum_with_the_observed_information(pair, held):
    data = panels()
    fit = fk.fit(data, spec(pair) + held)
    assert fit.status == "ok" or "sigma is 0" in fit.message
    assert_maximum(fit, log_likelihood(spec(pair), data), step=2e-3)


@pytest.mark.parametrize("laws", [(0, 1), (1, 0)])
@pytest.mark.parametrize(
    ("free", "theta"),
    [
        ((True, True, True), (1.0, 0.1, 0.3, 0.7, 0.3)),
        ((True, True, True), (1.0, 0.1, 0.005, 0.7, 0.45)),
        ((True, False, False), (1.0, 0.3, 0.5, -0.35, 0.004)),
        ((False, True, True), (-3.6, 0.33, 0.3, 0.7, 0.3)),
    ],
)
def test_derivatives_away_from_the_maximum(laws, free, theta):
    rows = np.array([[-0.1, 1.0, 1], [-0.1, 0.8, 0], [0.0, 0.9, 0], [0.2, -1.6, 1]])
    solver = SimpleNamespace(value=-np.inf, evaluations=0, theta=theta)
    setup = (*laws, *free, 0.0, 0.0), np.empty(ROOM), solver, 0.0

    def evaluate(point):
        gradient, hessian = np.zeros(5), np.zeros((5, 5))
        value = limit_likelihood.limit_loglik(point, rows, setup, gradient, hessian)
        return value, gradient, hessian

    _, gradient, hessian = evaluate(np.array(theta))
    slopes, bends = differences(lambda point: evaluate(point)[0], np.array(theta), 2e-5 * np.eye(5))
    np.testing.assert_allclose(gradient, slopes / 2e-5, rtol=1e-4, atol=1e-5)
    np.testing.assert_allclose(hessian, bends / 4e-10, rtol=1e-3, atol=1e-2)


def test_edges_are_named():
    stress = np.repeat([240.0, 270, 340, 600], 40)
    # Scatter that shrinks towards the limit cannot come from the limit.
    noise = np.tile(special.ndtri(np.linspace(0.02, 0.98, 40)), 4) * stress / 1000
    fit = fk.fit(specimens(stress, np.exp(37 + noise) * (stress - 200) ** -5), MODEL)
    assert "sigma_gamma is 0" in fit.message and np.isnan(fit.stderr["sigma_gamma"])

    data = simulate(PAIRS[0], (37.0, -5.0, 0.0, 5.3, 0.04), stress, seed=1, stop=np.inf)
    fit = fk.fit(data, MODEL)
    assert (fit.status, fit.params["sigma"]) == ("boundary", 0) and "sigma is 0" in fit.message
    assert fit.loglik >= fk.fit(data, f"{MODEL}:sigma=0.01").loglik


def test_no_limit_is_the_straight_line():
    stress = np.repeat([100.0, 150, 220, 330], 4)
    bowed = 30 - 3 * np.log(stress) - np.log(stress / 180) ** 2
    data = specimens(stress, np.exp(bowed + np.tile([-0.5, 0.0, 0.2, 0.3], 4)))
    fit, line = fk.fit(data, MODEL), fk.fit(data, "astm")
    assert fit.status == "boundary" and "no fatigue limit" in fit.message
    assert fit.loglik == pytest.approx(line.loglik, abs=1e-8)
    assert fit.life(50, 0.05).estimate == pytest.approx(line.life(50, 0.05).estimate, rel=1e-7)
    row = fk.compare(data, [MODEL]).iloc[0]
    assert row.fatigue_limit == row.fatigue_limit_lower == 0 < row.fatigue_limit_upper < 100


def test_data_that_cannot_carry_the_model():
    data, stress = simulate_line(1, stop=np.inf), np.repeat([260.0, 300, 360, 450], 3)
    for series, model, reason in [
        (data.assign(stress=1e5 / data.stress), MODEL, "does not fall"),
        (data[data.stress < 350], MODEL, "too few stress levels"),
        (data[::3], MODEL, "too few failures"),
        (specimens(stress, 1e20 * stress**-6), MODEL, "no scatter"),
        (data, f"{MODEL}:sigma=0,sigma_gamma=0", "rule out"),
        (data, f"{MODEL}:mu_gamma=6,sigma_gamma=0", "rule out"),
    ]:
        fit = fk.fit(series, model)
        assert fit.status == "unfit" and reason in fit.message


@pytest.mark.parametrize("name", ["simulated", "nickel", "aluminium_wire"])
@pytest.mark.parametrize(("per_stress", "per_life"), [(1e-5, 1e5), (1e6, 1e-9)])
def test_units_do_not_matter(name, per_stress, per_life):
    data = dataset(name)
    scaled = data.assign(stress=data.stress * per_stress, cycles=data.cycles * per_life)
    fit, other = fk.fit(data, MODEL), fk.fit(scaled, MODEL)
    expected = fit.strength(1e6, 0.05).estimate * per_stress
    assert other.strength(1e6 * per_life, 0.05).estimate == pytest.approx(expected, rel=1e-6)
    assert other.status == fit.status


@pytest.mark.parametrize("pair", PAIRS)
def test_weld_series_never_fail_nor_fall_below_the_line(pair):
    welds = dataset("welds").query(f"series % 24 == {PAIRS.index(pair)}")
    fits = fk.fit_batch(welds, spec(pair), by="series").table()
    lines = fk.fit_batch(welds, f"astm:distribution={pair[0]}", by="series").table()
    assert not (fits.status == "failed").any()
    assert fits.loglik[fits.failures >= 12].notna().mean() >= 0.85
    assert not (lines.loglik > fits.loglik + 1e-6).any()


@pytest.mark.parametrize("pair", PAIRS)
def test_simulated_parameters_and_their_errors_are_recovered(pair):
    truth, count = (22.0, -2.0, 0.25, 5.3, 0.06), 150
    stress = np.tile(np.repeat([225.0, 250, 320, 600], 50), count)
    data = simulate(pair, truth, stress, seed=2).assign(series=np.arange(len(stress)) // 200)
    fits = fk.fit_batch(data, spec(pair), by="series").table()
    assert (fits.status == "ok").all()
    for name, true in zip(NAMES, truth, strict=True):
        assert fits[name].mean() == pytest.approx(true, abs=0.4 * fits[name].std())
        assert fits[f"{name}_se"].mean() == pytest.approx(fits[name].std(), rel=0.2)


@pytest.mark.parametrize("pair", PAIRS)
def test_resamples_follow_the_cdf(pair):
    model, batch = get_model(spec(pair)), as_batch(panels())
    fit = fit_series(model, batch)
    repeats = model.simulate(batch, fit, np.random.default_rng(0), 400)
    lives = repeats.cycles[repeats.stress == 280]
    for cycles in (3e6, 8e6, 1.5e7):
        expected = model.cdf(values(fit.params[0]), 280.0, cycles)
        assert (lives < cycles).mean() == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("name", ["simulated", "nickel", "aluminium_wire", "woehler"])
@pytest.mark.parametrize(("cycles", "shift"), [(1e5, 0.93), (1e6, 1.03), (1e10, 0.9)])
def test_pinned_fit_passes_through_its_pin_from_any_start(name, cycles, shift):
    model, batch = get_model(MODEL), as_batch(dataset(name))
    free = fit_series(model, batch)
    stress = shift * model.strength(values(free.params[0]), cycles, 0.05)
    pin = np.array([np.log(stress), np.log(cycles), 0.05])
    cold, warm = (fit_series(model, batch, pin=pin, start=start) for start in (None, free.params))
    assert model.cdf(values(cold.params[0]), stress, cycles) == pytest.approx(0.05, rel=1e-3)
    assert warm.loglik == pytest.approx(cold.loglik, abs=1e-4)
    assert cold.loglik < free.loglik


@pytest.mark.parametrize("interval", ["calibrated", "profile", "wald"])
@pytest.mark.parametrize("name", ["simulated", "nickel", "aluminium_wire"])
def test_bounds_on_life_strength_and_probability_agree(name, interval):
    data = dataset(name)
    fit, wanted = fk.fit(data, MODEL), {"confidence": 0.9, "interval": interval, "resamples": 99}
    life = fit.life(data.stress.median(), 0.05, **wanted)
    assert 0 < life.lower < life.estimate
    strength = fit.strength(life.lower, 0.05, **wanted).lower
    assert strength == pytest.approx(data.stress.median(), rel=2e-3)
    risk = fit.probability(data.stress.median(), life.lower, bound="upper", **wanted).upper
    assert risk == pytest.approx(0.05, rel=2e-2)


def test_a_limit_that_the_data_leave_open_has_a_finite_lower_life():
    life = fk.fit(simulate_curve(), MODEL).life(70, 0.05, confidence=0.95, interval="profile")
    assert life.estimate == np.inf and 1e5 < life.lower < np.inf


def test_saved_fit_predicts_alike(tmp_path):
    source, saved = tmp_path / "tests.csv", tmp_path / "fit.json"
    panels().to_csv(source, index=False)
    run_table("fit", source, "-m", spec(PAIRS[3]), "--save", saved)
    asked = "--at-stress", 300, "--at-stress", 150, "-p", 0.05
    direct = run_table("predict", source, "-m", spec(PAIRS[3]), *asked)
    pd.testing.assert_frame_equal(run_table("predict", saved, *asked), direct)
    assert list(np.isinf(direct.estimate)) == [False, True]
