"""Each row of the MIB is true of the job, and what is known has a row (RFC 2707 §3.1.2)."""

import datetime
import re
import struct
import subprocess
import time

import pytest

from proxy_agent.demo import samples
from tests.accuracy import documents
from tests.support import raw_ipp
from tests.support.raw_ipp import MIME_TYPE, NAME
from tests.support.server import eventually

TWO_SIDED = "sides=two-sided-long-edge"
TRACKED = {"query": "jobmon-track=pjl"}


def option(name, default, *others):
    choices = "".join(f'*{name} {choice}: "mark pop"\n' for choice in (default, *others))
    return f"*OpenUI *{name}: PickOne\n*OrderDependency: 30 AnySetup *{name}\n*Default{name}: {default}\n{choices}*CloseUI: *{name}\n"


WITH_OPTIONS = samples.PJL_PPD + (
    option("OutputBin", "Rear", "FaceUp")
    + option("Resolution", "600dpi", "1200dpi")
    + option("MediaType", "Plain", "Transparency")
    + option("EconoMode", "False", "True")
)


def dpi(dots):
    return struct.pack(">iiB", dots, dots, 3)


def pool(server, *members):
    for member in members:
        server.cupsd.run("lpadmin", "-p", member, "-c", "pool")
    server.cupsd.run("cupsaccept", "pool")
    server.cupsd.run("cupsenable", "pool")


def place(copy, document, impressions):
    return {
        "sheetCompletedCopyNumber": copy,
        "sheetCompletedDocumentNumber": document,
        "impressionsCompletedCurrentCopy": impressions,
    }


def test_a_raw_jobs_own_copies_are_followed_sheet_by_sheet(server):
    port = server.queue("lobby", None, paper_out_after=5, **TRACKED)

    class MakesCopies(port.printer.interpreter):
        """Prints the two pages three times."""

        def execute(self, line):
            for _ in range(3 if line.startswith("%%Page") else 1):
                super().execute(line)

    port.printer.interpreter = MakesCopies
    number = server.lp("lobby", data=samples.pjl(2, "JOB", "SET QTY=3", "SET DUPLEX=OFF"))
    server.job(number, "processingStopped", impressions=5)
    so_far = {"jobCopiesCompleted": 2, "sheetsCompletedCurrentCopy": 1, **place(3, 1, 1)}
    whole = {"jobCopiesRequested": 3, "jobCollationType": 4, "impressionsSentToDevice": 6}
    server.rows(number, "processingStopped", **so_far, **whole, impressionsSpooled=2)
    port.printer.refill()
    server.rows(number, jobCopiesCompleted=3, **place(3, 1, 2), **whole)


def test_progress_through_the_copies_of_two_documents(server):
    port = server.queue("lobby", samples.PJL_PPD, paper_out_after=7, **TRACKED)
    files = [server.file(f"{pages}.ps", samples.postscript(pages)) for pages in (3, 2)]
    number = server.lp("lobby", "-n", "2", *files)
    server.job(number, "processingStopped", impressions=7)
    so_far = {"documentCopiesCompleted": 2, "pagesCompleted": 7, "pagesCompletedCurrentCopy": 1}
    server.rows(number, "processingStopped", **so_far, **place(1, 2, 1), jobCollationType=5)
    port.printer.refill()
    server.rows(number, documentCopiesCompleted=4, pagesCompleted=10, **place(2, 2, 2))


HANDLING = "multiple-document-handling=separate-documents-{}-copies"
ORDERS = {"1122": 3, "1212": 4, "11223344": 3, "12123434": 5}
TAKES_PDF = samples.POSTSCRIPT_PPD + '*cupsFilter: "application/vnd.cups-pdf 0 -"\n'


