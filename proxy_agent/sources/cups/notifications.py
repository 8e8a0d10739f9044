"""cupsd's notifications of each job, kept in order until they go out with its attributes."""

from collections.abc import Iterable, Set
from typing import Any

from msgspec.structs import replace

from proxy_agent.common.rfc2707 import State
from proxy_agent.jobs.tickets import Attributes
from proxy_agent.sources.cups import attributes
from proxy_agent.sources.cups.reports import Notification, OldNotifications

# A job that is retried in a tight loop would otherwise fill the memory.
_MAX_KEPT = 1000


class Notifications:
    def __init__(self, last: tuple[float, int]) -> None:
        """`last` is the order of the last notification that was stored."""
        self._last = last
        self._waiting: dict[int, list[Notification]] = {}
        # Once any have been lost: the jobs that we have heard of since.
        self._heard_since_loss: set[int] | None = None
        self.held_for: dict[int, str] = {}

    @property
    def job_ids(self) -> Set[int]:
        return self._waiting.keys()

    def add(self, notifications: Iterable[dict[str, Any]], after_loss: bool) -> set[int]:
        """Returns their jobs' ids. `after_loss`: they are not known to follow the last ones."""
        job_ids = set()
        for job in map(Attributes, notifications):
            job_id, state = attributes.job_id_of(job), attributes.state_of(job)
            if not job_id or not state:
                continue
            notification = attributes.notification_of(job, state)
            if reason := attributes.held_for(job):
                self.held_for[job_id] = reason
            elif state != State.pendingHeld:
                self.held_for.pop(job_id, None)
            follows_on = (
                notification.order <= self._last or notification.sequence == self._last[1] + 1
            )
            if after_loss and not follows_on:
                self._heard_since_loss = set()
            after_loss, self._last = False, max(self._last, notification.order)
            heard = self._heard_since_loss
            if heard is not None and job_id not in heard and not notification.arrival:
                notification = replace(notification, after_loss=True)
            waiting = self._waiting.setdefault(job_id, [])
            waiting.append(notification)
            del waiting[:-_MAX_KEPT]
            self._note_heard(job_id)
            job_ids.add(job_id)
        return job_ids

    def take(self, job_id: int) -> tuple[Notification, ...]:
        self._note_heard(job_id)
        return tuple(self._waiting.pop(job_id, ()))

    def take_all(self) -> list[OldNotifications]:
        waiting, self._waiting = self._waiting, {}
        return [
            OldNotifications(job_id, tuple(notifications))
            for job_id, notifications in waiting.items()
        ]

    def keep_only(self, job_ids: Set[int]) -> None:
        if self._heard_since_loss:
            self._heard_since_loss &= job_ids | self._waiting.keys()

    def _note_heard(self, job_id: int) -> None:
        if self._heard_since_loss is not None:
            self._heard_since_loss.add(job_id)
