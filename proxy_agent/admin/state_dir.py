"""How a command changes the agent's files, whether the agent runs or not."""

import contextlib
import fcntl
import os
import sqlite3
from collections.abc import Iterator
from pathlib import Path

from proxy_agent.common.errors import JobmonError
from proxy_agent.config.model import Config
from proxy_agent.store import database, old_copy


@contextlib.contextmanager
def as_owner_of(directory: Path) -> Iterator[None]:
    """Root must leave no file that the agent cannot open, and follow none of its links."""
    status, user, group = directory.stat(), os.geteuid(), os.getegid()
    if user not in (0, status.st_uid):
        raise JobmonError(f"only root or the owner of {directory} can do this; use sudo")
    if user == status.st_uid:
        yield
        return
    os.setegid(status.st_gid)
    os.seteuid(status.st_uid)
    try:
        yield
    finally:
        os.seteuid(user)
        os.setegid(group)


@contextlib.contextmanager
def lock_file(config: Config) -> Iterator[int]:
    """The descriptor of the file that a running agent keeps locked."""
    lock = os.open(config.lock_file, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o600)
    try:
        yield lock
    finally:
        os.close(lock)


@contextlib.contextmanager
def writing(config: Config) -> Iterator[sqlite3.Connection]:
    """A database of an older format is upgraded first, as the agent would."""
    with database.reading(config.database):
        pass  # It says so if there is no ledger.
    with database.explained(config.state_dir), as_owner_of(config.state_dir):
        with database.reading(config.database) as connection:
            is_old = old_copy.is_due(connection)
        if is_old:
            _upgrade(config)
        with database.beside_agent(config.database) as connection:
            yield connection


def _upgrade(config: Config) -> None:
    with lock_file(config) as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise JobmonError(
                "the agent that is running has not upgraded the ledger; restart it, and try again"
            ) from None
        database.close(database.open_for_agent(config.database))
