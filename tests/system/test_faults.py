"""Real processes under faults. `make soak` runs these for longer."""

import collections
import contextlib
import glob
import os
import random
import re
import signal
import socket
import subprocess
import sys
import time

import pytest

from cups_backend.formats import events
from proxy_agent.common.errors import JobmonError
from proxy_agent.demo import samples
from proxy_agent.demo.cupsd import free_port
from proxy_agent.sources.cups.cupsd import BUSY_POLL
from tests.support import netsnmp
from tests.support.builders import event
from tests.support.needs import SOAK, lacking, need_root
from tests.support.print_data import pdf
from tests.support.server import eventually
from tests.system.test_protocol import user, v3
from tests.system.test_web import fetch

pytestmark = pytest.mark.soak


def with_health(server, tables=""):
    port = free_port(socket.SOCK_STREAM)
    server.configure(f'[http]\nlisten = "127.0.0.1:{port}"\n{tables}')
    return lambda: fetch(port, "/healthz")[1]


def parent_of(pid):
    with contextlib.suppress(OSError), open(f"/proc/{pid}/stat") as stat:
        return int(stat.read().rpartition(")")[2].split()[1])


def kill_backend(server, chance):
    """Returns the id of the job that was hit. cupsd cannot tell a wrapper that never got going."""
    found = server.backend_processes()
    # By parent and not by job: a backend that outlived cupsd has the job of the next wrapper.
    parents = {parent_of(each.pid) for each in found if not each.is_wrapper}
    going = [each for each in found if each.pid in parents or not each.is_wrapper]
    for victim in chance.sample(going, min(len(going), 1)):
        with contextlib.suppress(ProcessLookupError):
            os.kill(victim.pid, signal.SIGKILL)
            return victim.job


def keep_cupsd_from_loading_a_job_twice(server):
    """cupsd 2.4.2 then crashes, if that job's document is gone. A kill in mid-write causes it."""
    # It loads each of a job's control files, also the old (.O) and the new (.N) one.
    spool = server.root / "spool"
    for old in spool.glob("c*.O"):
        if old.with_suffix("").exists():
            old.unlink()
        else:
            old.rename(old.with_suffix(""))
    for new in spool.glob("c*.N"):
        if new.with_suffix("").exists():
            new.unlink()
    # At a job in job.cache that is gone, it reads the whole spool on top of the jobs that it has.
    # It takes no jobs from a cache that is older than the spool.
    with contextlib.suppress(FileNotFoundError):
        cache = server.root / "cache/job.cache"
        numbers = map(int, re.findall(r"<Job (\d+)>", cache.read_text()))
        if not all((spool / f"c{number:05}").exists() for number in numbers):
            os.utime(cache, (0, 0))


def prints_by_title(*ports):
    """The pages of each connection that put any on paper."""
    prints = collections.defaultdict(list)
    for job in (job for port in ports for job in port.printer.jobs if job.impressions):
        prints[re.search(rb"%%Title: \((.*)\)", job.data)[1].decode()].append(job.impressions)
    return prints


def check_against_paper(rows, prints, disturbed):
    """An undisturbed job is exact. One whose backend or cupsd was killed under it may have attempts
    that nobody counted to the end; but it has no record too many, and claims no page too many."""
    records = collections.defaultdict(list)
    for row in rows:
        records[row["name"]].append(row)
    assert prints.keys() <= records.keys()
    for title, own in records.items():
        paper, found = prints[title], [(row["state"], row["impressions"]) for row in own]
        if title not in disturbed:
            assert (found, paper) == ([("completed", 3)], [3]), title
            continue
        sure = [row for row in own if row["reasons"] == ["jobCompletedSuccessfully"]]
        assert len(sure) <= paper.count(3) and len(own) <= 1 + disturbed[title], title
        counts = [row["impressions"] for row in own]
        if None not in counts and len(sure) == len(own):
            assert sum(counts) == sum(paper), title
        assert sum(filter(None, counts)) <= sum(paper), title


