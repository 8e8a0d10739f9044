"""Decides from when each printer's state is known, and passes on only what is.

After the agent's start, or a gap such as a suspend, a printer's state is at first a guess. It is
known once cupsd has told of all its jobs and, if the printer is polled, its polls are back.
"""

from collections.abc import Callable

from proxy_agent.common.names import queue_key
from proxy_agent.common.printer_mib import PrinterState
from proxy_agent.jobs.observations import Now
from proxy_agent.printers import spells, status
from proxy_agent.printers.model import Poll, Printer, Protocol
from proxy_agent.printers.spell_registry import SpellRegistry
from proxy_agent.printers.spells import Trouble

# The pipeline takes a step every second. After a longer pause, or a jump of the clock, it has
# missed what happened meanwhile.
_LONGEST_PAUSE, _LARGEST_JUMP = 10.0, 2.0
# Seconds for the sources to notice that they have been away.
_WAKING_SECONDS = 2.0
# A backend that cannot connect looks at first as if it were printing.
_CONNECTING_SECONDS = status.CONNECTING_SECONDS + 2
# cupsd alone knows of these, so no poll can change them.
_CERTAIN = {"paused", "spooler-down"}


class Recording:
    """Its dictionaries are by `queue_key`."""

    def __init__(
        self,
        registry: SpellRegistry,
        is_polled: Callable[[str], bool],
        may_keep: Callable[[str], bool],
    ) -> None:
        """`is_polled` is asked of a queue's key, and `may_keep` of a message."""
        self._registry, self._is_polled, self._may_keep = registry, is_polled, may_keep
        self._printers: dict[str, Printer] = {}
        # For each printer that is not watched yet, since when it has been as it is now.
        self._unwatched: dict[str, float] = {}
        # For each printer that has had a poll: the protocols whose first is still to come.
        self._awaited: dict[str, set[Protocol]] = {}
        self._answered: set[str] = set()
        self._awake_at = 0.0
        self._caught_up_at: float | None = None
        self._last_step: Now | None = None

    def begin_step(self, now: Now) -> None:
        last, self._last_step = self._last_step, now
        if not last:
            return
        passed = now.steady - last.steady
        if passed > _LONGEST_PAUSE or abs(now.wall - last.wall - passed) > _LARGEST_JUMP:
            self._registry.stop_watching_all(last.wall)
            self._unwatched = dict.fromkeys(self._printers, now.wall)
            self._awaited.clear()
            self._answered.clear()
            self._awake_at = now.steady + _WAKING_SECONDS

    def observe_poll(self, poll: Poll, now: Now) -> None:
        # A poll that was under way across a gap has timed out through no fault of the printer's.
        if now.steady < self._awake_at:
            return
        for name in poll.queues:
            key, protocols = queue_key(name), Protocol if name in poll.ipp_uris else ()
            self._awaited.setdefault(key, set(protocols)).discard(poll.protocol)
            is_guess = key in self._unwatched and key not in self._answered
            if is_guess and not _is_certain(self._printers[key]):
                self._unwatched[key] = now.wall
            if poll.device:
                self._answered.add(key)

    def observe(self, key: str, printer: Printer | None, now: Now) -> None:
        """None for a queue that has been deleted."""
        old = self._printers.pop(key, None)
        if not printer:
            self._registry.stop_watching(key, now.wall)
            self._unwatched.pop(key, None)
            self._awaited.pop(key, None)
            self._answered.discard(key)
            return
        self._printers[key] = printer
        if old and _cause(old) == _cause(printer) and key in self._unwatched:
            return
        if not self._registry.is_watched(key):
            self._unwatched[key] = now.wall
        elif not old or spells.trouble_of(old) != spells.trouble_of(printer):
            self._registry.observe(printer.name, self._trouble(printer), now.wall)

    def end_step(self, now: Now, has_caught_up: bool) -> None:
        """`has_caught_up`: all that cupsd had to tell at our start has been observed."""
        if not has_caught_up or now.steady < self._awake_at:
            return
        self._caught_up_at = self._caught_up_at or now.steady
        is_early = now.steady - self._caught_up_at < _CONNECTING_SECONDS
        for key, since in list(self._unwatched.items()):
            printer = self._printers[key]
            members = [*map(queue_key, printer.members)] or [key]
            if not _is_certain(printer) and (
                (is_early and printer.state == PrinterState.printing)
                or any(map(self._awaits_poll, members))
            ):
                # A class is not known for any time in which one of its members was not.
                if printer.members:
                    self._unwatched[key] = now.wall
                continue
            del self._unwatched[key]
            self._registry.observe(printer.name, self._trouble(printer), since)

    def _awaits_poll(self, key: str) -> bool:
        """One protocol is enough to show that a printer is stopped, but not that all is well."""
        printer = self._printers.get(key)
        if printer and printer.state == PrinterState.stopped and key in self._answered:
            return False
        return self._awaited.get(key) != set() and self._is_polled(key)

    def _trouble(self, printer: Printer) -> Trouble | None:
        trouble = spells.trouble_of(printer)
        return trouble and trouble._replace(messages=(*filter(self._may_keep, trouble.messages),))


def _cause(printer: Printer) -> tuple[str, tuple[str, ...]] | None:
    trouble = spells.trouble_of(printer)
    return trouble and (trouble.state, trouble.causes)


def _is_certain(printer: Printer) -> bool:
    return any(each.name in _CERTAIN for each in printer.conditions)
