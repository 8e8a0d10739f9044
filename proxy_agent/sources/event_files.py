"""The backend's event files. Filters run as the same user, so nothing here is trusted."""

import contextlib
import itertools
import logging
import os
import shutil
import stat
import time
from collections import deque
from collections.abc import Callable, Iterable
from pathlib import Path

from watchdog.events import (
    FileClosedEvent,
    FileMovedEvent,
    FileSystemEvent,
    FileSystemEventHandler,
)
from watchdog.observers import Observer

from cups_backend.formats import events

log = logging.getLogger(__name__)

# Catches what inotify lost, and is all there is where inotify cannot be had.
RESCAN_SECONDS = 2.0
MAX_SET_ASIDE = 100
_SMALL_BACKLOG = 1000
# A file that is not an event may be one that is still being written.
_STRAY_SECONDS = 600


def read_event(path: Path) -> events.Event:
    """Filters can write here, so it may be a link or a FIFO. Raises OSError or ValueError."""
    descriptor = os.open(path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK | os.O_NOCTTY)
    try:
        if not stat.S_ISREG(os.fstat(descriptor).st_mode):
            raise ValueError("it is not a regular file")
        return events.decode(os.read(descriptor, events.MAX_SIZE + 1))
    finally:
        os.close(descriptor)


class EventFiles(FileSystemEventHandler):
    """Apart from watchdog's callbacks, one thread uses this."""

    def __init__(self, directory: Path, rejects: Path, wake: Callable[[], None]) -> None:
        self._directory = directory
        self._rejects = rejects
        self._wake = wake
        self._announced: deque[str] = deque()
        self._waiting: dict[int, set[str]] = {}  # file names by job id, oldest job first
        self._taken: set[str] = set()
        self._names: dict[tuple[str, int], str] = {}  # of those taken, by run and sequence
        self._unremovable: set[str] = set()
        self._scanned_at = float("-inf")
        self._observer = Observer()
        self._watched: int | None = None
        self.problem: str | None = None
        self.rejected = 0

    @property
    def backlog(self) -> int:
        return len(self._waiting)

    def start(self) -> None:
        self._observer.start()

    def stop(self) -> None:
        self._observer.stop()

    def on_any_event(self, event: FileSystemEvent) -> None:
        name = os.path.basename(os.fsdecode(event.dest_path or event.src_path))
        if name.endswith(events.SUFFIX):
            self._announced.append(name)
            self._wake()

    def take(self, job_ids: Iterable[int], limit: int) -> list[events.Event]:
        """All events of these jobs and those just written, and of up to `limit` other jobs."""
        wanted = set(job_ids)
        # cupsd's news must not overtake an event that inotify has yet to announce.
        urgent = wanted and self.backlog < _SMALL_BACKLOG
        if urgent or time.monotonic() - self._scanned_at > RESCAN_SECONDS:
            self._scan()
        for _ in range(len(self._announced)):
            name = self._announced.popleft()
            self._add(name)
            if len(wanted) < _SMALL_BACKLOG:
                wanted.add(events.job_id_of(name))
        wanted.update(itertools.islice(self._waiting, limit))
        names = sorted(name for job_id in wanted for name in self._waiting.pop(job_id, ()))
        return [event for name in names if (event := self._read(name))]

    def acknowledge(self) -> None:
        """Delete the files that were taken, now that the store has their news."""
        for name in self._taken:
            try:
                (self._directory / name).unlink(missing_ok=True)
            except OSError as error:
                self._cannot_remove(name, error)
        self._taken.clear()
        self._names.clear()

    def put_back(self, event: events.Event) -> None:
        """It could not be applied just now. The next scan finds it again."""
        self._taken.discard(self._names.get((event.run, event.sequence), ""))

    def reject(self, event: events.Event, cause: str) -> None:
        """It could not be applied at all. It may be a job's only trace, so it is always kept."""
        if name := self._names.get((event.run, event.sequence)):
            self._taken.discard(name)
            self._set_aside(name, cause, precious=True)

    def _add(self, name: str) -> None:
        if name not in self._taken and name not in self._unremovable:
            self._waiting.setdefault(events.job_id_of(name), set()).add(name)

    def _scan(self) -> None:
        self._scanned_at = time.monotonic()
        try:
            self._watch()
            names = os.listdir(self._directory)
        except OSError as error:
            self._report(f"cannot read {self._directory}: {error.strerror}")
            return
        self._unremovable.intersection_update(names)
        if not self._unremovable:
            self.problem = None
        for name in sorted(names):
            if name.endswith(events.SUFFIX):
                self._add(name)
            elif name not in self._unremovable:
                self._clear_stray(name)
        # Listing a large backlog takes long; do not spend all the time on it.
        self._scanned_at += (time.monotonic() - self._scanned_at) * 50

    def _watch(self) -> None:
        inode = self._directory.stat().st_ino
        if inode != self._watched:
            self._watched = inode
            self._observer.unschedule_all()
            try:
                wanted: list[type[FileSystemEvent]] = [FileMovedEvent, FileClosedEvent]
                self._observer.schedule(self, str(self._directory), event_filter=wanted)
            except OSError as error:
                log.warning("cannot watch %s (%s); polling it", self._directory, error)

    def _clear_stray(self, name: str) -> None:
        with contextlib.suppress(OSError):
            is_draft = name.startswith(".") or name.endswith(".tmp")
            age = time.time() - (self._directory / name).lstat().st_mtime
            if not is_draft or abs(age) > _STRAY_SECONDS:
                self._set_aside(name, "it is not an event file")

    def _read(self, name: str) -> events.Event | None:
        try:
            event = read_event(self._directory / name)
        except FileNotFoundError:
            return None  # a later event has replaced it
        except OSError as error:
            self._set_aside(name, error.strerror or "it cannot be read")
        except ValueError as error:
            self._set_aside(name, str(error))
        else:
            self._taken.add(name)
            self._names[event.run, event.sequence] = name
            return event
        return None

    def _set_aside(self, name: str, cause: str, precious: bool = False) -> None:
        """Keep it for the admin, unless that would let a filter fill the disk."""
        path = self._directory / name
        try:
            self._rejects.mkdir(0o700, exist_ok=True)
            room = precious or len(os.listdir(self._rejects)) < MAX_SET_ASIDE
            status = path.lstat()
            if stat.S_ISDIR(status.st_mode):
                shutil.rmtree(path)
                fate = "removed"
            elif room and stat.S_ISREG(status.st_mode) and status.st_size <= events.MAX_SIZE:
                path.rename(self._rejects / name)
                fate = f"set aside in {self._rejects}"
            else:
                path.unlink()
                fate = "removed"
        except FileNotFoundError:
            return
        except (OSError, RecursionError) as error:
            self._cannot_remove(name, error)
            return
        self.rejected += 1
        log.warning(
            "%s event file %s %s: %s", "unusable" if precious else "malformed", name, fate, cause
        )

    def _cannot_remove(self, name: str, error: Exception) -> None:
        self._unremovable.add(name)
        self._report(
            f"cannot remove files from {self._directory}: {getattr(error, 'strerror', '')}"
        )

    def _report(self, problem: str) -> None:
        if problem != self.problem:
            log.error("%s", problem)
        self.problem = problem
