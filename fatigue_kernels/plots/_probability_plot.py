"""Lives on probability paper, and the share failed in a pass-or-fail test."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from fatigue_kernels._results.fits import Fit
from fatigue_kernels.kernels.jit import Floats
from fatigue_kernels.plots import _intervals
from fatigue_kernels.plots import _style as style
from fatigue_kernels.plots._fits import (
    bound_name,
    column,
    predict,
    specimens,
    usable,
)
from fatigue_kernels.plots._staircase import nominal

_TICKS = np.array([1e-6, 1e-5, 1e-4, 0.001, 0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.99, 0.999])
_PAPERS = {
    "normal": (ndtri, ndtr),
    "Weibull": (lambda share: np.log(-np.log1p(-share)), lambda z: -np.expm1(-np.exp(z))),
}


def _straightest_paper(fit: Fit, stress: float) -> str:
    """The paper on which the fitted distribution is nearest to a line."""
    shares = np.array([0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98])
    life = column(predict(fit, stress=stress, probability=shares))
    if len(np.unique(style.positive(life))) < len(shares):
        return "normal"
    return max(_PAPERS, key=lambda name: np.corrcoef(np.log(life), _PAPERS[name][0](shares))[0, 1])


def frame(ax: Axes, fit: Fit, cycles: ArrayLike, count: int, shares: ArrayLike = ()) -> None:
    """Paper for samples of up to ``count`` specimens, with room for the further ``shares``."""
    name = _straightest_paper(fit, fit.dataset.batch.stress[-1]) if usable(fit) else "normal"
    forward, inverse = _PAPERS[name]
    ax.set_yscale(
        "function",
        functions=(
            lambda share: forward(np.clip(share, 1e-15, 1 - 1e-15)),
            lambda z: inverse(np.minimum(z, 9.0)),
        ),
    )
    tail = min(0.008, 0.4 / count)
    wanted = np.clip(style.positive(shares), 1e-12, 1 - 1e-12)
    ax.set_ylim(min([tail, *wanted / 2]), max([1 - tail, *(1 + wanted) / 2]))
    ax.yaxis.set_major_locator(ticker.FixedLocator(_TICKS.tolist()))
    ax.yaxis.set_major_formatter(ticker.FuncFormatter(lambda share, _: f"{100 * share:g}"))
    cycles = np.append(cycles, _intervals.reach(fit.data))
    style.log_axis(ax.xaxis, style.padded(cycles, 0.2, 0.15, 1.5), lives=True)
    style.label(ax, style.heading(fit.data, "cycles"), f"Failed, % ({name} scale)")


def _shares(ax: Axes, count: int) -> Floats:
    low, high = ndtri(ax.get_ylim())
    return np.asarray(ndtr(np.linspace(low, high, count)))


def draw_lives(ax: Axes, fit: Fit, level: float | None = None, **look: Any) -> None:
    """The failures at one stress, or at all, at their median ranks; runouts along the top."""
    stress, cycles, runout = specimens(fit.data)
    after = _intervals.lower_ends(fit.data)
    if level is not None:
        after, cycles, runout = (each[stress == level] for each in (after, cycles, runout))
    _intervals.draw_ranked(ax, after, cycles, runout, **look)
    if runout.any():
        stops = np.unique(cycles[runout])
        named = "runout" not in ax.get_legend_handles_labels()[1]
        style.arrows(
            ax,
            stops,
            np.full(len(stops), 0.96),
            transform=ax.get_xaxis_transform(),
            color=look.get("color", style.INK),
            label="runout" if named else None,
        )


def draw_fitted(ax: Axes, fit: Fit, level: float | None = None, **look: Any) -> None:
    if usable(fit):
        shares = _shares(ax, 120)
        table = predict(fit, stress=level, probability=shares)
        life = np.where(column(table) > 0, column(table), np.nan)
        style.curve(ax, life, shares, ~table["extrapolated"].to_numpy(bool), **look)


def draw_bound(ax: Axes, fit: Fit, confidence: float, options: Mapping[str, Any]) -> None:
    shares = _shares(ax, 17)
    table = predict(fit, probability=shares, confidence=confidence, **options)
    draw_sides(ax, table, shares, bound_name(confidence, options))


def draw_sides(ax: Axes, table: pd.DataFrame, shares: Floats, name: str | None) -> None:
    for side in ("lower", "upper"):
        bound = column(table, side)
        if len(style.positive(bound)):
            bound = np.where(bound > 0, bound, np.nan)
            ax.plot(bound, shares, color=style.RED, linewidth=2, dashes=(4, 1.2), label=name)
            name = None
    if name:
        style.remark(ax, f"No confidence bound: {table['message'].iloc[0]}")


def draw_outcomes(ax: Axes, fit: Fit, **look: Any) -> None:
    """The share that failed at each stress, with its count."""
    stress, _, runout = specimens(fit.data)
    levels, level, counts = np.unique(nominal(fit, stress), return_inverse=True, return_counts=True)
    failed = np.bincount(level, ~runout, len(levels))
    style.points(ax, levels, failed / counts, markersize=6, **look)
    if len(levels) <= 12 and "marker" not in look:
        for at, part, count in zip(levels, failed, counts, strict=True):
            place = at, part / count
            ax.annotate(
                f"{part:.0f}/{count}", place, (6, -9), textcoords="offset points", fontsize=7.5
            )


def frame_outcomes(ax: Axes, fit: Fit, stresses: ArrayLike) -> None:
    style.log_axis(ax.xaxis, style.padded(stresses, 0.3, 0.2, 0.1))
    ax.set_ylim(-0.07, 1.05)
    ax.yaxis.set_major_formatter(ticker.PercentFormatter(1.0, symbol=None))
    style.label(ax, style.heading(fit.data, "stress"), "Failed, %")


def draw_strengths(ax: Axes, fit: Fit, **look: Any) -> None:
    if usable(fit):
        stress = np.geomspace(*ax.get_xlim(), 200)
        table = predict(fit, stress=stress)
        style.curve(ax, stress, column(table), ~table["extrapolated"].to_numpy(bool), **look)


def draw_shares_failed(ax: Axes, fit: Fit, stresses: ArrayLike = ()) -> None:
    frame_outcomes(ax, fit, np.append(fit.dataset.batch.stress, stresses))
    draw_outcomes(ax, fit, label="failed / tested")
    draw_strengths(ax, fit, label="fitted", color=style.BLUE, linewidth=1.8)


def draw_strength_bound(ax: Axes, fit: Fit, confidence: float, options: Mapping[str, Any]) -> None:
    shares = np.asarray(ndtr(np.linspace(-2.6, 2.6, 21)))
    table = predict(fit, probability=shares, confidence=confidence, **options)
    draw_sides(ax, table, shares, bound_name(confidence, options))
