"""Say which parameters kept a fit from a plain maximum, and what can be done about it."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from fatigue_kernels._core.estimates import Estimates, Status
from fatigue_kernels._core.remarks import Remark
from fatigue_kernels._inference.numerical.problem import Maximiser, specimen_terms
from fatigue_kernels.kernels.jit import Flags, Floats, Ints

# A coordinate has run away when it is this many factors of e, or times its size, from its start.
_FAR = 8.0
_HAIR = 1e-5


class Explainer:
    """Writes the messages of ``estimates``, whose series climbed from ``start`` to ``theta``."""

    def __init__(
        self, maximiser: Maximiser, estimates: Estimates, start: Floats, theta: Floats, free: Flags
    ) -> None:
        self._maximiser, self._model, self._estimates = (
            maximiser,
            maximiser.problem.model,
            estimates,
        )
        self._start, self._theta, self._free = start, theta, free

    def edges(self, series: Ints, resting: Flags) -> None:
        """``resting`` are the parameters on a limit that the data set."""

        def far_out(names: Sequence[str]) -> Remark:
            fact = f"the data set no end to {_listed(names)}, so the fit rests on a limit"
            return Remark("on-edge", f"{fact}: the curve is usable, that value is not")

        if (some := resting.any(axis=1)).any():
            self._mark(series[some], Status.BOUNDARY, far_out, resting[some])
        params, coordinates = self._estimates.params[series], self._maximiser.coordinates
        for i in np.flatnonzero(coordinates.closed & self._free).tolist():
            for limit in (coordinates.lower[i], coordinates.upper[i]):
                text = f"{self._model.names[i]} rests on its limit of {limit:g}"
                resting = series[params[:, i] == limit]
                self._estimates.mark(
                    resting,
                    Status.BOUNDARY,
                    Remark("on-edge", f"{text}, so it has no standard error"),
                )

    def ridges(self, series: Ints, flat: Flags) -> None:
        def text(flat: Sequence[str], away: Sequence[str]) -> Remark:
            cause = f"the data do not fix {_listed(flat)}"
            if len(flat) > 1:
                cause = f"{_listed(flat)} are entangled"
            return Remark(
                "ridge",
                "the likelihood is flat along a ridge, on which "
                f"{_joined(cause, _running(away))}: the curve is usable, single parameters are not",
                f"{self._hold(flat)}",
            )

        self._mark(series, Status.BOUNDARY, text, flat, self._ran_away(series) & flat)

    def stops(self, series: Ints, spike: Flags) -> None:
        """The data are to blame where the likelihood has no top; else the solver or the model."""
        away, blocked = self._ran_away(series), self._beside_bound(series)
        endless = spike | (blocked | away & self._maximiser.coordinates.logarithmic).any(axis=1)

        def no_top(away: Sequence[str], blocked: Sequence[str]) -> Remark:
            cause = f" as {_running(away)}" if away else ""
            if blocked:
                cause = f" up to the value of {_listed(blocked)} at which a specimen is impossible"
            named = blocked or away
            return Remark(
                "no-maximum",
                f"the likelihood keeps rising{cause}: the data cannot fix this model",
                self._hold(named) if named else "hold a parameter",
            )

        def text(entangled: Sequence[str], away: Sequence[str]) -> Remark:
            tangle = f"{_listed(entangled)} are entangled" if len(entangled) > 1 else ""
            cause = _joined(_running(away), tangle) or "the likelihood is not smooth there"
            remedy = self._hold([*away, *entangled]) if away or tangle else "try other starts"
            if tangle and not self._maximiser.problem.references:
                remedy = f"write the model about a reference stress and life, or {remedy}"
            short = f"the solver stopped short of a maximum of the plugin {self._model.name}"
            return Remark("not-converged", f"{short}: {cause}", f"{remedy}")

        self._mark(series[endless], Status.UNFIT, no_top, away[endless], blocked[endless])
        if len(short := series[~endless]):
            self._mark(short, Status.FAILED, text, self._entangled(short), away[~endless])

    def undefined_starts(self, series: Ints) -> None:
        model, problem = self._model, self._maximiser.problem
        start = self._maximiser.coordinates.params(self._start[series])
        defined = np.isfinite(problem.totals(start[None], problem.specimens.take(series))[0])

        def text(outside: Sequence[str], sound: Sequence[str]) -> Remark:
            if sound and problem.pins is not None:
                return Remark(
                    "not-converged",
                    f"no curve of the plugin {model.name} was found through the pinned point",
                )
            remedy = "start must give values under which every specimen is possible"
            if outside:
                remedy = f"start must give {_listed(outside)} a finite value within the limits"
            lack = "derivatives" if sound else "likelihood"
            return Remark(
                "plugin-fault",
                f"the plugin {model.name} has no finite {lack} at its starting values",
                f"{remedy}",
            )

        sound = defined[:, None] & self._free
        self._mark(series, Status.FAILED, text, ~np.isfinite(start), sound)

    def _mark(
        self, series: Ints, status: Status, text: Callable[..., Remark], *flags: Flags
    ) -> None:
        """``text`` gets the names that are flagged in each table; equal rows share a message."""
        patterns, group = np.unique(np.hstack(flags), axis=0, return_inverse=True)
        names = np.array(self._model.names)
        for number, pattern in enumerate(patterns):
            named = (names[part].tolist() for part in np.split(pattern, len(flags)))
            self._estimates.mark(series[group.ravel() == number], status, text(*named))

    def _hold(self, names: Sequence[str]) -> str:
        which = "one" if len(set(names)) > 1 else "it"
        return f"hold {which} at a sensible value, as in {self._model.name}:{names[-1]}=VALUE"

    def _ran_away(self, series: Ints) -> Flags:
        start, logarithmic = self._start[series], self._maximiser.coordinates.logarithmic
        far = _FAR * np.where(logarithmic, 1.0, 1 + np.abs(start))
        return np.asarray(np.abs(self._theta[series] - start) > far)

    def _beside_bound(self, series: Ints) -> Flags:
        """The parameters that cannot move a hair without making the likelihood undefined."""
        theta, size, problem = self._theta[series], len(self._free), self._maximiser.problem
        coordinates, steps = self._maximiser.coordinates, np.eye(size)[:, None] * _HAIR
        lower, upper = coordinates.lower, coordinates.upper
        moved = coordinates.params(theta + np.concatenate([steps, -steps]) * (1 + np.abs(theta)))
        heights = problem.totals(np.clip(moved, lower, upper), problem.specimens.take(series))
        return np.asarray(~np.isfinite(heights).reshape(2, size, -1).all(axis=0).T & self._free)

    def _entangled(self, series: Ints) -> Flags:
        """The parameters whose effects on the specimens' terms can nearly cancel each other."""
        theta, size = self._theta[series], len(self._free)
        rows = self._maximiser.problem.specimens.take(series)
        steps = np.eye(size)[:, None] * 1e-7 * (1 + np.abs(theta))
        rise, fall = (
            specimen_terms(self._model, self._maximiser.coordinates.params(theta + moves), rows)
            for moves in (steps, -steps)
        )
        scores = np.nan_to_num((rise - fall).T * self._free, posinf=0.0, neginf=0.0)
        products = np.add.reduceat(scores[:, :, None] * scores[:, None, :], rows.offsets[:-1])
        lengths = np.sqrt(np.diagonal(products, axis1=1, axis2=2))
        cosines = np.nan_to_num(products / lengths[:, :, None] / lengths[:, None, :], posinf=0.0)
        cosines[:, np.arange(size), np.arange(size)] = 1.0
        spread, axes = np.linalg.eigh(cosines)
        return np.asarray(((np.abs(axes) > 0.1) & (spread < 1e-4)[:, None, :]).any(axis=2))


def _listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))


def _running(names: Sequence[str]) -> str:
    return f"{_listed(names)} run{'s' * (len(names) == 1)} away" if names else ""


def _joined(*causes: str) -> str:
    return ", and ".join(filter(None, causes))
