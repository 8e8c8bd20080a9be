"""The report on one test series."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from fatigue_kernels import plots
from fatigue_kernels._core.remarks import facts
from fatigue_kernels._core.wording import counted
from fatigue_kernels._document.blocks import (
    Block,
    Document,
    Picture,
    Section,
    Text,
)
from fatigue_kernels._report import appendix, basis, cautions, comparison, design_values, further
from fatigue_kernels._report.request import Request
from fatigue_kernels._results.display import readable, rounded, sentence
from fatigue_kernels._results.fits import Fit
from fatigue_kernels._results.fitting import fit
from fatigue_kernels.plots._fits import usable
from fatigue_kernels.plots._kinds import pictures_of
from fatigue_kernels.plots._legend import legend
from fatigue_kernels.plots._staircase import nominal
from fatigue_kernels.plots._style import unit

_DIAGRAM_HEIGHT = 3.9


def compose(request: Request, notes: Sequence[str]) -> Document:
    used = fit(request.frame, request.model)
    weighted = basis.weights(request, used)
    leader = fit(request.frame, next(iter(weighted))) if weighted else used
    asked = design_values.questions(request)
    answers = [question.ask(used, request) for question in asked]
    warnings: list[str] = []
    body = []
    # A test without a failure has no fit, yet it may have a bound.
    if usable(used) or any((table["design"] > 0).any() for table in answers):
        values = _values(request, used, asked, answers)
        for question, table in zip(asked, answers, strict=True):
            remarks = cautions.in_messages(table, [used.estimates.message[0]] * len(table))
            warnings += [sentence(remark.fact) for remark in remarks]
            warnings += cautions.about_values(question, table)
        warnings += cautions.about_fit(leader, alone=len(weighted) < 2)
        if request.dataset.has_cracks and not len(request.at["crack"]):
            warnings.append("No critical crack size was given, so this report states no life.")
    else:
        said = f"There are none. {sentence(facts(used.estimates.message[0]))}"
        values = Section("design", "Design values", [Text(said, "alert")])
        warnings.append("No model could be fitted to these data.")
    if usable(used):
        body = [*further.of_conditions(used), basis.of_series(request, used, leader)]
        body += basis.checks(request, used, warnings)
    warned, more = cautions.sections(used.dataset.attrs, notes, warnings)
    title, caption = pictures_of(used).heading, pictures_of(used).caption
    drawn = Picture(partial(_draw, request, used, answers), caption, _DIAGRAM_HEIGHT)
    first_page = [values, warned, Section("diagram", title, [drawn])]
    closing = [*more, *comparison.of_series(request, weighted)]
    return Document(_summary(request, used), [*first_page, *body, *appendix.data(request)], closing)


def _summary(request: Request, used: Fit) -> str:
    batch = request.dataset.batch
    if request.dataset.has_cracks:
        paths = counted(len(np.unique(batch.columns["specimen"])), "specimen")
        return f"{paths} with {counted(len(batch.cycles), 'reading')} of crack size."
    runouts, levels = int(batch.runout.sum()), np.unique(nominal(used, batch.stress))
    span = " to ".join(dict.fromkeys(rounded(float(batch.stress[end]), 6) for end in (0, -1)))
    span = f"{span} {unit(request.frame, 'stress')}".strip()
    where = f" on {counted(len(levels), 'level')} ({span})" if "stress" in request.measured else ""
    return (
        f"{counted(len(batch.stress), 'specimen')}{where}: "
        f"{counted(len(batch.stress) - runouts, 'failure')} and {counted(runouts, 'runout')}."
    )


def _values(
    request: Request,
    used: Fit,
    asked: Sequence[design_values.Question],
    answers: Sequence[pd.DataFrame],
) -> Section:
    blocks: list[Block] = [Text(design_values.meaning(request, asked), "lead")]
    blocks += map(partial(design_values.table, request), asked, answers)
    names = list(map(readable, basis.weights(request, used))) or [readable(used.plugin)]
    said = f"Model: {names[0]}." if len(names) == 1 else f"Models, weighted: {'; '.join(names)}."
    blocks.append(Text(f"{said} {design_values.footnote(request, answers)}".strip(), "small"))
    return Section("design", "Design values", blocks)


def _draw(request: Request, used: Fit, answers: Sequence[pd.DataFrame], ax: Axes) -> None:
    """The picture of the predictions, in the words of the tables."""
    plots.prediction(used, pd.concat(answers, ignore_index=True), ax=ax, **request.options)
    for line in list(ax.lines):
        name = str(line.get_label())
        if name == "prediction":
            line.remove()
        elif name.startswith("its "):
            line.set_label("design value")
        elif "confidence" in name:
            _, colon, value = name.partition(": ")
            line.set_label(f"design value: {value}" if colon else "design curve")
    legend(ax)
