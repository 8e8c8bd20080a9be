"""Bounds for Weibull estimators, whose miss times the fitted shape is a pivot without runouts."""

from __future__ import annotations

from functools import partial

import numpy as np

from fatigue_kernels.plugin import (
    Answers,
    Batch,
    Calibration,
    Estimates,
    Floats,
    Ints,
    Model,
    Query,
    Remark,
    Values,
    answer_from_curve,
    fit_series,
)
from fatigue_plugins.common.answering import answer_in_parts, each_series


def bound_weibull(
    model: Model, batch: Batch, estimates: Estimates, query: Query, likeliest: Model
) -> Answers:
    """Calibrated bounds, also for an estimator without a likelihood.

    With runouts there is no pivot, so the bounds are those of ``likeliest``: the same model, fitted
    by maximum likelihood.
    """

    def exactly(batch: Batch, estimates: Estimates, query: Query) -> Answers:
        bound = _bound_parameters if query.quantity == "parameter" else _bound_lives
        return each_series(partial(bound, model), batch, estimates, query)

    def by_likelihood(batch: Batch, estimates: Estimates, query: Query) -> Answers:
        if likeliest is model:
            return Model.predict(model, batch, estimates, query)
        answers = Model.predict(likeliest, batch, fit_series(likeliest, batch), query)
        answers.estimate = model.predict(batch, estimates, query.without_bounds()).estimate
        answers.remark(
            slice(None),
            Remark(
                "other-method", "with runouts the bound comes from the likelihood", severity="note"
            ),
        )
        return answers

    complete = batch.total(batch.runout) == 0
    return answer_in_parts(batch, estimates, query, (complete, exactly), (~complete, by_likelihood))


def _bound_lives(model: Model, batch: Batch, estimates: Estimates, query: Query) -> Answers:
    """Exactly, for one series without runouts, as in Thoman, Bain and Antle (1970)."""
    assert query.confidence is not None
    calibration = Calibration(model, batch, estimates, query.confidence)

    def log_life(p: Values, _: Floats, *at: Floats) -> tuple[Floats, Floats]:
        return np.log(model.quantile(p, *at)), 1 / p.shape

    def curve(series: Ints, stress: Floats, probability: Floats, level: float) -> Floats:
        return np.asarray(calibration.bounds(log_life, [level], stress, probability)[0])

    answers = answer_from_curve(model, batch, estimates, query, curve)
    calibration.report(answers)
    return answers


def _bound_parameters(model: Model, batch: Batch, estimates: Estimates, query: Query) -> Answers:
    """For one series. The miss of ln shape is a pivot, and so is shape × that of a location."""
    assert query.confidence is not None
    calibration = Calibration(model, batch, estimates, query.confidence)
    answers, levels = Answers.empty(1, len(query)), query.confidence.levels
    positive = [parameter.name for parameter in model.parameters if parameter.lower == 0]

    def measure(name: str, p: Values, _: Floats) -> tuple[Floats, Floats]:
        error = np.ones_like(p.shape) if name == "shape" else 1 / p.shape
        return np.log(p[name]) if name in positive else p[name], error

    for column, name in enumerate(query.parameters):
        answers.estimate[:, column] = estimates.params[:, model.names.index(name)]
        bounds = calibration.bounds(partial(measure, name), list(levels.values()))
        for side, bound in zip(levels, bounds, strict=True):
            getattr(answers, side)[:, column] = np.exp(bound) if name in positive else bound
    calibration.report(answers)
    return answers
