"""Rainflow counting beside the packages that engineers use for it. The counts must agree."""

import os

import numpy as np
import pytest
from scipy.signal import lfilter
from workloads import best_time, duration, measure, target, times

import fatigue_kernels as fk

POINTS = int(os.environ.get("RAINFLOW_POINTS", 2_000_000))
HISTORY = lfilter([1], [1, -1.2, 0.6], np.random.default_rng(0).normal(size=POINTS))


def with_residue(ranges, residue):
    halves = np.abs(np.diff(residue))
    return np.append(ranges, halves), np.repeat([1, 0.5], [len(ranges), len(halves)])


def by_pylife(_):
    from pylife.stress import rainflow

    recorder = rainflow.LoopValueRecorder()
    detector = rainflow.FourPointDetector(recorder=recorder).process(HISTORY)
    closed = np.abs(np.subtract(recorder.values_from, recorder.values_to))
    return with_residue(closed, detector.residuals)


def by_fatpack(fatpack):
    # It rounds to classes, and no fewer keep the small cycles.
    cycles, residue = fatpack.find_rainflow_cycles(fatpack.find_reversals(HISTORY, k=1 << 16)[0])
    return with_residue(np.abs(np.diff(cycles)).ravel(), residue)


def by_rainflow(rainflow):
    return np.array(list(rainflow.extract_cycles(HISTORY)))[:, [0, 2]].T


@pytest.mark.parametrize(
    ("package", "count", "within"),
    [("pylife", by_pylife, 1e-12), ("fatpack", by_fatpack, 1e-3), ("rainflow", by_rainflow, 1e-12)],
)
def test_rainflow(benchmark, record, package, count, within):
    module = pytest.importorskip(package)
    table, (ranges, counts) = fk.rainflow(HISTORY), count(module)
    for power in (0, 3, 8):
        assert table["count"] @ table["range"] ** power == pytest.approx(
            counts @ ranges**power, rel=within
        )
    ours = measure(benchmark, lambda: fk.rainflow(HISTORY))
    theirs = best_time(lambda: count(module), 3)
    ratios = times(theirs / ours), times(theirs / ours), target(1, ours < theirs)
    work = f"`fk.rainflow`, {POINTS:,} points"
    record("peers", work, duration(ours), package, duration(theirs), *ratios)
