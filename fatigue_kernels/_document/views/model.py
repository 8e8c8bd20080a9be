"""A model for people: its formula, parameters and options."""

from __future__ import annotations

import inspect
from collections.abc import Iterator

from fatigue_kernels._conformance.route import how_it_runs
from fatigue_kernels._core.contract import Option, Parameter
from fatigue_kernels._core.kinds import kind_of
from fatigue_kernels._document.blocks import GAP, Block, Facts, Text, title
from fatigue_kernels._models.model import Model
from fatigue_kernels._models.registry import models


def describe(model: Model) -> Iterator[Block]:
    yield title(f"{model.name}: {model.summary}" if model.summary else model.name)
    if model.formula:
        yield GAP
        yield from (Text(line, mark="  ") for line in model.formula.splitlines())
    first, *others = model.intervals
    can_hold = "held" in inspect.signature(model.fit).parameters
    aliases = [f"{name} ({own})" if own else name for name, own in model.aliases.items()]
    facts = {
        "Also held as": ", ".join(model.held_terms),
        "Also named": ", ".join(aliases),
        "Data": kind_of(model).about,
        "Covariates": ", ".join(
            [*model.further_columns, *["any named by --covariate"] * model.takes_covariates]
        ),
        "Intervals": ", ".join([f"{first} (default)", *others]),
        "Quantities": ", ".join(model.quantities) and f"{', '.join(model.quantities)} (--quantity)",
        "Conditions": ", ".join(model.conditions) and f"{', '.join(model.conditions)} (--given)",
        "Runs": how_it_runs(model),
        "Source": model.source,
        "Provider": models().set_index("name")["provider"].get(model.name, ""),
    }
    for heading, entries in (
        (
            "Parameters" + f" (hold one as {model.name}:{model.names[-1]}=VALUE)" * can_hold,
            {each.name: _about_parameter(each, model) for each in model.parameters},
        ),
        (
            f"Options (set one as {model.name}:OPTION=VALUE)",
            {each.name: _about_option(each, model) for each in model.options},
        ),
        ("", {key: text for key, text in facts.items() if text}),
    ):
        if entries:
            yield title(heading) if heading else GAP
            yield Facts(entries)


def _about_parameter(parameter: Parameter, model: Model) -> str:
    above, below = ("at least", "at most") if parameter.closed else ("above", "below")
    limits = {above: parameter.lower, below: parameter.upper}
    said = [f"{word} {limit:g}" for word, limit in limits.items() if abs(limit) < float("inf")]
    if parameter.name in model.held:
        said = [f"held at {model.held[parameter.name]:g}"]
    return "; ".join(filter(None, (parameter.about, " and ".join(said))))


def _about_option(option: Option, model: Model) -> str:
    marks = {model.option.get(option.name): " (chosen)", option.default: " (default)"}
    values = ", ".join(choice + marks.get(choice, "") for choice in option.choices)
    number = "a number" + ("" if option.default is None else f" (default {option.default})")
    return ": ".join(filter(None, (values or number, option.about)))
