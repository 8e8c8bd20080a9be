"""The four nested lines through the groups of one series, and the test of each."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fatigue_kernels._core.batch import Batch
from fatigue_kernels._core.estimates import Estimates
from fatigue_kernels.kernels import codes
from fatigue_kernels.kernels.grouped import fit_groups
from fatigue_kernels.kernels.jit import Flags, Floats, Ints
from fatigue_kernels.kernels.regression import fit_regression
from fatigue_kernels.kernels.scatter import NORMAL

LINES = ("common", "parallel", "own-slopes", "own-scatter")
COMMON, PARALLEL, OWN_SLOPES, OWN_SCATTER = range(4)

_NUMBERS_PER_BLOCK = 1 << 17
#: With this many failures in every group, χ² is as good as a simulation.
_MANY_FAILURES = 200
_MOST_TURNS = 200


@dataclass
class Line:
    """One of the four, fitted. The arrays have an entry per group."""

    code: int
    #: The group to blame for a code other than OK, if one is.
    culprit: int | None
    loglik: float
    parameters: int
    intercept: Floats
    slope: Floats
    sigma: Floats
    #: Per specimen: what its covariates add to ln life.
    shift: Floats
    estimates: Estimates

    @property
    def usable(self) -> bool:
        return self.code == codes.OK


class Test(NamedTuple):
    statistic: float
    p: float
    reference: str
    f: float = np.nan


class Groups:
    """``batch`` has a series per group. ``slope`` is beta1 if that is held, else NaN.

    ``covariates`` has a row per term, whose effect on ln life is the same in every group.
    """

    def __init__(self, batch: Batch, law: int, slope: float, covariates: Floats) -> None:
        self.covariates = covariates - covariates.mean(axis=1, keepdims=True)
        self.batch, self.law, self.count = batch, law, len(batch)
        self.one_level = bool(np.ptp(batch.log_stress) < 1e-9 and np.isnan(slope))
        self.slope = 0.0 if self.one_level else slope
        self.own_slopes = bool(np.isnan(self.slope))
        self.failures = batch.total(~batch.runout)
        self.exact = law == NORMAL and not batch.runout.any()
        self._members = batch.series_of_row == np.arange(self.count)[:, None]
        self.lines = [self._line(kind) for kind in range(len(LINES))]

    def design(self, kind: int, reference: int = 0) -> tuple[Floats, Floats]:
        """The terms and the held values: ln stress, covariates, shifts and tilts from one group."""
        x, others = self.batch.log_stress, np.delete(self._members, reference, axis=0)
        terms = [x[None]] if kind == OWN_SCATTER else [x[None], self.covariates]
        if kind in (PARALLEL, OWN_SLOPES):
            terms.append(others)
        if kind == OWN_SLOPES and self.own_slopes:
            terms.append(others * x)
        held = np.full(sum(map(len, terms)) + 2, np.nan)
        held[1] = self.slope
        return np.vstack(terms), held

    def regress(
        self, terms: Floats, held: Floats, y: Floats, runout: Flags, apart: bool = False
    ) -> tuple[Estimates, Ints]:
        """Fit each of the tests that lie end to end in ``y``; with ``apart``, each group alone."""
        size = self.batch.offsets[-1]
        starts = np.arange(0, len(y), size)[:, None] + (self.batch.offsets[:-1] if apart else 0)
        found, code = Estimates.empty(starts.size, len(terms) + 2), np.empty(starts.size, np.int64)
        held, no_pin = np.broadcast_to(held, found.params.shape).copy(), found.params.copy()
        results = found.params, found.covariance, found.loglik, code
        fit_regression(
            (np.append(starts, len(y)), terms, y, runout), held, no_pin, results, self.law
        )
        found.loglik[code != codes.OK] = np.nan
        return found, code

    def _fit(self, kind: int, y: Floats, runout: Flags) -> tuple[Estimates, Ints]:
        terms, held = self.design(kind)
        repeated = np.tile(terms, len(y) // terms.shape[1])
        return self.regress(repeated, held, y, runout, kind == OWN_SCATTER)

    def _effects(self, found: Estimates) -> Floats:
        return np.nan_to_num(found.params[:, 2 : 2 + len(self.covariates)])

    def _fit_own_scatter(self) -> tuple[Estimates, Ints, Floats]:
        """By turns: each group's line given the covariates' effects, then those effects."""
        y, runout = self.batch.log_cycles, self.batch.runout
        effects = self._effects(self._fit(OWN_SLOPES, y, runout)[0])[0]
        (terms, held), apart = self.design(OWN_SLOPES), self.design(OWN_SCATTER)
        # Each row is divided by its scatter, so the intercept becomes a term.
        terms, held = np.vstack([terms, np.ones(len(y))]), np.r_[0.0, held[1:-1], np.nan, 1.0]
        for _ in range(_MOST_TURNS):
            found, code = self.regress(*apart, y - effects @ self.covariates, runout, True)
            if code.any():
                return found, code, effects
            # The density is that of the lives, not of the shifted ones.
            found.loglik[0] -= (effects @ self.covariates)[~runout].sum()
            sigma, before = found.params[self.batch.series_of_row, -1], effects
            effects = self._effects(self.regress(terms / sigma, held, y / sigma, runout)[0])[0]
            if np.abs((effects - before) @ self.covariates / sigma).max() < 1e-6:
                return found, code, before
        return found, code + codes.NOT_CONVERGED, effects

    def _line(self, kind: int) -> Line:
        if kind == OWN_SCATTER and len(self.covariates):
            found, code, effects = self._fit_own_scatter()
        else:
            found, code = self._fit(kind, self.batch.log_cycles, self.batch.runout)
            effects = self._effects(found)[0]
        params = found.params
        intercept, slope, sigma = (np.resize(params[:, i], self.count) for i in (0, 1, -1))
        for values, changes in zip(
            (intercept, slope),
            params[0, 2 + len(effects) : -1].reshape(-1, self.count - 1),
            strict=False,
        ):
            values[1:] += changes
        free = params.size - (0 if self.own_slopes else len(params))
        free += len(effects) if kind == OWN_SCATTER else 0
        culprit = int(np.argmax(code != codes.OK))
        return Line(
            int(code[culprit]),
            culprit if kind == OWN_SCATTER else None,
            float(found.loglik.sum()),
            free,
            intercept,
            slope,
            sigma,
            effects @ self.covariates,
            found,
        )

    def test(self, kind: int, seed: int, resamples: int) -> Test | None:
        """Of this line against the one before it; None if that cannot be made."""
        from scipy.special import chdtrc, fdtr, fdtrc

        larger, smaller = self.lines[kind], self.lines[kind - 1]
        extra = larger.parameters - smaller.parameters
        if not (larger.usable and smaller.usable and extra):
            return None
        gain, size = max(2 * (larger.loglik - smaller.loglik), 0.0), int(self.batch.offsets[-1])
        if self.exact and kind != OWN_SCATTER:
            dof = size - larger.parameters + 1
            f = float(np.expm1(gain / size)) * dof / extra
            return Test(gain, float(fdtrc(extra, dof, f)), f"F({extra}, {dof})", f)
        if self.exact and self.count == 2 and not len(self.covariates):
            sigma, (first, second) = self.scatters()
            f = float(sigma[1] / sigma[0]) ** 2
            tail = min(fdtr(second, first, f), fdtrc(second, first, f))
            return Test(gain, 2 * float(tail), f"F({second:.0f}, {first:.0f}), two-sided", f)
        if self.failures.min() >= _MANY_FAILURES:
            return Test(gain, float(chdtrc(extra, gain)), f"chi2({extra})")
        observed = self._statistic(kind, self.batch.log_cycles, self.batch.runout)[0]
        repeats = np.concatenate(
            [self._statistic(kind, *tests) for tests in self._repeat(kind - 1, seed, resamples)]
        )
        repeats = repeats[~np.isnan(repeats)]  # like the test itself, they must bear both lines
        p = (1 + np.count_nonzero(repeats >= observed - 1e-9)) / (1 + len(repeats))
        return Test(gain, float(p), f"{len(repeats)} simulated tests")

    def scatters(self) -> tuple[Floats, Floats]:
        """Each group's own scatter without the bias of a small test, and its degrees of freedom."""
        return self._scatters(self.lines[OWN_SCATTER].estimates, self.failures)

    def _scatters(self, found: Estimates, failures: Floats) -> tuple[Floats, Floats]:
        with np.errstate(all="ignore"):
            sigma, left = found.params[:, -1], 1 - (1 + self.own_slopes) / failures
            return sigma / np.sqrt(left), left * sigma**2 / (2 * found.covariance[:, -1, -1])

    def _statistic(self, kind: int, y: Floats, runout: Flags) -> Floats:
        """The likelihood ratio; for scatter in the form of Bartlett (1937), which depends less
        on how many specimens of each group happen to run out."""
        truth, sigma = self.lines[kind - 1], self.lines[kind - 1].sigma[0]
        scores = (y.reshape(-1, len(truth.shift)) - self._means(truth)) / sigma
        if kind != OWN_SCATTER:
            larger, smaller = (self._refit(k, scores, runout)[:, -1] for k in (kind, kind - 1))
            return np.asarray(2 * (larger - smaller))
        if count := len(self.covariates):
            changes = np.nan_to_num(self._refit(OWN_SLOPES, scores, runout)[:, -1 - count : -1])
            y = y - (truth.shift + sigma * changes @ self.covariates).ravel()
        found = self._fit(kind, y, runout)[0]
        failed = ~runout.reshape(-1, self.batch.offsets[-1])
        failures = np.add.reduceat(failed, self.batch.offsets[:-1], axis=1, dtype=np.float64)
        sigmas, dof = (a.reshape(failures.shape) for a in self._scatters(found, failures.ravel()))
        total = dof.sum(axis=1)
        pooled = (dof * sigmas**2).sum(axis=1) / total
        excess = ((1 / dof).sum(axis=1) - 1 / total) / (3 * (self.count - 1))
        return np.asarray((dof * np.log(pooled[:, None] / sigmas**2)).sum(axis=1) / (1 + excess))

    def _refit(self, kind: int, scores: Floats, runout: Flags) -> Floats:
        """For each repeat, in time that grows only as the groups: coefficients, then loglik."""
        x, offsets = self.batch.log_stress, self.batch.offsets
        slopes = [x - x.mean()] if self.own_slopes else []
        terms = np.vstack([np.ones(len(x)), *slopes, self.covariates])
        own = 1 + len(slopes) if kind == OWN_SLOPES else 1
        design = offsets[[0, -1]] if kind == COMMON else offsets, terms, own
        out = np.empty((len(scores), len(terms) + 1))
        fit_groups(design, scores, runout.reshape(scores.shape), self.law, out)
        return out

    def _means(self, line: Line) -> Floats:
        group = self.batch.series_of_row
        return line.intercept[group] + line.slope[group] * self.batch.log_stress + line.shift

    def _repeat(self, kind: int, seed: int, count: int) -> Iterator[tuple[Floats, Flags]]:
        """Repeats of the test from this line, in blocks: their ln cycles and runouts."""
        batch, truth = self.batch, self.lines[kind]
        mean = self._means(truth)
        sigma = truth.sigma[0] / np.sqrt(1 - (truth.parameters - 1) / self.failures.sum())
        limits = np.log(self._runout_limits())
        # As for bounds, series do not share one simulation error, and units do not matter.
        fingerprint = round(1e4 * float(np.log(batch.cycles / batch.cycles.min()).sum()))
        random = np.random.default_rng([seed, fingerprint, kind])
        block = max(1, _NUMBERS_PER_BLOCK // len(mean))
        for first in range(0, count, block):
            shape = min(block, count - first), len(mean)
            normal = self.law == NORMAL
            lives = mean + sigma * (
                random.normal(size=shape) if normal else -random.gumbel(size=shape)
            )
            yield np.minimum(lives, limits).ravel(), (lives > limits).ravel()

    def _runout_limits(self) -> Floats:
        """A group that shows no stopping point of its own is taken to share that of the others."""
        own, cycles = self.batch.runout_limits(), self.batch.cycles
        shared = cycles[self.batch.runout].max(initial=0.0)
        return np.where(np.isinf(own) & (cycles <= shared), shared, own)
