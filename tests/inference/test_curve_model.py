"""A model that states only its curve. Kohout and Věchet's serves as the example."""

import runpy

import numpy as np
import pytest
from scipy import optimize, stats
from support import ROOT, assert_maximum, dataset, simulate_line, stopped
from test_inspections import inspected

import fatigue_kernels as fk
from fatigue_kernels._inference.numerical import newton
from fatigue_kernels.plugin import CurveModel, Parameter
from fatigue_kernels.testing import how_it_runs
from fatigue_plugins.sn.kohout_vechet import KohoutVechet

Palmgren = runpy.run_path(str(ROOT / "examples/palmgren.py"))["Palmgren"]
TRUTH = 4000.0, -0.25, 2e3, 1e6, 0.03


class Untraced(KohoutVechet):
    def curve(self, p, cycles):
        return super().curve(p, np.asarray(cycles, float))


class SemiLog(CurveModel):
    name, parameters = "semi-log", (Parameter("a"), Parameter("b", lower=0))

    def curve(self, p, cycles):
        return p.a - p.b * np.log10(cycles)

    def start(self, stress, cycles, runout):
        return {"a": 2 * stress.max(), "b": stress.max() / 10}


def strength(params, cycles):
    a, b, low, high, _ = params
    return a * (high * (cycles + low) / (cycles + high)) ** b


def life(params, stress):
    a, b, low, high, _ = params
    reduced = (stress / a) ** (1 / b)
    return np.where(reduced < high, (reduced - low) / (1 - reduced / high), np.inf)


def loglik(params, data):
    _, b, low, high, sigma = params
    z = np.log(data.stress / strength(params, data.cycles)) / sigma
    rate = -b * (1 / (data.cycles + low) - 1 / (data.cycles + high))
    failure = stats.norm.logpdf(z) + np.log(rate / sigma)
    return float(np.where(data.runout == 1, stats.norm.logsf(z), failure).sum())


def simulate():
    stress = np.repeat([130.0, 150, 200, 300, 400, 500], 6)
    noise = np.random.default_rng(1).normal(size=len(stress))
    return stopped(stress, life(TRUTH, stress * np.exp(-TRUTH[4] * noise)), 5e6)


@pytest.mark.parametrize(
    ("name", "height"),
    [
        ("steel_wire", -754.4889),
        ("laminate", -1683.0981),
        ("concrete", -711.5373),
        ("aluminium_wire", -2347.4887),
    ],
)
def test_the_reference_fits(name, height):
    fit = fk.fit(dataset(name), KohoutVechet)
    assert fit.loglik == pytest.approx(height, abs=1e-4)
    wanted = (-0.29414, 8760, 506254, 0.038975) if name == "steel_wire" else None
    assert (
        list(fit.params.values())[1:] == pytest.approx(wanted, 1e-4)
        if wanted
        else fit.params["B"] == 0
    )


@pytest.mark.parametrize("held", [{}, {"b": "-0.25"}, {"C": "1e6"}])
def test_a_fit_is_the_maximum_of_the_definition(held):
    data = simulate()
    fit = fk.fit(data, KohoutVechet(held))
    assert fit.status == "ok" and data.runout.any()
    assert_maximum(fit, lambda params: loglik(params, data), step=3e-4)


def test_predictions_follow_the_definition():
    fit = fk.fit(simulate(), KohoutVechet)
    params = list(fit.params.values())
    factor = np.exp(params[4] * stats.norm.ppf(0.05))
    assert fit.strength(1e4, 0.05).estimate == pytest.approx(strength(params, 1e4) * factor)
    assert fit.life(200, 0.05).estimate == pytest.approx(life(params, 200 / factor))
    assert fit.life([50, 5000]).estimate.tolist() == [np.inf, 0]


def test_a_profile_bound_lies_where_scipy_puts_it():
    data = simulate()
    fit = fk.fit(data, KohoutVechet)
    bound = fit.strength(1e6, 0.05, 0.95, interval="profile").lower

    def cost(theta):
        shape = 1.0, theta[0], *np.exp(theta[1:])
        scale = bound / strength(shape, 1e6) * np.exp(-shape[4] * stats.norm.ppf(0.05))
        return -loglik((scale, *shape[1:]), data)

    best = optimize.minimize(cost, [TRUTH[1], *np.log(TRUTH[2:])], method="Nelder-Mead", tol=1e-7)
    assert 2 * (fit.loglik + best.fun) == pytest.approx(stats.norm.ppf(0.95) ** 2, abs=1e-3)


def test_intervals_enter_by_their_probability():
    data = inspected(simulate(), 1.3)

    def height(params):
        lower, upper = (
            stats.norm.cdf(np.log(data.stress / strength(params, cycles)) / params[4])
            for cycles in (data.failed_after, data.cycles)
        )
        return np.log(np.where(data.runout == 1, 1 - upper, upper - lower)).sum()

    assert_maximum(fk.fit(data, KohoutVechet), height, step=3e-4)


def test_an_untraced_curve_reaches_the_same_fit_and_limit():
    assert how_it_runs(KohoutVechet).startswith("compiled") and "NumPy," in how_it_runs(Untraced)
    for data in (simulate(), simulate_line(2)):
        assert fk.fit(data, Untraced).loglik == pytest.approx(
            fk.fit(data, KohoutVechet).loglik, abs=1e-4
        )


def test_the_slow_way_says_when_its_budget_is_spent(monkeypatch):
    monkeypatch.setattr(newton, "BUDGET", 0)
    row = fk.fit(simulate(), Untraced).table().iloc[0]
    assert (row["status"], row["remarks"]) == ("failed", "budget-spent")


def test_a_limit_that_the_data_set_is_an_edge():
    data = simulate_line(3, series=30)
    table = fk.fit_batch(data, KohoutVechet).table()
    resting = np.isclose(table["C"], 1e6 * data.groupby("series")["cycles"].max())
    assert resting.any() and (table["status"][resting] == "boundary").all()
    assert table["C_se"][resting].isna().all()
    assert (table["loglik"] > fk.fit_batch(data, "astm").table()["loglik"] - 1e-4).all()


@pytest.mark.parametrize("model", [KohoutVechet, Palmgren, SemiLog])
def test_under_one_in_a_hundred_weld_series_fails(model):
    welds = dataset("welds")
    table = fk.fit_batch(welds[welds["series"] % 5 == 0], model).table()
    assert (table["status"] == "failed").mean() < 0.01
    assert table["loglik"][table["failures"] >= 5].notna().mean() > 0.95


def test_a_model_without_a_curve_is_refused():
    class Empty(CurveModel):
        name, parameters = "empty", (Parameter("a"),)

    with pytest.raises(fk.InputError, match="needs curve"):
        fk.plugin.register(Empty)
