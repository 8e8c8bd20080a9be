"""Covariates, such as a stress ratio or a temperature: which are used, and their values.

A table's ``attrs`` hold what the user named. A *term* is ``COLUMN``, ``ln(COLUMN)`` or
``category(COLUMN)``.
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pandas as pd

from fatigue_kernels._core.batch import FURTHER
from fatigue_kernels._core.errors import InputError
from fatigue_kernels._core.grouping import ranks
from fatigue_kernels.kernels.jit import Flags, Floats

STRESS_KINDS = ("maximum", "amplitude", "range")
#: More than this many are labels of specimens, not groups of them.
MAX_CATEGORIES = 100


@dataclass(frozen=True)
class Covariate:
    """A covariate as a model uses it."""

    #: Its name in ``batch.further`` and in ``given``.
    column: str
    #: Its name among the ``Values`` that reach ``loglik``, ``cdf`` and ``quantile``.
    key: str
    #: Whether the user asked for its logarithm. The values are still those of the column.
    logarithmic: bool = False
    #: For a column of labels, those of the whole table, sorted. The values are places in this.
    categories: tuple[str, ...] = ()

    @property
    def term(self) -> str:
        form = "ln" if self.logarithmic else "category" if self.categories else ""
        return f"{form}({self.column})" if form else self.column

    def shown(self, values: Floats) -> Any:
        """The values as the user wrote them."""
        if not self.categories:
            return values
        places = np.nan_to_num(values, nan=-1).astype(np.intp)
        return np.array([*self.categories, None], object)[places]


class _Declares(Protocol):
    further_columns: Sequence[str]
    takes_covariates: bool
    takes_batches: bool


def split_term(term: str) -> tuple[str, str]:
    """The column, and ``ln``, ``category`` or nothing."""
    found = re.fullmatch(r"(ln|category)\((.+)\)", term.strip())
    return (found[2].strip(), found[1]) if found else (term, "")


def choices(
    covariates: str | Sequence[str] | None,
    ratio: str | None,
    stress_is: str | None,
    batch: str | None = None,
) -> dict[str, Any]:
    """What the user named, as entries of ``attrs``."""
    if stress_is not in (None, *STRESS_KINDS):
        raise InputError(f"the stress is a maximum, an amplitude or a range, not {stress_is!r}")
    if covariates is not None:
        covariates = [covariates] if isinstance(covariates, str) else list(map(str, covariates))
    named = {"covariates": covariates, "ratio": ratio, "stress_is": stress_is, "batch": batch}
    return {name: value for name, value in named.items() if value is not None}


def name_columns(
    frame: pd.DataFrame,
    covariates: str | Sequence[str] | None = None,
    ratio: str | None = None,
    stress_is: str | None = None,
    batch: str | None = None,
) -> pd.DataFrame:
    """The table with these choices in its ``attrs``, and its stress ratio called ``ratio``."""
    named = choices(covariates, ratio, stress_is, batch)
    if not named:
        return frame
    frame = frame.copy(deep=False)
    renamed = "ratio" in frame and ratio in (frame.attrs.get("ratio"), "ratio")
    if ratio is not None and not renamed:
        if ratio in frame:
            frame["ratio"] = frame[ratio]
        elif ratio != frame.attrs.get("labels", {}).get("ratio"):
            listed = ", ".join(map(str, frame.columns))
            raise InputError(f"the data have no column {ratio!r}; their columns are {listed}")
    frame.attrs.update(named.items())
    return frame


def named_terms(attrs: Mapping[Any, Any]) -> list[str]:
    terms = [term for term in attrs.get("covariates", ()) if term != attrs.get("ratio")]
    return list(dict.fromkeys([*terms, *(["ratio"] if "ratio" in attrs else [])]))


def terms_used(model: _Declares, named: Sequence[str]) -> dict[str, str]:
    """The terms that a model takes, each with the name that the model declares for it, if any."""
    declared = {split_term(term)[0]: term for term in model.further_columns}
    undeclared = [term for term in named if split_term(term)[0] not in declared]
    unnamed = declared.keys() - {split_term(term)[0] for term in named}
    if model.takes_covariates:
        return {**dict.fromkeys(undeclared, ""), **{term: name for name, term in declared.items()}}
    if len(unnamed) == len(undeclared) == 1 and "ratio" not in (*unnamed, *undeclared):
        # The user's heading need not be the model's word for it.
        name, (column, form) = unnamed.pop(), split_term(undeclared[0])
        if not form:
            declared[name] = f"category({column})" if declared[name] != name else column
    return {term: name for name, term in declared.items()}


def terms_needed(models: Sequence[_Declares], attrs: Mapping[Any, Any]) -> list[str]:
    named = named_terms(attrs)
    takers = (model for model in models if model.further_columns or model.takes_covariates)
    terms = [term for model in takers for term in terms_used(model, named)]
    if "batch" in attrs and any(model.takes_batches for model in models):
        terms.append(f"category({attrs['batch']})")
    return list(dict.fromkeys(terms))


def read_covariates(
    frame: pd.DataFrame, terms: Sequence[str]
) -> tuple[tuple[Covariate, ...], dict[str, Floats]]:
    """The covariates, and each column's values, which are NaN where they cannot be read."""
    forms = [split_term(term) for term in terms]
    covariates, values, categories = [], {}, {}
    for column, form in forms:
        if column in ("stress", "cycles", "runout"):
            raise InputError(f"{column} is part of every model, so it cannot be a covariate")
        if column not in values:
            as_labels = (column, "category") in forms or column in frame.attrs.get("categories", ())
            as_numbers = (column, "ln") in forms or column == "ratio"
            if as_labels and (column, "ln") in forms:
                raise InputError(f"column {column!r} cannot be both a category and a logarithm")
            if as_labels or not (as_numbers or _holds_numbers(frame[column])):
                categories[column], values[column] = _categories(frame, column)
            else:
                values[column] = numbers(frame, column)
        labels = categories.get(column, ())
        covariates.append(Covariate(column, FURTHER + column, form == "ln", labels))
    return tuple(dict.fromkeys(covariates)), values


