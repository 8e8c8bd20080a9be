"""From what the user named to tables: list a folder, tell formats apart, and choose a sheet."""

from __future__ import annotations

import contextlib
import hashlib
import os
import re
import stat
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import IO, Any
from urllib.parse import unquote

import pandas as pd

from fatigue_kernels._core.errors import InputError
from fatigue_kernels._core.remarks import Remark
from fatigue_kernels._core.wording import listing, option, quoted
from fatigue_kernels._io.reading.choices import Choice
from fatigue_kernels._io.reading.columns.header import find_header
from fatigue_kernels._io.reading.columns.headings import same_name, speaks_of_summaries
from fatigue_kernels._io.reading.columns.laying_out import lay_out, names_test_data
from fatigue_kernels._io.reading.columns.layout import Layout
from fatigue_kernels._io.reading.formats.blocks import stacked
from fatigue_kernels._io.reading.formats.frames import NAME, FrameTable, in_memory
from fatigue_kernels._io.reading.formats.stores import Database, ParquetTable
from fatigue_kernels._io.reading.formats.table import Table
from fatigue_kernels._io.reading.formats.text import TextTable
from fatigue_kernels._io.reading.formats.workbook import Workbook
from fatigue_kernels._io.reading.request import Request
from fatigue_kernels._io.reading.summary import examples

#: A path, ``-`` for standard input, an open file, or a table or array in memory.
Source = Any

_SUFFIXES = (
    *(".csv", ".tsv", ".tab", ".txt", ".dat"),
    *(".xlsx", ".xlsm", ".xls", ".ods"),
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
    notes: list[Remark] = field(default_factory=list)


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
    note = Remark("files-left-out", f"left out what is not a data file: {listing(others, 5)}")
    return Listing(files, {"name": name, "files": len(files)}, [note] if others else [])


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
    return table, lay_out(
        table, request, None if table.is_sampled_whole else partial(examples, table)
    )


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
        table.notes.append(
            Remark("no-sheets", f"it has no sheets, so {option(sheet=...)} was not used")
        )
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
    promise: dict[str, int] = {}
    for name in names:
        if name in book.views and any(promise.values()):
            break
        # A view or a virtual table may need what this SQLite lacks.
        with contextlib.suppress(*([InputError] if name in book.views and book.names else [])):
            if any(any(cells) for _, cells in opened(name).sample):
                promise[name] = _promise(opened(name), request) if len(names) > 1 else 0
    if not promise:
        raise InputError(f"{file.name} is empty")
    if len(promise) == 1:
        return opened(*promise)
    size = {name: len(opened(name).sample) for name in promise}
    holding = [name for name in promise if promise[name] == max(*promise.values(), 1)]
    lesser = [name for name in promise if promise[name] and name not in holding]
    summaries = [name for name in holding if _sums_up(opened(name), request)]
    if summaries == holding:  # then the specimens themselves may be in a longer table
        holding = holding + [name for name in lesser if size[name] > size[holding[0]]]
    if len(holding) != 1:
        found_in = f"test data in the {noun}s" if holding else f"no clear test data in its {noun}s"
        likely = [name for name in holding if name not in summaries] or holding
        raise Choice(
            f"{file.name} has {found_in} {listing(holding or promise)}; choose one with "
            f"{option(sheet=...)}",
            *({"sheet": name} for name in likely or [max(size, key=size.__getitem__)]),
            even=True,
        )
    chosen = opened(holding[0])
    advice = f"{option(sheet=...)} chooses another, such as {listing(lesser, 3)}" if lesser else ""
    chosen.notes.append(Remark("sheet-chosen", f"this {noun} is the most like test data", advice))
    return chosen


def _sums_up(table: Table, request: Request) -> bool:
    return speaks_of_summaries(table.sheet or "", find_header(table, request).names)


def _promise(table: Table, request: Request) -> int:
    """2 for test data, 1 for a mere column of lives or stresses, 0 for neither."""
    try:
        if names_test_data(table, request):
            return 2
        kind = lay_out(table, request).kind
    except Choice as choice:  # which offers a model only for a kind of data that it has seen
        return int(any(answer.keys() & {"model", "failed_after"} for answer in choice.answers))
    except InputError:
        return 0
    return 1 if kind in ("one-level", "pass-fail") and kind != request.kind else 2
