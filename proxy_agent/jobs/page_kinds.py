"""Divides an attempt's impressions and sheets among its kinds of page: size, colour and sides.

Only the data that was sent tells one page from another. Where the count is not the data's, all
pages are of one kind, which has what is true of each of them.
"""

import functools
from collections.abc import Iterable, Sequence

from cups_backend.formats.events import UNCLEAR
from proxy_agent.jobs import paper
from proxy_agent.jobs.model import Kind, Paper
from proxy_agent.jobs.paper import Layout
from proxy_agent.jobs.readings import common, total


def of(layout: Layout, impressions: int, sheets: int | None) -> tuple[Paper, ...]:
    if not impressions:
        return ()
    kinds = layout.sent.paper if layout.sent and not layout.sent.doubt else ()
    if kinds and impressions == layout.impressions_sent:
        found = merged(_divided(kinds, layout, sheets))
        if len(found) > 1 and total(each.sheets for each in found) == sheets:
            return found
    return (_as_one(kinds, layout, impressions, sheets),)


def merged(kinds: Iterable[Paper]) -> tuple[Paper, ...]:
    """With like kinds added up, in the order of their first pages."""
    found: dict[tuple[str | None, bool | None, int | None], Paper] = {}
    for each in kinds:
        key = (each.media, each.color, each.sides)
        old = found.get(key, Paper(sheets=0))
        found[key] = Paper(
            *key, old.impressions + each.impressions, total((old.sheets, each.sheets))
        )
    return _shared(tuple(found.values()))


def _divided(kinds: Sequence[Kind], layout: Layout, sheets: int | None) -> Iterable[Paper]:
    repeats = layout.repeats or 1
    by_sides = {
        1: [kind.sheets_if_one_sided * repeats for kind in kinds],
        2: [kind.sheets_if_two_sided * repeats for kind in kinds],
    }
    # Where nothing says how many sides, the printer's count of sheets can show it.
    ways = (by_sides[sides] for sides in (layout.sides or 1, 1, 2))
    each = next((way for way in ways if sum(way) == sheets), [None] * len(kinds))
    for kind, own_sheets in zip(kinds, each, strict=True):
        yield Paper(*_described(kind, layout), kind.impressions * repeats, own_sheets)


def _as_one(kinds: Sequence[Kind], layout: Layout, impressions: int, sheets: int | None) -> Paper:
    sizes, colors, sides = zip(
        *(_described(kind, layout) for kind in kinds or [Kind()]), strict=True
    )
    color = common(colors)
    # What a printer adds, such as a blank back, is not in the data and is most likely black.
    if color and impressions > (layout.impressions_sent or 0):
        color = None
    return Paper(common(sizes), color, common(sides), impressions, sheets)


def _described(kind: Kind, layout: Layout) -> tuple[str | None, bool | None, int | None]:
    size = paper.as_named(kind.media, layout.ticket) if kind.media != UNCLEAR else None
    is_disputed = layout.sent and layout.sent.sides and not layout.sides
    return (
        layout.fitted_to or (size if kind.media else layout.media),
        False if layout.is_black else kind.color,
        None if is_disputed else kind.sides or layout.sides,
    )


# Most jobs have one of a few, and sharing them saves memory.
@functools.lru_cache(1024)
def _shared(kinds: tuple[Paper, ...]) -> tuple[Paper, ...]:
    return kinds
