"""`jobmon printers`."""

import click

from proxy_agent.cli import output, printer_table
from proxy_agent.cli.common import format_option
from proxy_agent.cli.connection import Connect, agent_options
from proxy_agent.manager import printers as printer_records


@click.command()
@format_option
@agent_options
def printers(connect: Connect, output_format: str) -> None:
    """List the printers: those that can print first, and of those the soonest free."""
    with connect() as manager:
        records = printer_records.listing(manager)
    columns, nothing = printer_table.columns(records), "The agent lists no printers."
    output.emit(records, output_format, printer_records.FIELDS, columns, nothing)
