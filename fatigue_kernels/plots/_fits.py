"""What the pictures need to know of a fit. Curves come from ``predict`` alone."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from fatigue_kernels._core.errors import InputError
from fatigue_kernels._core.remarks import facts
from fatigue_kernels._results.comparison import compare
from fatigue_kernels._results.display import label, readable, title_of
from fatigue_kernels._results.fits import BatchFit, Fit
from fatigue_kernels.kernels.jit import Flags, Floats
from fatigue_kernels.plots._style import percent, remark, title

_WEIGHT = "weight_"


class Conditioned(Fit):
    """A fit whose curves are those of a part in a ``given`` state, such as its present age."""

    def __init__(self, fit: Fit, given: Mapping[str, float]) -> None:
        super().__init__(fit.plugin, fit.dataset, fit.estimates)
        self.given = given


def state(fit: Fit) -> Mapping[str, float]:
    return fit.given if isinstance(fit, Conditioned) else {}


def entitle(ax: Axes, subject: str, fit: Fit | BatchFit) -> None:
    """An average in which one model has all the weight goes by that model's name."""
    specs = list(weights_by_spec(fit))
    title(ax, f"{subject}: {title_of(specs[0]) if len(specs) == 1 else readable(fit.plugin)}")


def weights_by_spec(fit: Fit | BatchFit) -> dict[str, Floats]:
    """Each model in an average with its weight per series, heaviest first; empty for one model."""
    found = {
        name.removeprefix(_WEIGHT): np.nan_to_num(column)
        for name, column in fit.estimates.extras.items()
        if name.startswith(_WEIGHT) and (column > 0).any()
    }
    return dict(sorted(found.items(), key=lambda entry: -entry[1].sum()))


def usable(fit: Fit) -> bool:
    return fit.status in ("ok", "boundary")


def require(fit: Fit, picture: str, *kinds: str) -> None:
    if not isinstance(fit, Fit):
        raise InputError(f"{picture} shows one Fit; take a series of a batch as batch[key]")
    if kinds and fit.plugin.data not in kinds:
        raise InputError(f"{picture} needs a model of {' or '.join(kinds)} data, not {fit.model}")


def excuse(ax: Axes, fit: Fit) -> bool:
    """True, with the reason written in the picture, if the fit has no curve."""
    if not usable(fit):
        remark(ax, f"No curve: {facts(fit.estimates.message[0])}")
    return not usable(fit)


def predict(fit: Fit, **question: Any) -> pd.DataFrame:
    """Asked as a batch of one, in which a point that the model refuses is a gap and no error."""
    dataset = replace(fit.dataset, keys=pd.DataFrame(index=[0]))
    return BatchFit(fit.plugin, dataset, fit.estimates).predict(**question, given=state(fit))


def column(table: pd.DataFrame, name: str = "estimate") -> Floats:
    return table[name].to_numpy(np.float64)


def specimens(data: pd.DataFrame) -> tuple[Floats, Floats, Flags]:
    """Stress, cycles and runout, without the bad rows that a batch carries along."""
    stress, cycles = column(data, "stress"), column(data, "cycles")
    sound = (stress > 0) & (cycles > 0) & (stress < np.inf) & (cycles < np.inf)
    return stress[sound], cycles[sound], data["runout"].to_numpy(bool)[sound]


def fatigue_limit(fit: Fit) -> float:
    """NaN unless the model has one and found it."""
    if fit.plugin.limit_parameter is None or fit.plugin.covariates or not usable(fit):
        return np.nan
    # Only the compare hook knows whether the parameter is a finding or a placeholder.
    value = float(compare(fit.data, fit.plugin, confidence=None)["fatigue_limit"].iloc[0])
    return value if value > 0 else np.nan


def series_name(batch: BatchFit, place: int) -> str:
    keys = batch.dataset.keys
    assert keys is not None
    return ", ".join(f"{name} {label(keys[name].iloc[place])}" for name in keys)


def bound_name(confidence: float, options: Any) -> str:
    side = options.get("bound", "lower")
    return f"{percent(confidence)} confidence" + ("" if side == "lower" else f", {side}")


def median_ranks(failed: Flags) -> Floats:
    """Plotting positions of the failures among sorted specimens: Johnson's ranks, Benard's rule."""
    count = len(failed)
    remaining = (count - np.arange(count))[failed]
    ranks = (count + 1) * (1 - np.cumprod(remaining / (remaining + 1.0)))
    return np.asarray((ranks - 0.3) / (count + 0.4))


def ranked_failures(values: Floats, runout: Flags) -> tuple[Floats, Floats]:
    """The failures in order, with the share failed at each. A runout outlasts a tied failure."""
    order = np.lexsort((runout, values))
    return values[order][~runout[order]], median_ranks(~runout[order])
