"""The model or models that the values rest on, and the checks of their fit."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from functools import partial

import numpy as np

from fatigue_kernels import plots
from fatigue_kernels._core.kinds import kind_of
from fatigue_kernels._core.remarks import facts
from fatigue_kernels._document.blocks import (
    Block,
    Column,
    Facts,
    Group,
    Picture,
    Section,
    Table,
    Text,
    numbers,
    texts,
)
from fatigue_kernels._models.averaged import Averaged
from fatigue_kernels._models.model import Model
from fatigue_kernels._report.request import Request
from fatigue_kernels._results.display import readable, rounded, sentence
from fatigue_kernels._results.fits import BatchFit, Fit, parameter_table
from fatigue_kernels.kernels.jit import Floats
from fatigue_kernels.plots._fits import fatigue_limit, weights_by_spec
from fatigue_kernels.plots._kinds import pictures_of
from fatigue_kernels.plots._style import percent

_ASSUMED = "All results assume independent specimens and correct records"
_AVERAGED = (
    "Test data seldom single out one model. The values are therefore a weighted average over the "
    "models that these data support, and their confidence allows for not knowing which is right. "
    f"{_ASSUMED}, and that one of these models has the right form."
)
_ALONE = (
    "Of the models that were weighed, this one has all the weight. "
    f"{_ASSUMED}, and that it has the right form."
)
_BAYESIAN = (
    "The values come from one curve that can be a line, a knee or a smooth bend, with a broad "
    "prior that keeps it physical. Their confidence is Bayesian: it allows for the scatter, the "
    "number of tests and the unknown shape, and where the tests say little it rests on that "
    f"prior. {_ASSUMED}."
)
_SINGLE = f"{_ASSUMED}, and that this model has the right form. The confidence allows for no other."


def weights(request: Request, fit: Fit | BatchFit) -> dict[Model, Floats]:
    return {request.model_named(spec): own for spec, own in weights_by_spec(fit).items()}


def _form(model: Model) -> str:
    """A summary tells of the whole family, of which held parameters leave a part."""
    settings = readable(model).removeprefix(model.title or model.name).strip(" ()")
    return model.summary + (f"; here: {settings}" if model.summary and model.held else "")


def _assumptions(model: Model) -> Text:
    said = _BAYESIAN if Averaged.name in model.aliases else _SINGLE
    return Text(said.replace("specimens", "batches") if model.batch_column else said)


def describe(model: Model) -> Facts:
    told = {"Model": readable(model), "Form": _form(model), "Formula": model.formula}
    return Facts({name: text for name, text in {**told, "Source": model.source}.items() if text})


def of_series(request: Request, used: Fit, leader: Fit) -> Section:
    """``leader`` is the model with the most weight in ``used``, or that itself."""
    blocks: list[Block] = [_assumptions(used.plugin)]
    if len(weighted := weights(request, used)) == 1:
        blocks = [Text(_ALONE)]
    elif weighted:
        shares = {"Weight": (f"{100 * own[0]:.0f} %" for own in weighted.values())}
        blocks = [Text(_AVERAGED), _of_models(weighted, shares)]
    rows = parameter_table(leader)
    rows = rows[~rows["parameter"].str.fullmatch("models|confidence|weight_.*|.*_(lower|upper)")]
    names, estimates, errors, about = (column.tolist() for _, column in rows.items())
    figures = {
        "Estimate": (rounded(value, 5) for value in estimates),
        "Standard error": (rounded(value, 3) for value in errors),
    }
    if "confidence" in (derived := leader.derived):
        for side, word in (("lower", "from"), ("upper", "to")):
            ends = [derived.get(f"{name}_{side}", np.nan) for name in names]
            figures[f"{percent(derived['confidence'])} {word}"] = (rounded(end) for end in ends)
    meanings = [text or _DERIVED.get(name, "") for name, text in zip(names, about, strict=True)]
    table = Table([Column("Parameter", names)], [*numbers(figures), Column("Meaning", meanings)])
    caption = [Text("The model with the most weight", "caption")] if len(weighted) > 1 else []
    remark = [Text(sentence(facts(leader.estimates.message[0])), "small")] if leader.message else []
    whole = Group([*caption, describe(leader.plugin), table, *remark], "together")
    return Section("model", "Basis of the values", [*blocks, whole])


# The customary terms that models give beside their parameters.
_DERIVED = {
    "k": "slope: life is proportional to stress to the power −k",
    "intercept_log10": "log10 of life at unit stress",
    "scatter_log10": "standard deviation of log10 life",
    "TN": "scatter in life: the ratio of the lives at 90 % and 10 % failed",
    "TS": "scatter in strength: the same ratio of strengths",
    "prior_share": "how much of what is known of the slope or scatter comes from the prior",
    "SD": "median fatigue limit",
    "ND": "median life at the knee",
    "S10": "the stress at which 10 % fail",
    "S90": "the stress at which 90 % fail",
    "runout_cycles": "the life at which runouts were stopped",
}


def of_database(request: Request, used: BatchFit) -> Section:
    if not (weighted := weights(request, used)):
        return Section(
            "model", "Basis of the values", [_assumptions(used.plugin), describe(used.plugin)]
        )
    shares = np.array(list(weighted.values()))[:, used.estimates.usable]
    leads = np.bincount(shares.argmax(axis=0), minlength=len(shares))
    columns = {
        "Mean weight": (f"{100 * own.mean():.0f} %" for own in shares),
        "Series in which it leads": (f"{count:,}" for count in leads),
    }
    return Section("model", "Basis of the values", [Text(_AVERAGED), _of_models(weighted, columns)])


def _of_models(models: Collection[Model], columns: Mapping[str, Iterable[str]]) -> Table:
    forms = texts({"Form": map(_form, models)})
    return Table(texts({"Model": map(readable, models)}), [*numbers(columns), *forms])


def checks(request: Request, used: Fit, warnings: list[str]) -> list[Section]:
    """The section, if there is something to draw. What is amiss is added to ``warnings``."""
    assert request.confidence is not None
    kind, model, drawings = kind_of(used.plugin), used.plugin, dict(pictures_of(used).further(used))
    if kind.has_curve:
        try:
            used.residuals()
        except Exception:  # a plugin need give no more than predictions
            warnings.append("The model gives no residuals, so its fit could not be checked.")
        else:
            said = "A residual is a specimen's distance from the median curve, in units of scatter."
            drawings[f"{said} A bend or a funnel speaks against the model."] = partial(
                plots.residuals, used
            )
            drawings["If the model's scatter suits the data, the points follow the lines."] = (
                partial(plots.probability, used)
            )
    if kind.fixed == "stress":
        drawings["The fitted distribution beside the failures."] = partial(
            plots.life_distribution, used
        )
    if kind.fixed == "cycles":
        drawings["The fitted strength beside the share that failed at each stress."] = partial(
            plots.probability, used
        )
    for crack in request.at["crack"][:2]:
        caption = f"Life to a crack of {rounded(crack, 6)}: the model beside the specimens."
        drawings[caption] = partial(plots.life_distribution, used, crack=crack)
    if fatigue_limit(used) > 0 and model.likelihood and model.limit_parameter not in model.held:
        caption = "How well the data fix the fatigue limit: values above the line are plausible."
        drawings[caption] = partial(plots.profile, used, None, request.confidence)
    pictures = [Picture(draw, text) for text, draw in drawings.items()]
    return [Section("diagnostics", "Checks of the fit", [Group(pictures)])] if pictures else []
