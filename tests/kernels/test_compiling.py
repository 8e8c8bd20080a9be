"""Kernels compile side by side from any caller, leave no process behind, and stop on Ctrl-C."""

import math
import os
import signal
import subprocess
import sys
import time

import pytest
from support import run_python

psutil = pytest.importorskip("psutil")

INTERRUPTED = 0xC000013A if os.name == "nt" else -signal.SIGINT

# No main guard: were this run again in a worker, it would print twice.
JOBS = """
import os, sys, numpy as np, psutil
from numba.core import event
from fatigue_kernels.kernels.compiling.together import run_jobs
from fatigue_plugins.kernels.life.ranks import anderson_darling, median_ranks

started = []
def audit(name, details):
    if name == "subprocess.Popen" and "compiling.worker" in str(details[1]):
        started.append(1)
sys.addaudithook(audit)
offsets, runout = np.array([0, 3]), np.zeros(3, bool)

def ranks():
    median_ranks(offsets, runout, out := np.zeros(3))
    return round(float(out[1]), 6)

def both():
    anderson_darling(offsets, np.log([0.8, 0.5, 0.2]), runout, np.zeros(1))
    return ranks()

{before}
with event.install_recorder("numba:compile") as here:
    print(run_jobs([ranks, both], 2), len(started), bool(here.buffer), psutil.Process().children())
"""


def jobs(tmp_path, before="", cache="cache"):
    (tmp_path / "script.py").write_text(JOBS.format(before=before))
    return run_python(tmp_path / "script.py", NUMBA_CACHE_DIR=tmp_path / cache)


def test_workers_compile_for_a_script_and_a_warm_run_starts_none(tmp_path):
    cold, warm = jobs(tmp_path), jobs(tmp_path)
    assert cold.stdout == "[0.5, 0.5] 2 False []\n"
    assert cold.stderr.startswith("compiling 2 kernels") and cold.stderr.count("\n") == 1
    assert (warm.stdout, warm.stderr) == ("[0.5, 0.5] 0 False []\n", "")


@pytest.mark.parametrize("broken", ["sys.executable += '-gone'", "sys.executable = 'false'"])
def test_without_working_workers_the_caller_compiles(tmp_path, broken):
    assert jobs(tmp_path, broken).stdout == "[0.5, 0.5] 2 True []\n"


STALLING = """
import subprocess
from fatigue_kernels.kernels.compiling import together
together._SILENT_SECONDS, start = 1.0, subprocess.Popen
sleep = [sys.executable, "-c", "import time; time.sleep(600)"]
subprocess.Popen = lambda _, **how: start(sleep, **how)
"""


def test_workers_that_stall_are_given_up(tmp_path):
    assert jobs(tmp_path, STALLING).stdout.endswith(" True []\n")


NEXT_NUMBA = """
import numpy as np, numba.core.codegen, numba.core.caching
{change}
from fatigue_kernels.kernels.scatter import log_survival
from fatigue_kernels.kernels.jit import kernel
from fatigue_plugins.kernels.life.ranks import median_ranks
from callee import scaled

@kernel
def own(z):
    return scaled(log_survival(0, z)[0])

median_ranks(np.array([0, 3]), np.zeros(3, bool), out := np.zeros(3))
print(round(float(out[1]), 6), round(own(0.0), 6))
"""
CALLEE = "from fatigue_kernels.kernels.jit import helper\n@helper\ndef scaled(x): return {} * x"


@pytest.mark.parametrize(
    "change",
    [
        "del numba.core.compiler.CompileResult._find_referenced_environments\n"
        "numba.core.compiler.CompileResult._reduce.__code__ = (code := "
        "numba.core.compiler.CompileResult._reduce.__code__).replace(co_names=tuple("
        "'_renamed' if n == '_find_referenced_environments' else n for n in code.co_names))\n"
        "numba.core.compiler.CompileResult._renamed = lambda self: []",
        "import numba.core.runtime; del numba.core.runtime.rtsys; import sys\n"
        "from fatigue_kernels.kernels.compiling import dispatcher\n"
        "numba.core.runtime.rtsys = numba.core.runtime.nrt.rtsys",
        "from fatigue_kernels.kernels.compiling import internals\n"
        "internals._Library._finalize_final_module = lambda self, new_argument: None",
    ],
    ids=["renamed", "moved", "changed"],
)
def test_when_numbas_private_names_change_plain_numba_serves_and_is_never_stale(tmp_path, change):
    (tmp_path / "script.py").write_text(NEXT_NUMBA.format(change=change))
    (tmp_path / "library").mkdir()
    for factor in (1, 20):
        (tmp_path / "library/callee.py").write_text(CALLEE.format(factor))
        places = {"NUMBA_CACHE_DIR": tmp_path / "cache", "PYTHONPATH": tmp_path / "library"}
        result = run_python(tmp_path / "script.py", **places)
        assert result.stdout == f"0.5 {round(factor * math.log(0.5), 6)}\n", result.stderr


