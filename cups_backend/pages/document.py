"""Where a language's reader puts its pages, and where its settings meet PJL's."""

import contextlib
from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

from cups_backend.formats.events import COLLATED, UNCLEAR, UNCOLLATED
from cups_backend.pages.pjl_environment import Ticket
from cups_backend.pages.source import Doubt
from cups_backend.pages.tally import Setup, Tally

# The most that PCL can ask for. Printers clamp a larger figure, each in its own way.
_MAX_COPIES = 32767
_DISAGREE = "the settings for copies disagree"


class DrawnPage(NamedTuple):
    # In points.
    width: int
    height: int
    has_color: bool


class Copy(Protocol):
    """A copy of PostScript or PDF, for Ghostscript to draw. It raises nothing."""

    @property
    def is_whole(self) -> bool:
        """False once it has been given up for its size."""

    def write(self, data: bytes) -> None: ...

    def draw(self, default_size: tuple[float, float]) -> list[DrawnPage] | None:
        """None if it could not be drawn to its end."""

    def count_with_copies(self) -> int | None:
        """The pages that come out, with the copies that the document makes."""

    def close(self) -> None: ...


class Document:
    def __init__(
        self,
        tally: Tally,
        ticket: Ticket,
        may_judge: Callable[[], bool],
        new_copy: Callable[[], Copy | None],
    ) -> None:
        self._may_judge = may_judge
        self._new_copy = new_copy
        self.ticket = ticket
        self.language = tally.language
        self.end_sheet = tally.end_sheet
        self.end_part = tally.end_part
        self.note_no_page_comments = tally.note_no_page_comments
        self._tally = tally
        self._described = False

    def wants_color(self, setup: Setup) -> bool:
        """Whether to look at a page's pixels: it may have colour, and there is still time."""
        return self._mode(setup) is not False and self._may_judge()

    @contextlib.contextmanager
    def copy(self) -> Iterator[Copy | None]:
        """An empty one; None if nothing of this document is to be drawn."""
        copy = self._new_copy() if self.wants_color(Setup()) else None
        try:
            yield copy
        finally:
            if copy:
                copy.close()

    def page(
        self,
        setup: Setup,
        side: str | None = None,
        claimed_copies: int = 1,
        has_color: bool | None = None,
    ) -> None:
        """`has_color` is whether a mark on the page is not neutral, or None if that is not known.

        `claimed_copies` come from a comment or a setting that only some printers obey.
        """
        if self.ticket.doubt:
            raise Doubt(self.ticket.doubt)
        copies = self._copies(setup.copies)
        if {claimed_copies, self.ticket.claimed_copies} - {1, copies}:
            raise Doubt(_DISAGREE)
        if copies > _MAX_COPIES:
            raise Doubt("more copies than a printer makes")
        self._described = True
        merged = self._merged(setup, copies)
        self._tally.page(merged, side, False if merged.color is False else has_color)

    def describe(self, *setups: Setup) -> None:
        """Give the settings of a document of which no page could be counted."""
        if not self._described:
            for setup in setups:
                self._described = True
                self._tally.describe(self._merged(setup, None))

    def _copies(self, own: int | None) -> int:
        copies, quantity = own or self.ticket.setup.copies or 1, self.ticket.quantity
        # Ricoh's PPDs give one figure both ways. Whether two figures multiply is up to the printer.
        if 1 not in (copies, quantity) and copies != quantity:
            raise Doubt(_DISAGREE)
        return max(copies, quantity)

    def _merged(self, own: Setup, copies: int | None) -> Setup:
        merged = Setup._make(a or b for a, b in zip(own, self.ticket.setup, strict=True))
        order = self._order(own) if (copies or 1) > 1 else None
        return merged._replace(copies=copies, color=self._mode(own), order=order)

    def _mode(self, own: Setup) -> bool | None:
        """A printer told by PJL to render in grey does so whatever colour space the pages use."""
        by_pjl = self.ticket.setup.color
        return by_pjl if own.color is None or by_pjl is False else own.color

    def _order(self, own: Setup) -> str:
        """PJL's QTY repeats the document, and every other kind of copies repeats each sheet."""
        said = own.order or self.ticket.setup.order
        if self.ticket.quantity == 1:
            return said or UNCOLLATED
        is_only_quantity = (own.copies or self.ticket.setup.copies or 1) == 1
        return COLLATED if is_only_quantity or said == COLLATED else UNCLEAR
