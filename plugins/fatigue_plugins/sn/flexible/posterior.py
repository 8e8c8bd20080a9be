"""The posteriors of some series: their specimens as the sampler takes them, and their draws."""

from __future__ import annotations

import functools
import zlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fatigue_kernels.plugin import Batch, Flags, Floats
from fatigue_plugins.kernels.sn.flexible.likelihood import CURVE_ROWS
from fatigue_plugins.kernels.sn.flexible.sampler import Tests, sample
from fatigue_plugins.kernels.sn.flexible.single import Singles
from fatigue_plugins.sn.flexible.curves import Curves
from fatigue_plugins.sn.flexible.terms import Term

# Logarithms are rounded to this, so that a change of units changes no random choice.
_GRID = 2.0**-20


@dataclass
class Posterior:
    """The arrays have a row per series, and a column per draw or else one."""

    curves: Curves
    #: The failures' means of ln life and ln stress, about which the curves are written.
    log_life: Floats
    log_stress: Floats
    #: For each term: its coefficient, and the failures' mean of its values.
    coefficients: Floats
    term_means: Floats
    mixed: Flags

    def height(self, values: Sequence[Floats]) -> Floats:
        """The ln stress that the curves' zero stands for, where the terms have these values."""
        terms = zip(self.coefficients, self.term_means, values, strict=True)
        return sum((b * (mean - value) for b, mean, value in terms), self.log_stress)


def draw_posterior(
    batch: Batch,
    terms: Sequence[Term],
    batch_column: str | None,
    held_slope: Floats,
    seed: int,
    size: int,
    rounds: int,
) -> Posterior:
    """``rounds`` records of a population of that ``size``. Every series must have a failure."""
    failed, life, series = ~batch.runout, batch.log_cycles, batch.series_of_row
    outlasted, failed_by = life, np.where(failed, life, np.inf)
    if (after := batch.failed_after) is not None:
        outlasted = np.where(np.isnan(after), life, np.log(after))
        life = np.where(outlasted > -np.inf, (outlasted + life) / 2, life)

    def mean(values: Floats) -> Floats:
        return batch.total(values * failed) / batch.total(failed)

    log_life, log_stress = mean(life), mean(batch.log_stress)
    stress = batch.log_stress - log_stress[series]
    covariates, (means, spreads) = (
        np.empty((len(terms), len(life))),
        np.empty((2, len(terms), len(batch))),
    )
    for place, term in enumerate(terms):
        values = term.of(batch.further[term.covariate.column])
        means[place], spreads[place] = mean(values), term.spreads(batch, values)
        stress = stress + term.prior_mean * (values - means[place, series])
        covariates[place] = (values - means[place, series]) * spreads[place, series]

    lives = _rounded(np.where(failed, life - log_life[series], np.inf))
    codes, order = np.empty(0), np.arange(len(life))
    if batch_column:
        order = np.lexsort((outlasted != failed_by, batch.further[batch_column], series))
        codes = batch.further[batch_column][order]
    # The stream depends on the data, so that series do not share one sampling error.
    fingerprints = batch.total(np.where(failed, np.abs(lives), 0.0)) / _GRID
    tests = Tests(
        np.array(batch.offsets),
        _rounded(stress)[order],
        _rounded(outlasted - log_life[series])[order],
        _rounded(failed_by - log_life[series])[order],
        np.ascontiguousarray(_rounded(covariates)[:, order]),
        codes,
        lives[np.lexsort((lives, series))],
        np.array([zlib.crc32(f"{seed} {mark:.0f}".encode()) for mark in fingerprints], np.int64),
    )
    draws, mixed = (
        np.zeros((len(batch), CURVE_ROWS + len(terms), size * rounds), np.float32),
        np.empty(len(batch), bool),
    )
    sample(tests, np.array(held_slope), _noise(), size, draws, mixed)
    # An odd number of draws has one median, whichever way they are ordered.
    rows = draws[:, :, 1:].astype(np.float64).swapaxes(0, 1)
    coefficients = rows[CURVE_ROWS:]
    for place, term in enumerate(terms):
        if term.is_ratio:  # tests at one ratio leave its exponent to the prior
            coefficients[place, ~coefficients[place].any(axis=1)] = np.resize(
                _noise()[0], rows.shape[2]
            )
        coefficients[place] = term.prior_mean + spreads[place, :, None] * coefficients[place]
    centres = log_life[:, None], log_stress[:, None]
    return Posterior(Curves(*rows[:CURVE_ROWS]), *centres, coefficients, means[..., None], mixed)


@functools.cache
def _noise() -> Singles:
    """Exact quantiles of the two laws, in an order that no version of NumPy changes."""
    from scipy.special import ndtri

    shares, random = (np.arange(1 << 17) + 0.5) / (1 << 17), np.random.RandomState(0)
    return np.array([random.permutation(x) for x in (ndtri(shares), -np.log(shares))], np.float32)


def _rounded(values: Floats) -> Floats:
    return np.round(values / _GRID) * _GRID
