"""Confidence bounds for a gamma process, from whole paths simulated from the fit."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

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
)
from fatigue_plugins.cracks.distribution import Part
from fatigue_plugins.cracks.paths import path_begins, path_shapes
from fatigue_plugins.cracks.quantities import QUANTITIES, arguments
from fatigue_plugins.kernels.cracks.fit import CV

# In standard errors: small enough for a derivative, and large enough for the mode's precision.
_STEP = 1e-2
# A larger spread changes the shape of the laws more than it clears the edge.
_AMPLE_SPREAD = 0.25

#: From a part with a row per fit, and some of the questions: a column for each.
_Measure = Callable[[Part, Ints], Floats]


@dataclass
class _Fits:
    """Fits of one series or of its resamples, with a square root of each covariance."""

    part: Part
    root: Floats

    def measure(self, measure: _Measure, questions: Ints) -> tuple[Floats, Floats]:
        """The measure, and its standard error by the delta method."""
        part, centre = self.part, measure(self.part, questions)
        squares = np.zeros(centre.shape)
        for step in _STEP * self.root.T[..., None]:
            if step.any():
                squares += (measure(part.moved(step), questions) - centre) ** 2
        return centre, np.sqrt(squares) / _STEP


def _truths(model: Model, estimates: Estimates, shapes: Floats, sure: float) -> list[Estimates]:
    """If the fit is near the edge: the fit with a larger unit effect, which the true one stays
    below with the confidence ``sure``.

    A few specimens that happen to be alike give resamples that pile up on the edge and
    understate the pivot's tails: just when the bound needs them.
    """
    if "beta_cv" not in model.names or "beta_cv" in model.held:
        return []
    from scipy.special import chdtri

    params, chance, count = estimates.params.copy(), 1 / np.mean(shapes), len(shapes)
    spread = params[0, CV] ** 2
    plausible = (spread + chance) * count / chdtri(count - 1, sure) - chance
    clear_of_edge = chance * count / chdtri(count - 1, 0.998) - chance
    larger = min(plausible, clear_of_edge, _AMPLE_SPREAD)
    params[0, CV] = np.sqrt(larger)
    return [replace(estimates, params=params)] if larger > spread else []


def add_bounds(
    bound: Callable[[Batch, Estimates, Answers], None],
    batch: Batch,
    estimates: Estimates,
    answers: Answers,
) -> None:
    """Let ``bound`` fill in the answers of each series in turn."""
    for series in np.flatnonzero(~answers.refused.all(axis=1)).tolist():
        one = slice(series, series + 1)
        views = {name: rows[one] for name, rows in vars(answers).items() if name != "extras"}
        own = Answers(**views, extras={name: c[one] for name, c in answers.extras.items()})
        bound(batch.take(one), estimates.take(one, batch), own)
        answers.put(one, own)


def bound_series(
    model: Model,
    new: Callable[[Values], Part],
    query: Query,
    batch: Batch,
    estimates: Estimates,
    answers: Answers,
    sure: float = 0.9,
) -> None:
    """Bound the ``answers`` of the one series in ``batch``. ``new`` gives each fit's new part."""
    from scipy.special import ndtri

    confidence = query.confidence
    assert confidence is not None
    own = model.values(batch, estimates)
    shapes = np.add.reduceat(path_shapes(batch, own), np.flatnonzero(path_begins(batch)))
    shapes = shapes[shapes > 0]
    fit = _fits(model, new, own, own, estimates.covariance, shapes)
    if not fit.root.any():
        for side in confidence.levels:
            getattr(answers, side)[:] = answers.estimate
        answers.remark(
            0, Remark("no-bound", "no parameter was estimated, so the bound is the estimate")
        )
        return
    measure, value = _scale(fit.part, query, shapes)
    questions, levels = np.arange(len(query)), list(confidence.levels.values())

    def measured(p: Values, covariance: Floats, some: Ints) -> tuple[Floats, Floats]:
        found, errors = _fits(model, new, p, own, covariance, shapes).measure(measure, some[:, 0])
        # An estimate that may be zero or infinite has no error.
        return found.T, np.where(np.isinf(found).any(axis=0), np.nan, errors).T

    centre, error = (row[0] for row in fit.measure(measure, questions))
    if confidence.interval == "wald":
        bounds = np.where(error == 0, centre, centre - ndtri(levels)[:, None] * error)
        said = "with few specimens a wald bound holds less often than stated"
        answers.remark(0, Remark("approximate-bound", said))
    else:
        calibrated = confidence.interval == "calibrated"
        truths = _truths(model, estimates, shapes, sure) if calibrated else []
        calibration = Calibration(model, batch, estimates, confidence, truths)
        bounds = np.full((len(levels), len(query)), np.nan)
        if calibrated:
            bounds = calibration.bounds(measured, levels, questions)
        bounds = np.where(error == 0, centre, bounds)
        lacking = np.flatnonzero(np.isnan(bounds).any(axis=0) & ~np.isnan(centre))
        bounds[:, lacking] = calibration.percentiles(measured, levels, lacking)
        answers.interval[0, lacking] = "bootstrap"
        calibration.report(answers)
    for side, bound in zip(confidence.levels, bounds, strict=True):
        getattr(answers, side)[0] = value(bound, questions)
    known = ~np.isnan(answers.estimate)
    for side, level in confidence.levels.items():
        bound = getattr(answers, side)
        # Neither rounding nor a bias, as from a very coarse gauge, may carry a bound past the
        # estimate: the simulation is least to be trusted just there.
        same = np.isclose(bound, answers.estimate, rtol=1e-12, atol=0)
        same |= np.sign(bound - answers.estimate) == np.sign(level - 0.5)
        bound[:] = np.where(same | ~known, answers.estimate, bound)
        answers.remark(
            known & np.isnan(bound), Remark("no-bound", "this method gives no bound here")
        )
        if "remaining_life" in answers.extras:
            answers.extras[f"remaining_life_{side}"] = bound - query.given.get("age", 0.0)
    rough = known & (answers.interval == "bootstrap")
    answers.remark(
        rough, Remark("approximate-bound", "a percentile bootstrap may hold less often than stated")
    )


