"""From what the user named to tables: list a folder, tell formats apart, and choose a sheet."""

from __future__ import annotations

import hashlib
import os
import re
import stat
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any
from urllib.parse import unquote

import pandas as pd

from fatigue_kernels._core.errors import InputError
from fatigue_kernels._io.reading.cells import listing, quoted
from fatigue_kernels._io.reading.choices import Choice, option
from fatigue_kernels._io.reading.columns.headings import same_name
from fatigue_kernels._io.reading.columns.laying_out import lay_out, names_test_data
from fatigue_kernels._io.reading.columns.layout import Layout
from fatigue_kernels._io.reading.formats.blocks import stacked
from fatigue_kernels._io.reading.formats.frames import NAME, FrameTable, in_memory
from fatigue_kernels._io.reading.formats.stores import Database, ParquetTable
from fatigue_kernels._io.reading.formats.table import Table
from fatigue_kernels._io.reading.formats.text import TextTable
from fatigue_kernels._io.reading.formats.workbook import Workbook
from fatigue_kernels._io.reading.request import Request

#: A path, ``-`` for standard input, an open file, or a table or array in memory.
Source = Any

_SUFFIXES = (
    *(".csv", ".tsv", ".tab", ".txt", ".dat"),
    *(".xlsx", ".xlsm", ".xls"),
    *(".parquet", ".pq", ".sqlite", ".sqlite3", ".db"),
)
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_OTHER_FORMATS = {
    (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd"): "is compressed; unpack it first",
    (b"%PDF",): "is a PDF; copy its table into a spreadsheet or CSV file",
    (b"<?xml", b"<html", b"<!doctype", b"<table"): "is a web page or XML; save its table as CSV",
    (b'{"', b"[{", b"{\n", b"[\n", b"{\r", b"[\r"): "is JSON; test data are read from CSV, "
    "Excel, Parquet or SQLite",
}


@dataclass
class File:
    name: str
    #: An absolute path, the bytes of a stream, or a table.
    content: str | bytes | pd.DataFrame
    constants: dict[str, str] = field(default_factory=dict)
    #: By sheet: what was opened, since a refusal tries several options.
    opened: dict[str | None, Table] = field(default_factory=dict)


@dataclass
class Listing:
    """The files of a source, with what ``attrs["source"]`` says of it."""

    files: list[File]
    about: dict[str, Any]
    notes: list[str] = field(default_factory=list)


def is_file(source: Source) -> bool:
    return isinstance(source, str | os.PathLike) or callable(getattr(source, "read", None))


def list_files(source: Source, name: str | None = None) -> Listing:
    """``name`` is for messages, if it is not the path itself."""
    if not is_file(source):
        return Listing([File(NAME, in_memory(source))], {"name": NAME})
    if not isinstance(source, str | os.PathLike):
        return _stream(name or str(getattr(source, "name", "the stream")), source)
    path = os.fspath(source)
    if path == "-":
        if sys.stdin is None:
            raise InputError("standard input is closed")
        return _stream("standard input", getattr(sys.stdin, "buffer", sys.stdin))
    name = name or path
    try:
        mode = os.stat(path).st_mode
        if stat.S_ISDIR(mode):
            return _folder(Path(path), name)
        if stat.S_ISREG(mode):
            file = File(name, os.path.abspath(path), {"file": Path(path).name})
            return Listing([file], {"name": name})
        with open(path, "rb") as stream:  # a pipe can be read only once
            return _stream(name, stream)
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}") from None


def _stream(name: str, stream: IO[Any]) -> Listing:
    content = stream.read(4096)
    if content and not content.strip(b"\0" if isinstance(content, bytes) else "\0"):
        raise InputError(f"{name} holds only zero bytes")
    content += stream.read()
    content = content.encode(errors="surrogateescape") if isinstance(content, str) else content
    about = {"name": name, "sha256": hashlib.sha256(content).hexdigest()}
    return Listing([File(name, content)], about)


def _folder(folder: Path, name: str) -> Listing:
    files, others = [], []
    for path, constants in _walk(folder, {}):
        inside = path.relative_to(folder).as_posix()
        is_text = re.match(r"(?i)readme|licen[sc]e", path.name)
        if path.suffix.lower() in _SUFFIXES and path.is_file() and not is_text:
            labels = {"file": inside, **constants}
            files.append(File(os.path.join(name, inside), os.path.abspath(path), labels))
        else:
            others.append(inside)
    if not files:
        raise InputError(f"the folder {name} holds no data files ({', '.join(_SUFFIXES)})")
    notes = [f"{name}: left out what is not a data file: {listing(others, 5)}"] if others else []
    return Listing(files, {"name": name, "files": len(files)}, notes)


