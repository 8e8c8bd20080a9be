import json

import pandas as pd
import pytest
from support import ROOT, simulate_line

import fatigue_kernels as fk


@pytest.mark.parametrize("model", ["astm:method=least-squares", "nelson", "pascual-meeker:gamma=9"])
def test_a_saved_batch_opens_whole(tmp_path, model):
    data = simulate_line(1, stop=1.5e6, series=4).assign(level=lambda d: d.stress)
    data["series"] = data.series.map({0: "007", 1: "NA", 2: "=1", 3: "ü"})
    data.loc[3, "cycles"] = -1
    fits = fk.fit_batch(data, model)
    fits.save(tmp_path / "fit.json")
    json.loads((tmp_path / "fit.json").read_text("utf-8"), parse_constant=pytest.fail)
    again = fk.load(tmp_path / "fit.json")
    for view in (lambda f: f.table(), lambda f: f.data, lambda f: f.life(300, 0.1, 0.9)):
        pd.testing.assert_frame_equal(view(again), view(fits), check_exact=True)


def test_format_version_1_still_opens():
    saved = fk.load(ROOT / "tests/project/released/version_1.json")
    fresh = fk.fit(saved.data, saved.model)
    assert (saved.model, saved.status, len(saved.data)) == ("nelson", "ok", 12)
    assert saved.stderr == pytest.approx(fresh.stderr, rel=1e-4)
    assert saved.life(300, 0.1).estimate == pytest.approx(fresh.life(300, 0.1).estimate)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 4}, "upgrade"),
        ({"version": 2}, "damaged"),
        ({"format": "other"}, "not a saved fit"),
        ({"model": "gone"}, "unknown model 'gone'"),
        ({"params": [[1, 2]]}, "damaged"),
        ({"params": [[None] * 4]}, "damaged"),
        ({"data": {}}, "damaged"),
        ({"status": ["fine"]}, "damaged"),
    ],
)
def test_files_that_cannot_be_opened(tmp_path, change, cause):
    document = json.loads((ROOT / "tests/project/released/version_1.json").read_text("utf-8"))
    (tmp_path / "fit.json").write_text(json.dumps({**document, **change}))
    with pytest.raises(fk.InputError, match=cause):
        fk.load(tmp_path / "fit.json")
