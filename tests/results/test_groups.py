"""Whether groups differ: against least squares, SciPy and published values."""

import numpy as np
import pandas as pd
import pytest
from column_support import scipy_regression
from scipy import optimize, stats
from support import LAWS, dataset, run, run_table, shared_path, simulate_line

import fatigue_kernels as fk
from fatigue_kernels._core.dataset import make_dataset
from fatigue_kernels._inference.groups.lines import Groups
from fatigue_kernels.kernels.scatter import NORMAL, SEV

LINES = ["common", "parallel", "own-slopes", "own-scatter"]


def groups(seed, strengths=(1.0, 1.0), stop=np.inf, per_level=2, **settings):
    parts = [
        simulate_line([seed, i], per_level, stop, **settings).assign(batch="ABCD"[i], factor=factor)
        for i, factor in enumerate(strengths)
    ]
    data = pd.concat(parts, ignore_index=True)
    return data.assign(stress=data.stress * data.pop("factor"))


def compare(data, *models, **options):
    return fk.compare(data, models, **{"group": "batch", **options}).set_index("model", drop=False)


def welds(*series):
    return compare(dataset("welds").query("series in @series"), group="series")


def test_the_welds_without_runouts():
    table = welds(2023, 2024)
    assert table.model.tolist() == LINES and table.lrt_against.tolist() == [None, *LINES[:3]]
    heights = [-380.6229, -356.8687, -356.6319, -354.4621]
    assert table.loglik.tolist() == pytest.approx(heights, abs=1e-4)
    assert table.f_statistic[1:3].tolist() == pytest.approx([111.402, 0.40936], rel=2e-5)
    assert table.lrt_p["parallel"] == pytest.approx(1.07e-10, rel=5e-3)
    assert table.lrt_p["own-slopes"] == pytest.approx(0.5284, abs=1e-4)
    assert table.strength_ratio["parallel"] == pytest.approx(1.43386, abs=1e-5)


def test_the_welds_with_runouts():
    table = welds(416, 417)
    heights = [-348.9264, -342.6150, -340.5394, -340.2020]
    assert table.loglik.tolist() == pytest.approx(heights, abs=1e-4)
    assert table.strength_ratio["parallel"] == pytest.approx(0.86707, abs=1e-5)


def least_squares(data, *columns):
    x = np.column_stack(np.broadcast_arrays(1.0, *columns)).astype(float)
    slopes, squares, *_ = np.linalg.lstsq(x, np.log(data.cycles), rcond=None)
    spare = len(x) - x.shape[1]
    return slopes, np.linalg.inv(x.T @ x) * squares[0] / spare, spare


def ends(row, name):
    return row[[f"{name}_lower", f"{name}_upper"]].to_numpy(float)


def test_without_runouts_tests_and_intervals_are_exact():
    data = groups(1, (1.0, 1.1))
    table, x, second = compare(data), np.log(data.stress), data.batch == "B"
    for line, name, to_scale, columns in (
        ("parallel", "life_ratio", np.exp, [x, second]),
        ("own-slopes", "slope_difference", np.asarray, [x, second, -x * second]),
    ):
        slopes, covariance, spare = least_squares(data, *columns)
        law = stats.t(spare, slopes[-1], np.sqrt(covariance[-1, -1]))
        assert table.lrt_p[line] == pytest.approx(2 * min(law.cdf(0), law.sf(0)))
        assert ends(table.loc[line], name) == pytest.approx(to_scale(law.interval(0.95)), rel=1e-4)
    for ratio in ends(table.loc["parallel"], "strength_ratio"):  # scaled so, B just differs
        slopes, covariance, spare = least_squares(data, x - np.log(ratio) * second, second)
        t = abs(slopes[-1]) / np.sqrt(covariance[-1, -1])
        assert t == pytest.approx(stats.t.ppf(0.975, spare), rel=1e-4)
    a, b = (
        least_squares(part, np.log(part.stress))[1][1, 1] * np.log(part.stress).var()
        for _, part in data.groupby("batch")
    )
    law = stats.f(6, 6)
    assert table.lrt_p["own-scatter"] == pytest.approx(2 * min(law.cdf(b / a), law.sf(b / a)))
    interval = np.sqrt(b / a * np.array(law.interval(0.95)))
    assert ends(table.loc["own-scatter"], "scatter_ratio") == pytest.approx(interval)


