"""One job in two ledgers: a backup and its successor, or one that was rebuilt from CUPS's history.

Neither the files' origins nor their servers' names tell whether they share jobs, since a server
that has lost its ledger may have been renamed too.
"""

import sqlite3
from collections.abc import Iterator, Mapping
from typing import Any

from cups_backend.formats.redaction import is_name_of
from proxy_agent.billing.amendments import Entry, made_again
from proxy_agent.common.names import bare_owner
from proxy_agent.store.corrections import without_name
from proxy_agent.store.paper import Figures
from proxy_agent.store.selection import Selection
from proxy_agent.store.sql import Parameters

# Two records that agree in these need not be put together.
_COMPARED = (
    "completed_at",
    "impressions",
    "impressions_source",
    "sheets",
    "paper",
    "owner",
    "department",
    "server",
)
_PERSONAL = ("owner", "name", "host")


def pairs(
    connection: sqlite3.Connection,
    columns: Mapping[str, str],
    other_uri: str,
    other_columns: Mapping[str, str],
    selection: Selection,
) -> Iterator[tuple[int, int, bool]]:
    """The ids here and there of each job that either has in the period, and whether they differ."""
    parameters = Parameters()

    def compared(table: str, present: Mapping[str, str]) -> str:
        return ", ".join(f"{table}.{n}" if present[n] == n else "NULL" for n in _COMPARED)

    def in_period(table: str) -> str:
        since, until = parameters.mark(selection.since or 0), selection.until or float("inf")
        return (
            f"{table}.completed_at >= {since} AND {table}.completed_at < {parameters.mark(until)}"
        )

    query = f"""SELECT own.id, twin.id,
            ({compared("own", columns)}) IS NOT ({compared("twin", other_columns)})
        FROM main.ledger AS own, other.ledger AS twin
        WHERE (twin.uuid, twin.job) = (own.uuid, own.job) AND (
            (twin.printing, twin.completed_at) = (own.printing, own.completed_at)
            -- A ledger that was rebuilt from CUPS's history agrees only in these.
            OR (twin.created_at, twin.started_at) = (own.created_at, own.started_at)
            AND NOT EXISTS (
                -- Two printings can start in one second.
                SELECT 1 FROM other.ledger AS exact
                WHERE (exact.uuid, exact.job, exact.printing, exact.completed_at)
                    = (own.uuid, own.job, own.printing, own.completed_at)
            )
        )"""
    if selection.since is not None or selection.until is not None:
        query = f"{query} AND {in_period('own')} UNION {query} AND {in_period('twin')}"
    connection.execute("ATTACH ? AS other", (other_uri,))
    yield from connection.execute(query, parameters)
    connection.execute("DETACH other")


def merged(older: Entry, newer: Entry) -> Entry:
    """The record that knows more, or else the older, with the corrections of both."""
    best, other = older.values, newer.values
    if _knowledge(other) > _knowledge(best):
        best, other = other, best
    values = dict(best)
    for name in ("server", "department"):
        # These are as they were when the job ended, which the older file was there to see.
        values[name] = newer.values[name] if older.values[name] is None else older.values[name]
    # The newer file's wording counts, since a name may have been taken out of it.
    by_time = {each[:2]: each for each in (*older.corrections, *newer.corrections)}
    corrections = sorted(by_time.values(), key=lambda each: each.made_at)
    owner = best["owner"] or other["owner"]
    if owner and (_is_forgotten(best) or _is_forgotten(other)):
        values |= dict.fromkeys((*_PERSONAL, "message"))
        if is_name_of(values["account"] or "", owner):
            values["account"] = None
        name = bare_owner(owner, strip_domain=True)
        corrections = [
            each._replace(reason=without_name(each.reason, name)) for each in corrections
        ]
    return Entry(values, made_again(corrections, Figures.of(values)))


def _knowledge(record: Mapping[str, Any]) -> tuple[bool, ...]:
    return (
        record["impressions"] is not None,
        record["impressions_source"] == "printer",
        record["impressions_source"] == "data",
        record["color_impressions"] is not None,
        record["sheets"] is not None,
    )


def _is_forgotten(record: Mapping[str, Any]) -> bool:
    return all(record[name] is None for name in _PERSONAL)
