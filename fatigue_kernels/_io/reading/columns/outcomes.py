"""Which column tells runouts from failures: by the caller's word, its heading or its values."""

from __future__ import annotations

import copy
import math
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fatigue_kernels._core.errors import InputError
from fatigue_kernels._io.reading.cells import cell, is_error, listing, quoted
from fatigue_kernels._io.reading.choices import Choice, option
from fatigue_kernels._io.reading.columns.conditions import rows_meeting, same_value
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
from fatigue_kernels.kernels.jit import Flags, Floats

#: A column with more different values than this names things, and does not state an outcome.
FEW_VALUES = 6
# Of the pairs of a marked and an unmarked specimen, the share in which the marked lasts longer.
_SINGLED_OUT, _LEANING = 0.9, 0.75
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


@dataclass
class Outcomes:
    flags: list[Flag]
    #: The columns in which a value further down could change this choice.
    open_columns: list[int] = field(default_factory=list)
    #: Advice for when no runout is found, on columns that might mark them all the same.
    doubt: str = ""


def choose_flags(
    header: Header,
    request: Request,
    marks: Sequence[Mark],
    used: Collection[int],
    layout: Layout,
) -> Outcomes:
    """The column of flags; or if there is none, every column in which a remark may stand."""
    lives = _Lives(header, layout)
    free = [i for i in range(len(header.names)) if i not in used]
    filled = [i for i in free if header.filled[i]]
    if marks:
        columns = dict.fromkeys(mark.column for mark in marks)
        flags = [_told(header, [m for m in marks if m.column == i], lives) for i in columns]
        # What the caller marks adds to what the file marks.
        for i in (i for i in filled if i not in columns):
            if (true := _stated(header, i, lives)) is not None or _holds_words(header, i):
                flags.append(replace(_flag(header, i, true, quiet=True), adds=True))
            elif not header.holds_numbers(i):
                flags.append(_remarks(header, i, lives))
        return Outcomes(flags)
    stated = {i: _stated(header, i, lives) for i in filled}
    named = [_flag(header, i, true) for i, true in stated.items() if true is not None]
    if named:
        return Outcomes(named, [flag.column for flag in named])
    flags = [_flag(header, i, None) for i in filled if _holds_words(header, i)]
    for flag in flags:
        texts = dict.fromkeys(header.filled[flag.column])
        if runouts := [text for text in texts if flag.meaning(text) == RUNOUT]:
            header.note(
                f"{listing(runouts, 3)} in column {header.title(flag.column)} was taken to mark "
                "a runout"
            )
    few = [i for i in free if len(_texts(header, i)) <= FEW_VALUES]
    if not flags:
        unclear = [i for i in filled if _may_be_flag(header, i)]
        if unclear and request.runout_at is None:
            return Outcomes([_infer_or_ask(header, unclear, lives)], unclear)
        # A flag may first appear far below the sample, even in a column of its own.
        flags = [
            _flag(header, i, RUNOUT)
            if i not in filled and is_named(cell(header.names, i), "runout")
            else _remarks(header, i, lives)
            for i in free
            if i not in filled
            or not header.holds_numbers(i)
            or (i in few and any(map(is_error, header.filled[i])))
        ] + [Flag(len(header.names), remarks=True)]
    doubt = ""
    if request.runout_at is None:
        doubt = _weigh(header, [i for i in few if _may_tell(header, i, lives)], flags, lives)
        doubt = doubt or _shared_by_longest(header, set(filled) - set(few), lives)
    return Outcomes(flags, [*few, len(header.names)], doubt)


