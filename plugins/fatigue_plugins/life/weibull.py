"""The two-parameter Weibull distribution of life at one stress level."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from fatigue_kernels.kernels import codes
from fatigue_kernels.kernels.identifiability import NO_SCATTER
from fatigue_kernels.kernels.scatter import SEV
from fatigue_kernels.plugin import (
    Answers,
    Batch,
    Estimates,
    Floats,
    Ints,
    Option,
    Parameter,
    Query,
    Remark,
    Status,
    Values,
)
from fatigue_plugins.common.answering import answer_in_parts
from fatigue_plugins.common.fitting import run_kernel
from fatigue_plugins.common.scatter import standard_quantile
from fatigue_plugins.common.weibull_bounds import bound_weibull
from fatigue_plugins.kernels.life.weibull import fit_weibull
from fatigue_plugins.life.distribution import several_levels
from fatigue_plugins.life.goodness_of_fit import rank_positions
from fatigue_plugins.life.one_level import OneLevel, fit_constant
from fatigue_plugins.life.service import answer_of_service, is_of_service

_WRONG_WAY = codes.FIRST_OWN
_REASONS = {
    _WRONG_WAY: (
        Status.UNFIT,
        Remark("impossible", "no rising line through the held scale fits these ranks"),
    )
}


class Weibull(OneLevel):
    name = "weibull"
    is_default = True
    title = "Weibull distribution"
    summary = "Weibull distribution of life at one stress level"
    formula = "F(N) = 1 − exp(−(N/scale)^shape)"
    source = "Jung and Choi (2010); adjusted ranks after Johnson (1964)"
    parameters = (
        Parameter("shape", "the larger, the less scatter", lower=0.0),
        Parameter("scale", "the life by which 63.2 % have failed", lower=0.0),
    )
    options = (
        Option(
            "method",
            "maximum-likelihood",
            ("maximum-likelihood", "rank-regression"),
            "rank regression is the least-squares line on Weibull paper",
        ),
    )
    variants = ("", "method=rank-regression")
    law = SEV
    spread_place = 0

    def __init__(self, settings: Mapping[str, str] | None = None) -> None:
        super().__init__(settings)
        self._by_ranks = self.option["method"] == "rank-regression"
        if self._by_ranks:
            self.likelihood = None

    @property
    def intervals(self) -> Sequence[str]:
        return ("calibrated", "bootstrap") if self._by_ranks else super().intervals

    def location_spread(self, p: Values) -> tuple[Floats, Floats]:
        return np.log(p.scale), 1 / p.shape

    def values_of(self, location: Floats, spread: Floats) -> Values:
        return Values({"shape": 1 / spread, "scale": np.exp(location)})

    def mean_offset(self, spread: Floats) -> Floats:
        from scipy.special import gammaln

        return np.asarray(gammaln(1 + spread))

    def mean_remainder(self, age: float, z: Floats, spread: Floats) -> Floats:
        from scipy.special import gammaincc

        hazard = np.exp(z)
        left = np.exp(self.mean_offset(spread) - spread * z + hazard) * gammaincc(spread, hazard)
        # Far in the tail those factors overflow, and the expansion of their product serves.
        first, second = (spread - 1) / hazard, (spread - 2) / hazard
        far = spread / hazard * (1 + first * (1 + second))
        return np.asarray(age * np.where(hazard < 500, left, far))

    def error(self, p: Values, covariance: Floats, z: Floats) -> Floats:
        by = -z / p.shape**2, 1 / p.scale
        variance = sum(by[i] * by[j] * covariance[..., i, j] for i in range(2) for j in range(2))
        return np.sqrt(np.maximum(variance, 0.0))

    def derived(self, p: Values) -> Mapping[str, Floats]:
        return {"median": p.scale * np.log(2) ** (1 / p.shape)}

    def fit(self, batch: Batch, held: Floats, start: Floats, pin: Floats) -> Estimates:
        if self._by_ranks:
            found, code = _regress_ranks(batch, held)
        else:
            # The kernel ignores stress, so any column may stand for it.
            specimens = batch.offsets, batch.log_cycles, batch.log_cycles, batch.runout
            found, code = run_kernel(fit_weibull, specimens, (held, start, pin))
            tied = np.flatnonzero(
                ~(np.isnan(held[:, 0]) & np.isnan(held[:, 1]) & np.isnan(pin[:, 2]))
            )
            if len(tied):
                part, code[tied] = _fit_constrained(batch.take(tied), held[tied], pin[tied])
                found.put(tied, batch, part)
        code[several_levels(batch)] = codes.SEVERAL_LEVELS
        found.mark_codes(code, _REASONS)
        return found

    def predict(self, batch: Batch, estimates: Estimates, query: Query) -> Answers:
        if is_of_service(query):
            return answer_of_service(self, batch, estimates, query)
        calibrated = query.confidence and query.confidence.interval == "calibrated"
        if not calibrated or (query.quantity == "parameter" and not self._by_ranks):
            return super().predict(batch, estimates, query)
        likeliest = Weibull({name: repr(value) for name, value in self.held.items()})
        exactly = partial(bound_weibull, self, likeliest=likeliest if self._by_ranks else self)
        parts = (~batch.inspected, exactly), (batch.inspected, super().predict)
        return answer_in_parts(batch, estimates, query, *parts)


def _fit_constrained(batch: Batch, held: Floats, pin: Floats) -> tuple[Estimates, Ints]:
    kept = np.stack([np.log(held[:, 1]), 1 / held[:, 0]], axis=1)
    found, code = fit_constant(batch, SEV, batch.log_cycles, kept, pin[:, 1:])
    shape, scale = 1 / found.params[:, 1], np.exp(found.params[:, 0])
    rates = np.stack([-(shape**2), scale], axis=1)
    found.params = np.stack([shape, scale], axis=1)
    found.covariance = found.covariance[:, ::-1, ::-1] * rates[:, :, None] * rates[:, None, :]
    return found, code


def _regress_ranks(batch: Batch, held: Floats) -> tuple[Estimates, Ints]:
    """ln(−ln(1 − F)) = shape·(ln N − ln scale), over the failures."""
    failed, y = ~batch.runout, batch.log_cycles
    z = np.where(failed, standard_quantile(SEV, rank_positions(batch)), 0.0)
    failures, (free_shape, free_scale) = batch.total(failed), np.isnan(held).T
    y_centre = np.where(free_scale, batch.total(y * failed) / failures, np.log(held[:, 1]))
    z_centre = np.where(free_scale, batch.total(z) / failures, 0.0)
    distance = (y - np.repeat(y_centre, batch.sizes)) * failed
    squares = batch.total(distance**2)
    shape = np.where(free_shape, batch.total(distance * z) / squares, held[:, 0])
    found = Estimates.empty(len(batch), 2)
    found.params[:, 0], found.params[:, 1] = shape, np.exp(y_centre - z_centre / shape)
    faults = {
        codes.NO_FAILURES: failures == 0,
        codes.TOO_FEW_FAILURES: failures < np.isnan(held).sum(axis=1),
        codes.NO_SCATTER: free_shape & (squares < failures * NO_SCATTER**2),
        _WRONG_WAY: ~(shape > 0),
    }
    code = np.select(list(faults.values()), list(faults), codes.OK)
    found.params[code != codes.OK] = np.nan
    return found, code
