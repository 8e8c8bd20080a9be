"""Settle the decimal mark of each column, or ask where ``1.234`` could be read two ways."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from fatigue_kernels._core.remarks import Remark
from fatigue_kernels._core.wording import option, quoted
from fatigue_kernels._io.reading.choices import Choice, Options
from fatigue_kernels._io.reading.columns.layout import Layout
from fatigue_kernels._io.reading.numbers import OTHER_MARK, written


def settle_decimals(layouts: Sequence[Layout], given: str | None) -> None:
    """Files with the same headings and delimiter lend each other their evidence."""
    pooled: dict[tuple[object, ...], Counter[str]] = {}
    for layout in layouts:
        for role, evidence in layout.evidence.items():
            pooled.setdefault(_family(layout, role), Counter()).update(evidence.needs)
    for layout in layouts:
        for role, evidence in layout.evidence.items():
            mark = (
                given or _shown(layout, role, pooled[_family(layout, role)]) or _usual(layout, role)
            )
            # The caller's mark is for what is in doubt, not for a column that shows another.
            if len(evidence.needs) == 1 and not evidence.example and not layout.is_whole(role):
                (mark,) = evidence.needs
            layout.decimal[role] = mark
            if evidence.example and not given:
                _explain(layout, role, mark, *evidence.example)
            elif mark and not (given or evidence.needs or layout.delimiter == ","):
                layout.unproven_marks.add(role)


def decimal_answers(text: str, whole: bool) -> list[Options]:
    """Lives are more likely to have marked thousands, and stresses a fraction."""
    values = written(text).values
    return [{"decimal": mark} for mark in sorted(values, key=values.__getitem__, reverse=whole)]


def _family(layout: Layout, role: str) -> tuple[object, ...]:
    return role, layout.delimiter, *layout.names


def _shown(layout: Layout, role: str, pooled: Counter[str]) -> str:
    """The mark that the column itself shows."""
    evidence = layout.evidence[role]
    needs = evidence.needs or (pooled if len(pooled) == 1 else Counter())
    if not needs:
        return ""
    mark, count = max(needs.items(), key=lambda item: (item[1], item[0]))
    # One slip such as 54,20 must not turn a column of 54,200 into fractions of a cycle.
    fractions = evidence.example and mark in evidence.example[1] and layout.is_whole(role)
    return "" if fractions and count == 1 and evidence.ambiguous > 3 else mark


def _usual(layout: Layout, role: str) -> str:
    """The mark that the rest of the file leaves little doubt of."""
    evidence = layout.evidence[role]
    elsewhere = {mark for key, e in layout.evidence.items() if key != role for mark in e.needs}
    custom = {",": ".", ";": ","}.get(layout.delimiter, "")
    mark = next(iter(elsewhere)) if len(elsewhere) == 1 else ""
    seen = evidence.example and ("." if "." in evidence.example[1] else ",")
    if layout.is_whole(role):
        # Lives that all have three decimals are more likely to have marked thousands.
        if layout.delimiter == "," and (seen != "." or mark == "." or evidence.ungrouped):
            return mark if mark and seen == OTHER_MARK[mark] else "."
        return mark if mark and seen != mark else ""
    if mark or layout.delimiter == ",":
        return mark or "."
    ungrouped = any(other.ungrouped for other in layout.evidence.values())
    mark = custom or ("." if layout.delimiter else "")
    return mark if ungrouped and seen in (None, mark) else ""


def _explain(layout: Layout, role: str, mark: str, row: int, text: str) -> None:
    values = written(text).values
    if not mark:
        column = next(i for i, own in layout.number_columns.items() if own == role)
        place = "" if layout.spread else f", column {layout.title(column)}"
        raise Choice(
            f"{layout.table}, row {row}{place}: {quoted(text)} could be {values['.']:g} or "
            f"{values[',']:g}; give {option(decimal='.')} for the first or "
            f"{option(decimal=',')} for the second",
            *decimal_answers(text, layout.is_whole(role)),
            even=layout.delimiter != ";",
        )
    if (mark != "." or "," in text) and not layout.evidence[role].needs[mark]:
        layout.notes.append(
            Remark(
                "decimal-mark",
                f"numbers such as {quoted(text)} were read as {values[mark]:g}",
                f"if that is wrong, give {option(decimal=OTHER_MARK[mark])}",
            )
        )
