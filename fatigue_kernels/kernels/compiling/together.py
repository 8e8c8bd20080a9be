"""Compile the kernels of several jobs in several processes at once.

Nobody lists a job's kernels. The job is run, and set aside when it meets one that is not in the
cache; a worker puts it there, and the job is run again. With a warm cache, each job just runs.
"""

from __future__ import annotations

import contextlib
import contextvars
import os
import pickle
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Any, NamedTuple, TypeVar

from fatigue_kernels.kernels.cache import amount_of_code
from fatigue_kernels.kernels.compiling.tally import tally

# Each takes some 400 MB, and with this many the longest kernel sets the pace.
_MOST_WORKERS = 4
# A job that has run this long is not begun again: it compiles its kernel itself.
_SECONDS_AT_STAKE = 2.0
# A worker that gives no sign of life for this long has stalled.
_SILENT_SECONDS = 45.0

_Result = TypeVar("_Result")


class _Order(NamedTuple):
    function: Callable[..., Any]
    signature: tuple[Any, ...]


class _SetAside(BaseException):
    """Not an ``Exception``, which would count as the fault of the plugin that it passes through."""


#: Until when the job in hand may be set aside, and the orders that workers have had their turn at.
_job: contextvars.ContextVar[tuple[float, set[_Order]] | None] = contextvars.ContextVar(
    "job", default=None
)


def offer(function: Callable[..., Any], signature: tuple[Any, ...]) -> None:
    """Leave this kernel to a worker, if there are any; else return."""
    job, order = _job.get(), _Order(function, signature)
    if job and time.thread_time() < job[0] and order not in job[1]:
        raise _SetAside(order)


def run_jobs(jobs: Sequence[Callable[[], _Result]], processes: int) -> list[_Result]:
    """Each job's result. A job must bear being stopped in a kernel's call and begun again."""
    # A frozen program's executable is no Python.
    if min(len(jobs), processes) < 2 or not sys.executable or getattr(sys, "frozen", False):
        return [job() for job in jobs]
    results: dict[int, _Result] = {}
    waiting: dict[_Order, list[int]] = {}
    tried: set[_Order] = set()
    ready = list(range(len(jobs)))
    with contextlib.closing(_Workers(min(processes, _MOST_WORKERS))) as workers:
        while True:
            for place in ready:
                token = _job.set((time.thread_time() + _SECONDS_AT_STAKE, tried))
                try:
                    results[place] = jobs[place]()
                except _SetAside as stop:
                    waiting.setdefault(stop.args[0], []).append(place)
                finally:
                    _job.reset(token)
            if not waiting:
                return [results[place] for place in range(len(jobs))]
            order = workers.finish_one(sorted(waiting, key=lambda o: -amount_of_code(o.function)))
            tried.add(order)  # should the worker have failed, the job compiles it and meets why
            ready = waiting.pop(order)


class _Workers:
    def __init__(self, count: int) -> None:
        self._count, self._unfinished = count, 0
        self._idle: list[subprocess.Popen[bytes]] = []
        self._started: list[subprocess.Popen[bytes]] = []
        self._busy: dict[Future[None], tuple[_Order, subprocess.Popen[bytes]]] = {}
        self._listeners: ThreadPoolExecutor | None = None
        self._last_heard: dict[subprocess.Popen[bytes], float] = {}
        self._stalled = False

    def finish_one(self, orders: Sequence[_Order]) -> _Order:
        """Keep the workers busy with the first of these, and return the next to be finished."""
        tally.add(wanted=len(orders) - self._unfinished)
        self._unfinished = len(orders)
        tally.announce()
        if self._stalled:
            return self._finished(orders[0])
        self._listeners = self._listeners or ThreadPoolExecutor(self._count)
        taken = {order for order, _ in self._busy.values()}
        for order in [o for o in orders if o not in taken][: self._count - len(taken)]:
            try:
                worker = self._idle.pop() if self._idle else self._start()
            except OSError:
                return self._finished(order)
            self._last_heard[worker] = time.monotonic()
            self._busy[self._listeners.submit(self._ask, worker, order)] = order, worker
        # On Windows, only a wait that times out lets Ctrl-C through.
        while not (done := wait(self._busy, 0.2, FIRST_COMPLETED).done):
            heard = min(self._last_heard[worker] for _, worker in self._busy.values())
            if time.monotonic() - heard > _SILENT_SECONDS:
                self._stalled = True
                for worker in self._started:  # which also frees their locks on the cache
                    worker.kill()
        order, worker = self._busy.pop(done.pop())
        self._idle.append(worker)
        return self._finished(order)

    def _ask(self, worker: subprocess.Popen[bytes], order: _Order) -> None:
        assert worker.stdin and worker.stdout
        with contextlib.suppress(OSError):
            name = order.function.__module__, order.function.__name__
            worker.stdin.write(pickle.dumps((*name, order.signature)))
            worker.stdin.flush()
            while worker.stdout.read(1) == b".":
                self._last_heard[worker] = time.monotonic()

    def _finished(self, order: _Order) -> _Order:
        self._unfinished -= 1
        tally.add(done=1)
        return order

    def _start(self) -> subprocess.Popen[bytes]:
        path = os.pathsep.join(map(str, sys.path))
        # Not multiprocessing, which would run the caller's script again or fork its threads.
        worker = subprocess.Popen(
            [sys.executable, "-P", "-m", f"{__package__}.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env={**os.environ, "PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"},
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        self._started.append(worker)
        return worker

    def close(self) -> None:
        for worker in self._started:
            worker.kill()
        if self._listeners:
            self._listeners.shutdown()
        for worker in self._started:
            with contextlib.suppress(OSError), worker:  # which closes its pipes and waits for it
                pass
        tally.add(wanted=-self._unfinished)
