"""A gamma process on u(a) = ∫ ΔK^−m da: a part in service, and simulated repeats of a test."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from fatigue_kernels.plugin import Batch, Floats, Values
from fatigue_plugins.cracks.distribution import Part
from fatigue_plugins.cracks.geometry import Geometry
from fatigue_plugins.cracks.paths import path_begins, path_shapes
from fatigue_plugins.kernels.cracks.geometry import log_intensity

_TABLE = 20_000
# A simulated crack goes no further than this multiple of the largest one tested.
_FARTHEST = 10.0


@dataclass(frozen=True)
class SizedPart(Part):
    """Its ``rate`` is per unit of u, and its shape grows evenly with the cycles."""

    m: Floats
    geometry: Geometry
    width: Floats
    log_factor: Floats
    #: The cycles that the tested paths took over the sizes of its past, over those of the law.
    #: What all specimens do there says nothing of this one's rate.
    delay: Floats | float = 1.0

    ORDER: ClassVar[tuple[str, ...]] = "beta_cv", "m", "c", "C"

    @classmethod
    def of(cls, geometry: Geometry, scales: tuple[Floats, Floats], p: Values) -> SizedPart:
        plain = Part.new(Values({**vars(p), "b": np.ones_like(p.c), "beta": p.c / p.C}))
        return cls(**vars(plain), m=p.m, geometry=geometry, width=scales[0], log_factor=scales[1])

    def coordinates(self) -> tuple[Floats, ...]:
        return self.spread, self.m, self.log_c, self.log_c - np.log(self.rate)

    def moved(self, step: Floats) -> Self:
        return replace(
            self,
            spread=self.spread + step[0],
            m=self.m + step[1],
            log_c=self.log_c + step[2],
            rate=self.rate * np.exp(step[2] - step[3]),
        )

    @property
    def _unit(self) -> Floats:
        """u over the geometry's ``integral``."""
        return np.asarray(self.width * np.exp(-self.m * self.log_factor))

    def log_intensity(self, crack: Floats) -> Floats:
        """ln ΔK."""
        return np.asarray(self.log_factor + log_intensity(self.geometry.code, crack / self.width))

    def distance(self, crack: Floats) -> Floats:
        start, end = np.asarray(self.crack / self.width), np.asarray(crack / self.width)
        return self._unit * self.geometry.integral(self.m, start, end)

    def grown(self, crack: Floats) -> Floats:
        return self.delay * self.distance(crack)

    def size(self, growth: Floats) -> Floats:
        start = np.asarray(self.crack / self.width)
        return self.width * self.geometry.reached(self.m, start, growth / self._unit)

    def comparable(self, growth: Floats, fit: Self) -> Floats:
        """It goes on rising after the part has broken, and so has a standard error there too."""
        end = self.width * self.geometry.end(self.crack / self.width)
        beyond = np.maximum(growth / self.distance(end), 1.0)
        return fit.distance(np.minimum(self.size(growth), end)) * beyond


def repeat_by_size(
    geometry: Geometry, batch: Batch, p: Values, random: np.random.Generator, count: int
) -> Batch:
    """New paths from each first reading, inspected at the same times until they near their end."""
    begins, width = path_begins(batch), batch.columns["width"]
    path, firsts = np.cumsum(begins) - 1, np.flatnonzero(begins)
    m, spread, alpha = p.m[0], p.beta_cv[0] ** 2, batch.columns["crack"] / width

    # What is left of the geometry's integral at each ln α, which keeps its precision near the end.
    last = min(geometry.end(alpha.max()) * 0.999, _FARTHEST * alpha.max())
    logs = np.linspace(np.log(max(last, alpha.max())), np.log(alpha.min()), _TABLE)
    middle = (logs[1:] + logs[:-1]) / 2
    heights = np.exp(middle - m * log_intensity(geometry.code, np.exp(middle)))
    table = np.append(0.0, np.cumsum(heights * (logs[0] - logs[1])))
    tested = np.interp(-np.log(alpha), -logs, table)

    pace = np.broadcast_to(p.C / p.c, (count, len(firsts)))
    if spread > 0:
        pace = pace / np.maximum(random.gamma(1 / spread, spread, pace.shape), 1e-100)
    pace = pace[:, path] * (np.exp(m * batch.columns["log_factor"]) / width)
    shapes = path_shapes(batch, p)
    steps = np.minimum(pace * random.standard_gamma(shapes, pace.shape), table[-1])
    grown = np.cumsum(steps, axis=1)
    left = tested[firsts[path]] - (grown - grown[:, firsts[path]])
    # A test ends before a step that is expected to go too far. Were that decided by the step's
    # outcome, only the slow ones would remain.
    too_far = (left <= 0) | (left + steps - pace * shapes < tested.min() / 2)
    ended = np.cumsum(too_far, axis=1)
    repeat, row = np.nonzero(ended == ended[:, firsts[path]])

    columns = {name: column[row] for name, column in batch.columns.items()}
    columns["crack"] = width[row] * np.exp(np.interp(left[repeat, row], table, logs))
    return Batch(np.searchsorted(repeat, np.arange(count + 1)), columns)
