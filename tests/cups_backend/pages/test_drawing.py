"""PostScript, PDF and images, drawn by the real Ghostscript."""

import io
import os

import pypdf
import pytest

from cups_backend.pages.reader import Reader
from cups_backend.render import ghostscript
from proxy_agent.documents.pdf import PdfLanguage
from tests.support.colored import BLACK, GREY, ON_A3, ON_A4, RED, converted, page, png, postscript
from tests.support.counting import table
from tests.support.needs import need
from tests.support.print_data import A4, feature, pjl

A3 = "iso_a3_297x420mm"
CONTRADICTED = "the PostScript does not match its page comments"
PASS_ON = "1 dict dup /NumCopies userdict /#copies get put setpagedevice"
LOOP = b"%!\n/p {" + page("").encode() + b"} def\n"


def drawn(data, tree=None):
    need("gs")
    readings = []
    for size in (len(data), 53):
        reader = Reader(tree, new_copy=ghostscript.Ghostscript().new_copy)
        for start in range(0, len(data), size):
            reader.feed(data[start : start + size])
        readings.append(reader.finish())
    assert readings[0] == readings[1]
    return readings[0]


def outcome(data):
    reading = drawn(data)
    return reading.doubt or (reading.impressions, reading.color_impressions)


def with_feature(choice, code=b"", then=b""):
    return postscript(RED, setup=(feature(choice, code) + then).decode())


@table(
    {
        "black": (postscript(BLACK, BLACK, BLACK), (3, 0)),
        "greys": (postscript(GREY, "0 0 0 1 setcmykcolor", "0 0 0 .5 setcmykcolor"), (3, 0)),
        "one of three": (postscript(BLACK, RED, GREY), (3, 1)),
        "set and never used": (postscript(f"{RED} {BLACK}"), (1, 0)),
        "painted over": (postscript(f"{RED} 9 9 9 9 rectfill 1 setgray 0 0 50 50 rectfill {BLACK}"), (1, 0)),
        "its own copies": (postscript(RED, BLACK, setup="<</NumCopies 3>> setpagedevice"), (6, 3)),
        "its own #copies": (postscript(RED, BLACK, setup="/#copies 3 def"), (6, 3)),
        "a driver passes the copies on": (postscript(RED, BLACK, setup=f"/#copies 2 def {PASS_ON}"), (4, 2)),
        "code that changes them": (postscript(RED, setup="<</NumCopies (ab) length>> setpagedevice"), "the PostScript works out its own copies"),
        "PJL's copies": (pjl(postscript(RED, BLACK), "SET QTY=2"), (4, 2)),
        "two documents": (postscript(RED) + b"\4" + postscript(BLACK) + postscript(RED), (3, 2)),
        "its own resolution": (postscript(RED, setup="<</HWResolution [9600 9600]>> setpagedevice"), (1, 1)),
        "it prints to its output": (postscript(f"(P6 1 1 255 abc) print flush {BLACK}"), (1, 0)),
        "after a broken PJL line": (b"%%@PJL ENTER LANGUAGE = PostScript \n" + postscript(RED), (1, 1)),
        "an error": (postscript(RED, "nonsense"), (2, None)),
        "no comments": (LOOP + b"4 {p} repeat 1 0 0 setrgbcolor p", (5, 1)),
        "no comments, and an error": (LOOP + b"p nonsense", "PostScript without page comments"),
        "no comments, and sides that change": (LOOP + b"<</Duplex true>> setpagedevice p p <</Duplex false>> setpagedevice p", "PostScript without page comments"),
        "a false total": (postscript(RED, BLACK, declared=7), (2, 1)),
        "two pages under one comment": (postscript(page(RED) + BLACK), (2, 1)),
        "pages that the code hides": (postscript("3 {(showpage) cvx exec} repeat " + RED), (4, 1)),
        "false comments in grey": (pjl(postscript(RED, declared=7), "SET RENDERMODE=GRAYSCALE"), CONTRADICTED),
        "cut short": (postscript(RED, RED)[:-40], "the data is cut short"),
    }
)  # fmt: skip
def test_postscript(data, wanted):
    assert outcome(data) == wanted


GRAY_MODEL = b"<</ProcessColorModel /DeviceGray>> setpagedevice"
CMYK_MODEL = GRAY_MODEL.replace(b"Gray", b"CMYK")


