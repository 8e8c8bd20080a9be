"""The straight line of log stress on log life."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from fatigue_kernels.kernels.scatter import NORMAL
from fatigue_kernels.plugin import Floats, HeldTerm, Parameter, Values
from fatigue_plugins.common.scatter import decile_ratio_term, decile_span
from fatigue_plugins.kernels.sn.shen import fit as shen
from fatigue_plugins.sn.shen.base import Shen


class ShenLinear(Shen):
    name = "shen-linear"
    title = "Shen's line"
    summary = "Straight line of stress on life, with the scatter in strength"
    formula = "ln S = beta0 + beta1·ln N + sigma·ε"
    parameters = (
        Parameter("beta0", "ln strength at one cycle"),
        Parameter("beta1", "slope of ln strength on ln life, −1/k", upper=0.0),
        Parameter("sigma", "scatter of ln strength", lower=0.0),
    )
    _places = shen.BETA0, shen.BETA1, shen.SIGMA

    @property
    def held_terms(self) -> Mapping[str, HeldTerm]:
        return {"k": HeldTerm("beta1", lambda k: -1 / k), "TS": decile_ratio_term("sigma", NORMAL)}

    def _curve(self, p: Values, log_life: Floats) -> tuple[Floats, Floats]:
        return p.beta0 + p.beta1 * log_life, p.beta1

    def _log_life(self, p: Values, log_strength: Floats) -> Floats:
        return (log_strength - p.beta0) / p.beta1

    def derived(self, p: Values) -> Mapping[str, Floats]:
        return {"k": -1 / p.beta1, "TS": np.exp(decile_span(NORMAL) * p.sigma)}
