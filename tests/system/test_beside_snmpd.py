"""A server whose ports are taken, and the commands on the server itself."""

import grp
import json
import os
import re
import signal
import socket
import subprocess

import pytest

from proxy_agent.config.load import load
from proxy_agent.demo.cupsd import free_port
from tests.support import netsnmp
from tests.support.needs import need_root
from tests.support.server import eventually
from tests.system.test_web import fetch


def is_free(port, kind=socket.SOCK_DGRAM):
    with socket.socket(type=kind) as probe:
        try:
            probe.bind(("127.0.0.1", port))
        except OSError:
            return False
    return True


def follow(server, symptom):
    """Runs doctor's remedy, with our own restart in place of systemd's."""
    said = server.jobmon("doctor").stdout
    mend = re.search(rf"FAIL  .*{symptom}.*\n +run: (.*) && systemctl restart jobmon", said)[1]
    subprocess.run(mend, shell=True, check=True)
    server.stop_agent()
    server.start_agent()


def test_a_taken_port_stops_nothing_and_is_never_seized(new_server, tmp_path):
    server, http = new_server(), free_port(socket.SOCK_STREAM)
    server.configure(f'[http]\nlisten = "127.0.0.1:{http}"')
    server.queue("lobby")
    with netsnmp.snmpd(tmp_path, server.port, []):
        server.start_agent()
        number = server.lp("lobby", "-U", "user1")
        assert server.jobmon("wait", number).returncode == 0
        assert [(row["owner"], row["impressions"]) for row in server.ledger(1)] == [("user1", 3)]
    for restart in (
        lambda: server.agent.send_signal(signal.SIGHUP),
        server.stop_agent,
        server.start_agent,
    ):
        restart()
        assert is_free(server.port)
    # Nor after other settings, whether they name the port in another way or not at all.
    original = server.config_path.read_text()
    for listen in (
        f'"[::]:{server.port}"',
        "",
        f'"localhost:{server.port}"',
        f'"{server.address}"',
    ):
        server.config_path.write_text(f"{original}\n[snmp]\nlisten = [{listen}]")
        server.stop_agent()
        server.start_agent()
        assert is_free(server.port)
    code, text = fetch(http, "/healthz")
    assert code == 503 and f"UDP {server.address}" in text and "snmp.agentx" in text
    assert 'jobmon_healthy{part="ports"} 0.0' in fetch(http, "/metrics")[1]
    said = server.jobmon("doctor").stdout
    assert len(re.findall("FAIL", said)) == 1

    # The way back, for an admin who has removed snmpd.
    subprocess.run(re.search(r"`(rm .*?)`", text)[1], shell=True, check=True)
    server.stop_agent()
    server.start_agent()
    assert server.job(number).owner == b"user1"
    assert fetch(http, "/healthz") == (200, "ok\n")


def test_doctor_does_not_take_snmpd_for_the_agent_on_a_wider_address(new_server, tmp_path):
    server = new_server()
    server.queue("lobby")
    with server.config_path.open("a") as file:
        file.write(f'\n[snmp]\nlisten = ["0.0.0.0:{server.port}"]')
    with netsnmp.snmpd(tmp_path, server.port, []):
        server.start_agent()
        server.jobmon("wait", server.lp("lobby"))
        assert re.findall(r"FAIL  (\S+ \S+)", server.jobmon("doctor").stdout) == [
            f"UDP 0.0.0.0:{server.port}"
        ]


@pytest.mark.parametrize("port", ["free", "snmpd's"])
def test_an_agent_that_has_never_started_is_named_too(new_server, tmp_path, port):
    server = new_server()
    with netsnmp.snmpd(tmp_path, free_port() if port == "free" else server.port, []):
        result = server.jobmon("printers")
    assert result.returncode == 1
    assert result.stderr.endswith("is the agent running? See `sudo jobmon doctor`\n")


@pytest.mark.parametrize("kind", [socket.SOCK_DGRAM, socket.SOCK_STREAM], ids=["snmp", "http"])
def test_doctors_remedy_for_a_taken_port_is_another_port(new_server, kind):
    server, http = new_server(), free_port(socket.SOCK_STREAM)
    server.configure(f'[http]\nlisten = "127.0.0.1:{http}"')
    port = http if kind == socket.SOCK_STREAM else server.port
    with socket.socket(type=kind) as holder:
        holder.bind(("127.0.0.1", port))
        server.start_agent()
        follow(server, f"127.0.0.1:{port} ")
    config = load(server.config_path)
    assert fetch(config.http.listen.port, "/healthz") == (200, "ok\n")
    assert "cups-jobmon" in netsnmp.run(
        "snmpget", "-v2c", "-cpublic", str(config.snmp.listen[0]), ".1.3.6.1.2.1.1.1.0"
    )
    assert is_free(port, kind) and "FAIL" not in server.jobmon("doctor").stdout


