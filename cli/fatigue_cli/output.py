"""Where a verb's table goes, and the exit status that follows from it."""

from __future__ import annotations

import os
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import click

from fatigue_cli.options import bundle

if TYPE_CHECKING:
    import pandas as pd


def protect_input(data: str | None, *targets: str | None) -> None:
    """Refuse, before any work, a target that is the input or that two outputs share."""
    named = [os.path.realpath(target) for target in targets if target]
    if len(set(named)) < len(named):
        raise click.UsageError("two outputs have the same file name")
    for target in filter(None, targets):
        if data and os.path.exists(data) and os.path.exists(target) and Path(target).samefile(data):
            raise click.UsageError(f"{target} is the input, and will not be overwritten")
        if not Path(target).absolute().parent.is_dir():
            raise click.UsageError(f"cannot write {target}: its folder does not exist")


@dataclass
class Output:
    format: str
    path: str | None

    def __post_init__(self) -> None:
        if self.path and Path(self.path).suffix.lower() not in (".csv", ".json", ".parquet"):
            raise click.UsageError(f"{self.path}: -o takes a .csv, .json or .parquet file")

    def emit(self, table: pd.DataFrame, verb: str, closing: str = "") -> None:
        """Write or print the table. ``closing`` is for people, and ends the printed table."""
        import fatigue_kernels as fk

        if self.path:
            fk.write_table(table, self.path)
        elif self.format == "table":
            from fatigue_cli.render import print_table

            print_table(table, verb, closing)
        else:
            fk.write_table(table, sys.stdout, self.format)


def finish(table: pd.DataFrame, batch: bool) -> None:
    """End a batch with its count by status, and a single fit with its exit status."""
    if batch:
        counts = table["status"].value_counts()
        listed = ", ".join(f"{count:,} {status}" for status, count in counts.items())
        click.echo(f"{len(table):,} rows: {listed}", err=True)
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
    click.option("-o", "--output", "path", metavar="FILE", help="Write .csv, .json or .parquet."),
)
