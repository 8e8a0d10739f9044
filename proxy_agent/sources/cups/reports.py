"""What the thread that follows cupsd reports. `job_facts` turns these into a job's facts."""

from typing import NamedTuple

from proxy_agent.common.rfc2707 import State
from proxy_agent.jobs.model import Frozen, Ticket


class Notification(Frozen, frozen=True):
    """cupsd tells of a change to a job. It gives the job's id, but not its time of creation."""

    time: float
    sequence: int
    state: State
    queue: str | None = None
    name: str | None = None
    reasons: tuple[str, ...] = ()
    # CUPS's running total, halved if the job is two-sided.
    sheets: int | None = None
    # The job has just been created.
    arrival: bool = False
    # cupsd has started the job, or its next file.
    start: bool = False
    # The job is being dropped. cupsd then calls it canceled, even if it ended long ago.
    purge: bool = False
    # Who canceled or purged it, where cupsd names them.
    canceled_by: str | None = None
    # Its hold has changed. True if job-hold-until does not show how.
    hides_period: bool | None = None
    # The backend had yet to reach the printer; or it had sent the last byte to a sound printer.
    connecting: bool = False
    all_sent: bool = False
    # Notifications of this job may have been lost just before this one.
    after_loss: bool = False

    @property
    def order(self) -> tuple[float, int]:
        return self.time, self.sequence


class SpoolerStatus(Frozen, frozen=True):
    """The attributes that say how far a job has come."""

    state: State
    reasons: tuple[str, ...] = ()
    message: str | None = None
    member: str | None = None
    # CUPS's running total, over all attempts and printings.
    impressions: int | None = None
    processing_at: float | None = None
    completed_at: float | None = None


class SpooledJob(Frozen, frozen=True):
    """A job's attributes, which are newer than all of `notifications` and older than any other."""

    job_id: int
    queue: str
    ticket: Ticket
    status: SpoolerStatus
    # The steady time just before cupsd was asked.
    asked: float = 0.0
    notifications: tuple[Notification, ...] = ()


class ForgottenJob(Frozen, frozen=True):
    """cupsd has no job of this id."""

    job_id: int
    asked: float = 0.0
    notifications: tuple[Notification, ...] = ()
    # It does still hold the id, for a job that it neither lists nor will ever print.
    lingers: bool = False


class OldNotifications(Frozen, frozen=True):
    """Read before we lost touch with cupsd, which may since have given the id to another job."""

    job_id: int
    notifications: tuple[Notification, ...]


class History(Frozen, frozen=True):
    """The ids of all the jobs that cupsd has."""

    job_ids: frozenset[int]


class Progress(NamedTuple):
    """How far we had followed cupsd when we last ran."""

    # By id, when each finished job was created and completed. These need no second look.
    finished: dict[int, tuple[int, int]]
    last_notification: tuple[float, int]


JobReport = SpooledJob | ForgottenJob | OldNotifications
