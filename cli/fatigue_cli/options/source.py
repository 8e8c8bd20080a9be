"""The DATA argument, with the options that say how to read it."""

from __future__ import annotations

import dataclasses
import sys
from typing import TYPE_CHECKING, Any

import click

from fatigue_cli.options.common import bundle
from fatigue_cli.options.spelling import shell_line
from fatigue_cli.progress import end_progress

if TYPE_CHECKING:
    import pandas as pd

    from fatigue_kernels import BatchFit, ClusterData, Fit

# By kind of data: what it lacks for the default model, and a model that does without.
_LACKING = {
    "one-level": ("stress", "--stress", "weibull"),
    "pass-fail": ("life", "--cycles", "staircase"),
}


@dataclasses.dataclass
class Source:
    data: str
    by: tuple[str, ...]
    threads: int | None
    scheduler: str | None
    sheet: str | None
    stress: str | None
    cycles: str | None
    runout: tuple[str, ...]
    failed: tuple[str, ...]
    runout_at: float | None
    failed_after: str | None
    count: str | None
    specimen: str | None
    crack: str | None
    where: tuple[str, ...]
    decimal: str | None
    encoding: str | None
    skip_bad_rows: bool
    covariates: tuple[str, ...]
    ratio: str | None
    stress_is: str | None
    batch: str | None

    def __post_init__(self) -> None:
        if self.threads is not None:  # for all that the command does, not only its batches
            import fatigue_kernels as fk

            click.get_current_context().with_resource(fk.using_threads(self.threads))

    @property
    def is_saved_fit(self) -> bool:
        return self.data.lower().endswith(".json")

    @property
    def on_cluster(self) -> bool:
        return bool(self.scheduler and self.by and self.data and not self.is_saved_fit)

    @property
    def _reading(self) -> dict[str, Any]:
        """The reading options that were given."""
        names = (field.name for field in dataclasses.fields(self)[4:])
        values = {name: getattr(self, name) for name in names}
        return {name: v for name, v in values.items() if v is not False and v not in (None, ())}

    def read(self, model: str | None = None, group: str | None = None) -> pd.DataFrame:
        """What ``model`` takes, or without one, what the file holds."""
        import fatigue_kernels as fk

        if self.is_saved_fit:
            raise click.UsageError(f"{self.data}: this verb takes test data, not a saved fit")
        if self.data == "-" and sys.stdin and sys.stdin.isatty():
            end_progress()
            click.echo("note: reading the table from the keyboard; Ctrl-D ends it", err=True)
        self._say_if_local()
        return fk.read_data(
            self.data,
            model,
            by=self.by,
            group=group,
            threads=self.threads,
            **self._reading,
        )

    def fit(self, model: str | None) -> Fit | BatchFit:
        """Fit the data, or open the saved fit that stands in their place."""
        import fatigue_kernels as fk

        if self.is_saved_fit:
            return self._load(model)
        if not self.data:
            return self._assume(model)
        frame = self.read(model) if model else self._read_for_default()
        holds = frame.attrs["source"]["holds"]
        model = model or self.default_model(holds == "cracks")
        if not self.by:
            return fk.fit(frame, model)
        return fk.fit_batch(frame, model, self.by, threads=self.threads)

    def _read_for_default(self) -> pd.DataFrame:
        """S-N data or crack paths. Other kinds need their model named, and are told which."""
        import fatigue_kernels as fk

        try:
            frame = self.read()
        except fk.InputError as error:
            for reading in getattr(error, "readings", ()):
                if reading.holds in _LACKING:
                    reading.options.setdefault("model", _LACKING[reading.holds][2])
            raise
        source = frame.attrs["source"]
        if source["holds"] in _LACKING:
            lacks, flag, example = _LACKING[source["holds"]]
            command = ["fatigue", *click.get_current_context().meta["arguments"], "-m", example]
            raise fk.InputError(
                f"{source['name']}: found no column for the {lacks}; name it with {flag}, or "
                f"choose a model that needs none\nFor example:\n  {shell_line(command)}"
            )
        return frame

    def default_model(self, cracks: bool) -> str:
        if cracks or not (self.covariates or (self.ratio and self.ratio not in self.by)):
            return "gamma-process" if cracks else "astm"
        model, flag = ("regression", "--covariate") if self.covariates else ("walker", "--ratio")
        click.echo(f"note: with {flag} and no -m, the model is {model}", err=True)
        return model

    def cluster(
        self, model: str | None, group: str | None = None, **needing_data: str | None
    ) -> ClusterData:
        """The data on the cluster. ``needing_data`` are options that it cannot serve."""
        import fatigue_kernels as fk

        for name in filter(needing_data.get, needing_data):
            raise click.UsageError(f"--{name} needs the data in one process; leave out --scheduler")
        return fk.ClusterData(
            self.data,
            model,
            by=self.by,
            group=group,
            scheduler=self.scheduler or "local",
            threads=self.threads,
            **self._reading,
        )

    def _assume(self, model: str | None) -> Fit:
        import fatigue_kernels as fk

        if not model:
            raise click.UsageError(
                "give DATA, or a model with every parameter, as in -m weibull:shape=2.5,scale=1e6"
            )
        if self.by:
            raise click.UsageError("--by splits DATA into series, and there are none")
        return fk.fit(None, model, **self._reading)

    def _load(self, model: str | None) -> Fit | BatchFit:
        import fatigue_kernels as fk

        saved = fk.load(self.data)
        extra = [f"--{name.replace('_', '-')}" for name in self._reading]
        extra = [flag.replace("--covariates", "--covariate") for flag in extra]
        extra += (["--by"] if self.by else []) + (
            ["-m"] if model not in (None, saved.model) else []
        )
        if extra:
            raise click.UsageError(
                f"{self.data} is a finished fit of {saved.model}; leave out {' and '.join(extra)}"
            )
        self._say_if_local()
        if read := saved.dataset.attrs.get("source", {}).get("read"):
            click.echo(
                f"read {self.data}, a fit to {''.join(filter(str.isprintable, str(read)))}",
                err=True,
            )
        return saved

    def _say_if_local(self) -> None:
        if self.scheduler:
            click.echo(
                "note: this runs in one process; --scheduler serves fit, compare and predict "
                "on test data with --by",
                err=True,
            )


