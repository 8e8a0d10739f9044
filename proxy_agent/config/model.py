"""The settings, with their defaults."""

import socket
from dataclasses import dataclass, field
from decimal import Decimal
from ipaddress import IPv4Network, IPv6Network, ip_network
from pathlib import Path
from typing import Literal, NamedTuple

from proxy_agent.common.views import View
from proxy_agent.config.uris import NetworkUri

Network = IPv4Network | IPv6Network

AUTH_PROTOCOLS = ("SHA", "SHA-224", "SHA-256", "SHA-384", "SHA-512")
PRIV_PROTOCOLS = ("AES", "AES-192", "AES-256")
MIN_PASSWORD = 8  # RFC 3414 §11.2


class Address(NamedTuple):
    host: str
    port: int

    @classmethod
    def parse(cls, text: str, default_port: int | None = None) -> "Address":
        """HOST, HOST:PORT, [IPV6], [IPV6]:PORT or a bare IPv6 address. Raises ValueError."""
        host, port = text, ""
        if text.startswith("[") and "]" in text:
            host, _, port = text[1:].partition("]")
            port = port.removeprefix(":")
        elif text.count(":") == 1:
            host, port = text.split(":")
        number = (int(port) if port.isdecimal() else 0) if port else default_port
        if not host or host.isdecimal() or set(host) & set(" /[]") or not 0 < (number or 0) < 65536:
            raise ValueError(f"{text!r} is not HOST:PORT with a port from 1 to 65535")
        return cls(host, number or 0)

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


@dataclass(frozen=True)
class Cups:
    server: str = "/run/cups/cups.sock"
    server_root: Path = Path("/etc/cups")
    backend_dir: Path = Path("/usr/lib/cups/backend")
    public_name: str = field(default_factory=socket.gethostname)


@dataclass(frozen=True)
class Jobs:
    job_persistence: int = 600
    attribute_persistence: int = 600


@dataclass(frozen=True)
class Documents:
    read: bool = True
    render: bool = True


@dataclass(frozen=True)
class Ledger:
    retention_days: int = 0  # for ever
    titles: bool = True


@dataclass(frozen=True)
class Accounting:
    currency: str = ""
    strip_domain: bool = False


@dataclass(frozen=True)
class Price:
    """What is None or empty matches any page."""

    printer: tuple[str, ...] = ()
    color: bool | None = None
    media: tuple[str, ...] = ()
    since: float | None = None
    per_impression: Decimal = Decimal(0)
    per_sheet: Decimal = Decimal(0)
    sides: int | None = None


@dataclass(frozen=True)
class Department:
    name: str
    groups: tuple[str, ...] = ()
    owners: tuple[str, ...] = ()


@dataclass(frozen=True)
class Community:
    name: str = field(repr=False)
    networks: tuple[Network, ...] | None = None
    view: View = View.anonymous


@dataclass(frozen=True)
class User:
    name: str
    auth_password: str = field(repr=False)
    auth: str = "SHA-256"
    priv: str | None = None
    priv_password: str = field(default="", repr=False)
    networks: tuple[Network, ...] | None = None
    view: View = View.anonymous


@dataclass(frozen=True)
class Snmp:
    listen: tuple[Address, ...] = (Address("127.0.0.1", 161),)
    agentx: str | None = None
    agentx_view: View = View.anonymous
    # One unfragmented datagram on Ethernet, over IPv4 or IPv6.
    max_response: int = 1452
    contact: str = ""
    location: str = ""
    community: tuple[Community, ...] = ()
    user: tuple[User, ...] = ()

    @property
    def communities(self) -> tuple[Community, ...]:
        """Those configured, or the implicit one where there is no credential at all."""
        if self.community or self.user:
            return self.community
        return (Community("public", (ip_network("127.0.0.0/8"), ip_network("::1"))),)


@dataclass(frozen=True)
class Http:
    listen: Address | None = None
    view: View = View.anonymous


@dataclass(frozen=True)
class PrinterSnmp:
    host: str
    port: int = 161
    community: str = field(default="public", repr=False)
    version: str = "2c"
    timeout: int = 60


@dataclass(frozen=True)
class Devices:
    poll: bool = False
    port: int = 161
    community: str = field(default="public", repr=False)
    interval: int = 60


@dataclass(frozen=True)
class PrinterDevice:
    """What is None comes from the device URI, from [devices], or from trying."""

    host: str | None = None
    port: int | None = None
    community: str | None = field(default=None, repr=False)
    version: str | None = None
    index: int | None = None
    # Where it is polled by IPP. The other fields are SNMP's.
    uri: NetworkUri | None = None


@dataclass(frozen=True)
class Printer:
    job_set: int | None = None
    snmp: PrinterSnmp | None = None
    mirror: bool = False
    # None leaves it to [devices].
    device: PrinterDevice | Literal[False] | None = None


@dataclass(frozen=True)
class Config:
    path: Path | None = None
    state_dir: Path = Path("/var/lib/jobmon")
    cups: Cups = field(default_factory=Cups)
    jobs: Jobs = Jobs()
    ledger: Ledger = Ledger()
    accounting: Accounting = Accounting()
    price: tuple[Price, ...] = ()
    department: tuple[Department, ...] = ()
    documents: Documents = Documents()
    snmp: Snmp = Snmp()
    http: Http = Http()
    devices: Devices = Devices()
    printer: dict[str, Printer] = field(default_factory=dict)

    @property
    def mirrored(self) -> list[str]:
        """Of several queues that mirror one printer, the first."""
        found: dict[tuple[str, int], str] = {}
        for name, printer in self.printer.items():
            if printer.mirror and printer.snmp:
                found.setdefault((printer.snmp.host.lower(), printer.snmp.port), name)
        return list(found.values())

    @property
    def event_dir(self) -> Path:
        return self.state_dir / "events"

    @property
    def rejected_dir(self) -> Path:
        return self.state_dir / "rejected"

    @property
    def problems_file(self) -> Path:
        return self.state_dir / "problems"

    @property
    def taken_ports_file(self) -> Path:
        return self.state_dir / "taken-ports"

    @property
    def snmp_seen_file(self) -> Path:
        return self.state_dir / "snmp-seen.json"

    @property
    def wrap_requests_file(self) -> Path:
        return self.state_dir / "wrapped.json"

    @property
    def socket_file(self) -> Path:
        return self.state_dir / "agent.sock"

    @property
    def lock_file(self) -> Path:
        return self.state_dir / "agent.lock"

    @property
    def database(self) -> Path:
        return self.state_dir / "jobmon.db"
