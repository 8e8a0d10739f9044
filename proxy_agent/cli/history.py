"""`jobmon history`."""

import math
import sqlite3
import time
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import click

from proxy_agent.admin import unrecorded
from proxy_agent.cli import output
from proxy_agent.cli.accounting_run import Run, common_options
from proxy_agent.cli.fitting import LUXURY, Column
from proxy_agent.cli.output import Record
from proxy_agent.common import text
from proxy_agent.common.names import queue_key
from proxy_agent.printers import spells
from proxy_agent.printers.spells import PrinterHistory, Spell
from proxy_agent.store import database
from proxy_agent.store import spells as stored

FIELDS = (
    *("printer", "state", "conditions", "message", "started_at", "ended_at", "seconds"),
    *("spells", "interrupted"),
)
SUMMARY_FIELDS = (
    *("printer", "out_of_service_seconds", "unknown_seconds", "in_service_seconds", "spells"),
    *("period_started_at", "period_ended_at"),
)
_NOT_WATCHING = "The agent was not watching, so nothing is known."
# An agent whose last heartbeat is older than this has stalled, or cannot write.
_ALIVE_SECONDS = 3 * spells.HEARTBEAT_SECONDS


def _length(row: Record) -> str:
    mark = "*" * (row["spells"] > 1) + "+" * row["interrupted"]
    return f"{text.duration(row['seconds'])}{mark}{' so far' * (row['ended_at'] is None)}"


def _duration(title: str, name: str) -> Column:
    return Column(title, lambda row: text.duration(row[name]), right=True)


_COLUMNS = (
    Column("STARTED", lambda row: output.local_time(row["started_at"])),
    Column("FOR", _length, right=True),
    Column("PRINTER", lambda row: row["printer"], least=12, keeps_end=True),
    Column("STATE", lambda row: row["state"], spare=LUXURY),
    Column("WHY", lambda row: row["why"], least=24),
)
_SUMMARY_COLUMNS = (
    Column("PRINTER", lambda row: row["printer"], least=12, keeps_end=True),
    _duration("OUT OF SERVICE", "out_of_service_seconds"),
    Column("SPELLS", lambda row: row["spells"], right=True),
    _duration("UNKNOWN", "unknown_seconds"),
    _duration("IN SERVICE", "in_service_seconds"),
)


@click.command()
@click.option("--summary", is_flag=True, help="List each printer's totals, and not its spells.")
@common_options()
def history(summary: bool, **options: Any) -> None:
    """List printers' spells of trouble, oldest first, and their time out of service.

    A spell is a time in which a printer was stopped, unreachable or rejecting jobs. One that
    overlaps the period is listed whole. Time in which the agent was not running is unknown.
    """
    run = Run(**options)
    since, until = run.period.since or 0, run.period.until or math.inf
    with run.opened() as (file,), database.explained(file.path):
        # One transaction, so that the rows agree with the heartbeat.
        file.connection.execute("BEGIN")
        found, now = _as_known(run, file.connection, since, until)
        names = _queues(file.connection, run.selection.printer)
    chosen = [spell for spell in found.spells if spell.overlaps(since, until, now)]
    chosen.sort(key=lambda spell: spell.started_at)
    found = found._replace(spells=chosen)
    if run.period.since is None:
        since = min((watch.started_at for watch in found.watches), default=min(now, until))
    totals = list(_totals(found, names, since, until, now))
    if summary:
        nothing = "No printer is known."
        run.emit("summary", totals, SUMMARY_FIELDS, _SUMMARY_COLUMNS, nothing, subject="Printers")
        run.finish()
        return
    is_table = run.output_format == "table"
    rows = [_record(spell, now) | ({"why": _why(spell)} if is_table else {}) for spell in chosen]
    was_watching = any(row["in_service_seconds"] for row in totals)
    nothing = "No trouble was recorded." if was_watching else _NOT_WATCHING
    run.emit("history", rows, FIELDS, _COLUMNS, nothing, subject="Trouble")
    if is_table and totals:
        print()
        output.table(totals, _SUMMARY_COLUMNS, "")
    run.finish(_notes(chosen, totals))


def _as_known(
    run: Run, connection: sqlite3.Connection, since: float, until: float
) -> tuple[PrinterHistory, float]:
    """With the time. Without a live agent, whatever has no end ends at the last heartbeat."""
    found = stored.read(connection, since, until, run.selection.printer)
    beat_at, now = stored.heartbeat(connection), time.time()
    if unrecorded.agent_runs(run.config) and now - beat_at < _ALIVE_SECONDS:
        return found, max(now, beat_at)
    ended = PrinterHistory(
        [s if s.ended_at else s._replace(ended_at=beat_at, interrupted=True) for s in found.spells],
        [w if w.ended_at else w._replace(ended_at=beat_at) for w in found.watches],
    )
    return ended, now


def _queues(connection: sqlite3.Connection, printer: str | None) -> list[str]:
    """The one that was asked for, or else those that CUPS had when it last answered."""
    query = """SELECT name FROM job_sets WHERE name NOT LIKE '%/%'
        AND CASE WHEN ?1 IS NULL THEN present ELSE name = ?1 COLLATE NOCASE END"""
    return [name for (name,) in connection.execute(query, (printer,))]


def _totals(
    found: PrinterHistory, names: list[str], since: float, until: float, now: float
) -> Iterator[Record]:
    """The printer that was out of service for longest comes first."""
    by_key = {queue_key(name): name for name in (*(w.printer for w in found.watches), *names)}
    own_spells, watches = defaultdict(list), defaultdict(list)
    for spell in found.spells:
        own_spells[queue_key(spell.printer)].append(spell)
    for watch in found.watches:
        watches[queue_key(watch.printer)].append(watch)
    totals = {
        key: spells.totals(PrinterHistory(own_spells[key], watches[key]), since, until, now)
        for key in by_key
    }
    for key in sorted(totals, key=lambda key: (-totals[key].out_of_service, key)):
        count = sum(spell.occurrences for spell in own_spells[key])
        values = (by_key[key], *totals[key], count, since, max(min(until, now), since))
        yield dict(zip(SUMMARY_FIELDS, values, strict=True))


def _record(spell: Spell, now: float) -> Record:
    trouble = spell.trouble
    values = (
        *(spell.printer, trouble.state, trouble.conditions, trouble.message),
        *(spell.started_at, spell.ended_at, round(spell.seconds(now))),
        *(spell.occurrences, spell.interrupted),
    )
    return dict(zip(FIELDS, values, strict=True))


def _why(spell: Spell) -> str:
    count = f"{spell.occurrences} spells: " * (spell.occurrences > 1)
    return count + "; ".join(filter(None, (spell.trouble.words, spell.trouble.message)))


def _notes(chosen: list[Spell], totals: list[Record]) -> Iterator[str]:
    if any(spell.occurrences > 1 for spell in chosen):
        yield "* The printer was flapping, so its spells were merged. This is their sum."
    if any(spell.interrupted for spell in chosen):
        yield "+ The agent stopped watching then, so the trouble may have lasted longer."
    if any(row["unknown_seconds"] for row in totals):
        yield "Time is unknown while the agent is down, or CUPS does not have the queue."
