"""What a released version really stored, and its backend, under this version's agent."""

import re
import socket
import sqlite3
import subprocess
import time

import pytest

from proxy_agent import __version__
from proxy_agent.demo import samples
from proxy_agent.demo.cupsd import free_port
from proxy_agent.store import schema
from tests.support import released
from tests.support.needs import need
from tests.support.server import eventually
from tests.system.test_on_paper import follows


@pytest.mark.parametrize("commit", released.COMMITS.values())
def test_an_upgrade_in_the_middle_of_everything(new_server, tmp_path, commit):
    server = new_server("JobRetryInterval 300")
    server.queue("lobby", samples.PJL_PPD, query="jobmon-track=pjl")
    server.queue("purged")
    server.queue("disabled")
    server.cupsd.run("cupsdisable", "disabled")
    plain = server.queue("plain", wrap=False, paper_out_after=1)
    off = free_port(socket.SOCK_STREAM)
    server.cupsd.add_queue("off", f"jobmon+socket://127.0.0.1:{off}", samples.POSTSCRIPT_PPD)
    stuck = server.queue("stuck", samples.PJL_PPD, query="jobmon-track=pjl", paper_out_after=2)
    annex = server.queue("annex", samples.PJL_PPD, spools=True, paper_out_after=1)
    copier = server.queue("copier", samples.PJL_PPD, wrap=False, spools=True)
    server.configure(
        follows("annex", server.job_mib(annex).port)
        + follows("copier", server.job_mib(copier).port, more="mirror = true")
    )
    new, old = server.command, released.command(tmp_path / "old", commit)
    server.command = lambda *words: [*old, *words, "--config", str(server.config_path)]
    assert server.jobmon("install-backend").returncode == 0
    server.start_agent()

    server.job(server.lp("purged"))
    purge_at = time.monotonic() + 7
    reprinted = server.lp("lobby")
    server.job(reprinted)
    for pages in (5, 6):
        server.lp("lobby", "-o", "job-uuid=urn:uuid:shared", pages=pages)
        server.ledger(pages - 2)
    held = server.lp("lobby", "-H", "hold", "-U", "user2")
    retried = server.lp("stuck", pages=4)
    server.job(retried, "processingStopped", impressions=2)
    server.cupsd.run("lp", "-i", str(retried), "-H", "hold")
    server.job(retried, "pendingHeld")
    pending, canceled, printing, connecting = map(
        server.lp, ("disabled", "disabled", "plain", "off")
    )
    server.cupsd.run("cancel", str(canceled))
    for number, state in (
        (canceled, "canceled"),
        (printing, "processing"),
        (connecting, "processing"),
    ):
        server.job(number, state)
    in_printer = server.lp("annex")
    server.job(in_printer, "processingStopped")
    server.job(server.lp("copier", "-t", "Ours"), printer="copier")
    job = copier.printer.new_job("Theirs", "walk-up")
    copier.printer.print(job, [samples.postscript(1)])
    server.job(job.number, printer="copier/device")
    time.sleep(max(purge_at - time.monotonic(), 0))
    server.cupsd.run("cancel", "-a", "-x", "purged")
    time.sleep(1)
    sets = server.job_sets()
    server.stop_agent(kill=True)
    waiting = server.lp("lobby", pages=7)
    eventually(lambda: f"lobby-{waiting}" not in server.cupsd.run("lpstat", "-o"))
    # The old releases list the records of one second as they were written, and not by number.
    before = sorted(server.ledger(), key=lambda row: (row["completed_at"], row["job"]))

    server.command = new
    assert [{name: row[name] for name in before[0]} for row in server.ledger()] == before
    server.start_agent()
    server.job(held, "pendingHeld", owner=b"user2")
    stuck.printer.behaviour.paper_out_after = None
    stuck.printer.behaviour.cancel_after = 2
    stuck.printer.refill()
    eventually(lambda: stuck.printer.jobs[0].state.is_final)
    stuck.printer.behaviour.cancel_after = None
    annex.printer.refill()
    plain.printer.refill()
    server.cupsd.run("cupsenable", "disabled")
    server.cupsd.run("lpmove", str(connecting), "disabled")
    for number in (held, retried):
        server.cupsd.run("lp", "-i", str(number), "-H", "resume")
    server.cupsd.run("lp", "-i", str(reprinted), "-H", "restart")
    job = copier.printer.new_job("Later", "walk-up")
    copier.printer.print(job, [samples.postscript(2)])
    server.job(job.number, printer="copier/device")
    server.settled()

    rows = [row for row in server.ledger() if row["printer"] != "marker"]
    kept = [{name: row[name] for name in before[0]} for row in rows]
    assert [row for row in kept if row in before] == before
    added = [
        (r["printer"], r["job"], r["printing"], r["impressions"]) for r in kept if r not in before
    ]
    assert sorted(added) == [
        ("annex", in_printer, 1, 3),
        ("copier/device", job.number, 1, 2),
        ("disabled", pending, 1, 3),
        ("disabled", connecting, 1, 3),
        ("lobby", reprinted, 2, 3),
        ("lobby", held, 1, 3),
        ("lobby", waiting, 1, 7),
        ("plain", printing, 1, 3),
        ("stuck", retried, 1, 2 + 4),
    ]
    assert server.job_sets().items() >= sets.items()
    with sqlite3.connect(server.config.database) as database:
        assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]


@pytest.mark.parametrize("commit", released.COMMITS.values())
def test_the_version_is_higher_than_each_released_one(tmp_path, commit):
    need("dpkg")
    released.command(old := tmp_path / "old", commit)
    # From its source: the first release's --version reads whichever package is installed.
    source = (old / "pyproject.toml").read_text() + (old / "proxy_agent/__init__.py").read_text()
    (theirs,) = re.findall(r'(?m)^_*version_* = "(.*)"', source)
    assert subprocess.run(["dpkg", "--compare-versions", theirs, "lt", __version__]).returncode == 0


@pytest.mark.parametrize(("format_number", "commit"), released.COMMITS.items())
def test_the_way_back(new_server, tmp_path, format_number, commit):
    server = new_server()
    server.queue("lobby")
    new, old = server.command, released.command(tmp_path / "old", commit)

    def run_a_job(command):
        server.command = command
        assert server.jobmon("install-backend").returncode == 0
        server.start_agent()
        # An older job from CUPS's history can be recorded later, once its document has been read.
        server.ledger(server.job(server.lp("lobby")).index)
        server.stop_agent()
        return sorted(row["job"] for row in server.ledger())

    def old_command(*words):
        return [*old, *words, "--config", str(server.config_path)]

    assert run_a_job(old_command) == [1]
    assert run_a_job(new) == [1, 2]
    if format_number == len(schema.MIGRATIONS):
        assert run_a_job(old_command) == [1, 2, 3]
    else:
        database, later = server.config.database, server.root / "later.db"
        database.rename(later)
        database.with_name(f"jobmon.db.format-{format_number}").rename(database)
        # The old agent records job 2 again, from CUPS's history.
        assert run_a_job(old_command) == [1, 2, 3]
        server.command = new
        assert [row["job"] for row in server.listing("ledger", database, later)] == [1, 2, 3]
