"""Strength, life and probability on flexible curves, in centred logarithms."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fatigue_kernels.plugin import Floats
from fatigue_plugins.kernels.sn.flexible.likelihood import FLARE_WIDTH, FLATTENING, SKEW_REACH

_MOST_STEPS, _CLOSE = 100, 1e-7


class Curves(NamedTuple):
    """Each is a soft maximum of two lines. The arrays broadcast against the questions."""

    height: Floats
    height_below: Floats
    #: 1/k.
    slope: Floats
    slope_below: Floats
    #: Of ln strength.
    scatter: Floats
    scatter_below: Floats
    #: How far the soft maximum lies above the lines where they cross, over ln 2.
    rounding: Floats
    #: The ln life below which the curve flattens.
    top: Floats
    skew: Floats
    flare: Floats
    batch_share: Floats
    knee: Floats

    def strength(self, life: Floats, score: Floats) -> Floats:
        """The stress at which the share with this normal score has failed."""
        return self._strength(self._along(life), self.draw(score))[0]

    def life(self, stress: Floats, score: Floats) -> Floats:
        draw = self.draw(score)
        # The soft maximum lies above both lines, and the flare moves the first only so far.
        first = self.height + self.scatter * (draw - self.flare * np.abs(draw)) - stress
        second = self.height_below + self.scatter_below * draw - stress
        along = low = np.maximum(first / self.slope, second / self.slope_below)
        high = np.full(along.shape, np.inf)
        for _ in range(_MOST_STEPS):  # Newton's method, kept within a bracket
            found, fall = self._strength(along, draw)
            low, high = np.where(found > stress, along, low), np.where(found > stress, high, along)
            ahead = along + (found - stress) / np.maximum(fall, 1e-12)
            before, along = (
                along,
                np.where((ahead >= low) & (ahead <= high), ahead, (low + high) / 2),
            )
            if not (np.abs(along - before) > _CLOSE * (1 + np.abs(along))).any():
                break
        return self.life_along(along)

    def life_along(self, along: Floats) -> Floats:
        """The life at a place along the lines. They differ only where the top is flattened."""
        life = wanted = along + FLATTENING * _softplus(self.top)
        for _ in range(_MOST_STEPS):  # this one is convex, and approached from above
            flattened = _softplus(self.top - life)
            pace = 1 + FLATTENING * np.expm1(-flattened)
            step = (life + FLATTENING * flattened - wanted) / pace
            life = life - step
            if not (np.abs(step) > _CLOSE * (1 + np.abs(life))).any():
                break
        return life

    def score(self, stress: Floats, life: Floats) -> Floats:
        """The normal score of the share that has failed."""
        along = self._along(life)
        scatter = self.scatter * (1 + self.flare * along / np.hypot(FLARE_WIDTH, along))
        first = self.height - self.slope * along - stress
        second = self.height_below - self.slope_below * along - stress
        draw = np.minimum(-first / scatter, -second / self.scatter_below)
        for _ in range(_MOST_STEPS):  # convex, and approached from above
            found, share = self._joined(first + scatter * draw, second + self.scatter_below * draw)
            step = found / (self.scatter_below + share * (scatter - self.scatter_below))
            draw = draw - step
            if not (np.abs(step) > _CLOSE * (1 + np.abs(draw))).any():
                break
        return draw + self.skew * (np.hypot(SKEW_REACH, draw) - SKEW_REACH)

    def fall(self, life: Floats) -> Floats:
        """The median curve's 1/k there, but for the flattening of its top."""
        return self._strength(self._along(life), np.zeros(()))[1]

    def _along(self, life: Floats) -> Floats:
        return life + FLATTENING * (_softplus(self.top - life) - _softplus(self.top))

    def draw(self, score: Floats) -> Floats:
        """How many times its scatter a specimen with this normal score lies off the median."""
        shifted, room = score + self.skew * SKEW_REACH, 1 - self.skew**2
        return (shifted - self.skew * np.sqrt(shifted**2 + SKEW_REACH**2 * room)) / room

    def _strength(self, along: Floats, draw: Floats) -> tuple[Floats, Floats]:
        """And how fast it falls."""
        root, spread = np.sqrt(FLARE_WIDTH**2 + along**2), self.scatter * draw
        found, share = self._joined(
            self.height - self.slope * along + spread * (1 + self.flare * along / root),
            self.height_below - self.slope_below * along + self.scatter_below * draw,
        )
        fall = self.slope - spread * self.flare * FLARE_WIDTH**2 / (root * root * root)
        return found, self.slope_below + share * (fall - self.slope_below)

    def _joined(self, first: Floats, second: Floats) -> tuple[Floats, Floats]:
        """The soft maximum, and the first line's share in it."""
        gap = (first - second) / self.rounding
        above = _softplus(gap)
        return second + self.rounding * above, np.exp(gap - above)


def _softplus(x: Floats) -> Floats:
    return np.maximum(x, 0.0) + np.log1p(np.exp(-np.abs(x)))
