"""Likelihood-ratio bounds on life, strength and probability: plain, and calibrated."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from fatigue_kernels._core.batch import Batch
from fatigue_kernels._core.contract import ModelContract
from fatigue_kernels._core.estimates import Estimates
from fatigue_kernels._core.hooks import fit_takes
from fatigue_kernels._inference.bounds.calibration import likeliest, signed_root
from fatigue_kernels._inference.bounds.questions import Margin, Questions
from fatigue_kernels._inference.fitting import fit_series
from fatigue_kernels.kernels.jit import Floats, Ints

#: The critical signed root, given series, stresses, probabilities and a level.
Critical = Callable[[Ints, Floats, Floats, float], Floats]
_Refit = Callable[[ModelContract, Batch, Estimates, Floats], Estimates]

TOLERANCE = 1e-5
#: A search from scratch that lowers the signed root by this much has found another maximum.
OTHER_MAXIMUM = 1e-3


def profile(questions: Questions) -> None:
    for side in questions.confidence.levels:
        approach(questions, side, TOLERANCE)
        _confirm(questions, side, _normal_point)


def approach(questions: Questions, side: str, tolerance: float = 0.05) -> None:
    """Store a profile bound, by default a rough one."""
    from scipy.special import ndtri

    margin, at_estimate = _margin(questions, _normal_point), -ndtri(questions.level(side))
    questions.solve(margin, side, tolerance=tolerance, at_estimate=at_estimate)


def calibrated(questions: Questions, critical: Critical) -> None:
    for side in questions.confidence.levels:
        # Starting from the plain bound keeps the simulation to the surroundings of the answer.
        approach(questions, side)
        near = questions.bounds(side).copy()
        questions.solve(_margin(questions, critical), side, near=near, tolerance=TOLERANCE)
        _confirm(questions, side, critical)


def _normal_point(series: Ints, stress: Floats, probability: Floats, level: float) -> Floats:
    from scipy.special import ndtri

    return np.full(len(series), ndtri(level))


def _confirm(questions: Questions, side: str, critical: Critical) -> None:
    """The search followed the fit's own maximum; make sure that at the bound none is higher."""
    bounds, level = questions.bounds(side), questions.level(side)
    if fit_takes(questions.model, "start"):
        highest = 1.0 if questions.query.quantity == "probability" else np.inf
        beaten = found = np.flatnonzero((bounds > 0) & (bounds < highest))
        if len(found):
            afresh = _margin(questions, critical, _afresh)
            margins = afresh(found, *questions.point(found, bounds[found]), level)
            beaten = found[np.sign(0.5 - level) * margins > OTHER_MAXIMUM]
        again = np.union1d(beaten, np.flatnonzero(np.isnan(bounds)))
        thorough = _margin(questions, critical, likeliest)
        questions.solve(thorough, side, again, bounds[again], TOLERANCE)


def _following(model: ModelContract, batch: Batch, best: Estimates, pin: Floats) -> Estimates:
    return fit_series(model, batch, start=best.params, pin=pin)


def _afresh(model: ModelContract, batch: Batch, best: Estimates, pin: Floats) -> Estimates:
    return fit_series(model, batch, pin=pin)


def _margin(questions: Questions, critical: Critical, refit: _Refit = _following) -> Margin:
    """The signed root less its critical value. The root is positive where the fit is longer."""
    model, whole = questions.model, questions.batch

    def margin(
        chosen: Ints, stress: Floats, log_life: Floats, probability: Floats, level: float
    ) -> Floats:
        series = questions.series[chosen]
        batch, best = whole.take(series), questions.estimates.take(series, whole)
        pinned = refit(model, batch, best, np.stack([np.log(stress), log_life, probability], 1))
        fitted = model.cdf(model.values(batch, best), stress, np.exp(log_life))
        root = signed_root(probability - fitted, best.loglik, pinned.loglik)
        return root - critical(series, stress, probability, level)

    return margin
