"""Each kind of table is known in other words than those of the corpus, and its like is not."""

import contextlib
import io
import math
import sqlite3
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from reading_support import FAILURES, codes, lines, notes, pairs, read_text, suggested
from support import run, simulate_line

import fatigue_kernels as fk
from fatigue_kernels._core import parallel

LIVES = [n for _, n in sorted(FAILURES, key=lambda row: row[1])]


def read(text, model=None, **options):
    return read_text(text, fk.read_data, model=model, **options)


def outcomes(frame):
    return int((~frame.runout).sum()), int(frame.runout.sum())


INSPECTIONS = {
    "Start,End,Freq\n*,100,8\n100,200,10\n200,300,14\n300,*,37\n": (32, 37),
    "l,u,event,count\n0,10,left,3\n10,20,interval,5\n20,30,interval,7\n30,30,right,9\n": (15, 9),
    "left,right\n0,100\n100,250\n120,300\n250,Inf\n": (3, 1),
    lines(
        "S,ehjä,murtui", [(s, n // 20000 * 20000, n // 20000 * 20000 + 20000) for s, n in FAILURES]
    ): (8, 0),
}


@pytest.mark.parametrize(("text", "expected"), INSPECTIONS.items())
def test_inspections_lead_to_their_option(text, expected):
    (options,) = suggested(text, fk.read_data)
    frame = read(text, **options)
    assert outcomes(frame) == expected
    assert (frame.failed_after < frame.cycles).sum() == expected[0]


@pytest.mark.parametrize(
    ("head", "row"),
    [
        ("Stress,n,failed", lambda f, r: (f + r, f)),
        ("Spannung,Brüche,Durchläufer", lambda f, r: (f or "", r or "")),
        ("Load,Specimens unbroken,Specimens broken", lambda f, r: (r, f)),
    ],
)
def test_a_tally_gives_its_specimens(head, row):
    tally = {410: (0, 2), 420: (2, 5), 430: (5, 6), 440: (3, 0)}
    frame = read(lines(head, [(s, *row(*counts)) for s, counts in tally.items()]), "staircase")
    assert {s: outcomes(own) for s, own in frame.groupby("stress")} == tally


PATHS = {
    "interleaved": (
        "cycles,bar,y",
        [(500 * i, u, 1 + i * i * k / 99) for i in range(8) for k, u in enumerate("ABC", 1)],
        3,
    ),
    "in hours": ("unit,hours,rise", [(u, 250 * i, i * u / 7) for u in (1, 2) for i in range(8)], 2),
    "one": ("cycles,y", [(1000 * i + 500 + i * i, 0.9 + i * i / 256) for i in range(12)], 1),
    "with its rates": ("N,a (mm),dK", [(900 * i + i * i, 12 + i, 10 + i / 2) for i in range(9)], 1),
}


@pytest.mark.parametrize(("head", "rows", "paths"), PATHS.values(), ids=PATHS)
def test_crack_readings_are_no_specimens(head, rows, paths):
    text = lines(head, rows)
    assert read(text).specimen.nunique() == paths
    assert suggested(text, fk.read_data, model="weibull") == [{"model": "gamma-process"}]


@pytest.mark.parametrize(
    "beside",
    [
        lambda i, n: (i + 0.7) / 8.4,
        lambda i, n: 100 * (i + 0.7) / 8.4,
        lambda i, n: n / 7200,
        lambda i, n: math.log(n),
    ],
)
def test_what_is_worked_out_from_sorted_lives_is_no_crack_and_no_inspection(beside):
    text = lines("cycles,q", [(n, beside(i, n)) for i, n in enumerate(LIVES)])
    assert read(text, "weibull").cycles.tolist() == LIVES


@pytest.mark.parametrize("labels", [("raw", "peened"), (0, 1), ("", "TiN")])
def test_the_better_treatment_is_a_group(labels):
    rows = [(own, s, n * k) for own, k in zip(labels, (1, 40), strict=True) for s, n in FAILURES]
    frame = read(lines("finishing,stress,cycles", rows))
    assert outcomes(frame) == (16, 0) and "unlike-tests" in codes(frame)


@pytest.mark.parametrize(
    ("heading", "usual", "odd"),
    [("comment", "", "broke in grips"), ("exclude", "", "x"), ("valid", True, False)],
)
def test_invalid_tests_are_named_with_the_way_to_leave_them_out(heading, usual, odd):
    data = simulate_line(1).round().assign(**{heading: [usual] * 2 + [odd] + [usual] * 9})
    text, where = data.to_csv(index=False), f"{heading}!={odd}"
    for frame in (read(text), fk.fit(data).data):
        assert codes(frame) == ["invalid-tests"] and where in notes(frame)
    assert len(read(text, where=where)) == 11


def test_the_kind_of_grip_makes_no_test_invalid():
    data = simulate_line(1).round().assign(mounting=["wedge grip", "collet"] * 6)
    assert not codes(read(data.to_csv(index=False)))


def test_natural_logarithms_and_a_stated_scale():
    text = lines("stress,cycles", [(s, math.log(n)) for s, n in FAILURES])
    assert suggested(text) == [{"cycles": "e^cycles"}]
    np.testing.assert_allclose(pairs(read(text, cycles="e^cycles")), FAILURES)
    text = lines("stress,life", [(s, n / 1e4) for s, n in FAILURES])
    assert pairs(read(text, cycles="1e4*life")) == FAILURES


def test_single_cycles_under_a_heading_in_millions_are_asked_about():
    text = lines("stress,Mcycles", FAILURES)
    assert pairs(read(text, **suggested(text)[0])) == FAILURES


def test_a_total_in_a_stored_table_is_no_specimen():
    frame = pd.DataFrame([(f"P{n}", s, n) for s, n in FAILURES] + [("Total", 2720, 3468100)])
    with pytest.raises(fk.InputError, match="`where='id!=Total'`"):
        fk.read_specimens(frame.set_axis(["id", "Sa", "N"], axis=1))


def test_other_columns_of_ordinary_tests_stop_nothing():
    rng = np.random.default_rng(0)
    for seed in range(40):
        data = simulate_line(seed, stop=1e9).round().sort_values("cycles").drop(columns="runout")
        data = data.assign(
            frequency=rng.choice([5, 10, 20], 12),
            weight=rng.integers(40, 44, 12),
            energy=(data.cycles**0.5 * rng.uniform(0.9, 1.1, 12)).round(1),
            hours=(data.cycles / 36000).round(2),
            start=range(45000, 45036, 3),
        )
        text = data.iloc[:, seed % 2 :].to_csv(index=False)
        assert read(text, "weibull" if seed % 2 else None).cycles.tolist() == data.cycles.tolist()


def test_without_evidence_neither_reading_is_favoured():
    text = lines("cycles,status", [(n, i % 2) for i, n in enumerate(LIVES[:7])])
    with pytest.raises(fk.InputError) as refusal:
        read(text, "weibull")
    assert {(own.outcome, own.favoured) for own in refusal.value.readings} == {
        ("3 failures and 4 runouts", False),
        ("4 failures and 3 runouts", False),
    }


def test_the_pooling_note_counts_within_a_series_and_a_batch_column_gets_none():
    data = simulate_line(1, series=6, stop=1e9).round()
    data["material"] = [f"m{s}{i % 2}" for i, s in enumerate(data.series)]
    text = data.to_csv(index=False)
    assert "holds 'm00', 'm01' within a series" in notes(read(text, by="series"))
    assert not codes(read(text, by="series", batch="material"))


@pytest.mark.parametrize(
    ("heading", "shown"), [("kcycles", "#,##0,"), ("cycles", "#,##0,"), ("cycles", '0.0,,"M"')]
)
def test_a_format_that_scales_and_a_heading_scale_once(heading, shown):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for row in [("stress", heading), *FAILURES]:
        book.active.append(row)
        book.active.cell(book.active.max_row, 2).number_format = shown
    book.save(stream)
    assert pairs(fk.read_specimens(io.BytesIO(stream.getvalue()))) == FAILURES


def open_document(*rows):
    """A cell is its text, or its number with the text that shows it."""

    def cell(own):
        value, text = own if isinstance(own, tuple) else (None, own)
        kind = '"string"' if value is None else f'"float" office:value="{value}"'
        return (
            f"<table:table-cell office:value-type={kind}><text:p>{text}</text:p></table:table-cell>"
        )

    empty = '<table:table-cell table:number-columns-repeated="16000"/>'
    body = "".join(
        f"<table:table-row>{''.join(map(cell, r))}{empty}</table:table-row>" for r in rows
    )
    body += f'<table:table-row table:number-rows-repeated="1048000">{empty}</table:table-row>'
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="S-N">{body}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return io.BytesIO(stream.getvalue())


def test_an_open_document_with_its_formats_and_errors():
    rows = [((s, s), (n, f"{n / 1000:.0f}")) for s, n in FAILURES]
    frame = fk.read_specimens(
        open_document(("S", "kcycles"), *rows, ((250, 250), (2e6, "&gt;2000")))
    )
    assert pairs(frame) == [*FAILURES, (250, 2e6)] and outcomes(frame) == (8, 1)
    with pytest.raises(fk.InputError, match=r"row 10.*#DIV/0!"):
        fk.read_specimens(open_document(("S", "N"), *rows, ((250, 250), (0, "#DIV/0!"))))


@pytest.mark.parametrize("name", ["SQLiteData", "tests"])
def test_a_database_with_a_virtual_table_of_an_absent_module(tmp_path, name):
    with contextlib.closing(sqlite3.connect(tmp_path / "a.db")) as connection:
        pd.DataFrame(FAILURES, columns=["S", "N"]).to_sql(name, connection, index=False)
        connection.executescript(
            "PRAGMA writable_schema = ON; INSERT INTO sqlite_master VALUES "
            "('table', 'geo', 'geo', 0, 'CREATE VIRTUAL TABLE geo USING absent(x)')"
        )
    assert pairs(fk.read_specimens(tmp_path / "a.db")) == FAILURES


def test_a_first_specimen_with_a_long_remark_is_no_prose():
    text = "Notes on 2 rigs in our lab\ncycles\n470 failed at the weld toe\n403\n1067\n656\n"
    assert read(text, "weibull").cycles.tolist() == [470, 403, 1067, 656]


def test_a_run_of_zero_bytes_is_named_by_its_row():
    with pytest.raises(fk.InputError, match="row 3 has zero bytes"):
        read("stress,cycles,note\n400,5000,a\n300,9000,b\0\0\0\0c\n")


def test_threads_hold_for_a_single_series(monkeypatch):
    seen, fit = [], fk.fit
    monkeypatch.setattr(fk, "fit", lambda *own: seen.append(parallel.thread_count()) or fit(*own))
    run("fit", "-", "--threads", 7, stdin=lines("stress,cycles", FAILURES))
    assert seen == [7]
