"""Writing to stderr, which cupsd reads as the job's log."""

import os
import select

_warned = False


def write(data: bytes) -> None:
    """Write whole lines atomically where they fit, since the filters share this pipe."""
    start = 0
    while start < len(data):
        limit = start + select.PIPE_BUF
        end = data.rfind(b"\n", start, limit) + 1 or limit
        try:
            start += os.write(2, data[start:end])
        except BlockingIOError:
            select.select([], [2], [])
        except OSError:
            return  # cupsd is gone; the job can still print


def has_no_reader() -> bool:
    """cupsd holds the other end for as long as it lives."""
    poller = select.poll()
    poller.register(2, select.POLLERR)
    return any(flags & select.POLLERR for _, flags in poller.poll(0))


def error(message: str) -> None:
    _line("ERROR", message)


def warn(message: str) -> None:
    """Report a monitoring fault, once per job."""
    global _warned
    if not _warned:
        _warned = True
        _line("WARNING", f"{message}; the job prints all the same")


def warn_of_bug(part: str, fault: Exception) -> None:
    # The exception's text could quote the job or the URI.
    warn(f"fault in {part} ({type(fault).__name__})")


def _line(level: str, message: str) -> None:
    write(f"{level}: jobmon: {ascii(message)[1:-1]}\n".encode())
