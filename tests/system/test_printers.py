"""What each printer is said to be doing, from cupsd and its jobs alone."""

import contextlib
import re
import subprocess
import time

import pytest

from proxy_agent.demo import samples
from proxy_agent.demo.cupsd import free_port
from proxy_agent.demo.ports import Port
from proxy_agent.demo.printer import Printer
from tests.support import netsnmp
from tests.support.server import eventually

HR, PRINTER_MIB = ".1.3.6.1.2.1.25.3", ".1.3.6.1.2.1.43"
MARKERS = """#!/bin/sh
cat >/dev/null
echo "ATTR: marker-names=Black,Cyan,Drum,Waste marker-levels=7,-1,-3,30" >&2
echo "ATTR: marker-types=toner,toner,opc,waste-toner" >&2
echo "STATE: +toner-low-report,cups-ipp-missing-job-history" >&2
"""


def hr_status(server, index):
    """hrDeviceStatus, hrPrinterStatus and hrPrinterDetectedErrorState."""
    rows = server.walk("public", HR)
    return tuple(rows[f"{HR}.{column}.{index}"] for column in ("2.1.5", "5.1.1", "5.1.2"))


def test_an_empty_queue_that_cannot_print_ranks_last(server):
    for name in ("a-disabled", "b-rejecting", "c-holding", "e-idle"):
        server.queue(name)
    server.queue("d-busy", samples.PJL_PPD, query="jobmon-track=pjl", page_seconds=60)
    server.cupsd.run("cupsdisable", "-r", "Being moved to room 4", "a-disabled")
    server.cupsd.run("cupsreject", "b-rejecting")
    server.cupsd.run("cupsdisable", "--hold", "c-holding")
    server.lp("d-busy")
    busy = server.printer_is("d-busy", state="printing", active_jobs=1)
    disabled = server.printer_is("a-disabled", state="stopped", message="Being moved to room 4")
    rejecting = server.printer_is("b-rejecting", state="idle", accepting=False, conditions=[])
    server.printer_is("c-holding", conditions=["hold-new-jobs"])
    assert (disabled["stopped"], disabled["conditions"]) == (True, ["paused"])
    assert list(server.printers())[:2] == ["e-idle", "d-busy"]
    assert server.printers("--community", "owners")["a-disabled"]["message"] is None
    lines = {line.split()[0]: line for line in server.jobmon("printers").stdout.splitlines()}
    assert lines["b-rejecting"].split()[1] == "rejecting"
    assert lines["a-disabled"].endswith("the queue is disabled; Being moved to room 4")
    assert [hr_status(server, each["job_set"]) for each in (disabled, rejecting, busy)] == [
        (5, 1, b"\2\0"),
        (3, 3, b"\0\0"),
        (2, 4, b"\0\0"),
    ]
    doctor = server.jobmon("doctor")
    assert doctor.returncode == 1
    assert "a-disabled is stopped: Being moved to room 4\n" in doctor.stdout
    assert "b-rejecting accepts no new jobs" in doctor.stdout
    for remedy in re.findall("(?m)^ +run: (.*)", doctor.stdout):
        subprocess.run(remedy, shell=True, check=True)
    for name in ("a-disabled", "b-rejecting", "c-holding"):
        server.printer_is(name, state="idle", accepting=True, conditions=[])
    assert server.jobmon("doctor").returncode == 0


def test_a_damaged_document_leaves_its_printer_idle(server):
    server.queue("lobby")
    server.job(server.lp("lobby", data=b"%PDF-1.4\nnothing more"), "processingStopped")
    server.printer_is("lobby", state="idle", stopped=False, estimated_wait=0, waiting_k_octets=0)


def test_paper_out_is_the_reason_of_the_jobs_behind_it_too(server):
    port = server.queue("lobby", samples.PJL_PPD, query="jobmon-track=pjl", paper_out_after=1)
    server.lp("lobby"), server.lp("lobby")
    server.printer_is("lobby", state="stopped", conditions=["media-empty"], active_jobs=2)
    assert [job["why"] for job in server.listing("jobs", "--community", "public")] == [
        "out of paper"
    ] * 2
    assert hr_status(server, 1) == (5, 1, b"\x40\0")
    assert "lobby is stopped: out of paper" in server.jobmon("doctor").stdout
    port.printer.behaviour.paper_out_after = None
    port.printer.refill()
    server.printer_is("lobby", state="idle", conditions=[], active_jobs=0)
    assert "Counter32: 1" in netsnmp.run(
        "snmpget", "-v2c", "-cpublic", server.address, f"{HR}.2.1.6.1"
    )


@pytest.mark.parametrize("wrap", [True, False])
def test_a_printer_that_is_off_is_unreachable(server, wrap):
    server.queue("lobby", protocol="ipp", wrap=wrap).close()
    server.lp("lobby")
    server.printer_is("lobby", state="unreachable", conditions=["connecting-to-device"])
    server.job(1, "processing")
    assert server.listing("jobs")[0]["why"] == "cannot connect to the printer"


