"""fatigue plan replacement"""

from __future__ import annotations

from typing import Any

import click

from fatigue_cli.options.common import given_option, model_option
from fatigue_cli.options.output import Output, finish, output_options, protect_input
from fatigue_cli.options.plot import figure, plot_option
from fatigue_cli.options.source import Source, optional_source_options

_RATIO = "--cost-ratio"


class _SeveralRatios(click.Command):
    """Lets several numbers follow one --cost-ratio, which click's options cannot do."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        spread: list[str] = []
        for word in args:
            if spread[-2:-1] == [_RATIO] and _is_number(word):
                spread.append(_RATIO)
            spread.extend(word.split("=", 1) if word.startswith(f"{_RATIO}=") else [word])
        return super().parse_args(ctx, spread)


def _is_number(word: str) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return True


@click.command(cls=_SeveralRatios)
@model_option
@click.option("--at-crack", type=float, metavar="A", help="The critical crack size.")
@click.option("--at-stress", type=float, metavar="S", help="The stress in service.")
@given_option
@click.option(
    _RATIO,
    multiple=True,
    required=True,
    type=float,
    metavar="CP_OVER_CF...",
    help="The cost of a planned replacement over that of a failure; one or more.",
)
@click.option(
    "--show",
    type=click.Choice(["best", "curve"]),
    default="best",
    help="The best age, or the cost rate over a range of ages.  [default: best]",
)
@plot_option
@optional_source_options
@output_options
def replacement(
    source: Source,
    model: str | None,
    at_crack: float | None,
    at_stress: float | None,
    given: dict[str, Any],
    cost_ratio: tuple[float, ...],
    show: str,
    plot: str | None,
    output: Output,
) -> None:
    """Find the age at which replacing a part costs least in the long run.

    The cost rate is per cycle, and a failure costs 1. An age of inf means that replacing early
    never pays.

    \b
    Example:
      fatigue plan replacement cracks.csv -m paris \\
          --at-crack 1.6 --cost-ratio 0.1 0.2 0.5
      fatigue plan replacement tests.csv --at-stress 300 --cost-ratio 0.1
      fatigue plan replacement -m weibull:shape=2.5,scale=1e6 --cost-ratio 0.1
    """
    import fatigue_kernels as fk

    protect_input(source.data, output.path, plot)
    fitted = source.fit(model)
    batch = isinstance(fitted, fk.BatchFit)
    if plot and batch:
        raise click.UsageError("--plot draws the cost rates of one series; leave out --by")
    tables = {
        kind: fk.plan_replacement(
            fitted,
            cost_ratio,
            stress=at_stress,
            crack=at_crack,
            given=given,
            curve=kind == "curve",
            threads=source.threads,
        )
        for kind in {show, "curve" if plot else show}
    }
    output.emit(tables[show])
    if plot:
        from fatigue_kernels import plots

        with figure(plot) as ax:
            plots.cost_rate(tables["curve"], ax=ax)
    finish(tables[show], batch)
