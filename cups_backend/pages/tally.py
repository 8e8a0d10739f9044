"""Adds pages up into impressions and sheets."""

from typing import NamedTuple

from cups_backend.formats.events import UNCLEAR
from cups_backend.pages.reading import Kind, Reading

_MAX_PARTS = 32
# An event has room for these, and for the nine more whose size is UNCLEAR.
_MAX_KINDS = 16
FRONT, BACK = "front", "back"


class Setup(NamedTuple):
    """How a page is to be printed. None is "not said"."""

    copies: int | None = None
    sides: int | None = None
    media: str | None = None
    color: bool | None = None
    order: str | None = None
    resolution: str | None = None
    medium_type: str | None = None
    output_bin: str | None = None
    toner_economy: str | None = None


def resolution_name(across: int, feed: int) -> str | None:
    if not (0 < across < 100_000 and 0 < feed < 100_000):
        return None
    return f"{across}dpi" if across == feed else f"{across}x{feed}dpi"


class _Sheets:
    """The sheets used by a printer whose own setting is `default_sides`."""

    def __init__(self, default_sides: int) -> None:
        self._default_sides = default_sides
        self._back_is_free_for: tuple[int, str | None] | None = None

    def add(self, setup: Setup, copies: int, side: str | None) -> int:
        """Returns the sheets that this page starts."""
        two_sided = (setup.sides or self._default_sides) == 2
        kind = (copies, setup.media)
        if two_sided and side != FRONT and self._back_is_free_for == kind:
            self._back_is_free_for = None
            return 0
        self._back_is_free_for = kind if two_sided and side != BACK else None
        return copies

    def eject(self) -> None:
        self._back_is_free_for = None


class Tally:
    def __init__(self) -> None:
        self.doubt = ""
        self.pages = 0
        self._lacks_page_comments: bool | None = None
        self._languages: list[str] = []
        self._impressions = 0
        self._sheets = (_Sheets(1), _Sheets(2))
        self._parts: list[int] = []
        self._in_parts = 0
        self._common: Setup | None = None
        # By size, colour and sides: the impressions, and the sheets by each of `_sheets`.
        self._kinds: dict[tuple[str | None, bool | None, int | None], tuple[int, ...]] = {}

    def language(self, name: str) -> None:
        if name not in self._languages:
            self._languages.append(name)

    def note_no_page_comments(self) -> None:
        self._lacks_page_comments = True

    def describe(self, setup: Setup) -> None:
        """Keep the settings that all pages share."""
        old = self._common or setup
        if setup != old:
            shared = Setup._make(a if a == b else None for a, b in zip(setup, old, strict=True))
            is_same = setup.color == old.color
            setup = shared if is_same else shared._replace(color=setup.color or old.color or None)
        self._common = setup

    def page(self, setup: Setup, side: str | None, color: bool | None) -> None:
        copies = setup.copies or 1
        self.describe(setup)
        self.pages += 1
        self._impressions += copies
        key = (setup.media, color, setup.sides)
        if key not in self._kinds and len(self._kinds) >= _MAX_KINDS:
            key = (UNCLEAR, color, setup.sides)
        more = (copies, *(sheets.add(setup, copies, side) for sheets in self._sheets))
        self._kinds[key] = tuple(map(sum, zip(self._kinds.get(key, (0, 0, 0)), more, strict=True)))

    def end_sheet(self) -> None:
        for sheets in self._sheets:
            sheets.eject()

    def end_part(self) -> None:
        self.end_sheet()
        if self._impressions > self._in_parts:
            earlier = self._parts.pop() if len(self._parts) == _MAX_PARTS else 0
            self._parts.append(earlier + self._impressions - self._in_parts)
            self._in_parts = self._impressions

    def reading(self) -> Reading:
        common = self._common or Setup(copies=1)
        described = Reading(
            tuple(self._languages), self.doubt, lacks_page_comments=self._lacks_page_comments
        )._replace(**common._asdict())
        if self.doubt:
            return described
        paper = tuple(Kind._make((*key, *counts)) for key, counts in self._kinds.items())
        one_sided = sum(kind.sheets_if_one_sided for kind in paper)
        return described._replace(
            pages=self.pages,
            impressions=self._impressions,
            sheets=one_sided if all(kind.sides for kind in paper) else None,
            sheets_if_one_sided=one_sided,
            sheets_if_two_sided=sum(kind.sheets_if_two_sided for kind in paper),
            parts=tuple(self._parts),
            paper=paper,
        )
