"""Fitted models as users hold them, and the calls that make them."""

from __future__ import annotations

import os
from collections.abc import Mapping
from functools import cached_property
from typing import Any, Unpack

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fatigue_kernels import _display, _saved, _tables
from fatigue_kernels._dataset import By, Data, Dataset, by_columns, make_dataset
from fatigue_kernels._errors import InputError
from fatigue_kernels._estimates import STATUS_NAMES, Estimates
from fatigue_kernels._fitting import fit_dataset
from fatigue_kernels._model import Model
from fatigue_kernels._parallel import Progress, using_threads
from fatigue_kernels._prediction import (
    BoundOptions,
    answer_all,
    make_confidence,
    make_query,
    parameter_query,
    prediction_table,
)
from fatigue_kernels._registry import ModelLike, get_model


class _Fitted:
    """What a single fit and a batch of fits share."""

    def __init__(self, model: Model, dataset: Dataset, estimates: Estimates) -> None:
        self._model, self._dataset, self._estimates = model, dataset, estimates

    @property
    def model(self) -> str:
        """The model string that was asked for."""
        return self._model.spec

    @property
    def data(self) -> pd.DataFrame:
        """The rows that were fitted, sorted."""
        return self._dataset.frame()

    def table(
        self, confidence: float | None = None, **options: Unpack[BoundOptions]
    ) -> pd.DataFrame:
        """A row per series. A ``confidence`` adds two-sided bounds on each parameter."""
        model, batch = self._model, self._dataset.batch
        table = _tables.fit_table(model, self._dataset, self._estimates)
        if wanted := make_confidence(model, confidence, options, "two-sided"):
            query = parameter_query(model.names, wanted)
            with using_threads(options.get("threads")):
                answers, _ = answer_all(
                    model, batch, self._estimates, query, options.get("progress")
                )
            for i, name in enumerate(model.names):
                table[f"{name}_lower"], table[f"{name}_upper"] = (
                    answers.lower[:, i],
                    answers.upper[:, i],
                )
            table["confidence"] = wanted.confidence
            table["interval"] = [used or wanted.interval for used in answers.interval[:, 0]]
            table["message"] = [
                "; ".join(dict.fromkeys(filter(None, (own, *remarks))))
                for own, remarks in zip(self._estimates.message, answers.message, strict=True)
            ]
        return self._dataset.with_keys(table)

    def predict(
        self,
        *,
        stress: ArrayLike | None = None,
        cycles: ArrayLike | None = None,
        probability: ArrayLike | None = None,
        crack: ArrayLike | None = None,
        quantity: str | None = None,
        given: Mapping[str, float] | None = None,
        confidence: float | None = None,
        **options: Unpack[BoundOptions],
    ) -> pd.DataFrame:
        """A row per series and combination of the values given.

        A stress gives a life, cycles give a strength, and both give a probability. For crack
        growth the critical ``crack`` stands for the stress. ``probability`` is that of failure.
        ``quantity`` and ``given`` reach a model's own quantities and conditions.

        A ``confidence`` adds a bound: ``bound`` is lower (default), upper or two-sided, and
        ``interval`` is calibrated (default), profile, wald or one of the model's own. ``seed``
        and ``resamples`` steer the simulation.
        """
        at = {"stress": stress, "cycles": cycles, "probability": probability, "crack": crack}
        wanted = make_confidence(self._model, confidence, options)
        query = make_query(self._model, quantity, at, given, wanted)
        with using_threads(options.get("threads")):
            return prediction_table(
                self._model, self._dataset, self._estimates, query, options.get("progress")
            )

    def residuals(self) -> pd.DataFrame:
        """A row per specimen, with its standardised residual. A runout's is a lower limit."""
        return _tables.residual_table(self._model, self._dataset, self._estimates)

    def levels(self) -> pd.DataFrame:
        """A row per stress level, with the parameters that the model has per level."""
        return _tables.level_table(self._model, self._dataset, self._estimates)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit and its data as JSON, for ``load``."""
        _saved.save(path, self._model, self._dataset, self._estimates)

    def _repr_html_(self) -> str:
        return _display.fit_html(self)


class Prediction:
    """The answer of one fit. Each column of ``table()`` is an attribute: ``estimate``, ``lower``,
    ``upper``, ``message`` and so on; a plain value for one question, an array for several.
    """

    def __init__(self, table: pd.DataFrame, single: bool) -> None:
        self._table, self._single = table, single

    def table(self) -> pd.DataFrame:
        return self._table.copy()

    def __getitem__(self, name: str) -> Any:
        column = self._table[name]
        return column.tolist()[0] if self._single else column.to_numpy()

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in self._table:
            raise AttributeError(f"a prediction has no {name!r}")
        return self[name]

    def __float__(self) -> float:
        """The number that was asked for: the one-sided bound if there is one, else the estimate."""
        bounds = self._table.attrs["sides"] or ["estimate"]
        if len(bounds) > 1 or not self._single:
            raise TypeError("this prediction is several numbers; take estimate, lower or upper")
        return float(self[bounds[0]])

    def __repr__(self) -> str:
        return self._table.dropna(axis=1, how="all").to_string(index=False)

    def _repr_html_(self) -> str:
        return _display.prediction_html(self._table)


class Fit(_Fitted):
    """One model fitted to one series. Unless ``status`` is ok or boundary, its numbers are NaN."""

    @property
    def status(self) -> str:
        return STATUS_NAMES[int(self._estimates.status[0])]

    @property
    def message(self) -> str:
        return str(self._estimates.message[0])

    @cached_property
    def params(self) -> dict[str, float]:
        return dict(zip(self._model.names, self._estimates.params[0].tolist(), strict=True))

    @cached_property
    def stderr(self) -> dict[str, float]:
        """NaN for a parameter that is held or rests on an edge."""
        errors = _tables.standard_errors(self._estimates)[0].tolist()
        return dict(zip(self._model.names, errors, strict=True))

    @property
    def covariance(self) -> pd.DataFrame:
        names = self._model.names
        return pd.DataFrame(self._estimates.covariance[0], index=names, columns=names, copy=True)

    @property
    def derived(self) -> dict[str, float]:
        """The model's further results, such as the slope k."""
        columns = _tables.derived_columns(self._model, self._dataset, self._estimates)
        return {name: float(column[0]) for name, column in columns.items()}

    @property
    def loglik(self) -> float:
        return float(self._estimates.loglik[0])

    @property
    def aic(self) -> float:
        return float(_tables.aic(self._model, self._dataset, self._estimates)[0])

    def life(
        self,
        stress: ArrayLike | None = None,
        probability: ArrayLike = 0.5,
        confidence: float | None = None,
        *,
        crack: ArrayLike | None = None,
        given: Mapping[str, float] | None = None,
        **options: Unpack[BoundOptions],
    ) -> Prediction:
        """The life by which the share ``probability`` has failed. For options see ``predict``."""
        at = {"stress": stress, "crack": crack, "probability": probability, "given": given}
        return self._ask("life", at, confidence, options)

    def strength(
        self,
        cycles: ArrayLike | None = None,
        probability: ArrayLike = 0.5,
        confidence: float | None = None,
        **options: Unpack[BoundOptions],
    ) -> Prediction:
        """The stress at which the share ``probability`` has failed by ``cycles``."""
        at = {"cycles": cycles, "probability": probability}
        return self._ask("strength", at, confidence, options)

    def probability(
        self,
        stress: ArrayLike | None = None,
        cycles: ArrayLike | None = None,
        confidence: float | None = None,
        *,
        crack: ArrayLike | None = None,
        given: Mapping[str, float] | None = None,
        **options: Unpack[BoundOptions],
    ) -> Prediction:
        """The probability of failure by ``cycles``. Its cautious bound is ``bound="upper"``."""
        at = {"stress": stress, "crack": crack, "cycles": cycles, "given": given}
        return self._ask("probability", at, confidence, options)

    def _ask(
        self, quantity: str, at: Mapping[str, Any], confidence: float | None, options: BoundOptions
    ) -> Prediction:
        table = self.predict(quantity=quantity, confidence=confidence, **at, **options)
        wanted = make_confidence(self._model, confidence, options)
        table.attrs["sides"] = list(wanted.levels) if wanted else []
        return Prediction(table, all(np.ndim(value) == 0 for value in at.values()))

    def __repr__(self) -> str:
        numbers = "".join(f", {name}={value:.6g}" for name, value in self.params.items())
        said = f": {self.message}" if self.message else ""
        return (
            f"<Fit {self.model}, {self.status}{numbers if self._estimates.usable[0] else ''}{said}>"
        )


