"""Read a source through, whether by threads here or by the workers of a cluster.

The layout of each file is decided once, and all its parts are read under it.
"""

from __future__ import annotations

import contextlib
from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Protocol

from fatigue_kernels._core.errors import log
from fatigue_kernels._core.parallel import Progress, thread_count
from fatigue_kernels._core.progress import counted
from fatigue_kernels._io.reading.choices import Options, settled
from fatigue_kernels._io.reading.columns.layout import Layout
from fatigue_kernels._io.reading.parts import Part, read_part
from fatigue_kernels._io.reading.pieces import Findings, Piece
from fatigue_kernels._io.reading.request import Request
from fatigue_kernels._io.reading.review import Review
from fatigue_kernels._io.reading.sources import File, Listing, open_table
from fatigue_kernels._io.reading.summary import MOST_THREADS


class Workers(Protocol):
    """They keep the open tables, and the pieces that they read."""

    def open(self, files: Sequence[File], request: Request) -> list[Layout]: ...

    def read(self, layouts: Sequence[Layout], request: Request) -> Generator[Findings, None, None]:
        """In the order of the files."""


def read_through(source: Listing, request: Request, workers: Workers) -> Review:
    """The finished review, whose notes have been logged."""

    def attempt(more: Options) -> Review:
        amended = request.amended(more)
        review = Review(source, workers.open(source.files, amended), amended)
        try:
            with contextlib.closing(workers.read(review.layouts, amended)) as findings:
                for found in findings:
                    review.add(found)
            review.finish()
            if not more:
                log.info("%s", review.statement)
        finally:
            for note in () if more else review.notes:
                log.warning("%s", note)
        return review

    return settled(attempt, source.about["name"])


class Threads:
    def __init__(self, progress: Progress | None) -> None:
        self._progress = progress
        self.pieces: list[Piece] = []

    def open(self, files: Sequence[File], request: Request) -> list[Layout]:
        opened = [open_table(file, request) for file in files]
        self.tables = [table for table, _ in opened]
        return [layout for _, layout in opened]

    def read(self, layouts: Sequence[Layout], request: Request) -> Generator[Findings, None, None]:
        """Leaving early, as on Ctrl-C, drops the parts that have not begun."""
        jobs = [(i, part) for i, table in enumerate(self.tables) for part in range(table.parts)]
        self.pieces = []

        def work(job: tuple[int, int]) -> Part:
            return read_part(self.tables[job[0]], job[1], layouts[job[0]], request, len(layouts))

        threads = min(thread_count(), MOST_THREADS, len(jobs))
        pool = ThreadPoolExecutor(max(threads, 1))
        try:
            parts = pool.map(work, jobs) if threads > 1 else map(work, jobs)
            for done, part in zip(counted(range(len(jobs)), "reading"), parts, strict=True):
                self.pieces += [piece for piece, _ in part]
                if self._progress:
                    self._progress(done + 1, len(jobs))
                yield from (found for _, found in part)
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
