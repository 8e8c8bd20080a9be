"""Jobs that people wait for, as whole commands, beside the last release in the same run.

The release is installed from git history, beside the same dependencies; or FATIGUE_RELEASE names
its `fatigue` command. Choose jobs with -k. FATIGUE_TINY=1 only checks that the benchmark runs.
"""

import functools
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import pytest
from workloads import duration, shared, target, times

ROOT = Path(__file__).resolve().parents[1]
RELEASE = "16bbd00"
TINY = bool(os.environ.get("FATIGUE_TINY"))


def welds(small):
    data = shared("data/welds.csv")
    return data[data.series.isin(data.series.unique()[:12])] if small else data


def steel(_):
    return pd.read_csv(ROOT / "examples/simulated_steel.csv")


class Job(NamedTuple):
    title: str
    data: object
    command: str
    goal: float
    rounds: int = 2

    cold: bool = False


_DESIGN_VALUE = "predict -m auto -p 0.05 --confidence 0.95"
JOBS = {
    "design_welds": Job(
        "a 95/95 strength by `auto` for every weld series",
        welds,
        f"{_DESIGN_VALUE} --by series --at-cycles 2e6 -o out.csv",
        8,
        rounds=1,
    ),
    "first_command": Job(
        "the README's first command, with an empty cache",
        steel,
        f"{_DESIGN_VALUE} --at-cycles 2e5",
        2.5,
        cold=True,
    ),
    "compare_welds": Job(
        "`compare` on the weld database", welds, "compare --by series -o out.csv", 2
    ),
}


def fatigue(program, environment, folder, words, **further):
    """Run the command. Returns its time, and whether it compiled."""
    # pip leaves bytecode, unless the install is editable; and the threads of BLAS are the user's.
    environment = {**os.environ, **environment, **further, "PYTHONDONTWRITEBYTECODE": ""}
    environment.pop("OPENBLAS_NUM_THREADS", None)
    began = time.perf_counter()
    done = subprocess.run(
        [*program, *words, "data.csv"], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return time.perf_counter() - began, "compiling" in done.stderr


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    if command := os.environ.get("FATIGUE_RELEASE"):
        return functools.partial(fatigue, [os.path.abspath(command)], {})
    folder = tmp_path_factory.mktemp("release")
    archive, installed = folder / "source.tar", folder / "installed"
    git = ["git", "archive", "--prefix=source/", "--output", archive, RELEASE]
    if subprocess.run(git, cwd=ROOT, capture_output=True).returncode:
        pytest.skip(f"this clone lacks the history back to {RELEASE}")
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps"]
    subprocess.run([*pip, "--target", installed, archive], check=True)
    program = [sys.executable, "-m", "fatigue_cli"]
    return functools.partial(fatigue, program, {"PYTHONPATH": str(installed)})


def seconds(runs, job, folder):
    """The best time of each. They take turns, so that a busy spell of the machine meets both."""

    def once(run, small, again=True):
        job.data(small).to_csv(folder / "data.csv", index=False)
        words = job.command.split()
        with tempfile.TemporaryDirectory() as empty:
            wall, compiled = run(folder, words, **{"NUMBA_CACHE_DIR": empty} if job.cold else {})
        assert compiled or not job.cold
        if again and compiled and not (job.cold or small):  # the whole job needs more kernels
            return once(run, small, again=False)
        return wall

    for run in runs * (not job.cold):
        once(run, small=True)
    rounds = [[once(run, TINY) for run in runs] for _ in range(1 if TINY else job.rounds)]
    return map(min, zip(*rounds, strict=True))


@pytest.mark.parametrize("name", JOBS)
def test_job(release, record, tmp_path, name):
    job, today = JOBS[name], functools.partial(fatigue, [sys.executable, "-m", "fatigue_cli"], {})
    ours, theirs = seconds([today, release], job, tmp_path)
    if TINY:
        return
    met = theirs >= job.goal * ours
    cells = duration(ours), duration(theirs), times(theirs / ours), target(job.goal, met)
    record("jobs", job.title, *cells)
    assert met, f"{theirs / ours:.1f} times faster than the release, and {job.goal} were wanted"
