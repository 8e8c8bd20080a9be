import io
import json
import os
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from support import ROOT, run, run_table, shared_path, simulate_line

import fatigue_kernels as fk


@pytest.fixture
def file(tmp_path):
    simulate_line(1, 4).round().to_csv(tmp_path / "tests.csv", index=False)
    return tmp_path / "tests.csv"


def test_models():
    table = run_table("models").set_index("name")
    assert table.provider["astm"] == "fatigue-kernels" and table.summary.notna().all()


def test_fit_in_every_rendering(file, tmp_path):
    expected = fk.fit(pd.read_csv(file)).params["beta1"]
    table = run_table("fit", file)
    assert " ".join(table.columns[:13]) == (
        "model status message n failures beta0 beta1 sigma beta0_se beta1_se sigma_se loglik aic"
    )
    assert json.loads(run("fit", file, "--format", "json").stdout)[0]["beta1"] == expected
    assert repr(expected) in run("fit", file, "--format", "csv").stdout
    assert "beta1" in run("fit", file).stdout
    for suffix, read in (
        ("csv", pd.read_csv),
        ("json", pd.read_json),
        ("parquet", pd.read_parquet),
    ):
        assert run("fit", file, "-o", tmp_path / f"out.{suffix}").stdout == ""
        assert read(tmp_path / f"out.{suffix}").beta1[0] == pytest.approx(expected)


def test_predict_from_data_and_from_a_saved_fit(file, tmp_path):
    run("fit", file, "-m", "nelson", "--save", tmp_path / "fit.json")
    question = "--at-stress", 300, "--at-stress", 400, "-p", 0.05, "-p", 0.5, "--confidence", 0.9
    table = run_table("predict", tmp_path / "fit.json", *question)
    pd.testing.assert_frame_equal(table, run_table("predict", file, "-m", "nelson", *question))
    assert table.stress.tolist() == [300, 300, 400, 400] and set(table.interval) == {"calibrated"}
    life = table.estimate[0]
    assert run_table("predict", file, "-m", "nelson", "--at-cycles", life, "-p", 0.05).estimate[
        0
    ] == pytest.approx(300)
    both = run_table("predict", file, "-m", "nelson", "--at-cycles", life, "--at-stress", 300)
    assert (both.quantity[0], both.estimate[0]) == ("probability", pytest.approx(0.05))


def test_json_is_strict():
    steel = ROOT / "examples/simulated_steel.csv"
    result = run("predict", steel, "-m", "pascual-meeker", "--at-stress", 60, "--format", "json")
    row = json.loads(result.stdout, parse_constant=pytest.fail)[0]
    assert (row["estimate"], row["lower"], row["interval"]) == ("inf", None, None)


def test_the_weld_database_in_one_command():
    table = run_table("fit", shared_path("data/welds.csv"), "--by", "series")
    assert table.status.value_counts().to_dict() == {"ok": 4254, "unfit": 499}


def test_an_unfit_single_fit_exits_1_but_a_comparison_does_not(tmp_path):
    (tmp_path / "few.csv").write_text("stress,cycles,runout\n100,5000,0\n200,900,0\n")
    result = run("fit", tmp_path / "few.csv")
    assert result.exit_code == 1 and "too few failures" in result.stdout
    assert run("predict", tmp_path / "few.csv", "--at-stress", 9).exit_code == 1
    assert set(run_table("compare", tmp_path / "few.csv", "-m", "astm").status) == {"unfit"}


@pytest.mark.parametrize("value", ["-5", "0", "inf", "abc", ""])
def test_a_bad_value_is_named_with_its_place(tmp_path, value):
    (tmp_path / "bad.csv").write_text(
        f"stress,cycles,runout\n100,5000,0\n200,{value},0\n300,70,0\n"
    )
    result = run("fit", tmp_path / "bad.csv")
    assert result.exit_code == 2
    assert all(part in result.stderr for part in ("bad.csv", "row 3", "cycles"))


def test_bad_usage_exits_2(file):
    before = file.read_bytes()
    for arguments, cause in [
        (("fit", "absent.csv"), "absent.csv"),
        (("fit", file, "--by", "lot"), "'lot'"),
        (("fit", file, "-m", "nope"), "astm"),
        (("fit", file, "-o", file), "is the input"),
        (("fit", file, "-o", "out.xyz"), ".parquet"),
        (("predict", file), "--at-stress"),
        (("predict", file, "--at-stress", 3, "--interval", "wald"), "--confidence"),
    ]:
        result = run(*arguments)
        assert result.exit_code == 2 and cause in result.stderr
    assert file.read_bytes() == before


def test_standard_input(file):
    expected = run("fit", file, "--format", "csv")
    piped = run("fit", "-", "--format", "csv", stdin=file.read_text("utf-8").encode("utf-16"))
    assert piped.stdout == expected.stdout
    assert piped.stderr.startswith("read standard input") and piped.stderr.count("\n") == 1


