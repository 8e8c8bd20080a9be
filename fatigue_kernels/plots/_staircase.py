"""The up-and-down chart: each specimen in the order of testing."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from fatigue_kernels._core.kinds import kind_of
from fatigue_kernels._results.fits import Fit
from fatigue_kernels.kernels.jit import Flags, Floats
from fatigue_kernels.plots import _style as style
from fatigue_kernels.plots._fits import bound_name, column, predict, usable

_MOST_LEVELS = 14
# A few steps may break the rule, as when a specimen is discarded or two machines are used.
_OBEYING = 0.75


def sequence(fit: Fit) -> tuple[Floats, Flags] | None:
    """Stress and runout in the order of the rows, if that order is one of an up-and-down test."""
    batch, rows = fit.dataset.batch, fit.dataset.original_rows()
    if rows is None or len(rows) < 3:
        return None
    stress, runout = batch.stress[np.argsort(rows)], batch.runout[np.argsort(rows)]
    # Measured stresses wander about their level, which is no step.
    steps = np.diff(stress) * np.where(runout[:-1], 1, -1)
    obeying = steps > 0.02 * np.ptp(stress)
    return (stress, runout) if obeying.mean() >= _OBEYING else None


def nominal(fit: Fit, stress: Floats) -> Floats:
    """In an up-and-down test, each of the measured stresses as the mean of its level."""
    if kind_of(fit.plugin).fixed != "cycles" or (found := sequence(fit)) is None:
        return stress
    ordered, step = np.sort(stress), np.median(np.abs(np.diff(found[0])))
    level = np.searchsorted(ordered[:-1][np.diff(ordered) > step / 10], stress)
    return np.asarray(np.bincount(level, stress) / np.bincount(level))[level]


def draw(
    ax: Axes,
    fit: Fit,
    shares: Sequence[float],
    confidence: float | None,
    options: Mapping[str, Any],
) -> None:
    found = sequence(fit)
    assert found is not None
    stress, runout = found
    number = np.arange(1, len(stress) + 1)
    ax.plot(number, stress, color=style.GREY, linewidth=0.7, zorder=2)
    look: dict[str, Any] = {"markersize": 7 if len(stress) < 60 else 4, "alpha": 1.0}
    style.points(ax, number[~runout], stress[~runout], marker="X", label="failure", **look)
    look |= {"markerfacecolor": "white", "markeredgewidth": 1.1}
    style.points(ax, number[runout], stress[runout], label="runout", **look)
    levels = stress.tolist()
    if usable(fit):
        levels += _draw_strengths(ax, fit, shares, confidence, options)
    low, high = min(levels), max(levels)
    ax.set(xlim=(0, len(stress) + 1), ylim=(low - 0.08 * (high - low), high + 0.08 * (high - low)))
    ax.xaxis.set_major_locator(ticker.MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    style.linear_axis(ax.yaxis)
    tested = np.unique(stress)
    if high - low < _MOST_LEVELS * (step := np.diff(tested).min()):  # the levels are the ticks
        further = step * np.arange(1, _MOST_LEVELS)
        outside = np.r_[tested[0] - further, tested[-1] + further]
        ax.set_yticks(np.union1d(tested, outside[(outside >= low) & (outside <= high)]))
    style.label(ax, "Specimen, in the order of testing", style.heading(fit.data, "stress"))


def _draw_strengths(
    ax: Axes,
    fit: Fit,
    shares: Sequence[float],
    confidence: float | None,
    options: Mapping[str, Any],
) -> list[float]:
    """Level lines, named with their values. Returns those that are near enough to be shown."""
    lines: list[tuple[str, float, dict[str, Any]]] = []
    asked = list(dict.fromkeys((0.5, *shares)))
    for share, value in zip(asked, column(predict(fit, probability=asked)), strict=True):
        name = "median" if share == 0.5 else f"{style.percent(share)} failed"
        look = {"linewidth": 1.8} if share == 0.5 else {"linewidth": 0.9, "dashes": (6, 3)}
        lines.append((name, value, {"color": style.BLUE, **look}))
    if confidence is not None:
        table = predict(fit, probability=shares[0], confidence=confidence, **options)
        name = f"{lines[asked.index(shares[0])][0]}, {bound_name(confidence, options)}"
        bounds = style.positive(table[["lower", "upper"]])
        lines += [
            (name, b, {"color": style.RED, "linewidth": 2, "dashes": (4, 1.2)}) for b in bounds
        ]
        if not len(bounds):
            style.remark(ax, f"No confidence bound: {table['message'].iloc[0]}")
    stress = fit.dataset.batch.stress
    reach, shown = 2 * np.ptp(stress), []
    for name, value, look in lines:
        if value > 0:
            near = stress[0] - reach < value < stress[-1] + reach
            said = f"{name}: {style.number(value)}" + (" (outside the picture)" if not near else "")
            ax.axhline(value, label=said, **look)
            shown += [value] if near else []
    return shown
