"""The ports that another program had when the agent wanted them.

They are written down and never tried again. Otherwise an agent that starts while that program is
restarting would take its port, and it would fail.
"""

import contextlib
import logging
from collections.abc import Callable
from ipaddress import ip_address
from typing import NamedTuple, TypeVar

from proxy_agent.admin.finding import quoted
from proxy_agent.config.model import Address, Config
from proxy_agent.snmp.udp import AddressInUse

log = logging.getLogger(__name__)

T = TypeVar("T")


class Port(NamedTuple):
    protocol: str
    address: Address

    def __str__(self) -> str:
        return f"{self.protocol} {self.address}"

    def overlaps(self, other: "Port") -> bool:
        """Only two different addresses of this machine can share a port's number."""
        if (self.protocol, self.address.port) != (other.protocol, other.address.port):
            return False
        try:
            ours, theirs = ip_address(self.address.host), ip_address(other.address.host)
        except ValueError:
            return True  # a name may stand for any address
        return ours == theirs or ours.is_unspecified or theirs.is_unspecified


def remembered(config: Config) -> list[Port]:
    """Of those that are configured now."""
    wanted = [Port("UDP", address) for address in config.snmp.listen]
    wanted += [Port("TCP", config.http.listen)] if config.http.listen else []
    taken = _read(config)
    return [port for port in dict.fromkeys(wanted) if any(map(port.overlaps, taken))]


def _read(config: Config) -> list[Port]:
    found = []
    with contextlib.suppress(FileNotFoundError):
        for line in config.taken_ports_file.read_text(errors="replace").splitlines():
            protocol, _, address = line.partition(" ")
            with contextlib.suppress(ValueError):
                found.append(Port(protocol, Address.parse(address)))
    return found


def problem(config: Config, port: Port) -> str:
    way_out = {
        "UDP": 'serve through snmpd with snmp.agentx ("Behind snmpd" in the manual), or change '
        "snmp.listen",
        "TCP": "change http.listen",
    }
    return (
        f"{port} belongs to another program, and is left alone: {way_out[port.protocol]}. If that "
        f"program is gone for good, `rm {quoted(config.taken_ports_file)}` and restart the agent"
    )


class TakenPorts:
    def __init__(self, config: Config) -> None:
        self._config = config
        self._taken = remembered(config)
        self._ours: list[Port] = []

    @property
    def problem(self) -> str | None:
        return "\n".join(problem(self._config, port) for port in self._taken) or None

    def listen(self, port: Port, bind: Callable[[], T]) -> T | None:
        if port not in self._taken:
            try:
                listener = bind()
                self._ours.append(port)
                return listener
            except AddressInUse:
                if any(map(port.overlaps, self._ours)):
                    raise  # two entries of the configuration are in each other's way
            self._taken.append(port)
            self._write_down(port)
        log.error("%s", problem(self._config, port))
        return None

    def _write_down(self, port: Port) -> None:
        path = self._config.taken_ports_file
        try:
            with path.open("a") as file:
                file.write(f"{port}\n")
        except OSError as error:
            log.warning("cannot write %s: %s", path, error.strerror)
