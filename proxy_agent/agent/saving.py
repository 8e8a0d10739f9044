"""Writes what has changed to the store, and copes while that fails."""

import logging
import sqlite3
from collections.abc import Callable

from proxy_agent.agent.jobs import Registries
from proxy_agent.config.model import Config
from proxy_agent.jobs.model import Job
from proxy_agent.jobs.observations import Now
from proxy_agent.sources.cups.reports import History
from proxy_agent.store.records import Store

log = logging.getLogger(__name__)

_RETRY_SECONDS = 2.0
_PRUNE_SECONDS = 3600.0


class Saving:
    def __init__(self, config: Config, store: Store) -> None:
        self._config = config
        self._store = store
        self.retry_at = self._prune_at = 0.0
        self.problem: str | None = None
        self.on_recorded: list[Callable[[Job], None]] = []

    def is_resting(self, now: Now) -> bool:
        return now.steady < self.retry_at

    def commit(self, jobs: Registries) -> None:
        unsaved = jobs.unsaved()
        for record in unsaved.records:
            self._store.job_sets.index(record.job_set)
        if any(unsaved) or self._store.job_sets.dirty or self._store.counters.dirty:
            self._store.commit(unsaved)
            jobs.mark_saved()
            for job in unsaved.finished:
                for listener in self.on_recorded:
                    listener(job)

    def prune(self, history: History, now: Now) -> None:
        if now.steady >= self._prune_at:
            self._prune_at = now.steady + _PRUNE_SECONDS
            self._store.prune(now.wall, history.job_ids, self._config.ledger.retention_days)

    def failed(self, error: sqlite3.Error, now: Now) -> None:
        problem = f"cannot use {self._config.database}: {error}"
        if not self.problem:
            log.error("%s; jobs are kept in memory and in their event files until it can", problem)
        self.problem, self.retry_at = problem, now.steady + _RETRY_SECONDS

    def recovered(self) -> None:
        if self.problem:
            log.info("the database is being written again")
        self.problem = None
