"""What stands for a Coffin-Manson curve where the data show no bend that it can follow."""

from __future__ import annotations

import numpy as np

from fatigue_kernels.plugin import (
    Batch,
    Estimates,
    Floats,
    Model,
    Remark,
    Status,
    fit_series,
    get_model,
)

# A plastic term this many times as steep as the line is a wall at the shortest life. The likelihood
# rises without bound that way, and the wall would promise that no part ever fails sooner.
_STEEPEST = 30.0
_MODERATE = 4.0
# Life that falls more slowly than this power of stress would need coefficients that overflow.
_LEAST_SLOPE = 0.1
_WALL = Remark(
    "on-edge",
    "the data do not fix c: the likelihood rises as the curve turns into a wall at the shortest "
    f"life, so c is held at {_MODERATE:g} times the slope of the straight line",
)
_LINE = ", so the fit is the straight line: b equals c, and only elastic + plastic has a meaning"
_LEVEL = Remark(
    "rising", "life does not fall with stress, as it must on this curve", "check the data"
)


def keep_real_bends(model: Model, batch: Batch, found: Estimates, pin: Floats) -> Estimates:
    line = fit_series(get_model("astm"), batch, pin=pin)
    intercept, slope, scatter = line.params.T
    enough = line.usable & (batch.total(~batch.runout) >= len(model.parameters))
    falls, unpinned = enough & (slope < -_LEAST_SLOPE), np.isnan(pin[:, 2])

    # A pinned fit only measures how high the likelihood gets; without walls, bounds would narrow.
    steep = unpinned & (found.params[:, 3] * slope > _STEEPEST)
    if len(walls := np.flatnonzero(falls & (steep | ~found.usable))):
        held = np.full((len(walls), 5), np.nan)
        held[:, 3] = _MODERATE / slope[walls]
        found.put(walls, batch, fit_series(model, batch.take(walls), held=held, pin=pin[walls]))
        found.mark(walls, Status.BOUNDARY, _WALL)

    ends = batch.stress[[batch.offsets[:-1], batch.offsets[1:] - 1]].repeat(batch.sizes, axis=1)
    two_levels = batch.total((ends[0] < batch.stress) & (batch.stress < ends[1])) == 0
    straight = falls & (two_levels | ~(found.loglik > line.loglik + 1e-3))
    half = np.exp(-(intercept + np.log(2)) / slope) / 2
    params = np.stack([half, 1 / slope, half, 1 / slope, -scatter / slope], axis=1)
    found.params[straight], found.loglik[straight] = params[straight], line.loglik[straight]
    found.covariance[straight], found.status[straight] = np.nan, Status.BOUNDARY
    found.message[straight] = ""
    found.mark(
        straight & ~two_levels,
        Status.BOUNDARY,
        Remark("no-bend", f"the data show no bend of this kind{_LINE}"),
    )
    found.mark(
        straight & two_levels,
        Status.BOUNDARY,
        Remark("no-bend", f"two stress levels cannot show a bend{_LINE}"),
    )
    limited = found.usable & (found.params[:, 1] == 0)
    found.mark(
        limited,
        Status.BOUNDARY,
        Remark("on-edge", "the curve flattens to a fatigue limit, given by elastic"),
    )

    level = enough & ~falls & unpinned
    found.status[level], found.message[level] = Status.OK, ""
    found.mark(level, Status.UNFIT, _LEVEL)
    return found
