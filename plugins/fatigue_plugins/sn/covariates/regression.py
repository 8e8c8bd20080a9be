"""The straight line, shifted by whichever covariates the user names."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from fatigue_kernels.kernels import codes
from fatigue_kernels.kernels.regression import DEPENDENT
from fatigue_kernels.plugin import (
    Batch,
    Covariate,
    Dataset,
    Estimates,
    Flags,
    Floats,
    Ints,
    Model,
    Parameter,
    Remark,
    Status,
    Values,
)
from fatigue_plugins.sn.covariates.linear import Linear, regress
from fatigue_plugins.sn.location_scale import Slopes

_LINE = (
    Parameter("beta0", "ln life at unit stress, with every further term zero"),
    Parameter("beta1", "slope of ln life on ln stress, −k"),
)
_SIGMA = Parameter("sigma", "scatter of ln life", lower=0.0)
_RESULT_COLUMNS = ("model", "status", "message", "n", "failures", "loglik", "aic")
_SUFFIXES = ("", "_se", "_lower", "_upper")
#: An earlier term that adds less than this share to a dependent one is not named as its cause.
_NEGLIGIBLE = 1e-4


class _Term(NamedTuple):
    covariate: Covariate
    #: The place of the category that it marks; 0 for a number.
    category: int = 0

    @property
    def label(self) -> str:
        covariate = self.covariate
        if self.category:
            return f"{covariate.column}[{covariate.categories[self.category]}]"
        return covariate.term

    @property
    def about(self) -> str:
        if self.category:
            return f"shift in ln life from {self.covariate.categories[0]}"
        return f"change in ln life per unit of {self.label}"

    def of(self, values: Floats) -> Floats:
        if self.category:
            return np.asarray(values == self.category, np.float64)
        return np.log(values) if self.covariate.logarithmic else values


class Regression(Linear):
    name = "regression"
    is_default = True
    title = "Line with covariates"
    summary = "Straight line shifted by covariates: numbers, logarithms or categories"
    formula = (
        "ln N = beta0 + beta1·ln S + Σ b·z + sigma·ε\n"
        "Each z is a column, its logarithm, or 1 for a category but the first; its b has its name."
    )
    source = "The accelerated failure time model, as in Meeker and Escobar (1998)"
    parameters: tuple[Parameter, ...] = (*_LINE, _SIGMA)
    takes_covariates = True
    _terms: tuple[_Term, ...] = ()

    def __init__(self, settings: Mapping[str, str] | None = None) -> None:
        # Any other key may be a covariate's coefficient, which only the data can tell.
        self._settings = dict(settings or {})
        self._line_keys = {*self.names, *(option.name for option in self.options), *self.held_terms}
        super().__init__({k: v for k, v in self._settings.items() if k in self._line_keys})

    def for_data(self, dataset: Dataset) -> Model:
        settled = copy.copy(super().for_data(dataset))
        assert isinstance(settled, Regression)
        settled.declare_terms()
        return settled

    def declare_terms(self) -> None:
        self._terms = tuple(
            _Term(covariate, category)
            for covariate in self.covariates
            for category in (range(1, len(covariate.categories)) if covariate.categories else [0])
        )
        taken = {*_RESULT_COLUMNS, "confidence", "interval", "_top_stress"}
        taken |= {c.key for c in self.covariates}
        taken |= {key + suffix for key in self._line_keys for suffix in _SUFFIXES}
        coefficients = []
        for term in self._terms:
            name = term.label
            while taken & (columns := {name + suffix for suffix in _SUFFIXES}):
                name = f"b_{name}"
            taken |= columns
            coefficients.append(Parameter(name, term.about))
        self.parameters, spec = (*_LINE, *coefficients, _SIGMA), self.spec
        super().__init__(self._settings)
        self.spec = spec

    def _further(self, columns: Mapping[str, Floats] | Values) -> Iterator[Floats]:
        return (term.of(columns[term.covariate.key]) for term in self._terms)

    def location_scale(self, p: Values, stress: Floats) -> tuple[Floats, Floats]:
        shifts = (p[name] * z for name, z in zip(self.names[2:], self._further(p), strict=False))
        return sum(shifts, p.beta0) + p.beta1 * np.log(stress), p.sigma

    def slopes(self, p: Values, stress: Floats) -> tuple[Slopes, Slopes]:
        by_mu: Slopes = [1.0, np.log(stress), *self._further(p), 0.0]
        return by_mu, (*[0.0] * (len(by_mu) - 1), 1.0)

    def count_parameters(self, batch: Batch, estimates: Estimates) -> Floats:
        absent = estimates.extras.get("_absent", 0.0)
        return super().count_parameters(batch, estimates) - absent

    def contains(self, other: Model) -> str | None:
        same_law = other.option.get("distribution") == self.option["distribution"]
        if other.name == "astm" and same_law and self.held.items() <= other.held.items():
            return "interior"
        return super().contains(other)

    def fit(self, batch: Batch, held: Floats, pin: Floats) -> Estimates:
        columns = self.row_columns(batch)
        terms = [batch.log_stress, *self._further(columns)]
        given = {key: np.array(self.given.get(key, np.nan)) for key in columns}
        asked, held = held, held.copy()
        remarks = list(self._hold_absent_categories(batch, held))
        found, code = regress(batch, self.law, terms, held, pin, [pin[:, 0], *self._further(given)])
        if code.any():
            self._explain(batch, terms, found, code)
        for series, remark in remarks:
            found.mark(series[found.usable[series]], Status.OK, remark)
        if any(covariate.categories for covariate in self.covariates):
            found.extras["_absent"] = (np.isnan(asked) & ~np.isnan(held)).sum(axis=1, dtype=float)
        if not self.covariates:
            found.mark(
                found.usable,
                Status.OK,
                Remark(
                    "no-covariate",
                    "no covariate is named, so this is a plain line",
                    severity="note",
                ),
            )
        return self._finish(batch, found, found.params[:, 1] > 0)

    def _hold_absent_categories(self, batch: Batch, held: Floats) -> Iterator[tuple[Ints, Remark]]:
        """The categories are those of the whole table; a series is fitted with those it has."""
        for covariate in (c for c in self.covariates if c.categories):
            labels, column = covariate.categories, covariate.column
            present = self._category_counts(batch, covariate, None) > 0
            if len(labels) == 1:
                yield (
                    np.arange(len(batch)),
                    Remark(
                        "absent-category",
                        f"{column} is {labels[0]} throughout, so it has no term",
                        severity="note",
                    ),
                )
            if present.all():
                continue
            places = [2 + i for i, term in enumerate(self._terms) if term.covariate == covariate]
            shifts = held[:, places]
            anchored = ~np.isnan(held[:, 0]) | (present[:, 1:] & ~np.isnan(shifts)).any(axis=1)
            first = np.where(anchored, 0, present.argmax(axis=1))
            for category, place in enumerate(places, 1):
                label, lacking = labels[category], ~present[:, category] & np.isnan(held[:, place])
                held[lacking | (first == category), place] = 0.0
                yield (
                    np.flatnonzero(lacking),
                    Remark(
                        "absent-category", f"no specimen has {column} {label}: its 0 is no estimate"
                    ),
                )
                yield (
                    np.flatnonzero(first == category),
                    Remark(
                        "absent-category",
                        f"no specimen has {column} {labels[0]}, so the shifts are from {label}",
                    ),
                )

    @staticmethod
    def _category_counts(batch: Batch, covariate: Covariate, weights: Flags | None) -> Floats:
        size = len(covariate.categories)
        cells = batch.series_of_row * size + batch.further[covariate.column].astype(np.intp)
        return np.bincount(cells, weights, len(batch) * size).reshape(-1, size).astype(np.float64)

    def _explain(self, batch: Batch, terms: list[Floats], found: Estimates, code: Ints) -> None:
        """Mark each series by its code, naming the columns that the failures cannot tell apart."""
        pending = code >= DEPENDENT
        for covariate in (c for c in self.covariates if c.categories):
            failures = self._category_counts(batch, covariate, ~batch.runout)
            unbroken = (self._category_counts(batch, covariate, None) > 0) & (failures == 0)
            for label, lost in zip(covariate.categories, unbroken.T, strict=True):
                lost = lost & ((code >= DEPENDENT) | (code == codes.TOO_FEW_FAILURES))
                cause = f"every specimen with {covariate.column} {label} is a runout"
                remedy = "leave those out, or merge the category"
                found.mark(
                    lost,
                    Status.UNFIT,
                    Remark("no-failures", f"{cause}, so its life has no upper limit", remedy),
                )
        pending &= found.usable
        found.mark_codes(np.where((code < DEPENDENT) & found.usable, code, codes.OK))
        labels = np.array(["", "the stress", *(term.label for term in self._terms), ""])
        causes = np.column_stack([code - DEPENDENT, found.params > _NEGLIGIBLE])
        for cause in np.unique(causes[pending], axis=0):
            series, place = pending & (causes == cause).all(axis=1), cause[0]
            if earlier := " and ".join(filter(None, labels[cause[1:] > 0])):
                said = Remark(
                    "collinear",
                    f"among the failures {labels[place]} is collinear with {earlier}: their "
                    "effects cannot be told apart",
                    "leave one out, or hold its coefficient",
                )
                found.mark(series, Status.UNFIT, said)
                continue
            starts, term = batch.offsets[:-1], terms[place - 1]
            same = np.isclose(np.minimum.reduceat(term, starts), np.maximum.reduceat(term, starts))
            for these, level, who in (
                (series & same, codes.ONE_LEVEL, "specimens"),
                (series & ~same, codes.FAILURES_ON_ONE_LEVEL, "failures"),
            ):
                if place == 1:
                    found.mark_codes(these * level)
                else:
                    message = f"all {who} have the same {labels[place]}, so its effect is unknown"
                    found.mark(
                        these,
                        Status.UNFIT,
                        Remark("constant-covariate", f"{message}", "leave it out"),
                    )
