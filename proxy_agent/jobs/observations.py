"""What the sources report. The backend's observation is `cups_backend.formats.events.Event`."""

from typing import NamedTuple

from cups_backend.formats.events import Event
from proxy_agent.common.rfc2707 import State
from proxy_agent.jobs.model import Frozen, Ticket


class Now(NamedTuple):
    wall: float
    # For waits: it does not jump, but means nothing to the next process.
    steady: float


class Queue(Frozen, frozen=True):
    name: str
    members: tuple[str, ...] = ()
    raw: bool = False
    default_sides: int | None = None
    stopped: bool = False
    reasons: tuple[str, ...] = ()


class Queues(Frozen, frozen=True):
    """With `complete`, any other queue has been deleted."""

    queues: tuple[Queue, ...]
    complete: bool = False


class SpoolerStatus(Frozen, frozen=True):
    """cupsd's word on a job. `state` is None if it forgot the job without giving an outcome."""

    state: State | None
    reasons: tuple[str, ...] = ()
    message: str | None = None
    member: str | None = None
    # CUPS's running total, over all attempts and restarts.
    impressions: int | None = None
    processing_at: float | None = None
    completed_at: float | None = None
    forgotten: bool = False


class SpooledJob(Frozen, frozen=True):
    key: str
    job_id: int
    queue: str
    ticket: Ticket
    status: SpoolerStatus
    # The steady time just before cupsd was asked.
    asked: float = 0.0


class Farewell(Frozen, frozen=True):
    """cupsd's notification that a job has finished."""

    state: State
    time: float
    queue: str | None = None
    name: str | None = None
    reasons: tuple[str, ...] = ()
    sheets: int | None = None


class ForgottenJob(Frozen, frozen=True):
    """cupsd has no job of this id."""

    job_id: int
    farewell: Farewell | None = None


class History(Frozen, frozen=True):
    """The ids of all the jobs that cupsd has."""

    job_ids: frozenset[int]


class DeviceStatus(Frozen, frozen=True):
    """A job's rows in the printer's own Job MIB."""

    job_set: int
    index: int
    state: State
    reasons: tuple[str, ...] = ()
    message: str | None = None
    impressions: int | None = None
    sheets: int | None = None
    impressions_per_copy: int | None = None
    k_octets: int | None = None


class FollowedJob(Frozen, frozen=True):
    """One of our jobs, found in its printer."""

    key: str
    life: int
    status: DeviceStatus


class MirroredJob(Frozen, frozen=True):
    """A printer's job that did not come through us."""

    key: str
    printer: str
    job_set: str
    ticket: Ticket
    status: DeviceStatus
    ids: tuple[str, ...] = ()
    # The printer's own figure, only ever compared: it tells a new job with an old index.
    submitted: str | None = None
    started_at: float | None = None
    completed_at: float | None = None


class MirrorLost(Frozen, frozen=True):
    """The printer no longer lists the job."""

    key: str


JobObservation = Event | SpooledJob | ForgottenJob | FollowedJob | MirroredJob | MirrorLost
Observation = JobObservation | Queues | History
