"""What the registry needs of the store, and what it has for it."""

from collections import defaultdict
from typing import NamedTuple, Protocol

from proxy_agent.jobs.model import Job
from proxy_agent.jobs.privacy import Tombstone
from proxy_agent.jobs.record import Record
from proxy_agent.jobs.sendings import Sending

# How long a job is remembered after cupsd has dropped it, in case it is reported again.
REMEMBER_SECONDS = 7 * 86_400


class Recorded(NamedTuple):
    """How far we had followed cupsd when we last ran."""

    # By id, when each finished job was created and completed. These need no second look.
    finished: dict[int, tuple[int, int]]
    last_notice: tuple[float, int]


class Archive(Protocol):
    """Where finished jobs' records are, so that none is recorded twice."""

    def record(self, key: str) -> Record | None: ...

    def records_with_id(self, job_id: int) -> list[Record]: ...

    def keys_not_gone(self, prefix: str) -> set[str]: ...

    def sendings(self) -> list[Sending]: ...

    def tombstones(self) -> list[Tombstone]: ...


class Unsaved:
    """What the next transaction must hold."""

    def __init__(self) -> None:
        self.records: dict[str, Record] = {}
        self.keys: defaultdict[int, set[str]] = defaultdict(set)  # by job id
        self.finished: list[Job] = []
        # None removes one.
        self.sendings: dict[str, Sending | None] = {}

    def __bool__(self) -> bool:
        return bool(self.records or self.finished or self.sendings)

    def add(self, record: Record) -> None:
        self.records[record.key] = record
        self.keys[record.job_id].add(record.key)

    def clear(self) -> None:
        for part in (self.records, self.keys, self.finished, self.sendings):
            part.clear()
