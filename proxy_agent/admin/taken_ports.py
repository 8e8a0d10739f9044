"""The ports that another program had when the agent wanted them.

They are written down and never tried again. Otherwise an agent that starts while that program is
restarting would take its port, and it would fail.
"""

import contextlib
import logging
from collections.abc import Callable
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


def remembered(config: Config) -> list[Port]:
    """Of those that are configured now."""
    try:
        lines = config.taken_ports_file.read_text(errors="replace").splitlines()
    except FileNotFoundError:
        return []
    wanted = [Port("UDP", address) for address in config.snmp.listen]
    wanted += [Port("TCP", config.http.listen)] if config.http.listen else []
    return [port for port in wanted if str(port) in lines]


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
        self._save()

    @property
    def problem(self) -> str | None:
        return "; ".join(problem(self._config, port) for port in self._taken) or None

    def listen(self, port: Port, bind: Callable[[], T]) -> T | None:
        if port not in self._taken:
            with contextlib.suppress(AddressInUse):
                return bind()
            self._taken.append(port)
            self._save()
        log.error("%s", problem(self._config, port))
        return None

    def _save(self) -> None:
        path, text = self._config.taken_ports_file, "".join(f"{port}\n" for port in self._taken)
        try:
            if text:
                # Renamed into place, so that a full disk cannot empty it.
                (draft := path.with_suffix(".new")).write_text(text)
                draft.replace(path)
            else:
                path.unlink(missing_ok=True)
        except OSError as error:
            log.warning("cannot write %s: %s", path, error.strerror)
