"""From real jobs to a bill, and `jobmon forget`."""

import contextlib
import getpass
import os
import pwd
import socket
import sqlite3
import time

import pytest

from proxy_agent.demo import samples
from proxy_agent.demo.cupsd import free_port
from tests.support.needs import need_root
from tests.support.server import eventually
from tests.system.test_web import fetch

SECRETS = (b"quentin", b"divorce", b"laptop-q")


def on_disk(server, words=SECRETS):
    files = (path for path in server.config.state_dir.rglob("*") if path.is_file())
    return {
        (path.name, word) for path in files for word in words if word in path.read_bytes().lower()
    }


def theirs(server, *options, user="quentin", queue="lobby"):
    """With the name in every place that a client can put it."""
    pjl = b'@PJL SET USERNAME="Quentin"\n@PJL SET JOBNAME="Divorce"\n@PJL SET JOBATTR="JobAcct2=laptop-q"\n@PJL ENTER'
    data = samples.windows_pcl(3, "Divorce").replace(b"@PJL ENTER", pjl, 1)
    claims = (
        "job-originating-host-name=laptop-q job-account-id=quentin job-message-to-operator=divorce"
    )
    file = server.file("divorce.pcl", data)
    return server.lp(queue, "-U", user, "-t", "Divorce papers", "-o", claims, *options, file)


def bill(server):
    return [(t["owner"], t["jobs"], t["impressions"]) for t in server.listing("report")]


def test_a_bill_from_real_jobs(new_server):
    server = new_server()
    prices = '[[price]]\nmedia = "A3"\nper_sheet = 0.5\n[[price]]\nper_impression = 0.1\nper_sheet = 0.01\n'
    server.configure(f"[accounting]\nstrip_domain = true\n{prices}")
    server.queue("lobby"), server.queue("raw", None)
    server.start_agent()
    me = getpass.getuser()
    server.lp(
        "lobby",
        "-U",
        me.upper(),
        "-o",
        "sides=two-sided-long-edge",
        "-t",
        "smbprn.00000042 Budget",
        pages=4,
    )
    server.lp("lobby", "-U", f"EX\\{me.title()}")
    server.lp("raw", "-U", "bob", data=b"\0\1no known language")
    rows = sorted(server.ledger(3), key=lambda row: row["job"])
    assert [(r["owner"], r["name"], r["cost"], r["server"]) for r in rows] == [
        (me.upper(), "Budget", 0.42, "print.example.org"),
        (f"EX\\{me.title()}", "(stdin)", 0.33, "print.example.org"),
        ("bob", "(stdin)", None, "print.example.org"),
    ]
    assert server.job(1).texts["jobName"] == b"Budget"
    assert {
        t["owner"]: (t["cost"], t["unpriced_jobs"])
        for t in server.listing("report", "--month", "this")
    } == {me: (0.75, 0), "bob": (None, 1)}
    remote = ("--agent", server.address, "--community", "owners")
    assert [job["job"] for job in server.listing("jobs", "--all", "--mine", *remote)] == [1, 2]
    backup = server.root / "backup.db"
    with (
        contextlib.closing(sqlite3.connect(server.config.database)) as live,
        contextlib.closing(sqlite3.connect(backup)) as copy,
    ):
        live.backup(copy)
    assert server.listing("ledger", backup, server.config.database, backup) == server.ledger()
    assert [path.name for path in server.root.glob("backup*")] == ["backup.db"]


def test_queues_that_differ_in_the_case_of_an_umlaut(server):
    server.queue("Büro"), server.queue("BÜRO")
    server.cupsd.run("cupsdisable", "BÜRO")
    server.job(server.lp("büro"), printer="Büro")
    server.job(server.lp("BÜRO"), "pending", printer="BÜRO")
    assert {name: p["state"] for name, p in server.printers().items()} == {
        "Büro": "idle",
        "BÜRO": "stopped",
    }
    assert [job["job"] for job in server.listing("jobs", "--all", "--printer", "bÜro")] == [2]
    assert [len(server.listing("ledger", "--printer", name)) for name in ("BüRO", "BÜRO")] == [1, 0]


