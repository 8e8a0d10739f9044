"""Takes a person out of the database, and out of the event files that wait beside it."""

import contextlib
import os
import secrets
import sqlite3
import stat
from collections.abc import Callable
from pathlib import Path

from cups_backend.formats import events, redaction
from proxy_agent.common.names import bare_owner
from proxy_agent.jobs.record import Record
from proxy_agent.mirror.model import DeviceRecord
from proxy_agent.printers.mentions import Mentions
from proxy_agent.store import corrections, spells
from proxy_agent.store.selection import Selection
from proxy_agent.store.sql import Parameters

_LOG_PATIENCE_MS = 30_000


def spellings(connection: sqlite3.Connection, owner: Selection) -> dict[str, int]:
    """With the number of records of each."""
    parameters = Parameters()
    condition = owner.sql(connection, parameters)
    query = f"SELECT owner, count(*) FROM ledger WHERE {condition} GROUP BY owner"
    return dict(connection.execute(query, parameters).fetchall())


def from_ledger(connection: sqlite3.Connection, owner: Selection) -> list[tuple[int, int | None]]:
    """Returns the id and the time of creation of each of their jobs."""
    parameters = Parameters()
    condition = owner.sql(connection, parameters)
    connection.create_function("is_name_of", 2, redaction.is_name_of)
    jobs = connection.execute(
        f"SELECT job, created_at FROM ledger WHERE {condition}", parameters
    ).fetchall()
    connection.create_function("without_name", 2, corrections.without_name)
    for name in _names(owner):
        connection.execute("UPDATE corrections SET reason = without_name(reason, ?)", (name,))
    connection.execute(
        f"DELETE FROM awaiting_groups WHERE record IN (SELECT id FROM ledger WHERE {condition})",
        parameters,
    )
    connection.execute(
        f"""UPDATE ledger SET owner = NULL, name = NULL, host = NULL, message = NULL,
            account = CASE WHEN account IS NOT NULL AND NOT is_name_of(account, owner)
                THEN account END
        WHERE {condition}""",
        parameters,
    )
    return jobs


def mentions_in_ledger(connection: sqlite3.Connection, owner: Selection) -> Mentions:
    """How a message could tell of their finished jobs."""
    parameters, mentions = Parameters(), Mentions(owner.owner or "")
    query = f"""SELECT name, coalesce(device, printer), started_at, completed_at FROM ledger
        WHERE {owner.sql(connection, parameters)}"""
    for name, printer, started_at, completed_at in connection.execute(query, parameters):
        mentions.add_title(name)
        if started_at:
            mentions.add_printing(printer, started_at, completed_at)
    return mentions


def add_mentions(mentions: Mentions, record: Record | DeviceRecord, now: float) -> None:
    """Adds a job of theirs that may be unfinished."""
    if isinstance(record, DeviceRecord):
        ticket = record.job.ticket if record.job else None
    else:
        ticket = record.facts.request.ticket if record.facts.request else None
        for run in record.facts.runs:
            mentions.add_title(run.title)
            ended_at = run.time if run.kind == events.FINISHED else record.ended_at or now
            mentions.add_printing(run.printer, run.run_started, ended_at)
    if ticket:
        for name in (ticket.name, *(ticket.document_names or ()), *(ticket.file_names or ())):
            mentions.add_title(name)


def from_messages(connection: sqlite3.Connection, mentions: Mentions) -> None:
    """Those of printers, and those of other people's jobs."""
    connection.create_function("is_mention", 1, mentions.are_in)
    connection.execute(
        """UPDATE ledger SET message = NULL
        WHERE CASE WHEN message NOT NULL THEN is_mention(message) END"""
    )
    spells.forget(connection, mentions)


def without_department(connection: sqlite3.Connection, owner: Selection) -> list[tuple[int, str]]:
    """The id and the owner of each of their records that goes by today's departments."""
    parameters = Parameters()
    condition = owner.sql(connection, parameters)
    query = f"SELECT id, owner FROM ledger WHERE department IS NULL AND {condition}"
    return connection.execute(query, parameters).fetchall()


def remains(connection: sqlite3.Connection, owner: Selection) -> dict[str, list[str]]:
    """The texts that still have the name inside them, by what they are."""
    name = _names(owner)[-1].lower()
    places = {
        "an account": "account FROM ledger",
        "a department": "department FROM ledger",
        "a correction's reason": "reason FROM corrections",
        "a correction's author": "made_by FROM corrections",
    }
    found = {}
    for what, place in places.items():
        texts = (text for (text,) in connection.execute(f"SELECT DISTINCT {place}") if text)
        found[what] = sorted(text for text in texts if name in text.lower())
    return {what: texts for what, texts in found.items() if texts}


def _names(owner: Selection) -> list[str]:
    """As it was given, and without its domain."""
    return [owner.owner, bare_owner(owner.owner, strip_domain=True)] if owner.owner else []


def wipe(connection: sqlite3.Connection) -> None:
    """Free pages and the write-ahead log keep what has been deleted."""
    (patience,) = connection.execute("PRAGMA busy_timeout").fetchone()
    connection.execute(f"PRAGMA busy_timeout = {_LOG_PATIENCE_MS}")
    try:
        connection.execute("VACUUM")
        if connection.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0]:
            raise sqlite3.OperationalError(
                "a reader keeps the old pages alive; close it, and run this again"
            )
    finally:
        connection.execute(f"PRAGMA busy_timeout = {patience}")


def from_event_files(directory: Path, is_theirs: Callable[[str], bool], name: str) -> None:
    """An event stays, since it may be its job's only trace. Any other file with the name goes."""
    for path in list(directory.iterdir()) if directory.is_dir() else ():
        with contextlib.suppress(FileNotFoundError):
            if not stat.S_ISREG(path.lstat().st_mode):
                continue
            # Filters can write here, so it may have become a link or a FIFO since.
            with open(os.open(path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK), "rb") as file:
                data = file.read(events.MAX_SIZE + 1)
            try:
                event = events.decode(data)
            except ValueError:
                if name.lower() in data.decode(errors="replace").lower():
                    path.unlink()
            else:
                if is_theirs(event.user or event.pjl_attributes.get("owner", "")):
                    _replace(path, events.encode(redaction.without_person(event)))


def _replace(path: Path, data: bytes) -> None:
    draft = path.with_name(f".{secrets.token_hex(8)}.tmp")
    with draft.open("xb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)
