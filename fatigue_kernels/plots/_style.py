"""The look that all pictures share. Colour never carries a meaning alone."""

from __future__ import annotations

import itertools
import math
import re
import textwrap
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.path import Path
from numpy.typing import ArrayLike

from fatigue_kernels._design.measures import unit_in
from fatigue_kernels.kernels.jit import Flags, Floats

SIZE = 7.0, 4.6
INK, GREY, PALE, BLUE, RED = "#1a1a1a", "#6b6b6b", "#e4e4e4", "#1c5d99", "#b3261e"
AMBER = "#b06a00"
SMALL = 8.5
#: More points than this are stored as an image inside an SVG or PDF.
MANY = 1500

_COLOURS = BLUE, RED, "#1b7f4b", AMBER, "#6a3d9a", "#00808a", GREY
_DASHES = "-", (0, (6, 2)), (0, (7, 2, 1.5, 2)), (0, (3, 1.5))
_MARKERS = "osD^vPX<>h*"
_DEFAULT_LABELS = {"stress": "Stress", "cycles": "Cycles", "crack": "Crack size"}
_ARROW = Path(
    [(1, 0), (5, 0), (3.4, 0.9), (5, 0), (3.4, -0.9)],
    [Path.MOVETO, Path.LINETO, Path.MOVETO, Path.LINETO, Path.LINETO],
)
RUNOUT = Path.make_compound_path(Path.unit_circle(), _ARROW)


def axes(ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=SIZE, layout="constrained").subplots()
    ax.grid(True, which="major", color=PALE, linewidth=0.7)
    ax.set_axisbelow(True)
    ax.tick_params(which="both", labelsize=9, color=GREY)
    for spine in ax.spines.values():
        spine.set(color=GREY, linewidth=0.7)
    return ax


_OTHER_LIVES = re.compile(r"(?<![a-z])(?:hours|days|weeks|months|years|km|miles)(?![a-z])")


def styles() -> Iterator[dict[str, Any]]:
    """Colour, dashes and marker for each of several curves."""
    for colour, dashes, marker in zip(
        *map(itertools.cycle, (_COLOURS, _DASHES, _MARKERS)), strict=True
    ):
        yield {"color": colour, "linestyle": dashes, "marker": marker}


def plain(text: object, width: int = 60) -> str:
    """Users' text on one line. A dollar sign would otherwise start a formula."""
    line = "".join(letter if letter.isprintable() else " " for letter in str(text))
    line = line if len(line) <= width else line[: width - 1] + "…"
    return line.replace("$", r"\$")


def heading(data: pd.DataFrame, role: str) -> str:
    """The file's own heading for a column, which carries its units."""
    own = str(data.attrs.get("labels", {}).get(role, role))
    return _DEFAULT_LABELS[role] if own == role else own


def unit(data: pd.DataFrame, role: str) -> str:
    """The unit that a column's heading states; empty if it states none."""
    if role != "cycles":
        return unit_in(heading(data, role))
    other = _OTHER_LIVES.search(name := heading(data, role).lower())
    return other[0] if other and "cycle" not in name else "cycles"


def with_unit(name: str, data: pd.DataFrame, role: str) -> str:
    return f"{name} ({own})" if (own := unit(data, role)) else name


def title(ax: Axes, text: str) -> None:
    ax.set_title(plain(text, 90), fontsize=10, loc="left", wrap=True)


def label(ax: Axes, across: str, up: str) -> None:
    ax.set_xlabel(plain(across, 70), fontsize=10)
    ax.set_ylabel(plain(up), fontsize=10)


def remark(ax: Axes, text: str) -> None:
    """Say in the picture why something is missing from it."""
    ax.annotate(
        "\n".join(plain(line) for line in textwrap.wrap(text, 58, max_lines=5)),
        (0.02, 0.03),
        xycoords="axes fraction",
        fontsize=SMALL,
        color=RED,
        bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 2},
    )


def percent(share: float) -> str:
    return f"{100 * share:.10g} %"


def number(value: float) -> str:
    if 1e-4 <= abs(value) < 1e7:
        return f"{float(f'{value:.4g}'):,.10g}"
    return f"{value:.4g}"


def padded(values: ArrayLike, before: float, after: float, least: float) -> tuple[float, float]:
    """Limits of a log axis: shares of the span, counted as at least ``least``, on either side."""
    logs = np.log(positive(values))
    low, high = (logs.min(), logs.max()) if len(logs) else (0.0, 0.0)
    span, middle = max(high - low, least), (low + high) / 2
    ends = np.exp(np.clip(middle + span * np.array([-0.5 - before, 0.5 + after]), -600, 600))
    return float(ends[0]), float(ends[1])


