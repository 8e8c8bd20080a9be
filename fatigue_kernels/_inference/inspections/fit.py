"""The fit of any model to failures found at inspections.

A model's own ``fit`` hook sees only exact lives that stand in for the intervals. It supplies the
start, the edges and the constants of a series; the likelihood of the intervals is then maximised.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from fatigue_kernels._core.batch import FAILED_AFTER, Batch
from fatigue_kernels._core.contract import ModelContract, defines
from fatigue_kernels._core.estimates import Estimates, Status
from fatigue_kernels._core.intervals import (
    needs_exact_lives,
    split_inspected,
    stand_in_lives,
    without_narrow_intervals,
)
from fatigue_kernels._core.kinds import kind_of
from fatigue_kernels._core.references import with_constants
from fatigue_kernels._core.remarks import Remark, add_messages
from fatigue_kernels._inference.numerical.fit import Fit, fit_numerically
from fatigue_kernels.kernels.jit import Flags, Floats

# An inspection tells of the scatter only if the fit leaves its outcome in this much doubt.
_IN_DOUBT = 1e-3
# The gain in log-likelihood for which a parameter leaves the edge that the hook found.
_WORTH_LEAVING = 1e-3
_TOO_COARSE = Remark(
    "inspections-too-few",
    "the inspections are too far apart to fix this model: curves with any small scatter, or none, "
    "explain them equally well",
    "hold the scatter at a known value, or inspect more often",
)
_NO_MAXIMUM = Remark(
    "no-maximum",
    "with lives known only between these inspections, no maximum was found",
    "hold a parameter, or use a simpler model",
)
_AS_LIFE = Remark(
    "other-method",
    "an interval counts by its probability, as under a likelihood of life",
    severity="note",
)


def fit_inspected(
    model: ModelContract, fit: Fit, batch: Batch, held: Floats, start: Floats, pin: Floats
) -> Estimates:
    if not kind_of(model).has_lives:  # whether a specimen failed is known, whenever it did
        columns = {name: c for name, c in batch.columns.items() if name != FAILED_AFTER}
        return fit(Batch(batch.offsets, columns), held, start, pin)
    found = Estimates.empty(*held.shape)
    can = model.likelihood is not None and defines(model, "loglik")
    if not can and "fit" in model.inspection_hooks:
        return fit(batch, held, start, pin)
    batch, widths = without_narrow_intervals(batch) if can else (batch, np.zeros(len(batch)))
    for series, part in split_inspected(batch):
        request = held[series], start[series], pin[series]
        if part.failed_after is None:
            found.put(series, batch, fit(part, *request))
        elif can:
            found.put(series, batch, _fit_intervals(model, fit, part, *request))
        else:
            found.mark(series, Status.UNFIT, _refusal(model))
    found.loglik += widths
    return found


def _refusal(model: ModelContract) -> Remark:
    own = any(option.name == "likelihood" and "life" in option.choices for option in model.options)
    advice = "set likelihood=life" if own else "use a model that is fitted by maximum likelihood"
    return needs_exact_lives(model.spec, advice)


def _fit_intervals(
    model: ModelContract, fit: Fit, batch: Batch, held: Floats, start: Floats, pin: Floats
) -> Estimates:
    if defines(model, "fit") and "fit" not in model.inspection_hooks:
        rough = fit(stand_in_lives(batch), held, start, pin)
        found = Estimates.empty(*held.shape)
        if rough.by_level:  # its likelihood has more parameters than its loglik knows
            said = needs_exact_lives(model.spec, "use a model without parameters for each level")
            found.mark(np.arange(len(batch)), Status.UNFIT, said)
            return found
        found = replace(found, loglik=rough.loglik, status=rough.status, message=rough.message)
        if len(kept := np.flatnonzero(rough.usable)):
            part = batch.take(kept), rough.take(kept, batch), held[kept], pin[kept]
            found.put(kept, batch, _refine(model, *part, not np.isnan(start).any()))
    else:
        found = fit(batch, held, start, pin)
    # A fit with a start or a pin serves a bound, for which even such a repeat has its height.
    asked = np.isnan(pin[:, 2]) & np.isnan(start).all(axis=1)
    if len(free := np.flatnonzero(asked & np.isfinite(found.loglik))):
        coarse = free[_is_undetermined(model, batch.take(free), found.take(free, batch))]
        found.status[coarse], found.message[coarse] = Status.OK, ""
        found.mark(coarse, Status.UNFIT, _TOO_COARSE)
    if model.likelihood != "life":
        found.mark(found.usable, Status.OK, _AS_LIFE)
        lost = found.status == int(Status.FAILED)  # such a fit may rule out a life that was seen
        found.status[lost], found.message[lost] = Status.OK, ""
        found.mark(lost, Status.UNFIT, _refusal(model))
    return found


def _refine(
    model: ModelContract,
    batch: Batch,
    rough: Estimates,
    held: Floats,
    pin: Floats,
    for_height: bool,
) -> Estimates:
    """Climb from the hook's fit to stand-in lives: along its edges, and then away from them."""
    batch, start = with_constants(batch, rough.extras), rough.params
    resting = np.diagonal(rough.covariance, axis1=1, axis2=2) == 0
    resting &= ~resting.all(axis=1, keepdims=True)
    found = fit_numerically(model, batch, np.where(resting, start, held), start, pin, for_height)
    kept = found.usable
    found.status[kept] = np.maximum(found.status, rough.status)[kept]
    add_messages(found.message, np.where(kept, rough.message, ""))
    on_edge = (rough.status == int(Status.BOUNDARY)) & (resting & np.isnan(held)).any(axis=1)
    if len(edge := np.flatnonzero(on_edge)):
        part = batch.take(edge)
        near = np.where(kept[:, None], found.params, start)[edge]
        freed = fit_numerically(model, part, held[edge], near, pin[edge], for_height)
        higher = ~kept[edge] | (freed.loglik > found.loglik[edge] + _WORTH_LEAVING)
        better = np.flatnonzero(freed.usable & higher)
        found.put(edge[better], batch, freed.take(better, part))
    # The hook has fitted lives within these intervals, so the fault is with their width.
    stuck = (found.status == int(Status.FAILED)) & np.isfinite(found.loglik)
    found.status[stuck], found.message[stuck] = Status.OK, ""
    found.mark(stuck, Status.UNFIT, _NO_MAXIMUM)
    if np.isnan(pin[:, 2]).all():
        _blank_unread_extras(model, batch, found)
    return found


