"""`wait --notify` and `notify`, read back from a real notification daemon."""

import contextlib
import getpass
import os
import signal
import socket
import subprocess
import time
from unittest import mock

import pytest

from proxy_agent.common.printer_mib import STARTING
from proxy_agent.demo import samples
from proxy_agent.demo.cupsd import free_port
from proxy_agent.demo.ports import Port
from proxy_agent.demo.printer import Printer
from proxy_agent.demo.sandbox import JOBMON
from proxy_agent.manager.manager import Manager
from proxy_agent.manager.news import Kind
from proxy_agent.manager.own_jobs import OwnJobs
from proxy_agent.snmp.client import Client
from tests.support import netsnmp
from tests.support.desktop import Desktop
from tests.support.needs import PROJECT, need
from tests.support.netsnmp import GENERAL, JOBS
from tests.support.server import eventually
from tests.support.snmp_printers import LASER
from tests.system.test_protocol import user

ATTENTION = "Print job needs attention"
BINS = """*OpenUI *OutputBin: PickOne
*DefaultOutputBin: Rear
*OutputBin Rear: ""
*CloseUI: *OutputBin
"""


@pytest.fixture
def desktop(tmp_path_factory):
    with Desktop(tmp_path_factory.mktemp("session")) as session:
        session.log_in()
        session.start_daemon()
        yield session


def place(server, queue, location):
    server.cupsd.run("lpadmin", "-p", queue, "-L", location)
    server.printer_is(queue, location=location)


def test_wait_tells_of_a_printer_that_is_off_and_then_of_the_end(server, desktop):
    port = free_port(socket.SOCK_STREAM)
    server.cupsd.add_queue("lobby", f"jobmon+socket://127.0.0.1:{port}", samples.POSTSCRIPT_PPD)
    place(server, "lobby", "Büro <2>")
    number = server.lp("lobby", "-t", r"<b>R&D</b> a\nb")
    server.job(number, "processing", per_copy=3, reasons={"jobOutgoing"})
    waiting = desktop.start(*server.command("wait", "--notify", str(number)), LC_ALL="C")
    details = r". Title: &lt;b&gt;R&amp;D&lt;/b&gt; a\nb. Location of lobby: Büro &lt;2&gt;"
    trouble = (
        ATTENTION,
        f"lobby-1: connecting, 0 of 3 sent, cannot connect to the printer{details}. "
        "Check that the printer is switched on and connected, or use another",
    )
    assert desktop.wait_for(1) == [trouble]
    sheet = server.jobmon("show", number).stdout
    assert sheet.startswith("lobby-1: connecting,") and "  location     Büro <2>\n" in sheet
    assert server.jobmon("jobs").stdout.split("\n")[1].split()[1] == "connecting"
    assert server.listing("jobs")[0]["state"] == "processing"

    desktop.callback(Port(Printer(), "socket", port).close)
    assert waiting.wait(120) == 0
    shown = desktop.shown()
    assert [each for each in shown if each[0] == ATTENTION] == [trouble]
    assert shown[-1] == ("Print job sent", f"lobby-1: completed, 3 of 3 sent{details}")


def test_wait_names_the_member_of_a_class_with_its_place_and_bin(server, desktop):
    west = server.queue("west", samples.PJL_PPD + BINS, query="jobmon-track=pjl", jam_after=1)
    server.cupsd.run("lpadmin", "-p", "west", "-c", "pool")
    server.cupsd.run("lpadmin", "-p", "pool", "-E")
    place(server, "west", "West wing"), place(server, "pool", "Anywhere")
    server.job(server.lp("pool"), "processingStopped", per_copy=3)
    waiting = desktop.start(*server.command("wait", "--notify", "1", "--community", "owners"))
    desktop.wait_for(1)
    west.printer.refill()
    assert waiting.wait(60) == 0
    where, location = "on west in bin Rear", "Location of west: West wing"
    first, *_, last = desktop.shown()
    assert [first, last] == [
        (
            ATTENTION,
            f"pool-1: stopped, 1 of 3 printed, {where}, paper jam. {location}. Clear the jam",
        ),
        ("Print job printed", f"pool-1: completed, 3 of 3 printed, {where}. {location}"),
    ]


def test_a_job_sent_to_a_jammed_printer_is_not_called_printed(new_server, fleet):
    server, printer = new_server(), fleet.add().set(LASER | {"25.3.5.1.2.1": b"\4"})
    server.configure(f'[printer.lobby]\ndevice = {{ host = "127.0.0.1", port = {printer.port} }}\n')
    server.queue("lobby")
    server.start_agent()
    server.printer_is("lobby", conditions=["media-jam"])
    result = server.jobmon("wait", server.lp("lobby"))
    line = "lobby-1: completed, 3 of 3 sent, paper jam\n"
    assert (result.returncode, result.stdout.endswith(line)) == (0, True)
    assert server.jobmon("show", 1).stdout.startswith(line)
    assert server.jobmon("jobs", "--all").stdout.endswith("  sent; paper jam\n")
    head, row = server.jobmon("show", 1, "--format", "csv").stdout.splitlines()
    assert head.endswith(",device_job,confirmed,location") and row.endswith(',"false",""')


