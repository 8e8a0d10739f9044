"""What is counted. One declaration serves the MIB, the ledger, the report and the commands."""

from collections.abc import Callable
from typing import NamedTuple

from proxy_agent.common.rfc2707 import Attribute
from proxy_agent.jobs import progress
from proxy_agent.jobs.paper import Layout


class Metric(NamedTuple):
    """A printer's figure is `device_NAME` of an event or `NAME` of its Job MIB's row, if any."""

    name: str
    # Its rows in jmAttributeTable. Impressions have a column of jmJobTable instead.
    attribute: Attribute | None
    source_attribute: Attribute | None
    # Its value in the bytes that were sent.
    in_data: Callable[[Layout], int | None] = lambda layout: None
    # Its value worked out from the impressions, where no witness has a figure.
    derived: Callable[[int, Layout], int | None] = lambda impressions, layout: None


def _sheets_completed(impressions: int, layout: Layout) -> int | None:
    if layout.in_full or impressions <= 1 or layout.sides != 2:
        return sheets_for(impressions, layout)
    return progress.sheets_part_way(impressions, layout)


def sheets_for(impressions: int, layout: Layout) -> int | None:
    """For a whole job. Each copy, document and banner starts on a new sheet."""
    ticket, copies = layout.ticket, layout.copies
    if impressions <= 1 or layout.sides == 1:
        return impressions
    if not layout.sides or not copies:
        return None
    banners = ticket.banners or 0
    if layout.per_document:
        sheets = sum(map(progress.two_sided, layout.per_document)) * copies + banners
        # The impressions are those of the documents, with or without blank backs.
        if sum(layout.per_document) * copies + banners <= impressions <= 2 * sheets:
            return sheets
    if banners or (ticket.documents or 1) > 1:
        return None
    if copies == 1:
        return progress.two_sided(impressions)
    length = layout.impressions_sent or layout.expected or impressions
    # If a whole job has another length than it should, we cannot tell where its copies begin.
    if length % copies or length != impressions:
        return None
    return copies * progress.two_sided(length // copies)


IMPRESSIONS = Metric(
    "impressions", None, Attribute.impressionsSource, lambda layout: layout.impressions_sent
)
SHEETS = Metric(
    "sheets",
    Attribute.sheetsCompleted,
    Attribute.sheetsSource,
    lambda layout: layout.sheets_sent,
    _sheets_completed,
)
METRICS = [IMPRESSIONS, SHEETS]
