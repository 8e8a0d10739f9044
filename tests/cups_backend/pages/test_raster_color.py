"""Each page's colour and size in PWG raster, URF, ESC/P-R, ZjStream, ZPL and text."""

import itertools

import pytest

from cups_backend.pages import color
from tests.support import print_data as build
from tests.support.print_data import colors, escpr, escpr_row, pwg_page, read, urf_page, zjstream

RED, GREY, RICH_BLACK = b"\xff\0\0", b"\x80\x80\x80", bytes([35, 31, 32])
CUSTOM = "custom_101.6x127mm_101.6x127mm"


@pytest.mark.parametrize(
    ("pixel", "pwg", "urf", "expected"),
    [
        (GREY, 19, 1, False),
        (RICH_BLACK, 19, 1, False),
        (b"\x80\x80\x88", 19, 1, False),
        (b"\x80\x80\x89", 19, 1, True),
        (RED, 1, 5, True),
        (RED, 20, 3, True),
        (b"\x80\0\x80\x7f\x80\xff", 19, 1, False),
        (b"\xff\0\0\0\0\0", 20, 3, True),
        (b"\0\0\0\xff", 6, 6, False),
        (b"\x40\x40\x40\0", 6, 6, False),
        (b"\0\xff\xff\0", 6, 6, True),
        (bytes([133, 110, 110, 20]), 6, 6, None),  # a grey, as Ghostscript mixes it
        (b"\x80", 18, 0, False),
        (GREY, 16, 2, None),  # CIELab
    ],
)
def test_colour_spaces(pixel, pwg, urf, expected):
    blank = bytes(len(pixel))
    in_a_run, among_others = b"\1" + blank + b"\1" + pixel, b"\xfd" + blank * 2 + pixel + blank
    for row in (in_a_run, among_others):
        rows = [b"\3" + blank, row, b"\x80"]
        assert colors(pwg_page(rows, 4, pwg, 8 * len(pixel))) == [expected]
        assert colors(urf_page(rows, 4, urf, 8 * len(pixel))) == [expected]


def test_colour_at_the_end_of_a_long_row_is_only_that_pages():
    row = (b"\x81" + GREY * 128) * 40
    pages = [pwg_page([row + b"\0" + last], 40 * 128 + 1) for last in (GREY, RED, GREY)]
    assert colors(b"".join(pages)) == [False, False, True]


def test_time_that_runs_out_within_a_page_loses_its_colour():
    page = pwg_page([b"\0" + GREY] * 2000, 1)
    questions = itertools.count()
    assert colors(page, may_judge=lambda: next(questions) < 2) == [None]
    assert colors(page, may_judge=lambda: True) == [False]
    assert next(questions) == 3


def test_a_bug_in_judging_loses_only_the_colour(monkeypatch):
    monkeypatch.setattr(color, "has_color", lambda _: 1 / 0)
    assert colors(pwg_page([b"\0" + RED], 1) * 2) == [None, None]


def quality(mode=0, palette=b""):
    return bytes([0, 1, mode, 0, 0, 0, bool(palette), 0, len(palette)]) + palette


@pytest.mark.parametrize(
    ("setq", "row", "expected"),
    [
        (quality(), escpr_row(b"\x81" + GREY + b"\1" + RICH_BLACK + GREY), False),
        (quality(), escpr_row(b"\x81" + GREY + b"\1" + GREY + RED), True),
        (quality(), escpr_row(b"\0" + GREY + b"\xf0" + RED), True),
        (quality(), escpr_row(GREY + RED, is_compressed=False), True),
        (quality(), escpr_row(b"\5" + RED), None),
        (quality(), b"\0", None),
        (quality(mode=1), escpr_row(b"\0" + RED), False),
        (quality(mode=2), escpr_row(b"\0" + GREY), None),
        (quality(palette=GREY + RED), escpr_row(b"\xf0\0"), False),
        (quality(palette=GREY + RED), escpr_row(b"\1\0\1"), True),
    ],
    ids=range(10),
)
def test_escpr(setq, row, expected):
    assert colors(escpr(2, row=row, quality=setq)) == [expected] * 2


@pytest.mark.parametrize(
    ("planes", "dots", "expected"),
    [(1, (), False), (4, (), None), (4, (0, 0, 0), False), (4, (0, 9, 9), None)],
)
def test_zjstream(planes, dots, expected):
    end = list(enumerate(dots, 0x8200))
    assert colors(zjstream(1, start=[(7, planes)], end=end)) == [expected]


@pytest.mark.parametrize("data", [build.zpl(2), b"one\ftwo", build.pcl(2), build.pwg(2)])
def test_what_is_black_without_a_look(data):
    assert colors(data, may_judge=lambda: False) == [False, False]


@pytest.mark.parametrize(
    "data",
    [
        pwg_page([b"\x80"], 1, size=(288, 360)),
        urf_page([b"\x80"] * 50, 40, dpi=10),
        escpr(1, size=(1440, 1800)),
        zjstream(1, start=[(3, 256), (8, 1200), (9, 600), (0x8113, 4800), (0x8114, 3000)]),
    ],
    ids=["PWG", "URF", "ESC/P-R", "ZjStream"],
)
def test_a_custom_size(data):
    assert read(data).media == CUSTOM
