"""Whether a job's state and progress are its printer's own word, or only what was sent."""

from cups_backend.formats import events
from proxy_agent.common.rfc2707 import State
from proxy_agent.jobs.identity import Printing
from proxy_agent.jobs.model import Counts, Source, Ticket
from proxy_agent.jobs.witnesses import is_followed_whole


def is_confirmed(printing: Printing, state: State, counts: Counts, ticket: Ticket) -> bool:
    """A completed job needs the printer's word that it completed. Any other needs its count."""
    attempt, run, device = printing.attempt, printing.run, printing.device
    # Another CUPS server calls a job completed when it has sent it on.
    if not attempt or not run or run.relayed:
        return False
    if state != State.completed:
        return counts.impressions.source == Source.printer
    # The wrapper gives the state of a run's last job, though the printer may hold an earlier one.
    if all(each.device_state == events.COMPLETED and not each.device_jobs for each in attempt.runs):
        return True
    is_completed = device is not None and device.state == State.completed
    return is_completed and is_followed_whole(attempt, ticket)
