"""fatigue compare"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    import pandas as pd

from fatigue_cli.options.common import SHARE, models_option, resamples_option, seed_option
from fatigue_cli.options.output import Output, finish, output_options, protect_input
from fatigue_cli.options.plot import plot_comparison, plot_groups, plot_option
from fatigue_cli.options.source import Source, source_options


@click.command(short_help="Say which models the data support, or whether groups differ.")
@models_option
@click.option("--group", metavar="COLUMN", help="Ask whether the groups in this column differ.")
@click.option("--all", "everything", is_flag=True, help="Show every model, with the ratio tests.")
@click.option(
    "--confidence",
    type=SHARE,
    metavar="C",
    help="Of the strengths' intervals.  [default: 0.95]",
)
@click.option(
    "--interval", metavar="METHOD", help="profile (default), calibrated, wald, or none for speed."
)
@seed_option
@resamples_option
@plot_option
@source_options
@output_options
def compare(
    source: Source,
    models: tuple[str, ...],
    group: str | None,
    everything: bool,
    plot: str | None,
    output: Output,
    **bounds: Any,
) -> None:
    """Fit several models to DATA, and say which of them the data support.

    With --group, say whether groups of specimens differ in strength, slope or scatter.

    \b
    Example:
      fatigue compare tests.csv
      fatigue compare tests.csv -m astm -m astm:distribution=weibull
      fatigue compare tests.csv --group batch
    """
    import fatigue_kernels as fk

    protect_input(source.data, output.path, plot)
    keywords: dict[str, Any] = {name: value for name, value in bounds.items() if value is not None}
    if group and bounds["interval"]:
        raise click.UsageError("--group has its own intervals; leave out --interval")
    if bounds["interval"] == "none":
        if len(keywords) > 1:
            raise click.UsageError("--interval none takes no --confidence, --seed or --resamples")
        keywords = {"confidence": None}
    reads_for = _most_demanding(models)
    if source.on_cluster:
        with source.cluster(reads_for, group, plot=plot) as data:
            table = data.compare(models, **keywords)
    else:
        frame = source.read(reads_for, group)
        table = fk.compare(
            frame, models, source.by, group=group, threads=source.threads, **keywords
        )
        if plot and group and not source.by:
            plot_groups(frame, plot, models, group=group, **keywords)
        elif plot:
            whole = everything or models or source.by
            plot_comparison(frame, table if whole else _supported(table), plot)
    if group:
        output.emit(table, "groups")
    else:
        output.emit(table, "compare", everything=everything, named=bool(models))
    if source.by:
        finish(table, batch=True)


def _most_demanding(models: tuple[str, ...]) -> str | None:
    """The model to read the file for; None if no one kind of data would serve them all."""
    from fatigue_kernels.plugin import get_model

    kinds = {get_model(model).data: model for model in models}
    return models[0] if len(kinds) == 1 else kinds.get("s-n")


def _supported(table: pd.DataFrame) -> pd.DataFrame:
    """The best two and those within 2 in AIC of the best, or all if none is ranked."""
    ranked = table[table["rank"].notna()]
    close = ranked[(ranked["rank"] <= 2) | (ranked["aic"] < ranked["aic"].min() + 2)]
    return close if len(close) else table
