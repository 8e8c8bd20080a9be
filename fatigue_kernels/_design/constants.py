"""Two straight lines and a knee that lie under a bent design curve, for codes that take no more."""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np

from fatigue_kernels._core.remarks import Remark
from fatigue_kernels._design import damage
from fatigue_kernels._design.outcomes import Outcome, Task
from fatigue_kernels.kernels.jit import Flags, Floats

_PER_DECADE, _FINER = 10, 4
_WIDEST_GAP = 0.1
_FACTOR_POINTS = 12
#: A code is asked for lives up to this one, however short the tests were.
_LONG_LIFE = 1e7
# In ln stress, for constants that are typed in with four digits.
_ROUNDING = 2e-3


class Slopes(NamedTuple):
    k: float
    knee_cycles: float
    knee_stress: float
    k_below: float
    #: The lives between which they lie under the curve, and by what share of it at most.
    from_cycles: float
    to_cycles: float
    largest_gap: float


def two_slopes(found: Outcome, knee: damage.Knee, task: Task) -> dict[str, Floats]:
    """The fields of ``Slopes``, an entry per series. A straight curve has no range and no gap."""
    rows = np.full((len(found.status), len(Slopes._fields)), np.nan)
    (k, stress, cycles, k_below), bends = knee.on_bound(found, task.cycles)
    straight = found.usable & ~found.pointwise
    rows[straight, :4] = np.column_stack(np.broadcast_arrays(k, cycles, stress, k_below))[straight]
    spans = {series: _spans(task, series) for series in np.flatnonzero(found.pointwise).tolist()}
    if spans:
        ends = [end for own in spans.values() for span in own for end in span]
        # A posterior's bound is cheap at many lives, and its sample leaves small kinks in it.
        fine = _FINER if found.fit and "posterior" in found.fit.plugin.intervals else 1
        steps = np.arange(fine * min(ends) - 1, fine * max(ends) + 2)
        lives = 10 ** (steps / (fine * _PER_DECADE))
        bounds = found.strengths(lives)
    for series, own in spans.items():
        # A slope that was held is kept as long as any range allows.
        held = [task.slope, None] if found.sample.held else [None]
        for slope, (first, last) in itertools.product(held, own):
            if bends[series]:  # the user's knee ends the line that is sought
                last = max(math.ceil(_step(cycles)), first + 1)
            inside = (steps >= fine * first - 1) & (steps <= fine * last + 1)
            slopes = _under(lives[inside], bounds[series, inside], cycles, not bends[series], slope)
            if slopes is not None:
                rows[series] = slopes
                if slopes.largest_gap <= _WIDEST_GAP:
                    break
    kept = bends & found.pointwise & ~np.isnan(rows[:, 0])
    rows[kept, 3] = k_below[kept]
    return dict(zip(Slopes._fields, rows.T, strict=True))


def _step(cycles: float) -> float:
    return round(_PER_DECADE * math.log10(cycles), 6)


def _spans(task: Task, series: int) -> list[tuple[int, int]]:
    """In steps of the grid, the most useful range first and the tested one last."""
    batch = task.dataset.batch
    tested = batch.cycles[batch.offsets[series] : batch.offsets[series + 1]]
    low, high = tested.min(), tested.max()
    asked = min(low, task.cycles), max(high, task.cycles)
    decades = 10.0 ** math.floor(math.log10(asked[0])), 10.0 ** math.ceil(math.log10(asked[1]))
    ranges = (decades[0], max(decades[1], _LONG_LIFE)), (asked[0], max(asked[1], _LONG_LIFE))
    return [
        (math.floor(_step(first)), math.floor(_step(last) - 1e-6) + 1)
        for first, last in (*ranges, asked, (low, high * 1.001))
    ]


