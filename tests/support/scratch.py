"""Where the tests keep their files."""

import os

from tests.support.needs import SOAK

_IN_MEMORY, _ROOM = "/dev/shm", 4 << 30


def _is_usable(directory):
    """In a container it is often small, and no program in it may be run."""
    if not os.access(directory, os.W_OK):
        return False
    status = os.statvfs(directory)
    return not status.f_flag & os.ST_NOEXEC and status.f_bavail * status.f_frsize >= _ROOM


# Hundreds of servers are made and removed, which is quicker in memory. The soak stays on a disk.
SCRATCH = _IN_MEMORY if not SOAK and _is_usable(_IN_MEMORY) else "/tmp"
