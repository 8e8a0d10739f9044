"""The levels of every printer's supplies, and which of them have yet to be stored."""

from collections import defaultdict
from collections.abc import Mapping

from msgspec.structs import replace

from proxy_agent.common.names import queue_key
from proxy_agent.printers import days_left
from proxy_agent.printers.days_left import Levels
from proxy_agent.printers.model import Printer

# While a printer has one of these, it may be unable to read its supplies.
_OPEN = {"door-open", "cover-open", "interlock-open"}
# A supply's name can hold its serial number, so a printer has ever new ones.
_MOST_SUPPLIES = 64


class SupplyRegistry:
    """Levels are kept by machine and supply, so that a printer's queues share them."""

    def __init__(self, stored: Mapping[tuple[str, str], Levels]) -> None:
        self._levels: defaultdict[str, dict[str, Levels]] = defaultdict(dict)
        for (machine, supply), levels in stored.items():
            self._levels[machine][supply] = levels
        # By machine and supply. Without levels, the supply is removed.
        self.unsaved: dict[tuple[str, str], Levels] = {}

    def with_days_left(self, printer: Printer, address: str | None, now: float) -> Printer:
        """Notes its levels too. `address` is the machine that its queue's device URI names."""
        if not printer.supplies:
            return printer
        machine, supplies = _machine(printer, address), []
        is_open = any(each.name in _OPEN for each in printer.conditions)
        for supply in printer.supplies:
            name, percent, days = (
                f"{supply.index} {supply.name}",
                days_left.percent_of(supply),
                None,
            )
            if percent is not None and printer.read_at and not printer.stale:
                if not is_open:
                    self._note(machine, name, percent, printer.read_at, now)
                levels = self._levels[machine].get(name, ())
                if not is_open or (levels and percent == levels[-1].percent):
                    days = days_left.estimate(levels, percent, now)
            supplies.append(replace(supply, days_left=days))
        return printer._replace(supplies=tuple(supplies))

    def _note(self, machine: str, name: str, percent: float, read_at: float, now: float) -> None:
        known = self._levels[machine]
        old = known.pop(name, ())
        if new := days_left.with_reading(old, percent, read_at, now):
            known[name] = new
        # That a level is still the same is not worth a write.
        if (len(new), new and new[-1].first_at) != (len(old), old and old[-1].first_at):
            self.unsaved[machine, name] = new
        if len(known) > _MOST_SUPPLIES:
            longest_unread = next(iter(known))
            del known[longest_unread]
            self.unsaved[machine, longest_unread] = ()


def _machine(printer: Printer, address: str | None) -> str:
    """A poll tells which machine it read. cupsd does not, and one host can have several."""
    if printer.device and printer.device.supplies:
        return f"polled {printer.device.identity} {printer.device.model or ''}"
    return f"queue {queue_key(printer.name)} {address or ''} {printer.model or ''}"
