"""What only a job's attributes say, and no notification: its ticket, its hold, its message."""

from msgspec.structs import replace

from proxy_agent.common.rfc2707 import State
from proxy_agent.jobs import tickets
from proxy_agent.jobs.facts import Facts, Start, Status
from proxy_agent.jobs.model import Ticket
from proxy_agent.jobs.queues import Queue
from proxy_agent.sources.cups import messages

# A backend that has been connecting for this many seconds is not about to reach its printer.
_CONNECTING_SECONDS = 2


def with_what_cups_forgets(new: Ticket, old: Ticket) -> Ticket:
    """cupsd says less of a job once it has deleted its files."""
    if (old.documents or 0) > (new.documents or 0):
        new = replace(new, documents=None, document_names=None, file_names=None, formats=None)
    if old.k_octets and not new.k_octets:
        new = replace(new, k_octets=None)
    return new.over(old)


def ticket_in_force(ticket: Ticket, facts: Facts, state: State) -> tuple[Ticket, int]:
    """With the number of the start that it is for, or 0 if the job is waiting."""
    start = next((each.number for each in reversed(facts.changes) if isinstance(each, Start)), 0)
    # Options that are changed while a job prints come too late for that attempt.
    if start and facts.request and facts.request.start == start and state >= State.processing:
        return tickets.as_printed(ticket, facts.request.ticket), start
    return ticket, start if state == State.processing else 0


def with_hold(status: Status, held_since: float) -> Status:
    """`held_since` is the time to give a hold that is new."""
    # Every job from lp is held while its data arrives, which is no hold worth recording.
    is_held = status.state == State.pendingHeld and "job-incoming" not in status.reasons
    is_new = is_held and not status.holding
    return replace(status, holding=True, held_at=held_since) if is_new else status


def with_connection(status: Status, ticket: Ticket, queue: Queue | None, now: float) -> Status:
    """On an unwrapped queue, only the backend's message says that nothing has been sent."""
    message, passes = status.message or "", (ticket.copies or 1) * ticket.files
    # Between the copies or the files of a job, some backends connect again.
    may_have_sent = passes > 1 and (not queue or queue.reconnects)
    if status.state != State.processing or may_have_sent or not messages.is_connecting(message):
        return replace(status, unreachable_at=None)
    since = now if messages.has_failed(message) else now + _CONNECTING_SECONDS
    return replace(status, unreachable_at=min(since, status.unreachable_at or since))
