"""fatigue models"""

from __future__ import annotations

import click

from fatigue_cli.options.output import Output, output_options, protect_input


@click.command()
@click.argument("name", required=False)
@output_options
def models(name: str | None, output: Output) -> None:
    """List the installed models, or describe the one called NAME.

    \b
    Example:
      fatigue models
      fatigue models pascual-meeker
    """
    import fatigue_kernels as fk
    from fatigue_kernels.plugin import get_model
    from fatigue_kernels.testing import how_it_runs

    protect_input(None, output.path)
    table = fk.models()
    if name is None:
        output.emit(
            table, "models", closing="fatigue models NAME shows a model's formula and options."
        )
        return
    model = get_model(name)
    row = table[table["name"] == model.name].reset_index(drop=True)
    if output.format == "table" and not output.path:
        fk.show(model)
        return
    lists = {
        "parameters": model.names,
        "options": model.option,
        "intervals": model.intervals,
        "quantities": model.quantities,
        "conditions": model.conditions,
        "further_columns": model.further_columns,
    }
    listed = {key: " ".join(names) for key, names in lists.items()}
    about = {"formula": model.formula, **listed, "source": model.source, "runs": how_it_runs(model)}
    output.emit(row.assign(**about), "models")
