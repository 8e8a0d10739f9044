import pytest

from tests.support.print_data import A4, outcome, pcl, pcl_raster, pjl, read

CUT = "the data is cut short"
OVERFLOW = "text may run over the end of a page"
LINE = b"text\r\n"


def job(text):
    """`~` is the escape character."""
    return b"\x1bE" + text.replace(b"~", b"\x1b") + b"\x1bE"


@pytest.mark.parametrize("command", [b"E", b"&l0H", b"&l26A", b"&l1S", b"&a0G", b"&l0M", b"&l1O"])
def test_a_command_that_ends_only_a_marked_page(command):
    assert outcome(job(b"one~" + command + b"two")) == 2
    assert outcome(job(b" \r\n~" + command + b"two")) == 1


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (b"", 0),
        (b"\f\f", 2),
        (b"a~&l0Ob", 1),
        (b"~&l0o3x26Aa\f~&l1Xb\f", 4),
        (b"~*r1A~*b3W\f\f\f~*b2v\f\f1w\f0M~*rC", 1),
        (b"~)s4W\f~E\f~&k1Wa", 1),
        (b"~&p1X\f", 1),
        (b"~*c0P", 0),
        (b"~*c10a10b0P", 1),
        (b"\x01", "a page may or may not be blank"),
        (b"~*r1A~*b1Wx", 1),
        (b"~*r1A~&l-2H~*b1Wx~*rC\f", 1),
        (b"~Ya", "a PCL command that may print pages of its own"),
        (b"~@", "a malformed PCL command"),
        (b"~&t2Pa", "two-byte text may hide a form feed"),
        (b"~&l99999Xa", "more copies than a printer makes"),
    ],
)
def test_pages(text, expected):
    assert outcome(job(text)) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (LINE * 59 + b"last", 1),
        (LINE * 60 + b"last", OVERFLOW),
        (b"~&l8D" + LINE * 79, 1),
        (LINE * 60, 1),
        (LINE * 60 + b"\f", OVERFLOW),
        (b"a" + b"\n" * 130, OVERFLOW),
        (b"~&l1O" + LINE * 45, OVERFLOW),
        (b"~&l2a6D" + LINE * 130, 3),
        (b"~&l26a6D" + LINE * 63, 1),
        (b"a~*p2990Yb\nc", OVERFLOW),
        (b"a~*p2990Yb~*p10x0Yc\n", 1),
        (b"a~&f0S~*p2990Y~&f1S\n", 1),
        (b"~&k1G" + b"a\r" * 61, OVERFLOW),
        (b"a~&a+70R", OVERFLOW),
        (b"~&s0Ca", "text may wrap"),
        (pcl_raster([b"x"]) + b"\n\f", OVERFLOW),
    ],
)
def test_the_bottom_of_the_page(text, expected):
    assert outcome(job(text)) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (b"~&f1y0Xform\f~&f1X", 0),
        (b"~&f1y0Xform\f~&f1X~&f2X~&f3X", 2),
        (b"~&f1y0Xform~&f1X~&f4Xa\fb\f", 2),
        (b"~&f1y0X~*b5W~&f1X~&f1X~&f2X~*rB", 1),
        (b"~&f1y0X~&l3X~&f1X~&f2Xa", 3),
        (b"~&f1y0X~&l3X~&f1X~&f3Xa", 1),
        (b"~&f1y0Xform~&f1x10X~E~&f1y2X", 1),
        (b"~&n2W\4A~&f0Xform~&f1X~&n2W\4A~&f2X", 1),
        (b"~&f1y0Xform~&f1X~E~&f1y2X", "it calls a macro that is stored in the printer"),
        (b"~&f1y0X~&f2X~&f1X~&f2X", "macros are nested too deeply"),
        (b"~&f1y0X\f~&f1X~&f4Xa", "an overlay may eject pages"),
    ],
)
def test_macros(text, expected):
    assert outcome(job(text)) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (b"IN;SP1;PU10,10;PA5,5;", 0),
        (b"IN;PD10,10;\f", 1),
        (b"INSP1PDPR5,5", 1),
        (b'CO"PD1,1";', 0),
        (b"DT*;LBPG;RP*PG;", 1),
        (b"PM0;PD1,1,2,2;PM2;", 0),
        (b"CI5;PG;CI5;", "a plotter and a printer would give different pages"),
        (b'BP1,"x",2,3;CI5;', "only a plotter would make the copies"),
    ],
)
def test_hpgl(text, expected):
    assert outcome(job(b"~%1B" + text + b"~%0A")) == expected


def test_a_plotter_ejects_on_pg():
    assert outcome(pjl(b"IN;CI5;PG;CI5;PG;", "ENTER LANGUAGE=HPGL2")) == 2


def test_data_that_stops():
    assert outcome(b"\x1bEtext") == 1
    assert outcome(b"\x1bE\x1b*b9Wabc") == CUT
    assert outcome(b"\x1bE\x1b*b3Wabc") == CUT
    assert outcome(b"\x1bEa\f\x1b&l") == CUT
    assert outcome(pjl(b"\x1bEtext", "ENTER LANGUAGE=PCL")[:-9]) == CUT


def test_rows_of_every_length():
    rows = [b"\f" * length for length in range(0, 420, 3)]
    assert outcome(job(pcl_raster(rows) + b"\f" + pcl_raster(rows))) == 2


def test_settings():
    reading = read(pcl(3, b"\x1b&l26a1s2X\x1b*r-3U"))
    assert (reading.pages, reading.copies, reading.impressions, reading.sheets) == (3, 2, 6, 4)
    assert (reading.sides, reading.media, reading.color) == (2, A4, True)
    assert read(pcl(1, b"\x1b&b1M\x1b*r-3U")).color is False
    assert read(job(b"~&l1Sa~&a1Gb~&a2Gc")).sheets == 2


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (b"Hello\n", 1),
        (b"one\ftwo\f\n", 2),
        (b"one\x1bEtwo", "an unknown language"),
        (LINE * 60, 1),
        (LINE * 60 + b"\f", OVERFLOW),
        (LINE * 61, OVERFLOW),
        (b"\n" * 70 + b"a", OVERFLOW),
        (b"x" * 100, "text may wrap"),
        (b"IN;SP1;PD1,1;PG;", "an unknown language"),
        (b"GIF89a\x01\0\x01\0", "an unknown language"),
    ],
)
def test_plain_text(text, expected):
    assert outcome(text) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (b"~&l101A~&f2880i3600J", "custom_101.6x127mm_101.6x127mm"),
        (b"~&f2880i3600J~&l101A", "custom_101.6x127mm_101.6x127mm"),
        (
            b"~&l101A~&u600D~*o5W\x0e\5\0\x09\x60~*o5W\x0e\6\0\x0b\xb8",
            "custom_101.6x127mm_101.6x127mm",
        ),
        (b"~&l101A~&f5953i8419J", A4),
        (b"~&l26A~&f2880i3600J", A4),
        (b"~&l101A~&f2880I", None),
    ],
)
def test_a_custom_size(text, expected):
    assert read(job(text + b"a")).media == expected
