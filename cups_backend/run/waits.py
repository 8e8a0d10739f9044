"""How long a job waits for its printer to report the end.

Every wait here has an end, and none begins before the printer has taken the job's last byte.
"""

from cups_backend.formats import device_uri, events
from cups_backend.run.guarded_stamper import GuardedStamper

# Seconds from the job's last byte to the first reply, of any kind.
PROBE = 3.0
# Seconds without a page or a change of state; `jobmon-timeout` overrides it.
SILENCE = 60.0
# A printer that needs an operator is silent for a reason: allow it this many times SILENCE.
STOPPED_FACTOR = 30
# Seconds for the END that follows a cancel, and for a hang-up after END.
SETTLE = 2.0
# socket exits after 90 silent seconds. The status messages that we turned on could keep it running
# for ever, so it is ended after this many.
LINGER = 95.0

# What to do with the backend: keep its input open, close that, or end it.
HOLD, CLOSE, END_BACKEND = range(3)


class Wait:
    """The untracked case: the backend's input ends with the job's, and the backend decides."""

    # How often tick() must run, in seconds.
    interval = 1.0

    def stderr(self, lines: bytes) -> None:
        pass

    def back_channel(self, data: bytes) -> None:
        pass

    def tick(self, delivered: bool, hung_up: bool, now: float) -> int:
        return CLOSE

    def conclude(self) -> None:
        pass

    def news(self) -> events.Fields:
        return {}


class PjlWait(Wait):
    """Holds the backend's input, and so the connection, open until the printer reports END."""

    interval = 0.1

    def __init__(self, stamper: GuardedStamper, silence: float) -> None:
        from cups_backend.track.ustatus import PjlTracker

        self._stamper = stamper
        self._tracker = PjlTracker(stamper.stamper)
        self._silence = silence
        self._progress: tuple[int, bool] | None = None
        self._last_tick = 0.0
        self._waited = self._waited_stopped = 0.0
        self._closed_at: float | None = None

    def back_channel(self, data: bytes) -> None:
        if self._stamper.framed:
            self._tracker.feed(data)

    def tick(self, delivered: bool, hung_up: bool, now: float) -> int:
        if not self._stamper.framed or self._stamper.failed:
            return CLOSE
        elapsed, self._last_tick = now - self._last_tick, now
        if not delivered:
            self._progress = self._closed_at = None
            return HOLD
        if self._closed_at is not None:
            limit = SETTLE if self._tracker.done else LINGER
            return (
                END_BACKEND if self._tracker.answered and now - self._closed_at > limit else CLOSE
            )
        if hung_up or self._is_over(elapsed):
            self._closed_at = now
            return CLOSE
        return HOLD

    def news(self) -> events.Fields:
        return {"tracking": "pjl", **self._tracker.news()} if self._stamper.framed else {}

    def _is_over(self, elapsed: float) -> bool:
        tracker = self._tracker
        # Other jobs' replies are no progress, nor is a printer that flaps between two states.
        progress = (tracker.impressions, tracker.nearly_done)
        if self._progress is None or progress > self._progress:
            self._progress, self._waited, self._waited_stopped = progress, 0.0, 0.0
        elif tracker.state == events.STOPPED:
            self._waited_stopped += elapsed
        else:
            self._waited += elapsed
        if tracker.done:
            return True
        limit = SETTLE if tracker.nearly_done else self._silence if tracker.answered else PROBE
        return self._waited > limit or self._waited_stopped > self._silence * STOPPED_FACTOR


class IppWait(Wait):
    """The ipp backend waits for the job by itself, but for ever if the printer has died."""

    def __init__(self, uri: str, user: str, silence: float, one_job: bool, reasons: str) -> None:
        from cups_backend.track.ipp_tracker import IppTracker

        self._tracker = IppTracker(reasons)
        self._uri = uri
        self._user = user
        self._silence = silence
        self._one_job = one_job
        self._responses = -1
        self._heard_at = 0.0
        self._tracking = "ipp"

    def stderr(self, lines: bytes) -> None:
        self._tracker.feed(lines)

    def tick(self, delivered: bool, hung_up: bool, now: float) -> int:
        if not self._tracker.waiting or self._responses != self._tracker.responses:
            self._responses, self._heard_at = self._tracker.responses, now
        # With several copies or files, the backend may have more to send.
        return END_BACKEND if self._one_job and now - self._heard_at > self._silence else CLOSE

    def conclude(self) -> None:
        tracker = self._tracker
        if not tracker.waiting and not tracker.state:
            self._tracking = ""  # waitjob=false, or the job never reached the printer
        elif tracker.job_id and not (tracker.done or tracker.forgot or tracker.held):
            from cups_backend.track import ipp_query

            uri = tracker.uri if device_uri.service_of(self._uri) else self._uri
            response = ipp_query.ask(uri, tracker.job_id, self._user)
            tracker.forgot = response == ipp_query.FORGOTTEN
            if response and not tracker.forgot:
                tracker.report(*response)
        tracker.conclude()

    def news(self) -> events.Fields:
        return {"tracking": self._tracking, **self._tracker.news()}
