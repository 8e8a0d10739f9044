"""The ways in which printer languages compress a row. Data that makes no sense raises an error."""

import functools
import re

from cups_backend.pages import color

# A row of RGB, 72 inches wide at 1200 dpi.
MAX_ROW = 1 << 18
_TOO_LONG = "a row is too long"
_CUT_SHORT = "a row is cut short"
_OCTETS = [bytes([octet]) for octet in range(256)]
_WHOLE_REPLACEMENTS = re.compile(rb"(?:\xe0.{8})+", re.DOTALL)


def run_length(data: bytes) -> bytes:
    """PCL's mode 1: pairs of a count and a byte."""
    counts, octets = data[::2], data[1::2]
    if sum(counts) > MAX_ROW:
        raise ValueError(_TOO_LONG)
    return b"".join([_OCTETS[o] * (n + 1) for n, o in zip(counts, octets, strict=False)])


def pack_bits(data: bytes) -> tuple[bytearray, bytes]:
    """PCL's mode 2. Returns the bytes, and the start of a run that `data` does not finish."""
    row, at, end = bytearray(), 0, len(data)
    while at < end:
        control = data[at]
        if control > 128:
            after = at + 2
            if after > end:
                break
            row += _OCTETS[data[at + 1]] * (257 - control)
        elif control < 128:
            after = at + 2 + control
            if after > end:
                break
            row += data[at + 1 : after]
        else:
            after = at + 1
        at = after
    return row, data[at:]


def pixels_of_runs(data: bytes, pixel: int) -> bytes:
    """PackBits of whole pixels, with each run left as one pixel."""
    pixels, at, end = [], 0, len(data)
    while at < end:
        control, start = data[at], at + 1
        at = start + (pixel if control > 127 else (control + 1) * pixel)
        pixels.append(data[start:at])
    if at > end:
        raise ValueError(_CUT_SHORT)
    return b"".join(pixels)


def delta_row(data: bytes, row: bytearray) -> None:
    """PCL's mode 3: changes to the row before."""
    at = place = 0
    end, length = len(data), len(row)
    while at < end:
        control = data[at]
        # A photograph is mostly a chain of the longest replacement, which is taken at one go.
        if control == 0xE0 and (chain := _WHOLE_REPLACEMENTS.match(data, at)):
            octets = bytearray(chain[0])
            del octets[::9]
            new = bytes(octets)
            at = chain.end()
            count = len(new)
        else:
            at += 1
            place += control & 31
            if control & 31 == 31:
                more, at = _extension(data, at)
                place += more
            count = (control >> 5) + 1
            new = data[at : at + count]
            at += count
        after = place + count
        if after > length:
            length = _lengthen(row, after)
        row[place:after] = new
        place = after
    if at > end:
        raise ValueError(_CUT_SHORT)


def replacement_delta_row(data: bytes, row: bytearray) -> None:
    """PCL's mode 9: changes to the row before, each of which may be a run."""
    at = place = 0
    while at < len(data):
        control = data[at]
        at += 1
        is_run = control > 127
        most_offset, most_count = (3, 31) if is_run else (15, 7)
        offset, count = control >> (5 if is_run else 3) & most_offset, control & most_count
        if offset == most_offset:
            more, at = _extension(data, at)
            offset += more
        if count == most_count:
            more, at = _extension(data, at)
            count += more
        place += offset
        count += 1 + is_run
        if place + count > len(row):
            _lengthen(row, place + count)
        row[place : place + count] = _OCTETS[data[at]] * count if is_run else data[at : at + count]
        at += 1 if is_run else count
        place += count
    if at > len(data):
        raise ValueError(_CUT_SHORT)


def _extension(data: bytes, at: int) -> tuple[int, int]:
    """A number that goes on for as long as its bytes are 255, and where it ends."""
    start = at
    while data[at] == 255:
        at += 1
    return 255 * (at - start) + data[at], at + 1


def _lengthen(row: bytearray, length: int) -> int:
    if length > MAX_ROW:
        raise ValueError(_TOO_LONG)
    row += bytes(length - len(row))
    return length


class NearLossless:
    """PCL3GUI's mode 10: changes to the row before, in RGB pixels whose blue has seven bits."""

    _WHITE = 0xFFFFFE
    _WEST, _NORTH_EAST = 0x20, 0x40

    def __init__(self) -> None:
        self._row: list[int] = []
        self._greys: set[int] = set()

    def has_color(self, data: bytes) -> bool:
        """Whether the next row brings a pixel that has colour."""
        new = self._decode(data) - self._greys
        if color.has_color(b"".join([pixel.to_bytes(3, "big") for pixel in new])):
            return True
        self._greys |= new
        return False

    def _decode(self, data: bytes) -> set[int]:
        """Returns the pixels that are not copies of others."""
        row, differences, cached = self._row, _differences(), self._WHITE
        new: set[int] = set()
        at = place = 0
        end, length = len(data), len(row)
        while at < end:
            control = data[at]
            at += 1
            place += control >> 3 & 3
            if control & 0x18 == 0x18:
                while data[at] == 255:
                    place += 255
                    at += 1
                place += data[at]
                at += 1
            if place + 265 > length:
                length = self._lengthen(place + 265)
            source = control & 0x60
            if not source:
                first = data[at]
                if first > 127:
                    pixel = row[place] + differences[first][data[at + 1]]
                    at += 2
                else:
                    pixel = first << 17 | data[at + 1] << 9 | data[at + 2] << 1
                    at += 3
                new.add(cached := pixel)
            elif source == self._WEST:
                pixel = row[place - 1]
            else:
                pixel = row[place + 1] if source == self._NORTH_EAST else cached
            count = control & 7
            if control > 127:
                if count == 7:
                    more, at = _extension(data, at)
                    count += more
                    if place + count + 2 > length:
                        length = self._lengthen(place + count + 2)
                row[place : place + count + 2] = [pixel] * (count + 2)
                place += count + 2
                continue
            row[place] = pixel
            place += 1
            goes_on = count == 7
            while count or goes_on:
                for column in range(place, place + count):
                    first = data[at]
                    if first > 127:
                        pixel = row[column] + differences[first][data[at + 1]]
                        at += 2
                    else:
                        pixel = first << 17 | data[at + 1] << 9 | data[at + 2] << 1
                        at += 3
                    row[column] = pixel
                    new.add(pixel)
                place += count
                if not goes_on:
                    break
                count, goes_on = data[at], data[at] == 255
                at += 1
                if place + count > length:
                    length = self._lengthen(place + count)
        return new

    def _lengthen(self, length: int) -> int:
        if length > MAX_ROW // 3:
            raise ValueError(_TOO_LONG)
        self._row += [self._WHITE] * (length - len(self._row))
        return length


@functools.cache
def _differences() -> list[list[int]]:
    """What two bytes add to the pixel above: five signed bits for red, green and half of blue."""
    signed = [*range(16), *range(-16, 0)]
    all_ = [(r << 16) + (g << 8) + 2 * b for r in signed for g in signed for b in signed]
    return [all_[at : at + 256] for at in range(0, len(all_), 256)] * 2
