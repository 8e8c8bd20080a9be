"""Read a source on a cluster. Its tables and rows stay with the workers."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator, Sequence
from functools import partial
from typing import Any

from fatigue_kernels._cluster import tasks
from fatigue_kernels._core.parallel import Progress
from fatigue_kernels._io.reading.columns.layout import Layout
from fatigue_kernels._io.reading.pieces import Findings
from fatigue_kernels._io.reading.request import Request
from fatigue_kernels._io.reading.sources import File


class ClusterWorkers:
    def __init__(
        self,
        submit: Callable[..., Any],
        results: Callable[..., Iterator[Any]],
        progress: Progress | None,
    ) -> None:
        self._submit, self._results, self._progress = submit, results, progress
        #: The future of each part, and its number of rows.
        self.parts: list[Any] = []
        self.sizes: list[int] = []

    def open(self, files: Sequence[File], request: Request) -> list[Layout]:
        self._opened = [self._submit(partial(tasks.open_table, file, request)) for file in files]
        outlines = list(self._results(self._submit(tasks.outline, file) for file in self._opened))
        self._counts = [count for _, count in outlines]
        return [layout for layout, _ in outlines]

    def read(self, layouts: Sequence[Layout], request: Request) -> Generator[Findings, None, None]:
        read = partial(tasks.read, request=request, files=len(layouts))
        self.parts = [
            self._submit(partial(read, part=part, layout=layout), opened)
            for opened, layout, count in zip(self._opened, layouts, self._counts, strict=True)
            for part in range(count)
        ]
        self.sizes = []
        asked = (self._submit(tasks.findings, part) for part in self.parts)
        for found in self._results(asked, self._progress):
            self.sizes.append(sum(one.rows for one in found))
            yield from found
