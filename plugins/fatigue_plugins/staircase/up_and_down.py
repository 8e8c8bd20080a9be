"""The up-and-down rule: down a step after a failure, up a step after a pass."""

from __future__ import annotations

import numpy as np

from fatigue_kernels.kernels.scatter import NORMAL
from fatigue_kernels.plugin import Batch, Estimates, Floats, Remark, Status, Unfit
from fatigue_plugins.common.scatter import standard_cdf
from fatigue_plugins.staircase.probit import probit_at

# Steps that differ by less than this share are equal: stresses are rounded for the record.
_UNEVEN = 0.1
# Dixon and Mood's formula for the scatter holds from this variance, in steps squared.
_LEAST_VARIANCE = 0.3
# In a longer test the rule adds nothing to what the counts at fixed levels tell.
_LONGEST_STAIRCASE = 1000


def even_step(load: Floats) -> float:
    """The distance between levels, or NaN unless it is the same throughout."""
    steps = np.diff(load)
    even = len(steps) and np.ptp(steps) <= _UNEVEN * steps.mean()
    return float(steps.mean()) if even else np.nan


def _net_steps_up(levels: Batch) -> Floats:
    """Across each gap between levels, and below and above all: steps up less steps down."""
    up, down = np.append(0.0, levels.columns["passed"]), np.append(levels.columns["failed"], 0.0)
    return np.asarray(up - down)


def first_level(levels: Batch) -> int | None:
    """The level at which an up-and-down test with these counts began; None if none has them."""
    net = _net_steps_up(levels)
    crossed = np.flatnonzero(net)
    sizes = levels.columns["failed"] + levels.columns["passed"]
    if len(sizes) < 2:
        return None
    if not len(crossed):  # it ended where it began, which may be anywhere
        return int(sizes.argmax())
    one_way = abs(net.sum()) == len(crossed) == crossed[-1] - crossed[0] + 1
    if not one_way or np.abs(net).max() > 1:
        return None
    first = int(crossed[0] - 1 if net.sum() > 0 else crossed[-1])
    return first if 0 <= first < len(sizes) else None


def repeat_levels(levels: Batch, line: Floats, random: np.random.Generator, count: int) -> Batch:
    """``count`` repeats of one test, drawn from ``line``: by the rule, if the test followed it."""
    load, sizes = levels.columns["load"], levels.columns["failed"] + levels.columns["passed"]
    total, first = int(sizes.sum()), first_level(levels)
    if first is None or total > _LONGEST_STAIRCASE or not _is_regular(load):
        chance = standard_cdf(NORMAL, probit_at(line, load))
        failed = random.binomial(sizes.astype(np.int64), chance, (count, len(load)))
        passed = sizes - failed
    else:
        further = np.arange(1, total + 1)
        below, above = load[0] - (load[1] - load[0]) * further, np.diff(load)[-1] * further
        load = np.concatenate([below[::-1], load, load[-1] + above])
        chance = standard_cdf(NORMAL, probit_at(line, load))
        place, outcomes = np.full(count, total + first), np.empty((total, count), np.int64)
        for step in range(total):
            fails = random.random(count) < chance[place]
            outcomes[step] = 2 * place + fails
            place += 1 - 2 * fails
        low, high = outcomes.min() // 2, outcomes.max() // 2 + 1
        cells = outcomes - 2 * low + 2 * (high - low) * np.arange(count)
        tally = np.bincount(cells.ravel(), minlength=2 * (high - low) * count)
        load, passed, failed = load[low:high], tally[0::2], tally[1::2]
    columns = {"load": np.tile(load, count), "failed": failed.ravel(), "passed": passed.ravel()}
    return Batch(np.arange(count + 1) * len(load), columns)


def _is_regular(load: Floats) -> bool:
    """Whether each step is like the next, as with equal steps in stress or in its logarithm."""
    steps = np.diff(load)
    return bool((np.abs(np.log(steps[1:] / steps[:-1])) < 0.3).all())


def dixon_mood(levels: Batch, held: Floats, found: Estimates, series: int) -> None:
    """Store one test's median and scatter, in loads, by Dixon and Mood (1948).

    ``held`` is the (origin, probit, rate) that the user fixed.
    """
    load, failed, passed = (levels.columns[name] for name in ("load", "failed", "passed"))
    step = even_step(load)
    if np.isnan(step):
        raise Unfit("Dixon-Mood needs equal steps between the levels")
    if np.abs(_net_steps_up(levels)).max() > 1:
        raise Unfit("Dixon-Mood needs a test that went up and down by rule")
    rarer, shift = (failed, -0.5) if failed.sum() <= passed.sum() else (passed, 0.5)
    if not rarer.any():
        raise Unfit("Dixon-Mood needs both failures and runouts")
    steps = np.arange(len(load))
    mean = np.average(steps, weights=rarer)
    variance = np.average((steps - mean) ** 2, weights=rarer)
    free = np.isnan(held[1:])
    median = np.average(load, weights=rarer) + shift * step if free[0] else held[0]
    scatter = 1.62 * step * (max(variance, _LEAST_VARIANCE) + 0.029) if free[1] else 1 / held[2]
    found.params[series] = median, scatter
    information = _information((load - median) / scatter, failed + passed) * np.outer(free, free)
    found.covariance[series] = np.linalg.pinv(information) * np.outer(free, free) * scatter**2
    if first_level(levels) is None:
        found.mark(
            series,
            Status.OK,
            Remark(
                "not-up-and-down",
                "the counts depart a little from the up-and-down rule",
                severity="note",
            ),
        )
    if variance < _LEAST_VARIANCE and free[1]:
        found.mark(
            series,
            Status.BOUNDARY,
            Remark(
                "scatter-unmeasured",
                "the step is too wide for Dixon and Mood's formula: scatter is the least that it "
                "can give, 0.53 steps, not a measurement",
            ),
        )


def _information(z: Floats, sizes: Floats) -> Floats:
    """Scatter² × the expected information on median and scatter, of levels at probits ``z``."""
    from scipy.special import log_ndtr

    weight = sizes * np.exp(-z * z - log_ndtr(z) - log_ndtr(-z)) / (2 * np.pi)
    by = np.stack([np.ones_like(z), z])
    return np.asarray(by * weight @ by.T)