def test_forget_while_the_agent_runs(new_server):
    server, port = new_server(), free_port(socket.SOCK_STREAM)
    server.configure(
        f'[jobs]\njob_persistence = 15\n[http]\nlisten = "127.0.0.1:{port}"\nview = "full"'
    )
    server.queue("lobby", None)
    server.start_agent()
    server.job(theirs(server))
    eventually(server.jobs, lambda jobs: not jobs)
    server.job(server.lp("lobby", "-U", "bob", "-t", "Timetable"))
    server.job(theirs(server, user="QUENTIN"))
    server.job(theirs(server, "-H", "hold"), "pendingHeld")
    assert {word for _, word in on_disk(server)} == set(SECRETS)
    refused = server.jobmon("forget", "Quentin", input="n\n")
    assert (refused.returncode, "QUENTIN (1), quentin (1)" in refused.stdout) == (1, True)
    assert bill(server) == [("bob", 1, 3), ("quentin", 2, 6)]

    assert server.jobmon("forget", "Quentin", input="y\n").stdout.endswith(
        "forgot the owner of 2 records\n"
    )

    def anywhere():
        served = repr(server.walk()) + fetch(port, "/printers/lobby")[1]
        ids = [each for job in server.jobs() for each in job.ids]
        return on_disk(server) | {
            word for word in SECRETS if word.decode() in f"{served}{ids}{server.log()}".lower()
        }

    assert (anywhere(), bill(server)) == (set(), [("bob", 1, 3), (None, 2, 6)])
    assert server.ledger()[1]["name"] == "Timetable"
    server.stop_agent()
    server.start_agent()
    server.cupsd.run("lp", "-i", "1", "-H", "restart")
    server.cupsd.run("lp", "-i", "4", "-H", "resume")
    server.ledger(5)
    eventually(lambda: list(server.config.event_dir.iterdir()), lambda waiting: not waiting)
    assert (anywhere(), bill(server)) == (set(), [("bob", 1, 3), (None, 4, 12)])
    assert server.job(theirs(server)).owner == b"quentin"


def test_forget_while_the_agent_is_down(new_server):
    server = new_server()
    server.configure("[accounting]\nstrip_domain = true")
    server.queue("lobby", None), server.queue("plain", None, wrap=False)
    server.start_agent()
    server.job(theirs(server, user="EX\\Quentin"))
    server.stop_agent(kill=True)
    theirs(server), theirs(server, queue="plain"), theirs(server)
    server.wait_for_cups()
    eventually(lambda: len(list(server.config.event_dir.glob("*.event"))) == 4)
    server.config.rejected_dir.mkdir()
    (server.config.rejected_dir / "a.event").write_text('{"user": "Quentin", ')
    (server.config.rejected_dir / "b.event").write_text('{"user": "bob", ')
    assert server.jobmon("forget", "quentin", "--yes").returncode == 0
    assert on_disk(server) == set() and os.listdir(server.config.rejected_dir) == ["b.event"]
    server.start_agent()
    server.ledger(4)
    assert (on_disk(server), bill(server)) == (set(), [(None, 4, 12)])


def test_root_leaves_no_file_that_the_agents_user_cannot_open(server):
    need_root()
    server.queue("lobby", None)
    server.job(theirs(server))
    server.stop_agent()
    server.config.lock_file.unlink()
    nobody = pwd.getpwnam("nobody").pw_uid
    for path in (server.config.state_dir, *server.config.state_dir.rglob("*")):
        os.chown(path, nobody, -1)
    assert server.jobmon("forget", "quentin", "--yes").returncode == 0
    assert {path.stat().st_uid for path in server.config.state_dir.rglob("*")} == {nobody}