@pytest.mark.parametrize("law", LAWS)
def test_three_groups_with_runouts(law):
    data = groups(2, (1.0, 0.8, 1.2), 6e5, 3, law=law)
    table = compare(data, f"astm:distribution={law}", resamples=199)
    x, others = np.log(data.stress), [data.batch == label for label in "BC"]
    designs = [1.0, x], [1.0, x, *others], [1.0, x, *others, *(x * one for one in others)]
    heights = [scipy_regression(data, design, law)[2] for design in designs]
    apart = (scipy_regression(p, [1.0, np.log(p.stress)], law)[2] for _, p in data.groupby("batch"))
    assert table.loglik.tolist() == pytest.approx([*heights, sum(apart)], abs=1e-5)
    assert table.parameters.tolist() == [3, 5, 7, 9]
    row = table.loc["parallel"]
    assert (row.of_group, row.over_group, row.lrt_p) == ("C", "B", 1 / 200)
    assert row.strength_ratio_lower < 1.5 < row.strength_ratio_upper and not row.poolable


def test_simulated_tests_agree_with_f_where_a_runout_hardly_counts():
    data = groups(3, (1.0, 1.04))
    idle = pd.DataFrame({"stress": [300.0], "cycles": 1.0, "runout": 1, "batch": "A"})
    exact, simulated = compare(data), compare(pd.concat([data, idle]), resamples=8000)
    assert "simulated" in simulated.lrt_reference["parallel"]
    assert simulated.lrt_p[1:].tolist() == pytest.approx(exact.lrt_p[1:].tolist(), abs=0.02)


def test_the_words(tmp_path):
    alike = compare(groups(1))
    factor = max(alike.strength_ratio_upper["parallel"], 1 / alike.strength_ratio_lower["parallel"])
    said = fk.verdict(alike)
    assert f"a difference of up to {100 * (factor - 1):.2g} % in strength" in said
    assert said.count("could have been missed") == 3 and "may be pooled" in said
    groups(1, (1.0, 0.8)).to_csv(tmp_path / "tests.csv", index=False)
    printed = " ".join(run("compare", tmp_path / "tests.csv", "--group", "batch").stdout.split())
    assert "differ in strength (p < 0.001): compared with A, B has 0.8" in printed
    assert printed.endswith("should not be pooled: they differ in strength.")


def test_a_held_slope_and_a_single_level():
    data = groups(4, (1.0, 1.1))
    held = compare(data, "astm:beta1=-6.5")
    heights = np.log(data.cycles) + 6.5 * np.log(data.stress)
    expected = stats.ttest_ind(*(part for _, part in heights.groupby(data.batch))).pvalue
    assert held.lrt_p["parallel"] == pytest.approx(expected) and np.isnan(held.lrt_p["own-slopes"])
    assert held.strength_ratio_lower["parallel"] ** 6.5 == pytest.approx(
        held.life_ratio_lower["parallel"], rel=1e-4
    )
    level = compare(data.assign(cycles=np.exp(heights), stress=300.0))
    assert level.lrt_p["parallel"] == pytest.approx(expected)
    assert level.strength_ratio.isna().all() and " in life " in level.message["parallel"]


@pytest.mark.parametrize(
    ("query", "runouts", "usable", "said"),
    [
        ("stress > 0", "batch == 'B'", 1, "Every specimen of B is a runout"),
        ("batch == 'A' or stress == 300", "stress < 0", 2, "failures of B lie on one stress level"),
        ("batch == 'A' or index in (8, 15)", "stress < 0", 3, "failures of B are too few"),
        ("index in (0, 1, 14, 15)", "stress < 0", 1, "hold it"),
    ],
)
def test_what_cannot_be_compared_is_said(query, runouts, usable, said):
    data = groups(1).query(query)
    table = compare(data.assign(runout=data.eval(runouts)), resamples=99)
    assert table.status.tolist() == ["ok"] * usable + ["unfit"] * (4 - usable)
    assert said in fk.verdict(table) and "may be pooled" not in fk.verdict(table)


