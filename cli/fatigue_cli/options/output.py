"""Where a verb's table goes, and the exit status that follows from it."""

from __future__ import annotations

import io
import os
import sys
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import click

from fatigue_cli.options.common import bundle
from fatigue_cli.options.spelling import as_flags
from fatigue_cli.rendering.progress import end_progress
from fatigue_cli.streams import discard_stdout, is_closed_pipe

if TYPE_CHECKING:
    import pandas as pd

_MOST_REMARKS = 8


def protect_input(data: str | None, *targets: str | None) -> None:
    """Refuse, before any work, a target that is the input or that two outputs share."""
    named = [os.path.realpath(target) for target in targets if target]
    if len(set(named)) < len(named):
        raise click.UsageError("two outputs have the same file name")
    for target in filter(None, targets):
        if data and _is_input(target, data):
            raise click.UsageError(f"{target} is the input, and will not be overwritten")
        if data and _joins_folder(target, data):
            raise click.UsageError(
                f"{target} is in the input folder, where it would be read as data; put it elsewhere"
            )
        folder = Path(os.path.realpath(target)).parent
        if os.path.isdir(target):
            raise click.UsageError(f"cannot write {target}: it is a folder")
        if not os.path.isdir(folder):
            raise click.UsageError(f"cannot write {target}: its folder does not exist")
        if not os.path.exists(target) and not os.access(folder, os.W_OK):
            raise click.UsageError(f"cannot write {target}: its folder is read-only")


def _is_input(target: str, data: str) -> bool:
    try:
        return os.path.samestat(os.stat(target), os.stat(0 if data == "-" else data))
    except OSError:
        return False


def _joins_folder(target: str, data: str) -> bool:
    """Whether a reader of the folder ``data`` would take ``target`` for one of its files."""
    path, folder = Path(os.path.realpath(target)), Path(os.path.realpath(data))
    if not os.path.isdir(folder) or path.suffix.lower() not in (".csv", ".parquet", ".xlsx"):
        return False
    if os.path.exists(path) and any(
        entry.is_symlink() and entry.exists() and entry.samefile(path) for entry in folder.iterdir()
    ):
        return True
    inside = path.is_relative_to(folder)
    return inside and all("=" in name for name in path.relative_to(folder).parent.parts)


def check_table_name(option: str, path: str | None) -> None:
    if path and Path(path).suffix.lower() not in (".csv", ".json", ".parquet", ".xlsx"):
        raise click.UsageError(f"{path}: {option} takes a .csv, .json, .parquet or .xlsx file")


@dataclass
class Output:
    format: str
    path: str | None

    def __post_init__(self) -> None:
        check_table_name("-o", self.path)

    @property
    def is_for_people(self) -> bool:
        return self.format == "table" and not self.path

    def emit(
        self, table: pd.DataFrame, verb: str | Callable[[pd.DataFrame], None], closing: str = ""
    ) -> None:
        """Write or print the table.

        For people, ``closing`` ends it; a verb with a layout of its own gives that function.
        """
        import fatigue_kernels as fk

        if self.path:
            fk.write_table(table, self.path)
            if verb not in ("fit", "compare"):  # whose remarks are on fits, not on design values
                _echo_remarks(table)
            return
        end_progress()
        try:
            if self.format == "table" and callable(verb):
                verb(table)
            elif self.format == "table":
                from fatigue_cli.rendering.tables import print_table

                print_table(table, str(verb), closing)
            else:
                if isinstance(sys.stdout, io.TextIOWrapper):  # data, whatever the locale
                    sys.stdout.reconfigure(encoding="utf-8", errors=sys.stdout.errors)
                fk.write_table(table, sys.stdout, self.format)
            sys.stdout.flush()
        except OSError as error:
            discard_stdout()
            if not is_closed_pipe(error):
                raise fk.InputError(f"cannot print the table: {error.strerror}") from None


def _echo_remarks(table: pd.DataFrame) -> None:
    """A warning that stands only in a cell of a file is not read."""
    rows: Counter[str] = Counter()
    for message, count in table["message"].value_counts().items() if "message" in table else ():
        rows.update(dict.fromkeys(filter(None, str(message).split("; ")), count))
    if len(rows) > _MOST_REMARKS:  # of a database: those on the request, and the rejections
        rejected = table["message"].str.contains("data reject").sum()
        rows = Counter({said: count for said, count in rows.items() if 2 * count > len(table)})
        rows["the data reject the model or a held value: see the column message"] = rejected
    for said, count in (+rows).items():
        share = f" ({count:,} of {len(table):,} rows)" if count < len(table) else ""
        click.echo(f"note: {as_flags(said)}{share}", err=True)


def finish(table: pd.DataFrame, batch: bool) -> None:
    """End a batch with its count by status, and a single fit with its exit status."""
    if batch:
        counts = table["status"].value_counts()
        listed = ", ".join(f"{count:,} {status}" for status, count in counts.items())
        click.echo(f"{len(table):,} row{'s' * (len(table) != 1)}: {listed}", err=True)
    elif table["status"].isin(["unfit", "failed"]).any():
        click.get_current_context().exit(1)


output_options = bundle(
    "output",
    Output,
    click.option(
        "--format",
        type=click.Choice(["table", "csv", "json"]),
        default="table",
        help="How to print the result.  [default: table]",
    ),
    click.option(
        "-o", "--output", "path", metavar="FILE", help="Write .csv, .json, .parquet or .xlsx."
    ),
)
