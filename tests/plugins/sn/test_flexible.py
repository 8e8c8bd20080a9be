"""The flexible curve, against its formulas written out plainly and a slow sampler."""

import flexible_oracle as oracle
import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats
from support import dataset, run_table, simulate_curve, simulate_line, specimens

import fatigue_kernels as fk
from fatigue_kernels.kernels.jit import kernel
from fatigue_plugins.kernels.sn.flexible import likelihood, sampler, single
from fatigue_plugins.sn.flexible import posterior

DESIGN = {"probability": 0.05, "confidence": 0.95}
SMALL = specimens([300.0, 250, 200, 200, 170], [1.2e5, 2.1e5, 9e5, 6e5, 2e6], [0, 0, 0, 0, 1])


def bound(data, model="flexible", **options):
    return fk.fit(data, model, **options).strength(2e6, **DESIGN).lower


@kernel
def functions(x, out):
    for i in range(len(x)):
        out[0, i], out[1, i] = single.exp(x[i]), single.log(abs(x[i]))
        out[2, i], out[3, i] = single.softplus(x[i])[0], single.log_survival(x[i])


def test_the_functions_in_single_precision():
    x = np.r_[np.linspace(-12, 12, 2400), -50, 50, 1e-9].astype(np.float32)
    functions(x, out := np.empty((4, len(x)), np.float32))
    x = x.astype(float)
    np.testing.assert_allclose(out[:3], [np.exp(x), np.log(abs(x)), np.logaddexp(0, x)], 2e-6, 1e-7)
    np.testing.assert_allclose(out[3], special.log_ndtr(-x), 1e-5, 1e-5)


@kernel
def evaluate(series, points, table, out):
    likelihood.evaluate(series, points, len(out), table, out)


@pytest.mark.parametrize("starts", [[0], [0, 4, 6]], ids=["alone", "in batches"])
def test_the_kernels_likelihood_is_that_of_the_formulas(starts):
    """Exact lives, a runout, an interval and a failure before the first look."""
    x = np.array([0.2, 0.1, -0.05, -0.25, 0.05, 0.3])
    after = np.array([-1.1, -0.3, 0.4, 1.6, -0.6, -np.inf])
    by = np.array([-1.1, -0.3, 0.4, np.inf, 0.2, -1.0])
    points = 0.6 * np.random.default_rng(1).normal(size=(likelihood.COORDINATES, 16)).astype("f4")
    points[likelihood.FLARE] += 1
    anchors, settings = (np.zeros(1), np.ones(1)), np.array([0.4, -1.1, 1.0, np.nan])
    series = likelihood.Series(x, after, by, np.empty((0, 6)), np.array(starts), *anchors, settings)
    evaluate(series, points, np.zeros(likelihood.TABLE_SIZE, "f4"), found := np.empty(16, "f4"))
    for point, value in zip(points.T.astype(float), found, strict=True):
        theta = np.r_[0.0, oracle.MEANS + oracle.SPREADS * point[1:10]]
        theta[[4, 7]] += settings[:2]
        sigma = np.exp(theta[2]) / (1 + np.exp(theta[1]))
        theta[0] = point[0] * sigma
        z, pace = oracle.score_and_pace(theta, x[:3], by[:3])
        low, high = (oracle.score(theta, x[3:], np.clip(y[3:], -90, 90)) for y in (after, by))
        low[2], high[0] = -np.inf, np.inf
        rho = 0.999 * special.ndtr(point[10]) if len(starts) > 1 else 0.0

        def given(shift, exact, censored, z=z, low=low, high=high, rho=rho):
            law = stats.norm(np.sqrt(rho) * shift, np.sqrt(1 - rho))
            inside = (law.cdf(high) - law.cdf(low))[censored]
            return law.pdf(z[exact]).prod() * inside.prod() * stats.norm.pdf(shift)

        shifts = np.linspace(-7, 7, 57)
        chance = np.prod(
            [
                integrate.trapezoid([given(shift, *rows) for shift in shifts], shifts)
                for rows in (([0, 1, 2], [0]), ([], [1, 2]))
            ]
        )
        expected = (
            np.log(chance * pace.prod() * sigma) + 1.5 * np.log(2 * np.pi) + point[0] ** 2 / 2
        )
        assert value == pytest.approx(expected, abs=0.02, rel=2e-3)


