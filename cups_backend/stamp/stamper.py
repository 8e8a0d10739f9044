"""Stamps a submission ID into a print stream: bytes in, bytes out.

The header is held back until it is clear what to add. After that nothing is held. The output is
always the input with whole pieces inserted.
"""

from cups_backend.formats import pjl, submission_id
from cups_backend.formats.pjl import UEL
from cups_backend.stamp import scanner
from cups_backend.stamp.description import ID_COMMENT, Description
from cups_backend.stamp.scanner import COMMAND, COMMENT, DATA, EXIT_LANGUAGE, Item

# The decision is made from this much of the stream at most.
MAX_HEADER = 256 * 1024
# Printers ignore a whole command that overflows their line buffer. The ending is not counted.
MAX_JOB_LINE = 128
_MAX_NAMES = 256
_MAX_CLOSED_JOBS = 10_000

_STATUS_REQUESTS = ("USTATUS JOB = ON", "USTATUS PAGE = ON", "USTATUS DEVICE = ON", "INFO STATUS")
# The commands that a printer answers.
_QUESTIONS = (
    "ECHO",
    "INFO",
    "INQUIRE",
    "DINQUIRE",
    "DMINFO",
    "DMCMD",
    "FSQUERY",
    "FSDIRLIST",
    "FSUPLOAD",
)


