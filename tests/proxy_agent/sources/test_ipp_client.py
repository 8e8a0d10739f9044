"""Asking printers that speak HTTP, TLS and IPP in their own ways."""

import base64
import itertools
import socket

import pytest

from proxy_agent.config import uris
from proxy_agent.sources.ipp_client import BadAnswer, IppClient, NoAnswer
from proxy_agent.sources.ipp_device import IppReader
from tests.support.status_printers import StatusPrinter, http, inkjet, reply, tls

BODY = inkjet()
CHUNKED = b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n"


def level(uri):
    return IppReader(uris.parse(uri)).read().supplies[0].percent


def ask(printer, seconds=30):
    return IppClient(uris.parse(printer.uri), seconds).request(0x000B, [])


def chunks(data, size):
    pieces = (data[start : start + size] for start in range(0, len(data), size))
    return b"".join(b"%x\r\n%s\r\n" % (len(each), each) for each in (*pieces, b""))


@pytest.mark.parametrize(
    "sent",
    [
        CHUNKED + chunks(BODY, 1),
        CHUNKED + chunks(BODY, 100),
        b"HTTP/1.1 100 Continue\r\n\r\n" + http(BODY),
        b"HTTP/1.0 200 OK\r\n\r\n" + BODY,
        b"HTTP/1.1 200 OK\nContent-Length: 99999\n\n" + BODY,
        http(BODY + b"\0\0"),
        http(inkjet(media_col_database=[b"x" * 1000] * 1000)),
    ],
    ids=range(7),
)
def test_each_framing_of_a_reply(sent):
    with StatusPrinter(lambda *_: sent) as printer:
        assert level(printer.uri) == 40


def test_a_printer_that_gives_no_length_need_not_hang_up():
    def answer(*_):
        yield b"HTTP/1.0 200 OK\r\n\r\n" + BODY
        printer.closing.wait()

    with StatusPrinter(answer) as printer:
        assert ask(printer, 3600).code == 0


@pytest.mark.parametrize("version", [b"\1\0", b"\2\0"])
@pytest.mark.parametrize(
    "refusal",
    [http(reply(0x0503)), http(reply(0x0400)), http(b"", "400 Bad Request")],
    ids=range(3),
)
def test_the_version_that_it_takes_is_found_and_kept(version, refusal):
    with StatusPrinter(lambda _, body, __: http(BODY) if body[:2] == version else refusal) as it:
        reader = IppReader(uris.parse(it.uri))
        reader.read()
        it.requests.clear()
        assert (reader.read().model, len(it.requests)) == ("Simulated Inkjet", 1)


@pytest.mark.parametrize(
    "refusal",
    [http(reply(0x040B)), http(reply(0x0400)), http(reply(1)), http(b"", "400 Bad Request")],
    ids=range(4),
)
def test_a_printer_that_refuses_requested_attributes(refusal):
    with StatusPrinter(lambda _, body, __: refusal if b"requested-" in body else http(BODY)) as it:
        assert level(it.uri) == 40


def only_with_tls(head, body, is_encrypted):
    return http(BODY) if is_encrypted else http(b"", "426 Upgrade Required")


@pytest.mark.parametrize(
    ("form", "is_old", "upgrades", "in_clear"),
    [
        ("ipps://{}", False, False, []),
        ("https://{}", True, False, []),
        ("ipp://{}?waitjob=no&encryption=always", False, False, []),
        ("ipp://{}?encryption=required", False, True, [b"OPTIONS"]),
        ("ipp://{}?encryption=required", False, False, [b"OPTIONS"]),
        ("ipp://{}", True, True, [b"POST", b"OPTIONS"]),
        ("http://{}", False, False, [b"POST", b"OPTIONS"]),
    ],
)
def test_each_way_to_tls_and_no_password_on_any(form, is_old, upgrades, in_clear):
    with StatusPrinter(only_with_tls, tls(is_old), upgrades) as printer:
        assert level(form.format(f"ann:s3cret@127.0.0.1:{printer.port}/ipp/print")) == 40
    assert [data.split()[0] for data, is_tls in printer.requests if not is_tls] == in_clear
    sent = b"".join(data for data, _ in printer.requests)
    for secret in (b"s3cret", b"ann", base64.b64encode(b"ann:s3cret"), b"Authorization"):
        assert secret not in sent


