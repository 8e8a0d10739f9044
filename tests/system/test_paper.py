"""Each page's colour, size and sides, from real filters and drivers to the MIB and the ledger."""

import contextlib

import pytest

from tests.accuracy.drivers import DRIVERS
from tests.accuracy.sink import Sink
from tests.support.colored import BLACK, GREY, ON_A3, ON_A4, RED, converted, page, png, postscript
from tests.support.ippeve import IppEve
from tests.support.print_data import A4, LETTER, feature

A3 = "iso_a3_297x420mm"
FIELDS = ("media", "color", "sides", "impressions", "sheets")


@contextlib.contextmanager
def queue(server, driver, *options, wrap=True):
    with contextlib.closing(Sink()) as sink:
        ppd = server.file("driver.ppd", DRIVERS[driver].ppd())
        uri, chosen = "jobmon+" * wrap + sink.uri, (w for each in options for w in ("-o", each))
        server.cupsd.run("lpadmin", "-p", "lobby", "-E", "-v", uri, "-P", ppd, *chosen)
        yield


def papers(server):
    return [
        [tuple(kind[name] for name in FIELDS) for kind in paper]
        for (paper,) in server.settled("paper")
    ]


def test_the_mib_has_a_row_for_each_kind_of_page(server):
    duplex = "<</Duplex true>> setpagedevice "
    mixed = postscript(ON_A4 + BLACK, ON_A3 + RED, ON_A4 + duplex + GREY, RED)
    with queue(server, "generic-ps", "PageSize=A4"):
        number = server.lp("lobby", data=mixed)
        rows = server.job(number).attributes
        assert rows["fullColorImpressionsCompleted"] == [(2, b"")]
        assert rows["sides"] == [(1, b""), (2, b"")]
        assert rows["mediumSizeConsumed"] == [(2, A4.encode()), (1, A3.encode())]
        assert rows["mediumConsumed"] == rows["mediumSizeConsumed"]
        assert papers(server) == [
            [(A4, False, 1, 1, 1), (A3, True, 1, 1, 1), (A4, False, 2, 1, 1), (A4, True, 2, 1, 0)]
        ]


def test_what_was_sent_outranks_what_was_asked(server):
    with queue(server, "generic-ps", "PageSize=A4", "Option1=True", "Duplex=DuplexNoTumble"):
        server.lp("lobby", data=postscript(BLACK, BLACK, BLACK))
        # This driver turns a PDF grey, and leaves PostScript as it is.
        for data in (converted("pdfwrite", RED), postscript(RED)):
            server.lp("lobby", "-o", "print-color-mode=monochrome", data=data)
        simplex = feature(b"Duplex None", b"<</Duplex false>> setpagedevice").decode()
        server.lp("lobby", "-o", "number-up=2", data=postscript(*[BLACK] * 5, setup=simplex))
        server.lp("lobby", data=b"%!\n/p {showpage} def 5 {p} repeat\n")
        assert server.settled("impressions", "sheets", "color_impressions") == [
            (3, 2, 0),
            (1, 1, 0),
            (1, 1, 1),
            (3, 2, 0),
            (5, 3, 0),
        ]


@pytest.mark.parametrize("wrap", [True, False])
def test_options_that_pstops_puts_after_the_pages_are_not_billed(server, wrap):
    data = f"%!PS-Adobe-3.0\n{page(BLACK)}\n{page(RED)}\n%%EOF\n".encode()
    jobs = {
        "media=A4": (2, A4),
        "media=A3": (2, None),
        "copies=2": (None, A4),
        "number-up=2": (None, A4),
        "page-ranges=1": (2 if wrap else None, A4),
    }
    with queue(server, "generic-ps", "PageSize=A4", "Option1=True", wrap=wrap):
        for option in jobs:
            server.lp("lobby", "-o", option, data=data)
        server.lp("lobby", "-o", "sides=two-sided-long-edge", data=data)
        *found, _ = server.settled("impressions", "media")
        assert found == list(jobs.values())
        assert server.settled("impressions", "sheets")[-1] == (2 if wrap else None, None)


def test_where_nothing_is_drawn_the_colour_is_unknown(server):
    with queue(server, "generic-ps", wrap=False):
        server.rows(server.lp("lobby"), fullColorImpressionsCompleted=-2)
        assert server.settled("impressions", "color_impressions") == [(3, None)]


def test_labels_and_custom_sizes(server):
    label, roll = "custom_101.6x127mm_101.6x127mm", "custom_80x200mm_80x200mm"
    sizes = {
        "media=w288h360": label,
        "media=Custom.80x200mm": roll,
        "media-col={media-size={x-dimension=8000 y-dimension=20000}}": roll,
    }
    with queue(server, "zebra"):
        for option in sizes:
            server.lp("lobby", "-o", option, data=converted("pdfwrite", BLACK))
        assert papers(server) == [[(size, False, 1, 1, 1)] for size in sizes.values()]
        assert server.settled("media") == [(size,) for size in sizes.values()]


def test_a_driverless_printers_ticket_and_images(server):
    pdf, photo = (
        converted("pdfwrite", RED, BLACK, BLACK),
        converted("jpeg", f"{RED} 0 0 99 99 rectfill"),
    )
    legal = "na_legal_8.5x14in"
    jobs = [
        (pdf, "media=A4", [(A4, False, 1, 2, 2), (A4, True, 1, 1, 1)]),
        (pdf, "media=A4 print-color-mode=monochrome sides=two-sided-long-edge", [(A4, False, 2, 4, 2)]),
        (photo, "media=Legal copies=2", [(legal, True, 1, 2, 2)]),
        (photo, "media=A4 print-color-mode=monochrome", [(A4, False, 1, 1, 1)]),
        (png(2, b"aaa"), "print-quality=4", [(LETTER, False, 1, 1, 1)]),
    ]  # fmt: skip
    with IppEve("application/pdf,image/jpeg,image/png,image/pwg-raster", color=True) as printer:
        printer.admit(server.cupsd)
        printer.add_queue(server.cupsd, "lobby")
        for data, options, _ in jobs:
            server.lp("lobby", "-o", options, data=data)
        found = [
            [tuple(kind[n] for n in FIELDS) for kind in row["paper"]]
            for row in server.ledger(len(jobs), 120)
        ]
    assert list(map(sorted, found)) == [wanted for *_, wanted in jobs]
