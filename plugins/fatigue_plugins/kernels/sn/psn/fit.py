"""One Weibull shape, a scale per stress level, and the least-squares line through the scales.

    F(N) = 1 − exp(−(N/scale of the level)^shape)    (Jung and Choi 2010)

The parameters are (shape, β1, β0), where ln scale = β0 + β1·x on the line.
"""

import math

import numpy as np

from fatigue_kernels.kernels import codes
from fatigue_kernels.kernels.identifiability import NO_SCATTER, SAME_LEVEL
from fatigue_kernels.kernels.jit import Flags, Floats, helper, kernel
from fatigue_kernels.kernels.series import (
    Results,
    Specimens,
    longest_series,
)
from fatigue_plugins.kernels.life.weibull import (
    LEVEL,
    Levels,
    describe_level,
    profile,
    solve_shape,
    weigh,
)

NO_REPEATS = codes.FIRST_OWN
LEVEL_WITHOUT_SHAPE = codes.FIRST_OWN + 1
#: The columns of ``layout``: all levels, those with a failure, and the failures.
LAYOUT = LEVELS, USED, FAILURES = 0, 1, 2


@helper
def find_levels(
    levels: Levels, x: Floats, y: Floats, runout: Flags, begin: int, end: int
) -> tuple[int, int]:
    """Describe the levels that have a failure. Returns their number, and that of all levels."""
    used = seen = 0
    while begin < end:
        stop = begin + 1
        while stop < end and x[stop] - x[begin] <= SAME_LEVEL:
            stop += 1
        describe_level(levels[used], y, runout, begin, stop)
        levels[used].x = x[begin]
        used += levels[used].failures > 0.0
        seen += 1
        begin = stop
    return used, seen


@helper
def level_moments(levels: Levels) -> tuple[float, float, float, float]:
    """The mean of x over the levels, its sum of squares, the failures and their gap."""
    centre = squares = failures = gap = 0.0
    for j in range(len(levels)):
        centre += levels[j].x / len(levels)
        failures += levels[j].failures
        gap += levels[j].gap
    for j in range(len(levels)):
        squares += (levels[j].x - centre) ** 2
    return centre, squares, failures, gap


@helper
def draw_line(levels: Levels, held: Floats) -> tuple[float, float]:
    """β1 and β0 by least squares through the levels' log scales, keeping those held."""
    centre, height = 0.0, held[2]
    if math.isnan(height):
        height = 0.0
        for j in range(len(levels)):
            centre += levels[j].x / len(levels)
            height += levels[j].log_scale / len(levels)
    squares = products = 0.0
    for j in range(len(levels)):
        squares += (levels[j].x - centre) ** 2
        products += (levels[j].x - centre) * (levels[j].log_scale - height)
    slope = products / squares if math.isnan(held[1]) else held[1]
    return slope, height - slope * centre


@helper
def write_scales(levels: Levels, log_scale: Floats) -> None:
    for j in range(len(levels)):
        for i in range(levels[j].begin, levels[j].end):
            log_scale[i] = levels[j].log_scale


@kernel
def fit_pooled(
    specimens: Specimens,
    held: Floats,
    start: Floats,
    results: Results,
    log_scale: Floats,
    layout: Floats,
) -> None:
    """Maximum likelihood. A held β0 or β1 bends only the line here; ``constrain`` does the rest.

    ``log_scale`` has an entry per specimen, which is left alone on a level without failures.
    """
    offsets, x, y, runout = specimens
    params, covariance, loglik, code = results
    room = np.empty(longest_series(offsets), LEVEL)
    for series in range(len(code)):
        used, seen = find_levels(room, x, y, runout, offsets[series], offsets[series + 1])
        levels, shape = room[:used], held[series, 0]
        centre, squares, failures, gap = level_moments(levels)
        layout[series, LEVELS], layout[series, USED] = seen, used
        layout[series, FAILURES] = failures
        known = not math.isnan(shape)
        if used < 2:
            code[series] = codes.ONE_LEVEL if used else codes.NO_FAILURES
            continue
        if known:
            for j in range(used):
                weigh(levels[j], y, shape)
        elif gap < NO_SCATTER * failures:
            code[series] = NO_REPEATS
            continue
        else:
            shape = solve_shape(levels, y, failures, start[series, 0])
        code[series] = codes.NOT_CONVERGED if math.isnan(shape) else codes.OK
        params[series, 0] = shape
        params[series, 1], params[series, 2] = draw_line(levels, held[series])
        _write_covariance(levels, shape, known, centre, squares, covariance[series])
        write_scales(levels, log_scale)
        loglik[series] = profile(levels, failures, shape) + gap
        for j in range(used):
            loglik[series] -= levels[j].failures * levels[j].top


