"""The design values: which are asked of a fit, and how they are laid out."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fatigue_kernels._core.batch import Batch
from fatigue_kernels._core.kinds import COLUMN_OF, kind_of
from fatigue_kernels._core.wording import quoted
from fatigue_kernels._document.blocks import Table, numbers, texts
from fatigue_kernels._inference.conditions import FEW_CONDITIONS
from fatigue_kernels._report.request import Request
from fatigue_kernels._results import conditions
from fatigue_kernels._results.conditions import in_words
from fatigue_kernels._results.display import rounded
from fatigue_kernels._results.fits import BatchFit, Fit
from fatigue_kernels._results.screening import reference_life
from fatigue_kernels._results.tables import joined
from fatigue_kernels.plots._fits import column
from fatigue_kernels.plots._style import heading, percent, positive, unit, with_unit

_USUAL_LIVES = 4

EXTRAPOLATED = "†"


@dataclass
class Question:
    """One quantity at several values of ``given``, or at none if the data imply it."""

    quantity: str
    given: str | None = None
    values: Sequence[float] = ()

    @property
    def side(self) -> str:
        """A long crack is the cautious side, as a short life and a low strength are."""
        return "upper" if self.quantity == "crack" else "lower"

    @property
    def role(self) -> str:
        return COLUMN_OF[self.quantity.removeprefix("remaining_")]

    def ask(self, fit: Fit | BatchFit, request: Request) -> pd.DataFrame:
        """The rows of ``predict`` with ``median``, ``share`` (the risk) and ``design`` added; and
        ``where``, the values of any covariates in words.
        """
        parts = [
            self._ask(conditions.at(fit, condition), request).assign(where=in_words(condition))
            for condition in conditions.asked(fit, request.given) or [{}]
        ]
        each = len(parts[0]) // len(fit.dataset.batch)
        table = joined(parts, pd.concat(parts))
        return table.take(np.argsort(table.index // each, kind="stable")).reset_index(drop=True)

    def _ask(self, fit: Fit | BatchFit, request: Request) -> pd.DataFrame:
        at: dict[str, Any] = {self.given: self.values} if self.given else {}
        at["given"], shares = request.own_conditions, request.at["probability"]
        options: Any = {**request.options, "bound": self.side}
        table = fit.predict(
            quantity=self.quantity,
            probability=1 - shares if self.quantity == "crack" else shares,
            confidence=request.confidence,
            **at,
            **options,
        )
        median = column(fit.predict(quantity=self.quantity, **at))
        shown = column(table, self.side if request.confidence else "estimate")
        return table.assign(
            extrapolated=table["extrapolated"] & (shown > 0),
            median=np.repeat(median, len(shares)),
            share=np.resize(shares, len(table)),
            design=table[self.side],
        )

    def title(self, data: pd.DataFrame) -> str:
        """The quantity with its unit, and for a strength what kind of stress it is."""
        role, name = self.role, self.quantity.replace("_", " ").capitalize()
        if role != "stress":
            return with_unit(name, data, role) if role == "cycles" else heading(data, role)
        own = heading(data, role)
        plain = own.partition(" (")[0] == "Stress"
        return with_unit("Strength", data, role) if plain else f"Strength as {_lowered(own)}"


def _lowered(name: str) -> str:
    return name[0].lower() + name[1:] if name[:3].isascii() and name[1:3].islower() else name


def questions(request: Request) -> list[Question]:
    kind, at = kind_of(request.model), request.at
    if kind.fixed:
        return [Question(kind.result)]
    load, sought = kind.load, kind.result
    cycles = at["cycles"].tolist()
    if not cycles and not len(at[load]):
        cycles = _usual_lives(request)
    life = "remaining_life" if "age" in request.own_conditions else "life"
    asked = Question(life, load, at[load].tolist()), Question(sought, "cycles", cycles)
    return [question for question in asked if question.values]


def _usual_lives(request: Request) -> list[float]:
    """Round lives that the tests cover."""
    lives = positive(request.dataset.batch.cycles)
    if request.dataset.has_cracks and len(lives):
        longest = lives.max()
        step = 10 ** np.floor(np.log10(longest) - 1)
        shares = [1.0] if request.by else [0.5, 0.75, 1.0]
        return [float(np.floor(share * longest / step + 1e-9) * step) for share in shares]
    if request.by or not len(lives):
        return [reference_life(lives)]
    most = _USUAL_LIVES
    if request.model.covariates:  # a row for each condition, and all should have been tested so
        lives, most = np.minimum(lives, _longest_of_all(request.dataset.batch)), 2
    powers = 10.0 ** np.arange(np.floor(np.log10(lives.min())), np.log10(lives.max()) + 1)
    for candidates in (np.union1d(powers, [2e6]), np.outer(powers, [1, 2, 5]).ravel()):
        inside = candidates[(candidates >= lives.min()) & (candidates <= lives.max())]
        if len(inside) >= 3:
            break
    return inside[-most:].tolist() or [float(f"{np.median(lives):.2g}")]


def _longest_of_all(batch: Batch) -> float:
    """The life that every tested condition reached; if those are many, the longest test."""
    longest = pd.Series(batch.cycles).groupby(list(batch.further.values())).max()
    return float(longest.min() if len(longest) <= FEW_CONDITIONS else longest.max())


def value(row: Mapping[Any, Any], name: str) -> str:
    """A bound of zero, or an infinite crack, is no value to design with."""
    found = row[name]
    endless = found == np.inf and not row["quantity"].endswith("life")
    return "none" if np.isnan(found) or found == 0 or endless else rounded(found)


def risk_heading(question: Question, share: float | None) -> str:
    verb = "larger" if question.quantity == "crack" else "failed"
    return f"Share {verb}" if share is None else f"{percent(share)} {verb}"


def table(request: Request, question: Question, answers: pd.DataFrame) -> Table:
    """One series' design values."""
    shares, data = request.at["probability"], request.frame
    several = len(shares) > 1
    keys = texts({"Condition": answers["where"]}) if any(answers["where"]) else []
    columns = {}
    if question.given:
        name = heading(data, question.given)
        name = (
            with_unit("Critical crack size", data, "crack") if question.given == "crack" else name
        )
        columns[name] = [rounded(at, 10) for at in answers[question.given]]
    if several:
        columns[risk_heading(question, None)] = [percent(share) for share in answers["share"]]
    rows = answers.to_dict("records")
    columns["Median"] = [value(row, "median") for row in rows]
    columns["Estimate" if several else risk_heading(question, shares[0])] = [
        value(row, "estimate") for row in rows
    ]
    own = unit(data, question.role)
    columns["Design value"] = [
        f"{EXTRAPOLATED} " * row["extrapolated"]
        + (text := value(row, "design"))
        + (f" {own}" if bool(own) and text != "none" else "")
        for row in rows
    ]

    caption, batch = question.title(data), request.dataset.batch
    if (
        kind_of(request.model).fixed == "cycles"
        and "cycles" in request.measured
        and batch.runout.any()
    ):
        caption += f" at {rounded(float(batch.cycles[batch.runout].min()), 10)} cycles"
    return Table(keys, numbers(columns, "Design value"), caption)


def footnote(request: Request, answers: Sequence[pd.DataFrame]) -> str:
    role = kind_of(request.model).load
    said = (
        [f"{EXTRAPOLATED}\u00a0Outside what was tested."]
        if any(table["extrapolated"].any() for table in answers)
        else []
    )
    if role in request.measured and not unit(request.frame, role):
        said.append(
            f"{'Crack sizes' if role == 'crack' else 'Stresses'} are in the unit of the test data."
        )
    return " ".join(said)


def meaning(request: Request, asked: Sequence[Question]) -> str:
    shares, confidence = request.at["probability"], request.confidence
    assert confidence is not None
    part = percent(1 - shares[0]) + " of parts" if len(shares) == 1 else "all but the stated share"
    claims = dict.fromkeys(
        "have a smaller crack than" if question.quantity == "crack" else "exceed"
        for question in asked
    )
    if batch := request.model.batch_column:
        part += f" from a future batch (column {quoted(batch)})"
    return (
        f"With {percent(confidence)} confidence, {part} {' or '.join(claims)} the design value. "
        "It allows for the scatter of the specimens and for their limited number. It includes no "
        "safety factor, and applies only to parts and loads like those tested."
    )
