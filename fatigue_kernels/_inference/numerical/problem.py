"""The series that are to be fitted, as the solver and as a NumPy ``loglik`` see them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from fatigue_kernels._core.batch import FAILED_AFTER, Batch
from fatigue_kernels._core.contract import ModelContract, Parameter
from fatigue_kernels._core.estimates import Values
from fatigue_kernels._core.hooks import Nonsense
from fatigue_kernels._core.references import references
from fatigue_kernels.kernels.jit import Flags, Floats, Ints
from fatigue_kernels.kernels.traced import STOPPED

#: A logarithmic coordinate that gets this far has run away for good; soon it would overflow.
LOG_LIMIT = 600.0
_ROWS_PER_CALL = 1 << 15
_SPECIMEN = "stress", "cycles", "runout"


class Coordinates:
    """What the solver moves: a parameter, or the logarithm of its distance from its limits.

    With ``boxed`` a closed parameter stays as it is, and the solver must respect its limits.
    """

    def __init__(self, parameters: Sequence[Parameter], boxed: bool) -> None:
        self.lower = np.array([parameter.lower for parameter in parameters], np.float64)
        self.upper = np.array([parameter.upper for parameter in parameters], np.float64)
        self.closed = np.array([parameter.closed for parameter in parameters])
        plain = self.closed & boxed
        self.above, self.below = np.isfinite(self.lower) & ~plain, np.isfinite(self.upper) & ~plain
        self.logarithmic = self.above | self.below

    def of(self, params: Floats, free: Flags | None = None) -> Floats:
        """The coordinates of these parameters. A ``free`` one on its limit moves just inside."""
        theta = params.copy()
        for i in np.flatnonzero(self.logarithmic).tolist():
            from_lower = params[:, i] - self.lower[i] if self.above[i] else np.ones(1)
            to_upper = self.upper[i] - params[:, i] if self.below[i] else np.ones(1)
            if free is None or free[i]:
                from_lower, to_upper = (
                    np.where(gap == 0, 1e-6, gap) for gap in (from_lower, to_upper)
                )
            theta[:, i] = np.log(from_lower / to_upper)
        return theta

    def box(self, limits: Floats) -> Floats:
        """The coordinates of a problem's ``limits``, which are infinite for an open one."""
        unmoved = np.zeros(len(self.lower), bool)
        return np.stack([self.of(ends, unmoved) for ends in limits])

    def parameter(self, i: int, theta: Any, exp: Any = np.exp) -> Any:
        """One parameter, for an array or a traced node."""
        lower, upper = float(self.lower[i]), float(self.upper[i])
        if self.above[i] and self.below[i]:
            return lower + (upper - lower) / (1 + exp(-theta))
        if self.above[i]:
            return lower + exp(theta)
        return upper - exp(-theta) if self.below[i] else theta

    def params(self, theta: Floats) -> Floats:
        params = theta.copy()
        for i in np.flatnonzero(self.logarithmic).tolist():
            params[..., i] = np.minimum(self.parameter(i, theta[..., i]), self.upper[i])
        return params

    def rates(self, params: Floats) -> Floats:
        """Each parameter's derivative by its coordinate."""
        inverse = 1 / (params - self.lower) + 1 / (self.upper - params)
        return np.where(self.logarithmic, 1 / inverse, 1.0)


