"""Find out what kind of place a doubtful climb has reached, and go on if there is higher ground.

Each parameter in turn is moved, both ways, and held there while the others climb. That follows a
curved valley in strides where Newton's method crawls, and it tells a peak from a ridge.
"""

from __future__ import annotations

import numpy as np

from fatigue_kernels._inference.numerical.problem import (
    LOG_LIMIT,
    Maximiser,
    Summits,
    specimen_terms,
)
from fatigue_kernels.kernels import codes
from fatigue_kernels.kernels.jit import Flags, Floats, Ints
from fatigue_kernels.kernels.traced import CONVERGED, STOPPED

CORNER, UNSURVEYED = codes.FIRST_OWN, codes.FIRST_OWN + 1

# A step of one standard error should cost 0.5; on a ridge it costs less than this.
_FLAT = 1e-3
_HIGHER = 1e-4
_ROUNDS, _FEW_ROUNDS = 12, 2
# Around a corner the steps shrink by this factor, three times.
_CLOSER, _CLOSEST = 0.03, 1e-4
# A parameter whose standard error is this many times its size may lie on a plateau.
_VAGUE = 30.0
# A density of ln life above e to this power is scatter that has collapsed.
_SPIKE = 11.0


def is_peak(maximiser: Maximiser, summits: Summits) -> Flags:
    """Whether the derivatives leave no doubt that a climb has ended on a maximum."""
    variance = np.diagonal(summits.covariance, axis1=1, axis2=2)
    vague = variance > (_VAGUE * (1 + np.abs(summits.theta))) ** 2
    sharp = (summits.ending == CONVERGED) & ~vague.any(axis=1)
    return np.asarray(sharp & ~_overflows(maximiser, summits))


def _overflows(maximiser: Maximiser, summits: Summits) -> Flags:
    far = np.abs(summits.theta[:, maximiser.coordinates.logarithmic])
    return np.asarray(((far >= LOG_LIMIT) & (far < np.inf)).any(axis=1))


def is_spike(maximiser: Maximiser, series: Ints, summits: Summits) -> Flags:
    problem, rows = maximiser.problem, maximiser.problem.specimens.take(series)
    terms = specimen_terms(problem.model, maximiser.coordinates.params(summits.theta)[None], rows)[
        0
    ]
    if problem.model.likelihood == "life":
        terms = np.where(rows.exact, terms + rows.log_cycles, 0.0)
    return np.asarray(np.fmax.reduceat(terms, rows.offsets[:-1]) > _SPIKE) | _overflows(
        maximiser, summits
    )


def survey(maximiser: Maximiser, series: Ints, summits: Summits, free: Flags) -> tuple[Ints, Flags]:
    """Raise ``summits`` where possible. Return each one's code, and the coordinates of a ridge."""
    code = np.where(is_peak(maximiser, summits), codes.OK, codes.NOT_CONVERGED)
    ridge, scale = np.zeros(summits.theta.shape, bool), np.ones(len(series))
    closest = _CLOSEST if maximiser.has_corners else _CLOSER
    live = np.flatnonzero((code != codes.OK) & (summits.value > -np.inf))
    rounds = _FEW_ROUNDS if maximiser.is_slow else _ROUNDS
    for rounds_left in range(rounds if free.any() else -1, -1, -1):
        if len(live):
            spike = is_spike(maximiser, series[live], summits.take(live))
            code[live[spike]], live = codes.SPIKE, live[~spike]
        settled = summits.value[live] <= maximiser.problem.survey_above[series[live]]
        code[live[settled]], live = UNSURVEYED, live[~settled]
        if not (len(live) and rounds_left):
            break
        here, each = summits.take(live), np.arange(len(live))
        probes, shape = _probe(maximiser, series[live], here, free, scale[live])
        rises = probes.value.reshape(shape) - here.value[:, None, None]
        places = np.arange(rises.size).reshape(shape)
        best = places.reshape(len(live), -1)[each, rises.reshape(len(live), -1).argmax(axis=1)]
        rise = rises.ravel()[best]

        flat = (rises[..., :2].max(axis=2) > -_FLAT) & (scale[live] == 1)[:, None]
        ridge[np.ix_(live, free)] = flat
        # On a corner, the others climb to a plain maximum once the right parameter is held.
        holds = (probes.ending.reshape(shape) != STOPPED).all(axis=2)
        corner = holds.any(axis=1) & (scale[live] < _CLOSEST) & maximiser.has_corners
        code[live] = np.select(
            [rise > _FLAT, flat.any(axis=1), here.ending != STOPPED, corner],
            [codes.NOT_CONVERGED, codes.RIDGE, codes.OK, CORNER],
            codes.NOT_CONVERGED,
        )
        higher = rise > _HIGHER
        if (cornered := (code[live] == CORNER) & ~higher).any():
            summits.put(
                live[cornered], probes.take(places[each, holds.argmax(axis=1), -1][cornered])
            )
        onward = higher | ((code[live] == codes.NOT_CONVERGED) & (scale[live] > closest))
        scale[live[~higher]] *= _CLOSER
        if len(moved := live[higher]):
            found = _released(maximiser, series[moved], probes.take(best[higher]), free)
            summits.put(moved, found)
            if not maximiser.has_corners:
                scale[moved] = 1.0
            peak = is_peak(maximiser, found)
            code[moved[peak]], onward[each[higher][peak]] = codes.OK, False
        live = live[onward]
    return code, ridge


def _released(maximiser: Maximiser, series: Ints, probes: Summits, free: Flags) -> Summits:
    """Climb on from probes with nothing held."""
    movable = np.broadcast_to(free, probes.theta.shape)
    found = maximiser.climb(series, probes.theta, movable, brief=maximiser.is_slow)
    worse = np.flatnonzero(~(found.value > probes.value - _HIGHER))
    found.put(worse, Summits.at(probes.theta[worse]))
    found.value[worse] = probes.value[worse]
    return found


def _probe(
    maximiser: Maximiser, series: Ints, here: Summits, free: Flags, scale: Floats
) -> tuple[Summits, tuple[int, ...]]:
    """Climbs, flattened from the shape series × free coordinates × (down, up, and perhaps stay)."""
    coordinates, size = maximiser.coordinates, len(free)
    error = np.sqrt(np.diagonal(here.covariance, axis1=1, axis2=2))
    longest = np.where(coordinates.logarithmic, 1.0, 0.1) + 0.5 * np.abs(here.theta)
    step = np.where(error > 0, np.minimum(error, longest), longest) * scale[:, None]
    ways = np.array([-1.0, 1.0, 0.0] if maximiser.has_corners else [-1.0, 1.0])[:, None]
    moves, origin = np.eye(size, dtype=bool)[free, None], here.theta[:, None, None]
    theta = np.where(moves, origin + ways * step[:, None, None], origin)
    # A step that a limit cuts short would seem flat.
    lower, upper = maximiser.box[:, series, None, None]
    inside = (theta >= lower) & (theta <= upper)
    made = np.flatnonzero(((inside & np.isfinite(theta)) | ~moves).all(axis=3))
    others = np.broadcast_to(free & ~moves, theta.shape).reshape(-1, size)
    probes, owners = Summits.at(theta.reshape(-1, size)), series.repeat(len(moves) * len(ways))
    probes.put(made, maximiser.climb(owners[made], probes.theta[made], others[made], brief=True))
    return probes, theta.shape[:3]
