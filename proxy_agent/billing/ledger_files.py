"""Reads one ledger or several as one. A record that is in two of them counts once."""

import contextlib
import difflib
import heapq
import sqlite3
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from proxy_agent.billing.prices import Tariff
from proxy_agent.common.errors import JobmonError
from proxy_agent.common.names import queue_key, title
from proxy_agent.store import database, ledger
from proxy_agent.store.selection import Selection
from proxy_agent.store.sql import Parameters

_PAGE = 2000


class LedgerFile:
    def __init__(
        self, path: Path, uri: str, connection: sqlite3.Connection, server: str | None
    ) -> None:
        """`server` is the name for records without one, where the file has none either."""
        self.path, self.uri, self.connection = path, uri, connection
        self.columns = ledger.columns(connection)
        self.id, self.server = None, server
        if self.columns["server"] != "NULL":
            self.id, recorded = connection.execute("SELECT id, server FROM origin").fetchone()
            self.server = recorded or server
        self.first, self.last = (
            connection.execute(f"SELECT {end}(completed_at) FROM ledger").fetchone()[0] or 0
            for end in ("min", "max")
        )
        self.has_repeats = False

    def where(
        self,
        selection: Selection,
        parameters: Parameters,
        connection: sqlite3.Connection | None = None,
    ) -> str:
        condition = selection.sql(connection or self.connection, parameters)
        return condition + " AND id NOT IN temp.repeats" * self.has_repeats

    def column(self, name: str, parameters: Parameters, tariff: Tariff) -> str:
        if name == "cost":
            return tariff.sql(parameters, self.columns["color"], self.columns["media"])
        if name == "server":
            return f"coalesce({self.columns[name]}, {parameters.mark(self.server)})"
        return self.columns[name]

    def may_overlap(self, other: "LedgerFile") -> bool:
        is_kin = not self.id or not other.id or self.id == other.id or self.server == other.server
        return is_kin and self.first <= other.last and other.first <= self.last

    def leave_out(self, other: "LedgerFile", selection: Selection) -> bool:
        """The records that `other` has too. Returns whether any is left."""
        connection, parameters = self.connection, Parameters()
        connection.execute("PRAGMA temp_store = MEMORY")
        connection.execute("CREATE TEMP TABLE IF NOT EXISTS repeats (id INTEGER PRIMARY KEY)")
        self.has_repeats = True
        connection.execute("ATTACH ? AS other", (other.uri,))
        condition = self.where(selection, parameters)
        with connection:
            connection.execute(
                f"""INSERT INTO temp.repeats SELECT id FROM main.ledger AS own
                WHERE {condition} AND EXISTS (
                    SELECT 1 FROM other.ledger WHERE (uuid, job) = (own.uuid, own.job) AND (
                        (printing, completed_at) = (own.printing, own.completed_at)
                        -- A ledger that was rebuilt from CUPS's history agrees only in these.
                        OR (created_at, started_at) = (own.created_at, own.started_at)
                    )
                )""",
                parameters,
            )
        connection.execute("DETACH other")
        return bool(
            connection.execute(f"SELECT 1 FROM ledger WHERE {condition}", parameters).fetchone()
        )

    def read(self, selection: Selection, tariff: Tariff) -> Iterator[dict[str, Any]]:
        """Oldest first, in short transactions: a slow reader must not make the agent's log grow."""
        parameters = Parameters(time=-1, id=-1)
        selected = ", ".join(self.column(name, parameters, tariff) for name in ledger.FIELDS)
        query = f"""SELECT {selected}, completed_at, id FROM ledger
            WHERE (completed_at, id) > (:time, :id) AND {self.where(selection, parameters)}
            ORDER BY completed_at, id LIMIT {_PAGE}"""
        with database.explained(self.path):
            while rows := self.connection.execute(query, parameters).fetchall():
                for row in rows:
                    record = dict(zip(ledger.FIELDS, row, strict=False))
                    record["color"] = None if record["color"] is None else bool(record["color"])
                    record["name"] = title(record["name"])
                    record["reasons"] = record["reasons"].split()
                    record["cost"] = tariff.amount(record["cost"])
                    yield record
                parameters["time"], parameters["id"] = rows[-1][-2:]


@contextlib.contextmanager
def opened(
    paths: Sequence[Path], selection: Selection, server: str | None = None
) -> Iterator[list[LedgerFile]]:
    """Of a record in several, the newest file's counts: someone may have been forgotten since."""
    with contextlib.ExitStack() as stack:
        by_inode = {}
        for path in paths:
            with database.explained(path):
                # First, since closing any descriptor of a file drops SQLite's locks on it.
                uri = database.uri_for_reading(path) if path.exists() else ""
                connection = stack.enter_context(database.reading(path))
                status = path.stat()
                by_inode[status.st_dev, status.st_ino] = (
                    LedgerFile(path, uri, connection, server),
                    status.st_mtime,
                )
        newest_first = sorted(by_inode.values(), key=lambda pair: (-pair[0].last, -pair[1]))
        files = [file for file, _ in newest_first]
        if selection.printer:
            _check_queue(files, selection.printer)
        kept: list[LedgerFile] = []
        for file in files:
            with database.explained(file.path):
                others = (other for other in kept if file.may_overlap(other))
                if all(file.leave_out(other, selection) for other in others):
                    kept.append(file)
        yield kept


def read(
    files: Sequence[LedgerFile], selection: Selection, tariff: Tariff
) -> Iterator[dict[str, Any]]:
    each = (file.read(selection, tariff) for file in files)
    return heapq.merge(*each, key=lambda record: record["completed_at"])


def queues(files: Sequence[LedgerFile]) -> set[str]:
    return {
        row[0] for file in files for row in file.connection.execute("SELECT name FROM job_sets")
    }


def _check_queue(files: Sequence[LedgerFile], name: str) -> None:
    known = queues(files)
    query = "SELECT 1 FROM ledger WHERE printer = ? COLLATE NOCASE"
    if queue_key(name) in map(queue_key, known) or any(
        file.connection.execute(query, (name,)).fetchone() for file in files
    ):
        return
    nearest = difflib.get_close_matches(name, known, 1)
    hint = (
        f"did you mean {nearest[0]}?"
        if nearest
        else f"it has: {', '.join(sorted(known)[:20]) or 'none'}"
    )
    raise JobmonError(f"the ledger has never had a queue {name}; {hint}")
