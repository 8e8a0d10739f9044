"""Corrections of the ledger's records. They are only ever added, and a record's last one counts."""

import json
import re
import sqlite3
from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

import msgspec

from proxy_agent.store import schema
from proxy_agent.store.paper import Figures

FORGOTTEN = "(forgotten)"
_FIRST_FORMAT = 6


class Correction(NamedTuple):
    made_at: float
    made_by: str
    reason: str
    # All of the job's figures from then on. None stands for those that the agent recorded.
    figures: Figures | None
    free: bool
    # What the admin gave, by name. The other figures followed from these.
    given: Mapping[str, Any] = {}

    @property
    def is_undo(self) -> bool:
        return not (self.free or self.given)


def append(connection: sqlite3.Connection, record: int, correction: Correction) -> None:
    figures = correction.figures
    text = None if figures is None else msgspec.json.encode(figures).decode()
    connection.execute(
        """INSERT INTO corrections (record, made_at, made_by, reason, figures, free, given)
        VALUES (?, ?, ?, ?, ?, ?, ?)""",
        (record, *correction[:3], text, correction.free, json.dumps(correction.given)),
    )
    sizes = {kind.media for kind in figures.paper or ()} | {figures.media} if figures else set()
    connection.executemany("INSERT OR IGNORE INTO media VALUES (?)", zip(sizes - {None}))


def read(connection: sqlite3.Connection) -> dict[int, list[Correction]]:
    """By the record's id, oldest first."""
    if schema.version(connection) < _FIRST_FORMAT:
        return {}
    found = defaultdict(list)
    query = """SELECT record, made_at, made_by, reason, figures, free, given
        FROM corrections ORDER BY id"""
    for record, made_at, made_by, reason, text, free, said in connection.execute(query):
        try:
            figures = None if text is None else msgspec.json.decode(text, type=Figures)
            given = msgspec.json.decode(said, type=dict[str, Any])
        except msgspec.DecodeError as error:
            raise sqlite3.DatabaseError(f"a correction is unreadable: {error}") from None
        found[record].append(Correction(made_at, made_by, reason, figures, bool(free), given))
    return dict(found)


def without_name(reason: str, name: str) -> str:
    """Only where no letter adjoins it: "ann" is also in "cannot"."""
    letter = r"[^\W\d_]"
    return re.sub(f"(?i)(?<!{letter}){re.escape(name)}(?!{letter})", FORGOTTEN, reason)
