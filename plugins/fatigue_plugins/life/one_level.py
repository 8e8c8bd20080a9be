"""The hooks that the life distributions of one stress level share."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from fatigue_kernels.kernels import codes
from fatigue_kernels.plugin import (
    Batch,
    Confidence,
    Estimates,
    Floats,
    Ints,
)
from fatigue_plugins.common.fitting import fit_straight_lines
from fatigue_plugins.life.distribution import LifeDistribution, several_levels
from fatigue_plugins.life.goodness_of_fit import goodness_of_fit, rank_errors
from fatigue_plugins.life.service import QUANTITIES


class OneLevel(LifeDistribution):
    quantities = QUANTITIES
    conditions = ("age",)
    inspection_hooks = ("predict",)

    def compare(
        self, batch: Batch, estimates: Estimates, confidence: Confidence | None
    ) -> Mapping[str, Floats]:
        return {
            **super().compare(batch, estimates, confidence),
            **rank_errors(self, batch, estimates),
            **goodness_of_fit(self, batch, estimates, confidence),
        }


def fit_constant(
    batch: Batch, law: int, t: Floats, held: Floats, pin: Floats
) -> tuple[Estimates, Ints]:
    """(location, spread) as a line without slope. ``pin`` has the columns t and probability.

    The log-likelihood is that of exp(t).
    """
    flat, through = np.zeros((2, len(batch), 3))
    flat[:, ::2], through[:, 1:] = held, pin
    specimens = batch.offsets, np.zeros(len(t)), t, batch.runout
    line, code = fit_straight_lines(specimens, law, flat, through)
    line.params, line.covariance = line.params[:, ::2].copy(), line.covariance[:, ::2, ::2].copy()
    code[several_levels(batch)] = codes.SEVERAL_LEVELS
    return line, code
