"""`jobmon history`, failed jobs' messages and days left, with a real cupsd."""

import glob
import socket

from playwright.sync_api import expect

from proxy_agent.demo import samples
from proxy_agent.demo.cupsd import free_port
from tests.support.needs import lacking
from tests.support.server import eventually
from tests.support.snmp_printers import LASER
from tests.system.test_web import fetch, page  # noqa: F401

STATUS, ERRORS, PANEL = "25.3.2.1.5.1", "25.3.5.1.2.1", "43.16.5.1.2.1.1"
LEVEL = "43.11.1.1.9.1.1"
FAILING = '#!/bin/sh\necho "ERROR: =No font for $3" >&2\nexit 1\n'


def configure(server, lobby=None, more=""):
    server.http = free_port(socket.SOCK_STREAM)
    tables = f'[http]\nlisten = "127.0.0.1:{server.http}"\nview = "full"\n{more}\n'
    if lobby:
        device = f'device = {{ host = "127.0.0.1", port = {lobby.port} }}'
        tables += f"[devices]\ninterval = 1\n[printer.lobby]\n{device}"
    server.configure(tables)


def spells_are(server, *wanted):
    """Each is a state, its conditions, its message, and whether it goes on."""

    def read():
        found = server.listing("history", "--printer", "lobby")
        return [(s["state"], *s["conditions"], s["message"], not s["ended_at"]) for s in found]

    eventually(read, list(wanted).__eq__)


def test_a_jam_an_empty_tray_and_a_killed_agent(new_server, fleet, page):  # noqa: F811
    server, printer = new_server(), fleet.add().set(LASER)
    server.queue("lobby")
    server.cupsd.run("lpadmin", "-p", "lobby", "-c", "floor")
    server.cupsd.run("lpadmin", "-p", "floor", "-E")
    configure(server, printer)
    server.start_agent()
    printer.set({STATUS: 5, ERRORS: b"\x04", PANEL: "<b>Jam</b> in ann's job"})
    jam = ("stopped", "media-jam", "<b>Jam</b> in ann's job")
    spells_are(server, (*jam, True))
    printer.set(LASER | {PANEL: ""})
    spells_are(server, (*jam, False))
    printer.set({STATUS: 5, ERRORS: b"\x40", PANEL: "Load A4"})
    empty = ("stopped", "media-empty", "Load A4")
    spells_are(server, (*jam, False), (*empty, True))
    server.stop_agent(kill=True)
    spells_are(server, (*jam, False), (*empty, False))
    server.start_agent()
    spells_are(server, (*jam, False), (*empty, False), (*empty, True))
    eventually(
        lambda: [each["conditions"] for each in server.listing("history", "--printer", "floor")],
        lambda found: found == [["members-stopped"]] * 3,
    )

    page.goto(f"http://127.0.0.1:{server.http}/printers/lobby")
    texts = ["out of paper; Load A4", "out of paper; Load A4", f"paper jam; {jam[2]}"]
    expect(page.locator(".spells .why")).to_have_text(texts)
    # Each bar starts before the agent did, and ends in the spell that goes on.
    expect(page.locator(".bar rect:first-of-type")).to_have_class(["unknown"] * 2)
    expect(page.locator(".bar rect:last-of-type")).to_have_class(["out"] * 2)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360 and not page.complaints
    assert "Load A4" not in fetch(server.http, "/printers/lobby", Host="rebound.example")[1]

    assert server.jobmon("forget", "ann", "--yes").returncode == 0
    assert "ann&#39;s" not in fetch(server.http, "/printers/lobby")[1]
    server.cupsd.run("lpadmin", "-x", "lobby")
    spells_are(server, (*jam[:2], None, False), (*empty, False), (*empty, False))
    assert not any(b"ann's" in f.read_bytes() for f in server.config.state_dir.glob("jobmon.db*"))


def test_a_failed_job_keeps_its_message_until_its_owner_is_forgotten(new_server):
    server = new_server()
    server.backend("failing", FAILING)
    server.cupsd.add_queue("backend", "failing:/")
    server.cupsd.run("lpadmin", "-p", "backend", "-o", "printer-error-policy=abort-job")
    line = f'*cupsFilter: "application/vnd.cups-postscript 0 {server.cupsd.backend_dir}/failing"\n'
    server.queue("filter", samples.POSTSCRIPT_PPD + line)
    server.queue("good")
    configure(server)
    server.start_agent()
    server.job(server.lp("backend", "-U", "ann", "-t", "Budget"), "aborted")
    server.job(server.lp("filter"), "processingStopped")
    server.cupsd.run("cancel", "filter-2")
    server.job(2, "canceled")
    server.job(server.lp("good"))
    server.stop_agent()
    server.start_agent()

    def messages():
        return {job["job"]: job["message"] for job in server.ledger(3)}

    assert messages() == {1: "=No font for Budget", 2: "Filter failed", 3: None}
    assert server.jobmon("ledger", "--format", "csv").stdout.count('"\'=No font for Budget"\n') == 1
    assert "No font" in fetch(server.http, "/jobs/1")[1]
    server.jobmon("forget", "ann", "--yes", check=True)
    assert messages() == {1: None, 2: "Filter failed", 3: None}
    assert "No font" not in fetch(server.http, "/jobs/1")[1]


def test_days_left_through_a_restart_and_a_replacement(new_server, fleet):
    libraries = glob.glob("/usr/lib/*/faketime/libfaketimeMT.so.1") or lacking("libfaketime")
    server, printer = new_server(), fleet.add().set(LASER | {LEVEL: 6400})
    server.queue("lobby")
    configure(server, printer)
    clock = server.file("clock", b"+0")

    def start():
        # With the steady clock left alone, libfaketime makes every time.sleep fail with EINVAL.
        server.start_broken_agent(
            "import select, time; time.sleep = lambda s: select.select([], [], [], s)",
            *(f"LD_PRELOAD={libraries[0]}", f"FAKETIME_TIMESTAMP_FILE={clock}"),
            *("FAKETIME_NO_CACHE=1", "FAKETIME_DONT_FAKE_MONOTONIC=1"),
            "FAKETIME_FORCE_MONOTONIC_FIX=0",
        )

    def on_day(day, percent, days_left):
        server.file("next", f"+{day}d".encode()).replace(clock)
        printer.set({LEVEL: 80 * percent})
        eventually(
            lambda: [(each["percent"], each["days_left"]) for each in server.listing("supplies")],
            [(percent, days_left)].__eq__,
        )

    start()
    on_day(0, 80, None)
    on_day(10, 60, 30)
    server.stop_agent()
    start()
    on_day(20, 60, 60)
    assert "about 60 days left" in fetch(server.http, "/printers/lobby")[1]
    on_day(21, 100, None)
    on_day(25, 80, 16)
