"""Refusals that an option would settle, and the one message that lists them all."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from typing import Any, TypeVar

from fatigue_kernels._core.errors import InputError
from fatigue_kernels._core.remarks import Remark, message

_MOST_CHOICES = 8
_REPEATABLE = ("by", "where", "runout", "failed")
_Result = TypeVar("_Result")


def option(**values: Any) -> str:
    """Keywords for a message. The command shows what stands between backticks as its flags."""
    return "`" + ", ".join(f"{name}={_literal(value)}" for name, value in values.items()) + "`"


def _literal(value: Any) -> str:
    if value is ...:
        return ""
    if isinstance(value, float):
        return "math.inf" if value == math.inf else repr(value).removesuffix(".0")
    if isinstance(value, list) and len(value) == 1:
        return _literal(value[0])
    return repr(value).replace("`", r"\x60")


class Choice(InputError):
    """The caller must decide. ``likely`` are the options with which the reading can go on."""

    def __init__(self, message: str, **likely: Any) -> None:
        super().__init__(message)
        self.likely = likely


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def settled(attempt: Callable[[dict[str, Any]], _Result], name: str) -> _Result:
    """What ``attempt`` gives with no further options, or an error with all that it needs.

    The likely answer to each question is tried, only to learn the next question.
    """
    try:
        return attempt({})
    except Choice as first:
        doubts: list[InputError] = [first]
    chosen: dict[str, Any] = {}
    example = ""
    while isinstance(last := doubts[-1], Choice) and len(doubts) <= _MOST_CHOICES:
        more = {
            key: list(dict.fromkeys([*chosen.get(key, ()), *_listed(value)]))
            if key in _REPEATABLE
            else value
            for key, value in last.likely.items()
        }
        if more.items() <= chosen.items():
            break
        chosen.update(more)
        try:
            attempt(chosen)
        except InputError as error:
            if str(error) == str(last):
                break
            doubts.append(error)
        else:
            example = f". For example: {option(**chosen)}"
            break
    if len(doubts) == 1:
        raise InputError(f"{doubts[0]}{example}")
    texts = (str(doubt).removeprefix(name).lstrip(":, ") for doubt in doubts)
    listed = ". ".join(f"({place}) {text}" for place, text in enumerate(texts, 1))
    raise InputError(f"{name} leaves {len(doubts)} things to settle. {listed}{example}")


def as_note(text: str) -> str:
    """A note's fact ends at its first semicolon outside quotes."""
    fact = re.match(r"(?:(?<!\w)'[^']*'(?!\w)|[^;]|;(?! ))*", text)
    assert fact is not None
    return message(Remark("reading", fact[0], text[fact.end() + 2 :]))
