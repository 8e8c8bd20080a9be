"""What the groups of one series show, in numbers and in plain words."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fatigue_kernels._core.covariates import label_text
from fatigue_kernels._core.query import Confidence
from fatigue_kernels._core.remarks import Remark, as_error, message
from fatigue_kernels._inference.groups import differences
from fatigue_kernels._inference.groups.differences import Difference
from fatigue_kernels._inference.groups.lines import (
    COMMON,
    LINES,
    OWN_SCATTER,
    OWN_SLOPES,
    PARALLEL,
    Groups,
)
from fatigue_kernels._results.display import listed, rounded
from fatigue_kernels.kernels import codes
from fatigue_kernels.kernels.regression import DEPENDENT

DIFFERENCES = ("strength_ratio", "life_ratio", "slope_difference", "scatter_ratio")


class Study:
    def __init__(
        self,
        groups: Groups,
        column: str,
        labels: Sequence[Any],
        confidence: Confidence,
        unlike: bool,
    ) -> None:
        """``unlike``: the tests also differ in something that is not allowed for."""
        self._unlike = unlike
        self.groups, self._keys, self._confidence = groups, labels, confidence.confidence
        # A bare number would be lost among the figures of a sentence.
        self.labels = [
            (f"{column} " if not t[:1].isalpha() else "") + t for t in map(label_text, labels)
        ]
        self._aspects = "", "life" if groups.one_level else "strength", "slope", "scatter"
        tests = (groups.test(kind, confidence.seed, confidence.resamples) for kind in (1, 2, 3))
        self._tests = [None, *tests]
        self._differs = [test and test.p <= 1 - self._confidence + 1e-12 for test in self._tests]

    @property
    def tested(self) -> bool:
        return self._tests[PARALLEL] is not None

    @property
    def supported(self) -> int:
        """The simplest of the lines that allows for every difference that was found."""
        return max((kind for kind, differs in enumerate(self._differs) if differs), default=COMMON)

    def rows(self) -> list[dict[str, Any]]:
        rows, poolable = [], self._pooling()[0]
        describers = self._common, self._strength, self._slope, self._scatter
        for kind, (line, test) in enumerate(zip(self.groups.lines, self._tests, strict=True)):
            row: dict[str, Any] = {"model": LINES[kind], "status": "ok", "poolable": poolable}
            if line.usable:
                aic = 2 * (line.parameters - line.loglik)
                row.update(loglik=line.loglik, aic=aic, parameters=line.parameters, message="")
            else:
                stopped = line.code == codes.NOT_CONVERGED
                row.update(
                    status="failed" if stopped else "unfit", message=as_error(self._obstacle(kind))
                )
            if test:
                row.update(lrt_against=LINES[kind - 1], lrt_statistic=test.statistic, lrt_p=test.p)
                row.update(lrt_reference=test.reference, f_statistic=test.f)
                row["differs"] = self._differs[kind]
            if test or (kind == COMMON and line.usable):
                row.update(describers[kind]())
            elif line.usable and kind == OWN_SLOPES and not self.groups.own_slopes:
                reason = (
                    "one level shows no slope" if self.groups.one_level else "the slope is held"
                )
                row["message"] = message(
                    Remark("groups-untested", f"{reason}, so slopes were not compared")
                )
            rows.append(row)
        return rows

    def _pooling(self) -> tuple[bool | None, str]:
        found = [aspect for aspect, d in zip(self._aspects, self._differs, strict=True) if d]
        if found:
            return False, f"the groups should not be pooled: they differ in {listed(found)}"
        wanted = [PARALLEL, *[OWN_SLOPES] * self.groups.own_slopes, OWN_SCATTER]
        if untested := [self._aspects[kind] for kind in wanted if not self._tests[kind]]:
            return (
                None,
                f"to pool the groups is to assume that they are alike in {listed(untested)}",
            )
        if self._unlike:
            return None, (
                "this does not show that the groups can be pooled, as the tests also differ in "
                "other ways, which can hide a difference; name their columns as ratio or covariates"
            )
        return True, "the groups may be pooled, if differences of that size would not matter"

    def _common(self) -> dict[str, Any]:
        poolable, said = self._pooling()
        if poolable is None:
            return {"message": message(Remark("groups-untested", said))}
        return {"message": _remark(not poolable, said)}

    def _finding(self, kind: int) -> str:
        test = self._tests[kind]
        assert test is not None
        p = "p < 0.001" if test.p < 0.001 else f"p = {test.p:.2g}"
        if self._differs[kind]:
            return f"the groups differ in {self._aspects[kind]} ({p})"
        return f"no difference in {self._aspects[kind]} was found ({p})"

    def _columns(self, **found: Difference | None) -> dict[str, Any]:
        columns: dict[str, Any] = {}
        for name, difference in found.items():
            if difference:
                of, over, *numbers = difference
                columns.update(
                    of_group=label_text(self._keys[of]), over_group=label_text(self._keys[over])
                )
                columns.update(zip((name, f"{name}_lower", f"{name}_upper"), numbers, strict=True))
        return columns

    def _interval(self, difference: Difference) -> str:
        ends = f"{_figure(difference.lower)} to {_figure(difference.upper)}"
        return f"({100 * self._confidence:.4g} % interval {ends})"

    def _each(self, values: Any) -> str:
        return listed(
            [f"{_figure(v)} for {name}" for name, v in zip(self.labels, values, strict=True)]
        )

    def _strength(self) -> dict[str, Any]:
        life, strength = differences.life_and_strength(self.groups, self._confidence)
        ratios = {"strength": strength, "life": life} if strength else {"life": life}
        of, over = self.labels[life.of], self.labels[life.over]
        sizes = [
            f"{_figure(ratio.estimate)} times the {name} {self._interval(ratio)}"
            for name, ratio in ratios.items()
        ]
        pair = f"compared with {over}, {of}"
        if self.groups.count > 2:
            pair = f"compared with the weakest, {over}, the strongest, {of},"
        text = f"{self._finding(PARALLEL)}: {pair} has {' and '.join(sizes)}"
        if not self._differs[PARALLEL]:
            hidden = [f"{_widest(ratio)} in {name}" for name, ratio in ratios.items()]
            text += f", so a difference of {' or '.join(hidden)} could have been missed"
        elif self.groups.count > 2 and strength:
            line = self.groups.lines[PARALLEL]
            each = np.exp((line.intercept[life.over] - line.intercept) / line.slope)
            text += f"; the strengths relative to {over} are {self._each(each)}"
        if self._differs[OWN_SLOPES]:
            text += "; as the slopes differ, that is only an average over the tested range"
        return {
            "message": _remark(self._differs[PARALLEL], text),
            **self._columns(strength_ratio=strength, life_ratio=life),
        }

    def _slope(self) -> dict[str, Any]:
        found = differences.slope(self.groups, self._confidence)
        text = (
            f"{self._finding(OWN_SLOPES)}: k is {self._each(-self.groups.lines[OWN_SLOPES].slope)}"
        )
        if self._differs[OWN_SLOPES]:
            text += f", a difference of {_figure(found.estimate)} {self._interval(found)}"
        else:
            widest = _figure(max(-found.lower, found.upper))
            text += f", and a difference of up to {widest} could have been missed"
        return {
            "message": _remark(self._differs[OWN_SLOPES], text),
            **self._columns(slope_difference=found),
        }

    def _scatter(self) -> dict[str, Any]:
        found = differences.scatter(self.groups, self._confidence)
        each = self._each(self.groups.scatters()[0])
        text = f"{self._finding(OWN_SCATTER)}: the scatter of ln life is {each}"
        if self._differs[OWN_SCATTER]:
            text += f", a ratio of {_figure(found.estimate)} {self._interval(found)}"
            text += "; the other tests assume equal scatter, so take them as approximate"
        else:
            text += f", and a difference of {_widest(found)} could have been missed"
        return {
            "message": _remark(self._differs[OWN_SCATTER], text),
            **self._columns(scatter_ratio=found),
        }

    def _obstacle(self, kind: int) -> Remark:
        groups, line = self.groups, self.groups.lines[kind]
        if line.code == codes.NOT_CONVERGED:
            return Remark("not-converged", "the solver stopped short of a maximum")
        unbroken = self._named(groups.failures == 0)
        if unbroken and (kind != COMMON or not groups.failures.any()):
            return Remark(
                "no-failures",
                f"every specimen of {unbroken} is a runout, so its life has no upper limit",
            )
        batch, starts = groups.batch, groups.batch.offsets[:-1]
        failed = np.where(batch.runout, np.nan, batch.log_stress)
        level = ~(np.fmax.reduceat(failed, starts) - np.fmin.reduceat(failed, starts) > 1e-9)
        if groups.own_slopes and level.all():
            return Remark(
                "failures-on-one-level",
                "no group has failures on two stress levels, so the slope is unknown",
                "hold it, as in astm:beta1=-3",
            )
        if groups.own_slopes and level.any() and kind >= OWN_SLOPES:
            return Remark(
                "failures-on-one-level",
                f"slope and scatter could not be compared: the failures of {self._named(level)} "
                "lie on one stress level",
            )
        if len(groups.covariates) and line.code > DEPENDENT + 1:
            said = "the covariates cannot be told apart from each other or from the groups"
            return Remark("collinear", said, "leave one out")
        whose = "" if line.culprit is None else f" of {self.labels[line.culprit]}"
        cause = "show no scatter" if line.code == codes.NO_SCATTER else "are too few"
        what = "the lines could not be fitted"
        if kind != COMMON:
            what = f"{self._aspects[kind]} could not be compared"
        return Remark("groups-unfit", f"{what}: the failures{whose} {cause}")

    def _named(self, chosen: Any) -> str:
        return listed([label for label, named in zip(self.labels, chosen, strict=True) if named])


def _figure(value: float) -> str:
    return rounded(float(value), 3) or "unknown"


def _widest(ratio: Difference) -> str:
    """The largest difference, either way, that the interval holds."""
    factor = max(ratio.upper, 1 / ratio.lower if ratio.lower else math.inf)
    if not factor < 1e6:
        return "any size"
    return (
        f"up to {100 * (factor - 1):.2g} %"
        if factor < 1.995
        else f"up to a factor of {_figure(factor)}"
    )


def _remark(differ: bool | None, finding: str) -> str:
    if differ:
        return message(Remark("groups-differ", finding))
    return message(Remark("groups-alike", finding, severity="note"))
