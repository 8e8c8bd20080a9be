"""What shape a fit's curve has. It is found by asking, so it serves any model."""

from __future__ import annotations

import math
import re

import numpy as np

from fatigue_kernels._core.errors import InputError
from fatigue_kernels._core.kinds import kind_of
from fatigue_kernels._models.model import Model
from fatigue_kernels._results.fits import BatchFit, Fit
from fatigue_kernels.kernels.jit import Floats

#: A life at which a curve with a fatigue limit has long since reached it.
ENDLESS = 1e15
_DECADES = np.array([1e3, 1e5, 1e7, 1e9])
_STRAIGHT = 1e-6


def require_curve(fit: Fit | BatchFit) -> None:
    if not kind_of(fit.plugin).has_curve:
        raise InputError(
            f"a design curve takes a model of lives at several stresses, not {fit.model}"
        )


def held_slope(model: Model) -> float | None:
    """The slope k, if the model's string holds it by any of its names."""
    term = model.held_terms.get("k")
    if term is None or term.parameter not in model.held:
        return None
    typed = map(float, re.findall(r"=[ +-]*(\d*\.?\d+(?:e[+-]?\d+)?)", model.spec))
    return next((k for k in typed if k and term.convert(k) == model.held[term.parameter]), None)


def _one_slope(rise: Floats, run: Floats) -> Floats:
    with np.errstate(all="ignore"):
        slopes = -np.diff(np.log(rise)) / np.diff(np.log(run))
        straight = np.ptp(slopes, axis=-1) <= _STRAIGHT * np.abs(slopes[..., 0])
    return np.where(straight & np.isfinite(slopes[..., 0]), slopes[..., 0], np.nan)


def slopes(fit: Fit | BatchFit, probability: float) -> Floats:
    """Per series, the slope k of the curve for that share failed; NaN where it is not straight."""
    table = fit.predict(cycles=_DECADES, probability=probability)
    return _one_slope(_DECADES, table["estimate"].to_numpy(np.float64).reshape(-1, len(_DECADES)))


def slope_above_knee(fit: Fit, probability: float) -> float:
    """The slope of a curve that is straight down to a fatigue limit; NaN for any other."""
    if fit.plugin.limit_parameter is None:
        return math.nan
    stress = fit.dataset.batch.stress[-1] * np.array([4.0, 8.0, 16.0])
    return float(_one_slope(fit.life(stress, probability).estimate, stress))
