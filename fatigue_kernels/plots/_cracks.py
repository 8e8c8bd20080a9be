"""Crack paths with the percentiles of crack size, and their rates of growth."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from numpy.typing import ArrayLike

from fatigue_kernels._core.remarks import remarks_in
from fatigue_kernels._results.fits import Fit
from fatigue_kernels._results.tables import messages_of
from fatigue_kernels.kernels.jit import Flags, Floats
from fatigue_kernels.plots import _style as style
from fatigue_kernels.plots._fits import column, entitle, excuse, predict, require, state, usable
from fatigue_kernels.plots._legend import legend


def paths(data: pd.DataFrame) -> list[Floats]:
    """Per specimen, its rows of cycles and crack size. ``data`` is a fit's, so it is sorted."""
    changes = np.flatnonzero(np.diff(pd.factorize(data["specimen"])[0])) + 1
    return np.split(data[["cycles", "crack"]].to_numpy(np.float64), changes)


def crossings(data: pd.DataFrame, crack: float) -> tuple[Floats, Flags]:
    """When each path reached ``crack``, between inspections; or when it ended, as a runout."""
    lives, runout = [], []
    for path in paths(data):
        reached = np.flatnonzero(path[:, 1] >= crack)
        step = path[max(reached[0] - 1, 0) : reached[0] + 1] if len(reached) else path[-1:]
        lives.append(np.interp(crack, step[:, 1], step[:, 0]))
        runout.append(not len(reached))
    return np.array(lives), np.array(runout)


def frame(ax: Axes, data: pd.DataFrame, cracks: ArrayLike = (), lives: ArrayLike = ()) -> None:
    sizes = np.append(column(data, "crack"), cracks)
    sizes = sizes[np.isfinite(sizes)]
    low, high = (sizes.min(), sizes.max()) if len(sizes) else (0.0, 1.0)
    span = (high - low) or high or 1.0
    ax.set_xlim(0, 1.15 * style.positive(np.append(data["cycles"], lives)).max(initial=1e-300))
    ax.set_ylim(low - 0.04 * span, high + 0.15 * span)
    style.linear_axis(ax.xaxis)
    style.label(ax, style.heading(data, "cycles"), style.heading(data, "crack"))


def draw_paths(ax: Axes, data: pd.DataFrame, colour: str = style.GREY, name: str = "") -> None:
    lines = paths(data)
    ax.add_collection(
        LineCollection(lines, colors=colour, linewidths=0.6, rasterized=len(data) > style.MANY),
        autolim=False,
    )
    if len(data) < 400:
        style.points(ax, data["cycles"], data["crack"], color=colour, markersize=2.4, zorder=2)
    if name:
        ax.plot([], [], color=colour, linewidth=0.6, label=name)


def _sizes(ax: Axes, fit: Fit, probability: float) -> tuple[Floats, Floats]:
    first = np.mean([path[0, 0] for path in paths(fit.data)])  # a model knows nothing earlier
    start = state(fit).get("age", 0.0) if state(fit) else first
    cycles = start + (ax.get_xlim()[1] - start) * np.linspace(1e-3, 1, 150)
    sizes = column(predict(fit, cycles=cycles, probability=probability))
    return cycles, np.minimum(sizes, 2 * ax.get_ylim()[1])  # a crack may have run away


def excuse_unanswered(ax: Axes, fit: Fit) -> bool:
    """True, with the reason in the picture, if a usable fit gives no sizes: as for mixed loads."""
    row = predict(fit, cycles=ax.get_xlim()[1])
    if unanswered := usable(fit) and bool(np.isnan(column(row)[0])):
        style.remark(ax, f"No curve: {remarks_in(messages_of(row)[0])[0].fact}")
    return unanswered


def draw_median(ax: Axes, fit: Fit, **look: Any) -> None:
    if usable(fit):
        cycles, size = _sizes(ax, fit, 0.5)
        style.curve(ax, cycles, size, cycles <= fit.dataset.batch.cycles.max(), zorder=4, **look)


def draw_bands(ax: Axes, fit: Fit, probabilities: Sequence[float]) -> None:
    for depth, tail in enumerate(sorted({round(min(p, 1 - p), 12) for p in probabilities} - {0.5})):
        (cycles, one), (_, other) = _sizes(ax, fit, tail), _sizes(ax, fit, 1 - tail)
        shade = max(0.87 - 0.13 * depth, 0.4)
        ax.fill_between(
            cycles,
            one,
            other,
            facecolor=(shade - 0.05, shade + 0.02, min(shade + 0.1, 1)),
            linewidth=0,
            label=f"{100 * tail:.10g} to {style.percent(1 - tail)}",
        )


def draw_present(ax: Axes, fit: Fit) -> None:
    if "crack" in (given := state(fit)):
        look: dict[str, Any] = {"markersize": 8, "alpha": 1.0, "zorder": 6, "clip_on": False}
        style.points(ax, [given.get("age", 0.0)], [given["crack"]], label="this part now", **look)


def draw_critical(ax: Axes, cracks: ArrayLike) -> None:
    for place, crack in enumerate(np.unique(style.positive(cracks))):
        name = None if place else "critical size"
        ax.axhline(crack, color=style.RED, linewidth=1.2, dashes=(9, 2, 1.5, 2), label=name)


def growth_rates(fit: Fit, *, ax: Axes | None = None) -> Axes:
    """The secant da/dN of each step against ΔK, on logarithmic axes, with the fitted law.

    For a model that knows no ΔK, it is drawn against the crack size.
    """
    require(fit, "a picture of growth rates", "cracks")
    ax, steps, data = style.axes(ax), fit.rates(), fit.data
    across, name = column(steps, "delta_k"), "Stress-intensity range ΔK"
    # Without a geometry it is only the root of the size, which is then plainer.
    if np.isnan(across).all() or np.allclose(across**2, steps["crack"], rtol=1e-9, atol=0):
        across, name = column(steps, "crack"), style.heading(data, "crack")
    rate, law = column(steps, "da_dn"), column(steps, "fitted_da_dn")
    style.log_axis(ax.xaxis, style.padded(across, 0.05, 0.05, 0.2))
    style.log_axis(ax.yaxis, style.padded(np.append(rate, law), 0.05, 0.05, 1.0), lives=True)
    style.label(ax, name, f"Growth rate da/dN ({style.unit(data, 'crack') or 'size'} per cycle)")
    entitle(ax, "Growth rate", fit)
    shown = (rate > 0) & (across > 0)
    hidden = "" if shown.all() else f" ({np.count_nonzero(~shown)} without growth left out)"
    style.points(ax, across[shown], rate[shown], color=style.GREY, label=f"secant rates{hidden}")
    if np.isfinite(law).any():
        ends = [np.nanargmin(across), np.nanargmax(across)]
        said = "fitted law, for a typical specimen"
        ax.plot(across[ends], law[ends], color=style.BLUE, linewidth=1.8, zorder=4, label=said)
    excuse(ax, fit)
    legend(ax)
    return ax
