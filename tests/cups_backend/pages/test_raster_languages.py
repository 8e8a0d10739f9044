"""PWG raster, URF, ZjStream, ESC/P-R and ZPL."""

import pytest

from tests.support.print_data import A4, escpr, outcome, pwg, read, urf, zjstream, zpl

CUT = "the data is cut short"


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (pwg(3), ("PWG", 3, 3, A4, False)),
        (pwg(3, duplex=True, copies=2, color=True), ("PWG", 6, 4, A4, True)),
        (urf(3, duplex=3), ("URF", 3, 2, None, True)),
        (zjstream(3, copies=2, duplex=2), ("ZjStream", 6, 4, A4, False)),
        (escpr(3, duplex=True), ("ESC/P-R", 3, 2, A4, True)),
        (escpr(3, color=False), ("ESC/P-R", 3, None, A4, False)),
        (zpl(3, quantity=2), ("ZPL", 6, None, None, None)),
    ],
    ids=lambda value: value[0] if isinstance(value, tuple) else "",
)
def test_whole_doubled_and_cut_short(data, expected):
    one = read(data)
    assert (*one.languages, one.impressions, one.sheets, one.media, one.color) == expected
    assert outcome(data * 2) == 2 * one.impressions
    assert outcome(data[:-8]) == CUT


def test_fewer_pages_than_declared():
    assert outcome(pwg(2, total=3)) == CUT
    assert outcome(urf(2, total=3)) == CUT


def test_other_kinds_of_escp_are_unknown():
    assert outcome(b"\x1b\x01@EJL 1284.4\n@EJL     \n\x1b@\x1b(G\1\0\1\f") == "an unknown language"


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (b"^XA^IDR:A.GRF^FS^XZ", 0),
        (b"^XA^DFR:A.ZPL^FS^FDa^FS^XZ^XA^XFR:A.ZPL^PQ4^XZ", 4),
        (b"^XA^GFB,6,6,1,^XZ^XA^FS^XZ", 1),
        (b"CT~~CD,~CC^~CT~\n^XA^FDa^FS^XZ", 1),
        (b"\x10CT~~CD,~CC^~CT~\r\n^XA^FDa^FS^XZ", 1),
        (b"^XA^XFR:A.ZPL^XZ", "a stored format may set the quantity"),
        (b"^XA^CC++FDa+XZ", "it changes the syntax of ZPL"),
        (b"^XA^FDa^PQ4,0,2^XZ", "the quantity of a label is unclear"),
        (zpl(1) + b"~DGR:A.GRF,9,1,FF", CUT),
    ],
)
def test_zpl(data, expected):
    assert outcome(data) == expected
