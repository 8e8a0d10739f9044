"""Counts that match the paper, whatever a witness says. test_accuracy.py has the real drivers."""

import contextlib
import gzip
import io
import os
import re
import socket
import subprocess

import pypdf
import pytest

from proxy_agent.common.errors import JobmonError
from proxy_agent.demo import samples
from proxy_agent.demo.cupsd import free_port
from tests.accuracy.sink import Sink
from tests.support import false_witnesses, print_data, raw_ipp
from tests.support.needs import shared

both_ways = pytest.mark.parametrize("wrap", [True, False], ids=["wrapped", "plain"])
COUNTS = ("state", "impressions", "impressions_source", "sheets", "sheets_source")
UEL = b"\x1b%-12345X"


def pdf(pages):
    writer, output = pypdf.PdfWriter(), io.BytesIO()
    for _ in range(pages):
        writer.add_blank_page(595, 842)
    writer.write(output)
    return output.getvalue()


def counts(server, *fields):
    (row,) = server.ledger(1)
    return tuple(row[name] for name in fields or COUNTS)


@both_ways
def test_a_raw_job_from_windows(server, wrap):
    server.queue("raw", None, wrap=wrap)
    job = server.job(
        server.lp("raw", "-n", "2", data=shared("jobs/a4-5p-1up-2sided.pcl5").read_bytes())
    )
    assert counts(server) == ("completed", 10, "data", 6, "data")
    assert counts(server, "sides", "media") == (2, "na_letter_8.5x11in")
    assert (job.per_copy, job.numbers["sides"], job.numbers["impressionsSource"]) == (5, 2, 5)
    assert job.attributes["mediumSizeConsumed"] == [(6, b"na_letter_8.5x11in")]


@both_ways
def test_a_receipt_is_not_taken_for_pcl_and_labels_are_found_after_a_byte_order_mark(server, wrap):
    server.queue("raw", None, wrap=wrap)
    server.lp("raw", data=b"Shop\n" + b"\x1bE\1Item\x1bE\0 1.00\n" * 2 + b"Thanks\n")
    server.lp("raw", data=b"\xef\xbb\xbf" + print_data.zpl(2, quantity=3))
    assert {row["job"]: row["impressions"] for row in server.ledger(2)} == {1: None, 2: 6}


def test_a_compressed_document_is_read_too(server):
    server.queue("lobby")
    number = server.cupsd.lp("lobby", "-H", "hold", server.file("a.pdf.gz", gzip.compress(pdf(4))))
    assert server.job(number, "pendingHeld", per_copy=4).impressions == 0


@both_ways
def test_a_raw_pdf_is_counted_by_the_agent(server, wrap):
    server.queue("raw", None, wrap=wrap)
    server.lp("raw", "-n", "3", data=pdf(4))
    assert counts(server) == ("completed", 12, "data", None, "unknown")


@both_ways
def test_copies_of_raster_are_billed_as_often_as_this_cups_sends_them(server, wrap):
    documents = [
        (print_data.urf(3), ()),
        (print_data.pwg(3), ()),
        (print_data.urf(3), ("-o", "raw")),
    ]
    on_paper = []
    with contextlib.closing(Sink()) as sink:
        server.cupsd.add_queue("raw", "jobmon+" * wrap + sink.uri, None)
        for data, options in documents:
            server.job(server.lp("raw", "-n", "3", *options, data=data))
            on_paper.append((3 * sink.take().count(data), 3))
    assert server.settled("impressions", "copies") == on_paper


@pytest.mark.parametrize(
    ("options", "per_copy"),
    [
        ("copies=3", 7),
        ("number-up=2", 4),
        ("page-ranges=2-3,6-99", 4),
        ("job-sheets=standard,standard", 7),
        ("page-set=odd", -2),
        ("number-up=2 page-ranges=1-2", -2),
    ],
)
def test_a_waiting_job_says_how_long_it_is_where_its_options_allow(server, options, per_copy):
    server.queue("lobby", wrap=False)
    number = server.lp("lobby", "-H", "hold", "-o", options, data=pdf(7))
    server.job(server.lp("lobby", "-H", "hold", data=pdf(1)), "pendingHeld", per_copy=1)
    assert server.job(number, "pendingHeld").per_copy == per_copy


@both_ways
def test_a_banner_is_no_part_of_the_copy(server, wrap):
    server.queue("lobby", samples.PJL_PPD, wrap=wrap)
    job = server.job(server.lp("lobby", "-n", "2", "-o", "job-sheets=standard"))
    assert (job.impressions, job.per_copy) == (7, 3)