def positive(values: ArrayLike) -> Floats:
    array = np.asarray(values, np.float64).ravel()
    return array[(array > 0) & (array < np.inf)]


class _RoundValues(ticker.Locator):
    """Round numbers on a log axis, however little of a decade it spans."""

    def __call__(self) -> list[float]:
        assert self.axis is not None
        low, high = sorted(self.axis.get_view_interval())
        if high < 3.5 * low:
            return list(ticker.MaxNLocator(7, steps=[1, 2, 5, 10]).tick_values(low, high))
        first, last = math.floor(math.log10(low)), math.ceil(math.log10(high))
        leads = (1, 1.5, 2, 3, 4, 5, 6, 8) if high < 12 * low else (1, 2, 5)
        if high > 400 * low:
            return [10.0**power for power in range(first, last + 1, 1 + (last - first) // 11)]
        return [lead * 10.0**power for power in range(first, last + 1) for lead in leads]


def _power_of_ten(value: float, _: int | None = None) -> str:
    lead, power = f"{value:.4e}".split("e")
    factor = "" if float(lead) == 1 else rf"{float(lead):g}{{\times}}"
    return f"${factor}10^{{{int(power)}}}$"


class _InFull(ticker.Formatter):
    """Plain numbers, unless one of the ticks in view is too long for that."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        assert isinstance(self.axis, Axis)
        low, high = sorted(self.axis.get_view_interval())
        sizes = positive(
            [abs(tick) for tick in self.axis.get_majorticklocs() if low <= tick <= high]
        )
        short = ((sizes > 0.99e-4) & (sizes < 1e7)).all()
        return f"{x:,.8g}" if short or x == 0 else _power_of_ten(x)


def log_axis(axis: Axis, limits: tuple[float, float], lives: bool = False) -> None:
    """Lives that span decades are written as powers of ten, and all else in full."""
    name = axis.axis_name  # type: ignore[attr-defined]
    axis.axes.set(**{f"{name}scale": "log"})
    axis.axes.set(**{f"{name}lim": limits})
    axis.set_major_locator(_RoundValues())
    axis.set_major_formatter(_InFull())
    axis.set_minor_formatter(ticker.NullFormatter())
    if lives and limits[1] > 12 * limits[0]:
        if limits[1] > 1e4:
            axis.set_major_formatter(ticker.FuncFormatter(_power_of_ten))
        if limits[1] > 100 * limits[0]:
            axis.set_major_locator(ticker.LogLocator(numticks=11))
        axis.grid(True, which="minor", color="#f1f1f1", linewidth=0.5)
    elif lives:
        axis.set_major_locator(ticker.MaxNLocator(4, steps=[1, 2, 5, 10]))
        if limits[1] > 4 * limits[0]:
            axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))


def linear_axis(axis: Axis) -> None:
    axis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(_InFull())


def curve(ax: Axes, x: Floats, y: Floats, tested: Flags, **style: Any) -> None:
    """A line in its own style where it is ``tested``, and dotted where it extrapolates."""
    ax.plot(x, np.where(tested, y, np.nan), **style)
    beyond = ~tested
    joined = beyond | np.append(beyond[1:], False) | np.append(False, beyond[:-1])
    ax.plot(
        x,
        np.where(joined, y, np.nan),
        color=style["color"],
        linewidth=min(style["linewidth"], 1.4),
        linestyle=(0, (1, 1.8)),
    )


def explain_dots(ax: Axes) -> None:
    ax.plot([], [], color=GREY, linewidth=1.4, linestyle=(0, (1, 1.8)), label="extrapolated")


def points(ax: Axes, x: ArrayLike, y: ArrayLike, **style: Any) -> None:
    many = np.size(x) > MANY
    look: dict[str, Any] = {
        "marker": "o",
        "color": INK,
        "markersize": 4.5 if np.size(x) < 100 else 3.2,
    }
    look |= {"markeredgewidth": 0, "alpha": 0.25 if many else 0.8, "zorder": 3, **style}
    ax.plot(x, y, linestyle="none", rasterized=many, **look)


def arrows(ax: Axes, x: ArrayLike, y: ArrayLike, upward: bool = False, **style: Any) -> None:
    """Runouts: the true value lies somewhere along the arrow."""
    from matplotlib.transforms import Affine2D

    marker = RUNOUT.transformed(Affine2D().rotate_deg(90 if upward else 0))
    look = {"markersize": 24, "markerfacecolor": "white", "markeredgewidth": 0.9, "alpha": 1.0}
    points(ax, x, y, **{**look, **style, "marker": marker})
