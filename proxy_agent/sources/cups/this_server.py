"""What `destinations` asks about cupsd and its machine."""

import contextlib
import ipaddress
import os
import re
import socket
import stat
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

from proxy_agent.config.model import Address, Cups
from proxy_agent.sources.cups import listeners
from proxy_agent.sources.cups.client import CupsClient, CupsError
from proxy_agent.sources.cups.listeners import IpAddress
from proxy_agent.sources.cups.lookups import Lookups
from proxy_agent.sources.cups.plain_ipp import ADMIN_ONLY

# cupsd logs each request for its configuration, so we do not ask at every listing.
_CONFIGURATION_SECONDS = 600.0
_OWN_IPV4 = re.compile(r"\|-- ([\d.]+)\n\s+/32 host LOCAL")


class ThisServer:
    """Without `cups`, it knows no public name, and only what cupsd tells an admin."""

    def __init__(self, cups: Cups | None = None) -> None:
        self._cups = cups
        self._hosts: Lookups[frozenset[IpAddress]] = Lookups(_resolve, frozenset())
        self._files: Lookups[str | None] = Lookups(_file_at, None)
        self._client: CupsClient | None = None
        self._uris: frozenset[str] = frozenset()
        self._listen_values: Sequence[str] = ()
        self._read_again_at = 0.0
        self._own_addresses: set[IpAddress] | None = None

    def begin_listing(self, client: CupsClient, uris: frozenset[str]) -> None:
        """A new client may mean that cupsd has restarted, and a new URI that it has a new port."""
        if client is not self._client or uris != self._uris:
            self._client, self._uris, self._read_again_at = client, uris, 0.0
        self._own_addresses = None
        self._hosts.begin_round()
        self._files.begin_round()

    def listen_values(self) -> Sequence[str]:
        if time.monotonic() >= self._read_again_at:
            # systemd may hand cupsd the socket that we use, which cupsd.conf then need not name.
            in_use = [self._cups.server] if self._cups else []
            self._listen_values = [*listeners.listen_values(self._cupsd_conf()), *in_use]
            self._read_again_at = time.monotonic() + _CONFIGURATION_SECONDS
        return self._listen_values

    def is_own_name(self, host: str) -> bool:
        names = [self._cups.public_name] if self._cups else []
        names += [socket.gethostname()] * self._is_on_this_machine()
        return host.lower().removesuffix(".") in map(str.lower, names)

    def is_own_address(self, address: IpAddress) -> bool:
        if self._is_on_this_machine():
            return address in self._addresses_of_this_machine()
        return address in self._addresses_in_use()

    def addresses_of(self, host: str) -> frozenset[IpAddress]:
        return self._hosts[host]

    def file_at(self, path: str) -> str | None:
        return self._files[path]

    def _is_on_this_machine(self) -> bool:
        if not self._cups or self._cups.server.startswith("/"):
            return True
        here = self._addresses_of_this_machine()
        return any(each.is_loopback or each in here for each in self._addresses_in_use())

    def _addresses_in_use(self) -> frozenset[IpAddress]:
        """Those at which we reach cupsd, where `cups.server` is no socket."""
        host = Address.parse(self._cups.server).host if self._cups else "localhost"
        return listeners.addresses_in(host) or self.addresses_of(host.lower())

    def _addresses_of_this_machine(self) -> set[IpAddress]:
        if self._own_addresses is None:
            self._own_addresses = _interface_addresses()
        return self._own_addresses

    def _cupsd_conf(self) -> str:
        """cupsd's own word comes first: the file may be unreadable, or another cupsd's."""
        if self._client and self._client.is_admin:
            with contextlib.suppress(CupsError, OSError), tempfile.TemporaryFile() as file:
                self._client.call("getFile", ADMIN_ONLY, fd=file.fileno())
                file.seek(0)
                return file.read().decode(errors="replace")
        if not self._cups:
            return ""
        text = _text_of(self._cups.server_root / "cupsd.conf")
        return text if listeners.names_server(text, self._cups.server) else ""


def _resolve(host: str) -> frozenset[IpAddress]:
    found = socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)
    return frozenset().union(*(listeners.addresses_in(str(each[4][0])) for each in found))


def _file_at(path: str) -> str | None:
    real = os.path.realpath(path)
    # cupsd makes a file that is missing. It may also be in a directory that we cannot enter.
    with contextlib.suppress(OSError):
        if not stat.S_ISREG(os.stat(real).st_mode) and real != os.devnull:
            return None
    return real


def _interface_addresses() -> set[IpAddress]:
    """From /proc, since the service may not open the netlink socket that getifaddrs needs."""
    ipv4 = _OWN_IPV4.findall(_text_of(Path("/proc/net/fib_trie")))
    ipv6 = (line.split()[0] for line in _text_of(Path("/proc/net/if_inet6")).splitlines())
    return {*map(ipaddress.IPv4Address, ipv4), *(ipaddress.IPv6Address(int(n, 16)) for n in ipv6)}


def _text_of(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""
