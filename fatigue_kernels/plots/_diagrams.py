"""The usual picture of a fit, of several, and of a prediction."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from fatigue_kernels._core.errors import InputError
from fatigue_kernels._core.kinds import COLUMN_OF
from fatigue_kernels._inference.predicting import BoundOptions, make_confidence
from fatigue_kernels._results import conditions
from fatigue_kernels._results.display import readable
from fatigue_kernels._results.fits import BatchFit, Fit, series_fit
from fatigue_kernels._results.prediction import Prediction
from fatigue_kernels.plots import (
    _conditions,
    _database,
    _strain_life,
)
from fatigue_kernels.plots import _style as style
from fatigue_kernels.plots._fits import (
    Conditioned,
    column,
    entitle,
    require,
    series_name,
    state,
    usable,
)
from fatigue_kernels.plots._kinds import Wanted, pictures_of
from fatigue_kernels.plots._legend import legend

_FEW_SERIES, _FEW_MARKS = 7, 10


def diagram(
    fit: Fit | BatchFit,
    probability: float | Sequence[float] = (0.05, 0.95),
    confidence: float | None = None,
    *,
    crack: float | None = None,
    ax: Axes | None = None,
    **options: Unpack[BoundOptions],
) -> Axes:
    """The data with the fitted median, and a curve for each ``probability`` of failure.

    That is the S-N diagram; for one stress level, probability paper; for a pass-or-fail test, the
    up-and-down chart, or the share failed if the rows are not in the order of such a test; and for
    crack growth, the paths with a line at the critical ``crack``. A batch shows a few series
    together, and many as their slopes and strengths.

    A fit with covariates gets a curve for each tested condition. For ``fit.at``, or if the
    conditions are many, it gets one curve, to which all specimens are moved.

    A ``confidence`` adds the bound on the first probability, with the options of ``predict``.
    Curves are dotted outside the tested stresses and past the longest test.
    """
    shares = np.atleast_1d(np.asarray(probability, np.float64)).tolist() or [0.5]
    if not all(0 < share < 1 for share in shares):
        raise InputError(f"probability must be between 0 and 1, not {probability}")
    make_confidence(fit.plugin, confidence, options)
    ax, sizes = style.axes(ax), style.positive([] if crack is None else crack)
    room = dict.fromkeys(("crack", "critical"), sizes)
    _draw(ax, fit, Wanted(shares, confidence, options, room))
    legend(ax)
    return ax


def _draw(ax: Axes, fit: Fit | BatchFit, wanted: Wanted) -> None:
    if isinstance(fit, BatchFit):
        return _draw_batch(ax, fit)
    entitle(ax, _subject(fit), fit)
    if not _strain_life.has_constants(fit):
        return pictures_of(fit).draw(ax, fit, wanted)
    entitle(ax, "Strain-life curve", fit)
    room = {**wanted.room, "stress": np.append(wanted.values("stress"), _strain_life.reach(fit))}
    pictures_of(fit).draw(ax, fit, replace(wanted, room=room))
    return _strain_life.draw(ax, fit)


def _subject(fit: Fit) -> str:
    if "age" not in (given := state(fit)):
        return pictures_of(fit).subject
    crack = f", crack {style.number(given['crack'])}" if "crack" in given else ""
    return f"Remaining life after {style.number(given['age'])} cycles{crack}"


def _draw_batch(ax: Axes, batch: BatchFit) -> None:
    condition = conditions.typical(batch)
    where = f" at {conditions.in_words(condition)}" * bool(condition)
    if len(batch) > _FEW_SERIES:
        _database.draw(ax, conditions.at(batch, condition))
        ax.set_ylabel(ax.get_ylabel() + style.plain(where))
        return
    fits = {}
    for place in range(len(batch)):
        fit = _conditions.moved(series_fit(batch, place), condition)
        name = style.plain(series_name(batch, place), 40).lstrip("_")
        name += "" if usable(fit) else " (no curve)"
        fits[f"{name} #{place + 1}" if name in fits else name] = fit
    pictures_of(batch).overlay(ax, fits, own_specimens=True)
    entitle(ax, pictures_of(batch).subject + where.replace(" at", ", all moved to", 1), batch)


def comparison(fits: Sequence[Fit], *, ax: Axes | None = None) -> Axes:
    """Several models of the same data side by side, each with its AIC above the lowest."""
    if not len(fits):
        raise InputError("there are no fits to compare")
    for fit in fits:
        require(fit, "a comparison")
    ax, fitted = style.axes(ax), [fit for fit in fits if usable(fit)]
    if not fitted:
        return diagram(fits[0], ax=ax)
    # Fits of another kind of data have no curve on these axes.
    shown = [fit for fit in fitted if fit.plugin.data == fitted[0].plugin.data]
    condition = {name: v for fit in shown for name, v in conditions.typical(fit).items()}
    # The specimens are those of the first fit, so that must be one which can move them.
    shown = [_conditions.moved(fit, condition) for fit in shown]
    shown.sort(key=lambda fit: not fit.plugin.covariates)
    family = next((fit.plugin.likelihood for fit in shown if fit.plugin.likelihood), None)
    family = "life" if any(fit.plugin.likelihood == "life" for fit in shown) else family
    ranked = [fit for fit in shown if family and fit.plugin.likelihood == family]
    lowest = min((fit.aic for fit in ranked), default=0.0)
    names = {
        style.plain(readable(fit.plugin))
        + (f", ΔAIC {fit.aic - lowest:.1f}" * (fit in ranked)): fit
        for fit in shown
    }
    pictures_of(shown[0]).overlay(ax, names, own_specimens=False)
    left_out = len(fits) - len(shown)
    where = f", all specimens moved to {conditions.in_words(condition)}" * bool(condition)
    style.title(
        ax, f"The models side by side{where}" + f" ({left_out} with no curve)" * bool(left_out)
    )
    legend(ax, below=len(names) > 4)
    return ax


def prediction(
    fit: Fit | BatchFit,
    answers: pd.DataFrame | Prediction,
    *,
    ax: Axes | None = None,
    **options: Unpack[BoundOptions],
) -> Axes:
    """The diagram with the answers of ``fit.predict`` marked on it.

    Answers about a part in a given state, such as a present age and crack, get that part's curves.
    Give the ``seed`` and ``resamples`` of that call again, so that curve and marks agree.
    """
    table = answers.table() if isinstance(answers, Prediction) else answers
    if isinstance(fit, BatchFit):
        return diagram(fit, ax=ax)
    if given := table.attrs.get("given"):
        fit = Conditioned(fit, given)
        if (table["quantity"] == "remaining_life").all():
            ages = {
                name: table[name] + given.get("age", 0) for name in ("estimate", "lower", "upper")
            }
            table = table.assign(quantity="life", **ages)
    sought = table["quantity"].map(COLUMN_OF)
    if sought.isna().any():
        return diagram(fit, crack=table["crack"].max() if "crack" in table else None, ax=ax)
    across, up = pictures_of(fit).axes
    sides = [side for side in ("lower", "upper") if table[side].notna().any()]
    confidence = None
    if (sought != "probability").any() and table["confidence"].notna().any():
        confidence = float(table["confidence"].iloc[0])
        if sides:
            options.setdefault("bound", "two-sided" if len(sides) > 1 else sides[0])
        if table["interval"].iloc[0] in fit.plugin.intervals:
            options.setdefault("interval", table["interval"].iloc[0])
    marks = {
        name: table.assign(**{at: table[at].mask(sought == at, table[name]) for at in set(sought)})
        for name in ("estimate", *sides)
    }
    room: dict[str, Any] = {
        name: _within_reach(fit, name, [column(rows, name) for rows in marks.values()])
        for name in (across, up)
    }
    room["critical"] = column(table, "crack") if "crack" in table else ()
    room["conditions"] = conditions.asked_in(table, fit)
    room["by share"] = bool((sought == "probability").any())
    room["answered"] = table
    asked = style.positive(marks["estimate"]["probability"])
    shares = np.unique(asked[asked < 1])[:5].tolist() or [0.5]
    ax = style.axes(ax)
    _draw(ax, fit, Wanted(shares, confidence, options, room))
    if up == "probability" and ax.get_xscale() == "linear":  # the chart's level lines tell them
        marks.clear()
    size = 7 if len(table) <= _FEW_MARKS else 3  # a range of answers must not hide its curve
    look: dict[str, Any] = {"markersize": size, "markeredgewidth": size / 5.4, "alpha": 1.0}
    look["zorder"] = 5
    for name, rows in marks.items():
        if name == "estimate":
            look |= {"marker": "D", "color": style.BLUE, "markerfacecolor": "white"}
            style.points(ax, rows[across], rows[up], label="prediction", **look)
        elif sought.isin([across, up]).all():
            look |= {"marker": "s", "color": style.RED, "markerfacecolor": style.RED}
            said = "its bounds" if len(sides) > 1 else f"its {name} bound"
            style.points(ax, rows[across], rows[up], label=said * (name == sides[0]), **look)
    legend(ax)
    return ax


def _within_reach(fit: Fit, name: str, values: ArrayLike) -> ArrayLike:
    """An answer that is orders of magnitude from the data must not crush them into a corner."""
    found = style.positive(values)
    if name == "probability":
        return found
    own, reach = style.positive(fit.data[name]), 1e6 if name == "cycles" else 30.0
    low, high = float(own.min(initial=np.inf)), float(own.max(initial=0))
    return found[(found > low / reach) & (found < high * reach)]
