"""Keep a compiled kernel on disk for as long as nothing that it calls has changed."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import inspect
import os
import shutil
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from llvmlite import binding

# Numba has its own versions of what these offer, so their sources do not matter.
_COMPILED_IN = {"numba", "numpy", "scipy", *sys.stdlib_module_names}
_DIGITS = 16
_LAST_USED = "writable"
_KEPT_SECONDS = 30 * 24 * 3600


@contextlib.contextmanager
def filing_in(folder: Path) -> Iterator[None]:
    """Where Numba keeps a function whose caching is set up within this block."""
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        yield
    finally:
        numba.config.CACHE_DIR = previous


@contextlib.contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    """Let one process compile while those that started with it wait for the result."""
    from filelock import FileLock

    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError, NotImplementedError):  # a file system without locks
            stack.enter_context(FileLock(folder / "lock"))
        yield


def is_own(function: Callable[..., Any]) -> bool:
    """Whether it is one of this distribution's kernels or helpers, which handle arrays only."""
    return str(function.__module__).startswith((f"{__package__}.", "fatigue_plugins.kernels."))


def is_cached(function: Callable[..., Any]) -> bool:
    """Whether a kernel could be loaded without compiling it."""
    folder = folder_of(function)
    return folder is not None and any(folder.rglob("*.nbc"))


def folder_of(function: Callable[..., Any]) -> Path | None:
    """None if no folder can be written to."""
    try:
        root = Path(
            os.environ.get("NUMBA_CACHE_DIR")
            or os.environ.get("XDG_CACHE_HOME")
            or Path.home() / ".cache"
        )
        name = f"{function.__module__}.{function.__name__}"
        folder = root / "fatigue-kernels" / name / fingerprint(function)
        folder.mkdir(parents=True, exist_ok=True)
        (folder / _LAST_USED).touch()
    except (OSError, RuntimeError):
        return None
    return folder


def prune(root: Path) -> None:
    """Delete what other versions left, once it has long gone unused."""
    named = "[0-9a-f]" * _DIGITS
    # The first release kept all kernels in one folder, a level higher.
    for folder in [*root.glob(f"*/{named}"), *root.glob(named)]:
        with contextlib.suppress(OSError):
            last_used = max(path.stat().st_mtime for path in (folder, *folder.iterdir()))
            superseded = folder.parent == root or len(list(folder.parent.iterdir())) > 1
            if superseded and time.time() - last_used > _KEPT_SECONDS:
                shutil.rmtree(folder)


def amount_of_code(function: Callable[..., Any]) -> int:
    """The bytecode of all that it reaches: a measure of how long it takes to compile."""
    reached = (value for value in _reachable(function) if isinstance(value, FunctionType))
    return sum(len(value.__code__.co_code) for value in reached)


def fingerprint(function: Callable[..., Any]) -> str:
    """A hash of the machine, and of each function and constant that ``function`` can reach.

    Numba's own check sees only the kernel's file, and misses a change to a callee in another.
    """
    here, own = Path(__file__).parent, Path(inspect.getfile(function)).parent
    sources = {here / "jit.py", here / "compiling" / "internals.py"}
    if not is_own(function):  # a stranger may link callees in ways that no name shows
        sources.update(own.glob("*.py"))
    constants = set()
    for value in _reachable(function):
        if not isinstance(value, FunctionType):
            constants.add(value)
        elif (source := Path(inspect.getfile(value))).is_file():
            sources.add(source)
        else:  # typed in a notebook, or generated
            constants.update(map(_describe, _nested(value.__code__)))
    parts = [_machine(), *sorted(map(_file_hash, sources)), *sorted(constants)]
    return hashlib.sha256("\n".join(parts).encode()).hexdigest()[:_DIGITS]


def _reachable(function: Callable[..., Any]) -> Iterator[FunctionType | str]:
    """The functions that are named in ``function`` or in its callees, and each constant as text."""
    waiting: list[tuple[str, Any, frozenset[str]]] = [("", function, frozenset())]
    seen = set()
    while waiting:
        path, value, names = waiting.pop()
        value = getattr(value, "py_func", value) if callable(value) else value
        if isinstance(value, FunctionType):
            if value in seen or str(value.__module__).partition(".")[0] in _COMPILED_IN:
                continue
            seen.add(value)
            yield value
            names = frozenset(name for code in _nested(value.__code__) for name in code.co_names)
            scope = {name: value.__globals__[name] for name in names & value.__globals__.keys()}
            cells = (cell.cell_contents for cell in value.__closure__ or ())
            scope.update(zip(value.__code__.co_freevars, cells, strict=True))
            scope["(defaults)"] = value.__defaults__
            waiting += [(f"{value.__qualname__}.{key}", item, names) for key, item in scope.items()]
        elif isinstance(value, ModuleType):
            if value.__name__.partition(".")[0] not in _COMPILED_IN:
                waiting += [
                    (f"{path}.{name}", vars(value)[name], names - {name})
                    for name in names & vars(value).keys()
                ]
        elif isinstance(value, tuple):
            waiting += [(f"{path}[{i}]", item, names) for i, item in enumerate(value)]
        elif isinstance(value, np.ndarray):
            yield f"{path}={value.dtype}{value.shape}{value.tobytes().hex()}"
        elif isinstance(value, int | float | complex | str | bytes | np.generic | np.dtype):
            yield f"{path}={value!r}"


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _describe(code: CodeType) -> str:
    constants = [constant for constant in code.co_consts if not isinstance(constant, CodeType)]
    return repr((code.co_name, code.co_code, code.co_names, constants))


@functools.cache
def _file_hash(source: Path) -> str:
    return hashlib.sha256(source.read_bytes()).hexdigest()


@functools.cache
def _machine() -> str:
    processor = binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()
    return repr((numba.__version__, sys.version, processor))
