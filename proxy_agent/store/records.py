"""The agent's store: job records, job sets and the ledger, changed in one transaction."""

import secrets
import sqlite3
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, TypeVar

import msgspec
from msgspec.structs import replace

from cups_backend.formats import events
from proxy_agent.common.names import person
from proxy_agent.jobs import privacy, trimming
from proxy_agent.jobs.facts_json import decoder, encoder
from proxy_agent.jobs.model import Job
from proxy_agent.jobs.privacy import Tombstone
from proxy_agent.jobs.record import Record
from proxy_agent.jobs.registry import REMEMBER_SECONDS
from proxy_agent.mirror import privacy as device_privacy
from proxy_agent.mirror.model import KEY_PREFIX, DeviceRecord
from proxy_agent.mirror.sent_jobs import SentJob
from proxy_agent.printers.history import Finished
from proxy_agent.printers.mentions import Mentions
from proxy_agent.store import (
    counters,
    database,
    forgetting,
    ledger,
    old_copy,
    spells,
    supply_levels,
)
from proxy_agent.store.job_sets import JobSets
from proxy_agent.store.printer_history import HistoryStore
from proxy_agent.store.selection import Selection

AnyRecord = Record | DeviceRecord
R = TypeVar("R", Record, DeviceRecord)

# cupsd can tell of a lingering job at any time, so that is remembered for this long.
_LINGER_SECONDS = 366 * 86_400


class Unsaved(NamedTuple):
    """What one transaction must hold."""

    records: Sequence[AnyRecord] = ()
    # For the ledger.
    finished: Sequence[Job] = ()
    # By key. None removes one.
    sent_jobs: Mapping[str, SentJob | None] = {}


