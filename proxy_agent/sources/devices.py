"""Polls printers over SNMP. Each has a thread, so that no dead one delays another."""

import contextlib
import hashlib
import logging
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Set
from typing import NamedTuple

from proxy_agent.common.names import queue_key
from proxy_agent.config.model import Address, Config, PrinterDevice
from proxy_agent.jobs.queues import Queue
from proxy_agent.printers.model import Device, Poll
from proxy_agent.snmp.client import Client, CommunityTransport, NoAnswer, SnmpError, resolve
from proxy_agent.sources import device_rows

log = logging.getLogger(__name__)

# Seconds between one printer's first poll and the next one's, which spreads all later polls too.
_STAGGER = 0.02
# One that drags its answers out for longer than this counts as silent.
_LONGEST_POLL = 30.0


class Target(NamedTuple):
    address: Address
    community: str
    version: str | None
    device_index: int | None


def target_of(config: Config, queue: str, host: str | None) -> Target | None:
    """None if the queue is not polled. `host` is its device URI's."""
    named = (p.device for name, p in config.printer.items() if queue_key(name) == queue_key(queue))
    device, usual = next(named, None), config.devices
    if device is None and usual.poll:
        device = PrinterDevice()
    if not device or not (host := device.host or host):
        return None
    community = usual.community if device.community is None else device.community
    address = Address(host.strip("[]").lower(), device.port or usual.port)
    return Target(address, community, device.version, device.index)


class Reader:
    def __init__(self, target: Target) -> None:
        self._target = target
        self._versions = [target.version] if target.version else ["2c", "1"]
        self._has_answered = False

    def read(self) -> Device:
        """Raises SnmpError."""
        try:
            try:
                return self._read(self._versions[0])
            except NoAnswer:
                if self._has_answered or len(self._versions) == 1:
                    raise
            device = self._read(self._versions[1])
            self._versions.reverse()
            return device
        except NoAnswer:
            self._has_answered = False
            raise

    def _read(self, version: str) -> Device:
        target = self._target
        try:
            address = Address(*resolve(target.address)[1][:2])
        except (OSError, UnicodeError) as error:
            raise NoAnswer(f"{target.address}: {getattr(error, 'strerror', error)}") from None
        transport = CommunityTransport(address, target.community, v1=version == "1")
        transport.deadline = time.monotonic() + _LONGEST_POLL
        # A proxy tells its printers apart by community. So little of a digest gives none away.
        mark = hashlib.sha256(target.community.encode()).hexdigest()[:4]
        with contextlib.closing(transport):
            device = device_rows.read(Client(transport), f"{address} {mark}", target.device_index)
        self._has_answered = True
        return device


class Devices:
    def __init__(self, config: Config, report: Callable[[Poll], None]) -> None:
        self._config = config
        self._report = report
        self._pollers: dict[Target, _Poller] = {}
        self._hosts: set[tuple[str, str | None]] = set()

    def start(self) -> None:
        """Nothing is polled until cupsd has named its queues."""

    def stop(self) -> None:
        self.follow(())

    def hurry(self, names: Set[str]) -> None:
        """The keys of the queues whose printers someone is waiting for."""
        self._busy = names

    def follow(self, queues: Iterable[Queue]) -> None:
        hosts = {(queue.name, queue.host) for queue in queues if not queue.members}
        if hosts == self._hosts:
            return
        self._hosts = hosts
        wanted = defaultdict(list)
        for name, host in sorted(hosts, key=lambda pair: pair[0]):
            if target := target_of(self._config, name, host):
                wanted[target].append(name)
        for target in self._pollers.keys() - wanted.keys():
            self._pollers.pop(target).direct(())
        delay = 0.0
        for target, names in wanted.items():
            if target not in self._pollers:
                poller = self._pollers[target] = _Poller(target, tuple(names), self._report)
                arguments = (delay, self._config.devices.interval)
                threading.Thread(target=poller.run, args=arguments, daemon=True).start()
                delay += _STAGGER
            self._pollers[target].direct(tuple(names))


class _Poller:
    def __init__(self, target: Target, queues: tuple[str, ...], report: Callable[[Poll], None]):
        self._reader = Reader(target)
        self._queues = queues
        self._report = report
        self._wake = threading.Event()
        self._failing = False

    def direct(self, queues: tuple[str, ...]) -> None:
        """With none, it ends."""
        if queues != self._queues:
            self._queues = queues
            self._wake.set()

    def run(self, delay: float, interval: float) -> None:
        self._wake.wait(delay)
        while self._queues:
            self._wake.clear()
            started = time.monotonic()
            self._poll()
            self._wake.wait(max(started + interval - time.monotonic(), interval / 10))

    def _poll(self) -> None:
        try:
            device = self._reader.read()
        except Exception as error:
            if not self._failing:
                bug = not isinstance(error, SnmpError)
                log.warning("printer %s: %s", ", ".join(self._queues), error, exc_info=bug)
            self._failing = True
            # Whatever did answer there says nothing of whether the printer is on.
            self._report(Poll(self._queues, None, isinstance(error, NoAnswer)))
        else:
            self._failing = False
            self._report(Poll(self._queues, device))
