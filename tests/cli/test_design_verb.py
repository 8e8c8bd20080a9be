import re

import numpy as np
import pandas as pd
import pytest
from support import ROOT, run, run_python, run_table, simulate_line

import fatigue_kernels as fk

DATA = simulate_line(1, 4, np.inf).round()
ONE = "--rule", "en1990", "--slope", 6


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    DATA.to_csv("tests.csv", index=False)
    simulate_line(1, series=5, stop=np.inf).to_csv("all.csv", index=False)
    return tmp_path


def spectrum(folder, text):
    (folder / "loads.csv").write_text(text, "utf-8")
    return "--spectrum", "loads.csv"


def test_the_rules_stand_side_by_side_with_the_promised_columns(folder):
    table = run_table("design", "tests.csv", "--slope", 6)
    promised = "rule status message n failures k cycles strength class factor confidence"
    assert list(table)[:11] == promised.split()
    assert set(table.rule) == {"en1990", "iiw", "mean-2sd", "din50100", "calibrated"}
    assert table.strength.tolist() == pytest.approx(fk.design(DATA, slope=6).strength.tolist())
    text = " ".join(run("design", "tests.csv", "--slope", 6).stdout.split())
    for row in table.itertuples():
        assert re.search(
            rf"{row.rule} {row.strength:.4g} 160 .*? {100 * row.confidence:.0f} %", text
        )
    assert "assumes that the stress is a range in MPa" in text and "No conformance" in text


def test_a_database_and_a_saved_fit(folder):
    table = run_table("design", "all.csv", "--by", "series", *ONE)
    assert table.series.tolist() == list(range(5))
    text = run("design", "all.csv", "--by", "series", *ONE).stdout
    assert "Over the 5 series" in text and f"{table.strength[4]:.4g}" in text
    run("fit", "tests.csv", "-m", "astm:k=6", "--save", "fit.json")
    saved = run_table("design", "fit.json", "--rule", "calibrated", "--survival", "97.7%")
    expected = fk.design(DATA, "calibrated", 6, survival=0.977)
    assert saved.strength[0] == pytest.approx(expected.strength[0])


def test_a_spectrum_is_read_as_people_save_it_and_each_block_gets_its_share(folder):
    loads = spectrum(folder, "Lastkollektiv\nSpannung;Anzahl\n400,5;1.000\n250,0;20.000\n90,25;0\n")
    row = run_table("design", "tests.csv", *ONE, *loads).iloc[0]
    each = np.array([1e3, 2e4]) / (2e6 * (np.array([400.5, 250]) / row.strength) ** -6)
    assert (row.damage, row.life) == pytest.approx((each.sum(), 21_000 / each.sum()))
    blocks = run_table("design", "tests.csv", *ONE, *loads, "--show", "blocks")
    assert blocks.share.tolist() == pytest.approx([*each / each.sum(), 0])
    printed = run("design", "tests.csv", *ONE, *loads)
    assert f"{100 * blocks.share[0]:.1f} %" in printed.stdout
    assert printed.stderr.count("taken in the tests' unit and measure") == 1


def test_amplitude_against_range_is_asked_and_never_guessed(folder):
    asked = "design", "tests.csv", *ONE, *spectrum(folder, "amplitude,count\n150,1000\n")
    refused = run(*asked)
    assert refused.exit_code == 2 and "--stress-is" in refused.stderr
    same, doubled = (run_table(*asked, "--stress-is", kind) for kind in ("amplitude", "range"))
    assert doubled.damage[0] == pytest.approx(2**6 * same.damage[0])
    assert "doubled" in run(*asked, "--stress-is", "range").stderr
    assert "stress ratio" in run(*asked, "--stress-is", "maximum").stderr


def test_a_spectrum_in_another_unit_or_with_unclear_columns_is_refused(folder):
    DATA.rename(columns={"stress": "Stress (ksi)"}).to_csv("ksi.csv", index=False)
    refused = run("design", "ksi.csv", *ONE, *spectrum(folder, "S [MPa],count\n150,1000\n"))
    assert refused.exit_code == 2 and "in MPa and the tests in ksi" in refused.stderr
    refused = run("design", "ksi.csv", *ONE, *spectrum(folder, "from,to,cycles\n9,-9,5\n5,-2,8\n"))
    assert "headed stress and count" in refused.stderr and "--stress" not in refused.stderr


def test_exports_and_the_picture(folder):
    knee = "--knee-cycles", 1e7, "--below", 22
    result = run("design", "tests.csv", *ONE, *knee, "--export", "curve.xlsx", "--plot", "c.svg")
    assert "amplitude or a range" in result.stderr and "en1990" in (folder / "c.svg").read_text(
        "utf-8"
    )
    row = pd.read_excel("curve.xlsx", engine="calamine").iloc[0]
    assert (row.k, row.k_below, row.stress_is) == (6, 22, "as tested")
    points = run_table("design", "tests.csv", *ONE, *knee, "--show", "points")
    curve = fk.DesignCurve(row.k, row.knee_stress, row.knee_cycles, row.k_below)
    np.testing.assert_allclose(curve.cycles(points.stress), points.cycles)


