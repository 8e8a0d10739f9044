"""Attributes, counts and IDs, and all that can happen to a job in CUPS."""

import datetime
import socket
import struct
import subprocess
import time

import pytest

from cups_backend.formats import submission_id
from proxy_agent.common.errors import JobmonError
from proxy_agent.demo import samples
from tests.support.server import eventually

CLIENT_ID, OTHER_ID = (submission_id.make("8", "user1", number) for number in (1, 2))


def test_attributes(server):
    server.queue("lobby")
    options = (
        "job-account-id=cost-7 sides=two-sided-long-edge finishings=4 print-quality=5 collate=true "
        "printer-resolution=600x1200dpi media=A4 media-col={media-type=labels} output-bin=top"
    )
    server.cupsd.environment["LC_ALL"] = "de_CH.UTF-8"
    path = server.file("notes.ps", samples.postscript(3))
    job = server.job(server.lp("lobby", "-n", "2", "-q", "80", "-t", "Notes", "-o", options, path))
    expected = {
        "jobCodedCharSet": (106, b""),
        "jobNaturalLanguageTag": (-1, b"de-ch"),
        "jobURI": (-1, b"ipp://print.example.org:631/jobs/1"),
        "jobAccountName": (-1, b"cost-7"),
        "jobName": (-1, b"Notes"),
        "jobServiceTypes": (4, b""),
        "jobOriginatingHost": (-1, b"localhost"),
        "queueNameRequested": (-1, b"lobby"),
        "numberOfDocuments": (1, b""),
        "documentName": (-1, b"notes.ps"),
        "documentFormat": (6, b"application/postscript"),
        "jobPriority": (80, b""),
        "jobHoldUntil": (-1, b"no-hold"),
        "outputBin": (0, b"top"),
        "sides": (2, b""),
        "finishing": (4, b""),
        "printQualityRequested": (5, b""),
        "printerResolutionRequested": (-1, struct.pack(">iiB", 600, 1200, 3)),
        "jobCopiesRequested": (2, b""),
        "jobCopiesCompleted": (2, b""),
        "jobKOctetsTransferred": (1, b""),
        "jobCollationType": (4, b""),
        "sheetCompletedCopyNumber": (2, b""),
        "sheetsRequested": (4, b""),
        "sheetsCompleted": (4, b""),
        "mediumRequested": (12, b"A4"),
        "mediumConsumed": (4, b"A4"),
    }
    assert {name: job.attributes.get(name) for name in expected} == {
        n: [v] for n, v in expected.items()
    }
    booted = time.time() - time.clock_gettime(time.CLOCK_BOOTTIME)
    for name in ("jobSubmissionTime", "jobStartedProcessingTime", "jobCompletionTime"):
        stamp, date = job.attributes[name][0]
        moment = datetime.datetime(*struct.unpack(">H5B", date[:7])).timestamp()
        assert len(date) == 11 and moment == pytest.approx(booted + stamp, abs=2)
    assert "jobStartedBeingHeldTime" not in job.attributes


@pytest.mark.parametrize(
    ("pages", "options", "impressions", "sheets"),
    [
        (3, "copies=2", 6, 6),
        (3, "copies=2 sides=two-sided-long-edge", 6, 4),
        (3, "Duplex=DuplexNoTumble", 3, 2),
        (7, "number-up=2", 4, 4),
    ],
)
def test_counts(server, pages, options, impressions, sheets):
    # The printer makes the copies, so no filter pads one with a blank side.
    server.queue(
        "lobby", samples.POSTSCRIPT_PPD.replace("ManualCopies: True", "ManualCopies: False")
    )
    job = server.job(server.lp("lobby", "-o", options, pages=pages))
    assert (job.impressions, job.sheets) == (impressions, sheets)


def test_a_queues_default_of_two_sides_counts(server):
    server.queue("lobby")
    eventually(server.job_sets)
    server.cupsd.run("lpadmin", "-p", "lobby", "-o", "Duplex=DuplexNoTumble")
    assert server.job(server.lp("lobby")).sheets == 2


def test_the_line_goes_by_priority_then_age_behind_a_stopped_printer(server):
    server.queue("lobby")
    server.cupsd.run("cupsdisable", "lobby")
    low, high, middle = (server.lp("lobby", "-q", priority) for priority in ("10", "90", "50"))
    for ahead, number in enumerate((high, middle, low)):
        server.job(number, "pending", ahead=ahead, reasons={"deviceStopped"})
    server.cupsd.run("lp", "-i", str(low), "-q", "100")
    server.job(low, "pending", ahead=0)
    server.cupsd.run("lp", "-i", str(low), "-H", "hold")
    server.job(middle, "pending", ahead=1)
    assert server.general(1) == (2, high, middle)
    server.cupsd.run("lp", "-i", str(low), "-H", "resume")
    eventually(lambda: server.general(1), (3, low, middle).__eq__)
    server.cupsd.run("cupsenable", "lobby")
    assert "jobStartedBeingHeldTime" in server.job(low).attributes


