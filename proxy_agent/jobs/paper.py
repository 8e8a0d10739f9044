"""Works out how an attempt's pages fall on paper, from its data, its options and its queue.

What the data says outranks what the job asked for, and that outranks the queue's default.
"""

from typing import NamedTuple

from msgspec.structs import replace

from cups_backend.formats import events
from cups_backend.formats.events import Event
from cups_backend.pages import media
from proxy_agent.jobs import readings, tickets
from proxy_agent.jobs.attempts import Attempt
from proxy_agent.jobs.model import Reading, Ticket
from proxy_agent.jobs.queues import Settings

# No filter touches these.
_UNFILTERED = ("application/vnd.cups-raw", "application/octet-stream")
# Some printers take these as they are, and then no filter touches them either.
_PRINT_READY = (
    "application/vnd.cups-postscript",
    "application/vnd.cups-pdf",
    "application/vnd.cups-command",
    "application/vnd.hp-pcl",
    "application/pclm",
    "image/pwg-raster",
    "image/urf",
)
# The formats in which our readers may find pages.
_READABLE = (
    *("application/pdf", "application/postscript", "image/jpeg", "image/png"),
    *_UNFILTERED,
    *_PRINT_READY,
)
# Each of the readers' doubts about how many copies come out has this word.
_ABOUT_COPIES = "copies"


class Layout(NamedTuple):
    # What was asked, with the copies that CUPS goes by.
    ticket: Ticket
    settings: Settings | None
    # The wrapper's, for this attempt.
    runs: tuple[Event, ...]
    # The whole job went out, and nothing suggests that only a part was printed.
    in_full: bool
    # The job reaches the printer as its sender wrote it, or may.
    raw: bool
    # The bytes that went to the printer, and how many times it prints them.
    sent: Reading | None
    repeats: int | None
    # The documents before any filter, and the impressions that one copy of each should make.
    documents_read: Reading | None
    per_document: tuple[int, ...] | None
    # Each of them, and the pages of each that the options select.
    documents: tuple[Reading, ...]
    pages: tuple[int, ...] | None
    # For the pages that do not say for themselves.
    sides: int | None
    color: bool | None
    media: str | None
    # The printer has no colour, or what it was sent forbids colour. Asking for that is not enough.
    is_black: bool
    # The size that an IPP printer was asked for, if it fits every page to that.
    fitted_to: str | None

    @property
    def impressions_sent(self) -> int | None:
        if not self.sent or self.sent.doubt or not self.repeats:
            return None
        return (self.sent.impressions or 0) * self.repeats

    @property
    def sheets_sent(self) -> int | None:
        sent = self.sent
        if not sent or not self.repeats or sent.doubt:
            return None
        by_sides = {1: sent.sheets_if_one_sided, 2: sent.sheets_if_two_sided}
        either_way = by_sides[1] if by_sides[1] == by_sides[2] else None
        if sent.sides and not self.sides:
            return None  # the printer was asked for one thing, and the data says another
        sheets = by_sides[self.sides] if self.sides else either_way
        return None if sheets is None else sheets * self.repeats

    @property
    def expected(self) -> int | None:
        """The impressions that the documents should make, without banners and blank backs."""
        return sum(self.per_document) * (self.ticket.copies or 1) if self.per_document else None

    @property
    def placeholder(self) -> int:
        """cupsd's count when no filter has counted: one for each copy of each file."""
        ticket = self.ticket
        return (ticket.copies or 1) * (ticket.documents or 1) + (ticket.banners or 0)

    @property
    def may_have_blank_backs(self) -> bool:
        """Filters may add one to each copy of odd length, even if the driver ignores duplex."""
        return self.sides != 1 or self.ticket.sides == 2

    @property
    def most_blank_backs(self) -> int:
        if not self.may_have_blank_backs:
            return 0
        is_odd = self.ticket.banners or any(each % 2 for each in self.per_document or ())
        return self.placeholder if is_odd else 0

    @property
    def raw_reading(self) -> Reading | None:
        """A raw job's documents, if they are what the printer prints."""
        read, settings = self.documents_read, self.settings
        is_unaltered = self.repeats or (settings and not settings.passes_options)
        return read if self.raw and read and not read.doubt and is_unaltered else None

    @property
    def may_skip_filters(self) -> bool:
        return _is_print_ready(self.ticket)

    @property
    def copies(self) -> int | None:
        return self.with_own_copies(self.ticket.copies)

    @property
    def own_reading(self) -> Reading | None:
        """What is sent of the documents themselves. A banner has settings and copies of its own."""
        return self.documents_read if self.raw and self.ticket.banners else self.sent

    @property
    def has_irregular_copies(self) -> bool:
        """The job's pages may not each be printed `copies` times."""
        read, own = self.documents_read, self.own_reading
        if any(_ABOUT_COPIES in each.doubt for each in (read, own) if each):
            return True
        if self.raw:
            return own is not None and not own.doubt and not own.copies
        return read is not None and not read.doubt and read.copies != 1 and not self._keeps_copies

    @property
    def is_one_copy(self) -> bool:
        """Of one document, and without a banner."""
        ticket = self.ticket
        is_one = self.copies == 1 and (ticket.documents or 1) == 1 and not ticket.banners
        return is_one and not self.has_irregular_copies

    @property
    def _keeps_copies(self) -> bool:
        """The filters have passed a document's own copies on, and added none."""
        read, sent = self.documents_read, self.sent
        return bool(read and sent and read.copies == sent.copies and self.ticket.copies == 1)

    def with_own_copies(self, copies: int | None) -> int | None:
        """A document can ask for copies too, and CUPS's multiply a raw job's."""
        reading = self.own_reading if self.raw or self._keeps_copies else None
        own = reading.copies if reading else None
        return min(copies * own, events.MAX_COUNT) if copies and own else copies

    def is_far_too_many(self, impressions: int) -> bool:
        """More than twice what the documents could make, with a blank back after each."""
        expected = self.expected
        return expected is not None and impressions > 2 * (expected + self.placeholder)