@helper
def _write_covariance(
    levels: Levels, shape: float, known: bool, centre: float, squares: float, out: Floats
) -> None:
    """Each log scale drifts with the shape, and has an independent error besides."""
    information = drift1 = drift0 = v11 = v10 = v00 = 0.0
    for j in range(len(levels)):
        level = levels[j]
        by_slope = (level.x - centre) / squares
        by_intercept = 1.0 / len(levels) - centre * by_slope
        drift = (level.top + level.mean - level.log_scale) / shape
        own = 1.0 / (level.failures * shape * shape)
        information += level.failures * (1.0 / (shape * shape) + level.variance)
        drift1 += by_slope * drift
        drift0 += by_intercept * drift
        v11 += own * by_slope * by_slope
        v10 += own * by_slope * by_intercept
        v00 += own * by_intercept * by_intercept
    variance = 0.0 if known else 1.0 / information
    out[0, 0] = variance
    out[0, 1] = out[1, 0] = variance * drift1
    out[0, 2] = out[2, 0] = variance * drift0
    out[1, 1] = v11 + variance * drift1 * drift1
    out[1, 2] = out[2, 1] = v10 + variance * drift1 * drift0
    out[2, 2] = v00 + variance * drift0 * drift0


@kernel
def pool_in_two_stages(
    specimens: Specimens,
    held: Floats,
    results: Results,
    log_scale: Floats,
) -> None:
    """Replace each joint fit by Jung and Choi's: each level's own scale, then one shape."""
    offsets, x, y, runout = specimens
    params, _, _, code = results
    room, pool = np.empty(longest_series(offsets), LEVEL), np.empty(1, LEVEL)
    ratios, stopped = np.empty(len(room)), np.empty(len(room), np.bool_)
    for series in range(len(code)):
        if code[series] != codes.OK or not math.isnan(held[series, 0]):
            continue
        used, _ = find_levels(room, x, y, runout, offsets[series], offsets[series + 1])
        size = 0
        for j in range(used):
            level = room[j]
            if level.gap < NO_SCATTER * level.failures:
                code[series] = LEVEL_WITHOUT_SHAPE
                break
            solve_shape(room[j : j + 1], y, level.failures, params[series, 0])
            for i in range(level.begin, level.end):
                ratios[size], stopped[size] = y[i] - level.log_scale, runout[i]
                size += 1
        if code[series] == codes.OK:
            describe_level(pool[0], ratios, stopped, 0, size)
            params[series, 0] = solve_shape(pool, ratios, pool[0].failures, params[series, 0])
            params[series, 1], params[series, 2] = draw_line(room[:used], held[series])
            write_scales(room[:used], log_scale)


@kernel
def compare_shapes(
    specimens: Specimens,
    own_shape: Floats,
    statistic: Floats,
    degrees: Floats,
) -> None:
    """A χ² statistic for one shape against a shape per level, among levels that show their own.

    As in Bartlett's test of variances, each level gives up the degree of freedom that its scale
    takes (less of it, the more runouts it has), and the ratio statistic is scaled to its mean.
    """
    offsets, x, y, runout = specimens
    room = np.empty(longest_series(offsets), LEVEL)
    for series in range(len(statistic)):
        used, _ = find_levels(room, x, y, runout, offsets[series], offsets[series + 1])
        kept, apart, total, reciprocals = 0, 0.0, 0.0, 0.0
        for j in range(used):
            level = room[kept]
            describe_level(level, y, runout, room[j].begin, room[j].end)
            if level.failures < 2.0 or level.gap < NO_SCATTER * level.failures:
                continue
            alone = room[kept : kept + 1]
            shape = solve_shape(alone, y, level.failures, math.nan)
            for i in range(level.begin, level.end):
                own_shape[i] = shape
            count = level.failures * (1.0 - 1.0 / (level.end - level.begin))
            apart += profile(alone, count, solve_shape(alone, y, count, shape))
            kept, total, reciprocals = kept + 1, total + count, reciprocals + 1.0 / count
        if kept > 1:
            together = profile(room[:kept], total, solve_shape(room[:kept], y, total, math.nan))
            mean = 1.0 + (reciprocals - 1.0 / total) / (3.0 * (kept - 1))
            statistic[series], degrees[series] = max(2.0 * (apart - together), 0.0) / mean, kept - 1