def test_reading_options_reach_the_reader(file, tmp_path):
    data = pd.read_csv(file)
    odd = pd.DataFrame({"x": data.stress, "y": data.cycles, "event": 1 - data.runout})
    pd.concat([odd, odd[:1].assign(y="?")]).to_excel(tmp_path / "odd.xlsx", sheet_name="B")
    options = "--sheet", "B", "--stress", "x", "--cycles", "y", "--failed", "event"
    assert run("fit", tmp_path / "odd.xlsx", *options).exit_code == 2
    table = run_table("fit", tmp_path / "odd.xlsx", *options, "--skip-bad-rows")
    pd.testing.assert_frame_equal(table, run_table("fit", file))


def test_crack_paths_reach_the_model_of_crack_growth():
    cracks = ROOT / "examples/simulated_cracks.csv"
    for verb in (["fit"], ["compare"], ["predict", "--at-crack", 10]):
        assert run_table(*verb, cracks).model[0].startswith("gamma-process")
    result = run("fit", cracks, "-m", "astm")
    assert result.exit_code == 2 and "crack growth" in result.stderr


def test_a_saved_batch_keeps_its_labels_and_bad_rows(tmp_path):
    data = simulate_line(1, series=3).astype(str)
    data["series"] = data.series.map({"0": "007", "1": "NA", "2": "7"})
    data.loc[30, "cycles"] = "?"
    data.to_csv(tmp_path / "tests.csv", index=False)
    source, saved = (tmp_path / "tests.csv", "--by", "series"), tmp_path / "fit.json"
    run("fit", *source, "--save", saved)
    question = "--at-stress", 300, "--format", "json"
    rows = json.loads(run("predict", saved, *question).stdout)
    assert rows == json.loads(run("predict", *source, *question).stdout)
    assert [row["series"] for row in rows] == ["007", "7", "NA"] and "row 32" in rows[1]["message"]
    assert "--sheet" in run("predict", saved, "--sheet", "A", *question).stderr
    assert "not a saved fit" in run("compare", saved).stderr


def test_labels_cannot_become_formulas():
    labels = ["=1+1", "@SUM(A1)", "-1", "+x", "-2+3"]
    data = pd.concat(simulate_line(1).assign(lot=label) for label in labels)
    result = run("fit", "-", "--by", "lot", "--format", "csv", stdin=data.to_csv(index=False))
    written = pd.read_csv(io.StringIO(result.stdout), dtype=str).lot
    assert set(written) == {"'=1+1", "'@SUM(A1)", "-1", "'+x", "'-2+3"}


@pytest.mark.skipif(os.name == "nt", reason="a symbolic link takes a privilege")
def test_no_output_replaces_or_joins_the_input(file, tmp_path):
    (tmp_path / "link.png").symlink_to(file)
    for arguments, cause in [
        ((file, "--plot", tmp_path / "link.png"), "is the input"),
        ((tmp_path, "-o", file), "input folder"),
        ((tmp_path, "-o", tmp_path / "fits.parquet"), "input folder"),
    ]:
        result = run("fit", *arguments)
        assert result.exit_code == 2 and cause in result.stderr
    assert run("fit", tmp_path, "-o", tmp_path / "fits.json").exit_code == 0


def test_a_redirected_input_is_protected_too(file):
    with file.open() as stream:
        result = subprocess.run(
            [sys.executable, "-m", "fatigue_cli", "fit", "-", "-o", file],
            stdin=stream,
            capture_output=True,
        )
    assert result.returncode == 2 and b"is the input" in result.stderr


@pytest.mark.parametrize(
    "verb", [["fit"], ["compare", "-m", "astm"], ["predict", "--at-stress", 300]]
)
def test_each_verb_draws(file, tmp_path, verb):
    assert run(*verb, file, "--plot", tmp_path / "plot.svg").exit_code == 0
    assert "<svg" in (tmp_path / "plot.svg").read_text("utf-8")


def test_an_interrupted_write_leaves_the_old_file(file, tmp_path, monkeypatch):
    def interrupt(table, stream, **_):
        stream.write("model,")
        signal.raise_signal(signal.SIGINT)

    (tmp_path / "out.csv").write_text("old")
    monkeypatch.setattr(pd.DataFrame, "to_csv", interrupt)
    assert run("fit", file, "-o", tmp_path / "out.csv").exit_code == 130
    assert (tmp_path / "out.csv").read_text("utf-8") == "old" and len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize("form", ["csv", "table"])
def test_a_closed_pipe_is_no_error(file, form):
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "fatigue_cli", "fit", file, "--format", form]
    result = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert result.returncode == 0 and b"Error" not in result.stderr


def test_predict_takes_a_range_evenly_in_the_logarithm():
    steel = ROOT / "examples/simulated_steel.csv"
    table = run_table("predict", steel, "--at-cycles", "1e4:1e7:4", "--at-cycles", 2e6)
    assert table.cycles.tolist() == [1e4, 1e5, 1e6, 1e7, 2e6]
    lives = run_table("predict", steel, "--at-cycles", "1e4:1e7").cycles
    np.testing.assert_allclose(lives, np.geomspace(1e4, 1e7, 31))
    assert run_table("predict", steel, "--at-stress", "400:100:3").stress.tolist() == [
        400,
        200,
        100,
    ]
    for text in ("1e4:", "0:10", "5:5", "1:2:1", "1:2:2.5", "1:2:3:4", "1:inf", "1:2:1e9"):
        refused = run("predict", steel, "--at-cycles", text)
        assert refused.exit_code == 2 and text in refused.stderr