def test_lpmove_takes_a_printing_job_to_the_other_job_set(server):
    stuck = server.queue("lobby", paper_out_after=0)
    annex = server.queue("annex")
    number = server.lp("lobby")
    eventually(lambda: stuck.printer.out_of_paper)
    server.cupsd.run("lpmove", str(number), "annex")
    job = server.job(number, printer="annex")
    assert (len(server.jobs()), len(job.ids), job.texts["queueNameRequested"]) == (1, 3, b"lobby")
    # Nobody knows how much the first printer will print once it has paper again.
    assert job.impressions == -2
    assert [(row["printer"], row["state"]) for row in server.ledger()] == [("annex", "completed")]
    assert annex.printer.jobs[0].impressions == 3


def test_a_class_is_the_job_set_and_its_member_the_device(new_server):
    server = new_server()
    server.queue("member")
    server.cupsd.run("lpadmin", "-p", "member", "-c", "pool")
    server.cupsd.run("cupsaccept", "pool")
    number = server.lp("pool", "-U", "user1")
    server.start_agent()
    server.job(number, "pending", printer="pool", owner=b"user1")
    server.cupsd.run("cupsenable", "pool")
    job = server.job(number, printer="pool")
    assert (job.attributes["physicalDevice"], job.impressions) == (
        [(server.job_sets()["member"], b"member")],
        3,
    )
    assert len(server.jobs()) == 1


def test_a_retry_is_one_job_and_counts_once(new_server):
    server = new_server("JobRetryInterval 300")
    flaky = server.cupsd.backend_dir / "flaky"
    flaky.write_text(
        '#!/bin/sh\ncat >/dev/null\n[ -e "$TMPDIR/tried" ] && exit 0\n: >"$TMPDIR/tried"\nexit 6\n'
    )
    flaky.chmod(0o755)
    server.jobmon("install-backend")
    server.start_agent()
    server.cupsd.add_queue("lobby", "jobmon+flaky://x", samples.POSTSCRIPT_PPD)
    number = server.lp("lobby")
    eventually(lambda: "heldForRetry" in server.job(number, "pendingHeld").reasons)
    server.cupsd.run("lp", "-i", str(number), "-H", "resume")
    assert server.job(number).impressions == 3
    assert len(server.ledger()) == 1


@pytest.mark.parametrize("wrap", [True, False])
def test_a_restart_is_a_new_record_with_its_own_count(server, wrap):
    server.queue("lobby", wrap=wrap)
    number = server.lp("lobby")
    for printings in (1, 2):
        server.ledger(printings)
        server.cupsd.run("lp", "-i", str(number), "-H", "restart")
    rows = server.ledger(3)
    assert [(r["printing"], r["impressions"], r["state"]) for r in rows] == [
        (n, 3, "completed") for n in (1, 2, 3)
    ]
    assert server.job(number).impressions == 3


def test_several_documents_and_a_banner(server):
    port = server.queue("lobby", samples.PJL_PPD)
    files = [server.file("a.ps", samples.postscript(2)), server.file("b.txt", b"text\n")]
    job = server.job(server.lp("lobby", "-n", "2", "-o", "job-sheets=standard", *files))
    assert job.attributes["documentName"] == [(-1, b"a.ps"), (-1, b"b.txt")]
    assert job.attributes["documentFormat"] == [(6, b"application/postscript"), (30, b"text/plain")]
    assert (job.numbers["numberOfDocuments"], job.numbers["documentCopiesRequested"]) == (2, 4)
    assert "jobCopiesRequested" not in job.attributes
    assert job.impressions == port.printer.jobs[0].impressions == 7


def test_a_purge_or_a_deleted_queue_ends_its_jobs_and_cuts_no_row_short(server):
    server.queue("lobby")
    done = server.lp("lobby")
    server.job(done)
    for remove in (("cancel", "-a", "-x", "lobby"), ("lpadmin", "-x", "lobby")):
        held = server.lp("lobby", "-H", "hold")
        server.job(held, "pendingHeld")
        server.cupsd.run(*remove)
        server.job(held, "canceled", printer="lobby")
    server.job(done, printer="lobby")
    assert len(server.ledger(3)) == 3


