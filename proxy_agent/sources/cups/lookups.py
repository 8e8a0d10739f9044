"""Questions that may hang, such as a name's address, asked so that the caller goes on."""

import contextlib
import threading
import time
from collections.abc import Callable
from typing import Generic, TypeVar

T = TypeVar("T")

# New questions share one wait in each round. With it, the jobs that cupsd had before we started
# are judged by the answer, which a hosts file or a working name server gives far sooner.
_PATIENCE_SECONDS = 0.25
_FRESH_SECONDS = 60.0


class Lookups(Generic[T]):
    """Each is asked on a thread of its own. One that raises keeps the answer that it had."""

    def __init__(self, ask: Callable[[str], T], unknown: T) -> None:
        self._ask, self._unknown = ask, unknown
        self._answers: dict[str, T] = {}
        self._asked: dict[str, tuple[threading.Thread, float]] = {}
        self._patience = _PATIENCE_SECONDS

    def begin_round(self) -> None:
        self._patience = _PATIENCE_SECONDS

    def __getitem__(self, question: str) -> T:
        now, (last, asked_at) = time.monotonic(), self._asked.get(question, (None, 0.0))
        if not last or (now - asked_at > _FRESH_SECONDS and not last.is_alive()):
            thread = threading.Thread(
                target=self._answer, args=(question,), name="lookup", daemon=True
            )
            self._asked[question] = thread, now
            thread.start()
            if not last:
                thread.join(max(self._patience, 0))
                self._patience -= time.monotonic() - now
        return self._answers.get(question, self._unknown)

    def _answer(self, question: str) -> None:
        with contextlib.suppress(OSError, ValueError):
            self._answers[question] = self._ask(question)
