"""Least-squares lines through the specimens that a rule uses, in logarithms to base 10."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from fatigue_kernels._core.batch import Batch
from fatigue_kernels._core.remarks import Remark
from fatigue_kernels.kernels.identifiability import NO_SCATTER, SAME_LEVEL
from fatigue_kernels.kernels.jit import Flags, Floats, Ints

_LN_10 = math.log(10)
#: TN is the ratio of the lives by which 90 % and 10 % have failed.
TN_PER_SCATTER = 2 * 1.2815515655446004
RISING = Remark(
    "rising", "life does not fall with stress in these data, so they give no design curve"
)


@dataclass(frozen=True)
class Lines:
    """What a rule makes its factor of. The arrays have an entry per series."""

    #: The specimens used, and the degrees of freedom of the scatter: n − 1, or n − 2 if the
    #: slope is free.
    n: Ints
    spare: Ints
    #: The slope, and the standard deviation of log10 life about the line.
    k: Floats
    scatter: Floats
    #: The variance of the line over that of a specimen, at the stress in question: 1/n if the
    #: slope is held, and more if it is free.
    leverage: Floats
    #: The share failed at the design point, in standard deviations below the mean: 1.645 for 5 %.
    z: float


class Sample:
    """The sums of the ``used`` specimens of each series, and the line that they give."""

    def __init__(self, batch: Batch, used: Flags, slope: float | None) -> None:
        self.held, self.n = slope is not None, batch.total(used).astype(np.int64)
        centred, means = [], []
        for logs in (batch.log_stress, batch.log_cycles):
            means.append(batch.total(logs * used) / self.n)
            centred.append((logs - np.repeat(means[-1], batch.sizes)) * used)
        (x, y), (self._x, self._y) = centred, (mean / _LN_10 for mean in means)
        self._xx, xy, yy = (batch.total(a * b) / _LN_10**2 for a, b in ((x, x), (x, y), (y, y)))
        self.one_level = ~(self._xx > self.n * SAME_LEVEL**2)
        #: The slope that the specimens give, whether or not it is held.
        self.free_k = np.where(self.one_level, np.nan, 0.0 - xy / self._xx)
        self._free_squares = np.maximum(yy + self.free_k * xy, 0.0)
        self.k = self.free_k if slope is None else np.full(len(batch), slope)
        self.spare = self.n - 2 + self.held
        squares = np.maximum(yy + self.k * (2 * xy + self.k * self._xx), 0.0)
        self.scatter = np.sqrt(squares / self.spare)

    @property
    def obstacles(self) -> dict[Remark, Flags]:
        """Why a series has no line, the plainest reason first."""
        needed = "2 with the slope held" if self.held else "3 with the slope free"
        no_slope, no_scatter = self.one_level & (not self.held), ~(self.scatter > NO_SCATTER)
        return {
            Remark(
                "too-few-failures", f"too few failures are left to this rule, which takes {needed}"
            ): self.spare < 1,
            Remark(
                "failures-on-one-level",
                "the failures are all on one stress level, which gives no slope",
            ): no_slope,
            RISING: self.k <= 0,
            Remark(
                "no-scatter",
                "the lives show no scatter: they are identical or lie exactly on the line",
            ): no_scatter,
        }

    @property
    def slope_error(self) -> Floats:
        """The standard error of ``free_k``."""
        return np.asarray(np.sqrt(self._free_squares / (self.n - 2) / self._xx))

    @cached_property
    def slope_p(self) -> Floats:
        """The t test of the held slope."""
        from scipy.special import stdtr

        if not self.held:
            return np.full(len(self.n), np.nan)
        return np.asarray(2 * stdtr(self.n - 2, -np.abs(self.free_k - self.k) / self.slope_error))

    def strength(self, cycles: float, margin: Floats | float) -> Floats:
        """Where the line, moved towards shorter lives by ``margin``, reaches ``cycles``."""
        return 10 ** self._log_strength(cycles, margin)

    def _log_strength(self, cycles: float, margin: Floats | float) -> Floats:
        return np.asarray(self._x + (self._y - margin - math.log10(cycles)) / self.k)

    def margin(self, cycles: float, strength: Floats) -> Floats:
        """The reverse of ``strength``."""
        return self.k * (self._log_strength(cycles, 0.0) - np.log10(strength))

    def lines(self, series: Ints, cycles: float, margin: Floats, z: float) -> Lines:
        """Those ``series``, at the stress where the line less its ``margin`` reaches ``cycles``."""
        n, k = self.n[series], self.k[series]
        leverage = 1 / n
        if not self.held:
            offset = (self._y[series] - margin - math.log10(cycles)) / k
            leverage += offset**2 / self._xx[series]
        return Lines(n, self.spare[series], k, self.scatter[series], leverage, z)


def true_confidence(lines: Lines, multiple: Floats, held: bool) -> Floats:
    """The chance that the line, less that ``multiple`` of its scatter, is on the safe side."""
    from scipy.special import chdtrc, nctdtr

    root, first = np.sqrt(lines.leverage), np.arange(len(multiple))
    code = first
    if held:  # the noncentral t is slow, and series of one size then have one answer
        code = pd.factorize(lines.n + 1j * multiple)[0]
        first = np.unique(code, return_index=True)[1]
    spare, shift, limit = lines.spare[first], lines.z / root[first], (multiple / root)[first]
    found = nctdtr(spare, shift, limit)
    # Where SciPy gives up the shift is so large that only the error of the scatter still counts.
    lost = np.flatnonzero(np.isnan(found))
    found[lost] = chdtrc(spare[lost], spare[lost] * (shift[lost] / limit[lost]) ** 2)
    return np.asarray(found[code])
