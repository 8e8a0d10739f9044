"""Decides when a job's owner is told something. No I/O.

- **Trouble** is told when its cause has lasted a moment, or at once if it has stopped the job.
  A cause that has been told is no news while the trouble lasts. Another cause is.
- **Moving on** is told when a job that was in trouble has been free of it for some seconds.
  An attempt to connect is neither trouble nor moving on, so a backend's retries say nothing.
- A cause that comes back soon after that must last longer each time before it is told again.
- **The end** is told once for each printing. If the job was only sent, its printer's trouble in the
  next minute is told too, since the job may be what jammed it.
"""

from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

from proxy_agent.common.rfc2707 import Attribute, State
from proxy_agent.manager.causes import VAGUE, Cause
from proxy_agent.manager.situations import Situation

# Seconds that a cause must last before it is told: the first time, the second, and so on.
LASTING_SECONDS = (2.0, 8.0, 60.0, 300.0)
# A cause that has been away for this long starts that list again.
FORGET_SECONDS = 300.0
# Seconds without trouble before a job has moved on. A job that still waits in line needs more,
# because its printer looks well for a moment at each retry of the job that is ahead.
CLEAR_SECONDS, CLEAR_IN_LINE_SECONDS = 3.0, 8.0
# Seconds after a job was sent, in which its printer's new trouble is still its owner's concern.
AFTER_SENDING_SECONDS = 60.0
# Seconds for which an unfinished job may be missing, while an agent restarts or the job is moved.
MISSING_SECONDS = 10.0


class Kind(Enum):
    trouble = auto()
    moved_on = auto()
    ended = auto()
    # The agent no longer lists the job, and we did not see it end.
    lost = auto()


class Notice(NamedTuple):
    kind: Kind
    situation: Situation


@dataclass
class _Seen:
    last: float
    # The start of its present spell, or None between spells.
    since: float | None = None
    times_told: int = 0


class JobNews:
    """Of one job. Times are steady seconds."""

    def __init__(self) -> None:
        self._latest: Situation | None = None
        self._missing_since: float | None = None
        self._is_lost = False
        self._begin_printing()

    def _begin_printing(self) -> None:
        self._seen: dict[Cause, _Seen] = {}
        # The causes that the owner believes to hold.
        self._told: set[Cause] = set()
        self._clear_since: float | None = None
        self._ended_at: float | None = None
        self._completion_time: float | None = None

    def take_as_told(self, finished: Situation) -> None:
        """For a job that ended before we started."""
        self._latest, self._ended_at = finished, float("-inf")
        self._completion_time = finished.job.time(Attribute.jobCompletionTime)

    def of(self, situation: Situation, now: float) -> Notice | None:
        job = situation.job
        if self._is_printed_again(situation):
            self._begin_printing()
        self._latest, self._missing_since, self._is_lost = situation, None, False
        if job.state.is_final and self._ended_at is None:
            self._begin_printing()
            self._ended_at, self._completion_time = now, job.time(Attribute.jobCompletionTime)
            self._told = set(situation.causes) if job.is_only_sent else set()
            return Notice(Kind.ended, situation)
        if not self.follows_printer(now):
            self._seen.clear()
            return None
        kind = self._in_trouble(situation, now) if situation.causes else self._free(situation, now)
        return Notice(kind, situation) if kind else None

    def of_absence(self, now: float) -> Notice | None:
        """The agent has answered, and does not list the job."""
        if self._latest is None or self._ended_at is not None or self._is_lost:
            return None
        if self._missing_since is None:
            self._missing_since = now
        self._is_lost = now - self._missing_since >= MISSING_SECONDS
        return Notice(Kind.lost, self._latest) if self._is_lost else None

    def follows_printer(self, now: float) -> bool:
        """Whether a change at the job's printer could still be news."""
        if self._ended_at is None:
            return True
        is_recent = now - self._ended_at < AFTER_SENDING_SECONDS
        is_only_sent = self._latest is not None and self._latest.job.is_only_sent
        return is_only_sent and (is_recent or bool(self._told))

    @property
    def is_undecided(self) -> bool:
        """Whether there may soon be news even if nothing changes."""
        if self._missing_since is not None:
            return not self._is_lost
        present = self._latest.causes if self._latest else ()
        if not present:
            # An attempt to connect either succeeds or is called trouble within seconds.
            is_connecting = self._latest is not None and "jobOutgoing" in self._latest.job.reasons
            return self._clear_since is not None if self._told else is_connecting
        return any(cause in self._seen and self._is_new(cause) for cause in present)

    def _is_printed_again(self, situation: Situation) -> bool:
        if self._ended_at is None:
            return False
        # A reprint can begin and end between two looks. The time is unknown once it has expired.
        ended = situation.job.time(Attribute.jobCompletionTime)
        return not situation.job.state.is_final or ended not in (None, self._completion_time)

    def _is_new(self, cause: Cause) -> bool:
        return cause not in self._told and not (cause in VAGUE and self._told)

    def _in_trouble(self, situation: Situation, now: float) -> Kind | None:
        self._clear_since, is_due = None, False
        for cause in situation.causes:
            if cause not in self._seen or now - self._seen[cause].last > FORGET_SECONDS:
                self._seen[cause] = _Seen(now)
            seen = self._seen[cause]
            seen.last, seen.since = now, now if seen.since is None else seen.since
            needed = LASTING_SECONDS[min(seen.times_told, len(LASTING_SECONDS) - 1)]
            has_stopped_it = situation.job.state == State.processingStopped and cause not in VAGUE
            has_lasted = now - seen.since >= needed or (has_stopped_it and not seen.times_told)
            is_due |= has_lasted and self._is_new(cause)
        self._end_spells(now, CLEAR_IN_LINE_SECONDS)
        if is_due:
            for cause in set(situation.causes) - self._told:
                self._seen[cause].times_told += 1
                self._told.add(cause)
        if self._told.intersection(situation.causes):
            # Another cause has taken the place of these, so their return would be news.
            self._told -= {cause for cause, seen in self._seen.items() if seen.since is None}
        return Kind.trouble if is_due else None

    def _free(self, situation: Situation, now: float) -> Kind | None:
        job = situation.job
        if not {"jobOutgoing", "jobIncoming", "processingToStopPoint"}.isdisjoint(job.reasons):
            self._clear_since = None
            return None
        if self._clear_since is None:
            self._clear_since = now
        needed = CLEAR_SECONDS if job.state >= State.processing else CLEAR_IN_LINE_SECONDS
        if now - self._clear_since < needed:
            return None
        self._end_spells(now, 0)
        was_told, self._told = bool(self._told), set()
        return Kind.moved_on if was_told else None

    def _end_spells(self, now: float, absent_for: float) -> None:
        for seen in self._seen.values():
            if now - seen.last > absent_for:
                seen.since = None
