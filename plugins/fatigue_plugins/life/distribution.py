"""A location-scale distribution of life at one stress level: t(N) = location + spread·ε."""

from __future__ import annotations

import numpy as np

from fatigue_kernels.plugin import Batch, Estimates, Flags, Floats, Model, Values
from fatigue_plugins.common.no_failure import log_chance_of_outlasting
from fatigue_plugins.common.scatter import standard_cdf, standard_loglik, standard_quantile


class LifeDistribution(Model):
    """t is ln N, unless a subclass says otherwise. Stress is ignored."""

    data = "one-level"
    studentised = True
    law: int
    #: Which of the two parameters sets the spread.
    spread_place = 1

    def location_spread(self, p: Values) -> tuple[Floats, Floats]:
        raise NotImplementedError

    def values_of(self, location: Floats, spread: Floats) -> Values:
        """The inverse of ``location_spread``."""
        raise NotImplementedError

    def mean_offset(self, spread: Floats) -> Floats:
        """t of the mean life, less the location."""
        raise NotImplementedError

    def mean_remainder(self, age: float, z: Floats, spread: Floats) -> Floats:
        """The mean life that is left at an age whose standardised value is ``z``."""
        raise NotImplementedError

    def error(self, p: Values, covariance: Floats, z: Floats) -> Floats:
        """The standard error of location + spread·z."""
        raise NotImplementedError

    def transform(self, cycles: Floats) -> Floats:
        return np.log(cycles)

    def transform_slope(self, cycles: float) -> float:
        return 1 / cycles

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

    def log_chance_of_no_failure(self, batch: Batch, pin: Floats) -> Floats:
        held = Values({name: np.array(self.held.get(name, np.nan)) for name in self.names})
        location, spread = self.location_spread(held)
        point = np.repeat(self.transform(np.exp(pin[:, 1])), batch.sizes)
        margin = (self.transform(batch.cycles) - point) / spread
        chance = log_chance_of_outlasting(self.law, batch, pin[:, 2], margin)
        return np.where(np.isnan(location) & ~several_levels(batch), chance, np.nan)

    def simulate(
        self, batch: Batch, estimates: Estimates, random: np.random.Generator, count: int
    ) -> Batch:
        """As the library's, but a normal life may be negative: cutting it would bend the pivots."""
        if batch.failed_after is not None:
            return super().simulate(batch, estimates, random, count)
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


def several_levels(batch: Batch) -> Flags:
    differ: Flags = batch.stress[batch.offsets[:-1]] != batch.stress[batch.offsets[1:] - 1]
    return differ
