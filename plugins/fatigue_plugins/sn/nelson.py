"""The straight line whose scatter changes with stress."""

from __future__ import annotations

from collections.abc import Mapping
from types import MappingProxyType

import numpy as np

from fatigue_kernels.plugin import Batch, Estimates, Floats, HeldTerm, Parameter, Values
from fatigue_plugins.common.scatter import SLOPE_TERMS
from fatigue_plugins.kernels.sn.curve_likelihood import GAP
from fatigue_plugins.sn.curve import fit_curves
from fatigue_plugins.sn.location_scale import LocationScale, Slopes


class Nelson(LocationScale):
    name = "nelson"
    title = "Line with changing scatter"
    summary = "Straight line whose scatter changes with stress"
    formula = "ln N = beta0 + beta1·d + exp(alpha0 + alpha1·d)·ε, d = ln S − mean_log_stress"
    source = "Nelson (1984), as given by Seo and Cho"
    submodels = MappingProxyType({"astm": "interior"})
    parameters = (
        Parameter("beta0", "ln life at the mean log stress of all specimens"),
        Parameter("beta1", "slope of ln life on ln stress"),
        Parameter("alpha0", "ln scatter at the mean log stress"),
        Parameter("alpha1", "slope of ln scatter on ln stress"),
    )
    # Few tests can measure how scatter changes. In large weld series it goes about as 1/stress.
    auto_variants = ("alpha1=-1",)
    phrases = MappingProxyType({"alpha1=-1": "∝ 1/S"})

    @property
    def held_terms(self) -> Mapping[str, HeldTerm]:
        return SLOPE_TERMS

    def location_scale(self, p: Values, stress: Floats) -> tuple[Floats, Floats]:
        distance = np.log(stress) - p.mean_log_stress
        return p.beta0 + p.beta1 * distance, np.exp(p.alpha0 + p.alpha1 * distance)

    def slopes(self, p: Values, stress: Floats) -> tuple[Slopes, Slopes]:
        distance, sigma = np.log(stress) - p.mean_log_stress, self.location_scale(p, stress)[1]
        return (1.0, distance, 0.0, 0.0), (0.0, 0.0, sigma, sigma * distance)

    def fit(self, batch: Batch, held: Floats, start: Floats, pin: Floats) -> Estimates:
        held, start = (np.insert(rows, GAP, 0.0, axis=1) for rows in (held, start))
        found = fit_curves(batch, self.law, True, held, start, pin)
        found.params = np.delete(found.params, GAP, axis=1)
        found.covariance = np.delete(np.delete(found.covariance, GAP, axis=1), GAP, axis=2)
        found.extras["mean_log_stress"] = batch.total(batch.log_stress) / batch.sizes
        return self._finish(batch, found, found.params[:, 1] > 0)
