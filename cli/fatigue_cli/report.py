import click


@click.command(hidden=True)
def report() -> None:
    raise click.UsageError("this verb is not built yet")
