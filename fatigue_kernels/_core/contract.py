"""What a model declares and what it can be asked, apart from how the library answers for it."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Self, TypeVar

import numpy as np

from fatigue_kernels._core.batch import Batch
from fatigue_kernels._core.covariates import Covariate
from fatigue_kernels._core.dataset import Dataset
from fatigue_kernels._core.errors import InputError
from fatigue_kernels._core.estimates import Estimates, Values, name_values
from fatigue_kernels._core.intervals import log_between
from fatigue_kernels._core.query import Answers, Confidence, Query
from fatigue_kernels._core.remarks import Texts
from fatigue_kernels.kernels.jit import Flags, Floats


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


@dataclass(frozen=True)
class HeldTerm:
    """Holding it at a value above ``lower`` holds ``parameter`` at ``convert`` of that value."""

    parameter: str
    convert: Callable[[float], float]
    lower: float = 0.0


_Method = TypeVar("_Method", bound=Callable[..., Any])
_Result = TypeVar("_Result")


def default(method: _Method) -> _Method:
    """Mark the library's version of a method, which ``defines`` tells from a model's own."""
    vars(method)["is_default"] = True
    return method


def hook(method: Callable[..., _Result]) -> Callable[..., _Result]:
    """Let an override name only the arguments that it uses, for a type checker as for pluggy."""
    return method


def defines(model: ModelContract, method: str) -> bool:
    """Whether the model brings its own version of a method."""
    return not getattr(getattr(type(model), method), "is_default", False)


def library_version(model: ModelContract, method: str) -> Callable[..., Any]:
    """The default of a method, which the model may have overridden."""
    versions = (vars(base).get(method) for base in type(model).__mro__)
    return partial(next(each for each in versions if each and "is_default" in vars(each)), model)


class ModelContract:
    """All that the library may ask of a model. ``Model`` fills in a default for each method."""

    name: str = ""
    #: What pictures and reports call it; its name if this is empty.
    title: str = ""
    #: Their words for a setting, by its ``key=value``, where that says too little.
    phrases: Mapping[str, str] = {}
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
    #: Those that ``auto`` may rest on, if they are not the same.
    auto_variants: Sequence[str] | None = None
    #: True if it is taken for its kind of data, and columns, when no model is named.
    is_default: bool = False
    #: The models that are special cases of it, by name: each ``interior``, or on an ``edge``.
    submodels: Mapping[str, str] = {}
    #: Further names for this model, each with the option string that it stands for.
    aliases: Mapping[str, str] = {}
    #: The parameter that is the fatigue limit, or its logarithm if it may be negative.
    limit_parameter: str | None = None
    #: The results that an FE code takes as they are, in place of two slopes and a knee.
    constants: Sequence[str] = ()
    #: True if, without runouts, the error of ln life over its standard error is a pivot.
    studentised: bool = False
    #: Further quantities that ``predict`` answers, and further conditions that it takes.
    quantities: Sequence[str] = ()
    conditions: Sequence[str] = ()
    #: The covariates that it needs, such as ``ratio``. Each reaches ``loglik``, ``cdf`` and
    #: ``quantile`` under that name in ``p``. One of labels is declared as ``category(NAME)``.
    further_columns: Sequence[str] = ()
    #: True if it also takes whichever columns the user names.
    takes_covariates: bool = False
    #: True if it allows for the batches (heats, labs or builds) that the user names a column of.
    takes_batches: bool = False
    #: True if, without ``given``, it answers at the conditions that were tested.
    defaults_to_tested: bool = False
    #: Those of its own hooks that allow for ``batch.failed_after``. The library sees to the rest.
    inspection_hooks: Sequence[str] = ()
    #: For ``check_model``: the names of checks to leave out, each with the reason.
    checks_that_do_not_apply: Mapping[str, str] = {}

    #: Set by ``for_data`` for a model that takes covariates: those that it got, and
    #: whether the stress is a ``maximum``, an ``amplitude`` or a ``range``, if the user said.
    covariates: tuple[Covariate, ...] = ()
    stress_is: str | None = None
    #: Set there for a model that takes batches: their column in ``batch.further``, if there is one.
    batch_column: str | None = None
    #: In a prediction: the value of each covariate, by its key. A pin lies at these values.
    given: Mapping[str, float] = {}

    def __init__(self, settings: Mapping[str, str] | None = None) -> None:
        given = dict(settings or {})
        #: The value of every option.
        self.option: dict[str, Any] = {
            option.name: _chosen(self, option, given.pop(option.name, None))
            for option in self.options
        }
        #: The parameters that the user holds, with their values.
        self.held = _held(self, given)
        #: The string that asked for this model.
        self.spec = self.name

    @property
    def names(self) -> list[str]:
        return [parameter.name for parameter in self.parameters]

    @property
    def held_terms(self) -> Mapping[str, HeldTerm]:
        """An engineer's terms by which a parameter can be held, such as ``k`` for the slope."""
        return {}

    @property
    def intervals(self) -> Sequence[str]:
        """The methods of bounding that ``predict`` knows, the default first."""
        if self.likelihood is None:
            return "bootstrap", "calibrated"
        return "calibrated", "profile", "wald", "bootstrap"

    def values(self, batch: Batch, estimates: Estimates) -> Values:
        """The estimates by name, an entry per series; in a prediction, with what is given."""
        p = name_values(self.names, batch, estimates)
        if not self.covariates:
            return p
        return Values({**vars(p), **{key: np.full(len(batch), v) for key, v in self.given.items()}})

    def row_columns(self, batch: Batch) -> dict[str, Floats]:
        """Each specimen's value of each covariate, by its key."""
        further = batch.further
        return {covariate.key: further[covariate.column] for covariate in self.covariates}

    def row_values(self, batch: Batch, estimates: Estimates) -> Values:
        """The estimates by name, an entry per specimen, with that specimen's covariates."""
        p = self.values(batch, estimates)[batch.series_of_row]
        return Values({**vars(p), **self.row_columns(batch)})

    def row_loglik(self, p: Values, batch: Batch) -> Floats:
        """``loglik`` of each specimen; for an interval, the log probability of failing in it."""
        after = batch.failed_after
        ended = batch.runout if after is None else ~batch.exact
        terms = np.asarray(self.loglik(p, batch.stress, batch.cycles, ended))
        if after is None:
            return terms
        sound = self.loglik(p, batch.stress, np.where(after > 0, after, batch.cycles), ended)
        return np.where(after >= 0, log_between(np.where(after > 0, sound, 0.0), terms), terms)

    def for_data(self, dataset: Dataset) -> ModelContract:
        """The model to fit to these data: this one, unless its declarations depend on them.

        An override starts from what ``super().for_data`` returns, which has its ``covariates``.
        """
        raise NotImplementedError

    # The hooks. Each is called once per chunk of series.

    @hook
    def fit(self, batch: Batch, held: Floats, start: Floats, pin: Floats) -> Estimates:
        """Fit every series. The default maximises ``loglik`` from ``start``.

        ``held`` and ``start`` have a row per series and a column per parameter: the value to
        keep, and a point near the answer. ``pin`` has the columns ln stress, ln cycles and
        probability: a point that the fitted CDF must pass through. NaN means none is given.
        """
        raise NotImplementedError

    @hook
    def compare(
        self, batch: Batch, estimates: Estimates, confidence: Confidence | None
    ) -> Mapping[str, Floats]:
        """This model's columns in a comparison, an entry per series. All fits are usable.

        Each is an array of floats, but for ``message``: objects, added to the row's message.
        """
        raise NotImplementedError

    @hook
    def predict(self, batch: Batch, estimates: Estimates, query: Query) -> Answers:
        """Answer each question for each series. All fits are usable."""
        raise NotImplementedError

    # What the default hooks are built from. The arrays broadcast against each other.

    def loglik(self, p: Values, stress: Floats, cycles: Floats, runout: Flags) -> Floats:
        """Per specimen: the log density of life in cycles, or for a runout its log survival."""
        raise NotImplementedError

    @hook
    def start(self, stress: Floats, cycles: Floats, runout: Flags) -> Any:
        """Starting values for one series, by name; or a list of several. May raise ``Unfit``.

        ``start(self, batch)`` gives them for all series at once, as arrays. Either form may take
        ``p`` first, with the references, the parameters (NaN unless held), and for one series its
        covariates.
        """
        raise NotImplementedError

    def cdf(self, p: Values, stress: Floats, cycles: Floats) -> Floats:
        """The probability of failure by ``cycles``."""
        raise NotImplementedError

    def quantile(self, p: Values, stress: Floats, probability: Floats) -> Floats:
        """The life by which that share has failed; infinite if it never does."""
        raise NotImplementedError

    def strength(self, p: Values, cycles: Floats, probability: Floats) -> Floats:
        """The stress at which that share has failed by ``cycles``."""
        raise NotImplementedError

    def median_curve(self, p: Values, stress: Floats) -> Floats:
        """The life from which MS_R measures residuals."""
        raise NotImplementedError

    def typical_life(self, p: Values, stress: Floats) -> Floats:
        """The life at which a test plan judges reliability, unless the user names one."""
        raise NotImplementedError

    def residuals(self, p: Values, stress: Floats, cycles: Floats) -> Floats:
        """Residuals that are standard normal if the model is right."""
        raise NotImplementedError

    def log_life_error(
        self, p: Values, covariance: Floats, stress: Floats, probability: Floats
    ) -> Floats:
        """The standard error of the log quantile, by the delta method."""
        raise NotImplementedError

    def information(self, p: Values, stress: Floats, stop: Floats) -> Floats:
        """The expected information of one specimen that is stopped at ``stop`` cycles.

        The last two axes are the parameters. The default integrates the score of ``loglik``.
        """
        raise NotImplementedError

    def simulate(
        self, batch: Batch, estimates: Estimates, random: np.random.Generator, count: int
    ) -> Batch:
        """``count`` repeats of the one test in ``batch``, drawn from its fit."""
        raise NotImplementedError

    def log_chance_of_no_failure(self, batch: Batch, pin: Floats) -> Floats:
        """Per series: ln of the highest chance, on a curve through the pin, that all specimens
        outlast their cycles. This bounds a test without a failure; NaN if the model cannot.
        """
        raise NotImplementedError

    def objections(self, batch: Batch, estimates: Estimates) -> Texts:
        """Per series: how the data plainly reject this fit, and the way out; or an empty text."""
        raise NotImplementedError

    def derived(self, p: Values) -> Mapping[str, Floats]:
        """Further result columns that follow from the parameters."""
        raise NotImplementedError

    def count_parameters(self, batch: Batch, estimates: Estimates) -> Floats:
        """The free parameters of each series' fit, for AIC and ratio tests."""
        raise NotImplementedError

    def learn_prior(self, batch: Batch) -> Mapping[str, float]:
        """For a model whose options state a prior: those that suit the series of a database."""
        raise NotImplementedError

    def contains(self, other: Self) -> str | None:
        """``interior`` or ``edge`` if ``other`` is this model restricted so; else None."""
        raise NotImplementedError


