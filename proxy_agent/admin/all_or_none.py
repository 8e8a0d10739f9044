"""Unwraps several queues of a running cupsd, and wraps them again if that is broken off."""

import contextlib
import signal
import time
from collections.abc import Callable, Iterator, Mapping, Sequence

from proxy_agent.admin import unsent, wrap_rules
from proxy_agent.admin.queues import Queues
from proxy_agent.common.errors import JobmonError
from proxy_agent.sources.cups.queue_info import QueueInfo

UNCHANGED = "; no queue was changed"

_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)

Say = Callable[[str], None]


class CupsdHasStopped(Exception):
    """Some queues may be unwrapped, and the others can be changed only in printers.conf."""


def unwrap(
    queues: Queues, chosen: Sequence[QueueInfo], wait: float, say: Say, complain: Say
) -> None:
    # A job that has only just begun needs a moment to show that its printer is off.
    patience = max(wait, 3 * unsent.SETTLE_SECONDS)
    # A job that is stuck shows here, before anything has changed.
    busy_until = time.monotonic() + patience
    for queue in chosen:
        with naming(queue, UNCHANGED):
            queues.await_change(queue.cups_name, busy_until, say)
    # Last come the jobs that start again: unwrapped, nothing tells whether they have begun.
    last = {queue.name for queue in queues.all() if queues.waits_for_its_printer(queue)}
    busy_until, changed = time.monotonic() + patience, {}
    with _interrupted_once():
        try:
            for queue in sorted(chosen, key=lambda queue: queue.name in last):
                with naming(queue):
                    whole = queues.await_change(queue.cups_name, busy_until, say)
                    # It is noted first, since cupsd may make the change without our hearing of it.
                    changed[queue] = whole
                    queues.set_uri(queue.cups_name, wrap_rules.unwrapped(whole))
        except (JobmonError, OSError, KeyboardInterrupt) as error:
            _ignore_signals()
            if queues.cupsd_stays_stopped():
                raise CupsdHasStopped from None
            is_restored = _wrap_again(queues, changed, time.monotonic() + patience, complain)
            raise JobmonError((str(error) or "interrupted") + UNCHANGED * is_restored) from None


@contextlib.contextmanager
def naming(queue: QueueInfo, outcome: str = "") -> Iterator[None]:
    """Puts the queue's name before an error's text, and `outcome` after it."""
    try:
        yield
    except (JobmonError, ValueError) as error:
        raise JobmonError(f"{queue.name}: not unwrapped: {error}{outcome}") from None


def _wrap_again(
    queues: Queues, uris: Mapping[QueueInfo, str], busy_until: float, complain: Say
) -> bool:
    failures = []
    for queue, uri in uris.items():
        try:
            queues.restore(queue.cups_name, uri, busy_until)
        except JobmonError as error:
            failures.append(f"{queue.name}: may be unwrapped, and `wrap` restores it: {error}")
    # These come last, because writing to a terminal that has hung up raises an error.
    for failure in failures:
        complain(failure)
    return not failures


@contextlib.contextmanager
def _interrupted_once() -> Iterator[None]:
    """Ctrl-C, SIGTERM and a hang-up all raise KeyboardInterrupt, and only the first one does."""

    def interrupt(number: int, frame: object) -> None:
        _ignore_signals()
        raise KeyboardInterrupt

    handlers = {number: signal.getsignal(number) for number in _SIGNALS}
    try:
        for number, handler in handlers.items():
            if handler != signal.SIG_IGN:
                signal.signal(number, interrupt)
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


def _ignore_signals() -> None:
    for number in _SIGNALS:
        signal.signal(number, signal.SIG_IGN)
