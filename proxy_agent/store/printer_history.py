"""The part of the agent's store that holds what printers did: spells, and supplies' levels."""

import re
import sqlite3
from collections.abc import Iterable, Mapping, Sequence

from proxy_agent.jobs.privacy import Tombstone
from proxy_agent.printers.days_left import Levels
from proxy_agent.printers.spell_registry import SpellRegistry
from proxy_agent.printers.spells import Spell, Watch
from proxy_agent.store import spells, supply_levels

# A name can stand alone, or be joined to other words by these signs, or have them inside it.
_WORDS = [re.compile(each) for each in (r"[^\W_]+", r"\w+(?:[.@\\-]\w+)*")]


class Withheld:
    """Knows the messages that would bring a forgotten person back."""

    def __init__(self, digests: set[str], salt: str, tombstones: Sequence[Tombstone]) -> None:
        self._digests, self._salt, self._tombstones = digests, salt, tombstones

    def __contains__(self, message: str) -> bool:
        words = {word for pattern in _WORDS for word in pattern.findall(message)}
        return spells.digest(message, self._salt) in self._digests or any(
            tombstone.is_for(word) for tombstone in self._tombstones for word in words
        )


class HistoryStore:
    """Methods raise sqlite3.Error when the disk or the file fails them."""

    def __init__(self, connection: sqlite3.Connection, with_messages: bool) -> None:
        self._connection, self._with_messages = connection, with_messages

    def spell_registry(self, since: float) -> SpellRegistry:
        registry = SpellRegistry(spells.next_id(self._connection))
        registry.restore(spells.read(self._connection, since), spells.heartbeat(self._connection))
        return registry

    def levels(self) -> dict[tuple[str, str], Levels]:
        return supply_levels.read(self._connection)

    def withheld(self, tombstones: Sequence[Tombstone]) -> Withheld:
        connection = self._connection
        return Withheld(spells.withheld(connection), spells.salt(connection), tombstones)

    def withhold(self, messages: Iterable[str]) -> None:
        spells.withhold(self._connection, messages)

    def commit(
        self,
        rows: Mapping[int, Spell | Watch | None],
        levels: Mapping[tuple[str, str], Levels],
        beat_at: float,
    ) -> None:
        """It does not wait for the disk. A power cut can take the last commits, but then takes
        their heartbeats too, so that their time is unknown."""
        self._connection.execute("PRAGMA synchronous = NORMAL")
        try:
            with self._connection as connection:
                connection.execute("BEGIN IMMEDIATE")
                spells.write(connection, rows, beat_at, self._with_messages)
                supply_levels.write(connection, levels)
        finally:
            self._connection.execute("PRAGMA synchronous = FULL")
