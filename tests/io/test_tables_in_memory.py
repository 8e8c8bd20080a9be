"""Data in memory are read as the same data in a file would be."""

import io
import pickle

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from reading_support import FAILURES, FLAGS, lines, read_text, worded
from scipy import stats
from support import simulate_line

import fatigue_kernels as fk

COUNTED = """stress,cycles,runout,count
300,120000,0,1
300,190000,0,1
300,310000,0,1
300,420000,0,1
300,500000,1,20
"""
LIVES = [1.2e5, 1.9e5, 2.4e5, 3.1e5]


def frame_of(text):
    return pd.read_csv(io.StringIO(text))


def test_counts_count():
    seen = stats.CensoredData([12.0, 19.0, 31.0, 42.0], right=[50.0] * 20)
    shape, _, scale = stats.weibull_min.fit(seen, floc=0)
    for data in (frame_of(COUNTED), frame_of(COUNTED).drop(columns="stress")):
        fit = fk.fit(data, "weibull")
        assert list(fit.params.values()) == pytest.approx([shape, 1e4 * scale], rel=1e-4)
    renamed = frame_of(COUNTED).rename(columns={"count": "k"}).assign(series=1)
    assert fk.fit_batch(renamed, "weibull", count="k").table().n[0] == 24
    assert fk.compare(frame_of(COUNTED), ["weibull"]).n[0] == 24


STAIRS = zip([320, 310, 300, 310, 300, 310, 320, 310], [0, 0, 1, 0, 1, 1, 0, 1], strict=True)
FILES = {
    "other headings": (worded("fracture", "True", "False").replace("stress", "load"), "astm", {}),
    "words": (worded("runout", "F", "RO"), "astm", {}),
    "marks": (worded("runout", "", "1"), "astm", {}),
    "told": (worded("Befund", "Riss", "i.O."), "astm", {"runout": "Befund=i.O."}),
    "limit": (worded("x", "", ""), "astm", {"runout_at": 2e6, "where": "stress<400"}),
    "signs": (lines("stress,cycles", [*FAILURES, (250, ">2e6")]), "astm", {}),
    "thousands": (lines("Sa,kcycles", [(s, n / 1000) for s, n in FAILURES]), "astm", {}),
    "compression": (lines("stress,cycles,runout", [(-s, n, 0) for s, n in FAILURES]), "astm", {}),
    "wide": ("400 MPa,300 MPa\n54200,812000\n61000,650000\n48000,\n", "astm", {}),
    "lives": (lines("cycles,runout", [(n, 0) for n in LIVES]), "weibull", {}),
    "pass or fail": (lines("stress,runout", STAIRS), "staircase", {}),
    "paths": ("N,A,B\n0,1,1\n100,1.4,1.6\n200,2.3,2.1\n300,2.7,3.2\n", "gamma-process", {}),
}


@pytest.mark.parametrize(("text", "model", "options"), FILES.values(), ids=FILES)
def test_a_frame_gives_the_fit_of_its_file(text, model, options):
    of_file = fk.fit(read_text(text, fk.read_data, model=model, **options), model)
    assert of_file.status in ("ok", "boundary")
    assert fk.fit(frame_of(text), model, **options).params == of_file.params
    assert fk.fit(io.StringIO(text), model, **options).params == of_file.params


@pytest.mark.parametrize(
    "text",
    [worded("Befund", "Riss", "i.O."), lines("stress,cycles", FAILURES + 3 * [(250, 1e7)])],
)
def test_a_frame_is_refused_like_its_file_and_in_keywords(text):
    for call in (fk.fit, fk.compare, fk.read_specimens):
        with pytest.raises(fk.InputError, match=r"For example.*: `runout(_at)?=") as refusal:
            call(frame_of(text))
        assert "--" not in str(refusal.value)


@pytest.mark.parametrize(
    "kind", [list, tuple, np.array, pd.Series, pa.array, lambda x: pd.Series(x, name="hours")]
)
def test_bare_lives(kind):
    shape, _, scale = stats.weibull_min.fit(np.array(LIVES) / 1e5, floc=0)
    fit = fk.fit(kind(LIVES), "weibull")
    assert list(fit.params.values()) == pytest.approx([shape, 1e5 * scale], rel=1e-4)
    with pytest.raises(fk.InputError, match="`model='weibull'`"):
        fk.fit(kind(LIVES))


