"""A straight design curve with an optional knee, and Miner's sum."""

from __future__ import annotations

import importlib
import math
from typing import Any, Unpack

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fatigue_kernels._core.errors import InputError, log
from fatigue_kernels._core.remarks import EXTRAPOLATION, Remark, remarks_in
from fatigue_kernels._design import measures, shape
from fatigue_kernels._inference.predicting import BoundOptions
from fatigue_kernels._results.fits import Fit
from fatigue_kernels._results.tables import messages_of
from fatigue_kernels.kernels.jit import Floats

#: The life at which characteristic strengths and classes are customarily stated.
USUAL_CYCLES = 2e6
_BELOW = "elementary", "haibach", "original"


def positive(name: str, value: Any) -> float:
    number = isinstance(value, int | float | np.integer | np.floating)
    if not number or isinstance(value, bool) or not 0 < value < math.inf:
        raise InputError(f"{name} must be a number above zero, not {value}")
    return float(value)


def at_one_life(cycles: float, way_out: str) -> Remark:
    """The remark on a line whose slope was fitted, since the true bound bends away from it."""
    return Remark(
        "free-slope",
        f"with a free slope this straight line has its confidence at {cycles:,.0f} cycles only",
        f"hold the slope, or {way_out}",
    )


def slope_below(k: ArrayLike, below: str | float) -> Floats:
    """The slope under the knee, which is infinite where there is no damage."""
    k = np.asarray(k, np.float64)
    if not isinstance(below, str):
        return np.full_like(k, positive("the slope below the knee", below))
    if below not in _BELOW:
        raise InputError(f"below the knee comes {', '.join(_BELOW)} or a slope, not {below!r}")
    return np.asarray({"elementary": k, "haibach": 2 * k - 1, "original": k * np.inf}[below])


def lives(
    stress: Floats, k: ArrayLike, at_stress: ArrayLike, at_cycles: ArrayLike, k_below: ArrayLike
) -> Floats:
    """On lines that change their slope at one point. All arguments broadcast."""
    ratio = stress / np.asarray(at_stress)
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        return np.asarray(np.asarray(at_cycles) * ratio ** -np.where(ratio < 1, k_below, k))


