"""The exit status of a run that SIGTERM has cut short.

While a job has files to come, cupsd holds both ends of the filters' pipe and of the log's. That
leaves one safe way to end in each case:

- If cupsd keeps the job, as after a hold, it goes on filtering the other files. It aborts the job
  if we fail, and its filters block for ever if we leave. So we discard their output, and succeed.
- If the job is canceled, cupsd filters no more, but waits for ever unless we fail.
"""

import contextlib
import os
import select

from cups_backend.formats.events import OK, RETRY
from cups_backend.run import cupsd_query
from cups_backend.run.child import BACK_CHANNEL, SIDE_CHANNEL

# IPP's job-state.
_KEPT = {"3", "4", "6"}
_ENDED = {"7", "8", "9"}
# cupsd sends no signal when a held job is canceled, so we ask again after each pause this long.
_PAUSE = 1.0


def exit_status(job_id: str, owner: str, has_filters: bool) -> int:
    """RETRY in any doubt, and after a SIGTERM that is not cupsd's, since that keeps the job."""
    try:
        states, has_one_file = _ask(job_id, owner)
    except (OSError, ValueError):
        return RETRY
    if has_one_file:
        return OK if states <= _KEPT | _ENDED else RETRY
    _close_channels()
    while states <= _KEPT:
        if not has_filters or _discard_input():
            return OK
        with contextlib.suppress(OSError, ValueError):
            states, _ = _ask(job_id, owner)
    return RETRY


def _ask(job_id: str, owner: str) -> tuple[set[str], bool]:
    """The job's states, since a client can add one to cupsd's, and whether it has one file."""
    job = cupsd_query.job_attributes(job_id, owner)
    states = {value for name, value in job if name == "job-state"}
    files = next((value for name, value in job if name == "number-of-documents"), None)
    return states or {"unknown"}, files == "1"


def _close_channels() -> None:
    """A filter must not wait for a reply from a backend that has gone."""
    with open(os.devnull, "r+b") as nothing:
        for channel in (BACK_CHANNEL, SIDE_CHANNEL):
            os.dup2(nothing.fileno(), channel)


def _discard_input() -> bool:
    """True at its end, and False at a pause."""
    while select.select([0], [], [], _PAUSE)[0]:
        if not os.read(0, 1024 * 1024):
            return True
    return False
