"""Power laws through some specimens of each series, as straight lines in logarithms."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from fatigue_kernels.kernels.identifiability import SAME_LEVEL
from fatigue_kernels.kernels.scatter import NORMAL
from fatigue_kernels.plugin import Batch, Flags, Floats
from fatigue_plugins.common.fitting import fit_straight_lines


@dataclass
class Line:
    """y = intercept + slope·x + scatter·ε, with an entry per series; NaN where it is not fixed."""

    intercept: Floats
    slope: Floats
    scatter: Floats
    #: Of intercept and slope.
    covariance: Floats
    degrees_of_freedom: Floats


def regress(
    batch: Batch, x: Floats, y: Floats, used: Flags, censored: Flags, held: tuple[float, float]
) -> Line:
    """Least squares; or where some y are ``censored``, maximum likelihood with the same allowance
    for a small sample. ``held`` is the intercept and the slope, each NaN if it is free.
    """
    exact, series = used & ~censored, batch.series_of_row
    x, y, count = np.where(used, x, 0.0), np.where(used, y, 0.0), batch.total(exact)
    free_intercept, free_slope = map(math.isnan, held)
    centre, height = np.zeros(len(batch)), np.full(len(batch), held[0])
    if free_intercept:
        centre, height = (batch.total(values * exact) / count for values in (x, y))
    u, v = (x - centre[series]) * exact, (y - height[series]) * exact
    spread, dof = batch.total(u * u), count - free_intercept - free_slope
    slope = batch.total(u * v) / spread if free_slope else np.full(len(batch), held[1])
    variance = batch.total((v - slope[series] * u) ** 2) / dof
    of_slope = variance / spread if free_slope else np.zeros(len(batch))
    of_intercept = variance / count * free_intercept + centre**2 * of_slope
    entries = of_intercept, -centre * of_slope, -centre * of_slope, of_slope
    covariance = np.stack(entries, axis=1).reshape(-1, 2, 2)
    params = np.column_stack([height - slope * centre, slope, np.sqrt(variance)])
    fixed = (dof >= 1) & ((spread > count * SAME_LEVEL**2) | (not free_slope))
    params[~fixed] = np.nan
    if (some := fixed & (batch.total(used & censored) > 0)).any():
        rows = np.flatnonzero(used & some[series])
        rows = rows[np.lexsort((x[rows], series[rows]))]
        offsets = np.append(0, np.cumsum(batch.total(used)[some])).astype(np.int64)
        request = np.tile([*held, np.nan], (len(offsets) - 1, 1))
        specimens = offsets, x[rows], y[rows], censored[rows]
        found, code = fit_straight_lines(specimens, NORMAL, request)
        allowance = (count / dof)[some]
        found.params[:, 2] *= np.sqrt(allowance)
        params[some] = np.where(code[:, None] == 0, found.params, np.nan)
        covariance[some] = found.covariance[:, :2, :2] * allowance[:, None, None]
    return Line(params[:, 0], params[:, 1], params[:, 2], covariance, dof)


class PowerLaw:
    """amplitude = coefficient·base^exponent. The amplitude is the response unless ``inverted``."""

    def __init__(
        self,
        batch: Batch,
        amplitude: Floats,
        base: Floats,
        used: Flags,
        censored: Flags,
        held: tuple[float, float],
        inverted: bool,
    ) -> None:
        # Measured from a held coefficient, the line passes through the origin either way round.
        self._unit, intercept = (1.0, math.nan) if math.isnan(held[0]) else (held[0], 0.0)
        logs, slope = (np.log(base), np.log(amplitude / self._unit)), held[1]
        if inverted:
            logs, slope = (logs[1], logs[0]), 1 / slope
        self._inverted = inverted
        self._line = line = regress(batch, *logs, used, censored, (intercept, slope))
        self.exponent = 1 / line.slope if inverted else line.slope
        self._log = -line.intercept * self.exponent if inverted else line.intercept
        self.coefficient = self._unit * np.exp(self._log)

    @property
    def covariance(self) -> Floats:
        """Of coefficient and exponent, by the delta method."""
        jacobian = np.zeros_like(self._line.covariance)
        jacobian[:, 0, 0], jacobian[:, 1, 1] = self.coefficient, 1.0
        if self._inverted:
            jacobian[:, 0, 1] = self.coefficient * self._log
            jacobian[:, 1, 1] = self.exponent
            jacobian *= -self.exponent[:, None, None]
        return np.asarray(jacobian @ self._line.covariance @ jacobian.transpose(0, 2, 1))

    def bounds(self, level: float) -> tuple[Floats, Floats]:
        """What the true coefficient and exponent exceed with that chance, by Student's t.

        Where the line is inverted the coefficient is a ratio, and is bounded by Fieller's method.
        """
        from scipy.special import stdtrit

        line = self._line
        t = stdtrit(line.degrees_of_freedom, level)
        (aa, ab), (_, bb) = line.covariance.transpose(1, 2, 0)
        if not self._inverted:
            return self._unit * np.exp(self._log - t * np.sqrt(aa)), line.slope - t * np.sqrt(bb)
        a, b = line.intercept, line.slope
        square, linear, constant = b * b - t * t * bb, a * b - t * t * ab, a * a - t * t * aa
        reach = np.sqrt((linear**2 - square * constant).clip(0))
        log = np.where(square > 0, (-linear - np.sign(t) * reach) / square, -np.sign(t) * np.inf)
        slope = b + t * np.sqrt(bb)
        return self._unit * np.exp(log), np.where(slope < 0, 1 / slope, -np.inf)
