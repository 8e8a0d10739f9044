"""Jobs that are easily miscounted or mispriced, on real drivers. `make accuracy` prints many more."""

import contextlib
from decimal import Decimal

import pytest

from tests.accuracy import color_report, color_suites, color_truth, documents, press
from tests.accuracy.cases import CASES, Case
from tests.accuracy.color_cases import CASES as MIXED
from tests.accuracy.color_drivers import COLOR_DRIVERS
from tests.accuracy.drivers import DRIVERS, Driver
from tests.accuracy.paper import Side, of_sides
from tests.accuracy.sink import Sink
from tests.support.ippeve import IppEve
from tests.support.needs import need


@pytest.fixture(autouse=True)
def interpreter():
    need("gs", "pdftoppm")


def counts(server, printed):
    """The paper's impressions and sheets, then the ledger's."""
    (record,) = press.ledger(server, [printed])
    return printed.paper[:2], (record["impressions"], record["sheets"])


@pytest.mark.parametrize(
    ("driver", "case", "expected"),
    [
        ("hpcups-laserjet", "ten-copies", (10, 10)),  # logs ten copies of each copy
        ("foo2zjs", "one-page", (1, 1)),  # two filters log it
        ("escpr", "plain", (3, 3)),  # none does
        ("foomatic-ljet4", "duplex-even", (4, 4)),  # ignores duplex
        ("konica-ps", "duplex-even", (4, 2)),  # has its own name for duplex
        ("generic-ps", "numcopies", (15, 15)),
        ("generic-ps", "no-comments", (3, 3)),
    ],
)
def test_the_ledger_matches_the_paper(server, driver, case, expected):
    (printed,) = press.through_driver(server, DRIVERS[driver], [CASES[case]])
    assert counts(server, printed) == (expected, expected)


def test_an_image_is_counted_with_the_copies_that_pjl_asks_for(server):
    case = Case("image-copies", (documents.png(),), 1, copies=3)
    (printed,) = press.through_driver(server, DRIVERS["ricoh-pdf"], [case])
    assert counts(server, printed) == ((3, 3), (3, 3))


@pytest.mark.parametrize("wrap", [True, False], ids=["wrapped", "unwrapped"])
def test_a_raw_job_is_counted(server, wrap):
    (made,) = press.through_driver(server, DRIVERS["hpcups-laserjet"], [CASES["duplex-even"]])
    (printed,) = press.raw(server, "raw", [("pcl", made.stream, made.paper, 2)], wrap)
    assert counts(server, printed) == ((8, 4), (8, 4))


def test_a_printer_whose_counter_stays_at_zero_is_not_believed(new_server):
    with IppEve() as printer:
        server = new_server()
        printer.admit(server.cupsd)
        server.start_agent()
        (printed,) = press.driverless(server, printer, "eve", [CASES["plain"]])
        assert counts(server, printed) == ((3, 3), (3, 3))


RICOH_PDF = "openprinting-ppds:0/ppd/openprinting/Ricoh/PDF/Ricoh-MP_C3003_PDF.ppd"
GENERIC = "drv:///sample.drv/generic.ppd"
OWN_DUPLEX = documents.postscript(3, "<</Duplex true>> setpagedevice")


@pytest.mark.parametrize(
    ("model", "wrap", "data", "copies", "expected"),
    [
        (RICOH_PDF, False, documents.png(), 3, (None, None)),  # logs 1, and asks for 3
        ("drv:///sample.drv/zebraep2.ppd", True, documents.pdf(1), 4, (None, None)),  # makes 1
        (GENERIC, False, documents.postscript(3) * 2, 1, (3, 3)),  # pstops drops the second
        (GENERIC, False, OWN_DUPLEX, 1, (3, None)),
    ],
    ids=["fewer than its copies", "one copy", "two documents in a file", "its own duplex"],
)
def test_no_count_is_wrong_where_nobody_reads_what_was_sent(
    server, model, wrap, data, copies, expected
):
    with contextlib.closing(Sink()) as sink:
        ppd = Driver("lobby", model).ppd().decode("latin-1")
        server.cupsd.add_queue("lobby", "jobmon+" * wrap + sink.uri, ppd)
        server.lp("lobby", "-n", str(copies), server.file("document", data))
        assert server.settled("impressions", "sheets") == [expected]


def assert_priced(results, colors, cost):
    """The truth is as expected, and the ledger and the report agree with it."""
    (result,) = results
    assert result.figures("colour") == (colors, colors)
    assert result.figures("cost") == (Decimal(cost), Decimal(cost))
    assert [*color_report.misses(results), *color_report.shortfalls(results)] == []


@pytest.mark.parametrize(
    ("driver", "case", "colors", "cost"),
    [
        ("generic-ps", "blacks", 0, "0.16"),
        ("generic-ps", "ps-fold-out", 1, "0.33"),  # a colour A3 page between two black A4
        ("generic-ps", "ps-understated", 2, "0.28"),
        ("brother-ps", "own-black", 0, "0.12"),
        ("konica-ps", "monochrome", 2, "0.28"),  # ignores the option
        ("ricoh-pdf", "photos", 1, "0.20"),
        ("pxlcolor", "mixed-duplex", 2, "0.34"),
        ("hpcups-officejet", "two-up", 2, "0.28"),
        ("escpr", "own-black", 0, "0.12"),
    ],
)
def test_a_job_is_priced_page_by_page(server, driver, case, colors, cost):
    printed = color_suites.through_driver(server, COLOR_DRIVERS[driver], [MIXED[case]])
    assert_priced(color_suites.results(server, printed), colors, cost)


