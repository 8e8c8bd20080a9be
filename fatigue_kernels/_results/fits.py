"""Fitted models as users hold them."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self, Unpack

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fatigue_kernels._core.dataset import Dataset
from fatigue_kernels._core.errors import InputError
from fatigue_kernels._core.estimates import STATUS_NAMES, Estimates
from fatigue_kernels._core.parallel import using_threads
from fatigue_kernels._core.remarks import add_messages
from fatigue_kernels._inference.conditions import Given, at_each
from fatigue_kernels._inference.predicting import (
    BoundOptions,
    answer_all,
    failure_probability,
    make_confidence,
    make_query,
    parameter_query,
)
from fatigue_kernels._models.model import Model
from fatigue_kernels._results import display, saved, tables
from fatigue_kernels._results.prediction import Prediction
from fatigue_kernels._results.prediction_table import prediction_table

_MEDIAN = 0.5


class _Fitted:
    """What a single fit and a batch of fits share."""

    def __init__(self, model: Model, dataset: Dataset, estimates: Estimates) -> None:
        #: The ``Model`` that was fitted. Like the next two it is for reading, not for changing.
        self.plugin = model
        #: The data, as a batch with its keys.
        self.dataset = dataset
        #: The results as arrays, with a row per series.
        self.estimates = estimates

    @property
    def model(self) -> str:
        """The model string that was asked for."""
        return self.plugin.spec

    @property
    def data(self) -> pd.DataFrame:
        """The rows that were fitted, sorted."""
        return self.dataset.table()

    @property
    def reading(self) -> str:
        """What the reader made of the whole source; empty for a table that needed no reading."""
        return str(self.dataset.attrs.get("source", {}).get("read", ""))

    def table(
        self, confidence: float | None = None, **options: Unpack[BoundOptions]
    ) -> pd.DataFrame:
        """A row per series. A ``confidence`` adds two-sided bounds on each parameter."""
        model, batch = self.plugin, self.dataset.batch
        table = tables.fit_columns(model, self.dataset, self.estimates)
        if wanted := make_confidence(model, confidence, options, "two-sided"):
            query = parameter_query(model.names, wanted)
            with using_threads(options.get("threads")):
                answers, _ = answer_all(
                    model, batch, self.estimates, query, options.get("progress")
                )
            for i, name in enumerate(model.names):
                table[f"{name}_lower"], table[f"{name}_upper"] = (
                    answers.lower[:, i],
                    answers.upper[:, i],
                )
            table["confidence"] = wanted.confidence
            table["interval"] = [used or wanted.interval for used in answers.interval[:, 0]]
            table["message"] = self.estimates.message.copy()
            for remarks in answers.message.T:
                add_messages(table["message"], remarks)
        return self.dataset.with_keys(tables.result_table(table))

    def predict(
        self,
        *,
        stress: ArrayLike | None = None,
        cycles: ArrayLike | None = None,
        probability: ArrayLike | None = None,
        survival: ArrayLike | None = None,
        crack: ArrayLike | None = None,
        quantity: str | None = None,
        given: Given | None = None,
        confidence: float | None = None,
        paired: bool = False,
        **options: Unpack[BoundOptions],
    ) -> pd.DataFrame:
        """A row per series and combination of the values given; or if ``paired``, for the first
        of each, the second of each, and so on.

        A stress gives a life, cycles give a strength, and both give a probability. For crack
        growth the critical ``crack`` stands for the stress. ``probability`` is that of failure;
        or give its complement, ``survival``. Either may be a percentage, as in ``"2.3%"``.
        ``given`` holds the values of covariates, such as ``{"ratio": 0.1}``. It also reaches
        a model's own conditions, as ``quantity`` does its own quantities.

        A ``confidence`` adds a bound: ``bound`` is lower (default), upper or two-sided, and
        ``interval`` is calibrated (default), profile, wald or one of the model's own. ``seed``
        and ``resamples`` steer the simulation.
        """
        probability = failure_probability(probability, survival)
        at = {"stress": stress, "cycles": cycles, "probability": probability, "crack": crack}
        wanted = make_confidence(self.plugin, confidence, options)
        models, own = at_each(self.plugin, self.dataset, given)
        query = make_query(self.plugin, quantity, at, own, wanted, paired)
        with using_threads(options.get("threads")):
            table = prediction_table(
                models, self.dataset, self.estimates, query, options.get("progress")
            )
        if query.given:  # so that a picture of these answers is of the same part
            table.attrs["given"] = dict(query.given)
        return table

    def at(self, given: Given) -> Self:
        """This fit at one value of each covariate: a plain S-N curve, to draw or plan with."""
        models, rest = at_each(self.plugin, self.dataset, given)
        if rest:
            raise InputError(f"{self.plugin.name} has no covariate {min(rest)!r}")
        if len(models) > 1:
            raise InputError("give one value for each covariate")
        return type(self)(models[0], self.dataset, self.estimates)

    def residuals(self) -> pd.DataFrame:
        """A row per specimen, with its standardised residual (for a runout, a lower limit).

        ``outlier`` marks those that lie far from the rest.
        """
        return tables.residual_table(self.plugin, self.dataset, self.estimates)

    def levels(self) -> pd.DataFrame:
        """A row per stress level, with the parameters that the model has per level."""
        return tables.level_table(self.plugin, self.dataset, self.estimates)

    def rates(self) -> pd.DataFrame:
        """A row per step of a crack path: its secant ``da_dn``, at its mean cycles and crack.

        A model of growth by size adds ``delta_k``, and ``fitted_da_dn`` for a typical specimen.
        """
        return tables.rate_table(self.plugin, self.dataset, self.estimates)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit and its data as JSON, for ``load``."""
        saved.save(path, self.plugin, self.dataset, self.estimates)


