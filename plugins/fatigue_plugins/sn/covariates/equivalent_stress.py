"""One curve for all stress ratios, which flattens towards a limit of the equivalent stress."""

from __future__ import annotations

import math
from collections.abc import Mapping
from types import MappingProxyType

import numpy as np

from fatigue_kernels.plugin import (
    Batch,
    Estimates,
    Floats,
    Parameter,
    Remark,
    Status,
    Values,
)
from fatigue_plugins.sn.covariates.linear import regress
from fatigue_plugins.sn.covariates.ratios import RatioModel
from fatigue_plugins.sn.location_scale import Slopes

_LN10 = math.log(10)
#: Starts for A4, as shares of the lowest equivalent stress with a failure.
_LIMITS = 0.0, 0.6, 0.9
#: A pin e to this power past the longest test is as good as at the limit, and can still be met.
_ENDLESS = 25.0
_STEP = Remark(
    "undetermined",
    "A4 runs into the equivalent stress of a failure, which makes the curve a step: these data "
    "cannot fix a fatigue limit",
    "hold A4, or use walker",
)


class EquivalentStress(RatioModel):
    name = "equivalent-stress"
    title = "Equivalent-stress curve"
    summary = "Curve with a fatigue limit for several stress ratios, in an equivalent stress"
    formula = "log10 N = A1 + A2·log10(Smax·(1 − R)^A3 − A4) + s·ε"
    source = "The form of MIL-HDBK-5, here fitted by maximum likelihood"
    submodels = MappingProxyType({"walker": "edge", "astm": "edge"})
    parameters = (
        Parameter("A1", "log10 life at one unit of equivalent stress above the limit"),
        Parameter("A2", "slope of log life on log(equivalent stress − A4)"),
        Parameter("A3", "0 if only the maximum stress counts, 1 if only the range"),
        Parameter("A4", "fatigue limit of the equivalent stress", lower=0.0, closed=True),
        Parameter("s", "scatter of log10 life", lower=0.0),
    )
    exponent = "A3"
    limit_parameter = "A4"

    def location_scale(self, p: Values, stress: Floats) -> tuple[Floats, Floats]:
        excess = np.exp(self.log_equivalent(p.A3, np.log(stress), p.ratio)) - p.A4
        mu = _LN10 * p.A1 + p.A2 * np.log(np.where(excess > 0, excess, 1.0))
        return np.where(excess > 0, mu, np.inf), _LN10 * p.s

    def slopes(self, p: Values, stress: Floats) -> tuple[Slopes, Slopes]:
        equivalent = np.exp(self.log_equivalent(p.A3, np.log(stress), p.ratio))
        excess = np.where(equivalent > p.A4, equivalent - p.A4, np.nan)
        by_exponent = p.A2 * equivalent * np.log1p(-p.ratio) / excess
        by_mu = _LN10, np.log(excess), by_exponent, -p.A2 / excess, 0.0
        return by_mu, (0.0, 0.0, 0.0, 0.0, _LN10)

    def _equivalent(self, batch: Batch, exponent: Floats) -> tuple[Floats, Floats]:
        """Each specimen's equivalent stress, and each series' lowest with a failure."""
        each, ratio = np.repeat(exponent, batch.sizes), self.row_columns(batch)["ratio"]
        equivalent = np.exp(self.log_equivalent(each, batch.log_stress, ratio))
        failed = np.where(batch.runout, np.inf, equivalent)
        return equivalent, np.minimum.reduceat(failed, batch.offsets[:-1])

    def start(self, batch: Batch) -> list[Mapping[str, Floats]]:
        """From Walker's exponent, the best line over each of a few limits."""
        held = np.tile([np.nan, np.nan, self.held.get("A3", np.nan), np.nan], (len(batch), 1))
        exponent = np.clip(np.nan_to_num(self.fit_line(batch, held).params[:, 2], nan=0.5), -1, 2)
        equivalent, lowest = self._equivalent(batch, exponent)
        starts: list[Mapping[str, Floats]] = []
        for share in _LIMITS:
            limit = np.broadcast_to(self.held.get("A4", share * lowest), lowest.shape)
            excess = np.maximum(equivalent - np.repeat(limit, batch.sizes), 1e-3 * equivalent)
            line = regress(batch, self.law, [np.log(excess)], np.full((len(batch), 3), np.nan))
            height, slope, sigma = line[0].params.T
            values = height / _LN10, slope, exponent, limit, sigma / _LN10
            starts.append(dict(zip(self.names, values, strict=True)))
        return starts

    def fit(self, batch: Batch, held: Floats, start: Floats, pin: Floats) -> Estimates:
        # What cannot carry Walker's line cannot carry this curve.
        of_line = held[:, [0, 1, 2, 4]] * [_LN10, 1, 1, _LN10]
        line, found = self.fit_line(batch, of_line), Estimates.empty(*held.shape)
        found.status[:], found.message[:] = line.status, line.message
        longest = np.maximum.reduceat(batch.log_cycles, batch.offsets[:-1])
        pin = np.column_stack([pin[:, 0], np.minimum(pin[:, 1], longest + _ENDLESS), pin[:, 2]])
        # From a start whose limit lies above the pin, the solver could not see the pin.
        at_pin = self.log_equivalent(
            start[:, 2], pin[:, 0], np.array(self.given.get("ratio", np.nan))
        )
        start = np.where((start[:, 3] > 0.99 * np.exp(at_pin))[:, None], np.nan, start)
        if len(sound := np.flatnonzero(line.usable)):
            part = super().fit(batch.take(sound), held[sound], start[sound], pin[sound])
            found.put(sound, batch, part)
        if (stopped := ~found.usable & np.isnan(pin[:, 2])).any():
            step = stopped & (
                found.params[:, 3] > 0.99 * self._equivalent(batch, found.params[:, 2])[1]
            )
            found.message[step] = ""
            found.mark(step, Status.UNFIT, _STEP)
        self.remark_on_exponent(found)
        return self._finish(batch, found, found.params[:, 1] > 0)
