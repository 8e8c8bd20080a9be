"""One line on stderr that shows, on a terminal, what a long command is doing."""

from __future__ import annotations

import contextlib
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any, TextIO

_QUIET_SECONDS = 1.5
_REDRAW_SECONDS = 0.15
_BAR = 20


@contextlib.contextmanager
def showing_progress(title: str) -> Iterator[None]:
    if not sys.stderr.isatty():
        yield
        return
    from fatigue_kernels import watch_progress

    with watch_progress() as status:
        line = _Line(sys.stderr, title, status)
        with contextlib.redirect_stderr(line):
            try:
                yield
            finally:
                line.end()


def is_showing_progress() -> bool:
    return isinstance(sys.stderr, _Line) and not sys.stderr.ended.is_set()


def end_progress() -> None:
    """Give the terminal up, for the result or for the keyboard."""
    if isinstance(sys.stderr, _Line):
        sys.stderr.end()


class _Line:
    """Standard error, with the line below all that is written to it.

    A thread draws it, so that it moves during any work, whether or not that work counts its steps.
    """

    def __init__(
        self, stream: TextIO, title: str, status: Callable[[], tuple[str, float | None]]
    ) -> None:
        self._stream, self._title, self._status = stream, title, status
        self._shown, self._mid_line = 0, False
        self._lock, self.ended = threading.RLock(), threading.Event()
        threading.Thread(target=self._keep_drawing, daemon=True).start()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with self._lock:
            if text:
                self._draw("")
                self._mid_line = not text.endswith("\n")
            return self._stream.write(text)

    def end(self) -> None:
        with self._lock:
            self.ended.set()
            self._draw("")

    def _keep_drawing(self) -> None:
        began, pause = time.monotonic(), _QUIET_SECONDS
        while not self.ended.wait(pause):
            with self._lock:
                if not (self.ended.is_set() or self._mid_line):
                    self._draw(self._text(time.monotonic() - began))
            pause = _REDRAW_SECONDS

    def _text(self, seconds: float) -> str:
        doing, share = self._status()
        full, empty = "━·" if "utf" in self._stream.encoding.lower() else "#."
        if share is None:
            place = int(seconds / _REDRAW_SECONDS) % (_BAR - 2)
            bar = (empty * place + 3 * full).ljust(_BAR, empty)
        else:
            bar = f"{(full * int(share * _BAR)).ljust(_BAR, empty)} {int(100 * share):2d}%"
        clock = f"{int(seconds) // 60}:{int(seconds) % 60:02d}"
        words = f"{self._title}: {doing}" if doing else self._title
        width = 79
        with contextlib.suppress(OSError):
            width = (os.get_terminal_size(self._stream.fileno()).columns or 80) - 1
        for text in (f"{bar} {words}", f"{bar} {doing or words}", doing or words):
            if len(line := f"{clock} {text}") <= width:
                break
        return line[:width]

    def _draw(self, text: str) -> None:
        if text or self._shown:
            with contextlib.suppress(OSError):  # a terminal that has gone must not stop the work
                self._stream.write(f"\r{text.ljust(self._shown)}" + ("\r" if not text else ""))
                self._stream.flush()
            self._shown = len(text)