class _Lives:
    """The sample's lives, as evidence on what the other columns mean."""

    def __init__(self, header: Header, layout: Layout) -> None:
        roles, self._conditions = layout.views[0].columns, layout.conditions
        self.header, self.column, self.stress = header, roles.get("cycles"), roles.get("stress")

    @cached_property
    def values(self) -> Floats:
        if self.column is None:
            return np.full(len(self.header.rows), np.nan)
        kept = rows_meeting(self.header, self._conditions)
        return np.where(kept, self.header.by_row(self.column), np.nan)

    def without(self, rows: Flags) -> _Lives:
        rest = copy.copy(self)
        rest.values = np.where(rows, np.nan, self.values)
        return rest

    def rows_where(self, flag: Flag, meaning: int) -> Flags:
        texts = self.header.cells_of(flag.column)
        said = {text: flag.meaning(text) == meaning for text in set(texts)}
        return np.array([said[text] for text in texts], bool)

    def lead(self, rows: Flags) -> float:
        """How often one of these rows outlasts one of the others; a half if that is unknown."""
        lives = self.values
        known = ~np.isnan(lives)
        marked, others = lives[rows & known], np.sort(lives[~rows & known])
        if not len(marked) or not len(others):
            return 0.5
        below = np.searchsorted(others, marked) + np.searchsorted(others, marked, "right")
        return float(below.mean() / (2 * len(others)))

    def singles_out(self, rows: Flags) -> bool:
        lead, lives = self.lead(rows), self.values
        own, others = (lives[chosen & ~np.isnan(lives)] for chosen in (rows, ~rows))
        if lead > 0.5 and len(own) > 1 and own.max() < 1.001 * own.min():
            # They share a limit, although some failures came later.
            return lead == 1 or not ((others >= own.min()) & (others <= own.max())).any()
        if lead < _LEANING:
            return False
        longest = lives >= 0.999 * np.nanmax(lives)
        at_limit = longest.sum() > 1 and rows[longest].all()
        return bool(at_limit or (lead >= _SINGLED_OUT and (len(own) > 1 or lead == 1)))


def _texts(header: Header, column: int) -> set[str]:
    texts = {same_name(text[:500]) for text in set(header.filled[column])}
    return {text for text in texts if not BLANK.fullmatch(text)}


def _remarks(header: Header, column: int, lives: _Lives) -> Flag:
    """An error may hide a runout if the column marks others, or if it is on the longest lives."""
    flag, texts = Flag(column, remarks=True), set(header.filled[column])
    if not any(map(is_error, texts)):
        return flag
    wary = replace(flag, error=MISSING)
    marks = any(flag.meaning(text) == RUNOUT for text in texts)
    few = len(texts) <= FEW_VALUES
    return wary if marks or (few and lives.singles_out(lives.rows_where(wary, MISSING))) else flag


def _told(header: Header, marks: Sequence[Mark], lives: _Lives) -> Flag:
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
            own = _flag(header, column, stated, words=words)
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
        for runout, outcome in ((False, "a failure"), (True, "a runout")):
            if taken := [text for text in others if (flag.meaning(text) == RUNOUT) == runout]:
                title = header.title(column)
                header.note(f"{listing(taken, 6)} in column {title} was taken to mark {outcome}")
    return flag


def _stated(header: Header, column: int, lives: _Lives) -> int | None:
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
    stopped = lives.rows_where(_flag(header, column, true, quiet=True), RUNOUT)
    return true if not stopped.any() or lives.lead(stopped) >= _LEANING else None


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
    if texts in ({"f", "s"}, {"f", "r"}):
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


def _flag(
    header: Header,
    column: int,
    true: int | None,
    quiet: bool = False,
    words: tuple[tuple[str | float, int], ...] = (),
) -> Flag:
    """What an empty cell means follows from what the others hold."""
    texts = _texts(header, column)
    flag = Flag(column, true, letters="t" in texts)
    said = {flag.meaning(text) for text in texts} & {FAILURE, RUNOUT}
    blank = SILENT if FAILURE not in said and true != FAILURE else MISSING
    if true == FAILURE and said == {FAILURE} and len(header.filled[column]) < len(header.rows):
        blank = RUNOUT
        if not quiet:
            header.note(f"rows with no mark in column {header.title(column)} were taken as runouts")
    return Flag(column, true, blank, flag.letters, words=words)


