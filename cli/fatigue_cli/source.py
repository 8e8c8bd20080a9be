"""The DATA argument, with the options that say how to read it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import click

from fatigue_cli.options import bundle

if TYPE_CHECKING:
    import pandas as pd

    from fatigue_kernels import BatchFit, Fit


@dataclass
class Source:
    data: str
    by: tuple[str, ...]
    stress: str | None
    cycles: str | None
    runout: str | None
    failed: str | None
    runout_at: float | None
    threads: int | None

    @property
    def is_saved_fit(self) -> bool:
        return self.data.lower().endswith(".json")

    def read(self) -> pd.DataFrame:
        import fatigue_kernels as fk

        return fk.read_specimens(
            self.data,
            by=self.by,
            stress=self.stress,
            cycles=self.cycles,
            runout=self.runout,
            failed=self.failed,
            runout_at=self.runout_at,
        )

    def fit(self, model: str | None) -> Fit | BatchFit:
        """Fit the data, or open the saved fit that stands in their place."""
        import fatigue_kernels as fk

        if self.is_saved_fit:
            saved = fk.load(self.data)
            if self.by or model not in (None, saved.model):
                raise click.UsageError(
                    f"{self.data} is a finished fit of {saved.model}; leave out -m and --by"
                )
            return saved
        if self.by:
            return fk.fit_batch(self.read(), model or "astm", self.by, threads=self.threads)
        return fk.fit(self.read(), model or "astm")


source_options = bundle(
    "source",
    Source,
    click.argument("data"),
    click.option("--by", multiple=True, metavar="COLUMN", help="Split into series; repeatable."),
    click.option("--stress", metavar="COLUMN", help="The column of stress, strain or load."),
    click.option("--cycles", metavar="COLUMN", help="The column of lives."),
    click.option("--runout", metavar="COLUMN", help="A column in which true means runout."),
    click.option("--failed", metavar="COLUMN", help="A column in which true means failure."),
    click.option("--runout-at", type=float, metavar="N", help="Lives of N or more are runouts."),
    click.option("--threads", type=int, metavar="K", help="Threads to use.  [default: all cores]"),
)