@pytest.mark.parametrize("seed", range(8 if SOAK else 1))
@pytest.mark.parametrize("history", ["Yes", "No"])
@pytest.mark.parametrize("victims", ["agent", "agent backend", "agent backend cupsd"])
def test_kill_9_at_random_moments(new_server, victims, history, seed):
    chance = random.Random(seed)
    server = new_server(
        f"PreserveJobHistory {history}\nDirtyCleanInterval 0\nErrorPolicy retry-current-job\n"
        "MultipleOperationTimeout 10"
    )
    ports = [
        server.queue("a", samples.PJL_PPD, query="jobmon-track=pjl", page_seconds=0.03),
        server.queue("b", samples.PJL_PPD, query="jobmon-track=pjl", page_seconds=0.03),
        server.queue("c", page_seconds=0.03),
    ]
    server.start_agent()
    printers = server.root / "etc/printers.conf"
    saved = printers.read_bytes()
    titles, disturbed = {}, collections.Counter()

    def submit(queue, title):
        titles[server.lp(queue, "-t", title)] = title

    for number in range(120 if SOAK else 25):
        submit(chance.choice("abc"), f"job{number}")
        time.sleep(chance.uniform(0, 0.12))
        victim = chance.choice([*victims.split(), None, None, None])
        if victim == "agent":
            server.stop_agent(kill=True)
            submit("b", f"job{number}-unwatched")
            server.start_agent()
        elif victim == "backend":
            disturbed[titles.get(kill_backend(server, chance))] += 1
        elif victim == "cupsd":
            lines = server.cupsd.run("lpstat", "-o").splitlines()
            disturbed.update(titles[int(line.split()[0][2:])] for line in lines)
            server.cupsd.stop(kill=True)
            printers.write_bytes(saved)  # killed in mid-write, cupsd would lose its queues
            keep_cupsd_from_loading_a_job_twice(server)
            server.cupsd.start()
    server.settled()
    rows = [row for row in server.ledger() if row["printer"] != "marker"]
    print(disturbed, *(list(row.values()) for row in rows), sep="\n")  # on failure
    prints = prints_by_title(*ports)
    check_against_paper(rows, prints, disturbed)
    assert set(titles.values()) - disturbed.keys() <= prints.keys()
    eventually(lambda: not list(server.config.event_dir.glob("*.event")))


@contextlib.contextmanager
def small_disk(server):
    need_root()
    subprocess.run(
        ["mount", "-t", "tmpfs", "-o", "size=2m,mode=755", "tmpfs", server.config.state_dir],
        check=True,
    )
    try:
        server.jobmon("install-backend")
        yield server.config.state_dir
    finally:
        server.stop_agent()
        subprocess.run(["umount", "--lazy", server.config.state_dir], check=True)


def test_a_full_disk(new_server):
    server = new_server()
    health = with_health(server)
    port = server.queue("lobby")
    with small_disk(server) as disk:
        server.start_agent()
        server.job(server.lp("lobby"))
        with contextlib.suppress(OSError):
            (disk / "filler").write_bytes(bytes(3_000_000))
        for _ in range(3):
            server.job(server.lp("lobby"))
        assert "disk is full" in health()
        assert server.cupsd.error_log.read_text().count("jobmon: cannot write events") == 3
        (disk / "filler").unlink()
        assert [row["job"] for row in server.ledger(4)] == [1, 2, 3, 4]
        eventually(health, "ok\n".__eq__)
    assert [job.impressions for job in port.printer.jobs] == [3] * 4


def test_a_read_only_disk_is_named_and_printing_goes_on(new_server):
    server = new_server()
    port = server.queue("lobby")
    with small_disk(server) as disk:
        subprocess.run(["mount", "-o", "remount,ro", disk], check=True)
        with pytest.raises(JobmonError, match="read-only"):
            server.start_agent()
        server.lp("lobby")
        server.wait_for_cups()
    assert [job.impressions for job in port.printer.jobs] == [3]


