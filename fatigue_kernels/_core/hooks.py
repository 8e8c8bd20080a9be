"""The hook specifications, and calls to them that a faulty plugin cannot derail."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np
import pluggy

from fatigue_kernels._core.batch import Batch
from fatigue_kernels._core.contract import ModelContract
from fatigue_kernels._core.errors import InputError
from fatigue_kernels._core.estimates import Estimates
from fatigue_kernels._core.query import Answers, Confidence, Query
from fatigue_kernels._core.remarks import Remark, as_error
from fatigue_kernels.kernels.jit import Floats

GROUP = "fatigue_kernels"
_HOOKS = ("fit", "compare", "predict")
_hookspec = pluggy.HookspecMarker(GROUP)
#: Optional on a model's hooks: a marked method with a misspelt name is reported.
hookimpl = pluggy.HookimplMarker(GROUP)
_Result = TypeVar("_Result")


class _Specs:
    """``ModelContract`` documents each hook. Arguments may be added; none is ever removed."""

    @_hookspec(firstresult=True)
    def fit(self, batch: Batch, held: Floats, start: Floats, pin: Floats) -> Estimates | None: ...

    @_hookspec(firstresult=True)
    def compare(
        self, batch: Batch, estimates: Estimates, confidence: Confidence | None
    ) -> Mapping[str, Floats] | None: ...

    @_hookspec(firstresult=True)
    def predict(self, batch: Batch, estimates: Estimates, query: Query) -> Answers | None: ...


class _Manager(pluggy.PluginManager):
    def parse_hookimpl_opts(self, plugin: object, name: str) -> Any:
        if not callable(getattr(type(plugin), name, None)):
            return None
        marked = super().parse_hookimpl_opts(plugin, name)
        return {} if marked is None and name in _HOOKS else marked


def hooks(model: ModelContract) -> Any:
    """The hook relay of one model. Each has its own, since a call is meant for it alone."""
    if "_relay" not in vars(model):
        manager = _Manager(GROUP)
        manager.add_hookspecs(_Specs)
        manager.register(model, model.name)
        manager.check_pending()
        vars(model)["_relay"] = manager.hook
    return vars(model)["_relay"]


def fit_takes(model: ModelContract, argument: str) -> bool:
    return argument in hooks(model).fit.get_hookimpls()[0].argnames


class Nonsense(Exception):
    """A hook returned something that breaks its contract."""


def check_array(name: str, array: object, shape: tuple[int, ...], kinds: str = "f") -> None:
    if not (isinstance(array, np.ndarray) and array.shape == shape and array.dtype.kind in kinds):
        raise Nonsense(f"{name} is not an array of the right type and of shape {shape}")


def isolate(
    model: ModelContract,
    count: int,
    call: Callable[[slice], _Result],
    broken: Callable[[str], _Result],
    first: int = 0,
) -> list[tuple[slice, _Result]]:
    """Call a hook on ``count`` series; if it raises, halve until only the guilty ones are lost.

    ``broken`` makes the result for one such series from a message.
    """
    chosen = slice(first, first + count)
    try:
        with np.errstate(all="ignore"):
            return [(chosen, call(chosen))]
    except (InputError, MemoryError):
        raise
    except (Exception, SystemExit) as error:
        if count == 1:
            nonsense = isinstance(error, Nonsense)
            fault = "returned nonsense" if nonsense else f"raised {type(error).__name__}"
            said = Remark("plugin-fault", f"the plugin {model.name} {fault}: {error}")
            return [(chosen, broken(as_error(said)))]
    half = count // 2
    earlier = isolate(model, half, call, broken, first)
    return earlier + isolate(model, count - half, call, broken, first + half)
