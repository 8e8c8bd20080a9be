"""Call a model's ``fit`` hook on chunks of series, and check what comes back."""

from __future__ import annotations

import numpy as np

from fatigue_kernels._core.batch import Batch
from fatigue_kernels._core.contract import ModelContract
from fatigue_kernels._core.dataset import Dataset
from fatigue_kernels._core.estimates import Estimates, Status
from fatigue_kernels._core.hooks import Nonsense, check_array, fit_takes, hooks, isolate
from fatigue_kernels._core.parallel import Progress, for_chunks
from fatigue_kernels._core.remarks import Remark
from fatigue_kernels._inference.inspections.fit import fit_inspected
from fatigue_kernels._inference.numerical.fit import fit_numerically
from fatigue_kernels.kernels.jit import Floats


def fit_dataset(
    model: ModelContract, dataset: Dataset, progress: Progress | None = None
) -> Estimates:
    """Fit the sound series; one with a bad row is ``unfit``, with that row as the reason."""
    batch = dataset.batch
    if not dataset.problems:
        estimates = fit_series(model, batch, progress=progress)
    else:
        estimates = Estimates.empty(len(batch), len(model.parameters))
        for series, problem in dataset.problems.items():
            estimates.mark(series, Status.UNFIT, Remark("bad-row", problem))
        usable = estimates.usable

        def work(chunk: slice) -> None:  # chunk by chunk, so that the batch is never copied whole
            sound = chunk.start + np.flatnonzero(usable[chunk])
            if len(sound):
                estimates.put(sound, batch, fit_series(model, batch.take(sound)))

        for_chunks(batch.offsets, work, progress)
    estimates.loglik[estimates.loglik == -np.inf] = np.nan
    return estimates


def fit_series(
    model: ModelContract,
    batch: Batch,
    *,
    held: Floats | None = None,
    start: Floats | None = None,
    pin: Floats | None = None,
    progress: Progress | None = None,
) -> Estimates:
    """Fit every series of ``batch`` on all threads. Never raises for a fault in the model.

    ``held``, ``start`` and ``pin`` are as for ``Model.fit``; each may be a single row for all
    series, and ``held`` defaults to what the model string holds. A series without a usable fit
    has no numbers, except a ``loglik`` of minus infinity if the request is impossible.
    """
    count, size = len(batch), len(model.parameters)
    requests = (
        (held_row(model) if model.held else np.nan) if held is None else held,
        np.nan if start is None else start,
        np.nan if pin is None else pin,
    )
    # A kernel that cannot do what is asked leaves it to the model's NumPy likelihood.
    compiled = (pin is None or fit_takes(model, "pin")) and (
        held is None or fit_takes(model, "held")
    )

    def fit(part: Batch, held: Floats, start: Floats, pin: Floats) -> Estimates:
        if compiled:
            found = hooks(model).fit(batch=part, held=held, start=start, pin=pin)
        else:
            found = fit_numerically(model, part, held, start, pin)
        return _checked(model, part, found)

    def call(chosen: slice) -> Estimates:
        part = batch if chosen.stop - chosen.start == count else batch.take(chosen)
        rows = np.empty((len(part), size)), np.empty((len(part), size)), np.empty((len(part), 3))
        for row, request in zip(rows, requests, strict=True):
            several = isinstance(request, np.ndarray) and request.ndim == 2
            row[:] = request[chosen] if several else request  # type: ignore[index]
        if part.failed_after is None:
            return fit(part, *rows)
        return _checked(model, part, fit_inspected(model, fit, part, *rows))

    def broken(message: str) -> Estimates:
        failed = Estimates.empty(1, size)
        failed.mark(0, Status.FAILED, message)
        return failed

    if count == 1:
        only = isolate(model, 1, call, broken)[0][1]
        if progress:
            progress(1, 1)
        return only
    estimates = Estimates(
        np.empty((count, size)),
        np.empty((count, size, size)),
        np.empty(count),
        np.empty(count, np.int8),
        np.empty(count, object),
    )

    def work(chunk: slice) -> None:
        for chosen, part in isolate(model, chunk.stop - chunk.start, call, broken, chunk.start):
            estimates.put(chosen, batch, part)

    for_chunks(batch.offsets, work, progress)
    return estimates


def held_row(model: ModelContract) -> Floats:
    return np.array([model.held.get(parameter.name, np.nan) for parameter in model.parameters])


def _checked(model: ModelContract, batch: Batch, found: object) -> Estimates:
    if not isinstance(found, Estimates):
        raise Nonsense(f"fit gave {type(found).__name__}, not Estimates")
    count, size = len(batch), len(model.parameters)
    check_array("params", found.params, (count, size))
    check_array("covariance", found.covariance, (count, size, size))
    check_array("loglik", found.loglik, (count,))
    check_array("status", found.status, (count,), "i")
    check_array("message", found.message, (count,), "O")
    for name, column in found.extras.items():
        check_array(name, column, (count,))
    for name, column in found.by_level.items():
        check_array(name, column, (int(batch.offsets[-1]),))
    if model.likelihood is None:
        found.loglik[:] = np.nan

    total = found.params.sum() + (0.0 if model.likelihood is None else found.loglik.sum())
    if found.status.any() or not np.isfinite(total):
        _blank_unusable(model, batch, found)
    for i, parameter in enumerate(model.parameters):
        column = found.params[:, i]
        if (parameter.lower > -np.inf and (column < parameter.lower).any()) or (
            parameter.upper < np.inf and (column > parameter.upper).any()
        ):
            raise Nonsense(f"{parameter.name} lies outside its declared limits")
    for name, value in model.held.items():  # exactly as typed, whatever the kernel's coordinates
        np.copyto(found.params[:, model.names.index(name)], value, where=found.usable)
    return found


def _blank_unusable(model: ModelContract, batch: Batch, found: Estimates) -> None:
    if found.status.min() < 0 or found.status.max() > int(Status.FAILED):
        raise Nonsense("a status is none of the four")
    sound = np.isfinite(found.params).all(axis=1)
    if model.likelihood is not None:
        sound &= np.isfinite(found.loglik)
    if (found.usable & ~sound).any():
        raise Nonsense("a fit that it calls usable has numbers that are not finite")
    lost = ~found.usable
    found.params[lost] = found.covariance[lost] = np.nan
    found.loglik[lost & ((found.loglik != -np.inf) | (found.status == int(Status.FAILED)))] = np.nan
    for column in found.extras.values():
        column[lost] = np.nan
    for column in found.by_level.values():
        column[np.repeat(lost, batch.sizes)] = np.nan
