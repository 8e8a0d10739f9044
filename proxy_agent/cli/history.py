"""`jobmon history`."""

import click


@click.command()
def history() -> None:
    """List printers' spells of trouble, oldest first."""
