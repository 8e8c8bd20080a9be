"""The remark on a model that the data reject."""

import numpy as np
import pandas as pd
import pytest
from crack_support import simulate_paths
from scipy import stats
from support import ROOT, dataset, run, simulate_line, specimens

import fatigue_kernels as fk
from fatigue_kernels._inference import model_checks

STRESS = np.repeat([260.0, 300, 360, 450], 10)
NOISE = np.tile(stats.norm.ppf((np.arange(10) + 0.5) / 10), 4)
LINE = 50 - 6.5 * np.log(STRESS)


def objections(fit):
    with np.errstate(all="ignore"):
        return fit.plugin.objections(fit.dataset.batch, fit.estimates)


@pytest.mark.parametrize(
    ("log_life", "model", "fault"),
    [
        (22 - 2 * np.log(STRESS - 240) + 0.2 * NOISE, "astm", "another curve"),
        (LINE + 0.3 * (STRESS / 335) ** -5 * NOISE, "astm", "scatter changes"),
        (LINE + 0.3 * NOISE - 4 * (np.arange(40) == 15), "astm", r"fracture at .*stress 300"),
        (LINE + 0.3 * NOISE, "astm:k=3", "held k"),
        (LINE + 0.3 * NOISE, "astm:sigma=0.1", "held sigma"),
    ],
)
def test_each_fault_is_named_beside_a_bound_and_a_replacement_age(log_life, model, fault):
    fit = fk.fit(specimens(STRESS, np.exp(log_life)), model)
    for table in (fit.life(300, 0.05, 0.95).table(), fk.plan_replacement(fit, 0.1, stress=300)):
        assert table.message.str.contains(f"reject this model.*{fault}").all()
    assert not fit.life(300, 0.05).message


def test_without_runouts_the_tests_are_those_of_least_squares():
    data = simulate_line(4, 4, stop=np.inf).sort_values(["stress", "cycles"])
    data.iloc[5, 1] /= 30
    fit = fk.fit(data)
    x, y = np.log(fit.data.stress), np.log(fit.data.cycles)
    scores = model_checks._Scores.of(
        fit.dataset.batch, fit.residuals().residual.to_numpy(), np.zeros(len(data)), fit.plugin
    )

    def p_of(column):
        squares = [
            np.linalg.lstsq(np.column_stack([x**0, x, *extra]), y, rcond=None)[1][0]
            for extra in ([], [column])
        ]
        return stats.f.sf((squares[0] / squares[1] - 1) * 13, 1, 13)

    assert scores.curvature_p()[0] == pytest.approx(p_of(x**2))
    assert scores.outlier_p()[4] == pytest.approx(16 * p_of(np.arange(16) == 4))


@pytest.mark.parametrize(
    ("per_level", "stop"), [(2, 8e5), (3, np.inf), (8, 8e5), (8, 2e5), (50, 8e5)]
)
@pytest.mark.parametrize("model", ["astm", "astm:k=6.5,sigma=0.45", "astm:distribution=weibull"])
def test_a_right_model_is_seldom_blamed(model, per_level, stop):
    law = "weibull" if "weibull" in model else "lognormal"
    fits = fk.fit_batch(simulate_line(7, per_level, stop, law=law, series=3000), model)
    assert objections(fits)[fits.estimates.usable].astype(bool).mean() < 0.03


def test_published_misfits():
    wire = fk.fit(dataset("steel_wire")).life(600, 0.05, 0.95, resamples=99)
    cracks = fk.fit(dataset("alloy_a_cracks"), "gamma-process")
    life = cracks.life(crack=1.6, probability=0.01, confidence=0.95, resamples=99)
    assert "-m auto" in wire.message and "-m auto" in life.message


def test_specimens_that_differ_throughout_are_a_unit_effect():
    data = fk.read_cracks(ROOT / "examples/simulated_cracks.csv")
    assert "faster than others" in objections(fk.fit(data, "gamma-process"))[0]
    assert not objections(fk.fit(data, "gamma-process:unit_effect=gamma"))[0]


def remaining_life_is_doubted(data, crack):
    fits = fk.fit_batch(data, "gamma-process:unit_effect=gamma")
    table = fits.life(None, 0.05, crack=5, given={"age": 5e4, "crack": crack})
    return table.message.str.contains("larger cracks grow faster").mean()


def test_cracks_that_grow_by_their_size_put_a_remaining_life_in_doubt():
    paths = simulate_paths(0, paths=16, shape=3000, cv=0.15, series=200)
    assert remaining_life_is_doubted(paths, 1.5) < 0.02
    # By Paris' law with an exponent of 4, it is 1 − 1/size that grows evenly.
    paris = paths.assign(crack=1 / (1 - (paths.crack - 1) / 3))
    assert remaining_life_is_doubted(paris, 1.2) > 0.8


def test_the_alloy_a_cracks_grow_by_their_size():
    at = {"crack": 1.6, "given": {"age": 1e5, "crack": 1.37}, "resamples": 39}
    by_age = fk.fit(dataset("alloy_a_cracks"), "gamma-process:unit_effect=gamma")
    row = by_age.predict(probability=0.05, confidence=0.95, **at).iloc[0]
    assert "rejects-age-law" in row.remarks and "-m paris" in row.message


def test_a_staircase_is_told_from_an_s_n_test(caplog):
    stress = np.array([330.0, 300, 270, 300, 330, 300, 330, 360, 330, 300])
    runout = np.diff(stress, append=330) > 0
    cycles = np.where(runout, 1e7, np.linspace(4e5, 9e5, 10))
    fk.fit(specimens(stress, cycles, runout), "staircase")
    fk.fit(specimens(stress, cycles, runout).sort_values("stress"))
    assert "looks like a staircase" not in caplog.text
    for model in ("astm", "auto"):
        notes = fk.fit(specimens(stress, cycles, runout), model).dataset.attrs["notes"]
        assert "model='staircase'" in notes[-1] and notes[-1] in caplog.text


def test_a_warning_is_printed_when_the_table_goes_to_a_file(tmp_path):
    steel, asked = ROOT / "examples/simulated_steel.csv", ("--at-stress", 380, "--confidence", 0.95)
    said = run("predict", steel, *asked, "-p", 0.977, "-o", tmp_path / "life.csv").stderr
    assert "have FAILED" in said and "the data reject this model" in said
    database = ROOT / "examples/simulated_database.csv", "--by", "series", "-m", "astm:k=9"
    said = run("predict", *database, *asked, "-p", 0.977, "-o", tmp_path / "all.csv").stderr
    rejected = pd.read_csv(tmp_path / "all.csv").message.str.contains("contradict").sum()
    assert "have FAILED" in said and f"({rejected} of " in said


def test_a_late_fracture_is_measured_from_the_line_of_a_knee(caplog):
    stress = np.repeat([420.0, 380, 340, 310, 300, 290], [3, 3, 3, 4, 4, 4])
    kilocycles = [52, 68, 81, 118, 150, 97, 260, 330, 215, 480, 610, 8900, 1e4, 720, 560, 1e4, 1e4]
    cycles = 1e3 * np.array([*kilocycles, 900, 1e4, 1e4, 1e4])
    fit = fk.fit(specimens(stress, cycles, cycles == 1e7), "knee")
    found = fit.residuals().query("outlier")
    assert found.cycles.tolist() == [8.9e6] and found.residual.iloc[0] == pytest.approx(
        3.54, abs=0.005
    )
    assert "8,900,000" in fit.message and "8,900,000" in caplog.text
