"""Passes a tracked printer's replies on to the filters, without ever waiting for them."""

import os
import select

from cups_backend.run.child import BACK_CHANNEL
from cups_backend.run.guarded_stamper import GuardedStamper
from cups_backend.track.our_replies import OurReplies

# Most filters never read, so what is kept for them has a limit.
_MAX_WAITING = 4 * 1024 * 1024


class BackChannel:
    def __init__(self, stamper: GuardedStamper) -> None:
        self._stamper = stamper
        self._ours = None if stamper.failed else OurReplies(stamper.stamper)
        self.waiting = bytearray()

    def add(self, data: bytes, has_drained: bool) -> None:
        """A driver that asks the printer would take the replies to our requests for its own."""
        if self._ours:
            data = self._ours.feed(data, withhold=has_drained or self._stamper.has_question)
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