class Stamper(Description):
    """An empty `stamp` adds none. With a `frame_name`, a PJL job also asks for status replies."""

    def __init__(self, stamp: str, frame_name: str = "") -> None:
        super().__init__()
        self._stamp = stamp
        self._frame_name = frame_name
        self._scanner = scanner.Scanner()
        self._header: list[Item] = []
        self._held = bytearray()
        self._emitted = 0
        self._insertions: list[tuple[int, bytes]] = []
        self._ending = b"\n"
        self._outer_job = False
        self._depth = 0
        self._status_is_off = False

        self.decided = False
        self.is_pjl = False
        self.stamped = False
        self.changed = False
        self.finished = False
        self.jobs = 0
        self.has_question = False
        # The replies that the driver itself has turned on, such as "USTATUS PAGE".
        self.driver_status: set[str] = set()
        # For reading the printer's replies: our own JOB names, and those that the driver uses.
        self.frames: list[str] = []
        self.driver_names: set[str] = set()
        self.driver_starts = self.driver_ends = 0
        # Which of the driver's EOJs, counting from 1, had no JOB and so closed our frame.
        self.spare_ends: set[int] = set()
        # The job has turned status off, and has sent data after that.
        self.silenced = False
        # The stream has more jobs than are remembered, so some replies will not be recognised.
        self.overflowed = False

    @property
    def transparent(self) -> bool:
        """The rest of the stream need not come through here."""
        return self.decided and not self.is_pjl

    @property
    def filler_name(self) -> str:
        """Names the EOJ lines that close what the driver left open."""
        return f"{self._frame_name}-rest"

    def feed(self, data: bytes) -> bytes:
        if self.transparent:
            return data
        self._take(self._scanner.feed(data))
        if not self.decided:
            self._held += data
            # By now every item that ends within MAX_HEADER has been found.
            if len(self._held) <= MAX_HEADER + scanner.MAX_LINE:
                return b""
            return self.release()
        return self._emit(data)

    def release(self) -> bytes:
        """Decide from what has come: its sender may be waiting for the printer's answer."""
        if not self.decided:
            self._decide()
        return self._emit(b"")

    def finish(self) -> bytes:
        if not self.transparent:
            self._take(self._scanner.finish())
        output = self.release()
        self.finished = True
        return output + self.trailer()

    def trailer(self) -> bytes:
        """What would close our JOB, if the stream ended here."""
        if self.frames:
            fillers = [f'EOJ NAME = "{self.filler_name}"'] * min(self._depth, _MAX_CLOSED_JOBS)
            again = _STATUS_REQUESTS[:1] if self._status_is_off else ()
            return UEL + self._lines(*again, *fillers, f'EOJ NAME = "{self.frames[-1]}"') + UEL
        return UEL + self._lines("EOJ") + UEL if self._outer_job else b""

    def _take(self, items: list[Item]) -> None:
        for item in items:
            if not self.decided and (item.kind == DATA or item.end > MAX_HEADER):
                self._decide()
            if not self.decided:
                self._learn(item)
                self._header.append(item)
            elif self.is_pjl:
                self._learn(item)
                self._count(item)

    def _learn(self, item: Item) -> None:
        if item.kind == COMMAND:
            verb, options = pjl.parse(item.text)
            self.command(verb, options)
            self.has_question |= verb in _QUESTIONS
            if verb == "USTATUS":
                self.driver_status.update(_status_turned_on(options))
        elif item.kind == COMMENT:
            self.comment(item.text)

    def _count(self, item: Item) -> None:
        if item.kind != COMMAND:
            self.silenced |= self._status_is_off and item.kind != EXIT_LANGUAGE
            return
        verb, options = pjl.parse(item.text)
        turned_off = (options.get(name, "").upper() == "OFF" for name in ("JOB", "PAGE"))
        self._status_is_off |= verb == "USTATUSOFF" or (verb == "USTATUS" and any(turned_off))
        if verb in ("JOB", "EOJ") and not self.overflowed:
            self.driver_names.add(options.get("NAME", "")[:80])
            self.overflowed = len(self.driver_names) > _MAX_NAMES
        self.overflowed |= max(self._depth, len(self.frames)) >= _MAX_CLOSED_JOBS
        if verb == "JOB":
            self.jobs += not self._depth
            self._depth += 1
            self.driver_starts += 1
        elif verb == "EOJ":
            self.driver_ends += 1
            if self._depth:
                self._depth -= 1
            elif self.frames and len(self.frames) < _MAX_CLOSED_JOBS:
                # The driver's spare EOJ has closed our frame, so the rest needs another.
                self.spare_ends.add(self.driver_ends)
                self._insert(item.end, self._lines(self._open_frame()))

    def _decide(self) -> None:
        self.decided = True
        header, self._header = self._header, []
        stamp = "" if any(map(submission_id.is_valid, self.client_ids)) else self._stamp
        lines = [item for item in header if item.kind in (COMMAND, COMMENT)]
        if lines and lines[0].kind == COMMAND:
            self.is_pjl = True
            self._plan_pjl(header, lines[0], stamp)
            for item in header:
                self._count(item)
        elif lines and stamp:
            self._insert(lines[0].end, ID_COMMENT + f"({stamp})".encode() + lines[0].ending)
            self.stamped = True

    def _plan_pjl(self, header: list[Item], first: Item, stamp: str) -> None:
        self._ending = b"\n" if first.ending == b"\n" else b"\r\n"
        self.stamped = bool(stamp)
        option = f' SUBMISSIONID = "{stamp}"' if stamp else ""
        job_line = _job_line_with_room(header, len(option)) if stamp else None
        outer_option = "" if job_line else option
        if self._frame_name:
            job = self._open_frame() + outer_option
            commands = [f"ECHO {self._frame_name}", *_STATUS_REQUESTS, job]
        else:
            commands = ["JOB" + outer_option] if outer_option else []
        if commands:
            self._outer_job = True
            # Xerox wants a bare @PJL first, so keep one there.
            bare = b"@PJL" + self._ending if first.text.strip().upper() == b"@PJL" else b""
            start = next(item.offset for item in header if item.kind == EXIT_LANGUAGE)
            self._insert(start, UEL + bare + self._lines(*commands))
        if job_line:
            self._insert(job_line.offset + len(job_line.text), option.encode())

    def _open_frame(self) -> str:
        number = f"-{len(self.frames)}" if self.frames else ""
        self.frames.append(self._frame_name + number)
        return f'JOB NAME = "{self.frames[-1]}"'

    def _lines(self, *commands: str) -> bytes:
        return b"".join(b"@PJL " + command.encode() + self._ending for command in commands)

    def _insert(self, offset: int, addition: bytes) -> None:
        self.changed = True
        self._insertions.append((offset, addition))

    def _emit(self, data: bytes) -> bytes:
        if self._held:
            data = bytes(self._held) + data
            self._held.clear()
        pieces = []
        start = 0
        for offset, addition in sorted(self._insertions):
            pieces += [data[start : offset - self._emitted], addition]
            start = offset - self._emitted
        self._insertions.clear()
        self._emitted += len(data)
        return b"".join([*pieces, data[start:]]) if pieces else data


def _status_turned_on(options: dict[str, str]) -> list[str]:
    kinds = ("JOB", "PAGE", "DEVICE")
    return [f"USTATUS {kind}" for kind in kinds if options.get(kind, "OFF").upper() != "OFF"]


def _job_line_with_room(header: list[Item], needed: int) -> Item | None:
    in_xerox_ticket = False
    for item in header:
        if item.kind != COMMAND:
            continue
        verb, options = pjl.parse(item.text)
        if verb == "COMMENT" and b"XRX" in item.text:
            in_xerox_ticket = b"XRXend" not in item.text
        elif verb == "JOB":
            well_formed = item.text.count(b'"') % 2 == 0 and "SUBMISSIONID" not in options
            fits = len(item.text) + needed <= MAX_JOB_LINE
            return item if well_formed and fits and not in_xerox_ticket else None
    return None
