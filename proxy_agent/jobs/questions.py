"""What we want to learn of a printing from its documents and from its printer."""

from typing import NamedTuple

from proxy_agent.common.names import queue_key
from proxy_agent.common.rfc2707 import State
from proxy_agent.jobs import paper, status
from proxy_agent.jobs.facts import Facts
from proxy_agent.jobs.identity import Printing


class ToRead(NamedTuple):
    """A job whose documents are to be fetched and counted."""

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


def to_read(printing: Printing, context: status.Context) -> ToRead | None:
    ticket, attempt, end = printing.ticket, printing.attempt, printing.end
    settings = attempt.settings if attempt else status.settings_ahead(context)
    is_needed = printing.documents is None and (not end or end.state == State.completed)
    # Only cupsd's own ticket, which has a priority, tells how many documents there are.
    can_have = ticket.priority and not printing.gone and not context.spooler_down
    if not (is_needed and can_have and paper.is_worth_reading(ticket, settings)):
        return None
    return ToRead(printing.key, printing.job_id, ticket.files, attempt is not None)


def to_follow(printing: Printing, facts: Facts, context: status.Context) -> Follow | None:
    if not (submission_id := status.followed_id(printing, context)):
        return None
    own = {run.run for run in printing.attempts[-1].runs}
    earlier = [each for each in facts.in_printer if each.run not in own]
    latest = max(earlier, key=lambda each: each.number, default=None)
    stale = (latest.status.job_set, latest.status.index) if latest else None
    return Follow(queue_key(printing.printer), printing.key, printing.number, submission_id, stale)