def is_worth_reading(ticket: Ticket, settings: Settings | None) -> bool:
    """Whether to have the pages of the job's documents counted."""
    readable = all(each.lower() in _READABLE for each in ticket.formats or ())
    return bool(ticket.documents) and (readable or bool(settings and settings.raw))


def of(
    attempt: Attempt | None,
    ticket: Ticket,
    settings: Settings | None,
    documents: tuple[Reading, ...] | None,
    in_full: bool,
) -> Layout:
    runs = attempt.runs if attempt else ()
    run = runs[-1] if runs else None
    raw = _is_raw(run, ticket, settings)
    ticket = _with_cups_copies(ticket, settings, raw)
    if not documents or len(documents) != ticket.documents:
        documents = ()  # some of them are no guide to the whole
    read = readings.joined(documents)
    sent, repeats = _sent(runs, ticket, settings, read if raw else None)
    if settings and not raw and any(each and each.lacks_page_comments for each in (read, sent)):
        ticket = _with_options_in_doubt(ticket, settings)
    pages = _selected_pages(documents, ticket) if documents and not raw else None
    is_black = _is_black(run, settings, sent)
    by_ipp = media.name_of(run.ipp_media) if run else None
    fitted_to = by_ipp if not raw or (sent and sent.scalable) else None
    size = fitted_to or _media(ticket, settings, raw, sent) or by_ipp
    if not size and run and run.ipp_copies > 0 and sent and sent.scalable and settings:
        # The printer fits an image to its default paper, from which its driverless PPD was made.
        size = None if settings.raw or ticket.medium else settings.default_media
    return Layout(
        ticket,
        settings,
        runs,
        in_full,
        raw,
        sent,
        repeats,
        read,
        pages and tuple(-(-each // (ticket.number_up or 1)) for each in pages),
        documents,
        pages,
        _sides(run, ticket, settings, raw, sent, read),
        False if is_black else _color(run, ticket, settings, raw, sent),
        as_named(size, ticket),
        is_black,
        as_named(fitted_to, ticket),
    )


def _is_print_ready(ticket: Ticket) -> bool:
    return any(each.lower() in _PRINT_READY for each in ticket.formats or ())


def _has_file(run: Event) -> bool:
    """cupsd gives a backend the document's file if no filter runs, and otherwise a pipe."""
    return run.file_octets != events.ABSENT


def _is_raw(run: Event | None, ticket: Ticket, settings: Settings | None) -> bool:
    if (run and _has_file(run)) or (settings and settings.raw):
        return True
    return not ticket.formats or any(each in _UNFILTERED for each in ticket.formats)


def _with_cups_copies(ticket: Ticket, settings: Settings | None, raw: bool) -> Ticket:
    if ticket.filter_copies and not raw:
        # Filters differ in which of the two numbers they go by.
        return replace(ticket, copies=None, rearranged=True)
    if settings and ticket.formats and ticket.copies != 1:
        single = settings.single_copy_formats
        if all(each.lower() in single for each in ticket.formats):
            return replace(ticket, copies=1)
    return ticket


def _with_options_in_doubt(ticket: Ticket, settings: Settings) -> Ticket:
    """Where pstops finds no pages it arranges none, and may put the options after the last."""
    if settings.uses_pstops is False:
        return ticket
    changes_pages = ticket.copies != 1 or ticket.has_ranges_or_n_up
    if changes_pages or (ticket.sides or settings.default_sides) == 2:
        ticket = replace(ticket, rearranged=True)
    if ticket.medium and not media.is_same(_asked_size(ticket), settings.default_media):
        ticket = replace(ticket, unoffered=(*(ticket.unoffered or ()), "media"))
    return ticket


def _sent(
    runs: tuple[Event, ...], ticket: Ticket, settings: Settings | None, raw_files: Reading | None
) -> tuple[Reading | None, int | None]:
    """The bytes that went to the printer, and how many times it prints them."""
    run = runs[-1] if runs else None
    sent = None
    if run and all(each.reading for each in runs):
        sent = readings.joined([readings.from_fields(each.reading) for each in runs])
    repeats = _repeats(run, ticket, settings)
    if raw_files and (not sent or sent.doubt) and not ticket.banners:
        sent = raw_files
        # Several files, or a compressed one, go through gziptoany, which may make the copies.
        is_direct = _has_file(run) if run else ticket.documents == 1
        if not is_direct and ticket.copies != 1:
            repeats = None
    if sent and sent.copies != 1 and run and run.ipp_copies > 1:
        repeats = None  # printers differ in whether the data's copies or IPP's count
    return sent, repeats


def _repeats(run: Event | None, ticket: Ticket, settings: Settings | None) -> int | None:
    if run and run.ipp_copies != events.ABSENT:
        return None if run.ipp_alters else run.ipp_copies
    if run:
        # A backend repeats a file for each copy. What comes through a pipe has its copies in it.
        return run.copies if _has_file(run) else 1
    changes_pages = ticket.has_ranges_or_n_up or ticket.rearranged
    # A printer that is sent these options may apply them to a raw job, or not.
    return None if changes_pages and (not settings or settings.passes_options) else ticket.copies


def _selected_pages(documents: tuple[Reading, ...], ticket: Ticket) -> tuple[int, ...] | None:
    number_up = ticket.number_up or 1
    # Filters differ in whether a range counts pages or sides.
    if ticket.rearranged or (ticket.page_ranges and number_up > 1) or _is_print_ready(ticket):
        return None
    found = []
    for document in documents:
        # Of several documents in one file, pstops prints only the first.
        if document.doubt or document.copies != 1 or not document.pages or document.parts[1:]:
            return None
        pages = document.pages
        if ticket.page_ranges:
            pages = _pages_in(ticket.page_ranges, pages)
        found.append(pages)
    return tuple(found) if any(found) else None


def _pages_in(ranges: tuple[tuple[int, int], ...], pages: int) -> int:
    """A page that is in two ranges is printed once."""
    count = reached = 0
    for first, last in sorted(ranges):
        count += max(min(last, pages) - max(first - 1, reached), 0)
        reached = max(reached, last)
    return count


def _sides(
    run: Event | None,
    ticket: Ticket,
    settings: Settings | None,
    raw: bool,
    sent: Reading | None,
    read: Reading | None,
) -> int | None:
    by_ipp = tickets.sides(run.ipp_sides) if run else None
    if sent and sent.sides:
        # Printers differ in whether the data or IPP's `sides` counts.
        return sent.sides if by_ipp in (None, sent.sides) else None
    if by_ipp or raw:
        return by_ipp
    if settings and settings.duplex is False:
        return 1
    if ticket.vendor_duplex or (settings and settings.vendor_duplex):
        return None
    wanted = ticket.sides or (settings.default_sides if settings else None)
    if sent and not sent.doubt:
        # A driver that was asked for two sides, and says nothing of that, may have ignored it.
        return None if wanted == 2 else wanted
    # A document's own setting reaches some printers and not others.
    return wanted if not read or read.sides in (None, wanted) else None


def _is_black(run: Event | None, settings: Settings | None, sent: Reading | None) -> bool:
    in_data = sent is not None and sent.color is False
    by_ipp = run is not None and events.is_monochrome(run.ipp_color)
    return in_data or by_ipp or (settings is not None and settings.color_device is False)


def _color(
    run: Event | None, ticket: Ticket, settings: Settings | None, raw: bool, sent: Reading | None
) -> bool | None:
    if sent and (sent.color or any(kind.color for kind in sent.paper)):
        return True
    if run and run.ipp_color in ("color", "auto"):
        return True
    if raw or not settings or "color" in (ticket.unoffered or ()):
        return None
    return settings.default_color if ticket.color is None else ticket.color


def _media(
    ticket: Ticket, settings: Settings | None, raw: bool, sent: Reading | None
) -> str | None:
    if raw or (sent and sent.media):
        return sent.media if sent else None
    if ticket.medium:
        return None if "media" in (ticket.unoffered or ()) else _asked_size(ticket)
    return settings.default_media if settings else None


def as_named(size: str | None, ticket: Ticket) -> str | None:
    """Drivers round a custom size and turn it, so it goes by the job's own name for it."""
    if not size or size in media.SIZES:
        return size
    asked = _asked_size(ticket)
    return asked if media.is_same(asked, size) else size


def _asked_size(ticket: Ticket) -> str | None:
    return ticket.size or media.name_of(ticket.medium or "")
