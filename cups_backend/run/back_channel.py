"""Passes a tracked printer's replies on to the filters, without ever waiting for them."""

import os
import select

from cups_backend.run.child import BACK_CHANNEL
from cups_backend.run.guarded_stamper import GuardedStamper
from cups_backend.track.our_replies import OurReplies

# Most filters never read, so what is kept for them has a limit.
_MAX_WAITING = 4 * 1024 * 1024
_SILENCE_SECONDS = 0.1


class BackChannel:
    def __init__(self, stamper: GuardedStamper) -> None:
        self._heard_at = 0.0
        self._ours = None if stamper.failed else OurReplies(stamper.stamper)
        self.waiting = bytearray()

    def add(self, data: bytes, now: float) -> None:
        self._heard_at = now
        self._send(self._ours.feed(data) if self._ours else data)

    def tick(self, now: float) -> None:
        if self._ours and now - self._heard_at > _SILENCE_SECONDS:
            self._send(self._ours.release())

    def _send(self, data: bytes) -> None:
        self.waiting += data[: _MAX_WAITING - len(self.waiting)]
        self.flush()

    def flush(self) -> None:
        try:
            while self.waiting and select.select([], [BACK_CHANNEL], [], 0)[1]:
                del self.waiting[: os.write(BACK_CHANNEL, self.waiting[: select.PIPE_BUF])]
        except BlockingIOError:
            pass
        except OSError:
            self.waiting.clear()  # the filters have left
