"""Lives, sizes and bounds by Paris' law."""

import numpy as np
import pytest
from crack_support import mixed_failure
from matplotlib.figure import Figure
from paris_support import CT, MT, VIRKLER, codes, paris_paths, u
from scipy import integrate, stats
from support import dataset

import fatigue_kernels as fk
from fatigue_kernels.plots._kinds import pictures_of


@pytest.mark.parametrize("model", ["paris", MT, CT])
@pytest.mark.parametrize(
    "given",
    [
        {},
        {"crack": 18},
        {"crack": 18, "age": 4e4},
        {"crack": 18, "age": 4e4, "initial_crack": 14, "initial_age": 1e4},
    ],
)
def test_lives_and_sizes_follow_the_definition(model, given):
    fit = fk.fit(paris_paths(1, model), model)
    m, coefficient, c, cv = fit.params.values()
    shape, rate, now = cv**-2, coefficient / c / cv**2, given.get("crack", 12)
    if age := given.get("age", 0):  # the conjugate update by the part's own past
        shape += c * (age - given.get("initial_age", 0))
        rate += u(model, m, given.get("initial_crack", 12), now)
    life = fit.life(crack=35, probability=0.05, given=given).estimate
    margin = u(model, m, now, 35)
    assert mixed_failure(c * (life - age), 1.0, shape, rate / margin) == pytest.approx(0.05, 1e-6)
    size = fit.predict(cycles=life, probability=0.95, given=given).estimate[0]
    assert size == pytest.approx(35, rel=1e-7)


def test_a_found_crack_on_alloy_a():
    fit = fk.fit(dataset("alloy_a_cracks"), "paris")
    row = fit.predict(crack=1.6, probability=0.05, given={"crack": 1.2}, confidence=0.95)
    assert row.remaining_life[0] == pytest.approx(33560, abs=1)
    assert 25000 < row.remaining_life_lower[0] < 33560  # the fastest specimen took 36,250


@pytest.mark.parametrize("found", [12, 20])
def test_close_readings_do_not_make_a_known_age_say_too_much(found):
    data = dataset("virkler_cracks")
    fit, cycles = fk.fit(data, VIRKLER), data.pivot(index="specimen", columns="crack")["cycles"]
    assert "correlated-readings" in codes(fit.table())
    lives = [
        fit.life(crack=49.8, probability=0.05, given={"crack": found, "age": age}).estimate
        for age in cycles[found]
    ]
    assert (cycles[49.8] < lives).sum() <= stats.binom.ppf(0.9, 68, 0.05)


def test_a_bend_in_the_rates_is_told_where_it_shortens_the_life():
    data = paris_paths(2, "paris", readings=30, shape=3000)
    spans = data.groupby("specimen").cycles.diff().fillna(0) * np.where(data.crack > 24, 0.3, 1)
    fit = fk.fit(data.assign(cycles=spans.groupby(data.specimen).cumsum()), "paris")
    assert "rejects-paris-law" in codes(fit.predict(crack=29, given={"crack": 25}))
    assert "rejects-paris-law" not in codes(fit.predict(crack=24, given={"crack": 18}))


def test_sizes_outside_the_geometry():
    fit = fk.fit(paris_paths(3, CT), CT)
    for asked in {"crack": 50}, {"crack": 30, "given": {"crack": 5}}:
        with pytest.raises(fk.InputError, match=r"outside the geometry's range: from 0\.2"):
            fit.predict(**asked)
    row = fit.predict(cycles=1e6, confidence=0.9, bound="upper", resamples=49)
    assert row.estimate[0] == row.upper[0] == np.inf and "runaway-crack" in codes(row)
    assert "extrapolated" in codes(fit.predict(crack=20, given={"load": 100}))


def test_without_data():
    law = fk.fit(None, "paris:m=4,C=1e-5,c=1e4,beta_cv=0")
    assert law.life(crack=2, given={"crack": 1}).estimate == pytest.approx(0.5 / 1e-5, rel=1e-6)
    with pytest.raises(fk.InputError, match="give the part's crack"):
        law.life(crack=2)


@pytest.mark.parametrize("model", ["paris", CT])
def test_simulated_paths_are_those_of_the_fit(model):
    fit = fk.fit(paris_paths(4, model), model)
    repeats = fit.plugin.simulate(fit.dataset.batch, fit.estimates, np.random.default_rng(0), 400)
    third = (repeats.columns["specimen"] == 0) & (repeats.cycles == fit.data.cycles[3])
    sizes = repeats.columns["crack"][third]
    beyond = fit.probability(crack=sizes, cycles=fit.data.cycles[3]).estimate
    assert len(sizes) > 390 and stats.kstest(beyond, "uniform").pvalue > 0.01


def test_bounds_on_size_life_and_probability_agree():
    fit, options = fk.fit(paris_paths(5, MT, paths=12), MT), {"confidence": 0.9, "resamples": 199}
    life = fit.life(crack=25, probability=0.1, **options).lower
    size = fit.predict(cycles=life, probability=0.9, bound="upper", **options).upper[0]
    share = fit.probability(crack=25, cycles=life, bound="upper", **options).upper
    assert size == pytest.approx(25, rel=0.03) and share == pytest.approx(0.1, abs=0.03)
    row = fit.table(0.9, resamples=199).iloc[0]
    for name in ("m", "beta_cv"):  # with this many steps, near the normal interval
        width = row[f"{name}_upper"] - row[f"{name}_lower"]
        assert width == pytest.approx(2 * 1.645 * row[f"{name}_se"], rel=0.4)


def test_replacement_under_another_load():
    fit = fk.fit(paris_paths(6, MT), MT)
    asked = {"crack": 30, "given": {"load": 25}}
    plan = fk.plan_replacement(fit, 0.1, **asked).iloc[0]
    ages = np.linspace(1, 2 * plan.age, 2000)
    failed = fit.probability(cycles=ages, **asked).estimate
    rates = (failed + 0.1 * (1 - failed))[1:] / integrate.cumulative_trapezoid(1 - failed, ages)
    assert [plan.age, plan.cost_rate] == pytest.approx(
        [ages[1 + rates.argmin()], rates.min()], 1e-3
    )
    assert plan.age > 6 * fk.plan_replacement(fit, 0.1, crack=30).age[0]


def test_the_picture_of_rates():
    fit, ax = fk.fit(paris_paths(7, MT), MT), Figure().subplots()
    (draw,) = pictures_of(fit).further(fit).values()
    draw(ax=ax)
    points, law = (line.get_xydata() for line in ax.lines)
    assert ax.get_xscale() == ax.get_yscale() == "log"
    assert points == pytest.approx(fit.rates()[["delta_k", "da_dn"]].to_numpy())
    assert law[:, 1] == pytest.approx(fit.params["C"] * law[:, 0] ** fit.params["m"])


def test_a_crack_without_an_age_is_new_only_to_the_age_law():
    data, asked = paris_paths(8, "paris"), {"crack": 30, "given": {"crack": 18}}
    assert "taken-as-new" in codes(fk.fit(data, "gamma-process").predict(**asked))
    assert "life-from-crack" in codes(fk.fit(data, "auto").predict(**asked))
