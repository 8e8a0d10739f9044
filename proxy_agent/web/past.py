"""What the page remembers of finished jobs, so that it never reads the disk."""

import threading
import time
from collections import Counter, defaultdict, deque
from collections.abc import Iterable
from typing import NamedTuple

from proxy_agent.common.names import person, queue_key
from proxy_agent.printers.history import Finished
from proxy_agent.printers.mentions import Mentions

HOURS = 24
JOBS_PER_PRINTER = 20


class Hour(NamedTuple):
    label: str
    jobs: int
    impressions: int
    uncounted: int


class Past:
    """One thread adds, others read."""

    def __init__(
        self,
        retention_days: int,
        last_day: Iterable[tuple[float, int | None]],
        recent: Iterable[Finished],
    ) -> None:
        self._retention = retention_days * 86_400 or float("inf")
        self._lock = threading.Lock()
        self._hours: dict[int, Counter[str]] = {}
        self._jobs: defaultdict[str, deque[Finished]]
        self._jobs = defaultdict(lambda: deque(maxlen=JOBS_PER_PRINTER))
        for completed_at, impressions in last_day:
            self._count(completed_at, impressions)
        for job in recent:
            self._jobs[queue_key(job.printer)].append(job)

    def add(self, job: Finished) -> None:
        with self._lock:
            self._count(job.completed_at, job.impressions)
            self._jobs[queue_key(job.printer)].append(job)

    def forget(self, owner: str, strip_domain: bool) -> None:
        wanted, mentions = person(owner, strip_domain), Mentions(owner)
        with self._lock:
            for jobs in self._jobs.values():
                for number, job in enumerate(list(jobs)):
                    if job.owner and person(job.owner, strip_domain) == wanted:
                        mentions.add_title(job.name)
                        jobs[number] = job._replace(owner=None, name=None, message=None)
            for jobs in self._jobs.values():
                for number, job in enumerate(list(jobs)):
                    if job.message and mentions.are_in(job.message):
                        jobs[number] = job._replace(message=None)

    def jobs(self, now: float) -> list[Finished]:
        """Newest first. None outlives its record in the ledger."""
        with self._lock:
            found = [job for jobs in self._jobs.values() for job in jobs]
        kept = (job for job in found if now - job.completed_at < self._retention)
        return sorted(kept, key=lambda job: (-job.completed_at, -job.number))

    def hours(self, now: float) -> list[Hour]:
        starts = [_hour_of(now - back * 3600) for back in reversed(range(HOURS))]
        with self._lock:
            counts = [self._hours.get(start, Counter()).copy() for start in starts]
        labels = (time.strftime("%H", time.localtime(start)) for start in starts)
        return [
            Hour(label, c["jobs"], c["impressions"], c["uncounted"])
            for label, c in zip(labels, counts, strict=True)
        ]

    def _count(self, completed_at: float, impressions: int | None) -> None:
        hour = _hour_of(completed_at)
        if hour not in self._hours:
            oldest = time.time() - HOURS * 3600
            self._hours = {h: c for h, c in self._hours.items() if h > oldest} | {hour: Counter()}
        self._hours[hour].update(
            jobs=1, impressions=impressions or 0, uncounted=impressions is None
        )


def _hour_of(moment: float) -> int:
    local = time.localtime(moment)
    return int(moment) - local.tm_min * 60 - local.tm_sec
