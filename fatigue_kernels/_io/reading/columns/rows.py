"""Sort the rows of a hand-made table into data, rows that hold none, and rows out of shape."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
import pyarrow as pa

from fatigue_kernels._core.remarks import Remark
from fatigue_kernels._core.wording import quoted
from fatigue_kernels._io.reading.cells import Cells, Row, Typed, cell, is_error
from fatigue_kernels._io.reading.columns.flags import speaks_of_runouts
from fatigue_kernels._io.reading.columns.header import is_comment, is_empty
from fatigue_kernels._io.reading.columns.layout import Layout
from fatigue_kernels._io.reading.numbers import is_number

SUMMARY = (
    r"(?i:mean|average|avg|median|(?:grand |sub)?totals?|sum|std\.?(?: ?dev\w*\.?)?"
    r"|standard deviation"
    r"|mittelwert|summe|gesamt|standardabweichung|(?P<end>m(?:in|ax)(?:imum)?)):?"
)
_SUMMARY = re.compile(SUMMARY)
NO_RESULT = Remark("rows-skipped", "skipped what has no test result")
_COMMENTED = Remark("rows-skipped", "skipped numbers that are commented out")
_HEADINGS = Remark("rows-skipped", "skipped repeated headings")
_TOTALS = Remark("rows-skipped", "skipped totals or averages")


def gather(rows: Iterable[Row], layout: Layout, last: bool) -> Cells:
    """``last`` says that these rows end the table, where remarks may follow the data."""
    numeric = layout.result_columns
    kept: list[Row] = []
    skipped: dict[Remark, list[int]] = {}
    asides: list[Row] = []
    for number, cells in rows:
        if is_empty(cells):
            continue
        if is_comment(cells):
            kind = _COMMENTED if sum(map(is_number, cells)) > 1 else None
        elif not any(cell(cells, i) for i in numeric) and _is_aside(cells, layout):
            kind = NO_RESULT
        elif cells == layout.heading_cells:
            skipped.setdefault(_HEADINGS, []).append(number)
            continue
        else:
            kept.append((number, cells))
            continue
        asides.append((number, cells))
        if kind:
            skipped.setdefault(kind, []).append(number)
    firsts = Counter(cells[0] for _, cells in kept)
    while last and kept:
        cells = kept[-1][1]
        # One row called "Max" is a summary; several are specimens.
        if _SUMMARY.fullmatch(cells[0]) and firsts[cells[0]] == 1:
            skipped.setdefault(_TOTALS, []).append(kept.pop()[0])
        elif _is_remark(cells, numeric, layout):
            asides.append(kept.pop())
            skipped.setdefault(NO_RESULT, []).append(asides[-1][0])
        else:
            break

    faults = {}
    labelled = 0 in (i for name, i in layout.label_columns.items() if name != "specimen")
    for place, (_, cells) in enumerate(kept):
        summary = None if labelled else _SUMMARY.fullmatch(cells[0])
        if summary and not summary["end"] and 2 * firsts[cells[0]] <= len(kept):
            faults[place] = f"{quoted(cells[0])} is a summary, not a specimen"
        elif fault := _out_of_shape(cells, layout, numeric):
            faults[place] = fault
    columns = {
        i: pa.array([cell(cells, i) for _, cells in kept], pa.string()) for i in layout.text_columns
    }
    for i in layout.number_columns:
        columns[i] = pa.array([one_reading(cell(cells, i)) for _, cells in kept], pa.string())
    texts = ((number, " ".join(filter(None, cells))) for number, cells in asides)
    mentions = {number: text for number, text in texts if speaks_of_runouts(text)}
    numbers = np.array([number for number, _ in kept], np.int64)
    return Cells(numbers, columns, faults, skipped, mentions=mentions)


def one_reading(text: str) -> str:
    """With an exponent, a stored 1.234 cannot be taken for thousands."""
    return f"{text}e0" if isinstance(text, Typed) and "." in text and "e" not in text else text


def _is_aside(cells: Sequence[str], layout: Layout) -> bool:
    """A row with empty values is a specimen that lacks them if it still has an outcome."""
    return not any(cell(cells, flag.column) for flag in layout.flags if not flag.remarks)


def _is_remark(cells: Sequence[str], numeric: Sequence[int], layout: Layout) -> bool:
    """A line of prose under the table; not a last specimen whose values are missing."""
    filled = [text for text in cells if text]
    if any(is_error(cell(cells, i)) for i in numeric):
        return False
    words = [text for text in filled if re.search(r"[^\W\d]{2}", text) and not is_number(text)]
    if 2 * len(words) < len(filled) or not words or is_number(filled[0]):
        return False
    numbers = [is_number(cell(cells, i)) for i in numeric]
    if layout.delimiter == " ":
        return not all(numbers) and (len(words) > 2 or not any(numbers))
    return not any(numbers) and _is_aside(cells, layout)


def _out_of_shape(cells: Sequence[str], layout: Layout, numeric: Sequence[int]) -> str | None:
    """A delimiter inside a value, or a value missing between spaces, shifts the later ones."""
    if len(cells) < layout.least_cells:
        return f"it has {len(cells)} values where other rows have {layout.least_cells}"
    width = len(layout.heading_cells) or len(layout.names)
    if len(cells) <= width or not any(cells[width:]):
        return None
    shifted = is_number(cells[width]) and (bool(layout.spread) or layout.delimiter in (",", " "))
    if layout.spread:
        shifted = any(is_number(t) and i not in numeric for i, t in enumerate(cells) if i >= width)
    elif layout.delimiter in (",", " "):
        shifted |= any(
            cell(cells, i)[-1:].isdigit() and cell(cells, i + 1).isdigit()
            for i in numeric
            if i + 1 not in numeric and len(cell(cells, i + 1)) == 3
        )
    if not shifted:
        return None
    advice = "; put quotes round a value that contains a comma" if layout.delimiter == "," else ""
    return f"it has {len(cells)} values for {width} columns{advice}"
