"""A stress and a life in the middle of each series, about which a model can be written."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from fatigue_kernels._core.batch import Batch
from fatigue_kernels._core.contract import ModelContract, Option
from fatigue_kernels._core.errors import InputError
from fatigue_kernels.kernels.jit import Floats

#: Among a model's ``options``, these give it ``p.reference_stress`` and ``p.reference_life``.
REFERENCE_STRESS = Option(
    "reference_stress", None, (), "unless given, the geometric mean of the series' stresses"
)
REFERENCE_LIFE = Option(
    "reference_life", None, (), "unless given, the geometric mean of the series' lives"
)
# Begins the key of a column that repeats one number of each series, which a model reads in ``p``.
_CONSTANT = "constant "


def declared_references(model: ModelContract) -> dict[str, float | None]:
    """The references that the model asks for, each with the value that the user gave, if any."""
    asked = [option for option in model.options if option in (REFERENCE_STRESS, REFERENCE_LIFE)]
    given = {option.name: model.option[option.name] for option in asked}
    for name, value in given.items():
        if value is not None and value <= 0:
            raise InputError(f"{model.name}: {name} must be above 0, not {value:g}")
    return given


def references(model: ModelContract, batch: Batch) -> dict[str, Floats]:
    """Each reference that the model asks for or the batch carries, with an entry per series."""
    found = {
        key.removeprefix(_CONSTANT): column[batch.offsets[:-1]]
        for key, column in batch.columns.items()
        if key.startswith(_CONSTANT)
    }
    for name, value in declared_references(model).items():
        if name in found:
            continue
        if value is not None:
            found[name] = np.full(len(batch), value)
        else:
            logs = batch.log_stress if name == REFERENCE_STRESS.name else batch.log_cycles
            found[name] = np.exp(batch.total(logs) / batch.sizes)
    return found


def hand_down_references(model: ModelContract, test: Batch, repeats: Batch) -> Batch:
    """Give repeats the references of their test, or their parameters would mean other things."""
    own = references(model, test)
    return with_constants(repeats, {name: np.full(len(repeats), own[name][0]) for name in own})


def with_constants(batch: Batch, constants: Mapping[str, Floats]) -> Batch:
    """The batch, carrying these numbers of each series as its references."""
    columns = {_CONSTANT + name: np.repeat(c, batch.sizes) for name, c in constants.items()}
    return Batch(batch.offsets, batch.columns | columns) if columns else batch