class Problem:
    """``specimens`` has a column for all that ``loglik`` takes but the parameters.

    ``pins`` has the same columns, with one runout for each series; None if they are not pinned.
    """

    def __init__(self, model: ModelContract, batch: Batch, pin: Floats) -> None:
        self.model, self.batch, self.pin = model, batch, pin
        self.references = references(model, batch)
        columns = {name: batch.columns[name] for name in _SPECIMEN}
        if batch.failed_after is not None:
            columns[FAILED_AFTER] = batch.failed_after
        columns.update({key: np.repeat(v, batch.sizes) for key, v in self.references.items()})
        self.specimens = Batch(batch.offsets, {**model.row_columns(batch), **columns})
        #: The lower and the upper limits, with a row per series. The data may narrow them.
        declared = np.array([(each.lower, each.upper) for each in model.parameters], np.float64)
        self.limits: Floats = np.repeat(declared.T[:, None], len(batch), axis=1)
        #: A climb that ends no higher than this, on no plain maximum, is taken as it is.
        self.survey_above = np.full(len(batch), -np.inf)
        self.pins: Batch | None = None
        if not np.isnan(pin[0, 2]):
            count = len(batch)
            point = np.exp(pin[:, 0]), np.exp(pin[:, 1]), np.ones(count, bool)
            given = {c.key: np.full(count, model.given[c.key]) for c in model.covariates}
            columns = {**given, **self.references, **dict(zip(_SPECIMEN, point, strict=True))}
            if batch.failed_after is not None:
                columns[FAILED_AFTER] = np.full(count, np.nan)
            self.pins = Batch(np.arange(count + 1), columns)

    def pinned(self, series: Ints, pin: Floats) -> Problem:
        """These series under other pins."""
        part = Problem(self.model, self.batch.take(series), pin)
        part.limits, part.survey_above = self.limits[:, series], self.survey_above[series]
        return part

    def on_limits(self, series: Ints, params: Floats) -> Flags:
        """The parameters that rest on a limit which the data set."""
        declared = np.array([(each.lower, each.upper) for each in self.model.parameters]).T[:, None]
        limits = self.limits[:, series]
        return np.asarray((np.isclose(params, limits, 1e-9, 0) & (limits != declared)).any(axis=0))

    def totals(self, params: Floats, rows: Batch) -> Floats:
        """The log-likelihood of each series of ``rows`` (columns) at each point (rows)."""
        stride = max(1, _ROWS_PER_CALL // len(rows.stress))
        blocks = (params[first : first + stride] for first in range(0, len(params), stride))
        starts = rows.offsets[:-1]
        sums = [np.add.reduceat(specimen_terms(self.model, b, rows), starts, 1) for b in blocks]
        return np.vstack(sums)


def specimen_terms(model: ModelContract, params: Floats, rows: Batch) -> Floats:
    """Each specimen's term at each point. The model sees flat arrays of one length."""
    points, sizes = len(params), rows.sizes
    columns: dict[str, Any] = {key: np.tile(c, points) for key, c in rows.columns.items()}
    own = {name: columns.pop(name) for name in (*_SPECIMEN, FAILED_AFTER) if name in columns}
    for i, name in enumerate(model.names):
        columns[name] = np.repeat(params[..., i], sizes, axis=1).ravel()
    count = points * len(rows.stress)
    terms = model.row_loglik(Values(columns), Batch(np.array([0, count]), own))
    if terms.shape != (count,) or terms.dtype.kind != "f":
        raise Nonsense("loglik must give one number per specimen")
    return terms.reshape(points, -1)


class Summits(NamedTuple):
    """Where some climbs ended, in coordinates. ``ending`` is one of ``kernels.traced``."""

    theta: Floats
    value: Floats
    covariance: Floats
    ending: Ints

    @classmethod
    def at(cls, theta: Floats) -> Summits:
        count, size = theta.shape
        unknown = np.full((count, size, size), np.nan)
        return cls(theta.copy(), np.full(count, -np.inf), unknown, np.full(count, STOPPED))

    def take(self, climbs: Ints | Flags) -> Summits:
        return Summits._make(field[climbs] for field in self)

    def put(self, climbs: Ints, part: Summits) -> None:
        for whole, piece in zip(self, part, strict=True):
            whole[climbs] = piece


class Maximiser(Protocol):
    problem: Problem
    coordinates: Coordinates
    #: Whether the likelihood is known to have corners, at which derivatives show no maximum.
    has_corners: bool
    #: Whether evaluations are so dear that a doubtful climb is worth only a few more.
    is_slow: bool

    #: The limits of the coordinates, as ``Coordinates.box`` gives them.
    box: Floats

    @property
    def exhausted(self) -> Flags:
        """Per series: whether it has used up the steps that it may take."""
        ...

    def for_problem(self, problem: Problem) -> Maximiser:
        """The same way of climbing, for other series or pins."""
        ...

    def climb(self, series: Ints, theta: Floats, free: Flags, brief: bool = False) -> Summits:
        """From each row of ``theta``, along the coordinates in that row of ``free``.

        A ``brief`` climb gives up early.
        """
        ...
