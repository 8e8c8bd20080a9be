"""Compile by Numba's private names while they work, and by its documented ones otherwise."""

from __future__ import annotations

import contextvars
import threading
from collections.abc import Callable
from typing import Any

import numba

from fatigue_kernels.kernels import cache
from fatigue_kernels.kernels.compiling.tally import tally

try:
    from fatigue_kernels.kernels.compiling import internals
except Exception:
    internals = None  # type: ignore[assignment]

#: Held around any use of LLVM, whose one context Numba shares.
llvm_lock: Any = internals.global_compiler_lock if internals else threading.RLock()

_first_call = threading.RLock()
_plainly = contextvars.ContextVar("plainly", default=False)


def helper_options(function: Callable[..., Any]) -> dict[str, Any]:
    if internals is None:
        return {}
    if not cache.is_own(function):  # a stranger's may print, and so gets all that Numba does
        return dict(internals.HELPER_OPTIONS)
    return {**internals.HELPER_OPTIONS, "pipeline_class": _pipeline}


def _pipeline(*arguments: Any) -> Any:
    return internals.helper_pipeline(not _plainly.get(), *arguments)


class Dispatcher:
    """A kernel's two builds, each made when it is first needed."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self._function, self._options = function, options
        self._quick: Any = function if numba.config.DISABLE_JIT else None
        self._plain: Any = None
        self._is_plain = internals is None and not self._quick

    def call(self, arguments: tuple[Any, ...]) -> Any:
        if not self._is_plain:
            try:
                return (self._quick or self.quick())(*arguments)
            except Exception as error:
                if isinstance(error, MemoryError) or numba.config.DISABLE_JIT:
                    raise
        token = _plainly.set(True)
        try:
            # A fault of the kernel's own is raised again here, and so is not blamed on Numba.
            result = (self._plain or self._build_plain())(*arguments)
        finally:
            _plainly.reset(token)
        self._is_plain = True
        return result

    def quick(self) -> Any:
        with _first_call:
            self._quick = self._quick or internals.Kernel(self._function, self._options)
        return self._quick

    def _build_plain(self) -> Any:
        with _first_call, tally.counting():
            folder, built = cache.folder_of(self._function), None
            if not (folder and any(folder.glob("*/*.nbc"))):
                tally.announce(kept=bool(folder))
            if folder and self._function.__code__.co_filename.endswith(".py"):
                # The folder is named by all that the kernel reaches, so it is never stale.
                with cache.filing_in(folder):
                    built = numba.njit(cache=True, **self._options)(self._function)
            self._plain = self._plain or built or numba.njit(**self._options)(self._function)
        return self._plain
