"""A curve that flattens towards a fatigue limit which differs from specimen to specimen."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from fatigue_kernels.kernels import codes
from fatigue_kernels.plugin import (
    Batch,
    Confidence,
    Estimates,
    Flags,
    Floats,
    Ints,
    Model,
    Option,
    Parameter,
    Remark,
    Status,
    Values,
    repeat_test,
)
from fatigue_plugins.common.fitting import results_of, run_kernel
from fatigue_plugins.common.scatter import DISTRIBUTION, LAWS, standard_quantile
from fatigue_plugins.kernels.sn import curve
from fatigue_plugins.kernels.sn.curve_likelihood import GAP, SPREAD
from fatigue_plugins.kernels.sn.random_limit import distribution as limit_law
from fatigue_plugins.kernels.sn.random_limit import fit as limit_fit

# No limit is reported as one this far below the lowest ln stress, which changes no life.
_FAR_BELOW = 25.0
_FLATTEST = -1e-3
# From this σγ on, the 90 % limit is over twice the 10 % limit.
_WIDE = 0.3
_SKEW = Remark(
    "limit-scatter-unbounded",
    "the fatigue limit scatters more than a material's does: it mainly fits a skew in the lives, "
    "so do not design with it",
)
_FIXED = "sigma_gamma is 0: the data show no scatter in the fatigue limit"
_OUTCOMES = {
    limit_fit.FIXED_LIMIT: (
        Status.BOUNDARY,
        Remark("fixed-limit", f"{_FIXED}, so the curve has one fixed limit"),
    ),
    limit_fit.ONLY_LIMIT_SCATTERS: (
        Status.BOUNDARY,
        Remark(
            "on-edge",
            "sigma is 0: the scatter of the fatigue limit accounts for all scatter in life, so "
            "the scatter at high stress may be understated",
        ),
    ),
    limit_fit.WIDEST_LIMIT: (
        Status.BOUNDARY,
        Remark(
            "limit-scatter-unbounded",
            "sigma_gamma rests on its cap: a share of the specimens lasts far longer at every "
            "stress; the curve is usable, the fatigue limit is not",
        ),
    ),
    limit_fit.NO_LIMIT: (
        Status.BOUNDARY,
        Remark(
            "no-fatigue-limit",
            "the data show no fatigue limit: the fit is the straight line, and mu_gamma only "
            "stands for a limit of 0",
        ),
    ),
    limit_fit.NOT_FALLING: (
        Status.UNFIT,
        Remark(
            "rising",
            "life does not fall as stress rises, so there is no curve towards a fatigue limit",
        ),
    ),
    curve.LIMIT_AT_FAILURE: (
        Status.BOUNDARY,
        Remark(
            "limit-at-failure",
            f"{_FIXED}, which presses against the lowest stress with a failure: the curve is a "
            "step there, and the limit may well be lower",
        ),
    ),
    curve.LIMIT_AT_RUNOUT: (
        Status.BOUNDARY,
        Remark(
            "corner", f"{_FIXED}, which rests on the stress of a runout and has no standard error"
        ),
    ),
}
_CURVES = np.array([codes.OK, curve.LIMIT_AT_ZERO, curve.LIMIT_AT_FAILURE, curve.LIMIT_AT_RUNOUT])


class RandomFatigueLimit(Model):
    name = "random-fatigue-limit"
    title = "Random fatigue limit"
    summary = "Curve towards a fatigue limit that differs from specimen to specimen"
    formula = "ln N = beta0 + beta1·ln(S − γ) + sigma·ε, ln γ = mu_gamma + sigma_gamma·η"
    source = "Pascual and Meeker (1999)"
    parameters = (
        Parameter("beta0", "ln life at one unit of stress above the limit"),
        Parameter("beta1", "slope of ln life on ln(S − γ)", upper=0.0),
        Parameter("sigma", "scatter of ln life at a given limit", lower=0.0, closed=True),
        Parameter("mu_gamma", "location of ln fatigue limit"),
        Parameter("sigma_gamma", "scatter of ln fatigue limit", lower=0.0, closed=True),
    )
    options = (
        DISTRIBUTION,
        Option("limit_distribution", "lognormal", tuple(LAWS), "the scatter of the fatigue limit"),
    )
    limit_parameter = "mu_gamma"

    @property
    def _laws(self) -> tuple[int, int]:
        return LAWS[self.option["distribution"]], LAWS[self.option["limit_distribution"]]

    def fit(self, batch: Batch, held: Floats, start: Floats, pin: Floats) -> Estimates:
        edge, edge_code = _fit_fixed_limit(batch, self._laws[0], held, start, pin)
        request, fixed_limit = (held, start, pin), np.exp(edge.params[:, 3])
        found, code = run_kernel(
            limit_fit.fit_random_limit, batch.logs, request, self._laws, fixed_limit
        )

        searched = (code < codes.NO_FAILURES) | (code > codes.NO_SCATTER)
        unbeaten = ~np.isnan(edge.loglik) & ~(found.loglik > edge.loglik + 1e-7)
        only_edge = (held[:, 4] == 0) & (held[:, 2] != 0)
        on_edge = searched & (
            (unbeaten & (edge.loglik > -np.inf)) | only_edge | (edge_code == codes.NO_SCATTER)
        )
        code[(code == limit_fit.NO_LIMIT) & ~on_edge] = codes.SPIKE
        if on_edge.any():
            found.put(np.flatnonzero(on_edge), batch, edge.take(np.flatnonzero(on_edge), batch))
            code[on_edge] = edge_code[on_edge]
        found.mark_codes(code, _OUTCOMES)
        wide = found.usable & (found.params[:, 4] > _WIDE) & np.isnan(held[:, 4])
        if wide.any():
            found.mark(wide & (code != limit_fit.WIDEST_LIMIT), Status.OK, _SKEW)
        return found

    def compare(
        self, batch: Batch, estimates: Estimates, confidence: Confidence | None
    ) -> Mapping[str, Floats]:
        columns = dict(super().compare(batch, estimates, confidence))
        nil = batch.stress[batch.offsets[:-1]] * np.exp(1.0 - _FAR_BELOW)
        limit = columns["fatigue_limit"]
        return {**columns, "fatigue_limit": np.where(limit < nil, 0.0, limit)}

    def loglik(self, p: Values, stress: Floats, cycles: Floats, runout: Flags) -> Floats:
        asked = np.where(runout, limit_law.LOG_SURVIVAL, limit_law.LOG_DENSITY)
        y = np.log(cycles)
        return self._evaluate(p, asked, np.log(stress), y) - np.where(runout, 0.0, y)

    def cdf(self, p: Values, stress: Floats, cycles: Floats) -> Floats:
        log_survival = self._evaluate(p, limit_law.LOG_SURVIVAL, np.log(stress), np.log(cycles))
        return np.abs(np.expm1(log_survival))

    def quantile(self, p: Values, stress: Floats, probability: Floats) -> Floats:
        return np.exp(self._evaluate(p, limit_law.LOG_LIFE, np.log(stress), probability))

    def strength(self, p: Values, cycles: Floats, probability: Floats) -> Floats:
        return np.exp(self._evaluate(p, limit_law.LOG_STRENGTH, np.log(cycles), probability))

    def median_curve(self, p: Values, stress: Floats) -> Floats:
        return _life(p, stress, p.mu_gamma, 0.0)

    def simulate(
        self, batch: Batch, estimates: Estimates, random: np.random.Generator, count: int
    ) -> Batch:
        p, uniform = self.values(batch, estimates), random.random((count, 2, len(batch.stress)))
        epsilon, eta = (standard_quantile(law, uniform[:, i]) for i, law in enumerate(self._laws))
        lives = _life(p, batch.stress, p.mu_gamma + p.sigma_gamma * eta, p.sigma * epsilon)
        return repeat_test(batch, lives)

    def _evaluate(self, p: Values, asked: Ints | int, first: Floats, second: Floats) -> Floats:
        columns = *(p[name] for name in self.names), asked, first, second
        cases = np.empty((*np.broadcast(*columns).shape, len(columns)))
        for i, column in enumerate(columns):
            cases[..., i] = column
        out = np.empty(cases.shape[:-1])
        limit_law.evaluate_limit_law(*self._laws, cases.reshape(-1, len(columns)), out.reshape(-1))
        return out


def _life(p: Values, stress: Floats, log_limit: Floats, noise: Floats | float) -> Floats:
    with np.errstate(divide="ignore", over="ignore"):
        excess = np.maximum(stress - np.exp(log_limit), 0.0)
        return np.asarray(np.exp(p.beta0 + p.beta1 * np.log(excess) + noise))


def _fit_fixed_limit(
    batch: Batch, law: int, held: Floats, start: Floats, pin: Floats
) -> tuple[Estimates, Ints]:
    """The best fit with σγ = 0; or, where σγ is held above 0, the one with no limit."""
    held_curve, start_curve = _as_curve(held), _as_curve(start)
    held_curve[held[:, 4] > 0, GAP] = 0.0
    start_curve[start[:, 2] == 0, SPREAD] = 0.0
    excluded = (held[:, 2] == 0) | ((held[:, 4] > 0) & ~np.isnan(held[:, 3]))
    request = held_curve, start_curve, pin
    fits, code = run_kernel(curve.fit_curve, batch.logs, request, law, False)
    rising = fits.params[:, 1] >= 0
    # A pinned fit only measures how high the likelihood gets, which is then at a level curve.
    if (level := rising & ~np.isnan(pin[:, 2])).any():
        held_curve[level, 1] = start_curve[level, 1] = _FLATTEST
        curve.fit_curve(batch.logs, request, results_of(fits, code), law, False)
        rising &= ~level

    fitted = (code[:, None] == _CURVES).any(axis=1) & ~excluded
    fits.loglik[~fitted & (code != codes.IMPOSSIBLE)] = np.nan
    beta0, beta1, gamma, log_sigma, _ = np.where(fitted, fits.params.T, np.nan)
    none = (gamma == 0) & np.isnan(held[:, 3])
    code[code == codes.OK] = np.where(np.isnan(held[:, 4]), limit_fit.FIXED_LIMIT, codes.OK)[
        code == codes.OK
    ]
    code[none] = limit_fit.NO_LIMIT
    code[fitted & rising] = limit_fit.NOT_FALLING
    code[excluded] = codes.NOT_CONVERGED

    sigma, sigma_gamma = np.exp(log_sigma), np.fmax(held[:, 4], 0.0)
    with np.errstate(divide="ignore", over="ignore"):
        nil = batch.log_stress[batch.offsets[:-1]] - _FAR_BELOW - 10 * sigma_gamma
        mu = np.where(np.isnan(held[:, 3]), np.where(none, nil, np.log(gamma)), held[:, 3])
        rates = np.ones((len(batch), 5))
        rates[:, 2], rates[:, 3] = sigma, np.where(gamma > 1e-300, 1 / gamma, 0.0)
    fits.params = np.stack([beta0, beta1, sigma, mu, sigma_gamma], axis=1)
    order = [0, 1, 3, 2, 4]
    fits.covariance = fits.covariance[:, order][:, :, order] * rates[:, :, None] * rates[:, None]
    return fits, code


def _as_curve(params: Floats) -> Floats:
    """(β0, β1, γ, α0, α1) of the curve with a fixed limit and constant scatter."""
    result = np.zeros_like(params)
    result[:, :2] = params[:, :2]
    result[:, GAP] = np.exp(np.minimum(params[:, 3], 700.0))
    result[:, SPREAD] = np.log(np.where(params[:, 2] == 0, np.nan, params[:, 2]))
    return result
