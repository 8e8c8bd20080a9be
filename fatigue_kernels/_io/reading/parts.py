"""Read one part of a table: choose its rows, convert them, and sample what was passed over."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fatigue_kernels._core.errors import InputError
from fatigue_kernels._core.wording import quoted
from fatigue_kernels._io.reading.cells import Cells, cell_text
from fatigue_kernels._io.reading.columns.conditions import same_value
from fatigue_kernels._io.reading.columns.layout import Layout
from fatigue_kernels._io.reading.converting import Converter
from fatigue_kernels._io.reading.formats.table import Table
from fatigue_kernels._io.reading.pieces import Findings, Piece
from fatigue_kernels._io.reading.request import Request
from fatigue_kernels._io.reading.survey import SURVEYED_ROWS, Sample, surveyed_rows

Part = list[tuple[Piece, Findings]]

_SURVEYED_PARTS, _FEWEST_SURVEYED = 4, 500


def read_part(table: Table, part: int, layout: Layout, request: Request, files: int) -> Part:
    surveyed = set(np.linspace(0, table.parts - 1, _SURVEYED_PARTS).round().tolist())
    wanted = max(SURVEYED_ROWS // (files * len(surveyed)), _FEWEST_SURVEYED)
    layout = replace(layout, spare=layout.spare if part in surveyed else [])
    results: Part = []
    try:
        for cells in table.read(part, layout):
            words, size = _words_found(cells, layout), len(cells.rows)
            _apply_conditions(cells, layout)
            converters = [Converter(cells, layout, view, request) for view in layout.views]
            converted = [converter.convert() for converter in converters]
            found = converted[0][1]
            found.words, found.left_out = words, size - len(cells.rows) + cells.left_out
            if layout.spare and len(cells.rows):
                found.sample = _sample(converters[0], wanted)
                if not found.sample.whole or len(results) > _SURVEYED_PARTS:
                    layout.spare = []  # for the rest of this part
            results += converted
    except OSError as error:
        raise InputError(f"cannot read {table.name}: {error.strerror}") from None
    return results


def _sample(converter: Converter, wanted: int) -> Sample:
    layout, request, read = converter.layout, converter.request, converter.columns
    rows, cells = surveyed_rows(converter.size, wanted), converter.cells.columns

    def taken(values: Any) -> Any:
        values = values.take(rows)
        return values.to_numpy(zero_copy_only=False) if isinstance(values, pa.Array) else values

    return Sample(
        [taken(read[name]) for name in ("stress", "cycles", "runout")],
        [taken(read[name]) for name in request.by],
        [taken(read[kept.name]) for kept in request.further],
        {layout.name(i): taken(cells[i]) for i in layout.spare if i in cells},
        len(rows) == converter.size,
    )


def _words_found(cells: Cells, layout: Layout) -> set[str | float]:
    """The values in the columns whose words the caller explained."""
    columns = {flag.column for flag in layout.flags if flag.words} & cells.columns.keys()
    texts = (pc.unique(cells.columns[i]).cast(pa.string()).fill_null("") for i in columns)
    return {same_value(text.strip()) for found in texts for text in found.to_pylist()}


def _apply_conditions(cells: Cells, layout: Layout) -> None:
    """A row that cannot tell whether it meets them stays, as a bad one."""
    if not layout.conditions:
        return
    kept = np.ones(len(cells.rows), bool)
    misshapen = list(cells.faults)
    for condition in layout.conditions:
        meets, unknown = condition.test(cells.columns, len(kept))
        kept &= meets | unknown
        for place in np.flatnonzero(unknown & kept).tolist():
            column, text = condition.column, condition.constant
            if column is not None:
                text = f"{quoted(cell_text(cells.columns[column][place].as_py()))} in column "
                text += layout.title(column)
            fault = f"{text} cannot be compared with {quoted(condition.values[0])}"
            cells.faults.setdefault(place, fault)
    kept[misshapen] = True
    cells.keep(kept)
