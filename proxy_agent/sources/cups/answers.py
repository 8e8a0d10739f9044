"""What cupsd's attributes say of a job. No I/O."""

import time

from proxy_agent.common.rfc2707 import State
from proxy_agent.jobs.observations import Notice, SpoolerStatus
from proxy_agent.jobs.tickets import Attributes

# What can change in a job without a notification.
PROGRESS = [
    "job-state",
    "job-state-reasons",
    "job-impressions-completed",
    "job-printer-state-message",
    "job-k-octets",
]

# cupsd overwrites an account's reason as it holds the job. Only its notice's text has it.
_HELD_FOR = {
    "account information is required": "account-info-needed",
    "account has been closed": "account-closed",
    "account limit has been reached": "account-limit-reached",
    "account authorization failed": "account-authorization-failed",
}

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


def notice_of(notification: Attributes, state: State) -> Notice:
    return Notice(
        notification.number("printer-up-time") or int(time.time()),
        notification.number("notify-sequence-number") or 0,
        state,
        notification.queue("notify-printer-uri"),
        notification.text("job-name"),
        notification.texts("job-state-reasons") if state.is_final else (),
        notification.number("job-impressions-completed"),  # cupsd puts sheets there
        notification.text("notify-subscribed-event") == "job-created",
        # cupsd does not translate these texts.
        (notification.text("notify-text") or "").startswith("Job purged by"),
        "connecting-to-device" in notification.texts("printer-state-reasons"),
    )


def held_for(notification: Attributes) -> str | None:
    text = notification.text("notify-text") or ""
    return _HELD_FOR.get(text.removeprefix("Job held indefinitely - ").removesuffix("."))


def status_of(job: Attributes, state: State, held_for: str | None = None) -> SpoolerStatus:
    in_class = "/classes/" in (job.text("job-printer-uri") or "")
    return SpoolerStatus(
        state,
        job.texts("job-state-reasons")
        + ((held_for,) if held_for and state == State.pendingHeld else ()),
        job.text("job-printer-state-message"),
        job.queue("job-printer-uri-actual") if in_class else None,
        job.number("job-impressions-completed"),
        job.number("time-at-processing"),
        job.number("time-at-completed") if state.is_final else None,
    )
