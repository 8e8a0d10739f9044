"""Every printer's recent spells and watches, and which of them have yet to be stored."""

import itertools
from collections import defaultdict
from collections.abc import Callable

from proxy_agent.common.names import queue_key
from proxy_agent.printers import spells
from proxy_agent.printers.spells import PrinterHistory, Spell, Trouble, Watch


class SpellRegistry:
    """Its dictionaries are by `queue_key`."""

    def __init__(self, first_id: int = 1) -> None:
        self._ids = itertools.count(first_id)
        self._ended: defaultdict[str, list[Spell]] = defaultdict(list)
        self._current: dict[str, Spell] = {}
        self._watches: defaultdict[str, list[Watch]] = defaultdict(list)
        # By id. None removes a spell that has been merged into another.
        self.unsaved: dict[int, Spell | Watch | None] = {}
        # The changes of a flapping printer are not urgent, which bounds the writes that it causes.
        self.is_urgent = False
        self._stored: set[int] = set()  # the ids of the current spells that the store has

    def restore(self, history: PrinterHistory, heartbeat: float) -> None:
        """Takes what the last agent stored. What it left open ends at its last heartbeat."""
        for watch in history.watches:
            self._watches[queue_key(watch.printer)].append(watch)
        for spell in history.spells:
            if spell.ended_at is None:
                self._current[queue_key(spell.printer)] = spell
                self._stored.add(spell.id)
            else:
                self._ended[queue_key(spell.printer)].append(spell)
        self.stop_watching_all(heartbeat)

    def is_watched(self, key: str) -> bool:
        watches = self._watches.get(key)
        return watches[-1].ended_at is None if watches else False

    def observe(self, printer: str, trouble: Trouble | None, now: float) -> None:
        """From now on the printer has this trouble, or none."""
        key = queue_key(printer)
        if not self.is_watched(key):
            self._watches[key].append(watch := Watch(next(self._ids), printer, now))
            self.unsaved[watch.id], self.is_urgent = watch, True
        spell = self._current.get(key)
        if spell and trouble and spells.goes_on(spell, trouble, now):
            if (joined := spell.trouble.joined(trouble)) != spell.trouble:
                self._set_current(key, spell._replace(trouble=joined), now)
            return
        self._end_spell(key, now, interrupted=False)
        if trouble:
            self._set_current(key, Spell(next(self._ids), printer, trouble, now), now)

    def stop_watching(self, key: str, now: float) -> None:
        self._end_spell(key, now, interrupted=True)
        if self.is_watched(key):
            watch = self._watches[key][-1]
            self._watches[key][-1] = watch = watch._replace(ended_at=max(now, watch.started_at))
            self.unsaved[watch.id], self.is_urgent = watch, True

    def stop_watching_all(self, now: float) -> None:
        for key in self._watches.keys() | self._current.keys():
            self.stop_watching(key, now)

    def history(self, key: str) -> PrinterHistory:
        current = [self._current[key]] if key in self._current else []
        return PrinterHistory([*self._ended.get(key, ()), *current], [*self._watches.get(key, ())])

    def mark_saved(self) -> None:
        self._stored = {spell.id for spell in self._current.values()}
        self.unsaved.clear()
        self.is_urgent = False

    def drop_before(self, moment: float) -> None:
        """From memory only."""
        for key in list(self._watches):
            self._ended[key] = [each for each in self._ended[key] if each.end(moment) >= moment]
            self._watches[key] = [w for w in self._watches[key] if (w.ended_at or moment) >= moment]
            if not self._watches[key]:
                del self._watches[key], self._ended[key]

    def rewrite(self, change: Callable[[Spell], Spell]) -> None:
        """For a change that the store has made to its own copies."""
        for ended in self._ended.values():
            ended[:] = map(change, ended)
        self._current = {key: change(spell) for key, spell in self._current.items()}
        for number, row in self.unsaved.items():
            if isinstance(row, Spell):
                self.unsaved[number] = change(row)

    def _set_current(self, key: str, spell: Spell, now: float) -> None:
        self._current[key] = self.unsaved[spell.id] = spell
        self.is_urgent |= not spells.is_flapping(self._ended[key], now)

    def _end_spell(self, key: str, now: float, interrupted: bool) -> None:
        if not (spell := self._current.pop(key, None)):
            return
        spell, ended = (
            spell._replace(ended_at=spell.end(now), interrupted=interrupted),
            self._ended[key],
        )
        self.is_urgent |= not spells.is_flapping(ended, now)
        if both := spells.merged(ended, spell, now):
            ended[-1] = self.unsaved[both.id] = both
            self.unsaved.pop(spell.id, None)
            if spell.id in self._stored:
                self.unsaved[spell.id] = None
        else:
            ended.append(spell)
            self.unsaved[spell.id] = spell
