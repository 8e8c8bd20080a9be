"""Columns that may mark runouts in codes or words that we do not know, judged by the lives."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

import numpy as np

from fatigue_kernels._core.remarks import Remark
from fatigue_kernels._core.wording import listing, option, quoted
from fatigue_kernels._inference.stopped_tests import SINGLED_OUT, Lives
from fatigue_kernels._io.reading.cells import cell, is_error
from fatigue_kernels._io.reading.choices import Choice, Options
from fatigue_kernels._io.reading.columns.flags import FAILURE, RUNOUT, UNCLEAR, Flag, word_meaning
from fatigue_kernels._io.reading.columns.header import Header
from fatigue_kernels._io.reading.columns.headings import core, is_flag, is_named, role_of, same_name
from fatigue_kernels.kernels.jit import Flags

_ALL_FAILED = {"runout_at": math.inf}
#: By heading: what 1 means as a rule.
_USUALLY = {"event": "failed", "delta": "failed", "censored": "runout"}
_NO_OUTCOMES = ("series", "batch", "ratio", "condition", "specimen", "level", "count")


def rows_where(header: Header, flag: Flag, meaning: int) -> Flags:
    texts = header.cells_of(flag.column)
    said = {text: flag.meaning(text) == meaning for text in set(texts)}
    return np.array([said[text] for text in texts], bool)


def ask_of_codes(header: Header, column: int, lives: Lives) -> Choice:
    """For a column that surely holds the outcome, but does not say which way round."""
    name, texts = header.name(column), sorted(set(header.filled[column]))
    held = f"{header.table}: column {header.title(column)} holds {listing(texts, 4)}"
    neither = f"{option(**_ALL_FAILED)} if all specimens failed"
    answers: list[Options]
    if any(Flag(column, RUNOUT).meaning(text) == UNCLEAR for text in texts):
        cells = np.array(header.cells_of(column), object)
        answers, stopped = [{"runout": f"{name}={t}"} for t in texts], [cells == t for t in texts]
        asked = (
            f"; say which marks a runout with {option(runout=f'{name}=WORD')}, or give {neither}"
        )
    else:
        marked = rows_where(header, Flag(column, RUNOUT), RUNOUT)
        answers, stopped = [{"runout": name}, {"failed": name}], [marked, ~marked]
        asked = (
            f", which laboratories use both ways; give {option(runout=name)} if 1 or a mark "
            f"means a runout, {option(failed=name)} if it means a failure, or {neither}"
        )
    # Units that were withdrawn early are runouts too, so a slight lead is no evidence.
    usual = {_USUALLY.get(core(name)): name}
    evidence = [
        (lives.share_a_limit(rows), answer == usual, lives.lead(rows) >= SINGLED_OUT)
        for answer, rows in zip(answers, stopped, strict=True)
    ]
    order = sorted(range(len(answers)), key=evidence.__getitem__, reverse=True)
    sure = [answers[i] for i in order if evidence[i][0]]
    return Choice(held + asked, *(sure or (answers[i] for i in order)), even=not any(max(evidence)))


def weigh(header: Header, columns: Sequence[int], marked: Flags, lives: Lives) -> str:
    """No list of words is complete, so ask of any value that singles out the longest lives.

    ``marked`` are the known runouts. The result is advice for when there are none.
    """
    suspects = []
    for column in (i for i in columns if _may_tell(header, i)):
        name, cells = header.names[column], np.array(header.cells_of(column), object)
        values, code, sizes = np.unique(cells, return_inverse=True, return_counts=True)
        labels = not (is_flag(name) or is_named(name, "comment") or len(lives.of(cells == "")))
        if labels and lives.are_levels(code) and len(values) > 2:
            fact = f"column {header.title(column)} groups the specimens by their stress"
            header.notes.append(Remark("level-groups", fact))
            continue
        stopped = [t for t in values if _singles_out(header, column, t, cells, marked, lives)]
        balanced = len(values) > 2 and sizes.min() == sizes.max()
        for text in stopped:
            rows = cells == text
            levels = lives.are_levels(code) and not lives.are_close(rows)
            # At one stress, only the column's other values show that these are a group.
            group = lives.are_a_group(rows) and (
                labels or len(set(lives.stress[rows & (lives.stress > 0)])) > 1
            )
            if is_flag(name) or not (group or (labels and (balanced or levels))):
                raise _word_choice(header, column, text, rows & ~marked, lives.without(marked))
        # Two words in equal numbers, or each at its own stresses, were planned.
        planned = sizes.min() == sizes.max() or lives.are_levels(code)
        in_words = max(map(len, values)) > 3
        if not labels or (len(values) == 2 and not stopped and not (planned and in_words)):
            suspects.append(column)
    if not suspects:
        return ""
    titles = " or ".join(map(header.title, suspects[:4]))
    example = option(runout=f"{header.name(suspects[0])}=WORD")
    return f"if column {titles} marks them, say how, as in {example}"


def _may_tell(header: Header, column: int) -> bool:
    """Whether a column of few values is of the sort that could state an outcome."""
    name, distinct = header.names[column], len(header.texts(column))
    if not 1 < distinct <= max(2, len(header.rows) / 2):
        return False
    if header.holds_numbers(column):
        codes = set(header.values(column))
        if role_of(name)[0] or len(codes) > 3 or not codes <= {-1, 0, 1, 2, 3, 9}:
            return False
    return not any(is_named(name, kind) for kind in _NO_OUTCOMES)


def _singles_out(
    header: Header, column: int, text: str, cells: np.ndarray, marked: Flags, lives: Lives
) -> bool:
    name, rows, remarks = header.names[column], cells == text, Flag(column, remarks=True)
    # Beside a word for a runout, another is measured against the rows that are left.
    beside = any(remarks.meaning(own) == RUNOUT for own in set(cells))
    rivals = lives.without(marked) if beside else lives
    # A remark that hints at a runout makes a bad row, which says as much.
    faulty = is_error(text) or (remarks.meaning(text) == UNCLEAR and not is_flag(name))
    if faulty or 2 * np.count_nonzero(rows & marked) >= rows.sum():
        return False
    if beside and word_meaning(same_name(text[:500])) == FAILURE:
        return False
    # One remark beside the longest life is too often a chance.
    plain = is_flag(name) or (len(set(cells)) == 2 and not is_named(name, "comment"))
    if marked.any():  # then only a second word for a runout is to be feared
        plain, rows = is_flag(name) or beside, rows & ~marked & (2 * rows.sum() < len(rows))
        last = beside and not is_flag(name) and rivals.lead(rows) == 1
        # A remark on the longest failure is common; on a life like the runouts', it is not.
        if last and lives.of(rows).max() < 0.7 * lives.of(marked).min(initial=math.inf):
            fact = f"{quoted(text)} in column {header.title(column)} was not taken to mark a runout"
            header.notes.append(Remark("runouts-guessed", fact))
            return False
    # So is a remark on the shortest lives, which leaves the others to stand out.
    rest = len(rows) - rows.sum()
    few = rest < 2 or (not text and not is_flag(name) and 2 * rest < len(rows))
    return bool(not few and rows.sum() > (not plain) and rivals.stand_out(rows))


def shared_by_longest(header: Header, columns: Sequence[int], lives: Lives) -> str:
    """Among many values, one that only the longest lives have may be a chance, or may not."""
    longest = np.argsort(-lives.cycles)[:2]
    for column in columns if len(longest) > 1 else ():
        first, second = (cell(header.rows[row][1], column) for row in longest)
        if first == second and not (first and header.holds_numbers(column)):
            rows = np.array(header.cells_of(column), object) == first
            if lives.lead(rows) == 1:
                word = option(runout=f"{header.name(column)}={first}")
                return f"if what only the longest lives have in common marks them, give {word}"
    for column in columns if len(longest) > 1 else ():
        texts = [text for row in longest if (text := cell(header.rows[row][1], column))]
        # Names and dates say nothing, unless they bear the sign of a footnote.
        if any(re.search(r"[*†‡]|^\D+$", text) for text in texts):
            word = option(runout=f"{header.name(column)}=WORD")
            return f"the longest lives have {listing(texts)}; if that marks them, give {word}"
    return ""


def _word_choice(header: Header, column: int, text: str, rows: Flags, lives: Lives) -> Choice:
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
        f"runout, or {option(**_ALL_FAILED)} if it does not",
        {"runout": words},
        *([] if lives.share_a_limit(rows) else [_ALL_FAILED]),
    )
