"""Each job is recorded once, under the right name, whatever CUPS or a client does."""

import time

import pytest

from proxy_agent.demo import samples
from proxy_agent.sources.cups.client import CupsClient
from tests.support import raw_ipp
from tests.support.installed_cups import cups_version
from tests.support.raw_ipp import ENUM, INTEGER, NAME
from tests.support.server import eventually

both_ways = pytest.mark.parametrize("wrap", [True, False], ids=["wrapped", "plain"])
UUID = "urn:uuid:11111111-2222-3333-4444-555555555555"
DROPS = {
    "purge": lambda server: server.cupsd.run("cancel", "-a", "-x"),
    "delete": lambda server: server.cupsd.run("lpadmin", "-x", "lobby"),
}


@both_ways
@pytest.mark.parametrize("drop", DROPS)
def test_dropping_finished_jobs_changes_nothing(server, wrap, drop):
    server.queue("lobby", wrap=wrap)
    before = [server.job(server.lp("lobby", "-U", "user1", pages=n)) for n in (2, 3)]
    time.sleep(7)
    DROPS[drop](server)
    expected = [(1, "completed", "user1", 2), (2, "completed", "user1", 3)]
    assert server.settled("job", "state", "owner", "impressions") == expected
    assert [job for job in server.jobs() if job.printer == "lobby"] == before
    server.stop_agent(kill=True)
    server.start_agent()
    assert server.settled("job", "state", "owner", "impressions") == expected


@both_ways
@pytest.mark.parametrize("drop", DROPS)
def test_what_happened_while_the_agent_was_down_outlives_a_purge(server, wrap, drop):
    server.queue("lobby", wrap=wrap)
    for _ in range(2):
        server.job(server.lp("lobby", "-H", "hold"), "pendingHeld")
    server.stop_agent()
    server.cupsd.run("lp", "-i", "1", "-H", "resume")
    server.lp("lobby")
    eventually(lambda: server.cupsd.run("lpstat", "-o").count("\n"), (1).__eq__)
    DROPS[drop](server)
    server.start_agent()
    assert server.settled("job", "state") == [(1, "completed"), (2, "canceled"), (3, "completed")]


@both_ways
def test_reprints_while_the_agent_was_down_are_a_record_each(server, wrap):
    server.queue("lobby", wrap=wrap)
    server.job(server.lp("lobby"))
    server.stop_agent()
    for _ in range(3):
        server.cupsd.run("lp", "-i", "1", "-H", "restart")
        server.wait_for_cups()
    server.start_agent()
    assert server.settled("printing", "impressions") == [(n, 3) for n in (1, 2, 3, 4)]


@both_ways
def test_jobs_that_share_a_uuid_are_billed_apart(server, wrap):
    server.queue("lobby", wrap=wrap)
    for pages in (50, 51, 52):
        server.lp("lobby", "-U", f"user{pages}", "-o", f"job-uuid={UUID}", pages=pages)
    uuids = [UUID] * 3
    if cups_version() >= (2, 4, 20):
        # This cupsd puts a UUID of its own in place of the client's.
        cupsd = CupsClient(str(server.cupsd.socket))
        uuids = [cupsd.job(number)["job-uuid"][0] for number in (1, 2, 3)]
    assert server.settled("owner", "impressions", "printing", "uuid") == [
        (f"user{pages}", pages, 1, uuid) for pages, uuid in zip((50, 51, 52), uuids, strict=True)
    ]


@both_ways
def test_a_uuid_that_is_borrowed_or_changed_spoils_no_job(server, wrap):
    server.queue("lobby", wrap=wrap)
    server.job(
        server.lp("lobby", "-U", "user1", "-H", "hold", "-o", f"job-uuid={UUID}"), "pendingHeld"
    )
    server.job(server.lp("lobby", "-U", "user2", "-H", "hold", pages=5), "pendingHeld")
    server.cupsd.run("lp", "-i", "2", "-o", f"job-uuid={UUID}")
    for number in ("2", "1"):
        server.cupsd.run("lp", "-i", number, "-H", "resume")
    assert server.settled("job", "owner", "state", "impressions") == [
        (1, "user1", "completed", 3),
        (2, "user2", "completed", 5),
    ]


