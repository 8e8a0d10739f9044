"""How long one copy of a job is, and how far printing has come (RFC 2707 §3.4).

`length` is the impressions of the whole job, and `done` those that are known to be on paper.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from cups_backend.formats import events
from cups_backend.formats.events import Event
from proxy_agent.common.rfc2707 import Collation
from proxy_agent.jobs import collation as order
from proxy_agent.jobs import quirks, sending
from proxy_agent.jobs.model import Position
from proxy_agent.jobs.paper import Layout
from proxy_agent.jobs.readings import common, total

Sizes = tuple[int, ...]


class Progress(NamedTuple):
    position: Position | None = None
    sheets_in_copy: int | None = None
    pages_in_copy: int | None = None
    pages: int | None = None
    # Of all documents together.
    copies: int | None = None


def impressions_per_copy(length: int | None, layout: Layout) -> int | None:
    """A banner is no part of a copy."""
    banners, sent = layout.ticket.banners, layout.sent
    if layout.per_document:
        return sum(layout.per_document)
    if layout.raw_reading:
        return layout.raw_reading.pages
    if not banners:
        return _divided(length, layout.copies)
    # A banner can be taken off only if the data shows that it is one page.
    if length and sent and layout.sides == 1 and sent.parts.count(1) >= banners:
        return _divided(length - banners, layout.copies)
    return None


def pages_per_document(length: int | None, layout: Layout) -> Sizes | None:
    """Logical pages. A raw job's sender may have put several on a side, so it has none."""
    ticket = layout.ticket
    if layout.pages or layout.raw or ticket.rearranged or (ticket.number_up or 1) > 1:
        return layout.pages
    sizes = _sizes_in_data(length, layout)
    # A copy of even length may end with a blank back.
    is_sure = sizes and (not layout.may_have_blank_backs or all(each % 2 for each in sizes))
    return sizes if is_sure else None


def document_copies(copies: int | None, layout: Layout) -> int | None:
    """For CUPS's `copies`. Each document of a raw job can multiply them by a number of its own."""
    own = total(each.copies for each in layout.documents) if layout.raw else None
    if own and copies:
        return own * copies
    each = layout.with_own_copies(copies)
    return each and each * (layout.ticket.documents or 1)


def of(
    done: int | None,
    length: int | None,
    layout: Layout,
    collation: Collation | None,
    pages: Sizes | None,
) -> Progress:
    """`pages` are those of `pages_per_document`."""
    ticket, copies = layout.ticket, layout.copies
    finished = Progress(copies=_copies_sent(length, layout) if layout.in_full else None)
    if done is None or not copies or (done == 0 and layout.in_full):
        return finished
    if done == 0:
        return Progress(Position(0, 0, 0), 0, 0 if pages else None, 0 if pages else None, 0)
    sizes = _sizes(length, layout)
    if not sizes and layout.is_one_copy and ticket.documents:
        # However long it is, all that is out belongs to the one copy of the one document.
        found = _at(done, (done + (not layout.in_full),), layout, collation, pages)
        return found._replace(copies=finished.copies)
    if not sizes:
        return finished
    whole = sum(sizes) * copies
    if layout.in_full:
        # A printer may add sheets of its own, and leave blank backs out of its count.
        least = sum(layout.per_document or sizes) * copies
        return _at(whole, sizes, layout, collation, pages) if done >= least else finished
    if ticket.banners:
        return finished  # nothing says how much of what is out is a banner
    found = _at(min(done, whole), sizes, layout, collation, pages)
    return found if done <= whole else Progress(pages=found.pages, copies=found.copies)


def sheets_part_way(done: int, layout: Layout) -> int | None:
    """For a job on two sides that has not gone out in full."""
    ticket, length = layout.ticket, layout.impressions_sent
    if ticket.banners or not layout.copies:
        return None
    sizes = _sizes(None if sending.has_more(layout, length) else length, layout)
    if layout.is_one_copy or (sizes and not any(size % 2 for size in sizes)):
        return two_sided(done)
    if not sizes or done > sum(sizes) * layout.copies:
        return None
    reached = _reach(done, sizes, layout, order.of(layout))
    return reached.total(lambda document, impressions: two_sided(impressions)) if reached else None


