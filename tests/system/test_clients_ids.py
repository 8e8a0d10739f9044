"""A client finds its job by its own ID, from the job's arrival and on any queue."""

import gzip

import pytest

from cups_backend.formats import submission_id
from proxy_agent.demo import samples
from tests.support import netsnmp, raw_ipp
from tests.support.raw_ipp import KEYWORD, MIME_TYPE
from tests.support.server import eventually

FIRST, SECOND, THIRD = (submission_id.make("8", "user1", number) for number in (1, 2, 3))
BY_NAME = submission_id.make("1", "Budget", 4)


def in_pjl(identifier, *more):
    return samples.pjl(2, f'JOB SUBMISSIONID="{identifier}"', *more)


def in_postscript(identifier, first_line=b"%!PS-Adobe-3.0"):
    comments = f"\n%%Creator: (Editor 7)\n%%JMPJobSubmissionId:({identifier})".encode()
    return first_line + comments + samples.postscript(2).removeprefix(b"%!PS-Adobe-3.0")


def job_with(server, identifier, community="full"):
    name = f"{netsnmp.IDS}.3.{netsnmp.index_of(identifier)}"
    found = netsnmp.walk("-v2c", f"-c{community}", server.address, name, program="snmpget")
    return found.get(name)


def has_id(server, identifier, number):
    eventually(lambda: job_with(server, identifier), lambda found: found == number)


def test_a_held_job_has_its_ids_and_what_its_pjl_says(server):
    server.queue("lobby", None)
    said = (
        *('SET JOBATTR="JobFName=C:\\budget.xls"', 'SET JOBATTR="JobAcct7=EXCEL.EXE"'),
        *('SET JOBNAME="Budget"', "SET OUTBIN=UPPER", "SET ECONOMODE=ON", "SET RESOLUTION=1200"),
    )
    number = server.lp(
        "lobby", "-H", "hold", data=in_pjl(FIRST, *said) + in_pjl(BY_NAME, *said[3:])
    )
    has_id(server, BY_NAME, number)
    job = server.job(number, "pendingHeld", per_copy=4)
    names = ("jobName", "fileName", "submittingApplicationName", "outputBin")
    assert [job.texts[name] for name in names] == [
        b"Budget",
        b"C:\\budget.xls",
        b"EXCEL.EXE",
        b"UPPER",
    ]
    assert (job.numbers["tonerEcomonyRequested"], "printerResolutionUsed" in job.texts) == (
        4,
        False,
    )
    views = ("public", "owners", "full")
    assert [job_with(server, FIRST, view) for view in views] == [None, number, number]
    assert [job_with(server, BY_NAME, view) for view in views] == [None, None, number]
    result = server.jobmon(
        "wait", FIRST, "--timeout", "0", "--agent", server.address, "--community", "owners"
    )
    assert result.stdout == f"lobby-{number}: held, held until someone releases it\n"

    server.stop_agent(kill=True)
    server.start_agent()
    assert job_with(server, FIRST) == number
    server.cupsd.run("lp", "-i", str(number), "-H", "resume")
    assert server.job(number).texts["printerResolutionUsed"] == b"\0\0\4\xb0" * 2 + b"\3"


@pytest.mark.parametrize("wrap", [True, False])
def test_an_id_that_a_driver_drops_still_leads_to_its_job(server, wrap):
    port = server.printer()
    uri = "jobmon+" * wrap + port.uri
    pcl = '*cupsFilter: "application/vnd.cups-raster 0 rastertohp"\n'
    server.cupsd.add_queue("pcl", uri, samples.POSTSCRIPT_PPD + pcl)
    server.cupsd.add_queue("postscript", uri, samples.POSTSCRIPT_PPD)
    first = server.lp("pcl", data=in_postscript(FIRST))
    second = server.lp("postscript", data=in_pjl(SECOND))
    third = server.lp("pcl", data=in_postscript(THIRD, b"%!"))
    for identifier, number in ((FIRST, first), (SECOND, second), (THIRD, third)):
        assert identifier in server.job(number).ids
    assert server.job(first).texts["submittingApplicationName"] == b"Editor 7"
    assert not any(FIRST.encode() in job.data for job in port.printer.jobs)


def test_each_document_of_a_held_job_is_scanned_as_it_arrives(server):
    server.queue("lobby", None)
    number = raw_ipp.create_job(server, "lobby", [(KEYWORD, "job-hold-until", "indefinite")])
    raw_ipp.send_document(server, number, in_pjl(FIRST), last=False)
    has_id(server, FIRST, number)
    packed = [(KEYWORD, "compression", "gzip"), (MIME_TYPE, "document-format", "application/pdf")]
    named = in_pjl(SECOND, 'SET JOBATTR="JobFName=second.doc"')
    raw_ipp.send_document(server, number, gzip.compress(named), packed)
    has_id(server, SECOND, number)
    assert job_with(server, FIRST) == number
    assert server.instances(number, "fileName") == {2: b"second.doc"}


def test_an_id_does_not_wait_for_a_count_nor_for_another_jobs_scan(new_server):
    """The count never ends, and the long job's second ID comes after much dense PJL."""
    server = new_server()
    server.queue("lobby", None)
    server.start_broken_agent(
        "import threading, proxy_agent.documents.child as child\n"
        "child.Child.read = lambda self, pieces: threading.Event().wait()\n"
    )
    filler = b"\x1b%-12345X" + b"@PJL COMMENT a\n" * 30_000 + b"\x1bE" + bytes(20_000_000)
    long = server.lp("lobby", "-H", "hold", data=in_pjl(FIRST) + filler + in_pjl(SECOND))
    short = server.lp("lobby", "-H", "hold", data=in_pjl(THIRD))
    for identifier, number in ((FIRST, long), (THIRD, short), (SECOND, long)):
        has_id(server, identifier, number)


def test_nothing_is_taken_from_documents_that_may_not_be_read(new_server):
    server = new_server()
    server.configure("[documents]\nread = false")
    server.queue("lobby", None, wrap=False)
    server.start_agent()
    assert len(server.job(server.lp("lobby", data=in_pjl(FIRST))).ids) == 2


def test_a_forgotten_persons_ids_and_pjl_leave_the_database(server):
    server.queue("lobby", None)
    data = in_pjl(submission_id.make("8", "leaver", 1), 'SET JOBATTR="JobFName=leaver.doc"')
    number = server.lp("lobby", "-U", "leaver", "-H", "hold", data=data)
    eventually(lambda: "fileName" in server.job(number, "pendingHeld").texts)
    assert server.jobmon("forget", "leaver", "--yes").returncode == 0
    server.job(number, "pendingHeld", owner=b"")
    assert b"leaver" not in b"".join(p.read_bytes() for p in server.config.state_dir.glob("*.db*"))
    assert len(server.job(number, "pendingHeld").ids) == 1