@pytest.mark.parametrize("agent_is_up", [True, False])
def test_titles_can_be_kept_off_the_disk(new_server, agent_is_up):
    server = new_server()
    port = server.queue("lobby", None)
    mirror = f'[printer.lobby]\nsnmp = {{ host = "127.0.0.1", port = {server.job_mib(port).port}, timeout = 1 }}\nmirror = true'
    server.configure(f"[ledger]\ntitles = false\n{mirror}")
    server.cupsd.run("lpadmin", "-p", "lobby", "-v", f"jobmon+{port.uri}/?jobmon-stamp=off")
    server.start_agent()
    assert (
        server.job(theirs(server, "-H", "hold"), "pendingHeld").texts["jobName"]
        == b"Divorce papers"
    )
    if not agent_is_up:
        server.stop_agent(kill=True)
    server.cupsd.run("lp", "-i", "1", "-H", "resume")
    server.wait_for_cups()
    assert on_disk(server, [b"divorce"]) == set()
    if not agent_is_up:
        server.start_agent()
    server.ledger(1)
    port.printer.print(port.printer.new_job("Divorce copy", "walk-up"), [samples.postscript(1)])
    assert [(r["printer"], r["owner"], r["name"]) for r in server.ledger(2)] == [
        ("lobby", "quentin", None),
        ("lobby/device", "walk-up", None),
    ]
    assert on_disk(server, [b"divorce"]) == set()


def test_forget_goes_by_the_file_as_it_is_now(server):
    server.queue("lobby")
    server.lp("lobby", "-U", "EX\\Quentin")
    server.lp("lobby", "-U", "quentin", "-o", "job-account-id=quentin@EX.ORG")
    server.ledger(2)
    server.configure("[accounting]\nstrip_domain = true")
    assert server.jobmon("forget", "quentin", "--yes").stdout == "forgot the owner of 2 records\n"
    assert on_disk(server) == set()


@pytest.mark.parametrize("words", ["ledger --printer", "audit --printer", "report --account"])
def test_a_latin_1_name_can_be_asked_for(server, words):
    server.queue("Büro")
    server.job(server.lp("Büro", "-o", "job-account-id=Büro"))
    found = server.listing(*words.split(), os.fsdecode(b"B\xfcro"))
    assert len(found) == (0 if "audit" in words else 1)


def test_a_report_warns_of_the_jobs_that_wait_for_the_agent(new_server):
    server = new_server()
    server.queue("lobby"), server.queue("plain", wrap=False)
    server.start_agent()
    server.job(server.lp("lobby"))
    server.job(server.lp("plain"))
    server.ledger(2)
    assert server.jobmon("report").stderr == ""
    server.stop_agent(kill=True)
    assert server.jobmon("report").stderr == ""
    for count, queue in enumerate(("plain", "lobby"), 1):
        server.lp(queue)
        server.wait_for_cups()
        assert f"not running, and {count} job" in server.jobmon("report").stderr
    for words in ("report", "ledger"):
        for kind in ("json", "csv"):
            result = server.jobmon(words, "--format", kind)
            assert (result.returncode, "2 jobs waiting" in result.stderr) == (0, True)
            assert "waiting" not in result.stdout
        assert "2 jobs waiting" in server.jobmon(words).stdout
    assert "2 jobs waiting" in server.jobmon("report", "--format", "html").stdout
    for words in ((server.config.database,), ("--until", "2020-01-01")):
        assert server.jobmon("report", *words).stderr == ""
    server.cupsd.stop()
    assert "not running, and at least 1 job" in server.jobmon("report").stderr
    server.cupsd.start()
    server.start_agent()
    server.ledger(4)
    assert server.jobmon("report").stderr == ""


@pytest.mark.parametrize("name", ["print.example.org", "renamed.example.org"])
def test_a_ledger_that_is_rebuilt_beside_its_backup(new_server, name):
    server = new_server()
    server.queue("lobby"), server.queue("raw", None)
    server.start_agent()
    server.lp("lobby"), server.lp("raw", pages=4)
    server.ledger(2)
    server.stop_agent()
    backup = server.config.database.rename(server.root / "old.db")
    server.cupsd.stop()
    for document in (server.root / "spool").glob("d0*"):
        document.unlink()
    server.cupsd.start()
    server.config_path.write_text(server.config_path.read_text().replace("print.example.org", name))
    server.start_agent()
    server.lp("lobby", pages=1)
    assert None in [r["impressions"] for r in server.ledger(3)]
    both = server.listing("ledger", backup, server.config.database)
    assert sorted((r["job"], r["impressions"]) for r in both) == [(1, 3), (2, 4), (3, 1)]


