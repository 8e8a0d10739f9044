"""Supplies for `jobmon supplies`, as records for printing."""

import math

from proxy_agent.manager.listings import Record
from proxy_agent.manager.manager import Manager

FIELDS = ("printer", "location", "name", "percent", "days_left", "stale", "read_at")


def listing(manager: Manager) -> list[Record]:
    """The lowest first, and those of unknown level last."""
    names = {each.number: each.name for each in manager.job_sets()}
    records = [
        {
            "printer": names[job_set],
            "location": printer.location,
            "name": supply.name,
            "percent": supply.percent,
            "days_left": supply.days_left,
            "stale": printer.stale,
            "read_at": printer.read_at,
        }
        for job_set, printer in manager.printers().items()
        if job_set in names
        for supply in printer.supplies
    ]
    return sorted(records, key=_urgency)


def _urgency(supply: Record) -> tuple[float, float, str]:
    percent, days = (math.inf if supply[n] is None else supply[n] for n in ("percent", "days_left"))
    return percent, days, supply["printer"].casefold()
