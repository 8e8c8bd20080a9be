import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import dataset, simulate_line, specimens

import fatigue_kernels as fk
from fatigue_kernels.plugin import Rule

CLOSED = ["en1990", "iiw", "mean-2sd"]
Z = stats.norm.ppf(0.95)


def weld(series):
    return dataset("welds").query(f"series == {series}").drop(columns="series")


def by_rule(*arguments, **options):
    return fk.design(*arguments, **options).set_index("rule")


def welds_like(n, series=1, seed=0, k=3.0, strength=100.0, scatter=0.2):
    stress = np.tile(np.geomspace(120, 300, n), series)
    noise = scatter * np.random.default_rng(seed).normal(size=len(stress))
    lives = 2e6 * (stress / strength) ** -k * 10**noise
    return specimens(stress, lives).assign(series=np.arange(len(stress)) // n)


def test_weld_series_2023():
    table = by_rule(weld(2023), slope=3)
    rules = [*CLOSED, "calibrated"]
    assert table.factor[rules].tolist() == pytest.approx([1.8331, 2.0846, 2, 2.0072], abs=5e-5)
    assert table.strength[rules].tolist() == pytest.approx(
        [75.750, 74.394, 74.847, 74.809], abs=5e-4
    )
    assert set(table["class"][rules]) == {71} and table.confidence["calibrated"] == 0.75
    pearls = table.loc["din50100"]
    assert (pearls.k, pearls.TN) == pytest.approx((3.2407, 1.7719), abs=5e-5)
    assert pearls.scatter_log10 == pytest.approx(0.09692, abs=5e-6)


def test_weld_series_416_and_its_runout():
    data = weld(416)
    table = by_rule(data, slope=3)
    assert table.strength[CLOSED].tolist() == pytest.approx([97.306, 94.810, 95.642], abs=5e-4)
    assert table.strength["calibrated"] == pytest.approx(87.7, rel=0.015)
    assert table.runouts_left_out.to_dict() == {"calibrated": 0, "din50100": 1} | dict.fromkeys(
        CLOSED, 1
    )
    assert table.message[CLOSED].str.contains("runouts were left out").all()
    without = fk.design(data[data.runout == 0], "calibrated", 3)
    assert without.strength[0] == pytest.approx(95.572, abs=5e-4)


def test_en1990_and_iiw_differ_in_class_for_46_percent_of_the_welds():
    one, other = (fk.design(dataset("welds"), rule, 3, by="series") for rule in CLOSED[:2])
    chosen = (one.failures >= 8) & one.strength.between(36, 160)
    assert chosen.sum() == 1529
    assert (one["class"] != other["class"])[chosen].mean() == pytest.approx(0.46, abs=0.005)


@pytest.mark.parametrize(("n", "expected"), [(10, [65.2, 77.8, 69.7]), (30, [58.8, 81.7, 85.6])])
def test_true_confidences(n, expected):
    found = fk.design(welds_like(n), CLOSED, 3).confidence
    assert (100 * found).tolist() == pytest.approx(expected, abs=0.05)


def test_en1990_agrees_with_its_table_d1():
    printed = {3: 3.37, 4: 2.63, 5: 2.33, 6: 2.18, 8: 2.00, 10: 1.92, 20: 1.76, 30: 1.73}
    found = [fk.design(welds_like(n), "en1990", 3).factor[0] for n in printed]
    assert found == pytest.approx(list(printed.values()), abs=0.012)


def test_a_held_slope_follows_the_formula_and_is_tested():
    data = welds_like(9, k=5.0, scatter=0.1)
    x, y = np.log10(data.stress), np.log10(data.cycles)
    row = fk.design(data, "en1990", 3, cycles=1e5).iloc[0]
    c, factor = y + 3 * x, stats.t.ppf(0.95, 8) * np.sqrt(1 + 1 / 9)
    assert row.strength == pytest.approx((10 ** (c.mean() - factor * c.std()) / 1e5) ** (1 / 3))
    assert row.confidence == pytest.approx(stats.nct.cdf(factor * 3, 8, Z * 3))
    line = stats.linregress(x, c)
    assert (row.free_k, row.slope_p) == pytest.approx((3 - line.slope, line.pvalue))
    assert "reject the held slope 3" in row.message and "larger" in row.message
    assert row["class"] == fk.design(data, "en1990", 3)["class"][0]


def test_a_free_slope_gives_the_prediction_bound_of_the_regression():
    data = welds_like(12)
    x, y = np.log10(data.stress), np.log10(data.cycles)
    line, row = stats.linregress(x, y), fk.design(data, "en1990").iloc[0]
    s = np.sqrt(np.sum((y - line.intercept - line.slope * x) ** 2) / 10)
    point = np.log10(row.strength)
    h = 1 / 12 + (point - x.mean()) ** 2 / np.sum((x - x.mean()) ** 2)
    margin = stats.t.ppf(0.95, 10) * np.sqrt(1 + h) * s
    assert row.k == pytest.approx(-line.slope)
    assert line.intercept + line.slope * point - margin == pytest.approx(np.log10(2e6), rel=1e-12)
    assert row.factor == pytest.approx(margin / s)
    loose = fk.design(welds_like(4, scatter=1.0, seed=3), ["en1990", "mean-2sd"], cycles=1e9)
    assert loose.status.tolist() == ["unfit", "ok"] and "too uncertain" in loose.message[0]
    assert "poorly known" in loose.message[1] and "poorly known" not in row.message


@pytest.mark.parametrize("slope", [3, None])
def test_the_stated_confidence_is_how_often_a_rule_is_safe(slope):
    table = fk.design(welds_like(10, 4000), None, slope, by="series")
    safe = table.strength.fillna(0) < 100 * 10 ** (-Z * 0.2 / 3)
    rates = table.assign(safe=safe).groupby("rule")[["safe", "confidence"]].mean()
    np.testing.assert_allclose(rates.safe, rates.confidence, atol=0.025)
    if slope:
        rejected = table.message[table.rule == "iiw"].str.contains("reject the held slope")
        assert rejected.mean() == pytest.approx(0.05, abs=0.012)


def test_the_pearl_string_starts_above_the_highest_runout():
    data = simulate_line(3, 4, stop=1e6)
    upper = data[data.stress > data.stress[data.runout == 1].max()]
    x, y = np.log10(upper.stress), np.log10(upper.cycles)
    line, n = stats.linregress(x, y), len(upper)
    s = np.sqrt(np.sum((y - line.intercept - line.slope * x) ** 2) / (n - 2)) * (n - 1.74) / (n - 2)
    row = fk.design(data, "din50100", 3).iloc[0]
    assert row.used == n < row.failures and "some failures were left out" in row.message
    assert (row.k, row.TN) == pytest.approx((-line.slope, 10 ** (2.5631 * s)), rel=1e-5)
    assert "not held" in row.message


@pytest.mark.parametrize(
    ("target", "heading", "stress_is", "expected", "remark"),
    [
        (80.0, "stress", None, 80, "assumes that the stress is a range in MPa"),
        (79.99, "Δσ (N/mm²)", None, 71, "range is in MPa"),
        (45.0, "stress", "amplitude", 90, "twice the amplitude"),
        (45.0, "Stress amplitude [MPa]", None, 90, "twice the amplitude"),
        (400.0, "stress", "range", 160, "highest class"),
        (35.0, "stress", "range", np.nan, "below the lowest class"),
        (80.0, "stress", "maximum", np.nan, "no class"),
        (80.0, "Stress range (ksi)", None, np.nan, "no class"),
        (80.0, "Load [kN]", None, np.nan, "no class"),
        (80.0, "strain", None, np.nan, "no class"),
    ],
)
def test_classes(target, heading, stress_is, expected, remark):
    data = welds_like(8)
    data["stress"] *= target / fk.design(data, "iiw", 3).strength[0]
    data.attrs["labels"] = {"stress": heading}
    row = fk.design(data, "iiw", 3, stress_is=stress_is).iloc[0]
    assert row["class"] == pytest.approx(expected, nan_ok=True) and remark in row.message


def test_a_batch_equals_its_series_and_no_bad_one_stops_it():
    good = simulate_line(1, series=2)
    bad = {
        "too few": specimens([200, 100], [1e5, 2e6], [0, 1]),
        "one stress level": specimens(200, [1e5, 2e5, 4e5]),
        "does not fall": specimens([100, 200, 300], [1e5, 3e5, 4e5]),
        "no scatter": specimens([100, 200, 400], [64e4, 8e4, 1e4]),
        "not a positive": specimens([100, 200, 400, 500], [64e4, -1, 1e4, 1e3]),
    }
    parts = [part.assign(series=place) for place, part in enumerate(bad.values(), 2)]
    table = fk.design(pd.concat([good, *parts], ignore_index=True), by="series", resamples=200)
    for series in (0, 1):
        alone = fk.design(good[good.series == series].drop(columns="series"), resamples=200)
        own = table[table.series == series].drop(columns="series").reset_index(drop=True)
        pd.testing.assert_frame_equal(own, alone)
    rest = table[table.series > 1]
    assert set(rest.status) == {"unfit"} and rest[["strength", "k", "class"]].isna().all(axis=None)
    for reason, message in zip(bad, rest.message[rest.rule == "iiw"], strict=True):
        assert reason in message
    assert fk.design(bad["one stress level"], "iiw", 3).status[0] == "ok"


def test_the_calibrated_rule_is_the_bound_of_predict_for_any_model():
    data = simulate_line(4, 5)
    for model in ("astm:distribution=weibull", "nelson"):
        fit = fk.fit(data, model)
        bound = fit.strength(3e5, 0.023, 0.9, seed=3, resamples=200).lower
        asked = {
            "cycles": 3e5,
            "probability": 0.023,
            "confidence": 0.9,
            "seed": 3,
            "resamples": 200,
        }
        for row in (
            fk.design(fit, "calibrated", **asked),
            fk.design(data, "calibrated", model=model, **asked),
        ):
            assert row.strength[0] == pytest.approx(bound, rel=1e-6) and row.model[0] == model
            assert np.isnan(row.k[0]) == (model == "nelson")
    unheld = fk.design(data, "calibrated", 3, model="pascual-meeker", resamples=50)
    assert "not held" in unheld.message[0] and unheld.model[0] == "pascual-meeker"


class ThreeSigma(Rule):
    name = "three-sigma"

    def factor(self, lines):
        return np.where(lines.n >= 10, 3.0, np.nan)


class R90C90(Rule):
    name, confidence, model = "r90c90", 0.9, "astm:distribution=weibull"


def test_rules_of_a_third_party():
    data = welds_like(10)
    table = by_rule(data, [ThreeSigma, "mean-2sd", R90C90()], 3, resamples=200)
    two = table.loc["mean-2sd"]
    assert table.strength["three-sigma"] == pytest.approx(
        two.strength * 10 ** (-two.scatter_log10 / 3)
    )
    assert fk.design(data[:9], ThreeSigma).status[0] == "unfit"
    assert table.confidence["r90c90"] == 0.9 and "weibull" in table.model["r90c90"]


@pytest.mark.parametrize(
    "fault",
    [
        {"factor": lambda self, lines: 1 / 0},
        {"factor": lambda self, lines: np.ones(7)},
        {"specimens": lambda self, batch: [1]},
    ],
)
def test_a_broken_rule_costs_only_its_own_rows(fault):
    table = fk.design(welds_like(10), [type("Broken", (ThreeSigma,), fault), "iiw"], 3)
    assert table.status.tolist() == ["failed", "ok"] and np.isnan(table.strength[0])
    assert "three-sigma" in table.message[0]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"rule": "nope"}, "en1990"),
        ({"rule": Rule}, "name"),
        ({"slope": -3}, "above zero"),
        ({"cycles": 0}, "cycles"),
        ({"probability": 0.977}, "survival=0.977"),
        ({"confidence": 95}, "between 0 and 1"),
        ({"rule": "iiw", "confidence": 0.95}, "calibrated"),
        ({"model": "weibull"}, "several stresses"),
        ({"below": "haibach"}, "knee"),
        ({"knee_cycles": 1e7, "below": "miner"}, "original"),
        ({"stress_is": "peak"}, "amplitude"),
    ],
)
def test_bad_requests(options, cause):
    with pytest.raises(fk.InputError, match=cause):
        fk.design(welds_like(6), **options)


