"""Moves a job's data through the stamper into the real backend's stdin, without blocking."""

import fcntl
import os
import select
import time

from cups_backend.formats import device_uri, events, pjl
from cups_backend.run import cups_log
from cups_backend.run.child import Child
from cups_backend.run.custody import Custody
from cups_backend.run.guarded_stamper import GuardedStamper
from cups_backend.run.observer import Observer

CHUNK = 64 * 1024
# A driver's drain waits for all that we have taken, so a slow printer gets small buffers. On the
# network, the kernel's own are larger than a chunk anyway.
_CABLE_CHUNK = 8 * 1024
# For that reason, and as pipe memory is rationed, larger pipes are only for a job that moves this
# much within this time.
_BULK_OCTETS, _BULK_SECONDS = 8 * 1024 * 1024, 0.5
_BULK_PIPE = 1024 * 1024
# A full pipe wakes us for each 8 KiB that the backend takes. Let it take some more first.
_DRAIN_SECONDS = 0.0005
# A filter that pauses may be waiting for the printer, so a header is held no longer than this.
_HOLD_SECONDS = 1.0
# After a PJL question it most likely is.
_QUESTION_SECONDS = 0.02


class Unreadable(Exception):
    """The job's data cannot be read. The message is the cause."""


class Feeder:
    """Each byte that has been read is in `custody` until the backend has it."""

    def __init__(
        self,
        custody: Custody,
        stamper: GuardedStamper,
        child: Child,
        observer: Observer,
        scheme: str,
    ) -> None:
        self._observer = observer
        self._custody = custody
        self._stamper = stamper
        self._child = child
        self._can_splice = not custody.copies
        self._pipe_full = False
        self._octets = 0
        self.input_ended = False
        self.release_at = float("inf")
        self.bulk = False
        # The octets and the time from which the job's speed is measured.
        self._lap = (0, time.monotonic())
        self._chunk = _CABLE_CHUNK if scheme in device_uri.CABLE_SCHEMES else CHUNK
        if self._chunk < CHUNK:
            _resize(child.stdin, self._chunk)
        # Octets that have gone into the backend's pipe.
        self.written = 0
        self._announce_copy()

    @property
    def done(self) -> bool:
        return self._custody.source < 0 and not self._custody.pending

    def news(self) -> events.Fields:
        return {"octets_sent": self._octets, "input_ended": self.input_ended}

    def wanted(self) -> tuple[int, int]:
        """The descriptor and poll event to wait for, before the next move()."""
        if self._custody.pending or self._pipe_full:
            return self._child.stdin, select.POLLOUT
        return self._custody.source, select.POLLIN

    def move(self, now: float) -> None:
        custody = self._custody
        try:
            if self._pipe_full:
                self._pipe_full = False
            elif not custody.pending:
                self._read(now)
            if custody.pending:
                size = os.write(self._child.stdin, custody.pending)
                custody.pending = custody.pending[size:]
                self.written += size
            if self.bulk and (custody.pending or self._pipe_full):
                time.sleep(_DRAIN_SECONDS)
        except BlockingIOError:
            pass
        except BrokenPipeError:
            self._stop()  # the backend's exit status will say why
        if not self.bulk and self._octets > self._lap[0] + _BULK_OCTETS:
            self.bulk, self._lap = now - self._lap[1] < _BULK_SECONDS, (self._octets, now)
            if self.bulk:
                self._chunk = CHUNK
                for pipe in (custody.source, self._child.stdin, self._child.stderr):
                    _resize(pipe, _BULK_PIPE)

    def catch_up(self, now: float) -> bool:
        """Passes on all that has been written to us. False if the backend's pipe is too full."""
        while not self.done:
            descriptor, event = self.wanted()
            poller = select.poll()
            poller.register(descriptor, event)
            if poller.poll(0):
                self.move(now)
            elif event == select.POLLOUT:
                return False
            elif self._stamper.holding:
                self.release_header()
            else:
                break
        return True

    def release_header(self) -> None:
        self.release_at = float("inf")
        self._take(self._stamper.release())

    def abandon(self) -> None:
        """Drop the rest, but close our JOB if we can: usb has no connection whose end would."""
        if self._custody.source >= 0 and self._custody.trailer:
            self._child.offer(self._custody.trailer + pjl.STATUS_OFF * self._custody.framed)
        self._stop()

    def _stop(self) -> None:
        self._custody.source, self._custody.pending, self._custody.held = -1, memoryview(b""), []

    def _read(self, now: float) -> None:
        custody = self._custody
        unseen = self._stamper.transparent and not self._observer.wants_data
        if self._can_splice and unseen and self._splice():
            return
        try:
            data = os.read(custody.source, self._chunk)
        except BlockingIOError:
            return
        except OSError as error:
            raise Unreadable(error.strerror) from None
        if data:
            custody.held.append(data)
            self._octets += len(data)
            self._take(self._stamper.feed(data))
            self._observer.data(data)
        elif custody.copies > 1:
            custody.copies -= 1
            os.lseek(custody.source, 0, os.SEEK_SET)
            self._announce_copy()
        else:
            # After SIGTERM nobody waits for the printer, so its replies are turned off at once.
            turn_off = custody.signalled and custody.framed
            self._take(self._stamper.finish() + pjl.STATUS_OFF * turn_off)
            custody.source, self.input_ended = -1, True
            self._observer.data(b"")
        patience = _QUESTION_SECONDS if self._stamper.has_question else _HOLD_SECONDS
        self.release_at = now + patience if self._stamper.holding else float("inf")

    def _take(self, stamped: bytes) -> None:
        if stamped:
            custody = self._custody
            custody.pending, custody.held = memoryview(stamped), []
            custody.trailer, custody.framed = self._stamper.trailer, self._stamper.framed

    def _splice(self) -> bool:
        """Move data inside the kernel. False leaves it to read(), which also sees the end."""
        try:
            moved = os.splice(
                self._custody.source, self._child.stdin, _BULK_PIPE, flags=os.SPLICE_F_NONBLOCK
            )
        except BlockingIOError:
            self._pipe_full = True
            return True
        except OSError:
            self._can_splice = False
            return False
        self._octets += moved
        self.written += moved
        return moved > 0

    def _announce_copy(self) -> None:
        if self._custody.copies:
            cups_log.write(b"PAGE: 1 1\n")  # as the backend would have, given the file


def _resize(pipe: int, size: int) -> None:
    try:
        fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, size)
    except (OSError, ValueError):
        pass  # it is no pipe, or this user has had their share
