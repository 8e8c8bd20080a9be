"""The one rule for what counts as extrapolated."""

from __future__ import annotations

import numpy as np

from fatigue_kernels._core.batch import Batch
from fatigue_kernels.kernels.jit import Flags, Floats


def untested(batch: Batch, load: Floats, cycles: Floats | float, column: str = "stress") -> Flags:
    """Whether points lie outside the tested loads, or past the longest test.

    The arrays broadcast to a row per series. A value that is absent lies nowhere.
    """
    starts = batch.offsets[:-1]
    lowest = np.minimum.reduceat(batch.columns[column], starts)[:, None] * (1 - 1e-9)
    highest = np.maximum.reduceat(batch.columns[column], starts)[:, None] * (1 + 1e-9)
    longest = np.maximum.reduceat(batch.cycles, starts)[:, None] * (1 + 1e-9)
    return np.asarray((load < lowest) | (load > highest) | (cycles > longest))
