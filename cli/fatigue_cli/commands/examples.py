"""fatigue examples"""

from __future__ import annotations

from pathlib import Path

import click


@click.command()
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path), default="examples")
def examples(folder: Path) -> None:
    """Write the manual's example data into FOLDER.

    FOLDER is examples unless you name another. No file is overwritten. The data are simulated,
    but for bus_joints.csv, measured by Jung and Choi (2010).

    \b
    Example:
      fatigue examples
      fatigue compare examples/simulated_steel.csv
    """
    package = Path(__file__).parents[1]
    # An editable install has them only at the top of its checkout.
    files = sorted(package.glob("examples/*.csv")) or sorted(
        package.parents[1].glob("examples/*.csv")
    )
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for file in files:
            target, content = folder / file.name, file.read_bytes()
            if not target.exists():
                target.write_bytes(content)
            elif target.read_bytes() != content:
                click.echo(f"note: {target} differs from the example, and was kept", err=True)
            click.echo(target)
    except OSError as error:
        raise click.UsageError(f"cannot write {error.filename}: {error.strerror}") from None
