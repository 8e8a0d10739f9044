"""The agent's store: job records, job sets and the ledger, changed in one transaction."""

import sqlite3
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import msgspec
from msgspec.structs import replace

from cups_backend.formats import events
from proxy_agent.jobs.record import Record, Timers
from proxy_agent.jobs.registry import REMEMBER_SECONDS, Unsaved
from proxy_agent.store import database, ledger
from proxy_agent.store.job_sets import JobSets


def _encode_event(event: Any) -> dict[str, Any]:
    return {"version": events.VERSION, **vars(event)}


_encoder = msgspec.json.Encoder(enc_hook=_encode_event)
_decoder = msgspec.json.Decoder(Record, dec_hook=lambda _, fields: events.from_fields(fields))


class Store:
    """Methods raise sqlite3.Error when the disk or the file fails them."""

    def __init__(self, path: Path, pins: Mapping[str, int]) -> None:
        self._connection = database.open_for_agent(path)
        with database.explained(path):
            self.job_sets = JobSets(self._connection, pins)

    def close(self) -> None:
        database.close(self._connection)

    def record(self, key: str) -> Record | None:
        return next(self._select("key = ?", key), None)

    def records_with_id(self, job_id: int) -> list[Record]:
        return list(self._select("job_id = ?", job_id))

    def listed(self) -> Iterator[Record]:
        return self._select("listed ORDER BY ended_at IS NULL, ended_at, job_id")

    def finished_in_cups(self) -> dict[int, tuple[int, int]]:
        """By job id, when each recorded job was created and completed by cupsd's own word."""
        rows = self._connection.execute(
            """SELECT job_id, json_extract(record, '$.ticket.created_at'),
                json_extract(record, '$.spooler.completed_at')
            FROM jobs WHERE ended_at IS NOT NULL AND json_valid(record) ORDER BY ended_at"""
        )
        return {row[0]: (int(row[1]), int(row[2])) for row in rows if row[1] and row[2]}

    def finished_since(self, moment: float) -> list[tuple[float, int | None]]:
        """The time and impressions of each ledger record."""
        query = "SELECT completed_at, impressions FROM ledger WHERE completed_at >= ?"
        return self._connection.execute(query, (moment,)).fetchall()

    def commit(self, unsaved: Unsaved) -> None:
        indexes = [self.job_sets.index(job.job_set) for job in unsaved.finished]
        rows = [
            (
                r.key,
                r.job_id,
                r.listed,
                r.ended_at,
                _encoder.encode(replace(r, timers=Timers())).decode(),
            )
            for r in unsaved.records.values()
        ]
        with self._connection as connection:
            connection.execute("BEGIN IMMEDIATE")
            self.job_sets.write(connection)
            connection.executemany("REPLACE INTO jobs VALUES (?, ?, ?, ?, ?)", rows)
            ledger.append(connection, zip(unsaved.finished, indexes, strict=True))
        self.job_sets.mark_saved()

    def prune(self, now: float, in_cups: frozenset[int], retention_days: int) -> None:
        with self._connection as connection:
            connection.execute("BEGIN IMMEDIATE")
            old = connection.execute(
                """SELECT key, job_id FROM jobs WHERE NOT listed AND ended_at < ?
                AND json_valid(record)
                AND (json_extract(record, '$.mirror') IS NULL
                    OR json_extract(record, '$.mirror_lost'))""",
                (now - REMEMBER_SECONDS,),
            )
            forgotten = [(key,) for key, job_id in old if job_id not in in_cups]
            connection.executemany("DELETE FROM jobs WHERE key = ?", forgotten)
            if retention_days:
                ledger.prune(connection, now, retention_days)

    def _select(self, condition: str, *parameters: object) -> Iterator[Record]:
        query = f"SELECT key, record FROM jobs WHERE {condition}"
        for key, text in self._connection.execute(query, parameters).fetchall():
            try:
                yield _decoder.decode(text)
            except (msgspec.DecodeError, ValueError) as error:
                raise sqlite3.DatabaseError(f"the record of {key} is unreadable: {error}") from None
