"""When a printer is polled next. All times are steady ones.

A regular poll comes once an interval. Extra polls come in between while someone waits for news:

- at once when one of its queues gets work, or runs out of it;
- every few seconds while a queue has work, and for a minute more, since a job that has left the
  server has yet to be printed;
- after that minute for as long as the printer is printing or in trouble, up to 15 minutes.
"""

import math

_EXTRA_SECONDS = 3.0
_REST_SECONDS = 1.0
_AFTER_WORK_SECONDS = 60.0
_UNSETTLED_SECONDS = 900.0


class PollTimes:
    def __init__(self, first_at: float, interval: float) -> None:
        self.regular_at = first_at
        self._interval = interval
        self._started_at = self._ended_at = -math.inf
        self._has_work = False
        self._work_changed_at = -math.inf
        self._is_settled = True

    def set_work(self, has_work: bool, now: float) -> None:
        if has_work != self._has_work:
            self._has_work, self._work_changed_at = has_work, now

    def note_start(self, now: float) -> bool:
        """Returns whether this poll is an extra one."""
        self._started_at = now
        if now < self.regular_at:
            return True
        self.regular_at = now + self._interval
        return False

    def note_end(self, now: float, is_settled: bool) -> None:
        """`is_settled`: the printer answered, and is neither printing nor stopped."""
        self._ended_at, self._is_settled = now, is_settled

    def next_at(self, with_extras: bool) -> float:
        """A printer that is slow to answer gets a rest between two polls."""
        regular_at = max(self.regular_at, self._ended_at + min(self._interval / 10, _REST_SECONDS))
        if not with_extras:
            return regular_at
        return min(regular_at, max(self._extra_at(), self._ended_at + _REST_SECONDS))

    def _extra_at(self) -> float:
        if self._work_changed_at > self._started_at:
            return self._work_changed_at
        watch = _AFTER_WORK_SECONDS if self._is_settled else _UNSETTLED_SECONDS
        is_watched = self._has_work or self._started_at < self._work_changed_at + watch
        return self._started_at + _EXTRA_SECONDS if is_watched else math.inf
