"""A model that states only its curve of strength against life."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from fatigue_kernels._core.batch import Batch
from fatigue_kernels._core.contract import Parameter, default, hook
from fatigue_kernels._core.estimates import Estimates, Values
from fatigue_kernels._core.references import declared_references, hand_down_references
from fatigue_kernels._inference.curves.fit import CurveContract, CurveFit
from fatigue_kernels._inference.curves.units import Scaling, find_scaling
from fatigue_kernels._inference.numerical.fit import in_alike_parts
from fatigue_kernels._inference.repeats import repeat_test
from fatigue_kernels._inference.roots import find_roots
from fatigue_kernels._inference.tracing.slopes import log_curve_and_slope
from fatigue_kernels._models.model import Model
from fatigue_kernels.kernels.jit import Flags, Floats, Ints
from fatigue_kernels.kernels.line import fit_line
from fatigue_kernels.kernels.scatter import LOG_ROOT_TWO_PI, NORMAL

_SIGMA = Parameter("sigma", "scatter of ln strength", lower=0.0)
# Lives as good as zero and endless, whose products and powers still make sense.
_LIVES = 1e-100, 1e100


class CurveModel(Model, CurveContract):
    """Give ``name``, ``parameters``, ``curve`` and ``start``; the library does the rest.

    ln S = ln curve(N) + sigma·ε, with ε standard normal. ``sigma`` is added as the last parameter,
    and needs no start. The likelihood is a density of life.
    """

    # A small test seldom fixes a bent curve, so it joins a comparison only when it is named.
    variants = ()

    def __init__(self, settings: Mapping[str, str] | None = None) -> None:
        if type(self).curve is CurveContract.curve:
            raise TypeError("it needs curve(self, p, cycles)")
        if "sigma" not in self.names[-1:]:
            self.parameters = (*self.parameters, _SIGMA)
        super().__init__(settings)

    def limits(self, p: Values) -> Mapping[str, tuple[Any, Any]]:
        return {}

    @default
    def line(self, coefficient: Floats, exponent: Floats) -> Mapping[str, Any]:
        raise NotImplementedError

    @default
    def moderate(self, p: Values) -> Mapping[str, Any]:
        raise NotImplementedError

    @hook
    @default
    def fit(self, batch: Batch, held: Floats, start: Floats, pin: Floats) -> Estimates:
        def fit_alike(batch: Batch, held: Floats, start: Floats, pin: Floats) -> Estimates:
            return CurveFit(self, _LINE, self._scaling, batch, held, pin).run(start)

        return in_alike_parts(self, fit_alike, batch, held, start, pin)

    @functools.cached_property
    def _scaling(self) -> Scaling | None:
        def log_curve(params: Floats, cycles: Floats) -> Floats:
            return self._log_curve(Values(dict(zip(self.names, params.T, strict=True))), cycles)

        if self.further_columns or self.takes_covariates or declared_references(self):
            return None
        return find_scaling(log_curve, self.parameters)

    def _log_curve(self, p: Values, cycles: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.log(self.curve(p, np.clip(cycles, *_LIVES)))

    def loglik(self, p: Values, stress: Floats, cycles: Floats, runout: Flags) -> Floats:
        from scipy.special import log_ndtr

        height, slope = log_curve_and_slope(self.curve, p, cycles)
        z = (np.log(stress) - height) / p.sigma
        density = np.log(-slope) - np.log(p.sigma * cycles) - 0.5 * z * z - LOG_ROOT_TWO_PI
        return np.asarray(np.where(runout, log_ndtr(-z), density))

    def residuals(self, p: Values, stress: Floats, cycles: Floats) -> Floats:
        return (np.log(stress) - self._log_curve(p, cycles)) / p.sigma

    def cdf(self, p: Values, stress: Floats, cycles: Floats) -> Floats:
        from scipy.special import ndtr

        return np.asarray(ndtr(self.residuals(p, stress, cycles)))

    def quantile(self, p: Values, stress: Floats, probability: Floats) -> Floats:
        from scipy.special import ndtri

        height, *columns = np.broadcast_arrays(
            np.log(stress) - p.sigma * ndtri(probability), *vars(p).values()
        )
        flat, wanted = (
            Values({k: c.ravel() for k, c in zip(vars(p), columns, strict=True)}),
            height.ravel(),
        )

        def excess(log_life: Floats, chosen: Ints) -> Floats:
            return np.asarray(wanted[chosen] - self._log_curve(flat[chosen], np.exp(log_life)))

        found = find_roots(excess, np.full(height.size, 12.0), 2.0, np.log(_LIVES).tolist())
        return np.exp(found).reshape(height.shape)

    def strength(self, p: Values, cycles: Floats, probability: Floats) -> Floats:
        from scipy.special import ndtri

        return np.asarray(np.exp(self._log_curve(p, cycles) + p.sigma * ndtri(probability)))

    def simulate(
        self, batch: Batch, estimates: Estimates, random: np.random.Generator, count: int
    ) -> Batch:
        """A specimen that would break on loading is in no S-N test, so none is drawn."""
        p = self.row_values(batch, estimates)
        at_once = np.nan_to_num(self.cdf(p, batch.stress, np.zeros(1)))
        share = at_once + (1 - at_once) * random.random((count, len(batch.stress)))
        return hand_down_references(
            self, batch, repeat_test(batch, self.quantile(p, batch.stress, share))
        )


class _Line(Model):
    """The straight line by which a curve is judged."""

    name = "line"
    parameters = Parameter("intercept"), Parameter("slope"), Parameter("sigma", lower=0.0)

    def fit(self, batch: Batch, held: Floats, pin: Floats) -> Estimates:
        found, code = Estimates.empty(*held.shape), np.empty(len(batch), np.int64)
        results = found.params, found.covariance, found.loglik, code
        fit_line(batch.logs, (held, held, pin), results, NORMAL)
        found.mark_codes(code)
        return found

    def loglik(self, p: Values, stress: Floats, cycles: Floats, runout: Flags) -> Floats:
        from scipy.special import log_ndtr

        z = (np.log(cycles) - p.intercept - p.slope * np.log(stress)) / p.sigma
        return np.where(
            runout, log_ndtr(-z), -np.log(p.sigma * cycles) - z * z / 2 - LOG_ROOT_TWO_PI
        )


_LINE = _Line()