_device_decoder = msgspec.json.Decoder(DeviceRecord)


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
        self.history = HistoryStore(self._connection, with_messages=titles)
        with database.explained(path):
            self.job_sets = JobSets(self._connection, pins)
            if server and not self._connection.execute("SELECT server FROM origin").fetchone()[0]:
                self._connection.execute("UPDATE origin SET server = ?", (server,))

    def close(self) -> None:
        database.close(self._connection)

    def record(self, key: str) -> Record | None:
        return next(_only(Record, _select(self._connection, "key = ?", key)), None)

    def records_with_id(self, job_id: int) -> list[Record]:
        return records_with_id(self._connection, job_id)

    def device_record(self, key: str) -> DeviceRecord | None:
        return next(_only(DeviceRecord, _select(self._connection, "key = ?", key)), None)

    def keys_not_gone(self, prefix: str) -> set[str]:
        query = "SELECT key FROM jobs WHERE key >= ?1 AND key < ?1 || 'z' AND gone_at IS NULL"
        return {key for (key,) in self._connection.execute(query, (prefix,))}

    def sent_jobs(self) -> list[SentJob]:
        rows = self._connection.execute("SELECT sending FROM sendings ORDER BY rowid")
        try:
            return [msgspec.json.decode(text, type=SentJob) for (text,) in rows]
        except msgspec.DecodeError as error:
            raise sqlite3.DatabaseError(f"a sent job is unreadable: {error}") from None

    def listed(self) -> Iterator[AnyRecord]:
        return _select(self._connection, "listed ORDER BY ended_at IS NULL, ended_at, job_id")

    def finished_jobs(self) -> dict[int, tuple[int, int]]:
        """By job id, cupsd's times of creation and completion."""
        rows = self._connection.execute(
            """SELECT job_id, json_extract(record, '$.created'),
                json_extract(record, '$.facts.status.completed_at')
            FROM jobs WHERE ended_at IS NOT NULL AND json_valid(record) ORDER BY ended_at"""
        )
        return {row[0]: (int(row[1]), int(row[2])) for row in rows if row[1] and row[2]}

    def last_bookmark(self) -> tuple[float, int]:
        # In an older release's record, the highest number stands for news that was passed over.
        last: tuple[float, int] | None = self._connection.execute(
            """SELECT json_extract(record, '$.bookmark[0]') AS t,
                json_extract(record, '$.bookmark[1]') AS n
            FROM jobs WHERE json_valid(record) AND n < ? ORDER BY t DESC, n DESC LIMIT 1""",
            (events.MAX_COUNT,),
        ).fetchone()
        return last or (0.0, 0)

    def finished_since(self, moment: float) -> list[tuple[float, int | None]]:
        """The time and impressions of each ledger record."""
        query = "SELECT completed_at, impressions FROM ledger WHERE completed_at >= ?"
        return self._connection.execute(query, (moment,)).fetchall()

    def recent(self) -> Iterator[Finished]:
        return ledger.recent(self._connection)

    def use_departments(self, departments: ledger.Departments | None) -> None:
        self._ledger.departments = departments

    def awaiting_groups(self) -> list[tuple[int, str]]:
        return ledger.awaiting_groups(self._connection)

    def set_departments(self, by_record: Mapping[int, str]) -> None:
        with self._connection as connection:
            connection.execute("BEGIN IMMEDIATE")
            ledger.set_departments(connection, by_record)

    def commit(self, unsaved: Unsaved) -> None:
        indexes = [self.job_sets.index(job.job_set) for job in unsaved.finished]
        jobs = (
            unsaved.finished if self._titles else map(privacy.job_without_titles, unsaved.finished)
        )
        with self._connection as connection:
            connection.execute("BEGIN IMMEDIATE")
            self.job_sets.write(connection)
            self.counters.write(connection)
            self._write(unsaved.records)
            for key, sent in unsaved.sent_jobs.items():
                connection.execute("DELETE FROM sendings WHERE key = ?", (key,))
                if sent:
                    text = encoder.encode(sent).decode()
                    connection.execute("INSERT INTO sendings VALUES (?, ?)", (key, text))
            self._ledger.append(connection, zip(jobs, indexes, strict=True))
        self.job_sets.mark_saved()
        self.counters.mark_saved()

    def mentions(self, owner: str, strip_domain: bool, now: float) -> Mentions:
        """How a message could tell of this person. Ask before they are forgotten."""
        theirs = Selection(owner=owner, strip_domain=strip_domain)
        found = forgetting.mentions_in_ledger(self._connection, theirs)
        for record in self.listed():
            name = _owner_of(record)
            if name and person(name, strip_domain) == person(owner, strip_domain):
                forgetting.add_mentions(found, record, now)
        return found

    def forget(self, owner: str, strip_domain: bool, now: float) -> tuple[int, list[AnyRecord]]:
        """Returns the number of ledger records, and the job records, that it changed."""
        tombstone = Tombstone.of(owner, secrets.token_hex(4), now, strip_domain)
        with self._connection as connection:
            connection.execute("BEGIN IMMEDIATE")
            text = encoder.encode(tombstone).decode()
            connection.execute("INSERT INTO tombstones VALUES (?, ?)", (now, text))
            forgetting.from_messages(connection, self.mentions(owner, strip_domain, now))
            jobs = forgetting.from_ledger(
                connection, Selection(owner=owner, strip_domain=strip_domain)
            )
            recorded = set(jobs)
            theirs: list[AnyRecord] = []
            for record in _select(connection, "1"):
                if isinstance(record, DeviceRecord):
                    if tombstone.is_for(device_privacy.owner_of(record)):
                        theirs.append(device_privacy.without_person(record))
                elif name := privacy.owner_of(record):
                    theirs += [privacy.without_person(record)] * tombstone.is_for(name)
                # A record that has left the MIB has no owner, but CUPS can print its job again.
                elif record.created and (record.job_id, record.created) in recorded:
                    theirs.append(privacy.without_person(record))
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
                WHERE NOT listed AND max(ended_at, coalesce(gone_at, 0)) < ?
                AND NOT (coalesce(gone_at, 0) > ? AND record LIKE '%"lingers":true%')""",
                (now - REMEMBER_SECONDS, now - _LINGER_SECONDS),
            )
            forgotten = [
                (key,)
                for key, job_id, gone_at in old
                if gone_at or not (job_id in in_cups or key.startswith(KEY_PREFIX))
            ]
            connection.executemany("DELETE FROM jobs WHERE key = ?", forgotten)
            # A tombstone goes once CUPS has no job that is as old.
            connection.execute(
                """DELETE FROM tombstones WHERE until < ? AND NOT EXISTS (SELECT 1 FROM jobs
                WHERE json_valid(record) AND json_extract(record, '$.created') <= until)""",
                (now - REMEMBER_SECONDS,),
            )
            counters.prune(connection, now, retention_days)
            supply_levels.prune(connection)
            if retention_days:
                ledger.prune(connection, now, retention_days)
                spells.prune(connection, now, retention_days)
                self._prune_facts(now - retention_days * 86_400)
        if retention_days:
            old_copy.prune(self._path, now, retention_days)

    def _prune_facts(self, ended_before: float) -> None:
        """CUPS may keep a job for longer than the ledger does, and can print it again."""
        condition = """NOT listed AND ended_at < ? AND json_valid(record)
            AND (json_type(record, '$.facts.request') NOT NULL
                OR json_type(record, '$.facts.runs') NOT NULL)"""
        old = _only(Record, _select(self._connection, condition, ended_before))
        self._write([replace(record, facts=trimming.essentials(record.facts)) for record in old])

    def _write(self, records: Iterable[AnyRecord]) -> None:
        rows = map(_row, records if self._titles else map(_without_titles, records))
        self._connection.executemany("REPLACE INTO jobs VALUES (?, ?, ?, ?, ?, ?)", rows)


def records_with_id(connection: sqlite3.Connection, job_id: int) -> list[Record]:
    """Of the jobs that have had this id in CUPS."""
    condition = "job_id = ? AND key NOT LIKE ?"
    return list(_only(Record, _select(connection, condition, job_id, f"{KEY_PREFIX}%")))


def _row(record: AnyRecord) -> tuple[object, ...]:
    text = encoder.encode(record).decode()
    if isinstance(record, DeviceRecord):
        return record.key, record.index, record.listed, record.ended_at, text, record.gone_at
    is_needed = record.listed or record.is_open
    return record.key, record.job_id, is_needed, record.ended_at, text, record.facts.gone_at


def _owner_of(record: AnyRecord) -> str | None:
    if isinstance(record, DeviceRecord):
        return device_privacy.owner_of(record)
    return privacy.owner_of(record)


def _without_titles(record: AnyRecord) -> AnyRecord:
    if isinstance(record, DeviceRecord):
        return device_privacy.without_titles(record)
    return privacy.without_titles(record)


def _only(kind: type[R], records: Iterable[AnyRecord]) -> Iterator[R]:
    return (record for record in records if isinstance(record, kind))


def _select(
    connection: sqlite3.Connection, condition: str, *parameters: object
) -> Iterator[AnyRecord]:
    query = f"SELECT key, record FROM jobs WHERE {condition}"
    for key, text in connection.execute(query, parameters).fetchall():
        try:
            yield (_device_decoder if key.startswith(KEY_PREFIX) else decoder).decode(text)
        except (msgspec.DecodeError, ValueError) as error:
            raise sqlite3.DatabaseError(f"the record of {key} is unreadable: {error}") from None
