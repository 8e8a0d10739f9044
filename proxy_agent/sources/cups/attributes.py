"""What cupsd's attributes say of a job. No I/O."""

import re
import time

from proxy_agent.common.rfc2707 import State
from proxy_agent.jobs.tickets import Attributes
from proxy_agent.sources.cups.reports import Notification, SpoolerStatus

# What can change in a job without a notification.
PROGRESS = [
    "job-state",
    "job-state-reasons",
    "job-impressions-completed",
    "job-printer-state-message",
    "job-k-octets",
]

# cupsd overwrites an account's reason as it holds the job. Only the notification's text has it.
_HELD_FOR = {
    "account information is required": "account-info-needed",
    "account has been closed": "account-closed",
    "account limit has been reached": "account-limit-reached",
    "account authorization failed": "account-authorization-failed",
}

# cupsd gives this reason for every cancel, so only a notification's text tells them apart.
_CANCELED = "job-canceled-by-user"
_CANCELED_BY = re.compile(r'Job (?:canceled|purged) by "(.*)"')
_CANCELS = {
    "Job canceled at printer": "job-canceled-at-device",
    "Canceling stuck job": "cups-time-limit-reached",
    "Marking stuck job": "cups-time-limit-reached",
}
# Set-Job-Attributes ends with the first of these, and Hold-Job begins with the second.
_HIDES_PERIOD = {"Job held by user.": True, "Job job-hold-until value changed by user.": False}

Signature = tuple[object, ...]


def state_of(job: Attributes) -> State | None:
    number = job.number("job-state") or 0
    return State(number) if State.pending <= number <= State.completed else None


def signature_of(job: Attributes) -> Signature:
    """Changes when a job needs another look. A finished job's has two parts."""
    state, created = state_of(job), job.number("time-at-creation")
    if state and state.is_final:
        return created, job.number("time-at-completed")
    size = job.number("job-k-octets")
    return created, state, job.queue("job-printer-uri"), job.number("job-priority"), size


def progress_of(job: Attributes) -> Signature:
    return tuple(tuple(job.all(name)) for name in PROGRESS)


def job_id_of(notification: Attributes) -> int | None:
    """CUPS 2.5 says job-id, and earlier versions notify-job-id."""
    return notification.number("notify-job-id") or notification.number("job-id")


def notification_of(news: Attributes, state: State) -> Notification:
    # cupsd does not translate this text.
    text, conditions = news.text("notify-text") or "", news.texts("printer-state-reasons")
    has_error = any(name.endswith("-error") for name in conditions)
    causes = tuple(cause for start, cause in _CANCELS.items() if text.startswith(start))
    by_name = _CANCELED_BY.fullmatch(text)
    return Notification(
        news.number("printer-up-time") or int(time.time()),
        news.number("notify-sequence-number") or 0,
        state,
        news.queue("notify-printer-uri"),
        news.text("job-name"),
        _reasons(news) + causes if state.is_final else (),
        news.number("job-impressions-completed"),  # cupsd puts sheets there
        arrival=news.text("notify-subscribed-event") == "job-created",
        start=text.startswith("Job #") and text.endswith(" started."),
        purge=text.startswith("Job purged by"),
        canceled_by=by_name[1] if by_name else None,
        hides_period=_HIDES_PERIOD.get(text),
        connecting="connecting-to-device" in conditions,
        all_sent="cups-waiting-for-job-completed" in conditions and not has_error,
    )


def held_for(notification: Attributes) -> str | None:
    text = notification.text("notify-text") or ""
    return _HELD_FOR.get(text.removeprefix("Job held indefinitely - ").removesuffix("."))


def status_of(job: Attributes, state: State, held_for: str | None = None) -> SpoolerStatus:
    in_class = "/classes/" in (job.text("job-printer-uri") or "")
    return SpoolerStatus(
        state,
        _reasons(job) + ((held_for,) if held_for and state == State.pendingHeld else ()),
        job.text("job-printer-state-message"),
        job.queue("job-printer-uri-actual") if in_class else None,
        job.number("job-impressions-completed"),
        job.number("time-at-processing"),
        job.number("time-at-completed") if state.is_final else None,
    )


def _reasons(job: Attributes) -> tuple[str, ...]:
    return tuple(name for name in job.texts("job-state-reasons") if name != _CANCELED)
