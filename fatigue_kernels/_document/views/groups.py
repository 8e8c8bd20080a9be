"""A comparison of groups for people: the four lines, then what they mean."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from fatigue_kernels._document.blocks import GAP, Block, Table, Text, title
from fatigue_kernels._document.views.cells import (
    FEW_SERIES,
    columns_of,
    counts_text,
    keys_before,
    series_in,
)
from fatigue_kernels._document.views.rows import rows
from fatigue_kernels._results.verdict import verdict

_LINES = 4
HEADINGS = {"aic": "AIC", "lrt_against": "against", "lrt_p": "p", "lrt_reference": "reference"}


def groups(table: pd.DataFrame) -> Iterator[Block]:
    keys = keys_before(table, "model")
    if len(table) > FEW_SERIES * _LINES:
        yield from _database(table, keys)
        return
    for names, series in series_in(table, keys, _LINES):
        counts = f"{series['groups'].iloc[0]} groups, {counts_text(series.iloc[0])}"
        yield title("; ".join([*names, counts]))
        shown = (["status"] if (series["status"] != "ok").any() else []) + ["loglik", *HEADINGS]
        yield Table(columns_of(series, ["model"]), columns_of(series, shown, HEADINGS))
        for finding in verdict(series).splitlines():
            yield GAP
            yield Text(finding)


def _database(table: pd.DataFrame, keys: list[str]) -> Iterator[Block]:
    _, parallel, slopes, scatter = (
        table.iloc[line::_LINES].reset_index(drop=True) for line in range(_LINES)
    )
    ratio = "strength_ratio" if parallel["strength_ratio"].notna().any() else "life_ratio"
    shown = parallel[[*keys, "status", "of_group", "over_group", ratio]].assign(
        message=parallel["message"].where(parallel["status"] != "ok", ""),
        p=parallel["lrt_p"],
        p_slope=slopes["lrt_p"],
        p_scatter=scatter["lrt_p"],
        pool=parallel["poolable"].astype(object).map({True: "yes", False: "no"}),
    )
    yield from rows(shown, keys, may_drop=True, headings={"of_group": "of", "over_group": "over"})
    yield GAP
    yield Text(verdict(table))
