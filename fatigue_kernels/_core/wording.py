"""Users' text and the caller's keywords, as they stand in a message."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any


def quoted(text: object) -> str:
    """On one line, without control characters, and short."""
    text = str(text)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listing(texts: Iterable[object], most: int = 20) -> str:
    found = [quoted(text) for text in texts]
    more = f" and {len(found) - most:,} more" if len(found) > most else ""
    return ", ".join(found[:most]) + more


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 or noun.endswith("s") else f"{count:,} {noun}s"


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
