"""Bounds of the form ln life − c × its standard error: Wald's, and the bootstrap-t."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fatigue_kernels._core.batch import Batch
from fatigue_kernels._core.contract import ModelContract
from fatigue_kernels._core.estimates import Estimates, Values
from fatigue_kernels._core.query import Answers, Query
from fatigue_kernels._core.remarks import Remark
from fatigue_kernels._inference.bounds.measures import Calibration
from fatigue_kernels._inference.bounds.questions import Questions, point_estimates
from fatigue_kernels._inference.inversion import delta_error
from fatigue_kernels.kernels.jit import Floats, Ints

#: Given series, stress and probability for each question, and a level: the ln life that the
#: true quantile exceeds with that chance.
BoundCurve = Callable[[Ints, Floats, Floats, float], Floats]


def answer_from_curve(
    model: ModelContract, batch: Batch, estimates: Estimates, query: Query, curve: BoundCurve
) -> Answers:
    """Bound life, strength or probability by a model's own bound on life."""
    questions = Questions(model, batch, estimates, query)
    _cut(questions, curve)
    return questions.finish()


def _cut(questions: Questions, curve: BoundCurve) -> None:
    def margin(
        chosen: Ints, stress: Floats, log_life: Floats, probability: Floats, level: float
    ) -> Floats:
        return curve(questions.series[chosen], stress, probability, level) - log_life

    for side, level in questions.confidence.levels.items():
        if questions.query.quantity == "life":
            found = curve(questions.series, questions.stress, questions.probability, level)
            questions.store(side, np.exp(found))
        else:
            questions.solve(margin, side)


def _log_life(
    questions: Questions, series: Ints, stress: Floats, probability: Floats
) -> tuple[Floats, Floats]:
    model, p = questions.model, questions.values[series]
    error = model.log_life_error(p, questions.estimates.covariance[series], stress, probability)
    return np.log(model.quantile(p, stress, probability)), error


def wald(questions: Questions) -> None:
    from scipy.special import ndtri

    def curve(series: Ints, stress: Floats, probability: Floats, level: float) -> Floats:
        estimate, error = _log_life(questions, series, stress, probability)
        bound: Floats = estimate - ndtri(level) * error
        return bound

    _cut(questions, curve)
    if questions.query.quantity == "strength" and questions.model.limit_parameter:
        _bound_strength_directly(questions)


def _bound_strength_directly(questions: Questions) -> None:
    """Near a fatigue limit the error of ln life explodes, and its bound never reaches the life."""
    from scipy.special import ndtri

    model, series = questions.model, questions.series
    error = delta_error(
        lambda p: np.log(model.strength(p, questions.cycles, questions.probability)),
        questions.values[series],
        model.names,
        questions.estimates.covariance[series],
    )
    replaced = np.zeros(len(series), bool)
    for side, level in questions.confidence.levels.items():
        bounds = questions.bounds(side)
        lacking = ~((bounds > 0) & (bounds < np.inf)) & np.isfinite(error)
        bounds[lacking] = (questions.estimate * np.exp(-ndtri(level) * error))[lacking]
        replaced |= lacking
    questions.answers.remark(
        replaced.reshape(questions.answers.estimate.shape),
        Remark(
            "other-method",
            "the wald bound on life does not reach this life, so ln strength was bounded instead",
            severity="note",
        ),
    )


def calibrated(questions: Questions, calibration: Calibration) -> None:
    model = questions.model

    def log_life(p: Values, covariance: Floats, *at: Floats) -> tuple[Floats, Floats]:
        return np.log(model.quantile(p, *at)), model.log_life_error(p, covariance, *at)

    def curve(series: Ints, stress: Floats, probability: Floats, level: float) -> Floats:
        return np.asarray(calibration.bounds(log_life, [level], stress, probability)[0])

    _cut(questions, curve)


def percentile(questions: Questions, calibration: Calibration) -> None:
    """For a model without a likelihood."""
    query, levels = questions.query, questions.confidence.levels

    def answers(p: Values, _: Floats, chosen: Ints) -> Floats:
        at = [a[chosen[:, 0]] for a in (questions.stress, questions.cycles, questions.probability)]
        names = tuple(np.array(query.parameters)[chosen[:, 0]]) if query.parameters else ()
        some = replace(query, stress=at[0], parameters=names)
        return point_estimates(questions.model, p, some, at).T

    found = calibration.percentiles(answers, list(levels.values()), np.arange(len(query)))
    for side, bounds in zip(levels, found, strict=True):
        questions.store(side, bounds)
    said = "a percentile bootstrap may hold less often than stated"
    questions.answers.remark(0, Remark("approximate-bound", said))
