"""Crack paths as a gamma process needs them: checked, fitted, and simulated again."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fatigue_kernels.kernels import codes
from fatigue_kernels.plugin import Batch, Estimates, Flags, Floats, Ints, Remark, Status, Values
from fatigue_plugins.common.fitting import results_of
from fatigue_plugins.kernels.cracks import fit as crack_fit
from fatigue_plugins.kernels.cracks.fit import CV, B
from fatigue_plugins.kernels.cracks.moments import match_moments

# Readings that differ by this share or less differ only by a computer's rounding.
_SAME = 1e-13
_NO_UNIT_EFFECT = Remark(
    "no-unit-effect",
    "the specimens differ no more than chance explains, so beta_cv is 0: the fit is that without "
    "a unit effect",
)
_UNFIT = {
    crack_fit.NO_GROWTH: Remark(
        "no-growth", "no crack grew between two readings, so there is no growth to fit"
    ),
    crack_fit.TOO_FEW_RISES: (
        Remark(
            "too-few-readings",
            "too few readings: the model needs one rise of a crack for each parameter it fits",
        )
    ),
    crack_fit.ONE_SPAN: (
        Remark(
            "one-span",
            "all growth was measured over the same span of cycles, which cannot show how it "
            "speeds up",
            "hold b, as in b=1",
        )
    ),
    crack_fit.ONE_PATH: Remark(
        "one-path", "one specimen cannot show how specimens differ", "leave out unit_effect"
    ),
    crack_fit.NO_REPEATS: (
        Remark(
            "too-few-readings",
            "with one rise per specimen, scatter between specimens cannot be told from scatter "
            "along a path",
            "leave out unit_effect",
        )
    ),
    crack_fit.ENDLESS_SPREAD: (
        Remark(
            "unlike-paths",
            "the specimens' growth rates differ too widely for one population",
            "split them with --by",
        )
    ),
    crack_fit.OUT_OF_RANGE: (
        Remark(
            "out-of-range",
            "c is too small or too large for a computer's numbers",
            "give the cycles in another unit",
        )
    ),
    codes.NO_SCATTER: Remark(
        "no-scatter", "the growth shows no scatter: the readings lie exactly on the curve"
    ),
    codes.IMPOSSIBLE: Remark("impossible", "the held values rule out the growth that was observed"),
}
OUTCOMES = {
    **{code: (Status.UNFIT, message) for code, message in _UNFIT.items()},
    crack_fit.NO_UNIT_EFFECT: (Status.BOUNDARY, _NO_UNIT_EFFECT),
    crack_fit.POWER_AT_LIMIT: (
        Status.BOUNDARY,
        Remark(
            "on-edge",
            f"b rests on an end of its range, {crack_fit.LOWEST_POWER:g} to "
            f"{crack_fit.HIGHEST_POWER:g}: a power of the cycles describes this growth badly, so "
            "do not extrapolate",
        ),
    ),
}


def path_begins(batch: Batch) -> Flags:
    """Which rows are the first reading of a specimen."""
    names = batch.columns["specimen"]
    begins = np.ones(len(names), bool)
    np.not_equal(names[1:], names[:-1], out=begins[1:])
    begins[batch.offsets[:-1]] = True
    return begins


class Readings(NamedTuple):
    """The sizes without the falls that a computer's rounding or the gauge's step explain."""

    begins: Flags
    crack: Floats
    #: From the reading before; NaN for the first of a path.
    rise: Floats
    #: The gauge's step, per series.
    gauge: Floats

    @classmethod
    def of(cls, batch: Batch, resolution: float | None) -> Readings:
        begins, crack = path_begins(batch), batch.columns["crack"]
        rise = rises(crack, begins)
        noise = (rise != 0) & (np.abs(rise) <= _SAME * crack)
        if noise.any():
            crack = crack[np.maximum.accumulate(np.where(noise, 0, np.arange(len(crack))))]
            rise = rises(crack, begins)
        if resolution and (rise < 0).any():
            crack = _without_dips(crack, begins, resolution)
            rise = rises(crack, begins)
        if resolution:
            return cls(begins, crack, rise, np.full(len(batch), resolution))
        gauge = np.minimum.reduceat(np.where(rise > 0, rise, np.inf), batch.offsets[:-1])
        return cls(begins, crack, rise, np.where(gauge < np.inf, gauge, 0.0))


def rises(column: Floats, begins: Flags) -> Floats:
    steps = np.empty(len(column))
    np.subtract(column[1:], column[:-1], out=steps[1:])
    steps[begins] = np.nan
    return steps


def fit_paths(
    batch: Batch, held: Floats, start: Floats, moments: bool, resolution: float | None
) -> Estimates:
    """Fit c, β, b and the coefficient of variation of β: the columns of ``held``."""
    begins, crack, rise, gauge = Readings.of(batch, resolution)
    found, code = Estimates.empty(len(batch), 4), np.zeros(len(batch), np.int64)
    paths = np.array(batch.offsets), begins, np.array(batch.cycles), np.array(crack)
    out = results_of(found, code)
    if moments:
        match_moments(paths, held, out)
    else:
        crack_fit.fit_paths(paths, gauge / 2, held, start, out)
    faults = bad_readings(batch, begins, rise < 0)
    code[list(faults)] = codes.OK
    found.mark_codes(code, OUTCOMES)
    for series, fault in faults.items():
        found.mark(series, Status.UNFIT, Remark("bad-reading", fault))
    found.mark(
        (code == crack_fit.POWER_AT_LIMIT) & np.isnan(held[:, CV]) & (found.params[:, CV] == 0),
        Status.BOUNDARY,
        _NO_UNIT_EFFECT,
    )
    describe_start(batch, begins, found.params[:, B], found)
    report_unchanged(batch, rise == 0, gauge, moments, found)
    report_single_readings(batch, begins, found)
    return found


def report_single_readings(batch: Batch, begins: Flags, found: Estimates) -> None:
    alone = begins & np.append(begins[1:], True)
    for series, row, count in first_rows(batch, alone):
        if found.status[series] <= Status.BOUNDARY:
            more = f" (and {count - 1} more)" if count > 1 else ""
            said = f"{specimen(batch, row)}{more} has one reading, which shows no growth"
            found.mark(series, Status.OK, Remark("single-reading", said, severity="note"))


def _without_dips(crack: Floats, begins: Flags, step: float) -> Floats:
    """A reading less than a step below the largest so far is that reading again."""
    sizes, rank = np.unique(crack, return_inverse=True)
    offset = np.cumsum(begins) * len(sizes)
    largest = sizes[np.maximum.accumulate(rank + offset) - offset]
    return np.where(largest - crack < step * (1 - 1e-9), largest, crack)


def first_rows(batch: Batch, chosen: Flags) -> list[tuple[int, int, int]]:
    """For each series with a chosen row: the series, the first such row, and their number."""
    if not len(rows := np.flatnonzero(chosen)):
        return []
    owners: Ints = np.searchsorted(batch.offsets, rows, side="right") - 1
    series, first, count = np.unique(owners, return_index=True, return_counts=True)
    return list(zip(series.tolist(), rows[first].tolist(), count.tolist(), strict=True))


def specimen(batch: Batch, row: int) -> str:
    return f"specimen {batch.columns['label'][row]}"


def bad_readings(batch: Batch, begins: Flags, shrinks: Flags) -> dict[int, str]:
    cycles, crack = batch.cycles, batch.columns["crack"]
    repeated = np.diff(cycles, prepend=0.0) == 0
    faults = {}
    for series, row, count in first_rows(batch, ~begins & (repeated | shrinks)):
        more = f" (and {count - 1} more such faults)" if count > 1 else ""
        if repeated[row]:
            fault = f"has two readings at {cycles[row]:.10g} cycles{more}; keep one"
        else:
            fault = (
                f"has a crack that shrinks from {crack[row - 1]:.10g} to {crack[row]:.10g} at "
                f"{cycles[row]:.10g} cycles{more}; a gamma process only grows, so correct or "
                "remove that reading, give the gauge's step as resolution if it is larger, or "
                "use paris, which allows for reading error"
            )
        faults[series] = f"{specimen(batch, row)} {fault}"
    return faults


def report_unchanged(
    batch: Batch, unchanged: Flags, gauge: Floats, moments: bool, found: Estimates
) -> None:
    counts = batch.total(unchanged)
    found.extras["unchanged"] = counts
    found.extras["resolution"] = np.where(counts > 0, gauge, np.nan)
    for series, row, count in first_rows(batch, unchanged):
        if found.status[series] <= Status.BOUNDARY:
            where = f"{specimen(batch, row)} at {batch.cycles[row]:.10g} cycles"
            what = f"{count} unchanged readings (first: {where})"
            what = what if count > 1 else f"1 unchanged reading ({where})"
            how = f"growth below half the resolution of {gauge[series]:.4g}"
            found.mark(
                series,
                Status.OK,
                Remark(
                    "unchanged-readings",
                    f"{what} taken as {'zero growth' if moments else how}",
                    severity="note",
                ),
            )


def describe_start(batch: Batch, begins: Flags, power: Floats, found: Estimates) -> None:
    """Where predictions start: the mean first reading, of the paths from zero cycles if any."""
    series, starts, crack = batch.series_of_row, batch.offsets[:-1], batch.columns["crack"]
    rows = np.flatnonzero(begins)
    from_new = np.bincount(series[rows], batch.cycles[rows] == 0) > 0
    rows = rows[(batch.cycles[rows] == 0) | ~from_new[series[rows]]]
    owner, cycles, crack = series[rows], batch.cycles[rows], crack[rows]
    firsts, count = np.searchsorted(rows, starts), np.bincount(owner)
    smallest, largest = np.minimum.reduceat(crack, firsts), np.maximum.reduceat(crack, firsts)
    latest = np.maximum.reduceat(cycles, firsts)
    # Averaged as t^b, the first readings give a point on the mean path.
    share = np.bincount(owner, (cycles / latest[owner]) ** power[owner]) / count
    found.extras.update(
        initial_crack=smallest + np.bincount(owner, crack - smallest[owner]) / count,
        initial_cycles=np.where(from_new, 0.0, latest * share ** (1 / power)),
        _smallest_initial=smallest,
        _largest_initial=largest,
    )


def path_shapes(batch: Batch, p: Values) -> Floats:
    """The shape of each increment of the one series."""
    reached = np.exp(np.log(p.c) + p.b * batch.log_cycles) if "b" in vars(p) else p.c * batch.cycles
    return np.where(path_begins(batch), 0.0, np.diff(reached, prepend=0.0))


def repeat_paths(
    batch: Batch, p: Values, spread: float, random: np.random.Generator, count: int
) -> Batch:
    """Whole new paths from each first reading, inspected at the same times and as coarsely."""
    begins = path_begins(batch)
    path, firsts = np.cumsum(begins) - 1, np.flatnonzero(begins)
    rate = np.full((count, len(firsts)), p.beta[0])
    if spread > 0:
        rate *= np.maximum(random.gamma(1 / spread, spread, rate.shape), 1e-100)
    grown = np.cumsum(random.standard_gamma(path_shapes(batch, p), (count, len(path))), axis=1)
    grown = (grown - grown[:, firsts[path]]) / rate[:, path]
    if (step := p.resolution[0]) > 0:
        # Where a first reading lay within its gauge step is unknown.
        grown = step * np.floor(grown / step + random.random(rate.shape)[:, path])
    repeats = batch.take(np.zeros(count, np.int64))
    repeats.columns["crack"] = (batch.columns["crack"][firsts[path]] + grown).ravel()
    return repeats
