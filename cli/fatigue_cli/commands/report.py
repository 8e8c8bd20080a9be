"""fatigue report"""

from __future__ import annotations

import hashlib
from pathlib import Path
from typing import Any

import click

from fatigue_cli.options.common import (
    SHARE,
    given_option,
    models_option,
    probability_options,
    resamples_option,
    seed_option,
)
from fatigue_cli.options.output import protect_input
from fatigue_cli.options.ranges import at_option
from fatigue_cli.options.rules import Rules, rule_options
from fatigue_cli.options.source import Source, source_options
from fatigue_cli.options.spelling import shell_line

# These say where and how fast a report is made, and change nothing in it.
_INCIDENTAL = "path", "threads", "scheduler"


@click.command(short_help="Write design values, pictures and warnings as a page or workbook.")
@models_option
@click.option("-o", "--output", "path", required=True, metavar="FILE", help="The .html or .xlsx.")
@at_option("stress", "S", "Give a design life at this stress.")
@at_option("cycles", "N", "Give a design strength here.  [default: round lives within the tests]")
@at_option("crack", "A", "Give a design life to this critical crack size.")
@given_option
@click.option("--group", metavar="COLUMN", help="Say whether the groups in this column differ.")
@probability_options("Probability of failure.  [default: 0.05]")
@click.option(
    "--confidence",
    type=SHARE,
    metavar="C",
    help="Of the design values.  [default: 0.95; no bounds for over 50 series]",
)
@rule_options
@seed_option
@resamples_option
@click.option("--title", metavar="TEXT", help="The page's heading.")
@click.option("--material", metavar="TEXT", help="What was tested.")
@click.option("--reference", metavar="TEXT", help="The number of the report or order.")
@click.option("--author", metavar="TEXT", help="Who prepared the report.")
@click.option("--checked-by", metavar="TEXT", help="Who is to check it.")
@click.option("--date", metavar="TEXT", help="The date to print.")
@click.option("--units", metavar="UNIT", help="Of the stress or crack size, as MPa; a label only.")
@source_options
def report(
    source: Source,
    models: tuple[str, ...],
    path: str,
    rules: Rules,
    at_stress: tuple[float, ...],
    at_cycles: tuple[float, ...],
    at_crack: tuple[float, ...],
    **settings: Any,
) -> None:
    """Write design values, pictures and warnings about DATA as one HTML page or workbook.

    The design values are those of predict -m auto; with several -m, of auto among those. With
    --by, the page is an overview of all series. The --at options and -p may be repeated.
    Any option of design, such as --slope or --history, adds the rules, classes and damage.

    \b
    Example:
      fatigue report tests.csv --at-cycles 2e6 --units MPa --material S355 -o report.html
      fatigue report database.csv --by series -o overview.html
      fatigue report welds.csv --rule iiw --slope 3 --history loads.csv -o report.xlsx
    """
    if Path(path).suffix.lower() not in (".html", ".htm", ".xlsx"):
        raise click.UsageError(f"{path}: -o takes a .html or .xlsx file")
    for read in (source.data, rules.loads):
        protect_input(read, path)
    if not settings["probability"]:
        del settings["probability"]

    import fatigue_kernels as fk

    frame = source.read(models[0] if models else None, settings["group"])
    # The page goes to other people, who have no use for the sender's folders.
    name = "standard input" if source.data == "-" else Path(source.data).absolute().name
    digest = frame.attrs.get("source", {}).get("sha256") or _hash(Path(source.data))
    record = {"Command": _command(), "Input": name, "SHA-256 of the input": digest}
    if rules.loads:
        record |= {
            "Loads": Path(rules.loads).name,
            "SHA-256 of the loads": _hash(Path(rules.loads)),
        }
    fk.report(
        frame,
        path,
        models,
        source.by,
        stress=at_stress,
        cycles=at_cycles,
        crack=at_crack,
        threads=source.threads,
        record=record,
        **rules.keywords(source),
        **{key: value for key, value in settings.items() if value is not None},
    )
    click.echo(f"Wrote {path}", err=True)


def _hash(data: Path) -> str:
    """Empty for a folder, which the hash of the numbers identifies."""
    if not data.is_file():
        return ""
    with open(data, "rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _command() -> str:
    context = click.get_current_context()
    words = ["fatigue", "report", Path(context.params["data"]).absolute().name]
    for option in context.command.params:
        name = option.name or ""
        given = context.get_parameter_source(name) == click.core.ParameterSource.COMMANDLINE
        if isinstance(option, click.Option) and given and name not in _INCIDENTAL:
            if isinstance(settings := context.params[name], dict):
                for key, one in settings.items():
                    for value in one if isinstance(one, list) else [one]:
                        words += [option.opts[0], f"{key}={value}"]
                continue
            values = context.params[name] if option.multiple else [context.params[name]]
            for value in values:
                text = repr(value).removesuffix(".0") if isinstance(value, float) else str(value)
                text = Path(text).name if name in ("spectrum", "history") else text
                words += [option.opts[0]] if option.is_flag else [option.opts[0], text]
    return shell_line([*words, "-o", "report" + Path(context.params["path"]).suffix])
