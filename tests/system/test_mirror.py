"""A printer's other jobs: each listed once, and none of ours among them."""

import sqlite3
import threading
import time

import pytest

from proxy_agent.demo import samples
from tests.support.server import eventually
from tests.system.test_on_paper import follows, tracked

TITLES = ["Résumé", "Invoice 2026/12", 'smbprn.00000042 Word - "Memo"', "x" * 100]


def mirrored(new_server, ppd=samples.PJL_PPD, protocol="socket", tables="", timeout=60, **how):
    server = new_server()
    port = server.queue("lobby", ppd, protocol, spools=True, **how)
    server.configure(tables + follows("lobby", server.job_mib(port).port, timeout, "mirror = true"))
    server.start_agent()
    return server, port.printer


def walk_up(server, printer, title="Copy", owner="walk-up", pages=1):
    job = printer.new_job(title, owner)
    printer.print(job, [samples.postscript(pages)])
    return server.job(job.number, printer="lobby/device")


def devices_jobs(server):
    return [(r["job"], r["name"]) for r in server.ledger() if r["printer"] == "lobby/device"]


def test_a_mirror_lists_the_printers_other_jobs_once(new_server):
    server, printer = tracked(new_server, "mib", more="mirror = true")
    server.job(server.lp("lobby"))
    printer.print(printer.new_job("Copy", "walk-up"), [samples.postscript(4)])
    job = server.job(2, printer="lobby/device")
    assert (job.owner, job.texts["jobName"], job.impressions, job.source) == (
        b"walk-up",
        b"Copy",
        4,
        b"printer",
    )
    server.stop_agent(kill=True)
    server.start_agent()
    printer.print(printer.new_job("Later", "walk-up"), [samples.postscript(1)])
    server.job(3, printer="lobby/device")
    assert [(row["printer"], row["job"]) for row in server.ledger(3)] == [
        ("lobby", 1),
        ("lobby/device", 2),
        ("lobby/device", 3),
    ]
    assert len(server.jobs()) == 3


@pytest.mark.parametrize(
    ("protocol", "how"),
    [
        ("socket", {"query": "jobmon-stamp=off"}),
        ("socket", {"wrap": False}),
        ("ipp", {"wrap": False}),
    ],
    ids=["unstamped", "unwrapped", "ipp"],
)
def test_our_jobs_are_known_by_the_names_that_were_sent(new_server, protocol, how):
    ppd = samples.PJL_PPD if protocol == "socket" else samples.POSTSCRIPT_PPD
    server, printer = mirrored(new_server, ppd, protocol, **how)
    for title in TITLES:
        server.job(server.lp("lobby", "-U", "José", "-t", title), printer="lobby")
    walk_up(server, printer)
    assert devices_jobs(server) == [(5, "Copy")]
    # Each job that we sent accounts for one in the printer, and no more.
    walk_up(server, printer, printer.jobs[0].name, printer.jobs[0].owner)
    assert len(devices_jobs(server)) == 2


def test_a_raw_job_is_known_by_its_own_pjl(new_server):
    server, printer = mirrored(new_server, None, query="jobmon-stamp=off")
    data = samples.pjl(2, 'JOB NAME="Inner"', 'SET USERNAME="desk"')
    server.job(server.lp("lobby", "-t", "Outer", data=data), printer="lobby")
    walk_up(server, printer)
    assert devices_jobs(server) == [(2, "Copy")]


def test_the_match_and_the_titles_after_our_rows_have_gone(new_server):
    short = "[jobs]\njob_persistence = 15\nattribute_persistence = 15\n"
    server, printer = mirrored(new_server, tables=short, query="jobmon-stamp=off")
    server.lp("lobby", "-t", "Matched secret")
    server.ledger(1)
    walk_up(server, printer, "Walk-up secret")
    printer.silent = True
    server.lp("lobby", "-t", "Unmatched secret")
    server.ledger(3)
    eventually(server.jobs, [].__eq__)
    server.stop_agent()
    printer.silent = False
    server.start_agent()
    walk_up(server, printer)
    assert devices_jobs(server) == [(2, "Walk-up secret"), (4, "Copy")]
    with sqlite3.connect(server.config.database) as database:
        stored = [line for line in database.iterdump() if "secret" in line.lower()]
    assert [line.split()[2] for line in stored] == ['"ledger"'] * 3


def test_a_mirrored_job_that_outlives_a_silence_gets_its_true_end(new_server):
    server, printer = mirrored(new_server, timeout=2, paper_out_after=1)
    job = printer.new_job("Long", "walk-up")
    threading.Thread(target=printer.print, args=(job, [samples.postscript(5)]), daemon=True).start()
    server.job(1, "processingStopped")
    printer.silent = True
    time.sleep(5)
    printer.refill()
    eventually(lambda: job.impressions == 5)
    printer.silent = False
    assert [(r["state"], r["impressions"]) for r in server.ledger(1)] == [("completed", 5)]


def test_other_queues_to_a_mirrored_printer_are_ours_too(new_server):
    server = new_server()
    port = server.queue("lobby", samples.PJL_PPD, spools=True)
    server.cupsd.add_queue("colour", port.uri, samples.PJL_PPD)
    server.cupsd.add_queue("draft", port.uri, samples.PJL_PPD)
    mib = server.job_mib(port).port
    server.configure("".join(follows(q, mib, 5, "mirror = true") for q in ("lobby", "draft")))
    server.start_agent()
    for queue in ("colour", "draft"):
        server.job(server.lp(queue, "-t", f"By {queue}"), printer=queue)
    walk_up(server, port.printer)
    wanted = [("colour", "By colour"), ("draft", "By draft"), ("lobby/device", "Copy")]
    assert server.settled("printer", "name") == wanted


@pytest.mark.parametrize("when", ["held", "down"])
def test_a_forgotten_persons_job_is_still_known_in_the_printer(new_server, when):
    server, printer = mirrored(new_server, query="jobmon-stamp=off")
    server.job(server.lp("lobby", "-U", "quentin", "-t", "Divorce", "-H", "hold"), "pendingHeld")
    steps = [
        lambda: server.jobmon("forget", "quentin", "--yes", check=True),
        lambda: (server.cupsd.run("lp", "-i", "1", "-H", "resume"), server.wait_for_cups()),
    ]
    if when == "down":
        steps = [server.stop_agent, *reversed(steps), server.start_agent]
    for step in steps:
        step()
    walk_up(server, printer)
    assert server.settled("printer", "owner") == [("lobby", None), ("lobby/device", "walk-up")]


def test_a_walk_up_job_from_before_forget_has_no_name_either(new_server):
    server, printer = mirrored(new_server)
    server.stop_agent()
    printer.print(printer.new_job("Divorce", "quentin"), [samples.postscript(2)])
    server.jobmon("forget", "quentin", "--yes", check=True)
    server.start_agent()
    server.job(1, printer="lobby/device")
    time.sleep(2)  # the printer's jobs have been listed since
    walk_up(server, printer, "Later", "quentin")
    assert server.settled("owner", "name") == [(None, None), ("quentin", "Later")]
