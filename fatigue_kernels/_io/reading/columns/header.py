"""Find the row of headings among titles, comments and units."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from fatigue_kernels._core.errors import InputError
from fatigue_kernels._core.remarks import Remark
from fatigue_kernels._core.wording import listing, quoted
from fatigue_kernels._io.reading.cells import Preview, Row, cell, column_name
from fatigue_kernels._io.reading.columns.headings import (
    core,
    is_flag,
    is_named,
    is_unit,
    life_scale,
    role_of,
    same_name,
    tidy,
    unnumbered,
)
from fatigue_kernels._io.reading.numbers import is_number, rough_values, usual_mark, written
from fatigue_kernels._io.reading.request import MAX_COLUMNS, Request
from fatigue_kernels.kernels.jit import Floats

_SEARCHED_ROWS = 200
_LOOK_AHEAD = 20
# Not "#3", which is a label, nor a spreadsheet's "#N/A".
_COMMENT = re.compile(r"#(?!\d|[A-Z/0]+[!?]|N/A|NV\b|##+$)|//|%(?: |\w)|```|sep=")
_RULE = re.compile(r"[-–—=:_+ ]*")
_NO_VALUE = re.compile(r"n/?a|nan|null|none|inf\w*|#.*|\?+", re.IGNORECASE)


def is_comment(cells: Sequence[str]) -> bool:
    return bool(cells and _COMMENT.match(cells[0]))


def is_empty(cells: Sequence[str]) -> bool:
    """Blank, or a ruled line."""
    return bool(_RULE.fullmatch("".join(cells)))


def is_headings(cells: Sequence[str], known: Sequence[str]) -> bool:
    """Whether a row among the data heads columns, as ``known`` does further up."""
    if any(map(is_number, cells)):
        return False
    texts = [text for text in _uncommented(list(cells)) if text]
    roles = {role_of(text)[0] for text in texts} - {""}
    shared = any(text in known and not is_flag(text) for text in texts)
    if len(texts) < 2:
        return len(known) == 1 and "cycles" in roles and not is_comment(cells)
    # Not "load cell fault, cycles not recorded".
    terse = any(role_of(text)[0] and len(core(text).split()) < 3 for text in texts)
    return shared or (len(roles) > 1 and terse and not is_comment(cells))


@dataclass
class Header:
    """The headings of a table, empty where it has none, and a sample of the rows under them."""

    table: str
    names: list[str]
    rows: list[Row]
    #: The number of the first row that can hold data.
    first_row: int
    #: The heading row as written; empty if there is none.
    cells: list[str] = field(default_factory=list)
    #: The rows of text before it.
    above: list[list[str]] = field(default_factory=list)
    notes: list[Remark] = field(default_factory=list)

    def __post_init__(self) -> None:
        width = max([len(self.names), *(len(cells) for _, cells in self.rows)])
        if width > MAX_COLUMNS:
            raise InputError(f"{self.table} has {width:,} columns; the limit is {MAX_COLUMNS:,}")
        self.names = self.names + [""] * (width - len(self.names))
        self._values: dict[int, list[float]] = {}
        self._by_row: dict[int, Floats] = {}
        self._named: dict[str, list[int]] = {}
        #: The cells of each column that are not empty.
        self.filled: list[list[str]] = [[] for _ in range(width)]
        for _, cells in self.rows:
            for column, text in zip(self.filled, cells, strict=False):
                if text:
                    column.append(text)

    def with_rows(self, late: Sequence[Row]) -> Header:
        """A longer sample, which shares the notes of this one."""
        return replace(self, rows=[*self.rows, *late]) if late else self

    def named(self, kind: str) -> list[int]:
        if kind not in self._named:
            self._named[kind] = [i for i, name in enumerate(self.names) if is_named(name, kind)]
        return self._named[kind]

    def cells_of(self, column: int) -> list[str]:
        return [cell(cells, column) for _, cells in self.rows]

    def texts(self, column: int) -> set[str]:
        return set(self.cells_of(column))

    def by_row(self, column: int) -> Floats:
        """As ``values``, with NaN in the rows that have none."""
        if column not in self._by_row:
            texts, values = self.cells_of(column), self.values(column)
            if len(values) < len(texts):
                mark = usual_mark(texts)
                values = [written(text).value(mark) for text in texts]
            self._by_row[column] = np.array(values)
        return self._by_row[column]

    def blocks(self) -> list[range]:
        """The columns of each block, if several side by side have a stress and a life each."""
        roles = [role_of(unnumbered(name))[0] for name in self.names]
        count = min(roles.count("stress"), roles.count("cycles"))
        if count < 2:
            return []
        runs = itertools.groupby(range(len(roles)), lambda i: bool(self.names[i] or self.filled[i]))
        apart = [list(run) for filled, run in runs if filled]
        spans = [range(run[0], run[-1] + 1) for run in apart]
        if len(spans) == 1:
            first, names = spans[0], [same_name(unnumbered(name)) for name in self.names]
            starts = [i for i in first if names[i] == names[first.start]]
            spans = [range(*ends) for ends in itertools.pairwise([*starts, first.stop])]
        spans = [span for span in spans if {"stress", "cycles"} <= {roles[i] for i in span}]
        return spans if len(spans) > 1 else []

    def holds_numbers(self, column: int) -> bool:
        texts = self.filled[column][:_SEARCHED_ROWS]
        return 2 * sum(map(is_number, texts)) >= max(len(texts), 1)

    def values(self, column: int) -> list[float]:
        if column not in self._values:
            self._values[column] = rough_values(self.filled[column])
        return self._values[column]

    def is_counter(self, column: int) -> bool:
        values = self.values(column)
        return len(values) > 1 and values == list(range(1, len(values) + 1))

    def is_binary(self, column: int) -> bool:
        return self.holds_numbers(column) and set(self.values(column)) <= {0, 1}

    @cached_property
    def numeric(self) -> list[int]:
        return [i for i in range(len(self.names)) if self.holds_numbers(i)]

    @cached_property
    def measured(self) -> list[int]:
        """The columns of numbers that are neither a row count nor a flag."""
        return [i for i in self.numeric if not self.is_counter(i) and not self.is_binary(i)]

    def title(self, column: int) -> str:
        """A column as messages name it."""
        name = self.name(column)
        return quoted(name) if name == cell(self.names, column) else name

    def name(self, column: int) -> str:
        return column_name(self.names, column)

    def split(self, text: str, signs: str) -> tuple[str, str, str]:
        """``COLUMN=VALUE`` in its three parts, although a heading too may hold such a sign."""
        found = list(re.finditer(signs, text))
        if not found or any(same_name(name) == same_name(text) for name in self.names):
            return text, "", ""
        known = (sign for sign in found if self.find(text[: sign.start()].strip()) is not None)
        sign = next(known, found[0])
        return text[: sign.start()].strip(), sign[0], text[sign.end() :].strip()

    def find(self, name: str) -> int | None:
        """The column that the user means: by its heading, else by its number."""
        for form in (str, same_name, lambda text: same_name(re.split(r"[(\[]", text)[0])):
            found = [i for i, own in enumerate(self.names) if own and form(own) == form(name)]
            if len(found) > 1:
                places = " and ".join(str(i + 1) for i in found[:5])
                raise InputError(
                    f"{self.table}: columns {places} are each headed {quoted(name)}; "
                    "name the one you mean by its number"
                )
            # "Stress (psi)" does not mean "Stress (MPa)".
            if found or (form is same_name and re.search(r"[(\[]", name)):
                break
        if not found and name in self.cells and self.cells.count(name) == 1:
            found = [self.cells.index(name)]
        if not found and re.fullmatch(r"[1-9][0-9]{0,5}", name) and int(name) <= len(self.names):
            found = [int(name) - 1]
        return found[0] if found else None

    def require(self, name: str) -> int:
        column = self.find(str(name))
        if column is None:
            raise InputError(f"{self.table} has no column {quoted(name)}; {self.contents()}")
        return column

    def contents(self) -> str:
        if any(self.names):
            return f"its columns are {listing(filter(None, self.names))}"
        return f"it has no headings, so its columns go by number, 1 to {len(self.names)}"


def find_header(table: Preview, request: Request) -> Header:
    if table.headings is not None:
        return Header(table.name, list(map(tidy, table.headings)), table.sample, 1, table.headings)
    rows = [row for row in table.sample if not is_empty(row[1])]
    if not rows:
        raise InputError(f"{table.name} is empty")
    if table.delimiter.isspace():
        rows = _with_prose_joined(rows)
    place = _heading_row(rows, request)
    if place is None:
        start = _first_data_row(rows)
        data = [row for row in rows[start:] if not is_comment(row[1])]
        above = [cells for _, cells in rows[:start]]
        return Header(table.name, [], data, rows[start][0] if data else 1, [], above)

    cells = _uncommented(rows[place][1])
    names, notes, start = list(map(tidy, _without_asides(cells))), [], place + 1
    while start < min(place + 3, len(rows)):
        units = _without_limits(rows[start][1], rows[start + 1 : start + 1 + _LOOK_AHEAD])
        if not _continues_headings(units):
            break
        units = _uncommented(units)
        names = [
            _joined(cell(names, i), cell(units, i)) for i in range(max(map(len, (names, units))))
        ]
        notes.append(Remark("layout", f"row {rows[start][0]} was read as part of the headings"))
        start += 1
    data = [row for row in rows[start:] if not is_comment(row[1]) and row[1] != cells]
    if table.delimiter and _has_row_names(cells, data):
        names, cells = ["", *names], ["", *cells]
    above = [row[1] for row in rows[:place]]
    first_row = rows[start][0] if start < len(rows) else rows[-1][0] + 1
    header = Header(table.name, names, data, first_row, cells, above, notes)
    if table.delimiter == " " and data:
        _require_alignment(header)
    return header


def _with_prose_joined(rows: list[Row]) -> list[Row]:
    """Between spaces, a number in a sentence above the table must not pass for a first value."""
    shapes = Counter(tuple(map(is_number, c)) for _, c in rows[:_SEARCHED_ROWS] if _numbers_in(c))
    usual = max(shapes, key=lambda shape: (shapes[shape], -len(shape)), default=())

    def is_prose(cells: Sequence[str]) -> bool:
        return len(cells) > len(usual) + 1 and 0 < 2 * _numbers_in(cells) < len(cells)

    first = next((i for i, (_, c) in enumerate(rows) if _numbers_in(c) and not is_prose(c)), 0)
    # Under the last line without a number, a long row may be a specimen with a remark.
    words = (i for i, (_, c) in enumerate(rows[:first]) if not (_numbers_in(c) or is_comment(c)))
    last = max(words, default=0)
    return [
        (number, [" ".join(cells)])
        if i < first and is_prose(cells) and (i < last or _numbers_in(cells[: len(usual)]) == 0)
        else (number, cells)
        for i, (number, cells) in enumerate(rows)
    ]


def _uncommented(cells: list[str]) -> list[str]:
    if not is_comment(cells) or cells[0] == "#":
        return cells
    return [cells[0].lstrip("#%/ "), *cells[1:]]


def _without_asides(cells: list[str]) -> list[str]:
    """A row of headings without the numbers that stand beside it, as a side calculation's do."""
    named = [i for i, text in enumerate(cells[:1000]) if not is_number(text) and role_of(text)[0]]
    if len({role_of(cells[i])[0] for i in named}) < 2 or is_comment(cells):
        return cells
    if any(map(is_number, cells[named[0] : named[-1]])):  # a title that gives settings
        return cells
    return ["" if is_number(text) else text for text in cells]


