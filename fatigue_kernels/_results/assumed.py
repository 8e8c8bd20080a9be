"""A model with every parameter given, which answers questions without data."""

from __future__ import annotations

from typing import Any, NoReturn

import numpy as np
import pandas as pd

from fatigue_kernels._core.batch import FURTHER, Batch
from fatigue_kernels._core.covariates import Covariate, choices, split_term, terms_needed
from fatigue_kernels._core.dataset import Dataset
from fatigue_kernels._core.errors import InputError
from fatigue_kernels._core.estimates import Estimates
from fatigue_kernels._core.kinds import kind_of
from fatigue_kernels._core.references import declared_references
from fatigue_kernels._inference.conditions import at_each
from fatigue_kernels._inference.fitting import held_row
from fatigue_kernels._io.reading import ReadOptions
from fatigue_kernels._models.model import Model
from fatigue_kernels._results.fits import Fit


class AssumedFit(Fit):
    """Its dataset is one specimen of which nothing is known, so no answer lies outside it."""

    def _needs_data(self, what: str) -> NoReturn:
        raise InputError(f"{what} needs test data; {self.plugin.name} has only given parameters")

    @property
    def data(self) -> pd.DataFrame:
        self._needs_data("this")

    def table(self, confidence: float | None = None, **options: Any) -> pd.DataFrame:
        if confidence is not None:
            self._needs_data("a confidence bound")
        return super().table(**options).assign(n=0)

    def predict(self, *, confidence: float | None = None, **question: Any) -> pd.DataFrame:
        if confidence is not None:
            self._needs_data("a confidence bound")
        return super().predict(**question)

    def residuals(self) -> NoReturn:
        self._needs_data("a residual")

    def levels(self) -> NoReturn:
        self._needs_data("a table of levels")

    def save(self, path: Any) -> NoReturn:
        self._needs_data("a saved fit")


def assume(model: Model, options: ReadOptions) -> Fit:
    named = choices(options.get("covariates"), options.get("ratio"), options.get("stress_is"))
    if unused := {key for key, value in options.items() if value} - named.keys():
        raise InputError(f"`{min(unused)}=` says how to read data, and there are none")
    if not model.parameters or model.data == "any":
        raise InputError(f"{model.name} needs test data")
    dataset = _no_specimen(model, named)
    model = model.for_data(dataset)
    references = declared_references(model)
    missing = [name for name in model.names if name not in model.held]
    missing += [name for name, value in references.items() if value is None]
    if missing:
        example = ",".join(f"{name}=.." for name in (*model.names, *references))
        raise InputError(
            f"without data, {model.name} needs a value for {', '.join(missing)}; give the data, or "
            f"write {model.name}:{example}"
        )
    estimates = Estimates.empty(1, len(model.names))
    estimates.params[:], estimates.covariance[:] = held_row(model), 0.0
    estimates.extras.update({name: np.full(1, value) for name, value in references.items()})
    _require_curve(model, dataset, estimates)
    return AssumedFit(model, dataset, estimates)


def _no_specimen(model: Model, attrs: dict[str, Any]) -> Dataset:
    covariates = []
    for column, form in map(split_term, terms_needed([model], attrs)):
        if form == "category":
            raise InputError(f"{model.name} needs test data for the categories of {column!r}")
        covariates.append(Covariate(column, FURTHER + column, form == "ln"))
    cracks = kind_of(model).has_paths
    unknown = "cycles", "crack" if cracks else "stress", *(c.key for c in covariates)
    columns: dict[str, Any] = {name: np.full(1, np.nan) for name in unknown}
    if cracks:
        columns.update(specimen=np.zeros(1, np.int64), label=np.array([""], object))
    else:
        columns["runout"] = np.ones(1, bool)
    failures = None if cracks else np.zeros(1, np.int64)
    return Dataset(Batch(np.arange(2), columns), None, failures, {}, attrs, tuple(covariates))


def _require_curve(model: Model, dataset: Dataset, estimates: Estimates) -> None:
    """Some models are written about values that only a fit to data can give."""
    (bound,), _ = at_each(model, dataset, {c.column: 0.5 for c in model.covariates})
    try:
        with np.errstate(all="ignore"):
            bound.cdf(bound.values(dataset.batch, estimates), np.ones(1), np.ones(1))
    except (AttributeError, KeyError, NotImplementedError):
        raise InputError(
            f"the parameters of {model.name} do not define its curve without the tests that they "
            "were fitted to; give the data, or a saved fit"
        ) from None
