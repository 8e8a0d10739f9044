"""`jobmon check` against a real cupsd and agent, snmpd, and a released agent."""

import socket
import subprocess

import pytest

from proxy_agent import __version__
from proxy_agent.demo.cupsd import end, free_port
from proxy_agent.demo.sandbox import JOBMON
from tests.support import netsnmp, released
from tests.support.netsnmp import GENERAL, JOBS
from tests.support.server import eventually
from tests.support.snmp_printers import LASER

STATUSES = ("OK", "WARNING", "CRITICAL", "UNKNOWN")
SICK = "CRITICAL - the agent is unhealthy"


def verdict(result):
    """The line without its performance data, once its form and the exit status are checked."""
    (line,) = result.stdout.splitlines()
    assert line.startswith(f"JOBMON {STATUSES[result.returncode]} - ") and not result.stderr
    return line.removeprefix("JOBMON ").partition(" | ")[0]


def says(server, wanted, *arguments):
    eventually(lambda: verdict(server.jobmon("check", *arguments)), wanted.__eq__)


@pytest.fixture
def check(fork_server):
    return lambda *arguments: fork_server.run([*JOBMON, "check", *arguments], text=True)


def test_trouble_comes_and_goes(new_server, fleet):
    server, printer = new_server(), fleet.add().set(LASER)
    device = f'device = {{ host = "127.0.0.1", port = {printer.port} }}'
    server.configure(f"[devices]\ninterval = 1\n[printer.studio]\n{device}")
    plain = server.queue("lobby", wrap=False).uri
    server.queue("studio")
    server.cupsd.run("lpadmin", "-p", "lobby", "-L", "Hall")
    server.start_agent()
    remote = ("-H", server.address, "-C", "public")
    assert verdict(server.jobmon("check")) == "OK - 2 queues, 0 active jobs"
    quiet = server.jobmon("check", "--quiet")
    assert (quiet.returncode, quiet.stdout, quiet.stderr) == (0, "", "")

    printer.set({"43.11.1.1.9.1.1": 800})
    says(server, "WARNING - studio: Black Toner 10%", *remote)
    assert " 'studio_Black_Toner'=10%;11:;;0;100" in server.jobmon("check").stdout
    says(server, "OK - 2 queues, 0 active jobs", "--supply-warning", "9.9")
    says(server, "CRITICAL - studio: Black Toner 10%", "--supply-critical", "11:")
    says(server, "OK - 1 queue, 0 active jobs", "-x", "studio")
    says(server, "UNKNOWN - there is no queue loby", "loby", "lobby")

    assert server.jobmon("wrap", "lobby").returncode == 0
    server.cupsd.run("lpadmin", "-p", "lobby", "-v", plain)
    says(server, "WARNING - lobby (Hall) has lost its wrapper", "lobby", *remote)
    assert server.jobmon("wrap", "lobby").returncode == 0
    server.job(server.lp("lobby", "-H", "hold"), "pendingHeld")
    says(server, "OK - 1 queue, 0 active jobs", "lobby", "-w", "0")

    server.cupsd.run("cupsdisable", "-r", "new fuser", "lobby")
    stopped = "CRITICAL - lobby (Hall) is stopped: the queue is disabled"
    says(server, stopped, "lobby", *remote)
    says(server, f'{stopped}, "new fuser"', "lobby", "--quiet")
    server.lp("lobby")
    eventually(
        lambda: verdict(server.jobmon("check", "lobby", "-w", "0", *remote)),
        lambda words: words.startswith(f"{stopped}; lobby (Hall) has a job that is "),
    )
    server.cupsd.run("lpadmin", "-x", "lobby")
    says(server, "UNKNOWN - there is no queue lobby", "lobby")
    says(server, "OK - 1 queue, 0 active jobs", "--supply-warning", "")


def test_health_through_snmpd_and_a_dead_agent_behind_it(new_server, tmp_path):
    server, port = new_server(), free_port()
    master, wrapper = server.root / "master", server.cupsd.backend_dir / "jobmon+socket"
    server.configure(snmp=f'agentx = "{master}"')
    server.queue("lobby")
    behind = ("--agent", f"127.0.0.1:{port}")
    with netsnmp.snmpd(tmp_path, port, ["master agentx", f"agentXSocket {master}"]):
        server.start_agent()
        says(server, "OK - 1 queue, 0 active jobs", *behind)
        wrapper.unlink()
        vague = f"{SICK} (backends): wrapped queues lack their backend"
        says(server, vague, *behind)
        says(server, vague, "-H", server.address, "-C", "owners")
        eventually(lambda: verdict(server.jobmon("check")), lambda words: str(wrapper) in words)
        server.stop_agent(kill=True)
        assert verdict(server.jobmon("check", *behind)).startswith("UNKNOWN - that SNMP agent")
        assert verdict(server.jobmon("check")).startswith("UNKNOWN - no answer from /")
        assert server.jobmon("check", "--no-answer", "critical", "-q").returncode == 2


