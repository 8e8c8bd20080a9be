"""The decorators that compile kernels."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from fatigue_kernels.kernels.compiling.dispatcher import Dispatcher, helper_options

__all__ = ["Flags", "Floats", "Ints", "helper", "helper_with", "in_lane", "inline", "kernel"]

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

_Function = TypeVar("_Function", bound=Callable[..., Any])
# Full fastmath would break isnan and isfinite, on which every safeguard rests.
_OPTIONS: dict[str, Any] = {"fastmath": {"contract"}, "error_model": "numpy"}


def kernel(function: _Function) -> _Function:
    """Compile an entry point on its first call, cache it on disk, and release the GIL."""
    dispatcher = Dispatcher(function, {"nogil": True, "no_cfunc_wrapper": True, **_OPTIONS})

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        return dispatcher.call(arguments)

    vars(call)["_dispatcher"] = dispatcher.quick
    return cast(_Function, call)


def helper(function: _Function) -> _Function:
    """Make a function callable from kernels. From Python it runs uncompiled.

    A helper may not allocate or return arrays: that spares it all reference counting.
    """
    return helper_with(function)


def in_lane(function: _Function) -> _Function:
    """A helper that LLVM must inline, since a call would stop the loop around it vectorising."""
    return helper_with(function, forceinline=True)


def helper_with(function: _Function, **options: Any) -> _Function:
    """A helper with further options of Numba's."""
    options = {**helper_options(function), "no_cfunc_wrapper": True, **_OPTIONS, **options}
    return cast(_Function, register_jitable(**options)(function))


def inline(function: _Function) -> _Function:
    """Paste a function into its callers: the only cacheable way to pass it another function."""
    return cast(_Function, numba.njit(inline="always", **_OPTIONS)(function))
