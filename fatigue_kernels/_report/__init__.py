"""One self-contained HTML page or workbook, about a test series or a database of them."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import Any, cast

from numpy.typing import ArrayLike

from fatigue_kernels._core.dataset import By, Data, by_columns
from fatigue_kernels._core.parallel import Progress, using_threads
from fatigue_kernels._core.query import DEFAULT_RESAMPLES
from fatigue_kernels._inference.predicting import BoundOptions, failure_probability
from fatigue_kernels._io.files import atomic_path
from fatigue_kernels._io.reading import ReadOptions, intake
from fatigue_kernels._models.model import Model
from fatigue_kernels._models.registry import ModelLike, get_model

_USUAL_SHARE = 0.05


def report(
    data: Data,
    path: str | os.PathLike[str],
    models: ModelLike | Sequence[ModelLike] | None = None,
    by: By = None,
    *,
    stress: ArrayLike = (),
    cycles: ArrayLike = (),
    crack: ArrayLike = (),
    probability: ArrayLike = _USUAL_SHARE,
    survival: ArrayLike | None = None,
    given: Mapping[str, Any] | None = None,
    confidence: float | None = None,
    seed: int = 0,
    resamples: int = DEFAULT_RESAMPLES,
    threads: int | None = None,
    progress: Progress | None = None,
    title: str | None = None,
    material: str | None = None,
    reference: str | None = None,
    author: str | None = None,
    checked_by: str | None = None,
    date: str | None = None,
    units: str | None = None,
    notes: Sequence[str] = (),
    record: Mapping[str, str] | None = None,
    **options: Any,
) -> None:
    """Write design values, warnings, pictures, their basis and the data as one HTML page.

    If ``path`` ends in .xlsx it is a workbook, which also has the design curve and a chart.

    The values are those of the model ``auto``, among the ``models`` if several are named: a life at
    each ``stress`` or critical ``crack`` and a strength at each of ``cycles``, by default at round
    lives within the tests. They are bounded with ``confidence``, which is 0.95 unless given; a
    database of more than 50 series gets bounds only if it is given.

    With covariates the values are those of ``walker``, ``regression`` or the first model named
    that takes them, at the ``given`` values or else at each tested condition. With a ``group`` the
    page says whether the groups differ, and if they do, it gives values for each.

    ``material``, ``reference`` and ``date`` stand under the ``title``, with lines to sign for the
    ``author`` and for whom it is ``checked_by``. ``units`` are those of the stress, or of the crack
    size; they label the numbers, and convert none.

    Any of ``rule``, ``slope``, ``knee_cycles``, ``below``, ``spectrum`` and ``history`` (with
    ``mean_stress`` and ``tested_ratio``) adds what ``design`` gives for them.

    ``notes`` join the warnings, and ``record`` the facts that are needed to repeat the report.
    The other ``options`` say how to read the data, as for ``fit``; so does the name of a column
    given as ``stress``, ``cycles`` or ``crack``.
    """
    # Jinja2 and matplotlib load only here, so that they cost other calls nothing.
    from fatigue_kernels._document.blocks import Section
    from fatigue_kernels._document.html import as_html
    from fatigue_kernels._report import appendix, curve_sheet, database, further, rules, series
    from fatigue_kernels._report.request import make_request

    share = failure_probability(probability, survival, _USUAL_SHARE)
    at: dict[str, Any] = {"stress": stress, "cycles": cycles, "crack": crack, "probability": share}
    for role in ("stress", "cycles", "crack"):
        if isinstance(name := at[role], str) and not name[:1].isdigit():
            options[role], at[role] = name, ()
    listed = [models] if isinstance(models, str | Model | type) else models or ()
    named = list(dict.fromkeys(map(get_model, listed)))
    asked = {name: options.pop(name, None) for name in rules.KEYWORDS}
    asked = {name: value for name, value in asked.items() if value is not None}
    if "history" in asked:
        asked |= {name: options[name] for name in ("decimal", "encoding") if name in options}
    frame = intake(data, named, by, cast(ReadOptions, options))
    stated = {"Material": material, "Reference": reference, "Date": date}
    particulars = {name: str(text) for name, text in stated.items() if text}
    steering: BoundOptions = {"seed": seed, "resamples": resamples, "progress": progress}
    with atomic_path(path) as draft, using_threads(threads):
        keys, group, groups = by_columns(by), options.get("group"), None
        if group is not None:
            groups = further.Groups(frame, group, named, keys, steering)
            keys, notes = keys + ([group] if not groups.pooled else []), [groups.note, *notes]
        request = make_request(frame, named, keys, at, confidence, steering, units, given, group)
        shared = {"model": named and request.model, "given": given, "confidence": confidence}
        by_rule = rules.ByRule(request, asked, shared) if asked else None
        contents = (database if request.by else series).compose(request, notes)
        if by_rule:
            contents.body.insert(3, by_rule.section())
        if groups:
            contents.body.insert(3, groups.section(request.frame))
        contents.appendix.append(appendix.repetition(request, record or {}))
        contents.title, contents.particulars = title or "Fatigue test report", particulars
        contents.signatures = {
            "Prepared by": str(author or ""),
            "Checked by": str(checked_by or ""),
        }
        if os.fspath(path).lower().endswith(".xlsx"):
            from fatigue_kernels._document.workbook import write_workbook

            contents.body = [section for section in contents.body if section.name != "data"]
            contents.sheets = [Section("data", "Specimens", [appendix.specimens(request, True)])]
            contents.sheets += curve_sheet.sheet(request, by_rule.curves if by_rule else None)
            write_workbook(contents, draft)
        else:
            draft.write_text(as_html(contents), encoding="utf-8", errors="replace")
