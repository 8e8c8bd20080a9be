"""What Shen's two models share: ln S = h(ln N) + σ·ε, under either likelihood."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from fatigue_kernels.kernels import codes
from fatigue_kernels.kernels.scatter import NORMAL
from fatigue_kernels.plugin import (
    Answers,
    Batch,
    Confidence,
    Estimates,
    Flags,
    Floats,
    Model,
    Option,
    Query,
    Remark,
    Status,
    Values,
    add_remark,
)
from fatigue_plugins.common.fitting import run_kernel
from fatigue_plugins.common.scatter import standard_cdf, standard_loglik, standard_quantile
from fatigue_plugins.kernels.sn.shen import fit as shen

_OUTCOMES = {
    shen.NOT_FALLING: (
        Status.UNFIT,
        Remark(
            "rising",
            "life does not fall with stress, and a curve of strength over life needs that",
            "check the data",
        ),
    ),
    shen.NO_BEND: (
        Status.BOUNDARY,
        Remark(
            "no-fatigue-limit",
            "the data show no flattening: the fit is the straight line, and beta3 is a "
            "placeholder far beyond the longest test",
        ),
    ),
    shen.CORNER: (
        Status.BOUNDARY,
        Remark(
            "corner",
            "beta2 is 0: the curve is a line that turns flat at a sharp corner, whose place is "
            "less certain than a standard error suggests",
        ),
    ),
    shen.CORNER_AT_LAST_FAILURE: (
        Status.BOUNDARY,
        Remark(
            "limit-at-failure",
            "beta2 is 0 and the curve turns flat right at the longest failure: the fit allows no "
            "later failure, which the data cannot show, so design with a confidence bound",
        ),
    ),
    shen.HYPERBOLA: (
        Status.BOUNDARY,
        Remark(
            "ridge",
            "the likelihood rises along an endless ridge, towards a hyperbola with no straight "
            "part: the curve is usable, beta0, beta1 and beta2 singly are not",
        ),
    ),
}
_BIASED = "at chosen stresses, regressing stress on life overstates life at low stress"
_CORRECTED = Remark(
    "biased-estimate", f"{_BIASED}; the calibrated bound allows for that, the estimate does not"
)
_UNCORRECTED = Remark(
    "approximate-bound",
    f"{_BIASED}, so its bounds hold far less often than stated",
    "use calibrated ones, or likelihood=life",
)


class Shen(Model):
    source = "Shen (1994), as given by Seo and Cho"
    options = (
        Option(
            "likelihood",
            "stress",
            ("stress", "life"),
            "stress regresses stress on life, as Shen does; life is the density of life, which "
            "suits tests at chosen stresses and can be ranked with other models",
        ),
    )
    #: The places of this model's parameters among the kernel's five.
    _places: tuple[int, ...]

    def __init__(self, settings: Mapping[str, str] | None = None) -> None:
        super().__init__(settings)
        self.likelihood = self.option["likelihood"]

    def _curve(self, p: Values, log_life: Floats) -> tuple[Floats, Floats]:
        """h and its slope."""
        raise NotImplementedError

    def _log_life(self, p: Values, log_strength: Floats) -> Floats:
        """The inverse of h."""
        raise NotImplementedError

    def fit(self, batch: Batch, held: Floats, start: Floats, pin: Floats) -> Estimates:
        places = list(self._places)
        all_held, all_start = np.zeros((2, len(batch), 5))
        all_held[:, places], all_start[:, places] = held, start
        form = len(places) < 5, self.likelihood == "life"
        found, code = run_kernel(shen.fit_shen, batch.logs, (all_held, all_start, pin), *form)
        found.mark_codes(code, _OUTCOMES)
        on_ridge = (code == shen.HYPERBOLA) | (code == codes.RIDGE)
        found.covariance[on_ridge, : shen.SIGMA] = np.nan
        found.covariance[on_ridge, :, : shen.SIGMA] = np.nan
        found.params = found.params[:, places]
        found.covariance = found.covariance[:, places][:, :, places]
        if len(places) == 5:
            found.extras["_bent"] = (code != shen.NO_BEND).astype(np.float64)
        return found

    def compare(
        self, batch: Batch, estimates: Estimates, confidence: Confidence | None
    ) -> Mapping[str, Any]:
        columns: dict[str, Any] = dict(super().compare(batch, estimates, confidence))
        if confidence and confidence.interval != "calibrated" and self.likelihood != "life":
            bounded = np.isfinite(columns["fatigue_limit"])
            add_remark(columns["message"], bounded, _UNCORRECTED)
        return columns

    def predict(self, batch: Batch, estimates: Estimates, query: Query) -> Answers:
        answers = super().predict(batch, estimates, query)
        if query.confidence and self.likelihood != "life":
            calibrated = query.confidence.interval == "calibrated"
            answers.remark(slice(None), _CORRECTED if calibrated else _UNCORRECTED)
        return answers

    def residuals(self, p: Values, stress: Floats, cycles: Floats) -> Floats:
        return (np.log(stress) - self._curve(p, np.log(cycles))[0]) / p.sigma

    def loglik(self, p: Values, stress: Floats, cycles: Floats, runout: Flags) -> Floats:
        factor = 1 / (p.sigma * cycles)
        if self.likelihood == "life":
            factor = factor * np.abs(self._curve(p, np.log(cycles))[1])
        terms = standard_loglik(NORMAL, self.residuals(p, stress, cycles), runout)
        with np.errstate(divide="ignore"):
            return terms + np.log(np.where(runout, 1.0, factor))

    def cdf(self, p: Values, stress: Floats, cycles: Floats) -> Floats:
        return standard_cdf(NORMAL, self.residuals(p, stress, cycles))

    def quantile(self, p: Values, stress: Floats, probability: Floats) -> Floats:
        median = np.log(stress) - p.sigma * standard_quantile(NORMAL, probability)
        with np.errstate(over="ignore"):
            return np.exp(self._log_life(p, median))

    def strength(self, p: Values, cycles: Floats, probability: Floats) -> Floats:
        median = self._curve(p, np.log(cycles))[0]
        return np.exp(median + p.sigma * standard_quantile(NORMAL, probability))
