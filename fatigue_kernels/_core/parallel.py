"""Run work on ranges of series in a thread pool. Kernels release the GIL."""

from __future__ import annotations

import contextlib
import contextvars
import os
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial
from typing import TypeVar

import numpy as np

from fatigue_kernels._core.errors import InputError
from fatigue_kernels._core.progress import Loop, looping
from fatigue_kernels.kernels.compiling.interrupts import abandon_compiling
from fatigue_kernels.kernels.compiling.together import run_jobs
from fatigue_kernels.kernels.jit import Ints

#: Called with the series done and their total, from any thread.
Progress = Callable[[int, int], None]

MAX_THREADS = 1024
# Chunks this small keep their arrays in the processor's cache and Ctrl-C prompt.
_CHUNK_ROWS = 1 << 17
_CHUNK_SECONDS = 0.2
# Work that is neither shared nor shown need not feel its way from a single series.
_FIRST_ROWS_ALONE = 4096
# Work with a high cost per call gets longer chunks, up to this.
_LONGEST_SECONDS = 1.0
# Waking the pool costs about this much, so shorter work stays in the calling thread.
_WORTH_SHARING_SECONDS = 3e-4

_Result = TypeVar("_Result")
_threads: contextvars.ContextVar[int | None] = contextvars.ContextVar("threads", default=None)
_pools: dict[tuple[int, int], ThreadPoolExecutor] = {}


@contextlib.contextmanager
def using_threads(threads: int | None) -> Iterator[None]:
    if threads is not None and not 1 <= threads <= MAX_THREADS:
        raise InputError(f"threads must be from 1 to {MAX_THREADS}, not {threads}")
    token = _threads.set(threads or _threads.get())
    try:
        yield
    finally:
        _threads.reset(token)


def thread_count() -> int:
    if chosen := _threads.get():
        return chosen
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def for_models(names: Sequence[str], work: Callable[[int], _Result]) -> list[_Result]:
    """What ``work`` gives for the place of each model, while their kernels compile side by side.

    ``work`` is stopped if it meets a kernel that is still to be compiled, and begun again later.
    """

    def job(place: int) -> _Result:
        loop.doing = f"{names[place]} ({loop.done + 1} of {len(names)})"
        result = work(place)
        loop.done += 1
        return result

    with looping(len(names)) as loop:
        return run_jobs([partial(job, place) for place in range(len(names))], thread_count())


def for_chunks(
    offsets: Ints, work: Callable[[slice], None], progress: Progress | None = None
) -> None:
    """Call ``work`` on ranges that cover all series, sized by their measured cost.

    A single series runs in the calling thread, where work that it starts may use the pool.
    """
    total = len(offsets) - 1
    if total == 1:
        work(slice(0, 1))
        if progress:
            progress(1, 1)
        return
    threads = thread_count()
    with looping(total) as loop:
        try:
            _share(_Chunks(offsets, work, progress, threads, loop), threads)
        except KeyboardInterrupt:
            abandon_compiling()
            raise


def _share(chunks: _Chunks, threads: int) -> None:
    if threads > 1:
        chunks.run(until=time.perf_counter() + _WORTH_SHARING_SECONDS)
    if threads == 1 or chunks.finished:
        chunks.run()
        return
    # A forked child inherits the pool but not its threads, hence the process in the key.
    key = os.getpid(), threads
    pool = _pools.get(key) or _pools.setdefault(key, ThreadPoolExecutor(threads - 1))
    helpers = [pool.submit(chunks.run_alone) for _ in range(threads - 1)]
    try:
        chunks.run_alone()
    except KeyboardInterrupt:
        abandon_compiling()  # or the wait for the helpers would last as long as their compiling
        raise
    finally:
        started = [helper for helper in helpers if not helper.cancel()]
        wait(started)
    for helper in started:
        helper.result()


class _Chunks:
    def __init__(
        self,
        offsets: Ints,
        work: Callable[[slice], None],
        progress: Progress | None,
        threads: int,
        loop: Loop,
    ) -> None:
        self._offsets, self._work, self._progress, self._threads = offsets, work, progress, threads
        self._total = len(offsets) - 1
        self._next, self._loop = 0, loop
        self._rows = 1.0 if progress or loop.shown or threads > 1 else _FIRST_ROWS_ALONE
        self._quickest, self._rate = np.inf, 1.0  # the latter in rows a second
        self._lock = threading.Lock()

    @property
    def finished(self) -> bool:
        return self._next >= self._total

    def run_alone(self) -> None:
        with using_threads(1):
            self.run()

    def run(self, until: float = np.inf) -> None:
        try:
            while (began := time.perf_counter()) < until and (chunk := self._claim(until - began)):
                self._work(chunk)
                self._record(chunk, time.perf_counter() - began)
        except BaseException:
            self._next = self._total
            raise

    def _claim(self, seconds: float) -> slice | None:
        """The next chunk, expected to take no longer than that."""
        with self._lock:
            first, offsets = self._next, self._offsets
            if first >= self._total:
                return None
            # Smaller chunks near the end let the threads finish together.
            share = max((offsets[-1] - offsets[first]) / self._threads, self._rows / 8)
            end = offsets[first] + int(min(self._rows, share, seconds * self._rate))
            self._next = min(max(int(offsets.searchsorted(end)), first + 1), self._total)
            return slice(first, self._next)

    def _record(self, chunk: slice, seconds: float) -> None:
        rows = float(self._offsets[chunk.stop] - self._offsets[chunk.start])
        with self._lock:
            self._quickest = min(self._quickest, seconds)
            wanted = min(max(_CHUNK_SECONDS, 30 * self._quickest), _LONGEST_SECONDS)
            self._rate = rows / max(seconds, 1e-6)
            self._rows = min(self._rate * wanted, _CHUNK_ROWS)
            self._loop.done += chunk.stop - chunk.start
            if self._progress:
                self._progress(self._loop.done, self._total)
