"""Calibrated bounds for models whose resamples can all be alike."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fatigue_kernels.plugin import Answers, Query


def no_tighter_than_profile(predict: Callable[[Query], Answers], query: Query) -> Answers:
    """The answers of ``predict``, each calibrated bound moved out to the profile bound.

    Resamples of a fit on an edge mostly land on that edge, with a likelihood ratio of zero.
    Calibrating by them alone would shrink the bound onto the estimate.
    """
    answers = predict(query)
    if query.confidence is None or query.confidence.interval != "calibrated":
        return answers
    plain = predict(replace(query, confidence=replace(query.confidence, interval="profile")))
    np.copyto(answers.lower, plain.lower, where=plain.lower < answers.lower)
    np.copyto(answers.upper, plain.upper, where=plain.upper > answers.upper)
    return answers
