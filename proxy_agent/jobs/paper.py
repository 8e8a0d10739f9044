"""How an attempt's pages fall on paper: what its data, its options and its queue say together."""

from typing import NamedTuple

from msgspec.structs import replace

from cups_backend.formats import events
from cups_backend.pages import media
from proxy_agent.jobs import readings, tickets
from proxy_agent.jobs.attempts import Attempt
from proxy_agent.jobs.model import Reading, Ticket
from proxy_agent.jobs.queues import Settings

# No filter touches these.
_UNFILTERED = ("application/vnd.cups-raw", "application/octet-stream")
# These are ready for some printers, and then pass through too.
PRINT_READY = (
    "application/vnd.cups-postscript",
    "application/vnd.cups-pdf",
    "application/vnd.cups-command",
    "application/vnd.hp-pcl",
    "application/pclm",
    "image/pwg-raster",
    "image/urf",
)
# The documents that are worth fetching from a queue that filters them.
_READABLE = ("application/pdf", "application/postscript", *_UNFILTERED, *PRINT_READY)


class Layout(NamedTuple):
    ticket: Ticket
    settings: Settings | None
    # It reaches the printer as its sender wrote it, or may.
    raw: bool
    # The bytes that went out, and how often; None if the printer may make something else of them.
    sent: Reading | None
    repeats: int | None
    # The documents before any filter, and the impressions that one copy of each will make.
    source: Reading | None
    documents: tuple[int, ...] | None
    sides: int | None
    color: bool | None
    media: str | None

    @property
    def expected(self) -> int | None:
        """The impressions that the documents should make, without banners and blank backs."""
        return sum(self.documents) * (self.ticket.copies or 1) if self.documents else None

    @property
    def may_pad(self) -> bool:
        """Filters add a blank side to an odd copy, even for a driver that then ignores duplex."""
        return self.sides != 1 or self.ticket.sides == 2

    @property
    def impressions_sent(self) -> int | None:
        if not self.sent or self.sent.doubt or not self.repeats:
            return None
        return (self.sent.impressions or 0) * self.repeats

    @property
    def copies(self) -> int | None:
        """A raw job can ask for copies of its own."""
        own = (self.sent.copies if self.raw and self.sent else 1) or 1
        return self.ticket.copies and min(self.ticket.copies * own, events.MAX_COUNT)


def is_worth_reading(ticket: Ticket, settings: Settings | None) -> bool:
    readable = all(each.lower() in _READABLE for each in ticket.formats or ())
    return bool(ticket.documents) and (readable or bool(settings and settings.raw))


def of(
    attempt: Attempt | None,
    ticket: Ticket,
    settings: Settings | None,
    documents: tuple[Reading, ...] | None,
) -> Layout:
    runs = attempt.runs if attempt else ()
    run = runs[-1] if runs else None
    as_file = run is not None and run.file_octets != events.ABSENT
    formats = ticket.formats or _UNFILTERED
    raw = as_file or bool(settings and settings.raw) or any(f in _UNFILTERED for f in formats)
    if ticket.filter_copies and not raw:
        ticket = replace(ticket, copies=None, rearranged=True)
    if documents and len(documents) != ticket.documents:
        documents = None
    source = readings.joined(documents or ())
    has_all = all(each.reading for each in runs)
    sent = readings.joined([readings.from_fields(each.reading) for each in runs if has_all])
    # Several files, or a banner, go through a filter that may or may not make the copies.
    is_one_file = as_file or (ticket.documents == 1 and not ticket.banners)
    repeats = _repeats(run, ticket, settings)
    if raw and source and (not sent or sent.doubt) and not ticket.banners:
        sent, repeats = source, repeats if is_one_file or ticket.copies == 1 else None
    if sent and (sent.copies or 2) > 1 and run and run.ipp_copies > 1:
        repeats = None  # printers differ in which of the two they go by
    return Layout(
        ticket,
        settings,
        raw,
        sent,
        repeats,
        source,
        None if raw else _per_copy(documents or (), ticket),
        _sides(run, ticket, settings, raw, sent, source),
        _color(ticket, settings, raw, sent),
        _media(ticket, settings, raw, sent),
    )


def _repeats(run: events.Event | None, ticket: Ticket, settings: Settings | None) -> int | None:
    if run and run.ipp_copies != events.ABSENT:
        return None if run.ipp_alters else run.ipp_copies
    if run:
        return 1 if run.file_octets == events.ABSENT else run.copies
    has_options = (ticket.number_up or 1) > 1 or ticket.page_ranges or ticket.rearranged
    return None if has_options and (not settings or settings.passes_options) else ticket.copies


def _per_copy(documents: tuple[Reading, ...], ticket: Ticket) -> tuple[int, ...] | None:
    up = ticket.number_up or 1
    # Filters differ in whether a range counts pages or sides.
    if ticket.rearranged or (ticket.page_ranges and up > 1):
        return None
    if any(each.lower() in PRINT_READY for each in ticket.formats or ()):
        return None
    found = []
    for document in documents:
        # Of several documents in one file, pstops prints only the first.
        if document.doubt or document.copies != 1 or not document.pages or document.parts[1:]:
            return None
        pages = document.pages
        if ticket.page_ranges:
            pages = _pages_in(ticket.page_ranges, pages)
        found.append(-(-pages // up))
    return tuple(found) if any(found) else None


def _pages_in(ranges: tuple[tuple[int, int], ...], pages: int) -> int:
    count = reached = 0
    for first, last in sorted(ranges):
        count += max(min(last, pages) - max(first - 1, reached), 0)
        reached = max(reached, last)
    return count


def _sides(
    run: events.Event | None,
    ticket: Ticket,
    settings: Settings | None,
    raw: bool,
    sent: Reading | None,
    source: Reading | None,
) -> int | None:
    """For the pages that do not say for themselves."""
    asked = tickets.sides(run.ipp_sides) if run else None
    if sent and sent.sides:
        return sent.sides if asked in (None, sent.sides) else None
    if asked or raw:
        return asked
    if settings and settings.duplex is False:
        return 1
    if ticket.vendor_duplex or (settings and settings.vendor_duplex):
        return None
    wanted = ticket.sides or (settings.default_sides if settings else None)
    if sent and not sent.doubt:
        # A driver that was asked for two sides, and says nothing of that, may have ignored it.
        return None if wanted == 2 else wanted
    # A document's own setting reaches some printers and not others.
    return wanted if not source or source.sides in (None, wanted) else None


def _color(
    ticket: Ticket, settings: Settings | None, raw: bool, sent: Reading | None
) -> bool | None:
    if settings and settings.color_device is False:
        return False
    if sent and sent.color is not None:
        return sent.color
    if raw or not settings or "color" in (ticket.unoffered or ()):
        return None
    return settings.default_color if ticket.color is None else ticket.color


def _media(
    ticket: Ticket, settings: Settings | None, raw: bool, sent: Reading | None
) -> str | None:
    if raw or (sent and sent.media):
        return sent.media if sent else None
    if ticket.medium:
        return None if "media" in (ticket.unoffered or ()) else media.name_of(ticket.medium)
    return settings.default_media if settings else None
