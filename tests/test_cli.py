import json

import pandas as pd
import pytest
from support import run, run_table, shared_path, simulate_line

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
    nickel = shared_path("data/nickel.csv")
    result = run("predict", nickel, "-m", "pascual-meeker", "--at-stress", 60, "--format", "json")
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
