"""fatigue predict"""

from __future__ import annotations

from typing import Any

import click

from fatigue_cli.options.common import (
    Bounds,
    bound_options,
    given_option,
    model_option,
    probability_options,
)
from fatigue_cli.options.output import Output, finish, output_options, protect_input
from fatigue_cli.options.plot import plot_option, plot_prediction
from fatigue_cli.options.ranges import at_option
from fatigue_cli.options.source import Source, optional_source_options

Numbers = tuple[float, ...]


@click.command(short_help="Predict life, strength or probability, with a bound.")
@model_option
@at_option("stress", "S", "Gives a life.")
@at_option("cycles", "N", "Gives a strength, or with a stress, a probability.")
@at_option("crack", "A", "The critical crack size, in place of a stress.")
@probability_options("Probability of failure, as in 0.05 or 5%.  [default: 0.5]")
@click.option(
    "--quantity", metavar="NAME", help="One of the model's own quantities; see fatigue models NAME."
)
@given_option
@bound_options("Add a bound with this confidence, such as 0.95.", "lower")
@plot_option
@optional_source_options
@output_options
def predict(
    source: Source,
    model: str | None,
    at_stress: Numbers,
    at_cycles: Numbers,
    at_crack: Numbers,
    probability: Numbers,
    quantity: str | None,
    given: dict[str, Any],
    plot: str | None,
    bounds: Bounds,
    output: Output,
) -> None:
    """Predict life, strength or probability from DATA, a saved fit or given parameters.

    The --at options and -p may be repeated. The --at options also take a range, spaced evenly in
    the logarithm: 1e4:1e7, or 1e4:1e7:31 for 31 values.

    \b
    Example, the life that 95 % of parts exceed, with 95 % confidence:
      fatigue predict tests.csv --at-stress 300 -p 0.05 --confidence 0.95
      fatigue predict -m weibull:shape=2.5,scale=1e6 --quantity mean_life
    """
    protect_input(source.data, output.path, plot)
    keywords = bounds.keywords()
    question: dict[str, Any] = {
        "stress": at_stress,
        "cycles": at_cycles,
        "crack": at_crack,
        "probability": probability,
        "quantity": quantity,
        "given": given,
        **keywords,
    }
    if source.on_cluster:
        with source.cluster(model, plot=plot) as data:
            model = model or source.default_model(data.holds_cracks)
            table = data.predict(model, **question)
    else:
        fitted = source.fit(model)
        table = fitted.predict(**question, threads=source.threads)
        if plot:
            plot_prediction(fitted, table, plot, **keywords)
    output.emit(table)
    finish(table, table.columns[0] != "model")
