"""Decides, in the counter, whether to look for a job's colour, and for how long."""

import contextlib
import os
import re
import select
import signal
from collections.abc import Iterator

from cups_backend.formats import events
from cups_backend.pages.reader import Reader
from cups_backend.render.ghostscript import Ghostscript
from cups_backend.render.turns import Turn
from cups_backend.run.backlog import Backlog

# The counter's last seconds are kept for the count itself.
_RESERVE_SECONDS = 20
_POLL_SECONDS = 0.5
_BLACK_DEVICE = re.compile(rb"[\r\n]\*ColorDevice:[ \t]*False")
_MAX_PPD = 16 * 1024 * 1024


class ColorSearch:
    """Made before the counter gives up root, which it may need to open the event directory."""

    def __init__(self, event_dir: str, backlog: Backlog | None, mode_pipe: int | None) -> None:
        """The wrapper writes 1 to `mode_pipe` if an IPP printer is allowed colour, or else 0."""
        self._backlog, self._mode_pipe = backlog, mode_pipe
        self._is_wanted = True
        is_off = os.path.exists(os.path.join(os.path.dirname(event_dir), events.NO_RENDERING))
        self._turn = None if is_off else Turn(event_dir)

    def reader(self) -> Reader:
        self._is_wanted = not _has_black_printer()
        if not self._turn:
            return Reader(may_judge=self._may_go_on)
        ghostscript = Ghostscript(self._may_go_on, self._take_turn)
        return Reader(may_judge=self._may_go_on, new_copy=ghostscript.new_copy)

    def _may_go_on(self) -> bool:
        """The colour is given up before it can cost the count."""
        seconds_left = signal.getitimer(signal.ITIMER_REAL)[0]  # 0 while the wrapper runs
        is_behind = self._backlog is not None and self._backlog.is_far_behind
        return self._is_wanted and not is_behind and not 0 < seconds_left < _RESERVE_SECONDS

    @contextlib.contextmanager
    def _take_turn(self) -> Iterator[bool]:
        while self._mode_pipe is not None and self._may_go_on():
            if select.select([self._mode_pipe], [], [], _POLL_SECONDS)[0]:
                self._is_wanted = os.read(self._mode_pipe, 1) != b"0"
                self._mode_pipe = None
        assert self._turn
        try:
            yield self._may_go_on() and self._turn.take(self._may_go_on)
        finally:
            self._turn.give_back()


def _has_black_printer() -> bool:
    try:
        with open(os.environ.get("PPD", ""), "rb") as ppd:
            return bool(_BLACK_DEVICE.search(ppd.read(_MAX_PPD)))
    except OSError:
        return False  # a raw queue has no PPD