@pytest.mark.parametrize(
    ("ppd", "document", "files", "options"),
    [
        (samples.POSTSCRIPT_PPD, documents.postscript, 1, ["copies=2", HANDLING.format("uncollated")]),
        (samples.POSTSCRIPT_PPD, documents.postscript, 2, [HANDLING.format("collated")]),
        (TAKES_PDF, documents.pdf, 1, ["copies=2", HANDLING.format("uncollated"), "collate=true", TWO_SIDED]),
        (TAKES_PDF, documents.postscript, 1, ["copies=2", "sheet-collate=collated"]),
        (None, documents.postscript, 1, ["collate=false"]),
        (None, documents.postscript, 2, ["collate=false"]),
    ],
    ids=["pstops", "two files", "pdftopdf", "PostScript by PDF", "raw", "two raw files"],
)  # fmt: skip
def test_the_collation_is_the_order_that_was_sent(server, ppd, document, files, options):
    port = server.queue("lobby", ppd)
    pages = document(2)
    later = pages.replace(b"(Page 1)", b"(Page 3)").replace(b"(Page 2)", b"(Page 4)")
    paths = [server.file(f"file{n}", data) for n, data in enumerate((pages, later)[:files])]
    for each in options:
        number = server.lp("lobby", "-H", "hold", "-n", "2", "-o", each, *paths)
        foretold = server.job(number, "pendingHeld", per_copy=2 * files).numbers["jobCollationType"]
        server.cupsd.run("lp", "-i", str(number), "-H", "resume")
        served = server.job(number).numbers["jobCollationType"]
        command = [
            "gs",
            "-q",
            "-dSAFER",
            "-sDEVICE=txtwrite",
            "-o",
            "-",
            server.file("sent", port.printer.jobs[-1].data),
        ]
        text = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        assert (foretold, served) == (ORDERS["".join(re.findall(r"Page (\d)", text))],) * 2


def test_a_change_without_a_notification_is_found(server):
    server.queue("lobby")
    server.cupsd.run("cupsdisable", "lobby")
    pool(server, "lobby")
    for queue in ("lobby", "pool"):
        number = server.lp(queue, "-o", "Duplex=None", data=documents.pdf(3))
        server.rows(number, "pending", jobCopiesRequested=1, sheetsRequested=3, jobCollationType=4)
        server.cupsd.run("lp", "-i", str(number), "-n", "5")
        server.rows(number, "pending", jobCopiesRequested=5, sheetsRequested=15, jobCollationType=3)
        server.cupsd.run("lp", "-i", str(number), "-o", "Duplex=DuplexTumble")
        server.rows(number, "pending", sides=2, sheetsRequested=10)


def test_a_holds_rows_agree_with_its_reasons(server):
    def held(number, *reasons):
        job = server.job(number, "pendingHeld", reasons=set(reasons))
        rows = (job.texts.get(name) for name in ("jobHoldUntil", "jobProcessAfterDateAndTime"))
        return job.numbers.get("jobHold"), *rows

    server.queue("lobby")
    later = datetime.datetime.fromtimestamp(int(time.time()) - 3600 + 86_400, datetime.UTC)
    number = server.lp("lobby", "-H", f"{later:%H:%M:%S}")
    _, until, date = held(number, "jobHoldUntilSpecified", "jobProcessAfterSpecified")
    assert until.decode() == f"{later:%H:%M:%S}"
    assert struct.unpack_from(">H5B", date) == later.astimezone().timetuple()[:6]
    # cupsd goes on showing the time, though the job is now held for good.
    server.cupsd.run("lp", "-i", str(number), "-H", "hold")
    assert held(number, "jobHoldSpecified") == (4, None, None)
    number = server.lp("lobby", "-H", "hold")
    assert held(number, "jobHoldSpecified", "jobHoldUntilSpecified") == (4, b"indefinite", None)


def test_a_cancel_says_who_did_it_where_cupsd_does(new_server):
    server = new_server()
    server.queue("lobby")
    server.start_agent()
    for command, reasons in (
        (["cancel", "-U", "ann"], {"jobCanceledByUser"}),
        (["cancel"], {"jobCanceledByOperator"}),
        (["cancel", "-x"], {"jobCanceledByOperator"}),
        (["cancel", "-a"], set()),
    ):
        number = server.lp("lobby", "-U", "ann", "-H", "hold")
        server.job(number, "pendingHeld")
        server.cupsd.run(*command, "lobby" if "-a" in command else str(number))
        assert server.job(number, "canceled").reasons == reasons
        assert set(server.ledger(number)[-1]["reasons"]) == reasons


