"""fatigue models"""

from __future__ import annotations

import click

from fatigue_cli.output import Output, output_options


@click.command()
@output_options
def models(output: Output) -> None:
    """List the installed models.

    \b
    Example:
      fatigue models
    """
    import fatigue_kernels as fk

    output.emit(fk.models(), "models")
