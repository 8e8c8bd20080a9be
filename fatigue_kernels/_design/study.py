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
from fatigue_kernels._core.remarks import Remark, add_remark
from fatigue_kernels._design import damage, measures, shape
from fatigue_kernels._design.classes import classes
from fatigue_kernels._design.curve import (
    USUAL_CYCLES,
    DesignCurve,
    at_one_life,
    block_damage,
    positive,
)
from fatigue_kernels._design.lines import TN_PER_SCATTER
from fatigue_kernels._design.options import (
    DesignOptions,
    checked_knee,
    holding_slope,
    model_and_data,
    one_slope,
    share_failed,
    unpooled,
)
from fatigue_kernels._design.outcomes import Outcome, Task
from fatigue_kernels._design.rules import Rule, RuleLike, get_rules
from fatigue_kernels._inference.fitting import fit_dataset
from fatigue_kernels._io.reading import read_spectrum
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
_WAY_OUT = "take the bound itself: the rule calibrated with --spectrum or --show points"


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
            model, dataset = model_and_data(data, options, any(r.confidence for r in rules))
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

    def _along(self, as_lines: bool = False) -> Any:
        """The messages for curves that are used at other lives than that of their strength."""
        message = self._each(lambda found: found.message)
        free = self._each(lambda found: found.free & (as_lines or not found.fit))
        add_remark(message, np.flatnonzero(free), at_one_life(self._task.cycles, _WAY_OUT))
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
        """A row per series and rule. A ``spectrum`` adds Miner's sum, and the life under it."""
        message = self._each(lambda f: f.message) if spectrum is None else self._along()
        usable = self._each(lambda f: f.usable)
        found, remarks = classes(self._number("for_class"), self.dataset.attrs, self.stress_is)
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
        if spectrum is not None:
            sums = self._sums(*self._blocks(spectrum))
            columns |= sums
            remarks |= {
                Remark(
                    "damage-extrapolated", "most of the damage comes from outside the tested range"
                ): (sums["damage_extrapolated"] > 0.5),
                Remark(
                    "no-damage", "the whole spectrum lies below the curve's knee or limit"
                ): sums["damage"] == 0,
                Remark("no-bound", "no life can be bounded at some stresses of the spectrum"): ~(
                    sums["damage"] < np.inf
                ),
            }
        for text, where in remarks.items():
            add_remark(message, np.flatnonzero(where & usable), text)
        return self._frame(columns, message)

    def _blocks(self, spectrum: Spectrum) -> tuple[Floats, Floats]:
        blocks = read_spectrum(spectrum)
        scale = measures.spectrum_scale(blocks.attrs, self.dataset.attrs, self.stress_is)
        return scale * blocks["stress"].to_numpy(np.float64), blocks["count"].to_numpy(np.float64)

    def _sums(self, stress: Floats, counts: Floats) -> dict[str, Floats]:
        task = self._task
        levels, level = np.unique(stress, return_inverse=True)
        counts = np.bincount(level, counts).astype(np.float64)
        total, outside = np.empty((2, len(self.dataset.batch), len(self._outcomes)))
        for place, found in enumerate(self._outcomes):
            for part, life in damage.endured(found, self._knee, task.cycles, levels):
                harm = block_damage(counts, life)
                untested = (levels < task.lowest[part, None]) | (levels > task.highest[part, None])
                total[part, place] = np.where(found.usable[part], harm.sum(axis=1), np.nan)
                outside[part, place] = harm.sum(axis=1, where=untested)
        with np.errstate(all="ignore"):
            return {
                "damage": total.ravel(),
                "repeats": 1 / total.ravel(),
                "life": np.where(total == 0, np.inf, counts.sum() / total).ravel(),
                "damage_extrapolated": (outside / total).ravel(),
            }

    def blocks(self, spectrum: Spectrum) -> pd.DataFrame:
        """A row per series, rule and block of the ``spectrum``, with its share of the damage."""
        stress, counts = self._blocks(spectrum)
        curves = len(self.dataset.batch) * len(self._outcomes)
        if curves * len(stress) > _MOST_BLOCK_ROWS:
            raise InputError(
                f"{curves * len(stress):,} rows of blocks; the limit is {_MOST_BLOCK_ROWS:,}"
            )

        def of(found: Outcome) -> Floats:
            parts = damage.endured(found, self._knee, self._task.cycles, stress)
            return np.concatenate([life for _, life in parts])

        life = self._each(of).reshape(curves, -1)
        harm = np.where(np.isnan(life), np.nan, block_damage(counts, life))
        with np.errstate(all="ignore"):
            share = harm / harm.sum(axis=1, keepdims=True)
        columns = {"stress": np.tile(stress, curves), "count": np.tile(counts, curves)}
        columns |= {"cycles": life.ravel(), "damage": harm.ravel(), "share": share.ravel()}
        return self._frame(columns, self._along(), len(stress))

    def points(self, cycles: ArrayLike = _POINTS) -> pd.DataFrame:
        """The stress of each curve at each of ``cycles``, by default from 10³ to 10⁸."""
        task = self._task
        lives = np.array([positive("cycles", life) for life in np.ravel(cycles)])
        found = [damage.strengths(f, self._knee, task.cycles, lives) for f in self._outcomes]
        untested = [task.untested(points.T, lives[:, None]).T for points in found]
        stress = np.stack(found, axis=1).ravel()
        columns = {
            "cycles": np.resize(lives, len(stress)),
            "stress": stress,
            "extrapolated": np.stack(untested, axis=1).ravel() & ~np.isnan(stress),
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
