"""A piped job's bytes on their way to the counter: a ring buffer in a file with no name.

The wrapper only ever writes to it, and gives the count up rather than wait. The file is in CUPS's
temporary directory, so it takes no memory, and it is gone when both processes have closed it.
"""

import os

from cups_backend.run.event_writer import has_room

SIZE = 256 * 1024 * 1024

# Offsets in the file: the octets written, whether the job has ended, the octets read, the buffer.
_WRITTEN, _ENDED, _READ, _RING = 0, 8, 16, 4096
_ROOM_CHECK = 16 * 1024 * 1024
_CHUNK = 256 * 1024


class Backlog:
    """Made before the fork. Each side then uses its own methods."""

    def __init__(self) -> None:
        directory = os.environ.get("TMPDIR") or "/tmp"
        self.file = os.open(directory, os.O_RDWR | os.O_TMPFILE | os.O_EXCL, 0o600)
        # The counter sleeps on this pipe until the wrapper has written more, or has closed it.
        self.wakeup, self._wakeup_writer = os.pipe()
        os.set_blocking(self._wakeup_writer, False)
        # The counter has exited early, because it knows that it cannot count this job.
        self.refused = False
        self._position = self._known_read = self._room_checked = 0

    def append(self, data: bytes) -> bool:
        """False if the counter has gone, or is too far behind, or the disk is too full."""
        end = self._position + len(data)
        if end - self._known_read > SIZE:
            self._known_read = self._number(_READ)
        if self._room_checked < min(end, SIZE):
            self._room_checked += _ROOM_CHECK
            if not has_room(os.fstatvfs(self.file)):
                return False
        if end - self._known_read > SIZE:
            return False
        rest = memoryview(data)
        while rest:
            offset = self._position % SIZE
            written = os.pwrite(self.file, rest[: SIZE - offset], _RING + offset)
            self._position, rest = self._position + written, rest[written:]
        self._store(_WRITTEN, end)
        try:
            os.write(self._wakeup_writer, b"!")
        except BlockingIOError:
            pass  # The pipe is full of earlier wake-ups, so the counter will not sleep.
        except BrokenPipeError:
            self.refused = True
            return False
        return True

    def close(self, ended: bool) -> None:
        try:
            self._store(_ENDED, ended)
        finally:
            os.close(self._wakeup_writer)
            os.close(self.file)

    @property
    def is_far_behind(self) -> bool:
        """The counter must hurry, or the wrapper will give the count up."""
        return self._number(_WRITTEN) - self._position > SIZE // 4

    def read(self) -> bytes | None:
        """Waits for the next bytes. Empty at the job's end; None if the job was cut short."""
        writer_is_open = True
        while self._position == (written := self._number(_WRITTEN)):
            if not writer_is_open:
                return b"" if self._number(_ENDED) else None
            writer_is_open = bool(os.read(self.wakeup, 65536))
        offset = self._position % SIZE
        size = min(written - self._position, SIZE - offset, _CHUNK)
        data = os.pread(self.file, size, _RING + offset)
        self._position += len(data)
        self._store(_READ, self._position)
        return data

    def _number(self, offset: int) -> int:
        # A read may overlap the other process's write, so read until two results agree.
        while (octets := os.pread(self.file, 8, offset)) != os.pread(self.file, 8, offset):
            pass
        return int.from_bytes(octets, "little")

    def _store(self, offset: int, number: int) -> None:
        os.pwrite(self.file, number.to_bytes(8, "little"), offset)
