"""The values of the covariates at which a fit is shown, when nobody names any."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypeVar

import pandas as pd

from fatigue_kernels._core.errors import InputError
from fatigue_kernels._inference.conditions import FEW_CONDITIONS, Given, at_each
from fatigue_kernels._results.display import label
from fatigue_kernels._results.fits import BatchFit, Fit

#: A value for each covariate.
Condition = Mapping[str, Any]

_Fitted = TypeVar("_Fitted", bound=Fit | BatchFit)


def further_columns(fit: Fit | BatchFit) -> pd.DataFrame:
    """Those that the model uses, a row per specimen."""
    labels = fit.dataset.further_labels()
    return pd.DataFrame({c.column: labels[c.column] for c in fit.plugin.covariates})


def tested(fit: Fit | BatchFit) -> list[Condition]:
    """Each combination of values that was tested; if they are many, only a typical one."""
    rows = further_columns(fit).dropna().drop_duplicates()
    return [typical(fit)] if len(rows) > FEW_CONDITIONS else _listed(rows)


def asked(fit: Fit | BatchFit, given: Given | None) -> list[Condition]:
    """Each combination of the given values; without any, those that were tested."""
    if not given:
        return tested(fit)
    models, rest = at_each(fit.plugin, fit.dataset, given)
    if unknown := rest.keys() - set(fit.plugin.conditions):
        raise InputError(f"{fit.plugin.name} has no covariate {min(unknown)!r}")
    return [
        {**condition_of(type(fit)(model, fit.dataset, fit.estimates)), **rest} for model in models
    ]


def asked_in(answers: pd.DataFrame, fit: Fit) -> list[Condition]:
    """Those of a table of predictions, where they stand just before the stress."""
    names = list(further_columns(fit))
    end = list(answers).index("stress")
    return _listed(
        answers.iloc[:, end - len(names) : end].set_axis(names, axis=1).drop_duplicates()
    )


def _listed(rows: pd.DataFrame) -> list[Condition]:
    if not len(rows.columns):
        return []
    return [
        dict(zip(map(str, rows), row, strict=True))
        for row in sorted(rows.to_numpy(object).tolist())
    ]


def typical(fit: Fit | BatchFit) -> Condition:
    """That to which the fit is bound; else the commonest category, and the middle tested number."""
    if fit.plugin.given:
        return condition_of(fit)
    return {
        str(name): column.quantile(0.5, "lower") if column.dtype.kind == "f" else column.mode()[0]
        for name, column in further_columns(fit).items()
    }


def condition_of(fit: Fit | BatchFit) -> Condition:
    """What ``fit.at`` was given."""
    given = fit.plugin.given
    return {
        c.column: c.categories[int(given[c.key])] if c.categories else given[c.key]
        for c in fit.plugin.covariates
    }


def at(fit: _Fitted, condition: Condition) -> _Fitted:
    """As ``fit.at``, passing over the columns that its model does not use."""
    own = {c.column: condition[c.column] for c in fit.plugin.covariates if c.column in condition}
    return fit.at({**typical(fit), **own}) if fit.plugin.covariates else fit  # type: ignore[return-value]


def in_words(condition: Condition) -> str:
    return ", ".join(
        f"{'R =' if name == 'ratio' else name} {label(value)}" for name, value in condition.items()
    )
