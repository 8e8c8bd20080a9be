"""The rows of one part of a table, what was found in them, and their joining into a DataFrame."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from fatigue_kernels._core.remarks import Remark
from fatigue_kernels._io.reading.choices import Options
from fatigue_kernels._io.reading.labels import join_labels
from fatigue_kernels._io.reading.survey import Sample
from fatigue_kernels.kernels.jit import Floats, Ints

#: The column of a piece that tells where each row came from, if that is wanted.
PLACE = "\0place"
#: A note lists its rows if it has no more.
NAMED_ROWS = 5
#: For a bad row: advice, and the options that might mend it.
Remedy = tuple[str, Sequence[Options]]


@dataclass
class Findings:
    """What the checks on a whole data set need to know of one piece. It is small."""

    table: str
    flagged: bool
    rows: int = 0
    #: A message for each bad row, in the order of the file; and how many are among ``rows``.
    faults: list[str] = field(default_factory=list)
    kept_bad: int = 0
    #: Why it would not do to leave the bad rows out, if so.
    needed: str = ""
    remedy: Remedy = ("", ())
    #: The place and the words of the first text that was passed over but speaks of runouts.
    mention: tuple[str, str] | None = None
    #: The rows that a condition left out.
    left_out: int = 0
    #: The values of the columns whose words the caller explained.
    words: set[str | float] = field(default_factory=set)
    #: For each remark: how many rows it applies to, and the first of them.
    remarks: dict[Remark, tuple[int, list[str]]] = field(default_factory=dict)
    sample: Sample | None = None
    label_types: dict[str, Any] = field(default_factory=dict)
    #: The names of the crack paths, unless they are split into series.
    paths: Sequence[str] = ()
    runouts: int = 0
    inspected: int = 0
    longest: float = -math.inf
    #: Only where nothing marks a runout.
    longest_lives: Floats = field(default_factory=lambda: np.empty(0))
    shortest_failure: float = math.inf
    shortest_runout: float = math.inf


@dataclass
class Piece:
    """Rows of the result: NumPy arrays of numbers and flags, and Arrow arrays of labels."""

    columns: dict[str, Any]
    #: By position: the message of each bad row that was kept.
    bad: dict[int, str]

    def __len__(self) -> int:
        return len(self.columns["cycles"])

    def take(self, rows: Ints) -> Piece:
        hit = np.flatnonzero(np.isin(rows, list(self.bad))) if self.bad else ()
        return Piece(
            {name: column.take(rows) for name, column in self.columns.items()},
            {int(place): self.bad[int(rows[place])] for place in hit},
        )


class BadRows(dict[Any, str]):
    """pandas copies ``attrs`` deeply at every step, which must not cost a pass over these."""

    def __deepcopy__(self, memo: object) -> BadRows:
        return self


def join(
    pieces: Sequence[Piece], label_types: dict[str, Any], first: Sequence[str]
) -> pd.DataFrame:
    """One table, with the columns ``first`` in front. The pieces are emptied, to save memory."""
    pieces, bad, start = [piece for piece in pieces if len(piece)], BadRows(), 0
    for piece in pieces:
        bad.update({start + place: message for place, message in piece.bad.items()})
        start += len(piece)
    order = dict.fromkeys((*first, "specimen", "level", "stress", "cycles", "runout", "crack"))
    order.update(dict.fromkeys(pieces[0].columns))
    columns = {}
    for name in [name for name in order if name in pieces[0].columns]:
        parts = [piece.columns.pop(name) for piece in pieces]
        labels = name in label_types
        columns[name] = join_labels(parts, label_types[name]) if labels else np.concatenate(parts)
        del parts
        pa.default_memory_pool().release_unused()
    places = columns.pop(PLACE, None)
    frame = pd.DataFrame(columns, index=places, copy=False)
    if bad:
        frame.attrs["bad_rows"] = BadRows(zip(frame.index[list(bad)], bad.values(), strict=True))
    return frame
