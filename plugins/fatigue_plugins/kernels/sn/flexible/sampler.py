"""Draws from the posterior of the flexible curve, by sequential Monte Carlo.

A population from the prior is tempered towards the posterior. After each step it is resampled, and
moved by Crank-Nicolson proposals about a fitted Student's t until it has forgotten where it stood.
At the posterior, it is recorded each time that it has.
"""

import math
from typing import NamedTuple

import numpy as np

from fatigue_kernels.kernels.jit import Flags, Floats, Ints, helper, kernel
from fatigue_kernels.kernels.lanes import summing
from fatigue_kernels.kernels.series import longest_series
from fatigue_plugins.kernels.sn.flexible.likelihood import (
    COORDINATES,
    CURVE_ROWS,
    LARGEST_POPULATION,
    ROW,
    TABLE_SIZE,
    Series,
    add_multiple,
    copy,
    describe,
    evaluate,
    fill,
)
from fatigue_plugins.kernels.sn.flexible.single import HALF, ONE, ZERO, F, Singles, exp, log

# Each step of tempering keeps this share of the population's effective size.
_KEPT = 0.5
# A population has forgotten its place when no coordinate's correlation with it is above this.
_FORGOTTEN_ON_THE_WAY, _FORGOTTEN = 0.75, 0.6
_ACCEPTED = 0.25
_MOST_STAGES, _MOST_MOVES = 200, 400
# One that takes more moves than this to do so has a slow tail, and is recorded half as often.
_SLOW = 3
_LEAST_FREEDOM = 7
# Of the height's first guess, in standard errors.
_HEIGHT_SPREAD = 2.0
_MOST_ANCHORS = 16

# The rows of ``lanes``.
_DENSITY, _NEW_DENSITY, _PRIOR, _NEW_PRIOR, _RADIUS, _NEW_RADIUS, _STRETCH, _WEIGHT = range(8)


class Tests(NamedTuple):
    """Many series. The arrays with a row per specimen are as in ``Series``."""

    offsets: Ints
    log_stress: Floats
    outlasted: Floats
    failed_by: Floats
    covariates: Floats
    #: The code of each specimen's batch; empty without batches.
    batch: Floats
    #: Within each series, the failures' ln lives in rising order, and then infinities.
    lives: Floats
    #: Per series.
    seeds: Ints


class _Population(NamedTuple):
    """Each array has a row per coordinate, and a column per member."""

    points: Singles
    proposed: Singles
    #: The same, in coordinates in which the fitted covariance is the identity.
    whitened: Singles
    proposed_whitened: Singles
    origin: Singles
    lanes: Singles
    #: The mean of the points, and below it the Cholesky factor of their covariance.
    moments: Floats
    parents: Ints
    table: Singles
    #: Standard normal and standard exponential numbers, of which each use takes a random stretch.
    normal: Singles
    exponential: Singles
    stream: Ints


@kernel
def sample(
    tests: Tests, held_slope: Floats, noise: Singles, size: int, draws: Singles, mixed: Flags
) -> None:
    """Fill each series' ``draws`` with its curves and then its coefficients, ``size`` at a time."""
    terms, longest = len(tests.covariates), longest_series(tests.offsets)
    space, lanes = (
        np.empty((5, COORDINATES + terms, ROW), np.float32),
        np.empty((8, ROW), np.float32),
    )
    moments, table = (
        np.empty((COORDINATES + terms + 1, COORDINATES + terms)),
        np.empty(TABLE_SIZE, np.float32),
    )
    covariates, summaries = np.empty((terms, longest)), np.empty((3, _MOST_ANCHORS))
    integers = np.empty((4, max(longest, terms, size) + 1), np.int64)
    parents, stream, starts, places = integers[0], integers[1], integers[2], integers[3]
    for i in range(len(mixed)):
        begin, end = tests.offsets[i], tests.offsets[i + 1]
        used = _varying(tests.covariates, begin, end, covariates, places)
        batches = _batch_starts(tests.batch[begin:end], starts)
        anchors = _summarise(tests.lives[begin:end], batches, summaries)
        summaries[2, 3], stream[0], dimensions = held_slope[i], tests.seeds[i], COORDINATES + used
        series = Series(
            tests.log_stress[begin:end],
            tests.outlasted[begin:end],
            tests.failed_by[begin:end],
            covariates[:used],
            starts[: batches + 1],
            summaries[0][:anchors],
            summaries[1][:anchors],
            summaries[2],
        )
        population = _Population(
            space[0][:dimensions],
            space[1][:dimensions],
            space[2][:dimensions],
            space[3][:dimensions],
            space[4][:dimensions],
            lanes,
            moments,
            parents,
            table,
            noise[0],
            noise[1],
            stream,
        )
        mixed[i] = _run(series, population, size, places, draws[i])


