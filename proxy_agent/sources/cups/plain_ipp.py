"""Plain IPP to cupsd, for what pycups cannot ask or misreads.

pycups keeps one value of an attribute that is repeated, drops a name's high bits or raises if it
is not UTF-8, and cannot list a class's jobs.
"""

import contextlib
import http.client
import itertools
import socket
import ssl
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from cups_backend.formats import ipp
from proxy_agent.config.model import Address, Cups
from proxy_agent.sources.cups import authentication, listeners

NOT_FOUND = 0x0406
FIRST_ERROR = 0x0400
ADMIN_ONLY = "/admin/conf/cupsd.conf"

_GET_DOCUMENT = 0x4027
_PIECE = 256 * 1024
_TIMEOUT = 10
# cupsd leaves collections out of its responses to IPP 1.1.
_VERSION = b"\2\0"


class Refused(Exception):
    """cupsd's policy does not let us ask this."""

    def __init__(self, status: int, reason: str) -> None:
        self.is_unauthorized = status == http.HTTPStatus.UNAUTHORIZED
        super().__init__(reason + "; `jobmon doctor` says why" * self.is_unauthorized)


class Document(NamedTuple):
    format: str
    pieces: Iterator[bytes]


class PlainIpp:
    """Raises OSError, ValueError and HTTPException when cupsd is down or makes no sense."""

    def __init__(self, server: str, user: str, server_root: Path = Cups.server_root) -> None:
        # The way of authentication that cupsd last accepted, if it has asked for any.
        self.scheme: str | None = None
        # What the latest connection went through, unless it was TCP.
        self.socket_path: str | None = None
        self._server = server
        self._server_root = server_root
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
        if data:
            # A request that fails on an old connection is repeated, which a job must never be.
            self.close()
        with self._exchange("/admin/" if printer else "/", request, not as_user) as response:
            return ipp.decode(response.read())

    def ask_undecoded(self, operation: int, attributes: ipp.Attributes) -> bytes:
        with self._exchange("/", self._request(operation, attributes), True) as response:
            return response.read()

    def get(self, path: str) -> bytes:
        with self._exchange(path, None, True) as response:
            return response.read()

    def admin_refusal(self) -> Refused | None:
        """Asks for something that only an admin may have, so cupsd has us authenticate.

        Later requests then carry our credentials, also those that cupsd would not challenge.
        """
        try:
            self.get(ADMIN_ONLY)
        except Refused as refusal:
            return refusal
        return None

    @contextlib.contextmanager
    def document(self, job_id: int, number: int) -> Iterator[Document | None]:
        """None if cupsd no longer has it."""
        attributes: ipp.Attributes = [
            (ipp.URI, "job-uri", [f"ipp://localhost/jobs/{job_id}"]),
            (ipp.INTEGER, "document-number", [number]),
        ]
        with self._exchange("/", self._request(_GET_DOCUMENT, attributes), True) as response:
            message = ipp.decode(response.read(_PIECE))
            formats = (job.get("document-format", [""])[0] for job in message.all(ipp.JOB))
            pieces = itertools.chain([message.data], _rest(response))
            yield Document(str(next(formats, "")), pieces) if message.code < FIRST_ERROR else None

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
        response = self._send(path, request, self.scheme if as_ourselves else None)
        if response.status == http.HTTPStatus.UNAUTHORIZED and as_ourselves:
            response = self._authenticate(path, request, response)
        try:
            if response.status != http.HTTPStatus.OK:
                raise Refused(response.status, response.reason)
            yield response
        finally:
            # A connection with part of a response unread cannot take another request.
            if response.will_close or not response.isclosed():
                response.close()
                self.close()

    def _authenticate(
        self, path: str, request: bytes | None, response: http.client.HTTPResponse
    ) -> http.client.HTTPResponse:
        """Repeats a request that cupsd has challenged, with each scheme that it offers.

        That includes the scheme just used, since cupsd may have changed its certificate meanwhile.
        """
        # The root certificate is a secret of this machine.
        is_local = self.socket_path or listeners.is_loopback(Address.parse(self._server).host)
        challenge = response.getheader("WWW-Authenticate", "") if is_local else ""
        self.scheme = None
        for scheme in authentication.offered(challenge):
            response.close()
            self.close()
            response = self._send(path, request, scheme)
            if response.status != http.HTTPStatus.UNAUTHORIZED:
                self.scheme = scheme
                break
        return response

    def _send(
        self, path: str, request: bytes | None, scheme: str | None
    ) -> http.client.HTTPResponse:
        was_open = self._connection is not None
        try:
            self._connection = connection = self._connection or self._connect()
            headers = {"Content-Type": "application/ipp"} if request else {}
            if value := authentication.authorization(scheme, self._user, self.socket_path):
                headers["Authorization"] = value
            connection.request("POST" if request else "GET", path, request, headers)
            response = connection.getresponse()
        except (OSError, http.client.HTTPException) as error:
            self.close()
            if was_open and not isinstance(error, TimeoutError):
                return self._send(path, request, scheme)  # cupsd closes an idle connection.
            raise
        if response.status == http.HTTPStatus.UPGRADE_REQUIRED and not self._encrypted:
            self._encrypted = True
            response.close()
            self.close()
            return self._send(path, request, scheme)
        return response

    def _connect(self) -> http.client.HTTPConnection:
        self.socket_path = path = listeners.reachable_socket(self._server, self._server_root)
        if path:
            connection = http.client.HTTPConnection("localhost", timeout=_TIMEOUT)
            with contextlib.ExitStack() as on_failure:
                connection.sock = on_failure.enter_context(socket.socket(socket.AF_UNIX))
                connection.sock.settimeout(_TIMEOUT)
                connection.sock.connect(path)
                on_failure.pop_all()
            return connection
        host, port = Address.parse(self._server)
        if not self._encrypted:
            return http.client.HTTPConnection(host, port, timeout=_TIMEOUT)
        # cupsd signs its own certificate, and libcups accepts that too.
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        return http.client.HTTPSConnection(host, port, timeout=_TIMEOUT, context=context)


def _rest(response: http.client.HTTPResponse) -> Iterator[bytes]:
    while piece := response.read(_PIECE):
        yield piece
    if response.length:
        raise http.client.IncompleteRead(b"", response.length)
