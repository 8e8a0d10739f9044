"""Whether pixels have colour. A grey that is written as equal red, green and blue has none."""

import functools

# Drivers turn CMYK's black into 35,31,32, and JPEG leaves a grey's channels a little apart.
ALLOWANCE = 8

_PIXELS_AT_ONCE = 4096


def is_color(red: int, green: int, blue: int) -> bool:
    return max(red, green, blue) - min(red, green, blue) > ALLOWANCE


def has_color(pixels: bytes | bytearray) -> bool:
    """`pixels` are whole triples of red, green and blue octets."""
    if pixels[::3] == pixels[1::3] == pixels[2::3]:
        return False
    step = 3 * _PIXELS_AT_ONCE
    return any(_differ(pixels[at : at + step]) for at in range(0, len(pixels), step))


def _differ(pixels: bytes | bytearray) -> bool:
    """Subtracts the channels of all pixels at once, as the digits of one long number.

    Each difference has 256 and the allowance added, so its ninth bit clears only if it is too low.
    """
    octets, ninth_bits, bias = _masks()
    number = int.from_bytes(pixels, "big")
    red, green, blue = number >> 16 & octets, number >> 8 & octets, number & octets
    differences = (red - green, green - blue, blue - red)
    return any((bias + each) & (bias - each) & ninth_bits != ninth_bits for each in differences)


@functools.cache
def _masks() -> tuple[int, int, int]:
    ones = int.from_bytes(b"\0\0\1" * _PIXELS_AT_ONCE, "big")
    return 255 * ones, 256 * ones, (256 + ALLOWANCE) * ones
