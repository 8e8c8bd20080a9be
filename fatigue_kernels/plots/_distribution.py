"""The distribution of life at one stress, or to one crack size."""

from __future__ import annotations

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from fatigue_kernels._results.fits import Fit
from fatigue_kernels.plots import _intervals
from fatigue_kernels.plots import _style as style
from fatigue_kernels.plots._cracks import crossings
from fatigue_kernels.plots._fits import column, entitle, excuse, require, specimens
from fatigue_kernels.plots._legend import legend


def life_distribution(
    fit: Fit, *, stress: float | None = None, crack: float | None = None, ax: Axes | None = None
) -> Axes:
    """The share failed against life, at a ``stress`` or for a critical ``crack``.

    The specimens that ran at that stress, or grew to that size, are drawn at their median ranks.
    """
    require(fit, "a life distribution", "s-n", "one-level", "cracks")
    ends = column(fit.predict(stress=stress, crack=crack, probability=[0.002, 0.5, 0.99]))
    ax, data = style.axes(ax), fit.data
    if crack is not None:
        lives, runout = crossings(data, crack)
        after = np.full(len(lives), np.nan)
        where = f"to a crack of {style.number(crack)}"
    else:
        levels, lives, runout = specimens(data)
        here = np.isclose(levels, stress or levels[0], rtol=1e-9, atol=0)
        after, lives, runout = _intervals.lower_ends(data)[here], lives[here], runout[here]
        where = f"at a stress of {style.number(stress or levels[0])}"
    known = style.positive(np.append(ends, lives))
    limits = style.padded(known if len(known) else data["cycles"], 0.05, 0.05, 0.2)
    if limits[1] > 12 * limits[0]:
        style.log_axis(ax.xaxis, limits, lives=True)
    else:
        ax.set_xlim(limits)
        style.linear_axis(ax.xaxis)
    if not runout.all():
        name = f"{np.count_nonzero(~runout)} of {len(runout)} specimens"
        _intervals.draw_ranked(ax, after, lives, runout, label=name)
    if not excuse(ax, fit):
        cycles = np.geomspace(*limits, 200)
        table = fit.predict(stress=stress, crack=crack, cycles=cycles)
        tested = ~table["extrapolated"].to_numpy(bool)
        style.curve(
            ax, cycles, column(table), tested, color=style.BLUE, linewidth=1.8, label="fitted"
        )
        style.explain_dots(ax)
    ax.set_ylim(-0.02, 1.02)
    ax.yaxis.set_major_formatter(ticker.PercentFormatter(1.0, symbol=None))
    style.label(ax, f"{style.heading(data, 'cycles')} {where}", "Failed, %")
    entitle(ax, "Life distribution", fit)
    legend(ax)
    return ax
