"""A printer's own jobs, as its Job MIB lists them and as we store them."""

from proxy_agent.common.names import queue_key
from proxy_agent.jobs.model import Frozen, Job, Ticket
from proxy_agent.jobs.observations import DeviceStatus

KEY_PREFIX = "device:"


class DeviceJob(Frozen, frozen=True):
    """A job in a printer that we mirror. It may be one of ours."""

    printer: str
    job_set: str
    ticket: Ticket
    status: DeviceStatus
    ids: tuple[str, ...] = ()
    # The printer's own figure, only ever compared: it tells a new job with an old index.
    submitted: str | None = None
    started_at: float | None = None
    completed_at: float | None = None


class DeviceListing(Frozen, frozen=True):
    """The job set and index of every job that a mirrored printer has."""

    printer: str
    places: frozenset[tuple[int, int]]
    # All of them are finished, and have been reported.
    idle: bool = False


class DeviceRecord(Frozen, frozen=True):
    """All that is stored of one index of a printer's. It is stored as JSON by field name."""

    key: str
    job_set: str
    index: int
    # Printers use their indexes again, and each use is the next number.
    printing: int = 1
    # As the printer last listed it. None once it has left our MIB, and for a job of ours.
    job: DeviceJob | None = None
    finished: bool = False
    # Digests of its time of submission, its owner and its IDs, which tell it from a later job.
    traits: tuple[str | None, ...] = (None, None, None)
    # It came through CUPS, and so has a record already.
    ours: bool = False
    # As far as we have seen, it came after this time.
    since: float | None = None
    # When the printer was found not to list it any more.
    gone_at: float | None = None
    # Set once, when it has ended.
    final: Job | None = None
    ended_at: float | None = None
    # It is in the MIB.
    listed: bool = True
    # Its owner has been forgotten, and whatever is heard of it later is kept without them.
    anonymous: bool = False


def key_prefix(printer: str) -> str:
    return f"{KEY_PREFIX}{queue_key(printer)}:"


def key_of(printer: str, job_set: int, index: int) -> str:
    return f"{key_prefix(printer)}{job_set}:{index}"