@table(
    {
        "Brother": (with_feature(b"BRPrintQuality Black"), 0),
        "Brother in colour": (with_feature(b"BRPrintQuality Auto", b"<</BRProcessColor 4>>setpagedevice"), 1),
        "Brother's code": (postscript(RED, setup="<</BRProcessColor 1>>setpagedevice"), 0),
        "Epson": (with_feature(b"EPRendering None", b"<</ProcessColorModel (DeviceGray)>> setpagedevice"), 0),
        "Ricoh's code": (with_feature(b"Other X", b"(gray) RCsetdevicecolor"), 0),
        "Oki": (with_feature(b"OKControl Gray"), 0),
        "Sharp": (with_feature(b"ARCMode CMBW"), 0),
        "HP": (with_feature(b"HPPJLColorAsGray BlackInkOnly"), 0),
        "HP, off": (with_feature(b"HPPJLColorAsGray Off"), 1),
        "HP's PJL": (pjl(postscript(RED), "SET GRAYSCALE=COMPOSITE"), 0),
        "HP's PJL, off": (pjl(postscript(RED), "SET GRAYSCALE=OFF"), 1),
        "HP's PJL, with a mode for grey": (pjl(postscript(RED), "SET GRAYSCALE=OFF", "SET GRAYSCALE=BLACKONLY"), 1),
        "HP's PJL, with that mode in use": (pjl(postscript(RED), "SET PLANESINUSE=1", "SET GRAYSCALE=BLACKONLY"), 0),
        "HP's PJL, off by default": (pjl(postscript(RED), "DEFAULT GRAYSCALE=OFF", "RESET", "SET GRAYSCALE=BLACKONLY"), 0),
        "HP's PJL, on again": (pjl(postscript(RED), "SET GRAYSCALE=OFF", "SET GRAYSCALE=ON"), 0),
        "two colours": (with_feature(b"ColorType Black&Red"), 1),
        "undone by later code": (with_feature(b"ColorModel Gray", GRAY_MODEL, CMYK_MODEL), 1),
        "a vendor's switch is not": (with_feature(b"OKControl Gray", b"", CMYK_MODEL), 0),
        "chosen again": (with_feature(b"OKControl Gray", b"", feature(b"OKControl Auto")), 1),
    }
)  # fmt: skip
def test_what_forbids_colour(data, in_color):
    assert outcome(data) == (1, in_color)


def kinds(data, tree=None):
    return [(kind.media, kind.color, kind.impressions) for kind in drawn(data, tree).paper]


@pytest.mark.parametrize(
    "code",
    [page(RED) + "\n" + page(BLACK), "/p {" + page("") + "} def 1 {p} repeat 1 0 0 setrgbcolor p"],
    ids=["plain", "by a procedure"],
)
@pytest.mark.parametrize("is_late", [False, True])
def test_a_setup_applies_only_to_the_pages_after_it(code, is_late):
    features = (
        feature(b"Duplex DuplexTumble", b"<</Duplex true>> setpagedevice")
        + feature(b"PageSize A3", ON_A3.encode())
        + feature(b"Other X", b"{} exec")
    )
    if is_late:
        features += feature(b"ColorModel Gray", GRAY_MODEL)
    parts = [b"%%BeginSetup\n" + features + b"%%EndSetup\n", code.encode() + b"\n"]
    body = b"".join(reversed(parts) if is_late else parts)
    reading = drawn(b"%!PS-Adobe-3.0\n%%Pages: (atend)\n" + body + b"%%Trailer\n%%Pages: 0\n")
    assert (reading.impressions, reading.color_impressions) == (2, 1)
    assert (reading.media, reading.sides) == ((None, None) if is_late else (A3, 2))


def test_each_page_has_its_own_size_and_colour():
    inks = (ON_A4 + BLACK, ON_A3 + RED, ON_A4 + BLACK)
    wanted = [(A4, False, 2), (A3, True, 1)]
    assert kinds(postscript(*inks)) == wanted
    assert kinds(converted("pdfwrite", *inks)) == wanted
    assert kinds(converted("pdfwrite", *inks), PdfLanguage) == wanted


def test_a_size_that_the_document_does_not_choose_is_not_ghostscripts():
    assert kinds(postscript(RED)) == [(None, True, 1)]
    assert kinds(pjl(postscript(f"{RED} 700 1000 translate"), "SET PAPER=A3")) == [(A3, True, 1)]


def test_a_size_that_only_running_the_code_shows():
    setup = "288 360 2 array astore <</PageSize 3 -1 roll>> setpagedevice"
    assert kinds(postscript(BLACK, setup=setup)) == [("custom_101.6x127mm_101.6x127mm", False, 1)]