@pytest.mark.parametrize(
    ("series", "median", "lower"), [(127, 171.6, 99.6), (841, 245.6, 106.9), (2062, 117.1, 53.4)]
)
def test_weld_series_agree_with_the_slow_sampler(series, median, lower):
    """The values are ``oracle.strengths(data, 2e6)``."""
    fit = fk.fit(dataset("welds").query(f"series == {series}"), "flexible")
    found = fit.strength(2e6, resamples=60_000, **DESIGN)
    assert found.estimate == pytest.approx(median, rel=0.015)
    assert found.lower == pytest.approx(lower, abs=0.08 * (median - lower))


def test_ratios_and_batches_of_real_tests():
    ratios = (
        dataset("three_ratios")
        .rename(columns={"max_stress": "stress"})
        .drop(columns="stress_range")
    )
    fit = fk.fit(ratios, "auto", ratio="ratio", stress_is="maximum")
    assert fit.params["gamma"] == pytest.approx(0.46, abs=0.02)
    assert fit.strength(1e5, 0.05, given={"ratio": 0.1}).estimate == pytest.approx(93.0, rel=0.01)
    assert fit.predict(cycles=1e5).ratio.tolist() == sorted(set(ratios.ratio))
    fit = fk.fit(dataset("titanium_sources"), "auto", batch="batch")
    assert fit.params["batch_share"] == pytest.approx(0.86, abs=0.04)


def test_life_strength_and_probability_are_one_falling_curve():
    fit, lives = fk.fit(simulate_curve(), "flexible"), np.geomspace(1, 1e12, 13)
    strength = fit.strength(lives, **DESIGN)
    assert (np.diff(strength.lower) < 0).all() and strength.lower[-1] > 0
    assert fit.life(strength.lower, **DESIGN).lower == pytest.approx(lives, rel=1e-5)
    assert fit.life(strength.estimate, 0.05).estimate == pytest.approx(lives, rel=1e-5)
    chance = fit.probability(strength.lower, lives, 0.95, bound="upper", paired=True)
    assert chance.upper == pytest.approx(0.05, rel=1e-5)


def test_units_row_order_threads_and_other_series_change_nothing():
    alone = bound(SMALL)
    other = SMALL.assign(stress=SMALL.stress * 1e6, cycles=SMALL.cycles / 1e3).iloc[::-1]
    assert fk.fit(other, "flexible").strength(2e3, **DESIGN).lower == pytest.approx(
        1e6 * alone, 1e-9
    )
    both = pd.concat([simulate_line(1, series=5), SMALL.assign(series=9)], ignore_index=True)
    for threads in (1, 2):
        table = fk.fit_batch(both, "flexible").strength(2e6, threads=threads, **DESIGN)
        assert table.lower.iloc[-1] == pytest.approx(alone, rel=1e-12)


def test_the_categories_of_other_series_change_nothing():
    own = simulate_line(2, 4).assign(series=0, finish=["ground", "rolled"] * 8)
    both = pd.concat([own, own.assign(series=1, finish=["cast", "peened"] * 8)], ignore_index=True)
    fits = (fk.fit_batch(data, "flexible", covariates="finish") for data in (own, both))
    alone, together = (f.strength(2e5, given={"finish": "rolled"}, **DESIGN) for f in fits)
    assert together.lower[0] == pytest.approx(alone.lower[0], rel=1e-12)


def test_a_covariate_is_found():
    data = simulate_line(4, 10, stop=np.inf).assign(heat=[20.0, 320] * 20)
    fit = fk.fit(
        data.assign(stress=data.stress * np.exp(-1e-3 * data.heat)), "auto", covariates="heat"
    )
    assert fit.params["heat"] == pytest.approx(-1e-3, abs=2.5 * fit.stderr["heat"])
    assert fit.stderr["heat"] < 1e-4


