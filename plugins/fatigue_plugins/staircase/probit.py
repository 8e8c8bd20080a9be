"""Failures and passes counted per level, and the probit line through them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fatigue_kernels.kernels.identifiability import SAME_LEVEL
from fatigue_kernels.plugin import Batch, Floats, Ints
from fatigue_plugins.kernels.staircase.probit import fit_probit
from fatigue_plugins.staircase.levels import nominal_stresses


class ProbitFits(NamedTuple):
    #: A row (origin, probit, rate) per series.
    lines: Floats
    covariance: Floats
    loglik: Floats
    code: Ints


@dataclass(frozen=True)
class Scale:
    """Loads are stresses, or their logarithms, relative to each series' highest stress."""

    top: Floats
    logarithmic: bool

    def load(self, stress: Floats) -> Floats:
        return np.log(stress / self.top) if self.logarithmic else stress / self.top

    def stress(self, load: Floats) -> Floats:
        return self.top * (np.exp(load) if self.logarithmic else load)

    @property
    def unit(self) -> Floats:
        """The scatter that is one unit of load."""
        return np.ones_like(self.top) if self.logarithmic else self.top


def count_levels(batch: Batch, logarithmic: bool) -> tuple[Batch, Scale]:
    """A batch with a row per level, and the columns ``load``, ``failed`` and ``passed``."""
    stress = nominal_stresses(batch)
    top = stress[batch.offsets[1:] - 1]
    first = np.diff(np.log(stress), prepend=0.0) > SAME_LEVEL
    first[batch.offsets[:-1]] = True
    starts = np.flatnonzero(first)
    columns = {
        "load": Scale(top[batch.series_of_row[starts]], logarithmic).load(stress[starts]),
        "failed": np.add.reduceat(~batch.runout, starts, dtype=np.float64),
        "passed": np.add.reduceat(batch.runout, starts, dtype=np.float64),
    }
    return Batch(np.searchsorted(starts, batch.offsets), columns), Scale(top, logarithmic)


def fit_lines(levels: Batch, given: Floats, least_rate: Floats | float = 0.0) -> ProbitFits:
    """The best line for each series. ``given`` is as the result's ``lines``, NaN where free."""
    count = len(levels)
    table = np.zeros((levels.offsets[-1] + 1, 3))
    for place, name in enumerate(("load", "failed", "passed")):
        table[1:, place] = levels.columns[name]
    lines = np.empty((count, 3))
    lines[:] = given
    found = ProbitFits(
        lines, np.full((count, 2, 2), np.nan), np.empty(count), np.empty(count, np.int64)
    )
    fit_probit(levels.offsets, table, np.full(count, least_rate), *found)
    return found


def probit_at(lines: Floats, load: Floats) -> Floats:
    return np.asarray(lines[..., 1] + lines[..., 2] * (load - lines[..., 0]))
