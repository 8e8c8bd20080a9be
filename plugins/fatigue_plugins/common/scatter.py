"""The two laws of scatter for NumPy arrays, and the option that chooses between them."""

from __future__ import annotations

import math

import numpy as np

from fatigue_kernels.kernels.scatter import NORMAL, SEV
from fatigue_kernels.plugin import Flags, Floats, HeldTerm, Model, Option, Remark

LAWS = {"lognormal": NORMAL, "weibull": SEV}
DISTRIBUTION = Option("distribution", "lognormal", tuple(LAWS), "the scatter of life")
RISING = Remark(
    "rising", "life rises with stress, which is not fatigue behaviour", "check the data"
)
#: Holds ``beta1`` by the engineer's slope.
SLOPE_TERMS = {name: HeldTerm("beta1", lambda k: -k) for name in ("k", "m")}


def rising(model: Model, slope: str = "beta1") -> Remark:
    """The remark on a curve that rises with stress, which is the setting's fault if it is held."""
    if slope not in model.held:
        return RISING
    value = model.held[slope]
    return Remark(
        "rising",
        f"the held {slope}={value:g} makes life rise with stress: its sign is wrong, and "
        f"{slope}={-value:g} gives the slope k = {abs(value):g}",
    )


def decile_ratio_term(parameter: str, law: int) -> HeldTerm:
    """Holds a scatter by the ratio of the 90 % to the 10 % point, as TN and TS are given."""
    return HeldTerm(parameter, lambda ratio: math.log(ratio) / decile_span(law), 1.0)


def standard_cdf(law: int, z: Floats) -> Floats:
    if law == SEV:
        return -np.expm1(-np.exp(z))
    from scipy.special import ndtr

    return np.asarray(ndtr(z))


def standard_quantile(law: int, probability: Floats) -> Floats:
    if law == SEV:
        return np.log(-np.log1p(-probability))
    from scipy.special import ndtri

    return np.asarray(ndtri(probability))


def standard_loglik(law: int, z: Floats, runout: Flags) -> Floats:
    if law == SEV:
        return np.asarray(np.where(runout, 0.0, z) - np.exp(z))
    from scipy.special import log_ndtr

    return np.asarray(np.where(runout, log_ndtr(-z), -0.5 * (z * z + np.log(2 * np.pi))))


def decile_span(law: int) -> float:
    """From the 10 % to the 90 % point, in units of σ."""
    return 2.5631031310892007 if law == NORMAL else float(np.log(np.log(0.1) / np.log(0.9)))
