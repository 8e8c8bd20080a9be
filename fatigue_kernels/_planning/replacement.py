"""Age replacement: the long-run cost per cycle of replacing a part at a set age or on failure.

With a failure costing 1 and a planned replacement ``cost_ratio``, the rate at age t is
[F + (1 − F)·cost_ratio] / ∫₀ᵗ(1 − F). Only life quantiles are needed, since by parts the
integral is t·(1 − F) plus the integral of the quantile function up to F. So every series is asked
the same questions, whatever its model and the scale of its lives.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fatigue_kernels._core.errors import InputError
from fatigue_kernels._core.estimates import Status
from fatigue_kernels._core.kinds import kind_of
from fatigue_kernels._core.parallel import using_threads
from fatigue_kernels._core.progress import counted
from fatigue_kernels._core.query import Query
from fatigue_kernels._core.remarks import (
    EXTRAPOLATION,
    OTHER_LEVEL,
    Remark,
    Texts,
    add_messages,
    add_remark,
    blank_texts,
)
from fatigue_kernels._inference.conditions import Given
from fatigue_kernels._inference.predicting import answer_all, make_query, objections_to
from fatigue_kernels._models.registry import get_model
from fatigue_kernels._results.assumed import assume
from fatigue_kernels._results.fits import BatchFit, Fit
from fatigue_kernels._results.tables import outcome_columns, result_table
from fatigue_kernels.kernels.jit import Floats, Ints

# Lives are taken at these normal scores: probabilities of failure from 1e-17 to 1 − 1e-12.
_STEP = 0.025
_SCORES = np.arange(-340, 281) * _STEP
_FAILED = np.array([math.erfc(-score / math.sqrt(2)) / 2 for score in _SCORES])
_LOWEST_RATIO = 1e-12
# A share of the cost rate below this is nothing to plan for.
_NO_SAVING = 1e-6
_NEGLIGIBLE_SAVING = 0.01
_SERIES_PER_BLOCK = 256
_IN_SERVICE = {"age", "crack", "initial_crack", "initial_age"}
_QUARTIC = np.linalg.inv(np.vander(np.arange(-2.0, 3.0), increasing=True))


def plan_replacement(
    fit: Fit | BatchFit | str,
    cost_ratio: ArrayLike,
    *,
    stress: float | None = None,
    crack: float | None = None,
    given: Given | None = None,
    curve: bool = False,
    threads: int | None = None,
) -> pd.DataFrame:
    """The age at which replacing a part costs least in the long run: a row per series and ratio.

    ``cost_ratio`` is the cost of a planned replacement over that of a failure, and ``cost_rate``
    is per cycle, in units of the cost of a failure. ``age`` is infinite where replacing early
    never pays. Give the ``stress`` for an S-N model, or the critical ``crack`` for crack growth.
    ``given`` holds a value for each of the model's covariates, or for a load of its own.
    With ``curve``, the table holds the cost rate over a range of ages instead.

    A model string with every parameter given may stand in place of the fit.
    """
    if isinstance(fit, str):
        fit = assume(get_model(fit), {})
    if not isinstance(fit, Fit | BatchFit):
        raise InputError(f"plan_replacement takes a fit, not {type(fit).__name__}; call fit first")
    own = {name: value for name, value in (given or {}).items() if name in fit.plugin.conditions}
    if own.keys() & _IN_SERVICE:
        raise InputError(
            "a replacement plan is for new parts; for a part in service, predict its remaining "
            "life with the same `given=`"
        )
    fit = fit.at({name: value for name, value in (given or {}).items() if name not in own})
    ratios = _ratios(cost_ratio)
    at = {"stress": stress, "crack": crack}
    for name, value in at.items():
        if np.size(value) != 1:  # type: ignore[arg-type]
            raise InputError(f"a replacement plan is for one {name}, not {value!r}")
    query = make_query(fit.plugin, "life", {**at, "probability": _FAILED}, own, None)
    parts = []
    with using_threads(threads), np.errstate(all="ignore"):
        for lives in _blocks(fit, query):
            for ratio in ratios:
                columns = (_curve if curve else _best)(lives, ratio)
                parts.append(
                    pd.DataFrame(
                        {**columns, "message": pd.Series(columns["message"], dtype=object)}
                    )
                )
    table = pd.concat(parts, ignore_index=True).sort_values("series", kind="stable")
    series = table.pop("series").to_numpy()
    outcome = outcome_columns(
        fit.model, table.pop("status").to_numpy(), table.pop("message").to_numpy(object)
    )
    asked = {name: getattr(query, name)[0] for name, value in at.items() if value is not None}
    table = result_table({**outcome, **dict(table.reset_index(drop=True)), **asked})
    return fit.dataset.with_keys(table, series)


def _ratios(cost_ratio: ArrayLike) -> Floats:
    try:
        ratios = np.asarray(cost_ratio, np.float64).ravel()
    except (TypeError, ValueError):
        ratios = np.empty(0)
    if not len(ratios):
        raise InputError(f"the cost ratio must be one or more numbers, not {cost_ratio!r}")
    for ratio in ratios[~((ratios >= _LOWEST_RATIO) & (ratios < np.inf))]:
        raise InputError(
            "the cost ratio, a planned replacement's cost over a failure's, must be finite and "
            f"at least {_LOWEST_RATIO:g}, not {ratio:g}"
        )
    return ratios


@dataclass
class _Lives:
    """For some series: the life at each score, and the mean use of a part replaced at that age."""

    series: Ints
    status: Ints
    message: Texts
    ages: Floats
    use: Floats
    longest_test: Floats

    def cost_rates(self, ratio: float) -> Floats:
        """Infinite at an infinite age, which is judged apart."""
        rates = (_FAILED + (1 - _FAILED) * ratio) / self.use
        return np.where(np.isinf(self.ages), np.inf, rates)


def _blocks(fit: Fit | BatchFit, query: Query) -> Iterator[_Lives]:
    whole = fit.dataset.batch
    for first in counted(range(0, len(whole), _SERIES_PER_BLOCK), "costing"):
        series = np.arange(first, min(first + _SERIES_PER_BLOCK, len(whole)))
        batch, estimates = whole.take(series), fit.estimates.take(series, whole)
        answers, broke = answer_all(fit.plugin, batch, estimates, query, None)
        ages, message = answers.estimate, estimates.message
        status = np.where(broke, int(Status.FAILED), estimates.status).astype(np.int64)
        remarks = answers.message[:, np.searchsorted(_SCORES, 0.0)]
        if kind_of(fit.plugin).fixed == "stress":
            own = batch.stress[batch.offsets[:-1]]
            elsewhere = estimates.usable & (np.abs(query.stress[0] / own - 1) > 1e-9)
            ages[elsewhere] = np.nan
            answers.refuse(elsewhere, OTHER_LEVEL)
        for i in np.flatnonzero(np.isnan(ages).any(axis=1) & estimates.usable):
            remarks[i] = answers.message[i, np.isnan(ages[i]).argmax()]
            if isinstance(fit, Fit) and not broke[i]:
                raise InputError(remarks[i])
            status[i], ages[i] = max(status[i], int(Status.UNFIT)), np.nan
        for i in np.flatnonzero(remarks.astype(bool)):
            add_remark(message, int(i), remarks[i])
        if len(sound := np.flatnonzero(status <= int(Status.BOUNDARY))):
            objections = blank_texts(len(series))
            objections[sound] = objections_to(
                fit.plugin, batch.take(sound), estimates.take(sound, batch)
            )
            add_messages(message, objections)
        starts = batch.offsets[:-1]
        load = kind_of(fit.plugin).load
        tested, asked = batch.columns[load], getattr(query, load)[0]
        outside = (asked < np.minimum.reduceat(tested, starts) * (1 - 1e-9)) | (
            asked > np.maximum.reduceat(tested, starts) * (1 + 1e-9)
        )
        longest = np.where(outside, 0.0, np.maximum.reduceat(batch.cycles, starts))
        yield _Lives(series, status, message, ages, _mean_use(ages), longest)


def _mean_use(ages: Floats) -> Floats:
    """∫₀ᵗ(1 − F) at each age t: the trapezoid rule in the score, with its end correction."""
    height = ages * np.exp(-(_SCORES**2) / 2) / math.sqrt(2 * math.pi)
    slope = np.gradient(height, _STEP, axis=1)
    area = _STEP * (np.cumsum(height, axis=1) - (height + height[:, :1]) / 2)
    area -= _STEP**2 / 12 * np.where(np.isfinite(slope), slope, 0.0)
    return np.where(np.isinf(ages), np.inf, ages * (1 - _FAILED) + np.maximum(area, 0.0))


def _refine(rates: Floats, ages: Floats, best: Ints) -> tuple[Floats, Floats, Floats]:
    """The age, cost rate and score at the minimum of a quartic through the points at ``best``."""
    rows = np.arange(len(best))[:, None]
    around = np.clip(best[:, None] + np.arange(-2, 3), 0, len(_SCORES) - 1)
    rate, age = rates[rows, best[:, None]], ages[rows, best[:, None]]
    cost, life = (
        np.log(v[rows, around] / at) @ _QUARTIC.T for v, at in ((rates, rate), (ages, age))
    )
    offset = np.zeros(len(best))
    for _ in range(4):
        slope = cost[:, 1] + offset * (
            2 * cost[:, 2] + offset * (3 * cost[:, 3] + 4 * offset * cost[:, 4])
        )
        offset -= slope / (2 * cost[:, 2] + offset * (6 * cost[:, 3] + 12 * offset * cost[:, 4]))
    powers = offset[:, None] ** np.arange(5)
    gain, stretch = (cost * powers).sum(axis=1), (life * powers).sum(axis=1)
    sound = (np.abs(offset) <= 1) & (gain <= 1e-15) & (np.ptp(around, axis=1) == 4)
    return (
        age[:, 0] * np.where(sound, np.exp(stretch), 1.0),
        rate[:, 0] * np.where(sound, np.exp(gain), 1.0),
        _SCORES[best] + np.where(sound, offset * _STEP, 0.0),
    )


def _best(lives: _Lives, ratio: float) -> dict[str, Any]:
    rates, message = lives.cost_rates(ratio), lives.message.copy()
    at_failure, endless = 1 / lives.use[:, -1], np.isinf(lives.ages[:, -1])
    # Where some parts never fail, the rate falls to zero in the end; only a dip is of interest.
    dips = np.isfinite(rates[:, 1:]) & (rates[:, :-1] < rates[:, 1:] * (1 - _NO_SAVING))
    candidates = np.where(dips | ~endless[:, None], rates[:, :-1], np.inf)
    age, rate, score = _refine(rates, lives.ages, candidates.argmin(axis=1))
    pays = rate < at_failure * (1 - _NO_SAVING)
    saving = np.where(pays, 1 - rate / at_failure, 0.0)
    known = ~np.isnan(at_failure)
    has_dip = endless & dips.any(axis=1)

    reason = "the risk of failure does not rise enough with age"
    if ratio >= 1:
        reason = "a planned replacement costs no less than a failure"
    add_remark(
        message,
        known & ~pays & ~endless,
        Remark("never-pays", f"replacing early never pays: {reason}"),
    )
    for i in np.flatnonzero(endless):
        immortal = 1 - _FAILED[np.isinf(lives.ages[i]).argmax()]
        text = (
            f"replacing early never pays in the long run: about {100 * immortal:.2g} % of parts "
            "never fail, and one of them ends all cost"
        ).replace("1e+02", "100")
        if has_dip[i]:
            text += f"; short of that, the cost rate dips to {rate[i]:.4g} at {age[i]:.4g} cycles"
        add_remark(message, int(i), Remark("never-pays", text))
    add_remark(
        message,
        pays & (saving < _NEGLIGIBLE_SAVING),
        Remark("small-saving", "the saving is below 1 %"),
    )
    outside = known & np.where(pays, age > lives.longest_test, lives.longest_test == 0)
    add_remark(message, outside, EXTRAPOLATION)
    failed = np.array([math.erfc(-z / math.sqrt(2)) / 2 for z in score])
    return {
        "series": lives.series,
        "status": lives.status,
        "message": message,
        "cost_ratio": ratio,
        "age": np.where(pays, age, np.where(known, np.inf, np.nan)),
        "cost_rate": np.where(pays, rate, at_failure),
        "probability": np.where(pays, failed, np.nan),
        "run_to_failure_rate": at_failure,
        "saving": np.where(known, saving, np.nan),
        "local_age": np.where(has_dip, age, np.nan),
        "local_cost_rate": np.where(has_dip, rate, np.nan),
    }


def _curve(lives: _Lives, ratio: float) -> dict[str, Any]:
    """From well before the best age to the life of nearly all parts, the best age included."""
    best, rates = _best(lives, ratio), lives.cost_rates(ratio)
    lowest = np.fmin(best["probability"], ratio * 1e-2)[:, None] * 1e-3
    youngest = np.fmin(best["age"], lives.ages[:, np.searchsorted(_SCORES, -2.0)])[:, None] / 4
    highest = np.fmax(1 - (1 - best["probability"]) / 10, 0.999)[:, None]
    shown = ((lowest <= _FAILED) | (lives.ages >= youngest)) & (highest >= _FAILED)
    shown &= np.isfinite(rates)
    shown[:, 1::2] = False
    # A series without a curve keeps one row, for its message.
    marked = np.isfinite(best["age"]) | ~shown.any(axis=1)
    ages = np.column_stack([lives.ages, best["age"]])
    rates = np.column_stack([rates, best["cost_rate"]])
    row, column = np.nonzero(np.column_stack([shown, marked]))
    order = np.lexsort((ages[row, column], row))
    row, column = row[order], column[order]
    return {
        "series": lives.series[row],
        "status": lives.status[row],
        "message": np.where(shown.any(axis=1), lives.message, best["message"])[row],
        "cost_ratio": ratio,
        "age": ages[row, column],
        "cost_rate": rates[row, column],
        "best": column == len(_SCORES),
    }
