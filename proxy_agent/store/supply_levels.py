"""The levels that each supply has had, from which its days left are estimated."""

import contextlib
import sqlite3
from collections.abc import Mapping

import msgspec

from proxy_agent.printers.days_left import Levels

# A supply whose level has not changed for this long has most likely left with its printer.
_KEEP_SECONDS = 2 * 366 * 86_400


def read(connection: sqlite3.Connection) -> dict[tuple[str, str], Levels]:
    """By machine and supply, with the one that changed last at the end."""
    rows = connection.execute("SELECT machine, supply, levels FROM supplies ORDER BY changed_at")
    found = {}
    for machine, supply, levels in rows:
        # An estimate that has to start again is no reason to keep the agent from starting.
        with contextlib.suppress(msgspec.DecodeError):
            found[machine, supply] = msgspec.json.decode(levels, type=Levels)
    return found


def write(connection: sqlite3.Connection, changes: Mapping[tuple[str, str], Levels]) -> None:
    for key, levels in changes.items():
        if levels:
            row = (*key, levels[-1].first_at, msgspec.json.encode(levels).decode())
            connection.execute("REPLACE INTO supplies VALUES (?, ?, ?, ?)", row)
        else:
            connection.execute("DELETE FROM supplies WHERE (machine, supply) = (?, ?)", key)


def prune(connection: sqlite3.Connection) -> None:
    """It goes by the latest change of any supply, since the clock may have jumped ahead."""
    connection.execute(
        "DELETE FROM supplies WHERE changed_at < (SELECT max(changed_at) FROM supplies) - ?",
        (_KEEP_SECONDS,),
    )
