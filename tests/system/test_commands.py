"""The desktop commands, the ledger and the report."""

import csv
import getpass
import io
import json
import os
import pty
import subprocess
import sys

import pytest

from proxy_agent.demo import samples
from proxy_agent.demo.cupsd import free_port
from tests.support import netsnmp
from tests.support.netsnmp import ATTRIBUTES, GENERAL, JOBS
from tests.support.server import eventually
from tests.system.test_protocol import user


@pytest.fixture
def office(new_server):
    """Job 1 is done, 2 is out of paper, 3 waits behind it and 4 is held."""
    server = new_server()
    server.configure(user("accounting"))
    server.queue("annex")
    server.lobby = server.queue(
        "lobby", samples.PJL_PPD, query="jobmon-track=pjl", paper_out_after=1
    )
    server.start_agent()
    server.job(server.lp("annex", "-U", "user1", "-t", "=1+1", "-o", "job-account-id=sales"))
    server.job(
        server.lp("lobby", "-U", "user2", "-t", "[red]Plan"), "processingStopped", per_copy=3
    )
    server.lp("lobby")
    server.job(server.lp("annex", "-H", "hold", "-U", "user1"), "pendingHeld", per_copy=3)
    return server


def jobmon(*arguments, **keywords):
    command = [sys.executable, "-m", "proxy_agent", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, **keywords)


def test_listings(office):
    def numbers(*options):
        return sorted(job["job"] for job in office.listing("jobs", *options))

    assert (numbers(), numbers("--all"), numbers("--printer", "LOBBY")) == (
        [2, 3, 4],
        [1, 2, 3, 4],
        [2, 3],
    )
    assert (numbers("--owner", "user1", "--all"), numbers("--mine")) == ([1, 4], [3])
    assert office.listing("jobs", "--mine")[0]["owner"] == getpass.getuser()
    wanted = {"printer": "annex", "job_set": 1, "job": 1, "state": "completed", "owner": "user1"}
    assert (wanted | {"name": "=1+1", "impressions": 3, "sheets": 3}).items() < office.listing(
        "jobs", "--all"
    )[0].items()
    printers = office.listing("printers")
    assert [(p["printer"], p["active_jobs"], p["stopped"]) for p in printers] == [
        ("annex", 0, False),
        ("lobby", 2, True),
    ]
    office.job(3, "pending", per_copy=3)
    assert "2 KiB, 5 impressions" in office.jobmon("printers").stdout
    assert "it has: annex, lobby" in office.jobmon("jobs", "--printer", "typo").stderr
    v3 = (
        "--user",
        "accounting",
        "--auth-password",
        "secret words",
        "--priv-password",
        "private words",
    )
    assert office.listing("jobs", *v3) == office.listing("jobs")
    assert "refused the SNMPv3 credentials" in office.jobmon("jobs", *v3, "--user", "nobody").stderr


def test_show_by_each_kind_of_name(office):
    names = ("2", "lobby-2", *office.job(2, "processingStopped").ids)
    # A witness may still speak between one command and the next.
    (text,) = eventually(
        lambda: {office.jobmon("show", name).stdout for name in names}, lambda all_: len(all_) == 1
    )
    assert text.startswith("lobby-2: stopped, 1 of 3 printed, out of paper\n")
    assert "counted by the printer" in text and "LOAD TRAY 2 A4" in text
    assert office.listing("show", "1")[0]["attributes"]["jobAccountName"] == ["sales"]
    assert "no job annex-2" in office.jobmon("show", "annex-2").stderr


def test_a_hidden_value_is_said_to_be_hidden(office):
    public = ("--community", "public")
    assert office.jobmon("jobs", *public).stdout.count("(hidden)") == 6
    assert office.jobmon("jobs", "--community", "owners").stdout.count("(hidden)") == 3
    assert "(hidden)" in office.jobmon("show", "1", *public).stdout
    job = office.listing("jobs", *public)[0]
    assert (job["owner"], job["name"], job["hidden"]) == (None, None, ["owner", "name"])
    result = office.jobmon("jobs", "--mine", *public)
    assert (result.returncode, "owners are hidden" in result.stderr) == (1, True)


