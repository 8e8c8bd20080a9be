"""Bounds that allow for the choice of model: model-averaged tail areas (Turek and Fletcher 2012).

Each model gives the chance of data like these if the truth lay at a point. The bound is where the
weighted mean of those chances falls to one minus the confidence.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fatigue_kernels._core.batch import Batch
from fatigue_kernels._core.contract import ModelContract
from fatigue_kernels._core.estimates import Estimates
from fatigue_kernels._core.query import Answers, Query
from fatigue_kernels._inference.bounds.calibration import first_resamples
from fatigue_kernels._inference.bounds.questions import explain_missing_bounds
from fatigue_kernels._inference.bounds.resampling import fewest_resamples
from fatigue_kernels._inference.predicting import ask
from fatigue_kernels._inference.roots import find_roots
from fatigue_kernels.kernels.jit import Flags, Floats, Ints

# On strength, a model's margin counts for at most this many times the models' harmonic mean.
_WIDEST_MARGIN = 1.25
# A bound so near the estimate, in standard errors, shows nothing of a tail.
_NEAR_MEDIAN = 0.5


@dataclass
class Member:
    """One model's part in an average, for those series of a batch in which it has a weight."""

    model: ModelContract
    series: Ints
    weight: Floats
    batch: Batch
    estimates: Estimates

    def take(self, places: Ints) -> Member:
        fits = self.batch.take(places), self.estimates.take(places, self.batch)
        return Member(self.model, self.series[places], self.weight[places], *fits)


def weighted_median(layers: Floats, weight: Floats) -> Floats:
    """Along the first axis. Unlike a mean it bears infinite lives, and it gives the same curve
    whether lives, strengths or probabilities are asked for.
    """
    order = np.argsort(np.where(weight > 0, layers, np.inf), axis=0)
    reached = np.take_along_axis(np.broadcast_to(weight, layers.shape), order, axis=0).cumsum(
        axis=0
    )
    middle = np.take_along_axis(order, (reached >= 0.5).argmax(axis=0)[None], axis=0)
    return np.asarray(np.take_along_axis(layers, middle, axis=0)[0])


def average_answers(
    members: Sequence[Member], count: int, query: Query, in_full: Sequence[ModelContract]
) -> Answers:
    """For ``count`` series. The margins of the models ``in_full`` are never cut."""
    parts = [
        (part, ask(part.model, part.batch, part.estimates, own))
        for member in members
        for part, own in _with_own_resamples(member, query)
    ]

    def stacked(columns: Sequence[Any], absent: Any = np.nan) -> NDArray[Any]:
        """A layer per part, and a column per series and question."""
        layers = np.full((len(parts), count, len(query)), absent, np.asarray(columns[0]).dtype)
        for layer, (part, _), column in zip(layers, parts, columns, strict=True):
            layer[part.series] = column
        return layers.reshape(len(parts), -1)

    weight = stacked([part.weight[:, None] for part, _ in parts], 0.0)
    estimates = stacked([found.estimate for _, found in parts])
    if query.quantity == "strength":  # that curve never reaches the life
        estimates = np.nan_to_num(estimates, nan=0.0, posinf=np.inf)
    estimate = weighted_median(estimates, weight)
    middle = ((estimates == estimate) | np.isnan(estimates)) & (weight > 0)
    median_member = middle.argmax(axis=0), np.arange(len(estimate))

    def of_median_member(columns: Sequence[Any], absent: Any) -> NDArray[Any]:
        return np.asarray(stacked(columns, absent)[median_member].reshape(count, -1))

    answers = Answers.empty(count, len(query))
    answers.estimate = of_median_member([found.estimate for _, found in parts], np.nan)
    answers.refused = of_median_member([found.refused for _, found in parts], False)
    for name in parts[0][1].extras:
        if all(name in found.extras for _, found in parts) and "resamples" not in name:
            answers.extras[name] = of_median_member(
                [found.extras[name] for _, found in parts], np.nan
            )
    # What a model says of its own bound does not hold for the average.
    said = parts
    if query.confidence:
        said = [
            (part, ask(part.model, part.batch, part.estimates, query.without_bounds()))
            for part, _ in parts
        ]
    answers.message = of_median_member([found.message for _, found in said], "")
    if query.confidence is None:
        return answers
    exempt = np.array([part.model in in_full for part, _ in parts])[:, None]
    for side, level in query.confidence.levels.items():
        own = stacked([getattr(found, side) for _, found in parts])
        bound = _average_bounds(query.quantity, estimates, own, weight, level, exempt)
        bound = np.where(np.isnan(answers.estimate), np.nan, bound.reshape(count, -1))
        setattr(answers, side, bound)
        # A covariate that only shifts the answer, as a remaining life does, shifts its bound.
        for name in [name for name in answers.extras if f"{name}_{side}" in answers.extras]:
            answers.extras[f"{name}_{side}"] = bound - answers.estimate + answers.extras[name]
    explain_missing_bounds(answers, query)
    return answers