def test_without_a_cache_no_worker_is_started(tmp_path):
    result = jobs(tmp_path, cache="script.py/no folder")
    assert result.stdout == "[0.5, 0.5] 0 True []\n"
    assert result.stderr.count("no writable cache") == 1


def test_a_daemon_process_such_as_a_dask_worker_may_start_workers(tmp_path):
    daemon = "import multiprocessing; multiprocessing.current_process().daemon = True"
    assert jobs(tmp_path, daemon).stdout == "[0.5, 0.5] 2 False []\n"


def test_workers_end_with_a_parent_that_is_killed(tmp_path):
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
    with subprocess.Popen([sys.executable, "-c", JOBS.format(before="")], env=environment) as run:
        while len(workers := psutil.Process(run.pid).children()) < 2:
            assert run.poll() is None
            time.sleep(0.02)
        time.sleep(1 if os.name == "nt" else 0)  # there, a new process waits for its parent
        run.kill()

    def lives(worker):
        try:
            return worker.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    deadline = time.monotonic() + 60
    while any(map(lives, workers)):
        assert time.monotonic() < deadline
        time.sleep(0.05)


IN_A_CALLBACK = """
import signal
from numba.core.codegen import CPUCodeLibrary as Library
usual = Library._object_getbuffer_hook.__func__
def hook(cls, module):
    if "median_ranks" in module.name:
        signal.raise_signal(signal.SIGINT)
    return usual(cls, module)
Library._object_getbuffer_hook = classmethod(hook)
ranks()
"""


def test_ctrl_c_in_a_callback_of_llvm_is_not_swallowed_in_compiling_or_loading(tmp_path):
    for cold in (True, False):
        assert cold or jobs(tmp_path).returncode == 0
        result = jobs(tmp_path, IN_A_CALLBACK)
        assert result.stderr.startswith("compiling") == cold
        assert result.stdout == "" and "Exception ignored" not in result.stderr
        assert result.returncode == INTERRUPTED


def test_ctrl_c_stops_a_kernel_that_another_thread_compiles(tmp_path):
    code = """
import signal, threading, time, numpy as np
from fatigue_kernels._core.parallel import for_chunks, using_threads
from fatigue_kernels.kernels.compiling.tally import tally
from fatigue_plugins.kernels.life.ranks import median_ranks
def work(chunk):
    if threading.current_thread() is not threading.main_thread():
        median_ranks(np.array([0, 1]), np.zeros(1, bool), np.zeros(1))
    elif chunk.start == 0:
        time.sleep(0.01)  # long enough to be worth sharing
    else:
        while not tally.wanted:
            time.sleep(0.01)
        signal.raise_signal(signal.SIGINT)
with using_threads(2):
    for_chunks(np.arange(10_000), work)
"""
    result = run_python("-c", code, NUMBA_CACHE_DIR=tmp_path)
    assert result.returncode == INTERRUPTED and not list(tmp_path.rglob("*.nbc"))


def test_a_strangers_helper_may_print_and_call_ours(tmp_path):
    (tmp_path / "stranger.py").write_text("""
import numba
from fatigue_kernels.kernels.jit import helper, kernel
from fatigue_kernels.kernels.scatter import log_survival
@helper
def say(z):
    print(round(log_survival(0, z)[0], 6))
@kernel
def speak(z):
    say(z)
speak(0.0)
print(round(numba.njit(lambda z: log_survival(0, z)[0])(0.0), 6))
""")
    for _ in ("cold", "warm"):
        result = run_python(tmp_path / "stranger.py", NUMBA_CACHE_DIR=tmp_path)
        assert result.stdout == "-0.693147\n" * 2, result.stderr
