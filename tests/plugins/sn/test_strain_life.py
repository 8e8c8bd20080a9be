import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from support import ROOT, run, run_table, shared_path

import fatigue_kernels as fk
from fatigue_kernels import plots

SIX = ["sigma_f", "b", "epsilon_f", "c", "K_cyclic", "n_cyclic"]
EXAMPLE = ROOT / "examples/simulated_low_cycle.csv"
SF, B, EF, C, E = 950, -0.09, 0.26, -0.52, 205_000
LEVELS = [0.01, 0.007, 0.005, 0.003, 0.002, 0.0016]


def log_reversals(strain, sf=SF, b=B, ef=EF, c=C):
    def root(wanted):
        return optimize.brentq(
            lambda y: sf / E * np.exp(b * y) + ef * np.exp(c * y) - wanted, -5, 80, xtol=1e-13
        )

    return np.vectorize(root)(strain)


def simulate(each=2, series=1, stop=np.inf, noise=1.0, in_strain=False):
    random, strain = np.random.default_rng(3), np.tile(np.repeat(LEVELS, each), series)
    y, (z, other) = log_reversals(strain), noise * random.normal(size=(2, len(strain)))
    lives = np.exp(log_reversals(strain * np.exp(0.07 * z)) if in_strain else y + 0.3 * z) / 2
    columns = {"stress": strain, "cycles": np.minimum(lives, stop), "runout": lives > stop}
    columns |= {"stress_amplitude": SF * np.exp(B * y + 0.01 * other), "modulus": E}
    return pd.DataFrame(columns).assign(series=np.arange(len(strain)) // (6 * each))


@pytest.mark.parametrize(
    ("regress", "expected"),
    [
        ("life", [1103.745, -0.086190, 1.11417, -0.620375, 1335.80, 0.175442]),
        ("strain", [1072.816, -0.083611, 1.10586, -0.619589, 1335.80, 0.175442]),
    ],
)
def test_sae_1137(regress, expected):
    spec = f"strain-life:modulus=208000,regress={regress}"
    row = run_table("fit", shared_path("data/sae1137_strain.csv"), "-m", spec).iloc[0]
    assert row[SIX].tolist() == pytest.approx(expected, rel=6e-6)
    assert row.plastic_tests == 4 and "1 at 0.00175, 1 at 0.002" in row.message


def test_per_cent_and_reversals():
    row = run_table("fit", shared_path("cases/low_cycle.csv"), "-m", "strain-life").iloc[0]
    assert row[SIX[:4]].tolist() == pytest.approx([942.06, -0.089694, 0.23407, -0.50792], rel=2e-5)


def test_exact_data_give_their_constants_and_transition():
    fit = fk.fit(simulate(noise=0), "strain-life")
    truth = [SF, B, EF, C, SF / EF ** (B / C), B / C]
    assert [fit.params[name] for name in SIX] == pytest.approx(truth)
    reversals = 2 * fit.derived["transition_cycles"]
    assert SF / E * reversals**B == pytest.approx(EF * reversals**C)
    assert "no-scatter" in fit.table().remarks[0]


def test_errors_and_intervals_are_those_of_the_regressions():
    data = simulate()
    row = fk.fit(data, "strain-life").table(0.9).iloc[0]
    x, y = np.log(data.stress_amplitude), np.log(2 * data.cycles)
    line, t = stats.linregress(x, y), stats.t.ppf(0.95, 10)
    assert [row.b_lower, row.b_upper] == pytest.approx(
        1 / (line.slope + [t, -t] * np.array(line.stderr))
    )
    for end in (row.sigma_f_lower, row.sigma_f_upper):  # there, one reversal is just rejected
        moved = stats.linregress(x - np.log(end), y)
        assert abs(moved.intercept / moved.intercept_stderr) == pytest.approx(t)
    _, covariance = optimize.curve_fit(
        lambda x, sf, b: (x - np.log(sf)) / b, x, y, [row.sigma_f, row.b]
    )
    assert [row.sigma_f_se, row.b_se] == pytest.approx(np.sqrt(np.diag(covariance)), rel=1e-5)


def test_runouts_are_censored_lives():
    data = simulate(3, stop=3e5)
    assert 0 < data.runout.sum() < 6
    x, y = np.log(data.stress_amplitude / 400), np.log(2 * data.cycles)

    def cost(p):
        law = stats.norm(p[0] + p[1] * x, np.exp(p[2]))
        return -np.where(data.runout, law.logsf(y), law.logpdf(y)).sum()

    height, slope, _ = optimize.minimize(cost, [9, -10, -1], tol=1e-9).x
    found = fk.fit(data, "strain-life").params
    expected = 400 * np.exp(-height / slope), 1 / slope
    assert (found["sigma_f"], found["b"]) == pytest.approx(expected, rel=1e-5)
    assert "runouts-left-out" in fk.fit(data, "strain-life:regress=strain").table().remarks[0]


def test_held_constants():
    data = simulate()
    x, y = np.log(data.stress_amplitude), np.log(2 * data.cycles)
    found = fk.fit(data, "strain-life:b=-0.1").params
    assert found["sigma_f"] == pytest.approx(np.exp((x + 0.1 * y).mean()))
    x -= np.log(900)
    assert fk.fit(data, "strain-life:sigma_f=900").params["b"] == pytest.approx(x @ x / (x @ y))


def test_lives_solve_the_total_curve_and_a_saved_fit_gives_the_same(tmp_path):
    fit = fk.fit(simulate(), "strain-life")
    strains = np.array([0.05, 0.004, 0.0008])
    expected = np.exp(log_reversals(strains, *(fit.params[name] for name in SIX[:4]))) / 2
    fit.save(tmp_path / "fit.json")
    for each in (fit, fk.load(tmp_path / "fit.json")):
        assert each.life(strains).estimate == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("in_strain", [False, True])
def test_bounds_hold_whether_the_scatter_is_in_life_or_in_strain(in_strain):
    fits = fk.fit_batch(simulate(2, 120, in_strain=in_strain), "strain-life", by="series")
    at, z = np.array([0.008, 0.0017]), stats.norm.ppf(0.95)
    truth = log_reversals(at * np.exp(0.07 * z)) if in_strain else log_reversals(at) - 0.3 * z
    lower = fits.life(at, 0.05, 0.9, resamples=99).lower.to_numpy().reshape(-1, 2)
    ratio = lower / (np.exp(truth) / 2)
    assert (ratio < 1).mean(axis=0).min() > 0.9 - 3 * np.sqrt(0.09 / 120)
    assert np.median(ratio, axis=0).min() > 0.3


def test_what_cannot_give_constants_says_why_and_stops_no_batch():
    good = simulate()
    series = {
        "strain-units": good.assign(modulus=205),
        "strain-units ": good.assign(stress=100 * good.stress),
        "bad-row": good.assign(stress_amplitude=-good.stress_amplitude),
        "too-few-plastic": good[good.stress < 0.004],
        "too-few-failures": good.assign(runout=True),
        "rising": good.assign(cycles=1e9 / good.cycles),
        "plastic-left-out": good,
    }
    data = pd.concat(rows.assign(series=code) for code, rows in series.items())
    table = fk.fit_batch(data, "strain-life", by="series").table()
    assert table.remarks.tolist() == table.series.str.strip().tolist()
    assert (table.status == "unfit").sum() == 6


def test_design_hands_on_the_six_with_the_margin_that_they_lack(tmp_path):
    asked = EXAMPLE, "-m", "strain-life", "--resamples", 99
    (row,) = run_table("design", *asked, "--show", "constants").to_dict("records")
    fit = fk.fit(EXAMPLE, "strain-life")
    assert [row[name] for name in SIX] == pytest.approx([fit.params[name] for name in SIX])
    strains = [0.0015, 0.004, 0.012]
    ratios = fit.life(strains).estimate / fit.life(strains, 0.05, 0.75, resamples=99).lower
    assert row["life_factor"] == pytest.approx(ratios.max())
    assert "median-constants" in row["remarks"]
    assert run_table("design", *asked)["class"].isna().all()
    (tmp_path / "h.csv").write_text("Strain (%)\n0.5\n-0.5\n0.1\n")
    assert "plain strains" in run("design", *asked, "--history", tmp_path / "h.csv").stderr


def test_the_diagram_has_both_terms_and_the_cyclic_curve(tmp_path):
    with plots.figure(tmp_path / "p.png") as ax:
        plots.diagram(fk.fit(simulate(noise=0), "strain-life"), ax=ax)
        lines = {line.get_label(): line.get_data() for line in ax.lines}
        strain, stress = ax.child_axes[0].lines[0].get_data()
    for name, coefficient, exponent in (("elastic", SF / E, B), ("plastic", EF, C)):
        assert lines[name][1] == pytest.approx(coefficient * (2 * lines[name][0]) ** exponent)
    assert strain == pytest.approx(stress / E + EF * (stress / SF) ** (C / B))
