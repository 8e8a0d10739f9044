"""What the ledger and the MIB say when the real ipp backend meets a difficult printer."""

import pytest

from proxy_agent.demo import samples
from tests.accuracy import documents
from tests.support import ipp_printers
from tests.support.ipp_printers import (
    ABORTED,
    BAD_ATTRIBUTES,
    BAD_FORMAT,
    BUSY,
    COMPLETED,
    FORMAT_ERROR,
    HELD,
    JOB_CANCELED,
    PRINT_JOB,
    PROCESSING,
    SEND_DOCUMENT,
    VALIDATE_JOB,
    printer,
)
from tests.support.needs import shared

RAW, FILTERED = None, samples.POSTSCRIPT_PPD
SUCCESS = {"jobCompletedSuccessfully"}
UNREADABLE = {"abortedBySystem", "badJob"}
IN_PRINTER = {"jobCompletedWithWarnings", "queuedInDevice"}
REFUSED = {"jobCanceledAtDevice"}


def start(server, name, handler, ppd=RAW, *arguments, data=None):
    port = server.queue(name, ppd, "ipp")
    port.RequestHandlerClass = handler
    server.lp(name, *arguments, data=data)
    return port.printer


def outcomes(server, number):
    """Each queue's one job, once the ledger and the MIB agree on it."""
    rows = server.ledger(number)
    assert len(rows) == number
    found = {}
    for row in rows:
        job = server.job(row["job"], row["state"])
        assert job.impressions == (-2 if row["impressions"] is None else row["impressions"])
        found[row["printer"]] = (row["state"], row["impressions"], job.reasons)
    return found


def test_a_document_counts_once_the_printer_has_taken_it(server):
    cases = {
        "busy": ([BUSY], True, RAW, 1),
        "busy-twice": ([BUSY, BUSY], True, RAW, 2),
        "busy-between-copies": ([0, BUSY], False, RAW, 3),
    }
    printers = {
        name: start(server, name, printer({SEND_DOCUMENT: errors}, True, makes), ppd, "-n", str(n))
        for name, (errors, makes, ppd, n) in cases.items()
    }
    on_paper = {"busy": 3, "busy-twice": 6, "busy-between-copies": 9}
    assert outcomes(server, 3) == {name: ("completed", n, SUCCESS) for name, n in on_paper.items()}
    assert {name: sum(j.impressions for j in p.jobs) for name, p in printers.items()} == on_paper


# After every line of the real backend's log, the end of a listing by its monitor thread.
INTERLEAVED = """#!/bin/bash
set -o pipefail
"$0.real" "$@" 2>&1 | sed -u 'a DEBUG: ---- end-of-attributes-tag ----' >&2
"""


def test_the_backends_second_thread_may_log_at_any_moment(new_server):
    server = new_server()
    (server.cupsd.backend_dir / "ipp").rename(server.cupsd.backend_dir / "ipp.real")
    server.backend("ipp", INTERLEAVED)
    server.start_agent()
    start(server, "copies", printer(), RAW, "-n", "3")
    start(server, "sides", printer(two_step=True), RAW, "-o", "sides=two-sided-long-edge")
    start(server, "two-up", printer(), RAW, "-o", "number-up=2")
    start(server, "counted", printer(says=(COMPLETED, "none", 4)))
    assert {row["printer"]: (row["impressions"], row["sheets"]) for row in server.ledger(4)} == {
        "copies": (9, None),
        "sides": (3, 2),
        "two-up": (None, None),
        "counted": (4, None),
    }


@pytest.mark.parametrize("ppd", [RAW, FILTERED], ids=["raw", "filtered"])
def test_a_job_that_the_printer_ends_with_an_error(server, ppd):
    cases = {
        (COMPLETED, "document-format-error"): ("aborted", 0, UNREADABLE),
        (COMPLETED, "job-completed-with-errors document-unprintable-error", 2): (
            "aborted",
            2,
            UNREADABLE,
        ),
        (COMPLETED, "document-password-error"): ("aborted", 0, UNREADABLE),
        (ABORTED, "unsupported-document-format"): ("aborted", 0, UNREADABLE),
    }
    if ppd:
        # The backend gives up on a piped job that the printer calls unreadable, but goes on with.
        cases[PROCESSING, "document-format-error"] = ("aborted", 0, UNREADABLE)
    for number, says in enumerate(cases):
        start(server, f"q{number}", printer(says=says), ppd)
    assert outcomes(server, len(cases)) == {f"q{n}": v for n, v in enumerate(cases.values())}


def test_the_hp_envy_calls_a_job_completed_that_it_could_not_read(server):
    response = shared("printers/ipp/hp_envy_5530.job.ipp").read_bytes()
    start(server, "envy", ipp_printers.replaying(response), data=documents.pdf(3))
    assert outcomes(server, 1) == {"envy": ("aborted", 0, UNREADABLE)}


def test_a_job_that_the_printer_refuses_has_no_pages(server):
    start(server, "format", printer({VALIDATE_JOB: [BAD_FORMAT]}))
    start(server, "options", printer({VALIDATE_JOB: [BAD_ATTRIBUTES]}), FILTERED)
    start(server, "job", printer({PRINT_JOB: [BAD_ATTRIBUTES]}), FILTERED)
    start(server, "document", printer({SEND_DOCUMENT: [FORMAT_ERROR]}, True, says=(HELD, "none")))
    # This one was canceled while its data arrived, so some pages may be out.
    start(server, "midway", printer({PRINT_JOB: [JOB_CANCELED]}))
    assert outcomes(server, 5) == {
        "format": ("canceled", 0, REFUSED),
        "options": ("canceled", 0, REFUSED),
        "job": ("canceled", 0, REFUSED),
        "document": ("aborted", 0, UNREADABLE),
        "midway": ("canceled", None, REFUSED),
    }


def test_a_job_that_the_printer_holds_counts_as_sent(server):
    start(server, "pin", printer(says=(HELD, "job-password-wait", 0)), FILTERED)
    start(server, "release", printer(says=(HELD, "job-release-wait")), RAW, "-n", "2")
    start(server, "until", printer(makes_copies=False, says=(HELD, "none", 0)), RAW, "-n", "2")
    assert outcomes(server, 3) == {
        "pin": ("completed", 3, IN_PRINTER | {"jobPasswordWait"}),
        "release": ("completed", 6, IN_PRINTER),
        "until": ("completed", 6, IN_PRINTER),
    }
