"""`jobmon forget`. Whoever holds the state directory's lock does the work: we, or the agent.

The agent has jobs in memory, and would write them back. So it is asked, by a file that only its
user can write, and answers with another.
"""

import contextlib
import fcntl
import os
import secrets
import sqlite3
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from proxy_agent.common.errors import JobmonError
from proxy_agent.common.names import bare_owner, person
from proxy_agent.config.model import Config
from proxy_agent.store import database, forgetting
from proxy_agent.store.records import Store

_ASKED, _TAKEN, _ANSWERED = ".forget", ".forgetting", ".forgotten"
# Seconds for a running agent to take the request.
_PATIENCE = 60.0


def forget(config: Config, owner: str) -> int:
    """Returns the number of ledger records."""
    stem = config.state_dir / secrets.token_hex(8)
    with database.explained(config.state_dir), _as_owner_of(config.state_dir):
        lock = os.open(config.lock_file, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o600)
        try:
            count = _by_whoever_can(config, owner, lock, stem)
        finally:
            os.close(lock)
            for suffix in (_ASKED, _TAKEN, _ANSWERED):
                stem.with_suffix(suffix).unlink(missing_ok=True)
    # CUPS's times are whole seconds, and their next job must come after this one's.
    time.sleep(1 - time.time() % 1)
    return count


def from_files(config: Config, owner: str, strip_domain: bool) -> None:
    wanted = person(owner, strip_domain)
    for directory in (config.event_dir, config.rejected_dir):
        forgetting.from_event_files(
            directory,
            lambda name: person(name, strip_domain) == wanted,
            bare_owner(owner, strip_domain),
        )


def answer_requests(config: Config, work: Callable[[str, bool], int]) -> None:
    """For the agent. A request brings its `strip_domain`, which may be newer than the agent's."""
    with contextlib.suppress(OSError):
        for name in os.listdir(config.state_dir):
            if name.endswith(_ASKED):
                request = config.state_dir / name
                taken = request.replace(request.with_suffix(_TAKEN))
                strip_domain, _, owner = taken.read_text(errors="replace").partition(" ")
                taken.write_text("")
                try:
                    reply = str(work(owner, strip_domain == "True"))
                except (sqlite3.Error, OSError) as error:
                    reply = f"the agent could not finish: {error}"
                taken.write_text(reply)
                taken.replace(request.with_suffix(_ANSWERED))


def _by_whoever_can(config: Config, owner: str, lock: int, stem: Path) -> int:
    asked, answered, deadline = stem.with_suffix(_ASKED), stem.with_suffix(_ANSWERED), None
    while not answered.exists():
        with contextlib.suppress(BlockingIOError):
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            asked.unlink(missing_ok=True)
            return _without_agent(config, owner)
        if not deadline:
            with open(os.open(stem, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
                file.write(f"{config.accounting.strip_domain} {owner}")
            stem.replace(asked)
            deadline = time.monotonic() + _PATIENCE
        elif asked.exists() and time.monotonic() > deadline:
            raise JobmonError("the agent does not take the request; restart it, and try again")
        time.sleep(0.1)
    reply = answered.read_text()
    if not reply.isdecimal():
        raise JobmonError(reply)
    return int(reply)


def _without_agent(config: Config, owner: str) -> int:
    store = Store(config.database, {}, titles=config.ledger.titles)
    with contextlib.closing(store), database.explained(config.database):
        count, _ = store.forget(owner, config.accounting.strip_domain, time.time())
        from_files(config, owner, config.accounting.strip_domain)
        store.wipe()
    return count


@contextlib.contextmanager
def _as_owner_of(directory: Path) -> Iterator[None]:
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
