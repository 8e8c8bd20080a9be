"""Starting values for a batch, from a model's ``start`` in any of its forms."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from fatigue_kernels._core.errors import Unfit
from fatigue_kernels._core.estimates import Values
from fatigue_kernels._core.hooks import Nonsense
from fatigue_kernels._inference.numerical.problem import Problem
from fatigue_kernels._inference.tracing.graph import Untraceable
from fatigue_kernels._inference.tracing.series_at_once import Differ, Many
from fatigue_kernels.kernels.jit import Floats, Ints

# Fewer series than this are quicker one by one.
_FEW = 8
_BITS = 32


@functools.lru_cache(maxsize=256)
def _required_arguments(start: Callable[..., Any]) -> tuple[str, ...]:
    listed = inspect.signature(start).parameters.values()
    return tuple(each.name for each in listed if each.default is each.empty)


class Starts:
    """``params`` has the axes start, series and parameter; NaN where a series has fewer starts."""

    def __init__(
        self, problem: Problem, series: Ints, held: Floats, optional: Sequence[str] = ()
    ) -> None:
        self._absent = dict.fromkeys(optional, np.nan)
        self._problem, self._model, self._series = problem, problem.model, series
        self._known = {**dict(zip(self._model.names, held.T, strict=True)), **problem.references}
        self.params = np.full((1, len(series), len(self._model.parameters)), np.nan)
        #: Why the model refused a series, by its place in ``series``.
        self.refused: dict[int, str] = {}
        #: How many series had a call of their own.
        self.single_calls = 0
        start = self._model.start
        required = _required_arguments(getattr(start, "__func__", start))[inspect.ismethod(start) :]
        whole = required in (("batch",), ("p", "batch"))
        self._takes_p = required[:1] == ("p",) and (whole or len(required) == 4)
        (self._whole if whole else self._at_once)(np.arange(len(series)))
        self.round()

    def round(self) -> None:
        """Drop the last digits, in which a series' start depends on the company that it was in."""
        mantissa, exponent = np.frexp(self.params)
        rounded = np.ldexp(np.rint(np.ldexp(mantissa, _BITS)), exponent - _BITS)
        lower, upper = np.array([(each.lower, each.upper) for each in self._model.parameters]).T
        inside = (
            (lower < self.params) & (self.params < upper) & (lower < rounded) & (rounded < upper)
        )
        np.copyto(self.params, rounded, where=inside)

    def _call(self, p: Mapping[str, Any], *arguments: Any) -> list[Mapping[str, Any]]:
        found = self._model.start(*([Values(p)] if self._takes_p else []), *arguments)
        several = isinstance(found, list | tuple) or inspect.isgenerator(found)
        starts: list[Any] = list(found) if several else [found]
        if not starts:
            raise Nonsense("start gave no values")
        for start in starts:
            if not hasattr(start, "__contains__"):
                raise Nonsense("start must give its values by name, as a dict")
            if missing := [
                name for name in self._model.names if name not in start and name not in self._absent
            ]:
                raise Nonsense(f"start gave no value for {', '.join(missing)}")
        return starts

    def _store(self, places: Ints | int, starts: list[Mapping[str, Any]]) -> None:
        if (more := len(starts) - len(self.params)) > 0:
            self.params = np.pad(self.params, ((0, more), (0, 0), (0, 0)), constant_values=np.nan)
        self.params[:, places] = np.nan
        for number, start in enumerate(starts):
            for i, name in enumerate(self._model.names):
                value = start[name] if name in start else self._absent[name]
                self.params[number, places, i] = value.values if isinstance(value, Many) else value

    def _whole(self, places: Ints) -> None:
        series = self._series[places]
        p = {name: value[series] for name, value in self._known.items()}
        try:
            self._store(places, self._call(p, self._problem.batch.take(series)))
        except Unfit as reason:
            if len(places) == 1:
                self.refused[int(places[0])] = str(reason)
                return
            for half in np.array_split(places, 2):
                self._whole(half)

    def _one(self, place: int) -> None:
        series, self.single_calls = int(self._series[place]), self.single_calls + 1
        columns = self._problem.specimens.take(slice(series, series + 1)).columns
        specimens = [columns.pop(name) for name in ("stress", "cycles", "runout")]
        p = {**columns, **{name: value[series] for name, value in self._known.items()}}
        try:
            self._store(place, self._call(p, *specimens))
        except Unfit as reason:
            self.params[:, place], self.refused[place] = np.nan, str(reason)

    def _at_once(self, places: Ints) -> None:
        """Try stand-ins for all the series; the first must then give the same on its own."""
        if len(places) >= _FEW:
            try:
                self._store(places, self._on_stand_ins(self._series[places]))
                claimed = self.params[:, places[0]].copy()
                self._one(int(places[0]))
                if np.allclose(claimed, self.params[:, places[0]], 1e-7, 1e-12, equal_nan=True):
                    return
            except Differ as differ:
                _, group, counts = np.unique(differ.values, return_inverse=True, return_counts=True)
                if len(counts) > 1:
                    for part in np.split(places[np.argsort(group)], np.cumsum(counts)[:-1]):
                        self._at_once(part)
                    return
            except (Untraceable, Exception):
                pass  # a fault of the model's own shows again below
        for place in places.tolist():
            self._one(place)

    def _on_stand_ins(self, series: Ints) -> list[Mapping[str, Any]]:
        rows = self._problem.specimens.take(series)
        sizes = rows.sizes
        p = {name: Many(column, sizes) for name, column in rows.columns.items()}
        specimens = [p.pop(name) for name in ("stress", "cycles", "runout")]
        p.update({name: Many(value[series]) for name, value in self._known.items()})
        return self._call(p, *specimens)
