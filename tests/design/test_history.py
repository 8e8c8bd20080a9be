import itertools
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from support import ROOT, run, run_table, shared_path, specimens

import fatigue_kernels as fk
from fatigue_kernels._design import loads, mean_stress, rainflow
from fatigue_kernels.plugin import Rule

HISTORY = 50.0 * np.array([-2, 1, -3, 5, -1, 3, -4, 4, -2])


def three_point(values):
    """The three-point rule, with what holds the start as half cycles."""
    values = [value for value, _ in itertools.groupby(values)]
    inner = zip(values, values[1:], values[2:], strict=False)
    turns = [values[0], *(b for a, b, c in inner if (b - a) * (c - b) < 0), *values[1:][-1:]]
    stack, found = [], []
    for point in turns:
        stack.append(point)
        while len(stack) > 2 and abs(stack[-1] - stack[-2]) >= abs(stack[-2] - stack[-3]):
            found.append((*stack[-3:-1], 0.5 if len(stack) == 3 else 1))
            del stack[-3 : -2 if len(stack) == 3 else -1]
    found += [(a, b, 0.5) for a, b in itertools.pairwise(stack)]
    rows = [(abs(a - b), (a + b) / 2, count) for a, b, count in found]
    return pd.DataFrame(rows, columns=["range", "mean", "count"])


def tally(table):
    return table.groupby(["range", "mean"])["count"].sum().to_dict()


class Median(Rule):
    name = "median"

    def factor(self, lines):
        return 0.0


def damage(history, scale=1.0, stress_is="amplitude", **options):
    """On k = 5 through the amplitude 200 at 10⁶ cycles; ``scale`` turns that into ``stress_is``."""
    stress = np.repeat([100.0, 200, 300], 2)
    data = specimens(scale * stress, 1e6 * (stress / 200) ** -5 * np.tile([2, 0.5], 3))
    return fk.design(data, Median, 5, history=history, stress_is=stress_is, **options).iloc[0]


def test_the_textbook_history():
    counts = fk.rainflow(HISTORY).groupby("range")["count"].sum()
    assert counts.to_dict() == {150: 0.5, 200: 1.5, 300: 0.5, 400: 1, 450: 0.5}
    whole = fk.rainflow(list(HISTORY), repeats=True).sort_values("range").to_numpy().tolist()
    assert whole == [[150, -25, 1], [200, 50, 1], [350, 25, 1], [450, 25, 1]]


def test_the_sea_history():
    table = fk.rainflow(shared_path("data/sea_history.csv"))
    assert table["count"].sum() == 1085.5
    assert table["count"] @ table["range"] ** 3 == pytest.approx(1617.1572, abs=5e-5)


def test_ties_plateaus_and_pieces_of_any_size_count_as_by_the_three_point_rule(monkeypatch):
    random = np.random.default_rng(0)
    for trial in range(150):
        monkeypatch.setattr(rainflow, "_PIECE", int(random.choice([1, 2, 5, 1000])))
        values = random.integers(-3, 4, random.integers(1, 60))
        values = values * np.arange(len(values)) if trial % 3 == 0 else values
        assert tally(fk.rainflow(values)) == tally(three_point(values))
        closed = np.append(np.roll(values, -values.argmax()), values.max())
        whole = fk.rainflow(values, repeats=True)
        assert tally(whole) == tally(three_point(closed)) and (whole["count"] == 1).all()
    assert fk.rainflow([]).empty


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ([1, np.nan, 2], "nan at index 1"),
        (pd.Series([1, 2, None], dtype="Float64"), "index 2|numbers"),
        (np.ma.array([1, 9, 2], mask=[0, 1, 0]), "index 1"),
        ([1, "x"], "numbers"),
        ([[1, 2], [3, 4]], "one series"),
    ],
)
def test_a_gap_or_a_word_is_refused(values, cause):
    with pytest.raises(fk.InputError, match=cause):
        fk.rainflow(values)


@pytest.mark.parametrize(
    ("method", "ratio", "expected"),
    [
        (None, None, 2.353607e-6),
        ("swt", -1, 3.150055e-6),
        ("swt", 0.1, 4.279071e-7),
        ("walker:0.4", -1, 3.345215e-6),
        ("goodman:600", -1, 2.919593e-6),
    ],
)
def test_damage_per_repeat(method, ratio, expected):
    options = {"mean_stress": method, "tested_ratio": ratio}
    row = damage(HISTORY, **options)
    assert (row.damage, row.repeats) == pytest.approx((expected, 1 / expected), rel=3e-7)
    assert ("mean-stress-corrected" if method else "mean-stress-ignored") in row.remarks
    assert damage(HISTORY, 2, "range", **options).damage == pytest.approx(row.damage)
    if method:
        as_maximum = damage(HISTORY, 2 / (1 - ratio), "maximum", **options)
        assert as_maximum.damage == pytest.approx(row.damage)


