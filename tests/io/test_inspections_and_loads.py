"""Inspections, strain tests, further columns of crack paths, and load histories."""

import io
import sqlite3

import numpy as np
import pandas as pd
import pytest

import fatigue_kernels as fk
from fatigue_kernels._io.reading import History
from fatigue_kernels._io.reading.formats import text
from fatigue_kernels._io.reading.readers import read
from fatigue_kernels._io.reading.request import Request

NAN = np.nan


def test_inspections_give_intervals_exact_lives_and_runouts():
    table = "from,to (kcycles),count\n0,100,2\n100,200,1\n,150,1\n170,170,1\n200,,2\n"
    frame = fk.read_data(io.StringIO(table), "weibull", failed_after="from")
    assert frame["cycles"].tolist() == [1e5, 1e5, 2e5, 1.5e5, 1.7e5, 2e5, 2e5]
    np.testing.assert_equal(frame["failed_after"].to_numpy(), [0, 0, 1e5, NAN, NAN, NAN, NAN])
    assert frame["runout"].tolist() == [False] * 5 + [True] * 2
    pd.testing.assert_frame_equal(fk.read_data(frame, "weibull"), frame)


@pytest.mark.parametrize(
    ("row", "fault"),
    [("300,200", "wrong way round"), ("0,", "empty"), ("-5,200", "not a life"), ("x,9", "'x'")],
)
def test_an_interval_that_cannot_be_is_a_bad_row(row, fault):
    table = f"failed_after,cycles\n0,100\n100,200\n{row}\n100,300\n"
    with pytest.raises(fk.InputError, match=f"row 4.*{fault}"):
        fk.read_data(io.StringIO(table), "weibull")


def test_a_crack_path_keeps_its_width_and_load():
    rows = "".join(f"{1000 * i},{12 + i},50,8\n" for i in range(6))
    table = io.StringIO("Cycles,a (mm),Width (mm),dP (kN)\n" + rows)
    frame = read(table, Request("cracks", (), covariates="dP", declared=("width",)))
    assert frame["specimen"].nunique() == 1
    assert frame[["crack", "width", "dP"]].iloc[-1].tolist() == [17, 50, 8]


@pytest.mark.parametrize(
    ("headings", "row"),
    [
        ("Strain amplitude (%),Stress amplitude (MPa),E (MPa),Reversals", "0.5,400,205000,2000"),
        ("strain_amplitude,stress_amplitude,modulus,cycles", "0.005,400,205000,1000"),
        ("Δε [%],Δσ [MPa],E [GPa],Nf", "1,800,205,1000"),
        ("εa,σa,Young's modulus,2Nf", "0.5,400,205000,2000"),
    ],
)
def test_a_strain_test_is_found_by_its_headings(headings, row):
    table = io.StringIO(f"{headings},plastic strain amplitude\n{row},0.003\n")
    frame = read(table, Request("s-n", (), declared=("stress_amplitude", "modulus")))
    found = frame[["stress", "stress_amplitude", "modulus", "cycles"]].iloc[0]
    assert found.tolist() == pytest.approx([0.005, 400, 205000, 1000])


@pytest.fixture
def loads():
    return np.random.default_rng(1).normal(20, 50, 3000).round(2)


@pytest.mark.parametrize("headed", [False, True])
@pytest.mark.parametrize("timed", [False, True])
@pytest.mark.parametrize("form", [{}, {"sep": ";", "decimal": ","}, {"sep": " "}])
def test_a_history_comes_in_stretches(tmp_path, monkeypatch, loads, headed, timed, form):
    monkeypatch.setattr(text, "PART_BYTES", 8000)
    frame = pd.DataFrame({"t": np.arange(len(loads)) / 100, "gauge": loads})
    frame.iloc[:, 1 - timed :].to_csv(tmp_path / "h.csv", index=False, header=headed, **form)
    mark = None if headed or timed else form.get("decimal")
    stretches = list(History(tmp_path / "h.csv", decimal=mark))
    assert len(stretches) > 1
    assert np.array_equal(np.concatenate(stretches), loads)
    with pytest.raises(fk.InputError, match=r"load history.*`history=`"):
        fk.read_spectrum(tmp_path / "h.csv", decimal=mark)


def test_a_long_history_in_aligned_columns(tmp_path, loads):
    np.savetxt(tmp_path / "h.dat", np.c_[np.arange(len(loads)), loads], fmt="%16.7e  ")
    assert np.array_equal(np.concatenate(list(History(tmp_path / "h.dat"))), loads)


def test_a_history_in_any_format(tmp_path, loads):
    frame = pd.DataFrame({"time": np.arange(len(loads)), "load": loads, "temp": loads[::-1]})
    frame.to_parquet(tmp_path / "h.parquet")
    frame.to_excel(tmp_path / "h.xlsx", index=False)
    connection = sqlite3.connect(tmp_path / "h.db")
    frame.to_sql("loads", connection, index=False)
    connection.close()
    for source in (*tmp_path.iterdir(), frame, loads):
        assert np.array_equal(np.concatenate(list(History(source))), loads)
    assert np.array_equal(next(iter(History(frame, "temp"))), loads[::-1])


@pytest.mark.parametrize(
    "table", ["load\n1\n-2\n\n3\n", "load\n1\n-2\nnan\n3\n", "t,load\n1,1\n2,-2\n3,\n4,3\n"]
)
def test_a_gap_in_a_history_is_refused(table):
    with pytest.raises(fk.InputError, match="row 4"):
        list(History(io.StringIO(table)))


def test_a_large_count_does_not_hide_inspections_and_strains_point_to_their_model(tmp_path):
    (tmp_path / "a.csv").write_text("after,by,count\n0,6,5\n6,20,16\n20,30,12\n30,,73\n")
    with pytest.raises(fk.InputError, match="failed_after='after'"):
        fk.read_specimens(tmp_path / "a.csv")
    rows = "strain,stress,modulus,cycles\n0.009,553,208000,2100\n0.004,460,208000,21000\n"
    (tmp_path / "b.csv").write_text(rows)
    with pytest.raises(fk.InputError, match="strain-life"):
        fk.fit(tmp_path / "b.csv")
