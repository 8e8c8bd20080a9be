"""Where a verb's table goes, and the exit status that follows from it."""

from __future__ import annotations

import io
import os
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from fatigue_cli.options.common import bundle
from fatigue_cli.progress import end_progress
from fatigue_cli.streams import discard_stdout, is_closed_pipe

if TYPE_CHECKING:
    import pandas as pd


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

    def emit(self, table: pd.DataFrame, view: str = "rows", **settings: Any) -> None:
        """Write or print the table. For people, it goes to ``fk.show`` with the other arguments."""
        import fatigue_kernels as fk

        if self.path:
            fk.write_table(table, self.path)
            if view != "fit" and len(table):  # whose remarks are on fits, not on design values
                fk.show(table, "remarks")
            return
        end_progress()
        try:
            if self.format == "table":
                fk.show(table, view, **settings)
            else:
                if isinstance(sys.stdout, io.TextIOWrapper):  # data, whatever the locale
                    sys.stdout.reconfigure(encoding="utf-8", errors=sys.stdout.errors)
                fk.write_table(table, sys.stdout, self.format)
            sys.stdout.flush()
        except OSError as error:
            discard_stdout()
            if not is_closed_pipe(error):
                raise fk.InputError(f"cannot print the table: {error.strerror}") from None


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
