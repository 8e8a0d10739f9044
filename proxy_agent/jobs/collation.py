"""The order in which a job's copies reach the paper (RFC 2707 §3.4).

That is seldom what the job's options say. The first of these who makes copies decides it, and if
two do, they must agree:

    the data that is sent       its own words: PJL's QTY, PostScript's Collate, and so on
    an IPP printer              what the backend asked of it
    the backend, for a raw job  whole files, one after the other
    the filters                 the options and the PPD, by each filter's own rule
"""

from cups_backend.formats.events import COLLATED, UNCOLLATED, Event
from proxy_agent.common.rfc2707 import Collation
from proxy_agent.jobs import quirks
from proxy_agent.jobs.model import Ticket
from proxy_agent.jobs.paper import Layout
from proxy_agent.jobs.queues import Settings
from proxy_agent.jobs.readings import common

_POSTSCRIPT = ("application/postscript", "application/vnd.adobe-reader-postscript")


def of(layout: Layout) -> Collation | None:
    runs = layout.runs
    documents = layout.ticket.documents
    if layout.has_irregular_copies or not layout.copies:
        return None
    if layout.copies == 1:
        return Collation.collatedDocuments
    sent = layout.impressions_sent
    has_dropped_copies = sent and layout.in_full and sent < (layout.expected or 0)
    if has_dropped_copies or (not sent and quirks.loses_copies(layout)):
        return None
    order = common(_orders(layout, runs[-1] if runs else None))
    if order == UNCOLLATED:
        return Collation.uncollatedSheets
    if order != COLLATED or not documents:
        return None
    if documents == 1:
        return Collation.collatedDocuments
    # CUPS makes all copies of one document first. A printer that gets them together may not.
    is_together = any(run.ipp_copies > 1 for run in runs) and len(runs) != documents
    return None if is_together else Collation.uncollatedDocuments


def _orders(layout: Layout, run: Event | None) -> list[str | None]:
    """One for each who makes copies."""
    ticket, settings, sent = layout.ticket, layout.settings, layout.own_reading
    orders: list[str | None] = []
    if sent and (sent.copies or 1) > 1:
        # The jobs within one file are repeated each by itself.
        parts = (ticket.documents or 1) if layout.raw else ticket.files
        is_split = len(sent.parts) > parts and sent.order == COLLATED
        is_all = layout.raw or sent.copies == layout.copies
        orders.append(sent.order if is_all and not is_split else None)
    if run and run.ipp_copies > 1:
        orders.append(run.ipp_order)
    elif layout.raw and ticket.copies != 1:
        orders.append(COLLATED if settings and not settings.passes_options else None)
    if orders or not settings or layout.may_skip_filters:
        return orders
    return [_by_filters(each.lower(), layout, settings) for each in ticket.formats or ()]


def _by_filters(document_format: str, layout: Layout, settings: Settings) -> str | None:
    ticket = layout.ticket
    uses_pstops = settings.uses_pstops if document_format in _POSTSCRIPT else False
    by_filter = {True: _by_pstops(ticket, settings), False: _by_pdftopdf(ticket, settings)}
    order = common(by_filter.values()) if uses_pstops is None else by_filter[uses_pstops]
    # With a driver's own option for two sides, a page's copies share a sheet.
    is_shared = settings.manual_copies and order == UNCOLLATED and layout.sides != 1
    return None if is_shared else order


def _by_pstops(ticket: Ticket, settings: Settings) -> str | None:
    most = settings.max_copies or (1 if settings.manual_copies else 9999)
    is_forced = (ticket.copies or 1) > most or _is_copied_on_two_sides(ticket, settings)
    return COLLATED if is_forced or _asks_to_collate(ticket) else _by_printer(ticket, settings)


def _by_pdftopdf(ticket: Ticket, settings: Settings) -> str | None:
    if ticket.sheet_collate and ticket.collation:
        return COLLATED if _asks_to_collate(ticket) else None
    if (
        _asks_to_collate(ticket)
        or ticket.sheet_collate
        or _is_copied_on_two_sides(ticket, settings)
    ):
        return COLLATED
    return UNCOLLATED if settings.manual_copies else _by_printer(ticket, settings)


def _by_printer(ticket: Ticket, settings: Settings) -> str | None:
    """For copies that the filters leave to the printer, without asking it to collate them."""
    is_too_many = (ticket.copies or 1) > (settings.max_copies or 9999)
    return None if settings.own_collation or settings.passes_options or is_too_many else UNCOLLATED


def _asks_to_collate(ticket: Ticket) -> bool:
    return ticket.collation in (Collation.collatedDocuments, Collation.uncollatedDocuments)


def _is_copied_on_two_sides(ticket: Ticket, settings: Settings) -> bool:
    """Filters then collate, so that no page has its own copy on its back."""
    return settings.manual_copies and (ticket.sides or settings.default_sides) == 2
