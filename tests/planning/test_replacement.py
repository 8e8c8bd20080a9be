"""Replacement ages, against quadrature of each model's CDF."""

import numpy as np
import pandas as pd
import pytest
from crack_support import PAPER, simulate_paths
from scipy import integrate, optimize, stats
from support import ROOT, dataset, run, run_table, simulate_curve, simulate_line, specimens

import fatigue_kernels as fk
from fatigue_kernels.plugin import Estimates, Model, Parameter

EXAMPLE = ROOT / "examples" / "simulated_cracks.csv"
ONE_LEVEL = specimens(300.0, [8e4, 1e5, 1.3e5, 1.5e5, 2e5])


def cost_rate(cdf, ratio, age):
    use = integrate.quad(lambda t: 1 - cdf(t), 0, age, epsrel=1e-11, limit=200)[0]
    return (cdf(age) + (1 - cdf(age)) * ratio) / use


def best_age(cdf, ratio, low, high):
    found = optimize.minimize_scalar(
        lambda log: np.log(cost_rate(cdf, ratio, np.exp(log))),
        bounds=np.log([low, high]),
        options={"xatol": 1e-8},
    )
    return np.exp(found.x), np.exp(found.fun)


def fit_of(cdf):
    class Fixed(Model):
        name, data, likelihood = "fixed", "one-level", None
        parameters = (Parameter("nothing"),)

        def fit(self, batch):
            found = Estimates.empty(len(batch), 1)
            found.params[:] = 0.0
            return found

        def cdf(self, p, stress, cycles):
            return cdf(cycles) + 0 * p.nothing

    return fk.fit(ONE_LEVEL, Fixed)


def test_the_papers_parameters():
    fit = fk.fit(dataset("alloy_a_cracks"), PAPER)
    plan = fk.plan_replacement(fit, [0.1, 0.2, 0.5, 0.7], crack=1.6)
    assert list(plan.age) == pytest.approx([77780, 91170, 124610, 159390], abs=5)
    assert list(1e6 * plan.cost_rate) == pytest.approx([1.5780, 2.7191, 5.2170, 6.1858], abs=5e-5)
    assert list(1 / plan.run_to_failure_rate) == pytest.approx([155280] * 4, abs=5)


@pytest.mark.parametrize("distribution", ["lognormal", "weibull"])
@pytest.mark.parametrize("ratio", [1e-6, 0.02, 0.2])
def test_an_s_n_line(distribution, ratio):
    fit = fk.fit(
        simulate_line(1), f"astm:distribution={distribution},beta0=50,beta1=-6.5,sigma=0.4"
    )
    scale = np.exp(50) * 300**-6.5
    law = stats.lognorm(0.4, 0, scale)
    if distribution == "weibull":
        law = stats.weibull_min(2.5, 0, scale)
    row = fk.plan_replacement(fit, ratio, stress=300).iloc[0]
    expected = best_age(law.cdf, ratio, scale / 1e4, scale)
    assert (row.age, row.cost_rate) == pytest.approx(expected, rel=1e-6, abs=0)
    assert row.probability == pytest.approx(law.cdf(row.age), rel=1e-6)


@pytest.mark.parametrize(
    ("law", "ratio"),
    [
        (stats.expon(0, 1e5), 0.01),
        (stats.weibull_min(0.7, 0, 1e5), 0.01),
        (stats.weibull_min(5, 0, 1e5), 1.0),
        (stats.lognorm(1.0, 0, 1e5), 0.08),  # has a dip, but one above running to failure
    ],
)
def test_where_replacing_early_never_pays(law, ratio):
    row = fk.plan_replacement(fit_of(law.cdf), ratio).iloc[0]
    assert row.age == np.inf
    assert "never pays" in row.message
    assert row.cost_rate == pytest.approx(1 / law.mean(), rel=1e-6)