@pytest.mark.parametrize(
    ("formats", "case", "colors", "cost"),
    [("image/jpeg,image/urf", "jpeg-a4", 1, "0.12"), ("image/pwg-raster", "a4", 2, "0.28")],
)
def test_a_driverless_job_is_priced_page_by_page(new_server, formats, case, colors, cost):
    with IppEve(formats, color=True) as printer:
        server = new_server()
        printer.admit(server.cupsd)
        server.start_agent()
        printed = color_suites.driverless(server, printer, "eve", [MIXED[case]])
        assert_priced(color_suites.results(server, printed), colors, cost)


@pytest.mark.parametrize(
    "name", ["blacks", "photos", "covered", "fold-out", "ps-blacks", "ps-mixed", "ps-overstated"]
)
def test_the_truth_finds_the_inks_and_sizes_that_a_document_was_made_with(name):
    document = MIXED[name].document
    sides = [Side(page.size, page.ink.is_color, False, 1) for page in document.pages]
    assert color_truth.of_stream(document.data).kinds == of_sides([sides], "").kinds


# A colour front with a black back, and then a black front: 0.11 + 2 * 0.03 + 2 * 0.01.
TRUE_PAPER = of_sides([[Side("A4", color, True, 1) for color in (True, False, False)]], "")
A4 = {"media": "iso_a4_210x297mm", "sides": 2}
COLOR = A4 | {"color": True, "impressions": 1, "sheets": 1}
BLACK = A4 | {"color": False, "impressions": 2, "sheets": 1}
RIGHT = {
    "impressions": 3,
    "sheets": 2,
    "color_impressions": 1,
    "paper": [COLOR, BLACK],
    "cost": 0.19,
}
BY_MODE = {"color_impressions": None, "paper": [COLOR | {"impressions": 3, "sheets": 2}]}


def scored(*changes, **report):
    """A result for each change to the right record, and a report that is their sum."""
    records = [RIGHT | change for change in changes]
    priced = [record for record in records if record["cost"] is not None]
    report = {
        "cost": sum(Decimal(str(record["cost"])) for record in priced),
        "jobs_priced_by_mode": sum(record["color_impressions"] is None for record in priced),
    } | report
    printed = press.Printed("lobby", "letter", 1, b"", TRUE_PAPER)
    return [color_report.Result(printed, record, report) for record in records]


@pytest.mark.parametrize(
    ("change", "verdicts"),
    [
        ({}, "right right right"),
        ({"color_impressions": 3}, "wrong right right"),
        ({"cost": 0.191}, "right right wrong"),
        ({"cost": None}, "right right unknown"),
        ({"sheets": 3}, "right wrong right"),
        ({"paper": None}, "right unknown right"),
        ({"paper": [COLOR | {"media": "iso_a3_297x420mm"}, BLACK]}, "right wrong right"),
        ({"paper": [COLOR | {"sides": 1}, BLACK]}, "right wrong right"),
        ({"paper": [COLOR | {"sheets": 0}, BLACK | {"sheets": 2}]}, "right wrong right"),
        ({"paper": [COLOR | {"media": None}, BLACK | {"media": None}]}, "right unknown right"),
        ({"paper": [COLOR | {"media": None}]}, "right wrong right"),
        (BY_MODE | {"cost": 0.35}, "unknown unknown unknown"),
        (BY_MODE, "unknown unknown unknown"),
    ],
)
def test_each_figure_is_scored(change, verdicts):
    (result,) = scored(change)
    assert [result.verdict(figure) for figure in color_report.FIGURES] == verdicts.split()


@pytest.mark.parametrize(
    ("results", "shortfalls"),
    [
        (scored(*[{}] * 19, BY_MODE), []),
        (scored(*[{}] * 18, BY_MODE), ["18 of 19 jobs are priced by page, under 95%"]),
        (scored(*[{}] * 19, {"color_impressions": 0}), ["the colour is wrong for 1 of 20 jobs"]),
        (scored(*[{}] * 19, BY_MODE | {"cost": 0.228}), []),
        (
            scored(*[{}] * 19, BY_MODE | {"cost": 0.229}),
            ["3.839 is billed for 3.800, which is over 1% off"],
        ),
        (scored(*[{}] * 19, {"cost": None}), ["3.610 is billed for 3.800, which is over 1% off"]),
        (scored({}, cost=0.2), ["the report on lobby is not the sum of its records"]),
        (scored({}, jobs_priced_by_mode=1), ["the report on lobby is not the sum of its records"]),
    ],
)
def test_a_missed_target_is_a_shortfall(results, shortfalls):
    assert list(color_report.shortfalls(results)) == shortfalls
