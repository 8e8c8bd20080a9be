"""Fewer readings, where successive steps are not independent as a gamma process takes them.

Growth that stays fast for a while, and reading error, both matter less over longer steps.
"""

from __future__ import annotations

import bisect
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fatigue_kernels.plugin import Batch, Estimates, Flags, Floats, Ints, Status
from fatigue_plugins.cracks.paths import path_begins, rises
from fatigue_plugins.kernels.cracks.paris_fit import SHAPE

# No path is thinned to fewer steps, and no series to fewer steps than its paths and this.
_FEWEST_STEPS, _FEWEST_REPEATS = 3, 8
# Falls in up to this share of the steps, and one more, are slips and not the gauge's scatter.
_STRAY = 0.01
#: The normal point of a two-sided test at 1 %.
PLAIN = 2.576
# Loads that differ by more than this, in the logarithm, are not merged into one step.
_NEW_LOAD = 0.05

#: Given fewer readings of some series, and which series these are, it fits them.
Refit = Callable[[Batch, Ints], Estimates]


def _kept(batch: Batch, keep: Flags) -> Batch:
    """The load of a merged step is the cubic mean of its parts' loads: they are all but equal."""
    rows = np.flatnonzero(keep)
    columns = {name: column[rows] for name, column in batch.columns.items()}
    begins, log_factor = path_begins(batch), batch.columns["log_factor"]
    if (np.abs(rises(log_factor, begins)) > 0).any():
        spans = np.nan_to_num(rises(batch.cycles, begins))
        step: Ints = np.cumsum(keep) - keep
        own = np.append(log_factor[rows], 0.0)[step]
        work, time = (np.bincount(step, w) for w in (spans * np.exp(3 * (log_factor - own)), spans))
        columns["log_factor"] += np.log(np.where(time > 0, work / time, 1.0))[: len(rows)] / 3
    return Batch(np.searchsorted(rows, batch.offsets), columns)


def halved(batch: Batch, chosen: Flags | bool = True) -> Batch:
    """Every other reading of the chosen series' paths, with the first and the last."""
    begins = path_begins(batch)
    firsts = np.flatnonzero(begins)
    counts = np.diff(firsts, append=len(begins))
    owners = np.searchsorted(batch.offsets, firsts, side="right") - 1
    whole = (counts < 2 * _FEWEST_STEPS) | ~np.broadcast_to(chosen, len(batch))[owners]
    # Counted from the end, an odd step comes first, and joins the next so as not to stay short.
    keep = (np.repeat(firsts + counts, counts) - np.arange(len(begins))) & 1 == 1
    keep[firsts[counts > 2 * _FEWEST_STEPS] + 1] = False
    keep |= begins | np.repeat(whole, counts)
    keep[:-1] |= np.abs(rises(batch.columns["log_factor"], begins)[1:]) > _NEW_LOAD
    return _kept(batch, keep)


def thinned(batch: Batch, stride: int) -> Batch:
    for _ in range(stride.bit_length() - 1):
        batch = halved(batch)
    return batch


def _widest_stride(batch: Batch) -> Floats:
    paths = batch.total(path_begins(batch))
    # Rounding takes a path of 2.5 steps to 3.
    return (batch.sizes - paths) / np.maximum(
        (_FEWEST_STEPS - 0.5) * paths, paths + _FEWEST_REPEATS
    )


