"""Find the installed models, and turn a model string into a model."""

from __future__ import annotations

import functools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from fatigue_kernels._core.contract import Option, Parameter, defines
from fatigue_kernels._core.covariates import split_term, terms_used
from fatigue_kernels._core.errors import InputError
from fatigue_kernels._core.hooks import GROUP, fit_takes, hooks
from fatigue_kernels._core.kinds import KINDS
from fatigue_kernels._models.entry_points import OWN_DISTRIBUTION, load_built_in, load_entry_points
from fatigue_kernels._models.model import Model

_RESULT_COLUMNS = {"model", "status", "message", "n", "failures", "loglik", "aic"}

#: A model string, or for a model that is not installed, its class or an instance.
ModelLike = str | Model | type[Model]


@dataclass
class _Registry:
    classes: dict[str, type[Model]] = field(default_factory=dict)
    providers: dict[str, str] = field(default_factory=dict)
    #: Why each refused entry point was refused.
    refused: dict[str, str] = field(default_factory=dict)

    def add(self, candidate: object, provider: str) -> None:
        if not (isinstance(candidate, type) and issubclass(candidate, Model)):
            raise TypeError("it is not a subclass of fatigue_kernels.plugin.Model")
        _check_declarations(candidate())
        if self.classes.setdefault(candidate.name, candidate) is not candidate:
            owner = self.providers[candidate.name]
            raise ValueError(f"the name {candidate.name!r} is already used by {owner}")
        self.providers.setdefault(candidate.name, provider)


@functools.cache
def _registry() -> _Registry:
    registry = _Registry()
    registry.refused = load_entry_points(GROUP, registry.add)
    return registry


def _check_declarations(model: Model) -> None:
    if not isinstance(model.name, str) or not re.fullmatch(r"[A-Za-z0-9][\w.-]*", model.name):
        raise ValueError(f"its name must be letters, digits and hyphens, not {model.name!r}")
    if model.data not in KINDS:
        raise ValueError(f"its data must be one of {', '.join(KINDS)}, not {model.data!r}")
    if not model.parameters or not all(isinstance(p, Parameter) for p in model.parameters):
        raise TypeError("its parameters must be one or more Parameter objects")
    if not all(isinstance(option, Option) for option in model.options):
        raise TypeError("its options must be Option objects")
    if isinstance(model.further_columns, str):
        raise TypeError("its further_columns must be a list of names")

    keys = [*model.names, *model.option, *(split_term(t)[0] for t in model.further_columns)]
    for key in keys:
        # Covariates lend their headings, as do columns that the model string names.
        own = key in vars(model).get("further_columns", ())
        named = key.isidentifier() or model.covariates or own
        if keys.count(key) > 1 or key in _RESULT_COLUMNS or not named:
            raise ValueError(f"its key {key!r} is repeated, reserved or not an identifier")
    if not defines(model, "fit") and not (defines(model, "loglik") and defines(model, "start")):
        raise TypeError("it needs loglik and start, or a fit hook")
    if not any(defines(model, method) for method in ("predict", "cdf", "quantile")):
        raise TypeError("it needs cdf, quantile or a predict hook")
    hooks(model)


def register(model: type[Model]) -> type[Model]:
    """Make a model known by its name in this process without installing it. Also a decorator."""
    registry = _registry()
    if registry.providers.get(getattr(model, "name", "")) == model.__module__:
        del registry.classes[model.name]  # a notebook cell that is run again
    try:
        registry.add(model, model.__module__)
    except Exception as error:
        raise InputError(f"{model.__name__} cannot be registered: {error}") from error
    _parse.cache_clear()
    return model


def get_model(model: ModelLike) -> Model:
    """The model that ``name[:key=value,...]`` stands for."""
    if isinstance(model, str):
        return _parse(model)
    instance = model() if isinstance(model, type) else model
    if not isinstance(instance, Model):
        raise InputError(f"a model is named by a string such as 'astm', not by {model!r}")
    _check_declarations(instance)
    return instance


@functools.lru_cache(maxsize=256)
def _parse(spec: str) -> Model:
    name, _, listed = (part.strip() for part in spec.partition(":"))
    kind, listed = _find(name, listed)
    settings: dict[str, str] = {}
    for setting in listed.split(",") if listed else ():
        key, equals, value = (part.strip() for part in setting.partition("="))
        if not equals or key in settings:
            raise InputError(f"{spec}: write each setting once, as key=value, not {setting!r}")
        settings[key] = value
    model = kind(settings)
    model.spec = spec
    if model.held and not fit_takes(model, "held"):
        raise InputError(f"{kind.name} cannot hold a parameter at a value")
    return model


def _find(name: str, listed: str) -> tuple[type[Model], str]:
    """The class of that name or alias, and its settings."""
    kind = None if _registry.cache_info().currsize else load_built_in(GROUP, name)
    if isinstance(kind, type) and issubclass(kind, Model):
        return kind, listed
    registry = _registry()
    if name not in registry.classes and name not in registry.refused:
        name, listed = _resolve_alias(name, listed)
    if name not in registry.classes:
        problem = registry.refused.get(name, f"unknown model {name!r}")
        raise InputError(f"{problem}; the known models are {', '.join(sorted(registry.classes))}")
    return registry.classes[name], listed


def _resolve_alias(name: str, listed: str) -> tuple[str, str]:
    """A model's own name comes first, so that an alias never hides an installed model."""
    for kind in _registry().classes.values():
        if isinstance(kind.aliases, Mapping) and name in kind.aliases:
            return kind.name, ",".join(filter(None, (kind.aliases[name], listed)))
    return name, listed


def models() -> pd.DataFrame:
    """A row per installed model: name, provider, summary and the kind of data it takes."""
    registry = _registry()
    rows = [
        (name, registry.providers[name], model.summary, model().data)
        for name, model in sorted(registry.classes.items())
    ]
    return pd.DataFrame(rows, columns=["name", "provider", "summary", "data"])


def default_models(data: str, terms: Sequence[str] = ()) -> list[Model]:
    """The models that are compared when none is named: those that take just these data."""
    return [
        get_model(f"{model.name}:{variant}" if variant else model.name)
        for model in models_for(data, terms)
        for variant in model.variants
    ]


def models_for(data: str, terms: Sequence[str] = ()) -> list[Model]:
    found = (get_model(name) for name in _registry().classes)
    return [model for model in found if model.data == data and _takes_just(model, terms)]


def _takes_just(model: Model, terms: Sequence[str]) -> bool:
    if not terms:
        return not (model.further_columns or model.takes_covariates)
    used = terms_used(model, terms)
    return {split_term(term)[0] for term in used} == {split_term(term)[0] for term in terms}


def default_model(data: str, terms: Sequence[str] = ()) -> Model:
    """The model that is taken when none is named. One that declares the columns comes first."""
    found = [model for model in models_for(data, terms) if model.is_default]
    if not found:
        raise InputError(f"name a model of {data} data with `model=`")
    providers = _registry().providers  # installing a package must not change what a call means
    return min(found, key=lambda m: (providers[m.name] != OWN_DISTRIBUTION, m.takes_covariates))
