"""The Wöhler curve of daily practice: a straight line that ends at a scattered fatigue limit."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from fatigue_kernels.kernels.scatter import NORMAL
from fatigue_kernels.plugin import (
    Batch,
    Confidence,
    Estimates,
    Flags,
    Floats,
    HeldTerm,
    Model,
    Parameter,
    Remark,
    Status,
    Values,
)
from fatigue_plugins.common.fitting import run_kernel
from fatigue_plugins.common.scatter import (
    SLOPE_TERMS,
    decile_ratio_term,
    decile_span,
    rising,
    standard_cdf,
    standard_quantile,
)
from fatigue_plugins.kernels.sn.knee import fit as knee

_EDGES = {
    knee.NO_LIMIT: (
        Status.BOUNDARY,
        Remark(
            "no-fatigue-limit",
            "no runouts point to a fatigue limit: the fit is the plain line, with a limit "
            "somewhere below the lowest stress; mu_gamma and sigma_gamma are placeholders, not "
            "measurements",
        ),
    ),
    knee.LIMIT_IN_GAP: (
        Status.BOUNDARY,
        Remark(
            "limit-unmeasured",
            "the fatigue limit lies anywhere between the lowest stress with a failure and the "
            "runouts below it: SD is the middle of that gap and its scatter is not measured, so "
            "design with a confidence bound",
        ),
    ),
    knee.SHARP_LIMIT: (
        Status.BOUNDARY,
        Remark(
            "limit-unmeasured",
            "sigma_gamma tends to 0, since failures and lasting runouts overlap on one level at "
            "most: the scatter of the limit is not measured, so design with a confidence bound",
        ),
    ),
    knee.DIFFUSE_LIMIT: (
        Status.BOUNDARY,
        Remark(
            "limit-scatter-unbounded",
            "sigma_gamma grows without end, since runouts are no rarer at high stress: the fit "
            "lets one share of parts last for ever at any stress, and gives no fatigue limit",
        ),
    ),
}
# Half the 90 % point of χ² with one degree of freedom: a one-sided test at 5 %.
_CONVINCING_GAIN = 1.353
# A fracture is named if a right model would give so late a one in under this share of tests.
_RARE = 0.005


class Knee(Model):
    name = "knee"
    title = "Wöhler line with a knee"
    summary = "Straight line down to a scattered fatigue limit (Wöhler curve: k, SD, ND, TN, TS)"
    formula = (
        "P(failure by N) = Φ((ln S − mu_gamma)/sigma_gamma)·Φ((ln N − beta0 − beta1·ln S)/sigma)"
    )
    source = "Basquin's line with a lognormal fatigue limit, fitted jointly by maximum likelihood"
    parameters = (
        Parameter("beta0", "ln life at unit stress"),
        Parameter("beta1", "slope of ln life on ln stress, −k"),
        Parameter("sigma", "scatter of ln life", lower=0.0),
        Parameter("mu_gamma", "ln of the median fatigue limit SD"),
        Parameter("sigma_gamma", "scatter of ln fatigue limit", lower=0.0),
    )
    limit_parameter = "mu_gamma"

    @property
    def held_terms(self) -> Mapping[str, HeldTerm]:
        return {
            **SLOPE_TERMS,
            "SD": HeldTerm("mu_gamma", math.log),
            "TN": decile_ratio_term("sigma", NORMAL),
            "TS": decile_ratio_term("sigma_gamma", NORMAL),
        }

    def fit(self, batch: Batch, held: Floats, start: Floats, pin: Floats) -> Estimates:
        gain = np.full(len(batch), np.nan)
        found, code = run_kernel(knee.fit_knee, batch.logs, (held, start, pin), gain)
        found.mark_codes(code, _EDGES)
        located = (code != knee.NO_LIMIT) & (code != knee.DIFFUSE_LIMIT)
        found.extras["_located"] = (located | ~np.isnan(held[:, 3])).astype(np.float64)
        found.extras["_scattered"] = ((code == 0) | ~np.isnan(held[:, 4])).astype(np.float64)
        found.mark(
            found.usable & located & np.isnan(held[:, 3]) & (gain < _CONVINCING_GAIN),
            Status.OK,
            Remark(
                "doubtful-limit",
                "the plain line fits almost as well, so there may be no fatigue limit at all",
            ),
        )
        found.mark(found.usable & (found.params[:, 1] > 0), Status.OK, rising(self))
        if np.isnan(start).all() and np.isnan(pin).all():  # no resample, and no part of a bound
            _remark_on_late_fractures(batch, found)
        return found

    def derived(self, p: Values) -> Mapping[str, Floats]:
        limit = np.where(p["_located"] > 0, p.mu_gamma, np.nan)
        scatter = np.where(p["_scattered"] > 0, p.sigma_gamma, np.nan)
        return {
            "k": -p.beta1,
            "SD": np.exp(limit),
            "ND": np.exp(p.beta0 + p.beta1 * limit),
            "TN": np.exp(decile_span(NORMAL) * p.sigma),
            "TS": np.exp(decile_span(NORMAL) * scatter),
        }

    def compare(
        self, batch: Batch, estimates: Estimates, confidence: Confidence | None
    ) -> Mapping[str, Floats]:
        columns = dict(super().compare(batch, estimates, confidence))
        # In a comparison, a limit of zero says that the model found none.
        none = estimates.extras["_located"] == 0
        columns["fatigue_limit"][none] = 0.0
        if confidence:
            columns["fatigue_limit_lower"][none] = 0.0
        return columns

    def loglik(self, p: Values, stress: Floats, cycles: Floats, runout: Flags) -> Floats:
        from scipy.special import log_ndtr

        w, z = _limit_probit(p, stress), _life_probit(p, stress, cycles)
        survival = np.logaddexp(log_ndtr(-w), log_ndtr(w) + log_ndtr(-z))
        density = log_ndtr(w) - 0.5 * z * z - np.log(np.sqrt(2 * np.pi) * p.sigma * cycles)
        return np.asarray(np.where(runout, survival, density))

    def cdf(self, p: Values, stress: Floats, cycles: Floats) -> Floats:
        mortal = standard_cdf(NORMAL, _limit_probit(p, stress))
        return np.asarray(mortal * standard_cdf(NORMAL, _life_probit(p, stress, cycles)))

    def quantile(self, p: Values, stress: Floats, probability: Floats) -> Floats:
        mortal = standard_cdf(NORMAL, _limit_probit(p, stress))
        z = standard_quantile(NORMAL, probability / np.maximum(mortal, probability))
        return np.asarray(np.exp(p.beta0 + p.beta1 * np.log(stress) + p.sigma * z))

    def median_curve(self, p: Values, stress: Floats) -> Floats:
        """The sloping line, which unlike the median life is finite at every runout."""
        return np.exp(p.beta0 + p.beta1 * np.log(stress))


def _remark_on_late_fractures(batch: Batch, found: Estimates) -> None:
    """The model has no place for a fracture among the runouts' lives, but in a wider scatter."""
    from scipy.special import stdtr

    beta0, beta1, sigma = np.repeat(found.params[:, :3], batch.sizes, axis=0).T
    z = np.where(batch.runout, 0.0, (batch.log_cycles - beta0 - beta1 * batch.log_stress) / sigma)
    failures = np.repeat(batch.total(~batch.runout), batch.sizes)
    for row in np.flatnonzero((z > 2) & (failures > 4)):
        count = failures[row]
        t = z[row] * np.sqrt((count - 3) / max(count - z[row] ** 2, 1e-9))
        if count * stdtr(count - 3, -t) < _RARE:
            found.mark(
                int(np.searchsorted(batch.offsets, row, "right")) - 1,
                Status.OK,
                Remark(
                    "late-fracture",
                    f"the fracture at {batch.cycles[row]:,.10g} cycles (stress "
                    f"{batch.stress[row]:.6g}) lies {z[row]:.2f} σ above the line and widens TN",
                    "if it began otherwise than the rest, count it as a runout",
                ),
            )


def _limit_probit(p: Values, stress: Floats) -> Floats:
    return (np.log(stress) - p.mu_gamma) / p.sigma_gamma


def _life_probit(p: Values, stress: Floats, cycles: Floats) -> Floats:
    return (np.log(cycles) - p.beta0 - p.beta1 * np.log(stress)) / p.sigma
