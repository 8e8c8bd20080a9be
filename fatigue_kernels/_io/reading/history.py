"""A load history, read a stretch at a time."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Unpack

import numpy as np

from fatigue_kernels._core.errors import InputError, log
from fatigue_kernels._core.wording import counted, quoted
from fatigue_kernels._io.reading.cells import Cells, cell_text
from fatigue_kernels._io.reading.columns.rows import NO_RESULT
from fatigue_kernels._io.reading.decimals import settle_decimals
from fatigue_kernels._io.reading.numbers import read_numbers
from fatigue_kernels._io.reading.request import Request, TableOptions
from fatigue_kernels._io.reading.sources import Source, list_files, open_table
from fatigue_kernels.kernels.jit import Floats


class History:
    """One column of loads. Each pass over it gives the points in order, as a series of arrays."""

    def __init__(
        self, source: Source, column: str | None = None, **options: Unpack[TableOptions]
    ) -> None:
        if options.get("where") or options.get("skip_bad_rows"):
            raise InputError("a load history is read whole, since its order makes its cycles")
        listing = list_files(source)
        self.name: str = listing.about["name"]
        if len(listing.files) > 1:
            raise InputError(f"{self.name} holds several files; a load history is one")
        request = Request("history", (), stress=column, **options)
        self._table, self._layout = open_table(listing.files[0], request)
        settle_decimals([self._layout], request.decimal)
        self._column = self._layout.views[0].columns["stress"]
        #: Empty if the column has none.
        self.heading = self._layout.names[self._column]

    def __iter__(self) -> Iterator[Floats]:
        table, layout = self._table, self._layout
        last, points = None, 0
        for part in range(table.parts):
            for cells in table.read(part, layout):
                if len(cells.rows):
                    self._require_unbroken(cells, last)
                    last, points = int(cells.rows[-1]), points + len(cells.rows)
                    yield self._values(cells)
                if rows := cells.skipped.get(NO_RESULT):
                    raise self._fault(min(rows), "it has no load")
        column = layout.title(self._column)
        log.info(
            "%s: a load history of %s in column %s", table.name, counted(points, "point"), column
        )

    def _require_unbroken(self, cells: Cells, last: int | None) -> None:
        for place, fault in cells.faults.items():
            raise self._fault(cells.rows[place], fault)
        # Where there is one column, an empty line is a missing point.
        gaps = np.diff(cells.rows, prepend=cells.rows[0] if last is None else last) - 1
        if len(self._layout.names) == 1 and gaps.max() > 0:
            place = int((gaps > 0).argmax())
            raise self._fault(cells.rows[place] - gaps[place], "it has no load")

    def _values(self, cells: Cells) -> Floats:
        layout, column = self._layout, cells.columns[self._column]
        values, marked = read_numbers(column, layout.decimal["stress"], layout.unit("stress"))
        bad = ~np.isfinite(values) if marked is None else marked | ~np.isfinite(values)
        if bad.any():
            text = cell_text(column[int(bad.argmax())].as_py())
            fault = f"{quoted(text)} is not a finite number" if text else "it has no load"
            raise self._fault(cells.rows[bad.argmax()], fault)
        return values

    def _fault(self, row: int, fault: str) -> InputError:
        return InputError(
            f"{self._table.name}, row {row}: {fault}; a gap in a load history would change its "
            "cycles, so mend the row or delete it"
        )
