"""Which series of a database need a look, why, and in what order."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fatigue_kernels._core.estimates import Status
from fatigue_kernels._core.kinds import kind_of
from fatigue_kernels._core.remarks import Remark, add_messages, add_remark, blank_texts
from fatigue_kernels._inference.predicting import objections_to
from fatigue_kernels._results.display import rounded
from fatigue_kernels._results.fits import BatchFit
from fatigue_kernels.kernels.jit import Flags, Floats

_USUAL_LIFE = 2e6
#: Fewer series than this say too little about what is usual.
ENOUGH_TO_JUDGE = 20
#: Under this slope, life changes less than the stress does, which no fatigue test should show.
_FLATTEST = 1.0
# Numbers that look usable and are wrong do the most harm; a series with none does no harm.
_BROKEN, _UNUSUAL, _REJECTED, _BAD_ROW, _REMARK, _UNFIT = 6, 5, 4, 3, 2, 1
# A rising line counts as this far outside the usual. It gives no strength to be misled by.
_RISING = 3.0


@dataclass(frozen=True)
class Measure:
    """A value per series, by which they are compared."""

    name: str
    values: Floats
    #: Whether a small value is suspect, as a large one always is.
    two_sided: bool = True


def reference_life(cycles: Floats) -> float:
    """Two million cycles if the tests come near that; otherwise a round life that they reach."""
    lives = cycles[(cycles > 0) & (cycles < np.inf)]
    if not len(lives) or lives.min() <= _USUAL_LIFE <= 1.5 * lives.max():
        return _USUAL_LIFE
    return float(f"{np.quantile(lives, 0.8):.0e}")


def measures(batch: BatchFit) -> list[Measure]:
    """For S-N data the slope, the strength and the scatter; otherwise the median alone."""
    kind, life = kind_of(batch.plugin), reference_life(batch.dataset.batch.cycles)
    at = f"at {rounded(life)} cycles"
    if not kind.has_curve:
        name = kind.result if kind.fixed else f"{kind.result} size {at}"
        table = batch.predict(cycles=None if kind.fixed else life)
        return [Measure(f"median {name}", table["estimate"].to_numpy(np.float64))]
    table = batch.predict(cycles=[life / 10, life], probability=[0.1, 0.5, 0.9])
    _, earlier, _, weak, strength, strong = table["estimate"].to_numpy(np.float64).reshape(-1, 6).T
    with np.errstate(all="ignore"):
        slope = 1 / np.log10(earlier / strength)
        # A rising line has no strength, but it has a slope.
        named = batch.table().get("k")
        slope = slope if named is None else np.where(np.isnan(slope), named, slope)
        scatter = (strong / weak) ** slope
    return [
        Measure("slope k", slope),
        Measure(f"median strength {at}", strength),
        Measure("scatter TN", scatter, two_sided=False),
    ]


def screen(batch: BatchFit, compared: list[Measure]) -> pd.DataFrame:
    """The series that need a look, worst first, by their places.

    ``reason`` says why. Those that are ``unusual`` or ``rejected`` have numbers that may be wrong.
    """
    estimates, count = batch.estimates, len(batch)
    usable, reason = estimates.usable, blank_texts(count)
    grade, distance = np.zeros(count, np.int64), np.zeros(count)

    def note(where: Flags, weight: int) -> None:
        grade[where] = np.maximum(grade[where], weight)

    slope = compared[0].values if kind_of(batch.plugin).has_curve else np.full(count, np.nan)
    rising = usable & (slope < 0)
    note(rising, _UNUSUAL)
    distance[rising] = _RISING
    for measure in compared:
        floor = _FLATTEST if measure.values is slope else 0.0
        for text, beyond in _beyond_fences(measure, floor).items():
            far = (beyond > 0) & ~rising
            add_remark(reason, far, Remark("unusual", text))
            note(far, _UNUSUAL)
            distance[far] += beyond[far]
    objections, data = blank_texts(count), batch.dataset.batch
    if len(fitted := np.flatnonzero(usable)):
        part = data.take(fitted), estimates.take(fitted, data)
        objections[fitted] = objections_to(batch.plugin, *part)
    for texts, weight in ((objections, _REJECTED), (estimates.message, _REMARK)):
        add_messages(reason, texts)
        note((texts != "") & usable, weight)
    note(~usable, _UNFIT)
    note(np.isin(np.arange(count), list(batch.dataset.problems)), _BAD_ROW)
    note(estimates.status == int(Status.FAILED), _BROKEN)
    # Among equals, the series with more specimens is the greater loss.
    order = np.lexsort((-batch.dataset.batch.sizes, -distance, -grade))[: np.count_nonzero(grade)]
    kinds = {"unusual": usable & (grade >= _UNUSUAL), "rejected": grade == _REJECTED}
    return pd.DataFrame({"reason": pd.Series(reason, dtype=object), **kinds}).take(order)


def _beyond_fences(measure: Measure, floor: float) -> dict[str, Floats]:
    """For each side: how far each value lies outside Tukey's fences, in spans of the quartiles."""
    values = measure.values
    with np.errstate(all="ignore"):
        logs = np.log(np.where(values > 0, values, np.nan))
        known, least = logs[np.isfinite(logs)], np.log(floor)
    low, high, span = -np.inf, np.inf, 1.0
    if len(known) >= ENOUGH_TO_JUDGE:
        first, third = np.quantile(known, [0.25, 0.75])
        span = float(third - first)
        reach = max(1.5 * span, np.log(1.5))
        low, high, span = first - reach if measure.two_sided else low, third + reach, reach / 1.5
    low = max(low, least)
    said = f"the {measure.name} is unusually {{}} {{}}"
    with np.errstate(invalid="ignore"):
        return {
            said.format("low: under", rounded(float(np.exp(low)), 2)): (low - logs) / span,
            said.format("high: over", rounded(float(np.exp(high)), 2)): (logs - high) / span,
        }
