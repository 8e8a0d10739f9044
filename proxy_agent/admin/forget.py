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
from collections.abc import Callable
from pathlib import Path

from proxy_agent.admin import state_dir
from proxy_agent.billing.departments import Departments
from proxy_agent.common.errors import JobmonError
from proxy_agent.common.names import bare_owner, person
from proxy_agent.config.model import Config
from proxy_agent.store import database, forgetting, ledger
from proxy_agent.store.records import Store
from proxy_agent.store.selection import Selection

_ASKED, _TAKEN, _ANSWERED = ".forget", ".forgetting", ".forgotten"
# Seconds for a running agent to take the request.
_PATIENCE = 60.0


def forget(config: Config, owner: str) -> int:
    """Returns the number of ledger records."""
    stem = config.state_dir / secrets.token_hex(8)
    if config.department:
        _record_departments(config, owner)
    with (
        database.explained(config.state_dir),
        state_dir.as_owner_of(config.state_dir),
        state_dir.lock_file(config) as lock,
    ):
        try:
            count = _by_whoever_can(config, owner, lock, stem)
        finally:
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


def _record_departments(config: Config, owner: str) -> None:
    """A record that goes by today's mapping would leave its department along with its owner."""
    strip_domain = config.accounting.strip_domain
    with state_dir.writing(config) as connection:
        theirs = Selection(owner=owner, strip_domain=strip_domain)
        records = dict(forgetting.without_department(connection, theirs))
    found = Departments(config.department, strip_domain).look_up(records.values())
    if not found.keys() >= set(records.values()):
        raise JobmonError(
            f"the system's directory does not give the groups of {owner}, whose jobs would lose "
            "their department; nothing has been forgotten, so try again when it answers"
        )
    with state_dir.writing(config) as connection:
        connection.execute("BEGIN IMMEDIATE")
        ledger.set_departments(connection, {record: found[n] for record, n in records.items()})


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
