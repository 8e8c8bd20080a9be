"""A test of what a remaining life rests on: that a crack's size does not drive its growth."""

from __future__ import annotations

import numpy as np

from fatigue_kernels.plugin import Batch, Flags, Floats, Values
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
