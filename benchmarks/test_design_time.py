"""The closed-form design rules on the weld database, beside the plain fit of the same."""

import subprocess
import sys

import pytest
from workloads import best_time, duration, measure, shared, shared_path, target

import fatigue_kernels as fk

RULES = "en1990", "iiw", "mean-2sd", "din50100"


@pytest.mark.parametrize("whole_command", [True, False])
def test_design_beside_fit(benchmark, record, tmp_path, whole_command):
    welds = shared("data/welds.csv")

    def command(verb, threads, *flags):
        words = verb, shared_path("data/welds.csv"), "--by", "series", "-o", tmp_path / "out.csv"
        words += ("--threads", str(threads)) * bool(threads)
        run = [sys.executable, "-m", "fatigue_cli", *words, *flags]
        return lambda: subprocess.run(run, check=True, capture_output=True)

    def design(threads=None):
        if whole_command:
            return command("design", threads, "--slope", "3", *(f"--rule={r}" for r in RULES))
        return lambda: fk.design(welds, "en1990", 3, by="series", threads=threads)

    def fit(threads=None):
        if whole_command:
            return command("fit", threads)
        return lambda: fk.fit_batch(welds, threads=threads).table()

    rounds = 5 if whole_command else 25
    ours, theirs = measure(benchmark, design(), rounds), best_time(fit(), rounds)
    alone = best_time(fit(1), rounds) / best_time(design(1), rounds)
    work = "`fatigue design`, four rules" if whole_command else "`fk.design`, one rule"
    beside = "our own `fatigue fit`" if whole_command else "our own `fk.fit_batch`"
    ratios = f"{alone:.2f} ×", f"{theirs / ours:.2f} ×", target(0.5, ours <= 2 * theirs)
    record("own", f"{work}, weld database", duration(ours), beside, duration(theirs), *ratios)
