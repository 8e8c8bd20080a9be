"""Check a user's table and turn it into a batch with keys."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fatigue_kernels._core.batch import FAILED_AFTER, FURTHER, Batch
from fatigue_kernels._core.covariates import (
    Covariate,
    bad_values,
    numbers,
    read_covariates,
    split_term,
)
from fatigue_kernels._core.errors import InputError, log
from fatigue_kernels._core.grouping import IN_PLACE, Groups, group, ranks
from fatigue_kernels._core.kinds import (
    ANY,
    CRACKS,
    ONE_LEVEL,
    PASS_FAIL,
    S_N,
    DataKind,
    Declares,
    kind_of,
)
from fatigue_kernels._core.parallel import for_chunks
from fatigue_kernels.kernels.jit import Flags, Floats, Ints
from fatigue_kernels.kernels.sorting import carry_column, sort_series
from fatigue_kernels.kernels.uncompiled import run

#: A table of pandas, polars or Arrow, a mapping of columns, an array, or what a reader takes.
Data = Any
By = str | Sequence[str] | None

SPECIMEN_COLUMNS, CRACK_COLUMNS = S_N.columns, CRACKS.columns
_KEPT_ATTRS = ("labels", "source", "notes", "covariates", "ratio", "stress_is", "batch")
_FEW_ROWS = 500
# These are sorted in less time than it takes to share them out.
_ROWS_IN_ONE_CALL = 50_000
_POSITIVE = "is not a positive finite number"
_BEFORE = "does not lie between 0 and the life at which the failure was found; are the two swapped?"


@dataclass
class Origin:
    """Views of the caller's columns. Which row went where is found only if someone asks."""

    groups: Groups
    stress: Floats
    cycles: Floats
    runout: Flags
    others: dict[str, Floats]
    index: pd.Index[Any]
    names: pd.Series[Any] | None

    @cached_property
    def batch(self) -> Batch:
        others = {**self.others, "row": np.arange(len(self.stress), dtype=np.float64)}
        offsets, order, _ = self.groups
        return sort_specimens(offsets, order, self.stress, self.cycles, self.runout, others)[0]


@dataclass
class Dataset:
    """All series of one table. A series with a bad row is kept, with its problem."""

    batch: Batch
    keys: pd.DataFrame | None
    #: Per series; None for crack paths.
    failures: Ints | None
    problems: dict[int, str] = field(default_factory=dict)
    #: What a reader knew: ``labels`` (the file's own headings), ``source`` and ``notes`` on the
    #: data; and what the user named: ``covariates``, ``ratio`` and ``stress_is``.
    attrs: dict[str, Any] = field(default_factory=dict)
    #: The covariates in the batch.
    covariates: tuple[Covariate, ...] = ()
    #: The table that the specimens came from, and which of its series these are if not all.
    origin: Origin | None = None
    origin_series: Ints | None = None

    @property
    def has_cracks(self) -> bool:
        return "crack" in self.batch.columns

    def take(self, series: Ints) -> Dataset:
        return Dataset(
            self.batch.take(series),
            None if self.keys is None else self.keys.take(series).reset_index(drop=True),
            None if self.failures is None else self.failures[series],
            {new: self.problems[old] for new, old in enumerate(series) if old in self.problems},
            self.attrs,
            self.covariates,
            self.origin,
            series if self.origin_series is None else self.origin_series[series],
        )

    def original_rows(self) -> Ints | None:
        """Where each specimen stood in the caller's table; None if that is no longer known."""
        if self.origin is None:
            return None
        batch = self.origin.batch
        batch = batch if self.origin_series is None else batch.take(self.origin_series)
        same = (batch.columns[name] == self.batch.columns[name] for name in SPECIMEN_COLUMNS)
        if not all((equal | np.isnan(batch.stress + batch.cycles)).all() for equal in same):
            log.warning("the data have changed since the fit, so the order of their rows is lost")
            return None
        return batch.columns["row"].astype(np.int64)

    def with_names(self, table: pd.DataFrame) -> pd.DataFrame:
        """Give a table with a row per specimen the caller's own index and names of specimens."""
        if self.origin is None or (rows := self.original_rows()) is None:
            return table
        if self.origin.names is not None and "specimen" not in table:
            table["specimen"] = self.origin.names.array[rows]
        return table.set_axis(self.origin.index[rows])

    def table(self) -> pd.DataFrame:
        """The rows as a table that gives this dataset again."""
        named = self.batch.columns.items()
        columns: dict[str, Any] = {k: column for k, column in named if not k.startswith(FURTHER)}
        columns.update(self.further_labels())
        if self.has_cracks:
            columns["specimen"] = columns.pop("label")
        if self.keys is not None:
            keys = self.keys.take(self.batch.series_of_row).reset_index(drop=True)
            columns = {**{str(name): keys[name] for name in keys}, **columns}
        frame = pd.DataFrame(columns)
        frame.attrs.update(self.attrs)
        if categories := {c.column: list(c.categories) for c in self.covariates if c.categories}:
            frame.attrs["categories"] = categories
        return frame

    def further_labels(self) -> dict[str, Any]:
        """The covariates as the user wrote them."""
        further = self.batch.further
        return {c.column: c.shown(further[c.column]) for c in self.covariates}

    def with_keys(self, table: pd.DataFrame, series: Ints | None = None) -> pd.DataFrame:
        """Put the keys of ``series`` (default: one row each) before the columns of ``table``."""
        if self.keys is None:
            return table
        keys = self.keys if series is None else self.keys.take(series).reset_index(drop=True)
        return put_keys(table, keys)