class Fit(_Fitted):
    """One model fitted to one series. Unless ``status`` is ok or boundary, its numbers are NaN."""

    @property
    def status(self) -> str:
        return STATUS_NAMES[int(self.estimates.status[0])]

    @property
    def message(self) -> str:
        return str(self.estimates.message[0])

    @cached_property
    def params(self) -> dict[str, float]:
        return dict(zip(self.plugin.names, self.estimates.params[0].tolist(), strict=True))

    @cached_property
    def stderr(self) -> dict[str, float]:
        """NaN for a parameter that is held or rests on an edge."""
        errors = tables.standard_errors(self.estimates)[0].tolist()
        return dict(zip(self.plugin.names, errors, strict=True))

    @property
    def covariance(self) -> pd.DataFrame:
        names = self.plugin.names
        return pd.DataFrame(self.estimates.covariance[0], index=names, columns=names, copy=True)

    @property
    def derived(self) -> dict[str, float]:
        """The model's further results, such as the slope k."""
        columns = tables.derived_columns(self.plugin, self.dataset, self.estimates)
        return {name: float(column[0]) for name, column in columns.items()}

    @property
    def loglik(self) -> float:
        return float(self.estimates.loglik[0])

    @property
    def aic(self) -> float:
        return float(tables.aic(self.plugin, self.dataset, self.estimates)[0])

    def life(
        self,
        stress: ArrayLike | None = None,
        probability: ArrayLike = _MEDIAN,
        confidence: float | None = None,
        *,
        survival: ArrayLike | None = None,
        crack: ArrayLike | None = None,
        given: Given | None = None,
        **options: Unpack[BoundOptions],
    ) -> Prediction:
        """The life by which the share ``probability`` has failed. For options see ``predict``."""
        failing = failure_probability(probability, survival, _MEDIAN)
        at = {"stress": stress, "crack": crack, "probability": failing, "given": given}
        return self._ask("life", at, confidence, options)

    def strength(
        self,
        cycles: ArrayLike | None = None,
        probability: ArrayLike = _MEDIAN,
        confidence: float | None = None,
        *,
        survival: ArrayLike | None = None,
        given: Given | None = None,
        **options: Unpack[BoundOptions],
    ) -> Prediction:
        """The stress at which the share ``probability`` has failed by ``cycles``."""
        failing = failure_probability(probability, survival, _MEDIAN)
        at = {"cycles": cycles, "probability": failing, "given": given}
        return self._ask("strength", at, confidence, options)

    def probability(
        self,
        stress: ArrayLike | None = None,
        cycles: ArrayLike | None = None,
        confidence: float | None = None,
        *,
        crack: ArrayLike | None = None,
        given: Given | None = None,
        paired: bool = False,
        **options: Unpack[BoundOptions],
    ) -> Prediction:
        """The probability of failure by ``cycles``. Its cautious bound is ``bound="upper"``."""
        at = {"stress": stress, "crack": crack, "cycles": cycles, "given": given}
        return self._ask("probability", {**at, "paired": paired}, confidence, options)

    def _ask(
        self, quantity: str, at: Mapping[str, Any], confidence: float | None, options: BoundOptions
    ) -> Prediction:
        table = self.predict(quantity=quantity, confidence=confidence, **at, **options)
        wanted = make_confidence(self.plugin, confidence, options)
        table.attrs["sides"] = list(wanted.levels) if wanted else []
        values = *at.values(), *(at["given"] or {}).values()
        return Prediction(table, all(np.ndim(value) == 0 for value in values))

    def __repr__(self) -> str:
        numbers = "".join(f", {name}={value:.6g}" for name, value in self.params.items())
        said = f": {self.message}" if self.message else ""
        return (
            f"<Fit {self.model}, {self.status}{numbers if self.estimates.usable[0] else ''}{said}>"
        )

    def _repr_html_(self) -> str:
        height = f"log-likelihood {self.loglik:.2f}, AIC {self.aic:.2f}"
        remarks = height if math.isfinite(self.loglik) else "", self.message
        return display.box(f"{self.model}: {self.status}", parameter_table(self), *remarks)


