"""All that rests on Numba's private names. It halves the time to compile and to load a kernel.

Only ``dispatcher`` imports this, and does without it if anything here fails.
"""

from __future__ import annotations

import contextlib
import gc
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from numba.core import caching, codegen, compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.cpu import CPUTargetOptions
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys

from fatigue_kernels.kernels import cache
from fatigue_kernels.kernels.compiling.interrupts import holding_interrupts, interruptible
from fatigue_kernels.kernels.compiling.tally import tally
from fatigue_kernels.kernels.compiling.together import offer

__all__ = ["HELPER_OPTIONS", "Kernel", "global_compiler_lock", "helper_pipeline"]

# An override of a method that has been renamed would raise no error of its own.
for _owner, _name in (
    (codegen.JITCodeLibrary, "_optimize_final_module"),
    (codegen.JITCodeLibrary, "_finalize_final_module"),
    (compiler.CompileResult, "_find_referenced_environments"),
    (compiler.Compiler, "compile_extra"),
    (caching.FunctionCache, "_load_overload"),
    (CPUTargetOptions, "_nrt"),
):
    getattr(_owner, _name)

#: A helper allocates nothing, so it needs no reference counts.
HELPER_OPTIONS = {"_nrt": False}


class Kernel(CPUDispatcher):  # type: ignore[misc]
    """When it meets arguments of new types, it is loaded, or else compiled."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        with holding_interrupts():
            super().__init__(function, targetoptions={"nopython": True, **options})
        self._entry = None
        if folder := cache.folder_of(function):
            with contextlib.suppress(RuntimeError):  # no source file, as in a notebook
                self._entry = _Entry(function, folder)

    def compile(self, sig: tuple[Any, ...]) -> Any:
        entry, until_ctrl_c = self._entry, interruptible()
        if not self._load(sig):
            if entry and cache.is_own(self.py_func):
                offer(self.py_func, sig)
            alone = cache.exclusive(entry.folder) if entry else contextlib.nullcontext()
            with tally.counting(), alone:
                if not self._load(sig):
                    tally.announce(kept=bool(entry or cache.folder_of(self.py_func)))
                    with global_compiler_lock, until_ctrl_c, _without_collecting():
                        super().compile(sig)
                        if entry:
                            entry.save(sig, self.overloads[sig])
        return self.overloads[sig].entry_point

    def _load(self, signature: tuple[Any, ...]) -> bool:
        with global_compiler_lock, holding_interrupts():
            if self._entry and signature not in self.overloads:
                result = self._entry.load(signature, self.targetctx)
                if result is not None:
                    self.add_overload(result)
        return signature in self.overloads


@contextlib.contextmanager
def _without_collecting() -> Iterator[None]:
    """Numba makes millions of objects, and the garbage collector would walk them over and over."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class _Entry(caching.FunctionCache):  # type: ignore[misc]
    """One kernel's folder in the cache. A damaged entry or a full disk costs time only."""

    def __init__(self, function: Callable[..., Any], folder: Path) -> None:
        self.folder, self._own = folder, cache.is_own(function)
        with cache.filing_in(folder):
            super().__init__(function)
        # Numba would file the entry by the source's path and date, which each install changes.
        self._cache_file = caching.IndexDataCacheFile(str(folder), "kernel", source_stamp=0)

    def load(self, signature: Any, context: Any) -> Any:
        # Numba would first import all that it can compile, which takes a third of a short command.
        # A stranger's kernel may call into any of that; ours need only the memory manager.
        if self._own:
            rtsys.initialize(context)
        else:
            context.refresh()
        try:
            return self._load_overload(signature, context)
        except Exception:
            for damaged in self.folder.glob("*.nb[ic]"):
                with contextlib.suppress(OSError):
                    damaged.unlink()
            return None

    def save(self, signature: Any, result: Any) -> None:
        if self._own:  # loading the callees' environments, which ours never use, imports as much
            result = _WithoutEnvironments(*result)
        with contextlib.suppress(Exception):
            self.save_overload(signature, result)
        cache.prune(self.folder.parents[1])


class _WithoutEnvironments(compiler.CompileResult):  # type: ignore[misc]
    def _find_referenced_environments(self) -> list[Any]:
        return []


def helper_pipeline(for_linking: bool, *arguments: Any) -> Any:
    return (_ForLinking if for_linking else compiler.Compiler)(*arguments)


class _ForLinking(compiler.Compiler):  # type: ignore[misc]
    """Compiles a helper only as far as linking it into a kernel needs.

    Numba would optimise each helper with all that it calls, and make machine code that nothing
    runs. Such a helper may not handle a Python object, as ``print`` does.
    """

    _tried = False

    def compile_extra(self, func: Callable[..., Any]) -> Any:
        state = self.state
        state.flags.no_compile = True
        state.library = _Library(state.targetctx.codegen(), func.__qualname__)
        result = super().compile_extra(func)
        if not _ForLinking._tried:  # a fault must show before Numba has kept any such helper
            result.library.finalize()
            _ForLinking._tried = True
        # Callers find a helper under its entry point; any built-in of its own will stand in.
        handle = bytearray().clear
        state.targetctx.insert_user_function(handle, result.fndesc, [result.library])
        return result._replace(entry_point=handle)


class _Library(codegen.JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