class BatchFit(_Fitted):
    """One model fitted to every series of a table. ``batch[key]`` is one series' ``Fit``."""

    def __len__(self) -> int:
        return len(self._dataset.batch)

    def __getitem__(self, key: Any) -> Fit:
        keys = self._dataset.keys
        assert keys is not None
        wanted = key if isinstance(key, tuple) else (key,)
        matches = [
            keys[name].isna() if pd.isna(label) else keys[name].isin([label])
            for name, label in zip(keys, wanted, strict=False)
        ]
        series = np.flatnonzero(np.all(matches, axis=0))
        if len(wanted) != keys.shape[1] or not len(series):
            raise KeyError(key)
        dataset = self._dataset.take(series)
        dataset.keys = None
        return Fit(self._model, dataset, self._estimates.take(series, self._dataset.batch))

    __iter__ = None  # keys are not positions, so the old iteration protocol must not apply

    def life(
        self,
        stress: ArrayLike | None = None,
        probability: ArrayLike = 0.5,
        confidence: float | None = None,
        **options: Any,
    ) -> pd.DataFrame:
        """``predict`` for lives."""
        at = {"stress": stress, "probability": probability, **options}
        return self.predict(quantity="life", confidence=confidence, **at)

    def strength(
        self,
        cycles: ArrayLike | None = None,
        probability: ArrayLike = 0.5,
        confidence: float | None = None,
        **options: Any,
    ) -> pd.DataFrame:
        """``predict`` for strengths."""
        at = {"cycles": cycles, "probability": probability, **options}
        return self.predict(quantity="strength", confidence=confidence, **at)

    def __repr__(self) -> str:
        counts = zip(np.bincount(self._estimates.status), STATUS_NAMES, strict=False)
        listed = ", ".join(f"{count} {name}" for count, name in counts if count)
        return f"<BatchFit {self.model}, {len(self)} series: {listed}>"


def fit(data: Data, model: ModelLike = "astm") -> Fit:
    """Fit one model to one series."""
    chosen = get_model(model)
    dataset = make_dataset(data, None, chosen.data == "cracks")
    return Fit(chosen, dataset, fit_dataset(chosen, dataset))


def fit_batch(
    data: Data,
    model: ModelLike = "astm",
    by: By = "series",
    *,
    threads: int | None = None,
    progress: Progress | None = None,
) -> BatchFit:
    """Fit one model to each series: the rows that share their values in the columns ``by``.

    ``threads`` defaults to all cores. ``progress`` is called with the series done and their total.
    """
    if not by_columns(by):
        raise InputError("by must name the columns that tell the series apart; or use fit")
    chosen = get_model(model)
    with using_threads(threads):
        dataset = make_dataset(data, by, chosen.data == "cracks")
        return BatchFit(chosen, dataset, fit_dataset(chosen, dataset, progress))


def load(path: str | os.PathLike[str]) -> Fit | BatchFit:
    """Open a saved fit. Its numbers are read, not fitted again."""
    model, dataset, estimates = _saved.load(path)
    return (Fit if dataset.keys is None else BatchFit)(model, dataset, estimates)
