"""Ctrl-C while LLVM is at work.

Raised at once, it may land in one of llvmlite's callbacks or finalisers, which swallow it. So it is
held, and raised where that is safe.
"""

from __future__ import annotations

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from typing import Any

_times_abandoned = 0


@contextlib.contextmanager
def holding_interrupts() -> Iterator[Callable[[], None]]:
    """Hold Ctrl-C until the block ends, or calls the function that this gives it."""
    handler = signal.getsignal(signal.SIGINT)
    held: list[bool] = []
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield lambda: None
        return

    def deliver() -> None:
        if held:
            held.clear()
            handler(signal.SIGINT, None)

    signal.signal(signal.SIGINT, lambda *_: held.append(True))
    try:
        yield deliver
    finally:
        signal.signal(signal.SIGINT, handler)
        deliver()


def abandon_compiling() -> None:
    """Pass Ctrl-C on to what other threads are compiling, or waiting to compile."""
    global _times_abandoned
    _times_abandoned += 1


def interruptible() -> contextlib.AbstractContextManager[None]:
    """A block that Ctrl-C, or any abandoning from now on, stops before Numba's next pass."""
    return _between_passes(_times_abandoned)


@contextlib.contextmanager
def _between_passes(times_abandoned: int) -> Iterator[None]:
    with holding_interrupts() as deliver:

        def check() -> None:
            deliver()
            if _times_abandoned != times_abandoned:
                raise KeyboardInterrupt

        with before_each_pass(check):
            yield


@contextlib.contextmanager
def before_each_pass(call: Callable[[], object]) -> Iterator[None]:
    from numba.core import event

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, _: Any) -> None:
            call()

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:run_pass", Listener()):
        yield
