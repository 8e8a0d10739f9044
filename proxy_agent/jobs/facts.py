"""What the sources have said of one job, kept apart from what we make of it.

A fact is never edited. Where a source repeats itself, as with a run's events or cupsd's word on a
job's state, the later fact takes the earlier one's place. So `add` gives the same result for the
same facts, in any order and however often each comes.

These are stored as JSON by field name: give a new field a default, and migrate to rename one.
"""

from collections.abc import Iterator

from msgspec.structs import replace

from cups_backend.formats.events import Event
from proxy_agent.common.rfc2707 import State
from proxy_agent.jobs.model import Frozen, Job, Reading, Ticket
from proxy_agent.jobs.observations import DeviceStatus, Header
from proxy_agent.jobs.printer_holds import Hold
from proxy_agent.jobs.queues import Settings


class Numbered(Frozen, frozen=True, tag=str.lower, tag_field="fact"):
    # cupsd's facts about a job are numbered in cupsd's own order, which its times cannot give:
    # they are whole seconds. The other kinds say what their number is.
    number: int


class Request(Numbered, frozen=True):
    """The job's ticket, as cupsd gave it."""

    ticket: Ticket
    # The number of the start during which it was read. Later changes come too late for that one.
    start: int = 0


class Start(Numbered, frozen=True):
    """cupsd began an attempt."""

    time: float
    printer: str | None = None
    # Whether that queue was wrapped then, and its settings then. None if they are not known.
    wrapped: bool | None = None
    settings: Settings | None = None
    # CUPS's running total of impressions, which goes on over all attempts and printings.
    total: int | None = None
    # We only found it by asking, so `total` may lack the pages of attempts that we missed.
    inferred: bool = False
    # The total had risen since we last knew it, so there was an attempt that we never saw.
    follows_unseen: bool = False


class Wait(Numbered, frozen=True):
    """The job went back into the queue: cupsd broke an attempt off, or the job was restarted."""

    time: float
    state: State = State.pending
    total: int | None = None
    # The backend had not reached the printer.
    unconnected: bool = False
    # The job was held after the backend had sent the last byte, so the printer prints it anyway.
    sent_in_full: bool = False
    # We know that it broke an attempt off. Otherwise the job may have ended unheard, and restarted.
    interrupts: bool = False


class End(Numbered, frozen=True):
    """cupsd finished with the job."""

    time: float
    state: State
    queue: str
    # For a class's job, the printer that took it.
    member: str | None = None
    reasons: tuple[str, ...] = ()
    total: int | None = None
    unconnected: bool = False
    # We may have missed attempts before it.
    after_loss: bool = False
    # The job was dropped, which cupsd calls a cancel even if the job has printed.
    purge: bool = False


class Gone(Numbered, frozen=True):
    """cupsd was found not to have the job any more."""

    # None if the job has turned up again.
    time: float | None
    # cupsd has lost the job but still holds its id, so it may yet tell of it, as in a purge.
    lingers: bool = False


class Status(Numbered, frozen=True):
    """cupsd's latest word on the job's state."""

    state: State
    queue: str
    member: str | None = None
    reasons: tuple[str, ...] = ()
    message: str | None = None
    total: int | None = None
    processing_at: float | None = None
    completed_at: float | None = None
    # When this printing was last put on hold, and whether that hold still lasts.
    held_at: float | None = None
    holding: bool = False
    # The hold was changed in a way that leaves job-hold-until as it was.
    period_is_stale: bool = False
    # From when we may take it that this attempt's backend cannot reach the printer.
    unreachable_at: float | None = None


class Asked(Numbered, frozen=True):
    """cupsd was asked about the job after this run had begun, so its facts cover that run.

    Its number counts these facts.
    """

    run_started: float
    # The run's filters had written their last byte by then, so CUPS's total was complete.
    input_ended: bool = False


class Documents(Numbered, frozen=True):
    """The job's documents, without banners. Its number counts how often they have been read."""

    # How many files the job then had. More may have arrived since.
    files: int
    # Empty if they could not be had.
    readings: tuple[Reading, ...]


