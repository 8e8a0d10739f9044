"""Where cupsd.conf has cupsd listen: which of its sockets can stand in for a loopback port."""

import ipaddress
import socket
from pathlib import Path

from proxy_agent.config.model import Address

_IPP_PORT = 631
_EVERY_ADDRESS = ("*", "0.0.0.0", "[::]")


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
    values = listen_values(cupsd_conf)
    if is_loopback(address.host) and any(_covers(value, address) for value in values):
        return [value for value in values if value.startswith("/")]
    return []


def listen_values(cupsd_conf: str) -> list[str]:
    lines = (line.partition("#")[0].split(maxsplit=1) for line in cupsd_conf.splitlines())
    return [w[1].strip() for w in lines if len(w) == 2 and w[0].lower() in ("listen", "port")]


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _covers(value: str, address: Address) -> bool:
    """A value is HOST:PORT, HOST or PORT: see get_address in scheduler/conf.c."""
    host, colon, port = value.lower().rpartition(":")
    if not colon or "]" in port:
        host, port = ("*", value) if value.isdecimal() else (value.lower(), str(_IPP_PORT))
    if {"ipp": str(_IPP_PORT)}.get(port, port) != str(address.port):
        return False
    theirs, ours = _addresses(host.strip("[]")), _addresses(address.host.lower())
    return host in _EVERY_ADDRESS or bool(theirs & ours)


def _addresses(host: str) -> set[str]:
    return {"127.0.0.1", "::1"} if host == "localhost" else {host}


def _accepts(path: str) -> bool:
    with socket.socket(socket.AF_UNIX) as probe:
        probe.settimeout(5)
        try:
            probe.connect(path)
        except OSError:
            return False
    return True
