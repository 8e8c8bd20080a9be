"""The line with a prior, against a dense grid, exact limits and published values."""

import numpy as np
import pandas as pd
import pytest
from informed_oracle import WELDS, Grid, spec
from scipy import stats
from support import dataset, run, run_table, simulate_line, specimens

import fatigue_kernels as fk
from fatigue_kernels.plugin import get_model
from fatigue_plugins.sn import prior_learning as priors

MODEL = spec(WELDS)
NARROW = dict(zip(WELDS, (3, 0.1, 0.2, 0.5, -0.8), strict=True))
STRESS = np.array([200.0, 220, 250, 280, 300, 350])
STEEP = specimens(STRESS, 1e7 * (STRESS / 200) ** -9 * [1, 1.1, 0.9, 1, 1.05, 0.95])
SMALL = specimens([300.0, 250, 200, 200], [1.2e5, 2.1e5, 9e5, 2e6], [0, 0, 0, 1])


@pytest.mark.parametrize(
    ("series", "median", "lower", "by_astm"),
    [
        (127, 152.4, 68.1, 50.2),
        (841, 226.4, 81.7, 0),
        (2317, 223.2, 174.8, np.nan),
        (2023, 80.5, 63.6, 67.0),
    ],
)
def test_the_weld_series(series, median, lower, by_astm):
    data = dataset("welds").query("series == @series")
    found = fk.fit(data, MODEL).strength(2e6, 0.05, 0.95)
    assert (found.estimate, found.lower) == pytest.approx((median, lower), rel=3e-3)
    assert "rests on a prior" in found.message and found.interval == "posterior"
    plain = fk.fit(data).strength(2e6, 0.05, 0.95).lower
    assert plain == pytest.approx(by_astm, abs=0.06, nan_ok=True)


@pytest.mark.parametrize(
    ("data", "prior"),
    [
        (SMALL, WELDS),
        (specimens([200.0], [3e5]), WELDS),
        (specimens([200.0] * 101, [9e5] + [1e6] * 100, [0] + [1] * 100), WELDS),
        (specimens([300.0] * 2 + [200.0] * 30, [1e5, 2e5] + [1e7] * 30, [0, 0] + [1] * 30), WELDS),
        (specimens([200.0, 250, 300, 350], [1e5, 2e5, 3e5, 7e5]), WELDS),
        (STEEP, NARROW),
    ],
)
def test_the_posterior_is_that_of_a_dense_grid(data, prior):
    fit, grid = fk.fit(data, spec(prior)), Grid(data, prior)
    found = fit.strength(2e6, 0.05, 0.9, bound="two-sided")
    expected = [grid.strength(2e6, 0.05, chance) for chance in (0.05, 0.5, 0.95)]
    assert [found.lower, found.estimate, found.upper] == pytest.approx(expected, rel=5e-3)
    assert fit.life(150, 0.01, 0.99).lower == pytest.approx(grid.life(150, 0.01, 0.01), rel=0.02)
    row = fit.table(0.9).iloc[0]
    for axis, values in enumerate(
        (
            -row[["beta1_upper", "beta1", "beta1_lower"]],
            row[["sigma_lower", "sigma", "sigma_upper"]],
        )
    ):
        expected = [grid.parameter(axis, chance) for chance in (0.05, 0.5, 0.95)]
        assert values.tolist() == pytest.approx(expected, rel=3e-3)


def test_a_prior_without_spread_is_a_known_slope_and_scatter():
    known = dict(zip(WELDS, (6.5, 0.001, 0.45, 0.001, 0), strict=True))
    data = simulate_line(1, 2, stop=np.inf)
    height = (np.log(data.cycles) + 6.5 * np.log(data.stress / 300)).mean()
    expected = np.exp(height + 0.45 * (stats.norm.ppf(0.1) + stats.norm.ppf(0.05) / np.sqrt(8)))
    assert fk.fit(data, spec(known)).life(300, 0.1, 0.95).lower == pytest.approx(expected, rel=1e-4)


def test_a_large_test_outweighs_the_prior():
    data = simulate_line(2, 1500, stop=4e5)
    informed, plain = fk.fit(data, spec({**WELDS, "sigma_median": 2})), fk.fit(data)
    assert informed.params == pytest.approx(plain.params, rel=2e-3)
    assert informed.stderr == pytest.approx(plain.stderr, rel=0.01)


def test_life_strength_and_probability_cut_one_surface():
    fit = fk.fit(SMALL, MODEL)
    life = fit.life(220, 0.05, 0.9).lower
    assert fit.strength(life, 0.05, 0.9).lower == pytest.approx(220, rel=1e-5)
    assert fit.probability(220, life, 0.9, bound="upper").upper == pytest.approx(0.05, rel=1e-4)


@pytest.mark.parametrize(
    ("data", "prior", "said"),
    [
        (STEEP, {**NARROW, "sigma_spread": 0.05, "correlation": 0}, "its k is larger"),
        (STEEP, {**WELDS, "k_median": 9, "sigma_spread": 0.2}, "its scatter is smaller"),
        (
            simulate_line(1, sigma=2.0),
            {**NARROW, "k_median": 6.5, "correlation": 0},
            "scatter is larger",
        ),
        (STEEP.assign(stress=STRESS[::-1]), WELDS, "life rises with stress"),
    ],
)
def test_a_conflict_with_the_prior_is_named_in_every_answer(data, prior, said):
    message = fk.fit(data, spec(prior)).strength(1e6, 0.05, 0.95).message
    assert "conflicts with the prior" in message and said in message
    assert "conflicts" not in fk.fit(SMALL, MODEL).message


