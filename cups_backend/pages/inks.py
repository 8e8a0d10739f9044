"""Whether cyan, magenta and yellow make a colour.

Drivers mix grey from unequal amounts of the three, so only equal amounts prove grey, and only very
unequal ones prove colour. What lies between is not sure.
"""

from cups_backend.pages import color

# Amounts that still differ by more than the allowance when divided by this are no driver's grey.
_EIGHTHS = bytes(amount // 8 for amount in range(256))

_DOTS = bytes(octet.bit_count() for octet in range(256))
_WHOLE_PAIRS = bytes(sum((octet >> 2 * n & 3 == 3) << n for n in range(4)) for octet in range(256))
# Dots are counted in squares of this many rows, two bytes wide.
_SQUARE = 16
# A square has colour if one ink has at least so many dots, and so many times those of another.
# A thin grey line can meet one ink's screen and miss another's: up to 78 dots were seen to.
_MANY_DOTS = 88
_RATIO = 4


def amounts_have_color(pixels: bytes | bytearray) -> bool | None:
    """`pixels` are triples of octets, one for each ink."""
    return color.has_color(pixels) and (color.has_color(pixels.translate(_EIGHTHS)) or None)


def whole_pairs(dots: int) -> int:
    """A row at half the resolution, with a dot where both of a pair are set."""
    row = dots.to_bytes(dots.bit_length() // 8 + 1, "little").translate(_WHOLE_PAIRS)
    return int.from_bytes(row[::2], "little") << 4 | int.from_bytes(row[1::2], "little")


class Dots:
    """Rows of dithered dots, one bit for each."""

    def __init__(self) -> None:
        self._rows: list[tuple[int, ...]] = []

    @property
    def has_unjudged_rows(self) -> bool:
        return bool(self._rows)

    def has_color(self, cyan: int, magenta: int, yellow: int) -> bool | None:
        """Takes the next row. Each ink's is a number whose lowest byte is at the left."""
        is_grey = cyan == magenta == yellow
        if is_grey and not self._rows:
            return False
        self._rows.append((cyan, magenta, yellow))
        if len(self._rows) == _SQUARE and self.end_band():
            return True
        return False if is_grey else None

    def end_band(self) -> bool:
        """Whether a square of the rows that are still unjudged has colour."""
        rows, self._rows = self._rows, []
        size = max((ink.bit_length() for row in rows for ink in row), default=0) // 8 + 2
        columns = [_dots_by_column(ink, size) for ink in zip(*rows, strict=True)]
        before = (0, 0, 0)
        for now in zip(*columns, strict=True):
            square = before[0] + now[0], before[1] + now[1], before[2] + now[2]
            most = max(square)
            if most >= _MANY_DOTS and most > _RATIO * min(square):
                return True
            before = now
        return False


def _dots_by_column(rows: tuple[int, ...], size: int) -> bytes:
    counts = (row.to_bytes(size, "little").translate(_DOTS) for row in rows)
    return sum(int.from_bytes(each, "little") for each in counts).to_bytes(size, "little")
