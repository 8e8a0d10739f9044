"""Moves a job's data through the stamper into the real backend's stdin, without blocking."""

import fcntl
import os
import select
import time

from cups_backend.formats import device_uri, events, pjl
from cups_backend.run import cups_log
from cups_backend.run.child import Child
from cups_backend.run.guarded_stamper import GuardedStamper
from cups_backend.run.observer import Observer
from cups_backend.run.transfer import Transfer

CHUNK = 64 * 1024
# A driver's request to drain waits until all that we have read is sent, so a slow printer on a
# cable gets small buffers. On the network, the kernel's own buffers are larger than a chunk anyway.
_CABLE_CHUNK = 8 * 1024
# Large pipes delay a drain too, and the kernel limits each user's pipe memory. So only a job that
# moves this many octets within this many seconds gets them.
_BULK_OCTETS, _BULK_SECONDS = 8 * 1024 * 1024, 0.5
_BULK_PIPE = 1024 * 1024
# A full pipe would wake us for each 8 KiB that the backend reads, so we sleep this long first.
_DRAIN_SECONDS = 0.0005
# A filter that pauses may be waiting for the printer, so a header is held no longer than this.
_HOLD_SECONDS = 1.0
# After a PJL question the filter is most likely waiting, so the header is held only this long.
_QUESTION_SECONDS = 0.02


class Unreadable(Exception):
    """The job's data cannot be read. The message is the cause."""


class Feeder:
    """Each byte that has been read is in `transfer` until the backend has it."""

    def __init__(
        self,
        transfer: Transfer,
        stamper: GuardedStamper,
        child: Child,
        observer: Observer,
        scheme: str,
    ) -> None:
        self._observer = observer
        self._transfer = transfer
        self._stamper = stamper
        self._child = child
        self._can_splice = not transfer.copies
        self._pipe_full = False
        self._octets = 0
        self.input_ended = False
        self.release_at = float("inf")
        self.bulk = False
        # The octets and the time from which the job's speed is measured.
        self._speed_from = (0, time.monotonic())
        self._chunk = _CABLE_CHUNK if scheme in device_uri.CABLE_SCHEMES else CHUNK
        if self._chunk < CHUNK:
            _resize(child.stdin, self._chunk)
        self._announce_copy()

    @property
    def done(self) -> bool:
        return self._transfer.source < 0 and not self._transfer.pending

    def news(self) -> events.Fields:
        return {"octets_sent": self._octets, "input_ended": self.input_ended}

    def wanted(self) -> tuple[int, int]:
        """The descriptor and poll event to wait for, before the next move()."""
        if self._transfer.pending or self._pipe_full:
            return self._child.stdin, select.POLLOUT
        return self._transfer.source, select.POLLIN

    def move(self, now: float) -> None:
        transfer = self._transfer
        try:
            if self._pipe_full:
                self._pipe_full = False
            elif not transfer.pending:
                self._read(now)
            if transfer.pending:
                size = os.write(self._child.stdin, transfer.pending)
                transfer.pending = transfer.pending[size:]
                self._child.written += size
            if self.bulk and (transfer.pending or self._pipe_full):
                time.sleep(_DRAIN_SECONDS)
        except BlockingIOError:
            pass
        except BrokenPipeError:
            self._stop()  # The backend closed its input, and its exit status will say why.
        if not self.bulk and self._octets > self._speed_from[0] + _BULK_OCTETS:
            self.bulk, self._speed_from = (
                now - self._speed_from[1] < _BULK_SECONDS,
                (self._octets, now),
            )
            if self.bulk:
                self._chunk = CHUNK
                for pipe in (transfer.source, self._child.stdin, self._child.stderr):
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
        """Drops the rest of the job, but sends our EOJ: on usb, no hang-up would end the JOB."""
        if self._transfer.source >= 0 and self._transfer.trailer:
            self._child.offer(self._transfer.trailer + pjl.STATUS_OFF * self._transfer.framed)
        self._stop()

    def _stop(self) -> None:
        self._transfer.source, self._transfer.pending, self._transfer.held = -1, memoryview(b""), []

    def _read(self, now: float) -> None:
        transfer = self._transfer
        unseen = self._stamper.transparent and not self._observer.wants_data
        if self._can_splice and unseen and self._splice():
            return
        try:
            data = os.read(transfer.source, self._chunk)
        except BlockingIOError:
            return
        except OSError as error:
            raise Unreadable(error.strerror) from None
        if data:
            transfer.held.append(data)
            self._octets += len(data)
            self._take(self._stamper.feed(data))
            self._observer.data(data)
        elif transfer.copies > 1:
            transfer.copies -= 1
            os.lseek(transfer.source, 0, os.SEEK_SET)
            self._announce_copy()
        else:
            # After SIGTERM nobody waits for the printer, so its replies are turned off at once.
            turn_off = transfer.signalled and transfer.framed
            self._take(self._stamper.finish() + pjl.STATUS_OFF * turn_off)
            transfer.source, self.input_ended = -1, True
            self._observer.data(b"")
        hold = _QUESTION_SECONDS if self._stamper.has_question else _HOLD_SECONDS
        self.release_at = now + hold if self._stamper.holding else float("inf")

    def _take(self, stamped: bytes) -> None:
        if stamped:
            transfer = self._transfer
            transfer.pending, transfer.held = memoryview(stamped), []
            transfer.trailer, transfer.framed = self._stamper.trailer, self._stamper.framed

    def _splice(self) -> bool:
        """Move data inside the kernel. False leaves it to read(), which also sees the end."""
        try:
            moved = os.splice(
                self._transfer.source, self._child.stdin, _BULK_PIPE, flags=os.SPLICE_F_NONBLOCK
            )
        except BlockingIOError:
            self._pipe_full = True
            return True
        except OSError:
            self._can_splice = False
            return False
        self._octets += moved
        self._child.written += moved
        return moved > 0

    def _announce_copy(self) -> None:
        if self._transfer.copies:
            cups_log.write(b"PAGE: 1 1\n")  # The backend logs this for each copy of a file.


def _resize(pipe: int, size: int) -> None:
    try:
        fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, size)
    except (OSError, ValueError):
        pass  # It is not a pipe, or this user's limit on pipe memory has been reached.
