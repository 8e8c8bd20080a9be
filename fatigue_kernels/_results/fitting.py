"""The calls that give a user a fit: from data, or from a saved file."""

from __future__ import annotations

import contextlib
import os
from typing import Unpack

import pandas as pd

from fatigue_kernels._core.dataset import By, Data, Dataset, by_columns, holds_cracks
from fatigue_kernels._core.errors import InputError
from fatigue_kernels._core.parallel import Progress, using_threads
from fatigue_kernels._inference.fitting import fit_dataset
from fatigue_kernels._io.reading import ReadOptions, intake, looks_read
from fatigue_kernels._models.model import Model
from fatigue_kernels._models.registry import ModelLike, get_model
from fatigue_kernels._results import saved
from fatigue_kernels._results.assumed import assume
from fatigue_kernels._results.fits import BatchFit, Fit
from fatigue_kernels._results.preparing import prepare


def fit(data: Data, model: ModelLike = "astm", **options: Unpack[ReadOptions]) -> Fit:
    """Fit one model to one series.

    ``data`` and the ``options`` that say how to read them are as for ``read_specimens`` and
    ``read_cracks``. A table from a reader remembers what the reader was told.

    For a model that takes covariates, ``covariates`` names them (each ``COLUMN``,
    ``ln(COLUMN)`` or ``category(COLUMN)``) and ``ratio`` names that of the stress ratio.
    ``stress_is`` says whether the stress is a ``maximum``, an ``amplitude`` or a ``range``.

    With ``None`` for the data, a model that has every parameter given is taken as it stands.
    """
    if data is None:
        return assume(get_model(model), options)
    chosen, dataset = _prepare(data, model, None, options)
    return Fit(chosen, dataset, fit_dataset(chosen, dataset))


def fit_batch(
    data: Data,
    model: ModelLike = "astm",
    by: By = "series",
    *,
    threads: int | None = None,
    progress: Progress | None = None,
    **options: Unpack[ReadOptions],
) -> BatchFit:
    """Fit one model to each series: the rows that share their values in the columns ``by``.

    ``threads`` defaults to all cores. ``progress`` is called with the series done and their total.
    All else is as for ``fit``.
    """
    if not by_columns(by):
        raise InputError("by must name the columns that tell the series apart; or use fit")
    with using_threads(threads):
        chosen, dataset = _prepare(data, model, by, options)
        return BatchFit(chosen, dataset, fit_dataset(chosen, dataset, progress))


def _prepare(data: Data, model: ModelLike, by: By, options: ReadOptions) -> tuple[Model, Dataset]:
    chosen = get_model(model)
    if not options and looks_read(data, by):  # even a glance at its values would slow one fit
        with contextlib.suppress(InputError):
            settled, dataset = _settle(data, chosen, by)
            if not dataset.problems or intake(data, [chosen], by, options) is data:
                return settled, dataset
    return _settle(intake(data, [chosen], by, options), chosen, by)


def _settle(frame: pd.DataFrame, chosen: Model, by: By) -> tuple[Model, Dataset]:
    (chosen,), dataset = prepare(frame, [chosen], by, holds_cracks(frame, [chosen]))
    return chosen, dataset


def load(path: str | os.PathLike[str]) -> Fit | BatchFit:
    """Open a saved fit. Its numbers are read, not fitted again."""
    model, dataset, estimates = saved.load(path)
    return (Fit if dataset.keys is None else BatchFit)(model, dataset, estimates)
