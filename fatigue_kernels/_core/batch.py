"""Many series as flat arrays: the form in which models receive data."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fatigue_kernels.kernels.jit import Flags, Floats, Ints
from fatigue_kernels.kernels.series import runout_limits

#: Begins the key of a covariate, so that no heading can be taken for another column.
FURTHER = "further "
FAILED_AFTER = "failed_after"


class Batch:
    """Series ``i`` is rows ``offsets[i]:offsets[i + 1]`` of every column. None is empty.

    Specimens have the columns ``stress``, ``cycles`` and ``runout``, and ``level`` (codes) if
    the user gave one; within a series they are sorted by stress, then life. Crack paths have
    ``specimen`` (codes), ``label`` (the specimen as the user named it), ``cycles`` and
    ``crack``, sorted by specimen, then cycles. A model must not change the arrays.
    """

    def __init__(self, offsets: Ints, columns: Mapping[str, NDArray[Any]]) -> None:
        self.offsets = offsets
        self.columns = dict(columns)

    def __len__(self) -> int:
        return len(self.offsets) - 1

    @property
    def stress(self) -> Floats:
        return self.columns["stress"]

    @property
    def cycles(self) -> Floats:
        return self.columns["cycles"]

    @property
    def runout(self) -> Flags:
        return self.columns["runout"]

    @property
    def failed_after(self) -> Floats | None:
        """For a failure found at the inspection at ``cycles``: the last at which it was sound.

        0 if there was none, and NaN for an exact life or a runout. None without any interval.
        """
        return self.columns.get(FAILED_AFTER)

    @property
    def exact(self) -> Flags:
        """Per row: whether it is a failure whose life is known."""
        after = self.failed_after
        return ~self.runout if after is None else ~self.runout & np.isnan(after)

    @property
    def inspected(self) -> Flags:
        """Per series: whether any failure is known only to lie between two inspections."""
        after = self.failed_after
        return np.zeros(len(self), bool) if after is None else self.total(after >= 0) > 0

    @property
    def further(self) -> dict[str, Floats]:
        """The covariates, such as the stress ratio, by name. A category is a number."""
        named = self.columns.items()
        return {key[len(FURTHER) :]: column for key, column in named if key.startswith(FURTHER)}

    @cached_property
    def log_stress(self) -> Floats:
        return np.log(self.stress)

    @cached_property
    def log_cycles(self) -> Floats:
        return np.log(self.cycles)

    @property
    def logs(self) -> tuple[Ints, Floats, Floats, Flags]:
        """Offsets, ln stress, ln cycles and runout: the first arguments of an S-N kernel."""
        return self.offsets, self.log_stress, self.log_cycles, self.runout

    @property
    def sizes(self) -> Ints:
        """The number of rows in each series."""
        return self.offsets[1:] - self.offsets[:-1]

    @property
    def series_of_row(self) -> Ints:
        return np.repeat(np.arange(len(self)), self.sizes)

    def total(self, values: NDArray[Any]) -> Floats:
        """Sum one value per row over each series."""
        return np.add.reduceat(values, self.offsets[:-1], dtype=np.float64)

    def runout_limits(self) -> Floats:
        """The life at which each specimen was or would have been stopped; infinite if unknown."""
        limits = np.empty(len(self.cycles))
        runout_limits(self.offsets, self.stress, self.cycles, self.runout, limits)
        return limits

    def take(self, series: Ints | slice) -> Batch:
        """The chosen series, which may repeat."""
        offsets, rows = rows_of(self, series)
        return Batch(offsets, {name: column[rows] for name, column in self.columns.items()})


def rows_of(batch: Batch, series: Ints | slice) -> tuple[Ints, Ints | slice]:
    """The offsets that the chosen series would have on their own, and where their rows are."""
    if isinstance(series, slice):
        first, last, _ = series.indices(len(batch))
        offsets = batch.offsets[first : last + 1]
        return offsets - offsets[0], slice(offsets[0], offsets[-1])
    sizes = batch.offsets[series + 1] - batch.offsets[series]
    offsets = np.concatenate(([0], np.cumsum(sizes)))
    return offsets, np.arange(offsets[-1]) + np.repeat(batch.offsets[series] - offsets[:-1], sizes)
