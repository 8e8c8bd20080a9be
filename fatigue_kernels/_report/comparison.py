"""The appendix on all models that were tried, the rejected ones among them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from fatigue_kernels import plots
from fatigue_kernels._document.blocks import (
    Block,
    Picture,
    Section,
    Text,
)
from fatigue_kernels._document.views.comparison import in_full
from fatigue_kernels._models.model import Model
from fatigue_kernels._report.request import Request
from fatigue_kernels._results.comparison import compare
from fatigue_kernels._results.display import readable
from fatigue_kernels._results.fitting import fit
from fatigue_kernels._results.verdict import verdict
from fatigue_kernels.plots._style import unit

_EXPLAINED = (
    "A lower AIC is a better fit for the parameters spent; models within 2 of each other (ΔAIC) "
    "are about as well supported. AICc corrects it for small samples. MS_R is the mean square "
    "distance of ln life from the median curve. A p under 0.05 says that the simpler model does "
    "not suffice. The intervals serve to compare the models, and are too narrow to design with."
)
_MOST_CURVES = 7
_TITLE = "comparison", "Models compared"


def of_series(request: Request, weighted: Iterable[Model]) -> list[Section]:
    """An average may rest on variants that a comparison would otherwise leave out."""
    models = {model.spec: model for model in (*weighted, *request.compared)}
    request = replace(request, compared=list(models.values()))
    if len(request.compared) < 2 or (request.model.batch_column and not request.named):
        return []  # the usual models would pool the batches
    steering: Any = {key: request.options[key] for key in ("seed", "resamples")}
    table = compare(request.frame, request.compared, confidence=request.confidence, **steering)
    good = table["model"][table["status"].isin(["ok", "boundary"])]
    fits = [fit(request.frame, request.model_named(spec)) for spec in good[:_MOST_CURVES]]
    table = _in_words(request, table)
    blocks: list[Block] = [Text(verdict(table).replace("1e7", "10⁷"))]
    if len(fits) > 1:
        height = 4.2 + 0.1 * len(fits) * (len(fits) > 4)
        said = (
            "Each model's median." if len(fits) == len(good) else "The medians of the best models."
        )
        blocks.append(Picture(partial(plots.comparison, fits), said, height))
    return [
        Section(
            *_TITLE,
            [
                *blocks,
                *in_full(table, True, unit(request.frame, "stress")),
                Text(_EXPLAINED, "small"),
            ],
        )
    ]


def of_database(request: Request) -> list[Section]:
    """Only the models that the user named, as all of them on every series would take minutes."""
    if not request.named or len(request.compared) < 2:
        return []
    table = compare(request.frame, request.compared, request.by, confidence=None)
    blocks: list[Block] = [Text(verdict(_in_words(request, table)))]
    if table["model"].duplicated().any():
        height = 1.9 + 0.3 * table["model"].nunique()
        caption = "The series that each model fits, and those in which it has the lowest AIC."
        blocks.append(Picture(partial(plots.ranking, table), caption, height))
    return [Section(*_TITLE, blocks)]


def _in_words(request: Request, table: pd.DataFrame) -> pd.DataFrame:
    names = {model.spec: readable(model) for model in request.compared}
    return table.assign(**{key: table[key].map(names) for key in ("model", "lrt_against")})
