"""Design rules side by side, for people."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from fatigue_kernels._document.blocks import GAP, Block, Column, Facts, Table, Text, title
from fatigue_kernels._document.views.cells import (
    CONTEXT,
    FEW_SERIES,
    Notes,
    cell_text,
    columns_of,
    counts_text,
    key_columns,
    keys_before,
    series_in,
    shared_value,
)
from fatigue_kernels._document.views.rows import rows as any_rows
from fatigue_kernels._results.display import number

_FIRST_SERIES, _MOST_SERIES, _MOST_BLOCKS = 20, 60, 30
_MOST_IN_REPORT = 10_000
_SHORT = {"from_cycles": "from", "to_cycles": "to"}


def _percent(share: float, digits: int = 0) -> str:
    if pd.isna(share):
        return ""
    if share < 1 and round(100 * share, digits) == 100:
        return f">{100 - 0.1**digits:.{digits}f} %"
    return f"{100 * share:.{digits}f} %"


def _in_brackets(grade: float) -> str:
    return "" if pd.isna(grade) else f"({grade:.0f})"


def _figures(table: pd.DataFrame, name: str, digits: int = 4, heading: str = "") -> list[Column]:
    cells = [number(float(value), digits) for value in table[name]]
    return [Column(heading or name, cells, True)] if any(cells) else []


def design(
    table: pd.DataFrame, blocks: pd.DataFrame | None = None, for_report: bool = False
) -> Iterator[Block]:
    """``blocks`` are those of the loads, where the series are few."""
    keys, rules = keys_before(table, "rule"), table["rule"].nunique()
    subject = f"Characteristic strength at {number(float(table['cycles'][0]))} cycles"
    many = len(table) > FEW_SERIES * rules
    if many:
        yield from _database(subject, table, keys, for_report)
    for place, (names, series) in enumerate(() if many else series_in(table, keys, rules)):
        yield title("; ".join([*names, subject, counts_text(series.iloc[0])]))
        yield from _one_series(series, not for_report)
        if blocks is not None:
            size = len(blocks) * rules // len(table)
            yield from _spectrum(series, blocks.iloc[place * size : (place + 1) * size])
    point = f"{100 * table['probability'][0]:.10g} %"
    yield GAP
    yield Text(
        f"The confidence is the chance that at most {point} of parts fail at that strength; the "
        "factor is the margin in standard deviations of log life. No conformance to any standard "
        "is claimed."
    )


def _database(
    subject: str, table: pd.DataFrame, keys: list[str], for_report: bool
) -> Iterator[Block]:
    rules = table["rule"].unique().tolist()
    by_rule = {rule: table.iloc[place :: len(rules)] for place, rule in enumerate(rules)}
    count = len(table) // len(rules)
    shown = count if count <= (_MOST_IN_REPORT if for_report else _MOST_SERIES) else _FIRST_SERIES
    labels = key_columns(by_rule[rules[0]].head(shown), keys)
    yield title(subject + (", and its class in brackets" if table["class"].notna().any() else ""))
    remarks, first = (
        Notes(table, table["strength"].notna(), not for_report),
        table.head(shown * len(rules)),
    )
    cells = [
        " ".join(filter(None, (number(strength, 4) or status, _in_brackets(grade), mark)))
        for (strength, grade, status), mark in zip(
            first[["strength", "class", "status"]].to_numpy().tolist(),
            remarks.marks(first.index),
            strict=True,
        )
    ]
    columns = [Column(rule, cells[place :: len(rules)]) for place, rule in enumerate(rules)]
    own = first[["free_k"]].where(first["slope_p"].notna()).groupby(first.index // len(rules))
    yield Table(labels, [*_figures(own.first(), "free_k", 3, "own k"), *columns])
    if "damage" in table:
        yield title("Miner's sum for one repeat of the loads")
        sums = (
            _figures(rows.head(shown), "damage", heading=rule) for rule, rows in by_rule.items()
        )
        yield Table(labels, [column for found in sums for column in found])
    more = f"Left out: {count - shown:,} more series. " if count > shown else ""
    yield Text(
        more if for_report else f"{more}--format csv or -o FILE gives every row, with its remarks."
    )

    usable = table[table["strength"].notna()].groupby("rule", sort=False)
    yield title(f"Over the {count:,} series")
    spans = [
        " to ".join(dict.fromkeys(map(_percent, (low, high))))
        for low, high in zip(usable["confidence"].min(), usable["confidence"].max(), strict=True)
    ]
    counts = pd.DataFrame(
        {"with a strength": usable.size(), "runouts left out": usable["runouts_left_out"].sum()}
    )
    summary = [*columns_of(counts, counts.columns), Column("confidence", spans)]
    yield Table([Column("rule", list(counts.index))], summary)
    yield from remarks.blocks(with_counts=True)


def _one_series(table: pd.DataFrame, advice: bool) -> Iterator[Block]:
    remarks, usable = Notes(table, table["strength"].notna(), advice), table["strength"].notna()
    marks = remarks.marks(table.index)
    left_out = table["runouts_left_out"].where(usable)
    columns = [
        *_figures(table, "strength"),
        *columns_of(table, ["class"]),
        *_figures(table, "k", 3),
        *_figures(table, "factor", 3),
        *(
            [Column("confidence", list(map(_percent, table["confidence"])), True)]
            if any(usable)
            else []
        ),
        *columns_of(left_out.to_frame("runouts left out"), ["runouts left out"]),
        *([Column("notes", marks)] if any(marks) else []),
    ]
    yield GAP
    yield Table(columns_of(table, ["rule"]), columns)
    yield GAP
    for rule, model in table[["rule", "model"]].dropna().to_numpy():
        yield Text(f"The rule {rule} is the confidence bound of the model {model}.")
    tested = table[table["slope_p"].notna()]
    if (own := shared_value(tested, "free_k")) is not None:
        chance = cell_text("slope_p", float(tested["slope_p"].iloc[0]))
        yield Text(
            f"Left free, the failures give k = {number(own, 3)} (p = {chance} for the held k)."
        )
    yield from remarks.blocks()[1:]


def _spectrum(table: pd.DataFrame, blocks: pd.DataFrame) -> Iterator[Block]:
    table = table[table["damage"].notna()]
    if table.empty:
        return
    shares = {rule: blocks[blocks["rule"] == rule].reset_index() for rule in table["rule"]}
    first = next(iter(shares.values()))
    counted = "range_to" in first
    loads = "one repeat of the history," if counted else "the spectrum of"
    yield title(f"Miner's sum for {loads} {number(float(first['count'].sum()))} cycles")
    columns = [*_figures(table, "damage"), *_figures(table, "repeats"), *_figures(table, "life")]
    yield Table(columns_of(table, ["rule"]), columns)
    yield Text("Failure is taken at a damage of 1: after so many repeats, or that life in cycles.")
    shown = first["damage"].nlargest(_MOST_BLOCKS).index.sort_values()
    which = "Each block's" if len(shown) == len(first) else f"The {len(shown)} worst blocks'"
    which = "Each range's" if counted else which
    yield title(f"{which} share of the damage")
    cells = {
        rule: [_percent(share, 1) for share in rows["share"][shown]]
        for rule, rows in shares.items()
    }
    if len({tuple(column) for column in cells.values()}) == 1:
        cells = {"share": next(iter(cells.values()))}
    columns = [Column(rule, column, True) for rule, column in cells.items()]
    names = ["range_from", "range_to"] if counted else ["stress"]
    headings = {"range_from": "range over", "range_to": "up to"}
    if counted and first["range_from"].equals(first["range_to"]):
        names, headings = ["range_to"], {"range_to": "range"}
    yield Table(columns_of(first.loc[shown], [*names, "count"], headings), columns)
    if "mean-stress-corrected" in first["remarks"][0].split():
        yield Text("These are the ranges after the mean-stress correction.")


def constants(table: pd.DataFrame, advice: bool = True) -> Iterator[Block]:
    keys, measure = keys_before(table, "rule"), shared_value(table, "stress_is")
    basis = "" if measure in (None, "as tested") else f", for the stress {measure}"
    yield title(f"Constants of the curves{basis}")
    told = {*keys, "rule", "stress_is", "probability", *CONTEXT}
    shown = table.head(_MOST_SERIES)
    columns = [
        column
        for name in map(str, table)
        if name not in told and name != "largest_gap"
        for column in _figures(shown, name, 4 if "k" in table else 5, _SHORT.get(name, ""))
    ]
    if "largest_gap" in shown and shown["largest_gap"].notna().any():
        columns.append(Column("gap", [_percent(gap, 1) for gap in shown["largest_gap"]], True))
    notes = Notes(table, table["status"].isin(["ok", "boundary"]), advice)
    if any(marks := notes.marks(shown.index)):
        columns.append(Column("notes", marks))
    yield GAP
    if len(table) == 1 and "knee_stress" not in table:
        yield Facts({column.heading: column.cells[0] for column in columns}, True)
    else:
        yield Table([*key_columns(shown, keys), *columns_of(shown, ["rule"])], columns)
    if "knee_stress" in table:
        yield Text(
            "N = knee_cycles·(S/knee_stress)^−k, with k_below under the knee. Where the two slopes "
            "are equal, the knee is just a point of the line."
        )
    if len(table) > len(shown):
        yield Text(f"Left out: {len(table) - len(shown):,} more rows; -o FILE gives all.")
    yield from notes.blocks()


def details(table: pd.DataFrame) -> Iterator[Block]:
    """The blocks of a spectrum, or the points of the curves."""
    table = table.drop(columns=["model", "confidence"], errors="ignore")
    yield from any_rows(table, [*keys_before(table, "rule"), "rule"])
