"""Puts together what a printer last said by IPP and by SNMP.

- A printer that answers by either protocol is reachable, and what it said earlier by the other is
  set aside. One that answers by neither keeps its last values, as stale.
- The conditions of both count. So either can say that the printer is stopped, or printing.
- The message, the model and the supplies are IPP's, so that they stay the same when SNMP comes and
  goes. SNMP's stand in for those that IPP lacks. A stop that only SNMP shows has SNMP's message.
- The life counter is SNMP's alone.
"""

from typing import NamedTuple

from proxy_agent.common.printer_mib import DeviceStatus, PrinterStatus
from proxy_agent.printers import conditions
from proxy_agent.printers.model import Device, Poll, Protocol

# Seconds. Two protocols that fall silent within this long of each other do so for one cause.
_SAME_CAUSE = 60.0


class Polled(NamedTuple):
    # The last answer, and its time.
    device: Device | None = None
    read_at: float | None = None
    # Since when no poll has brought an answer of any use.
    silent_since: float | None = None
    # It has taken a job since it fell silent, so only our polls fail.
    works: bool = False
    # Something answers at its IPP address, or the other protocol's first poll may yet be answered.
    may_be_on: bool = False

    @property
    def silent(self) -> bool:
        return self.silent_since is not None

    @property
    def fresh(self) -> Device | None:
        return None if self.silent else self.device


class Polls(NamedTuple):
    """Of one queue. A protocol has None until its first poll has ended."""

    snmp: Polled | None = None
    ipp: Polled | None = None
    # None if the queue is not polled by IPP.
    ipp_uri: str | None = None

    def after(self, poll: Poll, queue: str, now: float) -> "Polls":
        ipp_uri = poll.ipp_uris.get(queue)
        ipp = self.ipp if ipp_uri == self.ipp_uri else None
        if poll.protocol == Protocol.ipp:
            return Polls(self.snmp, _after(ipp or Polled(), poll, now), ipp_uri)
        return Polls(_after(self.snmp or Polled(), poll, now), ipp, ipp_uri)

    def with_works(self, works: bool, completed_at: float = float("inf")) -> "Polls":
        """For each protocol that fell silent before `completed_at`."""
        snmp, ipp = (
            each._replace(works=works)
            if each and each.silent_since is not None and each.silent_since < completed_at
            else each
            for each in (self.snmp, self.ipp)
        )
        return Polls(snmp, ipp, self.ipp_uri)

    def together(self) -> Polled:
        if not self.ipp_uri:
            return self.snmp or Polled()
        ipp, snmp = both = self.ipp or Polled(), self.snmp or Polled()
        read_at = max((each.read_at for each in both if each.read_at), default=None)
        if ipp.fresh or snmp.fresh:
            return Polled(_merged(self.ipp_uri, ipp.fresh, snmp.fresh), read_at)
        silent = [each for each in both if each.silent]
        if not silent:
            return Polled()
        # What one protocol said long before the other fell silent was set aside, and stays so.
        last = [
            each.device if (each.silent_since or 0) >= (read_at or 0) - _SAME_CAUSE else None
            for each in both
        ]
        return Polled(
            _merged(self.ipp_uri, *last) if any(last) else None,
            read_at,
            max(each.silent_since or 0 for each in silent),
            all(each.works for each in silent),
            ipp.may_be_on or None in (self.ipp, self.snmp),
        )


def is_settled(device: Device | None) -> bool:
    """Whether the printer has answered, and is neither printing nor in trouble."""
    return (
        device is not None
        and device.printer_status != PrinterStatus.printing
        and not _is_stopped(device)
    )


def _is_stopped(device: Device) -> bool:
    is_down = device.device_status == DeviceStatus.down
    return is_down or any(each.stops for each in conditions.of_device(device))


def _after(old: Polled, poll: Poll, now: float) -> Polled:
    if poll.device:
        return Polled(poll.device, now)
    # What answers SNMP with no printer's rows may be another machine, such as this server.
    if not poll.silent and poll.protocol == Protocol.snmp:
        return Polled()
    return old._replace(silent_since=old.silent_since or now, may_be_on=not poll.silent)


def _merged(identity: str, by_ipp: Device | None, by_snmp: Device | None) -> Device:
    """Its identity is the IPP address, which does not depend on who has answered."""
    ipp, snmp = by_ipp or Device(identity), by_snmp or Device(identity)
    has_levels = any(each.percent is not None for each in ipp.supplies)
    status = snmp.printer_status or ipp.printer_status
    # A printer that warms up for a job is `down` in SNMP, and only that status excuses it.
    if ipp.printer_status == PrinterStatus.printing and status != PrinterStatus.warmup:
        status = PrinterStatus.printing
    only_snmp_knows = _is_stopped(snmp) and not _is_stopped(ipp)
    return snmp._replace(
        identity=identity,
        model=ipp.model or snmp.model,
        printer_status=status,
        panel=snmp.panel if only_snmp_knows else ipp.panel or snmp.panel,
        supplies=ipp.supplies if has_levels or not snmp.supplies else snmp.supplies,
        reasons=ipp.reasons,
        reports=ipp.reports,
    )
