"""Confidence bounds for a gamma process, from whole paths simulated from the fit."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from fatigue_kernels.plugin import (
    Answers,
    Batch,
    Estimates,
    Floats,
    Model,
    Query,
    Resamples,
    Values,
)
from fatigue_plugins._crack_answers import QUANTITIES, arguments
from fatigue_plugins._crack_law import Part
from fatigue_plugins._crack_paths import path_begins, path_shapes

# In standard errors: small enough for a derivative, and large enough for the mode's precision.
_STEP = 1e-2
_CELLS_PER_BLOCK = 1 << 16
# The spread comes first, so that no step lowers it below zero. With b before ln c, the steps do
# not depend on the unit of time.
_ORDER = "beta_cv", "b", "c", "beta"

#: From a part with a row per fit, and some of the questions: a column for each.
_Measure = Callable[[Part, slice], Floats]


@dataclass
class _Fits:
    """Fits of one series or of its resamples, with a square root of each covariance."""

    part: Part
    root: Floats

    def measure(self, measure: _Measure, questions: slice) -> tuple[Floats, Floats]:
        """The measure, and its standard error by the delta method."""
        part, centre = self.part, measure(self.part, questions)
        squares = np.zeros(centre.shape)
        for step in _STEP * self.root.T[..., None]:
            if step.any():
                moved = replace(
                    part,
                    spread=part.spread + step[0],
                    power=part.power + step[1],
                    log_c=part.log_c + step[2],
                    rate=part.rate * np.exp(step[3]),
                )
                squares += (measure(moved, questions) - centre) ** 2
        return centre, np.sqrt(squares) / _STEP


def add_bounds(
    model: Model, batch: Batch, estimates: Estimates, query: Query, answers: Answers
) -> None:
    """Bound the ``answers`` of the one series in ``batch``."""
    confidence = query.confidence
    assert confidence is not None
    own = model.values(batch, estimates)
    shapes = np.add.reduceat(path_shapes(batch, own)[0], np.flatnonzero(path_begins(batch)))
    shapes = shapes[shapes > 0]
    fit = _fits(model, own, own, estimates.covariance, shapes)
    if not fit.root.any():
        for side in confidence.levels:
            getattr(answers, side)[:] = answers.estimate
        answers.remark(0, "no parameter was estimated, so the bound is the estimate")
        return
    measure, value = _scale(fit.part, query, shapes)
    resamples = None
    if confidence.interval != "wald":
        resamples = Resamples(model, batch, estimates, confidence)
        repeats = _fits(model, resamples.values, own, resamples.covariance, shapes)

    size = max(1, _CELLS_PER_BLOCK // confidence.resamples)
    for first in range(0, len(query), size):
        questions = slice(first, first + size)
        centre, error = fit.measure(measure, questions)
        if resamples is not None:
            found, errors = repeats.measure(measure, questions)
            pivots = (found - centre) / errors
            # Where an estimate may be zero or infinite, it has no standard error.
            plain = ~(np.isfinite(found).all(axis=0) & (error[0] > 0))
            plain |= confidence.interval == "bootstrap"
            answers.interval[0, questions][plain & (found != centre).any(axis=0)] = "bootstrap"
        for side, level in confidence.levels.items():
            if resamples is None:
                bound = centre[0] - _normal_quantile(level) * np.nan_to_num(error[0])
            else:
                pivot = resamples.quantile(np.where(plain, found, pivots).T, level)
                percentile = resamples.quantile(found.T, 1 - level)
                bound = np.where(plain, percentile, centre[0] - pivot * error[0])
            getattr(answers, side)[0, questions] = value(bound, questions)

    known = ~np.isnan(answers.estimate)
    for side in confidence.levels:
        bound = getattr(answers, side)
        # Without an error, as for a held parameter, rounding must not move the bound.
        same = np.isclose(bound, answers.estimate, rtol=1e-12, atol=0)
        bound[:] = np.where(same | ~known, answers.estimate, bound)
        answers.remark(known & np.isnan(bound), "too few resamples could be fitted for a bound")
        if "remaining_life" in answers.extras:
            answers.extras[f"remaining_life_{side}"] = bound - query.given["age"]
    if resamples is None:
        answers.remark(0, "with few specimens a wald bound holds less often than stated")
    else:
        resamples.report(answers)
        rough = known & (answers.interval == "bootstrap")
        answers.remark(rough, "a percentile bootstrap may hold less often than stated")


def _normal_quantile(level: float) -> float:
    from scipy.special import ndtri

    return float(ndtri(level))


def _fits(model: Model, p: Values, own: Values, covariance: Floats, shapes: Floats) -> _Fits:
    """``own`` is the fit to the data, which says where a part starts."""
    part = Part.new(Values({name: column[:, None] for name, column in vars(p).items()}))
    part = replace(part, age=own.initial_cycles, crack=own.initial_crack)
    places = [model.names.index(name) for name in _ORDER if name in model.names]
    full = np.zeros((len(p.c), 4, 4))
    full[:, -len(places) :, -len(places) :] = covariance[:, places][:, :, places]
    slopes = np.column_stack([2 * np.sqrt(part.spread), np.ones_like(p.c), 1 / p.c, 1 / p.beta])
    full = full * slopes[:, :, None] * slopes[:, None, :]
    if "beta_cv" in model.names and "beta_cv" not in model.held:
        # A spread estimated as zero is not known to be zero: this is its information there.
        full[:, 0, 0] = np.where(p.beta_cv > 0, full[:, 0, 0], 2 / np.sum(shapes**2))
    return _Fits(part, _root(full))


def _root(covariance: Floats) -> Floats:
    """Cholesky factors of matrices in which a coordinate may have no variance."""
    root, rest = np.zeros(covariance.shape), covariance.copy()
    for i in range(covariance.shape[1]):
        pivot = rest[:, i, i, None]
        root[:, i:, i] = np.where(pivot > 0, rest[:, i:, i] / np.sqrt(pivot), 0.0)
        rest -= root[:, :, i, None] * root[:, None, :, i]
    return root


def _scale(
    fit: Part, query: Query, shapes: Floats
) -> tuple[_Measure, Callable[[Floats, slice], Floats]]:
    """The scale on which the questions are studentised, and the way back from it."""
    if query.quantity != "parameter":
        quantity, at = QUANTITIES[query.quantity], arguments(query)
        return (
            lambda part, some: quantity.measure(
                part.inspected(query.given), *(a[some] for a in at)
            ),
            lambda bound, _: quantity.value(fit.inspected(query.given), bound).ravel(),
        )
    # The scatter between paths is this plus the spread, and the sum acts like a variance.
    chance = 1 / np.mean(shapes)
    names = np.array(query.parameters)

    def measure(part: Part, some: slice) -> Floats:
        logs = np.log(part.spread + chance), np.log(part.power), part.log_c, np.log(part.rate)
        return np.hstack([logs[_ORDER.index(name)] for name in names[some]])

    def value(bound: Floats, some: slice) -> Floats:
        excess = np.exp(bound) - chance
        spread = np.where(excess < 1e-12 * chance, 0.0, excess)
        return np.where(names[some] == "beta_cv", np.sqrt(spread), np.exp(bound))

    return measure, value