@pytest.mark.parametrize("method", ["swt", "walker:0.3", "goodman:900"])
@pytest.mark.parametrize("ratio", [-3, -1, 0, 0.5])
def test_a_cycle_at_the_tests_ratio_stays_as_it_is(method, ratio):
    top = 400 / (1 - ratio)
    row = damage([top, ratio * top], mean_stress=method, tested_ratio=ratio)
    assert row.damage == pytest.approx(1e-6)


def test_compression_does_no_damage_by_swt_and_gets_no_credit_by_goodman():
    assert "no-damage" in damage([-500, -100], mean_stress="swt", tested_ratio=-1).remarks
    row = damage([-500, -100], mean_stress="goodman:600", tested_ratio=-1)
    assert row.damage == pytest.approx(1e-6)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"stress_is": None}, "stress_is="),
        ({"stress_is": "maximum"}, "tested_ratio="),
        ({"mean_stress": "swt"}, "tested_ratio="),
        ({"mean_stress": "walker", "tested_ratio": 0}, "walker:GAMMA"),
        ({"mean_stress": "walker:2", "tested_ratio": 0}, "exponent"),
        ({"mean_stress": "swt", "tested_ratio": 1}, "other than 1"),
        ({"mean_stress": "swt", "tested_ratio": 10}, "compression"),
        ({"mean_stress": "goodman:40", "tested_ratio": 0}, "tensile strength"),
        ({"spectrum": pd.DataFrame({"stress": [1], "count": [1]})}, "not both"),
    ],
)
def test_nothing_is_assumed(options, cause):
    with pytest.raises(fk.InputError, match=cause):
        damage(HISTORY, **options)


def test_a_long_history_gives_the_same_sum_in_memory_that_does_not_grow():
    values = 100 * np.random.default_rng(1).standard_normal(6_000_000, np.float32)
    exact = ((fk.rainflow(values, repeats=True)["range"] / 400) ** 5).sum() / 1e6
    assert damage(values).damage == pytest.approx(exact, rel=2e-7)
    peaks = []
    for part in (values[:3_000_000], values):
        tracemalloc.start()
        loads.of_history({"history": part}, mean_stress.correction(None, None), {}, "range")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.4 * peaks[0]


def test_the_command_tells_which_ranges_do_the_damage(tmp_path):
    history = ROOT / "examples/simulated_history.csv"
    asked = "design", ROOT / "examples/simulated_welds.csv", "--rule", "iiw", "--slope", 3
    row = run_table(*asked, "--history", history).iloc[0]
    cycles = fk.rainflow(pd.read_csv(history)["Stress (MPa)"], repeats=True)
    harm = (cycles["range"] / row.strength) ** 3 / 2e6
    assert row.damage == pytest.approx(harm.sum())
    blocks = run_table(*asked, "--history", history, "--show", "blocks")
    assert blocks["count"].sum() == len(cycles)
    for block in blocks.itertuples():
        inside = cycles["range"].between(block.range_from, block.range_to, "right")
        assert block.damage == pytest.approx(harm[inside].sum())
    printed = run(*asked, "--history", history, "--plot", tmp_path / "d.svg").stdout
    assert f"{100 * blocks.share.max():.1f} %" in printed
    assert "do the damage" in (tmp_path / "d.svg").read_text("utf-8")
    for text, cause in (("S (ksi)\n1\n5\n2\n", "in ksi"), ("t,S\n0,1\n1,\n2,4\n3,1\n", "row 3")):
        (tmp_path / "h.csv").write_text(text)
        refused = run(*asked, "--history", tmp_path / "h.csv")
        assert refused.exit_code == 2 and cause in refused.stderr


def test_a_spectrum_is_not_counted_as_a_history_in_silence():
    with pytest.raises(fk.InputError, match="spectrum"):
        damage(ROOT / "examples/simulated_spectrum.csv")
    assert "stress-measure" in damage(pd.Series([200, 50, 150, 20], name="Stress range")).remarks


def test_a_named_column_of_ratios_gives_the_tested_ratio():
    data = ROOT / "examples/simulated_ratios.csv"
    options = {"ratio": "R", "stress_is": "amplitude", "history": HISTORY, "mean_stress": "swt"}
    for chosen in ({"given": {"R": 0}, "resamples": 99}, {"where": "R=-1", "rule": "iiw"}):
        ratio = 0 if "given" in chosen else -1
        found, typed = (
            fk.design(data, **options, **chosen, tested_ratio=r).damage[0] for r in (None, ratio)
        )
        assert found == typed
        with pytest.raises(fk.InputError, match=f"R = {ratio}"):
            fk.design(data, **options, **chosen, tested_ratio=0.7)
    with pytest.raises(fk.InputError, match="tested_ratio"):
        fk.design(data, "iiw", by="R", **options, tested_ratio=-1)