class BatchFit(_Fitted):
    """One model fitted to every series of a table. ``batch[key]`` is one series' ``Fit``."""

    def __len__(self) -> int:
        return len(self.dataset.batch)

    def __getitem__(self, key: Any) -> Fit:
        keys = self.dataset.keys
        assert keys is not None
        wanted = key if isinstance(key, tuple) else (key,)
        matches = [
            keys[name].isna() if pd.isna(label) else keys[name].isin([label])
            for name, label in zip(keys, wanted, strict=False)
        ]
        series = np.flatnonzero(np.all(matches, axis=0))
        if len(wanted) != keys.shape[1] or not len(series):
            raise KeyError(key)
        return series_fit(self, int(series[0]))

    __iter__ = None  # keys are not positions, so the old iteration protocol must not apply

    def life(
        self,
        stress: ArrayLike | None = None,
        probability: ArrayLike = _MEDIAN,
        confidence: float | None = None,
        **options: Any,
    ) -> pd.DataFrame:
        """``predict`` for lives."""
        failing = failure_probability(probability, options.pop("survival", None), _MEDIAN)
        at = {"stress": stress, "probability": failing, **options}
        return self.predict(quantity="life", confidence=confidence, **at)

    def strength(
        self,
        cycles: ArrayLike | None = None,
        probability: ArrayLike = _MEDIAN,
        confidence: float | None = None,
        **options: Any,
    ) -> pd.DataFrame:
        """``predict`` for strengths."""
        failing = failure_probability(probability, options.pop("survival", None), _MEDIAN)
        at = {"cycles": cycles, "probability": failing, **options}
        return self.predict(quantity="strength", confidence=confidence, **at)

    def probability(
        self,
        stress: ArrayLike | None = None,
        cycles: ArrayLike | None = None,
        confidence: float | None = None,
        **options: Any,
    ) -> pd.DataFrame:
        """``predict`` for probabilities of failure."""
        at = {"stress": stress, "cycles": cycles, **options}
        return self.predict(quantity="probability", confidence=confidence, **at)

    def __repr__(self) -> str:
        counts = zip(np.bincount(self.estimates.status), STATUS_NAMES, strict=False)
        listed = ", ".join(f"{count} {name}" for count, name in counts if count)
        return f"<BatchFit {self.model}, {len(self)} series: {listed}>"

    def _repr_html_(self) -> str:
        return display.batch_html(repr(self).strip("<>"), self.table())


def series_fit(batch: BatchFit, place: int) -> Fit:
    chosen = np.array([place])
    dataset = batch.dataset.take(chosen)
    dataset.keys = None
    return Fit(batch.plugin, dataset, batch.estimates.take(chosen, batch.dataset.batch))


def parameter_table(fit: Fit) -> pd.DataFrame:
    """The parameters with their errors and meanings, then the derived figures."""
    model = fit.plugin
    rows = [
        (
            p.name,
            fit.params[p.name],
            fit.stderr[p.name],
            "held" if p.name in model.held else p.about,
        )
        for p in model.parameters
    ]
    rows += [(name, value, math.nan, "") for name, value in fit.derived.items()]
    table = pd.DataFrame(rows, columns=["parameter", "estimate", "standard error", "meaning"])
    return table.dropna(subset="estimate")