@pytest.mark.parametrize("agent_is_up", [True, False])
def test_a_correction_outlasts_the_agent(new_server, agent_is_up):
    server = new_server()
    server.queue("lobby")
    server.start_agent()
    server.lp("lobby")
    server.ledger(1)
    if not agent_is_up:
        server.stop_agent(kill=True)
    assert (
        server.jobmon("correct", "lobby-1", "--impressions", 1, "--reason", "jam").returncode == 0
    )
    if not agent_is_up:
        server.start_agent()
    server.lp("lobby")
    assert [(r["impressions"], r["corrected"]) for r in server.ledger(2)] == [(1, True), (3, False)]


def test_root_corrects_as_the_agents_user(server):
    need_root()
    server.queue("lobby")
    server.job(server.lp("lobby"))
    server.stop_agent(kill=True)
    nobody = pwd.getpwnam("nobody").pw_uid
    for path in (server.config.state_dir, *server.config.state_dir.rglob("*")):
        os.chown(path, nobody, -1)
    assert server.jobmon("correct", "1", "--free", "--reason", "jam").returncode == 0
    assert {path.stat().st_uid for path in server.config.state_dir.rglob("*")} == {nobody}


def test_paper_is_billed_once_and_only_where_there_is_some(new_server):
    port = free_port(socket.SOCK_STREAM)
    server = new_server(f"Listen 127.0.0.1:{port}")
    server.configure("[[price]]\nper_impression = 0.1")
    server.queue("back")
    server.cupsd.add_queue("front", f"jobmon+ipp://127.0.0.1:{port}/printers/back", None)
    server.backend("cups-pdf", "#!/bin/sh\ncat >/dev/null\n")
    server.cupsd.add_queue("pdf", "cups-pdf:/", samples.POSTSCRIPT_PPD)
    server.start_agent()
    server.lp("front"), server.lp("pdf", pages=2)
    server.ledger(3)
    assert {
        t["printer"]: (t["impressions"], t["sheets"], t["cost"])
        for t in server.listing("report", "--by", "printer")
    } == {"back": (3, 3, 0.3), "front": (0, 0, 0), "pdf": (2, 0, 0)}


@pytest.mark.parametrize("query", ["", "?waitjob=false"])
def test_an_account_follows_a_job_that_a_driver_forwards(new_server, query):
    port = free_port(socket.SOCK_STREAM)
    server = new_server(f"Listen 127.0.0.1:{port}")
    server.configure("[[price]]\nper_impression = 0.1")
    server.queue("back")
    for name, to in (("middle", "back"), ("front", "middle")):
        uri = f"jobmon+ipp://127.0.0.1:{port}/printers/{to}{query}"
        server.cupsd.add_queue(name, uri, samples.POSTSCRIPT_PPD)
    server.start_agent()
    server.lp("front", "-o", "job-account-id=Grant", pages=3)
    server.lp("middle", "-o", "job-account-id=Sales", pages=2)
    server.lp("middle", pages=1)
    server.ledger(7)
    lines = server.listing("report", "--by", "account")
    assert {t["account"]: t["cost"] for t in lines} == {"Grant": 0.3, "Sales": 0.2, None: 0.1}


def test_a_queue_whose_device_changes_while_the_agent_is_down(new_server):
    server = new_server()
    server.backend("cups-pdf", "#!/bin/sh\ncat >/dev/null\n")
    assert server.jobmon("install-backend").returncode == 0
    server.queue("lobby")
    server.cupsd.add_queue("pdf", "jobmon+cups-pdf:/", samples.POSTSCRIPT_PPD)
    server.lp("lobby"), server.lp("pdf")
    server.wait_for_cups()
    time.sleep(1.1)  # CUPS dates a queue's change to the second.
    server.cupsd.run("lpadmin", "-p", "lobby", "-v", "jobmon+cups-pdf:/")
    server.cupsd.run("lpadmin", "-x", "pdf")
    server.start_agent()
    assert server.settled("printer", "paperless") == [("lobby", False), ("pdf", True)]
