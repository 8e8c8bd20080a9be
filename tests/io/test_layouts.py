"""Layouts and units that once led nowhere."""

import contextlib
import io
import math
import sqlite3

import numpy as np
import pandas as pd
import pytest
from reading_support import FAILURES, lines, notes, pairs, read_text

import fatigue_kernels as fk

BODY = lines("", FAILURES)
SAME = {
    "limit among the units": lines("Sa,N,f\n[MPa],2000000,[Hz]", [(*r, 20) for r in FAILURES]),
    "numbers beside the headings": lines(
        "stress,cycles,,0,0.5", [(*row, "", i, i + 0.5) for i, row in enumerate(FAILURES, 1)]
    ),
    "commas in the comment": "# Life (cycles), Max stress (MPa)"
    + lines("", map(reversed, FAILURES), " "),
    "spaces in the comment": "# stress cycles" + BODY,
    "semicolons in the comment": "% Max stress; Total life" + BODY.replace(",", "\t"),
    "a remark of two lines": "stress,cycles,comment"
    + BODY.replace("61200", '61200,"paused twice, at\n12000, 30000"'),
    "compression": lines("stress,cycles", [(-s, n) for s, n in FAILURES]),
    "ten thousands": lines("stress,N/万次", [(s, n / 1e4) for s, n in FAILURES]),
    "Spanish": "Tensión (MPa),Ciclos" + BODY,
    "German load": "Last F [kN],Zyklen" + BODY,
    "a plain column beside its logarithm": lines(
        "stress,log N,N", [(s, 5, n) for s, n in FAILURES]
    ),
}


@pytest.mark.parametrize("text", SAME.values(), ids=SAME)
def test_reads_the_same(text):
    assert pairs(read_text(text)) == FAILURES


def test_headings_in_a_comment_can_be_named():
    frame = read_text(SAME["semicolons in the comment"], cycles="total life")
    assert frame.attrs["labels"]["stress"] == "Max stress"


@pytest.mark.parametrize(
    ("head", "of_stress", "of_life"),
    [
        ("stress,log10(N)", float, math.log10),
        ("stress,lg Nf", float, math.log10),
        ("stress,ln(cycles)", float, math.log),
        ("stress,log life", float, math.log),
        ("log S,logN", math.log10, math.log10),
        ("stress,Cycles (log scale)", float, float),
    ],
)
def test_logarithms_are_undone_aloud(head, of_stress, of_life):
    frame = read_text(lines(head, [(of_stress(s), of_life(n)) for s, n in FAILURES]))
    np.testing.assert_allclose(pairs(frame), FAILURES, rtol=1e-12)
    assert ("logarithms" in notes(frame)) == (of_life is not float)


def test_lives_in_an_unknown_unit_get_a_note():
    frame = read_text(lines("stress,N (xx)", [(s, n / 1e4) for s, n in FAILURES]))
    assert "not whole numbers" in notes(frame)


def test_stresses_of_both_signs_are_refused():
    assert "magnitudes" in notes(read_text(SAME["compression"]))
    text = SAME["compression"] + "300,5000\n"
    with pytest.raises(fk.InputError, match=r"row 2.*sign.*For example.*: `where='stress>0'`"):
        read_text(text)
    assert pairs(read_text(text, where="stress<0")) == FAILURES


@pytest.mark.parametrize("heading", ["last inspection", "hardness"])
def test_lives_at_one_level_need_no_stress_whatever_stands_beside_them(heading):
    rows = [(i + 1, 210 + i % 3, n, 0) for i, (_, n) in enumerate(FAILURES)]
    text = lines(f"specimen,{heading},cycles,runout", rows)
    with pytest.raises(fk.InputError, match=r"no column for the stress.*`model='weibull'`"):
        read_text(text)
    for model in ("weibull", None):
        assert set(read_text(text, fk.read_data, model=model).stress) == {1}