def test_each_series_has_its_own_groups_and_troubles(tmp_path):
    parts = [groups(seed, (1.0, 1.2), 8e5).assign(paper=seed) for seed in range(5)]
    parts[1]["batch"] += "1"
    parts[2]["batch"], parts[3].loc[0, "batch"], parts[4].loc[0, "cycles"] = "A", None, -1
    pd.concat(parts).sample(frac=1, random_state=0).to_csv(tmp_path / "all.csv", index=False)
    flags = "--group", "batch", "--by", "paper", "--resamples", 99
    table = run_table("compare", tmp_path / "all.csv", *flags)
    assert table.status.tolist() == ["ok"] * 8 + ["unfit"] * 12
    assert table.lrt_p[5:8].tolist() == compare(parts[1], resamples=99).lrt_p[1:].tolist()
    assert "nothing to compare" in table.message[8] and "batch" in table.message[12]
    printed = " ".join(run("compare", tmp_path / "all.csv", *flags).stdout.split())
    assert "differ in strength in 2 of 2" in printed


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"models": "nelson"}, "straight lines"),
        ({"group": "lot"}, "no column 'lot'"),
        ({"by": "batch"}, "cannot both"),
    ],
)
def test_bad_requests(options, said):
    with pytest.raises(fk.InputError, match=said):
        fk.compare(groups(1), **{"group": "batch", **options})


def test_groups_are_compared_with_covariates_allowed_for():
    data = groups(3, (1.0, 1.1), per_level=3)
    data["heat"] = np.random.default_rng(0).uniform(0, 1, len(data)) + (data.batch == "B")
    data["cycles"] *= np.exp(-0.5 * data.heat)
    table = compare(data, covariates="heat").reset_index(drop=True)
    x, y, b = np.log(data.stress), np.log(data.cycles), (data.batch == "B") * 1.0
    terms = np.c_[np.ones(len(x)), x, data.heat, b, b * x]
    squares = [np.linalg.lstsq(terms[:, :count], y, None)[1][0] for count in (3, 4, 5)]
    loglik = -len(x) / 2 * (np.log(2 * np.pi * np.array(squares) / len(x)) + 1) - y.sum()
    assert table.parameters.tolist() == [4, 5, 6, 7]
    np.testing.assert_allclose(np.diff(table.loglik[:3]), np.diff(loglik), 1e-7)

    def cost(p):
        return -stats.norm.logpdf(y, terms @ p[:5], np.exp(p[5] + p[6] * b)).sum()

    start = np.r_[np.linalg.lstsq(terms, y, None)[0], -1, 0]
    gain = -optimize.minimize(cost, start, tol=1e-10).fun - y.sum() - loglik[-1]
    assert table.loglik[3] - table.loglik[2] == pytest.approx(gain, abs=1e-5)


def test_groups_that_mix_ratios_and_temperatures_are_not_called_poolable():
    ask = "compare", shared_path("cases/three_heats.csv"), "--group", "Supplier", "--resamples", 199
    assert run_table(*ask).poolable.isna().all()
    table = run_table(*ask, "--ratio", "R", "--covariate", "Temp (C)")
    assert not table.poolable.any() and table.differs[1]


@pytest.mark.parametrize("law", [NORMAL, SEV])
@pytest.mark.parametrize("slope", [np.nan, -5.0])
def test_repeats_are_fitted_as_the_test_itself_is(law, slope):
    """They take another solver, whose time grows only as the groups."""
    data = groups(2, (1.0, 1.1, 0.9, 1.0), 8e5, 3)
    batch = make_dataset(data, "batch", False).batch
    found = Groups(batch, law, slope, np.random.default_rng(0).normal(size=(2, len(data))))
    for kind in (1, 2):
        gain = 2 * (found.lines[kind].loglik - found.lines[kind - 1].loglik)
        again = found._statistic(kind, batch.log_cycles, batch.runout)
        assert again[0] == pytest.approx(gain, abs=1e-7)
    no_failure = batch.runout | (batch.series_of_row == 1)
    assert np.isnan(found._statistic(1, batch.log_cycles, no_failure)[0])