class Headers(Numbered, frozen=True):
    """What its documents say of the job. Its number counts how often they have been scanned."""

    files: int
    header: Header = Header()


class InPrinter(Numbered, frozen=True):
    """An attempt's job in the printer's own Job MIB. Its number counts the job's reports."""

    # The attempt's first run.
    run: str
    status: DeviceStatus


class Held(Numbered, frozen=True):
    """An attempt's jobs in the IPP printer that held them. Its number counts these facts."""

    # The attempt's first run.
    run: str
    hold: Hold


class Overflow(Numbered, frozen=True):
    """The printing of this number had more attempts or runs than are kept, so it has no count."""


class Recorded(Numbered, frozen=True):
    """The printing of this number has been settled for good, and so have all before it."""

    job: Job
    time: float
    # Its last run's start, and the number of its last Start, Wait or End. 0 if it has none.
    last_run: float = 0.0
    last_change: int = 0


Change = Start | Wait | End
FromCupsd = Request | Change | Gone | Status
AgentFact = FromCupsd | Asked | Documents | Headers | InPrinter | Held | Overflow | Recorded
Fact = Event | AgentFact


class Facts(Frozen, frozen=True):
    # The latest event of each run of the wrapper, oldest run first.
    runs: tuple[Event, ...] = ()
    changes: tuple[Change, ...] = ()
    in_printer: tuple[InPrinter, ...] = ()
    # Of each of these kinds, only the latest counts. The field is named after the kind.
    request: Request | None = None
    status: Status | None = None
    gone: Gone | None = None
    asked: Asked | None = None
    documents: Documents | None = None
    headers: Headers | None = None
    held: Held | None = None
    overflow: Overflow | None = None
    recorded: Recorded | None = None

    @property
    def gone_at(self) -> float | None:
        return self.gone.time if self.gone else None

    @property
    def id_freed_at(self) -> float | None:
        """From when its id can be another job's."""
        return None if self.gone and self.gone.lingers else self.gone_at

    @property
    def is_current(self) -> bool:
        """cupsd's facts cover every run, so an end among them is not an earlier printing's."""
        asked = self.asked.run_started if self.asked else 0.0
        recorded = self.recorded.last_run if self.recorded else 0.0
        return not self.runs or self.runs[-1].run_started <= max(asked, recorded)


def add(facts: Facts, *news: Fact) -> Facts:
    for fact in news:
        match fact:
            case Event():
                facts = replace(facts, runs=_with_event(facts.runs, fact))
            case Start() | Wait() | End():
                by_number = {each.number: each for each in (fact, *facts.changes)}
                facts = replace(facts, changes=tuple(by_number[n] for n in sorted(by_number)))
            case InPrinter():
                reports = sorted((*facts.in_printer, fact), key=lambda each: each.number)
                latest = {each.run: each for each in reports}
                facts = replace(facts, in_printer=tuple(latest[run] for run in sorted(latest)))
            case _:
                name = type(fact).__name__.lower()
                if not (old := getattr(facts, name)) or old.number < fact.number:
                    facts = replace(facts, **{name: fact})
    return facts


def listed(facts: Facts) -> Iterator[Fact]:
    """Adding these to no facts gives the same facts again."""
    yield from filter(None, (facts.request, facts.documents, facts.headers, facts.held))
    yield from (*facts.runs, *facts.in_printer, *facts.changes)
    yield from filter(None, (facts.status, facts.gone, facts.asked, facts.overflow, facts.recorded))


def _with_event(runs: tuple[Event, ...], event: Event) -> tuple[Event, ...]:
    for known in runs:
        if known.run == event.run:
            # The reading comes from another process, in an event of its own.
            latest = max(known, event, key=lambda each: each.sequence)
            event = latest.replace(reading=known.reading or event.reading)
    others = (each for each in runs if each.run != event.run)
    return tuple(sorted((*others, event), key=lambda each: (each.run_started, each.run)))
