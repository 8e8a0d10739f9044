"""Printers in a terminal."""

import time

from proxy_agent.cli.fitting import LUXURY, Column
from proxy_agent.cli.output import Record, known
from proxy_agent.common import plain_words, text
from proxy_agent.common.printer_mib import PrinterState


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


def _note(printer: Record) -> str:
    members = ", ".join(printer["members"])
    parts = [members and f"class of {members}", printer["why"]]
    if printer["stale"]:
        age = printer["read_at"] and text.duration(max(time.time() - printer["read_at"], 0))
        parts.append(f"stale: read {age} ago" if age else "stale")
    if printer["stopped"]:
        parts.append(printer["message"])
    return "; ".join(filter(None, parts))


def _oldest(printer: Record) -> object:
    return known(printer["oldest_age"], text.duration) if printer["active_jobs"] else "-"


COLUMNS = (
    Column("PRINTER", lambda printer: printer["printer"], least=18, keeps_end=True),
    Column("STATE", _state),
    Column("JOBS", lambda printer: printer["active_jobs"], right=True, spare=2),
    Column("WAIT", _wait, spare=1),
    Column("WORK", _work, spare=LUXURY),
    Column("OLDEST", _oldest, right=True, spare=LUXURY + 1),
    Column("SET", lambda printer: printer["job_set"], right=True, spare=LUXURY + 2),
    Column("LOWEST SUPPLY", _lowest_supply, spare=LUXURY - 1, least=13),
    Column("NOTE", _note, least=24),
)
