"""fatigue compare"""

from __future__ import annotations

from typing import Any

import click

from fatigue_cli.options import models_option, resamples_option, seed_option
from fatigue_cli.output import Output, finish, output_options, protect_input
from fatigue_cli.source import Source, source_options


@click.command()
@models_option
@click.option(
    "--confidence",
    type=float,
    metavar="C",
    help="Of the fatigue limit's interval.  [default: 0.95]",
)
@click.option(
    "--interval", metavar="METHOD", help="profile (default), calibrated, wald, or none for speed."
)
@seed_option
@resamples_option
@source_options
@output_options
def compare(source: Source, models: tuple[str, ...], output: Output, **bounds: Any) -> None:
    """Fit several models to DATA and rank them.

    \b
    Example:
      fatigue compare tests.csv
      fatigue compare tests.csv -m astm -m astm:distribution=weibull
    """
    import fatigue_kernels as fk

    protect_input(source.data, output.path)
    keywords: dict[str, Any] = {name: value for name, value in bounds.items() if value is not None}
    if bounds["interval"] == "none":
        keywords = {"confidence": None}
    table = fk.compare(source.read(), models, source.by, threads=source.threads, **keywords)
    output.emit(table, "compare", fk.verdict(table))
    if source.by:
        finish(table, batch=True)