def test_a_damaged_database_is_kept_and_events_wait_for_a_new_one(new_server):
    server = new_server()
    server.queue("lobby")
    server.config.database.write_bytes(b"rubbish" * 1000)
    server.lp("lobby")
    server.wait_for_cups()
    with pytest.raises(JobmonError, match="is damaged"):
        server.start_agent()
    assert server.config.database.read_bytes() == b"rubbish" * 1000
    server.config.database.rename(server.root / "kept")
    server.start_agent()
    assert len(server.job(1).ids) == 3


def test_a_clock_that_jumps(new_server):
    library = next(iter(glob.glob("/usr/lib/*/faketime/libfaketimeMT.so.1")), None) or lacking(
        "libfaketime"
    )
    server = new_server()
    server.configure(user("u"))
    server.queue("lobby")
    clock = server.file("clock", b"+0")
    faked = [
        f"FAKETIME_TIMESTAMP_FILE={clock}",
        "FAKETIME_NO_CACHE=1",
        "FAKETIME_DONT_FAKE_MONOTONIC=1",
    ]
    # With the steady clock left alone, libfaketime makes every time.sleep fail with EINVAL.
    sleep = (
        "import select, time; time.sleep = lambda s: select.select([], [], [], s); time.sleep(0.01)"
    )
    server.start_broken_agent(
        sleep, f"LD_PRELOAD={library}", "FAKETIME_FORCE_MONOTONIC_FIX=0", *faked
    )
    for count, offset in enumerate(["+400d", "-400d", "+0"], 1):
        # Paused, so that the job has finished before the agent first sees it.
        server.agent.send_signal(signal.SIGSTOP)
        server.file("next", offset.encode()).replace(clock)
        number = server.lp("lobby")
        server.wait_for_cups()
        server.agent.send_signal(signal.SIGCONT)
        server.job(number)
        assert len(server.jobs()) == len(server.ledger()) == count
        eventually(lambda: netsnmp.walk(*v3("u"), server.address, netsnmp.GENERAL))


def test_a_frozen_cupsd(new_server):
    server = new_server()
    health = with_health(server)
    port = server.queue("lobby", samples.PJL_PPD, query="jobmon-track=pjl", paper_out_after=1)
    server.start_agent()
    number = server.lp("lobby")
    server.job(number, "processingStopped")
    server.cupsd.process.send_signal(signal.SIGSTOP)
    try:
        port.printer.refill()
        server.job(number, "processing", impressions=3)
        if SOAK:
            eventually(health, lambda text: "cupsd" in text, timeout=90)
            server.job(number)
    finally:
        server.cupsd.process.send_signal(signal.SIGCONT)
    server.job(server.lp("lobby", pages=1))
    assert [(row["job"], row["impressions"]) for row in server.ledger()] == [(1, 3), (2, 1)]


@pytest.mark.parametrize("cupsd_is_up", [True, False])
def test_an_agent_that_was_down_for_weeks(new_server, cupsd_is_up):
    server, count = new_server(), 100_000 if SOAK else 2000
    server.queue("lobby")
    long_ago = int(time.time()) - 21 * 86_400
    for number in range(count):
        made = event(job_id=1000 + number, began=long_ago + number)
        (server.config.event_dir / events.file_name(made)).write_bytes(events.encode(made))
    if not cupsd_is_up:
        server.cupsd.stop()
    server.start_agent("env")  # A forked agent's memory would not be its own.
    if cupsd_is_up:
        server.job(server.lp("lobby"))
    eventually(
        lambda: server.listing("report"),
        lambda t: sum(each["jobs"] for each in t) == count + cupsd_is_up,
        900,
    )
    assert len(server.jobs()) == cupsd_is_up
    eventually(lambda: os.listdir(server.config.event_dir), [].__eq__)
    with open(f"/proc/{server.agent.pid}/status") as status:
        assert next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) < 200_000


FLOOD = """
import socket, sys, time
sender, deadline = socket.socket(type=socket.SOCK_DGRAM), time.monotonic() + 120
while time.monotonic() < deadline:
    for _ in range(200):
        sender.sendto(bytes.fromhex(sys.argv[2]), ("127.0.0.1", int(sys.argv[1])))
    time.sleep(0.002)
"""


