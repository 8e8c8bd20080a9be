"""Delimited text. Regular parts are parsed by Arrow; small or untidy ones row by row."""

from __future__ import annotations

import codecs
import io
import itertools
import re
from collections import deque
from collections.abc import Iterator
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fatigue_kernels._core.errors import InputError
from fatigue_kernels._core.remarks import Remark
from fatigue_kernels._core.wording import option
from fatigue_kernels._io.reading.cells import Cells, Row
from fatigue_kernels._io.reading.columns.layout import Layout
from fatigue_kernels._io.reading.columns.rows import SUMMARY, gather
from fatigue_kernels._io.reading.formats import dialect
from fatigue_kernels._io.reading.formats.table import Table
from fatigue_kernels._io.reading.request import MAX_LINE_BYTES, Request

PART_BYTES = 1 << 22
SAMPLE_BYTES = 1 << 16
_SAMPLE_LINES = 250
_LINE_END = re.compile(rb"\r\n?|\n")
# A quote within a value, as in 5" plate, opens nothing. No possessive quantifiers: before Python
# 3.11.5 they match wrongly.
_QUOTED = re.compile(rb'"(?<![^,;|\t\r\n]")[^"]*(?:""[^"]*)*(?P<closed>")?')


class _Part(NamedTuple):
    start: int
    size: int
    first_row: int
    lines: int