def _without_limits(cells: list[str], below: Sequence[Row]) -> list[str]:
    """A row of units without the plain numbers in it, such as the life at which tests stop."""
    plain = [is_number(text) and (life_scale(text) == 1 or text.isdigit()) for text in cells]
    units = [i for i, text in enumerate(cells) if text.strip("-–—/") and not plain[i]]
    if not units or not below or not all(is_unit(cells[i]) for i in units):
        return cells
    if not any(all(is_number(cell(row, i)) for _, row in below[:3]) for i in units):
        return cells
    return ["" if number else text for text, number in zip(cells, plain, strict=True)]


def _numbers_in(cells: Sequence[str]) -> int:
    return 0 if is_comment(cells) else sum(map(is_number, cells[:1000]))


def _first_data_row(rows: Sequence[Row]) -> int:
    counts = [_numbers_in(cells) for _, cells in rows[:_SEARCHED_ROWS]]
    least = (
        2 if 4 * sum(count > 1 for count in counts) >= counts.count(1) and max(counts) > 1 else 1
    )
    return next((i for i, count in enumerate(counts) if count >= least), len(rows))


def _heading_row(rows: Sequence[Row], request: Request) -> int | None:
    """The row that best names the columns of numbers under it."""
    asked = set(map(same_name, request.columns))
    start = _first_data_row(rows)
    scores: dict[int, tuple[int, int]] = {}
    for place, (_, cells) in enumerate(rows[:_SEARCHED_ROWS]):
        cells = _without_asides(cells)
        if _numbers_in(cells) > 1 or (_numbers_in(cells) and place >= start):
            if any(roles > 1 for roles, _ in scores.values()):
                break
        elif scores.get(place - 1, (0, 0))[0] < 2 or not all(map(is_unit, filter(None, cells))):
            below = rows[place + 1 : place + 1 + _LOOK_AHEAD]
            roles, score = _score(_uncommented(cells), below, asked)
            # Under the first data, only a full set of headings can overrule them.
            if roles > 1 or (score and place < start):
                scores[place] = roles, score
    best = max(
        scores, key=lambda place: (min(scores[place][0], 2), scores[place][1], place), default=None
    )
    if best is not None and scores[best][0] > 1:
        return best
    if start == len(rows):
        return best if best is not None else 0
    if _heads_a_wide_table(rows[start][1], rows[start + 1 : start + 1 + _LOOK_AHEAD]):
        return start
    return _unfamiliar_headings(rows, start, best)