def test_a_job_that_is_being_stopped_says_who_canceled_it(new_server):
    server = new_server()
    server.backend(
        "slow",
        '#!/bin/sh\ntrap "" TERM\ncat >/dev/null\nuntil [ -e "$TMPDIR/go" ]; do sleep 0.1; done\n',
    )
    server.backend("panel", "#!/bin/sh\ncat >/dev/null\nexit 5\n")
    server.jobmon("install-backend")
    server.cupsd.add_queue("lobby", "jobmon+slow://x", samples.POSTSCRIPT_PPD)
    server.cupsd.add_queue("annex", "panel://x", samples.POSTSCRIPT_PPD)
    server.start_agent()
    number = server.lp("lobby", "-U", "ann")
    server.job(number, "processing")
    eventually(lambda: list(server.backend_processes()))
    server.cupsd.run("cancel", str(number))
    try:
        server.job(number, "processing", reasons={"processingToStopPoint", "jobCanceledByOperator"})
    finally:
        (server.root / "spool/tmp/go").touch()
    assert server.job(number, "canceled").reasons == {"jobCanceledByOperator"}
    assert server.job(server.lp("annex"), "canceled").reasons == {"jobCanceledAtDevice"}


def test_a_classs_job_waits_in_its_members_line(server):
    for name in ("east", "west"):
        server.queue(name, WITH_OPTIONS)
        server.cupsd.run("cupsdisable", name)
    pool(server, "east")
    for _ in range(3):
        server.lp("east")
    number, last = server.lp("pool", "-o", TWO_SIDED), server.lp("east")
    job = server.job(number, "pending", ahead=3, per_copy=3)
    sets = server.job_sets()
    assert job.attributes["physicalDevice"] == [(sets["east"], b"east")]
    server.job(last, "pending", ahead=4)

    pool(server, "west")
    job = server.job(number, "pending", ahead=-2)
    assert job.attributes["physicalDevice"] == [(sets["east"], b"east"), (sets["west"], b"west")]
    assert (job.numbers["sides"], job.numbers["sheetsRequested"]) == (2, 2)
    assert (job.texts["mediumRequested"], job.texts["outputBin"]) == (b"iso_a4_210x297mm", b"Rear")
    server.job(last, "pending", ahead=-2)
    server.job(1, "pending", ahead=0)
    server.cupsd.run("lpadmin", "-p", "west", "-o", "OutputBin=FaceUp")
    server.rows(number, "pending", outputBin=None, sides=2)

    server.cupsd.run("cupsenable", "west")
    result = server.jobmon("wait", number)
    assert result.stdout.endswith(f"pool-{number}: completed, 3 of 3 sent, on west in bin FaceUp\n")
    server.job(last, "pending", ahead=3)


def test_a_documents_rows_are_at_its_own_number(server):
    server.queue("lobby")
    number = raw_ipp.create_job(server, "lobby")
    postscript = (MIME_TYPE, "document-format", "application/postscript")
    raw_ipp.send_document(server, number, samples.postscript(1), [postscript], last=False)
    text = [(MIME_TYPE, "document-format", "text/plain"), (NAME, "document-name", "second")]
    raw_ipp.send_document(server, number, b"text\n", text)
    job = server.job(number)
    assert server.instances(number, "documentName") == {2: b"second"}
    assert job.attributes["documentFormat"] == [(6, b"application/postscript"), (30, b"text/plain")]
    assert "fileName" not in job.attributes


