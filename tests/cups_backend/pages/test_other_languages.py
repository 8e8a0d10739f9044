"""Receipt, dot-matrix and label languages, which look a little like text or PCL and are neither."""

import pytest

from tests.support.print_data import outcome, pcl, pjl, postscript, zpl

UNKNOWN = "an unknown language"
BOM = b"\xef\xbb\xbf"
LINES = b"".join(b"\x1bE%bItem\x1bE%b 1.00\n" % pair for pair in [(b"\1", b"\0")] * 2)

OTHERS = {
    "ESC/POS with bold": b"Shop\n" + LINES + b"Thanks\n",
    "ESC/POS with bold and a cut": b"Shop\n" + LINES + b"\x1dV\x00",
    "ESC/POS with digits for bold": b"Shop\n\x1bE1Total\x1bE0 9\n\x1bE1Paid\x1bE0 9\n",
    "ESC/POS that starts in bold": LINES + b"Thanks\n",
    "ESC/POS that starts and ends with bold": b"\x1bE\1Shop\x1bE\0\n\x1bE\1Total\x1bE\0",
    "ESC/POS with print modes": b"Shop\n\x1bE1\x1b!0TOTAL\x1bE0\x1b-1Thanks\n",
    "ESC/POS that selects its printer": b"\x1b=\1Shop\n\x1dV\0Shop\n\x1dV\0",
    "ESC/POS with a reset": b"\x1b@Shop\n" + LINES,
    "ESC/P with bold": b"Invoice\r\n\x1bETotal\x1bF 9\r\n\f",
    "ESC/P that leaves bold on": b"Invoice\r\n\x1bEOne\r\n\x1bETwo\r\n\f",
    "ESC/P in condensed type": b"\x1bE\x0fOne\x12\r\n\x1bETwo\r\n\f",
    "Star line mode": b"Shop\n\x1bETotal\x1bF\n\x1bd\2",
    "Star raster": b"\x1b*rR\x1b*rA\x1b*rP0\0b\2\0\f\fb\2\0\xff\f\x1b*rB",
    "EPL": b'\nN\nA50,50,0,1,1,1,N,"Box"\nP5\n',
    "EPL after its settings": b'OD\r\nS4\r\nN\r\nA50,50,0,1,1,1,N,"Box"\r\nP5\r\n',
    "EPL with a stored form": b'FR"BOX"\n?\n17\nP2,3\n',
    "CPCL": b"! 0 200 200 210 5\r\nTEXT 4 0 30 40 Box\r\nFORM\r\nPRINT\r\n",
    "CPCL after a remark": b"; box\r\n! 0 200 200 210 5\r\nTEXT 4 0 30 40 Box\r\nPRINT\r\n",
    "TSPL": b'SIZE 4,3\r\nCLS\r\nTEXT 10,10,"3",0,1,1,"Box"\r\nPRINT 5\r\n',
    "TSPL without a size": b"CLS\r\nBAR 10,10,100,4\r\nPRINT 2,3\r\n",
    "Direct Protocol": b'PP 10,10:FT "Swiss 721 BT":PT "Box":PF 5\n',
    "JScript": b"m m\nJ\nS l1;0,0,68,70,100\nT 10,10,0,5,pt20;Box\nA 5\n",
    "DPL": b"\x02L\rD11\r121100000100010Box\rQ0005\rE\r",
    "SBPL": b"\x1bA\x1bH100\x1bV100\x1bXMBox\x1bQ5\x1bZ",
    "TPCL": BOM + b"{D0508,0760,0468|}\n{C|}\n{XS;I,0005,0002C3000|}\n",
    "EZPL": BOM + b"^Q25,3\n^P5\n^L\nAB,10,10,1,1,0,0,Box\nE\n",
    "HP-GL": b"VS10;\nPU0,0;PD100,100;\nPG;\nPD5,5;\nPG;\n",
    "ZPL in UTF-16": "^XA^FDBox^FS^PQ5^XZ".encode("utf-16"),
    "EPL after ZPL's settings": b'^XA^SZ2^XZ\nN\nA50,50,0,1,1,1,N,"Box"\nP5\n',
}


@pytest.mark.parametrize("name", OTHERS)
def test_another_language_has_no_count(name):
    assert outcome(OTHERS[name]) in (UNKNOWN, "a malformed PCL command")


@pytest.mark.parametrize(
    ("data", "pages"),
    [
        (b"one\x1bE\x1b&l26Atwo", 2),
        (b"\x1bEone\x1bE\x1b(s3Btwo", 2),
        (b"\x1bEone\x1bEtwo\x1bE", 2),
        (pjl(b"one\x1bEtwo", "ENTER LANGUAGE=PCL"), 2),
        (pcl(2) + pcl(1) + b"\n", 3),
        # Whatever ESC E means, these have the same pages.
        (b"one\ftwo\x1bE\n", 2),
        (b"\x1bEone\f\x1bEtwo", 2),
        (b"\x1bE" + pjl(postscript(2), "ENTER LANGUAGE=POSTSCRIPT"), 2),
    ],
)
def test_pcl_that_is_known_for_pcl_or_need_not_be(data, pages):
    assert outcome(data) == pages


@pytest.mark.parametrize(
    "text", [BOM + b"Dear Ann,\n", b'Total 1,234,567\nann,1,2,"x"\nA4\nPRINT THIS\nPage 1\n']
)
def test_text_that_is_no_label(text):
    assert outcome(text) == 1


@pytest.mark.parametrize("start", [BOM, BOM + b"\r\n", b"\n" + BOM, BOM + b"~SD15"])
def test_zpl_after_a_byte_order_mark(start):
    assert outcome(start + b"^XA^FDBox^FS^PQ3^XZ") == 3
    assert outcome(start + zpl(2) + BOM + zpl(1)) == outcome(zpl(3)) == 3
