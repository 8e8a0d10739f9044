"""The ipp backend's log, with its second thread's lines put in at every place."""

import pytest

from cups_backend.formats import events
from cups_backend.formats.redaction import blurred
from cups_backend.track.backend_messages import BackendMessages
from cups_backend.track.ipp_tracker import IppTracker

END = "---- end-of-attributes-tag ----"
MONITOR = [
    "IPP/2.0 Get-Printer-Attributes #9",
    END,
    "Get-Printer-Attributes: successful-ok (successful-ok)",
    "copies-supported rangeOfInteger 1-99",
    END,
]
OK, BUSY, BROKEN = "successful-ok", "server-error-busy", "server-error-internal-error"
IGNORED = "successful-ok-ignored-or-substituted-attributes"
MAKES_COPIES = ["copies-supported=1-99"]
THREE, TWO_SIDED = "copies integer 3", "sides keyword two-sided-long-edge"
WAITING = "STATE: +cups-waiting-for-job-completed"


def request(operation, attributes, options):
    adding = [f"Adding {options} operation/job attributes."] if options else []
    return [f"{operation} IPP/2.0", *adding, f"IPP/2.0 {operation} #3", *attributes, END]


def response(operation, status, *attributes):
    return [f"{operation}: {status} (text)", *attributes, END]


def print_job(*attributes, status=OK, options="all", ignored=(), number=7):
    accepted = [f"Print job accepted - job ID {number}."] if status.startswith(OK) else []
    return [
        *request("Print-Job", attributes, options),
        "Sending file using HTTP/1.1 chunking...",
        *response("Print-Job", status, *ignored),
        *accepted,
    ]


def create_job(*attributes, documents=(OK,)):
    lines = [*request("Create-Job", attributes, "all"), *response("Create-Job", OK)]
    lines.append("Print job accepted - job ID 7.")
    for number, status in enumerate(documents, 1):
        lines += [f"Sending file {number} using chunking...", *response("Send-Document", status)]
    return lines


def validate_job(status, *attributes):
    return [*request("Validate-Job", attributes, "all"), *response("Validate-Job", status)]


def job_is(state, reasons="none", impressions=None):
    count = [] if impressions is None else [f"job-impressions-completed integer {impressions}"]
    several = "1setOf " * ("," in reasons)
    attributes = [f"job-state enum {state}", f"job-state-reasons {several}keyword {reasons}"]
    return [WAITING, *response("Get-Job-Attributes", OK, *attributes, *count)]


def event_after(lines, copies=1):
    found = []
    for at in range(len(lines) + 1):
        messages, tracker = BackendMessages("ipp", copies=copies), IppTracker()
        for line in [*lines[:at], *MONITOR, *lines[at:]]:
            text = line if line.startswith(("STATE", "JOBSTATE")) else f"DEBUG: {line}"
            messages.feed(f"{text}\n".encode())
            tracker.feed(f"{text}\n".encode())
        tracker.conclude()
        found.append(events.Event(**messages.news() | messages.last_news() | tracker.news()))
    assert all(each == found[0] for each in found)
    return found[0]


@pytest.mark.parametrize(
    ("lines", "asked", "copies"),
    [
        (MAKES_COPIES + validate_job(OK, "copies integer 9") + create_job(THREE), 3, 3),
        (MAKES_COPIES + print_job(THREE), 3, 3),
        (MAKES_COPIES + print_job(THREE, options="standard IPP"), 3, 3),
        # The filters have made the copies.
        (MAKES_COPIES + print_job(options="standard IPP"), 3, 1),
        (MAKES_COPIES + print_job(options=""), 3, 1),
        # A job for each copy.
        (print_job("number-up integer 1") * 2, 2, 2),
        (print_job() + print_job(status="client-error-bad-request"), 2, 1),
        (create_job(documents=[BUSY]) + create_job(), 1, 1),
        (print_job(status=BUSY) + print_job(), 1, 1),
        (create_job(documents=[OK, OK]), 1, 1),
        # The request is not what the rule gives.
        (MAKES_COPIES + print_job(), 3, None),
        (MAKES_COPIES + print_job(THREE), 1, None),
        # The printer may not make them.
        (["copies-supported=1-2", *print_job(THREE)], 3, None),
        (MAKES_COPIES + print_job(THREE, status=IGNORED, ignored=[THREE]), 3, None),
        # A part may have been printed.
        (print_job(status=BROKEN) + print_job(), 2, None),
        (create_job(documents=[OK, BUSY]) + create_job(documents=[OK, OK]), 1, None),
        (print_job("number-up integer 2"), 1, None),
        (print_job("page-ranges 1setOf rangeOfInteger 1-1,3-3"), 1, None),
        (["a log of another form"], 3, None),
    ],
)
def test_copies(lines, asked, copies):
    event = event_after(lines, asked)
    assert (None if event.ipp_alters else event.ipp_copies) == copies