def test_it_is_never_a_default_and_has_no_default_prior():
    assert not fk.compare(SMALL, confidence=None).model.str.startswith("informed").any()
    with pytest.raises(fk.InputError, match="lacks k_spread, sigma_median, sigma_spread"):
        fk.fit(SMALL, "informed:k_median=3")
    with pytest.raises(fk.InputError, match="k_median must be from"):
        get_model(spec({**WELDS, "k_median": -3}))
    assert fk.fit(SMALL.assign(runout=1), MODEL).status == "unfit"
    assert "slope is the prior's" in fk.fit(SMALL[2:], MODEL).message


def test_a_saved_fit_gives_the_same_bound(tmp_path):
    fit = fk.fit(SMALL, MODEL)
    fit.save(tmp_path / "fit.json")
    assert (
        float(fk.load(tmp_path / "fit.json").life(250, 0.05, 0.95))
        == fit.life(250, 0.05, 0.95).lower
    )


def database(count, seed=0):
    """ln k and ln σ have the medians ln 10 and ln 0.3, spreads 0.3 and 0.5, and correlation 0.5."""
    random = np.random.default_rng(seed)
    covariance = [[0.09, 0.075], [0.075, 0.25]]
    k, sigma = (
        np.exp(random.multivariate_normal(np.log([10, 0.3]), covariance, count)).repeat(6, 0).T
    )
    stress = np.tile(STRESS, count)
    lives = 3e5 * (stress / 260) ** -k * np.exp(sigma * random.normal(size=len(k)))
    data = specimens(stress, np.minimum(lives, 5e6), lives > 5e6)
    return data.assign(series=data.index // 6)


def test_the_learnt_prior_is_that_of_the_population():
    learnt = get_model(fk.learn_prior(database(1000))).option
    assert list(learnt.values())[:4] == pytest.approx([10, 0.3, 0.3, 0.5], rel=0.07)
    assert learnt["correlation"] == pytest.approx(0.5, abs=0.08)


def test_the_gradient_of_the_marginal_likelihood():
    batch, theta = fk.fit_batch(database(10)).dataset.batch, np.array([2.0, -0.8, -1.0, -0.5, 0.3])
    moved = [
        priors._cost(theta + step, batch)[0] for step in 0.01 * np.vstack([np.eye(5), -np.eye(5)])
    ]
    slopes = (np.array(moved[:5]) - moved[5:]) / 0.02
    np.testing.assert_allclose(priors._cost(theta, batch)[1], slopes, atol=1e-3)


def test_the_weld_prior_and_what_it_is_worth():
    welds = dataset("welds")
    lines = fk.fit_batch(welds).table()
    large = welds.series.isin(lines.series[(lines.failures >= 18) & (lines.k > 1)])
    learnt = fk.learn_prior(welds[~large])
    assert welds.series[large].nunique() == 407
    assert get_model(learnt).option == pytest.approx(WELDS, rel=0.015)
    truth = fk.fit_batch(welds[large]).strength(1e6, 0.05).estimate
    tests = (welds[large].groupby("series").sample(5, random_state=draw) for draw in range(6))
    ratios = pd.concat(
        fk.fit_batch(t, learnt).strength(1e6, 0.05, 0.95).lower / truth for t in tests
    )
    assert ratios.median() >= 0.53 and ratios.quantile(0.25) >= 0.36
    assert (ratios <= 1).mean() >= 0.95 and (ratios == 0).sum() == 0


def test_series_that_say_nothing_leave_the_prior_alone(caplog):
    data = database(40)
    odd = [
        specimens([200.0] * 5, [1e5, 2e5, 3e5, 4e5, 5e5]),
        specimens(STRESS, 1e20 * STRESS**-6.0),
        specimens(STRESS, 1e7, 1),
        specimens(STRESS, -1.0),
    ]
    more = pd.concat([data, *(part.assign(series=-1 - i) for i, part in enumerate(odd))])
    assert fk.learn_prior(more.reset_index(drop=True)) == fk.learn_prior(data)
    assert "40 of 43 series" in caplog.text and "1 series with a bad row" in caplog.text


def test_alike_series_give_no_prior_without_spread(caplog):
    learnt = get_model(fk.learn_prior(simulate_line(3, series=8))).option
    assert learnt["k_spread"] > 0.03 and learnt["sigma_spread"] > 0.08
    assert "only 8 series is rough" in caplog.text


def test_databases_that_give_no_prior():
    with pytest.raises(fk.InputError, match="at least 5"):
        fk.learn_prior(database(4))
    with pytest.raises(fk.InputError, match="does not fall with stress"):
        fk.learn_prior(database(20).assign(stress=lambda data: 1e5 / data.stress))


def test_the_command_shows_the_string_to_use(tmp_path):
    database(30).to_csv(tmp_path / "all.csv", index=False)
    asked = "fit", tmp_path / "all.csv", "--by", "series", "--show", "prior"
    table = run_table(*asked)
    assert table.model.tolist() == [fk.learn_prior(database(30))]
    assert f"-m {table.model[0]}\n" in run(*asked).stdout
    assert "--by" in run("fit", tmp_path / "all.csv", "--show", "prior").stderr
