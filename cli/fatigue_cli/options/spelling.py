"""The library's advice names keywords, between backticks. Here they become flags."""

from __future__ import annotations

import ast
import os
import re
import shlex
from collections.abc import Mapping, Sequence
from typing import Any

_KEYWORDS = re.compile(r"`([a-z_]+=[^`]*)`")
_FLAGS = {"model": "-m", "covariates": "--covariate"}
# A question's keywords are told from those that name columns by their letters.
_QUESTIONS = {
    "stress=S": "--at-stress",
    "cycles=N": "--at-cycles",
    "crack=A": "--at-crack",
    "probability=P": "-p",
}


def shell_line(words: Sequence[str], windows: bool = os.name == "nt") -> str:
    """The words as they must be typed. Double quotes serve both cmd and PowerShell."""
    return " ".join(map(_for_windows, words)) if windows else shlex.join(words)


def _for_windows(word: str) -> str:
    if re.fullmatch(r"[\w.:\\/=+-]+", word):
        return word
    # Backslashes count double before a quote, and only there.
    return '"' + re.sub(r'(\\+)(?="|$)', r"\1\1", word).replace('"', '""') + '"'


def as_flags(text: str) -> str:
    return _KEYWORDS.sub(_spelt, text)


def with_commands(error: Exception, arguments: Sequence[str]) -> str:
    """An error, with each of a reader's doubts on a line, and each reading as a whole command."""
    lines = [as_flags("\n  ".join(getattr(error, "doubts", None) or [str(error)]))]
    for place, reading in enumerate(getattr(error, "readings", ())):
        lead = "Or, to" if place else "For example, to" if reading.favoured else "To"
        kept = _without_models(arguments) if "model" in reading.options else arguments
        command = shell_line(["fatigue", *kept, *_words(reading.options)])
        lines += [f"{lead} read {reading.outcome}:", f"  {command}"]
    return "\n".join(lines)


def _without_models(arguments: Sequence[str]) -> list[str]:
    return [
        word
        for before, word in zip(["", *arguments], arguments, strict=False)
        if before not in ("-m", "--model") and not re.match(r"-m|--model(?:=|$)", word)
    ]


def _words(keywords: Mapping[str, Any]) -> list[str]:
    words = []
    for keyword, given in keywords.items():
        for value in given if isinstance(given, list) else [given]:
            text = repr(value).removesuffix(".0") if isinstance(value, float) else str(value)
            words += [_flag(keyword)] if value is True else [_flag(keyword), text]
    return words


def _spelt(found: re.Match[str]) -> str:
    if found[1] in _QUESTIONS:
        return _QUESTIONS[found[1]]
    if re.fullmatch(r"\w+=", found[1]):
        return _flag(found[1][:-1])
    keywords = {}
    try:
        call = ast.parse(f"f({found[1]})", mode="eval").body
        for keyword in call.keywords if isinstance(call, ast.Call) else ():
            infinite = ast.unparse(keyword.value) == "math.inf"
            keywords[keyword.arg or ""] = "inf" if infinite else ast.literal_eval(keyword.value)
    except (SyntaxError, ValueError):
        return found[0]
    return shell_line(_words(keywords)) or found[0]


def _flag(keyword: str) -> str:
    return _FLAGS.get(keyword, f"--{keyword.replace('_', '-')}")