def test_wait(office, tmp_path):
    notifier = tmp_path / "notify-send"
    notifier.write_text(f'#!/bin/sh\necho "$@" >>{tmp_path}/notified\n')
    notifier.chmod(0o755)
    assert office.jobmon("wait", "2", "--timeout", "0.5").returncode == 3
    assert [office.jobmon("wait", name).returncode for name in ("99", "not a job")] == [3, 2]
    assert (
        office.jobmon(
            "wait", office.cupsd.run("lp", "-d", "annex", data=samples.postscript(1))
        ).returncode
        == 0
    )

    def waiting(name):
        environment = os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
        process = subprocess.Popen(
            office.command("wait", name, "--notify"), stdout=subprocess.PIPE, env=environment
        )
        assert process.stdout.readline().startswith(name.encode())
        return process

    stopped, moved, held = map(waiting, ("lobby-2", "lobby-3", "annex-4"))
    office.cupsd.run("lpmove", "3", "annex")
    office.cupsd.run("cancel", "4")
    office.lobby.printer.refill()
    assert [process.wait(60) for process in (stopped, moved, held)] == [0, 0, 1]
    notified = (tmp_path / "notified").read_text()
    assert "out of paper" in notified and "lobby-2: completed, 3 of 3 printed" in notified


def test_watch_draws_a_live_table_on_a_terminal(office):
    ours, theirs = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "120", "LC_ALL": "C.UTF-8"}
    process = subprocess.Popen(office.command("jobs", "--watch"), stdout=theirs, env=environment)
    screen = bytearray()

    def shown():
        screen.extend(os.read(ours, 65536))
        return screen.decode(errors="replace")

    try:
        eventually(
            shown, lambda text: all(part in text for part in ("[red]Plan", "━", "out of paper"))
        )
        office.lobby.printer.behaviour.page_seconds = 2
        office.lobby.printer.refill()
        eventually(shown, lambda text: "2 of 3" in text)
    finally:
        process.kill()
        process.wait()


def test_ledger_and_report(office):
    office.queue("raw", None)
    office.job(office.lp("raw", "-U", "user1", data=b"\0\1no known language"))
    rows = list(csv.DictReader(io.StringIO(office.jobmon("ledger", "--format", "csv").stdout)))
    assert [(row["name"], row["impressions"]) for row in rows] == [("'=1+1", "3"), ("(stdin)", "")]
    assert office.listing("ledger", "--printer", "annex")[0]["name"] == "=1+1"
    selections = (
        ["--since", "1h"],
        ["--until", "today"],
        ["--until", "2001-01-01"],
        ["--owner", "user2"],
    )
    assert [len(office.listing("ledger", *options)) for options in selections] == [2, 2, 0, 0]
    assert office.jobmon("ledger", "--since", "01/02/2026").returncode == 2
    (total,) = office.listing("report", "--by", "owner")
    assert (total["owner"], total["jobs"], total["impressions"], total["unknown_impressions"]) == (
        "user1",
        2,
        3,
        1,
    )
    assert "3 + 1 job unknown" in office.jobmon("report").stdout
    office.stop_agent()
    assert [
        (t["account"], t["impressions"]) for t in office.listing("report", "--by", "account")
    ] == [("sales", 3), (None, None)]


def test_against_another_agent_with_few_rows_and_without_pycups(tmp_path):
    (tmp_path / "cups.py").write_text("raise ModuleNotFoundError(name='cups')")
    rows = {
        f"{GENERAL}.2.1": 1,
        f"{GENERAL}.7.1": b"tray",
        f"{JOBS}.2.1.5": 5,
        f"{JOBS}.2.1.6": 8,
        f"{JOBS}.9.1.5": getpass.getuser().encode(),
        f"{ATTRIBUTES}.4.1.5.23.1": b"\x1b]0;x\x07\xc2\x9b2J",
    }
    port = free_port()

    def ask(*arguments):
        environment = os.environ | {"PYTHONPATH": str(tmp_path)}
        return jobmon(*arguments, "--agent", f"127.0.0.1:{port}", env=environment)

    with netsnmp.snmpd(tmp_path, port, netsnmp.overrides(rows)):
        (job,) = json.loads(ask("jobs", "--mine", "--format", "json").stdout)
        assert (job["printer"], job["job"], job["impressions"], job["sheets"]) == (
            "tray",
            5,
            None,
            None,
        )
        for arguments in (["jobs"], ["show", "5"], ["jobs", "--format", "csv"]):
            text = ask(*arguments).stdout
            assert "]0;x" in text and text.replace("\n", "").isprintable()
        assert "tray" in ask("printers").stdout
        assert ask("wait", "tray-6").returncode == 1
    result = ask("wait", "5")
    assert result.returncode == 3
    assert all(cause in result.stderr for cause in ("no answer", "community", "firewall"))
