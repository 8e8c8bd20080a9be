"""Simulated lives as repeats of a real test: the same specimens, stopped in the same way."""

from __future__ import annotations

import numpy as np

from fatigue_kernels._core.batch import FAILED_AFTER, FURTHER, Batch
from fatigue_kernels._core.contract import ModelContract
from fatigue_kernels._core.dataset import sort_specimens
from fatigue_kernels._core.estimates import Estimates
from fatigue_kernels._core.grouping import IN_PLACE
from fatigue_kernels._core.kinds import kind_of
from fatigue_kernels._core.references import hand_down_references
from fatigue_kernels._inference.inspections.schedule import inspect_lives
from fatigue_kernels.kernels.jit import Floats

# Where a test shows no stopping point, an endless life is stopped this far past its longest.
_PATIENCE = 10.0


def repeat_test(batch: Batch, lives: Floats) -> Batch:
    """Repeats of the one test in ``batch``: a row of ``lives`` each, stopped and inspected as
    that test was.
    """
    count, size = lives.shape
    limits = batch.runout_limits()
    if (endless := np.isinf(lives)).any():
        limits = np.where(endless & np.isinf(limits), _PATIENCE * batch.cycles.max(), limits)
    others = {FURTHER + name: np.tile(column, count) for name, column in batch.further.items()}
    found = lives
    if batch.failed_after is not None:
        after, found, limits = inspect_lives(batch, lives, limits)
        others = {FAILED_AFTER: np.where(lives > limits, np.nan, after).ravel(), **others}
    repeats, _ = sort_specimens(
        np.arange(count + 1) * size,
        IN_PLACE,
        np.tile(batch.stress, count),
        np.clip(found, 1e-300, limits).ravel(),
        (lives > limits).ravel(),
        others,
    )
    if "level" in batch.columns:
        repeats.columns["level"] = np.tile(batch.columns["level"], count)
    return repeats


def repeat_by_quantile(
    model: ModelContract,
    batch: Batch,
    estimates: Estimates,
    random: np.random.Generator,
    count: int,
) -> Batch:
    """The default of ``Model.simulate``."""
    uniform = random.random((count, len(batch.stress)))
    lives = model.quantile(model.row_values(batch, estimates), batch.stress, uniform)
    return hand_down_references(model, batch, repeat_test(batch, lives))


def simulate(
    model: ModelContract,
    batch: Batch,
    estimates: Estimates,
    random: np.random.Generator,
    count: int,
) -> Batch:
    """The model's own repeats, unless they show exact lives where the test could not."""
    repeats = model.simulate(batch, estimates, random, count)
    if batch.failed_after is not None and repeats.failed_after is None and kind_of(model).has_lives:
        return repeat_by_quantile(model, batch, estimates, random, count)
    return repeats
