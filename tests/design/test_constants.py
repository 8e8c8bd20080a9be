import numpy as np
import pandas as pd
import pytest
from support import ROOT, run, run_table, simulate_line, specimens

import fatigue_kernels as fk
from fatigue_kernels._design.constants import _under
from fatigue_kernels.plugin import get_model

STEEL, WELDS = (ROOT / f"examples/simulated_{name}.csv" for name in ("steel", "welds"))


def on_lines(row, cycles):
    k = np.where(cycles > row.knee_cycles, row.k_below, row.k)
    return row.knee_stress * (cycles / row.knee_cycles) ** (-1 / k)


@pytest.mark.parametrize(
    "curve",
    [
        lambda n: 250 + 2e4 * n**-0.45,
        lambda n: np.maximum(300 * (n / 7.7e5) ** -0.2, 300),
        lambda n: np.maximum(300 * (n / 3.5e5) ** -0.3, 300 * (n / 3.5e5) ** -0.04),
        lambda n: 900 - 30 * np.log(n),
    ],
)
def test_two_slopes_lie_under_a_curve_between_its_points_too(curve):
    grid, fine = 10 ** (np.arange(39, 72) / 10), np.geomspace(1e4, 1e7, 3001)
    row = _under(grid, curve(grid), 2e6, True)
    ratio = on_lines(row, fine) / curve(fine)
    assert ratio.max() < 1 and 1 - ratio.min() < row.largest_gap + 1e-3 < 0.07


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (STEEL, {"model": "knee", "resamples": 99}),
        (STEEL, {"model": "auto", "confidence": 0.95, "resamples": 99}),
        (WELDS, {"model": "auto", "slope": 3}),
        (simulate_line(1, 3, np.inf), {"confidence": 0.95}),
        (simulate_line(1, 3, np.inf), {"knee_cycles": 5e6, "below": 22}),
    ],
)
def test_the_constants_of_a_bent_bound_lie_under_it_and_within_a_tenth(data, options):
    curves = fk.Design(data, "calibrated", **options)
    row = curves.constants().iloc[0]
    lives = np.geomspace(row.from_cycles, row.to_cycles, 14)
    ratio = on_lines(row, lives) / curves.points(lives).stress
    assert ratio.max() <= 1 and ratio.min() >= 0.9
    tested = curves.dataset.batch.cycles
    assert row.from_cycles <= tested.min() and row.to_cycles >= min(tested.max(), 5e6)
    assert "constants-under-curve" in row.remarks
    if "slope" in options:
        assert row.k == pytest.approx(3)
    if "below" in options:
        assert (row.knee_cycles, row.k_below) == (5e6, 22)


def test_those_of_a_straight_line_are_its_own():
    asked = "design", WELDS, "--rule", "en1990", "--slope", 3
    strength = run_table(*asked).strength[0]
    plain = run_table(*asked, "--show", "constants").iloc[0]
    assert (plain.k, plain.k_below, on_lines(plain, 2e6)) == pytest.approx((3, 3, strength))
    asked += "--knee-cycles", 1e7, "--below", "haibach", "--show", "constants"
    row = run_table(*asked).iloc[0]
    assert (row.k_below, row.knee_stress) == pytest.approx((5, strength / 5 ** (1 / 3)))
    assert f"{row.knee_stress:.4g}" in run(*asked).stdout


def test_a_bound_that_turns_back_never_gives_a_lower_stress_a_shorter_life():
    class Turning(type(get_model("astm"))):
        def predict(self, batch, estimates, query):
            answers = super().predict(batch, estimates, query)
            if query.quantity == "life":
                answers.lower *= np.minimum(query.stress / batch.stress[0], 1) ** 30
            return answers

    data = simulate_line(1, 3, np.inf)
    curves = fk.Design(data, "calibrated", model=Turning)
    stresses = data.stress.min() * np.array([1.3, 1, 0.5, 0.1])
    spectrum = pd.DataFrame({"stress": stresses, "count": 1})
    assert (np.diff(curves.blocks(spectrum).cycles) >= 0).all()
    alone = [curves.table(spectrum[place : place + 1]).life[0] for place in (0, 2, 3)]
    assert alone == sorted(alone)


def test_batches_are_allowed_for_or_said_to_be_pooled():
    data = ROOT / "examples/simulated_batches.csv"
    table = fk.design(data, ["calibrated", "iiw"], batch="batch")
    expected = fk.fit(data, "auto", batch="batch").strength(2e6, 0.05, 0.75)
    assert table.strength[0] == pytest.approx(float(expected))
    assert ["batches-pooled" in said for said in table.remarks] == [False, True]


def lives_on(k, strength):
    stress = strength * np.repeat([1.1, 1.3, 1.6], 4)
    return specimens(stress, 2e6 * (stress / strength) ** -k * np.tile([0.8, 0.9, 1.1, 1.25], 3))


def test_only_what_may_be_a_weld_gets_a_class():
    assert fk.design(lives_on(3.5, 100))["class"].notna().all()
    for data, slope in ((lives_on(15, 100), None), (lives_on(15, 100), 15), (lives_on(5, 500), 0)):
        table = fk.design(data, slope=slope or None)
        assert table["class"].isna().all() and table.remarks.str.contains("no-class").all()


def test_iiw_says_where_its_codes_slope_gives_another_strength():
    data = lives_on(3, 100).assign(cycles=lambda rows: rows.cycles / 20)
    assert "code-slope" not in fk.design(data, "iiw").remarks[0]
    data = lives_on(6, 100).assign(cycles=lambda rows: rows.cycles / 20)
    free, held = (fk.design(data, ["iiw", "en1990"], slope) for slope in (None, 3))
    assert ["code-slope" in said for said in (*free.remarks, *held.remarks)] == [1, 0, 0, 0]
    assert free.strength[0] > 1.1 * held.strength[0] and "--slope 3" in free.message[0]
