"""The model that allows for the choice of model."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy_models import WithCdf
from scipy import optimize, stats
from support import ROOT, dataset, run_table, simulate_line, stopped

import fatigue_kernels as fk
from fatigue_kernels._inference.bounds.tail_areas import _average_bounds, weighted_median
from fatigue_kernels._models import registry
from fatigue_kernels.plugin import register

STEEL, CRACKS = (ROOT / f"examples/simulated_{name}.csv" for name in ("steel", "cracks"))
QUICK = "auto:among=astm+stromeyer+nelson:alpha1=-1"
# A setting that the flexible curve does not know.
AVERAGE = "auto:distribution=lognormal"


def weights(fit):
    return {
        k.removeprefix("weight_"): w for k, w in fit.derived.items() if w > 0 and "weight_" in k
    }


def test_weights_are_akaikes_and_the_message_names_the_models():
    data = simulate_line(3, 4)
    fit = fk.fit(data, AVERAGE)
    found = weights(fit)
    likely = np.exp([-(fk.fit(data, spec).aic - fk.fit(data).aic) / 2 for spec in found])
    assert list(found.values()) == pytest.approx(likely / likely.sum()) and len(found) > 2
    assert all(spec in fit.message for spec in found)


def test_a_model_needs_data_that_can_support_it():
    fit = fk.fit(simulate_line(3, 1, stop=np.inf), AVERAGE)
    assert weights(fit) == {"astm:distribution=lognormal": 1}
    assert fit.life(300, 0.05, 0.95).lower == fk.fit(fit.data).life(300, 0.05, 0.95).lower
    assert fk.fit(simulate_line(3, stop=10), "auto").status == "unfit"


def test_the_bound_is_where_the_mean_tail_area_is_the_risk():
    data = simulate_line(3, 4, stop=np.inf)
    fit = fk.fit(data, "auto:among=astm+astm:k=6")
    lives = {spec: fk.fit(data, spec).life(270, 0.05, 0.95) for spec in weights(fit)}

    def tail(life):
        return sum(
            weight
            * stats.norm.cdf(
                stats.norm.ppf(0.05)
                * np.log(life / own.estimate)
                / np.log(own.lower / own.estimate)
            )
            for weight, own in zip(weights(fit).values(), lives.values(), strict=True)
        )

    expected = optimize.brentq(lambda life: tail(life) - 0.05, 1e3, 1e7)
    assert len(lives) == 2 and fit.life(270, 0.05, 0.95).lower == pytest.approx(expected)


def test_infinite_and_absent_bounds():
    def average(estimates, bounds, weight):
        columns = (np.array(a, float)[:, None] for a in (estimates, bounds, weight))
        with np.errstate(all="ignore"):
            return _average_bounds("life", *columns, 0.95, np.array([[True], [False]]))[0]

    # The line's 10 % point, as it holds half the weight: an endless life does not hide it.
    tenth = 100 * 0.5 ** (stats.norm.ppf(0.1) / stats.norm.ppf(0.05))
    assert average([100, np.inf], [50, np.inf], [0.5, 0.5]) == pytest.approx(tenth)
    assert average([100, np.inf], [50, np.inf], [0.03, 0.97]) == np.inf
    assert average([100, 100], [50, 0], [0.5, 0.5]) == 0
    assert 0 < average([100, 100], [50, 0], [0.97, 0.03]) < 50
    assert average([100, 100], [50, np.nan], [0.5, 0.5]) == pytest.approx(50)
    assert weighted_median(np.array([np.inf, 1, 2]), np.array([0.4, 0.3, 0.3])) == 2


def test_estimates_lie_on_one_curve_and_bounds_fall_with_confidence():
    fits = fk.fit_batch(simulate_line(5, 4, series=12), QUICK)
    tables = [fits.strength(2e5, 0.05, c, resamples=199) for c in (0.75, 0.9, 0.95)]
    for higher, lower in itertools.pairwise([tables[0].estimate, *(t.lower for t in tables)]):
        assert ((lower < higher) & (lower > 0)).all()
    alone = fits[3]
    assert alone.strength(2e5, 0.05, 0.95, resamples=199).lower == pytest.approx(tables[2].lower[3])
    assert alone.life(tables[0].estimate[3], 0.05).estimate == pytest.approx(2e5)
    assert alone.probability(tables[0].estimate[3], 2e5).estimate == pytest.approx(0.05)


def test_it_holds_on_a_curve_where_the_line_does_not():
    stress = np.tile(np.repeat([260.0, 300, 360, 450], 8), 150)
    noise = np.random.default_rng(0).normal(size=len(stress))
    data = stopped(stress, np.exp(22 - 2 * np.log(stress - 220) + 0.3 * noise), 2e6)
    data["series"] = np.arange(len(data)) // 32
    truth = np.exp(22 - 2 * np.log(110) + 0.3 * stats.norm.ppf(0.05))
    line, auto = (
        (fk.fit_batch(data, model).life(330, 0.05, 0.95, resamples=39).lower <= truth).mean()
        for model in ("astm", QUICK)
    )
    assert line < 0.8 and auto > 0.9


@pytest.mark.parametrize(("file", "at"), [(STEEL, {"stress": 380}), (CRACKS, {"crack": 12})])
def test_the_same_from_python_the_command_and_a_saved_fit(tmp_path, file, at):
    fit = fk.fit(file, "auto")
    table = fit.predict(probability=0.05, confidence=0.95, resamples=39, **at)
    fit.save(tmp_path / "fit.json")
    where = [word for name, value in at.items() for word in (f"--at-{name}", value)]
    for source in ([file, "-m", "auto"], [tmp_path / "fit.json"]):
        row = run_table(
            "predict", *source, *where, "-p", 0.05, "--confidence", 0.95, "--resamples", 39
        )
        assert row.lower[0] == pytest.approx(table.lower[0], rel=1e-12)
        plan = run_table("plan", "replacement", *source, *where, "--cost-ratio", 0.1)
        assert plan.age[0] == pytest.approx(fk.plan_replacement(fit, 0.1, **at).age[0])


def test_paths_that_are_alike_keep_their_unit_effect_unless_there_is_only_one():
    paths = fk.read_cracks(CRACKS)
    one = paths[paths.specimen == paths.specimen.iloc[0]]
    twins = pd.concat([one.assign(specimen=name) for name in "abc"])
    assert all("unit_effect" in s or s == "paris" for s in weights(fk.fit(twins, "auto")))
    assert 0 < fk.fit(one, "auto").life(crack=12, confidence=0.9, resamples=39).lower < np.inf


def test_alloy_a_grows_by_size_and_still_answers_what_only_the_age_law_can():
    data = dataset("alloy_a_cracks")
    fit, by_age = fk.fit(data, "auto"), fk.fit(data, "gamma-process:unit_effect=gamma")
    assert weights(fit) == {"paris": 1.0} and fit.rates()["delta_k"].notna().all()
    found = fit.life(crack=1.6, probability=0.05, given={"crack": 1.2})
    assert found.estimate == pytest.approx(33_560, abs=1)
    assert {"mean_crack", "mode_crack", "skewness"} <= set(fit.predict(cycles=8e4))
    asked = {"cycles": 8e4, "quantity": "mean_crack", "given": {"age": 5e4, "crack": 1.2}}
    row = fit.predict(**asked).iloc[0]
    assert row.estimate == by_age.predict(**asked).estimate[0] and "other-models" in row.remarks


def test_every_weld_series_gets_an_answer_or_a_reason():
    table = fk.fit_batch(dataset("welds").query("series < 1200"), "auto").strength(2e6, [0.05, 0.5])
    assert "failed" not in set(table.status)


def test_installing_a_plugin_moves_no_bound():
    before = fk.fit(STEEL, "auto").strength(1e7, 0.05, 0.95).lower
    try:
        register(type("Theirs", (WithCdf,), {"name": "theirs", "aliases": {"auto": ""}}))
        assert fk.fit(STEEL, "auto").strength(1e7, 0.05, 0.95).lower == before
    finally:
        registry._registry.cache_clear()
        registry._parse.cache_clear()


def test_on_s_n_data_it_is_the_flexible_curve_with_the_columns_of_an_average():
    auto, flexible = (fk.fit(STEEL, f"{name}:k=7") for name in ("auto", "flexible"))
    assert weights(auto) == {"flexible": 1} and auto.params["models"] == 1
    assert auto.model == "auto:k=7" and auto.derived["weight_astm:k=7"] == 0
    asked = auto.strength(2e5, 0.05, 0.95, interval="calibrated")
    assert (asked.lower, asked.interval) == (flexible.strength(2e5, 0.05, 0.95).lower, "posterior")


def test_one_level_keeps_its_own_models_and_has_a_strength_from_the_prior():
    data = stopped(np.full(5, 300.0), np.array([1.0, 1.3, 1.7, 2.1, 3]) * 1e5, 1e7)
    fit, flexible = fk.fit(data, "auto"), fk.fit(data, "flexible")
    assert "lognormal" in weights(fit) and fit.life(None, 0.1, 0.9).interval != "posterior"
    row = fit.predict(cycles=2e6, probability=0.05, confidence=0.95).iloc[0]
    assert row.lower == flexible.strength(2e6, 0.05, 0.95).lower and "mostly-prior" in row.remarks
    assert fit.life(250, 0.05, 0.95).lower == flexible.life(250, 0.05, 0.95).lower


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        ("auto:among=astm+weibull", "same data"),
        ("auto:among=castillo-hadi", "cannot weigh"),
        ("auto:q=1", "settings q"),
    ],
)
def test_bad_settings(model, cause):
    with pytest.raises(fk.InputError, match=cause):
        fk.fit(STEEL, model)