def bad_values(
    covariates: Sequence[Covariate], values: Mapping[str, Floats]
) -> dict[str, tuple[Flags, str]]:
    """For each column that has some: the bad rows, and what is wrong with them."""
    faults = {}
    for covariate in covariates:
        column = values[covariate.column]
        if covariate.logarithmic and not 0 < column.min() <= column.max() < np.inf:
            faults[covariate.column] = ~((column > 0) & (column < np.inf)), "has no logarithm"
        elif covariate.categories:
            if (bad := ~np.isin(column, np.arange(len(covariate.categories)))).any():
                faults[covariate.column] = bad, "names no category"
        elif not np.isfinite(column).all():
            faults.setdefault(covariate.column, (~np.isfinite(column), "is not a finite number"))
    return faults


def numbers(frame: pd.DataFrame, name: str) -> Floats:
    column = frame[name]
    dtype = column.dtype
    if dtype.kind in "mMc":
        raise InputError(f"column {name!r} holds {dtype}, not plain numbers")
    if isinstance(dtype, np.dtype) and dtype.kind in "iufb":
        return np.ascontiguousarray(column.values, np.float64)
    found = pd.to_numeric(column.astype(object), errors="coerce")
    return np.ascontiguousarray(found.to_numpy(np.float64, na_value=np.nan))


def _holds_numbers(column: pd.Series[Any]) -> bool:
    """A slip of the hand among numbers is a bad row; it must not make each number a category."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return False
    if column.dtype.kind != "O":
        return True
    counts = column.value_counts()
    numeric = pd.to_numeric(pd.Series(counts.index, dtype=object), errors="coerce").notna()
    return bool(2 * counts.to_numpy()[numeric].sum() > counts.sum() or counts.empty)


def label_text(label: Any) -> str:
    return f"{label:.15g}" if isinstance(label, float) else str(label)


def _categories(frame: pd.DataFrame, column: str) -> tuple[tuple[str, ...], Floats]:
    code, found = pd.factorize(frame[column])
    texts = [label_text(label) for label in found]
    # A cluster's worker sees some series, and is told the labels of the others.
    known = {*texts, *frame.attrs.get("categories", {}).get(column, ())} - {""}
    if not known or (len(known) > MAX_CATEGORIES and column != frame.attrs.get("batch")):
        raise InputError(
            f"column {column!r} has {len(known):,} different labels; as categories it may have "
            f"1 to {MAX_CATEGORIES}"
        )
    distinct = pd.Series(list(known), dtype=object)
    place = dict(zip(distinct, ranks(distinct).tolist(), strict=True))
    values = np.array([*(place.get(text, np.nan) for text in texts), np.nan])[code]
    return tuple(sorted(known, key=place.__getitem__)), values
