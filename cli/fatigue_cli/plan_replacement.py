import click


@click.command(hidden=True)
def replacement() -> None:
    raise click.UsageError("this verb is not built yet")
