"""Fits with covariates: a curve per condition, all on one curve, and the Haigh diagram."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Unpack

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from fatigue_kernels._core.errors import InputError
from fatigue_kernels._core.estimates import Values
from fatigue_kernels._inference.conditions import FEW_CONDITIONS
from fatigue_kernels._inference.predicting import BoundOptions
from fatigue_kernels._results import conditions
from fatigue_kernels._results.conditions import Condition, in_words
from fatigue_kernels._results.fits import Fit
from fatigue_kernels.kernels.jit import Flags
from fatigue_kernels.plots import _sn
from fatigue_kernels.plots import _style as style
from fatigue_kernels.plots._fits import (
    bound_name,
    column,
    entitle,
    excuse,
    predict,
    require,
    usable,
)
from fatigue_kernels.plots._legend import legend

_BOUND_POINTS = 7


class _Shown(Fit):
    """A fit at one condition, with the specimens that are drawn beside its curve."""

    def __init__(self, fit: Fit, specimens: pd.DataFrame) -> None:
        super().__init__(fit.plugin, fit.dataset, fit.estimates)
        self._specimens = specimens

    @property
    def data(self) -> pd.DataFrame:
        return self._specimens


def moved(fit: Fit, condition: Condition) -> Fit:
    """With each specimen at the stress that is as harmful in this condition as its own was."""
    if not fit.plugin.covariates:
        return fit
    fit = conditions.at(fit, condition)
    model, batch, data = fit.plugin, fit.dataset.batch, fit.data
    if usable(fit):
        own, half = model.row_values(batch, fit.estimates), np.array(0.5)
        there = Values({**vars(own), **{k: np.full(len(data), v) for k, v in model.given.items()}})
        with np.errstate(all="ignore"):
            factor = model.strength(there, batch.cycles, half) / model.strength(
                own, batch.cycles, half
            )
        data["stress"] *= factor
    return _Shown(fit, data)


def _rows_at(fit: Fit, condition: Condition) -> Flags:
    further = conditions.further_columns(fit)
    return np.logical_and.reduce([further[name] == value for name, value in condition.items()])  # type: ignore[no-any-return]


def draw_moved(
    ax: Axes,
    fit: Fit,
    shares: Sequence[float],
    confidence: float | None,
    options: Mapping[str, Any],
    stresses: ArrayLike = (),
    lives: ArrayLike = (),
) -> None:
    """The whole diagram at the fit's own condition, or else at a typical one."""
    condition = conditions.typical(fit)
    shown, tested = moved(fit, condition), conditions.tested(fit)

    def mark(ax: Axes, data: pd.DataFrame) -> None:
        if sum(_rows_at(fit, each).sum() for each in tested) < len(data):
            return _sn.draw_specimens(ax, data)
        for each, look in zip(tested, style.styles(), strict=False):
            name = style.plain(f"tested at {in_words(each)}")
            _sn.draw_specimens(
                ax, data[_rows_at(fit, each)], name, data, color=style.INK, marker=look["marker"]
            )

    _sn.draw(ax, shown, shares, confidence, options, stresses, lives, mark)
    entitle(
        ax, f"All specimens moved to {in_words(condition)}" if usable(fit) else "S-N curve", fit
    )


def draw_each(
    ax: Axes,
    fit: Fit,
    each: Sequence[Condition],
    share: float,
    confidence: float | None,
    options: Mapping[str, Any],
    stresses: ArrayLike = (),
    lives: ArrayLike = (),
) -> None:
    """For each condition its specimens, its median, and one percentile or the bound on it."""
    data, others = fit.data, np.ones(len(fit.dataset.batch.stress), bool)
    _sn.frame(ax, data, stresses, lives)
    for condition, look in zip(each, style.styles(), strict=False):
        rows, colour = _rows_at(fit, condition), look["color"]
        shown = _Shown(fit.at(condition), data[rows]) if rows.any() else moved(fit, condition)
        others &= ~rows
        name = style.plain(in_words(condition))
        _sn.draw_specimens(ax, data[rows], name, data, color=colour, marker=look["marker"])
        if not usable(fit):
            continue
        _sn.draw_curve(ax, shown, _sn.percentile(ax, shown, 0.5), color=colour, linewidth=1.6)
        thin: dict[str, Any] = {"color": colour, "linewidth": 0.9, "dashes": (6, 3)}
        if confidence is not None:
            for line in _sn.bound_lines(ax, shown, share, {"confidence": confidence, **options}):
                _sn.draw_curve(ax, shown, line, **thin)
        elif share != 0.5:
            _sn.draw_curve(ax, shown, _sn.percentile(ax, shown, share), **thin)
    if others.any():
        _sn.draw_specimens(ax, data[others], "other specimens", data, color=style.GREY, marker="P")
    entitle(ax, "S-N curves", fit)
    if excuse(ax, fit):
        return
    ax.plot([], [], color=style.GREY, linewidth=1.6, label="median")
    if confidence is not None or share != 0.5:
        ax.plot(
            [],
            [],
            color=style.GREY,
            linewidth=0.9,
            dashes=(6, 3),
            label=_name(share, confidence, options),
        )
    style.explain_dots(ax)


def _name(share: float, confidence: float | None, options: Mapping[str, Any]) -> str:
    name = "median" if share == 0.5 else f"{style.percent(share)} failed"
    return name if confidence is None else f"{name}, {bound_name(confidence, options)}"


