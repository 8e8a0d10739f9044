"""The agent as net-snmp's clients and snmpd see it."""

import os
import re
import signal
import socket
import subprocess
import sys
import time

import pytest

from proxy_agent.demo import samples
from proxy_agent.demo.cupsd import free_port
from tests.support import netsnmp
from tests.support.needs import need, need_root, shared
from tests.support.netsnmp import GENERAL, IDS, JOBS, MIB, run
from tests.support.server import eventually
from tests.system.test_printers import MARKERS

NAME = f"{GENERAL}.7.1"


def user(name, auth="SHA-256", priv="AES", more='view = "full"'):
    privacy = f'priv = "{priv}"\npriv_password = "private words"' if priv else ""
    return f'[[snmp.user]]\nname = "{name}"\nauth = "{auth}"\nauth_password = "secret words"\n{privacy}\n{more}\n'


def v3(name, auth="SHA-256", priv="AES", password="secret words"):
    privacy = ["-lauthPriv", "-x", priv, "-X", "private words"] if priv else ["-lauthNoPriv"]
    return ["-v3", "-r0", "-t3", "-u", name, "-a", auth, "-A", password, *privacy]


def populated(server, tables="", snmp=""):
    server.configure(tables, snmp)
    server.queue("lobby")
    server.start_agent()
    server.job(server.lp("lobby", "-U", "OWNER", "-t", "SECRET"))
    return server


def test_a_walk_against_the_mib_finds_no_wrong_type_range_or_order(server):
    mibs = shared("mibs")
    server.queue("lobby", samples.PJL_PPD, query="jobmon-track=pjl", paper_out_after=1)
    server.queue("raw", None)
    server.job(
        server.lp("raw", "-t", "é" * 100, "-o", "printer-resolution=600dpi finishings=4,5 media=A4")
    )
    server.job(server.lp("lobby", "-n", "2"), "processingStopped")
    server.job(server.lp("lobby", "-H", "hold"), "pendingHeld")
    modules = (
        "Job-Monitoring-MIB:SNMPv2-MIB:IF-MIB:HOST-RESOURCES-MIB:HOST-RESOURCES-TYPES:Printer-MIB"
    )
    server.backend("marking", MARKERS)
    server.cupsd.add_queue("studio", "marking:/")
    server.job(server.lp("studio"))
    eventually(lambda: server.printers()["studio"]["supplies"])
    command = ["snmpwalk", "-v2c", "-cfull", "-M", mibs, "-m", modules, server.address, ".1"]
    result = subprocess.run(command, capture_output=True, text=True, errors="replace")
    assert (result.returncode, result.stderr) == (0, "")
    unnamed = r"SNMPv2-SMI::(mib-2|enterprises(?!\.8072\.9999\.9999\.2707\.))"
    assert not re.search(f"Wrong Type|out of range|not increasing|{unnamed}", result.stdout)
    assert len(set(re.findall(r"(?m)^(?:HOST-RESOURCES|Printer)-MIB::(\w+)", result.stdout))) == 18
    assert re.search(r"jmJobState.\d.2 = INTEGER: processingStopped\(6\)", result.stdout)
    assert len(set(re.findall(r"(?m)^IF-MIB::(\w+)", result.stdout))) == 23
    assert len(re.findall("(?m)^SNMPv2-MIB::sys", result.stdout)) == 7
    assert all(
        len(v) <= 63 if isinstance(v, bytes) else -2 <= v < 2**31 for v in server.walk().values()
    )


def test_every_operation_gives_the_same_rows_and_set_is_refused(new_server):
    server = populated(new_server())
    rows = list(server.walk().items())
    for version in ("-v1", "-v2c"):
        assert (
            list(netsnmp.walk(version, "-cfull", server.address, MIB, program="snmpwalk").items())
            == rows
        )
    assert list(netsnmp.walk("-v2c", "-cfull", "-Cr1000", server.address, MIB).items()) == rows
    ask = ("-cfull", server.address)
    assert "notWritable" in run("snmpset", "-v2c", *ask, NAME, "s", "x")
    assert "noSuchName" in run("snmpset", "-v1", *ask, NAME, "s", "x")
    assert "No Such Instance" in run("snmpget", "-v2c", *ask, f"{JOBS}.2.1.99")
    assert "No Such Object" in run("snmpget", "-v2c", *ask, f"{JOBS}.1.1.1")
    assert "noSuchName" in run("snmpget", "-v1", *ask, f"{JOBS}.2.1.99")
    partial = f"{IDS}.3.{netsnmp.index_of('0OWN')}"
    assert run("snmpgetnext", "-v2c", *ask, partial).startswith(partial + ".69.82.32")
    assert run("snmpgetnext", "-v2c", *ask, f"{JOBS}.2.4294967295").startswith(f"{JOBS}.3.1.1 ")
    assert run("snmpbulkget", "-v2c", "-Cr5", *ask, *[IDS] * 70).count("INTEGER") > 10


