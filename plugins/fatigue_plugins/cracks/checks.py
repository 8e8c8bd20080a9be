"""Tests of what a remaining life rests on."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from fatigue_kernels.plugin import Answers, Batch, Flags, Floats, Remark, Values
from fatigue_plugins.cracks.paths import path_begins

# The normal point of a one-sided test at 0.5 %.
_PLAIN = 2.576
_FEWEST_PATHS = 4


def fast_cracks_speed_up(batch: Batch, p: Values) -> Flags:
    """For each series: whether the paths that grow most also do more of their growing late.

    In a gamma process, with a unit effect or without, a path's total growth is independent of how
    that is shared among its readings, and the shares are Dirichlet distributed.
    """
    begins, series = path_begins(batch), batch.series_of_row
    path, owner = np.cumsum(begins) - 1, series[begins]
    reached = np.exp(np.log(p.c)[series] + p.b[series] * batch.log_cycles)
    shape, rise = (
        np.where(begins, 0.0, np.diff(column, prepend=0.0))
        for column in (reached, batch.columns["crack"])
    )
    whole, growth = np.bincount(path, shape), np.bincount(path, rise)
    # The middle of each step, from −1/2 to 1/2 of the way along its path.
    place = (reached - shape / 2 - reached[begins][path]) / whole[path] - 0.5
    variance = np.bincount(path, shape * place**2) / whole / (whole + 1)
    lateness = np.bincount(path, rise * place) / growth / np.sqrt(variance)
    counts = (np.bincount(path) > 2) & np.isfinite(lateness)

    def total(values: Floats) -> Floats:
        return np.bincount(owner, np.where(counts, values, 0.0)).astype(np.float64)

    paths, pace = total(np.ones(len(owner))), np.log(growth / whole)
    pace, lateness = (column - (total(column) / paths)[owner] for column in (pace, lateness))
    score = total(pace * lateness) / np.sqrt(total(pace**2))
    dof = (total(lateness**2) - score**2) / (paths - 2)
    return np.asarray((paths >= _FEWEST_PATHS) & (score > _PLAIN * np.sqrt(np.fmax(dof, 1.0))))


def remark_on_fast_part(batch: Batch, given: Mapping[str, float], answers: Answers) -> None:
    """Where a part in service has grown half as much again as any specimen had by its age."""
    if given.keys() != {"age", "crack"} or "specimen" not in batch.columns:
        return
    crack, cycles, begins = batch.columns["crack"], batch.cycles, path_begins(batch)
    rows = np.flatnonzero(~begins & (cycles >= given["age"]) & (np.roll(cycles, 1) < given["age"]))
    early = (cycles[rows] - given["age"]) / (cycles[rows] - cycles[rows - 1])
    sizes = np.full(len(crack), -np.inf)
    sizes[rows] = crack[rows] - early * (crack[rows] - crack[rows - 1])
    starts = batch.offsets[:-1]
    first, largest = np.minimum.reduceat(crack, starts), np.maximum.reduceat(sizes, starts)
    known = batch.total(sizes > -np.inf) == batch.total(begins)
    said = Remark(
        "faster-than-tested",
        "this crack is far larger than any specimen's at that age, so the tests may not stand "
        "for it",
        "check its age, its initial size and its load",
    )
    answers.remark(known & (given["crack"] - first > 1.5 * (largest - first)), said)
