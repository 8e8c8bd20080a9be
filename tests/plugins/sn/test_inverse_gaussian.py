"""The inverse Gaussian law against mpmath, and its fits against SciPy."""

import mpmath as mp
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from support import assert_maximum, dataset, reference_fit, run_table, specimens, stopped

import fatigue_kernels as fk
from fatigue_kernels.plugin import Values, fit_series, get_model
from fatigue_plugins.kernels.sn.inverse_gaussian.distribution import log_survival

NAME = "inverse-gaussian"
MODEL = get_model(NAME)
SHAPES = [1e-6, 1e-3, 0.1, 1.0, 30.0, 1e3, 1e6]
TAILS = np.array([1e-200, 1e-30, 1e-6, 0.01, 0.3, 0.5, 0.7, 0.99, 1 - 1e-6, 1 - 1e-14])
ONE = np.array(1.0)


def unit_mean(lam):
    return Values({"beta0": np.array(0.0), "beta1": np.array(0.0), "lam": np.array(lam)})


def lives(lam):
    """From far in the lower tail to a survival below 1e-300."""
    a = np.sqrt(lam)
    far = [((u / a + np.sqrt((u / a) ** 2 + 4)) / 2) ** 2 for u in (5.9, 6.1, 15, 40)]
    return np.concatenate([MODEL.quantile(unit_mean(lam), ONE, TAILS), far])


def exact_tails(m, s, t):
    a, ratio = mp.sqrt(mp.exp(s) / t), t / mp.exp(m)
    second = mp.exp(2 * mp.exp(s - m)) * mp.ncdf(-a * (ratio + 1))
    return mp.ncdf(a * (ratio - 1)) + second, mp.ncdf(a * (1 - ratio)) - second


def exact_log_survival(m, s, t):
    failing, surviving = exact_tails(m, s, mp.mpf(t))
    return mp.log1p(-failing) if failing < 0.5 else mp.log(surviving)


def scipy_loglik(params, data):
    mean, lam = np.exp(params[0] + params[1] * np.log(data.stress.to_numpy())), params[2]
    cycles, runout = data.cycles.to_numpy(float), data.runout.to_numpy(bool)
    with np.errstate(all="ignore"):
        total = stats.invgauss.logpdf(cycles[~runout], mean[~runout] / lam, scale=lam).sum()
        return total + stats.invgauss.logsf(cycles[runout], mean[runout] / lam, scale=lam).sum()


