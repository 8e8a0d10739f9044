"""Keeps the printers' history: in memory for the page and the estimates, and in the store."""

import threading
from collections.abc import Iterable, Mapping

from proxy_agent.common.names import queue_key
from proxy_agent.config.model import Config
from proxy_agent.jobs.observations import Now
from proxy_agent.jobs.queues import Queue
from proxy_agent.printers import spells
from proxy_agent.printers.mentions import Mentions
from proxy_agent.printers.model import Poll, Printer
from proxy_agent.printers.recording import Recording
from proxy_agent.printers.spells import HEARTBEAT_SECONDS, PrinterHistory
from proxy_agent.printers.supply_registry import SupplyRegistry
from proxy_agent.sources import device_targets
from proxy_agent.store.records import Store
from proxy_agent.web import timeline

_DAY = 86_400
_LEVELS_SECONDS, _TRIM_SECONDS = 1.0, 600.0


class PrinterHistories:
    def __init__(self, config: Config, store: Store, now: Now) -> None:
        self._config, self._store = config, store
        self._queues: Mapping[str, Queue] = {}
        # The page shows nothing that `retention_days` has taken from the store.
        self._kept = min(config.ledger.retention_days or timeline.DAYS, timeline.DAYS) * _DAY
        self._lock = threading.Lock()  # for the spells, which the page reads from other threads
        self._spells = store.history.spell_registry(now.wall - self._kept)
        self._supplies = SupplyRegistry(store.history.levels())
        self._withheld = store.history.withheld(store.tombstones())
        self._recording = Recording(
            self._spells, self._is_polled, lambda message: message not in self._withheld
        )
        self._now = now
        self._saved_at = self._trimmed_at = now.steady

    def begin_step(self, now: Now) -> None:
        with self._lock:
            self._now = now
            self._recording.begin_step(now)

    def observe_queues(self, queues: Mapping[str, Queue]) -> None:
        self._queues = queues

    def observe_poll(self, poll: Poll, now: Now) -> None:
        self._recording.observe_poll(poll, now)

    def observe_printer(self, key: str, printer: Printer | None, now: Now) -> None:
        with self._lock:
            self._recording.observe(key, printer, now)

    def with_days_left(self, printer: Printer, now: Now) -> Printer:
        queue = self._queues.get(queue_key(printer.name))
        return self._supplies.with_days_left(printer, queue.machine if queue else None, now.wall)

    def end_step(self, now: Now, has_caught_up: bool) -> None:
        with self._lock:
            self._recording.end_step(now, has_caught_up)
            if now.steady - self._trimmed_at > _TRIM_SECONDS:
                self._trimmed_at = now.steady
                self._spells.drop_before(now.wall - self._kept)

    @property
    def save_at(self) -> float:
        """The steady time from which `save` is due."""
        if self._spells.is_urgent:
            return self._saved_at
        return self._saved_at + (_LEVELS_SECONDS if self._supplies.unsaved else HEARTBEAT_SECONDS)

    def save(self) -> None:
        """Raises sqlite3.Error, and then keeps what it could not save."""
        self._store.history.commit(self._spells.unsaved, self._supplies.unsaved, self._now.wall)
        self._spells.mark_saved()
        self._supplies.unsaved.clear()
        self._saved_at = self._now.steady

    def stop(self) -> None:
        """As of the last step. Raises sqlite3.Error."""
        with self._lock:
            self._spells.stop_watching_all(self._now.wall)
        self.save()

    def forget(self, mentions: Mentions, printers: Iterable[Printer]) -> None:
        """The store has forgotten this person already. Raises sqlite3.Error."""
        with self._lock:
            self._spells.rewrite(mentions.removed_from)
        self._store.history.withhold(filter(mentions.are_in, map(spells.message_of, printers)))
        self._withheld = self._store.history.withheld(self._store.tombstones())

    def of(self, name: str) -> PrinterHistory:
        """Safe from any thread."""
        with self._lock:
            history, since = self._spells.history(queue_key(name)), self._now.wall - self._kept
        return PrinterHistory(
            [spell for spell in history.spells if spell.end(since) >= since],
            [each._replace(started_at=max(each.started_at, since)) for each in history.watches],
        )

    def _is_polled(self, key: str) -> bool:
        queue = self._queues.get(key)
        return bool(queue and device_targets.snmp_target_of(self._config, queue))
