"""Supplies for `jobmon supplies`, as records for printing."""

import math
import re
from collections.abc import Iterator, Mapping

from proxy_agent.common import plain_words
from proxy_agent.manager.listings import Record
from proxy_agent.manager.manager import Manager
from proxy_agent.manager.remote_printer import RemotePrinter

FIELDS = ("printer", "location", "name", "percent", "days_left", "stale", "read_at")
_LOW_TONER = ("toner-low", "marker-supply-low")
_OF_A_SUPPLY = re.compile(
    r"(toner|marker-supply|developer)-(low|empty|missing)|opc-(near-eol|life-over)"
    r"|(marker-waste|waste-receptacle)-(almost-)?full|cleaner-life-(almost-)?over"
)


def read(manager: Manager) -> dict[str, RemotePrinter]:
    names = {each.number: each.name for each in manager.job_sets()}
    return {names[n]: printer for n, printer in manager.printers().items() if n in names}


def listing(printers: Mapping[str, RemotePrinter]) -> list[Record]:
    """The lowest first, and those of unknown level last."""
    records = [
        {
            "printer": name,
            "location": printer.location,
            "name": supply.name,
            "percent": supply.percent,
            "days_left": supply.days_left,
            "stale": printer.stale,
            "read_at": printer.read_at,
        }
        for name, printer in printers.items()
        for supply in printer.supplies
    ]
    return sorted(records, key=_urgency)


def complaints(printer: RemotePrinter, levels_are_low: bool = False) -> list[str]:
    """What the printer says of its supplies that their levels do not show.

    Levels say how low a toner is better than the printer's own threshold does. They say nothing of
    a drum or a waste box that the printer does not list, and printers leave those out.
    """
    has_all_levels = {each.percent is None for each in printer.supplies} == {False}
    shown = _LOW_TONER if levels_are_low or has_all_levels else ()
    said = (each for each in printer.warnings if _OF_A_SUPPLY.fullmatch(each) and each not in shown)
    return plain_words.printer_why(None, (), said)


def remarks(printers: Mapping[str, RemotePrinter]) -> Iterator[str]:
    for name, printer in printers.items():
        stopping = filter(_OF_A_SUPPLY.fullmatch, printer.stopping)
        if words := [*plain_words.printer_why(None, stopping), *complaints(printer)]:
            place = f" ({printer.location})" if printer.location else ""
            yield f"{name}{place} says: {', '.join(words)}"


def _urgency(supply: Record) -> tuple[float, float, str]:
    percent, days = (math.inf if supply[n] is None else supply[n] for n in ("percent", "days_left"))
    return percent, days, supply["printer"].casefold()
