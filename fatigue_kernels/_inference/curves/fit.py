"""Fit curves about the middle of each series, within the limits and edges that they declare."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from fatigue_kernels._core.batch import FAILED_AFTER, Batch
from fatigue_kernels._core.contract import ModelContract, defines
from fatigue_kernels._core.estimates import Estimates, Status, Values
from fatigue_kernels._core.hooks import Nonsense
from fatigue_kernels._core.intervals import stand_in_lives
from fatigue_kernels._core.remarks import Remark
from fatigue_kernels._inference.curves.units import Scaling
from fatigue_kernels._inference.fitting import fit_series
from fatigue_kernels._inference.numerical.fit import fit_problem
from fatigue_kernels._inference.numerical.problem import Problem
from fatigue_kernels._inference.numerical.starts import Starts
from fatigue_kernels.kernels.jit import Flags, Floats, Ints

# Life that falls more slowly than this power of stress would need coefficients that overflow.
_LEAST_SLOPE = 0.1
# A curve must beat the straight line by this much log-likelihood to count as bent.
_BENT = 1e-3
_LINE = ", so the fit is the straight line, and single parameters may have no meaning"
_NO_BEND = Remark("no-bend", f"the data show no bend of this kind{_LINE}")
_TWO_LEVELS = Remark("no-bend", f"two stress levels cannot show a bend{_LINE}")
_RISING = Remark(
    "rising", "life does not fall with stress, as it must on this curve", "check the data"
)
_OVERFLOW = Remark(
    "no-maximum", "the curve is so steep that its parameters overflow", "hold its exponent"
)


class CurveContract(ModelContract):
    """What ``CurveModel`` adds to a model. Its last parameter is the scatter of ln strength."""

    def curve(self, p: Values, cycles: Floats) -> Floats:
        """The median strength at these lives, which must fall; NaN for parameters ruled out."""
        raise NotImplementedError

    def limits(self, p: Values) -> Mapping[str, tuple[Any, Any]]:
        """By parameter, a lower and an upper limit that depend on the series; None for neither.

        ``p`` has its ``shortest_life``, ``longest_life``, ``lowest_stress`` and ``highest_stress``,
        and the ``exponent`` of life in its straight line.
        """
        raise NotImplementedError

    def line(self, coefficient: Floats, exponent: Floats) -> Mapping[str, Any]:
        """The parameters that make the curve the straight line coefficient·N^exponent.

        Give this if they are not unique there. It then stands for a curve that fits no better.
        """
        raise NotImplementedError

    def moderate(self, p: Values) -> Mapping[str, Any]:
        """Values to hold where the likelihood has no top within the limits; ``p`` as for those."""
        raise NotImplementedError


class CurveFit:
    """Of series that hold the same parameters, and are all pinned or none.

    ``straight`` is a lognormal line of ln life on ln stress: intercept, slope and scatter.
    """

    def __init__(
        self,
        model: CurveContract,
        straight: ModelContract,
        scaling: Scaling | None,
        batch: Batch,
        held: Floats,
        pin: Floats,
    ) -> None:
        self._model, self._batch, self._held, self._pin = model, batch, held, pin
        self._straight, self._lives = straight, stand_in_lives(batch)
        self._free = np.isnan(held[0])
        # A held coefficient would have to change with the exponent that is being fitted.
        self._scaling = None if scaling is None or scaling.changes[~self._free].any() else scaling
        #: ln of the stress and life that the solver sees as 1.
        self._middle = np.zeros((len(batch), 2))
        if self._scaling:
            sums = batch.total(batch.log_stress), batch.total(batch.log_cycles)
            self._middle = np.stack(sums, axis=1) / batch.sizes[:, None]

    def run(self, start: Floats) -> Estimates:
        model, batch, pin = self._model, self._batch, self._pin
        pinned, whole = not np.isnan(pin[0, 2]), self._free.all()
        line = fit_series(self._straight, batch)
        enough = line.usable & (batch.total(~batch.runout) >= len(self._free))
        rising = enough & ~(line.params[:, 1] < -_LEAST_SLOPE) & (whole and not pinned)
        problem, ranges = self._centred(1 / np.fmin(line.params[:, 1], -_LEAST_SLOPE))
        # A fit from a start serves a bound, which needs only its height.
        problem.survey_above[rising | ~np.isnan(start).any(axis=1)] = np.inf
        on_line = whole and defines(model, "line")
        if on_line and pinned:
            line = fit_series(self._straight, batch, pin=pin)
            height = line.loglik + _BENT + batch.total(batch.exact) * self._middle[:, 1]
            np.fmax(problem.survey_above, height, out=problem.survey_above)
        if on_line:  # from a straight line no step leads to a bend
            start = np.where(self._is_straight(start)[:, None], np.nan, start)
        found = fit_problem(problem, self._held, self._scaled(start, -self._middle), self._starts)
        # A pinned fit only measures how high the likelihood gets, so it may rest on a wall.
        if whole and not pinned and defines(model, "moderate"):
            self._moderate(problem, ranges, found, enough & ~rising)
        elif whole and len(lost := np.flatnonzero(enough & ~rising & ~found.usable)):
            self._retry(problem, found, lost, -line.params[lost, 2] * ranges.exponent[lost])
        self._restore_units(found)
        if on_line:
            self._prefer_line(found, line, enough)
        found.status[rising], found.message[rising] = Status.OK, ""
        found.mark(rising, Status.UNFIT, _RISING)
        return found

    def _scaled(self, params: Floats, logs: Floats) -> Floats:
        return self._scaling.apply(params, logs) if self._scaling else params

    def _centred(self, exponent: Floats) -> tuple[Problem, Values]:
        model, batch = self._model, self._batch
        stress, life = np.repeat(np.exp(self._middle), batch.sizes, axis=0).T
        columns = {**batch.columns, "stress": batch.stress / stress, "cycles": batch.cycles / life}
        if batch.failed_after is not None:
            columns[FAILED_AFTER] = batch.failed_after / life
        centred, pin = Batch(batch.offsets, columns), self._pin.copy()
        pin[:, :2] -= self._middle
        problem, first = Problem(model, centred, pin), batch.offsets[:-1]
        ranges = {
            "exponent": exponent,
            "shortest_life": np.minimum.reduceat(centred.cycles, first),
            "longest_life": np.maximum.reduceat(centred.cycles, first),
            "lowest_stress": centred.stress[first],
            "highest_stress": centred.stress[batch.offsets[1:] - 1],
        }
        for name, ends in model.limits(Values(ranges)).items():
            if name not in model.names:
                raise Nonsense(f"limits names {name}, which is no parameter")
            place = model.names.index(name)
            for limits, end, tighter in zip(problem.limits, ends, (np.fmax, np.fmin), strict=True):
                if end is not None and self._free[place]:
                    limits[:, place] = tighter(limits[:, place], end)
        return problem, Values(ranges)

    def _refit(self, problem: Problem, series: Ints, held: Floats, start: Floats) -> Estimates:
        def starts(problem: Problem, chosen: Ints, held: Floats) -> Starts:
            found = self._starts(problem, chosen, held, series)
            if problem.survey_above.min() == np.inf:  # with a value held, one start serves a bound
                found.params = found.params[:1]
            return found

        return fit_problem(problem.pinned(series, problem.pin[series]), held, start, starts)

    def _retry(self, problem: Problem, found: Estimates, lost: Ints, scatter: Floats) -> None:
        """With a free scatter a poor start may lead anywhere; the line's draws it to the data."""
        held = self._held[lost]
        held[:, -1] = scatter
        near = self._refit(problem, lost, held, held)
        if len(lost := lost[near.usable]):
            again = self._refit(problem, lost, self._held[lost], near.params[near.usable])
            kept = np.flatnonzero(again.usable)
            found.put(lost[kept], problem.batch, again.take(kept, problem.batch.take(lost)))

    def _moderate(self, problem: Problem, ranges: Values, found: Estimates, sound: Flags) -> None:
        closed = np.array([parameter.closed for parameter in self._model.parameters])
        walled = (problem.on_limits(np.arange(len(sound)), found.params) & ~closed).any(axis=1)
        if not len(lost := np.flatnonzero(sound & (walled | ~found.usable))):
            return
        held, values = self._held[lost], self._model.moderate(ranges[lost])
        for name, value in values.items():
            held[:, self._model.names.index(name)] = value
        found.put(lost, problem.batch, self._refit(problem, lost, held, held))
        names = " and ".join(values)
        said = Remark(
            "on-edge",
            f"the data do not fix {names}: the likelihood keeps rising, as towards a wall at the "
            "shortest life, so a moderate value is held",
        )
        found.mark(lost, Status.BOUNDARY, said)

    def _starts(
        self, problem: Problem, series: Ints, held: Floats, among: Ints | None = None
    ) -> Starts:
        """The author's, in the units of the data; then through the middle of the specimens.

        ``problem`` has all the series, or those ``among`` them.
        """
        own, free = series if among is None else among[series], np.isnan(held[series])
        raw = Problem(self._model, self._lives.take(own), self._pin[own])
        starts = Starts(raw, np.arange(len(own)), held[series], ["sigma"])
        params = self._scaled(np.where(free, starts.params, held[series]), -self._middle[own])
        params = np.where(free, np.clip(params, *problem.limits[:, series]), held[series])
        rows = problem.specimens.take(series)
        for one in params:
            named = dict(zip(self._model.names, one[rows.series_of_row].T, strict=True))
            miss = rows.log_stress - np.log(
                self._model.curve(Values(rows.columns | named), rows.cycles)
            )
            shift = rows.total(miss) / rows.sizes if self._scaling else np.zeros(len(rows))
            spread = np.sqrt(rows.total((miss - shift[rows.series_of_row]) ** 2) / rows.sizes)
            one[:] = self._scaled(one, np.stack([shift, 0 * shift], axis=1))
            one[:, -1] = np.where(np.isnan(one[:, -1]), spread, one[:, -1])
        starts.params = params
        starts.round()
        return starts

    def _restore_units(self, found: Estimates) -> None:
        if self._scaling is None:
            return
        jacobian, centred = self._scaling.jacobian(found.params, self._middle), found.params
        found.params = self._scaled(centred, self._middle)
        found.covariance = jacobian @ found.covariance @ jacobian.swapaxes(1, 2)
        found.loglik -= self._batch.total(self._batch.exact) * self._middle[:, 1]
        vanished = self._scaling.logarithmic & (found.params == 0) & (centred != 0)
        found.mark(
            found.usable & (vanished | np.isinf(found.params)).any(axis=1), Status.UNFIT, _OVERFLOW
        )

    def _is_straight(self, params: Floats) -> Flags:
        p = Values(dict(zip(self._model.names, params.T[:, :, None], strict=True)))
        lives = self._batch.cycles[self._batch.offsets[:-1], None] * [1e-2, 1.0, 1e2]
        return np.asarray(np.abs(np.diff(np.log(self._model.curve(p, lives)), 2)[:, 0]) < 1e-12)

    def _prefer_line(self, found: Estimates, line: Estimates, enough: Flags) -> None:
        batch, (intercept, slope, scatter) = self._batch, line.params.T
        ends = batch.stress[[batch.offsets[:-1], batch.offsets[1:] - 1]].repeat(batch.sizes, axis=1)
        two_levels = batch.total((ends[0] < batch.stress) & (batch.stress < ends[1])) == 0
        bent = found.usable & (found.loglik > line.loglik + _BENT)
        chosen = enough & line.usable & (slope < -_LEAST_SLOPE) & (two_levels | ~bent)
        named = {
            **self._model.line(np.exp(-intercept / slope), 1 / slope),
            "sigma": -scatter / slope,
        }
        for column, name in zip(found.params.T, self._model.names, strict=True):
            np.copyto(column, named[name], where=chosen)
        found.loglik[chosen], found.covariance[chosen] = line.loglik[chosen], np.nan
        found.status[chosen], found.message[chosen] = Status.OK, ""
        found.mark(chosen & two_levels, Status.BOUNDARY, _TWO_LEVELS)
        found.mark(chosen & ~two_levels, Status.BOUNDARY, _NO_BEND)
