"""The design curves of one or many series by several rules, and their tables."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, Unpack

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fatigue_kernels._core.dataset import Data
from fatigue_kernels._core.errors import InputError, log
from fatigue_kernels._core.parallel import using_threads
from fatigue_kernels._core.remarks import EXTRAPOLATION, Remark, add_remark, remarks_in
from fatigue_kernels._core.remarks import message as joined
from fatigue_kernels._design import constants, damage, loads, measures, shape
from fatigue_kernels._design.classes import classes
from fatigue_kernels._design.curve import (
    USUAL_CYCLES,
    DesignCurve,
    at_one_life,
    block_damage,
    positive,
)
from fatigue_kernels._design.lines import TN_PER_SCATTER
from fatigue_kernels._design.mean_stress import correction
from fatigue_kernels._design.options import (
    DesignOptions,
    checked_knee,
    holding_slope,
    model_and_data,
    one_slope,
    share_failed,
    tested_ratio,
    unpooled,
)
from fatigue_kernels._design.outcomes import Outcome, Task
from fatigue_kernels._design.rules import Rule, RuleLike, get_rules
from fatigue_kernels._inference.extrapolation import untested
from fatigue_kernels._inference.fitting import fit_dataset
from fatigue_kernels._models.model import Model
from fatigue_kernels._models.registry import get_model
from fatigue_kernels._results.fits import BatchFit, Fit
from fatigue_kernels._results.tables import count_columns, outcome_columns, result_table
from fatigue_kernels.kernels.jit import Floats

Rules = RuleLike | Sequence[RuleLike] | None
#: A file, or a table with the columns stress and count.
Spectrum = Any

_POINTS = np.geomspace(1e3, 1e8, 26)
_MOST_BLOCK_ROWS = 20_000_000
_WAY_OUT = "take the bound itself: the rule calibrated, with loads or --show points"


def design(
    data: Data | Fit | BatchFit,
    rule: Rules = None,
    slope: float | None = None,
    *,
    spectrum: Spectrum | None = None,
    **options: Unpack[DesignOptions],
) -> pd.DataFrame:
    """A row per series and rule: the characteristic strength, its class and its true confidence.

    This is ``Design(data, rule, slope, ...).table(spectrum)``; see there for the keywords.
    """
    return Design(data, rule, slope, **options).table(spectrum)


class Design:
    """Design curves from test results, by each ``rule`` named or by all that are installed.

    ``slope`` holds the slope k where a rule allows; without it the data give the slope. The
    strength is that at ``cycles`` (default 2·10⁶) for the ``probability`` of failure (0.05), or of
    ``survival``. A
    rule that is a confidence bound takes ``model``, ``given``, ``confidence``, ``seed`` and
    ``resamples``; a fit in place of ``data`` is its model. ``by`` splits a database into series.

    ``knee_cycles`` and ``below`` bend the curves as for ``DesignCurve``. They change damage sums
    and exports, but not the characteristic strength.

    A load ``history`` (numbers, a table or a file) is counted once, and takes the place of a
    spectrum in ``table`` and ``blocks``. ``mean_stress`` is swt, walker:GAMMA or goodman:UTS, and
    brings its cycles to the ``tested_ratio``.
    """

    def __init__(
        self,
        data: Data | Fit | BatchFit,
        rule: Rules = None,
        slope: float | None = None,
        **options: Unpack[DesignOptions],
    ) -> None:
        if unknown := set(options) - set(DesignOptions.__annotations__):
            raise TypeError(f"unexpected keyword {min(unknown)!r}")
        rules = get_rules(rule)
        cycles, probability = options.get("cycles", USUAL_CYCLES), share_failed(options)
        cycles = USUAL_CYCLES if isinstance(cycles, str) else cycles  # it names the column of lives
        self._knee = checked_knee(rules, slope, options)
        #: The life at which straight curves bend; None if they do not.
        self.knee_cycles = self._knee.cycles
        with using_threads(options.get("threads")), np.errstate(all="ignore"):
            bounded = any(each.confidence for each in rules)
            model, dataset, frame = model_and_data(data, options, bounded)
            #: The data, as a batch with its keys. It is for reading, not for changing.
            self.dataset = dataset
            #: What the stress is, as given or as its heading says; None if nothing says.
            self.stress_is = measures.stated(dataset.attrs, options.get("stress_is"))
            rules, slope = unpooled(rules, model, bool(rule)), one_slope(slope, model)
            self._task = Task(dataset, slope, positive("cycles", cycles), probability)
            self._outcomes = [
                self._bound(each, model or get_model(each.model), data, options)
                if each.confidence
                else self._task.by_factor(each)
                for each in rules
            ]
            self._history = None
            if options.get("history") is not None:
                used = next((found.fit.plugin for found in self._outcomes if found.fit), None)
                how = correction(options.get("mean_stress"), tested_ratio(options, frame, used))
                self._history = loads.of_history(options, how, dataset.attrs, self.stress_is)
        for doubt in measures.contradiction(dataset.attrs, self.stress_is):
            for found in self._outcomes:
                found.remark({doubt: found.usable})
        if self.knee_cycles and any(found.curved.any() for found in self._outcomes):
            log.warning("the knee bends straight curves only; a curved one keeps its own shape")

    def _bound(self, rule: Rule, model: Model, data: object, options: DesignOptions) -> Outcome:
        slope, dataset = self._task.slope, self.dataset
        holding = holding_slope(model, slope) if slope and rule.holds_slope else None
        if isinstance(data, Fit | BatchFit) and holding in (None, model):
            fit = data
        else:
            model = (holding or model).for_data(dataset)
            kind = Fit if dataset.keys is None else BatchFit
            fit = kind(model, dataset, fit_dataset(model, dataset))
        shape.require_curve(fit)
        if given := options.get("given"):
            fit = fit.at(given)
        steering: Any = {k: v for k, v in options.items() if k in ("seed", "resamples", "progress")}
        confidence = options.get("confidence") or rule.confidence
        assert confidence is not None
        return self._task.by_bound(rule, fit, holding is not None, confidence, steering)

    def _each(self, value: Callable[[Outcome], ArrayLike]) -> Any:
        """A column with a row per series and rule, and further rows if the values have more."""
        parts = [np.asarray(value(found)) for found in self._outcomes]
        return np.stack(parts, axis=1).ravel()

    def _number(self, name: str) -> Floats:
        return np.asarray(self._each(lambda found: found.numbers[name]))

    def _along(self, as_lines: bool = False, borne: loads.Loads | None = None) -> Any:
        """The messages for curves that are used at other lives than that of their strength."""
        message = self._each(lambda found: found.message)
        free = self._each(lambda found: found.free & (as_lines or not found.fit))
        add_remark(message, np.flatnonzero(free), at_one_life(self._task.cycles, _WAY_OUT))
        for remark in borne.remarks if borne else ():
            add_remark(message, np.flatnonzero(self._each(lambda found: found.usable)), remark)
        return message

    def _frame(self, columns: dict[str, Any], message: Any, each: int = 1) -> pd.DataFrame:
        """Keys, rule and outcome, and then ``columns``, of ``each`` rows per series and rule."""
        rules, count = len(self._outcomes), len(self.dataset.batch)
        place = np.repeat(np.tile(np.arange(rules), count), each)
        status = self._each(lambda found: found.status)
        outcome = outcome_columns("", np.repeat(status, each), np.repeat(message, each))
        names = pd.Index([found.rule.name for found in self._outcomes])
        models = pd.Index([found.fit.model if found.fit else "" for found in self._outcomes])
        first = {"rule": names.take(place), "status": outcome["status"]}
        last = {"model": models.where(models != "").take(place)}
        table = result_table({**first, "message": outcome["message"], **columns, **last})
        return self.dataset.with_keys(table, np.repeat(np.arange(count), rules * each))

    def table(self, spectrum: Spectrum | None = None) -> pd.DataFrame:
        """A row per series and rule. A ``spectrum`` or the history adds Miner's sum."""
        borne = self._loads(spectrum)
        message = self._along(borne=borne) if borne else self._each(lambda f: f.message)
        usable = self._each(lambda f: f.usable)
        with np.errstate(all="ignore"):
            slope = np.repeat(self._task.failures_slope, len(self._outcomes))
        basis = bool(self._task.slope), self.dataset.attrs, self.stress_is
        found, remarks = classes(self._number("for_class"), slope, *basis)
        scatter, counts = self._number("scatter"), count_columns(self.dataset)
        with np.errstate(all="ignore"):
            columns: dict[str, Any] = {
                **{name: np.repeat(counts[name], len(self._outcomes)) for name in counts},
                "k": self._number("k"),
                "cycles": self._task.cycles,
                "strength": self._number("strength"),
                "class": found,
                "factor": self._number("factor"),
                "confidence": self._number("confidence"),
                "probability": self._task.probability,
                "median": self._number("median"),
                "scatter_log10": scatter,
                "TN": 10 ** (TN_PER_SCATTER * scatter),
                "used": self._each(lambda f: f.used),
                "runouts_left_out": self._each(lambda f: f.runouts_left_out),
                "free_k": np.where(usable, self._each(lambda f: f.sample.free_k), np.nan),
                "slope_p": np.where(usable, self._each(lambda f: f.sample.slope_p), np.nan),
                "extrapolated": self._each(lambda f: f.extrapolated),
            }
        if (self.knee_cycles or np.inf) < self._task.cycles:
            remarks[
                Remark(
                    "without-knee",
                    "this strength is on the straight line, without the knee",
                    severity="note",
                )
            ] = columns["k"] > 0
        if borne:
            sums = self._sums(borne)
            columns |= sums
            remarks |= {
                Remark(
                    "damage-extrapolated", "most of the damage comes from outside the tested range"
                ): (sums["damage_extrapolated"] > 0.5),
                Remark(
                    "no-damage", "every cycle is harmless, or lies below the curve's knee or limit"
                ): sums["damage"] == 0,
                Remark("no-bound", "no life can be bounded at some stresses of the loads"): ~(
                    sums["damage"] < np.inf
                ),
            }
        for text, where in remarks.items():
            add_remark(message, np.flatnonzero(where & usable), text)
        return self._frame(columns, message)

    def _loads(self, spectrum: Spectrum | None) -> loads.Loads | None:
        if spectrum is None:
            return self._history
        if self._history:
            raise InputError("give a spectrum or a history, not both")
        return loads.of_spectrum(spectrum, self.dataset.attrs, self.stress_is)

    def _sums(self, borne: loads.Loads) -> dict[str, Floats]:
        task = self._task
        levels, level = np.unique(borne.stress, return_inverse=True)
        counts = np.bincount(level, borne.counts).astype(np.float64)
        total, outside = np.empty((2, len(self.dataset.batch), len(self._outcomes)))
        for place, found in enumerate(self._outcomes):
            for part, life in damage.endured(found, self._knee, task.cycles, levels):
                harm = block_damage(counts, life)
                beyond = untested(self.dataset.batch.take(part), levels, life)
                total[part, place] = np.where(found.usable[part], harm.sum(axis=1), np.nan)
                outside[part, place] = harm.sum(axis=1, where=beyond)
        with np.errstate(all="ignore"):
            return {
                "damage": total.ravel(),
                "repeats": 1 / total.ravel(),
                "life": np.where(total == 0, np.inf, counts.sum() / total).ravel(),
                "damage_extrapolated": (outside / total).ravel(),
            }

    def blocks(self, spectrum: Spectrum | None = None) -> pd.DataFrame:
        """A row per series, rule and block of the ``spectrum``, with its share of the damage.

        For the history a row is a class of ranges, after any mean-stress correction.
        """
        if (borne := self._loads(spectrum)) is None:
            raise InputError("blocks are those of a spectrum or a history; give one")
        starts, rows = borne.rows()
        levels, level = np.unique(borne.stress, return_inverse=True)
        curves = len(self.dataset.batch) * len(self._outcomes)
        if curves * len(starts) > _MOST_BLOCK_ROWS:
            raise InputError(
                f"{curves * len(starts):,} rows of blocks; the limit is {_MOST_BLOCK_ROWS:,}"
            )
        life, harm = np.empty((2, len(self.dataset.batch), len(self._outcomes), len(starts)))
        with np.errstate(all="ignore"):
            for place, found in enumerate(self._outcomes):
                for part, endured in damage.endured(found, self._knee, self._task.cycles, levels):
                    each = endured[:, level]
                    own = np.where(np.isnan(each), np.nan, block_damage(borne.counts, each))
                    harm[part, place] = own = np.add.reduceat(own, starts, axis=1)
                    life[part, place] = each if own.shape == each.shape else rows["count"] / own
            share = harm / harm.sum(axis=2, keepdims=True)
        columns = {name: np.tile(column, curves) for name, column in rows.items()}
        columns |= {"cycles": life.ravel(), "damage": harm.ravel(), "share": share.ravel()}
        return self._frame(columns, self._along(borne=borne), len(starts))

    def constants(self) -> pd.DataFrame:
        """For a finite-element code: each curve as two slopes and the knee between them.

        Those of a bent curve lie under it from ``from_cycles`` to ``to_cycles``, by at most the
        share ``largest_gap`` of its stress. A model with constants of its own gives those instead.
        """
        if all(each.fit and each.fit.plugin.constants for each in self._outcomes):
            found = [constants.of_model(each, self._task) for each in self._outcomes]
        else:
            found = [constants.two_slopes(each, self._knee, self._task) for each in self._outcomes]
        columns = {name: np.stack([f[name] for f in found], axis=1).ravel() for name in found[0]}
        message, usable = self._along(), self._each(lambda found: found.usable)
        # That is said of the characteristic strength, which is not in this table.
        message[:] = [joined(*(r for r in remarks_in(m) if r != EXTRAPOLATION)) for m in message]
        for remark, where in constants.remarks(columns, self.stress_is).items():
            add_remark(message, np.flatnonzero(where & usable), remark)
        return self._frame({**columns, **self._meaning(1)}, message)

    def points(self, cycles: ArrayLike = _POINTS) -> pd.DataFrame:
        """The stress of each curve at each of ``cycles``, by default from 10³ to 10⁸."""
        task = self._task
        lives = np.array([positive("cycles", life) for life in np.ravel(cycles)])
        found = [damage.strengths(f, self._knee, task.cycles, lives) for f in self._outcomes]
        beyond = [untested(self.dataset.batch, points, lives) for points in found]
        stress = np.stack(found, axis=1).ravel()
        columns = {
            "cycles": np.resize(lives, len(stress)),
            "stress": stress,
            "extrapolated": np.stack(beyond, axis=1).ravel() & ~np.isnan(stress),
            **self._meaning(len(lives)),
        }
        return self._frame(columns, self._along(), len(lives))

    def _meaning(self, each: int) -> dict[str, Any]:
        return {
            "stress_is": self.stress_is or "as tested",
            "probability": self._task.probability,
            "confidence": np.repeat(self._number("confidence"), each),
        }

    def export(self) -> pd.DataFrame:
        """For another program: the parameters of each curve, or if any is curved, ``points()``."""
        task, knee = self._task, self._knee
        if self.stress_is is None:
            log.warning(
                "nothing says whether the exported stress is an amplitude or a range, which differ "
                "by a factor of 2; `stress_is=` records it"
            )
        if curved := [f.fit.model for f in self._outcomes if f.fit and f.curved.any()]:
            log.warning("the curve of %s is not straight, so points were exported", curved[0])
            return self.points(np.union1d(_POINTS, [task.cycles, knee.cycles or task.cycles]))
        if any(found.free.any() for found in self._outcomes):
            log.warning("in the export, %s", at_one_life(task.cycles, _WAY_OUT))
        k, strength = self._number("k"), self._number("strength")
        bent = np.nan if knee.cycles is None else 1.0
        columns = {
            "k": k,
            "intercept_log10": np.log10(task.cycles) + k * np.log10(strength),
            "cycles": task.cycles,
            "strength": self._each(
                lambda f: damage.on_lines(knee.point(f, task.cycles), task.cycles)
            ),
            "knee_cycles": knee.cycles or np.nan,
            "knee_stress": bent * self._each(lambda f: knee.point(f, task.cycles)[1]),
            "k_below": np.where(
                np.isnan(k), np.nan, bent * self._each(lambda f: knee.point(f, task.cycles)[3])
            ),
        }
        return self._frame({**columns, **self._meaning(1)}, self._along(as_lines=True))

    def curve(self, rule: str | None = None) -> DesignCurve:
        """The curve of one series by one rule, which need not be named if it is the only one."""
        known = {found.rule.name: found for found in self._outcomes}
        if len(self.dataset.batch) > 1:
            raise InputError("a curve is of one series; export() lists those of a database")
        if rule not in known and (rule is not None or len(known) > 1):
            raise InputError(f"name the rule of the curve: {', '.join(known)}")
        found = known[rule or next(iter(known))]
        if not found.usable[0]:
            raise InputError(f"the rule {found.rule.name} gives no curve: {found.message[0]}")
        if found.curved[0]:
            raise InputError(
                "this curve is not straight, and a line would misstate it; take points()"
            )
        if found.free[0]:
            way_out = "take table(spectrum) or points() of the rule calibrated"
            log.warning("%s", at_one_life(self._task.cycles, way_out))
        return DesignCurve(
            found.numbers["k"][0],
            knee_cycles=self._knee.cycles,
            below=self._knee.below,
            strength=found.numbers["strength"][0],
            at_cycles=self._task.cycles,
            stress_is=self.stress_is,
        )
