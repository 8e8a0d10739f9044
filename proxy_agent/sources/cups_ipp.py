"""Plain IPP to cupsd, for what pycups cannot ask or misreads.

pycups keeps one value of an attribute that is repeated, drops a name's high bits or raises if it
is not UTF-8, and cannot list a class's jobs.
"""

import contextlib
import http.client
import os
import socket
import ssl
from pathlib import Path

from cups_backend.formats import ipp
from proxy_agent.config.model import Address

NOT_FOUND = 0x0406
FIRST_ERROR = 0x0400

_TIMEOUT = 10
# cupsd leaves collections out of its answers to IPP 1.1.
_VERSION = b"\2\0"


class Refused(Exception):
    """cupsd's policy does not let us ask this."""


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
    ) -> ipp.Message:
        """`printer` makes it an admin's request. With `as_user`, it has no credentials of ours."""
        user: ipp.Attributes = [(ipp.NAME, "requesting-user-name", [as_user or self._user])]
        groups = [(ipp.OPERATION, ipp.PREAMBLE + attributes + user)]
        request = ipp.encode(
            operation, 1, groups + [(ipp.PRINTER, printer or [])] * bool(printer), _VERSION
        )
        headers = {"Content-Type": "application/ipp"} | ({} if as_user else self._credentials())
        if as_user:
            self.close()  # cupsd remembers who a connection's last request was from
        status, body = self._post("/admin/" if printer else "/", request, headers)
        if status == http.HTTPStatus.UPGRADE_REQUIRED and not self._encrypted:
            self._encrypted = True
            return self.ask(operation, attributes, printer, as_user)
        if status != http.HTTPStatus.OK:
            raise Refused(http.client.responses.get(status, str(status)))
        return ipp.decode(body)

    def close(self) -> None:
        if self._connection:
            self._connection.close()
            self._connection = None

    def _post(self, path: str, request: bytes, headers: dict[str, str]) -> tuple[int, bytes]:
        was_open = self._connection is not None
        try:
            self._connection = connection = self._connection or self._connect()
            connection.request("POST", path, request, headers)
            response = connection.getresponse()
            body = response.read()
        except (OSError, http.client.HTTPException) as error:
            self.close()
            if was_open and not isinstance(error, TimeoutError):
                return self._post(path, request, headers)  # cupsd closes a connection that idles
            raise
        if response.will_close or response.status != http.HTTPStatus.OK:
            self.close()
        return response.status, body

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
