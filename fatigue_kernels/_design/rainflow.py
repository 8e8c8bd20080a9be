"""The cycles of a load history, counted without holding all of it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from fatigue_kernels._core.errors import InputError
from fatigue_kernels._io.reading import History
from fatigue_kernels.kernels.jit import Floats
from fatigue_kernels.kernels.rainflow import close_cycles

# A piece and its turning points stay in the processor's cache.
_PIECE = 1 << 15


class Counter:
    """It keeps the residue: the turning points that have closed no cycle so far."""

    def __init__(self) -> None:
        self._points, self._size = np.empty(2 * _PIECE), 0

    @property
    def residue(self) -> Floats:
        return self._points[: self._size].copy()

    def closed(self, values: Floats) -> Iterator[tuple[Floats, Floats]]:
        """The ranges and means of the cycles that these further values close."""
        if len(values) and not self._size:
            self._points[0], self._size = values[0], 1
        for first in range(0, len(values), _PIECE):
            piece = np.ascontiguousarray(values[first : first + _PIECE], np.float64).view()
            piece.flags.writeable = False  # each kind of array would be compiled anew
            if (needed := self._size + len(piece)) > len(self._points):
                self._points = np.resize(self._points, 2 * needed)
            ranges, means = np.empty(needed // 2), np.empty(needed // 2)
            self._size, found = close_cycles(piece, self._points, self._size, ranges, means)
            yield ranges[:found].copy(), means[:found].copy()


def cycles(pieces: Iterable[Floats], repeats: bool) -> Iterator[tuple[Floats, Floats, float]]:
    """Ranges and means, some at a time, and what each counts for."""
    counter = Counter()
    for piece in pieces:
        yield from ((ranges, means, 1.0) for ranges, means in counter.closed(piece))
    points, count = counter.residue, 0.5
    if repeats and len(points) > 1:
        peak, again = int(np.argmax(points)), Counter()
        from_peak_to_peak = np.append(points[peak:], points[: peak + 1])
        yield from ((ranges, means, 1.0) for ranges, means in again.closed(from_peak_to_peak))
        points, count = again.residue[:2], 1.0  # down to the lowest valley, and back
    yield np.abs(np.diff(points)), (points[1:] + points[:-1]) / 2, count


def opened(history: Any, column: str | None, **reading: Any) -> tuple[str, Iterable[Floats]]:
    """Its heading, and its values in pieces. Plain numbers need no reader."""
    if isinstance(history, Iterator | range) and not hasattr(history, "read"):
        history = list(history)
    if not isinstance(history, list | tuple) and getattr(history, "ndim", 0) != 1:
        found = History(history, column, **reading)
        return found.heading, found
    try:
        masked = isinstance(history, np.ma.MaskedArray)
        values = np.ma.filled(history * 1.0, np.nan) if masked else np.asarray(history)
        if values.dtype.kind in "mMc" or values.ndim != 1:
            raise TypeError(f"it holds {values.dtype} in the shape {values.shape}")
        values = values if values.dtype.kind in "iuf" else values.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"a load history is one series of numbers: {error}") from None
    return str(getattr(history, "name", None) or ""), _unbroken(values)


def _unbroken(values: Floats) -> Iterator[Floats]:
    for first in range(0, len(values), _PIECE):
        piece = values[first : first + _PIECE]
        if not (finite := np.isfinite(piece)).all():
            place = first + int(finite.argmin())
            raise InputError(
                f"the load history has {values[place]} at index {place}; a gap would change its "
                "cycles, so mend the value or delete it"
            )
        yield piece


def rainflow(
    values: Any, repeats: bool = False, *, history_column: str | None = None
) -> pd.DataFrame:
    """The cycles of a load history: a row for each, with its ``range``, ``mean`` and ``count``.

    ``values`` are numbers in the order of time, or a file or table that holds them. What closes
    no cycle counts as half cycles, unless the history ``repeats``: its end then joins its start,
    and every cycle is whole.
    """
    _, pieces = opened(values, history_column)
    ranges, means, counts = zip(*cycles(pieces, repeats), strict=True)
    count = np.repeat(counts, list(map(len, ranges)))
    columns = {"range": np.concatenate(ranges), "mean": np.concatenate(means), "count": count}
    return pd.DataFrame(columns, copy=False)
