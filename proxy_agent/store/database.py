"""Opens the database, or says why it cannot."""

import contextlib
import os
import sqlite3
import time
from collections.abc import Iterator
from pathlib import Path

from proxy_agent.common.errors import JobmonError, with_hint
from proxy_agent.store import ledger, old_copy, schema

# A command that is reading can hold the file for a moment. If it runs as root, it also makes the
# files of SQLite's log just before it gives them to the agent's user.
_PASSING_ERRORS = (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY)
_RETRIES, _RETRY_SECONDS = 5, 0.2


def open_for_agent(path: Path) -> sqlite3.Connection:
    with explained(path):
        for _ in range(_RETRIES):
            try:
                return _open_for_agent(path)
            except sqlite3.OperationalError as error:
                if getattr(error, "sqlite_errorcode", 0) & 0xFF not in _PASSING_ERRORS:
                    raise
            time.sleep(_RETRY_SECONDS)
        return _open_for_agent(path)


def _open_for_agent(path: Path) -> sqlite3.Connection:
    # Owners and titles are in it: not for other users.
    os.close(os.open(path, os.O_RDWR | os.O_CREAT, 0o640))
    # Checked through a read-only connection, so that a damaged file stays as it is.
    with contextlib.closing(_read_only(path)) as reader:
        _check_version(reader, path)
        verdict = reader.execute("PRAGMA quick_check(1)").fetchone()[0]
        if verdict != "ok":
            raise sqlite3.DatabaseError(verdict.splitlines()[-1])
        if old_copy.is_due(reader):
            old_copy.check_room(reader, path)
            old_copy.make(reader, path)
    with contextlib.ExitStack() as on_failure:
        connection = sqlite3.connect(path, isolation_level=None, timeout=1)
        on_failure.callback(connection.close)
        connection.execute("PRAGMA journal_mode = WAL")
        # Event files are deleted after a commit, so the commit must survive a power cut.
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute("PRAGMA journal_size_limit = 16777216")
        schema.migrate(connection)
        ledger.add_metrics(connection)
        on_failure.pop_all()
        return connection


@contextlib.contextmanager
def beside_agent(path: Path) -> Iterator[sqlite3.Connection]:
    """For a command that writes. Its transaction is committed at the end, and must be short."""
    uri = f"{path.absolute().as_uri()}?mode=rw"
    with (
        explained(path),
        contextlib.closing(sqlite3.connect(uri, 30, isolation_level=None, uri=True)) as connection,
        connection,
    ):
        connection.execute("PRAGMA synchronous = FULL")
        yield connection


def close(connection: sqlite3.Connection) -> None:
    # Out of WAL mode, a user who may only read the directory can still open the ledger.
    with contextlib.suppress(sqlite3.Error):
        connection.execute("PRAGMA journal_mode = DELETE")
    connection.close()


@contextlib.contextmanager
def reading(path: Path) -> Iterator[sqlite3.Connection]:
    with explained(path):
        if not path.exists():
            raise JobmonError(
                f"there is no ledger at {path}: has the agent run with this state_dir?"
            )
        path.open("rb").close()
        with contextlib.closing(_read_only(path)) as connection:
            _check_version(connection, path)
            if not schema.version(connection):
                raise JobmonError(f"there is no ledger in {path}: has the agent run?")
            yield connection


@contextlib.contextmanager
def explained(path: Path) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise JobmonError(f"cannot open {path}: {with_hint(error)}") from None
    except sqlite3.OperationalError as error:
        raise JobmonError(f"cannot use {path}: {error}") from None
    except sqlite3.DatabaseError as error:
        raise JobmonError(
            f"{path} is damaged ({error}) and has been left as it is; restore a backup, "
            "or move it and its -wal file away to start afresh"
        ) from None


def _read_only(path: Path) -> sqlite3.Connection:
    return sqlite3.connect(uri_for_reading(path), uri=True)


def uri_for_reading(path: Path) -> str:
    uri = path.absolute().as_uri()
    # A killed writer can leave a journal that only a writer may roll back.
    if path.with_name(path.name + "-journal").exists():
        return f"{uri}?mode=rw"
    with path.open("rb") as file:
        is_in_wal_mode = file.read(20)[18:] == b"\2\2"
    # A backup of a running agent's file. SQLite would want to write a log beside it.
    is_backup = is_in_wal_mode and not Path(f"{path.resolve()}-wal").exists()
    return f"{uri}?immutable=1" if is_backup else f"{uri}?mode=ro"


def _check_version(connection: sqlite3.Connection, path: Path) -> None:
    if schema.version(connection) > len(schema.MIGRATIONS):
        raise JobmonError(f"{path} was written by a newer release of jobmon")
