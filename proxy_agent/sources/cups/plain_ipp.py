"""Plain IPP to cupsd, for what pycups cannot ask or misreads.

pycups keeps one value of an attribute that is repeated, drops a name's high bits or raises if it
is not UTF-8, and cannot list a class's jobs.
"""

import contextlib
import http.client
import itertools
import os
import socket
import ssl
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from cups_backend.formats import ipp
from proxy_agent.config.model import Address

NOT_FOUND = 0x0406
FIRST_ERROR = 0x0400

_GET_DOCUMENT = 0x4027
_PIECE = 256 * 1024
_TIMEOUT = 10
# cupsd leaves collections out of its answers to IPP 1.1.
_VERSION = b"\2\0"


class Refused(Exception):
    """cupsd's policy does not let us ask this."""


class Document(NamedTuple):
    format: str
    pieces: Iterator[bytes]


class PlainIpp:
    """Raises OSError, ValueError and HTTPException when cupsd is down or makes no sense."""

    def __init__(self, server: str, user: str) -> None:
        self._server = server
        self._user = user
        self._encrypted = False
        self._connection: http.client.HTTPConnection | None = None

    def ask(
        self,
        operation: int,
        attributes: ipp.Attributes,
        printer: ipp.Attributes | None = None,
        as_user: str | None = None,
        data: bytes = b"",
    ) -> ipp.Message:
        """`printer` makes it an admin's request. With `as_user`, it has no credentials of ours."""
        request = self._request(operation, attributes, printer, as_user) + data
        if as_user or data:
            # cupsd remembers whose a connection is; and a job must never be sent a second time.
            self.close()
        with self._exchange("/admin/" if printer else "/", request, not as_user) as response:
            return ipp.decode(response.read())

    def get(self, path: str) -> bytes:
        with self._exchange(path, None, True) as response:
            return response.read()

    @contextlib.contextmanager
    def document(self, job_id: int, number: int) -> Iterator[Document | None]:
        """None if cupsd no longer has it."""
        attributes: ipp.Attributes = [
            (ipp.URI, "job-uri", [f"ipp://localhost/jobs/{job_id}"]),
            (ipp.INTEGER, "document-number", [number]),
        ]
        with self._exchange("/", self._request(_GET_DOCUMENT, attributes), True) as response:
            answer = ipp.decode(response.read(_PIECE))
            formats = (job.get("document-format", [""])[0] for job in answer.all(ipp.JOB))
            pieces = itertools.chain([answer.data], _rest(response))
            yield Document(str(next(formats, "")), pieces) if answer.code < FIRST_ERROR else None

    def close(self) -> None:
        if self._connection:
            self._connection.close()
            self._connection = None

    def _request(
        self,
        operation: int,
        attributes: ipp.Attributes,
        printer: ipp.Attributes | None = None,
        as_user: str | None = None,
    ) -> bytes:
        user: ipp.Attributes = [(ipp.NAME, "requesting-user-name", [as_user or self._user])]
        groups = [(ipp.OPERATION, ipp.PREAMBLE + attributes + user)]
        return ipp.encode(
            operation, 1, groups + ([(ipp.PRINTER, printer)] if printer else []), _VERSION
        )

    @contextlib.contextmanager
    def _exchange(
        self, path: str, request: bytes | None, as_ourselves: bool
    ) -> Iterator[http.client.HTTPResponse]:
        headers = self._credentials() if as_ourselves else {}
        response = self._send(path, request, headers)
        if response.status == http.HTTPStatus.UPGRADE_REQUIRED and not self._encrypted:
            self._encrypted = True
            self.close()
            response = self._send(path, request, headers)
        try:
            if response.status != http.HTTPStatus.OK:
                raise Refused(response.reason)
            yield response
        finally:
            # With some of the answer unread, the connection is no good for the next.
            if response.will_close or not response.isclosed():
                response.close()
                self.close()

    def _send(
        self, path: str, request: bytes | None, headers: dict[str, str]
    ) -> http.client.HTTPResponse:
        was_open = self._connection is not None
        try:
            self._connection = connection = self._connection or self._connect()
            kind = {"Content-Type": "application/ipp"} if request else {}
            connection.request("POST" if request else "GET", path, request, kind | headers)
            return connection.getresponse()
        except (OSError, http.client.HTTPException) as error:
            self.close()
            if was_open and not isinstance(error, TimeoutError):
                return self._send(path, request, headers)  # cupsd closes a connection that idles
            raise

    def _connect(self) -> http.client.HTTPConnection:
        if self._server.startswith("/"):
            connection = http.client.HTTPConnection("localhost", timeout=_TIMEOUT)
            with contextlib.ExitStack() as on_failure:
                connection.sock = on_failure.enter_context(socket.socket(socket.AF_UNIX))
                connection.sock.settimeout(_TIMEOUT)
                connection.sock.connect(self._server)
                on_failure.pop_all()
            return connection
        host, port = Address.parse(self._server)
        if not self._encrypted:
            return http.client.HTTPConnection(host, port, timeout=_TIMEOUT)
        # cupsd signs its own certificate, and libcups accepts that too.
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        return http.client.HTTPSConnection(host, port, timeout=_TIMEOUT, context=context)

    def _credentials(self) -> dict[str, str]:
        """As libcups proves who it is without a password."""
        if self._server.startswith("/"):
            return {"Authorization": f"PeerCred {self._user}"}
        if Address.parse(self._server).host in ("localhost", "127.0.0.1", "::1"):
            with contextlib.suppress(OSError, ValueError):
                certificate = Path(os.environ.get("CUPS_STATEDIR", "/run/cups"), "certs/0")
                return {"Authorization": f"Local {certificate.read_text().strip()}"}
        return {}


def _rest(response: http.client.HTTPResponse) -> Iterator[bytes]:
    while piece := response.read(_PIECE):
        yield piece
    if response.length:
        raise http.client.IncompleteRead(b"", response.length)
