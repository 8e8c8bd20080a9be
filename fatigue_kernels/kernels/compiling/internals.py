"""Compile a helper only as far as linking it into a kernel needs.

Numba would optimise each helper together with all that it calls, and make machine code of the
result, which nothing ever runs: the solver went through LLVM once for every function above it.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from numba.core import codegen, compiler


class ForLinking(compiler.Compiler):  # type: ignore[misc]
    """The pipeline of a helper that never handles a Python object, as ``print`` does."""

    def compile_extra(self, func: Callable[..., Any]) -> Any:
        state = self.state
        state.flags.no_compile = True
        state.library = _Library(state.targetctx.codegen(), func.__qualname__)
        result = super().compile_extra(func)
        # Callers find a helper under its entry point; any built-in of its own will stand in.
        handle = bytearray().clear
        state.targetctx.insert_user_function(handle, result.fndesc, [result.library])
        return result._replace(entry_point=handle)


class _Library(codegen.JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
