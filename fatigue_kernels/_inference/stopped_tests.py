"""What the lives themselves show of which tests were stopped, where nothing says so for certain."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fatigue_kernels.kernels.jit import Flags, Floats, Ints

KEPT_LIVES = 200
#: Of the pairs of a marked and an unmarked specimen, the share in which the marked lasts longer.
SINGLED_OUT, LEANING = 0.9, 0.75
# Tests that are stopped by hand end within this ratio; failures scatter more.
_CLOSE = 1.5


@dataclass(frozen=True)
class Lives:
    """A life is NaN in the rows that do not count, and so is a stress that is not known."""

    cycles: Floats
    stress: Floats

    def without(self, rows: Flags) -> Lives:
        return replace(self, cycles=np.where(rows, np.nan, self.cycles))

    def of(self, rows: Flags) -> Floats:
        return self.cycles[rows & ~np.isnan(self.cycles)]

    def lead(self, rows: Flags) -> float:
        """How often one of these rows outlasts one of the others; a half if that is unknown."""
        marked, others = self.of(rows), np.sort(self.of(~rows))
        if not len(marked) or not len(others):
            return 0.5
        below = np.searchsorted(others, marked) + np.searchsorted(others, marked, "right")
        return float(below.mean() / (2 * len(others)))

    def share_a_limit(self, rows: Flags) -> bool:
        """Whether they end together, although some failures may have come later."""
        lead, own, others = self.lead(rows), self.of(rows), self.of(~rows)
        if lead > 0.5 and len(own) > 1 and own.max() < 1.001 * own.min():
            return lead == 1 or not ((others >= own.min()) & (others <= own.max())).any()
        longest = self.cycles >= 0.999 * np.fmax.reduce(self.cycles)
        return bool(lead >= LEANING and longest.sum() > 1 and rows[longest].all())

    def stand_out(self, rows: Flags) -> bool:
        lead = self.lead(rows)
        return self.share_a_limit(rows) or lead >= (SINGLED_OUT if rows.sum() > 1 else 1)

    def are_close(self, rows: Flags) -> bool:
        """Or at round numbers, as where the limit was changed."""
        own = self.of(rows)
        return bool(len(own) and (own.max() <= _CLOSE * own.min() or all(map(_is_round, own))))

    def are_a_group(self, rows: Flags) -> bool:
        """Whether long lives are those of a better material or treatment, and no runouts.

        Runouts end close together, or are at the lower stresses. A group has its own S-N curve.
        """
        known = ~np.isnan(self.cycles + self.stress)
        own, others = self.stress[rows & known], self.stress[~rows & known]
        if self.are_close(rows):
            return False
        return not (len(own) and len(others) and own.mean() < np.quantile(others, 0.4))

    def are_levels(self, code: Ints) -> bool:
        """Whether each value of a column has a range of stress to itself."""
        known = np.flatnonzero(~np.isnan(self.cycles + self.stress))
        order = known[np.argsort(self.stress[known], kind="stable")]
        changes = code[order][1:] != code[order][:-1]
        apart = (np.diff(self.stress[order])[changes] > 0).all()
        return bool(apart and 0 < changes.sum() == len(set(code[order])) - 1)


class Pile(NamedTuple):
    """Lives at a round number of cycles, or at the longest."""

    size: int
    limit: float
    #: The life from which all would be runouts, and how far past it the longest lies.
    least: float
    spread: float
    #: Whether it would be too great a chance if all were failures.
    telling: bool


def longest_lives(cycles: Floats) -> Floats:
    """Enough of them for ``find_pile``, the longest first."""
    cycles = cycles[np.isfinite(cycles) & (cycles > 0)]
    if len(cycles) > KEPT_LIVES:
        cycles = np.partition(cycles, -KEPT_LIVES)[-KEPT_LIVES:]
    return np.sort(cycles)[::-1]


def find_pile(lives: Floats) -> Pile | None:
    if not len(lives):
        return None
    longest = float(lives[0])
    ties = int(np.count_nonzero(lives == longest))
    if ties > 2 or (ties == 2 and _is_round(longest)):
        return Pile(ties, longest, longest, 0, True)
    for limit in _round_limits(longest):
        # A machine notices its limit some cycles late, and a counter may show one too few.
        near = lives[lives >= 0.999 * limit]
        first = float(near[-1])
        spread = longest / min(limit, first) - 1
        beneath = np.count_nonzero(lives >= first * (1 - 5 * spread)) - len(near)
        if beneath <= len(near) - 2 and spread <= (0.01 if len(near) == 2 else 0.05):
            return Pile(len(near), limit, float(min(limit, math.floor(first))), spread, True)
    values, counts = np.unique(lives, return_counts=True)
    piled = [life for life in values[counts == counts.max()].tolist() if _is_round(life)]
    if piled and counts.max() > 1 and piled[-1] >= 1e6:
        return Pile(int(counts.max()), piled[-1], piled[-1], 0, False)
    return Pile(1, longest, longest, 0, False) if _is_round(longest) else None


def _is_round(life: float) -> bool:
    return float(f"{life:.0e}") == life or float(f"{life:.1e}") == life >= 1e6


def _round_limits(longest: float) -> list[float]:
    """Those that lie just short of the longest life, the roundest first."""
    reach = longest / 0.999
    unit = 10.0 ** math.floor(math.log10(reach)) if reach < math.inf else math.inf
    steps = [unit, unit / 2] if longest >= 1e6 else [unit] * (longest >= 1e4)
    return [reach // step * step for step in steps if step < math.inf]
