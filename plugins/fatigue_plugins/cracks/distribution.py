"""The laws of a part's crack size and life, from a known age and crack size onwards."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from fatigue_kernels.plugin import Floats, Values, incomplete_gamma

# Below this spread the plain gamma law is nearer the truth than the beta function's rounding.
_NO_SPREAD = 1e-12
# Normal scores of the lives over which the mean is summed and the mode is sought.
_SCORES = np.arange(-7.5, 8.1, 0.5)


@dataclass(frozen=True)
class Part:
    """A part whose crack is ``crack`` at ``age``. All arrays broadcast against each other.

    Its rate has the mean ``rate`` and the squared coefficient of variation ``spread``.
    """

    log_c: Floats
    power: Floats
    rate: Floats
    spread: Floats
    age: Floats
    crack: Floats

    #: The parameters behind ``coordinates``. The spread comes first, so that no step of a Cholesky
    #: factor lowers it below zero; with b before ln c, the steps do not depend on the unit of time.
    ORDER: ClassVar[tuple[str, ...]] = "beta_cv", "b", "c", "beta"

    @classmethod
    def new(cls, p: Values) -> Part:
        """A part that starts where the tested paths did; without any, from nothing."""
        spread = vars(p).get("beta_cv", np.zeros_like(p.c)) ** 2
        age, crack = (vars(p).get(f"initial_{n}", np.zeros_like(p.c)) for n in ("cycles", "crack"))
        return cls(np.log(p.c), p.b, p.beta, spread, age, crack)

    def coordinates(self) -> tuple[Floats, ...]:
        """The spread, the exponent and the logarithms of the other two parameters."""
        return self.spread, self.power, self.log_c, np.log(self.rate)

    def moved(self, step: Floats) -> Self:
        """This part after a step in each coordinate."""
        return replace(
            self,
            spread=self.spread + step[0],
            power=self.power + step[1],
            log_c=self.log_c + step[2],
            rate=self.rate * np.exp(step[3]),
        )

    def distance(self, crack: Floats) -> Floats:
        """The growth of the gamma process that takes the crack from now to this size."""
        return crack - self.crack

    def grown(self, crack: Floats) -> Floats:
        """That distance, as evidence of the part's own rate."""
        return self.distance(crack)

    def size(self, growth: Floats) -> Floats:
        """The reverse of ``distance``."""
        return self.crack + growth

    def comparable(self, growth: Floats, fit: Self) -> Floats:
        """The growth by which the crack of ``fit`` would become as large."""
        return growth

    def inspected(self, given: Mapping[str, float]) -> Self:
        """This part after a reading. What it has grown since its start updates its rate."""
        if "crack" not in given:
            return self
        age, crack = np.array(given.get("age", 0.0)), np.array(given["crack"])
        origin = self
        if "initial_crack" in given:
            first = given.get("initial_age", 0.0), given["initial_crack"]
            origin = replace(self, age=np.array(first[0]), crack=np.array(first[1]))
        shape = origin.shape(age)
        growth = np.where(shape > 0, np.maximum(origin.grown(crack), 0.0), 0.0)
        seen = 1 + self.spread * shape
        rate = self.rate * seen / (1 + self.spread * self.rate * growth)
        return replace(self, rate=rate, spread=self.spread / seen, age=age, crack=crack)

    def shape(self, cycles: Floats) -> Floats:
        """The gamma shape of the growth from now until ``cycles``."""
        with np.errstate(all="ignore"):
            share = -np.expm1(self.power * np.log(self.age / cycles))
            shape = np.exp(self.log_c + self.power * np.log(cycles)) * share
        return np.where(cycles > self.age, np.minimum(shape, 1e300), 0.0)

    def margin(self, critical: Floats) -> Floats:
        return self.rate * self.distance(critical)

    def score(self, critical: Floats, cycles: Floats) -> Floats:
        """The normal score of the probability of failure, which keeps both tails' precision."""
        return _score(self.shape(cycles), self.margin(critical), self.spread)

    def remaining(self, critical: Floats, score: Floats) -> Floats:
        """The cycles from now until the probability of failure has this normal score."""
        log_shape = _log_shape(score, self.margin(critical), self.spread)
        log_span = log_shape - self.log_c
        with np.errstate(all="ignore"):
            log_factor = np.logaddexp(0.0, log_span - self.power * np.log(self.age))
            onward = self.age * np.expm1(log_factor / self.power)
            return np.where(self.age > 0, onward, np.exp(log_span / self.power))

    def density(self, critical: Floats, cycles: Floats) -> Floats:
        """The density of life, per cycle."""
        shape, margin = self.shape(cycles), self.margin(critical)
        step = self._step(shape)
        low, high = (_score(shape * np.exp(s), margin, self.spread) for s in (-step, step))
        height = np.exp(-((low + high) ** 2) / 8) / np.sqrt(2 * np.pi)
        slope = height * (high - low) / (2 * step)
        return np.where(np.isfinite(high - low), slope * self._pace(cycles), 0.0)

    def sweep(self, critical: Floats, cycles: Floats) -> tuple[Floats, Floats, Floats]:
        """Probability of failure, reliability and density, a row per critical size.

        For one part without a unit effect, by the compiled kernel.
        """
        shape, margin = self.shape(cycles).ravel(), np.maximum(self.margin(critical).ravel(), 0.0)
        step = self._step(shape).ravel()
        shapes = np.minimum(shape * np.exp([0 * step, -step, step]), 1e300)
        upper, lower = (incomplete_gamma(shapes, margin, upper=side) for side in (True, False))
        change = np.where(upper[0] < 0.5, upper[2] - upper[1], lower[1] - lower[2]).T
        density = np.where(shape > 0, change * (self._pace(cycles) / (2 * step)), 0.0)
        return upper[0].T, lower[0].T, density

    def _step(self, shape: Floats) -> Floats:
        """In ln shape, for a derivative: small beside the scatter of growth."""
        steadiness: Floats = np.minimum(shape, 1 / np.maximum(self.spread, _NO_SPREAD))
        return np.asarray(1e-4 / np.sqrt(1 + steadiness))

    def _pace(self, cycles: Floats) -> Floats:
        """The derivative of ln shape by the cycles."""
        return np.asarray(self.power / cycles / -np.expm1(self.power * np.log(self.age / cycles)))

    def _spans(self, critical: Floats) -> Floats:
        depth = np.broadcast(self.log_c, self.margin(critical)).ndim
        return self.remaining(critical, _SCORES.reshape(-1, *[1] * depth))

    def mean_remaining(self, critical: Floats) -> Floats:
        weights = np.exp(-(_SCORES**2) / 2)
        mean = np.tensordot(weights / weights.sum(), self._spans(critical), 1)
        return np.asarray(mean)

    def mode_remaining(self, critical: Floats) -> Floats:
        """The highest peak of the density. For b < 1 the spike at zero cycles is passed over."""
        lives = self.age + self._spans(critical)
        heights = self.density(critical, lives)
        # Far in the lower tail of a small margin, the density is flat but for rounding.
        peaks = (heights[1:-1] > heights[:-2] * (1 + 1e-6)) & (
            heights[1:-1] * (1 + 1e-6) >= heights[2:]
        )
        best = np.where(peaks, heights[1:-1], 0.0).argmax(axis=0)[None]
        low, high = (np.take_along_axis(lives, best + k, 0)[0] for k in (0, 2))
        for _ in range(5):  # close in, then take the top of a parabola
            trials = low + np.multiply.outer(np.linspace(0, 1, 7), high - low)
            logs = np.log(self.density(critical, trials))
            top = np.clip(logs.argmax(axis=0), 1, 5)[None]
            low, middle, high = (np.take_along_axis(trials, top + k, 0)[0] for k in (-1, 0, 1))
        left, centre, right = (np.take_along_axis(logs, top + k, 0)[0] for k in (-1, 0, 1))
        offset = np.clip(np.nan_to_num((left - right) / (left + right - 2 * centre)), -2, 2)
        return np.where(peaks.any(axis=0), middle + offset * (high - low) / 4 - self.age, 0.0)

    def growth(self, cycles: Floats, probability: Floats) -> Floats:
        """The growth from now that the crack stays within at ``cycles`` with this probability."""
        from scipy import special

        shape, spread, p = np.broadcast_arrays(self.shape(cycles), self.spread, probability)
        growth = special.gammaincinv(shape, p)
        if (mixed := spread > _NO_SPREAD).any():
            a, k, p = shape[mixed], 1 / spread[mixed], p[mixed]
            growth = np.array(growth)
            growth[mixed] = k * special.betaincinv(a, k, p) / special.betainccinv(k, a, p)
        return np.where(shape > 0, growth, 0.0) / self.rate

    def mean_growth(self, cycles: Floats) -> Floats:
        """Infinite if rates near zero are too likely."""
        shape = self.shape(cycles)
        growth = shape / (self.rate * np.maximum(1 - self.spread, 0.0))
        return np.where(shape > 0, growth, 0.0)

    def mode_growth(self, cycles: Floats) -> Floats:
        return np.maximum(self.shape(cycles) - 1, 0) / (self.rate * (1 + self.spread))

    def skewness(self, cycles: Floats) -> Floats:
        """Of the crack size; infinite if it has no third moment."""
        shape, spread = self.shape(cycles), self.spread
        root = np.sqrt((1 - 2 * spread) / (shape * (1 + (shape - 1) * spread)))
        skewness = 2 * (1 + (2 * shape - 1) * spread) / (1 - 3 * spread) * root
        return np.where(3 * spread < 1, skewness, np.inf)


