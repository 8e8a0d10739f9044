"""The ledger: one record for each finished job, kept after the MIB has dropped it."""

import sqlite3
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import msgspec

from proxy_agent.common.names import title
from proxy_agent.common.rfc2707 import State
from proxy_agent.jobs.metrics import METRICS
from proxy_agent.jobs.model import Job, Measurement
from proxy_agent.printers.history import Finished
from proxy_agent.printers.speed import JOBS_KEPT

# In the order in which they were released. Those of a further metric follow.
_RELEASED = (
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
    "server",
    "sides",
    "color",
    "media",
    "cost",
    "device_job",
)
_OF_METRICS = {
    column: kind
    for metric in METRICS
    for column, kind in ((metric.name, "INTEGER"), (f"{metric.name}_source", "TEXT"))
}
FIELDS = tuple(dict.fromkeys((*_RELEASED, *_OF_METRICS)))
_STORED = (*(name for name in FIELDS if name != "cost"), "measurements", "busy")
# No older record is looked at as the agent starts.
_RECENT = 100_000


def wait_of(job: Job) -> int | None:
    """Seconds in the queue. A reprint has none: CUPS keeps no time for the restart."""
    created, started = job.ticket.created_at, job.started_at
    if not created or not started or started < created or (job.printing > 1 and not job.mirrored):
        return None
    return int(started) - int(created)


def columns(connection: sqlite3.Connection) -> dict[str, str]:
    """What to select for each field: a ledger that an older release wrote lacks some."""
    present = {row[1] for row in connection.execute("PRAGMA table_info(ledger)")}
    return {name: name if name in present else "NULL" for name in _STORED}


def add_metrics(connection: sqlite3.Connection) -> None:
    """A new metric needs no migration of its own."""
    for name, column in columns(connection).items():
        if column != name:
            connection.execute(f"ALTER TABLE ledger ADD COLUMN {name} {_OF_METRICS[name]}")


class Writer:
    def __init__(self, server: str | None) -> None:
        self._server = server
        self._free_at: dict[str, int] = {}  # by printer

    def append(
        self, connection: sqlite3.Connection, jobs: Iterable[tuple[Job, int | None]]
    ) -> None:
        """Each job comes with its job set's index."""
        marks = ", ".join(f":{name}" for name in _STORED)
        connection.executemany(
            f"INSERT INTO ledger ({', '.join(_STORED)}) VALUES ({marks}) ON CONFLICT DO NOTHING",
            (
                _row(job, index) | {"server": self._server, "busy": self._busy(job)}
                for job, index in jobs
            ),
        )

    def _busy(self, job: Job) -> int | None:
        """A printer that spools takes the next job while it prints this one."""
        if not job.started_at or not job.completed_at:
            return None
        started, ended = int(job.started_at), int(job.completed_at)
        free_at = self._free_at.get(job.printer, 0)
        self._free_at[job.printer] = max(free_at, ended)
        return ended - free_at if started < free_at <= ended else None


class Weighed(NamedTuple):
    printer: str
    job: int
    state: str
    measurements: tuple[Measurement, ...]


def latest(connection: sqlite3.Connection, count: int, since: float = 0) -> list[Weighed]:
    """Newest first. For a class's job, `printer` is the member."""
    query = f"""SELECT coalesce(device, printer), job, state, {columns(connection)["measurements"]}
        FROM (SELECT * FROM ledger ORDER BY id DESC LIMIT ?)
        WHERE printer NOT LIKE '%/%' AND completed_at >= ?"""
    return [
        Weighed(
            printer, job, state, msgspec.json.decode(found or "[]", type=tuple[Measurement, ...])
        )
        for printer, job, state, found in connection.execute(query, (count, since))
    ]


def recent(connection: sqlite3.Connection) -> Iterator[Finished]:
    """Each printer's last jobs, oldest first."""
    rows = connection.execute(
        """SELECT printer, job, device, state, reasons, owner, name, impressions,
            impressions_source, created_at, started_at, completed_at
        FROM ledger WHERE id IN (SELECT id FROM (
            SELECT id, row_number() OVER (
                PARTITION BY coalesce(device, printer) ORDER BY id DESC
            ) AS age FROM ledger WHERE id > (SELECT max(id) FROM ledger) - ?
        ) WHERE age <= ?) ORDER BY completed_at, id""",
        (_RECENT, 2 * JOBS_KEPT),
    )
    for printer, job, device, state, reasons, owner, name, *rest in rows:
        yield Finished(
            printer, job, device, State[state], tuple(reasons.split()), owner, title(name), *rest
        )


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
        **{metric.name: counts.of(metric.name).value for metric in METRICS},
        **{f"{metric.name}_source": counts.of(metric.name).source.value for metric in METRICS},
        "measurements": msgspec.json.encode(counts.measurements).decode(),
        "sides": counts.sides,
        "color": counts.color,
        "media": counts.media,
        "account": ticket.account,
        "host": ticket.host,
        "device": job.device,
        "device_job": job.device_job,
        "copies": job.copies,
        "k_octets": ticket.k_octets,
        "reasons": " ".join(job.reasons),
        "wait": wait_of(job),
        "uuid": ticket.uuid or job.key,
        "printing": job.printing,
        **{name: None if time is None else int(time) for name, time in times.items()},
    }