def test_no_printer_is_idle_while_cupsd_is_down(server):
    server.queue("lobby")
    server.printer_is("lobby", state="idle")
    server.cupsd.stop()
    server.printer_is("lobby", state="unreachable", why="CUPS is not answering")
    server.cupsd.start()
    server.printer_is("lobby", state="idle")


def test_a_name_that_is_too_long_for_the_printer_mib_in_utf_8(server):
    server.queue(b"\xfc" * 126 + b"1")
    server.printer_is("ü" * 126 + "1", state="idle")
    assert server.walk("public", PRINTER_MIB)[f"{PRINTER_MIB}.5.1.1.16.1"].decode() == "ü" * 63


def test_a_printers_thresholds_show_which_supplies_fill_up(server):
    thresholds = 'echo "ATTR: marker-low-levels=0,5,5,10 marker-high-levels=95,100,100,100" >&2\n'
    server.backend("marking", MARKERS + thresholds)
    server.cupsd.add_queue("lobby", "marking:/")
    server.job(server.lp("lobby"))
    levels = {"Black": 93, "Cyan": None, "Drum": None, "Waste": 30}
    server.printer_is("lobby", supplies=[{"name": n, "percent": p} for n, p in levels.items()])


def test_supplies_from_cupsd(server):
    server.backend("marking", MARKERS)
    server.cupsd.add_queue("lobby", "marking:/", samples.POSTSCRIPT_PPD)
    server.job(server.lp("lobby"))
    levels = {"Black": 7, "Cyan": None, "Drum": None, "Waste": 70}
    supplies = [{"name": name, "percent": percent} for name, percent in levels.items()]
    server.printer_is(
        "lobby", state="idle", supplies=supplies, conditions=["toner-low"], stale=False
    )
    rows = server.walk("public", PRINTER_MIB)

    def column(number):
        return [rows[f"{PRINTER_MIB}.11.1.1.{number}.1.{index}"] for index in (1, 2, 3, 4)]

    assert [column(n) for n in (4, 5, 8, 9)] == [
        [3, 3, 3, 4],
        [3, 3, 9, 4],
        [100] * 4,
        [7, -2, -3, 70],
    ]
    assert hr_status(server, 1) == (3, 3, b"\x20\0")
    assert (
        '""name"": ""Black"", ""percent"": 7' in server.jobmon("printers", "--format", "csv").stdout
    )


def test_a_class_is_as_good_as_its_best_member(server):
    for name in ("east", "west"):
        server.queue(name)
        server.cupsd.run("lpadmin", "-p", name, "-c", "floor")
    server.cupsd.run("lpadmin", "-p", "floor", "-E")
    server.printer_is("floor", state="idle", members=["east", "west"], conditions=[])
    server.cupsd.run("cupsdisable", "east")
    server.printer_is("floor", state="idle", conditions=["stopped-partly"], estimated_wait=0)
    assert "class of east, west" in server.jobmon("printers").stdout
    job = server.job(server.lp("floor"))
    assert job.attributes["physicalDevice"] == [(server.job_sets()["west"], b"west")]
    server.cupsd.run("cupsreject", "west")
    server.printer_is("floor", state="stopped", why="none of its printers can print")


def test_estimates_come_from_each_printers_own_past(server):
    tracked = {"ppd": samples.PJL_PPD, "query": "jobmon-track=pjl"}
    ports = {
        name: server.queue(name, **tracked, page_seconds=s)
        for name, s in (("a-slow", 2), ("b-fast", 0.4))
    }
    ports["c-new"] = server.queue("c-new", **tracked)
    # A job that the agent hears of before its queue would take the next job set, out of turn.
    eventually(server.job_sets, {"a-slow": 1, "b-fast": 2, "c-new": 3}.__eq__)
    for number in (server.lp("a-slow", pages=4), server.lp("b-fast", pages=10)):
        server.job(number)
    pace = {
        r["printer"]: (r["completed_at"] - r["started_at"], r["impressions"])
        for r in server.raw_ledger()
    }
    server.stop_agent()
    server.start_agent()
    for name, pages in (("a-slow", 20), ("b-fast", 20), ("b-fast", 20), ("c-new", 900)):
        ports[name].printer.behaviour.page_seconds = 600
        server.lp(name, pages=pages)
    slow, fast = pace["a-slow"][0] * 5, pace["b-fast"][0] * 4
    server.printer_is("a-slow", estimated_wait=slow)
    server.printer_is("b-fast", estimated_wait=fast)
    server.printer_is("c-new", estimated_wait=None, waiting_impressions=900)
    assert list(server.printers()) == ["b-fast", "a-slow", "c-new"]
    assert [job["estimated_wait"] for job in server.listing("jobs")] == [
        slow,
        fast // 2,
        fast,
        None,
    ]
    assert (
        f"about {round(slow / 5) * 5} s to go"
        in server.jobmon("wait", "3", "--timeout", "0").stdout
    )
    server.cupsd.run("cupsdisable", "b-fast")
    server.printer_is("b-fast", state="stopped", estimated_wait=None)


