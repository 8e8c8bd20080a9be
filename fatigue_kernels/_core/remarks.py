"""Remarks as records, and the messages that are written from them. Nothing parses their text."""

from __future__ import annotations

import functools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

Texts = NDArray[np.object_]

#: What matters most comes first: why there is no number, why one may mislead, what else is so.
SEVERITIES = ("error", "warning", "note")


@dataclass(frozen=True)
class Remark:
    """One thing that is said of a result. Scripts rely on ``code``; the wording may change.

    ``advice`` is for whoever runs the analysis, and is left out of a report. ``severity`` is
    ``warning`` or ``note``; the reason why a row has no numbers becomes an ``error`` by itself.
    """

    code: str
    fact: str
    advice: str = ""
    severity: str = "warning"

    def __str__(self) -> str:
        return f"{self.fact}; {self.advice}" if self.advice else self.fact


EXTRAPOLATION = Remark("extrapolated", "extrapolation beyond the tested range")


OTHER_LEVEL = Remark("other-level", "this model says nothing about another stress level")


class _Message(str):
    """A text that knows its remarks, since plugins read and write messages as texts."""

    remarks: tuple[Remark, ...]

    def __reduce__(self) -> tuple[Any, ...]:
        return _message, (self.remarks,)


@functools.lru_cache(maxsize=4096)
def _message(remarks: tuple[Remark, ...]) -> str:
    ordered = sorted(dict.fromkeys(remarks), key=lambda remark: SEVERITIES.index(remark.severity))
    written = _Message("; ".join(map(str, ordered)))
    written.remarks = tuple(ordered)
    return written if ordered else ""


def remarks_in(said: str | Remark) -> tuple[Remark, ...]:
    """Those of a message. A plain text, as from an older plugin or saved fit, is one remark."""
    if isinstance(said, Remark):
        return (said,)
    if isinstance(said, _Message):
        return said.remarks
    return (Remark("other", str(said)),) if said else ()


def message(*parts: str | Remark) -> str:
    """Each remark once, the gravest first."""
    return _message(tuple(remark for part in parts for remark in remarks_in(part)))


def as_error(said: str | Remark) -> str:
    return message(*(replace(remark, severity="error") for remark in remarks_in(said)))


def facts(said: str | Remark) -> str:
    """Without the advice."""
    return "; ".join(remark.fact for remark in remarks_in(said))


def blank_texts(shape: int | tuple[int, ...]) -> Texts:
    texts = np.empty(shape, dtype=object)
    texts.fill("")
    return texts


def add_remark(texts: Texts, where: Any, remark: str | Remark) -> None:
    """Add it to the chosen ones of an array of messages."""
    earlier = texts[where]
    if isinstance(earlier, str):
        texts[where] = message(earlier, remark)
    elif earlier.size:
        joined = {old: message(old, remark) for old in set(earlier.flat)}
        texts[where] = np.frompyfunc(joined.get, 1, 1)(earlier)


def add_messages(texts: Texts, more: Texts) -> None:
    """Add to each message its entry of ``more``, which broadcasts and may be empty."""
    more = np.broadcast_to(more, texts.shape)
    where = more.astype(bool)
    texts[where] = np.frompyfunc(functools.cache(message), 2, 1)(texts[where], more[where])
