"""What is counted. One declaration serves the MIB, the ledger, the report and the commands."""

from collections.abc import Callable
from typing import NamedTuple

from proxy_agent.common.rfc2707 import Attribute
from proxy_agent.jobs.paper import Layout


class Metric(NamedTuple):
    """A printer's figure comes from the field of this name in its status, where there is one."""

    name: str
    # Its rows in jmAttributeTable. Impressions have a column of jmJobTable instead.
    attribute: Attribute | None
    source_attribute: Attribute | None
    # In the bytes that were sent.
    in_data: Callable[[Layout], int | None] = lambda layout: None
    # From the impressions, where no witness has a figure.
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
    ticket, copies = layout.ticket, layout.copies
    if impressions <= 1 or layout.sides == 1:
        return impressions
    # Each copy, document and banner starts on a new sheet.
    if not layout.sides or not copies:
        return None
    banners = ticket.banners or 0
    whole = sum(-(-pages // 2) for pages in layout.documents or ()) * copies + banners
    if layout.expected and layout.expected + banners <= impressions <= 2 * whole:
        return whole
    if banners or (ticket.documents or 1) > 1:
        return None
    if copies == 1:
        return -(-impressions // 2)
    in_all = layout.impressions_sent or layout.expected or impressions
    if in_all % copies:
        return None
    whole_copies, rest = divmod(impressions, in_all // copies)
    return whole_copies * -(-in_all // copies // 2) + -(-rest // 2)


IMPRESSIONS = Metric(
    "impressions", None, Attribute.impressionsSource, lambda layout: layout.impressions_sent
)
SHEETS = Metric(
    "sheets", Attribute.sheetsCompleted, Attribute.sheetsSource, _sheets_in_data, sheets_for
)
METRICS = [IMPRESSIONS, SHEETS]
