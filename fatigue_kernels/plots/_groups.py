"""Groups of specimens with the lines that a comparison supports."""

from __future__ import annotations

from typing import Any, Unpack

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from fatigue_kernels._core.dataset import Data
from fatigue_kernels._core.query import DEFAULT_RESAMPLES, Confidence
from fatigue_kernels._inference.groups.lines import COMMON
from fatigue_kernels._io.reading import ReadOptions, intake
from fatigue_kernels._models.registry import ModelLike, get_model
from fatigue_kernels._results.display import label
from fatigue_kernels._results.groups import study_of
from fatigue_kernels.kernels.scatter import standard_quantile
from fatigue_kernels.plots import _sn
from fatigue_kernels.plots import _style as style
from fatigue_kernels.plots._legend import legend

_TITLES = (
    "No difference was found: all groups are pooled",
    "The groups differ in {}",
    "The groups differ in slope",
    "The groups differ in scatter",
)
_MOST_NAMED = 30


def groups(
    data: Data,
    model: ModelLike | None = None,
    *,
    confidence: float = 0.95,
    seed: int = 0,
    resamples: int = DEFAULT_RESAMPLES,
    ax: Axes | None = None,
    **options: Unpack[ReadOptions],
) -> Axes:
    """The specimens of each ``group``, with the simplest lines that allow for what ``compare``
    finds. The arguments are those of ``compare``, for one series.
    """
    models = [] if model is None else [get_model(model)]
    frame = intake(data, models, None, options)
    wanted = Confidence(confidence, "two-sided", seed=seed, resamples=resamples)
    study = study_of(frame, options.get("group"), models, wanted)
    batch, line, ax = study.groups.batch, study.groups.lines[study.supported], style.axes(ax)
    specimens = pd.DataFrame({name: batch.columns[name] for name in ("stress", "cycles", "runout")})
    specimens.attrs, one_level = frame.attrs, study.groups.one_level
    specimens["cycles"] /= np.exp(line.shift)  # moved to the mean of any covariates
    if one_level:  # each group gets a row of its own
        specimens["stress"] = 2.0**-batch.series_of_row
    _sn.frame(ax, specimens)
    stress = np.geomspace(*ax.get_ylim(), 100)
    for place, (name, look) in enumerate(zip(study.labels, style.styles(), strict=False)):
        own, colour = specimens[batch.series_of_row == place], look["color"]
        _sn.draw_specimens(
            ax,
            own,
            style.plain(name, 40).lstrip("_"),
            specimens,
            color=colour,
            marker=look["marker"],
        )
        if study.supported == COMMON:
            own, colour = specimens, style.INK
        if not line.usable or (place and study.supported == COMMON):
            continue
        low, high = own["stress"].min(), own["stress"].max()
        if one_level:
            stress = np.geomspace(low / 1.25, high * 1.25, 2)
        tested = ((stress >= low) & (stress <= high)) | one_level
        for share, kind in (
            (0.5, {"linewidth": 1.6}),
            (0.05, {"linewidth": 0.9, "dashes": (6, 3)}),
        ):
            lift = line.sigma[place] * standard_quantile(study.groups.law, share)
            life = np.exp(line.intercept[place] + line.slope[place] * np.log(stress) + lift)
            style.curve(ax, life, stress, tested, color=colour, **kind)
    if line.usable:
        ax.plot([], [], color=style.GREY, linewidth=1.6, label="median")
        ax.plot([], [], color=style.GREY, linewidth=0.9, dashes=(6, 3), label="5 % failed")
    if one_level:
        ax.set_yticks([], [])
        ax.set_yticks([], [], minor=True)
        ax.set_ylabel("")
    elif line.usable:
        style.explain_dots(ax)
    title = _TITLES[study.supported].format("life" if one_level else "strength")
    style.title(ax, title if study.tested else "The groups could not be compared")
    legend(ax)
    return ax


def draw_ratios(ax: Axes, table: pd.DataFrame) -> None:
    """Of many series, the ratio between the groups with its interval, in rising order."""
    name = "strength_ratio" if table["strength_ratio"].notna().any() else "life_ratio"
    rows = table.dropna(subset=name).sort_values(name)
    places, differs = np.arange(len(rows)), rows["differs"].to_numpy(bool)
    middle = np.append(rows[name].quantile([0.02, 0.98]).dropna(), 1.0)
    limits = style.padded(middle, 0.5, 0.5, 0.3)
    style.log_axis(ax.xaxis, limits)
    estimate, lower, upper = (
        rows[name + end].clip(*limits).to_numpy() for end in ("", "_lower", "_upper")
    )
    for chosen, colour, marker, said in (
        (differs, style.RED, "s", "the groups differ"),
        (~differs, style.BLUE, "o", "no difference found"),
    ):
        ax.hlines(places[chosen], lower[chosen], upper[chosen], color=colour, linewidth=0.8)
        style.points(ax, estimate[chosen], places[chosen], color=colour, marker=marker, label=said)
    ax.axvline(1, color=style.INK, linewidth=0.8)
    keys = list(table.columns[: list(table).index("model")])
    names = [
        style.plain(
            f"{' '.join(label(row[key]) for key in keys)}: {row['of_group']} / {row['over_group']}",
            36,
        )
        for _, row in rows.iterrows()
    ]
    few: Any = slice(None if len(rows) <= _MOST_NAMED else 0)
    ax.set_yticks(places[few], names[few])
    level = style.percent(table["confidence"].iloc[0])
    style.label(ax, f"{name.replace('_', ' ').capitalize()}, with its {level} interval", "")
    style.title(ax, f"The groups of {len(rows):,} series")
    legend(ax, below=True)
