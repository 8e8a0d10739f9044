"""Polls printers by SNMP and by IPP.

Each printer has a thread for each protocol, so that nothing that is dead delays anything else.
`printers/polls.py` puts the two answers together.
"""

import logging
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Set
from typing import NamedTuple

from proxy_agent.common.errors import JobmonError
from proxy_agent.common.names import queue_key
from proxy_agent.config.model import Config
from proxy_agent.jobs.queues import Queue
from proxy_agent.printers import polls
from proxy_agent.printers.model import Device, Poll, Protocol
from proxy_agent.printers.poll_times import PollTimes
from proxy_agent.snmp import client as snmp_client
from proxy_agent.sources import device_targets, ipp_client
from proxy_agent.sources.device_targets import IppTarget, SnmpTarget
from proxy_agent.sources.ipp_device import IppReader
from proxy_agent.sources.snmp_device import SnmpReader
from proxy_agent.sources.snmp_seen import SnmpSeen

log = logging.getLogger(__name__)

Target = SnmpTarget | IppTarget

# Seconds between one printer's first poll and the next one's, which spreads all later polls too.
_STAGGER = 0.02


class _Polled(NamedTuple):
    """A queue whose printer a poller reads."""

    name: str
    ipp_target: IppTarget | None
    is_said_to_have_snmp: bool


def reader_of(target: Target) -> SnmpReader | IppReader:
    return SnmpReader(target) if isinstance(target, SnmpTarget) else IppReader(target)


def is_silence(error: Exception) -> bool:
    return isinstance(error, snmp_client.NoAnswer | ipp_client.NoAnswer)


class Devices:
    def __init__(self, config: Config, report: Callable[[Poll], None]) -> None:
        self._config = config
        self._report = report
        self._seen = SnmpSeen(config.snmp_seen_file)
        self._pollers: dict[Target, _Poller] = {}
        self._busy: Set[str] = frozenset()

    def start(self) -> None:
        """Nothing is polled until cupsd has named its queues."""

    def stop(self) -> None:
        self.follow(())

    def follow(self, queues: Iterable[Queue]) -> None:
        """All that cupsd has."""
        config, now = self._config, time.monotonic()
        wanted: defaultdict[Target, list[_Polled]] = defaultdict(list)
        for queue in sorted(queues, key=lambda queue: queue.name):
            if by_snmp := device_targets.snmp_target_of(config, queue):
                by_ipp = device_targets.ipp_target_of(config, queue)
                is_said = device_targets.is_said_to_have_snmp(config, queue)
                for each in (by_snmp, by_ipp) if by_ipp else (by_snmp,):
                    wanted[each].append(_Polled(queue.name, by_ipp, is_said))
        for target in self._pollers.keys() - wanted.keys():
            self._pollers.pop(target).direct(())
        for target, polled in wanted.items():
            if poller := self._pollers.get(target):
                poller.direct(tuple(polled))
            else:
                times = PollTimes(now, config.devices.interval)
                poller = _Poller(target, tuple(polled), times, self._seen, self._report)
                self._pollers[target] = poller
                threading.Thread(target=poller.run, daemon=True).start()
                now += _STAGGER
            poller.hurry(self._busy)

    def hurry(self, names: Set[str]) -> None:
        """The keys of the queues whose printers someone is waiting for. It is cheap to repeat."""
        if names is not self._busy and names != self._busy:
            self._busy = frozenset(names)
            for poller in self._pollers.values():
                poller.hurry(names)


class _Poller:
    def __init__(
        self,
        target: Target,
        queues: tuple[_Polled, ...],
        times: PollTimes,
        seen: SnmpSeen,
        report: Callable[[Poll], None],
    ) -> None:
        self._target = target
        self._reader = reader_of(target)
        self._seen = seen
        self._report = report
        self._failures = 0
        # The condition guards these, which the agent's main thread changes.
        self._changed = threading.Condition()
        self._queues = queues
        self._keys = {queue_key(each.name) for each in queues}
        self._has_work = False
        self._times = times

    def direct(self, queues: tuple[_Polled, ...]) -> None:
        """With none, it ends."""
        with self._changed:
            if queues != self._queues:
                self._queues, self._keys = queues, {queue_key(each.name) for each in queues}
                self._times.regular_at = time.monotonic()
                self._changed.notify()

    def hurry(self, names: Set[str]) -> None:
        if self._has_work == self._keys.isdisjoint(names):
            with self._changed:
                self._has_work = not self._has_work
                self._times.set_work(self._has_work, time.monotonic())
                self._changed.notify()

    def run(self) -> None:
        while self._wait():
            with self._changed:
                is_extra = self._times.note_start(time.monotonic())
            device, is_silent = self._read()
            with self._changed:
                self._times.note_end(time.monotonic(), polls.is_settled(device))
                # A printer that is hard at work may miss one poll, and extra ones come just then.
                if device or not is_extra or self._failures > 1:
                    self._report(self._poll(device, is_silent))

    def _wait(self) -> bool:
        """Until the next poll is due. False if there is to be none."""
        with self._changed:
            while self._queues:
                seconds = self._times.next_at(self._should_answer()) - time.monotonic()
                if seconds <= 0:
                    return True
                self._changed.wait(seconds)
        return False

    def _should_answer(self) -> bool:
        """Many printers have no SNMP, so their silence there says nothing."""
        if not isinstance(self._target, SnmpTarget) or self._target.address in self._seen:
            return True
        return any(each.is_said_to_have_snmp for each in self._queues)

    def _read(self) -> tuple[Device | None, bool]:
        """The answer; and without one, whether that was silence."""
        try:
            device = self._reader.read()
        except Exception as error:
            if not self._failures:
                names = ", ".join(each.name for each in self._queues)
                is_usual = is_silence(error) and not self._should_answer()
                level = logging.DEBUG if is_usual else logging.WARNING
                bug = not isinstance(error, JobmonError)
                log.log(level, "printer %s: %s", names, error, exc_info=bug)
            self._failures += 1
            return None, is_silence(error) and self._should_answer()
        self._failures = 0
        if isinstance(self._target, SnmpTarget):
            self._seen.add(self._target.address)
        return device, False

    def _poll(self, device: Device | None, is_silent: bool) -> Poll:
        return Poll(
            tuple(each.name for each in self._queues),
            device,
            is_silent,
            Protocol.snmp if isinstance(self._target, SnmpTarget) else Protocol.ipp,
            {each.name: str(each.ipp_target) for each in self._queues if each.ipp_target},
        )