def test_pdf_files_in_a_row_are_drawn_one_by_one():
    first, second = converted("pdfwrite", RED, BLACK), converted("pdfwrite", RED)
    assert drawn(first + second).parts == (2, 1)
    assert outcome(pjl(first + second, "SET QTY=2")) == (6, 4)
    assert outcome(first[:-40] + second) == "the PDF is damaged"
    assert outcome(b"%PDF-1.4\n%%EOF\n") == "PDF is not read here"


@pytest.mark.parametrize("device", ["jpeg", "jpegcmyk", "jpeggray", "png16m", "png48", "pngalpha"])
def test_an_image_is_one_page(device):
    blot = "200 200 64 64 rectfill"
    grey = "0 0 0 .5 setcmykcolor" if device == "jpegcmyk" else GREY
    assert outcome(converted(device, f"{grey} {blot}")) == (1, 0)
    assert outcome(converted(device, f"{RED} {blot}")) == (1, int(device != "jpeggray"))
    assert outcome(converted(device, RED)[:-20]) == "the data is cut short"


@table(
    {
        "grey": (png(0, b"\x80"), (1, 0)),
        "one pixel": (png(2, b"aaa", b"aaz"), (1, 1)),
        "nearly grey": (png(2, b"abc"), (1, 0)),
        "a colour that the palette has in vain": (png(3, b"\0", PLTE=b"aaa\xff\0\0"), (1, 0)),
        "and one that is used": (png(3, b"\0", b"\1", PLTE=b"aaa\xff\0\0"), (1, 1)),
        "and is transparent": (png(3, b"\0", b"\1", PLTE=b"aaa\xff\0\0", tRNS=b"\xff\0"), (1, 0)),
        "transparent red": (png(6, b"\xff\0\0\0"), (1, 0)),
        "half transparent red": (png(6, b"\xff\0\0\0", b"\xff\0\0\x80"), (1, 1)),
        "interlaced": (png(2, b"aaz", interlaced=True), (1, None)),
        "with a trailer": (png(2, b"aaz") + b"video", (1, 1)),
        "two": (png(0, b"a") * 2, "one image follows another"),
    }
)
def test_png(data, wanted):
    assert outcome(data) == wanted


def test_a_document_reads_and_writes_no_file(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    tmp_path.chmod(0o777)
    (tmp_path / "other").write_text("x")
    for attempt in (
        f"({tmp_path}/other) (r) file",
        f"({tmp_path}/new) (w) file",
        "(/tmp/x) (w) file",
    ):
        assert outcome(postscript(f"{attempt} pop {RED}")) == (1, None)
    assert os.listdir(tmp_path) == ["other"]


@pytest.mark.parametrize(
    ("code", "limit", "seconds"),
    [("{(showpage) cvx exec} loop", "LIMIT_SECONDS", 1), ("{} loop", "PAGE_SECONDS", 1), ("[{60000 string} loop", "PAGE_SECONDS", 100)],
    ids=["job", "page", "memory"],
)  # fmt: skip
def test_a_limit_costs_only_the_colour(monkeypatch, code, limit, seconds):
    monkeypatch.setattr(ghostscript, limit, seconds)
    assert outcome(postscript(RED, code)) == (2, None)


def test_without_ghostscript_the_pages_are_counted(monkeypatch):
    monkeypatch.setattr(ghostscript.shutil, "which", lambda *_, **__: None)
    reader = Reader(new_copy=ghostscript.Ghostscript().new_copy)
    reader.feed(postscript(RED, BLACK))
    reading = reader.finish()
    assert (reading.impressions, reading.color_impressions) == (2, None)


def test_the_blank_page_that_pdftopdf_writes():
    writer = pypdf.PdfWriter(clone_from=io.BytesIO(converted("pdfwrite", RED, BLACK)))
    # Ghostscript takes a compressed stream of no bytes for an error, and draws the page.
    writer.pages[1]["/Contents"].get_object()._data = b""
    writer.write(file := io.BytesIO())
    assert outcome(file.getvalue()) == (2, 1)


def test_a_document_that_is_too_large_to_copy_is_given_up_at_once(monkeypatch):
    monkeypatch.setattr(ghostscript, "LIMIT_OCTETS", 10)
    reader = Reader(new_copy=ghostscript.Ghostscript().new_copy)
    for piece in (b"%PDF-1.4\n".ljust(300), bytes(300), bytes(300)):
        reader.feed(piece)
    assert reader.hopeless and outcome(postscript(RED)) == (1, None)
