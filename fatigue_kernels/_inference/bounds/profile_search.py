"""Where a parameter's profile likelihood has fallen by a given amount.

The search follows one maximum outwards, each fit starting at the last that lay inside the
interval. Only where it ends is there a fit from scratch; if that gets higher, it is followed on.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from fatigue_kernels._core.batch import Batch
from fatigue_kernels._core.contract import ModelContract
from fatigue_kernels._core.estimates import Estimates
from fatigue_kernels._core.hooks import fit_takes
from fatigue_kernels._core.kinds import kind_of
from fatigue_kernels._inference.bounds.calibration import signed_root
from fatigue_kernels._inference.bounds.likelihood_ratio import OTHER_MAXIMUM, TOLERANCE
from fatigue_kernels._inference.fitting import fit_series, held_row
from fatigue_kernels._inference.roots import find_roots
from fatigue_kernels.kernels.jit import Floats, Ints

# A profile that has not crossed within this many first steps never does.
_REACH = 1e3
# How near an open limit a profile goes, as a share of the estimate's distance from it.
_NEAR_LIMIT = 1e-3
# How closely a jump in the profile is located, in first steps. Most jumps only show that a fit
# has missed a maximum, so the first search does not dwell on them.
_ROUGHLY, _CLOSELY = 1e-2, 1e-6
# After this many searches, every further step gets a fit from scratch.
_SEARCHES = 4
# How near the lowest stress with a failure a fatigue limit is tried, as a share of that stress.
_BESIDE = 1e-7
# The longest first step in the logarithm of a fatigue limit that is rising past that stress.
_LIMIT_STEP = 0.1


def profile_bounds(
    model: ModelContract, batch: Batch, best: Estimates, place: int, critical: Floats
) -> Floats:
    """For each series, the value of a parameter at which the signed root is ``critical``."""
    profile = _Profile(model, batch, best, place, critical)
    bounds, live = np.full(len(batch), np.nan), np.arange(len(batch))
    step = profile.step.copy()
    profile.try_no_limit()
    for search in range(_SEARCHES + 1):
        profile.thorough = search == _SEARCHES
        bounds[live] = profile.search(live, step[live], _CLOSELY if search else _ROUGHLY)
        live = live[np.isfinite(bounds[live]) & ~profile.settled[live]]
        if profile.thorough or not len(live):
            break
        room = profile.room_at(bounds[live], live)
        beaten, gap = room > OTHER_MAXIMUM, np.abs(bounds - profile.inside)[live]
        unfinished = (np.abs(room) > TOLERANCE) & (gap > _CLOSELY * profile.step[live])
        step[live] = np.where(unfinished, gap, np.minimum(room, 1.0) * profile.step[live])
        live = live[beaten | ((search == 0) & (unfinished | (room > TOLERANCE)))]
    return np.asarray(np.clip(bounds, profile.parameter.lower, profile.parameter.upper))


class _Profile:
    def __init__(
        self, model: ModelContract, batch: Batch, best: Estimates, place: int, critical: Floats
    ) -> None:
        self._model, self._batch, self._best, self._place = model, batch, best, place
        self._critical, self._estimate = critical, best.params[:, place]
        self.parameter = model.parameters[place]
        self.thorough = False
        #: Whether the bound needs no check.
        self.settled = np.zeros(len(batch), bool)
        # Whether a fit from scratch has failed where the one that was followed did.
        self._hopeless = np.zeros(len(batch), bool)
        #: The outermost value known to lie inside the interval.
        self.inside = self._estimate.copy()
        self._fit_inside, self._height_inside = best.params.copy(), best.loglik.copy()

        self._is_limit = self.parameter.name == model.limit_parameter
        error, scale = np.sqrt(best.covariance[:, place, place]), np.abs(self._estimate)
        if self._is_limit and self.parameter.lower == 0:
            scale = batch.stress[batch.offsets[:-1]]
        scale = np.where(scale > 0, scale, 0.1)
        #: The first step.
        self.step = np.where(
            error > 0, np.minimum(1.5 * error, np.maximum(scale, 1.0)), 0.1 * scale
        )
        margin = 0.0 if self.parameter.closed else _NEAR_LIMIT
        self._low, self._high = (
            end + margin * (self._estimate - end)
            if np.isfinite(end)
            else self._estimate + np.sign(end) * _REACH * self.step
            for end in (self.parameter.lower, self.parameter.upper)
        )

    def try_no_limit(self) -> None:
        """Most small tests allow a fatigue limit of nothing, which one cheap fit shows."""
        if self._is_limit and kind_of(self._model).has_curve:
            down = np.flatnonzero((self._critical > 0) & (self._low < self._estimate))
            self._fit(self._low[down], down, self._best.params)

    def search(self, series: Ints, step: Floats, resolution: float) -> Floats:
        """Outwards from the last value inside."""
        bounds, widths = np.full(len(series), np.nan), resolution * self.step[series]
        onward = np.ones(len(series), bool)
        if self._is_limit and kind_of(self._model).has_curve:
            up = np.flatnonzero(self._critical[series] < 0)
            if self.parameter.lower < 0:
                widths[up] = np.minimum(widths[up], resolution * _LIMIT_STEP)
                bounds[up] = self._raise_scattered_limit(series[up], step[up], widths[up])
                step[up] = np.minimum(step[up], _LIMIT_STEP)
            else:
                bounds[up] = self._raise_fixed_limit(series[up], step[up], widths[up])
            onward = ~np.isfinite(bounds)
        series = series[onward]
        limits = self._low[series], self._high[series]
        bounds[onward] = self._find(
            series, self.inside[series], step[onward], limits, widths[onward]
        )
        return bounds

    def _lowest_failure(self, series: Ints) -> Floats:
        failing = np.where(self._batch.runout, np.inf, self._batch.stress)
        return np.asarray(np.minimum.reduceat(failing, self._batch.offsets[:-1])[series])

    def _raise_scattered_limit(self, series: Ints, step: Floats, width: Floats) -> Floats:
        """To a step past the lowest failure. In stress, as the logarithm starts far out."""
        start = np.exp(self.inside[series])
        end = np.exp(
            np.minimum(np.log(self._lowest_failure(series)) + _LIMIT_STEP, self._high[series])
        )
        stride = np.maximum(start * np.expm1(step), 0.3 * end * (start < 0.1 * end))
        start = np.where(start < end, start, np.nan)
        return np.log(self._find(series, start, stride, (start, end), width * end, np.log))

    def _raise_fixed_limit(self, series: Ints, step: Floats, width: Floats) -> Floats:
        """To the lowest failure, which is itself the bound if the model allows no limit above."""
        start, wall = self.inside[series], self._lowest_failure(series)
        end = np.minimum(wall * (1 - _BESIDE), self._high[series])
        bounds = self._find(series, np.where(start < end, start, np.nan), step, (start, end), width)
        reached = np.flatnonzero(
            ~np.isfinite(bounds) & (start <= wall) & (wall < self._high[series])
        )
        reached = reached[self._fit(wall[reached] * (1 + _BESIDE), series[reached]) == -np.inf]
        bounds[reached], self.settled[series[reached]] = wall[reached], True
        return bounds

    def _find(
        self,
        series: Ints,
        start: Floats,
        step: Floats,
        limits: tuple[Floats, Floats],
        width: Floats,
        back: Callable[[Floats], Floats] = np.asarray,
    ) -> Floats:
        def excess(points: Floats, index: Ints) -> Floats:
            return self._excess(back(points), series[index])

        return find_roots(excess, start, step, limits, TOLERANCE, width=width)

    def _excess(self, values: Floats, series: Ints) -> Floats:
        """The signed root less its target."""
        height = self._height_inside[series]
        new = np.flatnonzero(np.abs(values - self.inside[series]) > 1e-14 * np.abs(values))
        height[new] = self._fit(values[new], series[new], self._fit_inside)
        lost = np.isnan(height[new]) & ~self._hopeless[series[new]]
        doubtful = new if self.thorough else new[lost]
        height[doubtful] = np.fmax(height[doubtful], self._fit(values[doubtful], series[doubtful]))
        self._hopeless[series[doubtful]] = np.isnan(height[doubtful])
        return self._beyond(values, series, height)

    def room_at(self, values: Floats, series: Ints) -> Floats:
        """How far inside the interval these values lie, in the root, by every way to fit them."""
        height = np.full(len(series), -np.inf)
        if fit_takes(self._model, "start"):
            height = np.fmax(
                self._fit(values, series, self._best.params), self._fit(values, series)
            )
        excess = self._excess(values, series), self._beyond(values, series, height)
        return np.asarray(np.fmax(*(np.sign(self._critical[series]) * np.array(excess))))

    def _beyond(self, values: Floats, series: Ints, height: Floats) -> Floats:
        root = signed_root(values - self._estimate[series], self._best.loglik[series], height)
        return np.asarray(root + self._critical[series])

    def _fit(self, values: Floats, series: Ints, starts: Floats | None = None) -> Floats:
        """The log-likelihood with the parameter held. A fit inside the interval is remembered."""
        if not len(series):
            return np.empty(0)
        held = np.tile(held_row(self._model), (len(series), 1))
        held[:, self._place] = values
        start = None if starts is None else starts[series]
        fits = fit_series(self._model, self._batch.take(series), held=held, start=start)
        side = np.sign(self._critical[series])
        gain = side * (self.inside[series] - values)
        kept = (gain > 0) | ((gain == 0) & (fits.loglik > self._height_inside[series]))
        kept &= side * self._beyond(values, series, fits.loglik) >= -TOLERANCE
        chosen = series[kept]
        self.inside[chosen], self._fit_inside[chosen] = values[kept], fits.params[kept]
        self._height_inside[chosen] = fits.loglik[kept]
        return fits.loglik
