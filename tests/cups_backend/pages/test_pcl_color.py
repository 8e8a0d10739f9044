"""Each page's colour in PCL and HP-GL/2."""

import struct
import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cups_backend.pages import pcl_macros, pcl_palette
from tests.support.print_data import colors, pjl, read

RED, GREY = b"\xff\0\0", b"\x80\x80\x80"
RGB = b"\x1b*v6W\0\3\x08\x08\x08\x08"
INDEXED = b"\x1b*v6W\0\1\x08\x08\x08\x08"
IN_RED = RGB + b"\x1b*v1S"
GUI = b"\x1b*g20W\6\x1f\0\2\2\x58\2\x58\x09\0\1\1\2\x58\2\x58\x0a\1\x20\1"


def job(*parts):
    return b"\x1bE" + b"".join(parts) + b"\x1bE"


def pcl(text):
    return text.replace(b"~", b"\x1b")


def rows(mode, *rows):
    """A row is its data, or a tuple of its planes' data."""
    planes = [each if isinstance(each, tuple) else (each,) for each in rows]
    return b"\x1b*r1A\x1b*b%dM%b\x1b*rB" % (
        mode,
        b"".join(
            b"\x1b*b%d%b%b" % (len(data), b"W" if n == len(row) else b"V", data)
            for row in planes
            for n, data in enumerate(row, 1)
        ),
    )


def block(*rows):
    return b"".join(struct.pack(">BH", mode, len(data)) + data for mode, data in rows)


@pytest.mark.parametrize(
    ("picture", "expected"),
    [
        (rows(0, GREY * 3, b""), False),
        (rows(0, GREY * 3, GREY + RED), True),
        (rows(0, b"\xff"), True),  # zeros fill the row up
        (pcl(b"~*r1S") + rows(0, GREY + RED), False),
        (rows(1, b"\x05\x80\x02\x10"), False),
        (rows(1, b"\x04\x80\x03\x10"), True),
        (rows(2, b"\x81\x80\x80\x00\x80\x02" + GREY), False),
        (rows(2, b"\xfb\x80\x02" + RED), True),
        (rows(3, b"\xe0" + b"\x80" * 8 + b"\x00\x80", b"", b"\x43\1\1\1"), False),
        (rows(3, b"\xe0" + b"\x80" * 8 + b"\x00\x80", b"", b"\x04\1"), True),
        (rows(3, (b"\xe0" + b"\x80" * 8) * 3, b"\x5f\xff\x02" + GREY), False),
        (rows(3, b"\x5f\xff\x03" + GREY), True),
        (rows(3, b"\x40" + GREY, b"\x00\x84"), False),
        (rows(3, b"\x40" + GREY) + rows(3, b"\x00\x84"), True),
        (pcl(b"~*b3m4W\x40\x80\x80\x80~*b1y2W\x00\x84~*rB"), True),
        (rows(3, b"\x40\x80"), None),
        (rows(5, block((0, GREY), (3, b"\x00\x84")) + b"\5\0\x09"), False),
        (rows(5, block((0, GREY)) + b"\4\0\1" + block((3, b"\x00\x84"))), True),
        (rows(9, b"\x9f\x00\x80", b"\x1a\1\1\1"), False),
        (rows(9, b"\x9f\x01\x80"), True),
        (rows(9, b"\x7a\x03" + GREY), False),
        (rows(9, b"\x7a\x02" + GREY), True),
        (rows(7, GREY), None),
        (pcl(b"~*t5J") + rows(0, RED), None),
        (pcl(b"~*l770W\0\0") + bytes(512) + b"\xff" * 256 + rows(0, GREY), None),
        (pcl(b"~*l770W\0\0") + bytes(768) + rows(0, GREY), False),
        (pcl(b"~*v6W\3\3\x08\x08\x08\x08") + rows(0, GREY), None),  # CIELab
    ],
)
def test_rgb_pixels(picture, expected):
    assert colors(job(RGB, picture)) == [expected]


def raw(red, green, blue):
    return ((red << 16 | green << 8 | blue) >> 1).to_bytes(3, "big")


