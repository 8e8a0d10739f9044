"""All that the sources have said about one life of a job."""

from msgspec.structs import replace

from cups_backend.formats import events
from cups_backend.formats.events import Event
from proxy_agent.jobs.model import Frozen, Job, Ticket
from proxy_agent.jobs.observations import DeviceStatus, MirroredJob, SpoolerStatus
from proxy_agent.jobs.tickets import Attributes

_KEPT_OF_A_RUN = (
    "kind",
    "run",
    "run_started",
    "sequence",
    "time",
    "job_id",
    "printer",
    "exit_status",
    "terminated",
)


class RunNote(Frozen, frozen=True):
    """What matters about a run of the backend once another has taken its place."""

    id: str
    began: float
    delivered: bool
    impressions: int | None = None
    sheets: int | None = None


class Timers(Frozen, frozen=True):
    """Steady times. They are not stored: after a restart every wait begins again."""

    life_began: float = 0.0
    input_ended: float = 0.0
    spooler_asked: float = 0.0
    spooler_ended: float | None = None
    device_heard: float | None = None


class Record(Frozen, frozen=True):
    key: str
    job_id: int
    job_set: str
    life: int = 1
    last_life_began: float = 0.0
    ticket: Ticket = Ticket()
    held_at: float | None = None

    spooler: SpoolerStatus | None = None
    # CUPS adds each attempt's pages to one total. This is the total before the present attempt,
    # and the start of the last attempt that it includes.
    baseline: int | None = 0
    baseline_after: float = 0.0
    attempts: tuple[float, ...] = ()

    run: Event | None = None
    earlier_runs: tuple[RunNote, ...] = ()
    # cupsd stopped the job after this run, so its exit status of 0 did not mean success.
    failed_run: str | None = None
    # Events from before this belong to an earlier life.
    runs_after: float = 0.0

    device: DeviceStatus | None = None
    # The printer may still list the last life's job under the same ID.
    stale_device_job: tuple[int, int] | None = None
    mirror: MirroredJob | None = None
    mirror_lost: bool = False

    timers: Timers = Timers()
    # Set once, and then the answer for good.
    final: Job | None = None
    ended_at: float | None = None
    listed: bool = True


def began(run: Event) -> float:
    """When cupsd started the attempt that this run belongs to, in cupsd's whole seconds."""
    return Attributes(run.options).number("time-at-processing") or int(run.run_started)


def delivered(run: Event) -> bool:
    """The backend sent everything and nobody interrupted it."""
    return run.kind == events.FINISHED and run.exit_status == 0 and not run.terminated


def known(count: int) -> int | None:
    return None if count == events.ABSENT else count


def without_details(record: Record, final: Job) -> Record:
    """Enough to tell a late observation from a reprint, without titles or a user's options."""
    run = None
    if record.run:
        kept = {name: getattr(record.run, name) for name in _KEPT_OF_A_RUN}
        run = Event(**kept, options={"time-at-processing": str(int(began(record.run)))})
    return replace(
        record,
        listed=False,
        ticket=Ticket(created_at=record.ticket.created_at),
        spooler=record.spooler and replace(record.spooler, message=None),
        run=run,
        timers=Timers(),
        final=Job(
            final.key,
            final.life,
            final.job_set,
            final.index,
            final.state,
            completed_at=final.completed_at,
        ),
    )


def offered_ids(record: Record) -> list[str]:
    """The submission IDs that the client sent, valid or not, each once."""
    offered = (record.ticket.submission_id, *(record.run.client_ids if record.run else ()))
    return [text for text in dict.fromkeys(offered) if text is not None]
