"""For a workbook: the design curve as a table, and as a chart with the specimens."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from fatigue_kernels._core.kinds import kind_of
from fatigue_kernels._design.study import Design
from fatigue_kernels._document.blocks import (
    Block,
    Chart,
    Column,
    Plotted,
    Section,
    Table,
    Text,
    numbers,
    texts,
)
from fatigue_kernels._document.views.cells import key_columns
from fatigue_kernels._report.design_values import Question, meaning, risk_heading, value
from fatigue_kernels._report.request import Request
from fatigue_kernels._results.display import rounded
from fatigue_kernels._results.fitting import fit, fit_batch
from fatigue_kernels.kernels.jit import Floats
from fatigue_kernels.plots._style import heading, percent, positive

_MOST_SERIES, _MOST_SPECIMENS = 7, 5000
_SHARES = np.array([0.001, 0.01, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 0.9])


def sheet(request: Request, by_rule: Design | None) -> list[Section]:
    """None for a database, whose values are in the summary."""
    kind, data = kind_of(request.model), request.frame
    if len(request.dataset.batch) > _MOST_SERIES:
        return []
    shares = _SHARES if kind.fixed else request.at["probability"][:1]
    request = replace(request, at={**request.at, "probability": shares})
    question = Question(kind.result)
    if not kind.fixed:
        question = Question(kind.result, "cycles", _lives(request).tolist())
    used = fit_batch(data, request.model, request.by) if request.by else fit(data, request.model)
    answers = question.ask(used, request)
    labels = answers.iloc[:, : len(request.by)].rename(columns=str)
    keys = key_columns(labels, list(map(str, labels)))
    keys += texts({"Condition": answers["where"]}) if any(answers["where"]) else []
    names = {"estimate": "Estimate" if kind.fixed else risk_heading(question, shares[0])}
    names = ({} if kind.fixed else {"median": "Median"}) | names | {"design": "Design value"}
    across, along = ("share", "Share failed") if kind.fixed else ("cycles", "Cycles")
    rows = answers.to_dict("records")
    columns = {along: [percent(at) if kind.fixed else rounded(at, 10) for at in answers[across]]}
    columns |= {said: [value(row, name) for row in rows] for name, said in names.items()}
    beyond = Column("Extrapolated", ["yes" if row["extrapolated"] else "" for row in rows])
    table = Table(keys, [*numbers(columns, "Design value"), beyond], question.title(data))

    series = [] if kind.fixed else list(_specimens(request))
    curves = [", ".join(key.cells[row] for key in keys) for row in range(len(answers))]
    for curve, own in answers.groupby(curves if keys else np.full(len(answers), ""), sort=False):
        for name, said in names.items():
            if name == "design" or not curve:
                look = "" if curve or name != "design" else "bold"
                series.append(_plotted(f"{said} {curve}".strip(), own[across], own[name], look))
    blocks: list[Block] = [Text(meaning(request, [question])), table] if request.confidence else []
    if by_rule and not request.by:
        points = by_rule.points(np.array(question.values))
        stresses = {str(rule): own["stress"] for rule, own in points.groupby("rule", sort=False)}
        series += [
            _plotted(rule, pd.Series(question.values), own) for rule, own in stresses.items()
        ]
        cells = {rule: [rounded(stress) for stress in own] for rule, own in stresses.items()}
        cells = {along: [rounded(life, 10) for life in question.values], **cells}
        blocks.append(Table([], numbers(cells), "The curve of each rule"))
    up = question.title(data) if kind.fixed else heading(data, kind.result_column)
    chart = Chart(along, up, series, (not kind.has_paths, kind.has_curve))
    return [Section("curve", "Design curve", [chart, *blocks])]


def _lives(request: Request) -> Floats:
    """Round lives over the tests, and those that were asked for."""
    tested = positive(np.append(request.dataset.batch.cycles, request.at["cycles"]))
    if not len(tested):
        return np.array([1e6])
    if request.dataset.has_cracks:
        return np.linspace(0, tested.max(), 11)[1:]
    powers = 10.0 ** np.arange(np.floor(np.log10(tested.min())) - 1, np.log10(tested.max()) + 1)
    lives = np.outer(powers, [1, 1.5, 2, 3, 5, 7]).ravel()
    near = lives[(lives > tested.min() / 1.7) & (lives < 1.7 * tested.max())]
    return np.union1d(near, request.at["cycles"])


def _specimens(request: Request) -> Iterator[Plotted]:
    data = request.dataset.table()
    if len(data) > _MOST_SPECIMENS:
        return
    if request.dataset.has_cracks:
        yield _plotted("Readings", data["cycles"], data["crack"], "failures")
        return
    for look, own in (("failures", data[~data["runout"]]), ("runouts", data[data["runout"]])):
        yield _plotted(look.capitalize(), own["cycles"], own["stress"], look)


def _plotted(name: str, x: pd.Series[float], y: pd.Series[float], look: str = "") -> Plotted:
    points = np.array([x, y], np.float64)
    points = points[:, ((points > 0) & (points < np.inf)).all(axis=0)]
    return Plotted(name, points[0].tolist(), points[1].tolist(), look)
