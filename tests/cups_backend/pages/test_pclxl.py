import pytest

from tests.support.print_data import (
    A4,
    LETTER,
    outcome,
    pjl,
    read,
    xl,
    xl_array,
    xl_byte,
    xl_data,
    xl_header,
    xl_numbers,
    xl_page,
    xl_stream,
)

HIDDEN = "PCL XL that may hide pages"
RUN = xl_array(139, b"logo") + b"\x5e"


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("size", [2, 127, 128, 300])
def test_operators_within_data_are_data(order, size):
    content = xl_array(171, b"D" * size, order) + b"\xa8\xfb\x02DC"
    assert outcome(xl(*[xl_page(content, copies=2, order=order)] * 3, order=order)) == 6


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (xl(xl_page(), xl_page(copies=0)), 1),
        (xl(xl_page()) * 2, 2),
        (xl(xl_stream(b"logo", b"\x85\x86"), xl_page(RUN)), 1),
        (xl(xl_stream(b"logo", xl_page()), RUN), HIDDEN),
        (xl(xl_page(RUN)), "it runs a stream that is stored in the printer"),
        (xl(xl_page(b"\xbf\xfb\x01\f")), HIDDEN),
        (xl(xl_page(b"\x46")), HIDDEN),
        (xl(xl_page(b"\xc2\x01\x40\x70\x68\xf8\x91" + xl_byte(146, 2) + b"\x46DD")), 1),
        (xl(xl_page(b"\xf0")), "malformed PCL XL"),
        (xl(b"\x44"), "malformed PCL XL"),
        (xl(xl_page())[:-1], "the data is cut short"),
        (b"' HP-PCL XL;2;0\nBeginSession", "PCL XL in its ASCII binding"),
    ],
)
def test_pages(data, expected):
    assert outcome(data) == expected


def test_settings():
    page = xl_page(xl_byte(3, 2) + b"\x6a", begin=xl_byte(53, 0))
    reading = read(pjl(xl(page, page, page), "SET DUPLEX=OFF", "SET COPIES=2"))
    assert (reading.impressions, reading.sheets, reading.media, reading.color) == (6, 4, A4, True)
    assert read(xl(xl_page(begin=xl_array(37, b"LETTER")))).media == LETTER


@pytest.mark.parametrize(("sides", "sheets"), [((0, 0, 0, 0), 2), ((0, 1, 0, 0), 3), ((1, 0), 2)])
def test_a_front_means_a_new_sheet_only_from_a_driver_that_names_backs(sides, sheets):
    pages = [xl_page(begin=xl_byte(53, 0) + xl_byte(54, side)) for side in sides]
    assert read(xl(*pages)).sheets == sheets


def test_each_page_has_its_own_size():
    custom = xl_numbers(47, 80, 200) + xl_byte(48, 1) + b"\x43\x44"
    paper = read(xl(xl_page(), custom)).paper
    assert [kind.media for kind in paper] == [A4, "custom_80x200mm_80x200mm"]


def test_a_page_within_a_short_stream_is_seen():
    stream = xl_array(139, b"logo") + b"\x5b\x5c" + xl_data(xl_header() + xl_page()) + b"\x5d"
    assert outcome(xl(stream, xl_page(b" " * 40))) == HIDDEN


@pytest.mark.parametrize(
    ("number", "expected"),
    [(13, "jis_b5_182x257mm"), (15, None), (16, "iso_a5_148x210mm"), (17, None), (18, None)],
)
def test_a_size_that_vendors_number_differently_is_not_said(number, expected):
    assert read(xl(xl_page(begin=xl_byte(37, number)))).media == expected


def test_a5s_number_names_no_size_where_ricohs_driver_may_mean_folio():
    data = xl(xl_page(begin=xl_byte(37, 16)))
    assert read(data).media == "iso_a5_148x210mm"
    assert read(data.replace(b"Comment", b"Comment Copyright Artifex")).media is None
