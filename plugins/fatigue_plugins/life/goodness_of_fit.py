"""How well a distribution fits the lives of one stress level."""

from __future__ import annotations

import functools
from collections.abc import Iterator

import numpy as np

from fatigue_kernels.plugin import Batch, Confidence, Estimates, Floats, Values, fit_series
from fatigue_plugins.common.scatter import standard_loglik
from fatigue_plugins.kernels.life.ranks import anderson_darling, median_ranks
from fatigue_plugins.life.distribution import LifeDistribution

# Two parameters fit two lives equally well, whatever they are.
_FEWEST_FAILURES = 3
# A simulation with runouts stops once this many resamples fit worse (Besag and Clifford 1991).
_ENOUGH_WORSE = 100
_FIRST_BLOCK = 400
_ROWS_PER_BLOCK = 1 << 19


def rank_positions(batch: Batch) -> Floats:
    """Each failure's median rank; NaN for a runout."""
    position = np.empty(len(batch.cycles))
    median_ranks(batch.offsets, batch.runout, position)
    return position


def _standardised(model: LifeDistribution, batch: Batch, estimates: Estimates) -> Floats:
    rows = np.repeat(estimates.params.T, batch.sizes, axis=1)
    p = Values(dict(zip(model.names, rows, strict=True)))
    return model.standardise(p, batch.stress, batch.cycles)


def _log_survival(model: LifeDistribution, batch: Batch, estimates: Estimates) -> Floats:
    return standard_loglik(model.law, _standardised(model, batch, estimates), np.array(True))


def rank_errors(model: LifeDistribution, batch: Batch, estimates: Estimates) -> dict[str, Floats]:
    """Jung and Choi's Σ(F_rank − F_fit)² over the failures, and without the first and last."""
    failed = ~batch.runout
    misses = rank_positions(batch) + np.expm1(_log_survival(model, batch, estimates))
    squares, failures = np.where(failed, misses**2, 0.0), batch.total(failed)
    place: Floats = np.cumsum(failed) - np.repeat(np.cumsum(failures) - failures, batch.sizes)
    middle = (place > 1) & (place < np.repeat(failures, batch.sizes))
    return {
        "sse": batch.total(squares),
        "sse_middle": np.where(failures > 2, batch.total(squares * middle), np.nan),
    }


def _statistic(model: LifeDistribution, batch: Batch, estimates: Estimates) -> Floats:
    statistic = np.empty(len(batch))
    anderson_darling(batch.offsets, _log_survival(model, batch, estimates), batch.runout, statistic)
    testable = estimates.usable & (batch.total(~batch.runout) >= _FEWEST_FAILURES)
    return np.where(testable & ~batch.inspected, statistic, np.nan)


def goodness_of_fit(
    model: LifeDistribution, batch: Batch, estimates: Estimates, confidence: Confidence | None
) -> dict[str, Floats]:
    """Anderson and Darling's A², and the share of refitted repeats of the test that fit worse."""
    settings = confidence or Confidence(0.95)
    statistic, p = _statistic(model, batch, estimates), np.full(len(batch), np.nan)
    # Without runouts A² is a pivot, so one simulation serves every series of a size.
    shared = np.isfinite(statistic) & (batch.total(batch.runout) == 0) & (not model.held)
    kind: type = type(model)
    options = tuple(model.option.items())
    for size in np.unique(batch.sizes[shared]).tolist():
        null = _complete_null(kind, options, size, settings.seed, settings.resamples)
        chosen = shared & (batch.sizes == size)
        p[chosen] = (len(null) - np.searchsorted(null, statistic[chosen]) + 1) / (len(null) + 1)
    for series in np.flatnonzero(np.isfinite(statistic) & ~shared):
        one = slice(series, series + 1)
        part, fit = batch.take(one), estimates.take(one, batch)
        p[series] = _sequential_p(model, part, fit, statistic[series], settings)
    return {"gof_statistic": statistic, "gof_p": p}


def _simulate(
    model: LifeDistribution, batch: Batch, estimates: Estimates, seeds: list[int], total: int
) -> Iterator[Floats]:
    """The statistics of repeats that could be tested, in growing blocks."""
    random, done = np.random.default_rng(seeds), 0
    largest = max(1, _ROWS_PER_BLOCK // len(batch.cycles))
    while done < total:
        count = min(max(_FIRST_BLOCK, done), largest, total - done)
        block = model.simulate(batch, estimates, random, count)
        found = _statistic(model, block, fit_series(model, block))
        yield found[np.isfinite(found)]
        done += count


@functools.lru_cache(maxsize=256)
def _complete_null(
    kind: type[LifeDistribution],
    options: tuple[tuple[str, str], ...],
    size: int,
    seed: int,
    total: int,
) -> Floats:
    ones = np.ones(size)
    columns = {"stress": ones, "cycles": ones, "runout": np.zeros(size, bool)}
    standard = Estimates.empty(1, 2)
    standard.params[:] = 1.0
    test = Batch(np.array([0, size]), columns)
    blocks = _simulate(kind(dict(options)), test, standard, [seed, size], total)
    return np.sort(np.concatenate(list(blocks)))


def _sequential_p(
    model: LifeDistribution,
    batch: Batch,
    estimates: Estimates,
    statistic: float,
    settings: Confidence,
) -> float:
    # Each series has its own stream, chosen by a figure that units leave alone.
    fingerprint = round(1e4 * float((batch.log_cycles - batch.log_cycles[0]).sum()))
    worse = np.zeros(0, bool)
    for found in _simulate(
        model, batch, estimates, [settings.seed, fingerprint], settings.resamples
    ):
        worse = np.append(worse, found >= statistic)
        if worse.sum() >= _ENOUGH_WORSE:
            return _ENOUGH_WORSE / (int(np.flatnonzero(worse)[_ENOUGH_WORSE - 1]) + 1)
    return (int(worse.sum()) + 1) / (len(worse) + 1) if len(worse) else np.nan
