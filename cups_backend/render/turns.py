"""Limits how many jobs are drawn at once, and how many wait for that.

Without a limit, a burst of jobs would take the memory that printing needs. A place is a lock on
one byte of the event directory, which only CUPS's users can open. It goes if the process dies.
"""

import fcntl
import os
import struct
import time
from collections.abc import Callable

# A counter that waits takes about 12 MB, and together they may have a fifth of the memory.
MAX_WAITING = min(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // 60_000_000, 512)

_FLOCK = struct.Struct("hhqqi4x")
_ALL = 0
_POLL_SECONDS = 0.1


class Turn:
    def __init__(self, event_dir: str) -> None:
        self._directory = os.open(event_dir, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)

    def take(self, has_time: Callable[[], bool]) -> bool:
        """Waits for it. False if too many are waiting, or the time is up."""
        # With two places at least, one endless document does not hold up every other.
        drawing = range(MAX_WAITING, MAX_WAITING + max(2, len(os.sched_getaffinity(0))))
        if any(map(self._try, range(MAX_WAITING))):
            while has_time():
                if any(map(self._try, drawing)):
                    return True
                time.sleep(_POLL_SECONDS)
        return False

    def give_back(self) -> None:
        """Also the place among those that wait. The rest of a job may take hours to come."""
        self._lock(fcntl.F_OFD_SETLK, fcntl.F_UNLCK, 0, _ALL)

    def _try(self, place: int) -> bool:
        """A directory takes only shared locks, so we lock a place and see if another has too."""
        self._lock(fcntl.F_OFD_SETLK, fcntl.F_RDLCK, place)
        if self._lock(fcntl.F_OFD_GETLK, fcntl.F_WRLCK, place) == fcntl.F_UNLCK:
            return True
        self._lock(fcntl.F_OFD_SETLK, fcntl.F_UNLCK, place)
        return False

    def _lock(self, command: int, kind: int, place: int, places: int = 1) -> int:
        answer = fcntl.fcntl(
            self._directory, command, _FLOCK.pack(kind, os.SEEK_SET, place, places, 0)
        )
        return int(_FLOCK.unpack(answer)[0])