def put_keys(
    table: pd.DataFrame, keys: pd.DataFrame, first: int = 0, prefix: str = "by_"
) -> pd.DataFrame:
    """Insert ``keys`` at ``first``, renaming aloud any that clashes with a result column."""
    for place, name in enumerate(keys.columns, first):
        heading = name
        if name == "stress" and name in table and np.array_equal(table[name], keys[name]):
            del table[name]
        while heading in table or (heading != name and heading in keys):
            heading = prefix + heading
        if heading != name:
            log.warning("%r is also a result column, so its labels are in %r", name, heading)
        table.insert(place, heading, keys[name])
    return table


def by_columns(by: By) -> list[str]:
    return [] if by is None else [by] if isinstance(by, str) else list(dict.fromkeys(by))


def holds_cracks(frame: pd.DataFrame, models: Sequence[Declares] = ()) -> bool:
    """By what the models take; or if they take any kind, by the table's columns."""
    if kinds := [kind for kind in map(kind_of, models) if kind is not ANY]:
        return kinds[0].has_paths
    # Paths may be split by their stress, and then the reader's labels tell what they are.
    read_as_paths = "crack" in frame.attrs.get("labels", ())
    return "crack" in frame and "specimen" in frame and ("stress" not in frame or read_as_paths)


def kind_in(dataset: Dataset) -> DataKind:
    if dataset.has_cracks:
        return CRACKS
    if dataset.attrs.get("source", {}).get("holds") == PASS_FAIL.name:
        return PASS_FAIL
    stress, offsets = dataset.batch.stress, dataset.batch.offsets
    several = stress[offsets[:-1]] != stress[offsets[1:] - 1]
    several[list(dataset.problems)] = False
    return S_N if several.any() or len(dataset.problems) == len(several) else ONE_LEVEL


def make_dataset(frame: pd.DataFrame, by: By, cracks: bool, terms: Sequence[str] = ()) -> Dataset:
    """``terms`` are the covariates that travel with the specimens."""
    keys = by_columns(by)
    _require_columns(frame, keys, [split_term(term)[0] for term in terms], cracks)
    groups = group(frame, keys)
    dataset = (_crack_paths if cracks else _specimens)(frame, groups, terms)
    if dataset.problems and not keys:
        raise InputError(dataset.problems[0])
    dataset.attrs = {key: frame.attrs[key] for key in _KEPT_ATTRS if key in frame.attrs}
    if not terms:
        for key in ("covariates", "ratio", "batch"):
            dataset.attrs.pop(key, None)
    return dataset


def _require_columns(
    frame: pd.DataFrame, keys: list[str], further: list[str], cracks: bool
) -> None:
    present = frame.columns.tolist()
    needed = [*(CRACK_COLUMNS if cracks else SPECIMEN_COLUMNS), *keys, *further]
    if not cracks and "runout" not in present:
        needed.remove("runout")
    for name in needed:
        if present.count(name) != 1:
            fault = "more than one" if name in present else "no"
            listed = ", ".join(map(str, present))
            hint = (
                "; name that of the stress ratio with `ratio=`"
                if name == "ratio" in further
                else ""
            )
            raise InputError(
                f"the data have {fault} column {name!r}; their columns are {listed}{hint}"
            )
    if len(frame) == 0:
        raise InputError("the data have no rows")


