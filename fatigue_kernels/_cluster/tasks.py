"""What the workers of a cluster run. Each task depends only on its arguments, so Dask can run it
again when a worker is lost. A share is a table of whole series.
"""

from __future__ import annotations

import contextlib
import copy
import logging
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from fatigue_kernels._core.covariates import label_text
from fatigue_kernels._core.dataset import kind_in, make_dataset
from fatigue_kernels._core.errors import InputError, log
from fatigue_kernels._core.parallel import using_threads
from fatigue_kernels._io.reading.columns.layout import Layout
from fatigue_kernels._io.reading.formats.table import Table
from fatigue_kernels._io.reading.parts import Part, read_part
from fatigue_kernels._io.reading.pieces import PLACE, Findings, Piece, join
from fatigue_kernels._io.reading.request import Request
from fatigue_kernels._io.reading.sources import list_files, open_table
from fatigue_kernels._models.registry import ModelLike, models
from fatigue_kernels._results.comparison import compare
from fatigue_kernels._results.fitting import fit_batch

__all__ = ["list_files", "open_table"]

Analysis = Callable[[pd.DataFrame, list[str]], pd.DataFrame]


def guarded(task: Callable[..., Any], *arguments: Any) -> Any:
    """Hand bad input on as a value: raised, it would be logged with a traceback."""
    for argument in arguments:
        if isinstance(argument, InputError):
            return argument
    try:
        return task(*arguments)
    except InputError as error:
        return copy.copy(error)  # without its traceback


def outline(opened: tuple[Table, Layout]) -> tuple[Layout, int]:
    return opened[1], opened[0].parts


def read(
    opened: tuple[Table, Layout], part: int, layout: Layout, request: Request, files: int
) -> Part:
    return read_part(opened[0], part, layout, request, files)


def findings(part: Part) -> list[Findings]:
    return [found for _, found in part]


def split(
    *parts: Part, start: int, by: Sequence[str], label_types: Mapping[str, Any], count: int
) -> list[list[Piece]]:
    """Deal rows into ``count`` hands, by a hash of their keys that every process agrees on.

    They are numbered from ``start``, as they would be in one table.
    """
    hands: list[list[Piece]] = [[] for _ in range(count)]
    for piece in (piece for part in parts for piece, _ in part if len(piece)):
        piece = Piece({**piece.columns, PLACE: np.arange(start, start + len(piece))}, piece.bad)
        start += len(piece)
        keys = {}
        for name in by:
            key = piece.columns[name]
            if name in label_types:
                key = key.cast(label_types[name]).to_numpy(zero_copy_only=False)
            keys[name] = np.where(np.isnan(key), np.nan, key + 0) if key.dtype.kind == "f" else key
        share = pd.util.hash_pandas_object(pd.DataFrame(keys), index=False).to_numpy() % count
        order = np.argsort(share, kind="stable")
        ends = np.cumsum(np.bincount(share.astype(np.intp), minlength=count))
        for hand, rows in zip(hands, np.split(order, ends[:-1]), strict=True):
            if len(rows):
                hand.append(piece.take(rows))
    return hands


def merge(
    *hands: list[Piece], by: Sequence[str], label_types: dict[str, Any]
) -> pd.DataFrame | None:
    # Joining empties the pieces, and these may be needed again.
    pieces = [Piece(dict(piece.columns), piece.bad) for hand in hands for piece in hand]
    return join(pieces, label_types, by) if pieces else None


def labels_of_share(share: pd.DataFrame | None, columns: Sequence[str]) -> dict[str, list[str]]:
    if share is None:
        return {}
    return {name: [*map(label_text, share[name].dropna().unique())] for name in columns}


def kind_of_share(share: pd.DataFrame | None, by: Sequence[str], cracks: bool) -> str | None:
    """None if it has no sound series to judge by."""
    if share is None:
        return None
    with using_threads(1), _notes():
        dataset = make_dataset(share, by, cracks)
    return kind_in(dataset).name if cracks or len(dataset.problems) < len(dataset.batch) else None


def analyse(
    share: pd.DataFrame | None,
    analysis: Analysis,
    by: Sequence[str],
    attrs: Mapping[Any, Any],
    threads: int,
) -> tuple[pd.DataFrame, list[str]] | None:
    """The table and its notes. Its keys get neutral names: the client judges clashes."""
    if share is None:
        return None
    keys = {f"key {place}": share[name] for place, name in enumerate(by)}
    with _notes():
        models()  # the client has already said which plugins were left out
    with using_threads(threads), _notes() as notes:
        share = share.assign(**keys)
        # A reader has looked at all these columns already.
        share.attrs.update(attrs, labels={name: name for name in share})
        return analysis(share, list(keys)), notes


def fit_share(
    model: ModelLike, method: str, options: Mapping[str, Any], share: pd.DataFrame, by: list[str]
) -> pd.DataFrame:
    table: pd.DataFrame = getattr(fit_batch(share, model, by), method)(**options)
    return table


def compare_share(
    chosen: ModelLike | Sequence[ModelLike] | None,
    options: Mapping[str, Any],
    share: pd.DataFrame,
    by: list[str],
) -> pd.DataFrame:
    return compare(share, chosen, by, **options)


@contextlib.contextmanager
def _notes() -> Iterator[list[str]]:
    """Collect this thread's notes, in place of printing them on the worker."""
    notes, thread = [], threading.get_ident()

    class Collector(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if record.thread == thread and record.levelno >= logging.WARNING:
                notes.append(record.getMessage())

    collector = Collector()
    log.addHandler(collector)
    try:
        yield notes
    finally:
        log.removeHandler(collector)
