"""Tells whether the real backend has read any of a job that it was given as a file.

A backend such as smb logs nothing of its connection. But if it fails without having read a byte,
it has printed nothing. The sign is the file's time of access, so the file must be ours alone: the
counter and cupsd read the spool file too.
"""

import os


class FileWatch:
    def __init__(self, path: str) -> None:
        """Call it before the backend starts."""
        self._path = path
        self._times = None
        try:
            # A file system may be mounted to keep no times of access, so try a read first.
            before = self._set_back()
            with open(path, "rb", buffering=0) as file:
                file.read(1)
            if self._look()[0] != before[0]:
                self._times = self._set_back()
        except OSError:
            pass

    def is_unread(self) -> bool:
        """False in any doubt."""
        try:
            return self._look() == self._times
        except OSError:
            return False

    def _set_back(self) -> tuple[int, int]:
        """With `relatime`, a read changes the time of access only if that is the older one."""
        modified = os.stat(self._path).st_mtime_ns
        os.utime(self._path, ns=(modified - 10 * 10**9, modified))
        return self._look()

    def _look(self) -> tuple[int, int]:
        """The time of change shows a backend that links the file elsewhere, to send it later."""
        status = os.stat(self._path)
        return status.st_atime_ns, status.st_ctime_ns
