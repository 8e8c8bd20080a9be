"""Signs that the rows of a series are not valid, independent tests of one kind.

They are looked for in the columns that a fit passes over.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fatigue_kernels._core.remarks import Remark
from fatigue_kernels._core.wording import counted, listing, option, quoted
from fatigue_kernels.kernels.jit import Flags, Floats, Ints

# A column is named if it explains this share of the scatter, and chance would do so this rarely.
_SHARE, _CHANCE = 0.3, 0.005
_MOST_NOTES, _FEW_GROUPS = 3, 12
# Closer values are one stress ratio, or one climate.
_ALIKE = {"ratio": 0.05, "condition": 25, "series": 0}
_RETEST = re.compile(r"(?i)(?<=\d)[ _./-]?(?:r|re-?test\w*|[*']+)$")
# These mark a second test only after the name of a runout.
_AGAIN = re.compile(r"(?i)(?<=\d)(?:[ _./-]?(?:[a-z]\d?|\(\w+\)|bis)|[ _./-]\d|[ _-][a-z]+)$")


class Column(NamedTuple):
    #: As an option would name it.
    name: str
    #: By its heading: specimen, result, stress, time, ratio, condition, series, or empty.
    kind: str
    #: For each row, the place of its value among ``texts``.
    code: Ints
    texts: list[str]
    #: The same as numbers; None unless all are.
    numbers: Floats | None
    #: Those of ``texts`` that call a test invalid, or put its fracture in the grip.
    invalid: list[str]


def first_tests(names: Sequence[str], runouts: Collection[str] | None = None) -> list[str]:
    """The names of specimens, without what marks a second test of one. Any may be a runout."""
    known = set(names if runouts is None else runouts)
    return [_RETEST.sub("", stem if (stem := _AGAIN.sub("", t)) in known else t) for t in names]


@dataclass
class Tests:
    stress: Floats
    cycles: Floats
    runout: Flags
    #: The values of the columns that tell the series apart, and that the model allows for.
    keys: Sequence[Any]
    further: Sequence[Any]
    #: Whether these are all the rows.
    whole: bool

    def __post_init__(self) -> None:
        self.series = np.zeros(len(self.cycles), np.int64)
        for key in self.keys:
            self.series = _pairs(self.series, codes(key)[0])
        # Only what differs between tests that are alike in those columns is news.
        self._lines = self.series
        for column in self.further:
            self._lines = _pairs(self._lines, codes(column)[0])

    def remarks(self, spare: Sequence[Column]) -> list[Remark]:
        specimens = [column for column in spare if column.kind == "specimen"]
        suspects = [
            column
            for column in spare
            if column.kind != "result"
            and not (column.kind == "specimen" and len(specimens) == 1)
            and _pairs(self._lines, column.code).max() > self._lines.max()
        ]
        stresses = [column for column in suspects if column.kind == "stress"]
        others = [column for column in suspects if column.kind != "stress"]
        found = [f for column in others for f in self._pooled(column, len(suspects))]
        # Another measure of the stress is only a symptom, for when no column shows the cause.
        if not found and not self.further:
            found = [f for column in stresses for f in self._pooled(column, len(suspects))][:1]
        found.sort(key=lambda item: -item[0])
        remarks = [remark for column in spare for remark in self._invalid(column)]
        remarks += [remark for _, remark in found[:_MOST_NOTES]]
        return [*remarks, *self._retested(specimens[0])] if len(specimens) == 1 else remarks

    def _some(self, count: int, noun: str) -> str:
        return counted(count, noun) if self.whole else f"at least {counted(count, noun)}"

    def _invalid(self, column: Column) -> Iterator[Remark]:
        rows = np.isin(column.code, [column.texts.index(text) for text in column.invalid])
        if rows.any():
            words = column.invalid[:8]
            out = option(where=[f"{column.name}!={word}" for word in words])
            censor = option(runout=[f"{column.name}={word}" for word in words])
            yield Remark(
                "invalid-tests",
                f"the fit counts {self._some(int(rows.sum()), 'test')} that may be invalid, with "
                f"{listing(words)} in column {quoted(column.name)}",
                f"{out} leaves such tests out, and {censor} makes them runouts",
            )

    def _pooled(self, column: Column, tried: int) -> Iterator[tuple[float, Remark]]:
        name, kind, code, texts, numbers, _ = column
        cell = _pairs(self._lines, code)
        repeated = 2 * (cell.max() + 1) <= len(code)
        plain = kind in _ALIKE and (numbers is None or np.ptp(numbers) > _ALIKE[kind])
        plain = bool(plain and (repeated or kind == "ratio"))
        share = self._explained(tried, cell) if repeated else 0.0
        groups = repeated and (plain or share > 0)
        if not share and numbers is not None and len(texts) > 2:
            share = self._explained_by_measure(column, 2 * tried, numbers[code])
        if not plain and not share:
            return
        # What the series with the most different values holds.
        firsts = np.unique(_pairs(self.series, code), return_index=True)[1]
        owners = self.series[firsts]
        own = [texts[i] for i in code[firsts[owners == np.bincount(owners).argmax()]]]
        held = listing(own) if len(own) <= 4 and self.whole else self._some(len(own), "value")
        if self.keys:
            held += " within a series"
        if share:
            held += f" and explains {min(round(100 * share), 99)} % of the scatter in life"
        together = "ratio" if kind == "ratio" else "covariates"
        advice = f"a model that takes {option(**{together: name})} allows for it"
        if kind in ("", "series") and groups:  # numbers too may be only names
            advice = (
                f"with auto, {option(covariates=f'category({name})')} allows for it, or "
                f"{option(batch=name)} bounds a future one"
            )
        if kind == "stress":
            advice = "if the stress ratio differs, give it a column and split by that"
        if groups:
            apart, one = f"{option(by=name)} fits each apart", option(where=f"{name}={own[0]}")
            advice = f"{apart}, {one} keeps one, and {advice}" if len(own) <= _FEW_GROUPS else apart
        remark = Remark(
            "unlike-tests",
            f"unlike tests may be pooled, as column {quoted(name)} holds {held}",
            advice,
        )
        yield share + plain, remark

    def _explained_by_measure(self, column: Column, tried: int, measure: Floats) -> float:
        """Also by its ratio to the stress, which is how a minimum or mean stress tells."""
        with np.errstate(all="ignore"):
            per_cycle, per_stress = measure / self.cycles, measure / self.stress
            is_life = np.ptp(per_cycle) < 0.05 * abs(per_cycle.mean())
        steps = np.diff(measure[np.argsort(self.stress, kind="stable")])
        follows_stress = (steps >= 0).all() or (steps <= 0).all()
        counts_rows = (np.diff(measure) == 1).all()
        if is_life or counts_rows or column.kind == "time":
            return 0.0
        if follows_stress and np.ptp(self.stress) > 0:
            return 0.0
        return max(self._explained(tried, self._lines, own) for own in (measure, per_stress))

    def _explained(self, tried: int, cell: Ints, measure: Floats | None = None) -> float:
        """The share of the failures' scatter about their lines that goes if each cell has its own
        height, or if life may also depend on ``measure``. It is 0 unless large and significant."""
        rows = np.flatnonzero(~self.runout & (self.cycles > 0) & (self.stress > 0))
        rows = rows[np.isfinite(self.cycles[rows]) & np.isfinite(self.stress[rows])]
        if len(rows) < 4:
            return 0.0
        x, y, series = np.log(self.stress[rows]), np.log(self.cycles[rows]), self._lines[rows]
        before, spent, slopes = _residuals(x, y, series, series)
        if measure is None:
            after, used, own_slopes = _residuals(x, y, series, cell[rows])
            if own_slopes < slopes:  # the column only names the levels of stress
                return 0.0
        else:
            lever = _residuals(x, measure[rows], series, series)[0]
            if not lever @ lever > 1e-6 * (measure[rows] @ measure[rows]):
                return 0.0
            after, used = before - lever * (lever @ before) / (lever @ lever), spent + 1
        total, left, free = before @ before, after @ after, len(rows) - used
        if used == spent or free < 2 or not total > 1e-12:
            return 0.0
        left = max(left, 1e-12 * total)
        share = 1 - (left / free) / (total / (len(rows) - spent))
        if share < _SHARE:
            return 0.0
        from scipy.special import fdtrc

        chance = fdtrc(used - spent, free, (total - left) / (used - spent) / (left / free))
        return float(share) if chance * tried < _CHANCE else 0.0

    def _retested(self, specimen: Column) -> Iterator[Remark]:
        if not self.runout.any():
            return
        own = np.array(specimen.texts, object)[specimen.code]
        stems, names = codes(np.array(first_tests(specimen.texts, own[self.runout]), object))
        code = stems[specimen.code]
        piece = _pairs(self.series, code)
        tests, failures = np.bincount(piece), np.bincount(piece, ~self.runout)
        named = np.array([bool(name) for name in names])[code]
        # Names that also recur among failures are numbers within a level or a series.
        if (failures[piece[named]] > 1).any():
            return
        again = list(dict.fromkeys(names[code[named & (tests[piece] > 1)]]))
        if again:
            later = own[named & (tests[piece] > 1) & (own != names[code])].tolist()
            out = option(where=[f"{specimen.name}!={name}" for name in later[:8] or again[:1]])
            yield Remark(
                "retested-runouts",
                "runouts that were tested again count as fresh specimens, although the first "
                f"test may have weakened or strengthened them: {listing(again, 8)}",
                f"remove their later rows, or leave them out, as in {out}",
            )


def codes(values: Any) -> tuple[Ints, Any]:
    code, distinct = pd.factorize(values, use_na_sentinel=False)
    return code.astype(np.int64), np.asarray(distinct)


def _pairs(first: Ints, second: Ints) -> Ints:
    return codes(first * (second.max(initial=0) + 1) + second)[0]


def _residuals(x: Floats, y: Floats, series: Ints, cell: Ints) -> tuple[Floats, int, int]:
    """About lines with a slope for each series and a height for each cell.

    Also the number of their parameters, and of the slopes among them.
    """
    size = np.bincount(cell)
    x, y = (v - (np.bincount(cell, v) / np.maximum(size, 1))[cell] for v in (x, y))
    spread = np.bincount(series, x * x)
    sloped = spread > 1e-12
    slope = np.bincount(series, x * y) / np.where(sloped, spread, np.inf)
    slopes = int(sloped.sum())
    return y - slope[series] * x, int(np.count_nonzero(size)) + slopes, slopes
