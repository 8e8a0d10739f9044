"""Carries the filters' side-channel requests to the real backend, and its answers back.

A request must not overtake the data that was written before it, and some of that may be with us.
libcups takes each read for one whole message, so each is passed on in one write.
"""

import os

from cups_backend.run.child import SIDE_CHANNEL, Child
from cups_backend.run.feeder import Feeder

# A message starts with its command and its status: see cups/sidechannel.h.
_DRAIN_OUTPUT = b"\2"
_NOT_IMPLEMENTED = b"\7"
_MAX_MESSAGE = 4 + 65535


class SideChannel:
    def __init__(self, child: Child, feeder: Feeder) -> None:
        self._child = child
        self._feeder = feeder
        # A drain that went ahead of some data, for which the backend's pipe had no room.
        self._early_drain = b""
        self._written_before = 0

    @property
    def descriptors(self) -> tuple[int, ...]:
        """To wait for, before the next relay()."""
        return (SIDE_CHANNEL, self._child.side_channel) if self._child.side_channel >= 0 else ()

    def relay(self, descriptor: int, now: float) -> None:
        try:
            message = os.read(descriptor, _MAX_MESSAGE)
        except BlockingIOError:
            return
        except OSError:
            message = b""
        if not message:
            self._child.close_side_channel()
        elif descriptor == SIDE_CHANNEL:
            self._request(message, self._feeder.catch_up(now))
        else:
            self._answer(message, now)

    def pass_last_answer(self) -> None:
        """The backend has exited, perhaps just after it answered."""
        self._early_drain = b""
        if self._child.side_channel >= 0:
            self.relay(self._child.side_channel, 0.0)

    def _request(self, request: bytes, caught_up: bool) -> None:
        """It goes even if the pipe is full, since a backend may answer without reading."""
        is_drain = request.startswith(_DRAIN_OUTPUT)
        self._early_drain = request if is_drain and not caught_up else b""
        self._written_before = self._child.written
        _send(self._child.side_channel, request)

    def _answer(self, answer: bytes, now: float) -> None:
        # parallel reports an error after it has drained, so only "not implemented" is final.
        if self._early_drain and answer[:1] == _DRAIN_OUTPUT and answer[1:2] != _NOT_IMPLEMENTED:
            caught_up = self._feeder.catch_up(now)
            if self._child.written > self._written_before:
                self._request(self._early_drain, caught_up)
                return
        _send(SIDE_CHANNEL, answer)


def _send(descriptor: int, message: bytes) -> None:
    try:
        os.write(descriptor, message)
    except OSError:
        pass  # the other side has left or never reads, and the sender will time out as usual
