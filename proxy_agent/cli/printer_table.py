"""Printers in a terminal."""

import time
from collections.abc import Sequence

from proxy_agent.cli.fitting import LUXURY, Column
from proxy_agent.cli.output import Record, known
from proxy_agent.common import plain_words, text
from proxy_agent.common.printer_mib import LOW_SUPPLY, PrinterState


def _state(printer: Record) -> str:
    state = PrinterState.__members__.get(printer["state"])
    return plain_words.printer_state(state, printer["accepting"])


def _wait(printer: Record) -> str:
    seconds = printer["estimated_wait"]
    if printer["state"] in ("stopped", "unreachable") or printer["accepting"] is False:
        return "-"
    if seconds == 0:
        return "none"
    return "unknown" if seconds is None else plain_words.estimate(seconds)


def _work(printer: Record) -> str:
    if printer["waiting_k_octets"] == 0 and not printer["uncounted_jobs"]:
        return "nothing"
    parts = [known(printer["waiting_k_octets"], "{} KiB".format)]
    if printer["waiting_impressions"] is not None:
        at_least = "at least " if printer["uncounted_jobs"] else ""
        parts.append(f"{at_least}{printer['waiting_impressions']} impressions")
    return ", ".join(map(str, parts))


def _lowest_supply(printer: Record) -> str:
    levels = [
        (each["percent"], each["name"])
        for each in printer["supplies"]
        if each["percent"] is not None
    ]
    if not levels:
        return "unknown" * bool(printer["supplies"])
    percent, name = min(levels)
    return f"{percent}%{' (stale)' * bool(printer['stale'])} {name}"


def _is_low(printer: Record) -> bool:
    percents = (each["percent"] for each in printer["supplies"])
    return any(percent is not None and percent <= LOW_SUPPLY for percent in percents)


def staleness(record: Record) -> str:
    if not record["stale"]:
        return ""
    age = record["read_at"] and text.duration(max(time.time() - record["read_at"], 0))
    return f"stale: read {age} ago" if age else "stale"


def _note(printer: Record) -> str:
    members = ", ".join(printer["members"])
    parts = [members and f"class of {members}", printer["why"], staleness(printer)]
    if printer["stopped"]:
        parts.append(printer["message"])
    return "; ".join(filter(None, parts))


def _oldest(printer: Record) -> object:
    return known(printer["oldest_age"], text.duration) if printer["active_jobs"] else "-"


def columns(printers: Sequence[Record]) -> list[Column]:
    """A narrow terminal keeps the supplies if one of them is low."""
    supply_spare = 0 if any(map(_is_low, printers)) else LUXURY - 1
    return [
        Column("PRINTER", lambda printer: printer["printer"], least=18, keeps_end=True),
        Column("STATE", _state),
        Column("JOBS", lambda printer: printer["active_jobs"], right=True, spare=3),
        Column("WAIT", _wait, spare=1),
        Column("WORK", _work, spare=LUXURY),
        Column("OLDEST", _oldest, right=True, spare=LUXURY + 1),
        Column("SET", lambda printer: printer["job_set"], right=True, spare=LUXURY + 2),
        Column("LOWEST SUPPLY", _lowest_supply, spare=supply_spare, least=13),
        Column("LOCATION", lambda printer: printer["location"] or "", spare=2, least=10),
        Column("NOTE", _note, least=16),
    ]
