"""What we want to learn of a printing from its documents and from its printer."""

from typing import NamedTuple

from proxy_agent.common.names import queue_key
from proxy_agent.common.rfc2707 import State
from proxy_agent.jobs import paper
from proxy_agent.jobs.context import (
    Context,
    followed_id,
    settings_ahead,
)
from proxy_agent.jobs.facts import Facts
from proxy_agent.jobs.identity import Printing


class ToRead(NamedTuple):
    """A job whose documents are to be fetched, to be counted or to be scanned for their headers."""

    key: str
    job_id: int
    # With banners.
    files: int
    # It has started, so its record will wait for this.
    urgent: bool


class Follow(NamedTuple):
    """A job to look for in its printer's Job MIB."""

    printer: str
    key: str
    printing: int
    submission_id: str
    # The job set and index there of an earlier attempt, which has the same ID.
    stale: tuple[int, int] | None


def to_read(printing: Printing, context: Context) -> ToRead | None:
    ticket, attempt, end = printing.ticket, printing.attempt, printing.end
    is_needed = printing.documents is None and (not end or end.state == State.completed)
    if not (is_needed and _can_fetch(printing, context)):
        return None
    possible = [attempt.settings] if attempt else settings_ahead(context)
    if not any(paper.is_worth_reading(ticket, each) for each in possible):
        return None
    return ToRead(printing.key, printing.job_id, ticket.files, attempt is not None)


def to_scan(printing: Printing, facts: Facts, context: Context) -> ToRead | None:
    """Any document may have a client's ID in it, whatever cupsd calls its format."""
    ticket = printing.ticket
    is_scanned = facts.headers is not None and facts.headers.files == ticket.files
    if is_scanned or not ticket.documents or not _can_fetch(printing, context):
        return None
    return ToRead(printing.key, printing.job_id, ticket.files, urgent=False)


def _can_fetch(printing: Printing, context: Context) -> bool:
    # Only cupsd's own ticket, which has a priority, tells how many documents there are.
    return bool(printing.ticket.priority) and not printing.gone and not context.spooler_down


def to_follow(printing: Printing, facts: Facts, context: Context) -> Follow | None:
    if not (submission_id := followed_id(printing, context)):
        return None
    own = {run.run for run in printing.attempts[-1].runs}
    earlier = [each for each in facts.in_printer if each.run not in own]
    latest = max(earlier, key=lambda each: each.number, default=None)
    stale = (latest.status.job_set, latest.status.index) if latest else None
    return Follow(queue_key(printing.printer), printing.key, printing.number, submission_id, stale)
