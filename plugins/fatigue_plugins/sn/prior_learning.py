"""The prior on slope and scatter under which the series of a database are likeliest."""

from __future__ import annotations

import logging
import math

import numpy as np

from fatigue_kernels.kernels import codes
from fatigue_kernels.kernels.scatter import NORMAL
from fatigue_kernels.plugin import Batch, Floats, InputError, for_chunks
from fatigue_plugins.common.fitting import fit_straight_lines
from fatigue_plugins.kernels.sn.informed.nodes import Prior
from fatigue_plugins.kernels.sn.informed.posterior import FOR_MOMENTS, summarise

_FEWEST_SERIES, _ENOUGH_SERIES = 5, 30
#: A spread that reaches this has run away: series a factor of 50 apart would be ordinary.
_WIDEST = 2.0


def learn_settings(batch: Batch) -> dict[str, float]:
    """The options of ``informed``."""
    lines, code = fit_straight_lines(batch.logs, NORMAL, np.full((len(batch), 3), np.nan))
    used, log = np.flatnonzero(code == codes.OK), logging.getLogger("fatigue_kernels")
    counted = f"{len(used):,} of {len(batch):,} series have three failures or more on two levels"
    if len(used) < _FEWEST_SERIES:
        raise InputError(f"{counted}, and a prior needs at least {_FEWEST_SERIES} such")
    prior = _likeliest_prior(batch.take(used), lines.params[used])
    if len(used) < len(batch):
        log.warning("%s, with some scatter; the prior is learnt from those", counted)
    if len(used) < _ENOUGH_SERIES:
        log.warning("a prior from only %d series is rough, and was widened for that", len(used))
    return {
        "k_median": math.exp(prior.u),
        "k_spread": min(prior.u_spread, 3),
        "sigma_median": math.exp(prior.v),
        "sigma_spread": min(prior.v_spread, 3),
        "correlation": round(prior.correlation, 2) + 0,
    }


def _likeliest_prior(batch: Batch, lines: Floats) -> Prior:
    """Maximise the product of the series' marginal likelihoods, from their own ``lines``.

    Two things matter only in a small database. A factor √|Σ| keeps the spreads off zero (Chung et
    al. 2015), and they are then widened for their own uncertainty, as in a prediction interval.
    """
    from scipy.optimize import minimize

    falling, count = lines[lines[:, 1] < 0], len(batch)
    if 2 * len(falling) < count:
        raise InputError("in most of these series life does not fall with stress; check the data")
    u, v = np.median(np.log(np.abs(falling[:, 1:])), axis=0)
    spreads = math.log(0.01), math.log(_WIDEST)
    limits = [(u - 3, u + 3), spreads, (v - 3, v + 3), spreads, (-2.0, 2.0)]
    start = [u, math.log(0.5), v, math.log(0.5), 0.0]
    options = {"gtol": 2e-4, "ftol": 1e-8, "maxiter": 100}
    best = minimize(_cost, start, (batch,), "L-BFGS-B", jac=True, bounds=limits, options=options)
    prior = _prior(best.x)
    if max(prior.u_spread, prior.v_spread, abs(prior.u - u)) > 0.999 * _WIDEST or not (
        np.abs(best.jac[[0, 2]] * [prior.u_spread, prior.v_spread]).max() < 0.02
    ):
        raise InputError(
            "these series are too unlike each other, or say too little of their slopes, to give "
            "a prior; keep to one kind of material and test, or type a prior"
        )
    widen = math.sqrt((1 + 1 / count) * (count - 1) / (count - 3))
    return prior._replace(u_spread=prior.u_spread * widen, v_spread=prior.v_spread * widen)


def _prior(theta: Floats) -> Prior:
    u, log_u_spread, v, log_v_spread, angle = theta.tolist()
    return Prior(u, math.exp(log_u_spread), v, math.exp(log_v_spread), math.tanh(angle))


def _cost(theta: Floats, batch: Batch) -> tuple[float, Floats]:
    """Per series. By Fisher's identity, its gradient needs only the posterior moments."""
    prior, count = _prior(theta), len(batch)
    evidence, means, covariance = np.empty(count), np.empty((count, 2)), np.empty((count, 2, 2))

    def work(chunk: slice) -> None:
        found = summarise(batch.take(chunk).logs, prior, FOR_MOMENTS)
        evidence[chunk], means[chunk] = found.evidence, found.means[:, :2]
        covariance[chunk] = found.covariance[:, :2, :2]

    for_chunks(batch.offsets, work)
    spread, rho = np.array([prior.u_spread, prior.v_spread]), prior.correlation
    z, alone = (means - [prior.u, prior.v]) / spread, 1 - rho**2
    (uu, uv), (_, vv) = z.T @ z / count + covariance.mean(axis=0) / np.outer(spread, spread)
    by_mean = (z - rho * z[:, ::-1]).mean(axis=0) / (alone * spread)
    kept = 1 - 1 / count
    by_spread = (np.array([uu, vv]) - rho * uv) / alone - kept
    by_angle = kept * rho + (uv * (1 + rho**2) - rho * (uu + vv)) / alone
    value = evidence.mean() + math.log(spread.prod() * math.sqrt(alone)) / count
    return -value, -np.array([by_mean[0], by_spread[0], by_mean[1], by_spread[1], by_angle])
