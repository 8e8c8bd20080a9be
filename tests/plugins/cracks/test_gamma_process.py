"""Fitting crack paths."""

import numpy as np
import pandas as pd
import pytest
from crack_support import scipy_loglik, simulate_paths
from scipy import special
from support import dataset, differences

import fatigue_kernels as fk
from fatigue_plugins.kernels.cracks.gamma_density import log_below

UNIT = "gamma-process:unit_effect=gamma"


def per_million(fit):
    return fit.params["c"] * 1e6 ** fit.params["b"]


def paths(**columns):
    return pd.DataFrame({"specimen": "A7", **columns})


@pytest.mark.parametrize(
    ("options", "c", "beta", "b", "loglik", "lives"),
    [
        (":method=moments", 287.950, 50.8396, 1, np.nan, None),
        (":b=1", 364.829, 64.4131, 1, 529.490, [84270, 101690, 124500]),
        ("", 1322.84, 101.742, 1.38445, 581.165, [97700, 108380, 121600]),
        (":unit_effect=gamma", 3257.9, 234.50, 1.45135, 645.160, [67100, 90750, 124780]),
    ],
)
def test_alloy_a(options, c, beta, b, loglik, lives):
    fit = fk.fit(dataset("alloy_a_cracks"), "gamma-process" + options)
    assert fit.status == "ok"
    found = per_million(fit), fit.params["beta"], fit.params["b"]
    assert found == pytest.approx((c, beta, b), rel=2e-5)
    assert fit.loglik == pytest.approx(loglik, abs=5e-4, nan_ok=True)
    if lives:
        found = fit.life(crack=1.6, probability=[0.01, 0.1, 0.5]).estimate
        assert found == pytest.approx(lives, abs=5)
    if "unit" in options:
        assert fit.derived["beta_shape"] == pytest.approx(9.760, abs=5e-4)
        assert fit.derived["beta_rate"] == pytest.approx(0.04162, abs=5e-6)


def test_compare_ranks_the_variants_and_tests_the_nested_ones():
    data = simulate_paths(1, paths=20, cv=0.3).drop(columns="series")
    table = fk.compare(data).set_index("model")
    nested = UNIT, "gamma-process"
    heights = [scipy_loglik(data, *fk.fit(data, m).params.values()) for m in nested]
    assert table.index[0] == UNIT and table.aic.dropna().is_monotonic_increasing
    assert pd.isna(table.loc["gamma-process:method=moments", "rank"])
    assert table.loc[UNIT, "lrt_against"] == "gamma-process"
    assert table.loc[UNIT, "lrt_statistic"] == pytest.approx(2 * np.subtract(*heights), abs=2e-3)
    assert table.loc[UNIT, "lrt_reference"] == "(chi2(0) + chi2(1))/2"
    assert table.loc["gamma-process", "lrt_reference"] == "chi2(1)"


@pytest.mark.parametrize("step", [0.0, 0.1])
@pytest.mark.parametrize(
    "options",
    [
        "method=ml",
        "b=1.2",
        "c=4e-6",
        "beta=50",
        "unit_effect=gamma",
        "unit_effect=gamma,c=4e-6",
        "unit_effect=gamma,beta_cv=0.9",
    ],
)
def test_the_fit_is_the_maximum_and_its_covariance_the_inverse_hessian(options, step):
    data = simulate_paths(3, paths=5, shape=25.0, cv=0.5, step=step, start=1.0)
    fit = fk.fit(data, f"gamma-process:{options}")
    assert fit.status == "ok"
    assert (fit.derived["unchanged"] > 3) == (step > 0)
    # In logarithms the valley of c and b is straight enough for differences.
    values = np.array(list(fit.params.values()))
    covariance = fit.covariance.to_numpy() / np.outer(values, values)
    free = np.diag(covariance) > 0
    basis = np.zeros((len(values), free.sum()))
    basis[free] = 1e-3 * np.linalg.cholesky(covariance[np.ix_(free, free)])

    def loglik(logs):
        return scipy_loglik(data, *np.exp(logs), unseen=step / 2)

    gradient, hessian = differences(loglik, np.log(values), basis)
    assert fit.loglik == pytest.approx(loglik(np.log(values)), abs=1e-7)
    np.testing.assert_allclose(gradient / 1e-3, 0, atol=1e-3)
    np.testing.assert_allclose(hessian / 1e-6, -np.eye(free.sum()), atol=2e-3)


@pytest.mark.parametrize("spread", [0.0, 1e-4, 0.3, 20.0])
def test_the_chance_of_unseen_growth(spread):
    for shape in (1e-3, 0.7, 12.0, 300.0):
        for growth in (1e-4, 0.9, 15.0, 280.0):
            if spread:
                exact = special.betainc(shape, 1 / spread, growth / (growth + 1 / spread))
            else:
                exact = special.gammainc(shape, growth)
            with np.errstate(divide="ignore"):  # uncompiled, 1/0 must be NumPy's
                found = np.exp(log_below(*np.array([shape, growth, spread])))
            assert found == pytest.approx(exact, rel=1e-10, abs=1e-300)


def test_unchanged_readings_are_reported_and_do_not_bias_the_fit():
    data = simulate_paths(1, paths=30, readings=20, shape=10.0, step=0.03, series=20)
    table = fk.fit_batch(data, "gamma-process").table()
    assert (table.status == "ok").all()
    assert table.unchanged.mean() > 200
    assert table.message.str.contains(r"unchanged readings \(first: specimen P.*of 0.03").all()
    assert table.beta.mean() == pytest.approx(10.0, rel=0.06)
    assert table.b.mean() == pytest.approx(1.4, rel=0.02)


