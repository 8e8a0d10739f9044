"""What print data asks a printer for. None is "not said", "varies" or "not sure"."""

from typing import NamedTuple


class Kind(NamedTuple):
    """The pages that have one size, colour and number of sides."""

    media: str | None  # a PWG name, or UNCLEAR if there are too many kinds to list
    color: bool | None  # the printer is allowed colour, and the page has some
    sides: int | None
    impressions: int
    # A sheet belongs to the page on its front.
    sheets_if_one_sided: int
    sheets_if_two_sided: int


class Reading(NamedTuple):
    languages: tuple[str, ...] = ()
    doubt: str = ""  # why the impressions are unknown; it never quotes the data
    pages: int | None = None  # sides imaged, in one copy
    copies: int | None = None
    impressions: int | None = None  # copies included
    sides: int | None = None
    sheets: int | None = None
    # The sheets if the parts that do not say how many sides are printed that way.
    sheets_if_one_sided: int | None = None
    sheets_if_two_sided: int | None = None
    media: str | None = None  # a PWG name
    color: bool | None = None  # the mode asked for, whether or not a page uses colour
    # Each document's impressions. If there are very many, the last is the sum of the rest.
    parts: tuple[int, ...] = ()
    silences_status: bool = False  # PJL status is turned off before a page
    order: str | None = None  # of several copies: COLLATED, UNCOLLATED or UNCLEAR in `events`
    resolution: str | None = None  # as "600dpi" or "1200x600dpi"
    # These three are in the data's own words, or UNCLEAR.
    medium_type: str | None = None
    output_bin: str | None = None
    toner_economy: str | None = None
    paper: tuple[Kind, ...] = ()
    # True for PostScript that starts with `%!PS-Adobe-` and has no `%%Page:`.
    lacks_page_comments: bool | None = None

    @property
    def color_impressions(self) -> int | None:
        if self.doubt or any(kind.color is None for kind in self.paper):
            return None
        return sum(kind.impressions for kind in self.paper if kind.color)
