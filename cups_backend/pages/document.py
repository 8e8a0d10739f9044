"""Where a language's reader puts its pages, and where its settings meet PJL's."""

from cups_backend.formats.events import COLLATED, UNCLEAR, UNCOLLATED
from cups_backend.pages.pjl_environment import Ticket
from cups_backend.pages.source import Doubt
from cups_backend.pages.tally import Setup, Tally

# The most that PCL can ask for. Printers clamp a larger figure, each in its own way.
_MAX_COPIES = 32767
_DISAGREE = "the settings for copies disagree"


class Document:
    def __init__(self, tally: Tally, ticket: Ticket) -> None:
        self.ticket = ticket
        self.language = tally.language
        self.end_sheet = tally.end_sheet
        self.end_part = tally.end_part
        self._tally = tally
        self._described = False

    def page(self, setup: Setup, side: str | None = None, claimed_copies: int = 1) -> None:
        """`claimed_copies` come from a comment or a setting that only some printers obey."""
        if self.ticket.doubt:
            raise Doubt(self.ticket.doubt)
        copies = self._copies(setup.copies)
        if {claimed_copies, self.ticket.claimed_copies} - {1, copies}:
            raise Doubt(_DISAGREE)
        if copies > _MAX_COPIES:
            raise Doubt("more copies than a printer makes")
        self._described = True
        self._tally.page(self._merged(setup, copies), side)

    def describe(self, setup: Setup) -> None:
        """Give the settings of a document of which no page could be counted."""
        if not self._described:
            self._described = True
            self._tally.describe(self._merged(setup, None))

    def _copies(self, own: int | None) -> int:
        copies, quantity = own or self.ticket.setup.copies or 1, self.ticket.quantity
        # Ricoh's PPDs give one figure both ways. Whether two figures multiply is up to the printer.
        if 1 not in (copies, quantity) and copies != quantity:
            raise Doubt(_DISAGREE)
        return max(copies, quantity)

    def _merged(self, own: Setup, copies: int | None) -> Setup:
        pjl = self.ticket.setup
        # A printer told to render in grey does so whatever colour space the pages use.
        color = pjl.color if own.color is None or pjl.color is False else own.color
        merged = Setup._make(a or b for a, b in zip(own, pjl, strict=True))
        order = self._order(own) if (copies or 1) > 1 else None
        return merged._replace(copies=copies, color=color, order=order)

    def _order(self, own: Setup) -> str:
        """PJL's QTY repeats the document, and every other kind of copies repeats each sheet."""
        said = own.order or self.ticket.setup.order
        if self.ticket.quantity == 1:
            return said or UNCOLLATED
        is_only_quantity = (own.copies or self.ticket.setup.copies or 1) == 1
        return COLLATED if is_only_quantity or said == COLLATED else UNCLEAR
