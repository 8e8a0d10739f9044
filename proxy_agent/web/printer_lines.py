"""What the page shows of a printer, under a view."""

from collections.abc import Sequence
from typing import NamedTuple

from proxy_agent.common import plain_words, text
from proxy_agent.common.printer_mib import (
    COUNTER_UNITS,
    LOW_SUPPLY,
    SOME_LEFT,
    PrinterState,
    takes_work,
)
from proxy_agent.common.views import View
from proxy_agent.jobs.model import Job
from proxy_agent.printers.model import Printer
from proxy_agent.web.job_lines import ago

# The worst first.
KINDS = ("stopped", "unreachable", "rejecting", "warning", "printing", "idle", "unknown")


class Level(NamedTuple):
    name: str
    percent: int | None
    words: str
    days_left: str

    @property
    def is_low(self) -> bool:
        return self.percent is not None and self.percent <= LOW_SUPPLY


class PrinterLine(NamedTuple):
    name: str
    job_set: int
    kind: str = "unknown"
    words: str = "unknown"
    why: str = ""
    waiting: int = 0
    wait: str = ""
    levels: Sequence[Level] = ()
    model: str = ""
    members: Sequence[str] = ()
    life_count: str = ""
    read: str = ""
    stale: bool = False
    location: str = ""

    @property
    def lowest(self) -> Level | None:
        known = [level for level in self.levels if level.percent is not None]
        return min(known, key=lambda level: level.percent or 0, default=None)


def stopping(printer: Printer | None) -> list[str]:
    return [each.name for each in printer.conditions if each.stops] if printer else []


def of_printer(
    index: int, printer: Printer, jobs: Sequence[Job], wait: int | None, view: View, now: float
) -> PrinterLine:
    warnings = [each.name for each in printer.conditions if not each.stops]
    why = plain_words.printer_why(printer.accepting, stopping(printer))
    if view == View.full and printer.message and not _takes_work(printer):
        why.append(printer.message)
    why += [words for words in plain_words.printer_why(True, (), warnings) if words not in why]
    if failed := sum(job.state.is_active and not job.is_in_line for job in jobs):
        why.append(f"{failed} job{'s' * (failed > 1)} could not be converted")
    levels = [
        Level(
            text.printable(each.name),
            each.percent,
            f"{each.percent}%"
            if each.percent is not None
            else "some left"
            if each.level == SOME_LEFT
            else "unknown",
            "" if each.days_left is None else plain_words.days_left(each.days_left),
        )
        for each in printer.supplies
    ]
    words = plain_words.printer_state(printer.state, printer.accepting)
    is_worrying = bool(why) or any(level.is_low for level in levels)
    unit = COUNTER_UNITS.get(printer.counter_unit or 0, "in a unit that it does not name")
    return PrinterLine(
        printer.name,
        index,
        "warning" if is_worrying and words in ("idle", "printing") else words,
        words,
        text.printable("; ".join(why)),
        sum(job.is_in_line for job in jobs),
        plain_words.estimate(wait) if wait and printer.state < PrinterState.stopped else "",
        levels,
        text.printable(printer.model or ""),
        printer.members,
        "" if printer.life_count is None else f"{printer.life_count:,} {unit}",
        ago(printer.read_at, now),
        printer.stale,
        text.printable(printer.location or ""),
    )


def _takes_work(printer: Printer) -> bool:
    return takes_work(printer.state, printer.accepting, (c.name for c in printer.conditions))