def _under(
    cycles: Floats, stress: Floats, at: float, may_bend: bool, k: float | None = None
) -> Slopes | None:
    """The closest two edges of the curve's lower convex hull, on log axes.

    The first and last point only tell how the curve bends. One line is given by its point ``at``.
    """
    with np.errstate(all="ignore"):
        x, curve = np.log(cycles[1:-1]), np.log(stress[1:-1])
        # Between two points a curve sags by less than half their second differences.
        y = curve - np.nan_to_num(np.diff(np.log(stress), 2), posinf=0).clip(0) / 2 - _ROUNDING
    if len(x) < 2 or not np.isfinite(y).all():
        return None
    corners = _lower_hull(x, y)
    fall = (-np.diff(y[corners]) / np.diff(x[corners])).clip(0)
    if k:
        fall = np.append(1 / k, fall[fall < 1 / k])
    height = (y + fall[:, None] * x).min(axis=1)
    gaps = curve - (height[:, None] - fall[:, None] * x)
    first, second = np.triu_indices(len(fall)) if may_bend else [np.arange(len(fall))] * 2
    both = np.minimum(gaps[first], gaps[second])
    # The mean chooses among pairs whose largest gap is much the same.
    cost = np.where(
        first == 0 if k else fall[first] > 0, both.max(axis=1) + both.mean(axis=1) / 10, np.inf
    )
    if cost[best := np.argmin(cost)] == np.inf:
        return None
    (one, other), knee = (first[best], second[best]), math.log(at)
    if fall[one] - fall[other] > 1e-9:
        knee = (height[one] - height[other]) / (fall[one] - fall[other])
        at = math.exp(knee)
    k_below = 1 / fall[other] if fall[other] > 1e-9 else math.inf
    at_knee, gap = height[one] - fall[one] * knee, both[best].max()
    if x[0] < knee < x[-1]:
        gap = max(gap, np.interp(knee, x, curve) - at_knee)
    ends = cycles[1], cycles[-2]
    return Slopes(1 / fall[one], at, math.exp(at_knee), k_below, *ends, -math.expm1(-gap))


def _lower_hull(x: Floats, y: Floats) -> list[int]:
    corners = [0]
    while (last := corners[-1]) < len(x) - 1:
        rise = (y[last + 1 :] - y[last]) / (x[last + 1 :] - x[last])
        corners.append(last + 1 + int(np.argmin(rise)))
    return corners


def of_model(found: Outcome, task: Task) -> dict[str, Floats]:
    """The constants that a model declares, which are those of its median curve; and by how much
    that curve's lives must be divided to lie under the design curve at the tested stresses.
    """
    assert found.fit is not None
    table, batch = found.fit.table(), task.dataset.batch
    low, high = batch.stress[batch.offsets[:-1], None], batch.stress[batch.offsets[1:] - 1, None]
    ends = np.concatenate([low[found.usable], high[found.usable]])
    factor = np.full(len(low), np.nan)
    if len(ends):
        stress = np.union1d(np.geomspace(ends.min(), ends.max(), _FACTOR_POINTS), ends)
        median = found.fit.predict(stress=stress)["estimate"].to_numpy(np.float64)
        with np.errstate(all="ignore"):
            ratio = median.reshape(len(low), -1) / found.lives(stress)
        ratio = ratio.max(axis=1, where=(stress >= low) & (stress <= high), initial=1.0)
        factor[found.usable] = ratio[found.usable]
    columns = {name: table[name].to_numpy(np.float64) for name in found.fit.plugin.constants}
    return {**columns, "life_factor": factor}


def remarks(columns: dict[str, Floats], stress_is: str | None) -> dict[Remark, Flags]:
    if "life_factor" in columns:
        median = Remark(
            "median-constants",
            "these constants give median lives, with no margin: divide those by life_factor to lie "
            "under the design curve within the tests",
        )
        return {median: np.ones(len(columns["life_factor"]), bool)}
    gap = columns["largest_gap"]
    under = Remark(
        "constants-under-curve",
        "the design curve is bent: these lines lie under it between the two lives stated, and may "
        "lie above it elsewhere",
        severity="note",
    )
    loose = Remark(
        "constants-loose",
        f"two lines cannot follow this curve within {100 * _WIDEST_GAP:g} %",
        "--show points gives the curve itself",
    )
    none = Remark("no-bound", "the bound is zero or level at the tested lives, so it has no slopes")
    unsaid = Remark(
        "stress-measure",
        "nothing says whether the stress is an amplitude or a range, which differ by a factor of 2",
        "--stress-is records it",
    )
    return {
        under: gap >= 0,
        loose: gap > _WIDEST_GAP,
        none: np.isnan(columns["k"]),
        unsaid: np.full(len(gap), stress_is is None),
    }
