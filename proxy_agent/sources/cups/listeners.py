"""Where cupsd.conf has cupsd listen, and which of its sockets can stand in for a loopback port."""

import ipaddress
import re
import socket
from collections.abc import Iterable
from pathlib import Path

from proxy_agent.config.model import Address

IpAddress = ipaddress.IPv4Address | ipaddress.IPv6Address

ANY = "*"
# The IP versions of each. cupsd sets IPV6_V6ONLY, so `::` takes no IPv4 connection.
_WILDCARDS = {ANY: (4, 6), "0.0.0.0": (4,), "::": (6,)}
_IPP_PORT = 631
_NAMED_PORTS = {"ipp": _IPP_PORT, "http": 80, "https": 443}
_DIRECTIVES = ("listen", "port", "ssllisten", "sslport")
# CUPS does not look this name up.
_LOCALHOST = frozenset(map(ipaddress.ip_address, ("127.0.0.1", "::1")))


def reachable_socket(server: str, server_root: Path) -> str | None:
    """The socket of the cupsd at `server`, if it is on this machine and lets us connect."""
    if server.startswith("/"):
        return server
    try:
        cupsd_conf = (server_root / "cupsd.conf").read_text(errors="surrogateescape")
    except OSError:
        return None
    return next(filter(_accepts, sockets_beside(Address.parse(server), cupsd_conf)), None)


def sockets_beside(address: Address, cupsd_conf: str) -> list[str]:
    """Empty unless the file has this loopback address too, which may else be another cupsd's."""
    if names_server(cupsd_conf, str(address)):
        return [value for value in listen_values(cupsd_conf) if value.startswith("/")]
    return []


def names_server(cupsd_conf: str, server: str) -> bool:
    """Whether the file has this socket or loopback address, and so is that cupsd's."""
    values = listen_values(cupsd_conf)
    if server.startswith("/"):
        return server in values
    address = Address.parse(server)
    ours = addresses_in(address.host)
    return is_loopback(address.host) and any(
        host in _WILDCARDS or ours & addresses_in(host) for host in hosts_on(address.port, values)
    )


def listen_values(cupsd_conf: str) -> list[str]:
    lines = (line.partition("#")[0].split(maxsplit=1) for line in cupsd_conf.splitlines())
    return [w[1].strip() for w in lines if len(w) == 2 and w[0].lower() in _DIRECTIVES]


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def hosts_on(port: int, values: Iterable[str]) -> set[str]:
    """The names and addresses that listen on this port, in lower case and without brackets."""
    found = (_host_and_port(value.lower()) for value in values if not value.startswith("/"))
    return {host.strip("[]") for host, its_port in found if its_port == port}


def is_wildcard_for(host: str, addresses: Iterable[IpAddress]) -> bool:
    return any(address.version in _WILDCARDS.get(host, ()) for address in addresses)


def addresses_in(host: str) -> frozenset[IpAddress]:
    """Empty if it is a name that has to be looked up."""
    if host.lower() == "localhost":
        return _LOCALHOST
    try:
        # CUPS also writes an IPv6 address as `v1.ADDRESS+ZONE`.
        address = ipaddress.ip_address(re.sub(r"^v1\.(?=.*:)|[+%].*", "", host))
    except ValueError:
        return frozenset()
    return frozenset([getattr(address, "ipv4_mapped", None) or address])


def _host_and_port(value: str) -> tuple[str, int | None]:
    """A value is HOST:PORT, HOST or PORT: see get_address in scheduler/conf.c."""
    host, colon, port = value.rpartition(":")
    if not colon or "]" in port:
        return (ANY, int(value)) if value.isdecimal() else (value, _IPP_PORT)
    return host, int(port) if port.isdecimal() else _NAMED_PORTS.get(port)


def _accepts(path: str) -> bool:
    with socket.socket(socket.AF_UNIX) as probe:
        probe.settimeout(5)
        try:
            probe.connect(path)
        except OSError:
            return False
    return True
