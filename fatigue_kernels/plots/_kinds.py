"""The pictures of each kind of data."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from fatigue_kernels._core import kinds
from fatigue_kernels._results import conditions
from fatigue_kernels._results.fits import BatchFit, Fit
from fatigue_kernels.plots import _conditions, _cracks, _probability_plot, _sn, _staircase
from fatigue_kernels.plots import _style as style
from fatigue_kernels.plots._fits import entitle, excuse, state, usable

_FITTED: dict[str, Any] = {"color": style.BLUE, "linewidth": 1.8}


@dataclass
class Wanted:
    """What a diagram is to show beside the data and the median."""

    shares: Sequence[float]
    confidence: float | None
    options: Mapping[str, Any]
    #: Values that the picture must hold, by column.
    room: Mapping[str, Any]

    def values(self, column: str) -> Any:
        return self.room.get(column, ())


class Pictures:
    subject: str
    #: The columns along and up.
    axes: tuple[str, str]
    #: The heading and the caption of the diagram in a report.
    heading: str
    caption: str

    def draw(self, ax: Axes, fit: Fit, wanted: Wanted) -> None:
        raise NotImplementedError

    def further(self, fit: Fit) -> Mapping[str, Callable[..., object]]:
        """More pictures for a report, by caption. Each is given ``ax``."""
        return {}

    def overlay(self, ax: Axes, fits: Mapping[str, Fit], own_specimens: bool) -> None:
        """Several fits by name, with the specimens of each or of the first."""
        first = next((fit for fit in fits.values() if usable(fit)), next(iter(fits.values())))
        data = pd.concat([fit.data for fit in fits.values()])
        data.attrs = first.data.attrs
        self._frame(ax, first, data, max(len(fit.data) for fit in fits.values()))
        if not own_specimens:
            self._observed(ax, first)
        for (name, fit), look in zip(fits.items(), style.styles(), strict=False):
            own = {"color": look["color"], "marker": look.pop("marker"), "label": name}
            named = own_specimens and self._observed(ax, fit, **own)
            self._fitted(ax, fit, linewidth=1.6, label=None if named else name, **look)
        style.explain_dots(ax)

    def _frame(self, ax: Axes, first: Fit, data: pd.DataFrame, largest: int) -> None:
        raise NotImplementedError

    def _observed(self, ax: Axes, fit: Fit, **look: Any) -> bool:
        """Draw the specimens, and tell whether they bear the label."""
        raise NotImplementedError

    def _fitted(self, ax: Axes, fit: Fit, **look: Any) -> None:
        raise NotImplementedError


def _finish(ax: Axes, fit: Fit) -> None:
    if not excuse(ax, fit):
        style.explain_dots(ax)


class _SN(Pictures):
    subject, axes, heading = "S-N curve", ("cycles", "stress"), "S-N diagram"
    caption = (
        "Arrows are runouts: specimens that had not failed when stopped. "
        "Curves are dotted outside the tested stresses and past the longest test."
    )

    def draw(self, ax: Axes, fit: Fit, wanted: Wanted) -> None:
        rest = wanted.confidence, wanted.options, wanted.values("stress"), wanted.values("cycles")
        if not fit.plugin.covariates:
            return _sn.draw(ax, fit, wanted.shares, *rest, answered=wanted.room.get("answered"))
        each = wanted.room.get("conditions") or ([] if fit.plugin.given else conditions.tested(fit))
        if len(each) > 1:
            return _conditions.draw_each(ax, fit, each, wanted.shares[0], *rest)
        return _conditions.draw_moved(ax, fit.at(each[0]) if each else fit, wanted.shares, *rest)

    def overlay(self, ax: Axes, fits: Mapping[str, Fit], own_specimens: bool) -> None:
        _sn.draw_medians(ax, fits, own_specimens)


class _OneLevel(Pictures):
    subject, axes, heading = "Share failed", ("cycles", "probability"), "Life distribution"
    caption = "Each failure is drawn at the share that had failed by then."

    def draw(self, ax: Axes, fit: Fit, wanted: Wanted) -> None:
        new, data = Fit(fit.plugin, fit.dataset, fit.estimates), fit.data
        lives = np.append(data["cycles"], wanted.values("cycles"))
        _probability_plot.frame(ax, new, lives, len(data), wanted.shares)
        _probability_plot.draw_lives(ax, fit, label="failure")
        if state(fit):
            self._fitted(ax, new, label="new parts", color=style.GREY, linewidth=1)
        self._fitted(ax, fit, label="this part" if state(fit) else "fitted", **_FITTED)
        if usable(fit) and wanted.confidence is not None:
            _probability_plot.draw_bound(ax, fit, wanted.confidence, wanted.options)
        _finish(ax, fit)

    def _frame(self, ax: Axes, first: Fit, data: pd.DataFrame, largest: int) -> None:
        _probability_plot.frame(ax, first, data["cycles"], largest)

    def _observed(self, ax: Axes, fit: Fit, **look: Any) -> bool:
        _probability_plot.draw_lives(ax, fit, **look)
        return True

    def _fitted(self, ax: Axes, fit: Fit, **look: Any) -> None:
        _probability_plot.draw_fitted(ax, fit, **look)


class _PassFail(Pictures):
    subject, axes = "Share failed at each stress", ("stress", "probability")
    heading, caption = "Test results", "A runout is a specimen that had not failed when stopped."

    def draw(self, ax: Axes, fit: Fit, wanted: Wanted) -> None:
        if _staircase.sequence(fit) and not wanted.room.get("by share"):
            entitle(ax, "Up-and-down test", fit)
            _staircase.draw(ax, fit, wanted.shares, wanted.confidence, wanted.options)
            excuse(ax, fit)
            return
        _probability_plot.draw_shares_failed(ax, fit, wanted.values("stress"))
        if usable(fit) and wanted.confidence is not None:
            _probability_plot.draw_strength_bound(ax, fit, wanted.confidence, wanted.options)
        _finish(ax, fit)

    def _frame(self, ax: Axes, first: Fit, data: pd.DataFrame, largest: int) -> None:
        _probability_plot.frame_outcomes(ax, first, data["stress"])

    def _observed(self, ax: Axes, fit: Fit, **look: Any) -> bool:
        _probability_plot.draw_outcomes(ax, fit, **look)
        return True

    def _fitted(self, ax: Axes, fit: Fit, **look: Any) -> None:
        _probability_plot.draw_strengths(ax, fit, **look)


class _Cracks(Pictures):
    subject, axes, heading = "Crack growth", ("cycles", "crack"), "Crack growth"
    caption = "The measured cracks, and the band that the model gives for them."

    def draw(self, ax: Axes, fit: Fit, wanted: Wanted) -> None:
        now, data = state(fit), fit.data
        sizes = np.append(wanted.values("crack"), now.get("crack", []))
        _cracks.frame(ax, data, sizes, np.append(wanted.values("cycles"), now.get("age", [])))
        _cracks.draw_paths(ax, data, "#b5b5b5" if now else style.GREY, "test specimens")
        _cracks.draw_present(ax, fit)
        _cracks.draw_critical(ax, wanted.room["critical"])
        if _cracks.excuse_unanswered(ax, fit):
            return
        self._fitted(ax, fit, label="median", **_FITTED)
        if usable(fit):
            _cracks.draw_bands(ax, fit, wanted.shares)
        _finish(ax, fit)

    def further(self, fit: Fit) -> Mapping[str, Callable[..., object]]:
        caption = "The rate of growth between successive readings."
        if fit.rates()["fitted_da_dn"].notna().any():
            caption += " Points that bend away from the line speak against the law."
        return {caption: partial(_cracks.growth_rates, fit)}

    def _frame(self, ax: Axes, first: Fit, data: pd.DataFrame, largest: int) -> None:
        _cracks.frame(ax, data)

    def _observed(self, ax: Axes, fit: Fit, **look: Any) -> bool:
        own = (look["color"], "" if usable(fit) else look["label"]) if look else ()
        _cracks.draw_paths(ax, fit.data, *own)
        return False

    def _fitted(self, ax: Axes, fit: Fit, **look: Any) -> None:
        _cracks.draw_median(ax, fit, **look)


_PICTURES = {
    kinds.S_N: _SN(),
    kinds.ONE_LEVEL: _OneLevel(),
    kinds.PASS_FAIL: _PassFail(),
    kinds.CRACKS: _Cracks(),
}


def pictures_of(fit: Fit | BatchFit) -> Pictures:
    return _PICTURES[kinds.kind_of(fit.plugin)]