def test_views(new_server):
    server = populated(new_server())
    jobs = [server.job(1, community=name) for name in ("public", "owners", "full")]
    assert [job.owner for job in jobs] == [b"", b"OWNER", b"OWNER"]
    assert [job.texts.get("jobName") for job in jobs] == [None, None, b"SECRET"]
    assert [[each[0] for each in job.ids] for job in jobs] == [
        ["4", "9"],
        ["0", "4", "9"],
        ["0", "4", "9"],
    ]
    hidden = f"{IDS}.3.{netsnmp.index_of(jobs[2].ids[0])}"
    assert "No Such Instance" in run("snmpget", "-v2c", "-cpublic", server.address, hidden)


def test_snmpv3(new_server):
    pairs = [
        ("SHA", "AES"),
        ("SHA-224", "AES-192"),
        ("SHA-256", "AES"),
        ("SHA-384", None),
        ("SHA-512", "AES-256"),
    ]
    others = user("plain", more="") + user("far", more='from = ["127.9.0.0/16"]')
    server = populated(
        new_server(), "".join(user(auth, auth, priv) for auth, priv in pairs) + others
    )
    for auth, priv in pairs:
        assert netsnmp.walk(*v3(auth, auth, priv), "-Cr1000", server.address, MIB) == server.walk()
    assert netsnmp.walk(*v3("plain"), server.address, MIB) == server.walk("public")
    assert "notWritable" in run("snmpset", *v3("plain"), server.address, NAME, "s", "x")
    assert "refused" not in server.log()
    for wrong in (
        v3("plain", password="wrong words"),
        v3("plain", priv=None),
        v3("nobody"),
        v3("far"),
        ["-v3", "-r0", "-uplain", "-lnoAuthNoPriv"],
        ["-v3", "-r0", "-u", "", "-lnoAuthNoPriv"],
    ):
        assert "lobby" not in run("snmpget", *wrong, server.address, NAME)
    assert "refused an SNMP request" in server.log() and "words" not in server.log()


@pytest.mark.parametrize(("auth", "priv"), [("SHA-512", "AES-256"), ("SHA", None)])
def test_a_v3_reply_fits_the_managers_message_size(new_server, auth, priv):
    name = "u" * 32
    server = populated(new_server(), user(name, auth, priv))
    for size in (484, 1000):
        options = (*v3(name, auth, priv), f"--sendMessageMaxSize={size}", "-Cr100", server.address)
        assert netsnmp.walk(*options, MIB) == server.walk()
        received = re.findall(r"Received (\d+) byte", run("snmpbulkget", "-d", *options, MIB))
        assert size - 200 < max(map(int, received)) <= size


def test_an_unknown_context_gets_a_report_and_no_data(new_server):
    server = populated(new_server(), user("u"))
    assert "lobby" in run("snmpget", *v3("u"), "-n", "", server.address, NAME)
    assert "Bad context" in run("snmpget", *v3("u"), "-n", "other", server.address, NAME)
    assert "lobby" not in run("snmpget", *v3("u"), "-E", "8000000001020304", server.address, NAME)


@pytest.mark.parametrize("users", ["", user("u")])
def test_the_snmp_engine_group(new_server, users):
    server, group, seen = new_server(), ".1.3.6.1.6.3.10.2.1", []
    server.configure(users)
    for _ in range(2):
        started = time.monotonic()
        server.start_agent()
        rows = eventually(lambda: server.walk("public", group), lambda found: found[f"{group}.3.0"])
        identity, boots, seconds, largest = rows.values()
        assert seconds <= time.monotonic() - started + 1
        seen.append((identity.hex(), boots, largest))
        server.stop_agent()
    stored = (server.config.state_dir / "snmp-engine").read_text().split()[0]
    assert seen == [(stored, 1, 1452), (stored, 2, 1452)]