def _fits(
    model: Model,
    new: Callable[[Values], Part],
    p: Values,
    own: Values,
    covariance: Floats,
    shapes: Floats,
) -> _Fits:
    """``own`` is the fit to the data, which says where a part starts."""
    part = new(p[:, None])
    part = replace(part, age=own.initial_cycles, crack=own.initial_crack)
    places = [model.names.index(name) for name in part.ORDER if name in model.names]
    full = np.zeros((len(p.c), 4, 4))
    full[:, -len(places) :, -len(places) :] = covariance[:, places][:, :, places]
    logarithmic = (1 / p[name] for name in part.ORDER[2:])
    slopes = np.column_stack([2 * np.sqrt(part.spread), np.ones_like(p.c), *logarithmic])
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
) -> tuple[_Measure, Callable[[Floats, Ints], Floats]]:
    """The scale on which the questions are studentised, and the way back from it."""
    if query.quantity != "parameter":
        quantity, at = QUANTITIES[query.quantity], arguments(query)
        fit = fit.inspected(query.given)

        def answer(part: Part, some: Ints) -> Floats:
            part, asked = part.inspected(query.given), [a[some] for a in at]
            if query.quantity == "crack":
                return np.log(part.comparable(part.growth(*asked), fit))
            return quantity.measure(part, *asked)

        return answer, lambda bound, _: quantity.value(fit, bound).ravel()
    # The scatter between paths is this plus the spread, and the sum acts like a variance.
    chance = 1 / np.mean(shapes)
    names, positive = np.array(query.parameters), "b" in fit.ORDER

    def measure(part: Part, some: Ints) -> Floats:
        spread, exponent, *logs = part.coordinates()
        scales = np.log(spread + chance), np.log(exponent) if positive else exponent, *logs
        return np.hstack([scales[fit.ORDER.index(name)] for name in names[some]])

    def value(bound: Floats, some: Ints) -> Floats:
        excess = np.exp(bound) - chance
        spread = np.where(excess < 1e-12 * chance, 0.0, excess)
        others = np.where(names[some] == "m", bound, np.exp(bound))
        return np.where(names[some] == "beta_cv", np.sqrt(spread), others)

    return measure, value
