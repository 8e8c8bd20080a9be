"""What a reader should know before using the design values."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from fatigue_kernels._core.kinds import kind_of
from fatigue_kernels._core.remarks import EXTRAPOLATION, Remark, facts, remarks_in
from fatigue_kernels._core.wording import counted
from fatigue_kernels._design.measures import contradiction
from fatigue_kernels._document.blocks import Block, Bullets, Section, Text
from fatigue_kernels._report.design_values import EXTRAPOLATED, Question
from fatigue_kernels._results.display import sentence
from fatigue_kernels._results.fits import Fit
from fatigue_kernels._results.tables import messages_of
from fatigue_kernels.plots._fits import column, specimens

FEW_FAILURES, _FEW_PATHS = 10, 6
_ON_FIRST_PAGE = 12


def sections(
    attrs: Mapping[str, Any], notes: Iterable[str], warnings: Iterable[str]
) -> tuple[Section, list[Section]]:
    """The warnings for the first page, and a section of those for which it has no room.

    A note on the data that comes with advice is a doubt, and stands first; the others stand last.
    """
    origin = attrs.get("source", {}).get("name", "")
    read = {
        _about_data(remark, origin): bool(remark.advice)
        for note in attrs.get("notes", ())
        for remark in remarks_in(note)
    }
    notes = [*notes, *map(facts, contradiction(attrs, attrs.get("stress_is")))]
    distinct = list(
        dict.fromkeys([*map(sentence, notes), *filter(read.get, read), *warnings, *read])
    )
    first, rest = distinct[:_ON_FIRST_PAGE], distinct[_ON_FIRST_PAGE:]
    blocks: list[Block] = [Bullets(first, "alert") if first else Text("None.")]
    if not rest:
        return Section("warnings", "Warnings and notes", blocks), []
    blocks.append(Text(f"The appendix has {counted(len(rest), 'more warning')}.", link="further"))
    further = Section("further", "Further warnings", [Bullets(rest)])
    return Section("warnings", "Warnings and notes", blocks), [further]


def _about_data(note: Remark, origin: str) -> str:
    """It names no folder."""
    fact = note.fact.replace("`", "")
    if origin:
        fact = fact.removeprefix(f"{origin}: ").replace(origin, "the data file")
    return sentence(fact)


def about_fit(fit: Fit, alone: bool) -> Iterator[str]:
    """``fit`` is the model of the design values, ``alone`` or as the one with the most weight."""
    # In an average, what is amiss with one model's parameters is told beside those.
    if alone or fit.status != "boundary":
        remarks = remarks_in(fit.estimates.message[0])
        yield from (sentence(remark.fact) for remark in remarks if remark.code != "no-knee")
    if kind_of(fit.plugin).has_paths:
        if (count := fit.data["specimen"].nunique()) < _FEW_PATHS:
            yield f"With {counted(count, 'specimen')}, little is known of how specimens differ."
        return
    stress, _, runout = specimens(fit.data)
    if kind_of(fit.plugin).fixed == "cycles":
        return
    failures = int(np.count_nonzero(~runout))
    if 0 < failures < FEW_FAILURES:
        yield (
            f"Only {counted(failures, 'specimen')} failed. So few can neither confirm nor refute "
            "a model, and the confidence holds only if the model is right."
        )
    if runout.mean() > 0.5:
        yield "Most specimens are runouts, so long lives rest on the model more than on the tests."
    if kind_of(fit.plugin).has_curve and len(np.unique(stress[~runout])) == 2:
        yield "Failures lie on two stress levels only, which cannot show whether the curve bends."


def about_values(question: Question, answers: pd.DataFrame) -> Iterator[str]:
    if answers["extrapolated"].any():
        yield (
            f"Values marked {EXTRAPOLATED} lie outside what was tested. There the model is an "
            "assumption, and the confidence does not cover its being wrong."
        )
    design = column(answers, "design")
    if np.isnan(design).any() or (design == 0).any():
        yield "Where the design value reads “none”, these data support none at this confidence."
    if question.quantity == "life" and np.isinf(design).any():
        yield "An infinite life follows from the model's fatigue limit; no test can prove it."


def in_messages(answers: pd.DataFrame, already: Iterable[str]) -> Iterator[Remark]:
    """The warnings of predictions, but for extrapolation and what each fit has ``already`` said."""
    for said, own in dict.fromkeys(zip(messages_of(answers), already, strict=True)):
        for remark in remarks_in(said):
            minor = remark.code == "resamples-lost" and remark.severity == "note"
            if not (minor or remark.code == EXTRAPOLATION.code or remark in remarks_in(own)):
                yield remark