def _infer_or_ask(header: Header, columns: list[int], lives: _Lives) -> Flag:
    column = next((i for i in columns if is_flag(header.names[i])), columns[0])
    if len(columns) == 1 and not header.names[column]:
        for true in (RUNOUT, FAILURE):
            flag = Flag(column, true)
            rows, known = lives.rows_where(flag, RUNOUT), ~np.isnan(lives.values)
            stopped, broken = lives.values[rows & known], lives.values[~rows & known]
            if len(stopped) > 1 and len(set(broken)) > 1 and min(stopped) == max(*stopped, *broken):
                marks = {t for t in header.filled[column] if flag.meaning(t) == RUNOUT}
                header.note(
                    f"{listing(sorted(marks))} in column {column + 1} was taken to mark a "
                    "runout, as those rows share the longest life"
                )
                return _flag(header, column, true)
    name, texts = header.name(column), sorted(set(header.filled[column]))
    held = f"{header.table}: column {header.title(column)} holds {listing(texts, 4)}"
    no_flag = f"{option(runout_at=math.inf)} if all specimens failed"
    if any(Flag(column, RUNOUT).meaning(text) == UNCLEAR for text in texts):
        cells = np.array(header.cells_of(column), object)
        word = f"{name}={max(texts, key=lambda text: lives.lead(cells == text))}"
        raise Choice(
            f"{held}; say which of them marks a runout, as in {option(runout=word)}, or give "
            f"{no_flag}",
            runout=word,
        )
    marked = lives.rows_where(Flag(column, RUNOUT), RUNOUT)
    lead = lives.lead(marked)
    # Runouts are the longer lives, or failing that sign, the fewer.
    runouts = lead > 0.5 if abs(lead - 0.5) > 0.2 else marked.mean() <= 0.5
    raise Choice(
        f"{held}, which laboratories use both ways; give {option(runout=name)} if 1 or a mark "
        f"means a runout, {option(failed=name)} if it means a failure, or {no_flag}",
        **{"runout" if runouts else "failed": name},
    )


def _may_tell(header: Header, column: int, lives: _Lives) -> bool:
    """Whether a column of few values is of the sort that could state an outcome."""
    name, cells = header.names[column], header.cells_of(column)
    if any(map(is_error, cells)):
        return True
    distinct = len(set(cells))
    known = ("series", "batch", "ratio", "condition", "specimen", "level", "count")
    if not 1 < distinct <= max(2, len(cells) / 2) or any(is_named(name, kind) for kind in known):
        return False
    if header.holds_numbers(column):
        codes = set(header.values(column))
        if role_of(name)[0] or len(codes) > 3 or not codes <= {-1, 0, 1, 2, 3, 9}:
            return False
    if lives.stress is None or distinct == 2:
        return True
    stresses = header.cells_of(lives.stress)  # a name for each level says nothing new
    return not len(set(zip(stresses, cells, strict=True))) == len(set(stresses)) == distinct


