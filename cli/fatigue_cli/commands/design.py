"""fatigue design"""

from __future__ import annotations

import re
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
from fatigue_cli.options.source import Source, source_options

if TYPE_CHECKING:
    import pandas as pd

    from fatigue_kernels import Design

_FEW_SERIES = 3


def _below(_: click.Context, __: click.Parameter, text: str | None) -> str | float | None:
    try:
        return None if text is None else float(text)
    except ValueError:
        return str(text).lower()


@click.command(short_help="Give a characteristic strength and class, by named rules.")
@click.option(
    "--rule",
    "rules",
    multiple=True,
    metavar="NAME",
    help="en1990, iiw, mean-2sd, din50100, calibrated or a plugin's; repeatable.  [default: all]",
)
@click.option(
    "--slope", type=float, metavar="M", help="Hold the slope k, as 3 for welds.  [default: free]"
)
@click.option(
    "--at-cycles", type=float, metavar="N", help="The life of the strength.  [default: 2e6]"
)
@click.option("--spectrum", metavar="FILE", help="Stresses and their counts, for Miner's sum.")
@click.option("--knee-cycles", type=float, metavar="N", help="Bend the curves at this life.")
@click.option(
    "--below",
    metavar="RULE",
    callback=_below,
    help="Under the knee: elementary (k), haibach (2k − 1), original (no damage) or a slope.",
)
@click.option("--export", metavar="FILE", help="Write the curves' parameters, or their points.")
@click.option(
    "--show",
    type=click.Choice(["rules", "blocks", "points"]),
    default="rules",
    help="A row per rule, per block of the spectrum or per point of a curve.  [default: rules]",
)
@probability_options(
    "The probability of failure that the confidence is about.  [default: 0.05]", False
)
@click.option("-m", "--model", metavar="MODEL", help="Of the rule calibrated.  [default: astm]")
@click.option("--confidence", type=SHARE, metavar="C", help="Of that rule.  [default: 0.75]")
@given_option
@seed_option
@resamples_option
@plot_option
@source_options
@output_options
def design(
    source: Source,
    rules: tuple[str, ...],
    slope: float | None,
    at_cycles: float | None,
    spectrum: str | None,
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
    """
    for read in (source.data, spectrum):
        protect_input(read, output.path, export, plot)
    check_table_name("--export", export)
    if show == "blocks" and not spectrum:
        raise click.UsageError("--show blocks needs a --spectrum")
    if settings["knee_cycles"] is not None and settings["below"] is None:
        raise click.UsageError("--knee-cycles needs --below: haibach, original or a slope")
    if plot and source.by:
        raise click.UsageError("--plot draws one series; choose it with --where in place of --by")
    import fatigue_kernels as fk

    loads = _read_spectrum(spectrum, source) if spectrum else None
    given = {**settings, "cycles": at_cycles, "threads": source.threads}
    options = {name: value for name, value in given.items() if value not in (None, {})}
    if source.is_saved_fit:
        data: Any = source.fit(options.pop("model", None))
    else:
        data, options["by"] = source.read(options.get("model", "astm")), source.by
    curves = fk.Design(data, rules, slope, **options)
    table = curves.table(loads)
    blocks = None
    if loads is not None and (show == "blocks" or _prints_blocks(output, curves)):
        blocks = curves.blocks(loads)
    shown = curves.points() if show == "points" else blocks if show == "blocks" else table
    if export:
        fk.write_table(curves.export(), export)
    if plot:
        from fatigue_kernels import plots

        with figure(plot) as ax:
            plots.design(curves, ax=ax)
    assert shown is not None
    if show == "rules":
        output.emit(shown, "design", blocks=blocks)
    else:
        output.emit(shown, "design details")
    if curves.dataset.keys is not None:
        finish(table, batch=True)
    elif table["strength"].isna().all():
        click.get_current_context().exit(1)


def _read_spectrum(path: str, source: Source) -> pd.DataFrame:
    import fatigue_kernels as fk

    try:
        return fk.read_spectrum(path, decimal=source.decimal, encoding=source.encoding)
    except fk.InputError as error:
        # The options that the reader would name are those of DATA here.
        if not re.search("`(?:stress|count|cycles|sheet|skip_bad_rows|where)=", str(error)):
            raise
        fault = re.sub(r"(?:; | \()[^;(]*`.*", "", str(error), flags=re.DOTALL)
        raise fk.InputError(
            f"{fault}; a spectrum is one table, with sound columns headed stress and count"
        ) from None


def _prints_blocks(output: Output, curves: Design) -> bool:
    return output.is_for_people and len(curves.dataset.batch) <= _FEW_SERIES