def test_tls_is_never_given_up():
    with StatusPrinter() as printer, pytest.raises(BadAnswer, match="TLS failed"):
        level(printer.uri + "?encryption=required")
    assert [data.split()[0] for data, _ in printer.requests] == [b"OPTIONS"]


def redirecting(place, **how):
    return StatusPrinter(lambda *_: http(b"", "301 Moved", f"Location: {place}"), **how)


def test_a_redirect_is_followed_on_the_same_host_only():
    with StatusPrinter(only_with_tls, tls()) as safe, StatusPrinter(host="127.0.0.2") as other:
        with redirecting(f"https://127.0.0.1:{safe.port}/new") as printer:
            assert level(printer.uri) == 40
        assert safe.requests[0][0].startswith(b"POST /new ")
        with redirecting(other.uri) as printer, pytest.raises(BadAnswer, match="another host"):
            ask(printer)
        assert other.requests == []
        with redirecting(safe.uri, tls=tls()) as it, pytest.raises(BadAnswer, match="without TLS"):
            level(it.uri + "?encryption=always")
    with redirecting("/again") as printer, pytest.raises(BadAnswer, match="without end"):
        ask(printer)


@pytest.mark.parametrize(
    ("sent", "why"),
    [
        (b"\x1b[2Jgarbage\r\n", "is not IPP"),
        (http(b"<html>\3</html>\3\3\3"), "is not IPP"),
        (http(BODY[:-9]), "is not IPP"),
        (http(), "is not IPP"),
        (CHUNKED + b"zz\r\n", "is not IPP"),
        (http(b"", "401 Unauthorized", "WWW-Authenticate: Basic"), "asks for a password"),
        (http(b"", "503 Busy"), "HTTP status 503"),
        (http(reply(0x0503)), "every version"),
        (http(reply(0x0406)), "IPP status 0x0406"),
        (http(reply(printer_state="fine")), "no printer-state"),
    ],
    ids=range(10),
)
def test_an_answer_of_no_use(sent, why):
    with StatusPrinter(lambda *_: sent) as printer, pytest.raises(BadAnswer, match=why) as caught:
        level(printer.uri)
    assert str(caught.value).isprintable()


@pytest.mark.parametrize(
    ("start", "piece"),
    [
        (b"", b"HTTP/1.1 100 Continue\r\n\r\n" * 999),
        (b"HTTP/1.0 200 OK\r\n\r\n" + BODY[:-1], b"\x41\0\0\0\1x" * 9999),
    ],
    ids=["headers", "values"],
)
def test_a_reply_without_end_is_cut_off_by_its_size(start, piece):
    endless = itertools.chain([start], itertools.repeat(piece))
    with StatusPrinter(lambda *_: endless) as printer, pytest.raises(BadAnswer, match="too long"):
        ask(printer, 3600)


def test_a_reply_that_trickles_is_cut_off_by_its_time():
    def answer(*_):
        yield b"HTTP/1.1 200 OK\r\nServer: "
        while not printer.closing.wait(0.05):
            yield b"x"

    with StatusPrinter(answer) as printer, pytest.raises(BadAnswer, match="did not end in time"):
        ask(printer, 2)


def test_no_answer():
    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        client = IppClient(uris.parse(f"ipp://127.0.0.1:{port.getsockname()[1]}"), 0.3)
        with pytest.raises(NoAnswer, match="no answer from ipp://127"):
            client.request(0x000B, [])
        port.listen()
        with pytest.raises(NoAnswer, match="no answer from ipp://127"):
            client.request(0x000B, [])
