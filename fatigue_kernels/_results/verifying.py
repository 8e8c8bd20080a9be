"""Whether the estimates of a saved fit belong to its data, which an editor may have changed."""

from __future__ import annotations

import numpy as np

from fatigue_kernels._core.batch import Batch
from fatigue_kernels._core.contract import ModelContract, defines
from fatigue_kernels._core.dataset import Dataset
from fatigue_kernels._core.estimates import Estimates, Status
from fatigue_kernels._inference.fitting import fit_series
from fatigue_kernels._models.averaged import Averaged
from fatigue_kernels._models.model import Model
from fatigue_kernels.kernels.jit import Flags, Floats

# What a later release's arithmetic may change: of a log-likelihood, and of a standard error.
_LOGLIK_SLACK, _ERROR_SLACK = 1e-3, 0.02
# An extra of a sampled fit, which no refit repeats: a sum over its data and estimates.
_FINGERPRINT = "_fingerprint"


def verify(model: Model, dataset: Dataset, estimates: Estimates) -> None:
    """Raise ``ValueError`` naming what cannot be so."""
    sound = np.setdiff1d(np.arange(len(dataset.batch)), list(dataset.problems))
    if len(sound):
        _check_data(dataset.batch.take(sound))
    usable = np.flatnonzero(estimates.usable)
    if not np.isin(usable, sound).all():
        raise ValueError("a series with a bad row has a fit")
    if not len(usable):
        return
    batch, estimates = dataset.batch.take(usable), estimates.take(usable, dataset.batch)
    with np.errstate(all="ignore"):
        if not isinstance(model, Averaged):
            _check_estimates(model, batch, estimates)
            return
        total = np.zeros(len(batch))
        for member in model.members(batch, estimates):
            _check_estimates(member.model, member.batch, member.estimates)
            total[member.series] += member.weight
        if not np.allclose(total, 1.0):
            raise ValueError("the weights of its models do not add up to 1")


def _check_data(batch: Batch) -> None:
    cracks = "crack" in batch.columns
    for name in ("cycles", "crack") if cracks else ("stress", "cycles"):
        column = batch.columns[name]
        for value in column[~(np.isfinite(column) & ((column >= 0) if cracks else (column > 0)))]:
            raise ValueError(f"its {name} cannot be {value:g}")
    if (after := batch.failed_after) is not None:
        for value in after[(after < 0) | (after >= batch.cycles) | (batch.runout & (after >= 0))]:
            raise ValueError(f"its failed_after cannot be {value:g}")


def _check_estimates(model: ModelContract, batch: Batch, estimates: Estimates) -> None:
    for parameter, column in zip(model.parameters, estimates.params.T, strict=True):
        allowed = np.isfinite(column) & (column >= parameter.lower) & (column <= parameter.upper)
        if parameter.name in model.held:
            allowed &= np.isclose(column, model.held[parameter.name], rtol=1e-9, atol=0)
        for value in column[~allowed]:
            raise ValueError(f"{parameter.name} of {model.spec} cannot be {value:g}")
    variance = np.diagonal(estimates.covariance, axis1=1, axis2=2)
    if (variance[estimates.status == int(Status.OK)] < 0).any():
        raise ValueError("a variance is negative")
    first = batch.columns.get("stress", batch.columns.get("specimen"))
    assert first is not None
    within = np.diff(batch.series_of_row) == 0
    ordered = (np.diff(first) > 0) | ((np.diff(first) == 0) & (np.diff(batch.cycles) >= 0))
    if (within & ~ordered).any() or not _belong(model, batch, estimates).all():
        raise ValueError(
            "its estimates do not belong to its data, so one of them was edited; fit the data again"
        )


def _belong(model: ModelContract, batch: Batch, estimates: Estimates) -> Flags:
    """By the likelihood at the estimates; where that does not settle it, by fitting from them."""
    agree = np.zeros(len(batch), bool)
    if model.likelihood and defines(model, "loglik"):
        p = model.row_values(batch, estimates)
        agree = _same_height(batch.total(model.row_loglik(p, batch)), estimates.loglik)
    if len(rest := np.flatnonzero(~agree)):
        part, saved = batch.take(rest), estimates.take(rest, batch)
        again = fit_series(model, part, start=saved.params)
        agree[rest] = _same_fit(again, saved)
        if not agree.all():  # an estimator that draws random numbers cannot be checked
            agree[rest] |= again.usable & ~_same_fit(
                again, fit_series(model, part, start=saved.params)
            )
    return agree


def _same_height(one: Floats, other: Floats) -> Flags:
    return np.isclose(one, other, rtol=1e-9, atol=_LOGLIK_SLACK, equal_nan=True)


def _same_fit(again: Estimates, saved: Estimates) -> Flags:
    error = np.sqrt(np.nan_to_num(np.abs(np.diagonal(saved.covariance, axis1=1, axis2=2))))
    slack = _ERROR_SLACK * error + 1e-4 * np.abs(saved.params) + 1e-9
    near = (np.abs(again.params - saved.params) <= slack).all(axis=1)
    if _FINGERPRINT in again.extras:
        near &= np.isclose(
            again.extras[_FINGERPRINT], saved.extras.get(_FINGERPRINT, np.nan), 1e-11
        )
    return np.asarray(near & _same_height(again.loglik, saved.loglik))