def block_damage(counts: Floats, endured: Floats) -> Floats:
    """A block that is never applied does no damage, even where the life is zero."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(counts > 0, counts / endured, 0.0)


def _amounts(name: str, values: ArrayLike) -> Floats:
    try:
        array = np.asarray(values, np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number or a list of numbers, not {values!r}") from None
    for value in array[~((array >= 0) & (array < np.inf))]:
        raise InputError(f"{name} must be finite, and zero or above, not {value:g}")
    return array


def _spectrum(stress: ArrayLike, counts: ArrayLike) -> tuple[Floats, Floats]:
    levels, applied = np.ravel(_amounts("stress", stress)), _amounts("counts", counts)
    if applied.ndim and applied.size != len(levels):
        raise InputError(f"the spectrum has {len(levels)} stresses but {applied.size} counts")
    return levels, np.broadcast_to(applied.ravel(), levels.shape)


class DesignCurve:
    """The line N = N₀·(S/S₀)^−k, which may change its slope at a knee.

    Give one point of it: the knee, as ``knee_stress`` and ``knee_cycles``, or the ``strength`` at
    ``at_cycles``, with or without one of those two. ``below`` is the slope under the knee:
    elementary (k), haibach (2k − 1), original (no damage) or a number. ``stress_is`` says whether
    its stresses are an amplitude, a range or a maximum.
    """

    def __init__(
        self,
        k: float,
        knee_stress: float | None = None,
        knee_cycles: float | None = None,
        below: str | float = "elementary",
        *,
        strength: float | None = None,
        at_cycles: float = USUAL_CYCLES,
        stress_is: str | None = None,
    ) -> None:
        self.k, self.below = positive("the slope k", k), below
        self.stress_is = measures.checked(stress_is)
        given = {"strength": strength, "knee_stress": knee_stress, "knee_cycles": knee_cycles}
        known = {name: positive(name, value) for name, value in given.items() if value is not None}
        if (len(known) != 2) if strength is None else (len(known) == 3):
            raise InputError(
                "give knee_stress and knee_cycles; or the strength, with at most one of those"
            )
        stress, cycles = known.get("knee_stress"), known.get("knee_cycles")
        self._kneed = bool(stress or cycles)
        #: The slope under the knee; infinite where stresses there do no damage.
        self.k_below = float(slope_below(self.k, below))
        if self.k_below <= 0:
            raise InputError(f"haibach's slope 2k − 1 takes a k above 0.5, not {self.k:g}")
        if not self._kneed and below != "elementary":
            raise InputError(f"below={below!r} needs a knee: give knee_cycles or knee_stress")
        if strength is not None:
            at_cycles = positive("at_cycles", at_cycles)
            if stress is None:
                cycles = cycles or at_cycles
                stress = strength * (at_cycles / cycles) ** (1 / self.k)
            else:
                cycles = at_cycles * (strength / stress) ** self.k
        self._stress, self._cycles = positive("the knee", stress), positive("the knee", cycles)

    @property
    def knee_stress(self) -> float | None:
        return self._stress if self._kneed else None

    @property
    def knee_cycles(self) -> float | None:
        return self._cycles if self._kneed else None

    @classmethod
    def from_fit(
        cls,
        fit: Fit,
        probability: float = 0.05,
        confidence: float | None = None,
        *,
        at_cycles: float = USUAL_CYCLES,
        knee_cycles: float | None = None,
        below: str | float = "elementary",
        stress_is: str | None = None,
        **options: Unpack[BoundOptions],
    ) -> DesignCurve:
        """The curve on which the share ``probability`` fails, or its lower confidence bound.

        With a free slope the bound is bent, and the curve meets it at ``at_cycles`` only.
        A fit with a knee of its own keeps it, and meets the bound there and at
        the highest tested stress. A fit that is curved is refused.
        """
        if not isinstance(fit, Fit):
            raise InputError("a design curve takes one Fit; take a series of a batch as batch[key]")
        shape.require_curve(fit)
        if fit.status not in ("ok", "boundary"):
            raise InputError(f"the fit is {fit.status}, so it gives no curve: {fit.message}")
        if options.get("bound", "lower") != "lower":
            raise InputError("a design curve is a lower bound")
        stress_is = measures.stated(fit.dataset.attrs, stress_is)
        for doubt in measures.contradiction(fit.dataset.attrs, stress_is):
            log.warning("%s", doubt)

        def needed(answer: Any) -> float:
            if not 0 < float(answer) < math.inf:
                raise InputError(f"these data give no such curve: {answer.message or 'too few'}")
            for remark in remarks_in(messages_of(answer.table())[0]):
                if remark != EXTRAPOLATION:
                    log.warning("%s", remark)
            return float(answer)

        if (k := float(shape.slopes(fit, probability)[0])) < 0:
            raise InputError("life rises with stress in this fit, so it gives no design curve")
        if k > 0:
            strength = needed(fit.strength(at_cycles, probability, confidence, **options))
            if confidence and not shape.held_slope(fit.plugin):
                log.warning("%s", at_one_life(at_cycles, "take each life's bound from fit.life()"))
            point: dict[str, Any] = {"strength": strength, "at_cycles": at_cycles}
            return cls(k, None, knee_cycles, below, **point, stress_is=stress_is)
        if not (k := shape.slope_above_knee(fit, probability)) > 0:
            raise InputError(
                f"the curve of {fit.model} is not straight, and a line would misstate it; take "
                "its points from fit.strength(cycles), or from Design(fit).export()"
            )
        if knee_cycles is not None:
            raise InputError(f"{fit.model} has a knee of its own; leave out knee_cycles")
        top = float(fit.dataset.batch.stress[-1])
        life = needed(fit.life(top, probability, confidence, **options))
        limit = needed(fit.strength(shape.ENDLESS, probability, confidence, **options))
        return cls(k, limit, None, below, strength=top, at_cycles=life, stress_is=stress_is)

    def cycles(self, stress: ArrayLike) -> Any:
        """The life at each stress: a number for a number, and otherwise an array."""
        found = lives(_amounts("stress", stress), self.k, self._stress, self._cycles, self.k_below)
        return found if found.ndim else float(found)

    def strength(self, cycles: ArrayLike) -> Any:
        """The stress that gives each life."""
        ratio = _amounts("cycles", cycles) / self._cycles
        with np.errstate(divide="ignore"):
            found = self._stress * ratio ** (-1 / np.where(ratio > 1, self.k_below, self.k))
        return found if np.ndim(found) else float(found)

    def blocks(self, stress: ArrayLike, counts: ArrayLike = 1) -> pd.DataFrame:
        """A row per block: its stress and count, the life there, its damage and its share."""
        levels, applied = _spectrum(stress, counts)
        endured = self.cycles(levels)
        damage = block_damage(applied, endured)
        columns = {"stress": levels, "count": applied, "cycles": endured, "damage": damage}
        return pd.DataFrame({**columns, "share": damage / (damage.sum() or np.nan)})

    def damage(self, stress: ArrayLike, counts: ArrayLike = 1) -> float:
        """Miner's sum of ``counts`` cycles at each stress. Failure is expected at 1."""
        levels, applied = _spectrum(stress, counts)
        return float(block_damage(applied, self.cycles(levels)).sum())

    def life(self, stress: ArrayLike, counts: ArrayLike = 1) -> float:
        """The cycles until Miner's sum is 1, with the spectrum repeated as often as it takes."""
        damage = self.damage(stress, counts)
        return float(_spectrum(stress, counts)[1].sum()) / damage if damage else math.inf

    def to_pylife(self) -> pd.Series:
        """pyLife's Wöhler curve, in amplitudes.

        It has no scatter, since the margin is in the curve: pyLife must not shift it again.
        """
        amplitude = self._stress * measures.conversion(self.stress_is, "amplitude", "pyLife")
        slopes = {"k_1": self.k, "k_2": self.k_below}
        return pd.Series({**slopes, "SD": amplitude, "ND": self._cycles, "TN": 1.0, "TS": 1.0})

    def to_fatpack(self) -> Any:
        """One of fatpack's endurance curves, in ranges."""
        at_range = self._stress * measures.conversion(self.stress_is, "range", "fatpack")
        fatpack, cut_off = _package("fatpack", "fatpack"), self.k_below == math.inf
        if self.k_below == self.k:
            curve = fatpack.LinearEnduranceCurve(at_range)
            curve.Nc, curve.m = self._cycles, self.k
            return curve
        kind = fatpack.TriLinearEnduranceCurve if cut_off else fatpack.BiLinearEnduranceCurve
        curve = kind(at_range)
        curve.Nc = curve.Nd = self._cycles
        curve.m1, curve.m2 = self.k, self.k if cut_off else self.k_below
        if cut_off:
            curve.Nl = self._cycles
        return curve

    def to_py_fatigue(self) -> Any:
        """py-fatigue's ``SNCurve``, in ranges."""
        at_range = self._stress * measures.conversion(self.stress_is, "range", "py-fatigue")
        slopes = [k for k in dict.fromkeys((self.k, self.k_below)) if k < math.inf]
        intercepts = [math.log10(self._cycles) + k * math.log10(at_range) for k in slopes]
        # It works in logarithms, whose rounding must not spare a block right at the knee.
        endurance = self._cycles * (1 + 1e-12) if self.k_below == math.inf else math.inf
        return _package("py_fatigue", "py-fatigue").SNCurve(slopes, intercepts, endurance)

    def __repr__(self) -> str:
        point = f"strength={self._stress:.6g}, at_cycles={self._cycles:.6g}"
        if self._kneed:
            knee = f"knee_stress={self._stress:.6g}, knee_cycles={self._cycles:.6g}"
            point = f"{knee}, below={self.below!r}"
        return f"DesignCurve(k={self.k:.6g}, {point}, stress_is={self.stress_is!r})"


def _package(module: str, name: str) -> Any:
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        if error.name != module:
            raise
        raise ModuleNotFoundError(f"this conversion needs {name}: pip install {name}") from None
