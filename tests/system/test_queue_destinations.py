"""Where the queues of a real cupsd lead."""

import socket
from urllib.parse import quote

import pytest

from proxy_agent.demo import samples
from proxy_agent.demo.cupsd import free_port
from proxy_agent.sources.cups import lookups
from proxy_agent.sources.cups.client import CupsClient
from proxy_agent.sources.cups.queues import CupsQueues


class Listing:
    def __init__(self, server, is_admin=True):
        self._reports, cups = [], server.config.cups
        self._queues = CupsQueues(self._reports.extend, (), cups)
        self._client = CupsClient(cups.server, cups.server_root)
        self._client.is_admin = is_admin

    def __call__(self, field):
        self._queues.reload(self._client)
        return {queue.name: getattr(queue.settings, field) for queue in self._reports[-1].queues}


@pytest.fixture(autouse=True)
def patient(monkeypatch):
    monkeypatch.setattr(lookups, "_PATIENCE_SECONDS", 60)


def listening(new_server):
    port = free_port(socket.SOCK_STREAM)
    return new_server(f"Listen localhost:{port}"), port


@pytest.mark.parametrize("is_admin", [True, False])
def test_only_a_queue_that_reaches_this_cupsd_forwards(new_server, is_admin):
    (server, port), (other, other_port) = listening(new_server), listening(new_server)
    ours, theirs = (quote(str(each.cupsd.socket), safe="") for each in (server, other))
    for each in (server, other):
        each.queue("Back", wrap=False)
    uris = {
        "port": f"ipp://ann:secret@localhost:{port}/printers/b%41ck?waitjob=false",
        "socket": f"ipp://{ours}/printers/back",
        "their-port": f"ipp://localhost:{other_port}/printers/back",
        "their-socket": f"ipp://{theirs}/printers/back",
    }
    for name, uri in uris.items():
        server.cupsd.add_queue(name, uri, samples.POSTSCRIPT_PPD)
    assert Listing(server, is_admin)("forwards_to") == {
        "Back": None,
        "port": "Back",
        "socket": "Back",
        "their-port": None,
        "their-socket": None,
    }
    # Each really leads where we say.
    for name in uris:
        server.lp(name, "-t", name, pages=1)
    server.wait_for_cups()
    jobs = [each.cupsd.run("lpstat", "-W", "all", "-o", "Back") for each in (server, other)]
    assert [len(each.splitlines()) for each in jobs] == [2, 2]


def test_cupsd_is_asked_where_it_listens_once_and_its_file_is_not_needed(new_server):
    server, port = listening(new_server)
    server.cupsd.add_queue("front", f"ipp://127.0.0.1:{port}/classes/POOL")
    reports, cups = [], server.config.cups
    queues, client = CupsQueues(reports.extend, ()), CupsClient(cups.server, cups.server_root)
    calls, call = [], client.call
    client.call = lambda *arguments, **more: calls.append(arguments) or call(*arguments, **more)
    for _ in range(3):
        queues.reload(client)
    assert [report.queues[0].settings.forwards_to for report in reports] == ["POOL"] * 3
    assert len(calls) == 1


def test_a_target_may_be_added_after_the_queue_in_front_of_it(new_server):
    server, port = listening(new_server)
    server.cupsd.add_queue("front", f"jobmon+ipp://localhost:{port}/classes/POOL")
    listing = Listing(server)
    assert listing("forwards_to") == {"front": "POOL"}
    server.queue("back")
    server.cupsd.run("lpadmin", "-p", "back", "-c", "pool")
    assert listing("forwards_to") == {"back": None, "front": "pool", "pool": None}


def test_files_and_faxes_use_no_paper_and_a_class_is_no_file(new_server):
    server = new_server()
    server.cupsd.stop()
    with (server.root / "etc/cups-files.conf").open("a") as file:
        file.write("FileDevice Yes\n")
    server.cupsd.start()
    server.backend("cups-pdf", "#!/bin/sh\ncat >/dev/null\n")
    server.queue("paper")
    server.queue("fax", samples.POSTSCRIPT_PPD + "*cupsFax: True\n")
    uris = {
        "pdf": "cups-pdf:/",
        "null": "file:/dev/null",
        "file": f"file://{server.root}/out.ps",
        "port": "file:/dev/usb/lp7",
    }
    for name, uri in uris.items():
        server.cupsd.add_queue(name, uri, samples.POSTSCRIPT_PPD)
    classes = {"files": ("pdf", "file"), "mixed": ("pdf", "paper"), "printers": ("paper",)}
    for name, members in classes.items():
        for member in members:
            server.cupsd.run("lpadmin", "-p", member, "-c", name)
    paperless = {name for name, value in Listing(server)("paperless").items() if value}
    assert paperless == {"fax", "pdf", "null", "file", "files"}