def test_other_kinds_of_table():
    polars = pytest.importorskip("polars")
    data = simulate_line(1)
    columns = data.to_dict("list")
    tables = [
        pa.table(columns),
        pa.record_batch(columns),
        polars.DataFrame(columns),
        polars.LazyFrame(columns),
        data.to_records(index=False),
        data.to_dict("records"),
        data.to_numpy(),
        data.convert_dtypes(),
        data.astype(str),
    ]
    for table in tables:
        assert fk.fit(table).params == pytest.approx(fk.fit(data).params, rel=1e-9)
    assert fk.fit(polars.Series("life", LIVES), "weibull").status == "ok"
    with pytest.raises(fk.InputError, match="not int"):
        fk.fit(7)


def test_a_clean_frame_is_not_read_again(monkeypatch):
    monkeypatch.setattr("fatigue_kernels._results.fitting.intake", None)
    data = simulate_line(1, series=2)
    assert fk.fit_batch(data).table().status.tolist() == ["ok", "ok"]
    assert fk.fit(data.drop(columns="series")).status == "ok"


def test_other_columns_do_not_rival_the_usual_ones():
    data = simulate_line(1)
    rivals = data.assign(**{"stress range": 2 * data.stress, "life 2": 5, "count": 1, "x": None})
    assert fk.fit(rivals).params == fk.fit(data).params
    assert fk.fit(data.assign(tags=[[1]] * 12)).params == fk.fit(data).params


def test_the_callers_frame_is_left_as_it_was():
    data = simulate_line(1, series=2)
    fk.fit(data, stress_is="range")
    assert data.attrs == {}
    with pytest.raises(TypeError, match="'stres'"):
        fk.fit(data, stres="stress")


def test_keys_and_bad_rows_keep_the_callers_terms():
    data = simulate_line(1, series=2).rename(columns={"stress": "Sa"})
    data = data.assign(series=pd.to_datetime(data.series, unit="D")).set_axis(
        [f"t{i}" for i in range(24)]
    )
    data.loc["t20", "cycles"] = -5
    table = fk.fit_batch(data).table()
    assert table.series.tolist() == data.series.unique().tolist()
    assert table.status.tolist() == ["ok", "unfit"] and "row t20" in table.message[1]


@pytest.mark.parametrize("heading", ["stress", "Sa"])
def test_residuals_can_be_joined_to_the_callers_rows(heading):
    data = simulate_line(1, series=3).sample(frac=1, random_state=0)
    data = data.assign(specimen=[f"P{i}" for i in data.index]).set_axis(10 * data.index + 3)
    batch = fk.fit_batch(data.rename(columns={"stress": heading}), specimen="specimen")
    one = data[data.series == 1]
    for rows, fit in (
        (data, batch),
        (one, batch[1]),
        (one, pickle.loads(pickle.dumps(fk.fit(one)))),
    ):
        joined = rows.join(fit.residuals().add_suffix("_fit"), how="outer")
        assert len(joined) == len(rows)
        for name in ("stress", "cycles", "specimen"):
            assert joined[name].tolist() == joined[f"{name}_fit"].tolist()


def test_residuals_name_the_specimens_of_a_file():
    text = lines("Probe,stress,cycles", [(f"P{n}", s, n) for s, n in FAILURES])
    table = fk.fit(io.StringIO(text)).residuals()
    assert table.specimen.tolist() == [f"P{n:.0f}" for n in table.cycles]


def test_a_reader_takes_a_frame():
    frame = fk.read_specimens(frame_of(worded("Failed", "yes", "no")).set_axis(range(5, 16)))
    assert frame.runout.tolist() == FLAGS and frame.index.tolist() == list(range(5, 16))


def test_runouts_are_found_behind_hundreds_of_measurements(tmp_path):
    noise = pd.DataFrame(np.random.default_rng(0).normal(size=(4, 260))).add_prefix("gauge")
    data = pd.concat([pd.DataFrame({"stress": 300, "cycles": LIVES}), noise], axis=1)
    data.assign(xyz=["F", "F", "F", "RO"]).to_csv(tmp_path / "wide.csv", index=False)
    assert fk.read_specimens(tmp_path / "wide.csv").runout.tolist() == [0, 0, 0, 1]