def test_sides():
    assert event_after(create_job(TWO_SIDED)).ipp_sides == "two-sided-long-edge"
    assert event_after(print_job(TWO_SIDED, status=IGNORED, ignored=[TWO_SIDED])).ipp_sides == ""
    assert event_after(validate_job(IGNORED, TWO_SIDED) + print_job()).ipp_sides == ""


@pytest.mark.parametrize(
    ("lines", "refused"),
    [
        (validate_job("client-error-document-format-not-supported"), True),
        (print_job(status="client-error-request-value-too-long"), True),
        (create_job(documents=[BUSY]), True),
        (validate_job(BUSY) + print_job(status=BROKEN), False),
        (validate_job(BUSY) + print_job()[:-3], False),  # it ended while the data was going out
        (print_job() + print_job(status=BUSY), False),
        ([], False),
    ],
)
def test_refusals(lines, refused):
    assert event_after(lines).refused == refused


FORMAT_ERROR = job_is("completed", "document-format-error")
SUCCESS = job_is("completed", "job-completed-successfully")


@pytest.mark.parametrize(
    ("lines", "state", "impressions"),
    [
        (job_is("completed", impressions=3), "completed", 3),
        (FORMAT_ERROR, "aborted", 0),
        (job_is("completed", "errors-detected,compression-error", 2), "aborted", 2),
        (job_is("processing", impressions=2) + FORMAT_ERROR, "aborted", -1),
        (job_is("processing", "document-format-error") + job_is("canceled"), "aborted", 0),
        (job_is("processing", "document-format-error") + SUCCESS, "completed", -1),
        (["JOBSTATE: cups-retry-as-raster"], "aborted", 0),
        (job_is("completed", "job-canceled-at-device", 1), "canceled", 1),
        (job_is("completed", "aborted-by-system"), "aborted", -1),
        (job_is("completed", "account-limit-reached", 2), "aborted", 2),
        # A job for each copy.
        (FORMAT_ERROR + print_job(number=8) + FORMAT_ERROR, "aborted", 0),
        (SUCCESS + print_job(number=8) + FORMAT_ERROR, "aborted", -1),
        (FORMAT_ERROR + print_job(number=8) + SUCCESS, "aborted", -1),
        (job_is("completed", impressions=3) + print_job(number=8), "printing", 3),
        (
            job_is("processing", "none", 1) + print_job(number=8) + job_is("completed", "none", 3),
            "completed",
            -1,
        ),
    ],
)
def test_outcomes(lines, state, impressions):
    event = event_after(print_job() + lines)
    assert (event.device_state, event.device_impressions) == (state, impressions)


def test_an_error_in_one_of_several_documents_leaves_the_count_unknown():
    event = event_after(create_job(documents=[OK, OK]) + FORMAT_ERROR)
    assert (event.device_state, event.device_impressions) == ("aborted", -1)


def test_a_held_job():
    event = event_after(print_job() + job_is("pending-held", "job-password-wait", 0))
    assert (event.device_holds, event.device_job_reasons) == (True, ("job-password-wait",))
    assert (event.device_state, event.device_impressions) == ("printing", -1)


def test_an_ipp_backend_that_another_backend_runs():
    messages = BackendMessages("beh", "ipp", 3)
    for line in ["Getting supported attributes...", *MAKES_COPIES, *print_job(THREE)]:
        messages.feed(f"DEBUG: {line}\n".encode())
    assert (messages.news()["ipp_copies"], messages.news()["ipp_alters"]) == (3, False)


HANDLING = "multiple-document-handling keyword separate-documents-{}-copies"