@helper
def _varying(covariates: Floats, begin: int, end: int, kept: Floats, places: Ints) -> int:
    """A series has coordinates only for its own terms, so that other series leave no trace."""
    used = 0
    for term in range(len(covariates)):
        varies = False
        for i in range(end - begin):
            kept[used, i] = covariates[term, begin + i]
            varies |= kept[used, i] != 0
        places[used] = term
        used += varies
    return used


@helper
def _batch_starts(batch: Floats, starts: Ints) -> int:
    count = 0
    for i in range(len(batch)):
        if i == 0 or batch[i] != batch[i - 1]:
            starts[count] = i
            count += 1
    starts[count] = len(batch)
    return count


@helper
def _summarise(lives: Floats, batches: int, out: Floats) -> int:
    """A series' anchors, their shares and its settings. Returns the number of anchors."""
    failures = len(lives)
    while lives[failures - 1] == math.inf:
        failures -= 1
    anchors = min(failures, 3 + failures // 8, _MOST_ANCHORS)
    for anchor in range(anchors):
        first, last, total = anchor * failures // anchors, (anchor + 1) * failures // anchors, 0.0
        for i in range(first, last):
            total += lives[i]
        out[0, anchor], out[1, anchor] = total / (last - first), (last - first) / failures
    out[2, 0], out[2, 1] = lives[failures - 1], lives[0]
    out[2, 2] = _HEIGHT_SPREAD / math.sqrt(batches if batches else failures)
    return anchors


@helper
def _run(series: Series, population: _Population, size: int, places: Ints, draws: Singles) -> bool:
    """False if the population ever failed to mix."""
    points, density = population.points, population.lanes[_DENSITY]
    for coordinate in range(len(points)):
        copy(population.normal[_anywhere(population) :], points[coordinate], size)
    evaluate(series, points, size, population.table, density)
    power, step, stages, recorded, mixed, due = 0.0, 1.0, 0, 0, True, False
    while recorded < draws.shape[1]:
        if power < 1.0:
            stages += 1
            mixed &= stages < _MOST_STAGES
            power += _temper(population, size, 1.0 - power, stages >= _MOST_STAGES)
            power = 1.0 if power > 1.0 - 1e-12 else power
        _whiten(population, size)
        enough, moves = _FORGOTTEN if power == 1.0 else _FORGOTTEN_ON_THE_WAY, 0
        while moves == 0 or (mixed and _memory(population, size) > enough):
            accepted = _move(series, population, size, F(power), F(step))
            step, moves = min(max(step * math.exp(accepted - _ACCEPTED), 0.02), 1.0), moves + 1
            mixed &= moves < _MOST_MOVES
        if due:
            describe(series, points, size, population.table)
            for place in range(CURVE_ROWS):
                copy(population.table[place * ROW :], draws[place][recorded:], size)
            for term in range(len(series.covariates)):
                copy(points[COORDINATES + term], draws[CURVE_ROWS + places[term]][recorded:], size)
            recorded += size
        due = power == 1.0 and not (due and moves > _SLOW)
    return mixed


@helper
def _anywhere(population: _Population) -> int:
    """A random place in the noise, by a linear congruential generator."""
    population.stream[0] = population.stream[0] * 6364136223846793005 + 1442695040888963407
    bits = (population.stream[0] >> 33) & 0x7FFFFFFF
    return int(bits % (len(population.normal) - LARGEST_POPULATION))


@summing
def _dot(first: Singles, second: Singles, size: int) -> F:
    total = ZERO
    for j in range(size):
        total += first[j] * second[j]
    return total


@summing
def _sum(values: Singles, size: int) -> F:
    total = ZERO
    for j in range(size):
        total += values[j]
    return total


@helper
def _temper(population: _Population, size: int, rest: float, at_once: bool) -> float:
    """Resample for the longest step of the likelihood's power that keeps enough of them."""
    density, weight, top = population.lanes[_DENSITY], population.lanes[_WEIGHT], F(-1e30)
    for j in range(size):
        top = max(top, density[j])
    step = rest / 0.8
    for _ in range(200):
        step *= 0.8
        for j in range(size):
            weight[j] = exp(F(step) * (density[j] - top))
        if at_once or _sum(weight, size) ** 2 >= _KEPT * size * _dot(weight, weight, size):
            break
    share, reached, parent = _sum(weight, size) / size, float(weight[0]), 0
    for j in range(size):
        while reached < (j + 0.5) * share and parent < size - 1:
            parent += 1
            reached += weight[parent]
        population.parents[j] = parent
    for coordinate in range(len(population.points) + 1):
        values = population.points[coordinate - 1] if coordinate else density
        copy(values, weight, size)
        for j in range(size):
            values[j] = weight[population.parents[j]]
    return step


@helper
def _whiten(population: _Population, size: int) -> None:
    """By Gram and Schmidt, which gives the Cholesky factor on the way."""
    points, whitened, moments = population.points, population.whitened, population.moments
    for i in range(len(points)):
        own, mean = whitened[i], _sum(points[i], size) / F(size)
        for j in range(size):
            own[j] = points[i, j] - mean
        for k in range(i):
            moments[i + 1, k] = share = _dot(own, whitened[k], size) / F(size)
            add_multiple(-share, whitened[k], own, size)
        spread = F(math.sqrt(_dot(own, own, size) / size) + 1e-6)
        moments[0, i], moments[i + 1, i] = mean, spread
        for j in range(size):
            own[j] /= spread
        copy(own, population.origin[i], size)
    _squares(whitened, population.lanes[_RADIUS], size)
    _squares(points, population.lanes[_PRIOR], size)


@helper
def _squares(rows: Singles, total: Singles, size: int) -> None:
    fill(ZERO, total, size)
    for i in range(len(rows)):
        for j in range(size):
            total[j] += rows[i, j] * rows[i, j]


@helper
def _memory(population: _Population, size: int) -> float:
    most = 0.0
    for i in range(len(population.points)):
        most = max(most, float(_dot(population.origin[i], population.whitened[i], size)) / size)
    return most


@helper
def _move(series: Series, population: _Population, size: int, power: F, step: F) -> float:
    """One Metropolis step of every member. Returns the share that moved."""
    points, proposed, whitened, candidate, _, lanes, moments = population[:7]
    dimensions, stretch, taken = len(points), lanes[_STRETCH], lanes[_WEIGHT]
    half = (dimensions + _LEAST_FREEDOM + 1) // 2
    freedom = F(2 * half - dimensions)
    # Given a member, the t's scale is inverse gamma; a gamma is a sum of exponentials.
    copy(population.exponential[_anywhere(population) :], stretch, size)
    for _ in range(half - 1):
        add_multiple(ONE, population.exponential[_anywhere(population) :], stretch, size)
    for j in range(size):
        stretch[j] = step * np.sqrt(HALF * (freedom + lanes[_RADIUS, j]) / stretch[j])
    kept = np.sqrt(ONE - step * step)
    for i in range(dimensions):
        normal = population.normal[_anywhere(population) :]
        for j in range(size):
            candidate[i, j] = kept * whitened[i, j] + stretch[j] * normal[j]
        fill(F(moments[0, i]), proposed[i], size)
        for k in range(i + 1):
            add_multiple(F(moments[i + 1, k]), candidate[k], proposed[i], size)
    evaluate(series, proposed, size, population.table, lanes[_NEW_DENSITY])
    _squares(candidate, lanes[_NEW_RADIUS], size)
    _squares(proposed, lanes[_NEW_PRIOR], size)
    for j in range(size):
        stretch[j] = F(half) * log(
            (freedom + lanes[_NEW_RADIUS, j]) / (freedom + lanes[_RADIUS, j])
        )
    add_multiple(ONE, population.exponential[_anywhere(population) :], stretch, size)
    for j in range(size):
        gain = power * (lanes[_NEW_DENSITY, j] - lanes[_DENSITY, j])
        gain += HALF * (lanes[_PRIOR, j] - lanes[_NEW_PRIOR, j])
        taken[j] = ONE if gain + stretch[j] > ZERO else ZERO
    for i in range(dimensions):
        _take(taken, proposed[i], points[i], size)
        _take(taken, candidate[i], whitened[i], size)
    for old in range(_DENSITY, _STRETCH, 2):
        _take(taken, lanes[old + 1], lanes[old], size)
    return float(_sum(taken, size)) / size


@helper
def _take(taken: Singles, new: Singles, old: Singles, size: int) -> None:
    for j in range(size):
        moved, stayed = new[j], old[j]
        old[j] = moved if taken[j] > ZERO else stayed
