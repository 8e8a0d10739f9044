"""A printer that answers Get-Printer-Attributes, well or badly. It shares no code with ours."""

import contextlib
import datetime
import functools
import re
import socket
import ssl
import struct
import tempfile
import threading
import warnings

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa

NO_VALUE = object()


def reply(status=0, **attributes):
    """A keyword's underscores are hyphens. A value is its type's, or (tag, octets)."""
    data = b"\1\1" + struct.pack(">HI", status, 1) + b"\1\x47\0\x12attributes-charset\0\5utf-8\4"
    for name, values in attributes.items():
        label = name.replace("_", "-").encode()
        for value in values if isinstance(values, list) else [values]:
            if isinstance(value, int):
                value = (0x21, struct.pack(">i", value))
            elif isinstance(value, str | bytes):
                value = (0x41, value.encode()) if isinstance(value, str) else (0x30, value)
            tag, octets = (0x13, b"") if value is NO_VALUE else value
            data += struct.pack(">BH", tag, len(label)) + label
            data += struct.pack(">H", len(octets)) + octets
            label = b""
    return data + b"\3"


def inkjet(state=3, reasons="none", **more):
    return reply(
        printer_make_and_model="Simulated Inkjet",
        printer_state=state,
        printer_state_reasons=reasons,
        **{"marker_names": "Black Ink", "marker_levels": 40, "marker_types": "ink"} | more,
    )


def http(body=b"", status="200 OK", *headers):
    lines = (f"HTTP/1.1 {status}", f"Content-Length: {len(body)}", *headers, "", "")
    return "\r\n".join(lines).encode() + body


@functools.cache
def _certificate():
    """Self-signed, expired, and for another name."""
    key, name = rsa.generate_private_key(65537, 2048), x509.Name.from_rfc4514_string("CN=NPI0A1B2C")
    since, until = (datetime.datetime(year, 1, 1) for year in (2010, 2011))
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, since, until)
    pem, plain = serialization.Encoding.PEM, serialization.NoEncryption()
    private = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, plain)
    return private + builder.sign(key, hashes.SHA256()).public_bytes(pem)


def tls(is_old=False):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    if is_old:
        with warnings.catch_warnings(action="ignore"):
            context.minimum_version = context.maximum_version = ssl.TLSVersion.TLSv1
        context.set_ciphers("AES128-SHA:@SECLEVEL=0")
    with tempfile.NamedTemporaryFile() as file:
        file.write(_certificate())
        file.flush()
        context.load_cert_chain(file.name)
    return context


class StatusPrinter:
    """`answer(head, body, is_encrypted)` gives all that it sends, whole or piece by piece.

    By default that is `body`. With None for that, it hangs up without a word, as if it were off.
    """

    def __init__(self, answer=None, tls=None, upgrades=False, host="127.0.0.1"):
        self.body, self.requests, self.closing = inkjet(), [], threading.Event()
        self.answer = answer or (lambda *_: http(self.body) if self.body else b"")
        self._tls, self._upgrades = tls, upgrades
        family, _, _, _, address = socket.getaddrinfo(host, 0, type=socket.SOCK_STREAM)[0]
        self._listener = socket.create_server(address, family=family)
        self.port = self._listener.getsockname()[1]
        self.uri = f"ipp://{host}:{self.port}/ipp/print"
        threading.Thread(target=self._accept, daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.closing.set()
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                connection, _ = self._listener.accept()
                threading.Thread(target=self._serve, args=(connection,), daemon=True).start()

    def _serve(self, connection):
        with contextlib.suppress(OSError, EOFError), contextlib.ExitStack() as stack:
            stack.enter_context(connection)
            is_encrypted = connection.recv(1, socket.MSG_PEEK) == b"\x16"
            if is_encrypted and (self._upgrades or not self._tls):
                return connection.sendall(http(b"", "400 Bad Request"))
            if not is_encrypted:
                head, body = self._read(connection, False)
                is_encrypted = self._upgrades and b"\r\nUpgrade: TLS" in head
                if is_encrypted:
                    connection.sendall(b"HTTP/1.1 101 Switching Protocols\r\n\r\n")
            if is_encrypted:
                connection = stack.enter_context(self._tls.wrap_socket(connection, True))
                if self._upgrades:
                    connection.sendall(http())
                head, body = self._read(connection, True)
            answer = self.answer(head, body, is_encrypted)
            for piece in [answer] if isinstance(answer, bytes) else answer:
                connection.sendall(piece)

    def _read(self, connection, is_encrypted):
        data = b""
        while True:
            head, mark, body = data.partition(b"\r\n\r\n")
            if mark and len(body) >= int(re.search(rb"Content-Length: (\d+)", head)[1]):
                self.requests.append((data, is_encrypted))
                return head, body
            if not (piece := connection.recv(65536)):
                raise EOFError
            data += piece
