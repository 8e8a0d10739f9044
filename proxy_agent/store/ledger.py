"""The ledger: one record for each finished job, kept after the MIB has dropped it."""

import sqlite3
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from proxy_agent.jobs.model import Job

FIELDS = (
    "printer",
    "job_set",
    "job",
    "state",
    "owner",
    "name",
    "impressions",
    "sheets",
    "impressions_source",
    "sheets_source",
    "account",
    "host",
    "device",
    "copies",
    "k_octets",
    "reasons",
    "created_at",
    "started_at",
    "completed_at",
    "wait",
    "uuid",
    "printing",
)
_PAGE = 2000


@dataclass(frozen=True)
class Selection:
    """By time of completion: `since` is included, `until` is not."""

    since: float | None = None
    until: float | None = None
    printer: str | None = None
    owner: str | None = None

    def sql(self) -> tuple[str, list[Any]]:
        tests = {
            "completed_at >= ?": self.since,
            "completed_at < ?": self.until,
            "printer = ? COLLATE NOCASE": self.printer,
            "owner = ?": self.owner,
        }
        used = {test: value for test, value in tests.items() if value is not None}
        return " AND ".join(used) or "1", list(used.values())


def wait_of(job: Job) -> int | None:
    """Seconds in the queue. A reprint has none: CUPS keeps no time for the restart."""
    created, started = job.ticket.created_at, job.started_at
    if not created or not started or started < created or (job.printing > 1 and not job.mirrored):
        return None
    return int(started) - int(created)


def append(connection: sqlite3.Connection, jobs: Iterable[tuple[Job, int | None]]) -> None:
    """Each job comes with its job set's index."""
    marks = ", ".join(f":{name}" for name in FIELDS)
    connection.executemany(
        f"INSERT INTO ledger ({', '.join(FIELDS)}) VALUES ({marks}) ON CONFLICT DO NOTHING",
        (_row(job, job_set) for job, job_set in jobs),
    )


def read(connection: sqlite3.Connection, selection: Selection) -> Iterator[dict[str, Any]]:
    """Oldest first, in short transactions: a slow reader must not make the agent's log grow."""
    condition, parameters = selection.sql()
    query = f"""SELECT {", ".join(FIELDS)}, completed_at, id FROM ledger
        WHERE (completed_at, id) > (?, ?) AND {condition} ORDER BY completed_at, id LIMIT {_PAGE}"""
    after = (-1, -1)
    while rows := connection.execute(query, [*after, *parameters]).fetchall():
        for row in rows:
            yield dict(zip(FIELDS, row, strict=False))
        after = rows[-1][-2:]


def prune(connection: sqlite3.Connection, now: float, retention_days: int) -> None:
    """At most a day's records at a time, so a clock that jumps ahead cannot empty the ledger."""
    connection.execute(
        """DELETE FROM ledger WHERE completed_at < ?
        AND completed_at < (SELECT min(completed_at) FROM ledger) + 86400""",
        (now - retention_days * 86_400,),
    )


def _row(job: Job, job_set: int | None) -> dict[str, Any]:
    ticket, counts = job.ticket, job.counts
    times = {
        "created_at": ticket.created_at,
        "started_at": job.started_at,
        "completed_at": job.completed_at,
    }
    return {
        "printer": job.job_set,
        "job_set": job_set,
        "job": job.index,
        "state": job.state.name,
        "owner": ticket.owner,
        "name": ticket.name,
        "impressions": counts.impressions.value,
        "sheets": counts.sheets.value,
        "impressions_source": counts.impressions.source.value,
        "sheets_source": counts.sheets.source.value,
        "account": ticket.account,
        "host": ticket.host,
        "device": job.device,
        "copies": ticket.copies,
        "k_octets": ticket.k_octets,
        "reasons": " ".join(job.reasons),
        "wait": wait_of(job),
        "uuid": ticket.uuid or job.key,
        "printing": job.printing,
        **{name: None if time is None else int(time) for name, time in times.items()},
    }
