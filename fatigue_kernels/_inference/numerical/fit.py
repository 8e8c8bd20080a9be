"""Maximum likelihood for a model that gives only a NumPy log-likelihood and starting values."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from fatigue_kernels._core.batch import Batch
from fatigue_kernels._core.contract import ModelContract, defines
from fatigue_kernels._core.estimates import Estimates, Status
from fatigue_kernels._core.hooks import Nonsense
from fatigue_kernels._core.intervals import stand_in_lives
from fatigue_kernels._core.kinds import kind_of
from fatigue_kernels._core.references import with_constants
from fatigue_kernels._core.remarks import Remark
from fatigue_kernels._inference.numerical.compiled import compiled_maximiser
from fatigue_kernels._inference.numerical.explain import Explainer
from fatigue_kernels._inference.numerical.newton import BUDGET, NumPyClimber
from fatigue_kernels._inference.numerical.problem import Maximiser, Problem, Summits
from fatigue_kernels._inference.numerical.starts import Starts
from fatigue_kernels._inference.numerical.survey import (
    CORNER,
    UNSURVEYED,
    is_peak,
    is_spike,
    survey,
)
from fatigue_kernels.kernels import codes
from fatigue_kernels.kernels.jit import Flags, Floats, Ints
from fatigue_kernels.kernels.newton import MAX_PARAMETERS
from fatigue_kernels.kernels.traced import check_lines
from fatigue_kernels.kernels.uncompiled import run

#: Fits a batch, given held values, starts and pins.
Fit = Callable[[Batch, Floats, Floats, Floats], Estimates]

_LESSER_PEAK, _EXHAUSTED = UNSURVEYED + 1, UNSURVEYED + 2
_OUTCOMES = {
    UNSURVEYED: (Status.BOUNDARY, Remark("ridge", "the search ended on no regular maximum")),
    _EXHAUSTED: (
        Status.FAILED,
        Remark(
            "budget-spent",
            f"the search in NumPy reached no maximum in its {BUDGET:,} steps",
            "hold a parameter, or write the model so that it is traced (see fatigue models NAME)",
        ),
    ),
    CORNER: (
        Status.BOUNDARY,
        Remark(
            "corner",
            "the maximum lies on a corner of the likelihood, where one parameter has no standard "
            "error",
        ),
    ),
    _LESSER_PEAK: (
        Status.BOUNDARY,
        Remark(
            "local-maximum",
            "this is the highest maximum that was found, but another start reached higher "
            "without end",
        ),
    ),
}
# A pin that is out of reach is brought this far along its way from the data, step by step.
_STAGES = 0.0, 1 / 64, 1 / 32, 1 / 16, 1 / 8, 1 / 4, 3 / 8, 1 / 2, 3 / 4


def fit_numerically(
    model: ModelContract,
    batch: Batch,
    held: Floats,
    start: Floats,
    pin: Floats,
    for_height: bool = False,
) -> Estimates:
    """A fit ``for_height`` serves a bound, and does not survey a doubtful end."""

    def fit_alike(batch: Batch, held: Floats, start: Floats, pin: Floats) -> Estimates:
        problem = Problem(model, batch, pin)
        problem.survey_above[:] = np.inf if for_height else -np.inf
        return fit_problem(problem, held, start, _own_starts)

    return in_alike_parts(model, fit_alike, batch, held, start, pin)


def in_alike_parts(
    model: ModelContract, fit: Fit, batch: Batch, held: Floats, start: Floats, pin: Floats
) -> Estimates:
    """Call ``fit`` on series that hold the same parameters, and are all pinned or none."""
    if len(model.parameters) > MAX_PARAMETERS:
        raise Nonsense(f"with over {MAX_PARAMETERS} parameters a model needs its own fit hook")
    unasked = np.isnan(np.hstack([held, pin[:, 2:]]))
    if (alike := (unasked == unasked[0]).all(axis=1)).all():
        return fit(batch, held, start, pin)
    estimates = Estimates.empty(*held.shape)
    for part in (np.flatnonzero(alike), np.flatnonzero(~alike)):
        request = held[part], start[part], pin[part]
        estimates.put(part, batch, in_alike_parts(model, fit, batch.take(part), *request))
    return estimates


def _own_starts(problem: Problem, series: Ints, held: Floats) -> Starts:
    if problem.batch.failed_after is not None:
        lives = with_constants(stand_in_lives(problem.batch), problem.references)
        problem = Problem(problem.model, lives, problem.pin)
    return Starts(problem, series, held)


def fit_problem(
    problem: Problem,
    held: Floats,
    start: Floats,
    find_starts: Callable[[Problem, Ints, Floats], Starts],
) -> Estimates:
    model, free, estimates = problem.model, np.isnan(held[0]), Estimates.empty(*held.shape)
    estimates.extras.update(problem.references)
    estimates.mark_codes(_check_design(model, stand_in_lives(problem.batch), free))
    if not free.any():
        start = held
    near = estimates.usable & ~np.isnan(start).any(axis=1)
    afresh = estimates.usable & ~near
    if near.any():
        series = np.flatnonzero(near)
        _fit(problem, estimates, series, np.where(free, start, held)[None, series], free, False)
        if defines(model, "start") and free.any():
            afresh |= near & ~estimates.usable
    if len(series := np.flatnonzero(afresh)):
        starts = find_starts(problem, series, held)
        estimates.status[series], estimates.message[series] = Status.OK, ""
        for place, reason in starts.refused.items():
            estimates.mark(int(series[place]), Status.UNFIT, Remark("undetermined", reason))
        kept = estimates.usable[series]
        if kept.any():
            params = np.where(free, starts.params, held[series])[:, kept]
            own = not near.any() and problem.pins is None and problem.survey_above.min() < np.inf
            _fit(problem, estimates, series[kept], params, free, own)
    return estimates


def _check_design(model: ModelContract, batch: Batch, free: Flags) -> Ints:
    """Data that cannot carry a plain line cannot carry a richer curve."""
    failures = batch.total(~batch.runout)
    code = np.where(failures < free.sum(), codes.TOO_FEW_FAILURES, codes.OK)
    code[failures == 0] = codes.NO_FAILURES
    if kind_of(model).fixed == "stress":
        code[batch.stress[batch.offsets[:-1]] != batch.stress[batch.offsets[1:] - 1]] = (
            codes.SEVERAL_LEVELS
        )
    elif kind_of(model).has_curve and free.all() and len(free) >= 3:
        verdict = np.empty(len(batch), np.int64)
        run(check_lines, len(batch) == 1, batch.logs, np.full(3, np.nan), verdict)
        code = np.where(verdict != codes.OK, verdict, code)
    return code


def _fit(
    problem: Problem, estimates: Estimates, series: Ints, starts: Floats, free: Flags, afresh: bool
) -> None:
    """Fill in ``estimates`` for these series. ``starts`` has the axes of ``Starts.params``."""
    maximiser = compiled_maximiser(problem, series, starts[0], afresh) or NumPyClimber(problem)
    _solve(maximiser, estimates, series, starts, free)
    # Differences round off a corner, and can leave a start at which exact derivatives overflow.
    unstarted = (estimates.loglik[series] == -np.inf) & (problem.pins is None)
    if defines(problem.model, "start"):  # for one repeat of many, its own starts are quicker
        unstarted &= problem.survey_above[series] < np.inf
    stuck = (estimates.status[series] == int(Status.FAILED)) & (unstarted | maximiser.has_corners)
    if stuck.any() and not maximiser.is_slow:
        estimates.status[series[stuck]], estimates.message[series[stuck]] = Status.OK, ""
        _solve(NumPyClimber(problem), estimates, series[stuck], starts[:, stuck], free)


def _solve(
    maximiser: Maximiser, estimates: Estimates, series: Ints, starts: Floats, free: Flags
) -> None:
    coordinates, count = maximiser.coordinates, len(series)
    start = coordinates.of(starts.reshape(-1, len(free)), free)
    climbs = _climb(maximiser, series, start, free)
    summits, best = climbs, np.arange(count)
    if len(starts) > 1:
        best, highest_peak = _choose(maximiser, series, climbs)
        summits = climbs.take(best)
    code, flat = survey(maximiser, series, summits, free)
    if len(starts) > 1:
        lost = (code == codes.SPIKE) | (code == codes.NOT_CONVERGED)
        lost = np.flatnonzero(lost & (highest_peak >= 0))
        summits.put(lost, climbs.take(highest_peak[lost]))
        code[lost] = np.where(code[lost] == codes.SPIKE, codes.OK, _LESSER_PEAK)

    code[maximiser.exhausted[series] & ~is_peak(maximiser, summits)] = _EXHAUSTED

    params = coordinates.params(summits.theta)
    rates = coordinates.rates(params)
    estimates.params[series], estimates.loglik[series] = params, summits.value
    estimates.covariance[series] = summits.covariance * rates[:, :, None] * rates[:, None, :]
    resting = maximiser.problem.on_limits(series, params) & free
    if not (code.any() or coordinates.closed.any() or resting.any()):
        return
    undefined = (summits.value == -np.inf) & (code != _EXHAUSTED)
    began, ended = np.empty((2, *estimates.params.shape))
    began[series], ended[series] = start[best], summits.theta
    explain = Explainer(maximiser, estimates, began, ended, free)
    if not free.any():
        code[undefined] = codes.IMPOSSIBLE
    elif undefined.any():
        explain.undefined_starts(series[undefined])
    stopped = np.isin(code, (codes.NOT_CONVERGED, codes.SPIKE)) & ~undefined
    if stopped.any():
        explain.stops(series[stopped], code[stopped] == codes.SPIKE)
    if (ridge := code == codes.RIDGE).any():
        explain.ridges(series[ridge], flat[ridge])
    others = np.zeros(len(estimates.status), np.int64)
    others[series] = np.where((code == codes.NOT_CONVERGED) | stopped | ridge, codes.OK, code)
    estimates.mark_codes(others, _OUTCOMES)
    usable = estimates.usable[series]
    explain.edges(series[usable], resting[usable])


def _climb(maximiser: Maximiser, series: Ints, start: Floats, free: Flags) -> Summits:
    """``start`` has a row for each series, and again for each further start."""
    problem, movable, count = maximiser.problem, np.broadcast_to(free, start.shape), len(series)
    series = np.resize(series, len(start))
    summits = maximiser.climb(series, start, movable)
    if problem.pins is None or not free.any():
        return summits
    reached = np.resize((summits.value > -np.inf).reshape(-1, count).any(axis=0), len(start))
    lost = np.flatnonzero(~reached & ~np.isnan(start).any(axis=1))
    if len(lost):
        # So far out in a tail that its probability is 0 or 1, a pin gives no direction.
        batch, pin, theta = problem.batch.take(series[lost]), problem.pin[series[lost]], start[lost]
        failed = ~batch.runout
        sums = [batch.total(failed * logs) for logs in (batch.log_stress, batch.log_cycles, 0.5)]
        middle = np.stack(sums, axis=1) / batch.total(failed)[:, None]
        for share in _STAGES:
            stage = problem.pinned(series[lost], middle + share * (pin - middle))
            found = maximiser.for_problem(stage).climb(np.arange(len(lost)), theta, movable[lost])
            theta = np.where((found.value > -np.inf)[:, None], found.theta, theta)
        summits.put(lost, maximiser.climb(series[lost], theta, movable[lost]))
    return summits


def _choose(maximiser: Maximiser, series: Ints, climbs: Summits) -> tuple[Ints, Ints]:
    """Of each series' climbs: the highest that is no spike, and the highest peak or else −1."""
    count, peak = len(series), is_peak(maximiser, climbs)
    # The data limit an open parameter where the likelihood has no top, so that is a last resort.
    params, owners = maximiser.coordinates.params(climbs.theta), np.resize(series, len(peak))
    walled = (maximiser.problem.on_limits(owners, params) & ~maximiser.coordinates.closed).any(
        axis=1
    )
    beaten = walled & np.resize((peak & ~walled).reshape(-1, count).any(axis=0), len(peak))
    # Of equal heights, take a peak, and then the earliest start.
    height = climbs.value + 1e-6 * peak - 1e-8 * (np.arange(len(peak)) // count)
    height[beaten] = -1e300
    if len(doubtful := np.flatnonzero(~peak & (climbs.value > -np.inf))):
        height[
            doubtful[is_spike(maximiser, series[doubtful % count], climbs.take(doubtful))]
        ] = -1e300
    best, highest_peak = (
        heights.reshape(-1, count).argmax(axis=0) * count + np.arange(count)
        for heights in (height, np.where(peak, height, -np.inf))
    )
    return best, np.where(peak[highest_peak], highest_peak, -1)
