"""fatigue design"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from fatigue_cli.options.common import (
    SHARE,
    given_option,
    probability_options,
    resamples_option,
    seed_option,
)
from fatigue_cli.options.output import (
    Output,
    check_table_name,
    finish,
    output_options,
    protect_input,
)
from fatigue_cli.options.plot import figure, plot_option
from fatigue_cli.options.rules import Rules, rule_options
from fatigue_cli.options.source import Source, source_options

if TYPE_CHECKING:
    from fatigue_kernels import Design

_FEW_SERIES = 3


@click.command(short_help="Give a characteristic strength and class, by named rules.")
@rule_options
@click.option(
    "--at-cycles", type=float, metavar="N", help="The life of the strength.  [default: 2e6]"
)
@click.option("--export", metavar="FILE", help="Write the curves' parameters, or their points.")
@click.option(
    "--show",
    type=click.Choice(["rules", "blocks", "points", "constants"]),
    default="rules",
    help="A row per rule, per block of the loads or per point of a curve; or the constants "
    "for an FE code.  [default: rules]",
)
@probability_options(
    "The probability of failure that the confidence is about.  [default: 0.05]", False
)
@click.option(
    "-m",
    "--model",
    metavar="MODEL",
    help="Of the rule calibrated.  [default: astm; auto with --batch]",
)
@click.option("--confidence", type=SHARE, metavar="C", help="Of that rule.  [default: 0.75]")
@given_option
@seed_option
@resamples_option
@plot_option
@source_options
@output_options
def design(
    source: Source,
    rules: Rules,
    at_cycles: float | None,
    export: str | None,
    show: str,
    plot: str | None,
    output: Output,
    **settings: Any,
) -> None:
    """Give the characteristic strength of DATA and its class, by named rules.

    Beside each rule stands the confidence that it really has. No conformance to any standard is
    claimed.

    \b
    Example:
      fatigue design welds.csv --slope 3 --stress-is range
      fatigue design welds.csv --rule en1990 --slope 3 --stress-is range \\
        --knee-cycles 5e6 --below haibach --spectrum loads.csv --export curve.csv
      fatigue design tests.csv --stress-is amplitude --history loads.csv \\
        --mean-stress swt --tested-ratio -1
    """
    for read in (source.data, rules.loads):
        protect_input(read, output.path, export, plot)
    check_table_name("--export", export)
    if show == "blocks" and not rules.loads:
        raise click.UsageError("--show blocks needs a --spectrum or a --history")
    if plot and source.by:
        raise click.UsageError("--plot draws one series; choose it with --where in place of --by")
    import fatigue_kernels as fk

    given = {**settings, "cycles": at_cycles, "threads": source.threads}
    options = {name: value for name, value in given.items() if value not in (None, {})}
    options |= rules.keywords(source)
    spectrum = options.pop("spectrum", None)
    if source.is_saved_fit:
        data: Any = source.fit(options.pop("model", None))
    else:
        data, options["by"] = source.read(options.get("model", "astm")), source.by
    curves = fk.Design(data, **options)
    table = curves.table(spectrum)
    if export:
        fk.write_table(curves.export(), export)
    if plot:
        from fatigue_kernels import plots

        with figure(plot) as ax:
            if show == "blocks" or (rules.history and show == "rules"):
                plots.damage(curves, spectrum, ax=ax)
            else:
                plots.design(curves, ax=ax)
    if show == "rules":
        with_blocks = rules.loads and _prints_blocks(output, curves)
        output.emit(table, "design", blocks=curves.blocks(spectrum) if with_blocks else None)
    elif show == "constants":
        output.emit(curves.constants(), "constants")
    else:
        shown = curves.points() if show == "points" else curves.blocks(spectrum)
        output.emit(shown, "design details")
    if curves.dataset.keys is not None:
        finish(table, batch=True)
    elif table["strength"].isna().all():
        click.get_current_context().exit(1)


def _prints_blocks(output: Output, curves: Design) -> bool:
    return output.is_for_people and len(curves.dataset.batch) <= _FEW_SERIES
