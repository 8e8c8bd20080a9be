"""The command group. Verbs import the library only when they run, so that help is instant."""

from __future__ import annotations

import logging
import sys
from typing import Any

import click

from fatigue_cli.commands.compare import compare
from fatigue_cli.commands.design import design
from fatigue_cli.commands.examples import examples
from fatigue_cli.commands.fit import fit
from fatigue_cli.commands.models import models
from fatigue_cli.commands.plan_replacement import replacement
from fatigue_cli.commands.plan_test import test
from fatigue_cli.commands.predict import predict
from fatigue_cli.commands.report import report
from fatigue_cli.options.spelling import as_flags, with_commands
from fatigue_cli.process import Terminated, never_losing_interrupts, start_lightly
from fatigue_cli.progress import end_progress, is_showing_progress, showing_progress
from fatigue_cli.streams import discard_stdout, is_closed_pipe, prepare_streams

_TITLES = {
    "fit": "Fitting",
    "compare": "Comparing",
    "predict": "Predicting",
    "design": "Designing",
    "plan": "Planning",
    "report": "Reporting",
}


class _BadInput(click.ClickException):
    exit_code = 2


class _Notes(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if getattr(record, "shown_as_progress", False) and is_showing_progress():
            return
        if (text := record.getMessage()) not in self._said:
            self._said.add(text)
            # The library logs what it read for information, and all else as a warning.
            said = f"read {text}" if record.levelno == logging.INFO else f"note: {as_flags(text)}"
            click.echo(said, err=True)


class _Group(click.Group):
    def main(self, *arguments: Any, **settings: Any) -> Any:
        try:
            return super().main(*arguments, **settings)
        except OSError as error:
            if not is_closed_pipe(error):
                raise
            discard_stdout()
            sys.exit(0)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        prepare_streams()
        start_lightly()
        ctx.meta["arguments"] = list(args)
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        notes, log = _Notes(), logging.getLogger("fatigue_kernels")
        log.addHandler(notes)
        level = log.level
        log.setLevel(logging.INFO)
        try:
            with never_losing_interrupts():
                return super().invoke(ctx)
        except KeyboardInterrupt as interrupt:
            end_progress()
            click.echo("\nInterrupted.", err=True)
            ctx.exit(143 if isinstance(interrupt, Terminated) else 130)
        except MemoryError:
            raise _BadInput(
                "there is not enough memory; ask for less at once, split the data into several "
                "files, or share a database out with --scheduler"
            ) from None
        except ValueError as error:
            library = sys.modules.get("fatigue_kernels")
            if library and isinstance(error, library.InputError):
                raise _BadInput(with_commands(error, ctx.meta["arguments"])) from None
            raise
        finally:
            log.removeHandler(notes)
            log.setLevel(level)


@click.group(cls=_Group, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="fatigue-kernels")
@click.pass_context
def main(context: click.Context) -> None:
    """Fit, compare and predict fatigue curves.

    \b
    Example:
      fatigue compare tests.csv
      fatigue predict tests.csv --at-cycles 2e6 -p 0.05 --confidence 0.95
    """
    if title := _TITLES.get(context.invoked_subcommand or ""):
        context.with_resource(showing_progress(title))


@click.group(commands=[test, replacement])
def plan() -> None:
    """Plan a test, or the age at which to replace a part.

    \b
    Example:
      fatigue plan replacement cracks.csv --at-crack 1.6 --cost-ratio 0.1
    """


for _verb in (examples, models, fit, compare, predict, design, plan, report):
    main.add_command(_verb)
