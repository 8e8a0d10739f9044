"""The jobs that CUPS miscounts, through their real drivers. `make accuracy` prints many more."""

import contextlib

import pytest

from tests.accuracy import documents, press
from tests.accuracy.cases import CASES
from tests.accuracy.drivers import DRIVERS, Driver
from tests.accuracy.sink import Sink
from tests.support.ippeve import IppEve
from tests.support.needs import need


@pytest.fixture(autouse=True)
def interpreter():
    need("gs")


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
        (RICOH_PDF, True, documents.png(), 3, (None, None)),  # logs 1, and asks for 3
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