@both_ways
def test_one_setting_turns_all_reading_off(new_server, wrap):
    server = new_server("AccessLogLevel all")
    server.configure("[documents]\nread = false")
    server.queue("raw", None, wrap=wrap)
    server.start_agent()
    server.lp("raw")
    assert counts(server) == ("completed", None, "unknown", None, "unknown")
    server.stop_agent()
    assert "Get-Document" not in (server.root / "log/access_log").read_text()
    server.configure()
    server.start_agent()
    assert server.job(server.lp("raw")).impressions == 3


@pytest.mark.parametrize("fault", ["time.sleep(100)", "os.abort()", "bytearray(2**31)"])
def test_a_document_that_breaks_its_reader_costs_only_its_own_count(new_server, fault):
    server = new_server()
    server.queue("raw", None, wrap=False)
    server.start_broken_agent(
        "import os, time\nfrom proxy_agent.documents import child\nchild.LIMIT_SECONDS = 10\n"
        "from cups_backend.pages.reader import Reader\nreal = Reader.feed\n"
        f"Reader.feed = lambda self, data: ({fault} if b'poison' in data else 0, real(self, data))"
    )
    server.lp("raw", data=samples.postscript(2) + b"% poison\n")
    server.lp("raw")
    assert server.settled("state", "impressions") == [("completed", None), ("completed", 3)]


def ipp_printer(server, handler, ppd=samples.POSTSCRIPT_PPD, **how):
    port = server.queue("lobby", ppd, "ipp", **how)
    port.RequestHandlerClass = handler
    return port.printer


@pytest.mark.parametrize(
    "handler",
    [
        false_witnesses.reporting(impressions=lambda n: 0),
        false_witnesses.reporting(impressions=lambda n: 1),
        false_witnesses.Forgetful,
    ],
    ids=["zero", "one", "forgetful"],
)
def test_an_ipp_printer_whose_count_is_false(server, handler):
    ipp_printer(server, handler, page_seconds=0.7)
    assert server.job(server.lp("lobby")).reasons == {"jobCompletedSuccessfully"}
    assert counts(server) == ("completed", 3, "data", 3, "data")