def _column(name: str, about: str) -> Any:
    return click.option(f"--{name}", metavar="COLUMN", help=about)


def _outcome(name: str, about: str) -> Any:
    return click.option(f"--{name}", multiple=True, metavar="COLUMN[=WORD]", help=about)


_OPTIONS = (
    click.option("--by", multiple=True, metavar="COLUMN", help="Split into series; repeatable."),
    click.option("--sheet", metavar="NAME", help="The sheet of a workbook or table of a database."),
    _column("stress", "The column of stress, strain or load."),
    _column("cycles", "The column of lives."),
    _outcome("runout", "A column in which true, or WORD, means runout."),
    _outcome("failed", "A column in which true, or WORD, means failure."),
    click.option("--runout-at", type=float, metavar="N", help="Lives of N or more are runouts."),
    _column("failed-after", "For failures found at inspections: the last life seen sound."),
    click.option(
        "--where",
        multiple=True,
        metavar="COLUMN=VALUE",
        help="Keep only these rows; also !=, < and >. Repeatable.",
    ),
    _column("count", "The number of specimens in each row; none for one each."),
    click.option(
        "--covariate",
        "covariates",
        multiple=True,
        metavar="COLUMN",
        help="A further column for the model; also ln(COLUMN) or category(COLUMN). Repeatable.",
    ),
    _column("ratio", "The column of stress ratios R."),
    click.option(
        "--stress-is",
        type=click.Choice(["maximum", "amplitude", "range"]),
        help="What the column of stress holds.",
    ),
    _column("batch", "The column of heats, labs or builds; a bound is then for a future one."),
    _column("specimen", "The column of specimens' names."),
    _column("crack", "For crack paths: the column of crack sizes."),
    click.option("--decimal", metavar=".|,", help="The decimal mark, where it is in doubt."),
    click.option("--encoding", metavar="NAME", help="The code page of a text file."),
    click.option("--skip-bad-rows", is_flag=True, help="Leave out bad rows, and list them."),
    click.option("--threads", type=int, metavar="K", help="Threads to use.  [default: all cores]"),
    click.option("--scheduler", metavar="local|ADDRESS", help="Share the series out with Dask."),
)
source_options = bundle("source", Source, click.argument("data"), *_OPTIONS)
#: For the verbs to which a model with every parameter given can stand in for the data.
optional_source_options = bundle("source", Source, click.argument("data", default=""), *_OPTIONS)
