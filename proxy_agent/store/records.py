"""The agent's store: job records, job sets and the ledger, changed in one transaction."""

import secrets
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import msgspec
from msgspec.structs import replace

from cups_backend.formats import events
from proxy_agent.jobs import privacy
from proxy_agent.jobs.archive import REMEMBER_SECONDS, Recorded, Unsaved
from proxy_agent.jobs.privacy import Tombstone
from proxy_agent.jobs.record import Record, Timers
from proxy_agent.jobs.sendings import Sending
from proxy_agent.printers.history import Finished
from proxy_agent.store import counters, database, forgetting, ledger, old_copy
from proxy_agent.store.job_sets import JobSets
from proxy_agent.store.selection import Selection


def _encode_event(event: Any) -> dict[str, Any]:
    return {"version": events.VERSION, **vars(event)}


_encoder = msgspec.json.Encoder(enc_hook=_encode_event)
_decoder = msgspec.json.Decoder(Record, dec_hook=lambda _, fields: events.from_fields(fields))


class Store:
    """Methods raise sqlite3.Error when the disk or the file fails them."""

    def __init__(
        self, path: Path, pins: Mapping[str, int], server: str | None = None, titles: bool = True
    ) -> None:
        self._path = path
        self._titles = titles
        self._ledger = ledger.Writer(server)
        self._connection = database.open_for_agent(path)
        self.counters = counters.Counters()
        with database.explained(path):
            self.job_sets = JobSets(self._connection, pins)
            if server and not self._connection.execute("SELECT server FROM origin").fetchone()[0]:
                self._connection.execute("UPDATE origin SET server = ?", (server,))

    def close(self) -> None:
        database.close(self._connection)

    def record(self, key: str) -> Record | None:
        return next(self._select("key = ?", key), None)

    def records_with_id(self, job_id: int) -> list[Record]:
        return list(self._select("job_id = ?", job_id))

    def keys_not_gone(self, prefix: str) -> set[str]:
        query = "SELECT key FROM jobs WHERE key >= ?1 AND key < ?1 || 'z' AND gone_at IS NULL"
        return {key for (key,) in self._connection.execute(query, (prefix,))}

    def sendings(self) -> list[Sending]:
        rows = self._connection.execute("SELECT sending FROM sendings ORDER BY rowid")
        try:
            return [msgspec.json.decode(text, type=Sending) for (text,) in rows]
        except msgspec.DecodeError as error:
            raise sqlite3.DatabaseError(f"a sending is unreadable: {error}") from None

    def listed(self) -> Iterator[Record]:
        return self._select("listed ORDER BY ended_at IS NULL, ended_at, job_id")

    def recorded(self) -> Recorded:
        rows = self._connection.execute(
            """SELECT job_id, json_extract(record, '$.ticket.created_at'),
                json_extract(record, '$.printing.spooler.completed_at')
            FROM jobs WHERE ended_at IS NOT NULL AND json_valid(record) ORDER BY ended_at"""
        )
        finished = {row[0]: (int(row[1]), int(row[2])) for row in rows if row[1] and row[2]}
        # The highest sequence number stands for notices that were passed over, not for one read.
        last = self._connection.execute(
            """SELECT json_extract(record, '$.heard[0]') AS t,
                json_extract(record, '$.heard[1]') AS n
            FROM jobs WHERE json_valid(record) AND n < ? ORDER BY t DESC, n DESC LIMIT 1""",
            (events.MAX_COUNT,),
        ).fetchone()
        return Recorded(finished, last or (0.0, 0))

    def finished_since(self, moment: float) -> list[tuple[float, int | None]]:
        """The time and impressions of each ledger record."""
        query = "SELECT completed_at, impressions FROM ledger WHERE completed_at >= ?"
        return self._connection.execute(query, (moment,)).fetchall()

    def recent(self) -> Iterator[Finished]:
        return ledger.recent(self._connection)

    def commit(self, unsaved: Unsaved) -> None:
        indexes = [self.job_sets.index(job.job_set) for job in unsaved.finished]
        jobs = (
            unsaved.finished if self._titles else map(privacy.job_without_titles, unsaved.finished)
        )
        with self._connection as connection:
            connection.execute("BEGIN IMMEDIATE")
            self.job_sets.write(connection)
            self.counters.write(connection)
            self._write(unsaved.records.values())
            for key, sending in unsaved.sendings.items():
                connection.execute("DELETE FROM sendings WHERE key = ?", (key,))
                if sending:
                    text = _encoder.encode(sending).decode()
                    connection.execute("INSERT INTO sendings VALUES (?, ?)", (key, text))
            self._ledger.append(connection, zip(jobs, indexes, strict=True))
        self.job_sets.mark_saved()
        self.counters.mark_saved()

    def forget(self, owner: str, strip_domain: bool, now: float) -> tuple[int, list[Record]]:
        """Returns the number of ledger records, and the job records, that it changed."""
        tombstone = Tombstone.of(owner, secrets.token_hex(4), now, strip_domain)
        with self._connection as connection:
            connection.execute("BEGIN IMMEDIATE")
            text = _encoder.encode(tombstone).decode()
            connection.execute("INSERT INTO tombstones VALUES (?, ?)", (now, text))
            jobs = forgetting.from_ledger(
                connection, Selection(owner=owner, strip_domain=strip_domain)
            )
            # A record that has left the MIB has no owner, but CUPS can print its job again.
            recorded = set(jobs)
            theirs = [
                privacy.without_person(record)
                for record in self._select("1")
                if tombstone.is_for(privacy.owner_of(record))
                or (
                    not privacy.owner_of(record)
                    and record.mark.created
                    and (record.job_id, record.mark.created) in recorded
                )
            ]
            self._write(theirs)
        return len(jobs), theirs

    def wipe(self) -> None:
        old_copy.remove(self._path)
        forgetting.wipe(self._connection)

    def tombstones(self) -> list[Tombstone]:
        rows = self._connection.execute("SELECT tombstone FROM tombstones")
        try:
            return [msgspec.json.decode(text, type=Tombstone) for (text,) in rows]
        except msgspec.DecodeError as error:
            raise sqlite3.DatabaseError(f"a tombstone is unreadable: {error}") from None

    def prune(self, now: float, in_cups: frozenset[int], retention_days: int) -> None:
        with self._connection as connection:
            connection.execute("BEGIN IMMEDIATE")
            old = connection.execute(
                """SELECT key, job_id, gone_at FROM jobs
                WHERE NOT listed AND max(ended_at, coalesce(gone_at, 0)) < ?""",
                (now - REMEMBER_SECONDS,),
            )
            forgotten = [
                (key,)
                for key, job_id, gone_at in old
                if gone_at or not (job_id in in_cups or key.startswith("device:"))
            ]
            connection.executemany("DELETE FROM jobs WHERE key = ?", forgotten)
            # A tombstone goes once CUPS has no job that is as old.
            connection.execute(
                """DELETE FROM tombstones WHERE until < ? AND NOT EXISTS (SELECT 1 FROM jobs
                WHERE json_valid(record) AND json_extract(record, '$.mark.created') <= until)""",
                (now - REMEMBER_SECONDS,),
            )
            counters.prune(connection, now, retention_days)
            if retention_days:
                ledger.prune(connection, now, retention_days)
        if retention_days:
            old_copy.prune(self._path, now, retention_days)

    def _write(self, records: Iterable[Record]) -> None:
        rows = [
            (
                r.key,
                r.job_id,
                r.listed or r.is_open,
                r.printing.ended_at,
                _encoder.encode(replace(r, timers=Timers())).decode(),
                r.gone_at,
            )
            for r in (records if self._titles else map(privacy.without_titles, records))
        ]
        self._connection.executemany("REPLACE INTO jobs VALUES (?, ?, ?, ?, ?, ?)", rows)

    def _select(self, condition: str, *parameters: object) -> Iterator[Record]:
        return _select(self._connection, condition, *parameters)


def runs_of(connection: sqlite3.Connection, job_id: int) -> list[events.Event]:
    """The latest stored event of each run of the backend, for the jobs that have had this id."""
    found: list[events.Event] = []
    for record in _select(connection, "job_id = ?", job_id):
        found += record.unplaced
        found += (run for attempt in record.printing.attempts for run in attempt.runs)
    return found


def _select(
    connection: sqlite3.Connection, condition: str, *parameters: object
) -> Iterator[Record]:
    query = f"SELECT key, record FROM jobs WHERE {condition}"
    for key, text in connection.execute(query, parameters).fetchall():
        try:
            yield _decoder.decode(text)
        except (msgspec.DecodeError, ValueError) as error:
            raise sqlite3.DatabaseError(f"the record of {key} is unreadable: {error}") from None
