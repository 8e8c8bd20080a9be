"""The base class of every model: its declarations, its three hooks, and their defaults."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fatigue_kernels import _inversion
from fatigue_kernels._batch import Batch
from fatigue_kernels._errors import InputError
from fatigue_kernels._estimates import Estimates, Values, name_values
from fatigue_kernels._query import Answers, Confidence, Query
from fatigue_kernels.kernels.jit import Flags, Floats

#: Lives at several stresses; lives at one; pass or fail at each stress; crack paths.
DATA_KINDS = ("s-n", "one-level", "pass-fail", "cracks")


@dataclass(frozen=True)
class Parameter:
    """A fitted quantity, which lies strictly between its limits unless ``closed``."""

    name: str
    about: str = ""
    lower: float = -math.inf
    upper: float = math.inf
    closed: bool = False


@dataclass(frozen=True)
class Option:
    """A setting: one of ``choices``, or a number if there are none."""

    name: str
    default: str | float | None
    choices: tuple[str, ...] = ()
    about: str = ""


class Model:
    """Subclass this and name the class in the entry-point group ``fatigue_kernels``.

    The least a model gives is ``name``, ``parameters``, ``loglik``, ``start``, and ``cdf`` or
    ``quantile``. An instance stands for one model string, and is shared between threads. A
    declaration that depends on an option may be a property.
    """

    name: str = ""
    summary: str = ""
    formula: str = ""
    source: str = ""
    data: str = "s-n"
    parameters: Sequence[Parameter] = ()
    options: Sequence[Option] = ()
    #: What ``loglik`` is a density of. Only like is ranked with like; None if there is none.
    likelihood: str | None = "life"
    #: The option strings that join a comparison in which no model is named.
    variants: Sequence[str] = ("",)
    #: The parameter that is the fatigue limit, or its logarithm if it may be negative.
    limit_parameter: str | None = None
    #: True if, without runouts, the error of ln life over its standard error is a pivot.
    studentised: bool = False
    #: Further quantities that ``predict`` answers, and further conditions that it takes.
    quantities: Sequence[str] = ()
    conditions: Sequence[str] = ()

    def __init__(self, settings: Mapping[str, str] | None = None) -> None:
        given = dict(settings or {})
        #: The value of every option.
        self.option: dict[str, Any] = {
            option.name: self._choose(option, given.pop(option.name, None))
            for option in self.options
        }
        #: The parameters that the user holds, with their values.
        self.held = {key: self._held_value(key, text) for key, text in given.items()}
        #: The string that asked for this model.
        self.spec = self.name

    @property
    def names(self) -> list[str]:
        return [parameter.name for parameter in self.parameters]

    @property
    def intervals(self) -> Sequence[str]:
        """The methods of bounding that ``predict`` knows, the default first."""
        if self.likelihood is None:
            return "bootstrap", "calibrated"
        return "calibrated", "profile", "wald", "bootstrap"

    def values(self, batch: Batch, estimates: Estimates) -> Values:
        """The estimates by name, an entry per series."""
        return name_values(self.names, batch, estimates)

    # The hooks. An override names only the arguments that it uses.

    def fit(self, batch: Batch, held: Floats, start: Floats, pin: Floats) -> Estimates:
        """Fit every series. The default maximises ``loglik`` from ``start``.

        ``held`` and ``start`` have a row per series and a column per parameter: the value to
        keep, and a point near the answer. ``pin`` has the columns ln stress, ln cycles and
        probability: a point that the fitted CDF must pass through. NaN means none is given.
        """
        from fatigue_kernels._numerical_fit import fit_numerically

        return fit_numerically(self, batch, held, start, pin)

    def compare(
        self, batch: Batch, estimates: Estimates, confidence: Confidence | None
    ) -> Mapping[str, Floats]:
        """This model's columns in a comparison, an entry per series. All fits are usable.

        Each is an array of floats, but for ``message``: objects, added to the row's message.
        """
        from fatigue_kernels._measures import measures

        return measures(self, batch, estimates, confidence)

    def predict(self, batch: Batch, estimates: Estimates, query: Query) -> Answers:
        """Answer each question for each series. All fits are usable."""
        from fatigue_kernels._bounds import answer

        return answer(self, batch, estimates, query)

    # What the default hooks are built from. The arrays broadcast against each other.

    def loglik(self, p: Values, stress: Floats, cycles: Floats, runout: Flags) -> Floats:
        """Per specimen: the log density of life in cycles, or for a runout its log survival."""
        raise NotImplementedError("it defines neither loglik nor a fit hook for this request")

    def start(self, stress: Floats, cycles: Floats, runout: Flags) -> Mapping[str, float]:
        """Starting values for one series, by name. May raise ``Unfit``."""
        raise NotImplementedError("it defines no start")

    def cdf(self, p: Values, stress: Floats, cycles: Floats) -> Floats:
        """The probability of failure by ``cycles``."""
        if not self._defines("quantile"):
            raise NotImplementedError("it defines neither cdf nor quantile")
        return _inversion.cdf_from_quantile(self.quantile, p, stress, cycles)

    def quantile(self, p: Values, stress: Floats, probability: Floats) -> Floats:
        """The life by which that share has failed; infinite if it never does."""
        return _inversion.quantile_from_cdf(self.cdf, p, stress, probability)

    def strength(self, p: Values, cycles: Floats, probability: Floats) -> Floats:
        """The stress at which that share has failed by ``cycles``."""
        if self._defines("cdf"):
            return _inversion.strength_from_cdf(self.cdf, p, cycles, probability)
        return _inversion.strength_from_quantile(self.quantile, p, cycles, probability)

    def median_curve(self, p: Values, stress: Floats) -> Floats:
        """The life from which MS_R measures residuals."""
        return self.quantile(p, stress, np.array(0.5))

    def typical_life(self, p: Values, stress: Floats) -> Floats:
        """The life at which a test plan judges reliability, unless the user names one."""
        return self.median_curve(p, stress)

    def residuals(self, p: Values, stress: Floats, cycles: Floats) -> Floats:
        """Residuals that are standard normal if the model is right."""
        from scipy.special import ndtri

        return np.asarray(ndtri(self.cdf(p, stress, cycles)))

    def log_life_error(
        self, p: Values, covariance: Floats, stress: Floats, probability: Floats
    ) -> Floats:
        """The standard error of the log quantile, by the delta method."""
        return _inversion.delta_error(
            lambda moved: np.log(self.quantile(moved, stress, probability)),
            p,
            self.names,
            covariance,
        )

    def information(self, p: Values, stress: Floats, stop: Floats) -> Floats:
        """The expected information of one specimen that is stopped at ``stop`` cycles.

        The last two axes are the parameters. The default integrates the score of ``loglik``.
        """
        from fatigue_kernels._information import expected_information

        return expected_information(self, p, stress, stop)

    def simulate(
        self, batch: Batch, estimates: Estimates, random: np.random.Generator, count: int
    ) -> Batch:
        """``count`` repeats of the one test in ``batch``, drawn from its fit."""
        from fatigue_kernels._bounds.resampling import repeat_test

        uniform = random.random((count, len(batch.stress)))
        return repeat_test(
            batch, self.quantile(self.values(batch, estimates), batch.stress, uniform)
        )

    def derived(self, p: Values) -> Mapping[str, Floats]:
        """Further result columns that follow from the parameters."""
        return {}

    def count_parameters(self, batch: Batch, estimates: Estimates) -> Floats:
        """The free parameters of each series' fit, for AIC and ratio tests."""
        return np.full(len(batch), float(len(self.parameters) - len(self.held)))

    def contains(self, other: Model) -> str | None:
        """``interior`` or ``edge`` if ``other`` is this model restricted so; else None."""
        same = type(other) is type(self) and other.option == self.option
        if not (same and self.held.items() < other.held.items()):
            return None
        on_edge = any(
            other.held.get(parameter.name) in (parameter.lower, parameter.upper)
            for parameter in self.parameters
            if parameter.name not in self.held
        )
        return "edge" if on_edge else "interior"

    def _defines(self, method: str) -> bool:
        return getattr(type(self), method) is not getattr(Model, method)

    def _choose(self, option: Option, text: str | None) -> str | float | None:
        if text is None:
            return option.default
        if not option.choices:
            return self._number(option.name, text)
        if text not in option.choices:
            known = ", ".join(option.choices)
            raise InputError(f"{self.name}: {option.name} is one of {known}, not {text!r}")
        return text

    def _held_value(self, key: str, text: str) -> float:
        if key not in self.names:
            options = ", ".join(self.option) or "none"
            raise InputError(
                f"{self.name} has no key {key!r}; its options are {options}, "
                f"and its parameters are {', '.join(self.names)}"
            )
        parameter, value = self.parameters[self.names.index(key)], self._number(key, text)
        on_limit = parameter.closed and value in (parameter.lower, parameter.upper)
        if not (parameter.lower < value < parameter.upper or on_limit):
            raise InputError(
                f"{self.name}: {key} must lie between {parameter.lower:g} and "
                f"{parameter.upper:g}, not {text}"
            )
        return value

    def _number(self, key: str, text: str) -> float:
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise InputError(f"{self.name}: {key} must be a finite number, not {text!r}")
        return value
