"""Gives each new record its department, without ever waiting for the system's directory.

A record whose department depends on its owner's groups is stored at once, without one. A thread
then asks for the groups, and the department is added. Until then the record goes by today's
mapping, and the store keeps it on a list, so that the question outlasts an outage or a restart.
"""

import logging
import threading
import time
from collections.abc import Callable

from proxy_agent.billing.departments import Departments
from proxy_agent.config.model import Config
from proxy_agent.store.records import Store

log = logging.getLogger(__name__)

_RETRY_SECONDS = 30.0
# How long an agent that is stopping waits for an answer.
_LAST_SECONDS = 0.5


class DepartmentRecorder:
    """Only `_look_up` runs outside the pipeline's thread."""

    def __init__(self, config: Config, store: Store, wake: Callable[[], None]) -> None:
        self._store, self._wake = store, wake
        self._thread: threading.Thread | None = None
        self._asked: list[tuple[int, str]] = []
        self._answers: dict[str, str] | None = None
        # When each owner that the directory gave no answer for was last waited for.
        self._failed_at: dict[str, float] = {}
        self.configure(config)

    def configure(self, config: Config) -> None:
        self._departments = Departments(config.department, config.accounting.strip_domain)
        self._store.use_departments(self._departments if config.department else None)
        self._due_at = 0.0

    def note_record(self) -> None:
        self._due_at = 0.0

    def step(self) -> None:
        """Raises sqlite3.Error, and can then be called again."""
        if self._answers is not None:
            self._save(self._answers)
        if self._thread or not self._departments.rules or time.monotonic() < self._due_at:
            return
        self._asked = self._store.awaiting_groups()
        self._due_at = float("inf")
        if self._asked:
            # One name that hangs must not keep the others from their turn.
            owners = sorted({o for _, o in self._asked}, key=lambda o: self._failed_at.get(o, 0))
            self._thread = threading.Thread(
                target=self._look_up, args=(self._departments, owners), daemon=True
            )
            self._thread.start()

    def stop(self) -> None:
        """Raises sqlite3.Error."""
        if self._thread:
            self._thread.join(_LAST_SECONDS)
            self._departments.interrupt()
        if self._answers:
            self._save(self._answers)

    def _look_up(self, departments: Departments, owners: list[str]) -> None:
        answers, missing = {}, departments.missing_groups
        try:
            answers = departments.look_up(owners)
            if new := [name for name in departments.missing_groups if name not in missing]:
                log.warning("a department names a group that is not found: %s", ", ".join(new))
            if hung := next((owner for owner in owners if owner not in answers), None):
                if not self._failed_at:
                    log.warning("the system's directory gives no groups; departments wait for it")
                self._failed_at[hung] = time.monotonic()
            else:
                self._failed_at.clear()
        finally:
            self._answers = answers
            self._wake()

    def _save(self, answers: dict[str, str]) -> None:
        found = {record: answers[owner] for record, owner in self._asked if owner in answers}
        if found:
            self._store.set_departments(found)
        if len(found) < len(self._asked):
            self._due_at = min(self._due_at, time.monotonic() + _RETRY_SECONDS)
        self._thread, self._asked, self._answers = None, [], None
