"""Crack paths as Paris' law needs them: checked, fitted, and fitted again over longer steps."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fatigue_kernels.kernels import codes
from fatigue_kernels.plugin import Batch, Estimates, Flags, Floats, Ints, Remark, Status
from fatigue_plugins.common.fitting import results_of
from fatigue_plugins.cracks import paths
from fatigue_plugins.cracks.geometry import Geometry
from fatigue_plugins.cracks.paths import Readings, first_rows, path_begins, rises, specimen
from fatigue_plugins.cracks.thinning import independent_steps, rising
from fatigue_plugins.kernels.cracks import fit as crack_fit
from fatigue_plugins.kernels.cracks.fit import CV
from fatigue_plugins.kernels.cracks.geometry import log_intensity
from fatigue_plugins.kernels.cracks.paris_fit import (
    COEFFICIENT,
    HIGHEST_M,
    LOWEST_M,
    SHAPE,
    M,
    fit_paris,
)

# With more than this share of readings unchanged, rounding shapes the fit.
_COARSE = 0.1
_ALONE = Remark(
    "one-path",
    "one path cannot show how specimens differ, so beta_cv is taken as 0, and lives and bounds "
    "leave out that scatter",
    "hold a value known from other tests, as in beta_cv=0.15",
)
_OUTCOMES = {
    **paths.OUTCOMES,
    crack_fit.NO_REPEATS: (
        Status.UNFIT,
        replace(paths.OUTCOMES[crack_fit.NO_REPEATS][1], advice="hold beta_cv, as in beta_cv=0"),
    ),
    crack_fit.ONE_SPAN: (
        Status.UNFIT,
        Remark(
            "one-span",
            "all growth ended at the same ΔK, which cannot show how it speeds up",
            "hold m, as in m=3",
        ),
    ),
    crack_fit.OUT_OF_RANGE: (
        Status.UNFIT,
        Remark(
            "out-of-range",
            "C is too small or too large for a computer's numbers",
            "give the sizes or the load in another unit",
        ),
    ),
    crack_fit.POWER_AT_LIMIT: (
        Status.BOUNDARY,
        Remark(
            "on-edge",
            f"m rests on an end of its range, {LOWEST_M:g} to {HIGHEST_M:g}: Paris' law describes "
            "this growth badly, so do not extrapolate",
        ),
    ),
    codes.NO_SCATTER: (
        Status.BOUNDARY,
        Remark(
            "no-scatter",
            "the readings lie all but exactly on the law, so c rests on its upper limit",
        ),
    ),
}


class Usable(NamedTuple):
    """The readings that are fitted, the stride that chose them, and what they were chosen from."""

    batch: Batch
    strides: Ints
    whole: Readings


def usable_readings(batch: Batch, resolution: float | None) -> Usable:
    whole = Readings.of(batch, resolution)
    columns = {name: batch.columns[name] for name in ("specimen", "cycles", "width", "log_factor")}
    bare = Batch(batch.offsets, {**columns, "crack": whole.crack})
    if (whole.rise < 0).any():
        return Usable(*rising(bare), whole)
    return Usable(bare, np.ones(len(batch), np.int64), whole)


def fit_sizes(
    geometry: Geometry, batch: Batch, gauge: Floats, held: Floats, start: Floats
) -> Estimates:
    """Maximum likelihood, for readings that never fall."""
    found, code = Estimates.empty(len(batch), 4), np.zeros(len(batch), np.int64)
    cycles, crack, width, log_factor = (
        np.require(batch.columns[name], requirements=("C", "W"))
        for name in ("cycles", "crack", "width", "log_factor")
    )
    readings = np.array(batch.offsets), path_begins(batch), cycles, crack
    specimens = geometry.code, width, log_factor
    fit_paris(readings, specimens, gauge / 2, held, start, results_of(found, code))
    found.mark_codes(code, _OUTCOMES)
    return found


def fit_readings(
    geometry: Geometry, batch: Batch, held: Floats, start: Floats, resolution: float | None
) -> Estimates:
    """``batch`` has the columns ``width`` and ``log_factor``."""
    found = Estimates.empty(len(batch), 4)
    for series, fault in _faults(geometry, batch).items():
        found.mark(series, Status.UNFIT, fault)
    if found.usable.all():
        return _fit_sound(geometry, batch, held, start, resolution)
    if len(sound := np.flatnonzero(found.usable)):
        fits = _fit_sound(geometry, batch.take(sound), held[sound], start[sound], resolution)
        found.put(sound, batch, fits)
    return found


def _faults(geometry: Geometry, batch: Batch) -> dict[int, Remark]:
    begins, crack, width = path_begins(batch), batch.columns["crack"], batch.columns["width"]
    repeated = paths.bad_readings(batch, begins, np.zeros(len(crack), bool))
    faults = {series: Remark("bad-reading", fault) for series, fault in repeated.items()}
    for series, row, count in first_rows(batch, ~geometry.holds(crack / width)):
        more = f" (and {count - 1} more)" if count > 1 else ""
        where = f" at a width of {width[row]:.10g}" if geometry.needs else ""
        faults[series] = Remark(
            "outside-geometry",
            f"{specimen(batch, row)} has a crack of {crack[row]:.10g}{where}{more}, outside the "
            f"geometry's range: {geometry.range}",
            "give size and width in one unit"
            if crack[row]
            else "leave out readings without a crack",
        )
    for series, row, _ in first_rows(batch, np.abs(rises(width, begins)) > 0):
        faults[series] = Remark("bad-reading", f"{specimen(batch, row)} has several widths")
    for series, row, _ in first_rows(batch, ~np.isfinite(batch.columns["log_factor"])):
        said = f"{specimen(batch, row)} has a width, thickness or load that is not above zero"
        faults[series] = Remark("bad-reading", said)
    return faults


def _fit_sound(
    geometry: Geometry, batch: Batch, held: Floats, start: Floats, resolution: float | None
) -> Estimates:
    readings, first_strides, (begins, _, rise, gauge) = usable_readings(batch, resolution)
    later = ~path_begins(readings)
    alone = np.isnan(held[:, CV]) & (readings.total(~later & np.append(later[1:], False)) < 2)
    held = held.copy()
    held[alone, CV] = 0.0
    found = fit_sizes(geometry, readings, gauge, held, start)

    def refit(fewer: Batch, series: Ints) -> Estimates:
        return fit_sizes(geometry, fewer, gauge[series], held[series], held[series])

    strides, long = independent_steps(readings, found, refit)
    usable = found.usable
    found.mark(alone & usable, Status.OK, _ALONE)
    paths.describe_start(batch, begins, np.ones(len(batch)), found)
    paths.report_unchanged(batch, rise == 0, gauge, False, found)
    coarse = found.extras["unchanged"] > _COARSE * (batch.sizes - batch.total(begins))
    said = Remark(
        "reading-error",
        "the gauge is as coarse as the growth between readings, which makes m too small",
        "keep only readings that are several of its steps apart",
    )
    found.mark(usable & coarse, Status.OK, said)
    paths.report_single_readings(batch, begins, found)
    _report_falls(batch, readings, rise < 0, found)
    _report_correlation(strides, first_strides, long, found)
    said = Remark("no-speed-up", "m is not above zero: these cracks do not speed up as they grow")
    found.mark(usable & (found.params[:, M] <= 0), Status.OK, said)
    said = Remark("units", f"C is in size per cycle, for ΔK in {geometry.unit}", severity="note")
    if not geometry.needs:
        said = replace(said, fact="without a geometry ΔK is √size, so C is no material constant")
    found.mark(usable, Status.OK, said)
    found.extras.update(
        stride=(strides * first_strides).astype(np.float64),
        _stride=strides.astype(np.float64),
        _alone=alone.astype(np.float64),
        **{
            f"_long_{name}": c
            for name, c in zip(("m", "C", "c", "beta_cv"), long.params.T, strict=True)
        },
    )
    _add_law(geometry, batch, begins, found)
    return found


def _report_falls(batch: Batch, readings: Batch, falls: Flags, found: Estimates) -> None:
    crack = batch.columns["crack"]
    for series, row, count in first_rows(batch, falls):
        more = f" (and {count - 1} more such falls)" if count > 1 else ""
        used, total = (int(np.diff(b.offsets[series : series + 2])[0]) for b in (readings, batch))
        said = (
            f"{specimen(batch, row)} has a crack that shrinks from {crack[row - 1]:.10g} to "
            f"{crack[row]:.10g} at {batch.cycles[row]:.10g} cycles{more}, which is taken as "
            f"reading error: the fit rests on {used} of the {total} readings"
        )
        found.mark(series, Status.OK, Remark("reading-error", said))


def _report_correlation(strides: Ints, first: Ints, long: Estimates, found: Estimates) -> None:
    """Where steps are alike, also take the covariance from longer ones: relative, for C and c."""
    scale = found.params / long.params
    scale[:, M], scale[:, CV] = 1.0, found.params[:, CV] > 0
    alike = scale[:, SHAPE] > 1
    found.covariance[alike] = (long.covariance * scale[:, None] * scale[:, :, None])[alike]
    for series in np.flatnonzero(strides > 1).tolist():
        fewer = f"one reading in {strides[series] * first[series]}"
        said = Remark(
            "reading-error",
            "short steps scatter more than long ones, as from reading error, which may bias m: "
            f"bounds rest on {fewer}",
        )
        if alike[series]:
            said = Remark(
                "correlated-readings",
                f"successive steps are alike, and long ones show {scale[series, SHAPE]:.2g} times "
                f"the variance that c implies: errors, bounds and remaining lives rest on {fewer}",
                severity="note",
            )
        found.mark(series, Status.OK, said)


def _add_law(geometry: Geometry, batch: Batch, begins: Flags, found: Estimates) -> None:
    """ΔK at the mean size of the step that each reading ends, and the typical da/dN there."""
    crack, width, series = batch.columns["crack"], batch.columns["width"], batch.series_of_row
    middle = (crack - rises(crack, begins) / 2) / width
    logs = batch.columns["log_factor"] + log_intensity(geometry.code, middle)
    m, coefficient = found.params[series, M], found.params[series, COEFFICIENT]
    found.by_level.update(delta_k=np.exp(logs), fitted_da_dn=coefficient * np.exp(m * logs))
