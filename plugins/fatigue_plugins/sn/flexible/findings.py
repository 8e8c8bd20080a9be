"""What a posterior says of its series: the engineer's figures, and what rests on the prior."""

from __future__ import annotations

from typing import Any

import numpy as np

from fatigue_kernels.kernels import codes
from fatigue_kernels.plugin import Batch, Estimates, Floats, Ints, Remark, Status
from fatigue_plugins.common.scatter import RISING
from fatigue_plugins.kernels.sn.flexible.likelihood import SCATTER_SPREAD, SLOPE_SPREAD
from fatigue_plugins.sn.flexible.curves import Curves
from fatigue_plugins.sn.flexible.posterior import Posterior

NOT_MIXED = Remark(
    "not-converged",
    "the sampler has not converged, as happens where the points lie almost exactly on a curve",
    "try another seed, or name a model such as astm",
)
_NO_KNEE = Remark(
    "no-knee",
    "the data show no clear knee, so any knee and the slope below it are mostly the prior's",
    severity="note",
)

_DECILE = 1.2815515655446004
# A knee shows if, by the longest test, the slope has fallen to this share in most of the draws.
_FLATTENED, _MOST = 0.75, 0.9
_MUCH_FROM_PRIOR = 1 / 3
_NO_SCATTER = 0.01
# Of the slope that the failures alone give: the levels of its tests against zero and a held k.
_RISING_LEVEL, _HELD_LEVEL = 0.05, 0.005


def figures(posterior: Posterior, height: Floats) -> dict[str, Floats]:
    """For each draw. Those of the knee are at that ``height``."""
    curves = posterior.curves
    span = curves.draw(np.array(_DECILE)) - curves.draw(np.array(-_DECILE))
    life = curves.life_along(curves.knee)
    return {
        "k": 1 / curves.slope,
        "knee_cycles": np.exp(life + posterior.log_life),
        "knee_stress": np.exp(curves.height - curves.slope * curves.knee + height),
        "k_below": 1 / curves.slope_below,
        "TN": np.exp(np.minimum(span * curves.scatter / curves.slope, 700.0)),
        "batch_share": curves.batch_share,
    }


def central_draws(batch: Batch, posterior: Posterior) -> Ints:
    """The place of each series' most typical curve. The medians of its parameters are no curve."""
    single: Any = np.float32  # which is quicker, and enough to choose by
    curves = Curves(*(row.astype(single) for row in posterior.curves))
    starts = batch.offsets[:-1]
    ends = (
        end.reduceat(batch.log_cycles, starts)[:, None] - posterior.log_life
        for end in (np.minimum, np.maximum)
    )
    first, last = (end.astype(single) for end in ends)
    points = [(0, 0), (0.25, 0), (0.5, -1.5), (0.5, 1.5), (0.75, 0), (1, -1.5), (1, 1.5)]
    marks = [curves.strength(first + share * (last - first), single(z)) for share, z in points]
    distance = np.zeros(curves.height.shape)
    for mark in (*marks, *posterior.coefficients):
        distance += np.nan_to_num(
            (mark - mark.mean(axis=1)[:, None]) ** 2 / mark.var(axis=1)[:, None]
        )
    return np.asarray(distance.argmin(axis=1))


def remark_on(batch: Batch, posterior: Posterior, held_slope: Floats, found: Estimates) -> None:
    curves, free = posterior.curves, np.isnan(held_slope)
    scatter = curves.scatter / curves.slope
    found.mark_codes(np.where(np.median(scatter, axis=1) < _NO_SCATTER, codes.NO_SCATTER, codes.OK))
    found.mark(found.usable & ~posterior.mixed, Status.BOUNDARY, NOT_MIXED)

    # The prior's share of the information is what is left of its variance.
    of_slope = np.where(free, np.log(1 / curves.slope - 1).var(axis=1) / SLOPE_SPREAD**2, 0.0)
    shares = np.minimum([of_slope, np.log(scatter).var(axis=1) / SCATTER_SPREAD**2], 1.0)
    found.extras["prior_share"] = shares.max(axis=0)
    for series in np.flatnonzero(found.usable & (shares.max(axis=0) > _MUCH_FROM_PRIOR)):
        slope, spread = (f"{10 * round(10 * share)} %" for share in shares[:, series])
        known = f"{slope} of the slope and {spread}" if free[series] else spread
        said = f"these tests say little: the prior gives about {known} of the scatter"
        found.mark(
            int(series),
            Status.OK,
            Remark("mostly-prior", said, "test more specimens, over a wider range"),
        )

    longest = (
        np.maximum.reduceat(batch.log_cycles, batch.offsets[:-1])[:, None] - posterior.log_life
    )
    flattened = (curves.fall(longest) < _FLATTENED * curves.slope).mean(axis=1)
    found.mark(found.usable & (flattened < _MOST), Status.OK, _NO_KNEE)
    if not len(posterior.coefficients) and batch.failed_after is None:
        _check_slope(batch, posterior, held_slope, found)


def _check_slope(batch: Batch, posterior: Posterior, held_slope: Floats, found: Estimates) -> None:
    """The curve must fall, and would take a wrong slope for scatter without a word."""
    from scipy.special import stdtr

    failed, series = ~batch.runout, batch.series_of_row
    x = (batch.log_stress - posterior.log_stress[series, 0]) * failed
    y = (batch.log_cycles - posterior.log_life[series, 0]) * failed
    xx, xy, yy, dof = (
        batch.total(x * x),
        batch.total(x * y),
        batch.total(y * y),
        batch.total(failed) - 2,
    )
    k = np.where(xx > 1e-12, -xy / xx, np.nan)
    error = np.sqrt(np.maximum(yy + k * xy, 0.0) / dof / xx)
    on_a_line = (dof >= 3) & (error * np.sqrt(xx) < _NO_SCATTER / 10)
    found.mark_codes(np.where(found.usable & on_a_line, codes.NO_SCATTER, codes.OK))
    found.mark(found.usable & (stdtr(dof, k / error) < _RISING_LEVEL), Status.OK, RISING)
    contradicted = 2 * stdtr(dof, -np.abs(k - held_slope) / error) < _HELD_LEVEL
    said = Remark("rejects-held", "the data reject this model: they contradict the held k")
    found.mark(found.usable & contradicted, Status.OK, said)
