"""The critical value of a signed likelihood-ratio root, by simulating the test at the bound.

How the root is spread depends on how many specimens run out, and on which levels. What counts is
its spread if the truth lies at the bound, so the repeats are drawn from the likeliest fit there.
Repeats of the best fit itself give bounds that hold 70 to 90 % of the time for 95 %.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from fatigue_kernels._core.batch import Batch
from fatigue_kernels._core.contract import ModelContract
from fatigue_kernels._core.estimates import Estimates, Status, Values
from fatigue_kernels._core.hooks import fit_takes
from fatigue_kernels._core.query import Answers, AtMost, Confidence
from fatigue_kernels._inference.bounds import resampling
from fatigue_kernels._inference.fitting import fit_series
from fatigue_kernels.kernels.jit import Flags, Floats, Ints

#: The truth is put at the profile bound of this level whatever the confidence, so that a bound
#: cannot rise with its confidence.
TRUTH_LEVEL = 0.95
# The 95 % point of this many normal roots errs by a twentieth of the bound's margin. They do,
# unless more than the spare share of them cannot be fitted.
_ENOUGH, _SPARE = 599, 0.25
# Roots closer than this are one outcome, as repeats of pass-or-fail tests often are.
_SAME_ROOT = 1e-4


def signed_root(sign: Floats, best: Floats, constrained: Floats) -> Floats:
    return np.asarray(np.sign(sign) * np.sqrt(2 * np.maximum(best - constrained, 0.0)))


@dataclass
class Claims:
    """For each series of ``batch``, a claim to be tested: that the curve passes a ``pin``, or
    that the parameters have the values in ``held``.
    """

    model: ModelContract
    batch: Batch
    #: The best fit, and the likeliest one that meets the claim.
    best: Estimates
    truth: Estimates
    #: Given fits and whose claim each is to meet: positive where the fit exceeds the claim.
    excess: Callable[[Values, Ints], Floats]
    pin: Floats | None = None
    held: Floats | None = None

    def take(self, chosen: Ints) -> Claims:
        return Claims(
            self.model,
            self.batch.take(chosen),
            self.best.take(chosen, self.batch),
            self.truth.take(chosen, self.batch),
            lambda p, claim: self.excess(p, chosen[claim]),
            None if self.pin is None else self.pin[chosen],
            None if self.held is None else self.held[chosen],
        )


@dataclass
class CriticalRoots:
    """An entry per claim."""

    critical: Floats
    resamples: Ints
    unfitted: Ints


class Tally:
    """For each series, the count of the simulation that lost the largest share of its repeats."""

    def __init__(self) -> None:
        self._worst: dict[int, tuple[float, int, int]] = {}

    def add(self, series: Ints, found: CriticalRoots) -> None:
        for one, total, lost in zip(
            series.tolist(), found.resamples.tolist(), found.unfitted.tolist(), strict=True
        ):
            self._worst[one] = max(self._worst.get(one, (0.0, 0, 0)), (lost / total, total, lost))

    def report(self, answers: Answers) -> None:
        for series, (_, total, lost) in self._worst.items():
            resampling.report_unfitted(answers, series, total, lost)


def first_resamples(confidence: Confidence) -> int:
    enough = (
        isinstance(confidence.resamples, AtMost)
        and resampling.fewest_resamples(confidence) <= _ENOUGH
    )
    return _ENOUGH if enough else confidence.resamples


def calibrate(claims: Claims, confidence: Confidence, level: float) -> CriticalRoots:
    """The root that a true claim stays below with the chance ``level``."""
    first = replace(confidence, resamples=first_resamples(confidence))
    found = _calibrate(claims, first, level)
    short = np.flatnonzero(found.unfitted > _SPARE * first.resamples)
    if len(short) and first.resamples < confidence.resamples:
        again = _calibrate(claims.take(short), confidence, level)
        for name, column in vars(again).items():
            getattr(found, name)[short] = column
    return found


def _calibrate(claims: Claims, confidence: Confidence, level: float) -> CriticalRoots:
    from scipy.special import ndtri

    model, everyone = claims.model, np.arange(len(claims.batch))
    side, certainty = (1.0, level) if level >= 0.5 else (-1.0, 1 - level)
    normal = float(ndtri(certainty))
    sign = claims.excess(model.values(claims.batch, claims.best), everyone)
    observed = side * signed_root(sign, claims.best.loglik, claims.truth.loglik)
    roots, survived = _simulate(claims, confidence)
    roots *= side
    fitted = (~np.isnan(roots)).sum(axis=1)

    # With few failures the roots lie in clusters, one for each count, and a quantile hardly moves
    # until it jumps. The share of repeats beyond the real test tells how far the bound must go.
    beyond = (roots >= observed[:, None] - _SAME_ROOT).sum(axis=1) + survived * (side > 0)
    by_share = observed + normal + ndtri((beyond + 0.5) / (fitted + survived + 1))
    by_share[by_share < normal] = -np.inf  # too few lie beyond it for their share to tell
    critical = np.maximum(resampling.order_statistic(roots, certainty), by_share)

    # Leaving out the repeats that cannot be fitted takes away the most hopeful ones, and repeats
    # of a fit on an edge crowd onto it. Neither may make a design value bolder than the profile's.
    unfitted = confidence.resamples - fitted - survived
    doubtful = (claims.best.status == Status.BOUNDARY) | (claims.truth.status == Status.BOUNDARY)
    doubtful |= unfitted > (1 - certainty) * confidence.resamples
    doubtful |= side > 0 and claims.pin is not None
    critical = np.where(doubtful, np.maximum(critical, normal), critical)
    return CriticalRoots(side * critical, np.full(len(fitted), int(confidence.resamples)), unfitted)


def _simulate(claims: Claims, confidence: Confidence) -> tuple[Floats, Ints]:
    """Each claim's roots, NaN for a repeat without a fit; and how many of those get a bound
    all the same, since no specimen failed.
    """
    model, count = claims.model, len(claims.batch)
    roots, survived = [], np.zeros(count, np.int64)
    for repeats, owner in _blocks(claims, confidence):
        start = claims.truth.params[owner]
        best = fit_series(model, repeats, start=start)
        found, usable = np.full(len(repeats), np.nan), np.flatnonzero(best.usable)
        if len(usable) < len(repeats):
            if "runout" in repeats.columns:
                unbroken: Flags = repeats.total(~repeats.runout) == 0
                survived += np.bincount(owner[unbroken], minlength=count)
            repeats, best = repeats.take(usable), best.take(usable, repeats)
            owner, start = owner[usable], start[usable]
        if len(usable):
            pin, held = (
                None if rows is None else rows[owner] for rows in (claims.pin, claims.held)
            )
            height = fit_series(model, repeats, held=held, start=start, pin=pin).loglik
            sign = claims.excess(model.values(repeats, best), owner)
            found[usable] = signed_root(sign, best.loglik, height)
        roots.append(found)
    if claims.pin is None:
        survived[:] = 0
    elif len(some := np.flatnonzero(survived)):
        chance = model.log_chance_of_no_failure(claims.batch.take(some), claims.pin[some])
        survived[some[np.isnan(chance)]] = 0
    return np.concatenate(roots).reshape(count, -1), survived


def _blocks(claims: Claims, confidence: Confidence) -> Iterator[tuple[Batch, Ints]]:
    """All repeats in order, with the claim of each. Small tests share a block, to share calls."""
    parts: list[Batch] = []
    owners: list[int] = []
    rows = 0
    for claim in range(len(claims.batch)):
        one = slice(claim, claim + 1)
        test, truth = claims.batch.take(one), claims.truth.take(one, claims.batch)
        for part in resampling.draw_repeats(claims.model, test, truth, confidence):
            parts.append(part)
            owners.append(claim)
            rows += int(part.offsets[-1])
            if 8 * rows >= resampling.ROWS_PER_BLOCK:
                yield _joined(parts), np.repeat(owners, list(map(len, parts)))
                parts, owners, rows = [], [], 0
    if parts:
        yield _joined(parts), np.repeat(owners, list(map(len, parts)))


def _joined(parts: list[Batch]) -> Batch:
    if len(parts) == 1:
        return parts[0]
    offsets = np.cumsum(np.concatenate([[0], *(part.sizes for part in parts)]))
    columns = {
        name: np.concatenate([part.columns[name] for part in parts]) for name in parts[0].columns
    }
    return Batch(offsets, columns)


def likeliest(
    model: ModelContract,
    batch: Batch,
    best: Estimates,
    pin: Floats | None = None,
    held: Floats | None = None,
) -> Estimates:
    """The fit under a constraint: from near the best fit, or from scratch if that gets higher."""
    near = fit_series(model, batch, held=held, start=best.params, pin=pin)
    if not fit_takes(model, "start"):
        return near
    fresh = fit_series(model, batch, held=held, pin=pin)
    better = np.flatnonzero(~np.isnan(fresh.loglik) & ~(near.loglik + 1e-6 > fresh.loglik))
    if len(better):
        near.put(better, batch, fresh.take(better, batch))
    return near
