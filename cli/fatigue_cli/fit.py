"""fatigue fit"""

from __future__ import annotations

import click

from fatigue_cli.options import Bounds, bound_options, model_option
from fatigue_cli.output import Output, finish, output_options, protect_input
from fatigue_cli.source import Source, source_options


@click.command()
@model_option
@click.option("--save", metavar="FIT.json", help="Keep the fit and its data, for predict.")
@click.option(
    "--show",
    type=click.Choice(["parameters", "residuals", "levels"]),
    default="parameters",
    help="A row per series, per specimen or per stress level.  [default: parameters]",
)
@bound_options("Bound the parameters with this confidence.", "two-sided")
@source_options
@output_options
def fit(
    source: Source, model: str | None, save: str | None, show: str, bounds: Bounds, output: Output
) -> None:
    """Fit a model to DATA, or to each of its series.

    \b
    Example:
      fatigue fit tests.csv -m astm:distribution=weibull --save fit.json
      fatigue fit database.csv --by series -o fits.parquet
    """
    if save and not save.lower().endswith(".json"):
        raise click.UsageError(f"{save}: --save takes a .json file")
    protect_input(source.data, output.path, save)
    keywords = bounds.keywords()
    fitted = source.fit(model)
    table = fitted.table(**keywords, threads=source.threads)
    if save:
        fitted.save(save)
    if show == "parameters":
        output.emit(table, "fit")
    else:
        output.emit(fitted.residuals() if show == "residuals" else fitted.levels(), show)
    finish(table, table.columns[0] != "model")
