"""The S-N diagram: life across, stress up, both on log axes."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from fatigue_kernels._core.query import DEFAULT_RESAMPLES, AtMost
from fatigue_kernels._results.fits import Fit
from fatigue_kernels.kernels.jit import Flags, Floats, Ints
from fatigue_kernels.plots import _intervals
from fatigue_kernels.plots import _style as style
from fatigue_kernels.plots._fits import (
    bound_name,
    column,
    excuse,
    fatigue_limit,
    predict,
    specimens,
    usable,
)

_SMOOTH = 300
# Each point of a bound is a search over constrained fits, so few are computed.
_BOUND_POINTS = 9
_RESAMPLES_TO_DRAW = 199
_COUNTED_RUNOUTS = 12
_BACKING = {"facecolor": "white", "edgecolor": "none", "pad": 0.6}
_SAME_PLACE = 0.008
# Lives and stresses.
_Line = tuple[Floats, Floats]


def frame(ax: Axes, data: pd.DataFrame, stresses: ArrayLike = (), lives: ArrayLike = ()) -> None:
    """Axes that hold the specimens and the further values."""
    stress, cycles, _ = specimens(data)
    cycles = np.append(cycles, _intervals.reach(data))
    style.log_axis(ax.xaxis, style.padded(np.append(cycles, lives), 0.1, 0.22, 2.0), lives=True)
    style.log_axis(ax.yaxis, style.padded(np.append(stress, stresses), 0.2, 0.14, 0.15))
    style.label(ax, style.heading(data, "cycles"), style.heading(data, "stress"))


def draw_specimens(
    ax: Axes, data: pd.DataFrame, name: str = "", among: pd.DataFrame | None = None, **look: Any
) -> None:
    """``among`` holds all specimens of the picture, whose runouts are counted together."""
    stress, cycles, runout = specimens(data)
    after = _intervals.lower_ends(data)
    exact, found = ~runout & np.isnan(after), after >= 0
    if name or exact.any():
        style.points(ax, cycles[exact], stress[exact], label=name or "failure", **look)
    _intervals.bars(ax, after[found], cycles[found], stress[found], named=not name, **look)
    if not runout.any():
        return
    places, counts = _runouts(ax, data)
    style.arrows(ax, places[:, 0], places[:, 1], label=None if name else "runout", **look)
    if among is not None:
        places, counts = _runouts(ax, among)
    if np.count_nonzero(counts > 1) <= _COUNTED_RUNOUTS:
        for place, count in zip(places[counts > 1], counts[counts > 1], strict=True):
            ax.annotate(
                f"×{count}",
                place,
                (14, 0),
                textcoords="offset points",
                va="center",
                fontsize=7.5,
                bbox=_BACKING,
            )


def _runouts(ax: Axes, data: pd.DataFrame) -> tuple[Floats, Ints]:
    """Runouts that would hide each other are drawn once, with their number."""
    stress, cycles, runout = specimens(data)
    stopped = np.c_[cycles, stress][runout]
    stopped = stopped[np.lexsort(stopped.T)]
    spans = np.diff(np.log([ax.get_xlim(), ax.get_ylim()])).ravel()
    _, first, counts = np.unique(
        _clusters(np.log(stopped) / spans), return_index=True, return_counts=True
    )
    return stopped[first], counts


def _clusters(places: Floats) -> Ints:
    """Sorted ``places``, in shares of the axes, numbered so that near neighbours share a number."""
    groups, anchor = np.zeros(len(places), np.int64), 0
    for row, place in enumerate(places):
        if np.abs(place - places[anchor]).max() > _SAME_PLACE:
            anchor = row
        groups[row] = anchor
    return groups


def percentile(ax: Axes, fit: Fit, probability: float) -> tuple[Floats, Floats]:
    """Lives and stresses along one P-S-N curve, evenly spaced on the page."""
    (bottom, top), right = ax.get_ylim(), ax.get_xlim()[1]
    stress = np.geomspace(bottom, top, 80)
    for refinement in range(4):
        life = column(predict(fit, stress=stress, probability=probability))
        # Towards a fatigue limit life runs off to infinity between two stresses.
        edges = np.flatnonzero(np.diff(life > right))
        if refinement == 3 or not len(edges):
            break
        finer = np.geomspace(stress[edges], stress[edges + 1], 24)
        stress = np.union1d(stress, finer.ravel())
    known = life > 0
    return _evenly(ax, np.minimum(life[known], 10 * right), stress[known])


def _evenly(ax: Axes, life: Floats, stress: Floats, smooth: bool = False) -> tuple[Floats, Floats]:
    if len(life) < 2:
        return life, stress
    logs = np.log([life, stress])
    spans = np.diff(np.log([ax.get_xlim(), ax.get_ylim()]))
    along = np.append(0.0, np.cumsum(np.hypot(*(np.diff(logs) / spans)) + 1e-12))
    even = np.linspace(0, along[-1], _SMOOTH)
    if smooth:
        from scipy.interpolate import PchipInterpolator

        found = PchipInterpolator(along, logs, axis=1)(even)
    else:
        found = [np.interp(even, along, row) for row in logs]
    return np.exp(found[0]), np.exp(found[1])


def tested(data: pd.DataFrame, life: Floats, stress: Floats) -> Flags:
    levels, cycles, _ = specimens(data)
    within: Flags = (stress >= levels.min(initial=np.inf)) & (stress <= levels.max(initial=0))
    return within & (life <= float(cycles.max(initial=0)))


def draw_curve(ax: Axes, fit: Fit, line: tuple[Floats, Floats], **look: Any) -> None:
    style.curve(ax, *line, tested(fit.data, *line), **look)


def draw(
    ax: Axes,
    fit: Fit,
    probabilities: Sequence[float],
    confidence: float | None,
    options: Mapping[str, Any],
    stresses: ArrayLike = (),
    lives: ArrayLike = (),
    mark: Callable[[Axes, pd.DataFrame], None] = draw_specimens,
    answered: pd.DataFrame | None = None,
) -> None:
    """The whole diagram of one fit. The bound is on the first of the ``probabilities``."""
    data, limit = fit.data, fatigue_limit(fit)
    near = bool(limit > 0.5 * data["stress"].min())
    frame(ax, data, np.append(stresses, [limit] * near), lives)
    mark(ax, data)
    if excuse(ax, fit):
        return
    if len(percentile(ax, fit, 0.5)[0]) < 2:
        return style.remark(ax, f"No curve: {fit.message or 'the model gives no lives here'}")
    first, asked = probabilities[0], {"confidence": confidence, **options}
    bounds = None if confidence is None else _bounds(ax, fit, first, asked, answered)
    draw_curve(ax, fit, percentile(ax, fit, 0.5), color=style.BLUE, linewidth=1.8, label="median")
    others = sorted(set(probabilities) - {0.5})
    for share in others:
        line = percentile(ax, fit, share)
        name = f"{', '.join(map(style.percent, others))} failed" if share == others[0] else None
        draw_curve(ax, fit, line, color=style.BLUE, linewidth=0.9, dashes=(6, 3), label=name)
    if bounds is not None and confidence is not None:
        name = "median" if first == 0.5 else f"{style.percent(first)} failed"
        _draw_bounds(ax, fit, bounds, f"{name}, {bound_name(confidence, options)}")
    if limit > 0:
        name = f"fatigue limit {style.number(limit)}" + ("" if near else " (below the picture)")
        ax.axhline(limit, color=style.GREY, linewidth=1, dashes=(9, 2, 1.5, 2), label=name)
    style.explain_dots(ax)


def _bounds(
    ax: Axes, fit: Fit, probability: float, asked: Mapping[str, Any], answered: pd.DataFrame | None
) -> pd.DataFrame:
    """Bounds across the picture, which is lowered by up to half its height to hold them.

    The curve passes through those already ``answered``. If they are all lives, it is the bound on
    life, which in a small test may differ from that on strength.
    """
    costly, known = not fit.plugin.studentised, {}
    if costly and isinstance(asked.get("resamples", DEFAULT_RESAMPLES), AtMost):
        asked = {**asked, "resamples": _RESAMPLES_TO_DRAW}
    if answered is not None:
        known = dict(list(answered[answered["probability"] == probability].groupby("quantity")))

    def along(name: str, grid: Floats, spacing: float, quantity: str) -> pd.DataFrame:
        have = known.get(quantity)
        taken = [] if have is None else have[name].tolist()
        # Where each bound is a costly search, near neighbours are not worth one.
        gap = 0.8 * spacing if costly else 1e-3
        fresh: list[float] = []
        for place, value in enumerate(grid.tolist()):
            apart = np.abs(np.log(np.divide(value, [*taken, *fresh]))).min(initial=np.inf)
            fresh += [value] if apart > (1e-3 if place < 2 else gap) else []
        table = predict(fit, **{name: fresh}, probability=probability, **asked)
        return pd.concat([table, have]).sort_values(name)

    def evenly(low: float, high: float, count: int) -> tuple[Floats, float]:
        """The two ends first."""
        return np.roll(np.geomspace(low, high, count), 1), np.log(high / low) / (_BOUND_POINTS - 1)

    bottom, top = ax.get_ylim()
    stresses = evenly(bottom, top, 2 * _BOUND_POINTS)
    if set(known) == {"life"}:
        return along("stress", *stresses, "life")
    # Strengths follow the flat end of a curve. Where it rises or bends back, lives serve better.
    cycles, spacing = evenly(*ax.get_xlim(), _BOUND_POINTS)
    cycles = np.append(cycles, _cycles_in_view(ax, fit, probability))
    table = along("cycles", cycles, spacing, "strength")
    needed = table[table["cycles"] <= fit.dataset.batch.cycles.max()]
    if len(style.positive(needed[["lower", "upper"]].max(axis=1))) < max(len(needed), 2):
        return along("stress", *stresses, "life")
    within = style.positive(needed["lower"])
    lowest = within.min(initial=top) * (bottom / top) ** 0.05
    limits = float(np.clip(lowest, bottom * np.sqrt(bottom / top), bottom)), top
    style.log_axis(ax.yaxis, limits)
    return table


def bound_lines(ax: Axes, fit: Fit, probability: float, asked: Mapping[str, Any]) -> list[_Line]:
    """Within the picture as it is."""
    stress = np.geomspace(*ax.get_ylim(), 2 * _BOUND_POINTS)
    return _lines(ax, predict(fit, stress=stress, probability=probability, **asked))


def _lines(ax: Axes, table: pd.DataFrame, kind: str = "") -> list[_Line]:
    by_strength = table["quantity"].iloc[0] == "strength"
    at, lines = column(table, "cycles" if by_strength else "stress"), []
    for side in (f"{kind}lower", f"{kind}upper"):
        bound = column(table, side) if side in table else np.full(len(at), np.nan)
        for run in _runs((bound > 0) & (bound < np.inf)):
            life, stress = (at[run], bound[run]) if by_strength else (bound[run], at[run])
            lines.append(_evenly(ax, life, stress, smooth=True))
    return lines


def _draw_bounds(ax: Axes, fit: Fit, table: pd.DataFrame, name: str) -> None:
    kinds: dict[str, dict[str, Any]] = {
        "": {"color": style.RED, "linewidth": 2.2, "dashes": (4, 1.2)},
        "conventional_": {"color": style.INK, "linewidth": 0.8, "dashes": (12, 2, 2, 2)},
    }
    names = {"": name, "conventional_": "conventional interval"}
    for kind, look in kinds.items():
        for line in _lines(ax, table, kind):
            draw_curve(ax, fit, line, label=names.pop(kind, None), **look)
    if "" in names:
        said = table["message"][~table["extrapolated"]].tolist() or table["message"].tolist()
        style.remark(ax, f"No confidence bound: {said[0]}")


def _cycles_in_view(ax: Axes, fit: Fit, probability: float) -> Floats:
    """A few more lives where a steep curve crosses the picture."""
    life = column(predict(fit, stress=np.geomspace(*ax.get_ylim(), 5), probability=probability))
    left, right = ax.get_xlim()
    return life[(life > left) & (life < right)]


def _runs(known: Flags) -> list[slice]:
    """Stretches of two points or more. A line must not bridge a place that has no bound."""
    ends = np.flatnonzero(np.diff(np.r_[False, known, False])).reshape(-1, 2)
    return [slice(first, last) for first, last in ends if last - first > 1]


def draw_medians(ax: Axes, fits: Mapping[str, Fit], own_specimens: bool) -> None:
    """Several fits by name: models of the same specimens, or series with their own."""
    frames = [fit.data for fit in fits.values()]
    data = pd.concat(frames) if own_specimens else frames[0]
    data.attrs = frames[0].attrs
    frame(ax, data)
    if not own_specimens:
        draw_specimens(ax, data, color=style.GREY)
    lines = []
    for place, ((name, fit), look) in enumerate(zip(fits.items(), style.styles(), strict=False)):
        marker = look.pop("marker")
        if own_specimens:
            draw_specimens(ax, fit.data, name, color=look["color"], marker=marker)
        if not usable(fit):
            continue
        line = percentile(ax, fit, 0.5)
        if own_specimens:
            draw_curve(ax, fit, line, linewidth=1.2, **look)
        else:
            width, name = 1.2 if place else 2.4, f"{place + 1}  {name}"
            draw_curve(ax, fit, line, linewidth=width, label=name, **look)
            lines.append((line, look["color"]))
    _number_curves(ax, lines)
    style.explain_dots(ax)


def _number_curves(ax: Axes, lines: Sequence[tuple[tuple[Floats, Floats], str]]) -> None:
    """Near the long-life end, where models part, each at the first place that is still free."""
    corners = np.log([ax.get_xlim(), ax.get_ylim()])
    taken = np.full((1, 2), np.inf)
    for number, (line, colour) in enumerate(lines, 1):
        places = ((np.log(line) - corners[:, :1]) / np.diff(corners)).T
        crowded = (np.abs(places[:, None] - taken) < [0.03, 0.05]).all(axis=2).any(axis=1)
        for at in np.flatnonzero(((places > 0.03) & (places < 0.98)).all(axis=1) & ~crowded)[:1]:
            taken = np.vstack([taken, places[at]])
            box = {"boxstyle": "circle,pad=0.18", "fc": "white", "ec": colour, "lw": 0.6}
            where = line[0][at], line[1][at]
            ax.annotate(str(number), where, ha="center", va="center", size=7, bbox=box, zorder=6)
