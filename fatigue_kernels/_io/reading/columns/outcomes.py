"""Which column tells runouts from failures: by the caller's word, its heading or its values."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fatigue_kernels._core.errors import InputError
from fatigue_kernels._core.remarks import Remark
from fatigue_kernels._core.wording import listing, option
from fatigue_kernels._inference.stopped_tests import LEANING, Lives
from fatigue_kernels._io.reading.cells import is_error
from fatigue_kernels._io.reading.columns.conditions import rows_meeting, same_value
from fatigue_kernels._io.reading.columns.doubts import (
    ask_of_codes,
    rows_where,
    shared_by_longest,
    weigh,
)
from fatigue_kernels._io.reading.columns.flags import (
    BLANK,
    FAILURE,
    FALSE,
    MISSING,
    RUNOUT,
    SILENT,
    TRUE,
    UNCLEAR,
    Flag,
    speaks_of_runouts,
    word_meaning,
)
from fatigue_kernels._io.reading.columns.header import Header
from fatigue_kernels._io.reading.columns.headings import (
    core,
    is_flag,
    is_named,
    life_scale,
    role_of,
    same_name,
)
from fatigue_kernels._io.reading.columns.layout import Layout
from fatigue_kernels._io.reading.numbers import written
from fatigue_kernels._io.reading.request import Request, several

#: A column with more different values than this names things, and does not state an outcome.
FEW_VALUES = 6
_LEGEND = re.compile(
    r"\b([01]) ?(?:[=:]|for|if|means) ?([^\d,;)\]]+)|([^\d,;(\[]+?) ?[=:] ?([01])\b"
)


class Mark(NamedTuple):
    """What the caller said of a column: that true, or else ``word``, has this meaning."""

    column: int
    meaning: int
    word: str | None


def read_marks(header: Header, request: Request) -> list[Mark]:
    marks = []
    for meaning, given in ((RUNOUT, request.runout), (FAILURE, request.failed)):
        for text in several(given):
            name, sign, word = header.split(text, "=")
            further_down = sign and name == str(len(header.names) + 1)
            column = len(header.names) if further_down else header.require(name)
            marks.append(Mark(column, meaning, word if sign else None))
    for mark in marks:
        alike = {m.meaning for m in marks if (m.column, m.word) == (mark.column, mark.word)}
        if len(alike) > 1:
            raise InputError(
                f"give only one of {option(runout=...)} and {option(failed=...)} for column "
                f"{header.title(mark.column)}, or a different word to each"
            )
    return marks


def open_columns(header: Header, free: Sequence[int]) -> list[int]:
    """Those in which a value further down could change the choice of flags."""
    for column in free:
        texts = _texts(header, column)
        if is_flag(header.names[column]) and texts and (len(texts) > 1 or texts <= {"0", "1"}):
            return []
    # A flag may also first appear in a column of its own.
    return [*(i for i in free if len(_texts(header, i)) <= FEW_VALUES), len(header.names)]


def lives_of(header: Header, layout: Layout) -> Lives:
    """Those of the sample, as evidence on what the other columns mean."""
    roles, unknown = layout.views[0].columns, np.full(len(header.rows), np.nan)
    cycles, stress = (
        header.by_row(roles[r]) if r in roles else unknown for r in ("cycles", "stress")
    )
    return Lives(cycles, np.abs(stress)).without(~rows_meeting(header, layout.conditions))


def told_flags(
    header: Header, marks: Sequence[Mark], free: Sequence[int], lives: Lives
) -> list[Flag]:
    """What the caller marks adds to what the file marks."""
    columns = dict.fromkeys(mark.column for mark in marks)
    flags = [_told(header, [m for m in marks if m.column == i], lives) for i in columns]
    for i in (i for i in free if header.filled[i] and i not in columns):
        if (true := _stated(header, i, lives)) is not None or _holds_words(header, i):
            flags.append(replace(_flag(header, i, true), adds=True))
        elif not header.holds_numbers(i):
            flags.append(_remarks(header, i, lives))
    return flags


def find_flags(
    header: Header, free: Sequence[int], layout: Layout, asks: bool
) -> tuple[list[Flag], str]:
    """The column of flags; or if there is none, every column in which a remark may stand.

    Also the advice for when no runout is found. Unless it ``asks``, doubts are passed over.
    """
    lives, filled = lives_of(header, layout), [i for i in free if header.filled[i]]
    stated = {i: _stated(header, i, lives) for i in filled}
    if named := [_flag(header, i, true) for i, true in stated.items() if true is not None]:
        return named, ""
    flags = [_flag(header, i, None) for i in filled if _holds_words(header, i)]
    unclear = [i for i in filled if _may_be_flag(header, i)]
    if unclear and asks and not flags:
        flags = [_inferred(header, unclear, lives)]
    for flag in flags:
        texts = dict.fromkeys(header.filled[flag.column])
        _note_taken(header, flag.column, [t for t in texts if flag.meaning(t) == RUNOUT], "runout")
    few = {i for i in free if len(_texts(header, i)) <= FEW_VALUES}
    flags = flags or [
        _flag(header, i, RUNOUT)
        if not header.filled[i] and is_named(header.names[i], "runout")
        else _remarks(header, i, lives)
        for i in free
        if not header.holds_numbers(i) or (i in few and any(map(is_error, header.filled[i])))
    ] + [Flag(len(header.names), remarks=True)]
    if not asks or (flags[0].true is not None and flags[0].column in unclear):
        return flags, ""
    marked = np.any([rows_where(header, flag, RUNOUT) for flag in flags], axis=0)
    if "cycles" in (roles := layout.views[0].columns):
        marked |= [written(text).runout for text in header.cells_of(roles["cycles"])]
    broken = {flag.column for flag in flags if flag.error == MISSING}
    doubt = weigh(header, sorted(few - broken), marked, lives)
    return flags, doubt or shared_by_longest(header, [i for i in filled if i not in few], lives)


def _note_taken(header: Header, column: int, texts: Sequence[str], outcome: str) -> None:
    if texts:
        fact = f"{listing(texts, 6)} in column {header.title(column)} was taken to mark a {outcome}"
        header.notes.append(Remark("runouts-guessed", fact))


def _texts(header: Header, column: int) -> set[str]:
    texts = {same_name(text[:500]) for text in set(header.filled[column])}
    return {text for text in texts if not BLANK.fullmatch(text)}


def _remarks(header: Header, column: int, lives: Lives) -> Flag:
    """An error may hide a runout if the column marks others, or if it is on the longest lives."""
    flag, texts = Flag(column, remarks=True), set(header.filled[column])
    if not any(map(is_error, texts)):
        return flag
    wary = replace(flag, error=MISSING)
    marks = any(flag.meaning(text) == RUNOUT for text in texts)
    few = len(texts) <= FEW_VALUES
    return wary if marks or (few and lives.stand_out(rows_where(header, wary, MISSING))) else flag


def _told(header: Header, marks: Sequence[Mark], lives: Lives) -> Flag:
    column, meanings = marks[0].column, {mark.meaning for mark in marks}
    words = tuple((same_value(mark.word), mark.meaning) for mark in marks if mark.word is not None)
    true = next((mark.meaning for mark in marks if mark.word is None), None)
    if not words:
        return _flag(header, column, true)
    texts = [text for text in dict.fromkeys(header.cells_of(column)) if not BLANK.fullmatch(text)]
    others = [text for text in texts if same_value(text) not in dict(words)]
    if true is None and column < len(header.names):
        # To explain an odd word must not change what the other cells say by themselves.
        stated = _stated(header, column, lives)
        if stated is not None or _holds_words(header, column):
            own = replace(_flag(header, column, stated), words=words)
        else:
            own = replace(_remarks(header, column, lives), words=words)
        if all(replace(own, words=()).meaning(mark.word or "") == UNCLEAR for mark in marks):
            known = {own.meaning(text) for text in others} & {FAILURE, RUNOUT}
            if own.remarks or known & {RUNOUT, *meanings}:
                return own
            true = stated if len(meanings) > 1 else None
    if len(meanings) > 1 or true is not None:
        return Flag(column, true, MISSING if FAILURE in meanings else SILENT, words=words)
    if RUNOUT in meanings:
        flag = Flag(column, words=words, other=SILENT)
    else:
        flag = Flag(column, blank=MISSING if others else RUNOUT, words=words, other=RUNOUT)
    if len(others) > 1:
        for runout, outcome in ((False, "failure"), (True, "runout")):
            taken = [text for text in others if (flag.meaning(text) == RUNOUT) == runout]
            _note_taken(header, column, taken, outcome)
    return flag


def _stated(header: Header, column: int, lives: Lives) -> int | None:
    """What true means in this column, if its heading, or that with its values, leaves no doubt."""
    name = header.names[column]
    for found in _LEGEND.finditer(same_name(name[:200])):
        digit, words = found[1] or found[4], (found[2] or found[3]).strip()
        meaning = word_meaning(words)
        if meaning is None and (is_named(name, "runout") or is_named(name, "failed")):
            yes, no = TRUE.fullmatch(words), FALSE.fullmatch(words)
            meaning = int(is_named(name, "runout") == bool(yes)) if yes or no else None
        if meaning in (FAILURE, RUNOUT):
            return meaning if digit == "1" else 1 - meaning
    if is_named(name, "runout"):  # unless it holds the life at which tests were to stop
        return None if min(header.values(column), default=0) > 100 else RUNOUT
    texts = _texts(header, column)
    truths = [text for text in texts if TRUE.fullmatch(text) or FALSE.fullmatch(text)]
    # Under "Failure" may also stand where or how the specimen broke.
    if is_named(name, "failed") and truths:
        return FAILURE
    if is_named(name, "censored") and not header.holds_numbers(column):
        known = any(Flag(column, RUNOUT).meaning(text) != UNCLEAR for text in texts)
        return RUNOUT if known else None
    true = _mentioned(name)
    if true is None or not truths or len(truths) < len(texts):
        return None
    stopped = rows_where(header, _flag(header, column, true), RUNOUT)
    return true if not stopped.any() or lives.lead(stopped) >= LEANING else None


def find_runout_lives(header: Header) -> int | None:
    """A column headed as runouts, with lives in just those rows that have no other."""
    lives = [i for i, name in enumerate(header.names) if role_of(name)[0] == "cycles"]
    for column, name in enumerate(header.names):
        if not (is_named(name, "runout") or speaks_of_runouts(name)):
            continue
        if column in lives or min(header.values(column), default=0) > 100:
            stopped = ~np.isnan(header.by_row(column))
            for other in lives if stopped.any() else ():
                alike = life_scale(header.names[other]) == life_scale(name)
                if alike and header.values(other) and np.isnan(header.by_row(other)[stopped]).all():
                    return column
    return None


def _mentioned(heading: str) -> int | None:
    """The outcome that a longer heading speaks of, as in ``Runout at 2e6?``."""
    words = core(heading)
    if re.search(r"(?:^| )run ?outs?\b|durchl\w+ufer", words):
        return RUNOUT
    return FAILURE if re.search(r"\b(?:failed|fractured|broken?|gebrochen)\b", words) else None


def _holds_words(header: Header, column: int) -> bool:
    """Whether this is a column of outcomes, in which any other text is a fault."""
    texts, name = _texts(header, column), header.names[column]
    if texts in ({"f", "s"}, {"f", "r"}, {"f", "c"}, {"f", "nf"}):
        return True
    if is_flag(name) and any(map(is_error, header.filled[column])):
        return not header.values(column)
    if not texts or header.holds_numbers(column) or is_named(name, "comment"):
        return False
    known = {text for text in texts if Flag(column).meaning(text) != UNCLEAR}
    if is_flag(name) and not is_named(name, "failed"):
        return bool(known)
    outcomes = {Flag(column).meaning(text) for text in known}
    return (
        known == texts
        and outcomes == {FAILURE, RUNOUT}
        and any(word_meaning(text) is not None for text in known)
    )


def _may_be_flag(header: Header, column: int) -> bool:
    """Whether it holds codes or marks under a heading that speaks of the outcome, or under none."""
    texts, name = _texts(header, column), header.names[column]
    speaks = is_flag(name) or _mentioned(name) is not None
    if speaks and header.holds_numbers(column):
        return len(texts) <= 4 and min(header.values(column)) <= 100
    if not texts or not (speaks or not name or is_named(name, "comment")):
        return False
    if any(Flag(column, RUNOUT).meaning(text) == UNCLEAR for text in texts):
        return False
    if any(word_meaning(text) is not None for text in texts):
        return False
    on_some_rows = len(header.filled[column]) < len(header.rows)
    if all(TRUE.fullmatch(text) or FALSE.fullmatch(text) for text in texts):
        both = len({bool(TRUE.fullmatch(text)) for text in texts}) > 1
        return both or speaks or (on_some_rows and not header.is_counter(column))
    return len(texts) <= 2 and not speaks and on_some_rows


def _flag(header: Header, column: int, true: int | None) -> Flag:
    """What an empty cell means follows from what the others hold."""
    texts = _texts(header, column)
    flag = Flag(column, true, letters="t" in texts)
    said = {flag.meaning(text) for text in texts} & {FAILURE, RUNOUT}
    if true == FAILURE and said == {FAILURE} and len(header.filled[column]) < len(header.rows):
        return replace(flag, blank=RUNOUT)
    return replace(flag, blank=SILENT if FAILURE not in said and true != FAILURE else MISSING)


def _inferred(header: Header, columns: list[int], lives: Lives) -> Flag:
    """Without a heading, the runouts are the rows that share the longest life, if any do."""
    column = next((i for i in columns if is_flag(header.names[i])), columns[0])
    for true in (RUNOUT, FAILURE) if len(columns) == 1 and not header.names[column] else ():
        rows = rows_where(header, Flag(column, true), RUNOUT)
        stopped, broken = lives.of(rows), lives.of(~rows)
        if len(stopped) > 1 and len(set(broken)) > 1 and min(stopped) == max(*stopped, *broken):
            return _flag(header, column, true)
    raise ask_of_codes(header, column, lives)
