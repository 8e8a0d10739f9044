"""Counts a job's pages in a process beside it, which the job never waits for.

That process is not root, holds none of cupsd's descriptors, and may outlive the wrapper by
LIMIT_SECONDS. It reports in an event of its own.
"""

import os
import signal

from cups_backend.formats import events
from cups_backend.run import cups_log
from cups_backend.run.backlog import Backlog
from cups_backend.run.event_writer import EventWriter
from cups_backend.run.spool_user import give_up_root

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

LIMIT_SECONDS = events.COUNTING_SECONDS
LIMIT_OCTETS = 512 * 1024 * 1024

_CHUNK = 256 * 1024


class Counter:
    """The wrapper's side. With `files` the counter reads those; else it must be fed."""

    def __init__(self, event_dir: str, first: events.Event, files: list[str], is_ipp: bool) -> None:
        self._backlog = None if files else Backlog()
        sources = [os.open(path, os.O_RDONLY) for path in files]
        # This pipe's write end closes when the wrapper exits. That starts the counter's time limit.
        parent_pipe, _ = os.pipe()
        # An IPP printer's colour mode is not in the data, so the counter waits to be told it.
        mode_pipe = None
        self._mode_writer: int | None = None
        if is_ipp:
            mode_pipe, self._mode_writer = os.pipe()
        self._pid = os.fork()
        if not self._pid:
            status = 1
            try:
                status = _count(event_dir, first, self._backlog, sources, parent_pipe, mode_pipe)
            finally:
                os._exit(status)
        for descriptor in (
            *sources,
            parent_pipe,
            *([self._backlog.wakeup] if self._backlog else ()),
        ):
            os.close(descriptor)

    @property
    def wants_data(self) -> bool:
        return self._backlog is not None

    def tell_color(self, is_allowed: bool) -> None:
        # We keep the pipe's other end open, so this works whether the counter is there or not.
        if self._mode_writer is not None:
            os.write(self._mode_writer, b"%d" % is_allowed)
            self._mode_writer = None

    def feed(self, data: bytes) -> None:
        """Passes the job's next bytes to the counter. Empty `data` means that the job has ended."""
        backlog = self._backlog
        if not backlog:
            return
        try:
            if data and backlog.append(data):
                return
        except OSError:
            pass
        self._backlog = None
        if data and not backlog.refused:
            self._kill()
        backlog.close(ended=not data)

    def is_to_report(self, sent: bool) -> bool:
        """Whether the agent should wait for a count. A job that was not sent needs none."""
        if not sent or self._backlog:
            self._kill()
        if self._pid:
            pid, status = os.waitpid(self._pid, os.WNOHANG)
            self._pid = 0 if pid else self._pid
            if pid and status:
                cups_log.warn("counting the job's pages failed")
            return not (pid and status)
        return False

    def _kill(self) -> None:
        if self._pid:
            os.kill(self._pid, signal.SIGKILL)
            try:
                os.killpg(self._pid, signal.SIGKILL)  # its Ghostscript
            except OSError:
                pass
            self._pid = 0


def _count(
    event_dir: str,
    first: events.Event,
    backlog: Backlog | None,
    sources: list[int],
    parent_pipe: int,
    mode_pipe: int | None,
) -> int:
    kept = [*sources, parent_pipe, mode_pipe, *((backlog.file, backlog.wakeup) if backlog else ())]
    _detach([each for each in kept if each is not None], parent_pipe)
    writer = EventWriter(event_dir, first)
    writer.pin()
    try:
        try:
            # Import before giving up root, since only root may be able to read the wrapper's file.
            from cups_backend.formats.reading_fields import fields_of
            from cups_backend.pages import limits
            from cups_backend.render.color_search import ColorSearch

            limits.confine(LIMIT_OCTETS)
            search = ColorSearch(event_dir, backlog, mode_pipe)
        finally:
            give_up_root()
        reader = search.reader()
        for data in _chunks(backlog, sources):
            if data is None:
                return 0
            reader.feed(data)
            if reader.hopeless:
                break
        status, reading = 0, fields_of(reader.finish())
    except Exception as fault:
        status, reading = 1, {"doubt": f"{events.READER_FAULT} ({type(fault).__name__})"}
    if os.geteuid() != 0:
        writer.note(reading=reading)
        writer.save()
    return status


def _detach(kept: list[int], parent_pipe: int) -> None:
    import fcntl

    # cupsd's signals for the job must not reach us. A session of our own would do that too, but
    # Linux can share the processor equally among sessions, whatever their processes' priority.
    os.setpgid(0, 0)
    signal.set_wakeup_fd(-1)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    # Close what we inherited: cupsd finishes a job only once no process holds its log's pipe.
    start = 3
    for descriptor in sorted(kept):
        os.closerange(start, descriptor)
        start = descriptor + 1
    os.closerange(start, os.sysconf("SC_OPEN_MAX"))
    null = os.open(os.devnull, os.O_RDWR)
    for descriptor in range(3):
        os.dup2(null, descriptor)
    os.nice(10)
    signal.signal(signal.SIGIO, lambda number, frame: signal.alarm(LIMIT_SECONDS))
    fcntl.fcntl(parent_pipe, fcntl.F_SETOWN, os.getpid())
    fcntl.fcntl(parent_pipe, fcntl.F_SETFL, os.O_ASYNC | os.O_NONBLOCK)
    try:
        os.read(parent_pipe, 1)
        signal.alarm(LIMIT_SECONDS)  # The wrapper has exited already.
    except BlockingIOError:
        pass


def _chunks(backlog: Backlog | None, sources: list[int]) -> "Iterator[bytes | None]":
    while backlog and (data := backlog.read()) != b"":
        yield data
    for source in sources:
        while data := os.read(source, _CHUNK):
            yield data
