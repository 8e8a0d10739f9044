"""Moves a job's data through the stamper into the real backend's stdin, without blocking."""

import fcntl
import os
import select
import time

from cups_backend.formats import events
from cups_backend.run import cups_log
from cups_backend.run.child import Child
from cups_backend.run.guarded_stamper import GuardedStamper

CHUNK = 64 * 1024
# Pipe memory is rationed per user, so only a job this large gets larger pipes.
_BULK_OCTETS = 4 * 1024 * 1024
_BULK_PIPE = 1024 * 1024
# A full pipe wakes us for each 8 KiB that the backend takes. Let it take some more first.
_DRAIN_SECONDS = 0.0005
# A filter may have asked the printer something, and be waiting: hold a header no longer.
_HOLD_SECONDS = 1.0


class Feeder:
    """Reads descriptor `source`. With `copies` it is a file, which is sent that many times."""

    def __init__(
        self, source: int, copies: int, stamper: GuardedStamper, child: Child, event: events.Event
    ) -> None:
        self._source = source
        self._copies = copies
        self._stamper = stamper
        self._child = child
        self._event = event
        self._pending = memoryview(b"")
        self._can_splice = not copies
        self._pipe_full = False
        self._stopped = False
        self.release_at = float("inf")
        self.bulk = False
        self._announce_copy()

    @property
    def done(self) -> bool:
        return self._stopped or (self._event.input_ended and not self._pending)

    def wanted(self) -> tuple[int, int]:
        """The descriptor and poll event to wait for, before the next move()."""
        if self._pending or self._pipe_full:
            return self._child.stdin, select.POLLOUT
        return self._source, select.POLLIN

    def move(self, now: float) -> None:
        """OSError means that the job could not be read."""
        try:
            if self._pipe_full:
                self._pipe_full = False
            elif not self._pending:
                self._read(now)
            if self._pending:
                self._pending = self._pending[os.write(self._child.stdin, self._pending) :]
            if self.bulk and (self._pending or self._pipe_full):
                time.sleep(_DRAIN_SECONDS)
        except BlockingIOError:
            pass
        except BrokenPipeError:
            self._stopped = True  # the backend's exit status will say why
        if not self.bulk and self._event.octets_sent > _BULK_OCTETS:
            self.bulk = True
            for pipe in (self._source, self._child.stdin, self._child.stderr):
                try:
                    fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, _BULK_PIPE)
                except OSError:
                    pass

    def release_header(self) -> None:
        self.release_at = float("inf")
        self._pending = memoryview(self._stamper.release())

    def abandon(self) -> None:
        """Drop the rest, but close our JOB if we can: usb has no connection whose end would."""
        if not self.done and not self._event.input_ended and self._stamper.changed:
            try:
                os.write(self._child.stdin, self._stamper.finish())
            except OSError:
                pass
        self._stopped = True

    def _read(self, now: float) -> None:
        if self._can_splice and self._stamper.transparent and self._splice():
            return
        data = os.read(self._source, CHUNK)
        self._event.octets_sent += len(data)
        if data:
            self._pending = memoryview(self._stamper.feed(data))
        elif self._copies > 1:
            self._copies -= 1
            os.lseek(self._source, 0, os.SEEK_SET)
            self._announce_copy()
        else:
            self._pending = memoryview(self._stamper.finish())
            self._event.input_ended = True
        self.release_at = now + _HOLD_SECONDS if self._stamper.holding else float("inf")

    def _splice(self) -> bool:
        """Move data inside the kernel. False leaves it to read(), which also sees the end."""
        try:
            moved = os.splice(
                self._source, self._child.stdin, _BULK_PIPE, flags=os.SPLICE_F_NONBLOCK
            )
        except BlockingIOError:
            self._pipe_full = True
            return True
        except OSError:
            self._can_splice = False
            return False
        self._event.octets_sent += moved
        return moved > 0

    def _announce_copy(self) -> None:
        if self._copies:
            cups_log.write(b"PAGE: 1 1\n")  # as the backend would have, given the file
