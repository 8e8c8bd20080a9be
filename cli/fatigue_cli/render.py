"""Tables for people."""

from __future__ import annotations

import click
import pandas as pd


def print_table(table: pd.DataFrame, verb: str, closing: str) -> None:
    shown = table.dropna(axis=1, how="all")
    if len(shown) == 1:
        click.echo(shown.iloc[0].to_string())
    else:
        click.echo(shown.to_string(index=False, na_rep="", float_format="{:.5g}".format))
    if closing:
        click.echo(f"\n{closing}")