@pytest.mark.parametrize(
    ("lines", "order"),
    [
        (MAKES_COPIES + print_job(THREE), ""),
        (MAKES_COPIES + print_job(THREE, HANDLING.format("collated")), "collated"),
        (MAKES_COPIES + print_job(THREE, HANDLING.format("uncollated")), ""),
        (MAKES_COPIES + print_job(THREE, "sheet-collate keyword uncollated"), "uncollated"),
        (MAKES_COPIES + print_job(THREE, HANDLING.format("collated"), status=IGNORED, ignored=[HANDLING.format("collated")]), ""),
        (print_job() * 3, "collated"),
    ],
)  # fmt: skip
def test_the_order_in_which_the_printer_was_to_make_copies(lines, order):
    assert event_after(lines, copies=3).ipp_order == order


@pytest.mark.parametrize(
    ("lines", "number"),
    [
        (print_job(number=2**31 - 1), 2**31 - 1),
        (print_job(number=7) + print_job(number=8), 8),
        (create_job(), 7),
        (create_job(documents=[BUSY]), events.ABSENT),
        (print_job(number=0), events.ABSENT),
    ],
)
def test_the_printers_own_number(lines, number):
    assert event_after(lines).device_job == number


SIZE = "media-col collection {media-size={x-dimension=8000 y-dimension=20050} media-top-margin=0}"
GREY = "print-color-mode keyword monochrome"


@pytest.mark.parametrize(
    ("lines", "wanted"),
    [
        (print_job(SIZE, GREY), ("custom_size_80x200.5mm", "monochrome")),
        (create_job("media keyword iso_a3_297x420mm", "output-mode keyword color"), ("iso_a3_297x420mm", "color")),
        (print_job("media-col collection {media-size-name=A5}"), ("A5", "")),
        (print_job("media-col collection {media-type=labels}"), ("", "")),
        (print_job(SIZE, GREY, status=IGNORED, ignored=[SIZE, GREY]), ("", "")),
        (validate_job(OK, SIZE, GREY) + print_job(), ("", "")),
    ],
)  # fmt: skip
def test_the_size_and_colour_mode_that_the_printer_took(lines, wanted):
    event = event_after(lines)
    assert (event.ipp_media, event.ipp_color) == wanted


HELD = job_is("pending-held", "job-password-wait", 0)


@pytest.mark.parametrize(
    ("lines", "numbers"),
    [
        (print_job() + job_is("completed"), ()),
        (print_job() + HELD, ("7-7",)),
        (print_job() + HELD + print_job(number=8) + HELD + print_job(number=11) + HELD, ("7-8", "11-11")),
        (print_job() + HELD + print_job(number=8) + job_is("completed"), ("7-8",)),
        # The backend was stopped before it could wait for the second copy.
        (print_job() + HELD + print_job(number=8), ("7-8",)),
        # The first job never got its document.
        (create_job(documents=[BUSY]) + print_job(number=8) + HELD, ("8-8",)),
        (print_job() + HELD + ["JOBSTATE: document-format-error"], ()),
    ],
)  # fmt: skip
def test_all_of_a_runs_jobs_are_listed_if_one_is_held(lines, numbers):
    assert event_after(lines).device_jobs == numbers


def test_a_held_job_has_digests_of_the_printers_names_for_it():
    names = [
        r"job-name nameWithLanguage a \"b\" \[c] \\ é[de]",
        "job-originating-user-name nameWithoutLanguage ann",
    ]
    event = event_after(print_job() + HELD[:-1] + names + [END])
    assert event.device_digests == (blurred('a "b" [c] \\ é'), blurred("ann"))


@pytest.mark.parametrize(
    ("scheme", "line", "unreached"),
    [
        ("socket", "Connecting to 192.0.2.7:9100", True),
        ("socket", "Connected to 192.0.2.7:9100...", False),
        ("lpd", "Connected to 192.0.2.7:515 (local port 0)...", True),
        ("lpd", "Control file is:", False),
        ("ipp", "Connected to 192.0.2.7:631...", True),
        ("ipp", "Get-Printer-Attributes: server-error-internal-error (Connection reset)", True),
        ("ipp", "Get-Printer-Attributes: server-error-busy (busy)", False),
        ("ipps", "Get-Printer-Attributes: successful-ok (successful-ok)", False),
        ("smb", "anything", False),
    ],
)
def test_when_a_printer_has_been_reached(scheme, line, unreached):
    messages = BackendMessages(scheme)
    messages.feed(f"DEBUG: {line}\n".encode())
    assert messages.news()["unreached"] == unreached
