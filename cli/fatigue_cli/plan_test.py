import click


@click.command(hidden=True)
def test() -> None:
    raise click.UsageError("this verb is not built yet")
