"""Finishes a job after a fault anywhere else in the wrapper, so that it prints exactly once.

Any other module may be the broken one, so this relies on none of them, and has its own copy of
the little code that it needs. It only reads the plain attributes of `Transfer` and `Child`.
"""

import os
import select
import signal
import time

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cups_backend.run.child import Child
    from cups_backend.run.transfer import Transfer

_FAILED, _STOP, _RETRY = 1, 4, 6
_GRACE = 10.0
_BACK_CHANNEL, _SIDE_CHANNEL = 3, 4


def rescue(argv: list[str], transfer: "Transfer | None", fault: BaseException) -> int:
    # The exception's text could quote the job or the URI.
    cause = f"fault in the wrapper ({type(fault).__name__})"
    _log(f"WARNING: jobmon: {cause}; the job prints all the same\n".encode())
    try:
        if transfer and transfer.final_status is not None:
            return transfer.final_status
        if transfer and transfer.child and transfer.child.pid:
            return _finish_job(transfer, transfer.child)
    finally:
        if transfer and transfer.file_copy and os.path.exists(transfer.file_copy):
            os.unlink(transfer.file_copy)
    # The job's input is not read before the backend has started, so all of it is still there.
    return _RETRY if transfer and transfer.terminated else _become_backend(argv)


def _become_backend(argv: list[str]) -> int:
    prefix, _, inner = os.environ.get("DEVICE_URI", "").partition("+")
    scheme = inner.partition(":")[0]
    if prefix != "jobmon" or "/" in scheme or scheme.lower().startswith("jobmon") or not argv[5:]:
        _log(b"ERROR: jobmon: the device URI or the arguments name no backend to run\n")
        return _STOP
    base, _, query = inner.partition("?")
    items = ("&" + query).replace("&", "\0&").replace("+", "\0+").split("\0")
    kept = "".join(item for item in items if not item[1:].lower().startswith("jobmon-"))[1:]
    os.environ["DEVICE_URI"] = f"{base}?{kept}" if kept else base
    for number in (signal.SIGPIPE, signal.SIGXFSZ):
        signal.signal(number, signal.SIG_DFL)
    path = os.path.join(os.path.dirname(argv[0]), scheme)
    try:
        # Other users can read the arguments, so the first names the scheme and no password.
        os.execv(path, [f"{scheme}:", *argv[1:]])
    except OSError as error:
        _log(f"ERROR: jobmon: cannot run {path!a}: {error.strerror}\n".encode())
        return _STOP if isinstance(error, FileNotFoundError | PermissionError) else _FAILED


def _finish_job(transfer: "Transfer", child: "Child") -> int:
    pending = b"".join([transfer.pending, *transfer.held])
    outputs = [end for end in (child.stderr, child.back_channel, child.side_channel) if end >= 0]
    requests = [_SIDE_CHANNEL] if child.side_channel >= 0 else []
    kill_at = float("inf")
    cut_short = False
    while child.status is None:
        if transfer.terminated and kill_at == float("inf"):
            cut_short, kill_at = bool(pending) or transfer.source >= 0, time.monotonic() + _GRACE
            pending, transfer.source, transfer.framed = b"", -1, False
            if not transfer.signalled:
                os.killpg(child.pid, signal.SIGTERM)
        if time.monotonic() > kill_at:
            os.killpg(child.pid, signal.SIGKILL)
        feeding = child.stdin >= 0 and (bool(pending) or transfer.source >= 0)
        if child.stdin >= 0 and not feeding and not (transfer.framed and _is_delivering(child)):
            os.close(child.stdin)
            child.stdin = -1
        reading = [transfer.source] if feeding and not pending else []
        writing = [child.stdin] if feeding and pending else []
        asking = [] if pending else requests
        readable, writable, _ = select.select(outputs + reading + asking, writing, [], 0.05)
        for end in readable:
            if end in outputs:
                outputs = [each for each in outputs if each != end or _relay(end, child)]
            elif end in reading:
                pending = _read_source(transfer)
            elif transfer.source not in readable and not _relay(end, child):
                # The filters have closed the side channel. It is read only when no data is waiting,
                # because a request must follow the data that was written before it.
                requests, outputs = [], [each for each in outputs if each != child.side_channel]
                os.close(child.side_channel)
        try:
            pending = pending[os.write(child.stdin, pending) :] if writable else pending
        except BrokenPipeError:
            pending, transfer.source, transfer.framed = b"", -1, False
        pid, status = os.waitpid(child.pid, os.WNOHANG)
        child.status = os.waitstatus_to_exitcode(status) if pid else None
    _relay(child.stderr, child)
    if transfer.terminated and (child.status < 0 or (child.status == 0 and cut_short)):
        return _RETRY
    return _FAILED if child.status < 0 else child.status


def _read_source(transfer: "Transfer") -> bytes:
    if data := os.read(transfer.source, 64 * 1024):
        return data
    if transfer.copies > 1:
        transfer.copies -= 1
        os.lseek(transfer.source, 0, os.SEEK_SET)
        return b""
    transfer.source = -1
    return transfer.trailer


def _relay(end: int, child: "Child") -> bool:
    """Passes on the backend's log, or a message of either channel. False at the end."""
    try:
        data = os.read(end, 1024 * 1024)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    if end == child.stderr:
        _log(data)
        return bool(data)
    targets = {child.back_channel: _BACK_CHANNEL, child.side_channel: _SIDE_CHANNEL}
    target = targets.get(end, child.side_channel)
    try:
        if data and select.select([], [target], [], 0)[1]:
            os.write(target, data)
    except OSError:
        pass  # most filters read neither channel
    return bool(data)


def _is_delivering(child: "Child") -> bool:
    try:
        from cups_backend.run import connection

        return not child.has_read_everything() or connection.of(child.pid).unsent > 0
    except Exception:
        return False


def _log(data: bytes) -> None:
    try:
        while data:
            select.select([], [2], [])
            data = data[os.write(2, data[: select.PIPE_BUF]) :]
    except OSError:
        pass  # cupsd is gone; the job can still print
