"""Apply one rule to every series: its strengths, its true confidence and its remarks."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fatigue_kernels._core.dataset import Dataset
from fatigue_kernels._core.errors import InputError
from fatigue_kernels._core.estimates import STATUS_NAMES, Status
from fatigue_kernels._core.hooks import Nonsense, check_array
from fatigue_kernels._core.intervals import needs_exact_lives
from fatigue_kernels._core.remarks import (
    EXTRAPOLATION,
    Remark,
    Texts,
    add_messages,
    add_remark,
    as_error,
    blank_texts,
    message,
    remarks_in,
)
from fatigue_kernels._design import shape
from fatigue_kernels._design.curve import USUAL_CYCLES
from fatigue_kernels._design.lines import RISING, Lines, Sample, true_confidence
from fatigue_kernels._design.rules import Rule
from fatigue_kernels._inference.extrapolation import untested
from fatigue_kernels._inference.predicting import BoundOptions
from fatigue_kernels._results.fits import BatchFit, Fit
from fatigue_kernels._results.tables import messages_of
from fatigue_kernels.kernels.jit import Flags, Floats, Ints

_NUMBERS = "k", "strength", "for_class", "factor", "confidence", "median", "scatter"
_REJECTED_AT = 0.05
_FEW_FOR_A_SLOPE = 10
_FLATTER = 1.5
#: About a step from one class to the next.
_FAR = 0.1
_MOST_STEPS = 60


@dataclass
class Outcome:
    """Arrays with an entry per series. ``k`` is NaN where a usable curve is not straight."""

    rule: Rule
    sample: Sample
    status: NDArray[np.int8]
    message: Texts
    numbers: dict[str, Floats]
    used: Ints
    runouts_left_out: Ints
    extrapolated: Flags
    #: For a confidence bound: the fit, and the keywords that ask it for that bound.
    fit: Fit | BatchFit | None = None
    bound: dict[str, Any] = field(default_factory=dict)
    _asked: dict[tuple[str, bytes], Floats] = field(default_factory=dict)

    @property
    def usable(self) -> Flags:
        return self.status <= int(Status.BOUNDARY)

    @property
    def curved(self) -> Flags:
        return self.usable & np.isnan(self.numbers["k"])

    @property
    def free(self) -> Flags:
        """The straight lines whose slope was fitted."""
        return self.usable & ~self.curved & (not self.sample.held)

    @property
    def pointwise(self) -> Flags:
        """The bounds that are bent, and so must be sought at each stress."""
        return self.curved | (self.free & (self.fit is not None))

    def lives(self, stress: Floats) -> Floats:
        """The bound at each stress, a row per series."""
        return self._falling("stress", stress)

    def strengths(self, cycles: Floats) -> Floats:
        return self._falling("cycles", cycles)

    def _falling(self, name: str, values: Floats) -> Floats:
        """Where a bound turns back it is lifted: what holds at a higher stress or a longer life
        holds at a lower or shorter one too. No bound is sought twice, since it may be costly.
        """
        assert self.fit is not None
        rising, place = np.unique(values, return_inverse=True)
        if (key := (name, rising.tobytes())) not in self._asked:
            table = self.fit.predict(**{name: rising}, **self.bound)  # type: ignore[arg-type]
            lower = table["lower"].to_numpy(np.float64).reshape(len(self.status), -1)
            self._asked[key] = np.fmax.accumulate(lower[:, ::-1], axis=1)[:, ::-1]
        return self._asked[key][:, place]

    def remark(self, remarks: Mapping[Remark, Flags]) -> None:
        for text, where in remarks.items():
            add_remark(self.message, np.flatnonzero(where & self.usable), text)

    def lose(self, where: Flags, status: Status, reason: str | Remark) -> None:
        """Give up those of the chosen series that are still usable."""
        if len(lost := np.flatnonzero(where & self.usable)):
            self.status[lost], self.message[lost] = status, ""
            add_remark(self.message, lost, as_error(reason))
            self.extrapolated[lost] = False
            for column in self.numbers.values():
                column[lost] = np.nan


def _margin(rule: Rule, lines: Lines) -> Floats:
    return np.broadcast_to(rule.factor(lines) * rule.scatter(lines), lines.n.shape)


class Task:
    """What all rules are asked, and the lines that several of them share."""

    def __init__(
        self, dataset: Dataset, slope: float | None, cycles: float, probability: float
    ) -> None:
        from scipy.special import ndtri

        self.dataset, self.slope, self.cycles = dataset, slope, cycles
        self.probability, self._z = probability, -float(ndtri(probability))
        self._samples: dict[tuple[bytes, float | None], Sample] = {}
        self._runouts = dataset.batch.total(dataset.batch.runout).astype(np.int64)

    def _sample(self, used: Flags, slope: float | None) -> Sample:
        key = used.tobytes(), slope
        if key not in self._samples:
            self._samples[key] = Sample(self.dataset.batch, used, slope)
        return self._samples[key]

    def _blank(self, rule: Rule, held: bool) -> Outcome:
        batch, count = self.dataset.batch, len(self.dataset.batch)
        sample = self._sample(~batch.runout, self.slope if held else None)
        numbers = {name: np.full(count, np.nan) for name in _NUMBERS}
        outcome = np.zeros(count, np.int8), blank_texts(count), numbers
        return Outcome(rule, sample, *outcome, sample.n, self._runouts, np.zeros(count, bool))

    def by_factor(self, rule: Rule) -> Outcome:
        found = self._blank(rule, rule.holds_slope)
        for series, problem in self.dataset.problems.items():
            found.status[series], found.message[series] = (
                Status.UNFIT,
                as_error(Remark("bad-row", problem)),
            )
        said = needs_exact_lives("a rule by least squares", "use the rule calibrated")
        found.lose(self.dataset.batch.inspected, Status.UNFIT, said)
        try:
            self._move_line(rule, found)
        except (InputError, MemoryError):
            raise
        except Exception as error:
            nonsense = isinstance(error, Nonsense)
            fault = "returned nonsense" if nonsense else f"raised {type(error).__name__}"
            found.lose(
                found.usable,
                Status.FAILED,
                Remark("plugin-fault", f"the rule {rule.name} {fault}: {error}"),
            )
        sample = found.sample
        batch, strength = self.dataset.batch, found.numbers["strength"][:, None]
        found.extrapolated = untested(batch, strength, self.cycles)[:, 0] & found.usable
        found.remark(
            {
                **self._about_slope(sample, "this rule fits its own slope"),
                Remark(
                    "runouts-left-out",
                    "the runouts were left out, which its confidence does not allow for",
                ): (self._runouts > 0),
                Remark(
                    "failures-left-out", "some failures were left out", severity="note"
                ): sample.n < batch.sizes - self._runouts,
                Remark(
                    "batches-pooled",
                    "this rule pools the batches, so its confidence does not hold for a future one",
                ): np.full(len(batch), "batch" in self.dataset.attrs),
                EXTRAPOLATION: found.extrapolated,
            }
        )
        if rule.usual_slope and rule.holds_slope and not self.slope:
            found.remark(self._beside_usual_slope(rule, found))
        return found

    def _beside_usual_slope(self, rule: Rule, found: Outcome) -> dict[Remark, Flags]:
        usual = Task(self.dataset, rule.usual_slope, self.cycles, self.probability).by_factor(rule)
        ratio = found.numbers["strength"] / usual.numbers["strength"]
        said = f"its code holds the slope at {rule.usual_slope:g}, which gives"
        advice = f"--slope {rule.usual_slope:g} holds it"
        return {
            Remark("code-slope", f"{said} a far {side} strength", advice): where
            for side, where in (("lower", ratio > 1 + _FAR), ("higher", ratio < 1 / (1 + _FAR)))
        }

    @property
    def failures_slope(self) -> Floats:
        """The slope that is held, or else that of a line through all the failures."""
        return self._sample(~self.dataset.batch.runout, self.slope).k

    def _move_line(self, rule: Rule, found: Outcome) -> None:
        batch, numbers = self.dataset.batch, found.numbers
        used = rule.specimens(batch)
        check_array("specimens", used, batch.runout.shape, "b")
        sample = self._sample(used & ~batch.runout, self.slope if rule.holds_slope else None)
        found.sample, found.used = sample, sample.n
        for reason, where in sample.obstacles.items():
            found.lose(where, Status.UNFIT, reason)
        if not len(series := np.flatnonzero(found.usable)):
            return
        # The confidence is about the true design point, for which its estimate stands.
        lines = sample.lines(series, self.cycles, self._z * sample.scatter[series], self._z)
        numbers["scatter"][series] = rule.scatter(lines)
        at_point = _margin(rule, lines)
        numbers["confidence"][series] = true_confidence(
            lines, at_point / lines.scatter, sample.held
        )
        margin = np.full(len(batch), np.nan)
        for cycles in dict.fromkeys((USUAL_CYCLES, self.cycles)):
            margin[series] = at_point if sample.held else self._solve(rule, sample, series, cycles)
            if cycles == USUAL_CYCLES:
                numbers["for_class"] = sample.strength(cycles, margin)
        numbers["strength"] = sample.strength(self.cycles, margin)
        numbers["factor"] = margin / numbers["scatter"]
        numbers["k"][series] = lines.k
        numbers["median"][series] = sample.strength(self.cycles, 0.0)[series]
        declined = np.zeros(len(batch), bool)
        declined[series] = ~np.isfinite(at_point)
        found.lose(
            declined,
            Status.UNFIT,
            Remark("undetermined", f"the rule {rule.name} has no factor for these data"),
        )
        flat = Remark(
            "uncertain-slope",
            "the slope is too uncertain for this rule to give a strength, unless it is held",
        )
        reached = np.isfinite(numbers["median"]) & (numbers["strength"] > 0)
        found.lose(~reached, Status.UNFIT, flat)

    def _solve(self, rule: Rule, sample: Sample, series: Ints, cycles: float) -> Floats:
        """The margin that the rule asks for at the strength which that margin gives, by secants.

        With a free slope a factor may grow with the distance from the tests. Where it grows faster
        than the line rises there is no such margin, and the answer is NaN.
        """
        found, open_ = np.full(len(series), np.nan), np.arange(len(series))
        margin, slope = np.zeros(len(series)), np.full(len(series), -1.0)
        short = _margin(rule, sample.lines(series, cycles, margin, self._z))
        for _ in range(_MOST_STEPS):
            step, before = -short / slope, short
            margin = margin + step
            short = _margin(rule, sample.lines(series[open_], cycles, margin, self._z)) - margin
            slope, done = (short - before) / step, np.abs(short) <= 1e-12 * np.abs(margin)
            found[open_[done]] = margin[done]
            going = ~done & (slope < 0)
            open_, margin, short, slope = open_[going], margin[going], short[going], slope[going]
            if not len(open_):
                break
        return found

    def _about_slope(self, sample: Sample, not_held: str) -> dict[Remark, Flags]:
        if not sample.held:
            few = Remark(
                "uncertain-slope",
                f"a free slope from fewer than {_FEW_FOR_A_SLOPE} failures is uncertain",
            )
            loose = Remark(
                "uncertain-slope",
                "the free slope is poorly known: its standard error is over a quarter of it",
            )
            return {
                Remark("slope-not-held", f"{not_held}, so it was not held"): np.full(
                    len(sample.n), bool(self.slope)
                ),
                loose: 4 * sample.slope_error > sample.free_k,
                few: sample.n < _FEW_FOR_A_SLOPE,
            }
        rejected = sample.slope_p < _REJECTED_AT
        said = f"the data reject the held slope {self.slope:g} at the 5 % level: their own k is"
        steeper = sample.free_k < self.slope
        return {
            Remark("rejects-slope", f"{said} smaller"): rejected & steeper,
            Remark("rejects-slope", f"{said} larger"): rejected & ~steeper,
        }

    def by_bound(
        self, rule: Rule, fit: Fit | BatchFit, held: bool, confidence: float, options: BoundOptions
    ) -> Outcome:
        """``held`` says whether the fit holds the slope."""
        found, count = self._blank(rule, held), len(self.dataset.batch)
        found.fit, numbers = fit, found.numbers
        found.bound = {"probability": self.probability, "confidence": confidence, **options}
        found.used, found.runouts_left_out = self.dataset.batch.sizes, np.zeros(count, np.int64)
        lives = list(dict.fromkeys((self.cycles, USUAL_CYCLES)))
        table = fit.predict(cycles=lives, **found.bound)
        asked, lower = table.iloc[:: len(lives)], table["lower"].to_numpy(np.float64)
        found.status[:] = asked["status"].map(STATUS_NAMES.index)
        found.message[:] = messages_of(asked)
        numbers["strength"][:] = lower[:: len(lives)]
        numbers["for_class"][:] = lower[len(lives) - 1 :: len(lives)]
        numbers["median"][:] = fit.predict(cycles=self.cycles)["estimate"]
        numbers["k"][:] = shape.slopes(fit, self.probability)
        if held:  # as typed, and not as found again from the curve
            numbers["k"][np.isclose(numbers["k"], self.slope or 0)] = self.slope
        numbers["confidence"][found.usable] = confidence
        sample, plain = found.sample, not fit.plugin.covariates
        if not plain:  # a line through all the failures pools the covariates
            sample = found.sample = copy.copy(sample)
            sample.free_k = np.full(count, np.nan)
        inspected = self.dataset.batch.inspected  # a line through the ends of intervals is no line
        sample.free_k = np.where(inspected, np.nan, sample.free_k)
        # Runouts move the model's line off that of the failures, from which a factor is measured.
        lined = found.usable & ~found.curved & (self._runouts == 0) & plain & ~inspected
        lined &= ~np.logical_or.reduce(list(sample.obstacles.values()))
        numbers["scatter"][lined] = sample.scatter[lined]
        numbers["factor"] = sample.margin(self.cycles, numbers["strength"]) / numbers["scatter"]
        found.lose(numbers["k"] <= 0, Status.UNFIT, RISING)
        unbounded = found.usable & ~((numbers["strength"] > 0) & (numbers["strength"] < np.inf))
        said = np.where(unbounded, found.message, "")
        found.lose(
            unbounded,
            Status.UNFIT,
            Remark("no-bound", "these data support no strength above zero at this confidence"),
        )
        add_messages(found.message, said)
        found.extrapolated = asked["extrapolated"].to_numpy(bool) & found.usable
        about = self._about_slope(sample, f"{fit.model} has no one slope to set")
        # A bent curve's bound allows for its slopes, which are not that of the failures' line.
        found.remark(
            {r: w & ~found.curved if r.code == "uncertain-slope" else w for r, w in about.items()}
        )
        for series in (
            np.flatnonzero(sample.slope_p < _REJECTED_AT) if len(fit.plugin.held) == 1 else ()
        ):
            remarks = remarks_in(found.message[series])  # the slope's own test has said it
            found.message[series] = message(*(r for r in remarks if r.code != "rejects-held"))
        flatter = (numbers["k"] > _FLATTER * sample.free_k) & found.free & (self._runouts > 0)
        raised = f"the runouts make k over {_FLATTER:g} times the failures' own"
        found.remark(
            {Remark("runouts-flatten", f"{raised}, which may overstate long lives"): flatter}
        )
        return found
