"""Whether the real backend still has data to deliver. While it has, nothing may end it.

socket hangs up 90 silent seconds after its input ends, and leaves the rest to the kernel. That
is harmless until the printer sends a status message, which we have asked for: the closed socket
answers with a reset, and what was unsent is lost. So a framed job's input stays open until the
printer has acknowledged all of it.
"""

from cups_backend.run import connection
from cups_backend.run.child import Child

# Seconds between looks at the kernel's table, which is slow to read.
_INTERVAL = 0.5
# Seconds in which a missing connection is no hang-up: socket reads a small job before it connects.
_CONNECTING = 1.0


class Delivery:
    def __init__(self, child: Child, scheme: str) -> None:
        self._child = child
        self._over_tcp = scheme == "socket"
        self._looked_at = float("-inf")
        self._first_look = float("inf")
        self.done = False
        # socket ignores a hang-up while its input stays open.
        self.hung_up = False
        self.connected = True
        # usb may sit in its last write for any time, and leaves by itself after that.
        self.can_be_ended = scheme != "usb"

    def look_sooner(self) -> None:
        """Call this when the printer has replied, since it may have taken the rest of the job."""
        if not self.done:
            self._looked_at -= _INTERVAL * 0.9

    def look(self, now: float, afresh: bool = False) -> None:
        """Updates the attributes. Call it for a framed job whose last byte is in the pipe."""
        if not self._child.has_read_everything():
            self.done = False
        elif not self._over_tcp:
            self.done = True
        elif afresh or now - self._looked_at > _INTERVAL:
            self._looked_at, self._first_look = now, min(self._first_look, now)
            found = connection.of(self._child.pid)
            self.done, self.connected = not found.unsent, found.established
            self.hung_up = not found.established and now - self._first_look > _CONNECTING