class TextTable(Table):
    def __init__(self, name: str, content: str | bytes, request: Request) -> None:
        """``content`` is a path, or the bytes of a stream."""
        super().__init__(name)
        self._content = content
        encoding = request.encoding
        self._encoding = encoding and codecs.lookup(encoding).name.removesuffix("-sig")
        with self._open() as stream:
            head = stream.read(4096)
            wide = dialect.wide_encoding(head) or self._encoding or ""
            if wide.startswith(("utf-16", "utf-32")):
                self._encoding = wide
                self._content = self._decode(head + stream.read(), 1).encode()
                self._encoding = "utf-8"
            elif head.startswith(codecs.BOM_UTF8):
                self._encoding = "utf-8"
        self._parts = list(self._scan())
        self.parts = len(self._parts)
        if not self._parts:
            raise InputError(f"{name} is empty")
        block = self._block(self._parts[0])
        size = max(SAMPLE_BYTES, _line_start(block, _SAMPLE_LINES))
        self._small = self.parts == 1 and len(block) <= size
        text = self._decode(block if self._small else block[: self._cut(block[:size], 1)], 1)
        self.delimiter = dialect.find_delimiter(text.lstrip("\ufeff"), request.decimal)
        self.sample = list(dialect.split_rows(text, self.delimiter, 1, name))
        dialect.resplit_headings(self.sample, text, self.delimiter)

    @property
    def is_sampled_whole(self) -> bool:
        return self._small

    def _open(self) -> BinaryIO:
        content = self._content
        return io.BytesIO(content) if isinstance(content, bytes) else open(content, "rb")

    def _block(self, part: _Part) -> bytes:
        with self._open() as stream:
            stream.seek(part.start)
            block = stream.read(part.size)
        if len(block) < part.size:
            raise InputError(f"{self.name} changed while it was being read")
        return block

    def _scan(self) -> Iterator[_Part]:
        """Cut the file between rows, count its lines, and settle its encoding."""
        start, row = 0, 1
        with self._open() as stream:
            while block := stream.read(PART_BYTES):
                # One zero byte is a stray character; a run of them may stand where rows were.
                if b"\0" in block and (zeros := re.search(rb"\0[\0-\x08]", block)):
                    row += len(_LINE_END.findall(block, 0, zeros.start()))
                    raise InputError(
                        f"{self.name} is damaged, or is not text, a workbook, Parquet or SQLite: "
                        f"row {row} has zero bytes"
                    )
                self._limit_lines(block, row)
                size = self._cut(block, row) if stream.read(1) else len(block)
                if not self._encoding and not block.isascii():
                    self._guess_encoding(block[:size])
                lines = _count_lines(block, size)
                yield _Part(start, size, row, lines)
                start, row = stream.seek(start + size), row + lines

    def _guess_encoding(self, block: bytes) -> None:
        self._encoding = dialect.narrow_encoding(block)
        if self._encoding != "utf-8":
            self.notes.append(
                Remark(
                    "encoding",
                    f"it is not UTF-8 and was read as {self._encoding}",
                    f"if its text looks wrong, give {option(encoding=...)}",
                )
            )

    def _limit_lines(self, block: bytes, row: int) -> None:
        start = 0
        while (end := start + MAX_LINE_BYTES) < len(block):
            last = block.rfind(b"\n", start, end + 1)
            last = last if last >= 0 else block.rfind(b"\r", start, end + 1)
            if last < 0:
                raise InputError(
                    f"{self.name}, row {row + len(_LINE_END.findall(block, 0, start))}: the line "
                    f"is longer than the limit of {MAX_LINE_BYTES:,} bytes"
                )
            start = last + 1

    def _cut(self, block: bytes, row: int) -> int:
        """The end of the last whole row: a line end that is not between quotes."""
        end = len(block) - block.endswith(b"\r")  # its line feed may be in the next block
        while cut := max(block.rfind(b"\n", 0, end), block.rfind(b"\r", 0, end)) + 1:
            if b'"' not in block or block.count(b'"', 0, cut) % 2 == 0:
                return cut
            last = deque(_QUOTED.finditer(block, 0, cut), maxlen=1)
            if not last or last[0]["closed"]:
                return cut
            end = last[0].start()
        raise InputError(
            f'{self.name}, row {row}: a value runs on too far; is a quote (") left open?'
        )

    def _decode(self, block: bytes, first_row: int) -> str:
        encoding = self._encoding or "utf-8"
        try:
            return block.decode(encoding)
        except UnicodeError as error:
            before = block[: getattr(error, "start", 0)].decode(encoding, "replace")
            row = first_row + len(re.findall(r"\r\n?|\n", before))
            raise InputError(
                f"{self.name}, row {row}: the text is damaged or not {encoding}; "
                f"name its code page with {option(encoding=...)}"
            ) from None

    def may_be_wider(self, part: int, width: int) -> bool:
        place = self._parts[part]
        marks = np.frombuffer(self._block(place), np.uint8) == ord(self.delimiter[0])
        return int(np.count_nonzero(marks)) != place.lines * (width - 1)

    def rows(self) -> Iterator[Row]:
        text = self._decode(self._block(self._parts[0]), 1)
        return dialect.split_rows(text, self.delimiter, 1, self.name)

    def read(self, part: int, layout: Layout) -> Iterator[Cells]:
        place = self._parts[part]
        block, first, lines = self._block(place), place.first_row, place.lines
        if part == 0:
            block = block[_line_start(block, layout.first_row - 1) :].removeprefix(codecs.BOM_UTF8)
            first, lines = layout.first_row, lines - (layout.first_row - 1)
        if not block.isascii():
            block = self._decode(block, first).encode()
        columns = None if self._small else self._parse_regular(block, layout, lines)
        if columns is not None:
            yield Cells(np.arange(first, first + lines), columns)
        else:
            rows = dialect.split_rows(block.decode(), self.delimiter, first, self.name)
            yield gather(rows, layout, last=part == self.parts - 1)

    def _parse_regular(self, block: bytes, layout: Layout, lines: int) -> dict[int, Any] | None:
        """The wanted columns, if each line is one row of data with the usual number of cells."""
        from pyarrow import csv

        delimiter = self.delimiter
        aligned = delimiter in (" ", "  ") and layout.kind == "history"
        if aligned and not block.translate(None, b"0123456789eE+-. \t\r\n"):
            block, delimiter = _single_spaced(block), " "
        if delimiter == "  " or layout.spread or _needs_care(block, delimiter):
            return None
        names = [str(i) for i in range(len(layout.heading_cells) or len(layout.names))]
        wanted = [i for i in layout.wanted if i < len(names)]
        if not set(layout.number_columns) <= set(wanted):
            return None
        as_text = {str(i): pa.string() for i in wanted}
        typed = dict(as_text)
        for i, role in layout.number_columns.items():
            # As a float, a first 54.200 far down could not be seen to have two readings.
            seen = layout.evidence[role]
            sure = self.delimiter == "," or seen.needs or seen.example or seen.powers
            mark = layout.decimal.get(role, ".") or ("." if aligned and seen.powers else "")
            plain = mark == "." and (sure or not layout.is_whole(role))
            if i not in layout.text_columns and plain:
                typed[str(i)] = pa.float64()
            elif i not in layout.text_columns and not seen.needs:
                typed[str(i)] = pa.int64()
        if layout.binary and layout.flags[0].column not in layout.label_columns.values():
            typed[str(layout.flags[0].column)] = pa.int8()
        hexadecimal = b"x" in block or b"X" in block  # which Arrow takes for an integer
        for types in (
            (as_text,) if hexadecimal and re.search(rb"0[xX]", block) else (typed, as_text)
        ):
            try:
                table = csv.read_csv(
                    pa.py_buffer(block),
                    csv.ReadOptions(
                        column_names=names, use_threads=False, block_size=len(block) + 1
                    ),
                    csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
                    csv.ConvertOptions(
                        column_types=types,
                        include_columns=list(as_text),
                        null_values=[],
                        check_utf8=False,
                    ),
                )
            except pa.ArrowInvalid:
                continue
            columns = {i: table[str(i)].combine_chunks() for i in wanted}
            numbers = [columns[i] for i in layout.number_columns]
            return columns if table.num_rows == lines and _each_has_a_number(numbers) else None
        return None


