import sys

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from support import simulate_line, stopped

import fatigue_kernels as fk

AMPLITUDES = 200 * np.array([1, 0.95, 0.85, 0.725, 0.575, 0.425, 0.275, 0.125])
COUNTS = np.array([2, 16, 280, 2720, 20_000, 92_000, 280_000, 605_000])
LINE = simulate_line(1, 4, np.inf)
LOADS = pd.DataFrame(
    {"stress": [400.0, 300, 200, 100, 0, 300], "count": [1e3, 1e4, 1e5, 1e6, 5, 0]}
)


def haibach(below, **more):
    return fk.DesignCurve(k=4, knee_stress=100, knee_cycles=1e6, below=below, **more)


def with_a_knee(seed=0):
    random, stress = np.random.default_rng(seed), np.repeat([280.0, 295, 310, 340, 400, 470], 6)
    lives = 1e6 * (stress / 300) ** -8 * np.exp(0.3 * random.normal(size=36))
    lives[stress < 300 * np.exp(0.04 * random.normal(size=36))] = np.inf
    return stopped(stress, lives, 1e7)


def test_haibachs_example():
    sums = [haibach(b).damage(AMPLITUDES, COUNTS) for b in ("elementary", "haibach", "original")]
    assert sums == pytest.approx([0.12559261, 0.08337584, 0.04958300], abs=5e-9)
    assert haibach("haibach").life(AMPLITUDES, COUNTS) == pytest.approx(11_994_100, abs=50)
    blocks = haibach("original").blocks(AMPLITUDES, COUNTS)
    assert blocks.share.sum() == pytest.approx(1) and not blocks.share[5:].any()
    assert blocks.share[4] == pytest.approx(20_000 * 1.15**4 / 1e6 / 0.049583, rel=1e-6)


def test_lives_and_strengths_are_inverse_and_any_point_gives_the_same_curve():
    assert haibach("haibach").cycles(50) == pytest.approx(1e6 * 2**7)
    assert haibach("original").cycles([200, 100, 99, 0]).tolist() == [62_500, 1e6, np.inf, np.inf]
    assert haibach("original").strength(1e9) == 100 and haibach("original").life(50, 3) == np.inf
    curve = haibach(22)
    np.testing.assert_allclose(curve.strength(curve.cycles(AMPLITUDES)), AMPLITUDES)
    for knee in ({"knee_cycles": 1e6}, {"knee_stress": 100}):
        same = fk.DesignCurve(4, strength=200, at_cycles=62_500, below=22, **knee)
        np.testing.assert_allclose(same.cycles(AMPLITUDES), curve.cycles(AMPLITUDES))
    plain = fk.DesignCurve(3, strength=80)
    assert plain.cycles(40) == pytest.approx(16e6) and plain.knee_cycles is None
    assert repr(eval(repr(curve), vars(fk))) == repr(curve)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: fk.DesignCurve(-4, 100, 1e6), "above zero"),
        (lambda: fk.DesignCurve(4, 100), "knee_cycles"),
        (lambda: fk.DesignCurve(4, 100, 1e6, strength=80), "at most one"),
        (lambda: fk.DesignCurve(4, strength=80, below="haibach"), "needs a knee"),
        (lambda: haibach("miner"), "elementary"),
        (lambda: haibach(5).damage([1, 2], [1, 2, 3]), "2 stresses but 3 counts"),
        (lambda: haibach(5).damage([-100], [1]), "stress"),
        (lambda: haibach(5).damage([100], [np.nan]), "counts"),
        (lambda: haibach(5).to_pylife(), "factor of 2"),
        (lambda: haibach(5).to_fatpack(), "factor of 2"),
        (lambda: haibach(5).to_py_fatigue(), "factor of 2"),
        (lambda: haibach(5, stress_is="maximum").to_pylife(), "stress ratio"),
        (lambda: fk.DesignCurve.from_fit(fk.fit(LINE, "nelson")), "not straight"),
        (lambda: fk.DesignCurve.from_fit(fk.fit(with_a_knee(), "pascual-meeker")), "not straight"),
        (lambda: fk.DesignCurve.from_fit(fk.fit(LINE.assign(runout=1))), "unfit"),
        (lambda: fk.Design(LINE).curve(), "name the rule"),
        (lambda: fk.Design(LINE, "calibrated", model="nelson", resamples=50).curve(), "points"),
    ],
)
def test_what_makes_no_sense_is_refused(make, cause):
    with pytest.raises(fk.InputError, match=cause):
        make()


