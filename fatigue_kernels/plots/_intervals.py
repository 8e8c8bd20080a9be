"""A failure found at an inspection is drawn as a bar, from the last at which it was sound."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from fatigue_kernels.kernels.jit import Flags, Floats
from fatigue_kernels.plots import _style as style
from fatigue_kernels.plots._fits import column, median_ranks, specimens

_NAME = "failed between inspections"


def lower_ends(data: pd.DataFrame) -> Floats:
    """For the rows of ``specimens``; NaN for an exact life or a runout."""
    if "failed_after" not in data:
        return np.full(len(specimens(data)[0]), np.nan)
    stress, cycles = column(data, "stress"), column(data, "cycles")
    return column(data, "failed_after")[np.isfinite(stress + cycles) & (stress > 0) & (cycles > 0)]


def reach(data: pd.DataFrame) -> Floats:
    """The lives that an axis must hold to show the bars."""
    after, cycles = lower_ends(data), specimens(data)[1]
    return np.where(after == 0, cycles / 2, after)[after >= 0]


def bars(
    ax: Axes, after: Floats, cycles: Floats, height: Floats, named: bool = True, **look: Any
) -> None:
    """One that failed before the first inspection runs to the edge of the picture."""
    if not len(after):
        return
    begin = np.where(after > 0, after, ax.get_xlim()[0] / 2)
    gaps = np.full(len(after), np.nan)
    ax.plot(
        np.c_[begin, cycles, gaps].ravel(),
        np.c_[height, height, gaps].ravel(),
        color=look.get("color", style.INK),
        linewidth=1.6,
        marker="|",
        markersize=6 if len(after) < 100 else 2,
        alpha=0.7,
        zorder=3,
        scalex=False,
        rasterized=len(after) > style.MANY,
        label=_NAME if named and _NAME not in ax.get_legend_handles_labels()[1] else None,
    )


def draw_ranked(ax: Axes, after: Floats, cycles: Floats, runout: Flags, **look: Any) -> None:
    """The failures at their median ranks. An interval is ranked by its middle."""
    order = np.lexsort((runout, np.where(after >= 0, (after + cycles) / 2, cycles)))
    shares, failures = median_ranks(~runout[order]), order[~runout[order]]
    after, cycles = after[failures], cycles[failures]
    found = after >= 0
    if not (len(found) and found.all() and look.get("label") == "failure"):
        style.points(ax, cycles[~found], shares[~found], **look)
    bars(ax, after[found], cycles[found], shares[found], **look)