@pytest.mark.parametrize("wrap", [True, False])
def test_without_job_history_each_job_is_recorded_once(new_server, wrap):
    server = new_server("PreserveJobHistory No")
    server.queue("lobby", wrap=wrap)
    server.start_agent()
    # cupsd forgets a job as it ends, so the agent gets time to read these before they print.
    server.cupsd.run("cupsdisable", "lobby")
    for pages in range(1, 7):
        server.lp("lobby", pages=pages)
    eventually(lambda: [job.per_copy for job in server.jobs()], [1, 2, 3, 4, 5, 6].__eq__)
    server.cupsd.run("cupsenable", "lobby")
    server.ledger(6)
    server.stop_agent(kill=True)
    server.lp("lobby", pages=7)
    server.wait_for_cups()
    server.start_agent()
    number = server.lp("lobby", "-H", "hold", pages=8)
    server.job(number, "pendingHeld", per_copy=8)
    server.cupsd.run("lp", "-i", str(number), "-H", "resume")
    rows = sorted((row["job"], row["state"], row["impressions"]) for row in server.ledger(8))
    # Of job 7 cupsd tells only a total, which it halves if a job is two-sided.
    counts = [1, 2, 3, 4, 5, 6, 7 if wrap else None, 8]
    assert rows == [(job, "completed", count) for job, count in enumerate(counts, 1)]


def test_job_ids_that_start_again(server):
    server.queue("lobby")
    server.job(server.lp("lobby", "-U", "user1"))
    server.job(server.lp("lobby", "-H", "hold"), "pendingHeld")
    server.cupsd.stop()
    for path in [
        *(server.root / "spool").glob("[cd]0*"),
        *(server.root / "cache").glob("job.cache*"),
    ]:
        path.unlink()
    server.cupsd.start()
    assert server.lp("lobby", "-U", "user2") == 1
    assert server.job(1, owner=b"user2").ids[0].startswith("0user2")
    rows = sorted(
        (row["job"], row["owner"] if row["job"] == 1 else row["state"]) for row in server.ledger(3)
    )
    assert rows == [(1, "user1"), (1, "user2"), (2, "aborted")]


def test_a_pinned_job_set_and_a_clash(new_server):
    server = new_server()
    server.queue("annex")
    server.queue("lobby")
    server.configure("[printer.lobby]\njob_set = 1")
    server.start_agent()
    eventually(server.job_sets, {"lobby": 1, "annex": 2}.__eq__)
    server.stop_agent()
    server.configure("[printer.lobby]\njob_set = 2")
    with pytest.raises(JobmonError, match="job set 2 belongs to annex"):
        server.start_agent()


def test_clients_ids(server):
    port = server.queue("lobby", None)
    nested = samples.pjl(1, f'JOB SUBMISSIONID="{CLIENT_ID}"', f'JOB SUBMISSIONID="{OTHER_ID}"')
    assert server.job(server.lp("lobby", data=nested)).ids[2:] == [CLIENT_ID, OTHER_ID]
    assert port.printer.jobs[0].data == nested
    third, fourth = (submission_id.make("1", "name", number) for number in (3, 4))
    commented = samples.postscript(1).replace(
        b"\n", f"\n%%JMPJobSubmissionId:({third})\n".encode(), 1
    )
    assert third in server.job(server.lp("lobby", data=commented)).ids
    assert fourth in server.job(server.lp("lobby", "-o", f'job-submission-id="{fourth}"')).ids
    assert CLIENT_ID not in server.job(server.lp("lobby", data=nested)).ids
    assert CLIENT_ID in server.job(1).ids
    number = server.lp("lobby", "-o", "job-submission-id=short")
    assert len(server.job(number).ids) == 3
    assert server.log().count(f"job {number}: ignoring a malformed submission ID") == 1


def test_a_job_through_cups_lpd(server):
    server.queue("lobby")
    with socket.create_server(("127.0.0.1", 0)) as listener:
        client = socket.create_connection(listener.getsockname())
        accepted = listener.accept()[0]
    daemon = subprocess.Popen(
        [server.root / "bin/daemon/cups-lpd", "-n", "-o", "job-sheets=none"],
        stdin=accepted, stdout=accepted, env=server.cupsd.environment,
    )  # fmt: skip
    accepted.close()
    control, data = b"Hdesk\nPuser3\nJMemo\nfdfA007desk\nNmemo.ps\n", samples.postscript(2)
    with client:
        for message in (
            b"\2lobby\n",
            b"\2%d cfA007desk\n" % len(control), control + b"\0",
            b"\3%d dfA007desk\n" % len(data), data + b"\0",
        ):  # fmt: skip
            client.sendall(message)
            assert client.recv(1) == b"\0"
    daemon.wait()
    job = server.job(1)
    assert (job.owner, job.texts["jobName"], job.impressions) == (b"user3", b"Memo", 2)
    assert job.texts["jobOriginatingHost"] in (b"127.0.0.1", b"localhost")
