"""Joins what a reader found in PostScript, PDF or an image with what Ghostscript drew of it.

The reader knows each page's settings. Ghostscript knows its colour and its size, and how many
pages there really are.
"""

from collections.abc import Iterator

from cups_backend.pages import media
from cups_backend.pages.document import Copy, Document, DrawnPage
from cups_backend.pages.source import Doubt
from cups_backend.pages.tally import Setup

# Ghostscript's paper for a document that chooses none. It holds Letter and A4, and is neither.
_NO_SIZE = (619, 849)


class Outline:
    """A document's pages as its reader found them. They wait here until it has been drawn."""

    def __init__(self, copy: Copy | None) -> None:
        self._copy = copy
        # The first cause that the reader has given for doubt. It reads on, for the settings.
        self.doubt = ""
        # The paper that the document chooses before its first page.
        self.media: str | None = None
        self._count_doubt = self._copies_doubt = ""
        # For each part, its runs of like pages: their settings, claimed copies and number.
        self._parts: list[list[tuple[Setup, int, int]]] = [[]]
        self._settings: set[tuple[Setup, int]] = set()

    def page(self, setup: Setup, claimed_copies: int = 1) -> None:
        runs = self._parts[-1]
        is_like_last = runs and runs[-1][:2] == (setup, claimed_copies)
        runs.append((setup, claimed_copies, runs.pop()[2] + 1 if is_like_last else 1))
        self.may_have(setup, claimed_copies)

    def may_have(self, setup: Setup, claimed_copies: int = 1) -> None:
        """A page that the reader has not found may have these settings."""
        self._settings.add((setup._replace(media=None), claimed_copies))

    def end_part(self) -> None:
        self._parts.append([])

    def doubt_count(self, cause: str) -> None:
        """The reader cannot tell how many pages there are. Only drawing them can."""
        self._count_doubt = self._count_doubt or cause
        self.doubt = self.doubt or cause

    def doubt_copies(self, cause: str) -> None:
        """Some code may change the copies. Drivers' code mostly passes them on as they are."""
        self._copies_doubt = self._copies_doubt or cause
        self.doubt = self.doubt or cause

    def describe(self, document: Document) -> None:
        """Gives the settings of a document that cannot be counted."""
        found = (setup for part in self._parts for setup, _, _ in part)
        document.describe(*found, *(s for s, _ in self._settings if len(self._settings) > 1))

    def finish(self, document: Document) -> None:
        """Draws the document if it may have colour, and gives its pages to `document`."""
        paper = self.media or document.ticket.setup.media
        drawn = None
        if self._copy and any(document.wants_color(setup) for setup, _ in self._settings):
            drawn = self._copy.draw(media.size_of(paper) or _NO_SIZE)
        if self.doubt and not drawn:
            raise Doubt(self.doubt)
        found = sum(number for part in self._parts for _, _, number in part)
        if drawn and (self._count_doubt or len(drawn) != found):
            self._recount(len(drawn))
        if self._copies_doubt and not self._has_copies_as_read():
            raise Doubt(self._copies_doubt)
        pages: Iterator[DrawnPage] = iter(drawn or ())
        for part in self._parts:
            for setup, claimed_copies, number in part:
                for _ in range(number):
                    page = next(pages, None)
                    sized = setup._replace(media=_media(page, setup.media, paper))
                    has_color = page.has_color if page else None
                    document.page(sized, claimed_copies=claimed_copies, has_color=has_color)
            document.end_part()

    def _recount(self, pages: int) -> None:
        """Nothing says which of the drawn pages has which settings, so they must all have one."""
        if len(self._settings) > 1 or len(self._parts) > 1:
            raise Doubt(self._count_doubt or "Ghostscript finds another number of pages")
        ((setup, claimed_copies),) = self._settings
        self._parts = [[(setup, claimed_copies, pages)]]

    def _has_copies_as_read(self) -> bool:
        runs = (run for part in self._parts for run in part)
        read = sum((setup.copies or 1) * number for setup, _, number in runs)
        return self._copy is not None and self._copy.count_with_copies() == read


def _media(page: DrawnPage | None, *said: str | None) -> str | None:
    """Ghostscript rounds a size, so a name that the data has for it is better."""
    if not page:
        return said[0]
    if (page.width, page.height) == _NO_SIZE:
        return None
    name = media.name_of_page(page.width, page.height)
    return next((each for each in said if media.is_same(each, name)), name)
