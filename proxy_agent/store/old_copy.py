"""The database as it was before a migration, so that the admin can go back to the old release."""

import contextlib
import glob
import logging
import math
import os
import shutil
import sqlite3
from pathlib import Path

from proxy_agent.common.errors import JobmonError
from proxy_agent.store import ledger, schema

log = logging.getLogger(__name__)

_MIB = 1024 * 1024


def is_due(connection: sqlite3.Connection) -> bool:
    return 0 < schema.version(connection) < len(schema.MIGRATIONS)


def check_room(connection: sqlite3.Connection, database: Path) -> None:
    """A migration needs room for the copy, for its log, and for the file to grow."""
    query = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
    needed = 3 * connection.execute(query).fetchone()[0] + _MIB
    free = shutil.disk_usage(database.parent).free
    if free < needed:
        raise JobmonError(
            f"upgrading {database} needs {math.ceil(needed / _MIB)} MiB free, for a copy and for "
            f"the work, and its disk has {free // _MIB} MiB; nothing has been changed"
        )


def make(connection: sqlite3.Connection, database: Path) -> None:
    copy = database.with_name(f"{database.name}.format-{schema.version(connection)}")
    draft = database.with_name(f"{database.name}.format-draft")
    draft.unlink(missing_ok=True)
    descriptor = os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
    try:
        # Unlike a plain copy, this takes in the log and leaves out what has been deleted.
        connection.execute("VACUUM INTO ?", (str(draft.absolute()),))
        os.fsync(descriptor)
        draft.replace(copy)
    finally:
        os.close(descriptor)
        draft.unlink(missing_ok=True)
    log.info("upgrading the database; %s keeps it as it was, for going back", copy)


def find(database: Path) -> list[Path]:
    return sorted(database.parent.glob(f"{glob.escape(database.name)}.format-*"))


def remove(database: Path) -> None:
    for path in find(database):
        path.unlink(missing_ok=True)
        log.info("removed %s", path)


def prune(database: Path, now: float, retention_days: int) -> None:
    """A copy goes with its last record, or if it cannot be pruned."""
    for path in find(database):
        has_records = False
        with (
            contextlib.suppress(sqlite3.Error),
            contextlib.closing(sqlite3.connect(path)) as connection,
        ):
            connection.execute("PRAGMA secure_delete = ON")
            with connection:
                ledger.prune(connection, now, retention_days)
                # These hold owners and titles too.
                connection.execute(
                    "DELETE FROM jobs WHERE ended_at < ?", (now - retention_days * 86_400,)
                )
            has_records = bool(connection.execute("SELECT 1 FROM ledger").fetchone())
        if not has_records:
            with contextlib.suppress(OSError):
                path.unlink()
                log.info("removed %s, for ledger.retention_days", path)
