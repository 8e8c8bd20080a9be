"""A lower bound on life that never gets shorter as the stress falls.

Far from the tests, or with a doubtful slope, a pointwise bound turns back. But no part lasts less
long at a lower stress, so the best bound at any higher stress holds there too.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fatigue_kernels._core.batch import Batch
from fatigue_kernels._core.estimates import Estimates
from fatigue_kernels._core.query import Answers, Query
from fatigue_kernels._core.remarks import Remark, message, remarks_in
from fatigue_kernels.kernels.jit import Floats, Ints

Ask = Callable[[Batch, Estimates, Query], Answers]

# The ratio of stresses over which a bound's direction is judged.
_NUDGE = 1.01
_RUNGS, _ZOOMS = 13, 3
_HELD = Remark(
    "bound-held",
    "the tests assure no longer a life here than at a higher stress, so that one's bound is given",
)


def steady_lives(ask: Ask, batch: Batch, estimates: Estimates, query: Query) -> Answers:
    count = len(query)
    twice = _at(query, np.tile(np.arange(count), 2), np.append(query.stress, query.stress * _NUDGE))
    both = ask(batch, estimates, twice)
    own = {name: rows[:, :count] for name, rows in vars(both).items() if name != "extras"}
    answers = Answers(**own, extras={name: c[:, :count] for name, c in both.extras.items()})
    turning = (both.lower[:, count:] > answers.lower) | (answers.lower == 0)
    for series in np.flatnonzero(turning.any(axis=1)):
        one = slice(series, series + 1)
        test, fit = batch.take(one), estimates.take(one, batch)
        for share in np.unique(query.probability[turning[series]]):
            alike = np.flatnonzero(query.probability == share)
            stress, life = _peak(ask, test, fit, query, alike)
            for question in alike[
                (query.stress[alike] < stress) & (answers.lower[series, alike] < life)
            ]:
                answers.lower[series, question] = life
                answers.estimate[series, question] = max(answers.estimate[series, question], life)
                said = remarks_in(answers.message[series, question])
                answers.message[series, question] = message(
                    *(r for r in said if r.code != "no-bound"), _HELD
                )
    return answers


def _peak(ask: Ask, test: Batch, fit: Estimates, query: Query, alike: Ints) -> tuple[float, float]:
    """The stress with the longest bound, and that bound; zeros if it lies above all the tests."""
    low, high = test.stress[0] / 8, test.stress[-1] * 1.5
    for zoom in range(_ZOOMS):
        ladder = np.geomspace(low, high, _RUNGS)
        bounds = np.nan_to_num(ask(test, fit, _at(query, alike[[0] * _RUNGS], ladder)).lower[0])
        best = int(bounds.argmax())
        if zoom == 0 and best == _RUNGS - 1:  # then life may well rise with stress
            return 0.0, 0.0
        low, high = ladder[max(best - 1, 0)], ladder[min(best + 1, _RUNGS - 1)]
    return float(ladder[best]), float(bounds[best])


def _at(query: Query, questions: Ints, stress: Floats) -> Query:
    same = {name: getattr(query, name)[questions] for name in ("cycles", "probability", "crack")}
    return replace(query, stress=stress, **same)
