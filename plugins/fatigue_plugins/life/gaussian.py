"""What the normal and the lognormal distribution share: exact bounds without runouts."""

from __future__ import annotations

import numpy as np

from fatigue_kernels.kernels.scatter import NORMAL
from fatigue_kernels.plugin import (
    Answers,
    Batch,
    Estimates,
    Floats,
    Ints,
    Query,
    Values,
    answer_from_curve,
)
from fatigue_plugins.common.answering import answer_in_parts
from fatigue_plugins.common.exact_bounds import noncentral_t
from fatigue_plugins.common.scatter import standard_quantile
from fatigue_plugins.life.one_level import OneLevel
from fatigue_plugins.life.service import answer_of_service, is_of_service


class Gaussian(OneLevel):
    law = NORMAL

    def location_spread(self, p: Values) -> tuple[Floats, Floats]:
        return p.mu, p.sigma

    def values_of(self, location: Floats, spread: Floats) -> Values:
        return Values({"mu": location, "sigma": spread})

    def error(self, p: Values, covariance: Floats, z: Floats) -> Floats:
        by = covariance
        return np.sqrt(np.maximum(by[..., 0, 0] + z * (2 * by[..., 0, 1] + z * by[..., 1, 1]), 0.0))

    def residuals(self, p: Values, stress: Floats, cycles: Floats) -> Floats:
        return self.standardise(p, stress, cycles)

    def predict(self, batch: Batch, estimates: Estimates, query: Query) -> Answers:
        if is_of_service(query):
            return answer_of_service(self, batch, estimates, query)
        if query.confidence is None or query.confidence.interval != "calibrated":
            return super().predict(batch, estimates, query)
        exact = (batch.total(~batch.exact) == 0) & ("mu" not in self.held)
        parts = (exact, self._bound_exactly), (~exact, super().predict)
        return answer_in_parts(batch, estimates, query, *parts)

    def _bound_exactly(self, batch: Batch, estimates: Estimates, query: Query) -> Answers:
        from scipy.special import chdtri, ndtri

        assert query.confidence is not None
        (mu, sigma), size = estimates.params.T, batch.sizes.astype(np.float64)
        known = "sigma" in self.held

        def tolerance(series: Ints, probability: Floats, level: float) -> Floats:
            n = size[series]
            shift = -standard_quantile(NORMAL, probability) * np.sqrt(n)
            if known:
                factor = (shift + ndtri(level)) / np.sqrt(n)
            else:
                factor = noncentral_t(n - 1, shift, level) / np.sqrt(n - 1)
            return np.asarray(mu[series] - sigma[series] * factor)

        def curve(series: Ints, stress: Floats, probability: Floats, level: float) -> Floats:
            return self.log_life(tolerance(series, probability, level))

        if query.quantity != "parameter":
            return answer_from_curve(self, batch, estimates, query, curve)
        answers = Answers.empty(len(batch), len(query))
        places = [self.names.index(name) for name in query.parameters]
        answers.estimate[:] = estimates.params[:, places]
        for side, level in query.confidence.levels.items():
            on_mu = tolerance(np.arange(len(batch)), np.array(0.5), level)
            on_sigma = sigma if known else sigma * np.sqrt(size / chdtri(size - 1, 1 - level))
            getattr(answers, side)[:] = np.stack([on_mu, on_sigma], axis=1)[:, places]
        return answers
