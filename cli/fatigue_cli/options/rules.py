"""The options that design and report share: the rules, their slopes, and the loads."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import click

from fatigue_cli.options.common import bundle
from fatigue_cli.options.source import Source

if TYPE_CHECKING:
    import pandas as pd


@dataclass
class Rules:
    rule: tuple[str, ...]
    slope: float | None
    knee_cycles: float | None
    below: str | float | None
    spectrum: str | None
    history: str | None
    history_column: str | None
    mean_stress: str | None
    tested_ratio: float | None

    def __post_init__(self) -> None:
        if self.knee_cycles is not None and self.below is None:
            raise click.UsageError("--knee-cycles needs --below: haibach, original or a slope")
        if self.spectrum and self.history:
            raise click.UsageError("give --spectrum or --history, not both")

    @property
    def loads(self) -> str | None:
        """The name of their file."""
        return self.spectrum or self.history

    def keywords(self, source: Source) -> dict[str, Any]:
        """Those that were given, for the library."""
        given = {name: value for name, value in vars(self).items() if value not in (None, ())}
        if self.spectrum is not None:
            given["spectrum"] = _read_spectrum(self.spectrum, source)
        if self.history is not None:
            marks = {"decimal": source.decimal, "encoding": source.encoding}
            given |= {name: value for name, value in marks.items() if value}
        return given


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


def _below(_: click.Context, __: click.Parameter, text: str | None) -> str | float | None:
    try:
        return None if text is None else float(text)
    except ValueError:
        return str(text).lower()


rule_options = bundle(
    "rules",
    Rules,
    click.option(
        "--rule",
        multiple=True,
        metavar="NAME",
        help="en1990, iiw, mean-2sd, din50100, calibrated or a plugin's; repeatable.  "
        "[default: all]",
    ),
    click.option(
        "--slope",
        type=float,
        metavar="M",
        help="Hold the slope k, as 3 for welds.  [default: free]",
    ),
    click.option("--knee-cycles", type=float, metavar="N", help="Bend the curves at this life."),
    click.option(
        "--below",
        metavar="RULE",
        callback=_below,
        help="Under the knee: elementary (k), haibach (2k − 1), original (no damage) or a slope.",
    ),
    click.option("--spectrum", metavar="FILE", help="Stresses and their counts, for Miner's sum."),
    click.option("--history", metavar="FILE", help="Stresses in time, to be counted by rainflow."),
    click.option("--history-column", metavar="COLUMN", help="The signal, if it holds several."),
    click.option(
        "--mean-stress",
        metavar="METHOD",
        help="Bring its cycles to the tests' ratio: swt, walker:GAMMA, goodman:UTS or none.",
    ),
    click.option("--tested-ratio", type=float, metavar="R", help="The tests' stress ratio."),
)
