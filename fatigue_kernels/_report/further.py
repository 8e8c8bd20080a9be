"""The sections on covariates and on groups."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import pandas as pd

from fatigue_kernels import plots
from fatigue_kernels._document.blocks import (
    Block,
    Column,
    Folded,
    Picture,
    Section,
    Table,
    Text,
    numbers,
)
from fatigue_kernels._document.views.cells import columns_of, key_columns, series_in
from fatigue_kernels._document.views.groups import HEADINGS
from fatigue_kernels._inference.groups.lines import LINES
from fatigue_kernels._inference.predicting import BoundOptions
from fatigue_kernels._models.model import Model
from fatigue_kernels._results import conditions
from fatigue_kernels._results.comparison import compare
from fatigue_kernels._results.display import rounded
from fatigue_kernels._results.fits import Fit
from fatigue_kernels._results.groups import compares_groups, verdict_on_groups

_HEIGHT, _OPEN_ROWS = 3.9, 60
_LINES = "One line for all", "Parallel lines", "A slope for each", "A slope and a scatter for each"


def of_conditions(used: Fit) -> list[Section]:
    """What the first page's curve per condition does not show."""
    columns = [covariate.column for covariate in used.plugin.covariates]
    moved = "Each specimen is drawn at the stress that would be as harmful {}. They should mingle."
    if "ratio" in columns and used.plugin.stress_is:
        haigh = "The amplitude that half of the parts bear for each life, at each mean stress."
        pictures: list[Block] = [
            Picture(partial(plots.equivalent_stress, used), moved.format("at this ratio"), _HEIGHT),
            Picture(partial(plots.haigh, used), haigh, _HEIGHT),
        ]
        return [Section("conditions", "Stress ratios", pictures)]
    if not columns:
        return []
    draw = partial(plots.diagram, conditions.at(used, {}))
    drawn = Picture(draw, moved.format("in this condition"), _HEIGHT)
    return [Section("conditions", "All conditions on one curve", [drawn])]


class Groups:
    """The comparison of groups, which decides whether the report may pool them."""

    def __init__(
        self,
        frame: pd.DataFrame,
        group: str,
        models: Sequence[Model],
        by: list[str],
        options: BoundOptions,
    ) -> None:
        self._group, self._by = group, by
        self._line = next(filter(compares_groups, models), None)
        self._settings: dict[str, Any] = {key: options.get(key) for key in ("seed", "resamples")}
        self._table = compare(frame, self._line, by, group=group, **self._settings)
        self.pooled = not self._table["differs"].any()

    @property
    def note(self) -> str:
        if not self.pooled:
            where = " in some series" if self._by else ""
            return f"The groups by {self._group} differ{where}, so each has its own values"
        doubt = ", though not all could be tested" if self._table["poolable"].isna().any() else ""
        return f"The groups by {self._group} are pooled: no difference was found{doubt}"

    def section(self, frame: pd.DataFrame) -> Section:
        blocks: list[Block] = list(map(Text, _findings(self._table)))
        if self._by:
            caption = (
                "Between the groups of each series; of several, the strongest and the weakest."
            )
            blocks += [Picture(partial(plots.ranking, self._table), caption, _HEIGHT), self._each()]
        else:
            draw = partial(plots.groups, frame, self._line, group=self._group, **self._settings)
            caption = "The simplest lines that allow for the differences found."
            blocks += [Picture(draw, caption, _HEIGHT), self._tests()]
        return Section("groups", "Do the groups differ?", blocks)

    def _tests(self) -> Table:
        tests = columns_of(self._table, ["aic", "lrt_p", "lrt_reference"], HEADINGS)
        caption = "Each is tested against the one above; a p under 0.05 speaks for it"
        return Table([Column("Lines", _LINES)], tests, caption)

    def _each(self) -> Block:
        table, by = self._table.rename(columns=str), list(map(str, self._by))
        lines = [table.iloc[place :: len(LINES)] for place in range(len(LINES))]
        tests = {
            f"p, {aspect}": [rounded(p, 2) for p in rows["lrt_p"]]
            for aspect, rows in zip(("strength", "slope", "scatter"), lines[1:], strict=True)
        }
        said = [" ".join(_findings(series)) for _, series in series_in(table, by, len(LINES))]
        each = Table(key_columns(lines[0], by), numbers(tests), remarks=said)
        return each if len(each) <= _OPEN_ROWS else Folded(f"All {len(each):,} series", [each])


def _findings(table: pd.DataFrame) -> list[str]:
    return verdict_on_groups(table, advice=False).splitlines()