def simulate(series, per_level, lam, stop=1.5e6, seed=0):
    stress = np.tile(np.repeat([260.0, 300.0, 360.0, 450.0], per_level), series)
    data = stopped(stress, np.random.default_rng(seed).wald(np.exp(50) * stress**-6.5, lam), stop)
    return data.assign(series=np.arange(len(data)) // (4 * per_level))


@pytest.fixture(autouse=True)
def many_digits():
    with mp.workdps(60):
        yield


@pytest.mark.parametrize("lam", SHAPES)
def test_both_tails_and_the_quantile_match_mpmath(lam):
    p, cycles = unit_mean(lam), lives(lam)
    failing = [float(exact_tails(0, mp.log(lam), mp.mpf(t))[0]) for t in cycles]
    survival = np.array([float(exact_log_survival(0, mp.log(lam), t)) for t in cycles])
    np.testing.assert_allclose(MODEL.cdf(p, ONE, cycles), failing, rtol=1e-10)
    np.testing.assert_allclose(MODEL.loglik(p, ONE, cycles, np.True_), survival, rtol=1e-10)
    np.testing.assert_allclose(survival[: len(TAILS)], np.log1p(-TAILS), rtol=1e-10)


@pytest.mark.parametrize("lam", SHAPES)
def test_derivatives_of_a_runout_match_mpmath(lam):
    for t in lives(lam)[1::2]:
        exact = [
            float(mp.diff(lambda m, s, t=t: exact_log_survival(m, s, t), (0, mp.log(lam)), order))
            for order in [(1, 0), (0, 1), (2, 0), (1, 1), (0, 2)]
        ]
        found = log_survival(np.sqrt(lam / t), np.sqrt(lam * t))[1:]
        np.testing.assert_allclose(found, exact, rtol=1e-7, atol=1e-11 * np.abs(exact).max())


@pytest.mark.parametrize("lam", [1e-6, 1.0, 1e6])
@pytest.mark.parametrize("probability", [1e-6, 0.4, 0.999])
def test_information_is_the_mean_square_of_the_score(lam, probability):
    p = unit_mean(lam)
    ends = MODEL.quantile(p, ONE, probability * np.array([1e-16, 1e-6, 0.01, 0.3, 0.8, 0.98, 1]))
    nodes, weights = np.polynomial.legendre.leggauss(30)
    half = np.diff(np.log(ends))[:, None] / 2
    t = np.exp(np.log(ends[:-1, None]) + half * (1 + nodes)).ravel()
    mass = (half * weights).ravel() * t * stats.invgauss.pdf(t, 1 / lam, scale=lam)
    score = np.array([lam * (t - 1), (1 - lam * (t - 1) ** 2 / t) / (2 * lam)])
    runout = np.array(
        [
            float(mp.diff(lambda m, k: exact_log_survival(m, mp.log(k), ends[-1]), (0, lam), order))
            for order in [(1, 0), (0, 1)]
        ]
    )
    expected = (score * mass) @ score.T + (1 - probability) * np.outer(runout, runout)
    np.testing.assert_allclose(MODEL.information(p, ONE, ends[-1])[::2, ::2], expected, rtol=1e-7)


def test_the_ends_of_the_distribution():
    p = unit_mean(2.0)
    assert MODEL.cdf(p, ONE, np.array([0, 1e-300, 1e300, np.inf])).tolist() == [0, 0, 1, 1]
    assert MODEL.quantile(p, ONE, np.array([0.0, 1.0])).tolist() == [0, np.inf]
    assert np.isnan(MODEL.quantile(unit_mean(np.nan), ONE, TAILS)).all()
    assert np.diag(MODEL.information(p, ONE, np.array(np.inf))).tolist() == [2, 0, 0.125]
    endless = Values({**vars(p), "beta0": np.array(1e4)})
    np.testing.assert_allclose(
        MODEL.quantile(endless, ONE, TAILS[:8]), stats.levy.ppf(TAILS[:8], scale=2)
    )


@pytest.mark.parametrize(
    "name", ["aluminium_wire", "concrete", "nickel", "steel_wire", "laminate", "biaxial"]
)
def test_reference_fits(name):
    data, expected = dataset(name), reference_fit(name, NAME)
    fit = fk.fit(data, NAME)
    assert fit.status == "ok"
    assert fit.loglik == pytest.approx(expected.pop("loglik"), abs=1e-5)
    assert fit.params == pytest.approx(expected, rel=1e-6)
    assert_maximum(fit, lambda params: scipy_loglik(params, data))


@pytest.mark.parametrize("held", ["beta0=48", "beta1=-6", "lam=1e6", "beta0=48,lam=1e6"])
def test_held_parameters(held):
    data = simulate(1, 5, 2e6)
    fit = fk.fit(data, f"{NAME}:{held}")
    assert fit.status == "ok"
    assert_maximum(fit, lambda params: scipy_loglik(params, data))


def test_a_pinned_fit_is_the_constrained_maximum():
    data = simulate(1, 5, 2e6)
    fit = fk.fit(data, NAME)
    life = 0.7 * fit.life(300, 0.05).estimate

    def through_pin(free):
        mean = np.exp(free[1])
        lam = optimize.brentq(
            lambda lam: stats.invgauss.cdf(life, mean / lam, scale=lam) - 0.05, life, 1e4 * life
        )
        return -scipy_loglik([np.log(mean) - free[0] * np.log(300), free[0], lam], data)

    best = optimize.minimize(through_pin, [-6.5, 13.0], method="Nelder-Mead")
    pin = np.array([np.log(300), np.log(life), 0.05])
    for start in (None, fit.estimates.params[0]):
        found = fit_series(MODEL, fit.dataset.batch, pin=pin, start=start)
        assert found.loglik[0] == pytest.approx(-best.fun, abs=1e-5)


@pytest.mark.parametrize("information", ["observed", "expected"])
@pytest.mark.parametrize("lam", [1e6, 1e11])
def test_simulated_parameters_are_recovered_with_matching_errors(information, lam):
    table = fk.fit_batch(simulate(1000, 40, lam), f"{NAME}:information={information}").table()
    assert (table.status == "ok").all()
    for name, true in {"beta0": 50, "beta1": -6.5, "lam": lam}.items():
        assert abs(table[name].median() - true) < 0.25 * table[name].std()
        assert table[f"{name}_se"].mean() == pytest.approx(table[name].std(), rel=0.08)


def test_units_do_not_matter():
    data = simulate(1, 4, 2e6)
    fit = fk.fit(data, NAME)
    for stress, cycles in [(1e-5, 1e6), (1e6, 1e-10)]:
        other = fk.fit(data.assign(stress=data.stress * stress, cycles=data.cycles * cycles), NAME)
        assert other.params["beta1"] == pytest.approx(fit.params["beta1"], rel=1e-8)
        assert other.strength(2e5 * cycles, 0.1).estimate == pytest.approx(
            stress * fit.strength(2e5, 0.1).estimate, rel=1e-8
        )


@pytest.mark.parametrize("slope", [-40.0, -3.0, 2.0])
def test_strength_inverts_life(slope):
    p = Values({"beta0": np.array(12 - 5 * slope), "beta1": np.array(slope), "lam": np.array(1e6)})
    stress = np.exp([4.98, 5.0, 5.1])
    life = MODEL.quantile(p, stress, np.array(0.1))
    np.testing.assert_allclose(MODEL.strength(p, life, np.array(0.1)), stress, rtol=1e-9)


def test_no_stress_gives_a_median_beyond_that_of_an_infinite_mean():
    fit = fk.fit(simulate(1, 4, 2e6), NAME)
    longest = stats.levy.median(scale=fit.params["lam"])
    assert fit.strength(0.99 * longest).estimate > 0
    assert "at any stress" in fit.strength(1.01 * longest).message


def test_runouts_can_push_the_mean_to_infinity():
    data = specimens(
        [100] * 5 + [200] * 3, [9e3, 1e7, 1e7, 1e7, 1e7, 5e3, 1e4, 3e4], [0, 1, 1, 1, 1, 0, 0, 0]
    )
    fit = fk.fit(data, NAME)
    assert fit.status == "boundary" and "infinity" in fit.message
    assert np.isnan(list(fit.stderr.values())).all()
    assert fit.loglik >= fk.fit(data, f"{NAME}:beta1=-20").loglik
    assert fit.life(100).estimate == pytest.approx(stats.levy.median(scale=fit.params["lam"]))


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (specimens([1, 2, 4], [64, 8, 1]), "no scatter"),
        (specimens([2, 2, 2, 2], [5, 6, 7, 9]), "one level"),
        (specimens([1, 2, 4], [9, 9, 9], 1), "runout"),
    ],
)
def test_degenerate_series_say_why(data, reason):
    fit = fk.fit(data, NAME)
    assert fit.status == "unfit" and reason in fit.message