# The agent pauses before each commit, and between one printer's rows and the next.
SLOW_AGENT = """
import time
from proxy_agent.printers.registry import PrinterRegistry
from proxy_agent.store.records import Store
class Slowly(dict):
    def items(self):
        for item in super().items():
            time.sleep(0.3)
            yield item
commit, take_changes = Store.commit, PrinterRegistry.take_changes
Store.commit = lambda *arguments: [time.sleep(0.3), commit(*arguments)][1]
PrinterRegistry.take_changes = lambda *arguments: Slowly(take_changes(*arguments))
"""


def test_a_new_queue_is_never_taken_for_a_deleted_one(new_server):
    server = new_server()
    server.queue("lobby")
    server.start_broken_agent(SLOW_AGENT)
    server.printer_is("lobby", state="idle")
    server.queue("annex", None)
    assert server.printer_is("annex")["why"] == ""


def test_no_queue_is_taken_for_a_deleted_one_after_a_restart(server):
    names = ("a", "b", "c")
    for name in names:
        server.queue(name)
        server.printer_is(name, state="idle")
    server.stop_agent()
    server.start_broken_agent(SLOW_AGENT)
    found = eventually(server.printers_now, lambda found: any(p["state"] for p in found.values()))
    assert [found[name]["state"] for name in names] == ["idle"] * 3


def test_printers_beside_snmpds_own_devices(new_server, tmp_path):
    server, master, port = new_server(), tmp_path / "agentx", free_port()
    server.configure(snmp=f'agentx = "{master}"')
    server.backend("marking", MARKERS)
    server.cupsd.add_queue("lobby", "marking:/", samples.POSTSCRIPT_PPD)

    def walk(root, address=f"127.0.0.1:{port}", program="snmpbulkwalk"):
        return netsnmp.run(program, "-v2c", "-cpublic", address, root).splitlines()

    def names():
        # Not hrFSTable: other tests mount and unmount file systems meanwhile.
        return [line.split(" = ")[0] for line in walk(HR) if not line.startswith(f"{HR}.8.")]

    with netsnmp.snmpd(tmp_path, port, ["master agentx", f"agentXSocket {master}"]):
        # snmpd finds its processors only at the second look.
        its_own = set(eventually(names, lambda found: f"{HR}.2.1.1.196608" in found))
        server.start_agent()
        server.job(server.lp("lobby"))
        server.queue("annex")
        server.printer_is("annex", state="idle")
        ours = walk(HR, server.address)
        assert len(ours) == 16 and f"{HR}.2.1.2.2 = OID: {HR}.1.5" in ours
        eventually(lambda: walk(HR), lambda found: set(ours) <= set(found))
        assert its_own <= set(names()) and set(ours) <= set(walk(HR, program="snmpwalk"))
        assert walk(PRINTER_MIB) == walk(PRINTER_MIB, server.address)
        through = ("--agent", f"127.0.0.1:{port}", "--community", "public")
        assert server.printers(*through) == server.printers("--community", "public")
        server.cupsd.run("lpadmin", "-x", "annex")
        eventually(names, lambda found: f"{HR}.2.1.1.2" not in found and its_own <= set(found))


@pytest.mark.parametrize("queue", ["lobby", "floor"])
def test_a_printer_that_a_backend_gave_up_on_stays_unreachable(new_server, queue):
    server = new_server("JobRetryInterval 600")
    off = server.queue("lobby", query="contimeout=1")
    off.close()
    for arguments in ("lobby -o printer-error-policy=retry-job -c floor", "floor -E"):
        server.cupsd.run("lpadmin", "-p", *arguments.split())
    server.start_agent()
    server.lp(queue)
    server.printer_is("lobby", state="unreachable")
    # A class's backend starts again every five seconds.
    for _ in range(25):
        assert server.printers()["lobby"]["state"] == "unreachable"
        time.sleep(0.2)
    with contextlib.closing(Port(Printer(), "socket", off.port)):
        server.job(server.lp("lobby"))
        server.printer_is("lobby", state="idle")


def test_a_queue_without_its_filter_is_no_choice(server):
    broken = samples.POSTSCRIPT_PPD + '*cupsFilter: "application/vnd.cups-raster 0 gone"\n'
    server.queue("a-broken", broken), server.queue("lobby")
    server.printer_is("a-broken", conditions=["cups-missing-filter"])
    server.printer_is("lobby", state="idle")
    assert list(server.printers()) == ["lobby", "a-broken"]
    assert "FAIL  a-broken cannot convert jobs" in server.jobmon("doctor").stdout