def test_a_difference_of_rounding_is_an_unchanged_reading():
    cycles = [0, 1, 2, 3, 4, 5]
    exact = fk.fit(paths(cycles=cycles, crack=[0.1, 0.3, 0.3, 0.4, 0.7, 0.8]), "gamma-process")
    noisy = paths(cycles=cycles, crack=[0.1, 0.1 + 0.2, 0.3, 0.4, 0.7, 0.8])
    assert fk.fit(noisy, "gamma-process").params == pytest.approx(exact.params)


@pytest.mark.parametrize("options", ["", ",c=3e-5", ",beta=300"])
def test_standard_errors_of_moments_match_their_scatter(options):
    data = simulate_paths(2, paths=12, shape=300.0, series=1500)
    table = fk.fit_batch(data, f"gamma-process:method=moments,b=1.4{options}").table()
    for name in ("c", "beta"):
        if f",{name}=" not in options:
            assert table[f"{name}_se"].mean() == pytest.approx(table[name].std(), rel=0.07)


@pytest.mark.parametrize("model", ["gamma-process", UNIT, "gamma-process:method=moments"])
@pytest.mark.parametrize(("time", "length"), [(1e-11, 1e6), (1e7, 1e-6)])
def test_units_and_row_order_do_not_matter(model, time, length):
    data = simulate_paths(4, cv=0.3, step=0.04, start=1.0)
    other = data.assign(cycles=data.cycles * time, crack=data.crack * length)[::-1]
    bounds = {"confidence": 0.9, "resamples": 49}
    life = fk.fit(data, model).life(crack=2.0, probability=0.1, **bounds)
    scaled = fk.fit(other, model).life(crack=2.0 * length, probability=0.1, **bounds)
    assert scaled.estimate == pytest.approx(life.estimate * time, rel=1e-6)
    assert scaled.lower == pytest.approx(life.lower * time, rel=1e-4)


def test_alike_specimens_put_the_unit_effect_on_its_edge():
    one = simulate_paths(5, paths=1)
    data = pd.concat([one.assign(specimen=name) for name in "abc"])
    fit = fk.fit(data, UNIT)
    assert (fit.status, fit.params["beta_cv"]) == ("boundary", 0)
    assert fit.loglik == pytest.approx(fk.fit(data, "gamma-process").loglik)


@pytest.mark.parametrize(
    ("cycles", "crack", "model", "words"),
    [
        (
            [0, 1, 2, 3],
            [1, 1.2, 1.1, 2],
            "",
            "specimen A7 has a crack that shrinks from 1.2 to 1.1",
        ),
        ([0, 5, 5, 9], [1, 1.2, 1.3, 2], "", "specimen A7 has two readings at 5 cycles"),
        ([0, 5, 5, 9], [1, 1.2, 1.3, 2], ":method=moments", "two readings at 5 cycles"),
        ([0, 1, 2, 3], [1, 1, 1, 1], "", "no crack grew"),
        ([0], [1], ":method=moments", "no crack grew"),
        ([0, 1, 2], [1, 2, 4], "", "too few readings"),
        ([0, 1, 2, 3, 4], [1, 2, 3, 4, 5], "", "no scatter"),
        ([0, 1, 2, 3, 4], [0, 1, 4, 9, 16], "", "no scatter"),
        ([0, 1, 2, 3, 4], [1, 2, 3, 4, 5], ":method=moments", "no scatter"),
        ([0, 1, 2, 3, 4], [1, 2, 4, 5, 8], ":unit_effect=gamma", "one specimen"),
    ],
)
def test_data_that_cannot_be_fitted_say_why(cycles, crack, model, words):
    fit = fk.fit(paths(cycles=cycles, crack=crack), "gamma-process" + model)
    assert fit.status == "unfit"
    assert words in fit.message


@pytest.mark.parametrize("options", ["resolution=0", "method=moments,unit_effect=gamma", "b=-1"])
def test_bad_settings(options):
    with pytest.raises(fk.InputError, match="gamma-process"):
        fk.fit(simulate_paths(0), f"gamma-process:{options}")


def test_rough_series_never_fail_and_larger_models_never_fit_worse():
    random = np.random.default_rng(6)
    parts = [
        simulate_paths(
            seed,
            paths=random.choice([1, 2, 3, 8]),
            readings=random.choice([1, 2, 3, 8]),
            shape=10 ** random.uniform(0, 4),
            b=random.choice([0.4, 1, 3]),
            cv=random.choice([0, 0.1, 0.8]),
            step=random.choice([0, 0.02, 0.3]),
            start=random.choice([0, 3]),
        ).assign(series=seed)
        for seed in range(400)
    ]
    table = fk.compare(pd.concat(parts), by="series")
    assert "failed" not in set(table.status)
    loglik = table.pivot(index="series", columns="model", values="loglik")
    assert not (loglik["gamma-process:b=1"] > loglik["gamma-process"] + 1e-7).any()
    assert not (loglik.drop(columns="paris").max(axis=1) > loglik[UNIT] + 1e-7).any()
    assert not (loglik[f"{UNIT},b=1"] > loglik["paris"] + 1e-7).any()
    for series in loglik[UNIT].dropna().index[:5]:
        assert fk.fit(parts[series], UNIT).loglik == loglik[UNIT][series]


def test_known_parameters_need_no_more_than_an_initial_crack():
    fit = fk.fit(paths(cycles=[0], crack=[0.9]), "gamma-process:c=81.6227e-6,beta=17.392,b=1")
    assert "specimen A7 has one reading" in fit.message
    assert fit.life(crack=1.6, confidence=0.9).lower == pytest.approx(153220, abs=5)
