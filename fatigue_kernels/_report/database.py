"""The report on many series: an overview, the series that need a look, and each one's values."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from fatigue_kernels import plots
from fatigue_kernels._core.kinds import kind_of
from fatigue_kernels._core.remarks import facts, remarks_in
from fatigue_kernels._core.wording import counted
from fatigue_kernels._document.blocks import (
    Block,
    Column,
    Document,
    Folded,
    Group,
    Picture,
    Section,
    Table,
    Text,
    numbers,
    texts,
)
from fatigue_kernels._document.views.cells import key_columns
from fatigue_kernels._inference.model_checks import is_objection
from fatigue_kernels._report import appendix, basis, cautions, comparison, design_values
from fatigue_kernels._report.request import BOUNDED_SERIES, Request
from fatigue_kernels._results import conditions
from fatigue_kernels._results.display import readable, rounded, sentence
from fatigue_kernels._results.fits import BatchFit, series_fit
from fatigue_kernels._results.fitting import fit_batch
from fatigue_kernels._results.screening import ENOUGH_TO_JUDGE, Measure, measures, screen
from fatigue_kernels._results.tables import count_columns
from fatigue_kernels.kernels.jit import Ints
from fatigue_kernels.plots._fits import series_name
from fatigue_kernels.plots._style import percent, positive, title, with_unit

_OPEN_ROWS, _MOST_ROWS = 60, 10_000
_MOST_REMARKS, _PICTURES = 4, 4
_SHARES = [0.05, 0.25, 0.5, 0.75, 0.95]


def compose(request: Request, notes: Sequence[str]) -> Document:
    used = fit_batch(request.frame, request.model, request.by, progress=request.options["progress"])
    # Series are set side by side by one simple model, which gives each a slope.
    simple = request.simplest
    plain = used if simple is request.model else fit_batch(request.frame, simple, request.by)
    plain = conditions.at(plain, {})
    asked = design_values.questions(request)
    answers = [question.ask(used, request) for question in asked]
    compared = measures(plain)
    flagged = screen(plain, compared)

    warnings = _warnings(request, used, asked, answers, flagged)
    warned, further = cautions.sections(used.dataset.attrs, notes, warnings)
    values = _values(request, used, asked, answers, compared, flagged)
    overview = _overview(request, plain, compared, flagged)
    looks = _needing_a_look(request, plain, compared, flagged)
    few = len(used) <= BOUNDED_SERIES // 4
    body = [values, warned, overview, looks] if few else [warned, overview, looks, values]
    body += [basis.of_database(request, used), *appendix.data(request)]
    rows = counted(len(request.frame), "reading" if request.dataset.has_cracks else "specimen")
    summary = f"{len(used):,} series with {rows}, each series fitted on its own."
    return Document(summary, body, [*further, *comparison.of_database(request)])


def _heading(request: Request, measure: Measure) -> str:
    name = measure.name[0].upper() + measure.name[1:]
    role = kind_of(request.model).result_column
    return with_unit(name, request.frame, role) if name.startswith("Median") else name


def _overview(
    request: Request, batch: BatchFit, compared: Sequence[Measure], flagged: pd.DataFrame
) -> Section:
    unfitted = int(np.count_nonzero(~batch.estimates.usable))
    unusual, rejected = int(flagged["unusual"].sum()), int(flagged["rejected"].sum())
    counts = {
        "fitted without a remark": len(batch) - len(flagged),
        "with unusual values": unusual,
        "that the model does not suit": rejected,
        "with another remark": len(flagged) - unfitted - unusual - rejected,
        "that could not be fitted": unfitted,
    }
    said = ", ".join(f"{count:,} {what}" for what, count in counts.items() if count)
    blocks: list[Block] = [Text(f"Of {len(batch):,} series: {said}.")]
    spread = {
        _heading(request, measure): np.quantile(known, _SHARES).tolist()
        for measure in compared
        if len(known := positive(measure.values)) >= ENOUGH_TO_JUDGE
    }
    if spread:
        columns = {
            "Median" if share == 0.5 else percent(share).replace(" ", "\u00a0"): [
                rounded(points[place], 3) for points in spread.values()
            ]
            for place, share in enumerate(_SHARES)
        }
        blocks.append(Table(texts({"Over the series": spread}), numbers(columns, "Median")))
    caption = "The series together, each by its own fit."
    if len(batch) >= ENOUGH_TO_JUDGE:
        caption += " Those that are off the scale stand at its edge."
    blocks.append(Picture(partial(plots.diagram, batch), caption, 3.9))
    return Section("overview", "Overview", blocks)


def _names(batch: BatchFit, places: Ints) -> list[Column]:
    keys = batch.dataset.keys
    assert keys is not None
    return key_columns(keys.take(places).rename(columns=str), list(map(str, keys)))


def _counts(batch: BatchFit) -> dict[str, list[str]]:
    counts = count_columns(batch.dataset)
    names = {"Specimens": "n"} | ({} if batch.dataset.has_cracks else {"Failures": "failures"})
    return {name: [f"{count:,}" for count in counts[key]] for name, key in names.items()}


def _needing_a_look(
    request: Request, batch: BatchFit, compared: Sequence[Measure], flagged: pd.DataFrame
) -> Section:
    section = Section("look", "Series that need a look")
    if flagged.empty:
        section.blocks.append(Text("None: every series was fitted without a remark."))
        return section
    columns = {_heading(request, m): [rounded(v, 3) for v in m.values.tolist()] for m in compared}
    columns |= _counts(batch)
    reasons = {text: sentence(facts(text)) for text in set(flagged["reason"])}
    places = flagged.index[:_MOST_ROWS].to_numpy()
    rows = Table(
        _names(batch, places),
        numbers({name: [cells[place] for place in places] for name, cells in columns.items()}),
        remarks=[reasons[reason] for reason in flagged["reason"].iloc[:_MOST_ROWS]],
    )
    said = (
        "Worst first: numbers that look usable but may be wrong come before series that have none. "
        f"These values are those of one model: {readable(batch.plugin)}."
    )
    if len(compared) > 1:
        said += " TN is the ratio of the lives by which 90 % and 10 % have failed."
    if flagged["unusual"].any():
        said += (
            " An unusual value often comes from a wrong unit, or from unlike tests in one series."
        )
    first = _OPEN_ROWS if len(rows) <= _OPEN_ROWS else _OPEN_ROWS // 2
    section.blocks += [Text(said), rows.rows(0, first)]
    if rest := rows.rows(first):
        more = f"The next {len(rest):,}" if len(rows) < len(flagged) else f"The other {len(rest):,}"
        section.blocks.append(_folded(more, rest))
    # One example of each fault tells more than several of the commonest.
    suspect = flagged["reason"][flagged["unusual"] | flagged["rejected"]]
    examples = (
        suspect.groupby([remarks_in(said)[0].fact[:32] for said in suspect], sort=False)
        .head(1)
        .head(_PICTURES)
    )
    pictures = [
        Picture(partial(_draw_series, batch, place), reasons[reason])
        for place, reason in zip(examples.index, examples, strict=True)
    ]
    section.blocks.append(Group(pictures))
    return section


def _folded(what: str, table: Table) -> Folded:
    return Folded(f"{what} series", [table])


def _draw_series(batch: BatchFit, place: int, ax: Axes) -> None:
    plots.diagram(series_fit(batch, place), (), ax=ax)
    title(ax, series_name(batch, place))


def _values(
    request: Request,
    batch: BatchFit,
    asked: Sequence[design_values.Question],
    answers: Sequence[pd.DataFrame],
    compared: Sequence[Measure],
    flagged: pd.DataFrame,
) -> Section:
    if request.confidence:
        lead = Text(design_values.meaning(request, asked), "lead")
        section = Section("design", "Design values", [lead])
    else:
        said = "These are estimates with no confidence bound, and so not design values."
        section = Section("design", "Values of each series", [Text(said)])
    further = {"Slope k": [rounded(k, 3) for k in compared[0].values.tolist()]}
    further = (further if kind_of(batch.plugin).has_curve else {}) | _counts(batch)
    if len(flagged):
        further["Needs a look"] = np.where(
            np.isin(range(len(batch)), flagged.index), "yes", ""
        ).tolist()
    for question, table in zip(asked, answers, strict=True):
        each = len(table) // len(batch)
        for place in range(each):
            listed = _series_table(request, batch, question, table.iloc[place::each], further)
            if len(batch) <= _OPEN_ROWS:
                section.blocks.append(listed)
                continue
            shown = "all" if len(batch) <= _MOST_ROWS else f"the first {_MOST_ROWS:,} of"
            what, listed.caption = f"{listed.caption}: {shown} {len(batch):,}", ""
            section.blocks.append(_folded(what, listed))
    if said := design_values.footnote(request, answers):
        section.blocks.append(Text(said, "small"))
    return section


def _series_table(
    request: Request,
    batch: BatchFit,
    question: design_values.Question,
    answers: pd.DataFrame,
    further: dict[str, list[str]],
) -> Table:
    rows, share = answers.head(_MOST_ROWS).to_dict("records"), answers["share"].iloc[0]
    # The values come first, as a phone shows only the first columns without scrolling.
    names = {"design": "Design value"} if request.confidence else {}
    names |= {"estimate": design_values.risk_heading(question, share), "median": "Median"}
    columns = {
        heading: [
            (f"{design_values.EXTRAPOLATED} " if place == 0 and row["extrapolated"] else "")
            + design_values.value(row, name)
            if row["status"] in ("ok", "boundary")
            else ""
            for row in rows
        ]
        for place, (name, heading) in enumerate(names.items())
    }
    columns |= {name: cells[: len(rows)] for name, cells in further.items()}
    caption = question.title(request.frame)
    if question.given:
        at = rounded(float(answers[question.given].iloc[0]), 10)
        where = f"{at} cycles" if question.given == "cycles" else f"a {question.given} of {at}"
        caption += f" at {where}"
    if condition := answers["where"].iloc[0]:
        caption += f", {condition}"
    if len(request.at["probability"]) > 1:
        caption += f", {percent(share)}"
    return Table(_names(batch, np.arange(len(rows))), numbers(columns, "Design value"), caption)


def _warnings(
    request: Request,
    batch: BatchFit,
    asked: Sequence[design_values.Question],
    answers: Sequence[pd.DataFrame],
    flagged: pd.DataFrame,
) -> list[str]:
    found = []
    if len(flagged):
        names = (series_name(batch, place) for place in flagged.index[:3])
        worst = ("The worst: " if len(flagged) > 3 else "") + "; ".join(names)
        found.append(f"{len(flagged):,} of {len(batch):,} series need a look. {sentence(worst)}")
    if not request.confidence:
        found.append(
            "The values have no confidence bounds, so they are too optimistic to design with."
        )
    usable, failures = batch.estimates.usable, batch.dataset.failures
    if failures is not None and (few := np.sum(usable & (failures < cautions.FEW_FAILURES))):
        found.append(
            f"Of the fitted series, {few:,} had fewer than {cautions.FEW_FAILURES} failures. "
            "So few can neither confirm nor refute a model."
        )
    for question, table in zip(asked, answers, strict=True):
        each = len(table) // len(batch)
        fitted = np.repeat(usable, each)
        rows = table[fitted] if request.confidence else table[fitted].assign(design=1.0)
        found += cautions.about_values(question, rows)
        # Objections name their specimens, and stand with their series in the list.
        remarks = cautions.in_messages(rows, np.repeat(batch.estimates.message, each)[fitted])
        general = dict.fromkeys(remark.fact for remark in remarks if not is_objection(remark))
        found += [f"In some series: {text}." for text in list(general)[:_MOST_REMARKS]]
    return found
