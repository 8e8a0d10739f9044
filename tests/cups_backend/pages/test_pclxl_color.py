"""Each page's colour in PCL XL."""

import itertools
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.print_data import (
    colors,
    read,
    xl,
    xl_array,
    xl_byte,
    xl_data,
    xl_numbers,
    xl_page,
    xl_stream,
)

RED, GREY = b"\xff\0\0", b"\x80\x80\x80"
IN_GREY, IN_RGB = xl_byte(3, 1) + b"\x6a", xl_byte(3, 2) + b"\x6a"
RED_BRUSH, RED_PEN = xl_array(11, RED) + b"\x63", xl_array(11, RED) + b"\x79"
WHITE_BRUSH, NO_BRUSH = xl_byte(9, 255) + b"\x63", xl_byte(4, 0) + b"\x63"
TEXT = xl_array(171, b"a") + b"\xa8"
NEW_PATH, LINE, PAINT = b"\x85", xl_numbers(69, 9, 9) + b"\x9b", b"\x86"
PUSH, POP = b"\x61", b"\x60"
RUN = xl_array(139, b"logo") + b"\x5e"


def at(x, y):
    return xl_numbers(76, x, y) + b"\x6b"


def rectangle(*box):
    return xl_numbers(66, *box) + b"\xa0"


def rop(number):
    return xl_byte(44, number) + b"\x7b"


def palette(*entries):
    return xl_array(6, b"".join(entries)) + IN_RGB


def image(data, width=1, rows=1, mode=0, bits=None, pattern=None, block=b""):
    """It is indexed if it has `bits`."""
    begin, read, end = (
        (b"\xb0", b"\xb1", b"\xb2") if pattern is None else (b"\xb3", b"\xb4", b"\xb5")
    )
    return (
        xl_byte(100, bool(bits))
        + xl_byte(98, {1: 0, 4: 1}.get(bits, 2))
        + xl_numbers(108, width)
        + xl_numbers(103, 50, 50)
        + (b"" if pattern is None else xl_numbers(105, pattern))
        + begin
        + xl_numbers(99, rows)
        + xl_byte(101, mode)
        + block
        + read
        + xl_data(data)
        + end
    )


def changes(*rows):
    return b"".join(struct.pack("<H", len(row)) + row for row in rows)


def color_of(content):
    (found,) = colors(xl(xl_page(IN_RGB + content + b" " * 30)))
    return found


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (b"", False),
        (TEXT, False),
        (RED_BRUSH + TEXT, True),
        (RED_BRUSH + WHITE_BRUSH + TEXT, False),
        (xl_array(11, bytes([35, 31, 32])) + b"\x63" + TEXT, False),
        (b"\xcd\xc0\3" + struct.pack("<3f", 0, 0, 0.5) + b"\xf8\x0b\x63" + TEXT, True),
        (IN_GREY + RED_BRUSH + TEXT, True),
        (RED_PEN + TEXT, False),
        (RED_PEN + NEW_PATH + LINE + PAINT, True),
        (NEW_PATH + LINE + RED_PEN + PAINT, True),
        (RED_PEN + NEW_PATH + PAINT, False),
        (PUSH + RED_BRUSH + POP + TEXT, False),
        (RED_BRUSH + PUSH + WHITE_BRUSH + POP + TEXT, True),
        (RED_BRUSH + rop(0) + rectangle(0, 0, 9, 9), False),
        (xl_array(11, b"\1\2") + b"\x63" + TEXT, None),
    ],
)
def test_brushes_and_pens(content, expected):
    assert color_of(content) is expected


