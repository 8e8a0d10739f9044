"""All that is kept of a job: its mark, its latest printing, and that printing's attempts."""

from msgspec.structs import replace

from cups_backend.formats.events import Event
from proxy_agent.jobs import attempts
from proxy_agent.jobs.model import Frozen, Job, Reading, Ticket
from proxy_agent.jobs.observations import DeviceJob, DeviceStatus, SpoolerStatus
from proxy_agent.jobs.queues import Settings
from proxy_agent.jobs.runs import without_texts

Place = tuple[int, int]


class Mark(Frozen, frozen=True):
    """What tells one use of a job id from the next. An observation may give only a part."""

    job_id: int
    created: float | None = None
    uuid: str | None = None
    # A time at which the job had this id.
    seen: float = 0.0


class Attempt(Frozen, frozen=True):
    """One start of a job by cupsd."""

    # In cupsd's whole seconds.
    began: float
    printer: str | None = None
    # A notice comes some time after the start that it tells of, which was no sooner than this.
    earliest: float | None = None
    # As they then were; None if they have changed since, or the queue is gone.
    settings: Settings | None = None
    # The ticket has the options that it began with.
    has_options: bool = False
    # cupsd has told of it. Otherwise only the backend has.
    announced: bool = False
    # The latest event of each run of the backend. A PPD can ask for one run for each file.
    runs: tuple[Event, ...] = ()
    # CUPS's running total of impressions.
    total_before: int | None = None
    total_after: int | None = None
    # cupsd stopped the job after it, so the backend's exit status of 0 did not mean success.
    failed: bool = False
    # cupsd broke it off while the backend was still connecting.
    unconnected: bool = False
    device: DeviceStatus | None = None

    @property
    def run(self) -> Event | None:
        return self.runs[-1] if self.runs else None


class Printing(Frozen, frozen=True):
    """From a job's arrival or restart to its end: one record in the ledger."""

    number: int = 1
    attempts: tuple[Attempt, ...] = ()
    # There were more attempts than are kept, and one that is not may have used paper.
    overflowed: bool = False
    # cupsd's last word, and whether some of its words before that were lost.
    spooler: SpoolerStatus | None = None
    unwatched: bool = False
    holding: bool = False
    held_at: float | None = None
    # Set once, and then the answer for good.
    final: Job | None = None
    ended_at: float | None = None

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
    def ending(self) -> SpoolerStatus | None:
        """cupsd's word, if that is a final one."""
        return self.spooler if self.spooler and self.spooler.state.is_final else None


class Earlier(Frozen, frozen=True):
    """What is left of the printings before this one."""

    # The start of their last attempt, and of their last run.
    began: float = 0.0
    run_started: float = 0.0
    # The printer may still list their job under the same ID.
    device_job: Place | None = None


class Mirrored(Frozen, frozen=True):
    """A job of a printer's own."""

    # None once it has left our MIB, and for a job of ours.
    job: DeviceJob | None
    finished: bool
    # Digests of what tells it from a later job with its index.
    traits: tuple[str | None, ...]
    ours: bool = False
    # As far as we have seen, it came after this time.
    since: float | None = None


class Timers(Frozen, frozen=True):
    """Steady times. They are not stored: after a restart every wait begins again."""

    run_seen: float = 0.0
    input_ended: float = 0.0
    spooler_asked: float = 0.0
    spooler_ended: float | None = None
    device_heard: float | None = None


class Record(Frozen, frozen=True):
    key: str
    mark: Mark
    job_set: str
    ticket: Ticket = Ticket()
    # None until they have been asked for.
    documents: tuple[Reading, ...] | None = None
    printing: Printing = Printing()
    earlier: Earlier = Earlier()
    # Runs, oldest first, that wait for cupsd's word to show which printing they are part of.
    unplaced: tuple[Event, ...] = ()
    # The order of the last notice that has been applied.
    heard: tuple[float, int] = (0.0, 0)
    # CUPS's running total when it last spoke.
    total: int | None = 0
    # When cupsd, or the mirrored printer, was found not to have the job any more.
    gone_at: float | None = None
    mirror: Mirrored | None = None
    timers: Timers = Timers()
    listed: bool = True
    # Its owner has been forgotten, and whatever is heard of it later is kept without them.
    anonymous: bool = False

    @property
    def job_id(self) -> int:
        return self.mark.job_id

    @property
    def is_open(self) -> bool:
        return not self.printing.final or bool(self.unplaced)


def with_printing(record: Record, **changes: object) -> Record:
    return replace(record, printing=replace(record.printing, **changes))


def with_attempt(record: Record, position: int = -1, **changes: object) -> Record:
    attempts = list(record.printing.attempts)
    attempts[position] = replace(attempts[position], **changes)
    return with_printing(record, attempts=tuple(attempts))


def with_timers(record: Record, **times: float | None) -> Record:
    return replace(record, timers=replace(record.timers, **times))


def without_details(record: Record, final: Job) -> Record:
    """Enough to tell a late observation from a reprint, and nothing that a user wrote."""
    printing = record.printing
    attempts = tuple(
        replace(
            attempt,
            runs=tuple(map(without_texts, attempt.runs[-1:])),
            device=attempt.device and replace(attempt.device, message=None),
        )
        for attempt in printing.attempts[-1:]
    )
    outline = Job(final.key, final.printing, final.job_set, final.index, final.state)
    return replace(
        record,
        listed=False,
        documents=None,
        ticket=Ticket(created_at=record.ticket.created_at, halved=record.ticket.halved),
        printing=replace(
            printing,
            attempts=attempts,
            spooler=printing.spooler and replace(printing.spooler, message=None),
            final=replace(outline, completed_at=final.completed_at),
        ),
        mirror=record.mirror and replace(record.mirror, job=None),
        # A reprint's runs may be waiting, and these times tell an answer from before them.
        timers=Timers(record.timers.run_seen, record.timers.input_ended),
    )


def offered_ids(record: Record) -> list[str]:
    """The submission IDs that the client sent, valid or not, each once."""
    run = record.printing.run
    offered = (record.ticket.submission_id, *(run.client_ids if run else ()))
    return [text for text in dict.fromkeys(offered) if text is not None]


def printer_name(record: Record) -> str:
    """The queue that does the printing: for a class's job, the member once it has one."""
    attempt, spooler = record.printing.attempt, record.printing.spooler
    if record.mirror and record.mirror.job:
        return record.mirror.job.printer
    if attempt and attempt.run and attempt.run.printer_class == record.job_set:
        return attempt.run.printer
    return (spooler.member if spooler else None) or record.job_set


def used_no_paper(attempt: Attempt) -> bool:
    return attempts.used_no_paper(_plain(attempt))


def weighed(printing: Printing) -> list[attempts.Attempt]:
    """The attempts that count. The wrapper writes an event before it starts the real backend."""
    wrapped = {each.run.printer for each in printing.attempts if each.run}
    earlier = [each for each in printing.attempts[:-1] if each.runs or each.printer not in wrapped]
    return [_plain(each) for each in (*earlier, *printing.attempts[-1:])]


def _plain(attempt: Attempt) -> attempts.Attempt:
    before, after = attempt.total_before, attempt.total_after
    added = None if before is None or after is None else max(after - before, 0)
    return attempts.Attempt(
        attempt.began,
        attempt.printer,
        attempt.settings,
        attempt.runs,
        added,
        attempt.unconnected,
        device=attempt.device,
    )