def _with_own_resamples(member: Member, query: Query) -> Iterator[tuple[Member, Query]]:
    """A model's simulation error counts by its weight, so a slight one needs fewer resamples."""
    if query.confidence is None:
        yield member, query
        return
    total = first_resamples(query.confidence)
    steady = min(5 * fewest_resamples(query.confidence) + 4, total)
    counts = np.maximum(total // 2 ** np.floor(-np.log2(member.weight)), steady)
    for count in np.unique(counts).tolist():
        confidence = replace(query.confidence, resamples=int(count))
        yield member.take(np.flatnonzero(counts == count)), replace(query, confidence=confidence)


def _average_bounds(
    quantity: str, estimate: Floats, bound: Floats, weight: Floats, level: float, exempt: Flags
) -> Floats:
    """Each model's tail is taken as normal in the logarithm, through its own calibrated bound."""
    from scipy.special import ndtr, ndtri

    if quantity == "strength":
        bound = np.where(estimate == 0, 0.0, bound)
    weight = np.where(np.isnan(bound), 0.0, weight)
    weight = weight / weight.sum(axis=0)
    normal = abs(float(ndtri(level)))
    if normal < _NEAR_MEDIAN:
        return weighted_median(bound, weight)
    scale, back = (ndtri, ndtr) if quantity in ("probability", "reliability") else (np.log, np.exp)
    side = 1.0 if level > 0.5 else -1.0  # which makes every bound a lower one
    centre, end = side * scale(estimate), side * scale(bound)
    margin = np.where(weight > 0, np.maximum(centre - end, 1e-9), np.inf)
    margin[np.isnan(margin)] = np.inf
    typical = 1 / (weight / margin).sum(axis=0)
    if quantity == "strength":
        # Where scatter grows at low stress, a bound on life turns back and assures no strength.
        # That comes of the model's form, so it does not count as much less sure than the others.
        lowest = np.where((weight > 0) & (centre > -np.inf), centre, np.inf).min(axis=0)
        centre = np.where(centre == -np.inf, lowest, centre)
        margin = np.where(exempt, margin, np.minimum(margin, _WIDEST_MARGIN * typical))
        end = centre - margin
    # An endless life with a finite bound has no margin to measure; the others' must serve.
    unmeasured = np.isinf(margin) & np.isfinite(end)
    margin = np.where(unmeasured, np.where(np.isfinite(typical), typical, 1.0), margin)
    # A model that sets no bound leaves half its weight beyond any.
    everywhere = np.where(end == -np.inf, weight * np.where(centre == -np.inf, 1.0, 0.5), 0.0)
    bounding = (weight > 0) & np.isfinite(end)
    wanted = ndtr(-normal) - everywhere.sum(axis=0)

    def rising(point: Floats, i: Ints) -> Floats:
        below = ndtr(normal * ((point - end[:, i]) / margin[:, i] - 1))
        tail = np.where(bounding[:, i], weight[:, i] * below, 0.0).sum(axis=0)
        return np.asarray(np.log(tail / wanted[i]))

    start = np.where(bounding & (wanted > 0), end, np.inf).min(axis=0)
    found = find_roots(rising, start, 0.1, (start - 700, start + 700), 1e-10)
    found = np.where(wanted <= 0, -np.inf, np.where(bounding.any(axis=0), found, np.inf))
    return np.where(np.isnan(weight).any(axis=0), np.nan, back(side * found))