def _score(shape: Floats, margin: Floats, spread: Floats) -> Floats:
    """The normal score of the probability that growth of this shape exceeds the margin."""
    from scipy import special

    shape, margin, spread = np.broadcast_arrays(shape, margin, spread)
    plain = ~(spread > _NO_SPREAD)
    # Take the smaller tail, of which a rough guess is enough.
    late = shape > np.maximum(margin, 0.3) + 0.3
    tail = np.empty(shape.shape)
    for side, function in ((late, special.gammainc), (~late, special.gammaincc)):
        chosen = plain & side
        tail[chosen] = function(shape[chosen], margin[chosen])
    if not plain.all():
        a, k, x, lower = shape[~plain], 1 / spread[~plain], margin[~plain], late[~plain]
        tail[~plain] = special.betainc(
            np.where(lower, a, k), np.where(lower, k, a), np.where(lower, x, k) / (x + k)
        )
    score = special.ndtri(tail)
    return np.where(shape > 0, np.where(late, -score, score), -np.inf)


def _log_shape(score: Floats, margin: Floats, spread: Floats) -> Floats:
    """Invert ``_score``: secant steps in ln shape, kept within a bracket."""
    arrays = np.broadcast_arrays(score, margin, spread)
    score, margin, spread = (array.ravel() for array in arrays)
    found = np.full(len(score), np.nan)
    live = np.flatnonzero((margin > 0) & np.isfinite(score + margin + spread))
    with np.errstate(all="ignore"):
        scatter = np.sqrt(np.minimum(1 / margin[live] + spread[live], 2.0))
        point = np.log(margin[live] + 0.3) + 3 * np.log(
            np.maximum(1 + score[live] * scatter / 3, 0.2)
        )
        low, high = np.full(len(live), -np.inf), np.full(len(live), np.inf)
        slope, before, missed = 1 / scatter, point, point
        for step in range(200):
            miss = _score(np.exp(point), margin[live], spread[live]) - score[live]
            low, high = np.where(miss < 0, point, low), np.where(miss < 0, high, point)
            if step:
                slope = (miss - missed) / (point - before)
            ahead = point - np.clip(miss / slope, -2.0 - step**2, 2.0 + step**2)
            sound = np.isfinite(slope + miss) & (ahead >= low) & (ahead <= high) & (step < 40)
            halfway = np.where(high - low < np.inf, (low + high) / 2, point - 2 * np.sign(miss))
            ahead = np.where(sound, ahead, halfway)
            found[live] = ahead
            keep = (np.abs(ahead - point) > 1e-13) & ~(sound & (np.abs(miss) < 1e-9))
            if not keep.any():
                break
            live, low, high = live[keep], low[keep], high[keep]
            before, missed, point = point[keep], miss[keep], ahead[keep]
    return found.reshape(arrays[0].shape)
