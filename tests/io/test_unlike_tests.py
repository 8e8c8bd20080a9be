"""Tests that do not belong together are named, and conditions keep them apart."""

import io

import numpy as np
import pandas as pd
import pytest
from reading_support import FAILURES, lines, notes, pairs, read_text
from support import run, simulate_line

import fatigue_kernels as fk

RATIOS = """R,stress amplitude,cycles
-1,400,61000
-1,340,190000
-1,290,610000
-1,290,500000
0.1,280,58000
0.1,240,170000
0.1,200,690000
0.1,200,520000
"""


def both_ways(frame, **options):
    """The notes on a table in memory, and on the same as a file."""
    by = options.get("by")
    fit = fk.fit_batch(frame, **options) if by else fk.fit(frame, **options)
    from_file = read_text(frame.to_csv(index=False), **options)
    return "\n".join(fit.dataset.attrs.get("notes", ())), notes(from_file)


def two_kinds(heading, values, factor=6):
    first, second = simulate_line(1, stop=1e9), simulate_line(2, stop=1e9)
    second["cycles"] *= factor
    halves = first.assign(**{heading: values[0]}), second.assign(**{heading: values[1]})
    return pd.concat(halves, ignore_index=True).round(2)


@pytest.mark.parametrize(
    ("heading", "values", "factor"),
    [
        ("R", (-1, 0.1), 1),
        ("Werkstoff", ("S355", "S690"), 1),
        ("Temperature (°C)", (20, 450), 1),
        ("dataset_id", (1, 2), 1),
        ("xyz", ("a", "b"), 6),
        ("T", (20, 450), 6),
        ("lot", (7, 12), 6),
    ],
)
def test_a_column_that_names_series_or_explains_the_scatter_is_named(heading, values, factor):
    frame = two_kinds(heading, values, factor)
    for said in both_ways(frame):
        assert f"column {heading!r}" in said and f"`by={heading!r}`" in said
    assert both_ways(frame, by=heading) == ("", "")


@pytest.mark.parametrize(
    ("heading", "values"), [("xyz", ("a", "b")), ("lot", (7, 12)), ("temperature", (21, 23))]
)
def test_a_column_that_does_neither_is_not(heading, values):
    assert both_ways(two_kinds(heading, values, 1)) == ("", "")


def test_results_of_a_test_are_no_conditions_of_it():
    data = simulate_line(1, stop=1e9).round()
    data = data.assign(dur=data.cycles / 7200, hours=data.cycles**0.9, nr=range(12))
    assert both_ways(data.assign(band=data.stress.map("L{}".format))) == ("", "")


def test_a_measured_condition_and_one_within_series_are_found():
    data = simulate_line(3, series=4, stop=1e9)
    data["hardness"] = np.random.default_rng(0).normal(200, 20, len(data)).round(1)
    data["cycles"] = (data.cycles * np.exp((data.hardness - 200) / 15)).round()
    for said in both_ways(data, by="series"):
        assert "'hardness'" in said and "within a series" in said


def test_a_minimum_stress_shows_the_ratios():
    frame = two_kinds("R", (-1, 0.1))
    frame["min stress"] = frame.pop("R") * frame.stress
    for said in both_ways(frame):
        assert "'min stress'" in said


def test_what_the_model_allows_for_is_not_named_again():
    frame = two_kinds("R", (-1, 0.1))
    frame = frame.assign(range=frame.stress * (1 - frame.R), material=frame.R.map("m{}".format))
    frame = frame.rename(columns={"range": "stress range"})
    fit = fk.fit(frame, "walker", ratio="R", stress_is="maximum")
    from_file = read_text(frame.to_csv(index=False), stress="stress", ratio="R")
    assert not fit.dataset.attrs.get("notes") and not notes(from_file)
    pooled = notes(read_text(frame.to_csv(index=False), stress="stress"))
    assert "'R'" in pooled and "stress range" not in pooled


def test_the_share_explained_is_that_of_least_squares():
    frame = pd.read_csv(io.StringIO(RATIOS))
    x, y = np.log(frame["stress amplitude"]), np.log(frame.cycles)
    designs = np.c_[np.ones(8), x], np.c_[np.ones(8), x, frame.R]
    pooled, apart = (np.linalg.lstsq(d, y, rcond=None)[1][0] / (8 - d.shape[1]) for d in designs)
    assert f"explains {100 * (1 - apart / pooled):.0f} %" in notes(read_text(RATIOS))