def change(red, green, blue):
    return (0x8000 | red % 32 << 10 | green % 32 << 5 | blue // 2 % 32).to_bytes(2, "big")


FIFTY = raw(50, 50, 50)


@pytest.mark.parametrize(
    ("pixels", "expected"),
    [
        ([b""], False),
        ([b"\x87" + FIFTY + b"\xff\x03", b"\x18\xff\x00" + change(4, 4, 4)], False),
        ([b"\x80" + raw(255, 0, 0)], True),
        ([b"\x80" + FIFTY, b"\x00" + change(6, 0, 0)], False),
        ([b"\x80" + FIFTY, b"\x00" + change(6, 0, 0), b"", b"\x00" + change(6, 0, 0)], True),
        ([b"\x07" + FIFTY * 8 + b"\xff" + FIFTY * 255 + b"\1" + FIFTY], False),
        ([b"\x07" + FIFTY * 8 + b"\xff" + FIFTY * 255 + b"\1" + raw(0, 0, 99)], True),
        # The pixel that is copied from the west, the north-east or the cache is already reddish.
        ([b"\x00" + raw(56, 50, 50) + b"\x20", b"\x08" + change(6, 0, 0)], True),
        ([b"\x08" + raw(56, 50, 50), b"\x40", b"\x00" + change(6, 0, 0)], True),
        ([b"\x00" + raw(56, 50, 50) + b"\x68", b"\x10" + change(6, 0, 0)], True),
        ([b"\x03" + FIFTY], None),
    ],
)
def test_pcl3gui(pixels, expected):
    assert colors(job(GUI, rows(0, *[(b"\x9f\0\xff", row) for row in pixels]))) == [expected]


@pytest.mark.parametrize(("ink", "expected"), [(0, True), (1, False), (2, False)])
def test_hps_grey_modes(ink, expected):
    data = job(GUI, b"\x1b*o5W\x0b\1\0\0%c" % ink, rows(0, (b"", b"\x80" + raw(255, 0, 0))))
    assert (colors(data), read(data).color) == ([expected], expected)


FULL, HALF, OTHER_HALF = b"\xff" * 4, b"\xaa" * 4, b"\x55" * 4
FINE_BLACK = pcl(b"~*g26W\2\4\2\x58\2\x58\0\2") + b"\1\x2c\1\x2c\0\2" * 3


@pytest.mark.parametrize(
    ("setup", "planes", "expected"),
    [
        (b"~*r-4U", (FULL, b"", b"", b""), False),
        (b"~*r-4U", (b"", b"", FULL, FULL), True),
        (b"~*r-4U", (b"", HALF, OTHER_HALF, HALF), None),
        (b"~*r-4U", (FULL, FULL, HALF, b""), False),
        (b"~*r-4U", (b"", b"\1", b"", b""), None),
        (b"~*r-3U", (HALF, HALF, HALF), False),
        (b"~*r-3U", (FULL,), True),
        (b"~*r3U", (FULL, FULL, FULL), False),
        (b"~*r3U", (FULL, FULL, HALF), True),
        (b"~*v6W\0\2\0\1\1\1", (FULL, b"", b""), True),
        (FINE_BLACK, (FULL * 2, FULL * 2, FULL, b"", b""), False),
        (FINE_BLACK, (FULL, FULL, FULL, b"", b""), True),
        (FINE_BLACK, (FULL * 2, b"", FULL, b"", b""), True),
        (b"~*g2W\7\4", (FULL,), False),  # too short to be obeyed
        (b"~*g4W\7\4\0\0", (FULL,), None),
    ],
)
def test_dithered_inks(setup, planes, expected):
    assert colors(job(pcl(setup), rows(0, *[planes] * 12))) == [expected]


def test_a_thin_line_of_one_ink_proves_nothing():
    assert colors(job(pcl(b"~*r-3U"), rows(0, *[(FULL, b"", b"")] * 4))) == [None]


@pytest.mark.parametrize(
    ("picture", "expected"),
    [
        (INDEXED + rows(0, b"\0\7\x09"), False),
        (INDEXED + rows(0, b"\0\7\1"), True),
        (INDEXED + pcl(b"~*v9a9b9c1I") + rows(0, b"\1"), False),
        (INDEXED + pcl(b"~*v99a9I") + rows(0, b"\x09"), True),
        (INDEXED + pcl(b"~*v99a0I~*r2S") + rows(0, b"\7\7"), False),
        (INDEXED + pcl(b"~*v99a0I~*r2S") + rows(0, b"\7"), True),
        (pcl(b"~*v6W\0\1\4\x08\x08\x08~*r3S") + rows(0, b"\x70\x71"), False),
        (pcl(b"~*v6W\0\1\4\x08\x08\x08~*r4S") + rows(0, b"\x70\x71"), True),
        (pcl(b"~*v6W\0\0\2\x08\x08\x08") + rows(0, (b"\x0f", b"\x0f")), False),
        (pcl(b"~*v6W\0\0\2\x08\x08\x08") + rows(0, (b"\x0f", b"\x07")), True),
        (pcl(b"~*v6W\0\0\1\x08\x08\x08~*v255a1I~*v1S~*r1U") + rows(0, b"\0"), False),
        (pcl(b"~*v6W\0\0\1\x08\x08\x08~*v255a1I~*v1S~*r1U") + rows(0, b"\1"), True),
    ],
)
def test_indexed_pixels(picture, expected):
    assert colors(job(picture)) == [expected]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (b"a", False),
        (b"~*v1Sa", True),
        (b"a~*p0Ya~*v1Sa~*v0S", True),
        (b"~*v1S ~*v0Sa", False),
        (b"~*v35a31b32c1i1Sa", False),
        (b"~*v1S~*v1Ia", True),  # the foreground keeps the colour that it was given
        (b"~*v1s1Ta", False),
        (b"~*v1S~*l204Oa", False),
        (b"~*v1S~*c9a9b0P", True),
        (b"~*v1S~*c9a9b1P", False),
        (b"a~*v1S~*c0P", False),
        (b"~*c9W\1\0\x08\0\0\1\0\1\1~*c9a9b4P", None),
        (b"~*c9W\0\0\1\0\0\1\0\1\1~*c9a9b4P", False),
        (b"~*p0P~*r1U~*v1Sa", False),
        (b"~*p0P~*r1U~*p1P~*v1Sa", True),
        (b"~&p5i6C~*v1I~*v1Sa", False),
        (b"~&p5i6C~*v1I~&p5S~*v1Sa", True),
        (b"~*v1Sa~*r1U", True),
        (b"~&b1M~*v1Sa", False),
        (b"~*v1Sa~&b1M", True),
    ],
)
def test_text_and_rectangles(text, expected):
    assert colors(job(RGB, pcl(text))) == [expected]


