"""The readers that users call."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Unpack

import pandas as pd

from fatigue_kernels._core.covariates import named_terms, terms_used
from fatigue_kernels._core.dataset import SPECIMEN_COLUMNS, By, by_columns
from fatigue_kernels._core.errors import InputError
from fatigue_kernels._core.parallel import Progress, using_threads
from fatigue_kernels._core.remarks import Remark, message
from fatigue_kernels._io.reading.choices import Refusal
from fatigue_kernels._io.reading.passes import Threads, read_through
from fatigue_kernels._io.reading.pieces import BadRows, join
from fatigue_kernels._io.reading.request import (
    CrackOptions,
    ReadOptions,
    Request,
    SpecimenOptions,
    TableOptions,
)
from fatigue_kernels._io.reading.sources import Source, list_files
from fatigue_kernels._models.model import Model
from fatigue_kernels._models.registry import ModelLike, get_model

# pandas copies ``attrs`` at every step, so they cannot list a million skipped rows.
_KEPT_SKIPS = 20


def read_specimens(
    source: Source, *, by: By = None, **options: Unpack[SpecimenOptions]
) -> pd.DataFrame:
    """A table with the columns ``by``, ``stress``, ``cycles`` and ``runout``.

    ``source`` is delimited text, a workbook, Parquet or SQLite; a folder of these; an open file;
    ``-`` for standard input; or a table of pandas, polars or Arrow, or an array. ``sheet`` chooses
    a sheet or table, and ``where`` its rows: ``COLUMN=VALUE``, or with ``!=``, ``<`` or ``>``.

    ``stress``, ``cycles``, ``count``, ``specimen``, and ``runout`` (true means runout) or
    ``failed`` (true means failure) name columns, by heading or number, where the headings leave
    doubt. The last two also take ``COLUMN=WORD``, or a list of such. With ``runout_at``, lives of
    that many cycles or more are runouts. ``decimal`` and ``encoding`` overrule a guess. Every
    guess is logged as a warning, and kept in ``attrs["notes"]``.
    ``attrs["source"]["read"]`` says in one line what was read.

    For failures found at inspections, ``failed_after`` names the column of the last life at which
    each was sound: 0 if it was never inspected, and empty if its life is exact. With an empty
    life, it is a runout there.

    ``covariates`` (each ``COLUMN``, ``ln(COLUMN)`` or ``category(COLUMN)``), ``group`` and
    ``ratio`` keep further columns, under the names given; that of the stress ratio is called
    ``ratio``. ``stress_is`` is maximum, amplitude or range. The table remembers these for ``fit``.

    A bad row is an ``InputError``, unless ``skip_bad_rows`` leaves it out. With ``by`` it stays,
    with NaN for its cycles, and makes only its own series unfit.
    """
    try:
        return read(source, Request("s-n", tuple(by_columns(by)), **options))
    except Refusal as refusal:
        if any("model" in reading.options for reading in refusal.readings):
            refusal.args = (f"{refusal} with read_data",)
        raise


def read_cracks(source: Source, *, by: By = None, **options: Unpack[CrackOptions]) -> pd.DataFrame:
    """A table with the columns ``by``, ``specimen``, ``cycles`` and ``crack``.

    ``specimen``, ``cycles`` and ``crack`` name columns. All else is as for ``read_specimens``.
    """
    return read(source, Request("cracks", tuple(by_columns(by)), **options))


def read_data(
    source: Source,
    model: ModelLike | None = None,
    *,
    by: By = None,
    threads: int | None = None,
    progress: Progress | None = None,
    **options: Unpack[ReadOptions],
) -> pd.DataFrame:
    """Specimens or crack paths: what ``model`` takes, or without one, what the source holds.

    A one-level model needs no column of stress, and a pass-fail model none of life.
    """
    request = make_request([] if model is None else [get_model(model)], by, options)
    with using_threads(threads):
        return read(source, request, progress)


def read_spectrum(
    source: Source,
    *,
    stress: str | None = None,
    count: str | None = None,
    **options: Unpack[TableOptions],
) -> pd.DataFrame:
    """A load spectrum: a table with the columns ``stress`` and ``count``, the cycles at each.

    Either may be zero, and a count a fraction. Columns of maximum and minimum stress give the
    range. All else is as for ``read_specimens``.
    """
    frame = read(source, Request("spectrum", (), stress=stress, cycles=count, **options))
    if "minimum" in frame:
        frame["stress"] = (frame["stress"] - frame.pop("minimum")).abs()
        labels = frame.attrs["labels"]
        unit = re.sub(r"(?i).*(?:max(?:imum|\.)?|oberspannung)|stress", "", labels["stress"])
        labels["stress"] = " ".join(["Stress range", *unit.replace("_", " ").split()])
    return frame.rename(columns={"cycles": "count"})


def make_request(models: Sequence[Model], by: By, options: ReadOptions) -> Request:
    """For data that serve all these models."""
    if unknown := options.keys() - ReadOptions.__annotations__.keys():
        known = ", ".join(ReadOptions.__annotations__)
        raise TypeError(f"unknown keyword {min(unknown)!r}; those for the data are {known}")
    kinds = {model.data for model in models} - {"any"}
    if "cracks" in kinds and len(kinds) > 1:
        raise InputError("models of crack growth and models of life cannot be compared")
    kind = "s-n" if len(kinds) > 1 else next(iter(kinds), None)
    request = Request(kind, tuple(by_columns(by)), **options)
    named = named_terms(request.choices)
    declared = [term for model in models for term, name in terms_used(model, named).items() if name]
    return replace(request, declared=tuple(declared)) if declared else request


def read(source: Source, request: Request, progress: Progress | None = None) -> pd.DataFrame:
    listing, workers = list_files(source), Threads(progress)
    options = {
        name: str(value) if value == math.inf else value for name, value in request.given().items()
    }
    options.pop("sheet", None)
    given = listing.files[0].content
    if isinstance(given, pd.DataFrame):
        request = _with_own_names(request, given)
    review = read_through(listing, request, workers)
    layout, sheet = review.layouts[0], workers.tables[0].sheet
    frame = join(workers.pieces, review.label_types, request.by)
    frame.attrs.update(
        request.choices, labels=layout.axes, notes=list(map(message, _kept_notes(review.notes)))
    )
    frame.attrs["source"] = {
        **listing.about,
        "sheet": sheet,
        "options": options,
        "holds": layout.kind,
        "read": review.statement,
    }
    if isinstance(given, pd.DataFrame):
        _restore(frame, given, layout.label_columns)
    return frame


def _kept_notes(notes: Sequence[Remark]) -> Sequence[Remark]:
    skips = [note for note in notes if note.code == "bad-row-skipped"]
    if len(skips) <= _KEPT_SKIPS:
        return notes
    others = [note for note in notes if note.code != "bad-row-skipped"]
    more = replace(skips[0], fact=f"skipped {len(skips) - _KEPT_SKIPS:,} more rows")
    return [*others, *skips[:_KEPT_SKIPS], more]


def _with_own_names(request: Request, given: pd.DataFrame) -> Request:
    """In a table with the columns that a reader gives, no other column is their rival."""
    if request.kind in ("cracks", "spectrum") or request.crack:
        return request
    if not all(name in given for name in SPECIMEN_COLUMNS):
        return request
    named = set(request.given("stress", "cycles", "count", "specimen").values())
    own: dict[str, Any] = {
        role: role for role in ("stress", "cycles") if not request.given(role) and role not in named
    }
    return replace(request, **own)


def _restore(frame: pd.DataFrame, given: pd.DataFrame, labels: dict[str, int]) -> None:
    """Give the rows the caller's own index and labels again, in the caller's own types."""
    places = frame.index.to_numpy()
    for name, column in labels.items():
        frame[name] = given.iloc[places, column].array
    frame.index = given.index[places]
    if bad := frame.attrs.get("bad_rows"):
        frame.attrs["bad_rows"] = BadRows(zip(given.index[list(bad)], bad.values(), strict=True))
    known = given.attrs
    frame.attrs["notes"] = list(dict.fromkeys([*known.get("notes", ()), *frame.attrs["notes"]]))
    if "source" in known:  # a reader made it, and knew the file's own headings
        frame.attrs["source"] = known["source"]
    frame.attrs["labels"].update(
        (name, known["labels"][heading])
        for name, heading in list(frame.attrs["labels"].items())
        if heading in known.get("labels", ())
    )
    for key in known.keys() - {"bad_rows"}:
        frame.attrs.setdefault(key, known[key])
