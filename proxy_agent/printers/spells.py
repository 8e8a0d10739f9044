"""Spells of trouble: what one is, when two are kept as one, and how their time adds up.

A spell is a time in which a printer was out of service for one cause. A watch is a time in which
the agent knew the printer's state. Time in no watch is unknown, and the rest is in service.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from proxy_agent.common import plain_words, text
from proxy_agent.printers.model import Printer

STATES = ("stopped", "unreachable", "rejecting")
# The agent notes this often that it is still watching.
HEARTBEAT_SECONDS = 10.0

# A printer with this many spells in so many seconds is flapping, and its next ones are merged.
# A spell with a new cause is merged only at the higher number.
FLAPPING_SECONDS, FLAPPING_SPELLS, MOST_SPELLS = 7200, 20, 30
# A merged spell stays within a quarter of an hour. Every time zone's offset is a whole number of
# those, so no midnight falls inside one, and each day's total is exact.
_QUARTER = 900
# cupsd and a poll can take this long to say all that is wrong with a printer that has just stopped.
_DETAIL_SECONDS = 2.0
_MOST_CONDITIONS, _MOST_MESSAGES, _LONGEST_MESSAGE = 12, 3, 255


class Trouble(NamedTuple):
    state: str
    # The conditions that keep the printer from printing, and the others that it has meanwhile.
    causes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    messages: tuple[str, ...] = ()

    @property
    def conditions(self) -> list[str]:
        return list(dict.fromkeys((*self.causes, *self.warnings)))

    @property
    def message(self) -> str | None:
        return "; ".join(self.messages) or None

    @property
    def words(self) -> str:
        warnings = (name for name in self.warnings if name not in self.causes)
        return "; ".join(plain_words.printer_why(self.state != "rejecting", self.causes, warnings))

    def joined(self, later: "Trouble") -> "Trouble":
        causes = _union(self.causes, later.causes, _MOST_CONDITIONS)
        return Trouble(
            self.state,
            tuple(name for name in causes if name != "other") or causes,
            _union(self.warnings, later.warnings, _MOST_CONDITIONS),
            _union(self.messages, later.messages, _MOST_MESSAGES),
        )


class Spell(NamedTuple):
    id: int
    printer: str
    trouble: Trouble
    started_at: float
    # None while it goes on.
    ended_at: float | None = None
    # How many spells this one stands for, and the seconds between them.
    occurrences: int = 1
    seconds_between: float = 0.0
    # The agent stopped watching, so the trouble may have lasted longer.
    interrupted: bool = False

    @property
    def remark(self) -> str:
        remarks = {
            "so far": self.ended_at is None,
            f"in {self.occurrences} spells, merged": self.occurrences > 1,
            "or longer": self.interrupted,
        }
        return " ".join(words for words, holds in remarks.items() if holds)

    def end(self, now: float) -> float:
        return max(now if self.ended_at is None else self.ended_at, self.started_at)

    def seconds(self, now: float) -> float:
        return max(self.end(now) - self.started_at - self.seconds_between, 0)

    def seconds_within(self, since: float, until: float, now: float) -> float:
        """Where a period cuts a merged spell, its seconds are shared out evenly."""
        inside = min(self.end(now), until) - max(self.started_at, since)
        return self.seconds(now) * inside / (self.end(now) - self.started_at) if inside > 0 else 0.0

    def overlaps(self, since: float, until: float, now: float) -> bool:
        return self.started_at < until and (self.end(now) > since or self.started_at >= since)


class Watch(NamedTuple):
    id: int
    printer: str
    started_at: float
    ended_at: float | None = None


class PrinterHistory(NamedTuple):
    # Both are oldest first.
    spells: Sequence[Spell] = ()
    watches: Sequence[Watch] = ()


class Totals(NamedTuple):
    """Whole seconds, which add up to the length of the period."""

    out_of_service: int
    unknown: int
    in_service: int


def trouble_of(printer: Printer) -> Trouble | None:
    state = plain_words.printer_state(printer.state, printer.accepting)
    if state not in STATES:
        return None
    conditions = printer.conditions[:_MOST_CONDITIONS]
    message = message_of(printer)
    return Trouble(
        state,
        tuple(each.name for each in conditions if each.stops),
        tuple(each.name for each in conditions if not each.stops),
        (message,) if message else (),
    )


def message_of(printer: Printer) -> str:
    return text.printable(printer.message or "").strip()[:_LONGEST_MESSAGE]


def goes_on(spell: Spell, trouble: Trouble, now: float) -> bool:
    """Whether this trouble has the spell's own cause."""
    old = spell.trouble
    if trouble.state != old.state:
        return False
    # A printer's message can change all the time, but an admin's is the reason for what they did.
    is_by_admin = "paused" in old.causes or old.state == "rejecting"
    if is_by_admin and old.messages and not set(trouble.messages) <= set(old.messages):
        return False
    if now - spell.started_at < _DETAIL_SECONDS:
        return set(old.causes) - {"other"} <= set(trouble.causes)
    return set(old.causes) == set(trouble.causes)


def is_flapping(earlier: Sequence[Spell], now: float, limit: int = FLAPPING_SPELLS) -> bool:
    """`earlier` are a printer's spells that have ended, oldest first."""
    return len(earlier) >= limit and 0 <= now - earlier[-limit].end(now) < FLAPPING_SECONDS


def merged(earlier: Sequence[Spell], spell: Spell, now: float) -> Spell | None:
    """The last of the earlier spells with this one in it. None if this one stays apart."""
    if not is_flapping(earlier, now):
        return None
    last, end = earlier[-1], spell.end(now)
    between = spell.started_at - last.end(now)
    if last.started_at // _QUARTER != end // _QUARTER or between < 0:
        return None
    is_same = spell.trouble.state == last.trouble.state and (
        set(spell.trouble.causes) <= set(last.trouble.causes)
    )
    if not is_same and not is_flapping(earlier, now, MOST_SPELLS):
        return None
    longer = spell if spell.seconds(now) > last.seconds(now) else last
    return last._replace(
        trouble=last.trouble.joined(spell.trouble)._replace(state=longer.trouble.state),
        ended_at=end,
        occurrences=last.occurrences + spell.occurrences,
        seconds_between=last.seconds_between + between,
        interrupted=spell.interrupted,
    )


def watched(watches: Iterable[Watch], since: float, until: float) -> list[tuple[float, float]]:
    """The parts of the period that are in a watch. Watches overlap if the clock was set back."""
    found = []
    for watch in sorted(watches, key=lambda each: each.started_at):
        start = max(watch.started_at, since)
        end = until if watch.ended_at is None else min(watch.ended_at, until)
        if start < end:
            found.append((start, end))
            since = end
    return found


def totals(history: PrinterHistory, since: float, until: float, now: float) -> Totals:
    """Of the part of the period that has passed."""
    until = max(min(until, now), since)
    known = sum(end - start for start, end in watched(history.watches, since, until))
    out = min(sum(each.seconds_within(since, until, now) for each in history.spells), known)
    return Totals(round(out), round(until - since) - round(known), round(known) - round(out))


def _union(first: tuple[str, ...], second: tuple[str, ...], most: int) -> tuple[str, ...]:
    return tuple(dict.fromkeys((*first, *second)))[:most]