def k_octets_sent(run: Event | None, layout: Layout) -> int | None:
    """For a job that has started."""
    size = layout.ticket.k_octets
    if layout.in_full or (run and run.input_ended and not run.terminated):
        return size
    # Only an unfiltered job's octets can be compared with its size.
    if run and run.file_octets != events.ABSENT and run.octets_sent and size:
        return min(-(-run.octets_sent // 1024), size)
    return None


def position(
    completed: int, documents: Sequence[int], copies: int, collation: Collation, sides: int = 1
) -> Position | None:
    """`documents` holds the impressions in one copy of each."""
    if completed == 0:
        return Position(0, 0, 0)
    if completed > sum(documents) * copies:
        return None
    before = completed - 1
    if collation == Collation.collatedDocuments:
        copy, before = divmod(before, sum(documents))
        document, impression = _locate(before, documents)
    else:
        document, before = _locate(before, [size * copies for size in documents])
        # All copies are made of this many impressions before any of the next.
        step = documents[document] if collation == Collation.uncollatedDocuments else sides
        steps, before = divmod(before, step * copies)
        copy, impression = divmod(before, min(step, documents[document] - steps * step))
        impression += steps * step
    return Position(impression + 1, copy + 1, document + 1)


class _Reached(NamedTuple):
    """A position, with all that is needed to say what lies before it."""

    at: Position
    sizes: Sizes
    copies: int
    collation: Collation
    sides: int

    def total(self, amount: Callable[[int, int], int]) -> int:
        """Sums `amount`, given each copy's document and its impressions that are out."""
        at, document = self.at, self.at.document - 1
        whole = [amount(n, size) for n, size in enumerate(self.sizes)]
        own, size = amount(document, at.impressions_in_copy), self.sizes[document]
        if self.collation == Collation.collatedDocuments:
            return (at.copy - 1) * sum(whole) + sum(whole[:document]) + own
        step = size if self.collation == Collation.uncollatedDocuments else self.sides
        behind = (at.impressions_in_copy - 1) // step * step
        earlier_copies = (at.copy - 1) * amount(document, min(behind + step, size))
        later_copies = (self.copies - at.copy) * amount(document, behind)
        return self.copies * sum(whole[:document]) + earlier_copies + own + later_copies


def _reach(done: int, sizes: Sizes, layout: Layout, collation: Collation | None) -> _Reached | None:
    copies, sides = layout.copies or 1, layout.sides
    if copies == 1 or done == sum(sizes) * copies:
        collation = Collation.uncollatedDocuments  # every order gives the same
    if not collation or (collation == Collation.uncollatedSheets and not sides):
        return None
    at = position(done, sizes, copies, collation, sides or 1)
    return _Reached(at, sizes, copies, collation, sides or 1) if at else None


def _at(
    done: int, sizes: Sizes, layout: Layout, collation: Collation | None, pages: Sizes | None
) -> Progress:
    if not (reached := _reach(done, sizes, layout, collation)):
        return Progress()

    def pages_in(document: int, impressions: int) -> int:
        return min(impressions * (layout.ticket.number_up or 1), pages[document]) if pages else 0

    at, is_end = reached.at, done == sum(sizes) * reached.copies
    has_pages = pages is not None and (is_end or not _may_begin_with_gaps(sizes, layout, pages))
    return Progress(
        at,
        _sheets_in_copy(at.impressions_in_copy, sizes, layout),
        pages_in(at.document - 1, at.impressions_in_copy) if has_pages else None,
        reached.total(pages_in) if has_pages else None,
        reached.total(lambda document, impressions: impressions == sizes[document]),
    )


def _may_begin_with_gaps(sizes: Sizes, layout: Layout, pages: Sizes) -> bool:
    """In reverse order, a blank back or a side that is not full comes first."""
    ticket, settings = layout.ticket, layout.settings
    reverse = (not settings or settings.may_reverse) if ticket.reverse is None else ticket.reverse
    return reverse and pages != tuple(size * (ticket.number_up or 1) for size in sizes)


def _sheets_in_copy(impressions: int, sizes: Sizes, layout: Layout) -> int | None:
    if impressions == 1 or layout.sides == 1:
        return impressions
    # A document can leave a back blank in its middle, and only the data's sheets show that.
    sheets = sum(map(two_sided, sizes)) * (layout.copies or 1)
    in_data = layout.sheets_sent
    is_regular = in_data is None or in_data - (layout.ticket.banners or 0) == sheets
    return two_sided(impressions) if layout.sides == 2 and is_regular else None


def _copies_sent(length: int | None, layout: Layout) -> int | None:
    """Of a job that went out in full. Some drivers drop the copies."""
    sizes, copies = _sizes_in_documents(layout), layout.copies
    has_each = layout.raw and layout.documents and all(each.copies for each in layout.documents)
    if (layout.has_irregular_copies and not has_each) or (
        quirks.loses_copies(layout) and not length
    ):
        return None
    if not (length and sizes and copies) or length >= sum(sizes) * copies:
        return document_copies(layout.ticket.copies, layout)
    made = _divided(length - (layout.ticket.banners or 0), sum(sizes))
    return made and made * len(sizes)


def _sizes(length: int | None, layout: Layout) -> Sizes | None:
    """The impressions in one copy of each document, with the blank back that a filter may add."""
    plain, copies, banners = _sizes_in_documents(layout), layout.copies, layout.ticket.banners or 0
    if not plain or not copies:
        return _sizes_in_data(length, layout)
    may_pad = layout.may_have_blank_backs and not layout.raw
    possible = {plain, tuple(size + size % 2 * may_pad for size in plain)}
    if length:
        of_banners = (banners, banners * (1 + layout.may_have_blank_backs))
        possible = {each for each in possible if length - sum(each) * copies in of_banners}
    return common(possible)


def _sizes_in_documents(layout: Layout) -> Sizes | None:
    if not layout.raw_reading or not layout.raw_reading.copies:
        return layout.per_document
    return tuple(each.pages or 0 for each in layout.documents)


def _sizes_in_data(length: int | None, layout: Layout) -> Sizes | None:
    ticket, sent, copies = layout.ticket, layout.sent, layout.copies
    if not length or not copies or ticket.banners or layout.has_irregular_copies:
        return None
    parts: Sizes = (length,)
    if ticket.documents != 1:
        parts = tuple(part * (layout.repeats or 0) for part in sent.parts) if sent else ()
    fits = len(parts) == ticket.documents and sum(parts) == length
    return (
        tuple(part // copies for part in parts)
        if fits and not any(p % copies for p in parts)
        else None
    )


def _locate(offset: int, sizes: Sequence[int]) -> tuple[int, int]:
    part = 0
    while offset >= sizes[part]:
        offset -= sizes[part]
        part += 1
    return part, offset


def two_sided(impressions: int) -> int:
    """The sheets that they take."""
    return -(-impressions // 2)


def _divided(length: int | None, copies: int | None) -> int | None:
    return length // copies if length and copies and not length % copies else None