def _blank_unread_extras(model: ModelContract, batch: Batch, found: Estimates) -> None:
    """A column that ``loglik`` does not read may be a result for the stand-in lives."""

    def terms(estimates: Estimates) -> Floats:
        p = model.row_values(batch, estimates)
        return model.loglik(p, batch.stress, batch.cycles, batch.runout)

    for name in [name for name in found.extras if not name.startswith("_")]:
        blank = replace(found, extras={**found.extras, name: np.full(len(batch), np.nan)})
        if np.array_equal(terms(blank), terms(found), equal_nan=True):
            found.extras = blank.extras


def _is_undetermined(model: ModelContract, batch: Batch, found: Estimates) -> Flags:
    """Whether fewer points of the distribution are measured than parameters are fitted.

    That is how a fit ends whose scatter shrinks to nothing between the inspections.
    """
    p, points = model.row_values(batch, found), []
    places = batch.series_of_row, batch.stress, *batch.further.values()
    for cycles in (batch.columns[FAILED_AFTER], batch.cycles):
        at = np.where(cycles > 0, cycles, batch.cycles)
        failed = -np.expm1(model.loglik(p, batch.stress, at, np.ones(len(at), bool)))
        in_doubt = (np.minimum(failed, 1 - failed) > _IN_DOUBT) | batch.exact
        points.append(np.column_stack([*places, at])[in_doubt])
    owners = np.unique(np.vstack(points), axis=0)[:, 0].astype(np.int64)
    fitted = np.diagonal(found.covariance, axis1=1, axis2=2) != 0
    # A rich curve on a ridge may have more parameters than points, and yet a measured scatter.
    needed = np.minimum(fitted.sum(axis=1), 3 + len(model.covariates))
    return np.asarray(np.bincount(owners, minlength=len(batch)) < needed)
