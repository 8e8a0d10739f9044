"""Watches a run and writes its events: the backend's log, the printer's replies and the count.

A fault in here never affects printing. It loses the information, and logs one warning.
"""

import os

from cups_backend.formats import device_uri, events
from cups_backend.run import cups_log
from cups_backend.run.event_writer import EventWriter
from cups_backend.run.waits import CLOSE, Wait
from cups_backend.track.backend_messages import BackendMessages

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from cups_backend.run.counter import Counter

# The least seconds between two events, and the same if only the byte count has changed.
_NEWS_INTERVAL = 0.02
_OCTETS_INTERVAL = 1.0
# Seconds between looks at whether the backend has begun to read.
_UNREAD_INTERVAL = 0.05


class Observer:
    def __init__(self, writer: EventWriter, wait: Wait, uri: str) -> None:
        self._counter: Counter | None = None
        self._writer = writer
        self._wait = wait
        self._is_ipp = device_uri.protocol_behind(uri) in device_uri.IPP_SCHEMES
        self._messages = BackendMessages(
            device_uri.protocol_of(uri), device_uri.protocol_behind(uri), writer.event.copies
        )
        # Says whether the backend has read none of the job; None once it has read some.
        self._is_unread: Callable[[], bool] | None = None
        self._written_at = 0.0
        # When step() and report() are next wanted.
        self.due = 0.0

    @property
    def connecting(self) -> bool:
        return self._messages.connecting and not self._writer.event.device_state

    @property
    def printers_outcome(self) -> str:
        event = self._writer.event
        return event.device_state if event.tracking == "pjl" else ""

    @property
    def wants_data(self) -> bool:
        return self._counter is not None and self._counter.wants_data

    def start_counting(self, event_dir: str, files: list[str]) -> None:
        if os.path.exists(os.path.join(os.path.dirname(event_dir), events.NO_READING)):
            return
        try:
            from cups_backend.run.counter import Counter

            first = self._writer.event.replace(sequence=0)
            self._counter = Counter(event_dir, first, files, self._is_ipp)
        except OSError as error:
            cups_log.warn(f"cannot count the job's pages: {error.strerror}")
        except Exception as fault:
            cups_log.warn_of_bug("counting", fault)

    def watch_input(self, is_unread: "Callable[[], bool]") -> None:
        self._is_unread = is_unread

    def data(self, data: bytes) -> None:
        """Takes the job's next bytes. Empty `data` means that the job has ended."""
        try:
            if self._counter:
                self._counter.feed(data)
        except Exception as fault:
            cups_log.warn_of_bug("counting", fault)
            self._counter = None

    def finish_counting(self, sent: bool) -> None:
        self._writer.note(counting=self._counter is not None and self._counter.is_to_report(sent))

    def stderr(self, lines: bytes) -> None:
        try:
            self._messages.feed(lines)
            if self._counter and (mode := self._messages.color_asked) is not None:
                self._counter.tell_color(not events.is_monochrome(mode))
        except Exception as fault:
            cups_log.warn_of_bug("reading the backend's log", fault)
            self._messages.connecting = False
        self._track(lambda wait: wait.stderr(lines))

    def back_channel(self, data: bytes) -> None:
        self._track(lambda wait: wait.back_channel(data))

    def step(self, delivered: bool, hung_up: bool, now: float) -> int:
        """What to do with the backend now: HOLD, CLOSE or END_BACKEND."""
        self.due = now + self._wait.interval
        try:
            return self._wait.tick(delivered, hung_up, now)
        except Exception as fault:
            self._stop_tracking(fault)
            return CLOSE

    def report(self, news: events.Fields, now: float) -> None:
        self._gather(news)
        if self._is_unread:
            self.due = min(self.due, now + _UNREAD_INTERVAL)
        changed = self._writer.unwritten
        interval = _OCTETS_INTERVAL if changed == {"octets_sent"} else _NEWS_INTERVAL
        if "stamp" in changed or (changed and now >= self._written_at + interval):
            self._writer.write(events.STAMPED if "stamp" in changed else events.PROGRESS)
            self._written_at = now
        elif changed:
            self.due = min(self.due, self._written_at + interval)

    def conclude(self, news: events.Fields) -> None:
        self._track(lambda wait: wait.conclude())
        self._gather(news | self._messages.last_news())

    def _gather(self, news: events.Fields) -> None:
        if self._is_unread and not self._is_unread():
            self._is_unread = None
        self._writer.note(**news | self._messages.news(), unread=self._is_unread is not None)
        try:
            self._writer.note(**self._wait.news())
        except Exception as fault:
            self._stop_tracking(fault)

    def _track(self, action: "Callable[[Wait], None]") -> None:
        self.due = min(self.due, self._written_at + _NEWS_INTERVAL)
        try:
            action(self._wait)
        except Exception as fault:
            self._stop_tracking(fault)

    def _stop_tracking(self, fault: Exception) -> None:
        cups_log.warn_of_bug("job tracking", fault)
        self._wait, self.due = Wait(), 0.0