def test_a_flood_of_requests_does_not_starve_job_updates(server):
    server.queue("lobby")
    bulk = "301f020101040466756c6ca514020101020100020164300930070603" + "2b0601" + "0500"
    flood = subprocess.Popen([sys.executable, "-c", FLOOD, str(server.port), bulk])
    try:
        for _ in range(10):
            server.lp("lobby")
        assert len(server.ledger(10)) == 10
        assert flood.poll() is None
    finally:
        flood.kill()
        flood.wait()


def test_a_burst_of_jobs_does_not_starve_the_answers(new_server):
    server, count = new_server("MaxJobs 0"), 5000 if SOAK else 600
    server.queue("lobby")
    server.cupsd.run("cupsdisable", "lobby")
    server.start_agent()
    eventually(server.job_sets)
    script = "import cups, sys\nc = cups.Connection()\nfor _ in range(int(sys.argv[1])): c.printFile('lobby', sys.argv[2], 't', {})"
    command = [sys.executable, "-c", script, str(count), server.file("job", samples.postscript(1))]
    with subprocess.Popen(command, env=server.cupsd.environment) as burst:
        while burst.poll() is None:
            assert "INTEGER" in netsnmp.run(
                "snmpget", "-v2c", "-cfull", "-r0", "-t5", server.address, f"{netsnmp.GENERAL}.2.1"
            )
    eventually(lambda: server.general(1), (count, 1, count).__eq__, 120)
    server.cupsd.run("cancel", "-a")
    assert len(server.ledger(count, 120)) == count


@pytest.mark.parametrize("seed", range(8 if SOAK else 1))
def test_a_cupsd_that_forgets_or_repeats_jobs_in_a_crash(new_server, seed):
    """By default it writes its files up to 30 s late."""
    chance, server = random.Random(seed), new_server()
    port = server.queue("lobby", samples.PJL_PPD, query="jobmon-track=pjl", page_seconds=0.03)
    server.start_agent()
    for round_number in range(4):
        server.cupsd.stop(kill=round_number > 0)
        server.cupsd.start()
        for number in range(5):
            server.lp("lobby", "-t", f"job{round_number}-{number}")
        time.sleep(chance.uniform(0, 1))
    server.wait_for_cups()
    eventually(lambda: server.listing("jobs"), [].__eq__)
    eventually(server.backend_processes, [].__eq__)
    server.settled()
    print(*(list(row.values()) for row in server.ledger()), sep="\n")  # on failure
    billed = collections.Counter()
    for row in server.ledger():
        billed[row["name"]] += (row["impressions"] or 0) * (row["printer"] == "lobby")
    assert +billed == {title: sum(pages) for title, pages in prints_by_title(port).items()}
    printings = [
        row["name"] for row in server.ledger() if row["impressions"] and row["printer"] == "lobby"
    ]
    assert collections.Counter(printings) == {t: len(p) for t, p in prints_by_title(port).items()}


def test_an_agent_at_rest_leaves_cupsd_in_peace(new_server):
    server = new_server()
    server.queue("lobby")
    server.start_broken_agent(
        "from proxy_agent.sources.cups import subscription as s\n"
        "read = s.read\n"
        f"s.read = lambda *given: [open('{server.root}/asked', 'a').write('.'), read(*given)][1]"
    )
    server.job(server.lp("lobby"))
    asked, started = (server.root / "asked").stat().st_size, time.monotonic()
    time.sleep(2)
    rounds = (server.root / "asked").stat().st_size - asked
    assert 0 < rounds <= (time.monotonic() - started) / BUSY_POLL + 10


def test_pdfs_are_counted_under_a_hard_limit_on_memory(new_server):
    server = new_server()
    with_health(server)
    server.queue("wrapped", None)
    server.queue("plain", None, wrap=False)
    server.start_agent("prlimit", "--as=300000000")
    for name in ("wrapped", "plain", "plain"):
        server.lp(name, data=pdf(3))
    assert [row["impressions"] for row in server.ledger(3)] == [3, 3, 3]
