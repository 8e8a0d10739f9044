"""`jobmon correct`. The agent keeps no record in memory, so this needs no word with it."""

import contextlib
import os
import pwd
import sqlite3
import time
from pathlib import Path
from typing import Any, NamedTuple

from proxy_agent.admin import state_dir
from proxy_agent.billing import amendments
from proxy_agent.billing.amendments import Entry, Given
from proxy_agent.common import text
from proxy_agent.common.errors import JobmonError
from proxy_agent.config.model import Config
from proxy_agent.store import corrections, ledger
from proxy_agent.store.corrections import Correction
from proxy_agent.store.paper import Figures

# Linux's login user id of a process that no login started.
_NOBODY_LOGGED_IN = 2**32 - 1


class Wanted(NamedTuple):
    """Which record is meant. None matches any."""

    job: int
    queue: str | None = None
    printing: int | None = None
    # Its end is from the first of these times, and before the second.
    since: float | None = None
    until: float | None = None


def correct(
    config: Config, wanted: Wanted, reason: str, given: Given, free: bool, undo: bool
) -> Entry:
    """Returns the record, with the new correction as its last."""
    made_by = person_at_work()
    with state_dir.writing(config) as connection:
        # The search reads the whole ledger, and the agent must not wait for that.
        record, _ = _find(connection, wanted, "1")
        connection.execute("BEGIN IMMEDIATE")
        _, values = _find(connection, wanted, f"id = {record}")
        if values["forwarded_to"]:
            raise JobmonError(
                f"{_name(values)} was forwarded to {values['forwarded_to']}, and costs nothing; "
                "correct the job that it became there"
            )
        earlier = corrections.read(connection).get(record, [])
        if undo and not earlier:
            raise JobmonError(f"{_name(values)} has no correction to undo")
        figures = earlier[-1].figures if earlier and not undo else None
        if given != Given():
            figures = amendments.changed(figures or Figures.of(values), given)
        said = {name: value for name, value in given._asdict().items() if value is not None}
        correction = Correction(time.time(), made_by, reason, figures, free, said)
        corrections.append(connection, record, correction)
    return Entry(values, [*earlier, correction])


def person_at_work() -> str:
    """Behind root, whoever used sudo or else logged in. Only root's environment is believed."""
    user = os.getuid()
    if user == 0 and (name := os.environ.get("SUDO_USER") or os.environ.get("DOAS_USER")):
        return text.printable(name)
    with contextlib.suppress(OSError, ValueError):
        if (login := int(Path("/proc/self/loginuid").read_text())) != _NOBODY_LOGGED_IN:
            user = login
    with contextlib.suppress(KeyError):
        return text.printable(pwd.getpwuid(user).pw_name)
    return f"uid {user}"


def _find(
    connection: sqlite3.Connection, wanted: Wanted, condition: str
) -> tuple[int, dict[str, Any]]:
    query = f"""SELECT id, {", ".join(ledger.STORED)} FROM ledger WHERE {condition} AND job = :job
        AND (printer = :queue COLLATE NOCASE) IS NOT FALSE AND (printing = :printing) IS NOT FALSE
        AND (completed_at >= :since) IS NOT FALSE AND (completed_at < :until) IS NOT FALSE
        ORDER BY completed_at, id"""
    found = {
        record: dict(zip(ledger.STORED, values, strict=True))
        for record, *values in connection.execute(query, wanted._asdict())
    }
    name = f"{wanted.queue}-{wanted.job}" if wanted.queue else str(wanted.job)
    if not found:
        narrowed = " that fits those options" * any(wanted[2:])
        raise JobmonError(f"the ledger has no finished job {name}{narrowed}; see `jobmon ledger`")
    if len(found) > 1:
        choices = "; ".join(
            f"{_name(values)} --printing {values['printing']} "
            f"--finished {text.timestamp(values['completed_at'])}"
            for values in found.values()
        )
        raise JobmonError(
            f"the ledger has {len(found)} records of job {name}; say which: {choices}"
        )
    return found.popitem()


def _name(values: dict[str, Any]) -> str:
    return f"{values['printer']}-{values['job']}"