def test_exit_statuses(folder):
    DATA.assign(runout=1).to_csv("none.csv", index=False)
    result = run("design", "none.csv", *ONE)
    assert result.exit_code == 1 and "too few failures" in result.stdout
    for flags, cause in (
        (("--export", "tests.csv"), "is the input"),
        (("--export", "curve.txt"), ".csv"),
        (("--knee-cycles", 1e7), "--below"),
        (("--below", "haibach"), "--knee-cycles"),
        (("--show", "blocks"), "--spectrum"),
        (("-p", 0.977), "--survival 0.977"),
        (("--spectrum", "absent.csv"), "absent.csv"),
        ((*spectrum(folder, "stress,count\n1,1\n"), "-o", "loads.csv"), "is the input"),
    ):
        result = run("design", "tests.csv", *flags)
        assert result.exit_code == 2 and cause in result.stderr


def test_a_third_partys_rule_arrives_by_its_entry_point(folder):
    (folder / "house.py").write_text(
        "from fatigue_kernels.plugin import Rule\n"
        "class House(Rule):\n    name = 'house'\n    def factor(self, lines): return 2.0\n"
        "class Usurper(House):\n    name = 'iiw'\n"
    )
    info = folder / "house-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: a-house\nVersion: 1\n")
    entries = "house = house:House\niiw = house:Usurper\nbroken = absent:Rule\n"
    (info / "entry_points.txt").write_text(f"[fatigue_kernels.rules]\n{entries}")
    result = run_python(
        "-m", "fatigue_cli", "design", "tests.csv", "-o", "out.csv", PYTHONPATH=folder
    )
    strength = pd.read_csv("out.csv").set_index("rule").strength
    assert strength["house"] == strength["mean-2sd"] != strength["iiw"]
    assert result.stderr.count("was left out") == 2


def test_a_given_ratio_takes_the_model_that_predict_takes():
    data = ROOT / "examples/simulated_ratios.csv", "--ratio", "R", "--stress-is", "amplitude"
    asked = "--given", "R=0", "--at-cycles", 5e5, "-p", 0.05, "--confidence", 0.9
    (row,) = run_table("design", *data, *asked).itertuples()
    assert row.strength == pytest.approx(run_table("predict", *data, *asked).lower[0])


def test_stress_ratios_are_never_pooled_unasked():
    data = ROOT / "examples/simulated_ratios.csv", "--ratio", "R", "--stress-is", "amplitude"
    for flags, way_out in (((), "--given"), (("--rule", "iiw"), "--by")):
        refused = run("design", *data, *flags)
        assert refused.exit_code == 2 and way_out in refused.stderr
    for flags in (("--by", "R"), ("--where", "R=-1")):
        assert run_table("design", *data, "--rule", "iiw", *flags).strength.notna().all()


def test_a_database_marks_each_series_with_its_remarks(folder):
    steep = DATA.assign(cycles=DATA.cycles * (DATA.stress / 300) ** -8)
    parts = {"sound": DATA, "steep": steep, "stopped": DATA.assign(runout=1), "same": DATA}
    pd.concat(part.assign(series=name) for name, part in parts.items()).to_csv("db.csv", index=0)
    text = run("design", "db.csv", "--by", "series", *ONE).stdout

    def remarks(name):
        marks = re.findall(r"\d+", re.search(rf"^{name} [^[\n]*(.*)", text, re.M)[1])
        return " ".join(re.search(rf"^\[{mark}\] (.*)", text, re.M)[1] for mark in marks)

    assert "reject the held slope" in remarks("steep") and "reject" not in remarks("sound")
    assert "too few failures" in remarks("stopped")


@pytest.mark.parametrize("heading", ["max stress,min stress", "Smax [MPa],Smin [MPa]"])
def test_a_spectrum_of_maxima_and_minima_gives_ranges(folder, heading):
    asked = "design", "tests.csv", *ONE, "--stress-is", "amplitude", "--show", "blocks"
    for rows, amplitudes in (("300,-100,10\n0,-50,20", [200, 25]), ("-10,-90,5", [40])):
        loads = spectrum(folder, f"{heading},cycles\n{rows}\n")
        assert run_table(*asked, *loads).stress.tolist() == amplitudes
    assert fk.read_spectrum("loads.csv").attrs["labels"]["stress"].endswith("]") == ("[" in heading)


def test_a_spectrum_without_headings_that_starts_with_counts_is_refused(folder):
    for text in ("1000,200\n100000,100\n", "10,200\n1000,100\n", "1000000,60\n"):
        refused = run("design", "tests.csv", *ONE, *spectrum(folder, text))
        assert refused.exit_code == 2 and "looks like counts" in refused.stderr
        assert fk.read_spectrum("loads.csv", stress="2").stress[0] in (200, 60)
    for text in ("200,2\n190,16\n", "200,0.5\n3,1\n", "2e8,10\n1e8,1000\n"):
        assert run("design", "tests.csv", *ONE, *spectrum(folder, text)).exit_code == 0


def test_pictures_mark_extrapolation_and_leave_out_rejected_models(folder):
    run("design", "tests.csv", *ONE, "--plot", "design.svg")
    assert "extrapolated" in (folder / "design.svg").read_text("utf-8")
    asked = "compare", ROOT / "examples/simulated_steel.csv", "--interval", "none"
    curves = []
    for flags in ((), ("--all",)):
        run(*asked, *flags, "--plot", "models.svg")
        curves.append((folder / "models.svg").read_text("utf-8").count(", ΔAIC"))
    assert 2 <= curves[0] < curves[1]
