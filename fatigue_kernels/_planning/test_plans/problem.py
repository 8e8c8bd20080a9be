"""What a test is to find out, and within which limits."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from fatigue_kernels._core.errors import InputError
from fatigue_kernels._core.estimates import Values
from fatigue_kernels._core.remarks import Texts, blank_texts
from fatigue_kernels._inference.information import STEP, scores
from fatigue_kernels._models.model import Model
from fatigue_kernels.kernels import allocation
from fatigue_kernels.kernels.identifiability import SAME_LEVEL
from fatigue_kernels.kernels.jit import Floats, Ints

# Beyond this in either tail, a variance of reliability would underflow.
_SMALLEST_TAIL = 1e-100


@dataclass(frozen=True)
class Conditions:
    design_stress: float
    high_stress: float
    stop_at: float
    cycles: float | None
    probability: float | None

    def __post_init__(self) -> None:
        check_positive("the design stress", self.design_stress)
        check_positive("the high stress", self.high_stress)
        if self.stop_at != math.inf:
            check_positive("the life at which tests stop", self.stop_at)
        if self.span <= SAME_LEVEL:
            raise InputError(
                f"the design stress {self.design_stress:g} must be below "
                f"the high stress {self.high_stress:g}"
            )
        if self.cycles is not None:
            check_positive("the life at which reliability is judged", self.cycles)
            if self.probability is not None:
                raise InputError(
                    "a plan has one criterion: give the cycles for a reliability, "
                    "or the probability for a quantile of life, not both"
                )
        if self.probability is not None and not 0 < self.probability < 1:
            raise InputError(
                f"the probability must lie between 0 and 1, such as 0.1, not {self.probability}"
            )

    @property
    def span(self) -> float:
        return math.log(self.high_stress / self.design_stress)

    def stress(self, xi: Floats) -> Floats:
        return np.where(xi == 1, self.high_stress, self.design_stress * np.exp(xi * self.span))


def check_positive(what: str, value: float) -> None:
    if not isinstance(value, int | float | np.integer | np.floating) or not 0 < value < math.inf:
        raise InputError(f"{what} must be a number above zero, not {value}")


class Problem:
    """The conditions under several sets of planning values. Arrays have a row per set."""

    def __init__(self, model: Model, p: Values, conditions: Conditions) -> None:
        self.model, self.p, self.conditions = model, p, conditions
        self.free = [i for i, name in enumerate(model.names) if name not in model.held]
        self.count = len(p[model.names[0]])
        self._design = design = np.full((self.count, 1), float(conditions.design_stress))
        if conditions.probability is not None:
            cycles = model.quantile(p, design, np.full_like(design, conditions.probability))
        elif conditions.cycles is not None:
            cycles = np.full_like(design, conditions.cycles)
        else:
            cycles = model.typical_life(p, design)
        #: The point of the life distribution, at the design stress, that the criterion is about.
        self.cycles = cycles[:, 0]
        log_survival = model.loglik(p, design, cycles, np.ones(design.shape, bool))
        self.probability = 0.0 - np.expm1(log_survival[:, 0])

        # The information of a complete test gives each parameter its scale.
        complete = self.information(np.array([[0.0, 1.0]]), math.inf).sum(axis=1)
        steps = STEP / np.sqrt(np.diagonal(complete, axis1=1, axis2=2).T[..., None])
        parameters = [model.parameters[i] for i in self.free]
        scale = log_survival
        if conditions.probability is not None:  # ln life moves by the reliability over t·density
            scale = scale - model.loglik(p, design, cycles, np.zeros(design.shape, bool))
            scale = scale - np.log(cycles)
        slopes = scores(model, p, parameters, design, cycles, np.True_, steps)[:, 0]
        #: Of the criterion, by the free parameters.
        self.gradient = np.ascontiguousarray(slopes * np.exp(scale))
        #: Why there is no plan, where there is none.
        self.obstacle = self._check_criterion(np.exp(log_survival[:, 0]))

    def _check_criterion(self, reliability: Floats) -> Texts:
        obstacle, design = blank_texts(self.count), self.conditions.design_stress
        sound = np.minimum(self.probability, reliability) > _SMALLEST_TAIL
        for i in np.flatnonzero(~(sound & np.isfinite(self.gradient).all(axis=1))):
            if 0 < self.cycles[i] < math.inf and not sound[i]:
                obstacle[i] = (
                    f"under the planning values the reliability at stress {design:g} and "
                    f"{self.cycles[i]:g} cycles is {reliability[i]:.0f}, which leaves nothing to "
                    "estimate; choose another life or a quantile"
                )
            else:
                obstacle[i] = (
                    f"under the planning values the life at stress {design:g} is "
                    f"{self.cycles[i]:g}, which no test can estimate; check the values, "
                    "or judge the reliability at a chosen life"
                )
        return obstacle

    def _at(self, xi: Floats, stop: float | None = None) -> tuple[Floats, Floats]:
        stress = self.conditions.stress(xi) + np.zeros((self.count, 1))
        return stress, np.full_like(stress, stop or self.conditions.stop_at)

    def information(self, xi: Floats, stop: float | None = None) -> Floats:
        """Of one specimen at each ``xi``, in the free parameters."""
        whole = self.model.information(self.p, *self._at(xi, stop))
        if self.model.held:
            whole = whole[..., self.free, :][..., self.free]
        return np.ascontiguousarray(whole, np.float64)

    def failing(self, xi: Floats) -> Floats:
        """The chance that a specimen fails before it is stopped."""
        return self.model.cdf(self.p, *self._at(xi, min(self.conditions.stop_at, 1e200)))

    def variance(self, information: Floats) -> Floats:
        """Of the criterion, for a row of information matrices per set of values."""
        count = information.shape[1]
        gradient = np.repeat(self.gradient, count, axis=0)
        return variance_and_rank(information, gradient)[0].reshape(-1, count)

    def variance_of_plan(self, levels: Floats, shares: Floats) -> Floats:
        """``levels`` is the information at each level of the plan."""
        return self.variance((levels * shares[..., None, None]).sum(axis=1, keepdims=True))[:, 0]

    def estimate(self, p: Values) -> Floats:
        """The criterion under other values, for a problem that has one set."""
        design, probability = self._design[0], self.conditions.probability
        if probability is None:
            return -self.model.cdf(p, design, self.cycles)  # reliability less 1 keeps its digits
        return np.log(self.model.quantile(p, design, np.array([probability])))

    def stderr(self, p: Values, covariance: Floats) -> Floats:
        """The standard error of ``estimate`` that each of several fits gives; NaN unless a life."""
        if self.conditions.probability is None:
            return np.full(len(covariance), np.nan)
        share = np.array([self.conditions.probability])
        return self.model.log_life_error(p, covariance, self._design[0], share)


def variance_and_rank(information: Floats, gradient: Floats) -> tuple[Floats, Ints]:
    count, size = gradient.shape
    variance, rank = np.empty(count), np.empty(count, np.int64)
    matrices = np.ascontiguousarray(information).reshape(count, size, size)
    allocation.variances(matrices, gradient, variance, rank)
    return variance, rank
