"""Print a result for people."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import pandas as pd

from fatigue_kernels._core.errors import InputError, log
from fatigue_kernels._core.remarks import remarks_in
from fatigue_kernels._document.blocks import GAP, Block, Text
from fatigue_kernels._document.terminal import print_blocks
from fatigue_kernels._document.views import comparison, design, groups, rows
from fatigue_kernels._document.views.cells import keys_before
from fatigue_kernels._inference.model_checks import is_objection
from fatigue_kernels._models.model import Model
from fatigue_kernels._results.tables import messages_of

_MOST_REMARKS = 8


def show(
    result: pd.DataFrame | Model | str, view: str = "rows", *, closing: str = "", **settings: Any
) -> None:
    """Print a result table as the command does, or describe a model. The layout is not promised.

    ``view`` is ``rows``, which serves any table, or the verb that made it: ``fit``, ``compare``,
    ``groups``, ``design`` and so on. ``remarks`` only logs what the rows say. Each line of
    ``closing`` is a last paragraph.
    """
    if view not in _VIEWS:
        raise InputError(f"unknown view {view!r}; choose from {', '.join(_VIEWS)}")
    if isinstance(result, Model):
        from fatigue_kernels._document.views.model import describe

        blocks = list(describe(result))
    elif isinstance(result, str):
        blocks = [Text(line) for line in result.splitlines()]
    elif result.empty:
        blocks = [Text("No rows.")]
    else:
        blocks = list(_VIEWS[view](result.rename(columns=str).reset_index(drop=True), **settings))
    print_blocks([*blocks, GAP, *map(Text, closing.splitlines())] if closing else blocks)


def _log_remarks(table: pd.DataFrame) -> list[Block]:
    """A warning that stands only in a cell of a file is not read."""
    counts, rejected = Counter[str](), 0
    for said, count in Counter(messages_of(table) if "message" in table else ()).items():
        counts.update(dict.fromkeys(map(str, remarks_in(said)), count))
        rejected += count if any(map(is_objection, remarks_in(said))) else 0
    if len(counts) > _MOST_REMARKS:  # of a database: those on the request, and the rejections
        counts = Counter({said: count for said, count in counts.items() if 2 * count > len(table)})
        counts["the data reject the model or a held value: see the column message"] = rejected
    for said, count in (+counts).items():
        share = f" ({count:,} of {len(table):,} rows)" if count < len(table) else ""
        log.warning("%s%s", said, share)
    return []


_VIEWS: dict[str, Callable[..., Iterable[Block]]] = {
    "rows": lambda table: rows.rows(table, keys_before(table, "model", "stress")),
    "plan": partial(rows.rows, keys=[]),
    "models": rows.models,
    "fit": rows.fits,
    "compare": comparison.comparison,
    "groups": groups.groups,
    "design": design.design,
    "design details": design.details,
    "constants": design.constants,
    "remarks": _log_remarks,
}
