"""Test plans against the recomputed table of Choi and Lee, and against SciPy."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats
from support import LAWS, run, run_table, simulate_line

import fatigue_kernels as fk
from fatigue_kernels.plugin import Model, Parameter, Values, get_model

# With these stresses, ln S is the paper's ξ.
PAPER = {"design_stress": 1.0, "high_stress": math.e, "stop_at": math.exp(10), "specimens": 30}
TABLE = pd.DataFrame(
    [
        (16, -1, 1000, 1.0000, 0.0000, 0.215927),
        (16, -2, 1000, 0.9018, 0.3778, 0.146082),
        (16, -4, 1000, 0.8364, 0.6858, 0.0121107),
        (16, -9, 1000, 0.8229, 0.7627, 3.73588e-5),
        (17, -3, 2000, 0.8534, 0.5891, 0.0768164),
        (16, -4, 3000, 0.8319, 0.6919, 0.024273),
        (16, -8, 3000, 0.8225, 0.7727, 1.24555e-4),
        (17, -6, 5000, 0.8149, 0.7915, 0.00145481),
        (11, -3, 50000, 0.8576, 0.4317, 0.153431),
    ],
    columns=["beta0", "beta1", "lam", "share", "xi", "variance"],
)
LINE = "astm:beta0=50,beta1=-6.5,sigma=0.45"
STEEL = {"design_stress": 200.0, "high_stress": 450.0, "stop_at": 2e6}
COMMAND = "plan", "test", "--design-stress", 200, "--high-stress", 450, "--stop-at", 2e6
CURVE = "pascual-meeker:beta0=25,beta1=-2.5,gamma=150,alpha0=2,alpha1=-0.5"


def in_real_units(beta0, beta1, lam, design, high):
    slope = beta1 / math.log(high / design)
    return f"inverse-gaussian:beta0={beta0 - slope * math.log(design)},beta1={slope},lam={lam}"


def line_variance(law, stresses, shares, probability=0.1):
    """Of ln of a quantile of LINE under STEEL, from the outer product of the score."""
    rv, sigma, total = LAWS[law], 0.45, np.zeros((3, 3))
    for stress, share in zip(stresses, shares, strict=True):
        x, top = math.log(stress / 200), (math.log(2e6) - 50 + 6.5 * math.log(stress)) / sigma
        z = np.linspace(-30, min(top, 8 if law == "lognormal" else 4), 3001)
        pull = z if law == "lognormal" else np.exp(z) - 1
        score = np.array([pull, pull * x, pull * z - 1])
        total += share * integrate.simpson(score[:, None] * score * rv.pdf(z), x=z)
        runout = np.array([1, x, z[-1]]) * rv.pdf(z[-1])
        total += share * np.outer(runout, runout) / rv.sf(z[-1])
    gradient = np.array([1, 0, rv.ppf(probability)])
    return sigma**2 * gradient @ np.linalg.solve(total, gradient)


class PlainLine(Model):
    """What a plugin author writes: no information, no quantile, no kernel."""

    name = "plain-line"
    parameters = Parameter("beta0"), Parameter("beta1"), Parameter("sigma", lower=0.0)

    def loglik(self, p, stress, cycles, runout):
        law = stats.lognorm(p.sigma, scale=np.exp(p.beta0) * stress**p.beta1)
        return np.where(runout, law.logsf(cycles), law.logpdf(cycles))

    def cdf(self, p, stress, cycles):
        return stats.norm.cdf((np.log(cycles) - p.beta0 - p.beta1 * np.log(stress)) / p.sigma)

    def start(self, stress, cycles, runout):
        return {"beta0": 50, "beta1": -6.5, "sigma": 1}


def test_the_table_of_optimal_plans():
    plans = fk.plan_test("inverse-gaussian", vary=TABLE[["beta0", "beta1", "lam"]], **PAPER)
    low, high = plans[::2], plans[1::2]
    np.testing.assert_allclose(low[["share", "xi"]], TABLE[["share", "xi"]], atol=5.1e-5)
    np.testing.assert_allclose(low.variance, TABLE.variance, rtol=5e-6)
    assert (high.xi == 1).all() and (low.specimens.values + high.specimens.values == 30).all()


@pytest.mark.parametrize("design", [1e-3, 1.0, 3.67, 1e9])
@pytest.mark.parametrize("row", [0, 5])
def test_units_change_neither_the_edge_nor_an_inner_plan(design, row):
    beta0, beta1, lam, share, xi, variance = TABLE.iloc[row]
    conditions = {**PAPER, "design_stress": design, "high_stress": 1.3 * design}
    plan = fk.plan_test(in_real_units(beta0, beta1, lam, design, 1.3 * design), **conditions)
    assert (plan.share[0], plan.xi[0]) == pytest.approx((share, xi), abs=1e-4 if row else 0)
    assert plan.variance[0] == pytest.approx(variance, rel=1e-5)
    assert plan.specimens.tolist() == ([25, 5] if row else [30, 0])


def test_the_information_of_one_specimen():
    p = Values({"beta0": np.array(12.0), "beta1": np.array(0.0), "lam": np.array(3000.0)})
    found = get_model("inverse-gaussian").information(p, np.array(1.0), np.exp(10.0))
    expected = 8.36851122e-4, 2.80618932e-6, 5.50966929e-8
    assert (found[0, 0], found[0, 2], found[2, 2]) == pytest.approx(expected, rel=3e-9, abs=0)


def test_the_example_of_the_paper():
    model = in_real_units(16, -4, 3000, 3.67, 115.58)
    conditions = "--design-stress", 3.67, "--high-stress", 115.58, "--stop-at", math.exp(10)
    plan = run_table("plan", "test", "-m", model, *conditions, "--specimens", 30)
    assert " ".join(plan.columns[:6]) == "stress xi share specimens expected_failures variance"
    assert plan.stress.round(1).tolist() == [39.9, 115.6] and plan.specimens.tolist() == [25, 5]
    failing = stats.invgauss.cdf(math.exp(10), np.exp(16 - 4 * plan.xi) / 3000, scale=3000)
    np.testing.assert_allclose(plan.expected_failures, plan.specimens * failing)


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("levels", [2, 3])
def test_plans_for_a_line_match_scipy(law, levels):
    def variance(point):
        low, share = 200 * 2.25 ** point[0], point[1]
        if levels == 2:
            return line_variance(law, [low, 450], [share, 1 - share])
        return line_variance(law, [low, math.sqrt(450 * low), 450], [share, 0.2, 0.8 - share])

    best = optimize.minimize(
        variance, [0.3, 0.6], bounds=[(0, 0.9), (0.1, 0.9 if levels == 2 else 0.7)], tol=1e-12
    )
    model = f"{LINE},distribution={law}"
    plan = fk.plan_test(model, specimens=24, probability=0.1, levels=levels, **STEEL)
    np.testing.assert_allclose([plan.xi[0], plan.share[0]], best.x, atol=1e-4)
    assert plan.variance[0] == pytest.approx(best.fun, rel=1e-6)
    assert len(plan) == levels and plan.specimens.sum() == 24
    assert (plan.efficiency < 1).all() == (levels == 3)


def test_the_efficiency_of_a_users_plan():
    best = fk.plan_test(LINE, specimens=24, probability=0.1, **STEEL)
    own = fk.plan_test(LINE, plan={450: 6, 260: 12, 300: 6}, probability=0.1, **STEEL)
    expected = line_variance("lognormal", [260, 300, 450], [0.5, 0.25, 0.25])
    assert own.stress.tolist() == [260, 300, 450]
    assert own.efficiency[0] == pytest.approx(best.variance[0] / expected, rel=1e-6)
    assert own.stderr[0] == pytest.approx(math.sqrt(expected / 24), rel=1e-6)
    useless = fk.plan_test(LINE, plan={300: 24}, simulate=20, **STEEL).iloc[0]
    assert (useless.efficiency, useless.simulated_unfitted) == (
        0,
        1,
    ) and "cannot" in useless.message


def test_without_runouts_all_specimens_belong_at_the_design_stress():
    plan = fk.plan_test(
        LINE, specimens=20, simulate=4000, probability=0.5, **{**STEEL, "stop_at": math.inf}
    )
    assert plan.specimens.tolist() == [20, 0] and plan.stress[0] == 200
    assert plan.variance[0] == pytest.approx(0.45**2)
    assert plan.simulated_variance[0] == pytest.approx(0.45**2, rel=0.07)


def test_the_surface_has_its_least_value_at_the_plan():
    surface = fk.plan_surface(LINE, probability=0.1, **STEEL)
    plan = fk.plan_test(LINE, specimens=24, probability=0.1, **STEEL)
    assert list(surface) == ["stress", "xi", "share", "variance"]
    assert 1 <= surface.variance.min() / plan.variance[0] < 1.001
    point = surface.iloc[4321]
    expected = line_variance("lognormal", [point.stress, 450], [point.share, 1 - point.share])
    assert point.variance == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    "spec",
    [
        LINE,
        f"{LINE},distribution=weibull",
        "astm:beta0=50,beta1=-6.5,sigma=0.003",
        "inverse-gaussian:beta0=50,beta1=-6.5,lam=1e4",
        "inverse-gaussian:beta0=50,beta1=-6.5,lam=1e11",
        CURVE,
        CURVE.replace("gamma=150", "gamma=0"),
    ],
)
def test_the_default_information_matches_the_closed_forms(spec):
    model, stress = get_model(spec), np.array([[260.0], [450.0]])
    p = Values({name: np.array(value) for name, value in model.held.items()})
    stop = model.quantile(p, stress, np.array([1e-4, 0.3, 0.99, 0.5])) * [1, 1, 1, np.inf]
    exact = model.information(p, stress, stop)
    scale = np.sqrt(np.diagonal(exact, axis1=-2, axis2=-1))
    error = (Model.information(model, p, stress, stop) - exact) / scale[..., None, :]
    assert np.abs(error / scale[..., None]).max() < (1e-3 if "gamma=0" in spec else 1e-6)


@pytest.mark.parametrize("stop", [2e6, math.inf])
def test_a_numpy_plugin_gets_the_same_plan(stop):
    settings = {"specimens": 24, "probability": 0.1, **STEEL, "stop_at": stop}
    plain = fk.plan_test(PlainLine({"beta0": "50", "beta1": "-6.5", "sigma": "0.45"}), **settings)
    columns = ["xi", "share", "specimens", "variance"]
    np.testing.assert_allclose(plain[columns], fk.plan_test(LINE, **settings)[columns], atol=1e-5)


def test_with_little_scatter_the_low_level_sits_where_lives_reach_the_stop():
    stop = math.exp(50 - 6.5 * math.log(446))
    plan = fk.plan_test(LINE.replace("0.45", "0.002"), specimens=24, **{**STEEL, "stop_at": stop})
    assert plan.stress[0] == pytest.approx(446, abs=0.3) and plan.expected_failures[0] > 5


@pytest.mark.parametrize(
    "model",
    [CURVE, "random-fatigue-limit:beta0=25,beta1=-2.5,sigma=0.3,mu_gamma=5,sigma_gamma=0.1"],
)
def test_a_curve_needs_three_levels(model):
    with pytest.raises(fk.InputError, match=r"2 stress levels are too few .* 5 param.* three"):
        fk.plan_test(model, specimens=40, **STEEL)
    assert fk.plan_test(model, specimens=40, levels=3, **STEEL).specimens.min() >= 4


def test_a_grid_equals_single_plans_and_survives_a_hopeless_point():
    grid = fk.plan_test(LINE, specimens=24, vary={"beta0": [50, 70], "sigma": [0.3, 0.6]}, **STEEL)
    single = fk.plan_test(LINE.replace("0.45", "0.6"), specimens=24, **STEEL)
    np.testing.assert_array_equal(
        grid.loc[2:3, "stress":"stderr"], single.loc[:, "stress":"stderr"]
    )
    assert grid.variance[4:].isna().all() and grid.message[4:].str.contains("run longer").all()


def test_simulation_meets_the_asymptotic_variance_of_a_large_test():
    model = "inverse-gaussian:beta0=11,beta1=-3,lam=50000"
    plan = fk.plan_test(model, simulate=4000, **{**PAPER, "specimens": 400}).iloc[0]
    assert plan.simulated_variance == pytest.approx(0.153431, rel=0.07)
    assert plan.simulated_unfitted == 0


def test_simulation_is_seeded_and_counts_tests_without_a_fit():
    settings = {"plan": {220: 6, 450: 6}, "simulate": 4000, **STEEL}
    plan = fk.plan_test(LINE, **settings)
    barren = stats.norm.sf((math.log(2e6) - 50 + 6.5 * math.log(220)) / 0.45) ** 6
    assert plan.simulated_unfitted[0] == pytest.approx(barren, abs=0.025)
    assert f"{100 * barren:.0f} % of tests" in plan.message[0]
    assert plan.equals(fk.plan_test(LINE, **settings))
    assert not plan.equals(fk.plan_test(LINE, seed=1, **settings))


def test_a_saved_pilot_fit_stands_for_the_values(tmp_path):
    fit = fk.fit(simulate_line(0, 5), "astm:distribution=weibull")
    fit.save(tmp_path / "pilot.json")
    model = fit.model + "".join(f",{name}={value}" for name, value in fit.params.items())
    from_values = run_table(*COMMAND, "-m", model, "--specimens", 24)
    assert run_table(*COMMAND, tmp_path / "pilot.json", "--specimens", 24).equals(from_values)


def test_a_slope_that_the_pilot_holds_is_known():
    pilot = fk.fit(simulate_line(0, 5), "astm:beta1=-6.5")
    plan = fk.plan_test(pilot, specimens=24, probability=0.5, **STEEL)
    assert plan.variance[0] == pytest.approx(pilot.params["sigma"] ** 2, rel=1e-5)


def test_the_command_speaks_and_draws(tmp_path):
    extras = (
        "--simulate",
        200,
        "--plot",
        tmp_path / "plan.svg",
        "--level",
        "260:9",
        "--level",
        "450:3",
    )
    result = run(*COMMAND, "-m", LINE, "-p", 0.1, *extras)
    assert all(word in result.stdout for word in ("10 % life", "efficient", "Simulated"))
    assert "<svg" in (tmp_path / "plan.svg").read_text("utf-8")
    (tmp_path / "values.csv").write_text("beta0,beta1\n50,-6.5\n47,-6\n")
    for vary in (tmp_path / "values.csv", "sigma=0.3,0.5"):
        assert len(run_table(*COMMAND, "-m", LINE, "--specimens", 12, "--vary", vary)) == 4


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--design-stress 450", "design stress 450 must be below the high stress 450"),
        ("--design-stress -1", "not -1"),
        ("--stop-at nan", "not nan"),
        ("--stop-at 10", "by 10 cycles"),
        ("--specimens 2", "not 2"),
        ("-p 5", "not 5"),
        ("-p 0.1 --at-cycles 1e6", "not both"),
        ("--at-cycles 1e-30", "nothing to estimate"),
        ("--levels 4", "not 4"),
        ("--level 500:24", "500 is above"),
        ("--level 300:5", "5 specimens, not 24"),
        ("--level 300", "STRESS:SPECIMENS"),
        ("--vary slope=1", "cannot vary 'slope'"),
        ("--vary sigma=1,-1", "not -1"),
        ("--vary sigma", "NAME=NUMBER"),
        ("--simulate -5", "not -5"),
        ("-m astm:beta0=50", "no planning value for beta1, sigma"),
        ("-m nelson:beta0=13,beta1=-6,alpha0=-1,alpha1=0", "pilot fit"),
        ("-m gamma-process", "S-N model"),
        ("tests.csv", "not a saved fit"),
    ],
)
def test_bad_requests_name_the_value(arguments, words):
    result = run(*COMMAND, "-m", LINE, "--specimens", 24, *arguments.split())
    assert result.exit_code == 2 and words in result.stderr
