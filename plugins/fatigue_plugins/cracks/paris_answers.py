"""What the geometry and the tested paths have to say about a prediction by Paris' law."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from fatigue_kernels.plugin import Answers, Batch, Floats, Query, Remark, Values
from fatigue_plugins.cracks.by_size import SizedPart
from fatigue_plugins.cracks.geometry import DIMENSIONS, Geometry
from fatigue_plugins.cracks.paths import path_begins, rises
from fatigue_plugins.cracks.thinning import PLAIN
from fatigue_plugins.kernels.cracks.geometry import log_intensity

# Tested paths that took less than this share of the law's cycles are worth a warning.
_TOO_FAST = 0.9


class Tested:
    """The steps of the tested paths, each with its range of ln ΔK. ``p`` has a row per series."""

    def __init__(self, geometry: Geometry, batch: Batch, p: Values) -> None:
        begins, crack, width = path_begins(batch), batch.columns["crack"], batch.columns["width"]
        rise, log_factor = np.nan_to_num(rises(crack, begins)), batch.columns["log_factor"]
        self._batch, self._series = batch, batch.series_of_row
        self._from, self._to = (
            log_factor + log_intensity(geometry.code, size / width)
            for size in (crack - rise, crack)
        )
        m, self._c = p.m[self._series], p["_long_c"]
        grown = width * np.exp(-m * log_factor)
        grown *= geometry.integral(m, (crack - rise) / width, crack / width)
        self._spans, path = np.nan_to_num(rises(batch.cycles, begins)), np.cumsum(begins) - 1
        # The law's cycles for each step, at its path's own pace.
        pace = np.bincount(path, grown) / np.bincount(path, self._spans)
        self._expected = np.where(pace[path] > 0, grown / pace[path], self._spans)

    def span(self) -> tuple[Floats, Floats]:
        """The lowest and the highest ln ΔK of each series, as columns."""
        starts = self._batch.offsets[:-1]
        low, high = np.minimum.reduceat(self._from, starts), np.maximum.reduceat(self._to, starts)
        return low[:, None], high[:, None]

    def delay(self, low: Floats, high: Floats) -> Floats:
        """The cycles that the paths took between two ln ΔK, over those of the law; or 1 if chance
        explains the difference. All three are columns.
        """
        low, high = (
            np.broadcast_to(end, (len(self._batch), 1))[self._series, 0] for end in (low, high)
        )
        inside = np.clip(self._to, low, high) - np.clip(self._from, low, high)
        within = (low <= self._to) & (self._to < high)
        share = np.where(self._to != self._from, inside / (self._to - self._from), within)
        taken, expected = (self._batch.total(share * c) for c in (self._spans, self._expected))
        # The shares of a path's growth are Dirichlet distributed.
        variance = (1 / expected - 1 / self._batch.total(self._spans)) / self._c
        plain = np.abs(np.log(taken / expected)) > PLAIN * np.sqrt(variance) + 1e-9
        return np.where(plain, taken / expected, 1.0)[:, None]


def refuse_outside(part: SizedPart, query: Query, answers: Answers) -> None:
    geometry, first = part.geometry, np.array(query.given.get("initial_crack", np.nan))
    for name, size in ("critical size", query.crack), ("crack", part.crack), ("crack", first):
        outside = ~np.isnan(size + part.width) & ~geometry.holds(size / part.width)
        outside, sizes = np.broadcast_arrays(outside & ~answers.refused, size)
        for value in np.unique(sizes[outside]):
            said = f"a {name} of {value:.10g} is outside the geometry's range: {geometry.range}"
            advice = "" if value else "give the part's crack with `given=`"
            answers.refuse(outside & (sizes == value), Remark("outside-geometry", said, advice))
    for column in (answers.estimate, *answers.extras.values()):
        column[answers.refused] = np.nan


def explain(
    part: SizedPart,
    tested: Tested | None,
    query: Query,
    given: Mapping[str, float],
    answers: Answers,
) -> None:
    """Say what the answers assume. ``given`` includes the dimensions."""
    answered, end = ~answers.refused, query.crack
    if "crack" in given and "age" not in given:
        said = "the cycles count from when the given crack was read"
        answers.remark(answered, Remark("life-from-crack", said, severity="note"))
        if query.quantity == "life":
            answers.extras["remaining_life"] = answers.estimate.copy()
    if query.quantity == "crack":
        end = answers.estimate
        end[end / part.width >= part.geometry.highest] = np.inf
        said = "by then the crack has run away, or left the geometry's range"
        answers.remark(np.isinf(end), Remark("runaway-crack", said))
    if tested is None:
        return
    start, reached = part.log_intensity(part.crack), part.log_intensity(end)
    low, high = tested.span()
    beyond = (start < low - 1e-9) & answered
    if given.keys() & DIMENSIONS:  # else the library's remark on the size says it
        beyond |= (reached > high + 1e-9) & answered
    answers.remark(beyond, Remark("extrapolated", "extrapolation beyond the tested range of ΔK"))
    if query.quantity != "crack":
        nearest, farthest = np.sort(np.broadcast_to(reached, answered.shape))[:, [0, -1]].T[
            ..., None
        ]
        delay = np.fmin(tested.delay(start, nearest), tested.delay(start, farthest))[:, 0]
        for series in np.flatnonzero(delay < _TOO_FAST).tolist():
            said = (
                f"the data reject Paris' law here: over these sizes the tested paths took "
                f"{100 * (1 - delay[series]):.0f} % fewer cycles than it gives them"
            )
            advice = "fit only the readings of this range"
            answers.remark(series, Remark("rejects-paris-law", said, advice))
