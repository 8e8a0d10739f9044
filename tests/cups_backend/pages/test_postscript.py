import pytest

from tests.support.print_data import A4, feature, outcome, pjl, postscript, read

CONTRADICTED = "the PostScript does not match its page comments"
NO_COMMENTS = "PostScript without page comments"
COMPUTED = "the PostScript works out its own copies"
FIGURE = b"%%BeginDocument: a.eps\n" + postscript(1) + b"%%EndDocument\n"
GHOSTSCRIPTS = FIGURE.replace(b"%%EndProlog", b"/c { {\ncopypage\n}repeat } def\n%%EndProlog")
PSTOPS_COPIES = b"""%RBIBeginNonPPDFeature: *NumCopies 3
3/languagelevel where{pop languagelevel 2 ge}{false}ifelse
{1 dict begin/NumCopies exch def currentdict end setpagedevice}
{userdict/#copies 3 -1 roll put}ifelse
%RBIEndNonPPDFeature"""
N_UP = b"userdict/ESPshowpage/showpage load put\nuserdict/showpage{}put"


def wrapped(code):
    """As pstops wraps a program that has no page comments."""
    return postscript(1, page=b"%%BeginDocument: nondsc\n%!\n" + code + b"\n%%EndDocument")


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (postscript(3), 3),
        (postscript(3).replace(b"\n", b"\r"), 3),
        (postscript(2, prolog=b"/eop {\n restore showpage\n} def", page=b"eop"), 2),
        (postscript(2, page=b"(showpage) show % showpage\nshowpage"), 2),
        (postscript(2, page=b"/showpage {} def\n" + FIGURE + b"restore showpage"), 2),
        (postscript(2, page=b"/showpage {} def\n" + GHOSTSCRIPTS + b"restore showpage"), 2),
        (postscript(2, page=b"%%BeginBinary: 13\n%%Page: 9 9\n\n%%EndBinary\nshowpage"), 2),
        (postscript(2, page=b"image\n\4\4\4\nshowpage"), 2),
        (postscript(2, prolog=N_UP, page=b"showpage showpage ESPshowpage"), 2),
        (postscript(3, declared=2), CONTRADICTED),
        (postscript(1, page=b"showpage showpage"), CONTRADICTED),
        (postscript(1, page=b"3 {\nshowpage\n} repeat"), CONTRADICTED),
        (postscript(1, page=b"copypage showpage"), CONTRADICTED),
        (postscript(1, page=FIGURE + b"showpage"), CONTRADICTED),
        (postscript(1, setup=b"showpage"), CONTRADICTED),
        (postscript(2, page=b"stroke"), CONTRADICTED),
        (postscript(1, prolog=b"/P {showpage} def", page=b"P P"), CONTRADICTED),
        (postscript(1, prolog=b"/P {showpage} def", page=b"3 {P} repeat"), CONTRADICTED),
        (postscript(3).partition(b"%%Page: 3")[0], "the data is cut short"),
        (wrapped(b"(a (b)) show showpage\n" * 3), 3),
        (wrapped(b"3 {showpage} repeat"), NO_COMMENTS),
        (b"%!\n% a brace {\n({) show showpage showpage\n", 2),
        (b"%!\nshowpage quit showpage\n", NO_COMMENTS),
        (b"%!\n/p /showpage load def p p showpage\n", NO_COMMENTS),
        (b"%!\n(a\nshowpage\n) show showpage\n", NO_COMMENTS),
    ],
)
def test_pages(data, expected):
    assert outcome(data) == expected


@pytest.mark.parametrize(
    ("setup", "expected"),
    [
        (b"<< /NumCopies 3 >> setpagedevice", 6),
        (b"/#copies 3 def", 6),
        (PSTOPS_COPIES, 6),
        (PSTOPS_COPIES + b"\n/#copies 1 def", 6),
        (feature(b"OKCheck True", b"/NumCopies 2 copy known{/NumCopies 1}if"), 2),
        (b"/@copies{/#copies X}B 3 @copies", 6),
        (b"currentpagedevice /NumCopies get pop", 2),
        (b"/#copies n def", COMPUTED),
        (b"/#copies 1 2 add def", COMPUTED),
        (b"%RBINumCopies: 3", "the settings for copies disagree"),
        (b"<< /VendorCopies 3 >> setpagedevice", "the settings for copies disagree"),
    ],
)
def test_copies(setup, expected):
    assert outcome(postscript(2, setup)) == expected


