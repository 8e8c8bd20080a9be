"""Many series at a glance."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes

from fatigue_kernels._core.kinds import kind_of
from fatigue_kernels._results.display import label, title_of
from fatigue_kernels._results.fits import BatchFit
from fatigue_kernels._results.groups import is_of_groups
from fatigue_kernels._results.screening import measures, screen
from fatigue_kernels.kernels.jit import Flags, Floats, Ints
from fatigue_kernels.plots import _style as style
from fatigue_kernels.plots._fits import entitle
from fatigue_kernels.plots._groups import draw_ratios
from fatigue_kernels.plots._legend import legend

_MOST_NAMED = 15


def draw(ax: Axes, batch: BatchFit) -> None:
    """Series whose numbers are suspect are marked; those off the scale stand at its edge."""
    data, kind = batch.data, kind_of(batch.plugin)
    compared = measures(batch)
    flagged = screen(batch, compared)
    unusual, rejected = (
        flagged[name].reindex(range(len(batch)), fill_value=False).to_numpy(bool)
        for name in ("unusual", "rejected")
    )
    suspect = unusual | rejected
    first = compared[0].values
    across = _bulk(first)
    if kind.has_curve:
        strength, up = compared[1].values, _bulk(compared[1].values)
        # A rising line has no strength to draw, so its tested stresses stand in.
        stress = batch.dataset.batch
        middle = np.exp(stress.total(stress.log_stress) / stress.sizes) if suspect.any() else 1.0
        places = np.clip(first, *across), np.clip(np.where(first < 0, middle, strength), *up)
        drawn = ~np.isnan(places[0] + places[1])
        style.log_axis(ax.xaxis, across)
        style.log_axis(ax.yaxis, up)
        _draw_points(ax, places, drawn & ~suspect, drawn & unusual, drawn & rejected)
        if np.count_nonzero(suspect) <= _MOST_NAMED:
            _name(ax, batch, places, np.flatnonzero(drawn & suspect))
        style.label(ax, "Slope k", style.with_unit(compared[1].name.capitalize(), data, "stress"))
    else:
        role = kind.result_column
        drawn, values = ~np.isnan(first), np.clip(first, *across)
        parts = [values[drawn & ~suspect], values[drawn & suspect]]
        look: dict[str, Any] = {"color": [style.BLUE, style.RED], "rwidth": 0.9, "stacked": True}
        bars: Any = ax.hist(parts, np.geomspace(*across, 31).tolist(), **look)[2]
        if suspect.any():
            bars[1].set_label(f"{np.count_nonzero(drawn & suspect):,} need a look")
            for bar in bars[1]:
                bar.set(hatch="////", edgecolor="white", linewidth=0)
        style.log_axis(ax.xaxis, across, lives=role == "cycles")
        ax.yaxis.set_major_locator(ticker.MaxNLocator(integer=True))
        style.label(ax, style.with_unit(compared[0].name.capitalize(), data, role), "Series")
    of_all = f"{drawn.sum():,} of " if not drawn.all() else ""
    entitle(ax, f"{of_all}{len(batch):,} series", batch)


def _draw_points(
    ax: Axes, places: tuple[Floats, Floats], usual: Flags, unusual: Flags, rejected: Flags
) -> None:
    across, up = places
    style.points(ax, across[usual], up[usual], color=style.BLUE, label="series", clip_on=False)
    look: dict[str, Any] = {"markeredgewidth": 0.7, "markerfacecolor": "none", "clip_on": False}
    for chosen, marker, colour, name in (
        (rejected, "^", style.AMBER, "the model does not suit"),
        (unusual, "x", style.RED, "unusual values"),
    ):
        if chosen.any():
            said = f"{name} ({np.count_nonzero(chosen):,})"
            style.points(
                ax, across[chosen], up[chosen], marker=marker, color=colour, label=said, **look
            )


def _name(ax: Axes, batch: BatchFit, places: tuple[Floats, Floats], chosen: Ints) -> None:
    keys, corners = batch.dataset.keys, np.log([ax.get_xlim(), ax.get_ylim()])
    assert keys is not None
    shares = ((np.log(places) - corners[:, :1]) / np.diff(corners)).T
    named: list[int] = []
    for series in chosen.tolist():
        if not any(
            (np.abs(shares[series] - shares[other]) < [0.15, 0.05]).all() for other in named
        ):
            named.append(series)
            name = style.plain(" / ".join(label(keys[key].iloc[series]) for key in keys), 18)
            right = shares[series, 0] > 0.7
            look: dict[str, Any] = {"ha": "right" if right else "left", "va": "center", "size": 7.5}
            where, offset = (places[0][series], places[1][series]), (-5 if right else 5, 0)
            ax.annotate(name, where, offset, textcoords="offset points", **look)


def _bulk(values: Floats) -> tuple[float, float]:
    """Axis limits that a few wild series cannot stretch."""
    logs = np.log(style.positive(values))
    if len(logs) >= 30:
        low, high = np.quantile(logs, [0.1, 0.9])
        logs = logs[(logs >= low - 1.5 * (high - low)) & (logs <= high + 1.5 * (high - low))]
    return style.padded(np.exp(logs), 0.05, 0.05, 0.5)


def ranking(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """How many series each model fits, and wins by AIC, in a ``compare`` of many series.

    For a comparison of groups, it is each series' ratio between them.
    """
    ax, models = style.axes(ax), table["model"]
    if is_of_groups(table):
        draw_ratios(ax, table)
        return ax
    fitted = table["status"].isin(["ok", "boundary"]).groupby(models, sort=False).sum()
    wins = table["rank"].isin([1]).groupby(models, sort=False).sum().sort_values(kind="stable")
    places = np.arange(len(wins))
    ax.barh(places, fitted[wins.index], color="#d0d0d0", label="fitted")
    bars = ax.barh(places, wins, color=style.BLUE, label="best (lowest AIC)")
    ranked = set(models[table["rank"].notna()])
    counts = [f"{count:,}" if name in ranked else "not ranked" for name, count in wins.items()]
    ax.bar_label(bars, counts, padding=3, fontsize=style.SMALL)
    ax.set_yticks(places, [style.plain(title_of(name), 50) for name in wins.index])
    ax.xaxis.set_major_locator(ticker.MaxNLocator(6, integer=True))
    ax.grid(False, axis="y")
    ax.margins(x=0.08)
    style.label(ax, "Series", "")
    style.title(ax, "How often each model fits best")
    legend(ax, below=True)
    return ax
