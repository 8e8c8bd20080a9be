"""The curves of a design under a spectrum, and as numbers for another program."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fatigue_kernels._design.curve import lives, slope_below
from fatigue_kernels._design.outcomes import Outcome
from fatigue_kernels.kernels.jit import Flags, Floats

_MOST_BOUNDS = 48
_CELLS_PER_PASS = 1 << 22
_Point = tuple[Floats, Floats, float, Floats]


@dataclass(frozen=True)
class Knee:
    """How straight curves go on at long lives. Without ``cycles`` they do not bend."""

    cycles: float | None
    below: str | float

    def point(self, found: Outcome, at: float) -> _Point:
        """The slope, a stress and its life, and the slope below, of lines that pass ``at``."""
        k, cycles = found.numbers["k"], self.cycles or at
        with np.errstate(over="ignore"):
            stress = found.numbers["strength"] * (at / cycles) ** (1 / k)
        # Haibach's rule would make a very steep line steeper, or turn it round.
        k_below = slope_below(k, self.below)
        return k, stress, cycles, np.fmax(k_below, k) if self.below == "haibach" else k_below

    def on_bound(self, found: Outcome, at: float) -> tuple[_Point, Flags]:
        """As ``point``, but on the bound where that is followed; and which curves bend there."""
        k, stress, cycles, k_below = self.point(found, at)
        bends = ~found.curved & (self.below != "elementary")
        if (moved := bends & found.pointwise).any():
            before, there = found.strengths(np.array([cycles / 2, cycles])).T
            stress = np.where(moved, there, stress)
            if self.below == "haibach":  # the fitted k would claim more than the bound does
                with np.errstate(all="ignore"):
                    own = np.fmin(np.log(2) / np.log(before / there), k)
                k_below = np.where(moved & (own > 0), np.fmax(2 * own - 1, own), k_below)
        return (k, stress, cycles, k_below), bends


def endured(
    found: Outcome, knee: Knee, at: float, stress: Floats
) -> Iterator[tuple[slice, Floats]]:
    """The life at each of the rising stresses, a row per series, for as many series at a time as
    memory allows.
    """
    (k, at_stress, cycles, k_below), bends = knee.on_bound(found, at)
    grid = _grid(stress)
    bounds = found.lives(grid) if found.pointwise.any() and len(grid) else None
    step = max(1, _CELLS_PER_PASS // max(len(stress), 1))
    for first in range(0, len(k), step):
        part = slice(first, first + step)
        life = lives(stress, k[part, None], at_stress[part, None], cycles, k_below[part, None])
        for row in first + np.flatnonzero(found.pointwise[part]):
            own = np.inf if bounds is None else _between(grid, bounds[row], stress)
            np.copyto(life[row - first], own, where=~(bends[row] & (stress < at_stress[row])))
            life[row - first] = np.fmax.accumulate(life[row - first, ::-1])[::-1]
        life[~found.usable[part]] = np.nan
        yield part, life


def _grid(stress: Floats) -> Floats:
    """Each bound is a search, so a long spectrum gets them at a few stresses only."""
    levels = stress[stress > 0]
    if len(levels) <= _MOST_BOUNDS:
        return levels
    upper = np.geomspace(max(levels[0], levels[-1] / 20), levels[-1], _MOST_BOUNDS)
    return np.union1d(levels[:1], upper)


def _between(grid: Floats, known: Floats, stress: Floats) -> Floats:
    """Straight in logarithms; beside an endless life, the life at the next higher stress."""
    with np.errstate(all="ignore"):
        life = np.exp(np.interp(np.log(stress), np.log(grid), np.log(known)))
    life = np.where(np.isfinite(life), life, known[np.searchsorted(grid, stress)])
    return np.where(stress > 0, life, np.inf)


def strengths(found: Outcome, knee: Knee, at: float, cycles: Floats) -> Floats:
    """Points of the curves, a row per series."""
    point, bends = knee.on_bound(found, at)
    points = on_lines(point, cycles)
    if found.pointwise.any():
        followed = found.pointwise[:, None] & ~(bends[:, None] & (cycles > point[2]))
        points = np.where(followed, found.strengths(cycles), points)
    return points


def on_lines(point: _Point, cycles: Floats | float) -> Floats:
    k, stress, life, k_below = point
    slope = np.where(cycles > life, k_below[:, None], k[:, None])
    with np.errstate(all="ignore"):
        return np.asarray(stress[:, None] * (cycles / life) ** (-1 / slope))
