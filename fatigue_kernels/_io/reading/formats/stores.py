"""Parquet files and SQLite tables, which store their headings and types."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePath
from typing import Any
from urllib.parse import quote

import numpy as np
import pyarrow as pa

from fatigue_kernels._core.errors import InputError
from fatigue_kernels._core.remarks import Remark
from fatigue_kernels._core.wording import quoted
from fatigue_kernels._io.reading.cells import SAMPLE_ROWS, Cells, Row, cell_text
from fatigue_kernels._io.reading.columns.layout import Layout
from fatigue_kernels._io.reading.columns.rows import one_reading
from fatigue_kernels._io.reading.formats.table import Table
from fatigue_kernels._io.reading.request import MAX_COLUMNS

_BATCH_ROWS = 1 << 18


class ParquetTable(Table):
    def __init__(self, name: str, content: str | bytes) -> None:
        super().__init__(name)
        self._content = content
        with self._open() as file:
            self.headings = file.schema_arrow.names
            if len(self.headings) > MAX_COLUMNS:
                raise InputError(f"{name} has more columns than the limit of {MAX_COLUMNS:,}")
            self.parts = file.num_row_groups
            sizes = [file.metadata.row_group(i).num_rows for i in range(self.parts)]
            self._first_rows = np.cumsum([1, *sizes]).tolist()
            head = next(file.iter_batches(SAMPLE_ROWS, use_threads=False), None)
            self.sample = sample_of([*map(plain_column, head.columns)] if head else [], 1)

    @contextlib.contextmanager
    def _open(self) -> Iterator[Any]:
        from pyarrow.parquet import ParquetFile

        content = self._content
        try:
            with (
                pa.OSFile(content) if isinstance(content, str) else pa.BufferReader(content) as raw
            ):
                yield ParquetFile(raw)
        except InputError:
            raise
        except (pa.ArrowException, OSError, ValueError, OverflowError) as error:
            raise InputError(f"{self.name} is not a sound Parquet file: {quoted(error)}") from None

    def read(self, part: int, layout: Layout) -> Iterator[Cells]:
        headings, first = self.headings or [], self._first_rows[part]
        wanted = [i for i in layout.wanted if i < len(headings)]
        names = [headings[i] for i in wanted]
        # Only a unique name without dots picks one column.
        picked = all(headings.count(name) == 1 and "." not in name for name in names)
        with self._open() as file:
            for batch in file.iter_batches(_BATCH_ROWS, [part], names if picked else None, False):
                columns = {
                    i: plain_column(batch.column(headings[i] if picked else i)) for i in wanted
                }
                yield Cells(np.arange(first, first + len(batch)), columns)
                first += len(batch)
        if first != self._first_rows[part + 1]:
            raise InputError(f"{self.name} is not a sound Parquet file: rows are missing")


def sample_of(columns: Sequence[Any], first: int) -> list[Row]:
    values = zip(*(column.to_pylist() for column in columns), strict=True)
    return list(enumerate(([*map(cell_text, row)] for row in values), first))


def plain_column(column: Any) -> Any:
    """As numbers, booleans or text."""
    kind = column.type
    if pa.types.is_dictionary(kind):
        return plain_column(column.dictionary_decode())
    if pa.types.is_decimal(kind):
        return column.cast(pa.string()).cast(pa.float64())
    if pa.types.is_float16(kind):
        return pa.array(column.to_numpy(zero_copy_only=False).astype(float))
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_boolean(kind):
        return column
    if not pa.types.is_duration(kind):  # which would pass for a plain number
        with contextlib.suppress(pa.ArrowException):
            text = column.cast(pa.string())
            text.validate(full=True)
            return text
    return pa.array([f"<{kind}>"] * len(column), pa.string())


class Database:
    noun = "table"

    def __init__(self, name: str, content: str | bytes) -> None:
        self.name, self._content = name, content
        if isinstance(content, bytes) and content[18:20] == b"\2\2":
            # SQLite opens no database in memory whose header speaks of a write-ahead log.
            self._content = content[:18] + b"\1\1" + content[20:]
        query = (
            "SELECT name, rootpage FROM sqlite_master WHERE type IN ('table', 'view') "
            "AND name NOT GLOB 'sqlite_*'"
        )
        with self.connect() as connection:
            found = connection.execute(query).fetchall()
        # A virtual table has no pages of its own either.
        self.names = [str(name) for name, page in found if page]
        self.views = [str(name) for name, page in found if not page]
        self._lacks_log = self._content is not content

    @contextlib.contextmanager
    def connect(self) -> Iterator[Any]:
        import sqlite3

        content = self._content
        address = _read_only_address(Path(content)) if isinstance(content, str) else ":memory:"
        try:
            with contextlib.closing(sqlite3.connect(address, uri=True)) as connection:
                if isinstance(content, bytes):
                    connection.deserialize(content)
                connection.execute("PRAGMA trusted_schema = OFF")
                # A recursive view need never end.
                connection.set_authorizer(
                    lambda action, *_: sqlite3.SQLITE_DENY * (action == sqlite3.SQLITE_RECURSIVE)
                )
                yield connection
        except (sqlite3.Error, UnicodeError, MemoryError) as error:
            raise InputError(f"cannot read the database {self.name}: {quoted(error)}") from None

    def table(self, name: str) -> Table:
        table = _DatabaseTable(self, name)
        if self._lacks_log:
            table.notes.append(
                Remark(
                    "streamed-database",
                    "a stream lacks the database's write-ahead log, and with it the latest changes "
                    "of any program that has it open",
                    "if one has, name the file",
                )
            )
        return table


class _DatabaseTable(Table):
    def __init__(self, database: Database, table: str) -> None:
        super().__init__(f"{database.name}, table {quoted(table)}", table)
        self._database = database
        self._query = 'SELECT * FROM "{}"'.format(table.replace('"', '""'))
        with database.connect() as connection:
            cursor = connection.execute(self._query)
            self.headings = [column[0] for column in cursor.description]
            rows = [list(map(cell_text, values)) for values in cursor.fetchmany(SAMPLE_ROWS)]
        self.sample = list(enumerate(rows, 1))

    def read(self, part: int, layout: Layout) -> Iterator[Cells]:
        first = 1
        with self._database.connect() as connection:
            cursor = connection.execute(self._query)
            while rows := cursor.fetchmany(_BATCH_ROWS // 8):
                wanted = [i for i in layout.wanted if i < len(self.headings or ())]
                columns = {
                    i: mixed_column([row[i] for row in rows], i in layout.number_columns)
                    for i in wanted
                }
                yield Cells(np.arange(first, first + len(rows)), columns)
                first += len(rows)


def mixed_column(values: list[Any], numeric: bool) -> Any:
    """Values that may each have their own type, as those of a column in SQLite do."""
    kinds = set(map(type, values))
    if kinds == {int} or (numeric and kinds <= {int, float}):
        array = np.array(values)
        return pa.array(array.astype(float) if array.dtype == object else array)
    texts = map(cell_text, values)
    return pa.array(list(map(one_reading, texts) if numeric else texts), pa.string())


def _read_only_address(path: PurePath) -> str:
    """SQLite takes no host in an address, so the server of a network path goes into its path."""
    slashed = quote(os.fsencode(path.as_posix()), safe="/:")
    return f"file://{'' if slashed.startswith('/') else '/'}{slashed}?mode=ro"
