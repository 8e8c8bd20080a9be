"""A real Dask cluster of two worker processes on loopback gives the tables of one process."""

import os
import signal
import sys

import pandas as pd
import pytest
from support import run, simulate_line

import fatigue_kernels as fk

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def cluster():
    with distributed.LocalCluster(
        host="127.0.0.1", n_workers=2, threads_per_worker=1, dashboard_address="127.0.0.1:0"
    ) as cluster:
        yield cluster


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Each series is spread over three files. One has a bad row, and some have a single level."""
    folder = tmp_path_factory.mktemp("parts")
    data = simulate_line(1, series=40).round()
    data = data[(data.series % 4 > 0) | (data.stress == 300)].sample(frac=1, random_state=0)
    data = data.assign(status=data.series % 2, series=data.series.astype(str))
    data[::3].to_csv(folder / "a.csv", index=False)
    data[1::3].to_parquet(folder / "b.parquet", row_group_size=50, index=False)
    in_thousands = (
        data[2::3].assign(cycles=data.cycles / 1000).rename(columns={"cycles": "kcycles"})
    )
    in_thousands.to_csv(folder / "c.csv", sep=";", decimal=",", index=False)
    with (folder / "c.csv").open("a") as file:
        file.write("300;oops;0;7;1\n300;5;0;007;1\n")
    return folder


def assert_same(there, here):
    pd.testing.assert_frame_equal(there, here, check_exact=True)


@pytest.mark.parametrize("by", [["series"], ["status", "series"], ["stress"]])
def test_tables_and_notes_equal_those_of_one_process(cluster, folder, by, caplog):
    def notes():
        said = [r.getMessage() for r in caplog.records if r.name == "fatigue_kernels"]
        caplog.clear()
        return [note for note in said if "compiling" not in note and "plugin" not in note]

    question = {"stress": 300, "probability": [0.1, 0.5], "confidence": 0.9, "resamples": 200}
    models = ["astm", "astm:beta1=-6"]
    frame = fk.read_specimens(folder, by=by)
    fits = fk.fit_batch(frame, by=by)
    here = fits.table(), fits.predict(**question), fk.compare(frame, models, by), fits.residuals()
    expected = notes()
    with fk.ClusterData(folder, by=by, scheduler=cluster.scheduler_address) as data:
        there = data.fit(), data.predict(**question), data.compare(models), data.residuals()
    for pair in zip(there, here, strict=True):
        assert_same(*pair)
    assert notes() == expected and "'oops'" in "".join(here[0].message)


def test_the_models_to_compare_are_chosen_for_the_whole(cluster, folder, monkeypatch):
    from fatigue_kernels._cluster import client as cluster_client

    asked = []
    only_astm = [fk.plugin.get_model("astm")]
    monkeypatch.setattr(
        cluster_client, "default_models", lambda kind: asked.append(kind) or only_astm
    )
    for by in ("series", "stress"):
        with fk.ClusterData(folder, by=by, scheduler=cluster.scheduler_address) as data:
            assert set(data.compare(confidence=None).model) == {"astm"}
    assert asked == ["s-n", "one-level"]


def test_what_appears_far_down_is_read_and_asked_as_in_one_process(cluster, tmp_path):
    data = simulate_line(1, series=500, stop=1e9).round().drop(columns="runout").assign(obs="")
    data.loc[[5990, 5991], ["cycles", "obs"]] = [[9.1e7, "intacte"], [9.3e7, "intacte"]]
    data.to_csv(path := tmp_path / "late.csv", index=False)
    with pytest.raises(fk.InputError, match=r"For example.*: `runout='obs=intacte'`"):
        fk.ClusterData(path, scheduler=cluster.scheduler_address)
    options = {"runout": "obs=intacte", "where": "series>497"}
    with fk.ClusterData(path, scheduler=cluster.scheduler_address, **options) as there:
        assert there.fit().failures.tolist() == [12, 10]


def test_the_command_joins_a_cluster(cluster, folder):
    joined = "--scheduler", cluster.scheduler_address
    for verb in (["fit"], ["compare", "-m", "astm"], ["predict", "--at-stress", 300]):
        arguments = *verb, folder, "--by", "series", "--format", "json"
        assert run(*arguments, *joined).stdout == run(*arguments).stdout != ""
    for extra, cause in [
        (("--by", "lot"), "no column 'lot'"),
        (("--by", "series", "--save", folder / "fit.json"), "--save"),
    ]:
        result = run("fit", folder, *extra, *joined)
        assert result.exit_code == 2 and cause in result.stderr


@pytest.mark.skipif(sys.platform == "win32", reason="no SIGKILL")
@pytest.mark.parametrize("stage", ["reading", "fitting"])
def test_a_worker_killed_midway_changes_nothing(cluster, folder, stage):
    with distributed.Client(cluster, set_as_default=False) as client:
        client.wait_for_workers(2)
        before = client.run(os.getpid)
        killed = []

        def kill_the_fullest(done, total):
            if not killed:
                held = client.has_what()
                killed.append(before[max(held, key=lambda worker: len(held[worker]))])
                os.kill(killed[0], signal.SIGKILL)

        at = {stage: kill_the_fullest}
        address = cluster.scheduler_address
        with fk.ClusterData(folder, scheduler=address, progress=at.get("reading")) as data:
            table = data.fit(progress=at.get("fitting"))
            again = data.fit()
    expected = fk.fit_batch(fk.read_specimens(folder, by="series")).table()
    assert killed
    assert_same(table, expected)
    assert_same(again, expected)


def test_a_local_cluster_listens_on_loopback_only_and_leaves_nothing(folder):
    import psutil  # comes with Dask

    me = psutil.Process()
    others = set(me.children(recursive=True))
    with fk.ClusterData(folder, threads=2) as data:
        started = set(me.children(recursive=True)) - others
        sockets = [socket for process in (me, *started) for socket in process.net_connections()]
        assert {s.laddr.ip for s in sockets if s.status == psutil.CONN_LISTEN} == {"127.0.0.1"}
        workers = data._client.run(os.getpid).values()
        assert len(workers) == 2 and len(data.fit()) == 41
    assert not any(map(psutil.pid_exists, workers))


def test_a_missing_extra_is_named(folder, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(fk.InputError, match=r"extra dask"):
        fk.ClusterData(folder)
