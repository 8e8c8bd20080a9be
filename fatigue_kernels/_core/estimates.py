"""What a model's ``fit`` hook returns: one row of results per series."""

from __future__ import annotations

import enum
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray

from fatigue_kernels._core.batch import Batch, rows_of
from fatigue_kernels._core.remarks import Remark, Texts, add_remark, as_error, blank_texts
from fatigue_kernels.kernels import codes
from fatigue_kernels.kernels.jit import Flags, Floats, Ints


class Status(enum.IntEnum):
    """How far a fit can be trusted. ``UNFIT`` and ``FAILED`` carry no numbers."""

    OK = 0
    BOUNDARY = 1
    UNFIT = 2
    FAILED = 3


STATUS_NAMES = tuple(status.name.lower() for status in Status)

_OUTCOMES: dict[int, tuple[Status, str | Remark]] = {
    codes.NOT_CONVERGED: (
        Status.FAILED,
        Remark("not-converged", "the solver stopped short of a maximum"),
    ),
    codes.NO_FAILURES: (
        Status.UNFIT,
        Remark("no-failures", "every specimen is a runout, so no life was measured"),
    ),
    codes.TOO_FEW_FAILURES: (
        Status.UNFIT,
        Remark(
            "too-few-failures",
            "too few failures: the model needs at least one for each parameter it fits",
        ),
    ),
    codes.ONE_LEVEL: (
        Status.UNFIT,
        Remark(
            "one-level",
            "all specimens ran at one level, which gives no slope",
            "hold the slope or add a level",
        ),
    ),
    codes.FAILURES_ON_ONE_LEVEL: (
        Status.UNFIT,
        Remark(
            "failures-on-one-level",
            "all failures are on one stress level, and runouts alone cannot fix the slope",
        ),
    ),
    codes.TOO_FEW_LEVELS: (
        Status.UNFIT,
        Remark("too-few-levels", "too few stress levels have failures to show how the curve bends"),
    ),
    codes.NO_SCATTER: (
        Status.UNFIT,
        Remark(
            "no-scatter",
            "the lives show no scatter: they are identical or lie exactly on the curve",
        ),
    ),
    codes.SPIKE: (
        Status.UNFIT,
        Remark(
            "spike",
            "the fitted scatter collapses onto a few specimens; the data are too few for this "
            "model",
        ),
    ),
    codes.RIDGE: (
        Status.BOUNDARY,
        Remark(
            "ridge",
            "the likelihood is flat along a ridge: the curve is usable, single parameters are not",
        ),
    ),
    codes.IMPOSSIBLE: (
        Status.UNFIT,
        Remark("impossible", "the held values rule out a failure that was observed"),
    ),
    codes.SEVERAL_LEVELS: (
        Status.UNFIT,
        Remark(
            "several-levels",
            "this model describes one stress level and the data have several",
            "use --by stress",
        ),
    ),
}


@dataclass
class Estimates:
    """Results for the series of a batch, in the order of the model's ``parameters``.

    ``covariance`` has zero variance for a parameter that is held or rests on an edge, and NaN
    where it is unknown. ``extras`` are further numbers per series, which become result columns
    unless their name starts with an underscore. ``by_level`` holds a model's parameters per
    stress level, each repeated on the rows of its level.
    """

    params: Floats
    covariance: Floats
    loglik: Floats
    status: NDArray[np.int8]
    message: Texts
    extras: dict[str, Floats] = field(default_factory=dict)
    by_level: dict[str, Floats] = field(default_factory=dict)

    @classmethod
    def empty(cls, series: int, parameters: int) -> Estimates:
        """Arrays to fill: every number NaN, every status ``OK``."""
        return cls(
            np.full((series, parameters), np.nan),
            np.full((series, parameters, parameters), np.nan),
            np.full(series, np.nan),
            np.zeros(series, np.int8),
            blank_texts(series),
        )

    @property
    def usable(self) -> Flags:
        return self.status <= int(Status.BOUNDARY)

    def mark(self, where: Flags | Ints | int, status: Status, message: str | Remark) -> None:
        """Add a remark to the chosen series, and make their status at least ``status``."""
        self.status[where] = np.maximum(self.status[where], int(status))
        add_remark(self.message, where, as_error(message) if status >= Status.UNFIT else message)

    def mark_codes(
        self, code: Ints, own: Mapping[int, tuple[Status, str | Remark]] | None = None
    ) -> None:
        """Mark each series by a kernel's code: one of ``kernels.codes``, or a key of ``own``."""
        if code.any():
            outcomes = {**_OUTCOMES, **(own or {})}
            for value in np.flatnonzero(np.bincount(code)[1:]) + 1:
                self.mark(code == value, *outcomes[int(value)])

    def take(self, series: Ints | slice, batch: Batch) -> Estimates:
        """The results for ``batch.take(series)``."""
        rows = rows_of(batch, series)[1] if self.by_level else slice(0)
        return Estimates(
            self.params[series],
            self.covariance[series],
            self.loglik[series],
            self.status[series],
            self.message[series],
            {name: column[series] for name, column in self.extras.items()},
            {name: column[rows] for name, column in self.by_level.items()},
        )

    def put(self, series: Ints | slice, batch: Batch, part: Estimates) -> None:
        """Store ``part``, the results for ``batch.take(series)``."""
        self.params[series] = part.params
        self.covariance[series] = part.covariance
        self.loglik[series] = part.loglik
        self.status[series] = part.status
        self.message[series] = part.message
        for name, column in part.extras.items():
            _column(self.extras, name, len(batch))[series] = column
        for name, column in part.by_level.items():
            _column(self.by_level, name, batch.offsets[-1])[rows_of(batch, series)[1]] = column


def _column(columns: dict[str, Floats], name: str, size: int) -> Floats:
    # setdefault is atomic, so threads that store disjoint series agree on one array.
    return columns[name] if name in columns else columns.setdefault(name, np.full(size, np.nan))


class Values:
    """Parameters and extras by name, as arrays that broadcast: ``p.beta0`` or ``p["beta0"]``."""

    def __init__(self, arrays: Mapping[str, Any]) -> None:
        self.__dict__.update(arrays)

    def __getattr__(self, name: str) -> Floats:
        raise AttributeError(f"no parameter {name!r}; there are {', '.join(vars(self))}")

    @overload
    def __getitem__(self, key: str) -> Floats: ...

    @overload
    def __getitem__(self, key: NDArray[Any] | slice | int | tuple[Any, ...]) -> Values: ...

    def __getitem__(self, key: Any) -> Floats | Values:
        """One array by its name; or, as in ``p[:, None]``, the same part of every array."""
        if isinstance(key, str):
            value: Floats = getattr(self, key)
            return value
        return Values({name: array[key] for name, array in vars(self).items()})

    __iter__ = None  # an index is no position in a sequence of parameters


def name_values(names: Sequence[str], batch: Batch, estimates: Estimates) -> Values:
    arrays = {name: estimates.params[:, i] for i, name in enumerate(names)}
    if "stress" in batch.columns:
        arrays["_top_stress"] = batch.stress[batch.offsets[1:] - 1]
    return Values({**estimates.extras, **arrays})
