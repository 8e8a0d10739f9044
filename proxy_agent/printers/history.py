"""Finished jobs, as far as a printer's history and its speed need them."""

from typing import NamedTuple

from proxy_agent.common.rfc2707 import State
from proxy_agent.jobs.model import Job
from proxy_agent.printers.speed import Run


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
        )

    @property
    def printer(self) -> str:
        return self.device or self.job_set.partition("/")[0]

    @property
    def run(self) -> Run | None:
        if self.reasons != ("jobCompletedSuccessfully",) or not self.started_at:
            return None
        return Run(self.started_at, self.completed_at, self.impressions or 0)
