"""The library's advice names keywords, between backticks. Here they become flags."""

from __future__ import annotations

import ast
import os
import re
import shlex
from collections.abc import Sequence

_KEYWORDS = re.compile(r"`([a-z_]+=[^`]*)`")
_EXAMPLE = re.compile(r"\. (For example): (`[^`]*`)$")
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


def with_command(message: str, arguments: Sequence[str]) -> str:
    """An error, with each of its questions on a line, and its example as a whole command."""
    command = shell_line(["fatigue", *arguments])
    message = _EXAMPLE.sub(lambda found: f".\n{found[1]}:\n  {command} {found[2]}", message)
    if re.search(r"leaves \d+ things to settle\. \(1\) ", message):
        message = re.sub(r"\. \((\d)\) ", r".\n  \1. ", message)
    return as_flags(message)


def _spelt(found: re.Match[str]) -> str:
    if found[1] in _QUESTIONS:
        return _QUESTIONS[found[1]]
    if re.fullmatch(r"\w+=", found[1]):
        return _flag(found[1][:-1])
    words = []
    try:
        call = ast.parse(f"f({found[1]})", mode="eval").body
        for keyword in call.keywords if isinstance(call, ast.Call) else ():
            infinite = ast.unparse(keyword.value) == "math.inf"
            given = "inf" if infinite else ast.literal_eval(keyword.value)
            for value in given if isinstance(given, list) else [given]:
                words += [_flag(keyword.arg or ""), *([str(value)] if value is not True else [])]
    except (SyntaxError, ValueError):
        return found[0]
    return shell_line(words) or found[0]


def _flag(keyword: str) -> str:
    return _FLAGS.get(keyword, f"--{keyword.replace('_', '-')}")
