"""Puts notices into words, and shows them on the desktop with notify-send."""

import html
import os
import shutil
import subprocess
import time
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from proxy_agent.cli import job_table
from proxy_agent.cli.common import complain
from proxy_agent.common import plain_words, text
from proxy_agent.common.rfc2707 import State
from proxy_agent.manager.news import Kind, Notice

NOT_INSTALLED = "cannot notify: notify-send is not installed (Debian: libnotify-bin)"
CANNOT_FOLLOW = "Print jobs cannot be followed"
_RETRY_SECONDS = 2.0
# A notification that could not be shown for this long is no longer news.
_STALE_SECONDS = 900.0
_LAST_TRIES = 2
_MOST_NAMES = 10


class Message(NamedTuple):
    summary: str
    body: str


def message(notice: Notice, others: Sequence[str] = ()) -> Message:
    """`others` are the names of more jobs of which the same is true."""
    kind, situation = notice
    if kind == Kind.lost:
        sentences = [f"{situation.name}: the server no longer lists it, and its end was not seen"]
    else:
        sentences = [job_table.status_line(situation.record, situation.where)]
    if others:
        more = len(others) - _MOST_NAMES
        names = ", ".join(others[:_MOST_NAMES]) + f" and {more} more" * (more > 0)
        sentences.append(f"The same goes for {names}")
    elif title := situation.record["name"]:
        sentences.append(f"Title: {title}")
    if situation.location:
        sentences.append(f"Location of {situation.printer}: {situation.location}")
    if kind != Kind.lost:
        advice = (cause.advice.replace("{job}", situation.name) for cause in situation.causes)
        sentences += [each.removesuffix(".") for each in dict.fromkeys(advice)]
    return Message(_summary(notice), ". ".join(sentences))


def _summary(notice: Notice) -> str:
    job = notice.situation.job
    if notice.kind == Kind.lost:
        return "Print job is gone"
    if notice.kind == Kind.moved_on:
        return "Printer is working again" if job.state.is_final else "Print job is moving again"
    if job.state in (State.canceled, State.aborted):
        return f"Print job {plain_words.STATES[job.state]}"
    if notice.situation.causes:
        return "Print job needs attention"
    return f"Print job {plain_words.printed_or_sent(job.is_confirmed)}"


def messages(notices: Iterable[Notice]) -> dict[str, Message]:
    """By job. Jobs that wait for the same thing at the same printer share one message."""
    groups: dict[object, list[Notice]] = {}
    for notice in notices:
        kind, situation = notice
        is_shared = kind in (Kind.trouble, Kind.moved_on)
        key = (kind, situation.printer, situation.causes) if is_shared else situation.name
        groups.setdefault(key, []).append(notice)
    return {
        first.situation.name: message(first, [each.situation.name for each in rest])
        for first, *rest in groups.values()
    }


class Notifier:
    """Keeps what it cannot show, and tries again, since the desktop may be starting."""

    def __init__(self) -> None:
        self._unshown: dict[str, tuple[Message, float]] = {}
        self._failed_at: float | None = None

    def send(self, notices: Iterable[Notice]) -> None:
        """Call this at each poll, with or without news."""
        self.show(messages(notices))

    def finish(self) -> None:
        """Before the process ends, gives a notification daemon that is starting a little time."""
        for _ in range(_LAST_TRIES):
            if self._unshown and shutil.which("notify-send"):
                time.sleep(_RETRY_SECONDS)
                self.show({})

    def show(self, new: dict[str, Message]) -> None:
        """A message takes the place of an unshown one with the same key."""
        now = time.monotonic()
        self._unshown |= {key: (each, now) for key, each in new.items()}
        if not new and self._failed_at and now - self._failed_at < _RETRY_SECONDS:
            return
        for key, (each, since) in list(self._unshown.items()):
            if now - since < _STALE_SECONDS and (problem := _notify_send(each)):
                if self._failed_at is None:
                    complain(problem)
                self._failed_at = time.monotonic()
                return
            self._failed_at = None
            del self._unshown[key]


def _notify_send(shown: Message) -> str | None:
    """Returns the problem, if there is one. Every version of notify-send has these options."""
    # Notification servers read the body as markup, and notify-send reads backslashes.
    body = html.escape(text.printable(shown.body), quote=False).replace("\\", "\\\\")
    command = ["notify-send", "--app-name=jobmon", "--icon=printer", "--", shown.summary, body]
    try:
        subprocess.run(
            [word.encode() for word in command],
            check=True,
            timeout=10,
            capture_output=True,
            # notify-send refuses an argument that is not in its locale's character set.
            env=os.environ | {"LC_ALL": "C.UTF-8"},
        )
    except FileNotFoundError:
        return NOT_INSTALLED
    except (OSError, subprocess.SubprocessError):
        return "cannot notify: notify-send failed; is this a desktop session?"
    return None
