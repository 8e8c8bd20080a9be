"""A process that compiles into the cache the kernels named on its input.

It writes a zero byte for each, and meanwhile a dot as a sign of life.
"""

from __future__ import annotations

import contextlib
import gc
import importlib
import os
import pickle
import queue
import signal
import threading
from typing import Any, BinaryIO

from fatigue_kernels.kernels.compiling.interrupts import before_each_pass


def _listen(source: BinaryIO, orders: queue.SimpleQueue[Any]) -> None:
    """The input ends when the parent does, however that comes about; and with it, this process."""
    try:
        while True:
            orders.put(pickle.load(source))
    finally:
        os._exit(0)


def _serve() -> None:
    # Ctrl-C reaches the parent too, which decides what comes of it.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.disable()
    replies = os.dup(1)
    os.dup2(2, 1)
    # On Windows, loading a DLL deadlocks with a thread that is reading descriptor 0.
    source = os.fdopen(os.dup(0), "rb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    importlib.import_module("numba")  # before a second thread needs it to read a signature

    orders: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(source, orders), daemon=True).start()
    while True:
        module, name, signature = orders.get()
        with contextlib.suppress(Exception), before_each_pass(lambda: os.write(replies, b".")):
            kernel = getattr(importlib.import_module(module), name)
            vars(kernel)["_dispatcher"]().compile(signature)
        os.write(replies, b"\0")


if __name__ == "__main__":
    _serve()
