"""A job's printings, as a pure function of its facts.

A printing lasts from a job's arrival or restart to its end, and is one record in the ledger. Each
step of the job's timeline either begins the next printing or belongs to the present one:

    this step               begins the next printing after           or else it
    an attempt              a delivered attempt, an end or a record  is a retry
    the job waits again     a delivered attempt, an end or a record  changes nothing
    cupsd ends the job      an end                                   ends this printing

A job that cupsd no longer has is recorded, so "a record" covers that too.
"""

from collections.abc import Callable

from msgspec import Struct

from cups_backend.formats import events
from cups_backend.formats.events import Event
from proxy_agent.common.rfc2707 import State
from proxy_agent.jobs import tickets, timeline
from proxy_agent.jobs.attempts import Attempt
from proxy_agent.jobs.facts import End, Facts, Recorded, Status, Wait
from proxy_agent.jobs.model import Job, Reading, Ticket
from proxy_agent.jobs.observations import DeviceStatus, Header
from proxy_agent.jobs.printer_holds import Hold
from proxy_agent.jobs.record import Record


class Printing(Struct, gc=False):
    """Made afresh from the facts whenever one is added, and never stored."""

    number: int = 1
    key: str = ""
    job_id: int = 0
    # Its owner has been forgotten.
    anonymous: bool = False
    attempts: tuple[Attempt, ...] = ()
    end: End | None = None
    recorded: Recorded | None = None
    # The number of the last of cupsd's changes that belongs to it.
    last_change: int = 0
    # The queue or class that it is in, and the queue that does the printing.
    job_set: str = ""
    printer: str = ""
    ticket: Ticket = Ticket()
    # None until they have been read.
    documents: tuple[Reading, ...] | None = None
    header: Header = Header()
    # An attempt that may have used paper is no longer kept.
    overflowed: bool = False
    # These three are known only of the last printing, once cupsd's facts cover its runs.
    status: Status | None = None
    gone: bool = False
    filters_done: bool = False

    @property
    def attempt(self) -> Attempt | None:
        return self.attempts[-1] if self.attempts else None

    @property
    def run(self) -> Event | None:
        return self.attempts[-1].run if self.attempts else None

    @property
    def device(self) -> DeviceStatus | None:
        return self.attempts[-1].device if self.attempts else None

    @property
    def hold(self) -> Hold | None:
        """Its jobs in the IPP printer that held them, if we follow them there."""
        return self.attempts[-1].followed_hold if self.attempts else None

    @property
    def delivered(self) -> bool:
        return bool(self.attempts) and self.attempts[-1].delivered


BEGINS_THE_NEXT_PRINTING: dict[type, Callable[[Printing], object]] = {
    Attempt: lambda present: present.delivered or present.end or present.recorded,
    Wait: lambda present: present.delivered or present.end or present.recorded,
    End: lambda present: present.end,
    Recorded: lambda present: False,
}


def printings(record: Record) -> list[Printing]:
    """From the last one that has been recorded."""
    facts, found = record.facts, [Printing()]
    for step in timeline.steps(facts):
        if BEGINS_THE_NEXT_PRINTING[type(step)](found[-1]):
            found.append(Printing(found[-1].number + 1))
        present = found[-1]
        if isinstance(step, Recorded):
            present.number, present.recorded, found = step.number, step, [present]
        elif isinstance(step, Attempt):
            present.attempts += (step,)
            present.last_change = max(present.last_change, step.start)
        else:
            present.last_change = step.number
            # A purge does not cancel what has been delivered. The job is then gone, which ends it.
            if isinstance(step, End) and not (step.purge and present.delivered):
                present.end = step
    if facts.is_current:
        _add_cupsds_latest(found[-1], facts)
    for printing in found:
        printing.key, printing.job_id = record.key, record.job_id
        printing.anonymous = record.anonymous
        _add_particulars(printing, facts, record.job_set)
    return found


def belongs_in_ledger(printing: Printing, job: Job) -> bool:
    """A reprint does only if it may have sent something: after a crash, cupsd restarts jobs whose
    files are gone."""
    if printing.number == 1:
        return True
    if runs := [run for attempt in printing.attempts for run in attempt.runs]:
        return any(
            run.octets_sent or run.file_octets != events.ABSENT or run.kind != events.FINISHED
            for run in runs
        )
    return any(job.state == State.completed or not each.wrapped for each in printing.attempts)


def _add_cupsds_latest(printing: Printing, facts: Facts) -> None:
    run, last = printing.run, facts.changes[-1] if facts.changes else None
    printing.status, printing.gone = facts.status, facts.gone_at is not None
    printing.filters_done = bool(
        run and not run.terminated and facts.asked and facts.asked.input_ended
    )
    # cupsd says that the job is over, so this is its end even where the clock says otherwise.
    if isinstance(last, End) and not last.purge and not printing.end and printing.attempts:
        printing.end = last


def _add_particulars(printing: Printing, facts: Facts, job_set: str) -> None:
    if any(attempt.runs for attempt in printing.attempts):
        # The wrapper writes an event before it starts the real backend, so a start without one
        # sent nothing. Where the wrapper has written none at all, it may be unable to.
        earlier = (each for each in printing.attempts[:-1] if each.runs or not each.wrapped)
        printing.attempts = (*earlier, printing.attempts[-1])
    run = next((each.runs[0] for each in reversed(printing.attempts) if each.runs), None)
    printing.ticket = facts.request.ticket if facts.request else printing.ticket
    if run:
        printing.ticket = printing.ticket.over(tickets.from_event(run))
    if facts.documents and facts.documents.files == printing.ticket.files:
        printing.documents = facts.documents.readings
    printing.header = facts.headers.header if facts.headers else printing.header
    printing.overflowed = facts.overflow is not None and facts.overflow.number == printing.number

    by_cupsd, run = printing.status or printing.end, printing.run
    by_wrapper = run and (run.printer_class or run.printer)
    printing.job_set = by_cupsd.queue if by_cupsd else by_wrapper or job_set
    if run and run.printer_class == printing.job_set:
        printing.printer = run.printer
    else:
        printing.printer = (by_cupsd and by_cupsd.member) or printing.job_set