def test_the_note_reaches_the_report_and_the_saved_fit(tmp_path):
    path, page = tmp_path / "ratios.csv", tmp_path / "report.html"
    path.write_text(RATIOS)
    quick = ["-m", "astm", "--resamples", "200", "-o", page]
    assert run("report", path, *quick).exit_code == 0
    assert page.read_text("utf-8").count("nlike tests may be pooled") == 1
    assert str(tmp_path) not in page.read_text("utf-8")
    fk.report(pd.read_csv(path), page, "astm", resamples=200)
    assert "nlike tests may be pooled" in page.read_text("utf-8")
    fk.fit(path).save(tmp_path / "fit.json")
    assert "'R'" in notes(fk.load(tmp_path / "fit.json").data)


@pytest.mark.parametrize("suffix", ["", "r", "*", "-retest"])
def test_retested_runouts_are_named(suffix):
    rows = [(f"A{i}", *row, 0) for i, row in enumerate(FAILURES[:6], 1)]
    for name in ("A7", "A8"):
        rows += [(name, 240, 5e6, 1), (name + suffix, 400, 240000, 0)]
    frame = pd.DataFrame(rows, columns=["specimen", "stress", "cycles", "runout"])
    for said in both_ways(frame):
        assert "tested again" in said and "'A7', 'A8'" in said


def test_numbers_that_start_again_at_each_level_are_no_retests():
    assert both_ways(simulate_line(1).round().assign(specimen=[1, 2, 3] * 4)) == ("", "")


@pytest.mark.parametrize(
    "cycles", [range(1, 61), range(500, 30000, 500), np.unique(np.logspace(0, 5, 40).round())]
)
def test_a_machines_log_is_refused(cycles):
    rows = [(n, 210 + i % 3 / 2, "K1") for i, n in enumerate(cycles)]
    text = lines("Cycle,Max Stress (MPa),Sample", rows)
    with pytest.raises(fk.InputError, match="log of one specimen"):
        read_text(text)
    with pytest.raises(fk.InputError, match="log of one specimen"):
        fk.fit(pd.read_csv(io.StringIO(text)))
    assert len(read_text(text, runout_at=np.inf)) == len(rows)


CHOICE = "R;lot;stress;cycles;runout\n" + "".join(
    f"{r};{lot};{s};{n};0\n"
    for (s, n), r, lot in zip(
        FAILURES, 4 * ["-1", "0,10"], ["7", "007", "a", "A b"] * 2, strict=True
    )
)


@pytest.mark.parametrize(
    ("where", "kept"),
    [
        ("R=0.1", [1, 3, 5, 7]),
        ("r != -1", [1, 3, 5, 7]),
        ("R<0", [0, 2, 4, 6]),
        ("lot=7", [0, 4]),
        (["lot=007", "lot=a b"], [1, 3, 5, 7]),
        (["stress>=320", "stress<400", "R=-1"], [2, 4]),
        (["lot!=7", "lot!=a"], [1, 3, 5, 7]),
        ({"R": -1, "lot": [7]}, [0, 4]),
        ("cycles>1e6", [7]),
    ],
)
def test_where_keeps_some_rows_and_counts_the_others(where, kept):
    frame = read_text(CHOICE, where=where)
    assert pairs(frame) == [FAILURES[i] for i in kept]
    assert f"left out {8 - len(kept)} rows" in notes(frame)


def test_a_row_that_is_left_out_may_be_bad_but_not_one_that_cannot_tell():
    assert len(read_text(CHOICE + "0,5;a;oops;;\n", where="R<0")) == 4
    with pytest.raises(fk.InputError, match=r"row 10.*'n/a' in column 'R' cannot be compared"):
        read_text(CHOICE + "n/a;a;300;5000;0\n", where="R<0")


@pytest.mark.parametrize(
    ("where", "cause"),
    [
        ("R=0.5", "no row meets 'R=0.5'; column 'R' holds '-1', '0,10'"),
        ("heat=1", "no column 'heat'"),
        ("R", "is no condition"),
        ("R>low", "not a number"),
    ],
)
def test_a_condition_that_cannot_be_meant_is_refused(where, cause):
    with pytest.raises(fk.InputError, match=cause):
        read_text(CHOICE, where=where)


def test_where_on_large_files_and_on_their_names(tmp_path):
    data = simulate_line(1, series=700).round()
    data.to_csv(tmp_path / "a.csv", index=False)
    data.to_parquet(tmp_path / "b.parquet", row_group_size=3000)
    frame = fk.read_specimens(tmp_path, where=["series>650", "stress=300"])
    assert pairs(frame) == 2 * pairs(data.query("series > 650 and stress == 300"))
    assert len(fk.read_specimens(tmp_path, where="file=b.parquet")) == len(data)
