"""What each cell of a column of flags says."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from fatigue_kernels._io.reading.cells import is_error
from fatigue_kernels._io.reading.columns.conditions import same_value
from fatigue_kernels._io.reading.columns.headings import core, is_flag, is_named, same_name

#: What a cell says. A missing flag is a fault unless the row has another; a silent one is not.
FAILURE, RUNOUT, SILENT, MISSING, UNCLEAR = range(5)

_FEW_TEXTS = 100
TRUE = re.compile(r"1(?:[.,]0+)?|true|t|yes|y|ja|j|wahr|[x*✓✔]")
FALSE = re.compile(r"0(?:[.,]0+)?|false|no|n|nein|falsch")
BLANK = re.compile(r"[-–—]*")
_RUNOUT = re.compile(
    r"\b(?:run.?outs?|ran out|suspen(?:ded|sion)|durchl.{1,2}ufer|durchgelaufen|surviv\w+|unbroken"
    r"|unfailed|(?:right.?)?censored|(?:no|not|non|without|did not|didn't).?(?:fail\w*|fractur\w*"
    r"|br[eo]a?k\w*|rupture\w*)|(?:kein|ohne|nicht) (?:bruch|gebrochen|ausfall|versagen))\b"
)
_RUNOUT_SIGN = re.compile(r"\(?(?:r\.?o\.?|r/o|dl|dnf|>|→|->)\)?")
_FAILURE = re.compile(
    r"\b(?:fail(?:ed|ures?)?|fractured?|broken?|ruptured?|cracked|\w*bruch|gebrochen|ausfall"
    r"|ausgefallen|versagen|uncensored)\b"
)
# In "retested runout" or "runout limit 1e7" the word is not about this result.
_HEDGE = re.compile(r"\?|\b(?:not?|re.?test\w*|re.?run|previous\w*|former\w*|limit|criterion|left"
                    r"|interval|kein|hochgesetzt\w*|nearly|almost)\b")  # fmt: skip
_DENIAL = re.compile(
    r"\b(?:no[nt]?|never|without|kein\w*|nicht|ohne|sans|pas|aucune?|sin|senza|sem|geen|ej)\b"
)
_ENDED = re.compile(
    r"\b(?:stopped|halted|discontinued|aborted|terminated|abgebrochen|gestoppt|still running"
    r"|(?:^|still |specimen )inta[ck]t)\b"
)
_VOID = re.compile(
    r"\b(?:in ?valid\w*|not valid|void|discard\w*|exclude\w*|reject\w*|outlier|ung\w{1,2}ltig)\b"
)
_VALID = re.compile(
    r"(?:test |is )?(?:valid(?:ity)?|g\w{1,2}ltig|included?|usable|accepted)(?: test)?"
)
_IN_GRIP = re.compile(
    r"\b(?:grip\w*|jaws?|clamp\w*|fixture|einspann\w*|out(?:side| of) (?:the )?gau?ge)\b"
)
_SHORT = {
    **dict.fromkeys(("f", "b", "exact", "observed"), FAILURE),
    **dict.fromkeys(("s", "r", "c", "d", "nf", "+", "susp", "right", "stopped"), RUNOUT),
    **dict.fromkeys(("alive", "discontinued", "test stopped"), RUNOUT),
    **dict.fromkeys(("pass", "passed", "intact", "o"), RUNOUT),
}


def word_meaning(text: str) -> int | None:
    """What words that need no heading to be understood say."""
    if _RUNOUT_SIGN.fullmatch(text) or re.match(r"ro[ ,;]|> ?\d", text):
        return RUNOUT
    rest, found = _RUNOUT.subn(" ", text.replace("_", " "))
    if found:
        return UNCLEAR if _FAILURE.search(rest) or _HEDGE.search(rest) else RUNOUT
    failure = _FAILURE.search(rest)
    return failure and (UNCLEAR if _DENIAL.search(rest, 0, failure.start()) else FAILURE)


def speaks_of_runouts(text: str) -> bool:
    text = same_name(text[:500]).replace("_", " ")
    return bool(_RUNOUT.search(text) or _ENDED.search(text) or re.search(r"\b(?:ro|dnf)\b", text))


def is_void(text: str) -> bool:
    return bool(_VOID.search(core(text)))


def calls_invalid(heading: str, text: str) -> bool:
    """Whether a cell says that its test does not count, or that it broke in the grip."""
    name, text = core(heading), same_name(text[:500])
    if TRUE.fullmatch(text):
        return bool(_VOID.search(name) or (_IN_GRIP.search(name) and _FAILURE.search(name)))
    if FALSE.fullmatch(text):
        return bool(_VALID.fullmatch(name))
    if grip := _IN_GRIP.search(text):  # and not the kind of grip that was used
        of_fracture = (
            is_flag(heading) or is_named(heading, "result") or is_named(heading, "comment")
        )
        placed = (
            of_fracture
            or re.search("locat|site|mode|position|where", name)
            or _FAILURE.search(text)
        )
        return bool(placed) and not _DENIAL.search(text, 0, grip.start())
    return is_void(text)


@dataclass(frozen=True)
class Flag:
    """How to read one column."""

    column: int
    #: What 1, yes or a mark means, if that is known.
    true: int | None = None
    blank: int = SILENT
    #: F is False here, not Failed.
    letters: bool = False
    #: Free text, in which only a word for a runout counts.
    remarks: bool = False
    #: The values that the caller explained, and what any other that is no known word then means.
    words: tuple[tuple[str | float, int], ...] = ()
    other: int | None = None
    #: What an error among remarks says.
    error: int = SILENT
    #: The file's own marks beside the caller's, of which only the runouts count.
    adds: bool = False
    #: Beside a column of inspections, "left" and "interval" are kinds of failure.
    inspected: bool = False

    def meaning(self, text: str) -> int:
        text = text.strip()
        if self.words and (told := dict(self.words).get(same_value(text))) is not None:
            return told
        if is_error(text):
            return self.error if self.remarks else UNCLEAR
        text = same_name(text[:500])
        if self.inspected and re.fullmatch(r"(?:left|interval)(?:.?censor\w*)?|l|i", text):
            return SILENT if self.remarks else FAILURE
        if self.remarks:
            if (word := word_meaning(text)) is None:
                return UNCLEAR if _ENDED.search(text) else SILENT
            return SILENT if word == FAILURE else word
        if BLANK.fullmatch(text):
            return self.blank
        if self.true is not None:
            if TRUE.fullmatch(text):
                return self.true
            if FALSE.fullmatch(text) or (self.letters and text == "f"):
                return RUNOUT + FAILURE - self.true
        word = word_meaning(text)
        if self.other is not None:
            return self.other if word is None or word == UNCLEAR else word
        return _SHORT.get(text, UNCLEAR) if word is None else word

    def read(self, cells: Any) -> NDArray[np.int8]:
        whole = pa.types.is_integer(cells.type) or pa.types.is_boolean(cells.type)
        if whole and not cells.null_count and self.true is not None and not self.words:
            values = cells.to_numpy(zero_copy_only=False)
            if not len(values) or (values.min() >= 0 and values.max() <= 1):
                return (values == int(self.true == RUNOUT)).view(np.int8)  # type: ignore[no-any-return]
        distinct = cells.cast(pa.string()).fill_null("").dictionary_encode()
        if self.remarks and not self.words and len(distinct.dictionary) > _FEW_TEXTS:
            # Names of specimens differ in their digits, which say nothing of a runout.
            alike = pc.replace_substring_regex(distinct.dictionary, r"\d+", "0")
            distinct = alike.dictionary_encode().take(distinct.indices)
        meanings = [self.meaning(text) for text in distinct.dictionary.to_pylist()]
        return np.array(meanings, np.int8)[distinct.indices.to_numpy()]  # type: ignore[no-any-return]