def test_a_missing_package_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "py_fatigue", None)
    with pytest.raises(ImportError, match="pip install py-fatigue"):
        haibach(5, stress_is="range").to_py_fatigue()


def test_from_a_line_at_a_probability_and_a_confidence():
    fit, stress = fk.fit(LINE), np.array([200.0, 300, 500])
    beta0, beta1, sigma = fit.params.values()
    curve = fk.DesignCurve.from_fit(fit, 0.1)
    expected = np.exp(beta0 + beta1 * np.log(stress) + sigma * stats.norm.ppf(0.1))
    np.testing.assert_allclose(curve.cycles(stress), expected)
    curve = fk.DesignCurve.from_fit(fit, 0.05, 0.95, at_cycles=1e5)
    assert curve.strength(1e5) == pytest.approx(fit.strength(1e5, 0.05, 0.95).lower)
    held = fk.fit(LINE, "astm:beta1=-6.5", stress_is="range")
    curve = fk.DesignCurve.from_fit(held, 0.05, 0.95)
    np.testing.assert_allclose(curve.cycles(stress), held.life(stress, 0.05, 0.95).lower)
    assert curve.stress_is == "range"


def test_a_fitted_knee_is_kept_and_lies_on_the_safe_side():
    fit = fk.fit(with_a_knee(), "knee")
    curve = fk.DesignCurve.from_fit(fit, 0.5, below="original")
    found = curve.k, curve.knee_stress, curve.knee_cycles
    assert found == pytest.approx([fit.derived[name] for name in ("k", "SD", "ND")], rel=1e-5)
    stress = np.geomspace(250, 470, 40)
    curve = fk.DesignCurve.from_fit(fit, 0.05, below="original")
    assert (curve.cycles(stress) <= fit.life(stress, 0.05).estimate * (1 + 1e-9)).all()


def test_a_design_gives_the_sums_of_its_curves_and_exports_them():
    study = fk.Design(LINE, slope=6, knee_cycles=5e6, below="haibach", stress_is="range")
    table, blocks, export = study.table(LOADS), study.blocks(LOADS), study.export()
    for row, written in zip(table.itertuples(), export.itertuples(), strict=True):
        stress, count = LOADS.stress[:4], LOADS["count"][:4]
        knee = row.strength * (2e6 / 5e6) ** (1 / row.k)
        slope = np.where(stress < knee, 2 * row.k - 1, row.k)
        each = count / (5e6 * (stress / knee) ** -slope)
        assert (row.damage, row.life) == pytest.approx(
            (each.sum(), LOADS["count"].sum() / each.sum())
        )
        shares = blocks.share[blocks.rule == row.rule]
        assert shares.tolist() == pytest.approx([*each / each.sum(), 0, 0])
        assert study.curve(row.rule).damage(stress, count) == pytest.approx(row.damage)
        assert (written.knee_stress, written.k_below) == pytest.approx((knee, 2 * row.k - 1))
        assert 10**written.intercept_log10 / knee**row.k == pytest.approx(5e6)
    assert set(export.stress_is) == {"range"}


def test_an_exported_strength_lies_on_the_bent_curve():
    study = fk.Design(LINE, "iiw", 6, cycles=1e8, knee_cycles=1e6, below=22)
    assert study.export().strength[0] == pytest.approx(study.curve().strength(1e8))
    assert "without the knee" in study.table().message[0]