def test_notify_outlives_the_agent_the_notification_daemon_and_a_pause(new_server, desktop):
    server = new_server()
    server.configure(user("desks", more='view = "owners"'))
    server.queue("lobby")
    server.start_agent()
    server.job(server.lp("lobby"))
    server.stop_agent()
    notify = desktop.start(
        *server.command("notify", "--agent", server.address, "--user", "desks"),
        JOBMON_AUTH_PASSWORD="secret words",
        JOBMON_PRIV_PASSWORD="private words",
    )
    assert "still trying" in notify.stderr.readline()
    second = desktop.start(*server.command("notify", "--agent", server.address))
    assert "already running" in second.communicate(timeout=60)[1]
    server.start_agent()
    assert "answers again" in notify.stderr.readline()
    server.lp("lobby", "-U", "someone")
    server.lp("lobby", "-t", "Secret")
    assert desktop.wait_for(1) == [("Print job sent", "lobby-3: completed, 3 of 3 sent")]

    notify.send_signal(signal.SIGSTOP)
    try:
        desktop.stop_daemon()
        server.stop_agent()
        server.start_agent()
        server.job(server.lp("lobby", pages=2))
    finally:
        notify.send_signal(signal.SIGCONT)
    assert any("cannot notify" in line for line in notify.stderr)
    desktop.start_daemon()
    assert desktop.wait_for(1) == [("Print job sent", "lobby-4: completed, 2 of 2 sent")]


@pytest.mark.parametrize("flags", [(), ("--install-autostart",)])
def test_notify_names_the_view_that_it_needs(server, desktop, flags):
    notify = desktop.start(*server.command("notify", "--community", "public", *flags))
    assert 'view = "owners"' in notify.communicate(timeout=60)[1] and notify.returncode == 1
    assert ['view = "owners"' in body for _, body in desktop.shown()] == [True] * (not flags)


def test_the_autostart_entry_runs_with_credentials_that_nobody_else_can_read(server, desktop):
    need("desktop-file-validate", "gio")
    config = desktop.environment["XDG_CONFIG_HOME"]
    entry, saved = f"{config}/autostart/jobmon-notify.desktop", f"{config}/jobmon/desktop.toml"
    jobmon, owner = server.command()[:-2], 'CORP\\a "b" $c%d'
    installing = desktop.start(
        *(*jobmon, "notify", "--install-autostart", "--agent", server.address, "--owner", owner),
        JOBMON_COMMUNITY="owners",
    )
    assert (installing.communicate(timeout=60)[1], installing.returncode) == ("", 0)
    assert os.stat(saved).st_mode & 0o777 == 0o600
    with open(entry) as file:
        assert "owners" not in file.read()
    shipped = PROJECT / "packaging/desktop/jobmon-notify.desktop"
    assert subprocess.check_output(["desktop-file-validate", entry, shipped]) == b""

    server.queue("lobby")
    server.cupsd.run("cupsdisable", "lobby")
    server.lp("lobby", "-U", owner)
    session = subprocess.Popen(
        ["gio", "launch", entry], env=desktop.environment, cwd=PROJECT, start_new_session=True
    )
    try:
        assert desktop.wait_for(1)[0][1].startswith("lobby-1: waiting, the queue is disabled")
    finally:
        os.killpg(session.pid, signal.SIGTERM)
        session.wait()
    assert desktop.start(*jobmon, "notify", "--remove-autostart").wait(60) == 0
    assert not os.path.exists(entry) and not os.path.exists(saved)


class Follower:
    """The polling of `notify`, on a clock that gains a second at each poll."""

    def __init__(self, manager, name):
        self._manager, self._jobs, self._now = manager, OwnJobs(name), 0
        eventually(lambda: manager.successors([STARTING[:-1]])[0][0] != STARTING)
        assert self.poll() == []

    def poll(self):
        self._now += 1
        notices = self._jobs.poll(self._manager, self._now)
        return [(kind, at.name, [cause.name for cause in at.causes]) for kind, at in notices]

    def next(self):
        return eventually(self.poll)