def _runouts(frame: pd.DataFrame) -> tuple[Flags, Flags | None]:
    """The flags, and which of them are neither 0 nor 1 if any is."""
    if "runout" not in frame:
        return np.zeros(len(frame), bool), None
    flags = frame["runout"].to_numpy()
    if flags.dtype == bool:
        return np.ascontiguousarray(flags), None
    if flags.dtype.kind not in "iuf":
        flags = numbers(frame, "runout")
    runout = flags == 1
    if np.count_nonzero(runout) + np.count_nonzero(flags == 0) == len(flags):
        return runout, None
    return runout, flags != runout


def _read_only(array: NDArray[Any]) -> NDArray[Any]:
    # pandas hands out both kinds, and each kind would be compiled anew.
    view = array.view()
    view.flags.writeable = False
    return view


def sort_specimens(
    offsets: Ints,
    order: Ints,
    stress: Floats,
    cycles: Floats,
    runout: Flags,
    others: Mapping[str, Floats] | None = None,
) -> tuple[Batch, Ints]:
    """The specimens in a batch's order, and each series' failures (−1 if it has a bad value).

    The columns ``others`` travel with them, and order those that are otherwise equal.
    """
    given = _read_only(stress), _read_only(cycles), _read_only(runout)
    ordered = np.empty(len(stress)), np.empty(len(stress)), np.empty(len(stress), bool)
    failures = np.empty(len(offsets) - 1, np.int64)
    sources = {name: _read_only(column) for name, column in (others or {}).items()}
    if FAILED_AFTER in sources:  # NaN has no place in an order
        sources[FAILED_AFTER] = _read_only(np.nan_to_num(sources[FAILED_AFTER], nan=np.inf))
    carried = {name: np.empty(len(stress)) for name in sources}

    def sort(chunk: slice) -> None:
        bounds = offsets[chunk.start : chunk.stop + 1]
        rows = np.empty(bounds[-1] - bounds[0], np.int64) if carried else IN_PLACE
        run(
            sort_series,
            len(stress) <= _FEW_ROWS,
            bounds,
            order,
            given,
            ordered,
            failures[chunk],
            rows,
        )
        if carried:
            part, tied = slice(bounds[0], bounds[-1]), np.ones(len(rows), bool)
            for column in ordered:
                tied[1:] &= column[part][1:] == column[part][:-1]
            tied[bounds[:-1] - bounds[0]] = False
            for name, source in sources.items():
                carry_column(source, rows, tied, carried[name][part])

    if len(stress) <= _ROWS_IN_ONE_CALL:
        sort(slice(0, len(failures)))
    else:
        for_chunks(offsets, sort)
    if FAILED_AFTER in carried:
        carried[FAILED_AFTER][carried[FAILED_AFTER] == np.inf] = np.nan
    return Batch(offsets, dict(zip(SPECIMEN_COLUMNS, ordered, strict=True)) | carried), failures


def _intervals(frame: pd.DataFrame, cycles: Floats, runout: Flags) -> tuple[Floats, Flags]:
    """The lower end of each interval, and which rows have one that cannot be so."""
    after = numbers(frame, FAILED_AFTER)
    bad = (
        (after < 0) | (after > cycles) | (np.isnan(after) & frame[FAILED_AFTER].notna().to_numpy())
    )
    return np.where(runout | (after == cycles) | bad, np.nan, after), bad


