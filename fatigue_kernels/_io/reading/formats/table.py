"""What every format offers: a table with parts to read."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from fatigue_kernels._io.reading.cells import Cells, Preview, Row
from fatigue_kernels._io.reading.columns.layout import Layout
from fatigue_kernels._io.reading.columns.rows import gather


class Table(Preview):
    """One table of one file. It can be pickled, and its parts can be read in any order."""

    def read(self, part: int, layout: Layout) -> Iterator[Cells]:
        raise NotImplementedError

    def rows(self) -> Iterable[Row]:
        """Every row, of a table that has one part and no headings of its own."""
        raise NotImplementedError

    def may_be_wider(self, part: int, width: int) -> bool:
        """Whether a row of the part may have more cells. It is quicker to tell than to read it."""
        return self.headings is None

    def gather(self, rows: Iterable[Row], layout: Layout, left: int = 0) -> Cells:
        """The data among some of ``rows()``, which were cut to begin at column ``left``."""
        return gather(rows, layout, last=True)
