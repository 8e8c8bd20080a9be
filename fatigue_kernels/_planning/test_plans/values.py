"""Planning values: from a model string or a pilot fit, alone or over a grid."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fatigue_kernels._core.contract import defines, held_value
from fatigue_kernels._core.errors import InputError, log
from fatigue_kernels._core.estimates import Values
from fatigue_kernels._core.kinds import kind_of
from fatigue_kernels._core.references import declared_references
from fatigue_kernels._models.model import Model
from fatigue_kernels._models.registry import ModelLike, get_model
from fatigue_kernels._results.fits import BatchFit, Fit
from fatigue_kernels.kernels.jit import Floats

#: Lists of values by parameter, to be combined in every way; or a table with a row per set.
Grid = Mapping[str, ArrayLike] | pd.DataFrame

_MOST_PLANS = 1_000_000


@dataclass
class PlanningValues:
    #: The model as the planned test will be fitted: it holds only what counts as known.
    model: Model
    #: A column per parameter, with a row per set of values.
    p: Values
    varied: dict[str, Floats]


def planning_values(source: ModelLike | Fit, vary: Grid | None) -> PlanningValues:
    if isinstance(source, BatchFit):
        raise InputError("a plan needs one pilot fit, not a batch; fit one series, without `by=`")
    model = source.plugin if isinstance(source, Fit) else get_model(source)
    _check_model(model)
    values, known = _pilot(source) if isinstance(source, Fit) else (model.held, {})
    varied = _combine({} if vary is None else vary)
    for name, column in varied.items():
        if name not in model.names:
            listed = ", ".join(model.names)
            raise InputError(f"cannot vary {name!r}: the parameters of {model.name} are {listed}")
        for extreme in (column.min(), column.max()):
            held_value(model, name, str(extreme))
    references = declared_references(model)
    values = {**{name: v for name, v in references.items() if v is not None}, **values}
    needed = [*model.names, *references]
    if missing := [name for name in needed if name not in {**values, **varied}]:
        example = ",".join(f"{name}=.." for name in needed)
        raise InputError(
            f"no planning value for {', '.join(missing)}; "
            f"write {model.name}:{example}, or give a saved pilot fit"
        )
    count = max(map(len, varied.values()), default=1)
    columns = {name: np.full((count, 1), value) for name, value in values.items()}
    columns.update({name: column[:, None] for name, column in varied.items()})
    return PlanningValues(holding(model, known), Values(columns), varied)


def holding(model: Model, held: Mapping[str, float]) -> Model:
    """The same model with these parameters held, and no others."""
    if model.held == held:
        return model
    settings = {**model.option, **held}
    return type(model)({key: str(value) for key, value in settings.items() if value is not None})


def _check_model(model: Model) -> None:
    if model.further_columns or model.takes_covariates:
        raise InputError(
            f"a plan chooses stresses only, and {model.name} has covariates; plan from a "
            "pilot fit of one condition, chosen with `where=`"
        )
    of_life = model.likelihood == "life" or defines(model, "information")
    if not kind_of(model).has_curve or not of_life or not defines(model, "loglik"):
        raise InputError(
            f"cannot plan for {model.spec}: that takes an S-N model with a likelihood of life, "
            "such as astm or inverse-gaussian"
        )


def _pilot(fit: Fit) -> tuple[dict[str, float], dict[str, float]]:
    """The values of a fit, and those among them that the planned test need not estimate."""
    if fit.status not in ("ok", "boundary"):
        raise InputError(f"the pilot fit is {fit.status}, so it gives no values: {fit.message}")
    if fit.message:
        log.warning("the pilot fit says: %s", fit.message)
    model = fit.plugin
    named = vars(model.values(fit.dataset.batch, fit.estimates))
    known = model.held if len(model.held) < len(model.parameters) else {}
    if known:
        log.warning("the plan takes %s as known, as the pilot fit does", " and ".join(known))
    return {name: float(column[0]) for name, column in named.items()}, known


def _combine(vary: Grid) -> dict[str, Floats]:
    columns = {}
    for name in vary:
        try:
            column = np.asarray(vary[str(name)], np.float64).ravel()
        except (KeyError, TypeError, ValueError):
            column = np.empty(0)
        if not len(column):
            raise InputError(f"the values to vary {name} over must be one or more numbers")
        columns[str(name)] = column
    if isinstance(vary, pd.DataFrame):
        return columns
    if (count := math.prod(map(len, columns.values()))) > _MOST_PLANS:
        raise InputError(f"the grid has {count:,} points; the most is {_MOST_PLANS:,}")
    grids = np.meshgrid(*columns.values(), indexing="ij")
    return {name: grid.ravel() for name, grid in zip(columns, grids, strict=True)}