def _specimens(frame: pd.DataFrame, groups: Groups, terms: Sequence[str]) -> Dataset:
    stress, cycles = numbers(frame, "stress"), numbers(frame, "cycles")
    runout, unclear = _runouts(frame)
    covariates, further = read_covariates(frame, terms)
    others = {FURTHER + name: column for name, column in further.items()}
    unreadable = bad_values(covariates, further)
    if FAILED_AFTER in frame:
        after, bad = _intervals(frame, cycles, runout)
        if not np.isnan(after).all():
            others = {FAILED_AFTER: after, **others}
        if bad.any():
            unreadable = {**unreadable, FAILED_AFTER: (bad, _BEFORE)}
    if "level" in frame:
        others["level"] = ranks(frame["level"]).astype(np.float64)
    batch, failures = sort_specimens(groups.offsets, groups.order, stress, cycles, runout, others)
    if "level" in frame:
        batch.columns["level"] = batch.columns["level"].astype(np.int64)
    names = frame["specimen"] if "specimen" in frame and frame.columns.is_unique else None
    origin = Origin(groups, stress, cycles, runout, others, frame.index, names)
    dataset = Dataset(batch, groups.keys, failures, covariates=covariates, origin=origin)
    if unclear is not None or failures.min() < 0 or unreadable:
        faults = {
            "stress": (~(np.isfinite(stress) & (stress > 0)), _POSITIVE),
            "cycles": (~(np.isfinite(cycles) & (cycles > 0)), _POSITIVE),
            **unreadable,
        }
        if unclear is not None:
            faults["runout"] = unclear, "is neither 0 (failure) nor 1 (runout)"
        dataset.problems = _problems(frame, groups, faults)
        dataset.failures = batch.total(~batch.runout).astype(np.int64)
    return dataset


def _crack_paths(frame: pd.DataFrame, groups: Groups, terms: Sequence[str]) -> Dataset:
    specimen = ranks(frame["specimen"])
    cycles, crack = numbers(frame, "cycles"), numbers(frame, "crack")
    covariates, further = read_covariates(frame, terms)
    rows = _sorted_rows(groups, specimen, cycles, crack)
    # One object per specimen, not per row.
    example = np.empty(specimen.max() + 1, np.int64)
    example[specimen] = np.arange(len(specimen))
    label, specimen = frame["specimen"].take(example).to_numpy(object), specimen[rows]
    batch = Batch(
        groups.offsets,
        {
            "specimen": specimen,
            "label": label[specimen],
            "cycles": cycles[rows],
            "crack": crack[rows],
            **{FURTHER + name: column[rows] for name, column in further.items()},
        },
    )
    faults = {
        name: (~(np.isfinite(values) & (values >= 0)), "is not a finite number, zero or above")
        for name, values in (("cycles", cycles), ("crack", crack))
    }
    faults["specimen"] = frame["specimen"].isna().to_numpy(), "names no specimen"
    problems = _problems(frame, groups, faults | bad_values(covariates, further))
    return Dataset(batch, groups.keys, None, problems, covariates=covariates)


def _sorted_rows(groups: Groups, *keys: NDArray[Any]) -> Ints:
    rows = np.arange(groups.offsets[-1]) if groups.order is IN_PLACE else groups.order
    ordered = np.empty(len(rows), np.int64)

    def sort(chunk: slice) -> None:
        bounds = groups.offsets[chunk.start : chunk.stop + 1]
        part, series = rows[bounds[0] : bounds[-1]], Batch(bounds, {}).series_of_row
        by = [*(key[part] for key in reversed(keys)), series]
        ordered[bounds[0] : bounds[-1]] = part[np.lexsort(by)]

    for_chunks(groups.offsets, sort)
    return ordered


def _problems(
    frame: pd.DataFrame, groups: Groups, faults: Mapping[str, tuple[Flags, str]]
) -> dict[int, str]:
    """The first bad row of each series, in a reader's words (``attrs["bad_rows"]``) if any."""
    bad = np.logical_or.reduce([mask for mask, _ in faults.values()])
    places = np.flatnonzero(bad if groups.order is IN_PLACE else bad[groups.order])
    owners = np.searchsorted(groups.offsets, places, side="right") - 1
    known = frame.attrs.get("bad_rows", {})
    problems = {}
    for series, first, count in zip(
        *np.unique(owners, return_index=True, return_counts=True), strict=True
    ):
        row = int(places[first] if groups.order is IN_PLACE else groups.order[places[first]])
        name = next(name for name, (mask, _) in faults.items() if mask[row])
        problem = known.get(frame.index[row]) or (
            f"row {frame.index[row]}, column {name!r}: {frame[name].iloc[row]} {faults[name][1]}"
        )
        problems[int(series)] = problem + (f" (and {count - 1} more)" if count > 1 else "")
    return problems
