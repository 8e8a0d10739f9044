"""One HTTP exchange with a printer, bounded in time and in size."""

import contextlib
import functools
import http.client
import io
import socket
import ssl
import time
import warnings
from collections.abc import Iterator

from proxy_agent import __version__
from proxy_agent.common.errors import JobmonError
from proxy_agent.config.uris import NetworkUri

# All of a large printer's attributes take some hundreds of kilobytes.
_MAX_OCTETS = 2 * 1024 * 1024
_CONNECT_SECONDS = 5.0
# Python has a name for this option only from 3.12.
_OP_LEGACY_SERVER_CONNECT = 0x4


class IppError(JobmonError):
    """Its message never has a password."""


class NoAnswer(IppError):
    """The printer cannot be reached, or sent nothing in time."""


class BadAnswer(IppError):
    """Something answered, but the answer is of no use."""


class _Incoming(io.RawIOBase):
    """A socket's own time-out starts again with each octet, so it cannot end a slow reply."""

    def __init__(self, connection: socket.socket, deadline: float) -> None:
        self.received = 0
        self._connection = connection
        self._deadline = deadline

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        if self.received > _MAX_OCTETS:
            raise http.client.HTTPException("the reply is too long")
        self._connection.settimeout(_left(self._deadline))
        count = self._connection.recv_into(buffer)
        self.received += count
        return count

    def makefile(self, mode: str) -> io.BufferedReader:
        """This is all that HTTPResponse asks of a socket."""
        return io.BufferedReader(self)


def starts_with_tls(uri: NetworkUri) -> bool:
    """As in CUPS, port 443 means TLS whatever the scheme."""
    return uri.scheme in ("ipps", "https") or uri.port == 443 or uri.encryption == "always"


def as_the_printer_knows_it(uri: NetworkUri) -> NetworkUri:
    """An IPv6 address's interface is one of ours, and means nothing to the printer."""
    return uri._replace(host=uri.host.partition("%")[0])


@contextlib.contextmanager
def post(uri: NetworkUri, body: bytes, deadline: float) -> Iterator[http.client.HTTPResponse]:
    """Raises IppError, also for a fault while the caller reads. `deadline` is a steady time."""
    incoming = None
    try:
        with contextlib.closing(_open(uri, deadline)) as connection:
            incoming = _Incoming(connection, deadline)
            headers = ("Content-Type: application/ipp", f"Content-Length: {len(body)}")
            connection.settimeout(_left(deadline))
            connection.sendall(_head(f"POST {uri.path}", uri, *headers, "Connection: close") + body)
            yield _response(incoming)
    except (OSError, ValueError, http.client.HTTPException) as error:
        if incoming and incoming.received:
            raise BadAnswer(f"{uri}: {_fault_of_reply(error)}") from None
        if isinstance(error, ssl.SSLError) and not isinstance(error, ssl.SSLEOFError):
            raise BadAnswer(f"{uri}: TLS failed: {error.reason}") from None
        why = getattr(error, "strerror", None)
        raise NoAnswer(f"no answer from {uri}" + (f": {why}" if why else "")) from None


def _fault_of_reply(error: Exception) -> str:
    """The error's own text may quote the reply, which could be anything."""
    if isinstance(error, TimeoutError):
        return "the reply did not end in time"
    return "the reply is not IPP, or is cut short or too long"


def _open(uri: NetworkUri, deadline: float) -> socket.socket:
    if starts_with_tls(uri):
        return _encrypted(_connect(uri, deadline), uri, deadline)
    if uri.encryption != "required":
        return _connect(uri, deadline)
    # Many printers that demand TLS cannot upgrade, but take TLS from the first octet.
    upgraded = _upgraded(_connect(uri, deadline), uri, deadline - _left(deadline) / 2)
    return upgraded or _encrypted(_connect(uri, deadline), uri, deadline)


def _encrypted(connection: socket.socket, uri: NetworkUri, deadline: float) -> socket.socket:
    with connection:  # The TLS socket takes its descriptor over.
        connection.settimeout(_left(deadline))
        return _tls().wrap_socket(connection, server_hostname=as_the_printer_knows_it(uri).host)


def _connect(uri: NetworkUri, deadline: float) -> socket.socket:
    places = socket.getaddrinfo(uri.host, uri.port, type=socket.SOCK_STREAM)
    failure = OSError()
    for position, (family, kind, _, _, address) in enumerate(places):
        try:
            with contextlib.ExitStack() as on_failure:
                connection = on_failure.enter_context(socket.socket(family, kind))
                # An address that is dead must leave time for the others.
                share = _left(deadline) / (len(places) - position)
                connection.settimeout(min(share, _CONNECT_SECONDS))
                connection.connect(address)
                on_failure.pop_all()
                return connection
        except OSError as error:
            failure = error
    raise failure


def _upgraded(connection: socket.socket, uri: NetworkUri, deadline: float) -> socket.socket | None:
    """Asks for TLS on a plain connection, as RFC 2817 has it. None if the printer does not."""
    headers = ("Connection: Upgrade", "Upgrade: TLS/1.2,TLS/1.1,TLS/1.0", "Content-Length: 0")
    with contextlib.suppress(OSError, ValueError, http.client.HTTPException):
        connection.sendall(_head("OPTIONS *", uri, *headers))
        if _response(_Incoming(connection, deadline)).status == http.HTTPStatus.SWITCHING_PROTOCOLS:
            connection = _encrypted(connection, uri, deadline)
            # The answer to OPTIONS itself comes now, inside TLS.
            answer = _response(_Incoming(connection, deadline))
            if answer.length:  # ippeveprinter announces chunks here, and sends none.
                answer.read(min(answer.length, _MAX_OCTETS))
            return connection
    connection.close()
    return None


def _head(request: str, uri: NetworkUri, *headers: str) -> bytes:
    host = as_the_printer_knows_it(uri).authority
    lines = (f"{request} HTTP/1.1", f"Host: {host}", f"User-Agent: cups-jobmon/{__version__}")
    return "\r\n".join((*lines, *headers, "", "")).encode()


def _response(incoming: _Incoming) -> http.client.HTTPResponse:
    """It passes over any `100 Continue`."""
    response = http.client.HTTPResponse(incoming)  # type: ignore[arg-type]
    response.begin()
    return response


def _left(deadline: float) -> float:
    if (seconds := deadline - time.monotonic()) <= 0:
        raise TimeoutError
    return seconds


@functools.cache
def _tls() -> ssl.SSLContext:
    """Printers sign their own certificates, and old ones have only old versions of TLS.

    So the other end may be anyone, and no password is ever sent to it.
    """
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        context.minimum_version = ssl.TLSVersion.TLSv1
    context.set_ciphers("DEFAULT:@SECLEVEL=0")
    context.options |= _OP_LEGACY_SERVER_CONNECT
    return context
