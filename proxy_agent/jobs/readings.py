"""Readings, from the texts that the backend's counter and our own child report."""

import functools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeVar

from cups_backend.formats import events
from cups_backend.formats.reading_fields import PAPER
from cups_backend.pages import media
from proxy_agent.jobs import choices
from proxy_agent.jobs.model import Kind, Reading
from proxy_agent.jobs.runs import known

T = TypeVar("T")

_SUMMED = ("pages", "impressions", "sheets", "sheets_if_one_sided", "sheets_if_two_sided")
_SHARED = (
    *("copies", "sides", "media", "order", "resolution"),
    *("medium_type", "output_bin", "toner_economy"),
)
_SCALABLE = {"PDF", "JPEG", "PNG"}
_FLAGS = {"True": True, "False": False}


def from_fields(fields: Mapping[str, str]) -> Reading:
    """Any of the texts may be nonsense: filters can write events too."""
    numbers = {
        name: known(events.count(fields.get(name, ""))) for name in (*_SUMMED, "copies", "sides")
    }
    parts = (known(events.count(word)) for word in fields.get("parts", "").split())
    return Reading(
        doubt=fields.get("doubt", "") or ("no count" if numbers["impressions"] is None else ""),
        **(numbers | {"sides": numbers["sides"] if numbers["sides"] in (1, 2) else None}),
        media=media.name_of(fields.get("media", "")),
        color=_FLAGS.get(fields.get("color", "")),
        parts=tuple(part for part in parts if part),
        silences_status=fields.get("silences_status") == "True",
        order=fields.get("order"),
        resolution=choices.resolution(fields.get("resolution")),
        medium_type=_name(fields.get("medium_type")),
        output_bin=_name(fields.get("output_bin")),
        toner_economy=choices.flag(fields.get("toner_economy")),
        paper=_paper(
            "".join(fields.get(f"{PAPER}{number}", "") for number in range(len(fields))),
            numbers["impressions"],
        ),
        scalable=set(fields.get("languages", "").split(" ")) <= _SCALABLE,
        lacks_page_comments=fields.get("lacks_page_comments") == "True",
    )


# Most jobs have one of a few, and sharing them saves memory.
@functools.lru_cache(256)
def _paper(text: str, impressions: int | None) -> tuple[Kind, ...]:
    kinds = []
    for words in map(str.split, text.split(";")[:-1]):
        if len(words) != 6 or events.ABSENT in (counts := list(map(events.count, words[3:]))):
            return ()
        size = words[0] if words[0] == events.UNCLEAR else media.name_of(words[0])
        kinds.append(Kind(size, _FLAGS.get(words[1]), {"1": 1, "2": 2}.get(words[2]), *counts))
    return tuple(kinds) if sum(kind.impressions for kind in kinds) == impressions else ()


def joined(readings: Sequence[Reading]) -> Reading | None:
    """As if one had followed the other in a stream."""
    if len(readings) < 2:
        return readings[0] if readings else None
    fields: dict[str, Any] = {
        **{name: total(getattr(each, name) for each in readings) for name in _SUMMED},
        **{name: common(getattr(each, name) for each in readings) for name in _SHARED},
    }
    has_kinds = all(each.paper or each.impressions == 0 for each in readings)
    colors = [each.color for each in readings]
    return Reading(
        doubt=next((each.doubt for each in readings if each.doubt), ""),
        **fields,
        color=True if any(colors) else common(colors),
        parts=tuple(part for each in readings for part in each.parts),
        silences_status=any(each.silences_status for each in readings),
        paper=tuple(kind for each in readings for kind in each.paper) * has_kinds,
        scalable=all(each.scalable for each in readings),
        lacks_page_comments=any(each.lacks_page_comments for each in readings),
    )


def _name(text: str | None) -> str | None:
    return None if text == events.UNCLEAR else events.as_text(text or "") or None


def total(values: Iterable[int | None]) -> int | None:
    """A sum with an unknown part is unknown."""
    parts = list(values)
    return None if None in parts else sum(filter(None, parts))


def common(values: Iterable[T | None]) -> T | None:
    """The value that they all have, if they do."""
    found = set(values)
    return found.pop() if len(found) == 1 else None
