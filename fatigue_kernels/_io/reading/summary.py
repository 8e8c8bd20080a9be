"""What the rows below the first ones add to the evidence on which specimens ran out."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from fatigue_kernels._core.parallel import thread_count
from fatigue_kernels._io.reading.cells import Row, cell_text
from fatigue_kernels._io.reading.columns.layout import Layout
from fatigue_kernels._io.reading.formats.table import Table

#: Each holds a part of the file and its parsed cells.
MOST_THREADS = 8
# Of what the first rows did not hold: so many values of a column, so many rows of each, and in all.
_NEW_VALUES, _EXAMPLES, _MOST_ROWS = 8, 5, 500


def examples(table: Table, layout: Layout, known: dict[int, set[str]]) -> list[Row]:
    """Rows from all over the table, for each value of these columns that is not ``known``."""
    with ThreadPoolExecutor(min(thread_count(), MOST_THREADS)) as pool:
        found = pool.map(partial(_of_part, table, layout, known), range(table.parts))
        return [row for rows in found for row in rows][:_MOST_ROWS]


def _of_part(table: Table, layout: Layout, known: dict[int, set[str]], part: int) -> list[Row]:
    rows: list[Row] = []
    if min(known) >= len(layout.names) and not table.may_be_wider(part, len(layout.names)):
        return rows
    for cells in table.read(part, layout):
        places: set[int] = set()
        for column in known.keys() & cells.columns.keys():
            values = cells.columns[column]
            for value in pc.unique(values)[: len(known[column]) + _NEW_VALUES].to_pylist():
                if cell_text(value) not in known[column]:
                    alike = pc.is_in(values, pa.array([value], values.type))
                    places.update(pc.indices_nonzero(alike)[:_EXAMPLES].to_pylist())
        for place in sorted(places):
            texts = {i: cell_text(own[place].as_py()) for i, own in cells.columns.items()}
            rows.append((int(cells.rows[place]), [texts.get(i, "") for i in range(max(texts) + 1)]))
    return [row for row in rows if row[0] > table.sample[-1][0]]
