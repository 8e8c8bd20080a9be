"""By how much two groups differ in life, strength, slope and scatter, with intervals.

Without runouts and with lognormal scatter these are the exact intervals: Student's, Fieller's
(1954) and Fisher's. Otherwise they are their likelihood-ratio forms, with the failures counting
as the specimens.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fatigue_kernels._inference.groups.lines import OWN_SLOPES, PARALLEL, Groups
from fatigue_kernels._inference.roots import find_roots
from fatigue_kernels.kernels.jit import Floats, Ints

#: A ratio of strengths beyond e to this power is as good as unbounded.
_WIDEST_LOG_RATIO = 7.0


class Difference(NamedTuple):
    """Of the second group from the first; among several, of the two that lie furthest apart."""

    of: int
    over: int
    estimate: float
    lower: float
    upper: float

    def as_ratio(self) -> Difference:
        with np.errstate(over="ignore"):
            return Difference(self.of, self.over, *np.exp(self[2:]).tolist())


def _pair(values: Floats) -> tuple[int, int]:
    order = np.argsort(values, kind="stable")
    return (1, 0) if len(values) == 2 else (int(order[-1]), int(order[0]))


def _tail(groups: Groups, confidence: float) -> float:
    """The pair was chosen for being furthest apart, so all pairs share the risk (Bonferroni)."""
    return (1 - confidence) / (groups.count * (groups.count - 1))


class _Profile:
    """The likelihood of a line as the term that sets one group apart from another is held."""

    def __init__(self, groups: Groups, kind: int, values: Floats, confidence: float) -> None:
        from scipy.special import stdtrit

        self.groups, (self.of, self.over) = groups, _pair(values)
        self.terms, self.held = groups.design(kind, self.over)
        self.place = len(self.terms) + 2 - groups.count + self.of - (self.of > self.over)
        found, _ = groups.regress(
            self.terms, self.held, groups.batch.log_cycles, groups.batch.runout
        )
        self.params, self.best = found.params[0], found.loglik[0]
        failures = groups.failures.sum()
        dof = failures - groups.lines[kind].parameters + 1
        share = stdtrit(dof, _tail(groups, confidence)) ** 2 / dof
        self.critical = math.sqrt(failures * math.log1p(share))
        #: The covariance times the square of Student's factor.
        self.reach = found.covariance[0] * failures * share

    def solve(
        self,
        estimate: float,
        start: Floats,
        limit: float,
        hold: Callable[[float], tuple[Floats, Floats]],
    ) -> Difference:
        batch, sides = self.groups.batch, np.array([-self.critical, self.critical])

        def rising(points: Floats, problems: Ints) -> Floats:
            terms, held = zip(*map(hold, points), strict=True)
            test = np.tile(batch.log_cycles, len(points)), np.tile(batch.runout, len(points))
            height = self.groups.regress(np.hstack(terms), np.array(held), *test)[0].loglik
            drop = np.sqrt(2 * np.maximum(self.best - height, 0.0))
            return np.asarray(np.sign(points - estimate) * drop - sides[problems])

        step = 0.2 * np.abs(start - estimate)
        ends = find_roots(rising, start, step, (estimate - limit, estimate + limit), 1e-5)
        return Difference(self.of, self.over, estimate, *ends.tolist())

    def coefficient(self) -> Difference:
        def hold(value: float) -> tuple[Floats, Floats]:
            return self.terms, np.where(np.arange(len(self.held)) == self.place, value, self.held)

        estimate, half = self.params[self.place], math.sqrt(self.reach[self.place, self.place])
        return self.solve(estimate, estimate + np.array([-half, half]), 100 * half, hold)

    def log_strength_ratio(self) -> Difference:
        def hold(value: float) -> tuple[Floats, Floats]:
            terms, held = self.terms.copy(), self.held.copy()
            terms[0] -= value * terms[self.place - 1]
            held[self.place] = 0.0
            return terms, held

        shift, k, reach = self.params[self.place], -self.params[1], self.reach
        square, mixed = k * k - reach[1, 1], shift * k + reach[1, self.place]
        if square <= 0:  # the slope itself may be zero
            return Difference(self.of, self.over, shift / k, -math.inf, math.inf)
        root = math.sqrt(max(mixed**2 - square * (shift**2 - reach[self.place, self.place]), 0.0))
        start = (mixed + np.array([-root, root])) / square
        limit = max(_WIDEST_LOG_RATIO, 2 * np.abs(start - shift / k).max())
        return self.solve(shift / k, start, limit, hold)


def life_and_strength(groups: Groups, confidence: float) -> tuple[Difference, Difference | None]:
    """The ratios between parallel lines. There is no strength unless life falls with stress."""
    line = groups.lines[PARALLEL]
    profile = _Profile(groups, PARALLEL, line.intercept, confidence)
    strength = profile.log_strength_ratio().as_ratio() if line.slope[0] < 0 else None
    return profile.coefficient().as_ratio(), strength


def slope(groups: Groups, confidence: float) -> Difference:
    """The difference in k."""
    found = _Profile(groups, OWN_SLOPES, -groups.lines[OWN_SLOPES].slope, confidence).coefficient()
    return Difference(found.of, found.over, -found.estimate, -found.upper, -found.lower)


def scatter(groups: Groups, confidence: float) -> Difference:
    from scipy.special import fdtri

    sigma, dof = groups.scatters()
    (of, over), tail = _pair(sigma), _tail(groups, confidence)
    factors = [1.0, *fdtri(dof[over], dof[of], [tail, 1 - tail])]
    return Difference(of, over, *(sigma[of] / sigma[over] * np.sqrt(factors)).tolist())
