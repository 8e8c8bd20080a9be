"""The one way in for the data of a fit, a comparison or a report.

A table that already has a reader's columns is not read again, and costs nothing.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fatigue_kernels._core.covariates import name_columns, named_terms, numbers, split_term
from fatigue_kernels._core.dataset import CRACK_COLUMNS, By, by_columns, holds_cracks
from fatigue_kernels._core.errors import InputError, log
from fatigue_kernels._core.remarks import Remark, message
from fatigue_kernels._inference.unlike_tests import first_tests
from fatigue_kernels._io.reading.choices import Choice
from fatigue_kernels._io.reading.columns.headings import is_named
from fatigue_kernels._io.reading.formats.frames import NAME, in_memory
from fatigue_kernels._io.reading.readers import make_request, read
from fatigue_kernels._io.reading.request import SURVEYED_COLUMNS, ReadOptions, Request
from fatigue_kernels._io.reading.review import about, check_stops
from fatigue_kernels._io.reading.sources import Source, is_file
from fatigue_kernels._io.reading.survey import Sample, survey, surveyed_rows, texts_of
from fatigue_kernels._models.model import Model

_OWN = frozenset(("stress", "cycles", "runout", "level", "failed_after"))
# These only say which further columns a model is to use.
_NAMING = frozenset(("covariates", "ratio", "stress_is", "group", "batch"))
# Beyond this many rows, an intake costs little beside the fit.
_FEW_ROWS = 1000


def intake(data: Source, models: Sequence[Model], by: By, options: ReadOptions) -> pd.DataFrame:
    """The data as a reader would give them for these models."""
    if not isinstance(data, pd.DataFrame) and is_file(data):
        return read(data, make_request(models, by, options))
    frame, keys = in_memory(data), by_columns(by)
    names = frame.columns.tolist()
    if not len(frame):
        raise InputError("the data have no rows")
    request = make_request(models, by, options)
    reading = request.given().keys() - _NAMING or request.runout_at is not None
    spare = None if reading else _spare_columns(frame, names, request)
    if spare is None:
        return read(frame, make_request(models, by, {**_remembered(frame), **options}))
    frame = name_columns(frame, request.covariates, request.ratio, request.stress_is, request.batch)
    named = (split_term(term)[0] for term in named_terms(frame.attrs))
    further = [*named, *(kept.name for kept in request.further)]
    try:
        notes = _survey(frame, keys, spare, further) if spare or "runout" not in names else []
    except Choice:  # which a reader puts with the way out
        return read(frame, request)
    known = frame.attrs.get("notes", [])
    if new := [note for note in notes if str(note) not in known]:
        frame = frame.copy(deep=False)
        frame.attrs["notes"] = [*known, *map(message, new)]
        for note in new:
            log.warning("%s", note)
    return frame


def looks_read(data: Source, by: By) -> bool:
    """Whether it has a reader's columns, and none besides in which a survey could find anything.

    If no row is bad, it then needs no ``intake``.
    """
    if not isinstance(data, pd.DataFrame) or any(data.index.names):
        return False
    names, own = data.columns.tolist(), {"stress", "cycles", "runout", *by_columns(by)}
    spare = [name for name in names if name not in own]
    if not own.issubset(names) or (spare and len(data) > _FEW_ROWS):
        return False
    return all(_says_nothing(name, data[name].to_numpy()) for name in spare)


def _says_nothing(name: Any, values: NDArray[Any]) -> bool:
    if values.ndim > 1 or _may_count(name) or name == "failed_after":
        return False
    if name == "specimen":
        return len(set(first_tests(texts_of(values)))) == len(values)
    return values.dtype.kind in "iuf" and bool((values == values[:1]).all())


def _may_count(name: Any) -> bool:
    return any(is_named(str(name), kind) for kind in ("count", "maybe count", "maybe weight"))


def _holds_plain_values(frame: pd.DataFrame) -> bool:
    """Whether a reader would take the numbers as they are. Bad rows are found later."""
    if "failed_after" in frame:
        after, cycles = frame["failed_after"], frame["cycles"]
        if after.dtype.kind not in "if" or cycles.dtype.kind not in "if" or "runout" not in frame:
            return False
        if not (after.isna() | ((after >= 0) & (after < cycles) & (cycles < np.inf))).all():
            return False
    for name in ("stress", "cycles", "runout"):
        if name not in frame:
            continue
        column = frame[name]
        values = column.to_numpy()
        if values.dtype.kind == "O":
            try:
                values = pd.to_numeric(column.astype(object)).to_numpy(float, na_value=np.nan)
            except (ValueError, TypeError):
                return False
        if values.dtype.kind not in "if" or not len(values):
            continue
        if name == "stress" and values[0] < 0 and not (values > 0).any():
            return False
        # A mark on some rows, and an empty cell in the others.
        if name == "runout" and values.dtype.kind == "f" and np.isnan(values.min()):
            return bool((values == 0).any())
    return True


def _remembered(frame: pd.DataFrame) -> Any:
    """The further columns that a reader was asked for."""
    options = {
        key: frame.attrs[key] for key in ("covariates", "stress_is", "batch") if key in frame.attrs
    }
    return {**options, "ratio": "ratio"} if "ratio" in frame.attrs else options


def _spare_columns(frame: pd.DataFrame, names: list[Any], request: Request) -> list[Any] | None:
    """The columns that nothing asks for; None if the table must be read."""
    present, labels = set(names), frame.attrs.get("labels", {})
    asked = {kept.column for kept in request.further if kept.name not in present & {*labels}}
    if not present >= {*request.by, *asked}:
        # A reader's table has what it was asked for, and otherwise ``make_dataset`` says why not.
        return [] if "source" in frame.attrs and present >= {"cycles"} else None
    if request.kind == "cracks" or (not request.kind and holds_cracks(frame)):
        plain = present >= set(CRACK_COLUMNS) and _holds_plain_values(frame[["cycles"]])
        return [] if plain else None
    if not present >= {"stress", "cycles"} or not _holds_plain_values(frame):
        return None
    asked.update(split_term(term)[0] for term in frame.attrs.get("covariates", ()))
    asked.update(["ratio", frame.attrs["ratio"]] if "ratio" in frame.attrs else ())
    spare = [name for name in names if name not in {*_OWN, *request.by, *asked, *labels}]
    if spare and "runout" not in present:
        return None
    if any(map(_may_count, spare)):
        return None
    return [name for name in spare if names.count(name) == 1]


def _survey(
    frame: pd.DataFrame, keys: list[str], spare: list[Any], further: list[str]
) -> list[Remark]:
    if "stress" not in frame or "cycles" not in frame or "crack" in frame.attrs.get("labels", ()):
        return []
    if "runout" not in frame:
        if holds_cracks(frame):
            return []
        advice = check_stops(NAME, numbers(frame, "cycles"), lenient=True)
        fact = "the data have no runout column, so every specimen counts as a failure"
        return [Remark("no-runout-marked", fact, advice)]
    rows = surveyed_rows(len(frame))
    head = frame if len(rows) == len(frame) else frame.iloc[rows]
    columns = {str(name): head[name].to_numpy() for name in spare[:SURVEYED_COLUMNS]}
    sample = Sample(
        [numbers(head, "stress"), numbers(head, "cycles"), numbers(head, "runout") == 1],
        [head[key].to_numpy() for key in keys],
        [head[name].to_numpy() for name in further if name in head and head.columns.is_unique],
        {name: own for name, own in columns.items() if pd.api.types.infer_dtype(own) != "mixed"},
        head is frame,
    )
    return [about(NAME, note) for note in survey([sample])]