STALLING = """
import pathlib, time
from proxy_agent.agent import pipeline, service
service._STALLED_SECONDS = {seconds}
step = pipeline.Pipeline.step
def stalling(self, longest_wait):
    while pathlib.Path("{flag}").exists():
        time.sleep(0.1)
    step(self, longest_wait)
pipeline.Pipeline.step = stalling
"""


def test_a_stalled_pipeline_shows(new_server):
    server = new_server()
    server.start_broken_agent(STALLING.format(seconds=2, flag=server.root / "stall"))
    says(server, "OK - 0 queues, 0 active jobs")
    flag = server.file("stall", b"")
    says(server, f"{SICK} (pipeline): job updates have stalled")
    flag.unlink()
    says(server, "OK - 0 queues, 0 active jobs")


def test_an_agent_that_does_not_know_its_queues_yet_is_not_ok(new_server):
    server = new_server()
    server.queue("lobby")
    server.cupsd.run("cupsdisable", "lobby")
    flag = server.file("stall", b"")
    server.start_broken_agent(STALLING.format(seconds=1000, flag=flag))
    says(server, "UNKNOWN - the agent is still starting after 1 s", "-t", "1")
    flag.unlink()
    assert verdict(server.jobmon("check", "-t", "60")).startswith("CRITICAL - lobby is stopped")


def test_a_timeout_that_is_given_outlasts_an_agent_that_is_away(new_server):
    server = new_server()
    server.queue("lobby")
    asked = socket.socket(type=socket.SOCK_DGRAM)
    asked.bind(("127.0.0.1", server.port))
    asked.settimeout(60)
    command = server.command("check", "-H", server.address, "-t", "120")
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as running:
        with asked:
            for _ in range(4):  # one more than the tries of a single request
                asked.recv(2000)
        server.start_agent()
        assert running.stdout.read().startswith("JOBMON OK - 1 queue")


def test_a_released_agent(new_server, tmp_path):
    server = new_server()
    server.queue("lobby", wrap=False)
    command = released.command(tmp_path / "released", released.COMMITS[3])
    agent = subprocess.Popen([*command, "agent", "--config", server.config_path])
    try:
        says(server, "OK - 1 queue, 0 active jobs, the agent does not report its health")
        server.cupsd.run("cupsdisable", "lobby")
        says(server, "CRITICAL - lobby is stopped: the queue is disabled", "-C", "public")
    finally:
        end(agent)


def test_another_makers_agent(check, tmp_path):
    port = free_port()
    rows = {f"{GENERAL}.7.1": b"tray", f"{GENERAL}.2.1": 1, f"{JOBS}.2.1.5": 6}
    rows |= {f"{GENERAL}.7.2": b"fax", f"{GENERAL}.2.2": 0}
    with netsnmp.snmpd(tmp_path, port, netsnmp.overrides(rows)):
        assert verdict(check("-H", f"127.0.0.1:{port}")) == "CRITICAL - tray is stopped"
        assert verdict(check("-H", f"127.0.0.1:{port}", "fax")) == (
            "OK - 1 queue, 0 active jobs, the state of 1 queue is not reported, "
            "the agent does not report its health"
        )


def test_whatever_keeps_it_from_checking_is_unknown(check, tmp_path):
    (tmp_path / "bad.toml").write_text("[snmp]\nlisten = 5")
    with socket.socket(type=socket.SOCK_DGRAM) as silent:
        silent.bind(("127.0.0.1", 0))
        agent = ("-H", f"127.0.0.1:{silent.getsockname()[1]}")
        for *arguments, cause in (
            (*agent, "--bogus", "wrong usage: No such option"),
            (*agent, "-w", "wrong usage: Option '-w' requires an argument"),
            (*agent, "-w", "9:1", "'9:1' ends before it starts"),
            (*agent, "--supply-warning", "low", "'low' is not a number"),
            (*agent, "-t", "0", "give whole seconds, from 1 to 86400"),
            (*agent, "--user", "ann", "--auth-password"),
            (*agent, "-t", "1", "-q", "timed out after 1 s"),
            ("-H", "a|b\nc:x", "is not HOST:PORT"),
            ("--config", str(tmp_path / "bad.toml"), "snmp.listen"),
            ("--config", str(tmp_path / "absent"), "No such file"),
        ):
            result = check(*arguments)
            assert result.returncode == 3 and cause in verdict(result) and "|" not in result.stdout
    assert [check(flag).returncode for flag in ("-V", "-h", "--help")] == [3, 3, 0]
    assert check("-V").stdout == f"jobmon check {__version__}\n"
