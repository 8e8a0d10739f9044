"""Proving to cupsd who we are. An older cupsd allows more ways, and must give the same results."""

import re
import socket
import subprocess

import pytest

from proxy_agent.config.load import load
from proxy_agent.demo.cupsd import free_port
from proxy_agent.sources.cups.client import CupsClient
from tests.support.installed_cups import cups_version
from tests.support.needs import need_root
from tests.support.server import eventually


def replace_in(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


@pytest.fixture
def hardened(new_server, monkeypatch, tmp_path):
    """Makes a server with this PeerCred, which our commands reach at `host` if that is given."""
    need_root()
    # This keeps the certificate of the machine's own cupsd out of the tests.
    monkeypatch.setenv("CUPS_STATEDIR", str(tmp_path))

    def make(peer_cred, host=None, settings=""):
        port = free_port(socket.SOCK_STREAM)
        server = new_server(f"DirtyCleanInterval 0\nListen 127.0.0.1:{port}\n{settings}")
        server.queue("raw", None, wrap=False)
        server.queue("lobby", wrap=False)
        server.cupsd.stop()
        if cups_version() >= (2, 4, 15):
            with (server.root / "etc/cups-files.conf").open("a") as file:
                file.write(f"PeerCred {peer_cred}\n")
        server.cupsd.start()
        if host:
            replace_in(server.config_path, str(server.cupsd.socket), f"{host}:{port}")
        return server

    return make


def unauthenticated(server):
    """What doctor says of it, and its remedy; or None."""
    output = server.jobmon("doctor").stdout
    assert "cupsd answers" in output
    found = re.search(r"FAIL  (cupsd asks .*)\n +run: (.*)", output)
    return found and found.groups()


def follow(server, remedy):
    subprocess.run(["sh", "-ec", f"systemctl() {{ :; }}; {remedy}"], check=True)
    server.cupsd.stop()
    server.cupsd.start()


@pytest.mark.parametrize(
    ("peer_cred", "host"),
    [("off", None), ("root-only", None), ("on", "localhost"), ("off", "127.0.0.1")],
)
def test_wrap_owners_and_documents(hardened, peer_cred, host):
    server = hardened(peer_cred, host)
    result = server.jobmon("wrap", "lobby")
    assert (result.returncode, result.stderr) == (0, "")
    assert "jobmon+socket" in server.cupsd.run("lpstat", "-v", "lobby")
    server.start_agent()
    job = server.job(server.lp("raw", "-U", "user2", pages=5), impressions=5)
    assert (job.owner, job.source) == (b"user2", b"data")
    assert unauthenticated(server) is None


def test_another_cupsds_port_is_not_replaced_by_our_socket(hardened, new_server):
    theirs, ours = hardened("on", "127.0.0.1"), new_server()
    client = CupsClient(load(theirs.config_path).cups.server, ours.root / "etc")
    assert [queue["printer-name"] for queue in client.queues([])] == [["lobby"], ["raw"]]


def test_a_cupsd_without_a_certificate(hardened):
    server = hardened("off", settings="RootCertDuration 0")
    (server.root / "state/certs/0").unlink()
    if cups_version() >= (2, 4, 15):
        cause, remedy = unauthenticated(server)
        assert "there is no certificate" in cause
        follow(server, remedy)
        (server.root / "state/certs/0").unlink()
    assert unauthenticated(server) is None
    assert server.jobmon("wrap", "raw").returncode == 0


def test_the_certificate_is_read_again_when_cupsd_has_changed_it(hardened):
    server = hardened("off", settings="RootCertDuration 1")
    client, certificate = CupsClient(str(server.cupsd.socket)), server.root / "state/certs/0"
    client.set_device_uri("raw", "socket://127.0.0.1:7")
    first = certificate.read_bytes()

    def read():
        client.queues([])  # An idle cupsd changes nothing.
        return subprocess.run(["cat", certificate], capture_output=True).stdout

    eventually(read, lambda now: now not in (b"", first))
    client.set_device_uri("raw", "socket://127.0.0.1:9")
    assert "127.0.0.1:9" in server.cupsd.run("lpstat", "-v", "raw")


def test_a_cupsd_without_a_socket(hardened, monkeypatch):
    server = hardened("on", "127.0.0.1")
    server.cupsd.stop()
    replace_in(server.root / "etc/cupsd.conf", f"Listen {server.cupsd.socket}\n", "")
    etc = server.root / "etc"
    command = ["cupsd", "-f", "-c", etc / "cupsd.conf", "-s", etc / "cups-files.conf"]
    server.cupsd.process = subprocess.Popen(command)
    eventually(lambda: server.jobmon("wrap", "lobby", "--dry-run").returncode == 0)

    # Before 2.4.17, the certificate will do over TCP, for those who are told where it is.
    monkeypatch.setenv("CUPS_STATEDIR", str(server.root / "state"))
    works = cups_version() < (2, 4, 17)
    assert (server.jobmon("wrap", "lobby").returncode == 0) == works
    assert (unauthenticated(server) is None) == works

    monkeypatch.setenv("CUPS_STATEDIR", str(server.root / "nowhere"))
    assert "Unauthorized; `jobmon doctor` says why" in server.jobmon("wrap", "raw").stderr
    cause, remedy = unauthenticated(server)
    assert "over TCP" in cause
    follow(server, remedy)
    assert server.jobmon("wrap", "raw").returncode == 0
    assert unauthenticated(server) is None