@pytest.mark.parametrize("rows", [[0], [2, 3]], ids=["one failure", "one level"])
def test_the_least_of_data_get_an_answer_that_is_said_to_be_the_priors(rows):
    row = fk.fit(SMALL.iloc[rows], "flexible").predict(cycles=2e6, **DESIGN).iloc[0]
    assert 0 < row.lower < row.estimate and "mostly-prior" in row.remarks


@pytest.mark.parametrize(
    ("data", "model", "status", "code"),
    [
        (SMALL.assign(runout=1), "flexible", "unfit", "no-failures"),
        (
            specimens(np.arange(100.0, 300, 10), 1e12 / np.arange(100.0, 300, 10) ** 3),
            "flexible",
            "unfit",
            "no-scatter",
        ),
        (simulate_line(1, stop=np.inf).eval("cycles = 1e11 / cycles"), "flexible", "ok", "rising"),
        (simulate_line(1, 6, stop=np.inf), "flexible:k=3", "ok", "rejects-held"),
        (simulate_line(1, 6, stop=np.inf), "flexible", "ok", "no-knee"),
    ],
)
def test_what_the_data_cannot_tell_is_said(data, model, status, code):
    row = fk.fit(data, model).table().iloc[0]
    assert row.status == status and code in row.remarks.split()


def test_a_knee_is_found_and_the_slope_above_it():
    stress = np.repeat([400.0, 340, 290, 250, 235, 222, 210], 10)
    life = 1e6 * (stress / 250) ** np.where(stress > 250, -4, -25)
    life *= np.exp(0.02 * np.where(stress > 250, 4, 25) * np.random.default_rng(0).normal(size=70))
    row = fk.fit(specimens(stress, life), "flexible").table().iloc[0]
    assert "no-knee" not in row.remarks
    for name, truth in {"k": 4, "k_below": 25, "knee_cycles": 1e6, "knee_stress": 250}.items():
        assert row[f"{name}_lower"] < truth < row[f"{name}_upper"] < 4 * truth


def test_a_sampler_that_has_not_mixed_is_never_ok(monkeypatch):
    fit = fk.fit(SMALL, "flexible")

    def stuck(*arguments):
        sampler.sample(*arguments)
        arguments[-1][:] = False

    monkeypatch.setattr(posterior, "sample", stuck)
    assert fk.fit(SMALL, "flexible").status == "boundary"
    with pytest.raises(fk.InputError, match="not converged"):
        fit.strength(2e6)


def test_narrow_intervals_give_the_bound_of_exact_lives():
    inspected = SMALL.assign(failed_after=np.where(SMALL.runout, np.nan, 0.999 * SMALL.cycles))
    assert bound(inspected) == pytest.approx(bound(SMALL), rel=0.06)


def test_a_fit_that_another_processor_drew_opens(tmp_path, monkeypatch):
    noise = posterior._noise()
    with monkeypatch.context() as patch:
        patch.setattr(posterior, "_noise", lambda: noise[:, ::-1].copy())
        (saved := fk.fit(SMALL, "auto")).save(tmp_path / "fit.json")
    assert fk.load(tmp_path / "fit.json").params == saved.params != fk.fit(SMALL, "auto").params


def test_a_future_batch_is_bounded_lower_than_the_pooled_ones(tmp_path):
    data = simulate_line(5, 6, stop=np.inf, sigma=0.2).assign(heat=list("abc") * 8)
    data.assign(cycles=data.cycles * data.heat.map({"a": 0.5, "b": 1, "c": 2})).to_csv(
        tmp_path / "a.csv", index=False
    )
    ask = (
        "predict",
        tmp_path / "a.csv",
        "-m",
        "auto",
        "--at-cycles",
        2e5,
        "-p",
        0.05,
        "--confidence",
        0.95,
    )
    assert run_table(*ask, "--batch", "heat").lower[0] < 0.97 * run_table(*ask).lower[0]
    assert (
        run_table("fit", tmp_path / "a.csv", "-m", "auto", "--batch", "heat").batch_share[0] > 0.7
    )
