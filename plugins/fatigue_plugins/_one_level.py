"""What the life distributions of one stress level share: t(N) = location + spread·ε."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

import numpy as np

from fatigue_kernels.kernels import codes
from fatigue_kernels.kernels.line import fit_line
from fatigue_kernels.plugin import (
    Answers,
    Batch,
    Confidence,
    Estimates,
    Flags,
    Floats,
    Ints,
    Model,
    Query,
    Values,
)
from fatigue_plugins._goodness import goodness_of_fit, rank_errors
from fatigue_plugins._laws import standard_cdf, standard_loglik, standard_quantile
from fatigue_plugins._pivots import bound_by_pivot, each_series


class OneLevel(Model):
    """t is ln N, unless a subclass says otherwise. Stress is ignored."""

    data = "one-level"
    studentised = True
    law: int

    def location_spread(self, p: Values) -> tuple[Floats, Floats]:
        raise NotImplementedError

    def error(self, p: Values, covariance: Floats, z: Floats) -> Floats:
        """The standard error of location + spread·z."""
        raise NotImplementedError

    def transform(self, cycles: Floats) -> Floats:
        return np.log(cycles)

    def life(self, t: Floats) -> Floats:
        return np.exp(t)

    def log_life(self, t: Floats) -> Floats:
        return t

    def standardise(self, p: Values, stress: Floats, cycles: Floats) -> Floats:
        location, spread = self.location_spread(p)
        return (self.transform(cycles) - location) / spread + np.zeros(np.shape(stress))

    def loglik(self, p: Values, stress: Floats, cycles: Floats, runout: Flags) -> Floats:
        terms = standard_loglik(self.law, self.standardise(p, stress, cycles), runout)
        return terms - np.where(runout, 0.0, np.log(self.location_spread(p)[1] * cycles))

    def cdf(self, p: Values, stress: Floats, cycles: Floats) -> Floats:
        return standard_cdf(self.law, self.standardise(p, stress, cycles))

    def quantile(self, p: Values, stress: Floats, probability: Floats) -> Floats:
        location, spread = self.location_spread(p)
        t = location + spread * standard_quantile(self.law, probability)
        return self.life(t + np.zeros(np.shape(stress)))

    def log_life_error(
        self, p: Values, covariance: Floats, stress: Floats, probability: Floats
    ) -> Floats:
        return self.error(p, covariance, standard_quantile(self.law, probability))

    def simulate(
        self, batch: Batch, estimates: Estimates, random: np.random.Generator, count: int
    ) -> Batch:
        """As the library's, but a normal life may be negative: cutting it would bend the pivots."""
        size = len(batch.stress)
        location, spread = self.location_spread(self.values(batch, estimates))
        t = location + spread * standard_quantile(self.law, random.random((count, size)))
        lives, limits = self.draw(t), batch.runout_limits()
        cycles, runout = np.minimum(lives, limits), lives > limits
        order = np.argsort(cycles, axis=1)
        columns = {
            "stress": np.tile(batch.stress, count),
            "cycles": np.take_along_axis(cycles, order, 1).ravel(),
            "runout": np.take_along_axis(runout, order, 1).ravel(),
        }
        return Batch(np.arange(count + 1) * size, columns)

    def draw(self, t: Floats) -> Floats:
        return np.exp(np.clip(t, -700.0, 700.0))

    def compare(
        self, batch: Batch, estimates: Estimates, confidence: Confidence | None
    ) -> Mapping[str, Floats]:
        return {
            **super().compare(batch, estimates, confidence),
            **rank_errors(self, batch, estimates),
            **goodness_of_fit(self, batch, estimates, confidence),
        }

    def predict(self, batch: Batch, estimates: Estimates, query: Query) -> Answers:
        calibrated = query.confidence and query.confidence.interval == "calibrated"
        if not calibrated or query.quantity == "parameter":
            return super().predict(batch, estimates, query)
        return each_series(self._bound_one, batch, estimates, query)

    def _bound_one(self, batch: Batch, estimates: Estimates, query: Query) -> Answers:
        gauge = partial(self._gauge, self.likelihood is not None and bool(batch.runout.any()))
        return bound_by_pivot(self, gauge, batch, estimates, query, self.log_life)

    def _gauge(
        self, studentise: bool, p: Values, covariance: Floats, stress: Floats, probability: Floats
    ) -> tuple[Floats, Floats]:
        location, spread = self.location_spread(p)
        z = standard_quantile(self.law, probability)
        return location + spread * z, self.error(p, covariance, z) if studentise else spread


def several_levels(batch: Batch) -> Flags:
    differ: Flags = batch.stress[batch.offsets[:-1]] != batch.stress[batch.offsets[1:] - 1]
    return differ


def fit_constant(
    batch: Batch, law: int, t: Floats, held: Floats, pin: Floats
) -> tuple[Estimates, Ints]:
    """(location, spread) as a line without slope. ``pin`` has the columns t and probability.

    The log-likelihood is that of exp(t).
    """
    count = len(batch)
    line, code = Estimates.empty(count, 3), np.empty(count, np.int64)
    flat, through = np.zeros((2, count, 3))
    flat[:, ::2], through[:, 1:] = held, pin
    data = batch.offsets, np.zeros(len(t)), t, batch.runout
    fit_line(*data, law, flat, through, line.params, line.covariance, line.loglik, code)
    line.params, line.covariance = line.params[:, ::2].copy(), line.covariance[:, ::2, ::2].copy()
    code[several_levels(batch)] = codes.SEVERAL_LEVELS
    return line, code
