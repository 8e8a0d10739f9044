"""The desktop commands in a terminal of 80 columns, and with awkward names."""

import fcntl
import os
import pty
import re
import struct
import subprocess
import termios
from pathlib import Path

import pytest
from rich.cells import cell_len

from proxy_agent.demo import samples
from tests.support.server import eventually

QUEUE = "Library-2F-Colour"


def on_terminal(server, *arguments, until=None, lines=24):
    """The lines that were drawn."""
    ours, theirs = pty.openpty()
    fcntl.ioctl(ours, termios.TIOCSWINSZ, struct.pack("4H", lines, 80, 0, 0))
    environment = {n: v for n, v in os.environ.items() if n not in ("COLUMNS", "LINES")}
    environment |= {"TERM": "xterm", "LC_ALL": "C.UTF-8"}
    process = subprocess.Popen(
        server.command(*arguments), stdin=theirs, stdout=theirs, env=environment
    )
    os.close(theirs)
    drawn = b""
    try:
        while not (until and until.encode() in drawn):
            drawn += os.read(ours, 65536)
    except OSError:
        pass
    finally:
        process.kill()
        process.wait()
        os.close(ours)
    return re.sub(r"\x1b\[[0-9;?]*[A-Za-z]", "", drawn.decode(errors="ignore")).splitlines()


@pytest.fixture
def library(server):
    server.queue(QUEUE, samples.PJL_PPD, query="jobmon-track=pjl", paper_out_after=1)
    for title in (
        "Minutes of the library committee, 2026.docx",
        "四半期報告書と来年度の予算案について",
    ):
        server.lp(QUEUE, "-U", "margaret.okafor", "-t", title, pages=12)
    server.job(1, "processingStopped", per_copy=12)
    server.job(2, "pending", per_copy=12)
    return server


def test_each_job_and_printer_has_one_line(library):
    assert on_terminal(library, "jobs") == [
        "JOB                  STATE    OWNER      TITLE          PAGES  WHY",
        "Library-2F-Colour-1  stopped  margaret…  Minutes of…  1 of 12  out of paper",
        "Library-2F-Colour-2  waiting  margaret…  四半期報告…  0 of 12  out of paper; 1 …",
        "(2 more columns: KIB, AGE)",
    ]
    for command in ("printers", "ledger", "report"):
        assert max(map(cell_len, on_terminal(library, command))) <= 80
    assert "committee, 2026.docx" in library.jobmon("jobs").stdout


def test_the_live_table_counts_the_jobs_that_do_not_fit(library):
    for _ in range(10):
        last = library.lp(QUEUE)
    library.job(last, "pending")
    lines = on_terminal(library, "jobs", "--watch", until="more jobs", lines=10)[:9]
    assert [line.split()[0] for line in lines[1:8]] == [f"{QUEUE}-{n}" for n in range(1, 8)]
    assert lines[8].startswith("5 more jobs") and max(map(cell_len, lines[:8])) <= 80


def test_show_leads_with_what_a_person_needs(library):
    lines = library.jobmon("show", "2").stdout.splitlines()
    assert lines[0] == f"{QUEUE}-2: waiting, out of paper; 1 ahead"
    assert [line.split()[0] for line in lines[1:6]] == [
        "title",
        "owner",
        "printer",
        "sent",
        "impressions",
    ]


@pytest.mark.parametrize("stem", ["q" * 100, "ü" * 40])
def test_queue_names_that_are_longer_than_the_mibs(server, stem):
    first, second = f"{stem}-1", f"{stem}-2"
    server.queue(first), server.queue(second)
    server.cupsd.run("cupsdisable", first)
    said = [
        server.cupsd.run("lp", "-d", name, data=samples.postscript(1)) for name in (second, first)
    ]
    assert (
        server.jobmon("wait", said[0]).stdout.splitlines()[-1].startswith(f"{second}-1: completed")
    )
    eventually(lambda: server.listing("jobs", "--printer", first))
    assert [
        (j["printer"], j["job"]) for j in server.listing("jobs", "--all", "--printer", second)
    ] == [(second, 1)]
    assert list(server.printers()) == [second, first]
    assert [len(line) <= 80 for line in on_terminal(server, "printers")] == [True] * 4
    server.cupsd.run("lpmove", "2", second)
    server.job(2)
    assert server.jobmon("wait", said[1]).returncode == 0


def test_wait_takes_what_lp_prints_in_every_language(server):
    server.queue("2F-(east)-7")
    said = set()
    for language in sorted(path.name for path in Path("/usr/share/cups/locale").iterdir()):
        server.cupsd.environment |= {"LC_ALL": f"{language}.UTF-8"}
        said.add(line := server.cupsd.run("lp", "-d", "2F-(east)-7", data=samples.postscript(1)))
        assert server.jobmon("wait", line.strip()).returncode == 0, line
    assert any("リクエスト" in line for line in said) and any("请求" in line for line in said)
