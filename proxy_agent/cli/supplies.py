"""`jobmon supplies`."""

import click

from proxy_agent.cli import output, printer_table
from proxy_agent.cli.common import format_option, say
from proxy_agent.cli.connection import Connect, agent_options
from proxy_agent.cli.fitting import Column
from proxy_agent.cli.output import Record, known
from proxy_agent.common import plain_words
from proxy_agent.manager import supplies as supply_records

_NOTHING = (
    "The agent knows of no supplies. It learns them by polling the printers: "
    "set `poll = true` under [devices] in its configuration."
)


def _lasts(supply: Record) -> object:
    return known(supply["days_left"], plain_words.days_left)


# A colour and a room are often at the end of a name.
_COLUMNS = (
    Column("LEFT", lambda supply: known(supply["percent"], "{}%".format), right=True),
    Column("SUPPLY", lambda supply: supply["name"], least=14, keeps_end=True),
    Column("PRINTER", lambda supply: supply["printer"], least=14, keeps_end=True),
    Column("LOCATION", lambda supply: supply["location"] or "", least=10, keeps_end=True),
    Column("LASTS (ESTIMATE)", _lasts),
    Column("NOTE", printer_table.staleness, least=6),
)


@click.command()
@format_option
@agent_options
def supplies(connect: Connect, output_format: str) -> None:
    """List every printer's supplies, the lowest first.

    How long a supply lasts is an estimate, from its rate of use since it was last replaced. There
    is none until the agent has seen enough of that use.
    """
    with connect() as manager:
        printers = supply_records.read(manager)
    records = supply_records.listing(printers)
    output.emit(records, output_format, supply_records.FIELDS, _COLUMNS, _NOTHING)
    if output_format == "table":
        for line in supply_records.remarks(printers):
            say(line)