_Model = TypeVar("_Model", bound=ModelContract)


def changed(model: _Model, **attributes: Any) -> _Model:
    """A copy with other attributes, since a model is shared between threads and fits."""
    twin = copy.copy(model)
    vars(twin).pop("_relay", None)  # it would call the hooks of the original
    vars(twin).update(attributes)
    return twin


def _chosen(model: ModelContract, option: Option, text: str | None) -> str | float | None:
    if text is None:
        return option.default
    if not option.choices:
        return _number(model, option.name, text)
    if text not in option.choices:
        known = ", ".join(option.choices)
        raise InputError(f"{model.name}: {option.name} is one of {known}, not {text!r}")
    return text


def _held(model: ModelContract, given: Mapping[str, str]) -> dict[str, float]:
    held: dict[str, float] = {}
    for key, text in given.items():
        name = key
        if key not in model.names and (term := model.held_terms.get(key)):
            if not (value := _number(model, key, text)) > term.lower:
                raise InputError(f"{model.name}: {key} must be above {term.lower:g}, not {text}")
            name, text = term.parameter, repr(term.convert(value))
        if name in held:
            raise InputError(f"{model.name}: {name} is held twice, once as {key}; keep one")
        held[name] = held_value(model, name, text)
    return held


def held_value(model: ModelContract, key: str, text: str) -> float:
    if key not in model.names:
        options = ", ".join(model.option) or "none"
        raise InputError(
            f"{model.name} has no key {key!r}; its options are {options}, "
            f"and its parameters are {', '.join(model.names)}"
            + (f" (or {', '.join(model.held_terms)})" if model.held_terms else "")
        )
    parameter, value = model.parameters[model.names.index(key)], _number(model, key, text)
    on_limit = parameter.closed and value in (parameter.lower, parameter.upper)
    if not (parameter.lower < value < parameter.upper or on_limit):
        raise InputError(
            f"{model.name}: {key} must lie between {parameter.lower:g} and "
            f"{parameter.upper:g}, not {text}"
        )
    return value


def _number(model: ModelContract, key: str, text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{model.name}: {key} must be a finite number, not {text!r}")
    return value