def test_what_outlasts_a_page():
    assert colors(job(IN_RED, b"a\fb\f\f") + job(b"c")) == [True, True, False, False]
    # The second page's rows are grey only in the mode that was set among the first page's.
    first = pcl(b"~*b3W" + RED + b"~*b3W" + RED + b"~*b1M~*b0W\f")
    for page in (first, first.replace(b"1M\x1b*b", b"1m"), pcl(b"~*b3w" + RED + b"0w1m0W\f")):
        assert colors(job(RGB, page, pcl(b"~*b2W\2\x80\f"))) == [True, False]


LOGO = pcl(b"~&f1y0X") + RGB + rows(0, GREY, RED) + pcl(b"~&f1X")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (LOGO + b"a", [False]),
        (LOGO + b"a\f~&f3X", [False, True]),
        (LOGO + b"~&f4Xa\fb\f~&f5Xc", [True, True, False]),
        (LOGO + b"~&f2y0X~&f1y3X~&f1X~&f4Xa", [True]),
        (LOGO.replace(RED, GREY) + b"~&f4Xa", [False]),
        (b"~&f1y0Xa" + IN_RED + b"a~&f1X~&f3X\fb", [True, False]),
        (b"~&f1y0X" + IN_RED + b"~&f1X~&f2Xa", [True]),
        (b"~&f1y0X" + IN_RED + b"~*c9a9b0P~&f1X~&f4Xa", [True]),
        (b"~&f1y0Xa~&f1X" + IN_RED + b"~&f3X", [True]),
        (b"~&f9y4Xa", [None]),
    ],
)
def test_macros(text, expected):
    assert colors(job(pcl(text))) == expected


