"""Further columns reach a stranger's model wherever the specimens go."""

import json

import numpy as np
import pandas as pd
import pytest
from column_support import Warm, scipy_regression, simulate_columns
from scipy import stats
from support import run, run_table

import fatigue_kernels as fk
from fatigue_kernels._models import registry
from fatigue_kernels.plugin import register

DATA = simulate_columns(1)


@pytest.fixture(scope="module")
def fit():
    yield fk.fit(DATA, register(Warm).name)
    registry._registry.cache_clear()
    registry._parse.cache_clear()


def design(data):
    return [1.0, np.log(data.stress / 300), data.temperature / 100]


def test_a_declared_column_reaches_the_likelihood(fit):
    slopes, sigma, loglik = scipy_regression(DATA, design(DATA))
    assert list(fit.params.values()) == pytest.approx([*slopes, sigma], rel=1e-4)
    assert fit.loglik == pytest.approx(loglik, abs=1e-6)


@pytest.mark.parametrize("size", [12, 90])
def test_columns_stay_with_their_specimens_in_any_order_of_rows(size):
    data = simulate_columns(2, size, series=7, stop=2e5)
    tables = [fk.fit_batch(data.sample(frac=1, random_state=k), Warm).data for k in (0, 1)]
    pd.testing.assert_frame_equal(*tables)
    order = ["series", "stress", "cycles", "runout", "temperature"]
    assert np.array_equal(tables[0][order], data.sort_values(order)[order])


def test_columns_stay_with_their_specimens_in_resamples(fit):
    exact = fit.estimates.take(slice(0, 1), fit.dataset.batch)
    exact.params = np.array([[11.0, -6.0, -1.0, 1e-9]])
    repeats = fit.plugin.simulate(fit.dataset.batch, exact, np.random.default_rng(0), 3)
    mean = 11 - 6 * np.log(repeats.stress / 300) - repeats.further["temperature"] / 100
    np.testing.assert_allclose(repeats.log_cycles, mean, atol=1e-7)


def test_a_prediction_is_made_at_each_given_value(fit):
    a, b, c, _ = fit.params.values()
    table = fit.predict(stress=[300, 330], given={"temperature": [100, 400]})
    assert table.temperature.tolist() == [100, 100, 400, 400]
    expected = np.exp(a + b * np.log(table.stress / 300) + c * table.temperature / 100)
    np.testing.assert_allclose(table.estimate, expected)
    assert table.extrapolated.tolist() == [False, False, True, True]
    assert "range of temperature" in table.message[2]
    assert float(fit.at({"temperature": 100}).life(300)) == table.estimate[0]
    strength = fit.strength(table.estimate[1], given={"temperature": 100})
    assert float(strength) == pytest.approx(330)


def test_a_pin_lies_at_the_given_value(fit):
    asked = {"given": {"temperature": 200}, "interval": "profile"}
    lower = np.log(fit.life(320, 0.5, 0.95, **asked).lower)
    moved = [np.log(DATA.stress / 320), DATA.temperature - 200]
    height = scipy_regression(DATA, moved, offset=lower)[2]
    assert 2 * (fit.loglik - height) == pytest.approx(stats.norm.ppf(0.95) ** 2, abs=1e-3)


@pytest.mark.parametrize(
    ("given", "said"),
    [
        (None, r"a value of temperature \(tested from 20 to 250\)"),
        ({"temperature": "hot"}, "finite number"),
        ({"temperatur": 20}, "no condition 'temperatur'; it takes temperature"),
    ],
)
def test_a_prediction_needs_its_conditions(fit, given, said):
    with pytest.raises(fk.InputError, match=said):
        fit.life(300, given=given)


def test_residuals_and_comparisons_use_each_specimens_own_value(fit):
    a, b, c, sigma = fit.params.values()
    table = fit.residuals()
    miss = np.log(table.cycles) - a - b * np.log(table.stress / 300) - c * table.temperature / 100
    np.testing.assert_allclose(table.residual, miss / sigma, atol=1e-6)
    compared = fk.compare(DATA, [Warm, "astm"], confidence=None).set_index("model")
    assert compared.msr["warm"] == pytest.approx((miss**2).sum() / 20)
    assert "warm" not in set(fk.compare(DATA, confidence=None).model)


def test_a_saved_fit_keeps_its_columns(fit, tmp_path):
    fit.save(tmp_path / "warm.json")
    opened, asked = fk.load(tmp_path / "warm.json"), {"stress": 300, "given": {"temperature": 50}}
    pd.testing.assert_frame_equal(opened.data, fit.data)
    pd.testing.assert_frame_equal(opened.predict(**asked), fit.predict(**asked))
    fk.fit(DATA, stress_is="range", covariates="temperature").save(tmp_path / "line.json")
    versions = [
        json.loads((tmp_path / f"{n}.json").read_text("utf-8"))["version"] for n in ("warm", "line")
    ]
    assert versions == [2, 1]
    assert fk.load(tmp_path / "line.json").dataset.attrs["stress_is"] == "range"


def test_a_bad_value_costs_only_its_own_series():
    data = simulate_columns(3, series=3).astype({"temperature": object})
    data.loc[30, "temperature"] = "n/a"
    table = fk.fit_batch(data, Warm).table()
    assert table.status.tolist() == ["ok", "unfit", "ok"]
    assert "temperature" in table.message[1] and "n/a" in table.message[1]


def test_a_model_that_cannot_use_a_named_column_says_so(caplog):
    fk.fit(DATA, "astm", covariates=["temperature"])
    assert "astm cannot use the column 'temperature'" in caplog.text
    caplog.clear()
    fk.fit_batch(DATA, "astm", by="temperature", covariates=["temperature"])
    assert "cannot use" not in caplog.text


def test_the_command_reads_a_declared_column_under_any_heading(fit, tmp_path):
    DATA.to_csv(tmp_path / "same.csv", index=False)
    DATA.rename(columns={"temperature": "T, °C"}).to_csv(tmp_path / "other.csv", index=False)
    expected = float(fit.life(300, given={"temperature": 80}))
    for name, flags in (
        ("same.csv", ["--given", "temperature=80"]),
        ("other.csv", ["--covariate", "T, °C", "--given", "T, °C=80"]),
    ):
        table = run_table("predict", tmp_path / name, "-m", "warm", "--at-stress", 300, *flags)
        assert table.estimate[0] == pytest.approx(expected)
    refused = run("fit", tmp_path / "other.csv", "-m", "warm")
    assert refused.exit_code == 2 and "temperature" in refused.stderr