def _unfamiliar_headings(rows: Sequence[Row], start: int, likeliest: int | None) -> int | None:
    """A row just above the data with a cell over each column, which a title does not have."""
    numeric = [i for i, text in enumerate(rows[start][1]) if is_number(text)]
    width = max(len(cells) for _, cells in rows[start : start + _LOOK_AHEAD])

    def covers(place: int) -> bool:
        return sum(bool(cell(rows[place][1], i)) for i in numeric) >= min(len(numeric), 2)

    if likeliest is not None:
        corner = likeliest == start - 1 and len(numeric) > 2 and len(rows[likeliest][1]) <= width
        if corner or covers(likeliest):
            return likeliest
    for place in range(start - 1, max(start - 3, -1), -1):
        if covers(place) and len(rows[place][1]) <= width + 1 and not is_comment(rows[place][1]):
            return place
    return None


def _score(cells: Sequence[str], below: Sequence[Row], asked: set[str]) -> tuple[int, int]:
    """How many kinds of column a row names, and how well."""
    roles: Counter[str] = Counter()
    for i, text in enumerate(cells[:1000]):
        role, sureness = role_of(text)
        if text and same_name(text) in asked and not is_number(text):
            roles[text] = 4
        elif role and (not below or any(is_number(cell(row, i)) for _, row in below)):
            roles[role] = max(roles[role], sureness)
        elif is_flag(text) and not any(cell(row, i) == text for _, row in below):
            roles["flag"] = 1
    return len(roles), sum(roles.values())


