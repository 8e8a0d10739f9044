"""Which device URIs lead to another queue of this server, and which to no paper."""

import ipaddress
import os
import socket
import threading

import pytest

from proxy_agent.config.model import Cups
from proxy_agent.sources.cups import destinations, listeners, lookups
from proxy_agent.sources.cups.destinations import Destination
from proxy_agent.sources.cups.this_server import ThisServer

QUEUES = {"front": "front", "back": "Back", "pool": "pool", "büro+1": "büro+1"}
SOCKET = "Listen /run/cups/cups.sock"
LOCAL, SHARED = f"Listen localhost:631\n{SOCKET}", f"Port 631\n{SOCKET}"
HOSTS = {
    "alias.example.org": ["192.0.2.7"],
    "print": ["127.0.1.1"],
    "loop": ["127.0.0.1"],
    "other.example.org": ["192.0.2.8"],
    "both.example.org": ["192.0.2.7", "192.0.2.8"],
}


class Server:
    def __init__(self, cupsd_conf):
        self._cupsd_conf, self.looked_up = cupsd_conf, []

    def listen_values(self):
        return listeners.listen_values(self._cupsd_conf)

    def is_own_name(self, host):
        return host.lower() in ("print", "public.example.org")

    def is_own_address(self, address):
        return str(address) in ("192.0.2.7", "2001:db8::7", "fe80::7")

    def addresses_of(self, host):
        self.looked_up.append(host)
        return frozenset(map(ipaddress.ip_address, HOSTS.get(host, ())))


def destination(uri, server, is_fax=False):
    return destinations.of_printer("front", uri, is_fax, QUEUES, server)