@pytest.mark.parametrize("model", ["astm:k=3", "astm:m=3", "astm:beta1=-3"])
def test_a_slope_held_in_the_model_is_held_for_every_rule(model):
    data = welds_like(10)
    expected = fk.design(data, slope=3).drop(columns="model")
    for table in (
        fk.design(data, model=model),
        fk.design(data, slope=3, model=model),
        fk.design(fk.fit(data, model)),
    ):
        pd.testing.assert_frame_equal(table.drop(columns="model"), expected)
    with pytest.raises(fk.InputError, match="held at 4"):
        fk.design(data, slope=4, model=model)


def test_the_calibrated_rule_warns_of_a_small_test_and_has_no_factor_with_runouts():
    row = by_rule(weld(841)).loc["calibrated"]
    assert row[["factor", "scatter_log10", "TN"]].isna().all()
    for remark in ("fewer than 10 failures", "poorly known", "the runouts make k"):
        assert remark in row.message


def test_a_rejection_is_said_once():
    codes = fk.design(dataset("laminate"), "calibrated", 3, resamples=50).remarks[0].split()
    assert {code for code in codes if "rejects" in code} == {"rejects-curve", "rejects-slope"}


def test_a_heading_that_contradicts_the_stated_measure_is_remarked():
    data = welds_like(6).rename(columns={"stress": "Stress amplitude (MPa)"})
    for measure in ("range", "amplitude"):
        message = fk.design(data, "iiw", 3, stress_is=measure).message[0]
        assert ("but is headed 'Stress amplitude" in message) == (measure == "range")
