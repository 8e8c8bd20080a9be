"""A curve that flattens towards a fixed fatigue limit, with scatter that changes with stress."""

from __future__ import annotations

from types import MappingProxyType

import numpy as np

from fatigue_kernels.plugin import Batch, Estimates, Floats, Parameter, Values
from fatigue_plugins.sn.curve import fit_curves
from fatigue_plugins.sn.location_scale import LocationScale, Slopes


class PascualMeeker(LocationScale):
    name = "pascual-meeker"
    title = "Fixed fatigue limit"
    summary = "Curve with a fixed fatigue limit, whose scatter may depend on stress"
    formula = "ln N = beta0 + beta1·ln(S − gamma) + exp(alpha0 + alpha1·ln S)·ε"
    source = "Pascual and Meeker (1997), as given by Seo and Cho"
    submodels = MappingProxyType({"astm": "edge", "nelson": "edge"})
    parameters = (
        Parameter("beta0", "ln life at one unit of stress above the limit"),
        Parameter("beta1", "slope of ln life on ln(S − gamma)"),
        Parameter("gamma", "fatigue limit, below every failure", lower=0.0, closed=True),
        Parameter("alpha0", "ln scatter at unit stress"),
        Parameter("alpha1", "slope of ln scatter on ln stress"),
    )
    limit_parameter = "gamma"
    aliases = MappingProxyType({"stromeyer": "alpha1=0"})
    # Left free, alpha1 can mimic a limit by a scatter that explodes just below the tests.
    auto_variants = ("alpha1=0", "alpha1=-1", "alpha1=-2")
    phrases = MappingProxyType(
        {
            "alpha1=0": "constant scatter",
            "alpha1=-1": "scatter ∝ 1/S",
            "alpha1=-2": "scatter ∝ 1/S²",
        }
    )

    def location_scale(self, p: Values, stress: Floats) -> tuple[Floats, Floats]:
        excess = _excess(p, stress)
        mu = np.where(np.isnan(excess), np.inf, p.beta0 + p.beta1 * np.log(excess))
        return mu, np.exp(p.alpha0 + p.alpha1 * np.log(stress))

    def slopes(self, p: Values, stress: Floats) -> tuple[Slopes, Slopes]:
        excess, sigma = _excess(p, stress), self.location_scale(p, stress)[1]
        by_mu = 1.0, np.log(excess), -p.beta1 / excess, 0.0, 0.0
        return by_mu, (0.0, 0.0, 0.0, sigma, sigma * np.log(stress))

    def fit(self, batch: Batch, held: Floats, start: Floats, pin: Floats) -> Estimates:
        found = fit_curves(batch, self.law, False, held, start, pin)
        return self._finish(batch, found, found.params[:, 1] > 0)


def _excess(p: Values, stress: Floats) -> Floats:
    """S − γ, or NaN at and below the limit. A limit that rests on a runout's stress is at it."""
    excess = stress - p.gamma
    return np.where(excess > 1e-13 * stress, excess, np.nan)
