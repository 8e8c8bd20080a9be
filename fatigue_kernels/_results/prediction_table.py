"""Lay out a model's answers as the table that ``predict`` returns."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from fatigue_kernels._core.batch import Batch
from fatigue_kernels._core.contract import defines
from fatigue_kernels._core.dataset import Dataset, put_keys
from fatigue_kernels._core.errors import InputError
from fatigue_kernels._core.estimates import Estimates, Status
from fatigue_kernels._core.kinds import kind_of
from fatigue_kernels._core.parallel import Progress
from fatigue_kernels._core.query import Answers, Query
from fatigue_kernels._core.remarks import EXTRAPOLATION, OTHER_LEVEL, Remark, add_messages
from fatigue_kernels._inference import conditions
from fatigue_kernels._inference.bounds.no_failure import bound_without_failures
from fatigue_kernels._inference.extrapolation import untested
from fatigue_kernels._inference.predicting import answer_all
from fatigue_kernels._models.model import Model
from fatigue_kernels._results.tables import joined, outcome_columns, result_table
from fatigue_kernels.kernels.jit import Flags

_LARGER_IS_WORSE = {
    "probability": "a probability of failure",
    "hazard": "a hazard",
    "crack": "a crack size",
}


def prediction_table(
    models: Sequence[Model],
    dataset: Dataset,
    estimates: Estimates,
    query: Query,
    progress: Progress | None,
) -> pd.DataFrame:
    """``models`` are the one fitted model at each combination of the given covariates."""
    parts = [_answer(model, dataset, estimates, query, progress) for model in models]
    series = np.tile(np.repeat(np.arange(len(dataset.batch)), len(query)), len(parts))
    if len(parts) == 1:
        return dataset.with_keys(parts[0], series)
    order = np.argsort(series, kind="stable")
    return dataset.with_keys(joined(parts).take(order).reset_index(drop=True), series[order])


def _answer(
    model: Model, dataset: Dataset, estimates: Estimates, query: Query, progress: Progress | None
) -> pd.DataFrame:
    batch = dataset.batch
    answers, broke = answer_all(model, batch, estimates, query, progress)
    unbroken = _bound_unbroken(model, dataset, estimates, query, answers)
    series = np.repeat(np.arange(len(batch)), len(query))
    at = {
        name: np.tile(getattr(query, name), len(batch))
        for name in ("stress", "cycles", "probability", *["crack"] * dataset.has_cracks)
    }
    if kind_of(model).fixed == "stress":
        own = batch.stress[batch.offsets[:-1]][series]
        elsewhere = ~np.isnan(at["stress"]) & ~np.isclose(at["stress"], own, rtol=1e-9, atol=0)
        elsewhere = (elsewhere & (estimates.usable | unbroken)[series]).reshape(
            answers.estimate.shape
        )
        if "strength" not in model.quantities:  # or else it knows of other levels
            answers.refuse(elsewhere, OTHER_LEVEL)
        at["stress"] = np.where(np.isnan(at["stress"]), own, at["stress"])

    conditions.refuse_untested(model, batch, estimates, answers)
    refused = answers.refused
    if dataset.keys is None and refused.any():
        raise InputError(answers.message[refused][0])
    answers.estimate[refused] = answers.lower[refused] = answers.upper[refused] = np.nan
    outside = _extrapolated(model, batch, estimates, query, answers)
    answers.remark(outside, EXTRAPOLATION)
    for column, beyond in conditions.outside_columns(model, batch).items():
        beyond = beyond[:, None] & ~np.isnan(answers.estimate)
        answers.remark(
            beyond, Remark("extrapolated", f"extrapolation beyond the tested range of {column}")
        )
        outside |= beyond
    _remark_on_request(query, answers)
    message = np.where(unbroken, "", estimates.message)[series]
    add_messages(message, answers.message.ravel())
    status = np.where(broke, int(Status.FAILED), estimates.status)[series]
    status[unbroken[series]] = Status.BOUNDARY
    status[refused.ravel()] = Status.UNFIT
    interval = answers.interval.ravel()
    interval[interval == ""] = query.confidence.interval if query.confidence else None
    table = result_table(
        {
            **outcome_columns(model.spec, status, message),
            "quantity": query.quantity,
            **({"parameter": np.tile(query.parameters, len(batch))} if query.parameters else {}),
            **at,
            **{name: getattr(answers, name).ravel() for name in ("estimate", "lower", "upper")},
            "confidence": query.confidence.confidence if query.confidence else np.nan,
            "interval": interval,
            "extrapolated": outside.ravel(),
            **{name: column.ravel() for name, column in sorted(answers.extras.items())},
        }
    )
    if model.covariates:
        given = pd.DataFrame(conditions.given_columns(model, len(table)))
        put_keys(table, given, list(table).index("stress"), "given_")
    return table


def _bound_unbroken(
    model: Model, dataset: Dataset, estimates: Estimates, query: Query, answers: Answers
) -> Flags:
    """Store the bounds of series that have no fit because nothing failed, and tell which."""
    bounded = np.zeros(len(dataset.batch), bool)
    if query.confidence is None or dataset.failures is None:
        return bounded
    unbroken = (dataset.failures == 0) & (estimates.status == int(Status.UNFIT))
    unbroken[list(dataset.problems)] = False
    if len(series := np.flatnonzero(unbroken)):
        with np.errstate(all="ignore"):
            found, bounded[series] = bound_without_failures(
                model, dataset.batch.take(series), query
            )
        answers.put(series, found)
        if not model.held:
            answers.remark(
                unbroken & ~bounded,
                Remark(
                    "no-bound",
                    "a known scatter would give a bound",
                    "hold it, as in weibull:shape=2, astm:sigma=0.5 or staircase:scatter=10",
                ),
            )
    return bounded


def _remark_on_request(query: Query, answers: Answers) -> None:
    """Requests that are sound, but seldom what was meant, and then unsafe."""
    wanted = query.confidence
    if wanted is None or query.quantity == "parameter":
        return
    given = ~np.isnan(answers.lower) | ~np.isnan(answers.upper)
    if wanted.confidence < 0.5:
        answers.remark(
            given,
            Remark(
                "odd-request",
                f"a confidence of {100 * wanted.confidence:.4g} % means that the bound is more "
                "often wrong than right",
                f"a design value needs one such as {1 - wanted.confidence:.4g}",
            ),
        )
    if wanted.bound != "lower":
        return
    if query.quantity in _LARGER_IS_WORSE:
        answers.remark(
            given,
            Remark(
                "odd-request",
                f"a lower bound on {_LARGER_IS_WORSE[query.quantity]} is its unsafe side",
                "the cautious one is the upper bound (--bound upper)",
            ),
        )
        return
    for share in np.unique(query.probability[query.probability > 0.5]):
        answers.remark(
            given & (query.probability == share),
            Remark(
                "odd-request",
                f"here {100 * share:.6g} % of parts have FAILED",
                f"if that share is to survive, give it as the survival (--survival {share:.10g})",
            ),
        )


def _extrapolated(
    model: Model, batch: Batch, estimates: Estimates, query: Query, answers: Answers
) -> Flags:
    """Whether each answer's estimate, or a bound that says something, was not tested."""
    if query.quantity == "parameter":
        return np.zeros(answers.estimate.shape, bool)
    name, outside = kind_of(model).load, np.zeros(answers.estimate.shape, bool)
    bounds = (np.where((b > 0) & (b < np.inf), b, np.nan) for b in (answers.lower, answers.upper))
    for value in (*bounds, answers.estimate):
        load = value if query.quantity in ("strength", "crack") else getattr(query, name)
        outside |= untested(batch, load, value if query.quantity == "life" else query.cycles, name)
    if model.covariates and (defines(model, "quantile") or defines(model, "cdf")):
        outside = outside | conditions.beyond_tested_lives(model, batch, estimates, load)
    return outside & ~(
        np.isnan(answers.estimate) & np.isnan(answers.lower) & np.isnan(answers.upper)
    )