def test_the_engine_id_stays_and_boots_rise(new_server, tmp_path):
    server = new_server()
    server.configure(user("u"))
    seen = []
    for scratch in ("a", "b"):
        (tmp_path / scratch).mkdir()
        server.start_agent("env", f"TMPDIR={tmp_path / scratch}")
        trace = run(
            "snmpget", "-Dlcd_set_enginetime", *v3("u"), server.address, ".1.3.6.1.2.1.1.5.0"
        )
        assert "print.example.org" in trace
        seen.append(re.findall(r"engineID ([0-9A-F \n]+) : boots=(\d+)", trace)[-1])
        server.stop_agent(kill=True)
    assert seen == [(seen[0][0], "1"), (seen[0][0], "2")]


def test_sighup_reloads_credentials_and_a_bad_file_keeps_the_old(new_server):
    server = populated(new_server(), user("old"))

    def answers(*credential):
        return "lobby" in run("snmpget", *credential, server.address, NAME)

    text = (
        server.config_path.read_text()
        .replace('name = "full"', 'name = "new"')
        .replace('"old"', '"fresh"')
    )
    for contents, logged in ((text, "reloaded"), (text + "oops", "keeping the old")):
        server.config_path.write_text(contents)
        server.agent.send_signal(signal.SIGHUP)
        eventually(server.log, lambda log: logged in log)
        assert answers("-v2c", "-cnew") and answers(*v3("fresh"))
        assert not answers("-v2c", "-cfull", "-r0", "-t0.3") and not answers(*v3("old"))


@pytest.mark.parametrize("wildcard", ["0.0.0.0", "[::]"])
def test_replies_leave_from_the_address_that_was_asked(new_server, wildcard):
    need_root()
    need("ip", "nsenter", "unshare")
    server = new_server()
    text = server.config_path.read_text().replace(server.address, f"{wildcard}:161")
    server.config_path.write_text(text)
    server.start_agent("unshare", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "-")
    get = "302702010104067075626c6963a01a02020001020100020100300e300c06082b060102010105000500"
    script = (
        "import socket, sys\n"
        "s = socket.socket(socket.AF_INET6 if ':' in sys.argv[1] else socket.AF_INET, socket.SOCK_DGRAM)\n"
        f"s.settimeout(5); s.connect((sys.argv[1], 161)); s.send(bytes.fromhex('{get}')); print(s.recv(999))"
    )
    for target in ["127.0.0.2", "::1"][: 1 + (":" in wildcard)]:
        command = [
            "nsenter",
            f"--net=/proc/{server.agent.pid}/ns/net",
            sys.executable,
            "-c",
            script,
            target,
        ]
        assert b"print.example.org" in subprocess.check_output(command)


def test_agentx_through_snmpd_which_restarts(new_server, tmp_path):
    server, port = new_server(), free_port()
    master = server.root / "master"
    populated(server, snmp=f'agentx = "{master}"\nagentx_view = "owners"')
    ask = ("-v2c", "-cpublic", f"127.0.0.1:{port}")
    for _ in range(2):
        with netsnmp.snmpd(
            tmp_path,
            port,
            ["master agentx", f"agentXSocket {master}", "rwcommunity private 127.0.0.1"],
        ):
            eventually(lambda: netsnmp.walk(*ask, MIB), server.walk("owners").__eq__)
            assert netsnmp.walk(*ask, MIB, program="snmpwalk") == server.walk("owners")
            assert "No Such Instance" in run("snmpget", *ask, f"{JOBS}.2.1.99")
            assert "notWritable" in run("snmpset", "-v2c", "-cprivate", ask[2], NAME, "s", "x")
            assert "jobmon" not in run("snmpget", *ask, ".1.3.6.1.2.1.1.1.0")


def test_readiness_is_announced_to_systemd(new_server):
    server = new_server()
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(os.fspath(server.root / "notify"))
        manager.settimeout(30)
        server.start_agent("env", f"NOTIFY_SOCKET={server.root}/notify")
        assert manager.recv(99) == b"READY=1"
    server.agent.terminate()
    assert server.agent.wait() == 0
