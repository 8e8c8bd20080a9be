"""Several series in one sheet, as blocks side by side or under each other."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from fatigue_kernels._core.errors import InputError
from fatigue_kernels._core.remarks import Remark
from fatigue_kernels._core.wording import listing, option, quoted
from fatigue_kernels._io.reading.cells import SAMPLE_ROWS, Cells, Preview, Row, cell
from fatigue_kernels._io.reading.choices import Choice
from fatigue_kernels._io.reading.columns.flags import (
    FAILURE,
    RUNOUT,
    speaks_of_runouts,
    word_meaning,
)
from fatigue_kernels._io.reading.columns.header import (
    Header,
    find_header,
    is_comment,
    is_empty,
    is_headings,
)
from fatigue_kernels._io.reading.columns.headings import role_of, same_name, unnumbered
from fatigue_kernels._io.reading.columns.layout import Layout
from fatigue_kernels._io.reading.formats.table import Table
from fatigue_kernels._io.reading.numbers import is_number
from fatigue_kernels._io.reading.request import Request, several


class _Block(NamedTuple):
    title: str
    names: list[str]
    rows: list[Row]
    left: int = 0
    #: Whether only a comment sets it apart, which need not mean anything.
    faint: bool = False


class Blocks(Table):
    """The blocks as one table, with their titles in a last column."""

    def __init__(
        self, table: Table, headings: list[str], blocks: Sequence[_Block], left_out: int = 0
    ) -> None:
        super().__init__(table.name, table.sheet)
        self.delimiter, self.notes, self.constants = table.delimiter, table.notes, table.constants
        self.headings, self._table, self._left_out = headings, table, left_out
        self._lefts = [block.left for block in blocks]
        self._mentions = {
            block.rows[0][0] - 1: block.title
            for block in blocks
            if block.rows and speaks_of_runouts(block.title)
        }
        self._blocks = [
            [
                (
                    number,
                    [
                        *(cell(cells, i) for i in range(len(headings) - 1)),
                        "" if _title(cells) else block.title,
                    ],
                )
                for number, cells in block.rows
                if not is_empty(cells)
            ]
            for block in blocks
        ]
        rows = (row for row in itertools.chain(*self._blocks) if not is_comment(row[1]))
        self.sample = list(itertools.islice(rows, SAMPLE_ROWS))

    def read(self, part: int, layout: Layout) -> Iterator[Cells]:
        for place, (rows, left) in enumerate(zip(self._blocks, self._lefts, strict=True)):
            cells = self._table.gather(rows, layout, left)
            cells.left_out = 0 if place else self._left_out
            cells.mentions |= self._mentions
            yield cells


def stacked(table: Table, request: Request) -> Table:
    """The table itself, unless it is made of blocks."""
    if any(str(name).isdigit() for name in request.given("stress", "cycles", "crack").values()):
        return table
    if table.headings is not None or table.parts > 1:
        return table
    header = find_header(table, request)
    blocks = (
        _side_by_side(table, header, request)
        or _under_each_other(table, header, request)
        or _between_titles(table, header)
    )
    if not blocks:
        return table
    titles, outcomes = (
        [block.title for block in blocks],
        [_outcome(b.title, b.faint) for b in blocks],
    )
    if RUNOUT in outcomes:
        if None in outcomes[1:] or not _alike(blocks):
            raise InputError(
                f"{table.name} holds blocks of data, {listing(titles, 8)}, and does not show "
                "whose runouts they are; give each specimen its series and outcome in columns"
            )
        first = blocks[0] if outcomes[0] is not None else blocks[0]._replace(title="failures")
        return Blocks(table, [*_alike(blocks), "outcome"], [first, *blocks[1:]])
    if len(set(titles) - {""}) < len(titles):
        titles = [f"{title} {place}".strip() for place, title in enumerate(titles, 1)]
    blocks = [block._replace(title=title) for block, title in zip(blocks, titles, strict=True)]
    label = "block" if any("series" in map(same_name, b.names) for b in blocks) else "series"
    held, one = f"{len(blocks)} blocks of data, {listing(titles, 8)}", f"{label}={titles[0]}"
    left_out = 0
    if not _alike(blocks):
        asked = {same_name(re.sub(r" *=+ *", "=", text)) for text in several(request.where)}
        wanted = [
            b for b in blocks if same_name(re.sub(" *= *", "=", f"{label}={b.title}")) in asked
        ]
        if not wanted or not _alike(wanted):
            other = next(block for block in blocks if not _alike([blocks[0], block]))
            raise Choice(
                f"{table.name} holds {held}, under unlike headings, such as "
                f"{quoted(', '.join(blocks[0].names))} and {quoted(', '.join(other.names))}; "
                f"make them alike, or read one block at a time, as with {option(where=one)}",
                *({"where": f"{label}={title}"} for title in ([] if wanted else titles)),
                even=True,
            )
        left_out = sum(any(map(is_number, c)) for b in blocks if b not in wanted for _, c in b.rows)
        blocks = wanted
    if label not in request.columns:
        advice = f"give {option(by=label)} to keep them apart, or {option(where=one)} for one"
        if not blocks[-1].faint:
            raise Choice(f"{table.name} holds {held}; {advice}", {"by": label})
        fact = f"unlike tests may be pooled, as comments part it into {held}"
        table.notes.append(Remark("unlike-tests", fact, advice))
        return table
    table.notes.extend(header.notes)
    return Blocks(table, [*_alike(blocks), label], blocks, left_out)


def _alike(blocks: Sequence[_Block]) -> list[str]:
    """The headings that serve all these blocks, if any do."""
    widest = max((block.names for block in blocks), key=len)
    pairs = (pair for block in blocks for pair in zip(block.names, widest, strict=False))
    return widest if all(same_name(own) == same_name(other) for own, other in pairs) else []


def _title(cells: Sequence[str]) -> str:
    filled = [*filter(None, cells)]
    if is_comment(cells) and sum(map(is_number, cells)) < 2:
        return " ".join(filled).strip("#%/ -=")
    return filled[0] if len(filled) == 1 and not is_number(filled[0]) else ""


def _outcome(title: str, faint: bool) -> int | None:
    """That of all rows under a title such as ``Runouts``. A comment "runout" may mean one row."""
    words = same_name(title).strip(":")
    if not re.fullmatch(r"[^\W\d]+(?:[ -][^\W\d]+){0,2}", words) or "run" in words[1:]:
        return None
    meaning, plural = word_meaning(words), words.endswith(("s", "ufer"))
    return meaning if meaning == FAILURE or (meaning == RUNOUT and (plural or not faint)) else None


def _side_by_side(table: Table, header: Header, request: Request) -> list[_Block]:
    spans = header.blocks()
    if not spans:
        return []
    rows = [row for row in table.rows() if row[0] >= header.first_row]
    blocks = []
    for span in spans:
        above = (" ".join(filter(None, c[span.start : span.stop])) for c in reversed(header.above))
        names = [unnumbered(name) for name in header.names[span.start : span.stop]]
        cut = [(number, cells[span.start : span.stop]) for number, cells in rows]
        blocks.append(_Block(next(filter(None, above), ""), names, cut, span.start))
    # Headings that differ may themselves say which block is meant.
    if any(
        header.names.count(str(name)) == 1 for name in request.given("stress", "cycles").values()
    ):
        return []
    sure = [max(role_of(name) for name in block.names)[1] for block in blocks]
    return blocks if _alike(blocks) or sure.count(max(sure)) > 1 else []


def _under_each_other(table: Table, header: Header, request: Request) -> list[_Block]:
    """Each block has headings: other ones, or the same under a title of its own."""

    def heads(cells: list[str]) -> bool:
        if cell(cells, 0)[:1].isdigit() or cell(cells, 1)[:1].isdigit():
            return cells == header.cells
        return cells == header.cells or is_headings(cells, header.cells)

    if not header.cells or not any(heads(c) for n, c in table.sample if n >= header.first_row):
        return []
    rows = [row for row in table.rows() if not is_empty(row[1])]
    starts = [sum(number < header.first_row for number, _ in rows)]
    tops, names = [len(header.above)], [header.names]
    for place in range(starts[0], len(rows)):
        if place > starts[-1] and heads(rows[place][1]):
            rest = Preview(table.name)
            rest.delimiter, rest.sample = table.delimiter, rows[place : place + 5]
            own = find_header(rest, request)
            if own.cells and not own.above and own.rows and any(map(is_number, own.rows[0][1])):
                tops.append(place)
                names.append(
                    header.names if own.cells == header.cells and not own.notes else own.names
                )
                starts.append(place + sum(number < own.first_row for number, _ in rest.sample))
    titles = [_title(rows[top - 1][1]) if top else "" for top in tops]
    ends = [
        *(top - bool(title) for top, title in zip(tops[1:], titles[1:], strict=True)),
        len(rows),
    ]
    blocks = [
        _Block(title, own, rows[start:end])
        for title, own, start, end in zip(titles, names, starts, ends, strict=True)
    ]
    unlike = len({tuple(map(same_name, filter(None, own))) for own in names}) > 1
    # The same title, or none, is the head of each printed page.
    return blocks if unlike or (all(titles) and len(set(titles)) > 1) else []


def _between_titles(table: Table, header: Header) -> list[_Block]:
    """The headings stand once, and a title over each block; the first may stand over them."""
    below = (cells for number, cells in table.sample if number >= header.first_row)
    if not header.cells or not any(_title(c) for c in below if len(c) < 2 or not c[1]):
        return []
    blocks = [_Block(_title(header.above[-1]) if header.above else "", header.names, [])]
    measured = header.measured
    # A specimen's name without results looks like a title, but is not among the numbers.
    titled, last = bool(header.rows and _title(header.rows[0][1])), 0
    for number, cells in table.rows():
        if number < header.first_row or is_empty(cells):
            continue
        title, faint = _title(cells), is_comment(cells)
        apart = (
            number > last + 1 and bool(blocks[0].title) and any(cell(cells, i) for i in measured)
        )
        if title and faint and blocks[-1].faint and not blocks[-1].rows:
            blocks[-1] = blocks[-1]._replace(title=f"{blocks[-1].title}; {title}")
        elif title and (
            not titled if faint else titled or apart or _outcome(title, False) is not None
        ):
            blocks.append(_Block(title, header.names, [], faint=faint))
        else:
            blocks[-1].rows.append((number, cells))
        last = number
    while len(blocks) > 1 and not any(any(map(is_number, c)) for _, c in blocks[-1].rows):
        footer = blocks.pop()
        blocks[-1].rows.extend([(last, [footer.title]), *footer.rows])
    blocks = [block for block in blocks if any(any(map(is_number, c)) for _, c in block.rows)]
    if len(blocks) < 2 or len(measured) < 2:
        return []
    if any(_outcome(block.title, block.faint) for block in blocks):
        return blocks
    first, second = blocks[:2]
    # A file's title heads the first section only if it begins like the comment on the next.
    akin = first.faint or not second.faint or first.title.split()[:1] == second.title.split()[:1]
    return blocks if first.title and akin else []
