"""Questions of service: mean life, hazard, and what is left to a part of a given age."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from fatigue_kernels.plugin import (
    Answers,
    Batch,
    Estimates,
    Floats,
    InputError,
    Model,
    Parameter,
    Query,
    Remark,
    Status,
    fit_series,
)
from fatigue_plugins.life.distribution import LifeDistribution
from fatigue_plugins.life.measures import Hazard, MeanLife, MeanRemainder, Measure, Remainder, Risk

QUANTITIES = ("mean_life", "hazard", "reliability", "remaining_life")
#: What each quantity is asked at.
_NEEDS = {
    "mean_life": "",
    "hazard": "cycles",
    "probability": "cycles",
    "reliability": "cycles",
    "life": "probability",
    "remaining_life": "probability",
}
_OPPOSITE = {"lower": "upper", "upper": "lower", "two-sided": "two-sided"}
# The search along a curve halves its first step this often.
_FIRST_STEP, _HALVINGS = 4.0, 18
# A mean is remarked on if this share of lives lies beyond the longest test.
_UNSEEN = 0.1


def is_of_service(query: Query) -> bool:
    return query.quantity in QUANTITIES or bool(query.given)


def answer_of_service(
    model: LifeDistribution, batch: Batch, estimates: Estimates, query: Query
) -> Answers:
    age, need = query.given.get("age", 0.0), _NEEDS[query.quantity]
    if not 0 <= age < np.inf:
        raise InputError(f"the given age must be finite and zero or above, not {age:g}")
    for name in ("cycles", "probability"):
        absent = np.isnan(getattr(query, name)).all()
        if absent and name == need == "cycles":
            raise InputError(f"to predict {query.quantity}, give `cycles=N`")
        if not absent and name != need:
            raise InputError(f"{name} cannot be given when {query.quantity} is sought")
    if need == "probability":
        query = replace(query, probability=np.nan_to_num(query.probability, nan=0.5))
    if query.quantity == "reliability":
        return _reliability(model, batch, estimates, query)
    if not age and query.quantity not in ("mean_life", "hazard"):
        plain = query.quantity.removeprefix("remaining_")
        return model.predict(batch, estimates, replace(query, quantity=plain, given={}))

    kinds = {"mean_life": MeanRemainder if age else MeanLife, "hazard": Hazard, "probability": Risk}
    answers = Answers.empty(len(batch), len(query))
    for column, at in enumerate(getattr(query, need or "stress").tolist()):
        chosen = np.broadcast_to(np.arange(len(query)) == column, answers.refused.shape)
        if need == "cycles" and (at < age or (at == age and query.quantity != "hazard")):
            answers.refuse(
                chosen,
                Remark(
                    "senseless-question",
                    f"{at:.10g} cycles do not lie after the given age, {age:.10g}",
                ),
            )
            continue
        measure = kinds.get(query.quantity, Remainder)(model, age, at)
        found = _answer(measure, batch, estimates, query)
        for name in ("estimate", "lower", "upper", "interval", "message"):
            getattr(answers, name)[:, column] = getattr(found, name)[:, 0]
    _explain(model, batch, estimates, query, answers)
    return answers


def _reliability(
    model: LifeDistribution, batch: Batch, estimates: Estimates, query: Query
) -> Answers:
    wanted = query.confidence and replace(query.confidence, bound=_OPPOSITE[query.confidence.bound])
    found = model.predict(
        batch, estimates, replace(query, quantity="probability", confidence=wanted)
    )
    return replace(found, estimate=1 - found.estimate, lower=1 - found.upper, upper=1 - found.lower)


def _explain(
    model: LifeDistribution, batch: Batch, estimates: Estimates, query: Query, answers: Answers
) -> None:
    age = query.given.get("age", 0.0)
    longest = np.maximum.reduceat(batch.cycles, batch.offsets[:-1])
    if query.quantity == "remaining_life":
        answers.remark(
            answers.estimate > longest[:, None],
            Remark("extrapolated", "the part is then older than the longest test"),
        )
        for column in (answers.estimate, answers.lower, answers.upper):
            column -= age
    elif age and query.quantity in ("life", "mean_life"):
        answers.extras["remaining_life"] = answers.estimate - age
        left = f"remaining_life is what is left after {age:.10g} cycles"
        answers.remark(
            slice(None),
            Remark("life-from-new", f"life counts from new, and {left}", severity="note"),
        )
    if query.quantity == "mean_life":
        unseen = 1 - model.cdf(model.values(batch, estimates), np.ones(len(batch)), longest)
        answers.remark(
            (unseen > _UNSEEN) | (age > longest),
            Remark(
                "extrapolated",
                "many lives lie beyond the longest test, so the mean rests on the distribution's "
                "tail",
            ),
        )


def _answer(measure: Measure, batch: Batch, estimates: Estimates, query: Query) -> Answers:
    """To one question."""
    model = measure.model
    location, spread = model.location_spread(model.values(batch, estimates))
    none = np.full(1, np.nan)
    if query.confidence is None:
        answers = Answers.empty(len(batch), 1)
    elif model.names[model.spread_place] in model.held:
        answers = _with_known_spread(measure, batch, estimates, query)
    elif model.held:
        answers = Answers.empty(len(batch), 1)
        answers.remark(
            slice(None), Remark("no-bound", f"with {min(model.held)} held, this has no bound")
        )
    else:
        claim = _AsParameter(measure)
        asked = Query("parameter", none, none, none, none, ("measure",), {}, query.confidence)
        answers = claim.predict(batch, fit_series(claim, batch), asked)
        if model.likelihood is None:
            answers.remark(
                slice(None),
                Remark("other-method", "the bound comes from the likelihood", severity="note"),
            )
    answers.estimate[:, 0] = measure.of(location, spread)
    for name in ("estimate", "lower", "upper"):
        setattr(answers, name, measure.answer(getattr(answers, name)))
    return answers


def _with_known_spread(
    measure: Measure, batch: Batch, estimates: Estimates, query: Query
) -> Answers:
    """Only the location is in doubt, and each measure moves one way with it."""
    model, none, half = measure.model, np.full(1, np.nan), np.full(1, 0.5)
    assert query.confidence is not None
    falls = isinstance(measure, Hazard | Risk)
    sides = {side: _OPPOSITE[side] if falls else side for side in _OPPOSITE}
    wanted = replace(query.confidence, bound=sides[query.confidence.bound])
    median = model.predict(batch, estimates, Query("life", none, none, half, none, (), {}, wanted))
    location, spread = model.location_spread(model.values(batch, estimates)[:, None])
    bounds = {}
    for side in ("lower", "upper"):
        shift = model.transform(getattr(median, sides[side])) - model.transform(median.estimate)
        bounds[side] = measure.of(location + shift, spread)
    return replace(median, lower=bounds["lower"], upper=bounds["upper"])


class _AsParameter(Model):
    """The distribution with a measure as a further parameter, which the library can then bound."""

    data = "one-level"
    inspection_hooks = ("fit",)
    parameters = (Parameter("measure"), Parameter("location"), Parameter("spread", lower=0.0))

    def __init__(self, measure: Measure) -> None:
        super().__init__()
        self._measure, self._model = measure, type(measure.model)()
        self.name = self.spec = measure.model.name

    def fit(self, batch: Batch, held: Floats) -> Estimates:
        model, measure = self._model, self._measure
        best = fit_series(model, batch)
        found = Estimates.empty(len(batch), 3)
        found.status, found.message, found.loglik = best.status, best.message, best.loglik
        location, spread = model.location_spread(model.values(batch, best))
        found.params[:] = np.stack([measure.of(location, spread), location, spread], axis=1)
        if np.isnan(held[:, 0]).all():
            found.covariance[:, 0, 0] = self._variance(batch, best)
        else:
            along = measure.along(location, spread)
            found.loglik, along = self._highest(batch, held[:, 0], along)
            found.params[:] = np.stack([held[:, 0], *measure.where(held[:, 0], along)], axis=1)
        sound = np.isfinite(found.loglik) & np.isfinite(found.params).all(axis=1)
        found.mark(
            best.usable & ~sound,
            Status.UNFIT,
            Remark("impossible", "no distribution gives this value"),
        )
        return found

    def _highest(self, batch: Batch, measure: Floats, along: Floats) -> tuple[Floats, Floats]:
        series = batch.series_of_row

        def height(along: Floats) -> Floats:
            p = self._model.values_of(*self._measure.where(measure, along))[series]
            total = batch.total(self._model.row_loglik(p, batch))
            return np.where(np.isnan(total), -np.inf, total)

        best = height(along)
        for halving in range(_HALVINGS):
            for trial in (along - _FIRST_STEP / 2**halving, along + _FIRST_STEP / 2**halving):
                found = height(trial)
                along, best = np.where(found > best, trial, along), np.maximum(found, best)
        return best, along

    def _variance(self, batch: Batch, best: Estimates) -> Floats:
        """By the delta method."""
        slopes = []
        for place in range(2):
            step = 1e-4 * np.sqrt(best.covariance[:, place, place])
            shift = step[:, None] * np.eye(2)[place]
            moved = (replace(best, params=best.params + sign * shift) for sign in (1, -1))
            high, low = (
                self._measure.of(*self._model.location_spread(self._model.values(batch, fits)))
                for fits in moved
            )
            slopes.append((high - low) / (2 * step))
        return np.asarray(np.einsum("is,sij,js->s", slopes, best.covariance, slopes))

    def simulate(
        self, batch: Batch, estimates: Estimates, random: np.random.Generator, count: int
    ) -> Batch:
        model, own = self._model, Estimates.empty(1, 2)
        p = model.values_of(estimates.params[:, 1], estimates.params[:, 2])
        own.params[:] = np.stack([p[name] for name in model.names], axis=1)
        return model.simulate(batch, own, random, count)
