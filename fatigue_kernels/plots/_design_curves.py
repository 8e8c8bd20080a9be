"""The design curves of several rules, under the specimens that they were made from."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from fatigue_kernels._core.errors import InputError
from fatigue_kernels._design.study import Design, Spectrum
from fatigue_kernels.plots import _sn
from fatigue_kernels.plots import _style as style
from fatigue_kernels.plots._fits import column
from fatigue_kernels.plots._legend import legend

_POINTS, _SMOOTH = 25, 300


def design(curves: Design, *, ax: Axes | None = None) -> Axes:
    """The specimens of one series with each rule's curve, and its characteristic strength."""
    if len(curves.dataset.batch) > 1:
        raise InputError("design curves are drawn for one series; choose it with `where=`")
    ax, data, table = style.axes(ax), curves.dataset.table(), curves.table()
    at, knee = float(table["cycles"].iloc[0]), style.positive(curves.knee_cycles or [])
    near = style.positive(curves.points([at, *knee])["stress"])
    _sn.frame(ax, data, near[near > data["stress"].min() / 5], [at, *3 * knee])
    _sn.draw_specimens(ax, data)
    points = curves.points(np.union1d(np.geomspace(*ax.get_xlim(), _POINTS), [at, *knee]))
    rows = table.dropna(subset="strength").to_dict("records")
    for row, look in zip(rows, style.styles(), strict=False):
        own = points[(points["rule"] == row["rule"]) & (points["stress"] > 0)]
        if not len(cycles := column(own, "cycles")):
            continue
        name = f"{style.plain(row['rule'], 30)}: {style.number(row['strength'])}"
        # Points are few, so the solid part could not end where the tests do.
        fine = np.union1d(np.geomspace(cycles[0], cycles[-1], _SMOOTH), cycles)
        stress = np.exp(np.interp(np.log(fine), np.log(cycles), np.log(column(own, "stress"))))
        marked = fine == at
        ax.plot(fine[marked], stress[marked], ms=4.5, color=look["color"], marker=look["marker"])
        look |= {"linewidth": 1.2, "markersize": 4.5, "markevery": [], "label": name}
        style.curve(ax, fine, stress, _sn.tested(data, fine, stress), **look)
    if rows:
        style.explain_dots(ax)
    if not len(near):
        style.remark(ax, f"No curve: {table['message'].iloc[0]}")
    style.title(ax, f"Design curves, with their strength at {style.number(at)} cycles")
    legend(ax)
    return ax


def damage(curves: Design, spectrum: Spectrum | None = None, *, ax: Axes | None = None) -> Axes:
    """Where the cycles of the ``spectrum`` or the history lie, and which of them do the damage."""
    if len(curves.dataset.batch) > 1:
        raise InputError("the damage is drawn for one series; choose it with `where=`")
    ax, data, blocks = style.axes(ax), curves.dataset.table(), curves.blocks(spectrum)
    counted = "range_to" in blocks
    across = style.heading(data, "stress")
    if counted:
        corrected = blocks["remarks"].str.contains("mean-stress-corrected").any()
        name = "Range, at the tests' ratio" if corrected else "Range"
        across = style.with_unit(name, data, "stress")
        blocks = blocks.assign(stress=(blocks["range_from"] + blocks["range_to"]) / 2)
    sums = blocks.groupby(["rule", "stress"], sort=False)[["count", "share"]].sum(min_count=1)
    by_rule = {rule: sums.loc[rule].sort_index() for rule in blocks["rule"].unique()}
    first = next(iter(by_rule.values()))
    at, shares = first.index.to_numpy(np.float64), 100 * column(first, "count")
    width = 0.85 * max(np.diff(at).min(initial=at[-1] / 8), at[-1] / 100)
    ax.bar(at, shares / (first["count"].sum() or 1), width, color="#c4c4c4", label="cycles")
    names: dict[bytes, list[str]] = {}  # rules of one slope share the damage out alike
    for rule, rows in by_rule.items():
        if rows["share"].notna().any():
            names.setdefault(column(rows, "share").round(3).tobytes(), []).append(rule)
    for place, (rules, look) in enumerate(zip(names.values(), style.styles(), strict=False)):
        beside = at + width * ((place + 0.5) / len(names) - 0.5)
        own, said = 100 * column(by_rule[rules[0]], "share"), f"damage: {', '.join(rules)}"
        ax.vlines(beside, 0, own, color=look["color"], linewidth=1.4)
        look = {"color": look["color"], "marker": look["marker"], "alpha": 1.0}
        style.points(ax, beside, own, label=style.plain(said), **look)
    if not names:
        style.remark(ax, f"No damage to share out: {blocks['message'].iloc[0]}")
    ax.set(xlim=(0, None), ylim=(0, None))
    style.label(ax, across, "Share (%)")
    style.title(ax, f"Which of the {style.number(first['count'].sum())} cycles do the damage")
    legend(ax)
    return ax