def test_a_curved_fit_is_summed_and_exported_as_it_is(caplog):
    fit, asked = fk.fit(with_a_knee(), "pascual-meeker"), {"resamples": 100}
    study = fk.Design(fit, ["calibrated", "iiw"], **asked)
    points = study.export()
    assert "points were exported" in caplog.text and "k" not in points
    own = points[(points.rule == "calibrated") & points.cycles.between(1e4, 1e7)]
    np.testing.assert_allclose(
        own.stress, fit.strength(own.cycles, 0.05, 0.75, **asked).lower, rtol=1e-3
    )
    stress = np.linspace(300, 450, 60)
    expected = np.sum(10 / fit.life(stress, 0.05, 0.75, **asked).lower)
    found = study.table(pd.DataFrame({"stress": stress, "count": 10.0})).damage[0]
    assert found == pytest.approx(expected, rel=5e-3)


def exact_bound(stress, confidence=0.95):
    """The tolerance bound of a regression, by the noncentral t."""
    x, y, at = np.log(LINE.stress), np.log(LINE.cycles), np.log(stress)
    line, spare = np.polyfit(x, y, 1), len(x) - 2
    scatter = np.sqrt(np.sum((y - np.polyval(line, x)) ** 2) / spare)
    root = np.sqrt(1 / len(x) + (at - x.mean()) ** 2 / np.sum((x - x.mean()) ** 2))
    factor = stats.nct.ppf(confidence, spare, stats.norm.ppf(0.95) / root) * root
    return np.exp(np.polyval(line, at) - factor * scatter)


def test_with_a_free_slope_the_calibrated_damage_takes_the_bound_at_each_block():
    stress, count = LOADS.stress[:4], LOADS["count"][:4]
    for cycles in (2e4, 2e6):
        study = fk.Design(LINE, "calibrated", confidence=0.95, cycles=cycles)
        row = study.table(LOADS).iloc[0]
        assert row.damage == pytest.approx(np.sum(count / exact_bound(stress)), rel=1e-6)
        assert "cycles only" not in row.message
    points = study.points([1e4, 1e8])
    np.testing.assert_allclose(exact_bound(points.stress), points.cycles, rtol=1e-4)


def test_a_knee_lies_on_the_bound():
    knee = float(exact_bound(250.0))
    study = fk.Design(LINE, "calibrated", confidence=0.95, cycles=1e4, knee_cycles=knee, below=22)
    expected = [exact_bound(400.0), exact_bound(300.0), knee * 1.25**22]
    np.testing.assert_allclose(study.blocks(LOADS).cycles[:3], expected, rtol=1e-3)
    np.testing.assert_allclose(study.points(expected).stress, [400, 300, 200], rtol=1e-4)
    study = fk.Design(LINE, "calibrated", confidence=0.95, knee_cycles=knee, below="haibach")
    before = optimize.brentq(lambda stress: exact_bound(stress) - knee / 2, 250, 500)
    k = np.log(2) / np.log(before / 250)
    assert study.blocks(LOADS).cycles[2] == pytest.approx(knee * 1.25 ** (2 * k - 1), rel=1e-3)


@pytest.mark.parametrize("slope", [None, 6])
def test_a_straight_line_with_a_free_slope_says_where_its_confidence_holds(slope, caplog):
    said, free = "confidence at 200,000 cycles only; hold the slope", slope is None
    study = fk.Design(LINE, ["calibrated", "iiw"], slope, cycles=2e5)
    assert study.export().message.str.contains(said).tolist() == [free, free]
    for table in (study.table(LOADS), study.blocks(LOADS), study.points()):
        assert (table.message.str.contains(said) == ((table.rule == "iiw") & free)).all()
    study.curve("iiw")
    fit = fk.fit(LINE, "astm" if free else "astm:k=6")
    fk.DesignCurve.from_fit(fit, confidence=0.95, at_cycles=2e5)
    assert caplog.text.count(said) == 3 * free