@both_ways
def test_no_option_bills_another_user(new_server, wrap):
    server = new_server()
    server.queue("lobby", wrap=wrap)
    forged, true = (
        (NAME, "job-originating-user-name", "user2"),
        (NAME, "requesting-user-name", "user1"),
    )
    server.lp("lobby", "-U", "user1", "-o", "job-originating-user-name=user2")
    raw_ipp.print_job(server, "lobby", samples.postscript(1), [forged, true])
    raw_ipp.print_job(server, "lobby", samples.postscript(1), [forged, true], [forged])
    # cupsd guards the name against a change, but only in lower case.
    held = server.lp("lobby", "-U", "user1", "-H", "hold", "-o", "job-originating-user-name=user2")
    server.cupsd.run("lp", "-i", str(held), "-o", "Job-originating-user-name=user2")
    server.cupsd.run("lp", "-i", str(held), "-H", "resume")
    server.start_agent()
    # Before 2.4.8, that change deletes the true name, and only the wrapper is still told it.
    is_known = wrap or cups_version() >= (2, 4, 8)
    assert server.settled("owner") == [("user1",)] * 3 + [("user1" if is_known else None,)]


@both_ways
def test_cupsds_own_attributes_cannot_be_forged_by_repeating_them(server, wrap):
    server.queue("lobby", wrap=wrap)
    server.cupsd.run("cupsdisable", "lobby")
    forged = [
        (ENUM, "job-state", 7),
        (INTEGER, "job-id", 77),
        (INTEGER, "job-impressions-completed", 1),
        (INTEGER, "number-of-documents", 9),
        (INTEGER, "job-k-octets", 999),
        (NAME, "job-printer-uri", "ipp://localhost/printers/other"),
        *(
            (INTEGER, f"time-at-{name}", 1_500_000_000)
            for name in ("creation", "processing", "completed")
        ),
    ]
    number = raw_ipp.print_job(server, "lobby", samples.postscript(4), job=forged * 2)
    job = server.job(number, "pending", printer="lobby", impressions=0, k_octets=1)
    assert job.numbers["numberOfDocuments"] == 1
    server.cupsd.run("cupsenable", "lobby")
    ((*row, created, started, completed),) = server.settled(
        "printer", "job", "state", "impressions", "created_at", "started_at", "completed_at"
    )
    assert row == ["lobby", number, "completed", 4]
    assert "2020" < created <= started <= completed


@both_ways
def test_nor_can_its_times_by_another_spelling(server, wrap):
    server.queue("lobby", wrap=wrap)
    server.stop_agent()
    for name in ("time-at-processing", "time-at-completed"):
        forged = [(INTEGER, each, 10**9) for each in (name.title(), name.title(), name)]
        raw_ipp.print_job(server, "lobby", samples.postscript(4), job=forged)
    server.wait_for_cups()
    server.start_agent()
    rows = server.settled("created_at", "started_at", "completed_at")
    assert ["2020" < one <= two <= three for one, two, three in rows] == [True, True]


@both_ways
def test_a_job_whose_sheets_cupsd_counts_otherwise_is_recorded_once(server, wrap):
    server.queue("lobby", wrap=wrap)
    for _ in range(3):
        sides = (raw_ipp.KEYWORD, "Sides", "two-sided-long-edge")
        server.job(raw_ipp.print_job(server, "lobby", samples.postscript(4), job=[sides]))
    assert server.settled("job", "impressions") == [(1, 4), (2, 4), (3, 4)]


@both_ways
@pytest.mark.parametrize("change", ["-n 1", "-o Job-State=7", "-o sides=two-sided-long-edge"])
def test_changing_a_job_while_it_prints_changes_no_bill(server, wrap, change):
    server.queue("lobby", wrap=wrap, page_seconds=0.4)
    server.job(server.lp("lobby", "-U", "user1", "-n", "4"), "processing", per_copy=3)
    server.cupsd.run("lp", "-i", "1", *change.split())
    fields = ("state", "owner", "copies", "impressions", "sheets")
    assert server.settled(*fields) == [("completed", "user1", 4, 12, 12)]


def test_a_job_keeps_its_class_after_that_is_deleted(server):
    server.queue("lobby")
    for arguments in ("lobby -c floor", "floor -E"):
        server.cupsd.run("lpadmin", "-p", *arguments.split())
    server.printer_is("floor", state="idle")
    server.stop_agent()
    server.lp("floor")
    server.wait_for_cups()
    server.cupsd.run("lpadmin", "-x", "floor")
    server.start_agent()
    assert server.settled("printer", "device", "impressions") == [("floor", "lobby", 3)]


def test_a_claimed_format_makes_no_count_of_a_placeholder(server):
    server.queue("lobby", wrap=False)
    detected = (raw_ipp.MIME_TYPE, "document-format-detected", "application/postscript")
    raw = (raw_ipp.MIME_TYPE, "document-format", "application/vnd.cups-raw")
    raw_ipp.print_job(server, "lobby", b"\0\1ten pages", [raw], [detected])
    assert server.settled("impressions") == [(None,)]
