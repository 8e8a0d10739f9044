"""Reads a printer over SNMP, in whichever version it answers."""

import contextlib
import hashlib
import time

from proxy_agent.config.model import Address
from proxy_agent.printers.model import Device
from proxy_agent.snmp.client import Client, CommunityTransport, NoAnswer, resolve
from proxy_agent.sources import device_rows
from proxy_agent.sources.device_targets import SnmpTarget

# One that drags its answers out for longer than this counts as silent.
_LONGEST_POLL = 30.0


class SnmpReader:
    def __init__(self, target: SnmpTarget) -> None:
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