def _single_spaced(block: bytes) -> bytes:
    """With one space between values, and none at either end of a line."""
    data = np.frombuffer(b"\n" + block.replace(b"\t", b" ") + b"\n", np.uint8)
    data = data[:-1][(data[:-1] != ord(" ")) | (data[1:] > ord(" "))]
    return bytes(data[1:][(data[1:] != ord(" ")) | (data[:-1] > ord(" "))])


def _needs_care(block: bytes, delimiter: str) -> bool:
    """Comments, totals, padded quotes and aligned columns are beyond Arrow's parser."""
    for sign, pattern in ((b"#", rb"#(?!\d)"), (b"%", b"%"), (b"/", b"//")):
        if sign in block and re.search(rb"[\r\n] *" + pattern, b"\n" + block):
            return True
    if re.search(rf'[\r\n]"?{SUMMARY}\W', block[-1000:].decode("latin-1")):
        return True
    if b'"' in block and delimiter.encode() + b' "' in block:
        return True
    return delimiter == " " and (b"  " in block or b"\t" in block or b"> " in block)


def _each_has_a_number(columns: list[Any]) -> bool:
    if not all(pa.types.is_string(column.type) for column in columns):
        return True
    found = [pc.match_substring_regex(column, r"^[\s>+-]*\d") for column in columns]
    return bool(np.any([mask.to_numpy(zero_copy_only=False) for mask in found], axis=0).all())


def _line_start(block: bytes, skipped: int) -> int:
    """Where the block goes on after so many lines."""
    if not skipped:
        return 0
    end = next(itertools.islice(_LINE_END.finditer(block), skipped - 1, None), None)
    return end.end() if end else len(block)


def _count_lines(block: bytes, size: int) -> int:
    data = np.frombuffer(block, np.uint8, size)
    ends = data == ord("\n")
    if b"\r" in block:
        alone = data == ord("\r")
        alone[:-1] &= ~ends[1:]
        ends |= alone
    return int(np.count_nonzero(ends)) + (not ends[-1])
