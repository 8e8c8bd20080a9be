"""What the command may settle for its whole process, and a library may not."""

from __future__ import annotations

import _thread
import atexit
import contextlib
import gc
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from typing import Any

_SECONDS_WITHOUT_COLLECTING = 2.0


def start_lightly() -> None:
    """A command on one series is mostly imports, and much of their cost can be spared."""
    if "numpy" in sys.modules:  # called from a program, whose process this is
        return
    # The work is shared out by series. The threads of BLAS would only spin, from the start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make a great many lasting objects, which the collector would walk over and over,
    # and several times more on the way out.
    gc.disable()
    threading.Thread(target=_collect_if_long, daemon=True).start()
    atexit.register(gc.freeze)


def _collect_if_long() -> None:
    while (left := _SECONDS_WITHOUT_COLLECTING - time.process_time()) > 0:
        time.sleep(max(left / 2, 0.1))
    gc.freeze()
    gc.enable()


class Terminated(KeyboardInterrupt):
    """SIGTERM, which unwinds as Ctrl-C does, so that no half-written file is left."""


@contextlib.contextmanager
def never_losing_interrupts() -> Iterator[None]:
    """After Ctrl-C the block ends in ``KeyboardInterrupt``, whatever became of the first one.

    An import may turn it into another error. A finaliser or a callback swallows it, and it is then
    sent again.
    """
    usual_hook = sys.unraisablehook
    received: list[type[KeyboardInterrupt]] = []
    again: list[threading.Timer] = []

    def handler(number: int, _: Any) -> None:
        received.append(Terminated if number == signal.SIGTERM else KeyboardInterrupt)
        raise received[0]

    def hook(swallowed: Any) -> None:
        if issubclass(swallowed.exc_type, KeyboardInterrupt):
            again.append(threading.Timer(0.02, _thread.interrupt_main))
            again[-1].start()
        else:
            usual_hook(swallowed)

    with contextlib.ExitStack() as stack:
        in_main = threading.current_thread() is threading.main_thread()
        for number in (signal.SIGINT, signal.SIGTERM) if in_main else ():
            if signal.getsignal(number) in (signal.default_int_handler, signal.SIG_DFL):
                stack.callback(signal.signal, number, signal.signal(number, handler))
        sys.unraisablehook = hook
        try:
            yield
        finally:
            sys.unraisablehook = usual_hook
            for timer in again:
                timer.cancel()
            if received or again:
                raise received[0] if received else KeyboardInterrupt