def _heads_a_wide_table(cells: Sequence[str], below: Sequence[Row]) -> bool:
    """Numbers as headings, after a corner cell such as ``Stress`` or ``Cycles``."""
    if is_number(cells[0]) or not below or not all(is_number(text) for text in cells[1:] if text):
        return False
    first = rough_values(row[0] for _, row in below)
    if role_of(cells[0])[0] and not any(row[0] == cells[0] for _, row in below):
        return len(first) == len(below) or role_of(cells[0])[0] == "stress"
    if is_named(cells[0], "specimen") or not (cells[0] or first):
        return len(cells) > 3
    return len(first) > 1 and first == list(range(1, len(below) + 1))


def _continues_headings(cells: Sequence[str]) -> bool:
    """Units, or the second line of the headings; not a first specimen that lacks its values."""
    filled = [text for text in _uncommented(list(cells)) if text]
    numbers = [text for text in filled if is_number(text)]
    if any(life_scale(text) == 1 or text.isdigit() for text in numbers):
        return False
    units = [text for text in filled if text not in numbers and is_unit(text)]
    if is_comment(cells) or numbers:
        return len(units) + len(numbers) == len(filled) and bool(units) and len(filled) > 1
    if any(_NO_VALUE.fullmatch(text) for text in filled):
        return False
    return any(text.strip("-") for text in units) or any(role_of(text)[0] for text in filled)


def _joined(name: str, unit: str) -> str:
    unit = tidy(unit)
    if not unit.strip("-–—[]() ") or same_name(unit) == same_name(name):
        return name
    return f"{name} {unit if unit[0] in '([' else f'({unit})'}" if name else unit


def _has_row_names(cells: Sequence[str], data: Sequence[Row]) -> bool:
    """R writes row numbers under no heading, which puts each heading one column too early."""
    if len(data) < 3 or any(len(row) != len(cells) + 1 or not row[-1] for _, row in data):
        return False
    return [row[0] for _, row in data] == [str(i + 1) for i in range(len(data))]


def _require_alignment(header: Header) -> None:
    """Between spaces, a heading of two words would push the later ones onto the wrong columns."""
    widest = max(len(cells) for _, cells in header.rows)
    spare = header.cells[widest:]
    if len(spare) > 1 or any(not (is_flag(name) or is_named(name, "comment")) for name in spare):
        raise InputError(
            f"{header.table} has {len(header.cells)} words in its headings for {widest} columns; "
            "separate the headings by two spaces, or join the words of each by _"
        )
