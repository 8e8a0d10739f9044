"""The agent's store: job records, job sets and the ledger, changed in one transaction."""

import sqlite3
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import msgspec
from msgspec.structs import replace

from cups_backend.formats import events
from proxy_agent.jobs.archive import REMEMBER_SECONDS, Recorded, Unsaved
from proxy_agent.jobs.record import Record, Timers
from proxy_agent.jobs.sendings import Sending
from proxy_agent.printers.history import Finished
from proxy_agent.store import counters, database, ledger
from proxy_agent.store.job_sets import JobSets


def _encode_event(event: Any) -> dict[str, Any]:
    return {"version": events.VERSION, **vars(event)}


_encoder = msgspec.json.Encoder(enc_hook=_encode_event)
_decoder = msgspec.json.Decoder(Record, dec_hook=lambda _, fields: events.from_fields(fields))


class Store:
    """Methods raise sqlite3.Error when the disk or the file fails them."""

    def __init__(self, path: Path, pins: Mapping[str, int]) -> None:
        self._connection = database.open_for_agent(path)
        self.counters = counters.Counters()
        with database.explained(path):
            self.job_sets = JobSets(self._connection, pins)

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
        rows = [
            (
                r.key,
                r.job_id,
                r.listed or r.is_open,
                r.printing.ended_at,
                _encoder.encode(replace(r, timers=Timers())).decode(),
                r.gone_at,
            )
            for r in unsaved.records.values()
        ]
        with self._connection as connection:
            connection.execute("BEGIN IMMEDIATE")
            self.job_sets.write(connection)
            self.counters.write(connection)
            connection.executemany("REPLACE INTO jobs VALUES (?, ?, ?, ?, ?, ?)", rows)
            for key, sending in unsaved.sendings.items():
                connection.execute("DELETE FROM sendings WHERE key = ?", (key,))
                if sending:
                    text = _encoder.encode(sending).decode()
                    connection.execute("INSERT INTO sendings VALUES (?, ?)", (key, text))
            ledger.append(connection, zip(unsaved.finished, indexes, strict=True))
        self.job_sets.mark_saved()
        self.counters.mark_saved()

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
            counters.prune(connection, now, retention_days)
            if retention_days:
                ledger.prune(connection, now, retention_days)

    def _select(self, condition: str, *parameters: object) -> Iterator[Record]:
        query = f"SELECT key, record FROM jobs WHERE {condition}"
        for key, text in self._connection.execute(query, parameters).fetchall():
            try:
                yield _decoder.decode(text)
            except (msgspec.DecodeError, ValueError) as error:
                raise sqlite3.DatabaseError(f"the record of {key} is unreadable: {error}") from None
