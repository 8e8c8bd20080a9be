"""Inverse Gaussian lives whose mean follows a straight line on log-log axes."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np

from fatigue_kernels.kernels.scatter import LOG_ROOT_TWO_PI
from fatigue_kernels.plugin import (
    Batch,
    Estimates,
    Flags,
    Floats,
    HeldTerm,
    Model,
    Parameter,
    Remark,
    Status,
    Values,
)
from fatigue_plugins.common.fitting import run_kernel
from fatigue_plugins.common.scatter import SLOPE_TERMS, rising
from fatigue_plugins.kernels.sn.inverse_gaussian import distribution as law
from fatigue_plugins.kernels.sn.inverse_gaussian import fit as fitting
from fatigue_plugins.sn.location_scale import INFORMATION, invert_free

_EDGES = {
    fitting.ONE_FINITE_MEAN: (
        Status.BOUNDARY,
        Remark(
            "infinite-mean",
            "the runouts push the mean life to infinity at all stress levels but one: beta0 and "
            "beta1 are arbitrary, and the fit holds only at the tested stresses",
        ),
    ),
    fitting.NO_FINITE_MEAN: (
        Status.BOUNDARY,
        Remark(
            "infinite-mean",
            "the runouts push the mean life to infinity at every stress level: beta0 and beta1 "
            "are arbitrary, and the fitted lives do not depend on stress",
        ),
    ),
}


class InverseGaussian(Model):
    name = "inverse-gaussian"
    title = "Inverse Gaussian line"
    summary = "Inverse Gaussian lives whose mean is a straight line on log-log axes"
    formula = "N ~ IG(mean exp(beta0 + beta1·ln S), shape lam)"
    source = "Choi and Lee (1999)"
    parameters = (
        Parameter("beta0", "ln mean life at unit stress"),
        Parameter("beta1", "slope of ln mean life on ln stress, −k"),
        Parameter("lam", "shape, in cycles: the variance of life is mean³/lam", lower=0.0),
    )
    options = (INFORMATION,)
    # Its short lives stop growing as stress falls, so it often gives no strength at all.
    auto_variants = ()

    @property
    def held_terms(self) -> Mapping[str, HeldTerm]:
        return SLOPE_TERMS

    def fit(self, batch: Batch, held: Floats, start: Floats, pin: Floats) -> Estimates:
        request = held, start, pin
        found, code = run_kernel(fitting.fit_inverse_gaussian, batch.logs, request, batch.cycles)
        found.mark_codes(code, _EDGES)
        upward = (found.params[:, 1] > 0) & (code != fitting.NO_FINITE_MEAN)
        if upward.any():
            found.mark(upward, Status.OK, rising(self))
        if self.option["information"] == "expected":
            p = Values(dict(zip(self.names, found.params[batch.series_of_row].T, strict=True)))
            each = self.information(p, batch.stress, batch.runout_limits())
            total, regular = np.add.reduceat(each, batch.offsets[:-1]), code == 0
            found.covariance[regular] = invert_free(total[regular], found.covariance[regular])
        return found

    def loglik(self, p: Values, stress: Floats, cycles: Floats, runout: Flags) -> Floats:
        survival = _apply(law.log_survivals, p, stress, cycles)
        if np.all(runout):
            return np.where(runout, survival, np.nan)
        with np.errstate(over="ignore"):
            miss = np.expm1(np.log(cycles) - _log_mean(p, stress)) ** 2 * p.lam / cycles
        density = 0.5 * (np.log(p.lam) - miss) - 1.5 * np.log(cycles) - LOG_ROOT_TWO_PI
        return np.where(runout, survival, density)

    def cdf(self, p: Values, stress: Floats, cycles: Floats) -> Floats:
        return 0.0 - np.expm1(_apply(law.log_survivals, p, stress, cycles))

    def quantile(self, p: Values, stress: Floats, probability: Floats) -> Floats:
        return _apply(law.quantiles, p, stress, probability)

    def strength(self, p: Values, cycles: Floats, probability: Floats) -> Floats:
        # On this line, stress is cycles over mean life: the search is the same for any slope.
        plain = Values({"beta0": np.log(cycles), "beta1": -1.0, "lam": p.lam})
        with np.errstate(divide="ignore", over="ignore"):
            log_mean = plain.beta0 - np.log(super().strength(plain, cycles, probability))
            return np.asarray(np.exp((log_mean - p.beta0) / p.beta1))

    def typical_life(self, p: Values, stress: Floats) -> Floats:
        return np.exp(_log_mean(p, stress))

    def residuals(self, p: Values, stress: Floats, cycles: Floats) -> Floats:
        from scipy.special import ndtri_exp

        return np.asarray(-ndtri_exp(_apply(law.log_survivals, p, stress, cycles)))

    def information(self, p: Values, stress: Floats, stop: Floats) -> Floats:
        matrix = _apply(law.information, p, stress, stop, 3, 3)
        x = np.log(stress)
        matrix[..., 0, 1] = matrix[..., 1, 0] = matrix[..., 0, 0] * x
        matrix[..., 1, 2] = matrix[..., 2, 1] = matrix[..., 0, 2] * x
        matrix[..., 1, 1] = matrix[..., 0, 1] * x
        return matrix

    def derived(self, p: Values) -> Mapping[str, Floats]:
        return {"k": -p.beta1}


def _log_mean(p: Values, stress: Floats) -> Floats:
    return p.beta0 + p.beta1 * np.log(stress)


def _apply(
    kernel: Callable[..., None], p: Values, stress: Floats, at: Floats, *columns: int
) -> Floats:
    """Broadcast, and call a kernel of ln mean, lam and ``at``."""
    log_mean = _log_mean(p, stress)
    shape = np.broadcast(log_mean, p.lam, at).shape
    flat, out = np.empty((3, *shape)), np.empty((*shape, *columns))
    flat[0], flat[1], flat[2] = log_mean, p.lam, at
    rows = flat.reshape(3, -1)
    kernel(rows[0], rows[1], rows[2], out.reshape(-1, *columns))
    return out
