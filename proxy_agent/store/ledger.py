"""The ledger: one record for each finished job, kept after the MIB has dropped it."""

import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple, Protocol

import msgspec

from proxy_agent.common.names import title
from proxy_agent.common.rfc2707 import State
from proxy_agent.jobs.metrics import METRICS
from proxy_agent.jobs.model import Job, Measurement
from proxy_agent.printers.history import Finished, failure_message
from proxy_agent.printers.speed import JOBS_KEPT
from proxy_agent.store import forwarding
from proxy_agent.store.paper import Figures

METRIC_COLUMNS = {
    column: kind
    for metric in METRICS
    for column, kind in ((metric.name, "INTEGER"), (f"{metric.name}_source", "TEXT"))
}
STORED = (
    *METRIC_COLUMNS,
    "printer",
    "job_set",
    "job",
    "state",
    "owner",
    "name",
    "account",
    "host",
    "device",
    "device_job",
    "copies",
    "k_octets",
    "reasons",
    "created_at",
    "started_at",
    "completed_at",
    "wait",
    "busy",
    "uuid",
    "printing",
    "server",
    "sides",
    "color",
    "media",
    "measurements",
    "department",
    "forwarded_to",
    "paperless",
    "color_impressions",
    "color_sheets",
    "varied",
    "paper",
    "message",
    "confirmed",
)
# What `jobmon ledger` lists, in the order in which they were released. A further metric follows.
_RELEASED = (
    *("printer", "job_set", "job", "state", "owner", "name", "impressions", "sheets"),
    *("impressions_source", "sheets_source", "account", "host", "device", "copies", "k_octets"),
    *("reasons", "created_at", "started_at", "completed_at", "wait", "uuid", "printing", "server"),
    *("sides", "color", "media", "cost", "device_job"),
    *("color_impressions", "department", "unpriced_because", "corrected", "paper"),
    *("forwarded_to", "paperless", "corrected_by", "corrected_at", "correction_reason"),
    *("original_impressions", "original_color_impressions", "original_sheets"),
    "message",
)
JSON_FIELDS = tuple(dict.fromkeys((*_RELEASED, *METRIC_COLUMNS)))
FIELDS = tuple(name for name in JSON_FIELDS if name != "paper")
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
    return {name: name if name in present else "NULL" for name in STORED}


def add_metrics(connection: sqlite3.Connection) -> None:
    """A new metric needs no migration of its own."""
    for name, column in columns(connection).items():
        if column != name:
            connection.execute(f"ALTER TABLE ledger ADD COLUMN {name} {METRIC_COLUMNS[name]}")


class Departments(Protocol):
    def known(self, owner: str | None) -> str | None:
        """Without asking for their groups: "" for none, and None if it depends on those."""


class Writer:
    def __init__(self, server: str | None) -> None:
        # Where a site has none, none is recorded, and its first ones apply to the past too.
        self.departments: Departments | None = None
        self._server = server
        self._free_at: dict[str, int] = {}  # by printer

    def append(
        self, connection: sqlite3.Connection, jobs: Iterable[tuple[Job, int | None]]
    ) -> None:
        """Each job comes with its job set's index."""
        marks = ", ".join(f":{name}" for name in STORED)
        query = f"INSERT INTO ledger ({', '.join(STORED)}) VALUES ({marks}) ON CONFLICT DO NOTHING"
        sizes = set()
        for job, index in jobs:
            department = self.departments.known(job.ticket.owner) if self.departments else None
            more = {"server": self._server, "busy": self._busy(job), "department": department}
            added = connection.execute(query, _row(job, index) | more)
            if added.rowcount:
                forwarding.pass_account_on(connection, added.lastrowid)
            if added.rowcount and self.departments and department is None:
                connection.execute("INSERT INTO awaiting_groups VALUES (?)", (added.lastrowid,))
            sizes |= {job.counts.media, *(kind.media for kind in job.counts.paper or ())}
        connection.executemany("INSERT OR IGNORE INTO media VALUES (?)", zip(sizes - {None}))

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
            impressions_source, created_at, started_at, completed_at, message,
            coalesce(confirmed, impressions_source = 'printer')
        FROM ledger WHERE id IN (SELECT id FROM (
            SELECT id, row_number() OVER (
                PARTITION BY coalesce(device, printer) ORDER BY id DESC
            ) AS age FROM ledger WHERE id > (SELECT max(id) FROM ledger) - ?
        ) WHERE age <= ?) ORDER BY completed_at, id""",
        (_RECENT, 2 * JOBS_KEPT),
    )
    for printer, job, device, state, reasons, owner, name, *rest, confirmed in rows:
        found = Finished(
            printer, job, device, State[state], tuple(reasons.split()), owner, title(name), *rest
        )
        yield found._replace(confirmed=bool(confirmed))


def awaiting_groups(connection: sqlite3.Connection) -> list[tuple[int, str]]:
    """The id and the owner of each record whose department is still to be recorded."""
    query = """SELECT id, owner FROM awaiting_groups CROSS JOIN ledger ON id = record
        WHERE owner NOT NULL"""
    return connection.execute(query).fetchall()


def set_departments(connection: sqlite3.Connection, by_record: Mapping[int, str]) -> None:
    connection.executemany(
        "UPDATE ledger SET department = ?2 WHERE id = ?1 AND department IS NULL", by_record.items()
    )
    connection.executemany("DELETE FROM awaiting_groups WHERE record = ?", zip(by_record))


def prune(connection: sqlite3.Connection, now: float, retention_days: int) -> None:
    """At most a day's records at a time, so a clock that jumps ahead cannot empty the ledger."""
    connection.execute(
        """DELETE FROM ledger WHERE completed_at < ?
        AND completed_at < (SELECT min(completed_at) FROM ledger) + 86400""",
        (now - retention_days * 86_400,),
    )


def _row(job: Job, job_set: int | None) -> dict[str, Any]:
    ticket, counts = job.ticket, job.counts
    totals = counts.impressions.value, counts.of("sheets").value
    figures = Figures(*totals, counts.media, counts.sides, counts.paper)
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
        **figures.columns(),
        "color": counts.color,
        "forwarded_to": job.forwarded_to,
        "paperless": job.paperless or None,
        "account": ticket.account,
        "host": ticket.host,
        "device": job.device,
        "device_job": job.device_job,
        "copies": job.copies,
        "k_octets": ticket.k_octets,
        "reasons": " ".join(job.reasons),
        "message": failure_message(job),
        "confirmed": job.confirmed,
        "wait": wait_of(job),
        "uuid": ticket.uuid or job.key,
        "printing": job.printing,
        **{name: None if time is None else int(time) for name, time in times.items()},
    }
