"""Simulated databases, and the timing that all benchmarks share."""

import functools
import os
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

LEVELS = np.array([260.0, 290, 320, 360, 400, 450])


@functools.lru_cache(maxsize=2)
def database(series=50_000, size=30, kind="s-n"):
    """Series of ``size`` specimens on six levels, or on one, with a tenth of them runouts."""
    random = np.random.default_rng(0)
    if kind == "cracks":
        cycles = np.tile(np.linspace(0, 1e5, 6), series * size // 6)
        steps = random.gamma(np.diff(np.linspace(0, 1, 6) ** 1.4 * 60), 0.1, (len(cycles) // 6, 5))
        crack = 1 + np.cumsum(np.insert(steps, 0, 0.0, axis=1), axis=1).ravel()
        rows = np.arange(len(cycles))
        return pd.DataFrame(
            {"series": rows // size, "specimen": rows // 6, "cycles": cycles, "crack": crack}
        )
    stress = np.tile(
        np.repeat(LEVELS[[2] * 6] if kind == "one-level" else LEVELS, size // 6), series
    )
    lives = np.exp(50 - 6.5 * np.log(stress) + 0.45 * random.normal(size=len(stress)))
    stop = {"complete": np.inf, "pass-fail": np.median(lives)}.get(kind, np.quantile(lives, 0.9))
    if kind == "inspections":  # at every doubling of the life
        found = 2.0 ** np.ceil(np.log2(lives))
        columns = {"stress": stress, "cycles": found, "failed_after": found / 2}
        return pd.DataFrame({"series": np.arange(len(stress)) // size, **columns})
    return pd.DataFrame(
        {
            "series": np.arange(len(stress)) // size,
            "stress": stress,
            "cycles": np.minimum(lives, stop),
            "runout": lives > stop,
        }
    )


def shared_path(name):
    folder = os.environ.get("FATIGUE_PUBLISHED_DATA")
    if not folder:
        pytest.skip("runs on published data; set FATIGUE_PUBLISHED_DATA to their folder")
    return Path(folder, name)


def shared(name):
    return pd.read_csv(shared_path(name))


def best_time(work, rounds=5):
    """The least of several timings: other load on the machine only ever adds."""
    times = []
    for _ in range(rounds):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


def measure(benchmark, work, rounds=15):
    benchmark.pedantic(work, rounds=rounds, warmup_rounds=1)
    return benchmark.stats["min"]


def duration(seconds):
    unit, factor = next(
        u for u in (("s", 1), ("ms", 1e3), ("µs", 1e6), ("ns", 1e9)) if seconds * u[1] >= 1
    )
    return f"{seconds * factor:.3g} {unit}"


def times(ratio):
    return f"{ratio:,.0f} ×" if ratio >= 20 else f"{ratio:.2g} ×" if ratio < 1 else f"{ratio:.1f} ×"


def target(value, met):
    return f"{value:,} ×" + ("" if met else " (missed)")
