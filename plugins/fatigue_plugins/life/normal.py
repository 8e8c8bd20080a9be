"""The normal distribution of life at one stress level.

It gives some chance to lives below zero. They are reported as zero, with a remark.
"""

from __future__ import annotations

import numpy as np

from fatigue_kernels.plugin import (
    Answers,
    Batch,
    Estimates,
    Flags,
    Floats,
    Ints,
    Parameter,
    Query,
    Remark,
    Status,
    Values,
    answer_from_curve,
)
from fatigue_plugins.common.scatter import standard_loglik, standard_quantile
from fatigue_plugins.life.gaussian import Gaussian
from fatigue_plugins.life.one_level import fit_constant
from fatigue_plugins.life.service import answer_of_service, is_of_service

# The mean is this many standard deviations above zero when 1 % of lives are negative.
_NEAR_ZERO = 2.3263478740408408


class Normal(Gaussian):
    name = "normal"
    title = "Normal distribution"
    summary = "Normal distribution of life at one stress level"
    formula = "N = mu + sigma·ε"
    source = "Jung and Choi (2010)"
    parameters = (
        Parameter("mu", "mean life"),
        Parameter("sigma", "standard deviation of life", lower=0.0),
    )
    # Its lives below zero would make every low quantile of an average zero.
    auto_variants = ()

    def transform(self, cycles: Floats) -> Floats:
        return cycles

    def transform_slope(self, cycles: float) -> float:
        return 1.0

    def mean_offset(self, spread: Floats) -> Floats:
        return np.zeros_like(spread)

    def mean_remainder(self, age: float, z: Floats, spread: Floats) -> Floats:
        density, survival = (standard_loglik(self.law, z, np.array(ran)) for ran in (False, True))
        return spread * (np.exp(density - survival) - z)

    def draw(self, t: Floats) -> Floats:
        return t

    def life(self, t: Floats) -> Floats:
        return np.maximum(t, 0.0)

    def log_life(self, t: Floats) -> Floats:
        return np.log(self.life(t))

    def loglik(self, p: Values, stress: Floats, cycles: Floats, runout: Flags) -> Floats:
        terms = standard_loglik(self.law, self.standardise(p, stress, cycles), runout)
        return terms - np.where(runout, 0.0, np.log(p.sigma))

    def log_life_error(
        self, p: Values, covariance: Floats, stress: Floats, probability: Floats
    ) -> Floats:
        error = super().log_life_error(p, covariance, stress, probability)
        return error / self.quantile(p, stress, probability)

    def fit(self, batch: Batch, held: Floats, pin: Floats) -> Estimates:
        unit = np.maximum.reduceat(np.abs(batch.cycles), batch.offsets[:-1])
        t = batch.cycles / np.repeat(unit, batch.sizes)
        through = np.stack([np.exp(pin[:, 1]) / unit, pin[:, 2]], axis=1)
        found, code = fit_constant(batch, self.law, t, held / unit[:, None], through)
        found.params *= unit[:, None]
        found.covariance *= unit[:, None, None] ** 2
        found.loglik += batch.total(t * ~batch.runout) - batch.total(~batch.runout) * np.log(unit)
        found.mark_codes(code)
        found.mark(
            found.usable & (found.params[:, 0] < _NEAR_ZERO * found.params[:, 1]),
            Status.OK,
            Remark(
                "negative-lives",
                "this normal distribution puts over 1 % of lives below zero",
                "prefer lognormal or weibull",
            ),
        )
        return found

    def predict(self, batch: Batch, estimates: Estimates, query: Query) -> Answers:
        if is_of_service(query):
            return answer_of_service(self, batch, estimates, query)
        if query.quantity == "parameter":
            return super().predict(batch, estimates, query)
        if query.confidence and query.confidence.interval == "wald":
            answers = self._wald(batch, estimates, query)
        else:
            answers = super().predict(batch, estimates, query)
        if query.quantity == "life":
            answers.remark(
                (answers.estimate == 0) | (answers.lower == 0),
                Remark(
                    "negative-lives",
                    "the normal distribution puts this life or its bound at or below zero, shown "
                    "as 0",
                ),
            )
        return answers

    def _wald(self, batch: Batch, estimates: Estimates, query: Query) -> Answers:
        """On the scale of life itself, since its logarithm may not exist."""

        def curve(series: Ints, stress: Floats, probability: Floats, level: float) -> Floats:
            (mu, sigma), z = estimates.params[series].T, standard_quantile(self.law, probability)
            error = self.error(Values({}), estimates.covariance[series], z)
            margin = standard_quantile(self.law, np.array(level)) * error
            return self.log_life(mu + sigma * z - margin)

        answers = answer_from_curve(self, batch, estimates, query, curve)
        answers.remark(
            slice(None),
            Remark(
                "approximate-bound", "a wald bound holds less often than stated in a small test"
            ),
        )
        return answers