def test_an_agent_without_the_job_mib_is_an_error_but_one_without_queues_is_not(server, tmp_path):
    port = free_port()
    with netsnmp.snmpd(tmp_path, port, []):
        for *words, status in (
            ("jobs", 1),
            ("jobs", "--format", "json", 1),
            ("jobs", "--watch", 1),
            ("printers", 1),
            ("show", "1", 1),
            ("wait", "1", 3),
        ):
            result = server.jobmon(*words, "--agent", f"127.0.0.1:{port}", timeout=60)
            assert (result.returncode, result.stdout) == (status, "")
            assert "does not serve the Job Monitoring MIB" in result.stderr
            assert "firewall" not in result.stderr
    for how in ([], ["--agent", server.address]):
        assert server.listing("jobs", *how) == server.listing("printers", *how) == []


def without_a_port(server, more=""):
    text = server.config_path.read_text().partition("listen =")[0]
    server.config_path.write_text(f"{text}listen = []\n{more}")
    server.config_path.chmod(0o644)


# It gives up root only after the imports, since the checkout may be closed to other users.
AS_USER = """
import os, sys, encodings.idna, proxy_agent.cli.desktop
from proxy_agent.cli.main import main
user, group, *others = map(int, sys.argv.pop(1).split())
os.setgroups(others); os.setgid(group); os.setuid(user)
main()
"""


def as_user(server, ids, *words):
    python, _, _, *rest = server.command(*words, "--format", "json")
    result = subprocess.run([python, "-c", AS_USER, ids, *rest], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return [(job["owner"], job["name"]) for job in json.loads(result.stdout)]


def test_on_the_server_the_view_goes_by_the_callers_own_credentials(new_server):
    need_root()
    server = new_server()
    without_a_port(server, '[[snmp.community]]\nname = "secret"\nview = "full"')
    gid = max(group.gr_gid for group in grp.getgrall() if group.gr_gid < 60_000) + 1
    with open("/etc/group") as real:
        known = "".join(line for line in real if not line.startswith("jobmon:"))
    groups = server.file("group", f"{known}jobmon:x:{gid}:\n".encode())
    server.start_agent(
        "unshare", "-m", "sh", "-c", f'mount --bind {groups} /etc/group && exec "$@"', "-"
    )
    server.queue("lobby")
    server.lp("lobby", "-U", "user1", "-t", "Contract", "-H", "hold")
    eventually(lambda: as_user(server, "0 0", "jobs"), lambda jobs: jobs == [("user1", "Contract")])
    for ids in (f"65534 {gid}", f"65534 65534 7 {gid}"):
        assert as_user(server, ids, "show", "1") == [("user1", "Contract")]
    for ids in ("65534 65534", "65534 0 7", f"65534 65534 {' '.join(map(str, range(2000, 2400)))}"):
        assert as_user(server, ids, "jobs") == [(None, None)]
    server.config_path.chmod(0o600)
    assert "FAIL" not in server.jobmon("doctor").stdout


def test_a_user_still_sees_what_a_community_shows_on_loopback(new_server):
    need_root()
    server = new_server()
    text = server.config_path.read_text().partition("[[snmp.community]]")[0]
    server.config_path.write_text(f'{text}[[snmp.community]]\nname = "public"\nview = "owners"')
    server.config_path.chmod(0o644)
    server.start_agent()
    server.queue("lobby")
    server.lp("lobby", "-U", "user1", "-t", "Contract", "-H", "hold")
    eventually(lambda: as_user(server, "65534 65534", "jobs"), [("user1", None)].__eq__)


def test_wait_outlasts_a_restart_and_a_stopped_agent_is_named(new_server):
    server = new_server()
    # Longer than a socket's path may be.
    text = server.config_path.read_text().replace('/jobmon"', f'/{"long" * 30}"')
    server.config_path.write_text(text)
    without_a_port(server)
    server.queue("lobby", wrap=False)
    number = str(server.lp("lobby", "-H", "hold"))
    server.start_agent()
    with subprocess.Popen(server.command("wait", number), stdout=subprocess.PIPE) as waiting:
        assert b"held" in waiting.stdout.readline()
        server.stop_agent(kill=True)
        stopped = server.jobmon("jobs")
        server.start_agent()
        server.cupsd.run("lp", "-i", number, "-H", "resume")
        assert waiting.wait() == 0
    assert (stopped.returncode, "is it running?" in stopped.stderr) == (1, True)


def test_idle_and_malformed_callers_keep_nobody_out(server):
    server.queue("lobby")
    callers = [socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) for _ in range(300)]
    for caller in callers:
        caller.connect(os.fspath(server.config.socket_file))
    for caller, junk in zip(callers[-3:], (b"\x30", os.urandom(100), bytes(60_000)), strict=True):
        caller.send(junk)
    eventually(lambda: server.printers().keys() == {"lobby"})
    assert len(os.listdir(f"/proc/{server.agent.pid}/fd")) < 200
    for caller in callers:
        caller.close()
