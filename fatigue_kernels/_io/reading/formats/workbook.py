"""Workbooks: .xlsx, .xls and .ods."""

from __future__ import annotations

import contextlib
import io
import struct
import zipfile
import zlib
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import ParseError

from fatigue_kernels._core.errors import InputError
from fatigue_kernels._core.wording import quoted
from fatigue_kernels._io.reading.formats.ods import OpenDocument
from fatigue_kernels._io.reading.formats.sheet import Grid, Sheet, shown_sign
from fatigue_kernels._io.reading.formats.table import Table
from fatigue_kernels._io.reading.formats.xlsx import Package
from fatigue_kernels._io.reading.request import MAX_UNPACKED_BYTES

# What unpacking and parsing raise on wrong bytes. A zip under a password is a RuntimeError.
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, struct.error, ParseError),
    *(EOFError, OSError, LookupError, ValueError, RuntimeError, AssertionError),
)
# Those of the parsers are known by name, as a panic in Rust has no class to import.
_PARSER_ERRORS = {"CalamineError", "PanicException", "XLRDError", "CompDocError"}


class Workbook:
    noun = "sheet"
    #: Tables to turn to if none of ``names`` holds test data.
    views: tuple[str, ...] = ()

    def __init__(self, name: str, content: str | bytes) -> None:
        self._name = name
        if isinstance(content, str):
            with open(content, "rb") as stream:
                content = stream.read(MAX_UNPACKED_BYTES + 1)
        self._limit(len(content))
        with self._reading():
            self._book: Package | OpenDocument | _OldBook
            if content.startswith(b"PK"):
                archive = zipfile.ZipFile(io.BytesIO(content))
                self._limit(sum(member.file_size for member in archive.infolist()))
                is_open = "content.xml" in archive.namelist()
                self._book = (
                    OpenDocument(name, archive) if is_open else Package(name, content, archive)
                )
            else:
                self._book = _OldBook(content)
        self.names = self._book.names

    def table(self, name: str) -> Table:
        with self._reading():
            return Sheet(self._name, name, self._book.grid(name))

    @contextlib.contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except BaseException as error:
            kinds = {kind.__name__ for kind in type(error).__mro__}
            if not isinstance(error, _DAMAGE) and not kinds & _PARSER_ERRORS:
                raise
            raise InputError(
                f"{self._name} is damaged, locked by a password, or not a workbook: {quoted(error)}"
            ) from None

    def _limit(self, size: int) -> None:
        if size > MAX_UNPACKED_BYTES:
            raise InputError(
                f"{self._name} unpacks to more than the limit of {MAX_UNPACKED_BYTES >> 20:,} MB; "
                "save its data as CSV or Parquet"
            )


class _OldBook:
    """An .xls file, read by xlrd since that tells of error cells, formats and hidden rows."""

    def __init__(self, content: bytes) -> None:
        import xlrd

        self._book = xlrd.open_workbook(
            file_contents=content, logfile=io.StringIO(), formatting_info=True, ragged_rows=True
        )
        self.names: list[str] = self._book.sheet_names()

    def grid(self, name: str) -> Grid:
        book, sheet = self._book, self._book.sheet_by_name(name)
        formats = {key: shown_sign(own.format_str or "") for key, own in book.format_map.items()}
        signs = [formats.get(style.format_key, "") for style in book.xf_list]
        rows = [sheet.row(i) for i in range(sheet.nrows)]
        return Grid(
            [[self._value(cell) for cell in row] for row in rows],
            list(range(1, len(rows) + 1)),
            {i + 1 for i, row in sheet.rowinfo_map.items() if row.hidden},
            [
                (number, column, signs[cell.xf_index])
                for number, row in enumerate(rows, 1)
                for column, cell in enumerate(row)
                if cell.xf_index is not None and signs[cell.xf_index]
            ],
            [(top + 1, end, left) for top, end, left, _ in sheet.merged_cells],
            [(row + 1, note.text) for (row, _), note in sheet.cell_note_map.items()],
        )

    @staticmethod
    def _value(cell: Any) -> Any:
        import xlrd

        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_DATE:  # which must not pass for a number
            return f"day {cell.value:g}"
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value
