"""The bound from a test in which no specimen failed.

It is the weakest curve on which such a test is still as likely as one minus the confidence. This
needs a known scatter: with a free one, any life could lie just beyond the longest test.
"""

from __future__ import annotations

import numpy as np

from fatigue_kernels._core.batch import Batch
from fatigue_kernels._core.contract import ModelContract
from fatigue_kernels._core.query import Answers, Query
from fatigue_kernels._core.remarks import Remark
from fatigue_kernels._inference.roots import find_roots
from fatigue_kernels.kernels.jit import Flags, Floats, Ints

# The column of a pin that is sought, and the answer that says nothing on the cautious and the
# hopeful side.
_SOUGHT = {"strength": (0, 0.0, np.inf), "life": (1, 0.0, np.inf), "probability": (2, 1.0, 0.0)}


def bound_without_failures(
    model: ModelContract, batch: Batch, query: Query
) -> tuple[Answers, Flags]:
    """The answers, and the series for which the model can give them."""
    from scipy.special import expit

    assert query.confidence is not None
    answers, able = Answers.empty(len(batch), len(query)), np.zeros(len(batch), bool)
    if query.quantity not in _SOUGHT or query.given:
        return answers, able
    column, useless, hopeful = _SOUGHT[query.quantity]
    top = batch.log_stress[batch.offsets[1:] - 1]
    longest = np.maximum.reduceat(batch.log_cycles, batch.offsets[:-1])
    tested = np.stack([top, longest, np.full(len(batch), 0.5)], axis=1)
    able = ~np.isnan(model.log_chance_of_no_failure(batch, tested))
    series = np.repeat(np.flatnonzero(able), len(query))
    asked = np.stack([np.log(query.stress), np.log(query.cycles), query.probability], axis=1)
    pins = np.tile(asked, (int(able.sum()), 1))
    pins = np.where(np.isnan(pins), tested[series], pins)
    cautious = "upper" if query.quantity == "probability" else "lower"

    def natural(point: Floats) -> Floats:
        return np.asarray(expit(-point)) if column == 2 else np.exp(point)

    for side, level in query.confidence.levels.items():
        if side != cautious:
            getattr(answers, side)[able] = hopeful
            continue
        risk = 1 - level if side == "lower" else level

        def rising(point: Floats, chosen: Ints, risk: float = risk) -> Floats:
            pin = pins[chosen]
            pin[:, column] = natural(point) if column == 2 else point
            chance = model.log_chance_of_no_failure(batch.take(series[chosen]), pin)
            return np.asarray(np.log(-np.log(risk)) - np.log(np.abs(chance)))

        start = np.zeros(len(series)) if column == 2 else pins[:, column].copy()
        roots = find_roots(rising, start, 0.1, (start - 35, start + 35), 1e-9)
        getattr(answers, side)[able] = natural(roots).reshape(-1, len(query))
    answers.remark(
        able,
        Remark(
            "no-failures",
            "no specimen failed, so there is no estimate; the bound rests on the held scatter",
        ),
    )
    nothing = getattr(answers, cautious) == useless
    answers.remark(nothing, Remark("no-bound", "the test was too mild to set a limit here"))
    return answers, able
