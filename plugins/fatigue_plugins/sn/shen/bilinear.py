"""A line of log stress on log life that bends, by a hyperbola, into a flat one."""

from __future__ import annotations

from collections.abc import Mapping
from types import MappingProxyType

import numpy as np

from fatigue_kernels.kernels.scatter import NORMAL
from fatigue_kernels.plugin import Floats, Parameter, Values
from fatigue_plugins.common.scatter import decile_span
from fatigue_plugins.sn.shen.base import Shen


class ShenBilinear(Shen):
    name = "shen-bilinear"
    title = "Shen's bent line"
    summary = "Line of stress on life that bends into a flat one, with the scatter in strength"
    formula = "ln S = beta0 + beta1·(ln N − √((ln N − beta3)² + beta2)) + sigma·ε"
    submodels = MappingProxyType({"shen-linear": "edge"})
    parameters = (
        Parameter("beta0", "height: the curve flattens at ln S = beta0 + beta1·beta3"),
        Parameter("beta1", "half the slope of ln strength on ln life at short lives", upper=0.0),
        Parameter("beta2", "roundness of the knee; 0 is a sharp corner", lower=0.0, closed=True),
        Parameter("beta3", "ln life at the knee"),
        Parameter("sigma", "scatter of ln strength", lower=0.0),
    )
    variants = ("", "likelihood=life")
    # Its corner can sit on the last failure, which earns it more weight than it deserves.
    auto_variants = ()
    aliases = MappingProxyType({"nishijima": "likelihood=life"})
    phrases = MappingProxyType({"likelihood=life": "fitted to life"})
    _places = tuple(range(5))

    def _curve(self, p: Values, log_life: Floats) -> tuple[Floats, Floats]:
        past = log_life - p.beta3
        root = np.sqrt(past * past + p.beta2)
        with np.errstate(divide="ignore", invalid="ignore"):
            bend = np.where(past > 0, p.beta2 / (root + past), root - past)
            return _asymptote(p) - p.beta1 * bend, p.beta1 * np.where(root > 0, bend / root, 1.0)

    def _log_life(self, p: Values, log_strength: Floats) -> Floats:
        bend = (_asymptote(p) - log_strength) / p.beta1
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(bend <= 0, np.inf, p.beta3 + 0.5 * (p.beta2 / bend - bend))

    def derived(self, p: Values) -> Mapping[str, Floats]:
        return {
            "asymptote": np.where(p["_bent"] > 0, np.exp(_asymptote(p)), np.nan),
            "TS": np.exp(decile_span(NORMAL) * p.sigma),
        }


def _asymptote(p: Values) -> Floats:
    return p.beta0 + p.beta1 * p.beta3
