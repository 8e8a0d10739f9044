"""Printed sides, and how they add up to kinds of page."""

import itertools
import re
from collections import Counter, namedtuple
from typing import NamedTuple

_MM = 72 / 25.4
# In points. Drivers round a size, so the nearest within `_SLACK` is taken.
SIZES = {
    "A3": (842, 1191),
    "A4": (595, 842),
    "A5": (420, 595),
    "Letter": (612, 792),
    "4x5in": (288, 360),
    "100x200mm": (100 * _MM, 200 * _MM),
}
_SLACK = 3

# The mixed documents' colours differ by over 100 between channels, and their blacks by under 10.
_NEUTRAL = 24

Side = namedtuple("Side", "size color two_sided copies")
Kind = namedtuple("Kind", "size color two_sided")
Amount = namedtuple("Amount", "impressions sheets")


class Paper(NamedTuple):
    impressions: int
    sheets: int
    how: str
    kinds: dict[Kind, Amount] | None = None  # where the truth goes page by page

    @property
    def color_impressions(self):
        return sum(amount.impressions for kind, amount in self.kinds.items() if kind.color)


def size_name(width, height):
    """A page that is turned is on the same paper."""
    short, long = sorted((width, height))
    for name, size in SIZES.items():
        if abs(short - size[0]) <= _SLACK and abs(long - size[1]) <= _SLACK:
            return name
    return f"{short:.0f}x{long:.0f}pt"


def size_of_pwg_name(name):
    """A name that does not say its size is kept, so that it matches nothing."""
    if not (match := re.fullmatch(r".+_([\d.]+)x([\d.]+)(mm|in)", name)):
        return name
    unit = _MM if match[3] == "mm" else 72
    return size_name(float(match[1]) * unit, float(match[2]) * unit)


def has_color(rows):
    """Each row has 8-bit RGB pixels."""
    for row in rows:
        red, green, blue = row[0::3], row[1::3], row[2::3]
        if red == green == blue:
            continue
        if any(
            max(pixel) - min(pixel) > _NEUTRAL for pixel in set(zip(red, green, blue, strict=True))
        ):
            return True
    return False


def of_sides(documents, how):
    """Each document is a list of Sides, in the order in which they were sent.

    A sheet belongs to the page on its front. A document starts on a new sheet, and so does a page
    whose size, sides or copies differ from those of the page before.
    """
    impressions, sheets = Counter(), Counter()
    for sides in documents:
        for _, run in itertools.groupby(sides, lambda side: side._replace(color=None)):
            for number, side in enumerate(run):
                kind = Kind(side.size, side.color, side.two_sided)
                impressions[kind] += side.copies
                if not (side.two_sided and number % 2):
                    sheets[kind] += side.copies
    kinds = {kind: Amount(impressions[kind], sheets[kind]) for kind in impressions}
    return Paper(impressions.total(), sheets.total(), how, kinds)