def test_a_logo_that_is_too_large_loses_only_the_colour(monkeypatch):
    monkeypatch.setattr(pcl_macros, "_MAX_COLOR_BYTES", 2000)
    monkeypatch.setattr(pcl_macros, "_MAX_STORED", 10)
    logo = pcl(b"~&f1y0X") + RGB + rows(0, *[GREY] * 50) + pcl(b"~&f1X")
    assert colors(job(logo, pcl(b"~&f3X\f~&f4Xa"))) == [None, None]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (b"IN;SP1;CI5;", False),
        (b"IN;SP2;CI5;", True),
        (b"IN;SP2;PU5,5;SP1;CI5;", False),
        (b"IN;SP8;CI5;", False),
        (b"IN;SP9;LBa\3", True),
        (b"SP2;CI5;", False),
        (b"IN;PC2,9,9,9;SP2;CI5;", False),
        (b"IN;PC2,9,9,9;PC2;SP2;CI5;", True),
        (b"IN;PC1,0,0,255;SP1;CI5;", True),
        (b"IN;CR0,1,0,1,0,1;PC1,0,0,1;SP1;CI5;", True),
        (b"IN;NP2;SP2;CI5;", False),
        (b"IN;SP1;PE:\xc3\xc5\xc5;", None),
        (b"IN;RF1,1,1,2;FT11,1;SP1;RA5,5;", None),
    ],
)
def test_pens(text, expected):
    assert colors(job(b"\x1b%1B", text, b"\x1b%0A")) == [expected]


def test_a_plotter_starts_with_coloured_pens():
    plot = b"SP2;CI5;PG;SP1;CI5;PG;"
    assert colors(pjl(plot, "ENTER LANGUAGE=HPGL2")) == [True, False]


def test_nothing_has_colour_where_none_is_wanted():
    data = job(IN_RED, b"a\f") + job(RGB, rows(0, GREY)) + job(RGB, b"a")
    assert colors(data, may_judge=lambda: False) == [None, None, False]
    assert colors(pjl(data, "SET RENDERMODE=GRAYSCALE")) == [False] * 3


def test_a_bug_in_a_palette_loses_only_the_colour(monkeypatch):
    monkeypatch.setattr(pcl_palette, "of_image_data", lambda _: 1 / 0)
    assert colors(job(RGB, b"a\fb")) == [None, None]


@pytest.mark.parametrize(
    ("setup", "mode", "row"),
    [
        (RGB, 1, b"\xff\0" * 50_000),
        (RGB, 3, b"\x1f" + b"\xff" * 100_000 + b"\0\0"),
        (RGB, 9, b"\x9f" + b"\xff" * 100_000 + b"\0\0"),
        (GUI, 0, (b"", b"\xe7" + b"\xff" * 100_000 + b"\0")),
        (RGB, 0, bytes(3_000_000)),
    ],
    ids=range(5),
)
def test_a_row_of_any_length_takes_little_memory(setup, mode, row):
    data = job(setup, rows(mode, row))
    tracemalloc.start()
    found = colors(data, may_judge=lambda: True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found == [None]
    assert peak < 4_000_000


PIECES = [RGB, INDEXED, GUI, FINE_BLACK, LOGO, b"a", b"\f", b"\x1bE", b"\x1b%1BIN;SP2;CI5;\x1b%0A"]
PIECES += pcl(b"~*v1S ~*v0S ~*r-4U ~*r1U ~*r1A ~*rC ~*b2M ~*b3M ~*b9M ~*b1Y ~*p9Y ~&f1y3X").split()
ROWS = st.tuples(st.binary(max_size=6), st.sampled_from(b"VW")).map(
    lambda row: b"\x1b*b%d%c%b" % (len(row[0]), row[1], row[0])
)


@pytest.mark.soak
@given(st.lists(st.sampled_from(PIECES) | ROWS, max_size=30))
def test_any_commands_get_the_same_answer_however_they_are_chunked(pieces):
    read(job(*pieces, b" " * 100))
