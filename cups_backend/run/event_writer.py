"""Drops events into the agent's directory. Nothing here can fail a job."""

import os
import time

from cups_backend.formats import events, redaction
from cups_backend.run import cups_log

# While the agent is down, each run and each counter leaves a file. These two limit the disk used.
MAX_WAITING = 200_000
_SPARE_OCTETS = 256 * 1024 * 1024
# A directory smaller than this cannot hold MAX_WAITING names, so they are not counted.
_COUNT_ABOVE_OCTETS = 2 * 1024 * 1024


class EventWriter:
    """The one place where a run's event changes. Other parts pass changes to `note`."""

    def __init__(self, directory: str, event: events.Event) -> None:
        self.event = event
        self._directory = directory
        self._omits_titles = os.path.exists(
            os.path.join(os.path.dirname(directory), events.NO_TITLES)
        )
        self._pinned = -1
        self._previous = ""
        # The fields that have changed since the last file.
        self.unwritten: set[str] = set()

    def note(self, **news: object) -> None:
        if changed := {name for name, value in news.items() if getattr(self.event, name) != value}:
            self.unwritten |= changed
            self.event = self.event.replace(**news)

    def write(self, kind: str) -> None:
        self.note(kind=kind, time=time.time(), sequence=self.event.sequence + 1)
        self.unwritten = set()
        self.save()

    def save(self) -> None:
        try:
            directory = self._open()
            try:
                if not self._previous:
                    _check_room(directory)
                self._replace(directory)
            finally:
                os.close(directory)
        except OSError as error:
            cups_log.warn(f"cannot write events to {self._directory}: {error.strerror}")
        except Exception as fault:
            cups_log.warn_of_bug("the event writer", fault)

    def pin(self) -> None:
        """Keeps the directory open, for a process that is about to give up root."""
        self._pinned = self._open()

    def _open(self) -> int:
        if self._pinned >= 0:
            return os.dup(self._pinned)
        return os.open(self._directory, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)

    def _replace(self, directory: int) -> None:
        event = self.event
        durable = event.kind == events.FINISHED or bool(event.reading)
        name = events.file_name(event)
        draft = f".{name}.tmp"
        data = events.encode(_untitled(event) if self._omits_titles else event)
        file = os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600, dir_fd=directory)
        try:
            # The agent is neither owner nor group here; the directory keeps others out.
            os.fchmod(file, 0o644)
            while data:
                data = data[os.write(file, data) :]
            if durable:
                os.fsync(file)
            os.rename(draft, name, src_dir_fd=directory, dst_dir_fd=directory)
        except OSError:
            _remove(draft, directory)
            raise
        finally:
            os.close(file)
        if self._previous:
            _remove(self._previous, directory)
        self._previous = name
        if durable:
            os.fsync(directory)


def _untitled(event: events.Event) -> events.Event:
    digests = redaction.name_digests(event)[: events.MAX_ITEMS]
    return redaction.without_titles(event).replace(name_digests=digests)


def has_room(disk: os.statvfs_result) -> bool:
    """Events never take a disk's last 2%, or its last 256 MiB: the spool may need them."""
    return disk.f_bavail * disk.f_frsize >= min(_SPARE_OCTETS, disk.f_blocks * disk.f_frsize // 50)


def _check_room(directory: int) -> None:
    if not has_room(os.fstatvfs(directory)):
        raise OSError(0, "the disk is nearly full")
    large = os.fstat(directory).st_size > _COUNT_ABOVE_OCTETS
    if large and len(os.listdir(directory)) >= MAX_WAITING:
        raise OSError(0, f"{MAX_WAITING} events are waiting for the agent")


def _remove(name: str, directory: int) -> None:
    try:
        os.unlink(name, dir_fd=directory)
    except OSError:
        pass  # The agent has read and deleted it already.
