"""Point predictions and their confidence bounds, for any model of life.

Life, strength and probability are three ways to cut one surface, the bound on the life quantile
as a function of stress and probability. Each method defines that surface once.
"""

from __future__ import annotations

from fatigue_kernels._batch import Batch
from fatigue_kernels._bounds import parameters, percentile, ratio, studentised
from fatigue_kernels._bounds.questions import Questions
from fatigue_kernels._bounds.resampling import Resamples
from fatigue_kernels._errors import InputError
from fatigue_kernels._estimates import Estimates, Status
from fatigue_kernels._hooks import fit_takes
from fatigue_kernels._model import Model
from fatigue_kernels._query import Answers, Query

_FEW_FAILURES = 20


def answer(model: Model, batch: Batch, estimates: Estimates, query: Query) -> Answers:
    """The default ``predict`` hook."""
    if query.confidence is None:
        return Questions(model, batch, estimates, query).answers
    method = _method(model, query)
    if method in ("wald", "profile"):
        questions = Questions(model, batch, estimates, query)
        if query.quantity == "parameter":
            (parameters.wald if method == "wald" else parameters.profile)(questions)
        else:
            (studentised.wald if method == "wald" else ratio.profile)(questions)
        answers = questions.finish()
        if "runout" in batch.columns:
            few = batch.total(~batch.runout) < _FEW_FAILURES
            answers.remark(
                few, f"with so few failures a {method} bound holds less often than stated"
            )
        if method == "wald":
            on_edge = estimates.status == int(Status.BOUNDARY)
            answers.remark(on_edge, "a wald bound ignores the uncertainty of a fit on an edge")
        return answers

    answers = Answers.empty(len(batch), len(query))
    for series in range(len(batch)):
        one = slice(series, series + 1)
        questions = Questions(model, batch.take(one), estimates.take(one, batch), query)
        resamples = Resamples(model, questions.batch, questions.estimates, query.confidence)
        if method == "bootstrap":
            percentile.bootstrap(questions, resamples)
        elif query.quantity == "parameter":
            parameters.calibrated(questions, resamples)
        else:
            (ratio if method == "ratio" else studentised).calibrated(questions, resamples)
        resamples.report(questions.answers)
        answers.put(one, questions.finish())
    if method == "bootstrap":
        answers.interval[:] = "bootstrap"
    return answers


def _method(model: Model, query: Query) -> str:
    assert query.confidence is not None
    interval = query.confidence.interval
    if model.likelihood is None or interval == "bootstrap":
        return "bootstrap"
    on_parameters = query.quantity == "parameter"
    constrains = fit_takes(model, "held" if on_parameters else "pin") or model._defines("loglik")
    if interval == "profile" and not constrains:
        raise InputError(f"{model.name} cannot make the constrained fits that a profile needs")
    if interval != "calibrated":
        return interval
    if on_parameters:
        return "ratio" if constrains else "bootstrap"
    return "ratio" if constrains and not model.studentised else "studentised"
