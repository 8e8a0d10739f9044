"""Departments, with the real agent. A `sitecustomize` stands in for the directory where it must."""

import contextlib
import grp
import json
import pwd
import signal
import sqlite3
import subprocess
from pathlib import Path

import pytest

from proxy_agent.billing.departments import Departments
from proxy_agent.config.decode import decode
from proxy_agent.config.parse import parse
from tests.support.ledgers import printed, write
from tests.support.server import eventually

LP_GROUP = grp.getgrgid(pwd.getpwnam("lp").pw_gid).gr_name
# As the real getgrouplist does, this keeps every thread of its process from running.
HUNG = """import ctypes, os, pathlib
real = os.getgrouplist
def getgrouplist(name, group):
    while name == "lp" and pathlib.Path({flag!r}).exists():
        ctypes.PyDLL(None).sleep(1)
    return real(name, group)
os.getgrouplist = getgrouplist
"""


def department(name, **lists):
    return f'[[department]]\nname = "{name}"\n' + "".join(
        f"{k} = {json.dumps(v)}\n" for k, v in lists.items()
    )


def recorded(server):
    with contextlib.closing(sqlite3.connect(server.config.database)) as connection:
        return [
            name for (name,) in connection.execute("SELECT department FROM ledger ORDER BY job")
        ]


def by_department(server, *options):
    return {
        t["department"]: t["jobs"] for t in server.listing("report", "--by", "department", *options)
    }


@pytest.mark.parametrize("strip_domain", [False, True])
def test_the_first_that_matches(monkeypatch, tmp_path, strip_domain):
    (tmp_path / "sitecustomize.py").write_text(
        "import os\nos.getgrouplist = lambda name, group: [group] + [0] * (name == 'daemon')"
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    text = department("Named", owners=["Ann"]) + department(
        "Primary", groups=["none-such", LP_GROUP.upper()]
    )
    text += department("Further", groups=["root"], owners=["lp", "bob"])
    departments = Departments(parse(decode(text.encode()), Path("x")).department, strip_domain)
    expected = {
        "ANN": "Named",
        "lp": "Primary",
        "LP": "Primary",
        "daemon": "Further",
        "bob": "Further",
    }
    expected |= {"ann@EX.ORG": "Named" * strip_domain, "EX\\Lp": "Primary" * strip_domain}
    expected |= {"cy": "", "a\0b": "", "é\n-x": ""}
    assert departments.look_up(expected) == expected


def test_a_directory_that_has_lost_a_group_gives_no_answer(monkeypatch, tmp_path):
    text = department("Print room", groups=[LP_GROUP, "none-such"])
    departments = Departments(parse(decode(text.encode()), Path("x")).department)
    assert departments.look_up(["lp"]) == {"lp": "Print room"}
    assert departments.missing_groups == ["none-such"]
    (tmp_path / "sitecustomize.py").write_text("import grp\ngrp.getgrnam = {}.__getitem__")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    assert departments.look_up(["lp"]) == {}


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("owners = ['ann']", r"department\[1\].name is missing"),
        ("name = ' '", "name is empty"),
        ("name = 'a'\nowners = 'ann, bob'", "must be one name"),
        ('name = "a"\nowners = ["EX\\bob"]', "control character"),
        ("name = 'a'\ngroup = ['x']", "did you mean groups"),
    ],
)
def test_a_bad_department_is_named(text, error):
    with pytest.raises(ValueError, match=error):
        parse(decode(f"[[department]]\n{text}".encode()), Path("x"))


def test_someone_who_moves_does_not_change_the_past(new_server):
    server = new_server()
    server.queue("lobby", None)
    server.start_agent()
    server.lp("lobby", "-U", "ann")
    server.ledger(1)

    def reload(tables):
        server.configure(tables)
        reloads = server.log().count("reloaded")
        server.agent.send_signal(signal.SIGHUP)
        eventually(lambda: server.log().count("reloaded") > reloads)

    reload(department("Physics", owners=["ann"]) + department("Print room", groups=[LP_GROUP]))
    for owner in ("ANN", "lp", "bob"):
        server.lp("lobby", "-U", owner)
    eventually(lambda: recorded(server), [None, "Physics", "Print room", ""].__eq__)
    assert by_department(server) == {"Physics": 2, "Print room": 1, None: 1}

    reload(department("Law", owners=["ann", "bob", "lp"]))
    server.lp("lobby", "-U", "bob")
    assert [r["department"] for r in server.ledger(5)] == [
        "Law",
        "Physics",
        "Print room",
        None,
        "Law",
    ]
    assert [r["job"] for r in server.listing("ledger", "--department", "LAW ")] == [1, 5]
    assert by_department(server, "--department", "physics") == {"Physics": 1}
    assert "restart" not in server.log()

    assert server.jobmon("forget", "ann", "--yes").returncode == 0
    assert by_department(server) == {"Law": 2, "Physics": 1, "Print room": 1, None: 1}


def test_a_hung_directory_holds_up_nothing_and_is_asked_again(new_server):
    server = new_server()
    flag = server.file("hung", b"")
    server.configure(
        department("Print room", groups=[LP_GROUP]) + department("Root", groups=["root"])
    )
    server.queue("lobby", None)
    server.start_broken_agent(HUNG.format(flag=str(flag)))
    for owner in ("lp", "root"):
        server.job(server.lp("lobby", "-U", owner))
    eventually(lambda: recorded(server), [None, "Root"].__eq__)
    server.agent.terminate()
    assert server.agent.wait(30) == 0
    flag.unlink()
    server.start_agent()
    eventually(lambda: recorded(server), ["Print room", "Root"].__eq__)


def test_a_report_goes_on_without_the_directory_and_says_so(new_server):
    server = new_server()
    server.configure(
        department("Named", owners=["ann"]) + department("Print room", groups=[LP_GROUP])
    )
    write(server.config.database, [printed(1, owner="lp"), printed(2, owner="ann")])
    hung = server.with_fault(HUNG.format(flag=str(server.file("hung", b""))))
    command = server.command("report", "--by", "department", "--format", "json")
    result = subprocess.run([*hung, *command], capture_output=True, text=True, check=True)
    assert [t["department"] for t in json.loads(result.stdout)] == ["Named", None]
    assert "did not give the groups of lp" in result.stderr
    assert by_department(server) == {"Named": 1, "Print room": 1}
