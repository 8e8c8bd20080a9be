"""What a report was asked for, checked before any work is done."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from fatigue_kernels._core.covariates import terms_needed
from fatigue_kernels._core.dataset import Dataset, holds_cracks, kind_in, make_dataset
from fatigue_kernels._core.errors import InputError, log
from fatigue_kernels._core.kinds import KINDS, S_N, kind_of
from fatigue_kernels._core.query import Confidence
from fatigue_kernels._design.measures import stated, units_differ
from fatigue_kernels._design.options import varying_terms
from fatigue_kernels._inference.conditions import Given
from fatigue_kernels._inference.predicting import BoundOptions, _axis
from fatigue_kernels._models.averaged import Averaged, can_be_weighed
from fatigue_kernels._models.model import Model
from fatigue_kernels._models.registry import default_model, default_models, get_model
from fatigue_kernels.kernels.jit import Floats
from fatigue_kernels.plots._style import heading, unit

#: Each bound is a simulation, so a larger database gets them only on demand.
BOUNDED_SERIES = 50
_MOST_VALUES = 20

_STRESSES = {"amplitude": "Stress amplitude", "range": "Stress range", "maximum": "Maximum stress"}


@dataclass
class Request:
    frame: pd.DataFrame
    dataset: Dataset
    by: list[str]
    #: The model of the values, which is an average unless the user named a single one.
    model: Model
    #: The models of the appendix, and whether the user chose them.
    compared: list[Model]
    named: bool
    #: The values of stress, cycles, crack and probability; the first three may be empty.
    at: dict[str, Floats]
    confidence: float | None
    options: BoundOptions
    #: The values of the covariates at which design values are wanted.
    given: Given | None = None

    @property
    def own_conditions(self) -> dict[str, Any]:
        """What is given beside the covariates, such as the load on a crack."""
        return {key: v for key, v in (self.given or {}).items() if key in self.model.conditions}

    def model_named(self, spec: str) -> Model:
        return next((model for model in self.compared if model.spec == spec), None) or get_model(
            spec
        )

    @property
    def simplest(self) -> Model:
        """In place of ``auto``, to set many series side by side: a model with one plain slope."""
        if self.model.spec.partition(":")[0] != Averaged.name or not kind_of(self.model).has_curve:
            return self.model
        if self.named and self.compared[0].covariates == self.model.covariates:
            return self.compared[0]
        return default_model("s-n", varying_terms(self.frame, self.by))

    @property
    def measured(self) -> list[str]:
        """The roles that the data hold. A reader fills in 1 for one that the model does without."""
        if self.dataset.has_cracks:
            return ["cycles", "crack"]
        columns = self.dataset.batch.columns
        return [role for role in ("stress", "cycles") if not (columns[role] == 1).all()]


def make_request(
    frame: pd.DataFrame,
    named: Sequence[Model],
    by: list[str],
    at: Mapping[str, ArrayLike],
    confidence: float | None,
    options: BoundOptions,
    units: str | None,
    given: Given | None,
    group: str | None,
) -> Request:
    wanted = Confidence(
        0.95 if confidence is None else confidence,
        seed=options["seed"],
        resamples=options["resamples"],
    )
    values = {name: pd.unique(_axis(name, numbers)) for name, numbers in at.items()}
    if not len(values["probability"]):
        raise InputError("give at least one probability of failure, such as 0.05")
    if max(map(len, values.values())) > _MOST_VALUES:
        raise InputError(f"a report takes up to {_MOST_VALUES} values of each kind; use predict")
    kinds = {model.data for model in named} - {"any"}
    if len(kinds) > 1:
        raise InputError(f"a report's models must take one kind of data, not {sorted(kinds)}")
    cracks = holds_cracks(frame, named)
    role = "crack" if cracks else "stress"
    frame = _labelled(frame, role, units)
    terms = varying_terms(frame, by)
    model = _of_values(named)
    # A group travels as a covariate, to be listed with the data.
    listed = [f"category({group})"] if group and not by else []
    dataset = make_dataset(frame, by, cracks, [*terms_needed([model], frame.attrs), *listed])
    kind = KINDS[kinds.pop()] if kinds else S_N if terms else kind_in(dataset)
    for name in ("stress", "cycles", "crack"):
        if len(values[name]) and name not in kind.asked_at:
            asked = {"stress": "S", "cycles": "N", "crack": "A"}[name]
            raise InputError(f"a report on {kind.name} data has no use for `{name}={asked}`")
    singles = [model for model in named if not isinstance(model, Averaged)]
    bounded = confidence is not None or len(dataset.batch) <= BOUNDED_SERIES
    request = Request(
        frame,
        dataset,
        by,
        model.for_data(dataset),
        singles or default_models(kind.name, terms),
        bool(singles),
        values,
        wanted.confidence if bounded else None,
        options,
        given,
    )
    if role in request.measured and kind.fixed != role and not unit(frame, role):
        log.warning("the report states no unit of %s; `units=` gives one", role)
    if not bounded:
        log.warning("over %d series get design values only with `confidence=0.95`", BOUNDED_SERIES)
    return request


def _of_values(named: Sequence[Model]) -> Model:
    """``auto``, if it is named or none is; else the average of those named which can be weighed.

    One that takes covariates cannot be weighed, and stands alone.
    """
    if taker := next((m for m in named if m.further_columns or m.takes_covariates), None):
        return taker
    if average := next((model for model in named if isinstance(model, Averaged)), None):
        return average
    if not named:
        return get_model(Averaged.name)
    weighable = [model for model in named if can_be_weighed(model)]
    alike = [model for model in weighable if model.likelihood == "life"]
    alike = alike or [model for model in weighable if model.likelihood == weighable[0].likelihood]
    return Averaged.among(alike) if len(alike) > 1 else (alike or named)[0]


def _labelled(frame: pd.DataFrame, role: str, units: str | None) -> pd.DataFrame:
    """With headings that say what is known of the quantity and its unit."""
    name, own = heading(frame, role), unit(frame, role)
    if units_differ(own, units or ""):
        raise InputError(f"the data are headed {name!r}, and the units {units!r} convert nothing")
    if own:
        name = name[: name.rindex(own)].rstrip("([ _/,").removesuffix(" in")
    name = name.replace("_", " ").strip() if name.islower() else name
    if role == "stress" and re.fullmatch("(?i)stress|s|σ|", name):
        name = _STRESSES.get(stated(frame.attrs) or "", "Stress")
    elif re.match("[a-z]{3}", name):
        name = name[0].upper() + name[1:]
    labels = dict(frame.attrs.get("labels", {}))
    if not (frame[role] == 1).all():  # as a reader fills in for a stress that is not given
        labels[role] = name + (f" ({units or own})" if units or own else "")
    if role == "stress" and unit(frame, "cycles") == "cycles":  # any multiple has been undone
        labels.pop("cycles", None)
    frame = frame.copy(deep=False)
    frame.attrs["labels"] = labels
    return frame