def rising(batch: Batch) -> tuple[Batch, Ints]:
    """Readings that never fall, and the stride of each series. No model has a say in the choice,
    so that the likelihoods of all variants can be compared.
    """

    def falls(batch: Batch) -> Flags:
        return rises(batch.columns["crack"], path_begins(batch)) < 0

    strides, widest, fewer = np.ones(len(batch), np.int64), _widest_stride(batch), batch
    noisy = batch.total(falls(batch)) > 1 + _STRAY * batch.sizes
    while (noisy := noisy & (2 * strides <= widest)).any():
        # Where falls have only just ceased, reading error still outweighs the scatter of growth.
        strides[noisy] *= 2
        fewer, noisy = halved(fewer, noisy), noisy & (fewer.total(falls(fewer)) > 0)
    begins, crack = path_begins(fewer), fewer.columns["crack"]
    edges, keep = np.append(np.flatnonzero(begins), len(crack)), np.ones(len(crack), bool)
    for path in np.unique(np.cumsum(begins)[falls(fewer)]):
        own = slice(edges[path - 1], edges[path])
        keep[own] = _longest_rise(crack[own].tolist())
    return _kept(fewer, keep), strides


def _longest_rise(sizes: list[float]) -> Flags:
    """The most readings that never fall. So a slip costs one reading, if too large or too small."""
    ends: list[float] = []
    lengths = []
    for size in sizes:
        lengths.append(place := bisect.bisect_right(ends, size))
        ends[place : place + 1] = [size]
    keep, wanted = np.zeros(len(sizes), bool), len(ends) - 1
    for i in reversed(range(len(sizes))):
        if lengths[i] == wanted:
            keep[i], wanted = True, wanted - 1
    return keep


def independent_steps(batch: Batch, found: Estimates, refit: Refit) -> tuple[Ints, Estimates]:
    """Each series' stride, and its fit there.

    Independent steps give the same c at every stride. The strides are doubled, and each pair is
    put to an F test, as in an analysis of variance. A stride that fails is too short, and so as a
    rule is the next, where the test has less power: so four times the longest that fails is taken.
    """
    widest, fits = np.where(found.usable, _widest_stride(batch), 0.0), [found]
    series, fewer = np.arange(len(batch)), batch
    while len(places := np.flatnonzero(widest[series] >= (stride := 2 ** len(fits)))):
        fewer = halved(fewer if len(places) == len(series) else fewer.take(places))
        series, fit = series[places], Estimates.empty(*found.params.shape)
        fit.status[:] = Status.UNFIT
        # The dearest fit, at a stride of 2, tells little that longer strides do not.
        places = np.flatnonzero((stride > 2) | (widest[series] < 8))
        if len(places):
            some = fewer if len(places) == len(series) else fewer.take(places)
            fit.put(series[places], batch, refit(some, series[places]))
        fits.append(fit)
    usable = np.array([fit.usable for fit in fits])
    params = np.where(usable[..., None], [fit.params for fit in fits], np.nan)
    covariance = np.array([fit.covariance for fit in fits])
    # The variance of ln c is about 2 over the number of steps that tell of it.
    steps = 2 * params[..., SHAPE] ** 2 / covariance[..., SHAPE, SHAPE]
    squares, wanted = steps / params[..., SHAPE], np.zeros(len(batch), np.int64)
    for i in range(len(fits) - 1):
        # Those of the long steps, less the parameters fitted, and those that only short ones add.
        long, short = steps[i + 1 :] - 2, steps[i] - steps[i + 1 :]
        ratio = np.maximum(squares[i] / squares[i + 1 :] - 1, 0.0) * long / short
        differ = (np.abs(_normal_score(ratio, short, long)) > PLAIN) & (np.minimum(short, long) > 2)
        wanted[differ.any(axis=0)] = i + 2
    levels = np.arange(len(fits))[:, None]
    level = np.where(usable & (levels <= wanted), levels, 0).max(axis=0)
    own = level, np.arange(len(batch))
    return 2**level, replace(found, params=params[own], covariance=covariance[own])


def _normal_score(ratio: Floats, above: Floats, below: Floats) -> Floats:
    """Of a ratio of variances with these degrees of freedom, by its cube root."""
    root, above, below = np.cbrt(ratio), 2 / (9 * above), 2 / (9 * below)
    return np.asarray(((1 - below) * root - (1 - above)) / np.sqrt(below * root**2 + above))
