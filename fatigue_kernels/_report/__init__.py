"""One self-contained HTML page about a test series, or about a database of them."""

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
    date: str | None = None,
    units: str | None = None,
    notes: Sequence[str] = (),
    record: Mapping[str, str] | None = None,
    **options: Any,
) -> None:
    """Write design values, warnings, pictures, their basis and the data as one HTML page.

    The values are those of the model ``auto``, among the ``models`` if several are named: a life at
    each ``stress`` or critical ``crack`` and a strength at each of ``cycles``, by default at round
    lives within the tests. They are bounded with ``confidence``, which is 0.95 unless given; a
    database of more than 50 series gets bounds only if it is given.

    With further columns the values are those of ``walker``, ``regression`` or the first model named
    that takes them, at the ``given`` values or else at each tested condition. With a ``group`` the
    page says whether the groups differ, and if they do, it gives values for each.

    ``material``, ``reference``, ``author`` and ``date`` stand under the ``title``. ``units`` are
    those of the stress, or of the crack size; they label the numbers, and convert none.

    ``notes`` join the warnings, and ``record`` the facts that are needed to repeat the report.
    The ``options`` say how to read the data, as for ``fit``; so does the name of a column given as
    ``stress``, ``cycles`` or ``crack``.
    """
    # Jinja2 and matplotlib load only here, so that they cost other calls nothing.
    from fatigue_kernels._document.html import as_html
    from fatigue_kernels._report import database, further, series
    from fatigue_kernels._report.appendix import repetition
    from fatigue_kernels._report.request import make_request

    share = failure_probability(probability, survival, _USUAL_SHARE)
    at: dict[str, Any] = {"stress": stress, "cycles": cycles, "crack": crack, "probability": share}
    for role in ("stress", "cycles", "crack"):
        if isinstance(name := at[role], str) and not name[:1].isdigit():
            options[role], at[role] = name, ()
    listed = [models] if isinstance(models, str | Model | type) else models or ()
    named = list(dict.fromkeys(map(get_model, listed)))
    frame = intake(data, named, by, cast(ReadOptions, options))
    stated = {"Material": material, "Reference": reference, "Author": author, "Date": date}
    particulars = {name: str(text) for name, text in stated.items() if text}
    steering: BoundOptions = {"seed": seed, "resamples": resamples, "progress": progress}
    with atomic_path(path) as draft, using_threads(threads):
        keys, group, groups = by_columns(by), options.get("group"), None
        if group is not None:
            groups = further.Groups(frame, group, named, keys, steering)
            keys, notes = keys + ([group] if not groups.pooled else []), [groups.note, *notes]
        request = make_request(frame, named, keys, at, confidence, steering, units, given, group)
        contents = (database if request.by else series).compose(request, notes)
        if groups:
            contents.body.insert(3, groups.section(request.frame))
        contents.appendix.append(repetition(request, record or {}))
        contents.title, contents.particulars = title or "Fatigue test report", particulars
        draft.write_text(as_html(contents), encoding="utf-8", errors="replace")
