"""What a printing's state depends on beside its facts: the time, its queue, what we await."""

from typing import NamedTuple

from cups_backend.formats import events, submission_id
from proxy_agent.jobs.identity import Printing
from proxy_agent.jobs.observations import Now
from proxy_agent.jobs.queues import Queue, Settings

# Seconds for the backend to say whether the printer is asked. Until then, pages are only filtered.
FIRST_NEWS = 3.0


class Context(NamedTuple):
    now: Now
    # The queue or class that was printed to, and the printer that does the printing.
    queue: Queue | None = None
    printer: Queue | None = None
    members: tuple[Queue, ...] = ()
    spooler_down: bool = False
    # Seconds of silence to allow the printer's Job MIB; None if we do not read it.
    device_timeout: float | None = None
    # A reprint has begun, so nothing more will be learned of this printing.
    closing: bool = False
    # We have asked for its documents to be counted, and to be scanned for their headers.
    reading: bool = False
    scanning: bool = False
    # Steady times: since when cupsd has been done with it, and when its printer last spoke of it.
    spooler_ended: float | None = None
    device_heard: float | None = None
    # cupsd has listed its queues, so one that is missing has been deleted.
    queues_listed: bool = True


def followed_id(printing: Printing, context: Context) -> str | None:
    """The ID under which to look for this job in its printer, if we are to."""
    run = printing.run
    if context.device_timeout is None or not run:
        return None
    if run.device_state in events.FINAL_STATES or printing.hold:
        return None
    return run.stamp or next(filter(submission_id.is_valid, run.client_ids), None)


def settings_ahead(context: Context) -> list[Settings | None]:
    """For a job that waits: those of each printer that may take it."""
    settings = dict.fromkeys(each.settings for each in printers_of(context.queue, context))
    return list(settings or [None])


def printers_of(queue: Queue | None, context: Context) -> tuple[Queue, ...]:
    """The queue itself, or the members of the job's class."""
    return () if not queue else context.members if queue.members else (queue,)


def wait_for_first_news(printing: Printing, context: Context) -> float:
    """The seconds that are left of it."""
    attempt = printing.attempt
    if not attempt or not (context.printer and context.printer.wrapped):
        return 0
    if any(run.kind != events.STARTED for run in attempt.runs):
        return 0
    left = attempt.began + FIRST_NEWS - context.now.wall
    return left if 0 < left <= FIRST_NEWS else 0
