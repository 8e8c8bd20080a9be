"""Every question for every series as one flat list, with its estimate and room for its bounds."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from fatigue_kernels._core.batch import Batch
from fatigue_kernels._core.contract import ModelContract
from fatigue_kernels._core.estimates import Estimates, Values
from fatigue_kernels._core.kinds import kind_of
from fatigue_kernels._core.query import Answers, Confidence, Query
from fatigue_kernels._core.remarks import Remark
from fatigue_kernels._inference.roots import find_roots
from fatigue_kernels.kernels.jit import Floats, Ints

#: Given questions, their stress, ln life and probability, and a level: a number that is zero on
#: the bound which the true life exceeds with that chance, and positive at shorter lives.
Margin = Callable[[Ints, Floats, Floats, Floats, float], Floats]

_PROBITS = -30.0, 8.0


def point_estimates(
    model: ModelContract, p: Values, query: Query, at: Sequence[Floats] | None = None
) -> Floats:
    """A row per entry of ``p`` and a column per question.

    ``at`` is the stress, cycles and probability, if they are not the query's own.
    """
    if query.quantity == "parameter":
        return np.stack([p[name] for name in query.parameters], axis=1)
    stress, cycles, probability = at or (query.stress, query.cycles, query.probability)
    column = p[:, None]
    if query.quantity == "life":
        found = model.quantile(column, stress, probability)
    elif query.quantity == "strength":
        found = model.strength(column, cycles, probability)
    else:
        found = model.cdf(column, stress, cycles)
    count = len(next(iter(vars(p).values())))
    return np.array(np.broadcast_to(found, (count, len(query))), np.float64)


class Questions:
    """``each`` gives every series a stress, cycles and probability of its own, for one question."""

    def __init__(
        self,
        model: ModelContract,
        batch: Batch,
        estimates: Estimates,
        query: Query,
        each: Sequence[Floats] | None = None,
    ) -> None:
        self.model, self.batch, self.estimates, self.query = model, batch, estimates, query
        self.values = model.values(batch, estimates)
        self.answers = Answers.empty(len(batch), len(query))
        self.series = np.repeat(np.arange(len(batch)), len(query))
        self.stress, self.cycles, self.probability = each or (
            np.tile(given, len(batch)) for given in (query.stress, query.cycles, query.probability)
        )
        if kind_of(model).fixed == "stress":
            self.stress = batch.stress[batch.offsets[:-1]][self.series]
        at = [
            given.reshape(len(batch), -1) for given in (self.stress, self.cycles, self.probability)
        ]
        self.answers.estimate[:] = point_estimates(model, self.values, query, at)
        if query.quantity == "strength" and kind_of(model).has_curve:
            self._drop_senseless_strengths()
        self.estimate = self.answers.estimate.ravel()

    @property
    def confidence(self) -> Confidence:
        assert self.query.confidence is not None
        return self.query.confidence

    def _drop_senseless_strengths(self) -> None:
        ends = self.batch.stress[np.stack([self.batch.offsets[:-1], self.batch.offsets[1:] - 1], 1)]
        medians = self.model.median_curve(self.values[:, None], ends * [1, 1.001])
        rising = np.isfinite(medians[:, 0]) & (medians[:, 1] >= medians[:, 0])
        self.answers.estimate[rising] = np.nan
        self.answers.remark(
            rising, Remark("rising", "life does not fall with stress, so there is no strength")
        )
        missed = (self.answers.estimate == 0) | (self.answers.estimate == np.inf)
        self.answers.estimate[missed] = np.nan
        self.answers.remark(
            missed, Remark("no-answer", "the fitted curve does not reach this life at any stress")
        )

    def store(self, side: str, bounds: Floats, chosen: Ints | slice = slice(None)) -> None:
        getattr(self.answers, side).reshape(-1)[chosen] = bounds

    def bounds(self, side: str) -> Floats:
        found: Floats = getattr(self.answers, side).reshape(-1)
        return found

    def level(self, side: str) -> float:
        """The level of the bound on life that gives this side's bound."""
        level = self.confidence.levels[side]
        return 1 - level if self.query.quantity == "probability" else level

    def point(self, chosen: Ints, answer: Floats) -> tuple[Floats, Floats, Floats]:
        """Stress, ln life and probability, with ``answer`` in place of what is sought."""
        quantity = self.query.quantity
        return (
            answer if quantity == "strength" else self.stress[chosen],
            np.log(answer if quantity == "life" else self.cycles[chosen]),
            answer if quantity == "probability" else self.probability[chosen],
        )

    def solve(
        self,
        margin: Margin,
        side: str,
        chosen: Ints | None = None,
        near: Floats | None = None,
        tolerance: float = 1e-9,
        at_estimate: float = np.nan,
    ) -> None:
        """Store where ``margin`` is zero, searching from ``near`` or from the estimate.

        ``at_estimate`` is the margin there, if that is known.
        """
        from scipy.special import ndtr, ndtri

        index = np.arange(len(self.series)) if chosen is None else chosen
        begin = self.estimate[index]
        if near is not None:
            begin = np.where((near > 0) & (near < np.inf), near, begin)
        on_probability = self.query.quantity == "probability"
        limits: tuple[Floats | float, Floats | float]
        if on_probability:
            start, step, limits = np.clip(ndtri(begin), -8.0, 6.0), 0.4, _PROBITS
        else:
            if self.query.quantity == "life":
                longest = np.maximum.reduceat(self.batch.cycles, self.batch.offsets[:-1])
                begin = np.where(begin == np.inf, 10 * longest[self.series[index]], begin)
                begin = np.where(begin == 0, 1e-3 * longest[self.series[index]], begin)
            step, reach = (0.25, 100.0) if self.query.quantity == "life" else (0.04, 10.0)
            start = -np.log(begin)
            limits = start - reach, start + reach

        def natural(point: Floats) -> Floats:
            return np.asarray(ndtr(point)) if on_probability else np.exp(-point)

        def rising(point: Floats, problems: Ints) -> Floats:
            which = index[problems]
            return margin(which, *self.point(which, natural(point)), self.level(side))

        unmoved = np.isclose(natural(start), self.estimate[index], 1e-9, 0)
        known = np.where(unmoved, at_estimate, np.nan)
        roots = find_roots(rising, start, step, limits, tolerance, 4 * step, at_start=known)
        self.store(side, natural(roots), index)

    def finish(self) -> Answers:
        """The answers, with a remark on each bound that is missing or says nothing."""
        explain_missing_bounds(self.answers, self.query)
        return self.answers


def explain_missing_bounds(answers: Answers, query: Query) -> None:
    assert query.confidence is not None
    for side in query.confidence.levels:
        bound = getattr(answers, side)
        bound[np.isnan(answers.estimate)] = np.nan
        missing = np.isnan(bound) & ~np.isnan(answers.estimate)
        answers.remark(missing, Remark("no-bound", f"no {side} bound could be computed"))
        if query.quantity in ("life", "strength"):
            empty = bound == 0 if side == "lower" else bound == np.inf
            reason = "the data are too weak for this confidence"
            if side == "lower" and query.quantity == "strength":
                reason = "at this confidence no stress assures this life"
            empty &= np.isfinite(answers.estimate)
            answers.remark(empty, Remark("no-bound", f"no {side} limit was found: {reason}"))