@pytest.mark.parametrize(
    ("cupsd_conf", "uri", "queue"),
    [
        (LOCAL, "ipp://localhost/printers/back", "Back"),
        (LOCAL, "ipps://LOCALHOST:631/printers/BACK", "Back"),
        (LOCAL, "http://127.0.0.1:631/classes/pool", "pool"),
        (LOCAL, "https://[::1]:631/printers/pool", "pool"),
        (LOCAL, "ipp://[v1.::1]/printers/back", "Back"),
        (LOCAL, "ipp://[::ffff:127.0.0.1]/printers/back", "Back"),
        (LOCAL, "ipp://ann:p%40ss@localhost/printers/back?waitjob=false&a=b@c/d", "Back"),
        (LOCAL, "ipp://local%68ost/printers/b%C3%BCro+1", "büro+1"),
        (LOCAL, "jobmon+ipp://localhost/printers/back?jobmon-stamp=off", "Back"),
        (LOCAL, "beh:/1/3/5/ipp://ann:secret@localhost/printers/back", "Back"),
        (LOCAL, "jobmon+beh:/1/3/5/ipp://localhost/printers/back", "Back"),
        (LOCAL, "beh:/1/3/5/jobmon+ipp://localhost/printers/back", "Back"),
        (LOCAL, "tea4cups://ipp://localhost/printers/back", "Back"),
        (LOCAL, "papercut:ipp://localhost/printers/back", "Back"),
        (LOCAL, "ipp://%2Frun%2Fcups%2Fcups.sock/printers/back", "Back"),
        (LOCAL, "ipp://%2Fvar%2Frun%2Fcups%2Fcups.sock:631/printers/back", "Back"),
        (LOCAL, "ipp://loop/printers/back", "Back"),
        (LOCAL, "ipp://localhost/printers/later", "later"),
        (LOCAL, "lpd://localhost/back", "Back"),
        (LOCAL, "lpd://192.0.2.7:515/back/duplex?reserve=none", "Back"),
        (LOCAL, "lpd://public.example.org/back", "Back"),
        (SHARED, "ipp://127.8.9.10/printers/back", "Back"),
        (SHARED, "ipp://192.0.2.7/printers/back", "Back"),
        (SHARED, "ipp://[2001:DB8:0::7]/printers/back", "Back"),
        (SHARED, "ipp://[v1.fe80::7+eth0]/printers/back", "Back"),
        (SHARED, "ipp://PRINT/printers/back", "Back"),
        (SHARED, "ipp://public.example.org/printers/back", "Back"),
        (SHARED, "ipp://Alias.example.org/printers/back", "Back"),
        ("Port 80", "http://localhost/printers/back", "Back"),
        ("SSLPort 443", "https://localhost/printers/back", "Back"),
        ("Listen 0.0.0.0:8631", "ipp://192.0.2.7:8631/printers/back", "Back"),
        ("Listen alias.example.org", "ipp://192.0.2.7/printers/back", "Back"),
        ("Listen 192.0.2.7:ipp", "ipp://alias.example.org/printers/back", "Back"),
        # Another cupsd on this machine.
        (LOCAL, "ipp://localhost:8631/printers/back", None),
        (LOCAL, "http://localhost/printers/back", None),
        (LOCAL, "https://localhost/printers/back", None),
        (LOCAL, "ipp://127.0.0.2/printers/back", None),
        (LOCAL, "ipp://192.0.2.7/printers/back", None),
        (LOCAL, "ipp://print/printers/back", None),
        (LOCAL, "ipp://%2Ftmp%2Fcups.sock/printers/back", None),
        (LOCAL, "ipp://%2FRUN%2Fcups%2Fcups.sock/printers/back", None),
        (SOCKET, "ipp://localhost/printers/back", None),
        ("Listen 0.0.0.0:631", "ipp://[::1]/printers/back", None),
        ("Listen [::]:631", "ipp://127.0.0.1/printers/back", None),
        ("Listen /tmp/cups.sock", "lpd://localhost/back", None),
        # Another machine.
        (SHARED, "ipp://192.0.2.8/printers/back", None),
        ("Listen 192.0.2.8", "ipp://192.0.2.8/printers/back", None),
        (SHARED, "ipp://other.example.org/printers/back", None),
        (SHARED, "ipp://both.example.org/printers/back", None),
        (SHARED, "ipp://unresolved.example.org/printers/back", None),
        (SHARED, "ipp://print.elsewhere.example/printers/back", None),
        (SHARED, "ipp://localhost@other.example.org/printers/back", None),
        (SHARED, "ipp://127.0.0.1.example.org/printers/back", None),
        (SHARED, "ipp://public.example.org/printers/front", None),
        (SHARED, "ipp://public.example.org/printers/later", None),
        (SHARED, "lpd://other.example.org/back", None),
        # No queue of a cupsd.
        (SHARED, "ipp://localhost/ipp/print", None),
        (SHARED, "ipp://localhost/printers/", None),
        (SHARED, "ipp://localhost/printers/back/more", None),
        (SHARED, "socket://localhost:631/printers/back", None),
        (SHARED, "lpd://localhost:5515/back", None),
        (SHARED, "lpd://localhost/later", None),
        (SHARED, "lpd://localhost/front", None),
        (SHARED, "tee:ipp://localhost/printers/back", None),
        (SHARED, "ipp://other.example.org/?next=ipp://localhost/printers/back", None),
        (SHARED, "ipp://localhost:port/printers/back", None),
        (SHARED, "ipp://[::1/printers/back", None),
        (SHARED, "ipp:///printers/back", None),
        (SHARED, "", None),
    ],
)
def test_which_queue_a_uri_forwards_to(cupsd_conf, uri, queue):
    assert destination(uri, Server(cupsd_conf)) == Destination(forwards_to=queue)


@pytest.mark.parametrize(
    "uri",
    [
        "ipp://other.example.org/ipp/print",
        "ipp://other.example.org/printers/front",
        "ipp://other.example.org/printers/theirs",
        "ipp://other.example.org:8631/printers/back",
        "ipp://Back._ipp._tcp.local/printers/back",
        "ipp://localhost/printers/back",
    ],
)
def test_a_name_is_looked_up_only_if_it_can_decide(uri):
    destination(uri, server := Server(SHARED))
    assert server.looked_up == []