def _walk(folder: Path, constants: dict[str, str]) -> Iterator[tuple[Path, dict[str, str]]]:
    """Only folders named ``key=value``, the parts of one data set, are entered."""
    for path in sorted(folder.iterdir()):
        key, equals, value = path.name.partition("=")
        if equals and path.is_dir() and key not in constants:
            yield from _walk(path, {**constants, key: unquote(value)})
        elif not re.match(r"\.|~\$|_(?:SUCCESS|metadata|common_metadata)$", path.name):
            yield path, constants


def open_table(file: File, request: Request) -> tuple[Table, Layout]:
    try:
        table = _open(file, request)
    except OSError as error:
        raise InputError(f"cannot read {file.name}: {error.strerror}") from None
    table.constants = file.constants
    table = stacked(table, request)
    return table, lay_out(table, request)


def _open(file: File, request: Request) -> Table:
    """Formats are told by their first bytes, since names often lie."""
    if isinstance(file.content, pd.DataFrame):
        return FrameTable(file.content)
    if isinstance(file.content, bytes):
        head = file.content[:16]
    else:
        with open(file.content, "rb") as stream:
            head = stream.read(16)
    if head.startswith(_WORKBOOKS):
        return _choose(Workbook(file.name, file.content), file, request)
    if head.startswith(b"SQLite format 3\0"):
        return _choose(Database(file.name, file.content), file, request)
    if head.startswith(b"PAR1") and not head[4:5].isalnum() and head[4:5] not in b",;\t ":
        table: Table = ParquetTable(file.name, file.content)
    else:
        for starts, what in _OTHER_FORMATS.items():
            if head.startswith(starts) or head.lower().startswith(starts):
                raise InputError(f"{file.name} {what}")
        if None not in file.opened:
            file.opened[None] = TextTable(file.name, file.content, request)
        table = file.opened[None]
    if request.sheet:
        table.notes.append(f"{file.name} has no sheets, so {option(sheet=...)} was not used")
    return table


def _choose(book: Workbook | Database, file: File, request: Request) -> Table:
    def opened(name: str) -> Table:
        if name not in file.opened:
            file.opened[name] = book.table(name)
            file.opened[name].constants = file.constants
        return file.opened[name]

    noun, names = book.noun, [*book.names, *book.views]
    if request.sheet is not None:
        wanted = str(request.sheet)
        found = [name for name in names if name == wanted]
        found = found or [name for name in names if same_name(name) == same_name(wanted)]
        if len(found) != 1:
            raise InputError(f"{file.name} has no {noun} {quoted(wanted)}; it has {listing(names)}")
        return opened(found[0])
    filled: list[str] = []
    promise: dict[str, int] = {}
    for name in names:
        if name in book.views and any(promise.values()):
            break
        if any(any(cells) for _, cells in opened(name).sample):
            filled.append(name)
            promise[name] = _promise(opened(name), request) if len(names) > 1 else 0
    if not filled:
        raise InputError(f"{file.name} is empty")
    holding = [name for name in filled if promise[name] == max(*promise.values(), 1)]
    if len(filled) > 1 and len(holding) != 1:
        found_in = f"test data in the {noun}s" if holding else f"no clear test data in its {noun}s"
        likely = holding[0] if holding else max(filled, key=lambda name: len(opened(name).sample))
        raise Choice(
            f"{file.name} has {found_in} {listing(holding or filled)}; choose one with "
            f"{option(sheet=...)}",
            sheet=likely,
        )
    chosen = opened((holding or filled)[0])
    if len(filled) > 1:
        chosen.notes.append(f"{file.name}: read {quoted(holding[0])}, the one {noun} of test data")
    return chosen


def _promise(table: Table, request: Request) -> int:
    """2 for test data, 1 for a mere column of lives or stresses, 0 for neither."""
    try:
        if names_test_data(table, request):
            return 2
        kind = lay_out(table, request).kind
    except InputError:
        return 0
    return 1 if kind in ("one-level", "pass-fail") and kind != request.kind else 2
