"""One straight line for all stress ratios, in Walker's equivalent stress."""

from __future__ import annotations

from types import MappingProxyType

import numpy as np

from fatigue_kernels.plugin import Batch, Estimates, Floats, Parameter, Values
from fatigue_plugins.sn.covariates.linear import Linear
from fatigue_plugins.sn.covariates.ratios import RatioModel
from fatigue_plugins.sn.location_scale import Slopes


class Walker(RatioModel, Linear):
    name = "walker"
    is_default = True
    title = "Walker line"
    summary = "Straight line for several stress ratios, in Walker's equivalent stress"
    formula = "ln N = beta0 + beta1·ln(Smax·(1 − R)^gamma) + sigma·ε"
    source = "Walker (1970); gamma = 0.5 is Smith, Watson and Topper (1970)"
    # The line that pools the ratios is gamma = 0 for a maximum stress, and else gamma = 1.
    submodels = MappingProxyType({"astm": "interior"})
    parameters = (
        Parameter("beta0", "ln life at unit equivalent stress"),
        Parameter("beta1", "slope of ln life on ln equivalent stress, −k"),
        Parameter("gamma", "0 if only the maximum stress counts, 1 if only the range"),
        Parameter("sigma", "scatter of ln life", lower=0.0),
    )
    exponent = "gamma"

    def location_scale(self, p: Values, stress: Floats) -> tuple[Floats, Floats]:
        return p.beta0 + p.beta1 * self.log_equivalent(p.gamma, np.log(stress), p.ratio), p.sigma

    def slopes(self, p: Values, stress: Floats) -> tuple[Slopes, Slopes]:
        by_slope = self.log_equivalent(p.gamma, np.log(stress), p.ratio)
        return (1.0, by_slope, p.beta1 * np.log1p(-p.ratio), 0.0), (0.0, 0.0, 0.0, 1.0)

    def fit(self, batch: Batch, held: Floats, pin: Floats) -> Estimates:
        found = self.fit_line(batch, held, pin)
        self.remark_on_exponent(found)
        return self._finish(batch, found, found.params[:, 1] > 0)
