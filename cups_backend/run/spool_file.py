"""Makes the temporary copy, stamped or not, of a job that cupsd passed as a file."""

import os

from cups_backend.run import cups_log
from cups_backend.run.event_writer import has_room
from cups_backend.run.feeder import CHUNK
from cups_backend.run.guarded_stamper import GuardedStamper
from cups_backend.run.transfer import Transfer

_PREFIX = "jobmon-"
# A larger file that needs no stamp is not copied, since that would delay its start.
_MAX_PLAIN_COPY = 32 * 1024 * 1024


def is_pjl(path: str) -> bool:
    stamper = GuardedStamper("", "probe")
    try:
        with open(path, "rb", buffering=0) as source:
            _read_header(source.fileno(), stamper)
    except OSError:
        return False
    return stamper.framed


def stamp(path: str, stamper: GuardedStamper, transfer: Transfer) -> str | None:
    """The stamped copy's path; `path` if nothing is to be added; None if stamping failed."""
    interrupted = transfer.terminated
    try:
        with open(path, "rb", buffering=0) as source:
            header, ended = _read_header(source.fileno(), stamper)
            if not stamper.changed:
                # Later jobs in the stream may carry IDs of their own.
                while not (stamper.transparent or interrupted) and (data := source.read(CHUNK)):
                    stamper.feed(data)
                return path
            with open(_create(transfer), "wb") as target:
                _share_like(source.fileno(), target.fileno())
                target.write(header)
                while not interrupted and (data := source.read(CHUNK)):
                    target.write(stamper.feed(data))
                target.write(b"" if ended else stamper.finish())
        if not stamper.failed:
            return transfer.file_copy
    except OSError as error:
        cups_log.warn(f"cannot stamp the job into {_directory()}: {error.strerror}")
    remove(transfer.file_copy)
    return None


def copy(path: str, transfer: Transfer) -> bool:
    """Copies a small file to `transfer.file_copy`. If that fails, the original will do."""
    remove(transfer.file_copy)
    try:
        size = os.path.getsize(path)
        if size > _MAX_PLAIN_COPY or not has_room(os.statvfs(_directory())):
            return False
        with open(path, "rb", buffering=0) as source, open(_create(transfer), "wb") as target:
            _share_like(source.fileno(), target.fileno())
            if os.sendfile(target.fileno(), source.fileno(), 0, size + 1) == size:
                return True
    except OSError:
        pass
    remove(transfer.file_copy)
    return False


def remove(path: str) -> None:
    try:
        os.unlink(path)
    except OSError:
        pass


def _directory() -> str:
    return os.environ.get("TMPDIR") or "/tmp"


def _create(transfer: Transfer) -> int:
    """Opens a new temporary file, and notes its path so that it is removed after any fault."""
    _remove_leftovers(_directory())
    transfer.file_copy = f"{_directory()}/{_PREFIX}{os.getpid()}-{os.urandom(6).hex()}"
    return os.open(transfer.file_copy, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)


def _share_like(original: int, copy: int) -> None:
    """A backend that starts as root may become the job's user, and then reads by its group."""
    status = os.fstat(original)
    if os.fstat(copy).st_gid != status.st_gid:
        os.fchown(copy, -1, status.st_gid)
    os.fchmod(copy, 0o600 | status.st_mode & 0o044)


def _read_header(source: int, stamper: GuardedStamper) -> tuple[bytes, bool]:
    """The stamper's first output, and whether that is the whole file."""
    while data := os.read(source, CHUNK):
        output = stamper.feed(data)
        if stamper.decided:
            return output, False
    return stamper.finish(), True


def _remove_leftovers(directory: str) -> None:
    """A wrapper that cupsd killed had no chance to remove its copy."""
    try:
        names = os.listdir(directory)
    except OSError:
        return
    for name in names:
        pid, _, token = name.removeprefix(_PREFIX).partition("-")
        if name.startswith(_PREFIX) and pid.isdecimal() and len(pid) < 9 and len(token) == 12:
            try:
                os.kill(int(pid), 0)
            except ProcessLookupError:
                remove(f"{directory}/{name}")
            except OSError:
                pass
