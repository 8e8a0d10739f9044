import pytest

from proxy_agent.documents.pdf import PdfLanguage
from tests.support.print_data import A4, outcome, pdf, pjl, read

DAMAGED = "the PDF is damaged"


def test_pjl_gives_the_copies_and_sides():
    reading = read(pjl(pdf(3), "SET QTY=2", "SET DUPLEX=ON", "ENTER LANGUAGE=PDF"), PdfLanguage)
    assert (reading.pages, reading.impressions, reading.sheets, reading.media) == (3, 6, 4, A4)


def test_files_in_a_row():
    reading = read(pdf(1) + pdf(3, size=(612, 792)), PdfLanguage)
    assert (reading.parts, reading.media) == ((1, 3), None)


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (pdf(2, password=""), 2),
        (pdf(2, password="secret"), "the PDF needs a password"),
        (pdf(2)[:-40], "the data is cut short"),
        (pdf(2)[:-40] + pdf(1), DAMAGED),
        (pdf(2).replace(b"/Count 2", b"/Count 1"), DAMAGED),
        (pdf(2).replace(b"/Kids [ 4", b"/Kids [ 2"), DAMAGED),
        (b"%PDF-1.4\n%%EOF\n", DAMAGED),
    ],
    ids=["owner password", "user password", "cut", "cut and whole", "count", "loop", "empty"],
)
def test_pages(data, expected):
    assert outcome(data, PdfLanguage) == expected