@pytest.mark.parametrize(
    ("uri", "paperless"),
    [
        ("cups-pdf:/", True),
        ("jobmon+cups-pdf:/?jobmon-stamp=off", True),
        ("beh:/1/3/5/cups-pdf:/", True),
        ("cups-brf:/", True),
        ("hpfax:/net/OfficeJet?ip=192.0.2.9", True),
        ("ipps://192.0.2.9/ipp/faxout", True),
        ("file:/dev/null", True),
        ("file:///dev/null", True),
        ("file:/dev/shm/out.ps", True),
        ("file:{dir}/there", True),
        ("file://{dir}/to-come", True),
        ("file:{dir}/link-to-null", True),
        ("file:/dev/usb/lp0", False),
        ("file:///dev/lp0", False),
        ("file://dev/ttyS0", False),
        ("file:/tmp/../dev/usb/lp0", False),
        ("file:{dir}/link-to-port", False),
        ("file:{dir}/pipe", False),
        ("hp:/net/OfficeJet?ip=192.0.2.9", False),
        ("socket://fax", False),
        ("usb://Brother/FAX-2840", False),
        ("ipp://192.0.2.9/ipp/print?x=/ipp/faxout", False),
        ("smb://host/cups-pdf", False),
        ("tea4cups://", False),
        ("unheard-of:/", False),
    ],
)
def test_which_devices_use_no_paper(tmp_path, monkeypatch, uri, paperless):
    monkeypatch.setattr(lookups, "_PATIENCE_SECONDS", 60)
    (tmp_path / "there").touch()
    (tmp_path / "link-to-null").symlink_to("/dev/null")
    (tmp_path / "link-to-port").symlink_to("/dev/usb/lp7")
    os.mkfifo(tmp_path / "pipe")
    found = destination(uri.format(dir=tmp_path), ThisServer())
    assert found == Destination(paperless=paperless)


def test_a_fax_driver_uses_no_paper_on_any_device():
    assert destination("socket://192.0.2.9", Server(""), is_fax=True).paperless


@pytest.mark.parametrize(
    ("members", "expected"),
    [
        ([], Destination()),
        ([Destination(paperless=True)] * 2, Destination(paperless=True)),
        ([Destination(paperless=True), Destination()], Destination()),
        ([Destination("back")] * 2, Destination("back")),
        ([Destination("back"), Destination()], Destination()),
    ],
)
def test_a_class_is_what_all_its_members_are(members, expected):
    assert destinations.of_class(members) == expected


@pytest.mark.parametrize(
    ("server", "cupsd_conf", "values"),
    [
        ("/run/a.sock", "Listen /run/a.sock\nPort 631", ["/run/a.sock", "631", "/run/a.sock"]),
        ("localhost:631", "Port 631\nPort 80", ["631", "80", "localhost:631"]),
        ("/run/b.sock", "Listen /run/a.sock\nPort 631", ["/run/b.sock"]),
        ("localhost:8631", "Port 631", ["localhost:8631"]),
    ],
)
def test_cupsd_conf_is_believed_only_if_it_is_our_cupsds(tmp_path, server, cupsd_conf, values):
    (tmp_path / "cupsd.conf").write_text(cupsd_conf)
    assert ThisServer(Cups(server, tmp_path)).listen_values() == values


def test_this_machine_is_not_a_cupsd_elsewhere(tmp_path):
    here, elsewhere = (ThisServer(Cups(at, tmp_path, public_name="p")) for at in ("/s", "198.51.100.9:631"))  # fmt: skip
    addresses = [ipaddress.ip_address(each) for each in ("127.0.0.1", "198.51.100.9")]
    assert list(map(here.is_own_address, addresses)) == [True, False]
    assert list(map(elsewhere.is_own_address, addresses)) == [False, True]
    names = [socket.gethostname().upper(), "P."]
    assert list(map(here.is_own_name, names)) == [True, True]
    assert list(map(elsewhere.is_own_name, names)) == [False, True]


def test_a_lookup_that_hangs_is_asked_once_and_answered_later(monkeypatch):
    monkeypatch.setattr(lookups, "_PATIENCE_SECONDS", 0)
    monkeypatch.setattr(lookups, "_FRESH_SECONDS", 0)
    release, threads = threading.Event(), []

    def ask(name):
        threads.append(threading.current_thread())
        release.wait()
        if len(threads) > 1:
            raise socket.gaierror
        return name.upper()

    def finish():
        for thread in threading.enumerate():
            if thread.name == "lookup":
                thread.join()

    found = lookups.Lookups(ask, "unknown")
    assert [found["a"] for _ in range(3)] == ["unknown"] * 3
    release.set()
    finish()
    assert (len(threads), found["a"]) == (1, "A")
    finish()
    # The second lookup has failed.
    assert (len(threads), found["a"]) == (2, "A")
