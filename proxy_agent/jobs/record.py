"""All that is stored of a job: which job it is, and its facts."""

from proxy_agent.jobs.facts import Facts
from proxy_agent.jobs.model import Frozen


class Record(Frozen, frozen=True):
    key: str
    job_id: int
    # The queue or class in which it was last seen.
    job_set: str
    # With the id, these make up its `keys.Key`.
    created: float | None = None
    uuid: str | None = None
    seen: float = 0.0
    facts: Facts = Facts()
    # How far the source has read cupsd's news of it. Only that source knows what this means.
    bookmark: tuple[float, int] = (0.0, 0)
    # Its last printing has yet to be recorded, or cupsd has yet to be asked about a run.
    is_open: bool = True
    # It is in the MIB.
    listed: bool = True
    # Its owner has been forgotten, and whatever is heard of it later is kept without them.
    anonymous: bool = False

    @property
    def arrived_at(self) -> float:
        """When cupsd created it, or else the first time at which we know that it was there."""
        return self.created or self.seen

    @property
    def ended_at(self) -> float | None:
        return self.facts.recorded.time if self.facts.recorded and not self.is_open else None
