"""The section on design by rule: strengths, classes, constants and damage."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

from fatigue_kernels import plots
from fatigue_kernels._core.errors import InputError
from fatigue_kernels._core.kinds import kind_of
from fatigue_kernels._design.curve import USUAL_CYCLES
from fatigue_kernels._design.rules import get_rules
from fatigue_kernels._design.study import Design
from fatigue_kernels._document.blocks import Block, Facts, Picture, Section, Text
from fatigue_kernels._document.views import design
from fatigue_kernels._document.views.cells import FEW_SERIES
from fatigue_kernels._report.request import Request
from fatigue_kernels._results.display import rounded

#: The keywords of ``design`` that ask a report for this section.
KEYWORDS = (
    *("rule", "slope", "knee_cycles", "below", "spectrum"),
    *("history", "history_column", "mean_stress", "tested_ratio"),
)
_HEIGHT = 3.6
_APART = (
    "Each rule has its own curve and its own confidence, so these values differ from the design "
    "values above."
)


class ByRule:
    """``asked`` are keywords of ``design``; ``shared`` those that the report has too."""

    def __init__(
        self, request: Request, asked: Mapping[str, Any], shared: Mapping[str, Any]
    ) -> None:
        if not kind_of(request.model).has_curve:
            raise InputError("design rules and damage sums take lives at several stresses")
        options: dict[str, Any] = {**asked, **request.options, "by": request.by}
        self._spectrum = options.pop("spectrum", None)
        if any(rule.confidence for rule in get_rules(asked.get("rule"))):
            options |= {name: value for name, value in shared.items() if value}
        lives = request.at["cycles"].tolist()
        options["cycles"] = lives[0] if lives and USUAL_CYCLES not in lives else USUAL_CYCLES
        options["probability"] = float(request.at["probability"][0])
        self._asked, self.curves = asked, Design(request.frame, **options)
        self._table = self.curves.table(self._spectrum)

    def section(self) -> Section:
        curves, count = self.curves, len(self.curves.dataset.batch)
        loaded = "damage" in self._table
        shares = curves.blocks(self._spectrum) if loaded and count <= FEW_SERIES else None
        blocks: list[Block] = [Text(_APART), Facts(self._settings())]
        blocks += design.design(self._table, shares, for_report=True)
        if count == 1:
            caption = "The curves are dotted outside the tested stresses and past the longest test."
            blocks.append(Picture(partial(plots.design, curves), caption, _HEIGHT))
        if count == 1 and loaded:
            caption = "The share of the cycles, and of the damage, at each size of cycle."
            blocks.append(Picture(partial(plots.damage, curves, self._spectrum), caption, _HEIGHT))
        if count <= FEW_SERIES:
            blocks += design.constants(curves.constants(), advice=False)
        return Section("rules", "Design by rule", blocks)

    def _settings(self) -> dict[str, str]:
        asked, measure = self._asked, self.curves.stress_is
        said = {
            "Stress of the tests": measure or "not stated to be an amplitude or a range",
            "Slope": f"held at {asked['slope']:g} where the rule allows"
            if "slope" in asked
            else "as each rule or model has it",
        }
        if knee := self.curves.knee_cycles:
            below = asked.get("below", "elementary")
            below = below if isinstance(below, str) else f"the slope {below:g}"
            said["Knee"] = f"at {rounded(knee, 10)} cycles; below it, {below}"
        if self._spectrum is not None:
            said["Spectrum"] = (
                "in the tests' unit; an amplitude or a range as its heading says, or else as the "
                "tests; no correction for mean stress"
            )
        return said
