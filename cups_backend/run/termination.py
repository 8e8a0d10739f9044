"""The end of a job after SIGTERM.

A driver still ends its page then, and the backend sends that. So the job goes on for as long as
anything moves. After that the rest is dropped, and a little later the backend is killed.
"""

import signal

from cups_backend.formats.device_uri import CABLE_SCHEMES
from cups_backend.run import connection
from cups_backend.run.child import Child
from cups_backend.run.feeder import Feeder

# Seconds without movement. A printer on a cable gets longer, since it has no connection whose end
# would close the job.
_STALL, _CABLE_STALL = 5.0, 30.0
# Seconds from then to SIGKILL. socket and usb ignore SIGTERM and have little to tidy; ipp must
# cancel the job in the printer.
_GRACE = {"socket": 0.5, "usb": 3.0}
_DEFAULT_GRACE = 10.0
# These send all their input after SIGTERM. Others drop the job, and may exit with 0 all the same.
_FINISH_THEIR_INPUT = ("socket", *CABLE_SCHEMES)


class Termination:
    """Unless the backend `is_sending`, no page is being finished, and we give up at once."""

    def __init__(
        self, child: Child, feeder: Feeder | None, scheme: str, is_sending: bool, now: float
    ) -> None:
        self._child = child
        self._feeder = feeder
        self._scheme = scheme
        self._was_feeding = bool(feeder and not feeder.done)
        self._has_given_up = self._has_dropped_data = False
        self._unsent = connection.of(child.pid).unsent if is_sending else 0
        # When step() is next wanted.
        self.due = now
        if is_sending:
            self.note_movement(now)
        else:
            self._give_up(now)

    @property
    def cut_the_job_short(self) -> bool:
        has_all = self._feeder and self._feeder.input_ended and not self._has_dropped_data
        return self._was_feeding and not (has_all and self._scheme in _FINISH_THEIR_INPUT)

    def note_movement(self, now: float) -> None:
        if not self._has_given_up:
            self.due = now + (_CABLE_STALL if self._scheme in CABLE_SCHEMES else _STALL)

    def step(self, now: float) -> None:
        if self._has_given_up:
            self.due = float("inf")
            self._child.send_signal(signal.SIGKILL)
            return
        # The kernel may have megabytes for a slow printer, while the backend does nothing.
        before, self._unsent = self._unsent, connection.of(self._child.pid).unsent
        if self._unsent != before:
            self.note_movement(now)
        else:
            self._give_up(now)

    def _give_up(self, now: float) -> None:
        if self._feeder and not self._feeder.done:
            self._has_dropped_data = True
            self._feeder.abandon()
        self._child.close_stdin()
        self._has_given_up, self.due = True, now + _GRACE.get(self._scheme, _DEFAULT_GRACE)
