"""The base class of every model: the contract, with the library's default for each method."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from fatigue_kernels._core.batch import Batch
from fatigue_kernels._core.contract import ModelContract, changed, default, defines, hook
from fatigue_kernels._core.covariates import named_terms, split_term, terms_used
from fatigue_kernels._core.dataset import Dataset
from fatigue_kernels._core.errors import InputError
from fatigue_kernels._core.estimates import Estimates, Values
from fatigue_kernels._core.query import Answers, Confidence, Query
from fatigue_kernels._core.remarks import Texts
from fatigue_kernels._inference import inversion, model_checks
from fatigue_kernels._inference.bounds import answer
from fatigue_kernels._inference.comparison_columns import measures
from fatigue_kernels._inference.information import expected_information
from fatigue_kernels._inference.numerical.fit import fit_numerically
from fatigue_kernels._inference.repeats import repeat_by_quantile
from fatigue_kernels.kernels.jit import Flags, Floats


class Model(ModelContract):
    """Subclass this and name the class in the entry-point group ``fatigue_kernels``.

    The least a model gives is ``name``, ``parameters``, ``loglik``, ``start``, and ``cdf`` or
    ``quantile``. An instance stands for one model string, and is shared between threads. A
    declaration that depends on an option may be a property.
    """

    def for_data(self, dataset: Dataset) -> Model:
        if not (self.further_columns or self.takes_covariates or self.takes_batches):
            return self
        read = {(c.column, c.logarithmic): c for c in dataset.covariates}
        covariates = []
        for term, name in terms_used(self, named_terms(dataset.attrs)).items():
            column, form = split_term(term)
            if (covariate := read.get((column, form == "ln"))) is None:
                raise InputError(f"{self.name} needs the column {column!r}")
            if name and covariate.categories and not form:
                raise InputError(f"{self.name} needs numbers in the column {column!r}")
            covariates.append(replace(covariate, key=name or covariate.key))
        return changed(
            self,
            covariates=tuple(dict.fromkeys(covariates)),
            stress_is=dataset.attrs.get("stress_is"),
            batch_column=dataset.attrs.get("batch") if self.takes_batches else None,
            given={},
        )

    @hook
    @default
    def fit(self, batch: Batch, held: Floats, start: Floats, pin: Floats) -> Estimates:
        return fit_numerically(self, batch, held, start, pin)

    @hook
    @default
    def compare(
        self, batch: Batch, estimates: Estimates, confidence: Confidence | None
    ) -> Mapping[str, Floats]:
        return measures(self, batch, estimates, confidence)

    @hook
    @default
    def predict(self, batch: Batch, estimates: Estimates, query: Query) -> Answers:
        return answer(self, batch, estimates, query)

    @default
    def loglik(self, p: Values, stress: Floats, cycles: Floats, runout: Flags) -> Floats:
        raise NotImplementedError("it defines neither loglik nor a fit hook for this request")

    @hook
    @default
    def start(self, stress: Floats, cycles: Floats, runout: Flags) -> Any:
        raise NotImplementedError("it defines no start")

    @default
    def cdf(self, p: Values, stress: Floats, cycles: Floats) -> Floats:
        if not defines(self, "quantile"):
            raise NotImplementedError("it defines neither cdf nor quantile")
        return inversion.cdf_from_quantile(self.quantile, p, stress, cycles)

    @default
    def quantile(self, p: Values, stress: Floats, probability: Floats) -> Floats:
        return inversion.quantile_from_cdf(self.cdf, p, stress, probability)

    @default
    def strength(self, p: Values, cycles: Floats, probability: Floats) -> Floats:
        if defines(self, "cdf"):
            return inversion.strength_from_cdf(self.cdf, p, cycles, probability)
        return inversion.strength_from_quantile(self.quantile, p, cycles, probability)

    def median_curve(self, p: Values, stress: Floats) -> Floats:
        return self.quantile(p, stress, np.array(0.5))

    def typical_life(self, p: Values, stress: Floats) -> Floats:
        return self.median_curve(p, stress)

    def residuals(self, p: Values, stress: Floats, cycles: Floats) -> Floats:
        from scipy.special import ndtri

        return np.asarray(ndtri(self.cdf(p, stress, cycles)))

    def log_life_error(
        self, p: Values, covariance: Floats, stress: Floats, probability: Floats
    ) -> Floats:
        return inversion.delta_error(
            lambda moved: np.log(self.quantile(moved, stress, probability)),
            p,
            self.names,
            covariance,
        )

    @default
    def information(self, p: Values, stress: Floats, stop: Floats) -> Floats:
        return expected_information(self, p, stress, stop)

    @default
    def simulate(
        self, batch: Batch, estimates: Estimates, random: np.random.Generator, count: int
    ) -> Batch:
        return repeat_by_quantile(self, batch, estimates, random, count)

    def log_chance_of_no_failure(self, batch: Batch, pin: Floats) -> Floats:
        return np.full(len(batch), np.nan)

    def objections(self, batch: Batch, estimates: Estimates) -> Texts:
        return model_checks.objections(self, batch, estimates)

    def derived(self, p: Values) -> Mapping[str, Floats]:
        return {}

    def count_parameters(self, batch: Batch, estimates: Estimates) -> Floats:
        return np.full(len(batch), float(len(self.parameters) - len(self.held)))

    @default
    def learn_prior(self, batch: Batch) -> Mapping[str, float]:
        raise NotImplementedError

    def contains(self, other: Model) -> str | None:
        if other.name in self.submodels:
            shared = self.option.keys() & other.option.keys()
            alike = all(self.option[name] == other.option[name] for name in shared)
            return self.submodels[other.name] if alike and not self.held else None
        same = type(other) is type(self) and other.option == self.option
        if not (same and self.held.items() < other.held.items()):
            return None
        on_edge = any(
            other.held.get(parameter.name) in (parameter.lower, parameter.upper)
            for parameter in self.parameters
            if parameter.name not in self.held
        )
        return "edge" if on_edge else "interior"
