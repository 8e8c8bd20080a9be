"""A comparison of models for people: the verdict, then the models that the data support."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import pandas as pd

from fatigue_kernels._document.blocks import GAP, Block, Column, Table, Text, title
from fatigue_kernels._document.views.cells import (
    CONTEXT,
    FEW_SERIES,
    Notes,
    cell_text,
    columns_of,
    confidence_text,
    counts_text,
    keys_before,
    series_in,
)
from fatigue_kernels._document.views.rows import rows as any_rows
from fatigue_kernels._results.verdict import CLOSE, strength_names, verdict

_HEADINGS = {
    "rank": "#",
    "aic": "AIC",
    "delta_aic": "ΔAIC",
    "aicc": "AICc",
    "msr": "MS_R",
    "lrt_against": "against",
    "lrt_statistic": "statistic",
    "lrt_p": "p",
    "lrt_reference": "reference",
}
_LONG_HEADINGS = _HEADINGS | {
    "loglik": "log-likelihood",
    "lrt_against": "against the simpler",
    "sse": "SSE",
    "sse_middle": "SSE, middle",
    "gof_p": "goodness of fit, p",
}
_RANKING = "parameters", "loglik", "aic", "delta_aic", "aicc", "msr"
_TESTS = "lrt_against", "lrt_statistic", "lrt_p", "lrt_reference"
_BEYOND = "†"


def comparison(
    table: pd.DataFrame, everything: bool = False, named: bool = False
) -> Iterator[Block]:
    """Short of ``everything``, a model is shown if it is supported, or if the user ``named`` it."""
    keys, models = keys_before(table, "model"), table["model"].nunique()
    if len(table) > FEW_SERIES * models:
        yield from _database(table, keys, everything)
        return
    for names, series in series_in(table, keys, models):
        yield title(": ".join(filter(None, ("; ".join(names), verdict(series)))))
        series = series.drop(columns=keys)
        if everything:
            yield title(counts_text(series.iloc[0]))
        yield from in_full(series) if everything else _in_short(series, named)


def _delta_aic(table: pd.DataFrame) -> pd.Series[float]:
    return table["aic"] - table.groupby("likelihood", dropna=False)["aic"].transform("min")


def _supported(table: pd.DataFrame) -> pd.Series[bool]:
    """Of one series' models: the best two and their ties, or all if none is ranked."""
    ranked = table["rank"].notna()
    close = (_delta_aic(table) < CLOSE) | (table["rank"].fillna(0) <= 2)
    return (ranked & close) | (not ranked.any())


