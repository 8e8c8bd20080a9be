"""What the models share whose mean ln life is linear in the stress and in further terms."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from fatigue_kernels.kernels.regression import fit_regression
from fatigue_kernels.kernels.scatter import NORMAL
from fatigue_kernels.plugin import (
    Answers,
    Batch,
    Estimates,
    Floats,
    HeldTerm,
    Ints,
    Query,
    Values,
    answer_from_curve,
)
from fatigue_plugins.common.answering import answer_in_parts
from fatigue_plugins.common.exact_bounds import noncentral_t
from fatigue_plugins.common.fitting import results_of
from fatigue_plugins.common.scatter import SLOPE_TERMS, standard_quantile
from fatigue_plugins.sn.location_scale import LocationScale

Terms = Sequence[Floats | float]


def regress(
    batch: Batch,
    law: int,
    terms: Terms,
    held: Floats,
    pin: Floats | None = None,
    terms_at_pin: Terms = (),
) -> tuple[Estimates, Ints]:
    """The estimates, not yet marked, and each series' code."""
    point = np.full(held.shape, np.nan)
    if pin is not None:
        point[:, -2:] = pin[:, 1:]
        for column, values in zip(point.T, terms_at_pin, strict=False):
            column[:] = values
    found, code = Estimates.empty(*held.shape), np.empty(len(batch), np.int64)
    design = batch.offsets, np.array(terms), batch.log_cycles, batch.runout
    fit_regression(design, np.ascontiguousarray(held), point, results_of(found, code), law)
    return found, code


class Linear(LocationScale):
    """The parameters are beta0, beta1 (the slope on ln stress), any others, and last sigma."""

    studentised = True

    @property
    def held_terms(self) -> Mapping[str, HeldTerm]:
        return SLOPE_TERMS

    def derived(self, p: Values) -> Mapping[str, Floats]:
        return {"k": -p.beta1}

    def strength(self, p: Values, cycles: Floats, probability: Floats) -> Floats:
        at_unit_stress, sigma = self.location_scale(p, np.ones(()))
        median = np.log(cycles) - sigma * standard_quantile(self.law, probability)
        return np.exp((median - at_unit_stress) / p.beta1)

    def predict(self, batch: Batch, estimates: Estimates, query: Query) -> Answers:
        calibrated = query.confidence and query.confidence.interval == "calibrated"
        if not calibrated or query.quantity == "parameter" or self.law != NORMAL:
            return super().predict(batch, estimates, query)
        exact = (batch.total(batch.runout) == 0) & (estimates.covariance[:, 0, 0] > 0)
        parts = (exact, self._predict_exactly), (~exact, super().predict)
        return answer_in_parts(batch, estimates, query, *parts)

    def _predict_exactly(self, batch: Batch, estimates: Estimates, query: Query) -> Answers:
        """The noncentral t bound of least squares."""
        from scipy.special import ndtri

        known, values = "sigma" in self.held, self.values(batch, estimates)
        dof = batch.sizes - self.count_parameters(batch, estimates) + (not known)

        def curve(series: Ints, stress: Floats, probability: Floats, level: float) -> Floats:
            p = values[series]
            median, sigma = self.location_scale(p, stress)
            error = self.log_life_error(p, estimates.covariance[series], stress, np.array(0.5))
            shift = -ndtri(probability) * sigma / error
            if known:
                return np.asarray(median - error * (shift + ndtri(level)))
            unbias = np.sqrt(batch.sizes / dof)[series]
            return np.asarray(median - error * unbias * noncentral_t(dof[series], shift, level))

        return answer_from_curve(self, batch, estimates, query, curve)
