"""MIB-II's System and Interfaces groups, which RFC 2707 §3.1.2 requires, and snmpEngine."""

import os
import socket
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from proxy_agent import __version__
from proxy_agent.common import text
from proxy_agent.common.rfc2707 import JOBMON_MIB
from proxy_agent.config.model import Snmp
from proxy_agent.mib import ber
from proxy_agent.mib.table import Row, Table, row

_SYSTEM = (1, 3, 6, 1, 2, 1, 1)
_IF_NUMBER = (1, 3, 6, 1, 2, 1, 2, 1)
_IF_ENTRY = (1, 3, 6, 1, 2, 1, 2, 2, 1)
_ENGINE = (1, 3, 6, 1, 6, 3, 10, 2, 1)
_HOST_AND_APPLICATIONS = 72
_UP, _DOWN = 1, 2
_IFF_UP = 1
# From Linux's ARPHRD numbers to IANAifType.
_TYPES = {1: 6, 512: 23, 768: 131, 769: 131, 772: 24, 776: 131, 778: 131}


def uptime() -> float:
    return time.clock_gettime(time.CLOCK_BOOTTIME)


def publish_system(table: Table, settings: Snmp, name: str) -> None:
    def scalar(number: int) -> bytes:
        return ber.oid((*_SYSTEM, number, 0))

    description = f"cups-jobmon {__version__}: Job Monitoring MIB for CUPS"
    texts = {1: description, 4: settings.contact, 5: name, 6: settings.location}
    with table.lock:
        table.replace(
            "system",
            [
                *(row(scalar(n), ber.octet_string(text.octets(t, 255))) for n, t in texts.items()),
                row(scalar(2), ber.tlv(ber.OBJECT_IDENTIFIER, ber.oid(JOBMON_MIB))),
                # From the host's boot, as jobs' time stamps are, so that managers can compare.
                table.computed(scalar(3), _ticks, uptime),
                row(scalar(7), ber.integer(_HOST_AND_APPLICATIONS)),
            ],
        )


def _ticks(clock: Callable[[], float]) -> bytes:
    return ber.integer(int(clock() * 100) % 2**32, ber.TIME_TICKS)


def publish_engine(
    table: Table, engine_id: bytes, boots: int, seconds: Callable[[], int], largest: int
) -> None:
    """RFC 3411's snmpEngine group."""
    identity, boot_count, age, size = (ber.oid((*_ENGINE, number, 0)) for number in range(1, 5))
    with table.lock:
        rows = [
            row(identity, ber.octet_string(engine_id)),
            row(boot_count, ber.integer(boots)),
            table.computed(age, lambda clock: ber.integer(clock()), seconds),
            row(size, ber.integer(largest)),
        ]
        table.replace("engine", rows)


def declare(table: Table) -> None:
    table.declare((*_ENGINE, number) for number in range(1, 5))
    table.declare((*_SYSTEM, number) for number in range(1, 8))
    table.declare([_IF_NUMBER, *((*_IF_ENTRY, column) for column in range(1, 23))])


def publish_interfaces(table: Table) -> None:
    try:
        lines = Path("/proc/net/dev").read_text(errors="replace").splitlines()[2:]
    except OSError:
        lines = []
    found: list[Row] = []
    count = 0
    for line in lines:
        name, _, figures = line.strip().rpartition(":")
        try:
            found += list(_interface(name, [int(figure) for figure in figures.split()]))
            count += 1
        except OSError:
            continue  # it has just gone
    table.replace("interfaces", [row(ber.oid((*_IF_NUMBER, 0)), ber.integer(count)), *found])


def _interface(name: str, counters: list[int]) -> Iterator[Row]:
    def setting(file: str) -> str:
        try:
            with open(os.path.join("/sys/class/net", name, file)) as stream:
                return stream.read().strip()
        except OSError:
            return ""

    index = socket.if_nametoindex(name)
    kind = _TYPES.get(int(setting("type") or 0), 1)
    is_up = bool(int(setting("flags") or "0", 16) & _IFF_UP)
    speed = min(max(int(setting("speed") or 0), 0) * 1_000_000, 2**32 - 1)
    address = bytes.fromhex(setting("address").replace(":", "")) if kind == 6 else b""
    in_octets, in_packets, in_errors, in_drops, _, _, _, multicast = counters[:8]
    out_octets, out_packets, out_errors, out_drops = counters[8:12]
    # Linux counts neither unknown protocols nor outgoing multicasts.
    inbound = (in_octets, in_packets - multicast, multicast, in_drops, in_errors, 0)
    outbound = (out_octets, out_packets, 0, out_drops, out_errors)
    values = [
        ber.integer(index),
        ber.octet_string(text.octets(name)),
        ber.integer(kind),
        ber.integer(int(setting("mtu") or 0)),
        ber.integer(speed, ber.GAUGE32),
        ber.octet_string(address),
        ber.integer(_UP if is_up else _DOWN),
        ber.integer(_UP if is_up and setting("operstate") in ("up", "unknown") else _DOWN),
        ber.integer(0, ber.TIME_TICKS),
        *(ber.integer(counter % 2**32, ber.COUNTER32) for counter in inbound + outbound),
        ber.integer(0, ber.GAUGE32),
        ber.tlv(ber.OBJECT_IDENTIFIER, ber.oid((0, 0))),
    ]
    for column, value in enumerate(values, 1):
        yield row(ber.oid((*_IF_ENTRY, column, index)), value)