def test_a_comment_does_not_override_the_copies_in_pjl():
    assert outcome(pjl(postscript(2, b"%RBINumCopies: 1"), "SET COPIES=3")) == 6
    assert outcome(pjl(postscript(2, b"%RBINumCopies: 3"), "SET QTY=3")) == 6


@pytest.mark.parametrize(
    ("setup", "sides"),
    [
        (feature(b"Duplex DuplexNoTumble"), 2),
        (feature(b"KMDuplex True"), 2),
        (feature(b"KMDuplex False"), 1),
        (feature(b"Binding X", b"<</Duplex true>> setpagedevice"), 2),
        (feature(b"HPOption_Duplexer True"), None),
        (b"<</Duplex true>> setpagedevice", 2),
        (b"/setup { { /Duplex true def } if } def", None),
        (feature(b"Duplex DuplexTumble", b"fitted {/Duplex true} {/Duplex false} ifelse"), 2),
        (feature(b"Duplex DuplexTumble") + feature(b"SECReverseDuplex False"), 2),
        (feature(b"KMDuplex True") + feature(b"PerfectBindDuplex False"), 2),
        (feature(b"Duplex None") + feature(b"OptDuplex True"), 1),
        (feature(b"Duplex None") + b"true pdfSetup", 2),
        (feature(b"Duplex None") + b"false pdfSetup", 1),
    ],
)
def test_sides(setup, sides):
    assert read(postscript(3, setup)).sides == sides


def test_paper_and_colour():
    reading = read(postscript(1, feature(b"PageSize A4") + feature(b"ColorModel Gray")))
    assert (reading.media, reading.color) == (A4, False)


def test_documents_in_a_row():
    copies = postscript(2, b"/#copies 2 def")
    assert read(postscript(1) + postscript(3) + b"\4" + postscript(2)).parts == (1, 3, 2)
    assert read(copies + b"\4" + postscript(1)).parts == (4, 1)
    assert outcome(copies + postscript(1)) == "earlier copies may or may not still apply"


def test_with_several_pages_on_a_side_the_documents_own_settings_do_nothing():
    off = (
        b"userdict/CUPSsetpagedevice/setpagedevice load put\nuserdict/setpagedevice{pop}bind put\n"
    )
    on = b"userdict/setpagedevice/CUPSsetpagedevice load put\n"
    queues = feature(b"Duplex DuplexNoTumble") + feature(b"PageSize A4")
    own = feature(b"Duplex None", b"<</Duplex false>> setpagedevice") + feature(b"ColorModel Gray")
    own += b"<</PageSize [842 1191] /NumCopies 2>> setpagedevice\n"
    reading = read(postscript(3, queues + off + own))
    assert (reading.impressions, reading.sheets, reading.media, reading.color) == (3, 2, A4, None)
    reading = read(postscript(3, queues + off + on + own))
    assert (reading.impressions, reading.sheets, reading.color) == (6, 6, False)


def test_without_comments_each_page_has_the_settings_at_its_showpage():
    sizes = (b"595 842", b"842 1191", b"595 842")
    data = b"%!\n" + b"".join(b"<</PageSize [%b]>> setpagedevice showpage\n" % n for n in sizes)
    assert [(kind.media, kind.impressions) for kind in read(data).paper] == [
        (A4, 2),
        ("iso_a3_297x420mm", 1),
    ]


def test_the_settings_after_a_doubt_are_still_read():
    setup = b"/keep {/NumCopies exch} def\n" + feature(b"ARDuplex None") + feature(b"ARCMode CMBW")
    reading = read(postscript(3, setup))
    assert (reading.doubt, reading.sides, reading.color) == (
        "the PostScript works out its own copies",
        1,
        False,
    )