def test_an_ipp_printer_that_gives_only_sheets(server):
    ipp_printer(server, false_witnesses.reporting(sheets=lambda n: (n + 1) // 2))
    server.lp("lobby", "-o", "sides=two-sided-long-edge", pages=6)
    assert counts(server) == ("completed", 6, "data", 3, "printer")


def test_sheets_that_we_work_out_are_not_the_printers(server):
    ipp_printer(server, false_witnesses.reporting(impressions=lambda n: n))
    server.lp("lobby", "-o", "sides=two-sided-long-edge", pages=6)
    assert counts(server) == ("completed", 6, "printer", 3, "data")


@pytest.mark.parametrize(
    ("data", "impressions"),
    [(samples.postscript(3), 3), (b"\0\1unknown", None)],
    ids=["known", "unknown"],
)
def test_a_raw_queue_on_another_cups_server(new_server, data, impressions):
    address = f"127.0.0.1:{free_port(socket.SOCK_STREAM)}"
    remote, server = new_server(f"Listen {address}"), new_server()
    remote.queue("far", None, wrap=False)
    server.cupsd.add_queue("lobby", f"jobmon+ipp://{address}/printers/far")
    server.start_agent()
    server.lp("lobby", data=data)
    assert counts(server, "state", "impressions") == ("completed", impressions)


def status_off(forged):
    rest = samples.postscript(19).replace(
        b"%%Page: 1 ", b"%%Page: forge " if forged else b"%%Page: 1 "
    )
    return samples.pjl(1) + b"@PJL USTATUSOFF\n@PJL ENTER LANGUAGE=POSTSCRIPT\n" + rest + UEL


@pytest.mark.parametrize(
    ("data", "impressions", "source"),
    [
        (samples.pjl(10) + b"@PJL EOJ\n" + UEL, 10, "printer"),
        (samples.pjl(3, "JOB", "SET QTY=3"), 9, "data"),
        (status_off(forged=False), 20, "data"),
        (status_off(forged=True), 20, "data"),
    ],
    ids=["spare EOJ", "END after one copy", "status off", "forged cancel"],
)
def test_a_pjl_printer_whose_count_misleads(server, data, impressions, source):
    printer = server.queue("lobby", None, query="jobmon-track=pjl").printer
    printer.interpreter = false_witnesses.Quirky
    server.lp("lobby", data=data)
    assert counts(server)[:3] == ("completed", impressions, source)
    assert printer.jobs[0].impressions == impressions


@both_ways
def test_a_life_counter_is_never_one_jobs_count(new_server, wrap):
    server = new_server()
    backend = server.cupsd.backend_dir / "socket"
    backend.rename(backend.with_name("real"))
    # What the stock backend logs when the printer's counter has risen by 33 meanwhile.
    backend.write_text(
        f'#!/bin/sh\n{backend.with_name("real")} "$@" && echo "PAGE: total 33" >&2\n'
    )
    backend.chmod(0o755)
    server.queue("lobby", wrap=wrap)
    server.start_agent()
    server.lp("lobby", pages=1)
    assert counts(server) == ("completed", 1, "data", 1, "data")


# It logs as a driver would that puts a cover sheet before a job of three pages.
COVER_FILTER = """#!/bin/sh
echo "PAGE: 1 4" >&2
cat
"""


def test_an_admins_quirk_says_whose_count_is_false(new_server):
    server = new_server()
    driver = server.file("addcover", COVER_FILTER.encode())
    driver.chmod(0o755)
    ppd = f'{samples.POSTSCRIPT_PPD}*cupsFilter: "application/vnd.cups-postscript 0 {driver}"\n'
    server.queue("lobby", ppd, wrap=False)
    # This printer counts three pages too many.
    server.queue("hall", None, query="jobmon-track=pjl", pages_per_document=3)

    def print_on_both():
        server.start_agent()
        for queue, data in (("lobby", samples.postscript(3)), ("hall", samples.pjl(3, "JOB"))):
            server.job(server.lp(queue, data=data))
        server.stop_agent()

    print_on_both()
    entries = (
        '[[quirk]]\nfilter = "addcover"\nmodel = "Jobmon Sim*"\nrule = "driver-changes-pages"\n'
        '[[quirk]]\nqueue = "Hall"\nrule = "printer-miscounts"\n'
        '[[quirk]]\nqueue = "attic"\nrule = "spooler-miscounts"\n'
    )
    file = server.file("quirks.toml", entries.encode())
    assert re.findall(r"(\w+) +\S+quirks.toml: (.*)", server.jobmon("doctor").stdout) == [
        ("ok", "quirk[1] (driver-changes-pages) matches lobby"),
        ("ok", "quirk[2] (printer-miscounts) matches hall"),
        ("warn", "quirk[3] matches no queue"),
    ]
    print_on_both()
    rows = sorted(server.ledger(4), key=lambda row: row["job"])
    assert [(row["impressions"], row["impressions_source"]) for row in rows] == [
        (None, "unknown"),
        (6, "printer"),
        (4, "spooler"),
        (3, "data"),
    ]

    file.write_text(entries.replace("queue", "qeue"))
    error = f"{file}: unknown key quirk[2].qeue; did you mean queue?"
    with pytest.raises(JobmonError, match=re.escape(error)):
        server.start_agent()
    assert f"FAIL  {error}" in server.jobmon("doctor").stdout
    assert "Traceback" not in server.log()


@both_ways
def test_a_queue_that_got_its_driver_after_the_job(new_server, wrap):
    server = new_server()
    port = server.queue("lobby", None, wrap=wrap)
    server.lp("lobby", pages=10)
    server.wait_for_cups()
    server.cupsd.add_queue("lobby", "jobmon+" * wrap + port.uri, samples.POSTSCRIPT_PPD)
    server.start_agent()
    assert counts(server, "impressions") == (10 if wrap else None,)


def test_show_lists_every_witness_and_doctor_names_a_queue_where_they_disagree(server):
    ipp_printer(server, false_witnesses.reporting(impressions=lambda n: 0))
    server.queue("sound")
    for queue in ("lobby", "sound") * 3:
        number = server.lp(queue, "-H", "hold")
        server.job(number, "pendingHeld", per_copy=3)
        server.cupsd.run("lp", "-i", str(number), "-H", "resume")
        server.job(number)
    shown = server.jobmon("show", 1).stdout
    assert re.findall(r"(\d+) impressions, (.*)", shown) == [
        ("0", "printer (counts nothing)"),
        ("3", "data"),
        ("3", "spooler"),
        ("3", "document"),
    ]
    (note,) = re.findall("note  (.*disagree.*)", server.jobmon("doctor").stdout)
    assert note.startswith(
        "lobby: the witnesses disagree on 3 of its last 3 jobs; job 5: printer 0, data 3"
    )


def test_doctors_test_print_asks_first_and_its_advice_can_be_followed(new_server):
    server = new_server("DirtyCleanInterval 0")
    printer = server.queue("lobby", samples.PJL_PPD, wrap=False).printer
    server.start_agent()
    refused = server.jobmon("doctor", "--print", "lobby", input="n\n")
    assert (refused.returncode, printer.jobs) == (1, [])
    assert "Print 3 one-sided pages on lobby?" in refused.stdout
    path = f"{os.path.dirname(server.command()[0])}:{os.environ['PATH']}"
    for expected in (
        "wrap the queue",
        "try asking the printer by PJL",
        "the printer's own count is right",
    ):
        result = server.jobmon("doctor", "--print", "lobby", input="y\n")
        assert result.returncode == 0 and expected in result.stdout, result.stdout + result.stderr
        for mend in re.findall("run: (.*)", result.stdout):
            subprocess.run(mend, shell=True, check=True, env=os.environ | {"PATH": path})
    assert "ok    impressions, printer: 3" in result.stdout
    assert [job.impressions for job in printer.jobs] == [3, 3, 3]


def test_doctors_test_print_on_a_raw_queue_whose_printer_miscounts(server):
    server.queue("lobby", None, query="jobmon-track=pjl", pages_per_document=6)
    result = server.jobmon("doctor", "--print", "lobby", "--yes")
    assert result.returncode == 1 and "FAIL  impressions, printer: 6, not 3" in result.stdout
    assert "ok    impressions, data: 3" in result.stdout and "--track off" in result.stdout


NEW_METRIC = """
from proxy_agent.common.rfc2707 import Attribute
from proxy_agent.jobs import metrics
twice = lambda impressions, layout: 2 * impressions
metrics.METRICS.append(metrics.Metric("clicks", Attribute.impressionsInterpreted, None, derived=twice))
"""


def test_a_new_metric_is_one_declaration(new_server):
    server = new_server()
    server.queue("lobby")
    server.start_broken_agent(NEW_METRIC)
    assert server.job(server.lp("lobby")).numbers["impressionsInterpreted"] == 6
    environment = os.environ | {"PYTHONPATH": str(server.root / "fault")}
    for command in (["ledger"], ["report"], ["jobs", "--all"]):
        header, row = server.jobmon(
            *command, "--format", "csv", env=environment
        ).stdout.splitlines()
        assert dict(zip(header.split(","), row.split(","), strict=True))["clicks"] == "6"
    assert re.search("clicks +6", server.jobmon("show", 1, env=environment).stdout)


A3, A4 = "iso_a3_297x420mm", "iso_a4_210x297mm"
COLOUR_PPD = re.sub(
    r'(?m)^(\*(?:Page|Paper|Image)\w+) A4: (".*")$',
    lambda line: f"{line[0]}\n{line[1]} A3: {line[2].replace('595 842', '842 1191')}",
    samples.POSTSCRIPT_PPD,
) + (
    "*ColorDevice: True\n*OpenUI *ColorModel: PickOne\n*DefaultColorModel: CMYK\n"
    '*ColorModel CMYK: ""\n*ColorModel Gray: ""\n*CloseUI: *ColorModel\n'
)


def size_of(printed):
    """Of two sizes, CUPS takes the one or the other by its version."""
    return A3 if b"[842 1191]" in printed.data else A4


def test_an_unwrapped_job_has_the_size_and_colour_that_cups_gives_it_or_none(server):
    wanted = {
        "PageRegion=A3": (A3, True, 4),
        "pagesize=A3": (A3, True, 4),
        "media-col={media-size={x-dimension=29700 y-dimension=42000}}": (A3, True, 4),
        "media=A5": (None, True, 4),
        "colormodel=Gray": (A4, False, 4),
        "ColorModel=Mono": (A4, None, 4),
        "print-color-mode=bi-level": (A4, None, 4),
        "duplex=DuplexTumble": (A4, True, 2),
    }
    server.queue("lobby", COLOUR_PPD, wrap=False)
    for options in wanted:
        server.lp("lobby", "-o", options, pages=4)
    assert dict(zip(wanted, server.settled("media", "color", "sheets"), strict=True)) == wanted


@both_ways
def test_of_a_repeated_option_the_one_that_is_printed_is_billed(server, wrap):
    printer = server.queue("lobby", COLOUR_PPD, wrap=wrap).printer
    options = {
        "media": (A3, A4),
        "print-color-mode": ("color", "monochrome"),
        "sides": ("two-sided-long-edge", "one-sided"),
    }
    job = [(raw_ipp.KEYWORD, name, value) for name, both in options.items() for value in both]
    for order in (job, job[::-1]):
        raw_ipp.print_job(server, "lobby", samples.postscript(4), job=order)
    billed = server.settled("media", "color", "sheets")
    first, second = map(size_of, printer.jobs)
    assert billed == [(first, False, 2), (second, False, 4)] and first != second
