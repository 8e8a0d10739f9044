"""Has Ghostscript draw PostScript and PDF, and looks at each page's pixels as they come.

It runs as CUPS's own filters run it: as `lp`, with -dSAFER. Whatever goes wrong in here, the
document is only not drawn.
"""

import os
import re
import resource
import select
import shutil
import subprocess
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from typing import IO

from cups_backend.pages import color, limits
from cups_backend.pages.document import DrawnPage
from cups_backend.run.event_writer import has_room
from cups_backend.run.spool_user import give_up_root, spool_user

# For all the documents of one job.
LIMIT_SECONDS = 120
# For one page, so that an endless document gives its turn up before the next job's time is over.
PAGE_SECONDS = 20
# Of Ghostscript's memory, and of the copy of one document.
LIMIT_OCTETS = 512 * 1024 * 1024

_ARGUMENTS = (
    *("-q", "-dSAFER", "-dBATCH", "-dNOPAUSE", "-sstdout=%stderr", "-sBandListStorage=memory"),
    *("-sDEVICE=ppmraw", "-dFIXEDRESOLUTION", "-sOutputFile=-"),
    # With colour profiles, CMYK's black is not neutral.
    "-dUseFastColor",
    # A printer adds no showpage to a figure.
    "-dNOEPS",
)
# At 72 dpi a pixel is a point, and small coloured text still shows.
_ONE_COPY = ("-r72", "-d.IgnoreNumCopies")
_ALL_COPIES = ("-r4",)
# -dSAFER lets a document read and write in TMPDIR, where other jobs' filters keep their files.
_ENVIRONMENT = {"TMPDIR": "/dev/null/none", "PATH": os.defpath}
_HEADER = re.compile(rb"P6\s(?:#[^\n]*\n)*(\d{1,6}) (\d{1,6})\s255\s")
_LONGEST_HEADER = 256
_CHUNK = 1 << 18
_ROOM_CHECK = 16 * 1024 * 1024
_POLL_SECONDS = 0.2
# Any lower priority, and a busy server would not draw even one page in time.
_NICENESS = 10


class Ghostscript:
    def __init__(
        self,
        has_time: Callable[[], bool] = lambda: True,
        take_turn: Callable[[], AbstractContextManager[bool]] = lambda: nullcontext(True),
    ) -> None:
        """`take_turn` waits until drawing may begin, and gives False if it may not."""
        self._program = shutil.which("gs", path=os.environ.get("PATH", "") + ":" + os.defpath)
        self._has_time, self._take_turn = has_time, take_turn
        self._seconds_left: float = LIMIT_SECONDS

    def new_copy(self) -> "_Copy | None":
        with suppress(OSError):
            return _Copy(self) if self._program and self._seconds_left > 0 else None
        return None

    def draw(self, file: int, arguments: Sequence[str]) -> list[DrawnPage] | None:
        with self._take_turn() as may_draw:
            return self._run(file, arguments) if may_draw else None

    def _run(self, file: int, arguments: Sequence[str]) -> list[DrawnPage] | None:
        deadline = time.monotonic() + self._seconds_left
        with subprocess.Popen(
            [f"{self._program}", *_ARGUMENTS, *arguments, "-f", f"/dev/fd/{file}"],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            # Its messages can quote the document.
            stderr=subprocess.DEVNULL,
            pass_fds=(file,),
            cwd="/",
            env=_ENVIRONMENT,
            preexec_fn=_confine,
        ) as process:
            try:
                assert process.stdout
                pages = list(_pages(self._output(process.stdout, deadline)))
                return pages if process.wait(1) == 0 else None
            finally:
                process.kill()
                self._seconds_left = deadline - time.monotonic()

    def _output(self, pipe: IO[bytes], deadline: float) -> Iterator[bytes]:
        page_deadline = time.monotonic() + PAGE_SECONDS
        while time.monotonic() < min(deadline, page_deadline) and self._has_time():
            if select.select([pipe], [], [], _POLL_SECONDS)[0]:
                if not (data := os.read(pipe.fileno(), _CHUNK)):
                    return
                yield data
                page_deadline = time.monotonic() + PAGE_SECONDS
        raise TimeoutError


class _Copy:
    """In a file without a name, which is gone when it is closed."""

    def __init__(self, ghostscript: Ghostscript) -> None:
        self._ghostscript = ghostscript
        directory = os.environ.get("TMPDIR") or "/tmp"
        self._file = os.open(directory, os.O_RDWR | os.O_TMPFILE | os.O_EXCL, 0o600)
        self._size = self._room_checked = 0

    @property
    def is_whole(self) -> bool:
        return self._file >= 0

    def write(self, data: bytes) -> None:
        if not self.is_whole:
            return
        self._size += len(data)
        with suppress(OSError):
            if self._may_grow() and os.write(self._file, data) == len(data):
                return
        self.close()

    def draw(self, default_size: tuple[float, float]) -> list[DrawnPage] | None:
        width, height = map(round, default_size)
        size = (f"-dDEVICEWIDTHPOINTS={width}", f"-dDEVICEHEIGHTPOINTS={height}")
        return self._draw((*_ONE_COPY, *size))

    def count_with_copies(self) -> int | None:
        pages = self._draw(_ALL_COPIES)
        return None if pages is None else len(pages)

    def close(self) -> None:
        if self.is_whole:
            os.close(self._file)
            self._file = -1

    def _draw(self, arguments: Sequence[str]) -> list[DrawnPage] | None:
        if not self.is_whole:
            return None
        try:
            if os.geteuid() == 0:
                os.fchown(self._file, *spool_user())
            return self._ghostscript.draw(self._file, arguments)
        except Exception:  # Even a bug in here must not cost the count.
            return None

    def _may_grow(self) -> bool:
        if self._size <= self._room_checked:
            return True
        self._room_checked += _ROOM_CHECK
        return self._size <= LIMIT_OCTETS and has_room(os.fstatvfs(self._file))


def _confine() -> None:
    """Runs in the new process. Its own limit on time holds even if its parent is killed."""
    limits.confine(LIMIT_OCTETS)
    limits.lower(resource.RLIMIT_CPU, LIMIT_SECONDS)
    os.nice(max(_NICENESS - os.nice(0), 0))
    give_up_root()


def _pages(output: Iterator[bytes]) -> Iterator[DrawnPage]:
    """From PPM images, one after the other. Raises ValueError for anything else."""
    data = b""
    while data := data or next(output, b""):
        while not (header := _HEADER.match(data)):
            more = next(output, b"")
            if not more or len(data) > _LONGEST_HEADER:
                raise ValueError("not a PPM image")
            data += more
        width, height = int(header[1]), int(header[2])
        data, left, has_color = data[header.end() :], 3 * width * height, False
        while left:
            while len(data) < 3:
                if not (more := next(output, b"")):
                    raise ValueError("a PPM image is cut short")
                data += more
            size = min(left, len(data) // 3 * 3)
            has_color = has_color or color.has_color(data[:size])
            data, left = data[size:], left - size
        yield DrawnPage(width, height, has_color)
