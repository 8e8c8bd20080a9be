"""True fatigue behaviour for the coverage study, and tests simulated from it.

A curve gives the life of a specimen from its stress and two standard normal draws.
"""

import functools
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

LEVELS = np.array([260.0, 300, 360, 450])
LAYOUTS = {
    "equal": lambda n: np.repeat(LEVELS, n // 4),
    "weighted": lambda n: np.repeat([260.0, 340, 450], [n // 2, n // 4, n // 4]),
    "own stops": lambda n: np.repeat(LEVELS, n // 4),
    "one level": lambda n: np.full(n, 300.0),
}


def line(stress, noise, other, limit):
    return np.exp(50 - 6.5 * np.log(stress) + 0.45 * noise)


def weibull_line(stress, noise, other, limit):
    return line(stress, np.log(-special.log_ndtr(-noise)), other, limit)


def normal_lives(stress, noise, other, limit):
    return line(stress, 0.0, other, limit) * np.maximum(1 + 0.2 * noise, 1e-3)


def flaring_line(stress, noise, other, limit):
    return line(stress, noise * (stress / 335) ** -1.2, other, limit)


def fixed_limit(stress, noise, other, limit):
    excess = np.maximum(stress - 200, 1e-100)
    return np.exp(22 - 2 * np.log(excess) + 0.45 * (stress / 335) ** -1.2 * noise)


def random_limit(stress, noise, other, limit):
    excess = np.maximum(stress - 200 * np.exp(0.05 * other), 1e-100)
    return np.exp(22 - 2 * np.log(excess) + 0.3 * noise)


def knee(stress, noise, other, limit):
    mortal = stress > limit * np.exp(0.08 * other)
    return np.where(mortal, line(stress, noise, other, limit), np.inf)


def strain_life(stress, noise, other, limit):
    y = np.linspace(60, -5, 6501)  # ln reversals
    height = np.log(600 * np.exp(-0.07 * y) + 30000 * np.exp(-0.55 * y))
    return np.exp(np.interp(np.log(stress) + 0.04 * noise, height, y)) / 2


@functools.cache
def _draws():
    return stats.qmc.MultivariateNormalQMC([0, 0], seed=0).random(2**16).T


@dataclass
class Test:
    """A layout of specimens on a curve, stopped so as to give a share of runouts."""

    curve: object
    layout: str
    size: int
    runouts: float

    def __post_init__(self):
        self.stress, self.limit, self.stop = LAYOUTS[self.layout](self.size), 150.0, 1e30
        tested = np.random.default_rng(0).choice(self.stress, 2**16)
        if self.curve is knee:
            self.stop = 1e7
            if self.runouts:
                self.limit = optimize.brentq(
                    lambda limit: np.isinf(knee(tested, *_draws(), limit)).mean() - self.runouts,
                    150,
                    600,
                )
        elif self.runouts and self.layout == "own stops":
            self.stop = np.array([self.life(stress, 1 - self.runouts) for stress in self.stress])
        elif self.runouts:
            self.stop = np.quantile(self.curve(tested, *_draws(), self.limit), 1 - self.runouts)

    def life(self, stress, probability):
        return np.quantile(self.curve(stress, *_draws(), self.limit), probability, method="lower")

    def probability(self, stress, cycles):
        return (self.curve(stress, *_draws(), self.limit) <= cycles).mean()

    def strength(self, cycles, probability):
        def excess(stress):
            return min(self.life(stress, probability) / cycles, 9) - 1

        # Where the scatter grows without end, life turns back, and may never be so long.
        low = next((stress for stress in range(250, 40, -20) if excess(stress) > 0), None)
        return optimize.brentq(excess, low, 2000) if low else np.nan

    def simulate(self, count, random):
        noise = random.normal(size=(2, count, self.size))
        lives = self.curve(self.stress, *noise, self.limit)
        columns = {
            "series": np.repeat(np.arange(count), self.size),
            "stress": np.tile(self.stress, count),
            "cycles": np.minimum(lives, self.stop).ravel(),
            "runout": (lives > self.stop).ravel(),
        }
        return pd.DataFrame(columns)


def pass_or_fail(layout, size, runouts, count, random):
    """Strengths are normal, 300 ± 10: tested up and down in steps of 10, or on four levels."""
    strength = 300 + 10 * random.normal(size=(count, size))
    if layout == "up and down":
        stress = np.full((count, size), 300.0)
        for i in range(1, size):
            stress[:, i] = stress[:, i - 1] + np.where(
                stress[:, i - 1] > strength[:, i - 1], -10, 10
            )
    else:
        levels = np.array([-15.0, -5, 5, 15])
        centre = optimize.brentq(
            lambda c: stats.norm.sf(c + levels, 300, 10).mean() - runouts, 0, 999
        )
        stress = np.tile(np.repeat(centre + levels, size // 4), (count, 1))
    runout = (stress < strength).ravel()
    columns = {
        "series": np.repeat(np.arange(count), size),
        "stress": stress.ravel(),
        "cycles": np.where(runout, 1e7, random.uniform(1e5, 5e6, runout.shape)),
        "runout": runout,
    }
    return pd.DataFrame(columns)


CRACK_MARGIN, _CRACK_POWER, _CRACK_RATE, _LAST_READING = 1.0, 1.3, 60.0, 1e5


def _shape(cycles):
    return 0.8 * _CRACK_RATE * (cycles / _LAST_READING) ** _CRACK_POWER


def crack_paths(paths, unit_cv, count, random):
    """Gamma growth from a crack of 1, read eight times; ``unit_cv`` is how the rates differ."""
    cycles = np.linspace(0, _LAST_READING, 9)
    rate = np.full((count * paths, 1), _CRACK_RATE)
    if unit_cv:
        rate *= random.gamma(unit_cv**-2, unit_cv**2, rate.shape)
    rises = random.standard_gamma(np.diff(_shape(cycles)), (count * paths, 8)) / rate
    rows = np.arange(count * paths * 9)
    columns = {
        "series": rows // (9 * paths),
        "specimen": rows // 9,
        "cycles": np.tile(cycles, count * paths),
        "crack": 1 + np.cumsum(np.insert(rises, 0, 0.0, axis=1), axis=1).ravel(),
    }
    return pd.DataFrame(columns)


def crack_life(unit_cv, probability):
    def failed(cycles):
        margin = _CRACK_RATE * CRACK_MARGIN
        if not unit_cv:
            return stats.gamma.sf(margin, _shape(cycles))
        return stats.betaprime.sf(margin * unit_cv**2, _shape(cycles), unit_cv**-2)

    return optimize.brentq(lambda cycles: failed(cycles) - probability, 1e3, 1e7)