@pytest.mark.parametrize(("ratio", "low", "high"), [(0.005, 3e4, 1e5), (0.1, 1.5e5, 4e5)])
def test_the_better_of_two_dips_is_found(ratio, low, high):
    def cdf(t):
        return 0.1 * stats.lognorm.cdf(t, 0.2, 0, 1e5) + 0.9 * stats.lognorm.cdf(t, 0.3, 0, 4e5)

    row = fk.plan_replacement(fit_of(cdf), ratio).iloc[0]
    assert (row.age, row.cost_rate) == pytest.approx(best_age(cdf, ratio, low, high), rel=2e-3)


def test_parts_that_never_fail():
    def cdf(t):
        return 0.8 * stats.lognorm.cdf(t, 0.3, 0, 1e5)

    row = fk.plan_replacement(fit_of(cdf), 0.1).iloc[0]
    assert (row.age, row.cost_rate) == (np.inf, 0)
    assert "20 % of parts never fail" in row.message
    expected = best_age(cdf, 0.1, 1e4, 1e5)
    assert (row.local_age, row.local_cost_rate) == pytest.approx(expected, rel=1e-6)


def test_a_stress_below_the_fatigue_limit():
    fit = fk.fit(simulate_curve(), "pascual-meeker")
    for curve in (False, True):
        (row,) = fk.plan_replacement(fit, 0.1, stress=50, curve=curve).itertuples()
        assert (row.age, row.cost_rate) == (np.inf, 0)
        assert "never fail" in row.message


def test_the_curve_passes_through_the_best_age():
    law = stats.weibull_min(3, 0, 1e5)
    fit = fit_of(law.cdf)
    curve, best = (fk.plan_replacement(fit, [0.1, 0.3], curve=flag) for flag in (True, False))
    lowest = curve.loc[curve.groupby("cost_ratio").cost_rate.idxmin()]
    assert list(lowest.age) == list(best.age) == list(curve.age[curve.best])
    for row in curve[::25].itertuples():
        assert row.cost_rate == pytest.approx(cost_rate(law.cdf, row.cost_ratio, row.age), rel=1e-6)


def test_a_batch_keeps_its_bad_series():
    data = simulate_paths(1, series=3)
    data["crack"] = np.where(data.series == 1, 1.0, data.crack + 5 * (data.series == 2))
    plan = fk.plan_replacement(fk.fit_batch(data, "gamma-process"), [0.1, 0.2], crack=2)
    assert list(plan.series) == [0, 0, 1, 1, 2, 2]
    assert list(plan.status) == ["ok"] * 2 + ["unfit"] * 4
    assert plan.age[2:].isna().all()
    assert "critical size 2 is not above" in plan.message[4]
    alone = fk.plan_replacement(fk.fit(data[data.series == 0], "gamma-process"), 0.1, crack=2)
    assert plan.age[0] == pytest.approx(alone.age[0], rel=1e-12)


def test_the_command(tmp_path):
    start = "plan", "replacement", "-m", "gamma-process", "--at-crack", 12
    table = run_table(*start, "--cost-ratio", 0.1, 0.2, EXAMPLE, "--cost-ratio=0.5", 1)
    assert list(table.cost_ratio) == [0.1, 0.2, 0.5, 1]
    assert table.age.is_monotonic_increasing
    fit = fk.fit(pd.read_csv(EXAMPLE), "gamma-process")
    assert table.age[0] == pytest.approx(fk.plan_replacement(fit, 0.1, crack=12).age[0])
    assert run(*start, EXAMPLE, "--cost-ratio", 0.1, "--plot", tmp_path / "a.svg").exit_code == 0
    assert "<svg" in (tmp_path / "a.svg").read_text("utf-8")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("--at-crack", 12, "--cost-ratio", 0.1, -2), "not -2"),
        (("--at-crack", 12, "--cost-ratio", "nan"), "not nan"),
        (("--at-crack", 1, "--cost-ratio", 0.1), "critical size 1 is not above"),
        (("--at-stress", 300, "--cost-ratio", 0.1), "takes --at-crack"),
        (("--cost-ratio", 0.1), "--at-crack"),
    ],
)
def test_bad_requests(arguments, words):
    result = run("plan", "replacement", EXAMPLE, "-m", "gamma-process", *arguments)
    assert result.exit_code == 2
    assert words in result.stderr
