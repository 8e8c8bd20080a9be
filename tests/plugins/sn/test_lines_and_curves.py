"""astm, nelson and pascual-meeker against published values and SciPy."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from support import (
    assert_maximum,
    dataset,
    reference_fit,
    scipy_loglik,
    shared_path,
    simulate_curve,
    simulate_line,
    specimens,
    stopped,
)

import fatigue_kernels as fk
from fatigue_kernels._inference import steady_life

MODELS = ["astm", "nelson", "pascual-meeker"]
SPECS = [f"{model}:distribution={law}" for model in MODELS for law in ("lognormal", "weibull")]
DATA = ["aluminium_wire", "concrete", "nickel", "steel_wire", "laminate"]


def oracle(spec, data):
    model = spec.partition(":")[0]
    law = "weibull" if "weibull" in spec else "lognormal"
    return lambda params: scipy_loglik(model, params, data, law)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("name", DATA)
def test_reference_fits(name, model):
    expected, fit = reference_fit(name, model), fk.fit(dataset(name), model)
    assert fit.status == "ok"
    assert fit.loglik == pytest.approx(expected.pop("loglik"), abs=1e-5)
    assert fit.params == pytest.approx(expected, rel=2e-5)


@pytest.mark.parametrize("spec", SPECS)
@pytest.mark.parametrize("name", ["simulated", *DATA])
def test_fit_is_a_maximum_with_the_observed_information(name, spec):
    data = dataset(name)
    assert_maximum(fk.fit(data, spec), oracle(spec, data))


@pytest.mark.parametrize(
    "spec",
    [
        *("astm:beta0=38", "astm:beta1=-3", "astm:sigma=0.5", "astm:beta1=-5,sigma=1"),
        *("astm:beta0=38,distribution=weibull", "astm:beta1=-3,distribution=weibull"),
        *("nelson:beta0=10", "nelson:alpha0=-0.3", "nelson:alpha1=0", "nelson:beta1=-4"),
        *(f"pascual-meeker:{held}" for held in ("gamma=70", "gamma=0", "beta0=15", "alpha0=9")),
        *("pascual-meeker:beta1=-2", "pascual-meeker:alpha1=0,distribution=weibull"),
    ],
)
def test_held_parameters(spec):
    data = simulate_curve()
    fit = fk.fit(data, spec)
    name, value = spec.partition(":")[2].split(",")[0].split("=")
    assert (fit.status, fit.params[name]) == ("ok", float(value))
    assert np.isnan(fit.stderr[name])
    assert fit.aic == pytest.approx(
        2 * np.isfinite(list(fit.stderr.values())).sum() - 2 * fit.loglik
    )
    assert_maximum(fit, oracle(spec, data))


def test_published_standard_errors():
    errors = list(fk.fit(dataset("nickel")).stderr.values())
    assert errors == pytest.approx([3.4013, 0.7349, 0.1036], abs=5e-5)


@pytest.mark.parametrize("spec", SPECS)
def test_expected_information_nears_the_observed_in_a_large_test(spec):
    stress = np.repeat([260.0, 300, 360, 450], 8000)
    law = stats.gumbel_l if "weibull" in spec else stats.norm
    noise = law.rvs(size=len(stress), random_state=1)
    mu = 22 - 2 * np.log(stress - 200) if "pascual" in spec else 50 - 6.5 * np.log(stress)
    data = stopped(stress, np.exp(mu + 0.45 * noise), 8e5)
    expected = fk.fit(data, f"{spec},information=expected").stderr
    assert expected == pytest.approx(fk.fit(data, spec).stderr, rel=0.02)
    assert expected != fk.fit(data, spec).stderr


def test_figures_that_engineers_quote():
    data = simulate_line(1, stop=np.inf)
    line = stats.linregress(np.log10(data.stress), np.log10(data.cycles))
    for spec in SPECS[:2]:
        fit = fk.fit(data, spec)
        lives, strengths = (
            fit.life(300, [0.1, 0.9]).estimate,
            fit.strength(1e5, [0.1, 0.9]).estimate,
        )
        assert fit.derived["TN"] == pytest.approx(lives[1] / lives[0])
        assert fit.derived["TS"] == pytest.approx(strengths[1] / strengths[0])
    quoted = fk.fit(data).derived
    assert (quoted["k"], quoted["intercept_log10"]) == pytest.approx((-line.slope, line.intercept))
    residuals = np.log10(data.cycles) - line.intercept - line.slope * np.log10(data.stress)
    assert quoted["scatter_log10"] == pytest.approx(np.std(residuals))


def test_e739_example():
    fit = fk.fit(dataset("e739_example"), "astm:method=least-squares")
    found = [fit.derived[name] for name in ("intercept_log10", "k", "scatter_log10")]
    assert found == pytest.approx([-0.24474, 1.45144, 0.10581], abs=5e-6)
    test = fit.derived["linearity_f"], fit.derived["linearity_critical"]
    assert test == pytest.approx((3.617, 5.786), abs=5e-4)
    band = fit.life(0.01, confidence=0.95, bound="two-sided", interval="band")
    widths = np.log10([band.upper / band.estimate, band.estimate / band.lower])
    assert widths == pytest.approx([0.15215] * 2, abs=5e-6)


def test_least_squares_with_its_band_and_its_test_of_linearity():
    data, model = simulate_line(1, stop=np.inf), "astm:method=least-squares"
    x, y = np.log10(data.stress / 280), np.log10(data.cycles)
    line, fit = stats.linregress(x, y), fk.fit(data, model)
    about_line = ((y - line.intercept - line.slope * x) ** 2).sum()
    within_levels = ((y - y.groupby(x).transform("mean")) ** 2).sum()
    ratio = (about_line - within_levels) / 2 / (within_levels / 8)
    found = [fit.derived[name] for name in ("k", "scatter_log10", "linearity_f", "linearity_p")]
    expected = [-line.slope, np.sqrt(about_line / 10), ratio, stats.f.sf(ratio, 2, 8)]
    assert found == pytest.approx(expected)
    band = fit.life(280, confidence=0.95, bound="two-sided", interval="band")
    half = np.sqrt(2 * stats.f.ppf(0.95, 2, 10)) * line.intercept_stderr
    assert np.log10([band.lower, band.upper]) - line.intercept == pytest.approx([-half, half])
    assert fk.fit(simulate_curve(), model).status == "unfit"


def test_every_weld_series():
    welds = dataset("welds")
    expected = pd.read_csv(shared_path("reference/welds_astm.csv"), index_col="series")
    table = fk.fit_batch(welds, "astm", by="series").table().set_index("series")
    fitted = table.loc[expected.index]
    assert (fitted.status == "ok").all()
    np.testing.assert_allclose(fitted.loglik, expected.loglik, atol=1e-4, rtol=0)
    known = expected.beta1_se.notna()
    np.testing.assert_allclose(fitted.beta1_se[known], expected.beta1_se[known], rtol=1e-3)
    others = table.drop(expected.index)
    assert len(others) == 499
    assert (others.status == "unfit").all() and (others.message != "").all()
    assert others.beta0.isna().all() and others.loglik.isna().all()


@pytest.mark.parametrize("law", ["lognormal", "weibull"])
def test_nested_models_never_win_on_the_welds(law):
    welds = dataset("welds")
    tables = [fk.fit_batch(welds, f"{model}:distribution={law}").table() for model in MODELS]
    for place, table in enumerate(tables):
        assert not (table.status == "failed").any()
        assert table.loglik[table.failures >= 12].notna().mean() >= 0.85
        for inner in tables[:place]:
            assert not (inner.loglik > table.loglik + 1e-6).any()


@pytest.mark.parametrize("spec", SPECS)
@pytest.mark.parametrize(("per_stress", "per_life"), [(1e6, 1e-10), (1e-5, 5e6)])
def test_units_do_not_matter(spec, per_stress, per_life):
    data = simulate_curve()
    fit = fk.fit(data, spec)
    other = fk.fit(specimens(data.stress * per_stress, data.cycles * per_life, data.runout), spec)
    failures = (data.runout == 0).sum()
    assert other.status == fit.status
    assert other.loglik == pytest.approx(fit.loglik - failures * np.log(per_life), abs=1e-8)
    assert other.stderr["beta1"] == pytest.approx(fit.stderr["beta1"], rel=1e-6)
    life, scaled = fit.life(100, 0.05, 0.95), other.life(100 * per_stress, 0.05, 0.95)
    assert scaled.estimate == pytest.approx(life.estimate * per_life, rel=1e-8)
    assert scaled.lower == pytest.approx(life.lower * per_life, rel=1e-4)


LEVELS = [100, 100, 200, 200, 300, 300]


@pytest.mark.parametrize("spec", SPECS)
@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (specimens(LEVELS, 1e7, 1), "every specimen is a runout"),
        (specimens(LEVELS, [9e6] * 5 + [1e5], [1] * 5 + [0]), "too few failures"),
        (specimens(200, np.arange(1, 9) * 1e5), "one level"),
        (
            specimens([99] * 2 + [200] * 6, np.arange(8, 0, -1), [1] * 2 + [0] * 6),
            "one stress level",
        ),
        (specimens(LEVELS, 5e5), "no scatter"),
        (specimens(LEVELS, 1e12 / np.array(LEVELS) ** 3.0), "no scatter"),
    ],
)
def test_data_that_cannot_be_fitted(spec, data, reason):
    fit = fk.fit(data, spec)
    assert fit.status == "unfit" and reason in fit.message
    assert np.isnan([*fit.params.values(), *fit.stderr.values(), fit.loglik]).all()


def hard_series():
    plain = simulate_line(3, 5, np.inf)
    few = simulate_line(4, 26, np.inf, sigma=4.0)
    yield "no runouts", plain
    yield "five failures", stopped(few.stress, few.cycles, np.sort(few.cycles)[4] * 1.01)
    yield "far runout", pd.concat([plain, specimens([0.5], [1e7], 1)])
    yield (
        "outlasting runout",
        pd.concat([simulate_line(5, 5, sigma=1e-3), specimens([450], [1e7], 1)]),
    )
    yield "narrow", simulate_line(5, 5, sigma=1e-3)
    yield "wide", simulate_line(6, 5, sigma=5.0)


@pytest.mark.parametrize("spec", SPECS)
@pytest.mark.parametrize(("kind", "data"), list(hard_series()))
def test_hard_series_get_the_maximum_or_a_reason(spec, kind, data):
    fit = fk.fit(data, spec)
    if fit.status == "unfit" and not spec.startswith("astm"):
        assert kind in ("five failures", "outlasting runout") and fit.message
        return
    assert fit.status == "ok" or (spec.startswith("pascual") and fit.status == "boundary")
    assert_maximum(fit, oracle(spec, data), step=3e-4)


def test_weibull_line_agrees_with_a_scipy_search():
    data = simulate_line(7, 4, law="weibull")
    loglik = oracle("astm:distribution=weibull", data)
    options = {"xatol": 1e-9, "fatol": 1e-12, "maxiter": 9000}
    best = optimize.minimize(
        lambda p: -loglik(p), [50, -6.5, 0.5], method="Nelder-Mead", options=options
    )
    fit = fk.fit(data, "astm:distribution=weibull")
    assert list(fit.params.values()) == pytest.approx(best.x, rel=1e-6)


@pytest.mark.parametrize("spec", SPECS)
def test_rising_slope_is_fitted_and_flagged(spec):
    data = simulate_line(8, 6, np.inf)
    fit = fk.fit(data.assign(stress=1e5 / data.stress), spec)
    assert fit.params["beta1"] > 0 and "rises with stress" in fit.message
    assert np.isnan(fit.strength(1e6).estimate)


def test_a_spike_is_never_a_result():
    data = specimens([100, 200, 200, 200, 200, 200], [1e6, 1e5, 2e5, 1.5e5, 3e5, 0.7e5])
    fit = fk.fit(data, "nelson")
    assert fit.status == "unfit" and "collapses" in fit.message


def test_no_fatigue_limit_is_a_boundary_equal_to_nelson():
    stress = np.repeat([100.0, 150, 220, 330], 5)
    noise = np.random.default_rng(0).normal(size=20)
    data = specimens(stress, np.exp(16 - 0.02 * stress + 0.2 * noise))
    fit = fk.fit(data, "pascual-meeker")
    assert (fit.status, fit.params["gamma"]) == ("boundary", 0.0)
    assert fit.loglik == pytest.approx(fk.fit(data, "nelson").loglik, abs=1e-9)


@pytest.mark.parametrize("stress", [40.0, 120.0, 900.0])
@pytest.mark.parametrize("seed", range(3))
def test_profile_bound_far_outside_the_test_where_the_scatter_is_vast_or_tiny(
    seed, stress, monkeypatch
):
    """Before a higher stress lends it its own bound, where it turns back."""
    monkeypatch.setattr(steady_life, "_peak", lambda *_: (0.0, 0.0))
    data = simulate_line(seed, per_level=5)
    fit, score = fk.fit(data, "nelson"), stats.norm.ppf(0.3)
    bound = fit.life(stress, 0.3, 0.9, interval="profile").lower
    centre, lever = np.log(data.stress).mean(), np.log(stress) - np.log(data.stress).mean()

    def falling(free):
        height, spread, flare = free
        slope = (np.log(bound) - score * np.exp(spread + flare * lever) - height) / lever
        return -scipy_loglik("nelson", [height, slope, spread, flare], data)

    options = {"xatol": 1e-9, "fatol": 1e-11, "maxiter": 5000}
    starts = [[50 - 6.5 * centre, -0.8, flare] for flare in (-3, -1, 0, 1, 3)]
    best = min(
        optimize.minimize(falling, x, method="Nelder-Mead", options=options).fun for x in starts
    )
    assert np.sqrt(2 * (fit.loglik + best)) == pytest.approx(stats.norm.ppf(0.9), abs=1e-3)
