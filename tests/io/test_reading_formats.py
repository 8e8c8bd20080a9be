"""Real files, workbooks, Parquet, SQLite and folders."""

import contextlib
import os
import sqlite3
import zipfile

import openpyxl
import pandas as pd
import pytest
from support import dataset, shared_path, simulate_line

import fatigue_kernels as fk
from fatigue_kernels._io.reading.formats import workbook

COLUMNS = ["stress", "cycles", "runout"]


def assert_same(frame, expected, columns=COLUMNS):
    pd.testing.assert_frame_equal(
        frame[columns].astype(float), expected[columns].astype(float), check_exact=True
    )


def real(name, **options):
    return fk.read_specimens(shared_path(f"data/files/{name}"), **options)


def test_the_weld_workbook():
    frame = real("weld_database.xlsx", sheet="S-N", by="dataset_id")
    assert_same(frame.assign(series=frame.dataset_id), dataset("welds"), ["series", *COLUMNS])
    assert frame.dataset_id.dtype == "int64"
    with pytest.raises(fk.InputError, match="sheets 'S-N', 'L-N', 'ε-N'; choose"):
        real("weld_database.xlsx")


def test_the_real_text_files(caplog):
    assert_same(real("thousands_of_cycles.csv"), dataset("laminate"))
    assert "multiplied by 1,000" in caplog.text
    assert_same(real("pylife_comment_flag.csv"), dataset("woehler"))
    with pytest.raises(fk.InputError, match=r"8 lives stop at exactly 10,000,000.*runout_at="):
        real("pylife_no_flag.csv")
    assert_same(real("pylife_no_flag.csv", runout_at=1e7), dataset("woehler"))
    with pytest.raises(fk.InputError, match="failed='Censor'"):
        real("censor_means_failure.csv")
    wire = real("censor_means_failure.csv", failed="Censor")
    slope = fk.fit(dataset("steel_wire")).params["beta1"]  # of stresses rounded in MPa
    assert fk.fit(wire).params["beta1"] == pytest.approx(slope, rel=1e-5)
    ragged = real("no_header_ragged.txt")
    assert (len(ragged), ragged.runout.sum()) == (11, 4)
    assert "column 1 as the stress and column 2 as the life" in caplog.text


def save_book(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return book


def test_a_workbook_as_people_lay_it_out(tmp_path):
    rows = [
        [],
        [None, "Fatigue tests"],
        [None, "Lot", "Strain", "Cycles", "Runout"],
        [None, "007", 1.234, 1.234, False],
        [None, None, 1.125, "2,000,000", True],
        [None, 7, 1.125, 5000, False],
    ]
    path = tmp_path / "tests.xlsx"
    book = save_book(path, Notes=[["About these tests"]], Data=rows)
    book["Data"].merge_cells("B4:B5")
    book.save(path)
    assert fk.read_specimens(path, by="Lot").to_dict("list") == {
        "Lot": ["007", "007", "7"],
        "stress": [1.234, 1.125, 1.125],
        "cycles": [1.234, 2e6, 5000],
        "runout": [False, True, False],
    }
    save_book(path, Data=[*rows, [None, 7, 1.0, -5, False]])
    with pytest.raises(fk.InputError, match="sheet 'Data', row 7, column 'Cycles'"):
        fk.read_specimens(path)
    with pytest.raises(fk.InputError, match="no sheet 'Other'; it has 'Sheet', 'Data'"):
        fk.read_specimens(path, sheet="Other")


def test_the_limits_of_a_workbook(tmp_path, monkeypatch):
    path = tmp_path / "tests.xlsx"
    book = save_book(path, Data=[COLUMNS, [1, 2, 0]])
    for line in range(1, 400):
        book["Data"].cell(40 * line, 40 * line, 1)
    book.save(path)
    with pytest.raises(fk.InputError, match=r"11,9.. rows and 11,9.. columns; the limit"):
        fk.read_specimens(path)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("padding", b" " * (2 << 20))
    monkeypatch.setattr(workbook, "MAX_UNPACKED_BYTES", 1 << 20)
    with pytest.raises(fk.InputError, match="unpacks to more than the limit"):
        fk.read_specimens(path)


def test_parquet(tmp_path):
    data = simulate_line(1, series=4)
    data = data.assign(lot=pd.Categorical(data.series.map("{:03}".format)), when=pd.Timestamp(0))
    path = tmp_path / "tests.parquet"
    data.astype({"stress": "float32", "runout": bool}).to_parquet(path, row_group_size=10)
    frame = fk.read_specimens(path, by=["lot", "series"])
    assert_same(frame, data, ["series", *COLUMNS])
    assert frame.lot.tolist() == data.lot.tolist()
    data.loc[24, "cycles"] = None
    data.to_parquet(path, row_group_size=10)
    with pytest.raises(fk.InputError, match="row 25, column 'cycles'"):
        fk.read_specimens(path)


def test_sqlite_is_left_untouched(tmp_path):
    data, path = (
        simulate_line(1),
        tmp_path / ("odd #% name.db" if os.name == "nt" else "odd ?#% name.db"),
    )
    with contextlib.closing(sqlite3.connect(path)) as connection:
        data.to_sql('the "tests"', connection, index=False)
        pd.DataFrame({"who": ["rig 1"]}).to_sql("rigs", connection)
    before = path.read_bytes()
    assert_same(fk.read_specimens(path), data)
    with path.open("rb") as stream:
        assert_same(fk.read_specimens(stream, sheet='the "tests"'), data)
    assert path.read_bytes() == before and list(tmp_path.iterdir()) == [path]


def test_a_folder_of_several_formats(tmp_path, caplog):
    data = simulate_line(1, series=3).round()
    data[:10].to_csv(tmp_path / "a.csv", sep=";", decimal=",", index=False)
    data[10:20].to_excel(tmp_path / "b.xlsx", index=False)
    data[20:].to_parquet(tmp_path / "c.parquet", index=False)
    (tmp_path / "photo.jpg").write_bytes(b"\xff\xd8")
    assert_same(fk.read_specimens(tmp_path, by="series"), data, ["series", *COLUMNS])
    assert "photo.jpg" in caplog.text
    sizes = fk.read_specimens(tmp_path, by="file").file.value_counts().to_dict()
    assert sizes == {"a.csv": 10, "b.xlsx": 10, "c.parquet": 16}


def test_a_partitioned_data_set(tmp_path):
    data = simulate_line(1, series=3)
    data.to_parquet(tmp_path, partition_cols=["series"], index=False)
    assert_same(fk.read_specimens(tmp_path, by="series"), data, ["series", *COLUMNS])


def test_the_files_of_a_folder_share_their_evidence_but_not_their_units(tmp_path):
    (tmp_path / "a.csv").write_text("stress (MPa);cycles;runout\n300;54.200;0\n")
    (tmp_path / "b.csv").write_text("stress (MPa);cycles;runout\n200;1.856.264;0\n")
    assert fk.read_specimens(tmp_path).cycles.tolist() == [54200, 1856264]
    (tmp_path / "c.csv").write_text("stress (ksi);cycles;runout\n40;1856264;0\n")
    with pytest.raises(fk.InputError, match=r"MPa.*ksi"):
        fk.read_specimens(tmp_path)
