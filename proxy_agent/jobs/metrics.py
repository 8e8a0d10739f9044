"""What is counted. One declaration serves the MIB, the ledger, the report and the commands."""

from collections.abc import Callable
from typing import NamedTuple

from proxy_agent.common.rfc2707 import Attribute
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


def _sheets_in_data(layout: Layout) -> int | None:
    sent = layout.sent
    if not sent or not layout.repeats or sent.doubt:
        return None
    by_sides = {1: sent.sheets_if_one_sided, 2: sent.sheets_if_two_sided}
    either_way = by_sides[1] if by_sides[1] == by_sides[2] else None
    if sent.sides and not layout.sides:
        return None  # the printer was asked for one thing, and the data says another
    sheets = by_sides[layout.sides] if layout.sides else either_way
    return None if sheets is None else sheets * layout.repeats


def sheets_for(impressions: int, layout: Layout) -> int | None:
    """Each copy, document and banner starts on a new sheet, so each is rounded up."""
    ticket, copies = layout.ticket, layout.copies
    if impressions <= 1 or layout.sides == 1:
        return impressions
    if not layout.sides or not copies:
        return None
    banners = ticket.banners or 0
    if layout.per_document:
        sheets = sum(map(_two_sided, layout.per_document)) * copies + banners
        # The impressions are those of the documents, with or without blank backs.
        if sum(layout.per_document) * copies + banners <= impressions <= 2 * sheets:
            return sheets
    if banners or (ticket.documents or 1) > 1:
        return None
    if copies == 1:
        return _two_sided(impressions)
    length = layout.impressions_sent or layout.expected or impressions
    # If a whole job has another length than it should, we cannot tell where its copies begin.
    if length % copies or (layout.in_full and length != impressions):
        return None
    per_copy = length // copies
    whole_copies, rest = divmod(impressions, per_copy)
    return whole_copies * _two_sided(per_copy) + _two_sided(rest)


def _two_sided(impressions: int) -> int:
    return -(-impressions // 2)


IMPRESSIONS = Metric(
    "impressions", None, Attribute.impressionsSource, lambda layout: layout.impressions_sent
)
SHEETS = Metric(
    "sheets", Attribute.sheetsCompleted, Attribute.sheetsSource, _sheets_in_data, sheets_for
)
METRICS = [IMPRESSIONS, SHEETS]
