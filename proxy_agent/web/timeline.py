"""What the page shows of a printer's history, under a view."""

import itertools
import math
import time
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from proxy_agent.common import text
from proxy_agent.common.views import View
from proxy_agent.printers import spells
from proxy_agent.printers.spells import PrinterHistory, Spell

DAYS = 7

_DAY = 86_400
# A bar has this many slots, so that the shortest spell can still be seen on a phone.
_SLOTS = 240
_MOST_SPELLS = 30


class Part(NamedTuple):
    """Of a bar. Its place and its width are in percent."""

    kind: str
    left: float
    width: float
    title: str


class Bar(NamedTuple):
    title: str
    parts: list[Part]
    # The place of each label, in percent.
    ticks: list[tuple[float, str]]
    out_of_service: str
    unknown: str
    in_service: str


class SpellLine(NamedTuple):
    state: str
    started: str
    length: str
    why: str
    message: str
    remark: str


class Timeline(NamedTuple):
    bars: list[Bar]
    # The newest first.
    spells: list[SpellLine]
    more: int


def of_history(history: PrinterHistory, view: View, now: float) -> Timeline:
    recent = [each for each in history.spells if each.overlaps(now - DAYS * _DAY, math.inf, now)]
    bars = [
        _bar("Last 24 hours", history, now - _DAY, now),
        _bar(f"Last {DAYS} days", history, now - DAYS * _DAY, now),
    ]
    lines = [_line(spell, view, now) for spell in reversed(recent[-_MOST_SPELLS:])]
    return Timeline(bars, lines, len(recent) - len(lines))


def _bar(title: str, history: PrinterHistory, since: float, now: float) -> Bar:
    size = (now - since) / _SLOTS
    kinds = ["good"] * _SLOTS

    def paint(kind: str, times: Iterable[tuple[float, float]]) -> None:
        for start, end in times:
            first = min(max(int((start - since) / size), 0), _SLOTS - 1)
            last = min(max(math.ceil((end - since) / size), first + 1), _SLOTS)
            kinds[first:last] = [kind] * (last - first)

    # A slot shows the worst that it holds.
    edges = [since, *itertools.chain(*spells.watched(history.watches, since, now)), now]
    paint("unknown", ((a, b) for a, b in zip(edges[::2], edges[1::2], strict=True) if a < b))
    inside = (spell for spell in history.spells if spell.overlaps(since, now, now))
    paint("out", ((spell.started_at, spell.end(now)) for spell in inside))
    parts, first = [], 0
    for kind, run in itertools.groupby(kinds):
        length = len(list(run))
        times = (_moment(since + slot * size) for slot in (first, first + length))
        left, width = (round(100 * slots / _SLOTS, 2) for slots in (first, length))
        parts.append(Part(kind, left, width, "about " + " to ".join(times)))
        first += length
    totals = map(text.duration, spells.totals(history, since, now, now))
    return Bar(title, parts, list(_ticks(since, now)), *totals)


def _ticks(since: float, now: float) -> Iterator[tuple[float, str]]:
    """Every sixth hour of a day, or every midnight of a week."""
    hours, pattern, last_place = (6, "%H:%M", 89) if now - since < 2 * _DAY else (24, "%a", 92)
    for moment in range(math.ceil(since / 900) * 900, int(now), 900):
        local, place = time.localtime(moment), 100 * (moment - since) / (now - since)
        # A label stands to the right of its tick, and needs room there.
        if not local.tm_min and not local.tm_hour % hours and place < last_place:
            yield round(place, 2), time.strftime(pattern, local)


def _line(spell: Spell, view: View, now: float) -> SpellLine:
    return SpellLine(
        spell.trouble.state,
        _moment(spell.started_at),
        text.duration(spell.seconds(now)),
        text.printable(spell.trouble.words),
        text.printable(spell.trouble.message or "") if view == View.full else "",
        spell.remark,
    )


def _moment(moment: float) -> str:
    return time.strftime("%a %d %b %H:%M", time.localtime(moment))
