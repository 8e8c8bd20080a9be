"""Point predictions and their confidence bounds, for any model of life.

Life, strength and probability are three ways to cut one surface, the bound on the life quantile
as a function of stress and probability. Each method defines that surface once.
"""

from __future__ import annotations

import numpy as np

from fatigue_kernels._core.batch import Batch
from fatigue_kernels._core.contract import ModelContract, defines
from fatigue_kernels._core.errors import InputError
from fatigue_kernels._core.estimates import Estimates, Status
from fatigue_kernels._core.hooks import fit_takes
from fatigue_kernels._core.query import Answers, AtMost, Query
from fatigue_kernels._core.remarks import Remark
from fatigue_kernels._inference.bounds import (
    likelihood_ratio,
    parameters,
    studentised,
)
from fatigue_kernels._inference.bounds.critical_values import CriticalValues
from fatigue_kernels._inference.bounds.measures import Calibration
from fatigue_kernels._inference.bounds.questions import Questions
from fatigue_kernels._inference.bounds.resampling import report_unfitted
from fatigue_kernels.kernels.jit import Floats, Ints

_FEW_FAILURES, _MANY_FAILURES = 20, 1000
_TOO_FEW = Remark(
    "few-failures", "with so few failures for this model, the bound may hold less often than stated"
)


def answer(model: ModelContract, batch: Batch, estimates: Estimates, query: Query) -> Answers:
    """The default ``predict`` hook."""
    if query.confidence is None:
        return Questions(model, batch, estimates, query).answers
    method = _method(model, query)
    if method in ("wald", "profile"):
        return _asymptotic(Questions(model, batch, estimates, query), method)

    answers, alone = Answers.empty(len(batch), len(query)), np.ones(len(batch), bool)

    def part(series: Ints) -> Questions:
        return Questions(model, batch.take(series), estimates.take(series, batch), query)

    if method == "ratio":
        # Without runouts the studentised error is an exact pivot, and needs no constrained fits.
        alone[:] = model.studentised and query.quantity != "parameter"
        large = alone & isinstance(query.confidence.resamples, AtMost) & (not model.covariates)
        if alone.any():
            failures = batch.total(~batch.runout)
            large &= failures >= _MANY_FAILURES
            alone &= (batch.total(batch.exact) == batch.sizes) & ~large
        if large.any():
            answers.put(np.flatnonzero(large), _by_large_sample(part(np.flatnonzero(large))))
        if len(together := np.flatnonzero(~alone & ~large)):
            answers.put(together, _by_likelihood_ratio(part(together)))
    for series in np.flatnonzero(alone)[:, None]:
        answers.put(series, _by_resampling_the_fit(part(series), method))
    return answers


def _asymptotic(questions: Questions, method: str) -> Answers:
    if questions.query.quantity == "parameter":
        (parameters.wald if method == "wald" else parameters.profile)(questions)
    else:
        (studentised.wald if method == "wald" else likelihood_ratio.profile)(questions)
    answers, batch = questions.finish(), questions.batch
    if "runout" in batch.columns:
        few = batch.total(~batch.runout) < _FEW_FAILURES
        answers.remark(
            few,
            Remark(
                "approximate-bound",
                f"with so few failures a {method} bound holds less often than stated",
            ),
        )
    if method == "wald":
        on_edge = questions.estimates.status == int(Status.BOUNDARY)
        answers.remark(
            on_edge,
            Remark("approximate-bound", "a wald bound ignores the uncertainty of a fit on an edge"),
        )
    return answers


def _by_likelihood_ratio(questions: Questions) -> Answers:
    model, batch, estimates = questions.model, questions.batch, questions.estimates
    if questions.query.quantity == "parameter":
        parameters.calibrated(questions)
    else:
        values = CriticalValues(model, batch, estimates, questions.confidence)
        likelihood_ratio.calibrated(questions, values.critical)
        values.tally.report(questions.answers)
    if not model.studentised and "runout" in batch.columns:
        # So few failures leave the simulation a poor guide to the true curve.
        few = batch.total(~batch.runout) <= 2 * model.count_parameters(batch, estimates)
        questions.answers.remark(few, _TOO_FEW)
    return questions.finish()


def _by_large_sample(questions: Questions) -> Answers:
    """For a line or a distribution, the root's bias is below parameters/√failures.

    That is less than a simulation's own error, so it is allowed for in full instead.
    """
    from scipy.special import ndtri

    batch = questions.batch
    free = questions.model.count_parameters(batch, questions.estimates)
    bias = free / np.sqrt(batch.total(~batch.runout))

    def critical(series: Ints, stress: Floats, probability: Floats, level: float) -> Floats:
        return np.asarray(ndtri(level) + np.sign(level - 0.5) * bias[series])

    likelihood_ratio.calibrated(questions, critical)
    for series in range(len(batch)):
        report_unfitted(questions.answers, series, 0, 0)
    return questions.finish()


def _by_resampling_the_fit(questions: Questions, method: str) -> Answers:
    """For one series."""
    batch, answers = questions.batch, questions.answers
    calibration = Calibration(questions.model, batch, questions.estimates, questions.confidence)
    if method == "bootstrap":
        studentised.percentile(questions, calibration)
        answers.interval[:] = "bootstrap"
    else:
        studentised.calibrated(questions, calibration)
        if batch.runout.any() and np.sum(~batch.runout) < _FEW_FAILURES:
            answers.remark(0, _TOO_FEW)
    calibration.report(answers)
    return questions.finish()


def _method(model: ModelContract, query: Query) -> str:
    assert query.confidence is not None
    interval = query.confidence.interval
    if model.likelihood is None or interval == "bootstrap":
        return "bootstrap"
    on_parameters = query.quantity == "parameter"
    constrains = fit_takes(model, "held" if on_parameters else "pin") or defines(model, "loglik")
    if interval == "profile" and not constrains:
        raise InputError(f"{model.name} cannot make the constrained fits that a profile needs")
    if interval != "calibrated":
        return interval
    if constrains:
        return "ratio"
    return "bootstrap" if on_parameters else "studentised"