def test_rough_series_reach_the_top_of_their_profile():
    random, parts = np.random.default_rng(1), []
    for series in range(400):
        stress = np.repeat(np.exp(random.uniform(5, 6, random.integers(2, 8))), 2)
        life = stress**-6.5 * np.exp(50 + random.normal(0, random.uniform(0.1, 2.5), len(stress)))
        parts.append(
            stopped(stress, life, np.quantile(life, random.uniform(0.5, 1))).assign(series=series)
        )
    fits = fk.fit_batch(pd.concat(parts), NAME)
    table = fits.table()
    assert "failed" not in set(table.status) and "boundary" in set(table.status)
    for slope in np.sinh(np.linspace(-6, 6, 41)):
        held = fit_series(MODEL, fits.dataset.batch, held=np.array([np.nan, slope, np.nan]))
        assert not (held.loglik > table.loglik + 1e-6).any()


def test_the_weld_database():
    table = fk.fit_batch(dataset("welds"), NAME).table()
    assert "failed" not in set(table.status)
    assert table[table.failures >= 12].status.isin(["ok", "boundary"]).mean() > 0.99


def test_bounds_from_the_command_line(tmp_path):
    simulate(1, 5, 2e6).to_csv(tmp_path / "tests.csv", index=False)
    for at in ("--at-stress", 300), ("--at-cycles", 2e5):
        row = run_table(
            "predict", tmp_path / "tests.csv", "-m", NAME, *at, "-p", 0.05, "--confidence", 0.95
        ).iloc[0]
        assert 0.4 * row.estimate < row.lower < row.estimate