def test_a_stress_under_an_unknown_heading_is_not_pooled_unremarked():
    text = "xyz,cycles" + BODY
    with pytest.raises(fk.InputError, match=r"For example.*: `stress='xyz'`"):
        read_text(text, fk.read_data)
    assert "'xyz'" in notes(read_text(text, fk.read_data, model="weibull"))


OTHER = [(250, 48300, 0), (220, 139000, 0), (190, 2000000, 1)]
BLOCKS = {
    "apart": "Steel A,,,,Steel B,,\nstress,cycles,runout,,stress,cycles,runout\n",
    "touching": "Steel A,,,Steel B,,\nstress,cycles,runout,stress,cycles,runout\n",
}


@pytest.mark.parametrize("layout", [*BLOCKS, "under each other", "between titles"])
def test_blocks_are_series_named_by_their_titles(layout):
    first = [(*row, 0) for row in FAILURES]
    if layout in BLOCKS:
        gap, rest = [""] * (layout == "apart"), OTHER + 5 * [("", "", "")]
        text = lines(
            BLOCKS[layout][:-1], [(*a, *gap, *b) for a, b in zip(first, rest, strict=True)]
        )
        alone = read_text(text, stress="1", cycles="2")
        assert pairs(alone) == FAILURES and not alone.runout.any()
    elif layout == "between titles":
        text = lines("stress,cycles,runout\nSteel A,,", first) + lines("Steel B,,", OTHER)
    else:
        head = "stress,cycles,runout"
        text = lines(f"Steel A\n{head}", first) + lines(f"\nSteel B\n{head}", OTHER)
    with pytest.raises(fk.InputError, match=r"2 blocks of data, 'Steel A', 'Steel B'.*by='series'"):
        read_text(text)
    frame = read_text(text, by="series")
    assert frame.to_numpy().tolist() == [["Steel A", *r] for r in first] + [
        ["Steel B", *r] for r in OTHER
    ]
    assert len(read_text(text, where="series=Steel B")) == 3


def test_a_block_may_have_a_further_column():
    text = lines("S,N,,S,N,note", [(*row, "", *row, "ok") for row in FAILURES])
    assert pairs(read_text(text, by="series")) == 2 * FAILURES


def test_an_empty_column_of_counts_is_pointed_out():
    assert "'count' begins empty" in notes(read_text("stress,cycles,count" + BODY))


def test_the_stress_of_one_block_is_not_paired_with_the_lives_of_another():
    with pytest.raises(fk.InputError, match="blocks side by side"):
        read_text(lines("S A,N A,,S B,N B", [(*row, "", *row) for row in FAILURES]))


SIZES = [5, 6, 7.5, 9]
CYCLES = [[0, 21000, 37500, 50200], [0, 24800, 43100, 58900], [0, 19200, 33900, 46800]]
BY_SIZE = list(zip(SIZES, *CYCLES, strict=True))
VIRKLER = {
    "columns": lines("crack length,cycles 1,cycles 2,cycles 3", BY_SIZE),
    "named columns": lines("a (mm),A,B,C", BY_SIZE),
    "rows": lines("specimen,5,6,7.5,9", [(n, *c) for n, c in zip("ABC", CYCLES, strict=True)]),
    "rows without a corner": lines(",5,6,7.5,9", [(i, *c) for i, c in enumerate(CYCLES, 1)]),
    "bare rows": lines("5,6,7.5,9", CYCLES),
    "rows with units": lines("a=5 mm,a=6 mm,a=7.5 mm,a=9 mm", CYCLES),
}


def paths(frame):
    return [(g.crack.tolist(), g.cycles.tolist()) for _, g in frame.groupby("specimen")]


@pytest.mark.parametrize("reader", [fk.read_cracks, fk.read_data])
@pytest.mark.parametrize("text", VIRKLER.values(), ids=VIRKLER)
def test_cycles_at_fixed_crack_lengths(text, reader):
    assert paths(read_text(text, reader)) == [(SIZES, cycles) for cycles in CYCLES]


