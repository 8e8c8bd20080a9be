"""fatigue fit"""

from __future__ import annotations

import math

import click

from fatigue_cli.options.common import Bounds, bound_options, model_option
from fatigue_cli.options.output import Output, finish, output_options, protect_input
from fatigue_cli.options.plot import plot_fit, plot_option
from fatigue_cli.options.source import Source, source_options
from fatigue_cli.progress import end_progress


@click.command()
@model_option
@click.option("--save", metavar="FIT.json", help="Keep the fit and its data, for predict.")
@click.option(
    "--show",
    type=click.Choice(["parameters", "residuals", "levels", "rates", "prior"]),
    default="parameters",
    help="A row per series, per specimen, per stress level or per step of a crack path; or the "
    "prior that the series give for the model informed.  [default: parameters]",
)
@bound_options("Bound the parameters with this confidence.", "two-sided")
@plot_option
@click.option(
    "--diagram",
    type=click.Choice(["equivalent", "haigh"]),
    help="With stress ratios, have --plot draw all of them on one curve, or the Haigh diagram.",
)
@source_options
@output_options
def fit(
    source: Source,
    model: str | None,
    save: str | None,
    show: str,
    plot: str | None,
    diagram: str | None,
    bounds: Bounds,
    output: Output,
) -> None:
    """Fit a model to DATA, or to each of its series.

    \b
    Example:
      fatigue fit tests.csv -m astm:distribution=weibull --save fit.json
      fatigue fit database.csv --by series -o fits.parquet
    """
    if save and not save.lower().endswith(".json"):
        raise click.UsageError(f"{save}: --save takes a .json file")
    if diagram and not plot:
        raise click.UsageError("--diagram needs --plot FILE")
    protect_input(source.data, output.path, save, plot)
    keywords = bounds.keywords()
    if show == "prior":
        if save or plot or keywords or model not in (None, "informed"):
            raise click.UsageError("--show prior takes no -m, --save, --plot or --confidence")
        return _show_prior(source, output)
    if source.on_cluster:
        with source.cluster(model, save=save, plot=plot) as data:
            model = model or source.default_model(data.holds_cracks)
            table = data.fit(model, **keywords)
            shown = table if show == "parameters" else getattr(data, show)(model)
    else:
        fitted = source.fit(model)
        table = fitted.table(**keywords, threads=source.threads)
        shown = table if show == "parameters" else getattr(fitted, show)()
        if plot:
            plot_fit(fitted, plot, show, diagram)
        if save:
            fitted.save(save)
    output.emit(shown, "fit" if show == "parameters" else "rows")
    finish(table, table.columns[0] != "model")


def _show_prior(source: Source, output: Output) -> None:
    import pandas as pd

    import fatigue_kernels as fk
    from fatigue_kernels.plugin import get_model

    if not source.by:
        raise click.UsageError("a prior is learnt from many series; tell them apart with --by")
    spec = fk.learn_prior(source.read(), source.by, threads=source.threads)
    prior = get_model(spec).option

    if not output.is_for_people:
        return output.emit(pd.DataFrame([{"model": spec, **prior}]))
    spans = []
    for name in ("k", "sigma"):
        median, factor = prior[f"{name}_median"], math.exp(1.645 * prior[f"{name}_spread"])
        spans.append(f"{name} from {median / factor:.2g} to {median * factor:.2g}")
    end_progress()
    fk.show(
        f"Nine in ten series like these have {spans[0]}, and {spans[1]}.\n"
        "To bound a small test of the same kind with this prior, give:"
    )
    click.echo(f"\n  -m {spec}")  # on one line, to be copied