@pytest.mark.parametrize(
    ("control", "names", "title"),
    [
        ("Na.ps fdfA001h Nb.ps fdfB001h", {1: b"a.ps", 2: b"b.ps"}, b"a.ps"),
        # cups-lpd gives the second file the first one's name.
        ("JMemo fdfA001h Na.ps fdfB001h Nb.ps", {}, b"Memo"),
    ],
)
def test_lpds_file_names(server, control, names, title):
    server.queue("lobby")
    lines, data = "\n".join(["Hh", "Pann", *control.split(), ""]).encode(), samples.postscript(1)
    request = b"\2lobby\n\2%d cfA001h\n%b\0" % (len(lines), lines)
    request += b"".join(b"\3%d df%c001h\n%b\0" % (len(data), letter, data) for letter in b"AB")
    command = [server.root / "bin/daemon/cups-lpd", "-n"]
    subprocess.run(command, input=request, env=server.cupsd.environment, capture_output=True)
    assert server.job(1).texts["jobName"] == title
    assert server.instances(1, "fileName") == server.instances(1, "documentName") == names


def test_a_sheet_that_the_printer_adds_is_no_page(server):
    server.queue("lobby", samples.PJL_PPD, pages_per_document=1, **TRACKED)
    job = server.job(server.lp("lobby"), impressions=4)
    server.rows(job.index, pagesRequested=3, pagesCompleted=3, impressionsSentToDevice=3)


@pytest.mark.parametrize("wrap", [True, False])
def test_pages_at_n_up_and_on_two_sides(server, wrap):
    server.queue("lobby", wrap=wrap)
    number = server.lp("lobby", "-n", "2", "-o", f"number-up=2 {TWO_SIDED}", pages=7)
    pages = {"pagesRequested": 7, "pagesCompleted": 14, "pagesCompletedCurrentCopy": 7}
    server.rows(number, **pages, **place(2, 1, 4), sheetsCompletedCurrentCopy=2)


def test_a_fax_queues_job_is_a_fax(server):
    server.queue("fax", samples.POSTSCRIPT_PPD + "*cupsFax: True\n")
    server.rows(server.lp("fax"), jobServiceTypes=0x20)


def test_a_queues_defaults_and_a_jobs_own_choices(server):
    names = (
        "outputBin",
        "printerResolutionRequested",
        "printerResolutionUsed",
        "mediumTypeConsumed",
    )

    def served(queue, options):
        job = server.job(server.lp(queue, "-o", options))
        return [*map(job.texts.get, names), job.numbers.get("tonerEcomonyRequested")]

    server.queue("lobby", WITH_OPTIONS)
    server.queue("plain")
    assert served("lobby", "copies=1") == [b"Rear", dpi(600), dpi(600), b"stationery", 3]
    own = "output-bin=face-up Resolution=1200dpi MediaType=Transparency EconoMode=True"
    assert served("lobby", own) == [b"face-up", dpi(1200), dpi(1200), b"transparency", 4]
    # CUPS marks no choice for a media-type outside media-col.
    unoffered = "output-bin=tray-9 Resolution=300dpi media-type=transparency"
    assert served("lobby", unoffered) == [b"Rear", dpi(300), dpi(600), b"stationery", 3]
    assert served("lobby", "media=A4,Transparency")[3] == b"transparency"
    server.queue("unwrapped", WITH_OPTIONS, wrap=False)
    options = (
        "media-col={media-type=transparency}",
        "media-type=transparency",
        "media=A4,Transparency",
    )
    assert [served("unwrapped", each)[3] for each in options] == [b"transparency", None, None]
    assert served("plain", "copies=1") == [None] * 5


def test_the_printers_own_number_for_a_job(new_server):
    server = new_server()
    ipp, followed = server.queue("ipp", protocol="ipp"), server.queue("mib", samples.PJL_PPD)
    server.queue("silent")
    mib = server.job_mib(followed)
    server.configure(f'[printer.mib]\nsnmp = {{ host = "127.0.0.1", port = {mib.port} }}')
    server.start_agent()
    for port, earlier in ((ipp, 40), (followed, 70)):
        for _ in range(earlier):
            port.printer.new_job()
    for queue, expected in (("ipp", 41), ("mib", 71), ("silent", None)):
        number = server.lp(queue)
        server.rows(number, deviceJobNumber=expected)
        assert server.listing("show", number)[0]["device_job"] == expected
        assert server.ledger(number)[-1]["device_job"] == expected
    assert "  device job   41\n" in server.jobmon("show", 1).stdout