def _strengths(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The rows under the true name of what the column fatigue_limit holds for them."""
    rows = table[table["fatigue_limit"].notna()]

    return {str(name): part for name, part in rows.groupby(strength_names(rows))}


def _strength_columns(table: pd.DataFrame, intervals: bool) -> list[Column]:
    """A column for each kind of strength, and one for the interval."""
    columns = []
    for name, rows in _strengths(table).items():
        cells = rows["fatigue_limit"].map(
            lambda value: cell_text("msr", value) if value else "none"
        )
        beyond = rows["fatigue_limit_extrapolated"].astype(bool)
        cells = cells.where(~beyond, cells + _BEYOND).reindex(table.index, fill_value="")
        columns.append(
            Column(name.replace("median strength at", "strength at"), cells.tolist(), True)
        )
    ends = table[["fatigue_limit_lower", "fatigue_limit_upper"]]
    if intervals and columns and ends.notna().any(axis=None):
        spans = [
            " to ".join(cell_text("msr", end) or "?" for end in pair) * bool(pd.notna(pair).any())
            for pair in ends.to_numpy().tolist()
        ]
        columns.append(Column("interval", spans))
    return columns


def _explain_strengths(table: pd.DataFrame, intervals: bool = True) -> Iterator[Block]:
    rows, said = table[table["fatigue_limit"].notna()], []
    if intervals and confidence_text(rows) and rows["fatigue_limit_lower"].notna().any():
        said.append(f"Intervals have {confidence_text(rows)}.")
    if rows["fatigue_limit_extrapolated"].any():
        said.append(f"{_BEYOND} Extrapolated beyond the tests.")
    if (rows["fatigue_limit"] == 0).any():
        said.append("none: the model found no fatigue limit.")
    if said:
        yield Text(" ".join(said))


def _marked(table: pd.DataFrame, notes: Notes) -> list[Column]:
    marked = table["model"] + [f" {mark}".rstrip() for mark in notes.marks(table.index)]
    return columns_of(table.assign(model=marked), ["rank", "model"], _HEADINGS)


def _own_columns(table: pd.DataFrame) -> list[str]:
    known = {*CONTEXT, *_RANKING, *_TESTS, "rank", "likelihood"}
    return [str(name) for name in table if name not in known and "fatigue_limit" not in str(name)]


def _in_short(table: pd.DataFrame, named: bool) -> Iterator[Block]:
    # A model that broke down might have been the best, so it is never passed over.
    table = table.assign(delta_aic=_delta_aic(table))
    shown = _supported(table) | (table["status"] == "failed") | named
    rows, rest = table[shown], table[~shown]
    notes = Notes(rows)
    rows = rows.assign(delta_aic=rows["delta_aic"].where(rows["rank"].notna()))
    yield GAP
    yield Text(f"{counts_text(table.iloc[0])}; ΔAIC under {CLOSE:g} is a tie.")
    own = columns_of(rows, [name for name in _own_columns(rows) if not rows["fatigue_limit"].any()])
    measures = [*columns_of(rows, ["delta_aic"], _HEADINGS), *_strength_columns(rows, True), *own]
    yield Table(_marked(rows, notes), measures)
    yield from _explain_strengths(rows)
    yield from notes.blocks()
    others = f"the other {len(rest)} models and " if len(rest) > 1 else "one more model and "
    yield GAP
    yield Text(f"--all adds {others * bool(len(rest))}the details.")


def _section(row: pd.Series) -> str:
    if row["status"] in ("unfit", "failed"):
        return "Not fitted:"
    if pd.notna(row["rank"]):
        return "Ranked by AIC:"
    if pd.isna(row["loglik"]):
        return "No likelihood, so not ranked:"
    return f"Another likelihood ({row['likelihood']}); these compare only with each other:"


def in_full(table: pd.DataFrame, for_report: bool = False, unit: str = "") -> Iterator[Block]:
    """Every model of one series. A report gives no advice, and has room for longer headings."""
    notes, headings = (
        Notes(table, advice=not for_report),
        _LONG_HEADINGS if for_report else _HEADINGS,
    )
    table = table.assign(delta_aic=_delta_aic(table))
    titles = [_section(row) for _, row in table.iterrows()]
    sections = {titles.index(text): text for text in titles}
    yield Table(_marked(table, notes), columns_of(table, _RANKING, headings), sections=sections)
    table = table.assign(lrt_reference=table["lrt_reference"].astype("string").str.replace(" ", ""))
    own = _own_columns(table)
    for caption, names, present in (
        ("Further measures", own, own),
        ("Likelihood-ratio tests", _TESTS, ["lrt_p"]),
    ):
        if len(rows := table[table[present].notna().any(axis=1)]):
            yield Table(columns_of(rows, ["model"]), columns_of(rows, names, headings), caption)
    for name, rows in _strengths(table).items():
        caption = name.capitalize().replace("1e7", "10⁷" if for_report else "1e7")
        caption += f" ({unit})" if unit else ""
        value, *span = _strength_columns(rows, True)
        methods = columns_of(rows, ["interval"], {"interval": "method"})
        estimate = Column("estimate", [cell.strip() for cell in value.cells], True)
        several = table["interval"][table["fatigue_limit"].notna()].nunique() > 1 and bool(span)
        yield Table(columns_of(rows, ["model"]), [estimate, *span, *methods * several], caption)
    yield from _explain_strengths(table)
    yield from notes.blocks()


def _database(table: pd.DataFrame, keys: Sequence[str], everything: bool) -> Iterator[Block]:
    yield title(verdict(table))
    if not everything:
        yield Text("Each series with its best model; --all lists every model.")
        table = table.iloc[:: table["model"].nunique()]
    strengths = {name: rows["fatigue_limit"] for name, rows in _strengths(table).items()}
    fits = [name for name in ("sse", "sse_middle", "gof_p") if name in table]
    shown = table[[*keys, "model", "status", "message", *["rank"] * everything, *fits, "aic"]]
    beyond = table["fatigue_limit_extrapolated"].astype(bool)
    further = {"extrapolation": beyond} if strengths else {}
    shown = shown.assign(**strengths, **further).join(table[["loglik", "aicc", "msr"] * everything])
    yield GAP
    yield from any_rows(shown, keys, may_drop=True, headings={"extrapolation": "extrapolated"})
