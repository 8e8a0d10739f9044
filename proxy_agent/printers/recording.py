"""Decides from when each printer's state is known, and passes on only what is.

After the agent's start, or a gap such as a suspend, a printer's state is at first a guess. It is
known once cupsd has told of all its jobs and, if the printer is polled, a poll has come back.
"""

from collections.abc import Callable, Iterable

from proxy_agent.common.names import queue_key
from proxy_agent.common.printer_mib import PrinterState
from proxy_agent.jobs.observations import Now
from proxy_agent.printers import spells, status
from proxy_agent.printers.model import Printer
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
        self._heard: set[str] = set()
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
            self._heard.clear()
            self._awake_at = now.steady + _WAKING_SECONDS

    def observe_poll(self, queues: Iterable[str], now: Now) -> None:
        # A poll that was under way across a gap has timed out through no fault of the printer's.
        if now.steady >= self._awake_at:
            for key in set(map(queue_key, queues)) - self._heard:
                self._heard.add(key)
                if key in self._unwatched and not _is_certain(self._printers[key]):
                    self._unwatched[key] = now.wall

    def observe(self, key: str, printer: Printer | None, now: Now) -> None:
        """None for a queue that has been deleted."""
        old = self._printers.pop(key, None)
        if not printer:
            self._registry.stop_watching(key, now.wall)
            self._unwatched.pop(key, None)
            self._heard.discard(key)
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
                or any(name not in self._heard and self._is_polled(name) for name in members)
            ):
                # A class is not known for any time in which one of its members was not.
                if printer.members:
                    self._unwatched[key] = now.wall
                continue
            del self._unwatched[key]
            self._registry.observe(printer.name, self._trouble(printer), since)

    def _trouble(self, printer: Printer) -> Trouble | None:
        trouble = spells.trouble_of(printer)
        return trouble and trouble._replace(messages=(*filter(self._may_keep, trouble.messages),))


def _cause(printer: Printer) -> tuple[str, tuple[str, ...]] | None:
    trouble = spells.trouble_of(printer)
    return trouble and (trouble.state, trouble.causes)


def _is_certain(printer: Printer) -> bool:
    return any(each.name in _CERTAIN for each in printer.conditions)
