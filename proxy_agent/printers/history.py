"""Finished jobs, as far as a printer's history and its speed need them."""

from typing import NamedTuple

from proxy_agent.common.rfc2707 import State
from proxy_agent.jobs.model import Job
from proxy_agent.printers.speed import Run

_LONGEST_MESSAGE = 1000


def failure_message(job: Job) -> str | None:
    """What CUPS or the printer last said of a job that did not end well."""
    is_good = job.state == State.completed and "jobCompletedWithErrors" not in job.reasons
    return None if is_good else "; ".join(job.messages)[:_LONGEST_MESSAGE] or None


class Finished(NamedTuple):
    job_set: str
    number: int
    # The member of a class that took it.
    device: str | None
    state: State
    reasons: tuple[str, ...]
    owner: str | None
    name: str | None
    impressions: int | None
    source: str
    created_at: int | None
    started_at: int | None
    completed_at: int
    # Only a job that failed has one.
    message: str | None = None
    # The printer itself said how it ended.
    confirmed: bool = False

    @classmethod
    def of(cls, job: Job) -> "Finished":
        """As the ledger has it."""
        ticket, count = job.ticket, job.counts.impressions
        created, started = (int(t) if t else None for t in (ticket.created_at, job.started_at))
        return cls(
            job.job_set,
            job.index,
            job.device,
            job.state,
            job.reasons,
            ticket.owner,
            ticket.name,
            count.value,
            count.source.value,
            created,
            started,
            int(job.completed_at or 0),
            failure_message(job),
            job.confirmed,
        )

    @property
    def printer(self) -> str:
        return self.device or self.job_set.partition("/")[0]

    @property
    def run(self) -> Run | None:
        if self.reasons != ("jobCompletedSuccessfully",) or not self.started_at:
            return None
        return Run(self.started_at, self.completed_at, self.impressions or 0)
