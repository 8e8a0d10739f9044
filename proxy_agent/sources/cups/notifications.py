"""cupsd's notices of each job, kept in order until they go out with its answer."""

from collections.abc import Iterable, Set
from typing import Any

from msgspec.structs import replace

from proxy_agent.common.rfc2707 import State
from proxy_agent.jobs.observations import Notice, Observation, OldNotices
from proxy_agent.jobs.tickets import Attributes
from proxy_agent.sources.cups import answers

# A job in a tight loop of retries makes no end of them.
_MAX_KEPT = 1000


class Notices:
    def __init__(self, last: tuple[float, int]) -> None:
        """`last` is the order of the last notice that was stored."""
        self._last = last
        self._waiting: dict[int, list[Notice]] = {}
        # Once any have been lost: the jobs that we have heard of since.
        self._heard_since_gap: set[int] | None = None
        self.held_for: dict[int, str] = {}

    @property
    def job_ids(self) -> Set[int]:
        return self._waiting.keys()

    def add(self, notifications: Iterable[dict[str, Any]], after_loss: bool) -> set[int]:
        """Returns their jobs' ids. `after_loss`: they are not known to follow the last ones."""
        job_ids = set()
        for job in map(Attributes, notifications):
            job_id, state = job.number("notify-job-id"), answers.state_of(job)
            if not job_id or not state:
                continue
            notice = answers.notice_of(job, state)
            if reason := answers.held_for(job):
                self.held_for[job_id] = reason
            elif state != State.pendingHeld:
                self.held_for.pop(job_id, None)
            follows_on = notice.order <= self._last or notice.sequence == self._last[1] + 1
            if after_loss and not follows_on:
                self._heard_since_gap = set()
            after_loss, self._last = False, max(self._last, notice.order)
            heard = self._heard_since_gap
            if heard is not None and job_id not in heard and not notice.arrival:
                notice = replace(notice, after_gap=True)
            notices = self._waiting.setdefault(job_id, [])
            notices.append(notice)
            del notices[:-_MAX_KEPT]
            self._note_heard(job_id)
            job_ids.add(job_id)
        return job_ids

    def take(self, job_id: int) -> tuple[Notice, ...]:
        self._note_heard(job_id)
        return tuple(self._waiting.pop(job_id, ()))

    def take_all(self) -> list[Observation]:
        waiting, self._waiting = self._waiting, {}
        return [OldNotices(job_id, tuple(notices)) for job_id, notices in waiting.items()]

    def keep_only(self, job_ids: Set[int]) -> None:
        if self._heard_since_gap:
            self._heard_since_gap &= job_ids | self._waiting.keys()

    def _note_heard(self, job_id: int) -> None:
        if self._heard_since_gap is not None:
            self._heard_since_gap.add(job_id)
