"""Polling driverless printers, with SNMP and without."""

import socket
import subprocess

from proxy_agent.config import uris
from proxy_agent.config.model import Address
from proxy_agent.demo.cupsd import free_port
from proxy_agent.sources.cups.printers import host_of
from proxy_agent.sources.device_targets import SnmpTarget
from proxy_agent.sources.ipp_device import IppReader
from proxy_agent.sources.snmp_device import SnmpReader
from tests.support.ippeve import IppEve
from tests.support.server import eventually
from tests.support.snmp_printers import LASER
from tests.support.status_printers import StatusPrinter, inkjet
from tests.system.test_printers import PRINTER_MIB, hr_status

INK = [{"name": "Black Ink", "percent": 40}]


def test_a_printer_whose_snmp_comes_and_goes(new_server, fleet):
    server, agent = new_server(), fleet.add().set(LASER)
    agent.silent = True
    with StatusPrinter() as printer:
        printer.body = inkjet(3, "wifi-not-configured-report")
        server.backend("beh", "#!/bin/sh\n")
        server.cupsd.add_queue("lobby", "beh:/1/3/5/" + printer.uri.replace("//", "//ann:s3cret@"))
        server.configure(f"[devices]\npoll = true\ninterval = 1\nport = {agent.port}")
        server.start_agent()
        server.printer_is("lobby", state="idle", supplies=INK, model="Simulated Inkjet")
        assert hr_status(server, 1) == (2, 3, b"\0\0")
        rows = server.walk("public", PRINTER_MIB)
        levels = [rows[f"{PRINTER_MIB}.11.1.1.{column}.1.1"] for column in (4, 5, 7, 8, 9)]
        assert levels == [3, 5, 19, 100, 40]
        doctor = server.jobmon("doctor").stdout
        assert "polled by IPP only, so with no life counter: lobby" in doctor

        printer.body = inkjet(5, ["media-jam-error", "toner-low"], printer_state_message="Jam in B")
        server.printer_is("lobby", state="stopped", message="Jam in B")
        assert hr_status(server, 1) == (5, 1, b"\x24\0")

        printer.body, agent.silent = inkjet(), False
        server.printer_is("lobby", state="idle", life_count=1000, supplies=INK)
        assert "polled by IPP and SNMP: lobby" in server.jobmon("doctor").stdout
        agent.silent = True
        server.printer_is("lobby", state="idle", life_count=None, stale=False)
        agent.count(1007).silent = False
        server.printer_is("lobby", life_count=1007)
        eventually(lambda: [row["rise"] for row in server.listing("audit")], [7].__eq__)

        printer.body = None
        server.printer_is("lobby", state="idle", model="Simulated Laser")
        agent.silent = True
        server.printer_is("lobby", state="unreachable", stale=True)
    assert "s3cret" not in doctor + server.log() + repr(printer.requests)


def test_silence_on_snmp_counts_only_for_a_printer_that_has_had_it(new_server, fleet):
    server, had = new_server(), fleet.add("127.0.0.2").set(LASER)
    never = fleet.add("127.0.0.3", had.port)
    never.silent = True
    server.cupsd.add_queue("had", "socket://127.0.0.2")
    server.cupsd.add_queue("never", "socket://127.0.0.3")
    server.configure(f"[devices]\npoll = true\ninterval = 1\nport = {had.port}")
    server.start_agent()
    server.printer_is("had", life_count=1000)
    server.stop_agent()
    had.silent, never.requests = True, 0
    server.start_agent()
    server.printer_is("had", state="unreachable")
    # A poll is three tries in each of two versions, so by now one has ended.
    eventually(lambda: never.requests > 8)
    assert server.printers()["never"]["state"] == "idle"


def test_a_job_brings_extra_polls_by_both_protocols(new_server, fleet):
    server, agent = new_server(), fleet.add().set(LASER)
    server.queue("lobby")
    with StatusPrinter() as printer:
        device = f'{{ uri = "{printer.uri}", port = {agent.port} }}'
        server.configure(f"[devices]\ninterval = 86400\n[printer.lobby]\ndevice = {device}")
        server.start_agent()
        server.printer_is("lobby", state="idle", supplies=INK, life_count=1000)
        server.job(server.lp("lobby"))
        printer.body = inkjet(5, "media-jam-error")
        server.printer_is("lobby", state="stopped", conditions=["media-jam"])
        printer.body = inkjet()
        agent.count(1003).set({"25.3.5.1.2.1": b"\x80"})
        server.printer_is("lobby", state="idle", conditions=["media-low"], life_count=1003)


def test_another_cups_servers_queue(new_server):
    address = f"127.0.0.1:{free_port(socket.SOCK_STREAM)}"
    server, other = new_server(), new_server(f"Listen {address}")
    other.queue("far")
    server.cupsd.add_queue("lobby", f"ipp://{address}/printers/far")
    server.configure(f"[devices]\npoll = true\ninterval = 1\nport = {server.port}")
    server.start_agent()
    other.cupsd.run("cupsdisable", "-r", "Moved", "far")
    server.printer_is("lobby", state="stopped", conditions=["offline"], message="Moved")
    other.cupsd.run("cupsenable", "far")
    server.printer_is("lobby", state="idle", conditions=[])


def test_ippeveprinter_in_clear_and_with_tls():
    with IppEve() as eve:
        eve.submit("supplies", "supply0=50&supply1=4")
        for uri in (eve.uri, eve.tls_uri, f"{eve.uri}?encryption=required"):
            device = eve.inside(IppReader(uris.parse(uri)).read)
            assert (device.model, device.reasons) == ("Example Printer", (("toner-low", False),))
            assert [(each.name, each.supply_class, each.percent) for each in device.supplies] == [
                ("Toner Waste Tank", 4, 50),
                ("Black Toner", 3, 4),
            ]
        assert eve.log().count("Connection now encrypted") == 2
        # It says that the tank is full, and that all of its room is left.
        eve.submit("supplies", "supply0=100&supply1=4")
        device = eve.inside(IppReader(uris.parse(eve.uri)).read)
        assert [each.percent for each in device.supplies] == [None, 4]


def test_a_link_local_address_in_each_of_cupss_forms(fleet):
    def poll_each():
        subprocess.run(["ip", "address", "add", "fe80::7/64", "dev", "lo", "nodad"], check=True)
        agent = fleet.add("fe80::7%lo").set(LASER)
        with StatusPrinter(host="fe80::7%lo") as printer:
            for host in ("[v1.fe80::7+lo]", "[fe80::7%25lo]"):
                uri = f"ipp://{host}:{printer.port}/ipp/print"
                by_snmp = SnmpTarget(Address(host_of(uri), agent.port), "public")
                assert IppReader(uris.parse(uri)).read().model == "Simulated Inkjet"
                assert SnmpReader(by_snmp).read().life_count == 1000
        assert f"Host: [fe80::7]:{printer.port}\r\n".encode() in printer.requests[0][0]

    # Only its network is needed, which has nothing but loopback.
    with IppEve() as eve:
        eve.inside(poll_each)
