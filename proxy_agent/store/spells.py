"""Printers' spells of trouble, the times in which they were watched, and the agent's heartbeat."""

import hashlib
import sqlite3
from collections.abc import Iterable, Mapping

from proxy_agent.common.names import queue_key
from proxy_agent.printers.mentions import Mentions
from proxy_agent.printers.spells import PrinterHistory, Spell, Trouble, Watch

_DAY = 86_400


def heartbeat(connection: sqlite3.Connection) -> float:
    """The last time at which the rows that have no end were known to be true."""
    query = "SELECT beat_at FROM heartbeat"
    return float(connection.execute(query).fetchone()[0]) if _has_tables(connection) else 0.0


def next_id(connection: sqlite3.Connection) -> int:
    """Spells and watches are numbered together."""
    query = "SELECT max(id) FROM spells UNION ALL SELECT max(id) FROM watches"
    return 1 + max(int(highest or 0) for (highest,) in connection.execute(query))


def read(
    connection: sqlite3.Connection,
    since: float = 0,
    until: float = float("inf"),
    printer: str | None = None,
) -> PrinterHistory:
    """The rows that touch the period or have no end, in the order in which they were made."""
    if not _has_tables(connection):
        return PrinterHistory()
    chosen = """WHERE (ended_at >= :since OR ended_at IS NULL) AND started_at < :until
        AND (:printer IS NULL OR printer = :printer COLLATE NOCASE) ORDER BY id"""
    parameters = {"since": since, "until": until, "printer": printer}
    spells = connection.execute(f"SELECT * FROM spells {chosen}", parameters).fetchall()
    watches = connection.execute(f"SELECT * FROM watches {chosen}", parameters).fetchall()
    return PrinterHistory([_spell(*row) for row in spells], [Watch(*row) for row in watches])


def write(
    connection: sqlite3.Connection,
    rows: Mapping[int, Spell | Watch | None],
    beat_at: float,
    with_messages: bool,
) -> None:
    """`rows` are by id, and None removes a spell."""
    for number, row in rows.items():
        if isinstance(row, Spell):
            _write_spell(connection, row, with_messages)
        elif row:
            # `prune` may have moved its start.
            connection.execute(
                """INSERT INTO watches VALUES (?, ?, ?, ?)
                ON CONFLICT (id) DO UPDATE SET ended_at = excluded.ended_at""",
                row,
            )
        else:
            connection.execute("DELETE FROM spells WHERE id = ?", (number,))
    connection.execute("UPDATE heartbeat SET beat_at = ?", (beat_at,))


def forget(connection: sqlite3.Connection, mentions: Mentions) -> None:
    """cupsd may still have a printer's last message, so that is withheld from later spells too."""
    spells = read(connection).spells
    latest = {queue_key(spell.printer): spell for spell in spells}
    for spell in spells:
        if (changed := mentions.removed_from(spell)) != spell:
            _write_spell(connection, changed, with_messages=True)
            if latest[queue_key(spell.printer)] is spell:
                withhold(connection, set(spell.trouble.messages) - set(changed.trouble.messages))


def withhold(connection: sqlite3.Connection, messages: Iterable[str]) -> None:
    digests = [(digest(message, salt(connection)),) for message in messages]
    connection.executemany("INSERT OR IGNORE INTO withheld_messages VALUES (?)", digests)


def withheld(connection: sqlite3.Connection) -> set[str]:
    return {each for (each,) in connection.execute("SELECT digest FROM withheld_messages")}


def salt(connection: sqlite3.Connection) -> str:
    return str(connection.execute("SELECT id FROM origin").fetchone()[0])


def digest(message: str, salt: str) -> str:
    return hashlib.blake2s(f"{salt} {message}".encode(errors="replace"), digest_size=6).hexdigest()


def prune(connection: sqlite3.Connection, now: float, retention_days: int) -> None:
    """At most a day's worth at a time, so a clock that jumps ahead cannot empty the history."""
    (oldest,) = connection.execute(
        """SELECT min(ended_at) FROM (SELECT min(ended_at) AS ended_at FROM spells
        UNION ALL SELECT min(coalesce(ended_at, (SELECT beat_at FROM heartbeat))) FROM watches)"""
    ).fetchone()
    limit = min(now - retention_days * _DAY, (oldest or 0) + _DAY)
    connection.execute("DELETE FROM spells WHERE ended_at < ?", (limit,))
    connection.execute("DELETE FROM watches WHERE ended_at < ?", (limit,))
    # Time whose spells have gone must become unknown, or it would count as time in service.
    connection.execute(
        """UPDATE watches SET started_at = max(started_at, coalesce((
            SELECT min(started_at) FROM spells
            WHERE started_at < ?1 AND spells.printer = watches.printer COLLATE NOCASE
        ), ?1)) WHERE started_at < ?1""",
        (limit,),
    )


def _has_tables(connection: sqlite3.Connection) -> bool:
    """A database that an older release wrote has none."""
    return bool(connection.execute("SELECT 1 FROM sqlite_master WHERE name = 'spells'").fetchone())


def _write_spell(connection: sqlite3.Connection, spell: Spell, with_messages: bool) -> None:
    trouble = spell.trouble
    connection.execute(
        "REPLACE INTO spells VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
        (
            *(spell.id, spell.printer, trouble.state),
            *(" ".join(trouble.causes), " ".join(trouble.warnings)),
            "\n".join(trouble.messages) if with_messages else "",
            *(spell.started_at, spell.ended_at),
            *(spell.occurrences, spell.seconds_between, spell.interrupted),
        ),
    )


def _spell(
    number: int,
    printer: str,
    state: str,
    causes: str,
    warnings: str,
    messages: str,
    started_at: float,
    ended_at: float | None,
    occurrences: int,
    between: float,
    interrupted: int,
) -> Spell:
    trouble = Trouble(state, (*causes.split(),), (*warnings.split(),), (*messages.splitlines(),))
    return Spell(
        number, printer, trouble, started_at, ended_at, occurrences, between, bool(interrupted)
    )