def test_a_job_is_followed_through_a_hold_a_move_a_reprint_and_a_deleted_queue(new_server):
    server = new_server("PreserveJobFiles Yes")
    server.queue("lobby"), server.queue("annex")
    server.cupsd.run("cupsdisable", "lobby", "annex")
    server.start_agent()
    me = Follower(server.manager("owners"), getpass.getuser())
    server.lp("lobby", "-H", "hold")
    assert me.next() == [(Kind.trouble, "lobby-1", ["jobHoldSpecified"])]
    server.cupsd.run("lpmove", "1", "annex")
    server.cupsd.run("lp", "-i", "1", "-H", "resume")
    assert me.next() == [(Kind.trouble, "annex-1", ["paused"])]
    for command in (["cupsenable", "annex"], ["lp", "-i", "1", "-H", "restart"]):
        time.sleep(1.01 - time.time() % 1)  # a job's times are whole seconds
        rows = len(server.ledger())
        server.cupsd.run(*command)
        server.ledger(rows + 1)
        assert me.next() == [(Kind.ended, "annex-1", [])]

    server.lp("lobby")
    assert me.next() == [(Kind.trouble, "lobby-2", ["paused"])]
    server.cupsd.stop()
    server.printer_is("lobby", state="unreachable")
    assert me.next() == [(Kind.trouble, "lobby-2", ["spooler-down", "paused"])]
    server.cupsd.start()
    server.cupsd.run("lpadmin", "-x", "lobby")
    server.printer_is("lobby", conditions=["deleted"])
    server.ledger(3)
    assert me.next() == [(Kind.ended, "lobby-2", ["deleted"])]


@pytest.mark.parametrize(("strip", "wanted"), [("false", [1]), ("true", [1, 2, 3])])
def test_each_spelling_of_the_user_is_followed(new_server, strip, wanted):
    server = new_server()
    server.configure(f"[accounting]\nstrip_domain = {strip}")
    server.queue("lobby")
    server.start_agent()
    ann = Follower(server.manager("owners"), "ann")
    for name in ("aNN", "CORP\\Ann", "ann@CORP.EXAMPLE", "anna"):
        server.job(server.lp("lobby", "-U", name))
    assert ann.poll() == [(Kind.ended, f"lobby-{number}", []) for number in wanted]


def test_a_jam_just_after_a_job_was_sent_is_told(new_server, fleet):
    server, printer = new_server(), fleet.add().set(LASER)
    server.configure(f'[printer.lobby]\ndevice = {{ host = "127.0.0.1", port = {printer.port} }}\n')
    server.queue("lobby")
    server.start_agent()
    me = Follower(server.manager("owners"), getpass.getuser())
    server.job(server.lp("lobby"))
    assert me.next() == [(Kind.ended, "lobby-1", [])]
    printer.set({"25.3.5.1.2.1": b"\4"})
    server.printer_is("lobby", conditions=["media-jam"], timeout=90)
    assert me.next() == [(Kind.trouble, "lobby-1", ["media-jam"])]
    printer.set(LASER)
    server.printer_is("lobby", conditions=[], timeout=90)
    assert me.next() == [(Kind.moved_on, "lobby-1", [])]


def test_names_that_share_a_submission_id_are_told_apart(server):
    server.queue("lobby")
    names = ("аня", "оля", "x" + "a" * 50, "y" + "a" * 50, "é" + "b" * 70)
    followers = [Follower(server.manager("owners"), name) for name in names]
    for name in names:
        server.job(server.lp("lobby", "-U", name))
    wanted = [[(Kind.ended, f"lobby-{number}", [])] for number in range(1, 6)]
    assert [each.poll() for each in followers] == wanted


def test_a_poll_that_finds_no_change_is_one_request(server):
    server.queue("lobby")
    server.job(server.lp("lobby", "-U", "ann"))
    server.job(server.lp("lobby", "-U", "ann", "-H", "hold"), "pendingHeld")
    with contextlib.closing(server.transport()) as transport:
        counting = mock.Mock(wraps=transport)
        ann, bob = (Follower(Manager(Client(counting)), name) for name in ("ann", "bob"))
        assert ann.next() == [(Kind.trouble, "lobby-2", ["jobHoldSpecified"])]
        counting.reset_mock()
        assert (ann.poll(), bob.poll(), counting.exchange.call_count) == ([], [], 2)


def test_notify_follows_another_makers_agent(tmp_path, desktop):
    rows = {f"{GENERAL}.2.1": 2, f"{GENERAL}.7.1": b"tray"}
    for number, owner in ((5, b"ann"), (6, b"bob")):
        rows |= {f"{JOBS}.2.1.{number}": 6, f"{JOBS}.9.1.{number}": owner}
    port = free_port()
    with netsnmp.snmpd(tmp_path, port, netsnmp.overrides(rows)):
        desktop.start(*JOBMON, "notify", "--owner", "ann", "--agent", f"127.0.0.1:{port}")
        advice = "Look at the printer's panel, or ask an administrator"
        assert desktop.wait_for(1) == [
            (ATTENTION, f"tray-5: stopped, page count unknown. {advice}")
        ]
