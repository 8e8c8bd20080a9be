"""Whole commands on a small file, beside the imports that no such command can avoid."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from workloads import best_time, duration, measure, target, times

FILE = Path(__file__).resolve().parents[1] / "examples/simulated_steel.csv"


def python(*arguments, **environment):
    # pip leaves bytecode for numba and pandas, and for this package unless it is editable.
    command, environment["PYTHONDONTWRITEBYTECODE"] = [sys.executable, *arguments], ""
    subprocess.run(command, env={**os.environ, **environment}, check=True, capture_output=True)


@pytest.mark.parametrize(
    ("verb", "cold", "goal"), [("fit", False, 3), ("fit", True, 15), ("compare", True, 100)]
)
def test_command(benchmark, record, verb, cold, goal):
    def command():
        with tempfile.TemporaryDirectory() as empty:
            python("-m", "fatigue_cli", verb, FILE, **({"NUMBA_CACHE_DIR": empty} if cold else {}))

    floor = best_time(lambda: python("-c", "import numba, pandas"), 9)
    seconds = measure(benchmark, command, 9 if not cold else 3 if verb == "fit" else 1)
    name = f"`fatigue {verb}`, {'empty' if cold else 'warm'} cache"
    met = "at most " + target(goal, seconds <= goal * floor)
    record("start-up", name, duration(seconds), times(seconds / floor), met)
