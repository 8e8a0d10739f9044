"""Where a queue's jobs go: to paper, to another queue of this server, or to a file or fax. No I/O.

A job that does not go to paper is not billed. So whatever is not certain is taken for paper.
"""

import posixpath
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, Protocol
from urllib.parse import unquote

from cups_backend.formats import device_uri
from proxy_agent.common.names import queue_key
from proxy_agent.config.model import Address
from proxy_agent.jobs.queues import PAPERLESS_BACKENDS
from proxy_agent.sources.cups import listeners

# Backends that hand the job to the URI that follows. beh's is `beh:/DD/ATTEMPTS/DELAY/URI`.
_WRAPPERS = re.compile(
    rf"(?:{re.escape(device_uri.PREFIX)}|beh:/+\d+/\d+/\d+/|(?:tea4cups|cupspykota|papercut):/*)*"
)
_LPD_PORT = 515
_USUAL_PORTS = {"ipp": 631, "ipps": 631, "http": 80, "https": 443, "lpd": _LPD_PORT}
_IPP_PATH = re.compile(r"(?i)/(?:printers|classes)/([^/]+)")
# cups-lpd takes QUEUE or QUEUE/INSTANCE.
_LPD_PATH = re.compile(r"/([^/]+)(?:/.*)?")
# cups-lpd gives its jobs to the cupsd that CUPS's own commands would use.
_DEFAULT_SOCKET = "/run/cups/cups.sock"

# PWG 5100.15 gives this path to a printer's fax service.
_FAX_PATH = "/ipp/faxout"
# A port goes by its name: it is missing while its printer is off, and hidden from our service.
_PORT = re.compile(r"/dev/(?!null$|shm/)")


class Destination(NamedTuple):
    forwards_to: str | None = None
    paperless: bool = False


class Server(Protocol):
    """cupsd's machine. It is asked only what a URI makes necessary."""

    def listen_values(self) -> Sequence[str]:
        """Where cupsd listens, as cupsd.conf writes it."""

    def is_own_name(self, host: str) -> bool: ...

    def is_own_address(self, address: listeners.IpAddress) -> bool: ...

    def addresses_of(self, host: str) -> frozenset[listeners.IpAddress]:
        """Empty while the name is not resolved."""

    def file_at(self, path: str) -> str | None:
        """The path without symbolic links. None if it is a pipe or a device, or not yet known."""


class _Target(NamedTuple):
    is_lpd: bool
    # A name, an address, or the path of a domain socket.
    host: str
    port: int
    queue: str


def of_printer(
    name: str, uri: str, is_fax: bool, queues: Mapping[str, str], server: Server
) -> Destination:
    """`queues` has the name of each queue and class of the server, under its `queue_key`."""
    inner = _WRAPPERS.sub("", uri, count=1)
    return Destination(
        _forwards_to(name, inner, queues, server), is_fax or _is_paperless(inner, server)
    )


def of_class(members: Iterable[Destination]) -> Destination:
    """For a job of which we never learn the member."""
    found = set(members)
    return found.pop() if len(found) == 1 else Destination()


def _forwards_to(name: str, uri: str, queues: Mapping[str, str], server: Server) -> str | None:
    target = _target_of(uri)
    # A queue that printed to itself would print nothing, so such a URI names another server.
    if not target or queue_key(target.queue) == queue_key(name):
        return None
    queue = queues.get(queue_key(target.queue))
    if target.is_lpd:
        return queue if queue and _is_cups_lpd(target, server) else None
    if target.host.startswith("/"):
        is_this_cupsd = _has_socket(target.host, server)
    else:
        # A name is looked up only if the rest fits. Most such URIs lead to other servers.
        is_worth_asking = bool(queue or listeners.addresses_in(target.host))
        is_this_cupsd = is_worth_asking and _listens_at(Address(target.host, target.port), server)
    # Even while this cupsd lacks the queue, the one in front of it puts nothing on paper.
    return (queue or target.queue) if is_this_cupsd else None


def _target_of(uri: str) -> _Target | None:
    scheme = device_uri.scheme_of(uri).lower()
    if scheme not in _USUAL_PORTS or device_uri.service_of(uri):
        return None
    try:
        host, port = device_uri.address_of(uri)
    except device_uri.BadUri:
        return None
    port = port or _USUAL_PORTS[scheme]
    path = (_LPD_PATH if scheme == "lpd" else _IPP_PATH).fullmatch(unquote(device_uri.path_of(uri)))
    return _Target(scheme == "lpd", host, port, path[1]) if host and path else None


def _has_socket(path: str, server: Server) -> bool:
    sockets = (value for value in server.listen_values() if value.startswith("/"))
    return _socket_key(path) in map(_socket_key, sockets)


def _socket_key(path: str) -> str:
    return re.sub(r"^/var/run/", "/run/", _normal(path))


def _normal(path: str) -> str:
    return posixpath.normpath("/" + path.lstrip("/"))


def _listens_at(address: Address, server: Server) -> bool:
    hosts = listeners.hosts_on(address.port, server.listen_values())
    if listeners.ANY in hosts and server.is_own_name(address.host):
        return True
    found = _addresses(address.host, server) if hosts else frozenset()
    own = frozenset(each for each in found if _is_own(each, server))
    # A name that several machines share leads to any of them.
    if not own or own != found:
        return False
    return any(
        listeners.is_wildcard_for(host, own)
        or (host != listeners.ANY and not own.isdisjoint(_addresses(host, server)))
        for host in hosts
    )


def _is_cups_lpd(target: _Target, server: Server) -> bool:
    """Nothing says what listens on a port, so only LPD's own is taken for cups-lpd's."""
    if target.port != _LPD_PORT or target.host.startswith("/"):
        return False
    if not _has_socket(_DEFAULT_SOCKET, server):
        return False
    if server.is_own_name(target.host):
        return True
    found = _addresses(target.host, server)
    return bool(found) and all(_is_own(each, server) for each in found)


def _addresses(host: str, server: Server) -> frozenset[listeners.IpAddress]:
    return listeners.addresses_in(host) or server.addresses_of(host.lower())


def _is_own(address: listeners.IpAddress, server: Server) -> bool:
    return address.is_loopback or server.is_own_address(address)


def _is_paperless(uri: str, server: Server) -> bool:
    scheme, _, rest = uri.partition(":")
    if scheme == "file":
        # cupsd opens what follows the colon as it is, with no host, query or percent-encoding.
        path = _normal(rest)
        file = None if _PORT.match(path) else server.file_at(path)
        return bool(file and not _PORT.match(file))
    if scheme in device_uri.IPP_SCHEMES:
        return rest.partition("?")[0].endswith(_FAX_PATH)
    return scheme in PAPERLESS_BACKENDS
