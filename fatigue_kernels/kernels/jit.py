"""The decorators that compile kernels, and their cache on disk."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import inspect
import logging
import os
import sys
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import binding
from numba.core import event
from numba.extending import register_jitable
from numpy.typing import NDArray

__all__ = ["Flags", "Floats", "Ints", "helper", "inline", "kernel"]

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

_Function = TypeVar("_Function", bound=Callable[..., Any])
# Full fastmath would break isnan and isfinite, on which every safeguard rests.
_OPTIONS: dict[str, Any] = {"fastmath": {"contract"}, "error_model": "numpy"}
_first_call = threading.RLock()


def kernel(function: _Function) -> _Function:
    """Compile an entry point on its first call, cache it on disk, and release the GIL."""
    dispatcher: Any = None

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal dispatcher
        if dispatcher is None:
            with _first_call:
                if dispatcher is None:
                    dispatcher = _load(function, arguments)
        return dispatcher(*arguments)

    return cast(_Function, call)


def helper(function: _Function) -> _Function:
    """Make a function callable from kernels. From Python it runs uncompiled.

    A helper may not allocate or return arrays: that spares it all reference counting.
    """
    return cast(_Function, register_jitable(_nrt=False, **_OPTIONS)(function))


def in_lane(function: _Function) -> _Function:
    """A helper that LLVM must inline, since a call would stop the loop around it vectorising."""
    return cast(_Function, register_jitable(_nrt=False, forceinline=True, **_OPTIONS)(function))


def inline(function: _Function) -> _Function:
    """Paste a function into its callers: the only cacheable way to pass it another function."""
    return cast(_Function, numba.njit(inline="always", **_OPTIONS)(function))


def _load(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    dispatcher = numba.njit(nogil=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
    if numba.config.DISABLE_JIT:
        return dispatcher
    signature = tuple(numba.typeof(argument) for argument in arguments)
    folder = _cache_folder(function)
    with event.install_listener("numba:compile", _Announcer(dispatcher, folder is not None)):
        if folder is None:
            dispatcher.compile(signature)
            return dispatcher
        with _exclusive(folder):
            _enable_cache(dispatcher, folder)
            try:
                dispatcher.compile(signature)
            except numba.core.errors.NumbaError:
                raise
            except Exception:
                # A damaged entry or a full disk must cost time only.
                for entry in folder.rglob("*.nb[ic]"):
                    with contextlib.suppress(OSError):
                        entry.unlink()
                with contextlib.suppress(OSError):
                    dispatcher.compile(signature)
    return dispatcher


def _enable_cache(dispatcher: Any, folder: Path) -> None:
    previous = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder)
    try:
        with contextlib.suppress(RuntimeError):  # no source file, as in a notebook
            dispatcher.enable_caching()
    finally:
        numba.config.CACHE_DIR = previous


def _cache_folder(function: Callable[..., Any]) -> Path | None:
    """Numba misses changes to a callee in another file, so the sources name the folder."""
    try:
        root = Path(
            os.environ.get("NUMBA_CACHE_DIR")
            or os.environ.get("XDG_CACHE_HOME")
            or Path.home() / ".cache"
        )
        key = _source_hash(Path(inspect.getfile(function)).parent)
        folder = root / "fatigue-kernels" / key / f"{function.__module__}.{function.__name__}"
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "lock").touch()
    except (OSError, RuntimeError):
        return None
    return folder


@functools.cache
def _source_hash(package: Path) -> str:
    machine = binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()
    digest = hashlib.sha256(repr((numba.__version__, sys.version, machine)).encode())
    for folder in sorted({Path(__file__).parent, package}):
        for source in sorted(folder.glob("*.py")):
            digest.update(source.read_bytes())
    return digest.hexdigest()[:16]


@contextlib.contextmanager
def _exclusive(folder: Path) -> Iterator[None]:
    """Let one process compile while those that started with it wait for the result."""
    with (folder / "lock").open("a") as lock:
        if sys.platform != "win32":
            import fcntl

            with contextlib.suppress(OSError):  # some network file systems have no locks
                fcntl.flock(lock, fcntl.LOCK_EX)
        yield


class _Announcer(event.Listener):  # type: ignore[misc]
    def __init__(self, dispatcher: Any, cached: bool) -> None:
        self._dispatcher = dispatcher
        self._remark = "first use only" if cached else "no writable cache; set NUMBA_CACHE_DIR"

    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"] is self._dispatcher:
            logging.getLogger("fatigue_kernels").warning(
                "compiling kernel %s (%s)", self._dispatcher.__name__, self._remark
            )

    def on_end(self, ended: Any) -> None:
        pass