def test_such_paths_without_headings():
    frame = read_text(lines("", BY_SIZE, " "), fk.read_cracks)
    assert paths(frame) == [(SIZES, cycles) for cycles in CYCLES]


@pytest.mark.parametrize(
    "text",
    [
        "time,unit1,unit2\n1000,0.1,0.2\n2000,0.3,0.4\n3000,0.5,0.7\n",
        "unit,1000,2000,3000\nA,0.1,0.3,0.5\nB,0.2,0.4,0.7\n",
    ],
)
def test_crack_sizes_at_fixed_times(text):
    times = [1000, 2000, 3000]
    expected = [([0.1, 0.3, 0.5], times), ([0.2, 0.4, 0.7], times)]
    assert paths(read_text(text, fk.read_data)) == expected
    with pytest.raises(fk.InputError, match="gamma-process"):
        read_text(text)


@pytest.mark.parametrize("reader", [fk.read_cracks, fk.read_data, fk.read_specimens])
@pytest.mark.parametrize("head", ["delta_K,da/dN", "ΔK (MPa√m),Crack growth rate (mm/cycle)"])
def test_growth_rates_are_said_not_to_be_read(head, reader):
    with pytest.raises(fk.InputError, match="growth rates, which are not read"):
        read_text(f"{head}\n6,2.1e-09\n8,5.3e-09\n11,1.4e-08\n", reader)


@pytest.fixture
def database(tmp_path):
    path = tmp_path / "tests.db"
    with contextlib.closing(sqlite3.connect(path)) as connection:
        connection.execute("PRAGMA journal_mode = WAL")
        pd.DataFrame(FAILURES, columns=["x1", "x2"]).to_sql("raw", connection, index=False)
        connection.execute("CREATE VIEW results AS SELECT x1 AS stress, x2 AS cycles FROM raw")
    return path


def test_a_view_of_a_database_with_a_write_ahead_log(database):
    for sheet in ("results", None):
        assert pairs(fk.read_specimens(database, sheet=sheet)) == FAILURES
    streamed = fk.read_specimens(io.BytesIO(database.read_bytes()), sheet="results")
    assert pairs(streamed) == FAILURES and "write-ahead log" in notes(streamed)


def test_a_view_without_end_is_refused(database):
    with contextlib.closing(sqlite3.connect(database)) as connection:
        connection.execute(
            "CREATE VIEW endless AS WITH RECURSIVE c(stress, cycles) AS "
            "(SELECT 1, 1 UNION ALL SELECT 1, cycles + 1 FROM c) SELECT * FROM c"
        )
    with pytest.raises(fk.InputError, match="cannot read the database"):
        fk.read_specimens(database, sheet="endless")


SPECTRUM = {"stress": [120.5, 80, 0], "count": [1000, 0, 2000.5]}


@pytest.mark.parametrize(
    "text",
    [
        "stress,count\n120.5,1000\n80,0\n0,2000.5\n",
        "Kollektiv\nAnzahl;Schwingbreite [MPa]\n1.000;120,5\n0;80\n2.000,5;0\n",
        "block,Δσ,n\n1,120.5,1000\n2,80,0\n3,0,2000.5\n",
        "range,kcycles,cumulative cycles\n120.5,1,1\n80,0,1\n0,2.0005,3\n",
        "120.5 1000\n80 0\n0 2000.5\n",
    ],
)
def test_a_spectrum(text):
    frame = read_text(text, fk.read_spectrum)
    pd.testing.assert_frame_equal(frame, pd.DataFrame(SPECTRUM))


def test_what_a_spectrum_must_not_be_taken_for():
    with pytest.raises(fk.InputError, match="cumulative"):
        read_text("stress,exceedances\n120,10\n80,1000\n", fk.read_spectrum)
    with pytest.raises(fk.InputError, match=r"row 3.*zero or above"):
        read_text("stress,count\n120,10\n80,-1\n", fk.read_spectrum)
    frame = fk.read_spectrum(pd.DataFrame({"range": [120], "mean": [50], "count": [0.5]}))
    assert "'mean' was not used" in notes(frame)
