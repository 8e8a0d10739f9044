"""Whether jobs have printed that the agent has yet to put in the ledger."""

import contextlib
import os
import socket
import sqlite3
import time
from collections.abc import Iterator
from pathlib import Path

from cups_backend.formats import events, ipp
from proxy_agent.billing import notes
from proxy_agent.config.model import Config
from proxy_agent.snmp.unix_client import short_name

_GET_JOBS = 0x000A
# cupsd lists only so many finished jobs, the latest first.
_MOST_LISTED = 500
_TIMES = ("time-at-creation", "time-at-processing", "time-at-completed")
# A running agent takes an event file at once. One that has waited this long is held up.
_HELD_UP_SECONDS = 60
# The ledger's time of a job's end is the printer's, which can be later than CUPS's.
_LATEST_END_SECONDS = 86_400


def warnings(
    config: Config, ledger: sqlite3.Connection, since: float | None, until: float | None
) -> Iterator[str]:
    """Of jobs that may belong to this period."""
    until = until or float("inf")
    if agent_runs(config):
        if late := _with_events(config, until, time.time() - _HELD_UP_SECONDS):
            yield (
                f"The agent has yet to record {notes.jobs(len(late))}, so these figures are "
                "incomplete; `jobmon doctor` says whether it is held up."
            )
        return
    last = ledger.execute("SELECT coalesce(max(completed_at), 0) FROM ledger").fetchone()[0]
    in_cups = _ended_in_cups(config, ledger, max(since or 0, last - _LATEST_END_SECONDS), until)
    if waiting := _with_events(config, until, float("inf")) | (in_cups or set()):
        may_be_more = in_cups is None or len(waiting) >= _MOST_LISTED
        jobs = "at least " * may_be_more + notes.jobs(len(waiting))
        yield (
            f"The agent is not running, and {jobs} waiting to be recorded "
            f"{'is' if len(waiting) == 1 else 'are'} missing from these figures; start it with "
            "`systemctl start jobmon`, and ask again."
        )
    elif in_cups is None and until > last and config.lock_file.exists():
        yield (
            "The agent is not running and CUPS does not answer, so jobs may be missing from these "
            "figures."
        )


def agent_runs(config: Config) -> bool:
    """Taking its lock to test it could keep an agent from starting."""
    with contextlib.suppress(OSError):
        if f":{config.lock_file.stat().st_ino} " in Path("/proc/locks").read_text():
            return True
    # /proc/locks leaves out the processes of another PID namespace.
    with (
        contextlib.suppress(OSError),
        socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET | socket.SOCK_NONBLOCK) as probe,
        short_name(config.socket_file) as name,
    ):
        probe.connect(name)
        return True
    return False


def _with_events(config: Config, started_before: float, written_before: float) -> set[int]:
    """The ids of the jobs. Only root and the agent's user can look."""
    found = set()
    with contextlib.suppress(OSError), os.scandir(config.event_dir) as entries:
        for entry in entries:
            # A file's name starts with the time at which its run began, in microseconds.
            with contextlib.suppress(OSError, ValueError):
                if (
                    entry.name.endswith(events.SUFFIX)
                    and int(entry.name.partition("-")[0]) / 1e6 < started_before
                    and entry.stat(follow_symlinks=False).st_mtime < written_before
                ):
                    found.add(events.job_id_of(entry.name))
    return found


def _ended_in_cups(
    config: Config, ledger: sqlite3.Connection, since: float, until: float
) -> set[int] | None:
    """The ids of the jobs in CUPS's history that the ledger lacks. None if CUPS does not answer."""
    # Loading these would slow every report down, and they are needed only without the agent.
    import http.client

    from proxy_agent.sources.cups.plain_ipp import FIRST_ERROR, PlainIpp, Refused

    asked: ipp.Attributes = [
        (ipp.URI, "printer-uri", ["ipp://localhost/"]),
        (ipp.KEYWORD, "which-jobs", ["completed"]),
        (ipp.KEYWORD, "requested-attributes", ["job-id", *_TIMES]),
    ]
    cups = PlainIpp(config.cups.server, "jobmon", config.cups.server_root)
    try:
        with contextlib.closing(cups):
            answer = cups.ask(_GET_JOBS, asked)
    except (OSError, ValueError, http.client.HTTPException, Refused):
        return None
    if answer.code >= FIRST_ERROR:
        return None
    if days := config.ledger.retention_days:
        since = max(since, time.time() - days * 86_400)
    began = {}
    for job in answer.all(ipp.JOB):
        number, created, started, ended = (_number(job, name) for name in ("job-id", *_TIMES))
        if since <= ended < until:
            began[number] = max(created, started)
    query = (
        "SELECT job, completed_at FROM ledger WHERE completed_at >= ? AND printer NOT LIKE '%/%'"
    )
    for number, ended in ledger.execute(query, (min(began.values(), default=float("inf")),)):
        # A record from before its last start is of an earlier printing.
        if began.get(number, float("inf")) <= ended:
            del began[number]
    return set(began)


def _number(job: ipp.Group, name: str) -> int:
    value = job.get(name, [0])[0]
    return value if isinstance(value, int) else 0