def _weigh(header: Header, columns: list[int], flags: list[Flag], lives: _Lives) -> str:
    """No list of words is complete, so ask of any value that singles out the longest lives."""
    if not columns:
        return ""
    marked = np.zeros(len(header.rows), bool)
    for flag in flags:
        marked |= lives.rows_where(flag, RUNOUT)
    broken = {flag.column for flag in flags if flag.error == MISSING}
    if lives.column is not None:
        marked |= [written(text).runout for text in header.cells_of(lives.column)]
    leads = {}
    for column in (i for i in columns if i not in broken):
        cells, name = np.array(header.cells_of(column), object), header.names[column]
        # Beside a word for a runout, another is measured against the rows that are left.
        beside = any(Flag(column, remarks=True).meaning(text) == RUNOUT for text in set(cells))
        rivals = lives.without(marked) if beside else lives
        for text in dict.fromkeys(cells):
            rows = cells == text
            # A remark that hints at a runout makes a bad row, which says as much.
            faulty = Flag(column, remarks=True).meaning(text) == UNCLEAR and not is_flag(name)
            if faulty or is_error(text) or 2 * np.count_nonzero(rows & marked) >= rows.sum():
                continue
            if word_meaning(same_name(text[:500])) == FAILURE and beside:
                continue
            leads[column, text] = lives.lead(rows) - (2 * rows.sum() > len(rows))
            # One remark beside the longest life is too often a chance.
            plain = is_flag(name) or (len(set(cells)) == 2 and not is_named(name, "comment"))
            if marked.any():  # then only a second word for a runout is to be feared
                plain, rows = is_flag(name) or beside, rows & ~marked & (2 * rows.sum() < len(rows))
                last = beside and not is_flag(name) and rivals.lead(rows) == 1
                if last and _far_short(lives, rows, marked):
                    said = f"{quoted(text)} in column {header.title(column)}"
                    header.note(f"{said} was not taken to mark a runout")
                    continue
            # So is a remark on the shortest lives, which leaves the others to stand out.
            rest = len(rows) - rows.sum()
            few = rest < 2 or (not text and not is_flag(name) and 2 * rest < len(rows))
            if not few and rows.sum() > (not plain) and rivals.singles_out(rows):
                raise _word_choice(header, column, text, rows, rivals)
    titles = " or ".join(map(header.title, columns[:4]))
    if not leads:
        return f"column {titles} holds cells that cannot be read"
    column, text = max(leads, key=leads.__getitem__)
    # What most rows hold, or the shorter lives, is more likely to be the word for a failure.
    word = text if leads[column, text] > 0.5 else "WORD"
    example = option(runout=f"{header.name(column)}={word}")
    return f"if column {titles} marks them, say how, as in {example}"


def _far_short(lives: _Lives, rows: Flags, runouts: Flags) -> bool:
    """A remark on the longest failure is common; on a life like the runouts', it is not."""
    own, others = lives.values[rows], lives.values[runouts]
    return bool(np.fmax.reduce(own) < 0.7 * np.fmin.reduce(others, initial=math.inf))


def _shared_by_longest(header: Header, columns: Collection[int], lives: _Lives) -> str:
    """Among many values, one that only the longest lives have may be a chance, or may not."""
    longest = np.argsort(-lives.values)[:2]
    for column in sorted(columns) if len(longest) > 1 else ():
        first, second = (cell(header.rows[row][1], column) for row in longest)
        if first == second and not (first and header.holds_numbers(column)):
            rows = np.array(header.cells_of(column), object) == first
            if lives.lead(rows) == 1:
                word = option(runout=f"{header.name(column)}={first}")
                return f"if what only the longest lives have in common marks them, give {word}"
    for column in sorted(columns) if len(longest) > 1 else ():
        texts = [text for row in longest if (text := cell(header.rows[row][1], column))]
        # Names and dates say nothing, unless they bear the sign of a footnote.
        if any(re.search(r"[*†‡]|^\D+$", text) for text in texts):
            word = option(runout=f"{header.name(column)}=WORD")
            return f"the longest lives have {listing(texts)}; if that marks them, give {word}"
    return ""


def _word_choice(header: Header, column: int, text: str, rows: Flags, lives: _Lives) -> Choice:
    """With any further words that single out the longest of the lives that are left."""
    cells, texts = np.array(header.cells_of(column), object), [text]
    for other in sorted(set(cells) - {text, ""}, key=lambda own: (-lives.lead(cells == own), own)):
        own = cells == other
        rare = 2 * np.count_nonzero(rows | own) < len(rows)
        unknown = word_meaning(same_name(other[:500])) is None
        if text and rare and unknown and lives.without(rows).lead(own) == 1:
            texts, rows = [*texts, other], rows | own
    words, count = [f"{header.name(column)}={own}" for own in texts], int(rows.sum())
    longest = "the longest life" if count == 1 else f"{count:,} of the longest lives"
    return Choice(
        f"{header.table}: {' or '.join(map(quoted, texts)) if text else 'an empty cell'} in column "
        f"{header.title(column)} singles out {longest}; give {option(runout=words)} if it marks a "
        f"runout, or {option(runout_at=math.inf)} if it does not",
        runout=words,
    )