def _require_ratios(fit: Fit, picture: str) -> str:
    """What the stress is."""
    require(fit, picture, "s-n")
    if not any(covariate.column == "ratio" for covariate in fit.plugin.covariates):
        raise InputError(f"{picture} needs a fit of several stress ratios; name them with `ratio=`")
    if fit.plugin.stress_is is None:
        raise InputError(f"{picture} must know what the stress is; say so with `stress_is=`")
    return fit.plugin.stress_is


def equivalent_stress(
    fit: Fit,
    probability: float | Sequence[float] = (0.05, 0.95),
    confidence: float | None = None,
    *,
    ax: Axes | None = None,
    **options: Unpack[BoundOptions],
) -> Axes:
    """All stress ratios on one curve: at R = −1 for amplitudes, and otherwise at R = 0.

    For any other condition, draw the ``diagram`` of ``fit.at``.
    """
    ratio = -1.0 if _require_ratios(fit, "the equivalent stress") == "amplitude" else 0.0
    ax, shares = style.axes(ax), np.atleast_1d(probability).tolist()
    draw_moved(ax, conditions.at(fit, {"ratio": ratio}), shares, confidence, options)
    if usable(fit):
        ax.set_ylabel(f"{ax.get_ylabel()}, equivalent at R = {ratio:g}")
    legend(ax)
    return ax


def haigh(
    fit: Fit,
    cycles: ArrayLike | None = None,
    probability: float = 0.5,
    confidence: float | None = None,
    *,
    ax: Axes | None = None,
    **options: Unpack[BoundOptions],
) -> Axes:
    """The amplitude that each mean stress allows for some lives, by default the tested decades.

    With a ``confidence`` the lines are lower bounds. They are dotted beyond the tested ratios.
    """
    kind, ax, data = _require_ratios(fit, "a Haigh diagram"), style.axes(ax), fit.data

    def mean_and_amplitude(stress: Any, ratio: Any) -> tuple[Any, Any]:
        amplitude = stress * {"amplitude": 1.0, "range": 0.5, "maximum": (1 - ratio) / 2}[kind]
        return amplitude * (1 + ratio) / (1 - ratio), amplitude

    others = {name: v for name, v in conditions.typical(fit).items() if name != "ratio"}
    subject = ", ".join(
        filter(None, ("Haigh diagram", _name(probability, confidence, options), in_words(others)))
    )
    entitle(ax, subject, fit)
    style.label(
        ax, *(style.with_unit(name, data, "stress") for name in ("Mean stress", "Stress amplitude"))
    )
    if excuse(ax, fit):
        return ax
    data = data[data["ratio"] < 1]
    tested, longest = np.unique(data["ratio"]), data["cycles"].max()
    # Even steps in the direction from the origin.
    ends = [np.arctan((1 + r) / (1 - r)) for r in (min(tested[0], -1.5), max(tested[-1], 0.8))]
    slopes = np.tan(np.linspace(ends[0], ends[1], 40 if confidence is None else _BOUND_POINTS))
    ratios = np.union1d((slopes - 1) / (slopes + 1), tested[[0, -1]])
    if cycles is None:
        last = min(10 * data["cycles"][~data["runout"]].max(), longest)
        decades = np.arange(np.ceil(np.log10(data["cycles"].min())), np.log10(last) + 1e-9)
        cycles = 10 ** decades[-4:] if len(decades) else [float(f"{data['cycles'].median():.1e}")]
    asked = {"probability": probability, "confidence": confidence, **options}
    lives, sought = np.atleast_1d(cycles), "estimate" if confidence is None else "lower"
    strengths = [
        column(predict(conditions.at(fit, {"ratio": ratio}), cycles=lives, **asked), sought)
        for ratio in ratios
    ]
    for life, stress, look in zip(lives, np.transpose(strengths), style.styles(), strict=False):
        within = (ratios >= tested[0]) & (ratios <= tested[-1]) & (life <= longest)
        line = mean_and_amplitude(np.where(stress > 0, stress, np.nan), ratios)
        name = f"{life:,.0f} cycles"
        style.curve(
            ax,
            *line,
            within,
            color=look["color"],
            linestyle=look["linestyle"],
            linewidth=1.6,
            label=name,
        )
    points = np.array(mean_and_amplitude(column(data, "stress"), column(data, "ratio")))
    runout = data["runout"].to_numpy(bool)
    style.points(ax, *points[:, ~runout], color=style.GREY, markersize=3.5, label="failure")
    if runout.any():
        hollow: dict[str, Any] = {
            "markerfacecolor": "white",
            "markeredgewidth": 0.9,
            "markersize": 4.5,
        }
        style.points(ax, *points[:, runout], label="runout", **hollow)
    style.explain_dots(ax)
    ax.set_ylim(0, 1.1 * ax.get_ylim()[1])
    for ratio in tested if len(tested) <= FEW_CONDITIONS else tested[[0, -1]]:
        end = 1.08 * points[:, np.argmax(points[1] * (data["ratio"] == ratio))]
        ax.plot([0, end[0]], [0, end[1]], color=style.GREY, linewidth=0.6, zorder=1)
        ax.annotate(f"R = {ratio:g}", tuple(end), size=style.SMALL, ha="left", va="bottom")
    style.linear_axis(ax.xaxis)
    legend(ax)
    return ax
