"""The specimens for which ΔK is known: their dimensions, and the cracks for which it holds."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fatigue_kernels.plugin import Flags, Floats
from fatigue_plugins.kernels.cracks.geometry import (
    COMPACT_TENSION,
    FAR_EDGE,
    MIDDLE_TENSION,
    NONE,
    log_intensity,
)

DIMENSIONS = ("width", "thickness", "load")

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(24)
# Without a geometry, a crack that has grown this many times over has run away.
_ENDLESS = 1e6


@dataclass(frozen=True)
class Geometry:
    code: int
    needs: tuple[str, ...]
    #: The range of α = crack/width in which its formula holds, and that range in words.
    lowest: float
    highest: float
    range: str
    #: The unit of ΔK.
    unit: str

    def holds(self, alpha: Floats) -> Flags:
        return (alpha > 0) & (alpha >= self.lowest * (1 - 1e-12)) & (alpha < self.highest)

    def scales(self, dimensions: Mapping[str, Floats]) -> tuple[Floats, Floats]:
        """The width, and the logarithm of the factor that makes ΔK of ``log_intensity``."""
        if self.code == NONE:
            return np.ones(()), np.zeros(())
        width, load = dimensions["width"], dimensions["load"]
        if self.code == MIDDLE_TENSION:
            return width, np.log(load * np.sqrt(width))
        return width, np.log(load / (dimensions["thickness"] * np.sqrt(width)))

    def end(self, alpha: Floats) -> Floats:
        """Where a crack that starts at α has broken the part."""
        return np.minimum(FAR_EDGE[self.code] * (1 - 1e-9), _ENDLESS * alpha)

    def integral(self, m: Floats, start: Floats, end: Floats) -> Floats:
        """∫ exp(−m·log_intensity) dα, by Gauss and Legendre in ln α unless it is a power."""
        from scipy.special import exprel

        span = np.log(end / start)
        if self.code == NONE:
            return np.asarray(start ** (1 - m / 2) * span * exprel((1 - m / 2) * span))
        alpha = start[..., None] * np.exp(span[..., None] * (_POINTS + 1) / 2)
        heights = alpha * np.exp(-m[..., None] * log_intensity(self.code, alpha))
        return np.asarray(span / 2 * (heights @ _WEIGHTS))

    def reached(self, m: Floats, start: Floats, integral: Floats) -> Floats:
        """The α at which ``integral`` is reached; infinite if the part breaks before."""
        last = self.end(start)
        breaks = integral >= self.integral(m, start, last)
        wanted = np.where(breaks, 0.0, integral)
        low, high, _ = np.broadcast_arrays(np.log(start), np.log(last), wanted)
        point = low
        for _ in range(100):  # Newton's method in ln α, kept within a bracket
            alpha = np.exp(point)
            miss = self.integral(m, start, alpha) - wanted
            low, high = np.where(miss < 0, point, low), np.where(miss > 0, point, high)
            step = -miss / (alpha * np.exp(-m * log_intensity(self.code, alpha)))
            ahead = point + np.minimum(step, 1.0)
            point = np.where((ahead < low) | (ahead > high), (low + high) / 2, ahead)
            if not (np.abs(miss) > 1e-11 * wanted + np.abs(miss / step) * 1e-14).any():
                break
        return np.where(breaks, np.inf, np.exp(point))


GEOMETRIES = {
    "none": Geometry(NONE, (), 0.0, np.inf, "above zero", "√size"),
    "mt": Geometry(
        MIDDLE_TENSION,
        ("width", "load"),
        0.0,
        0.475,
        "a half length above zero and below 0.475 of the width",
        "stress·√size, such as MPa√mm",
    ),
    "ct": Geometry(
        COMPACT_TENSION,
        DIMENSIONS,
        0.2,
        1.0,
        "from 0.2 of the width to below the width, counted from the load line",
        "force/size^1.5, such as MPa√mm for N and mm",
    ),
}
