"""The wrapper's own question reaches the printer however CUPS writes its address."""

import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from cups_backend.formats import device_uri, ipp
from cups_backend.track import ipp_query
from tests.support.needs import lacking


@pytest.mark.parametrize(
    ("uri", "address"),
    [
        ("ipp://printer/ipp/print", ("printer", None)),
        ("ipp://ann:p%40ss@printer:8631?waitjob=true", ("printer", 8631)),
        ("ipp://[2001:db8::7]:631/x", ("2001:db8::7", 631)),
        ("ipp://[v1.fe80::7+eth0]/x", ("fe80::7%eth0", None)),
        ("ipps://ann:pw@[v1.fe80::7+eth0.5]:443/x", ("fe80::7%eth0.5", 443)),
        ("socket://[fe80::7%25eth0]:9100", ("fe80::7%eth0", 9100)),
        ("socket://[fe80::7%2512]", ("fe80::7%12", None)),
        ("lpd://[fe80::7+eth0]/queue", ("fe80::7%eth0", None)),
        ("ipp://%2Frun%2FCups.sock/printers/x", ("/run/Cups.sock", None)),
    ],
)
def test_addresses(uri, address):
    assert device_uri.address_of(uri) == address


@pytest.mark.parametrize("host", ["[::1", "[::1]x", "printer:ipp", "printer:65536", "::1"])
def test_malformed_addresses(host):
    with pytest.raises(device_uri.BadUri, match="malformed"):
        device_uri.address_of(f"ipp://{host}/ipp/print")


class Completed(BaseHTTPRequestHandler):
    def do_POST(self):
        self.rfile.read(int(self.headers["Content-Length"]))
        job = [(ipp.ENUM, "job-state", [9]), (ipp.INTEGER, "job-impressions-completed", [3])]
        self.send_response(200)
        self.end_headers()
        self.wfile.write(ipp.encode(0 if self.path == "/ipp/print" else 0x406, 1, [(ipp.JOB, job)]))


class Ipv6Server(HTTPServer):
    address_family = socket.AF_INET6


# The resolver takes an interface's name only with a link-local address. 1 is loopback's number.
@pytest.mark.parametrize("host", ["[::1]", "[v1.::1]", "[v1.::1+1]", "[::1%251]"])
def test_a_printer_is_asked_at_an_ipv6_address(host):
    try:
        printer = Ipv6Server(("::1", 0), Completed)
    except OSError:
        lacking("IPv6")
    with printer:
        threading.Thread(target=printer.handle_request, daemon=True).start()
        uri = f"ipp://{host}:{printer.server_port}/ipp/print?version=1.1"
        assert ipp_query.ask(uri, 7, "ann") == ("completed", "3", "", "")