RED_SQUARE = RED_BRUSH + rectangle(10, 10, 20, 20)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (RED_SQUARE + WHITE_BRUSH + rectangle(30, 30, 0, 0), None),
        (RED_SQUARE + WHITE_BRUSH + rectangle(0, 0, 15, 30), True),
        (RED_SQUARE + NO_BRUSH + rectangle(0, 0, 30, 30), True),
        (RED_SQUARE + WHITE_BRUSH + rectangle(0, 0, 30, 30) + RED_SQUARE, True),
        (RED_SQUARE + rop(204) + at(0, 0) + image(GREY + b"\0"), None),
        (at(5, 5) + RED_BRUSH + TEXT * 50 + WHITE_BRUSH + rectangle(0, 0, 30, 30), None),
        (at(50, 5) + RED_BRUSH + TEXT * 50 + WHITE_BRUSH + rectangle(0, 0, 30, 30), True),
    ],
)
def test_colour_that_is_painted_over(content, expected):
    assert color_of(content) is expected


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (image((GREY + b"\xff") * 2, rows=2), False),
        (image(GREY + b"\0" + RED + b"\0", rows=2), True),
        (image(GREY + b"\0" * 3, rows=2, block=xl_byte(110, 1)), False),
        (image(GREY * 20_000 + RED * 4, width=20_004), True),
        (image(GREY + b"\0", rows=2), None),
        (image(b"\xfe\x80\x00\xff\xfd\x10", rows=2, mode=1), False),
        (image(b"\xfc\x80\xfe\x10", rows=2, mode=1), True),
        (image(changes(b"\x40" + GREY, b"", b"\x01\x84"), rows=3, mode=3), False),
        (image(changes(b"\x40" + GREY, b"", b"\x01\x94"), rows=3, mode=3), True),
        (image(b"\xff\xd8", mode=2), None),
        (IN_GREY + image(b"\xff\xd8", mode=2), False),
        (palette(GREY, RED) + image(b"\0\1\1\1", bits=8), False),
        (palette(GREY, RED) + image(b"\0\1\0\0", width=2, bits=8), True),
        (palette(GREY, RED) + image(b"\x01\0\0\0", bits=4), False),
        (palette(GREY, RED) + image(b"\x1f\0\0\0", width=3, bits=1), False),
        (palette(GREY, RED) + image(b"\x1f\0\0\0", width=4, bits=1), True),
        (RED_BRUSH + IN_GREY + image(b"\x55\0\0\0", width=8, bits=1), True),
        (RED_BRUSH + rop(204) + image(GREY + b"\0"), False),
        (RED_BRUSH + image(GREY + b"\0"), None),
    ],
    ids=itertools.count(),
)
def test_images(content, expected):
    assert color_of(content) is expected


@pytest.mark.parametrize(("chosen", "expected"), [(1, True), (2, False), (3, None)])
def test_raster_patterns(chosen, expected):
    patterns = image(RED + b"\0", pattern=1) + image(GREY + b"\0", pattern=2)
    assert color_of(patterns + xl_numbers(8, chosen) + b"\x63" + TEXT) is expected


def test_a_stream_has_the_colours_of_the_page_that_runs_it():
    pages = xl_page(IN_GREY + RUN), xl_page(IN_RGB + RED_BRUSH + RUN), xl_page(IN_RGB + RED_BRUSH)
    assert colors(xl(xl_stream(b"logo", TEXT), *pages)) == [False, False, True]
    logo = xl_stream(b"logo", IN_RGB + image(RED + b"\0"))
    assert colors(xl(logo, xl_page(IN_GREY + RUN), xl_page(IN_GREY))) == [True, False]


def test_a_stream_that_runs_itself_loses_only_the_colour():
    assert colors(xl(xl_stream(b"logo", IN_RGB + RUN * 9), xl_page(RUN))) == [None]


def test_where_no_colour_is_wanted_only_grey_pages_are_known():
    data = xl(xl_page(IN_GREY), xl_page(), xl_page(IN_RGB + RED_SQUARE), xl_page(IN_GREY))
    assert colors(data, may_judge=lambda: False) == [False, False, False, None]


def test_time_that_runs_out_among_brushes():
    questions = itertools.count()
    data = xl(xl_page(IN_RGB + WHITE_BRUSH * 5000))
    assert colors(data, may_judge=lambda: next(questions) < 2) == [None]


PIECES = [IN_GREY, IN_RGB, RED_BRUSH, RED_PEN, WHITE_BRUSH, NO_BRUSH, TEXT, NEW_PATH, LINE, PAINT]
PIECES += [PUSH, POP, RUN, rop(204), at(1, 1), at(99, 99), rectangle(0, 0, 60, 60), b" " * 30]
PIECES += [image(RED + b"\0"), image(GREY + b"\0"), b"\xb1", b"\xb2", xl_data(RED), b"\x44\x43"]


@pytest.mark.soak
@given(st.lists(st.sampled_from(PIECES), max_size=20))
def test_any_operators_get_the_same_answer_however_they_are_chunked(pieces):
    assert read(xl(xl_stream(b"logo", TEXT), xl_page(b"".join(pieces)))).doubt == ""
