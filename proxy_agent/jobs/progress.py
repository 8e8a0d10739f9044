"""How long one copy of a job is, and how far printing has come (RFC 2707 §3.4).

`length` is the impressions of the whole job, and `done` those that are known to be on paper.
"""

from collections.abc import Sequence

from cups_backend.formats import events
from cups_backend.formats.events import Event
from proxy_agent.common.rfc2707 import Collation
from proxy_agent.jobs.model import Position
from proxy_agent.jobs.paper import Layout


def impressions_per_copy(length: int | None, layout: Layout) -> int | None:
    """A banner is no part of a copy."""
    banners, sent, read = layout.ticket.banners, layout.sent, layout.documents_read
    if layout.per_document:
        return sum(layout.per_document)
    if layout.raw and read and not read.doubt and layout.repeats:
        return read.pages
    if not banners:
        return _divided(length, layout.copies)
    # A banner can be taken off only if the data shows that it is one page.
    if length and sent and layout.sides == 1 and sent.parts.count(1) >= banners:
        return _divided(length - banners, layout.copies)
    return None


def copies_done(done: int | None, length: int | None, layout: Layout) -> int | None:
    if layout.in_full:
        return layout.copies
    if not done:
        return done
    per_copy = _copy_on_paper(length, layout)
    if per_copy and layout.ticket.collation == Collation.collatedDocuments:
        return min(done // per_copy, layout.ticket.copies or 1)
    return None


def k_octets_sent(run: Event | None, layout: Layout) -> int | None:
    """For a job that has started."""
    size = layout.ticket.k_octets
    if layout.in_full or (run and run.input_ended and not run.terminated):
        return size
    # Only an unfiltered job's octets can be compared with its size.
    if run and run.file_octets != events.ABSENT and run.octets_sent and size:
        return min(-(-run.octets_sent // 1024), size)
    return None


def position_in_job(done: int | None, length: int | None, layout: Layout) -> Position | None:
    ticket = layout.ticket
    # CUPS does not say where one document ends and the next begins.
    if done is None or ticket.banners or ticket.documents != 1 or not ticket.copies:
        return None
    if ticket.copies == 1:
        return position(done, [done], 1, Collation.collatedDocuments)
    # Not for uncollatedDocuments: CUPS's filters take that IPP keyword to mean uncollated sheets.
    is_order_known = ticket.collation == Collation.collatedDocuments or (
        ticket.collation == Collation.uncollatedSheets and layout.sides == 1
    )
    per_copy = _copy_on_paper(length, layout)
    if per_copy and ticket.collation and is_order_known:
        return position(done, [per_copy], ticket.copies, ticket.collation)
    return None


def position(
    completed: int, documents: Sequence[int], copies: int, collation: Collation
) -> Position | None:
    """For one-sided printing. `documents` holds the impressions in one copy of each."""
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
        if collation == Collation.uncollatedDocuments:
            copy, impression = divmod(before, documents[document])
        else:
            impression, copy = divmod(before, copies)
    return Position(impression + 1, copy + 1, document + 1)


def _locate(offset: int, sizes: Sequence[int]) -> tuple[int, int]:
    part = 0
    while offset >= sizes[part]:
        offset -= sizes[part]
        part += 1
    return part, offset


def _copy_on_paper(length: int | None, layout: Layout) -> int | None:
    """The impressions of one copy, with the blank back that a driver may add."""
    return None if layout.ticket.banners else _divided(length, layout.copies)


def _divided(length: int | None, copies: int | None) -> int | None:
    return length // copies if length and copies and not length % copies else None
