"""Asks IPP printers about the jobs that they hold. Each has a thread, so none delays another."""

import logging
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from cups_backend.formats import ipp, redaction
from cups_backend.formats.events import as_text
from proxy_agent.common.rfc2707 import State
from proxy_agent.config import uris
from proxy_agent.config.model import Config
from proxy_agent.jobs.following import SILENCE, FollowHeld
from proxy_agent.jobs.printer_holds import Found, HeldAnswer, HeldJob
from proxy_agent.jobs.queues import Queue
from proxy_agent.sources.device_targets import IppTarget, ipp_target_of
from proxy_agent.sources.ipp_client import FIRST_ERROR, BadAnswer, IppClient, IppError, NoAnswer

log = logging.getLogger(__name__)

# Seconds between two questions about one job. They grow with the job's age, but only so far,
# since a printer may forget a job within a minute of its end.
SHORTEST_PAUSE, LONGEST_PAUSE, _PAUSE_BY_AGE = 2.0, 10.0, 1 / 300
# Seconds between any two questions to one printer, and after it has failed to answer.
_BETWEEN_QUESTIONS, _AFTER_FAILURE = 0.05, 3.0
# A printer that is starting may deny a job that it has yet to load, so it is asked this often.
_DENIALS = 3

_GET_JOB_ATTRIBUTES = 0x0009
_NOT_AUTHENTICATED = 0x0402
# client-error-not-possible, -not-found and -gone. A printer that answers -forbidden or
# -not-authorized has shown our job to this user before, so the number is now someone else's.
_MISSING = (0x0404, 0x0406, 0x0407, 0x0401, 0x0403)
_NAMES = ("job-name", "job-originating-user-name")
_WANTED = (
    *("job-state", "job-state-reasons", "job-impressions-completed", "job-media-sheets-completed"),
    *("job-uuid", "time-at-creation", "time-at-processing", "job-printer-up-time", *_NAMES),
)
_MAX_REASONS = 16

Report = Callable[[Sequence[HeldAnswer]], None]


def target_of(config: Config, queue: Queue) -> IppTarget | None:
    """A job's number is that of the printer that took it, even if the admin has another polled."""
    polled, own = ipp_target_of(config, queue), uris.parse(queue.ipp_uri or "")
    return own._replace(encryption=queue.ipp_encryption) if polled and own else polled


class HeldJobs:
    def __init__(self, config: Config, report: Report) -> None:
        self._config = config
        self._report = report
        self._printers: dict[IppTarget, _Printer] = {}

    def stop(self) -> None:
        self.follow(())

    def follow(self, follows: Iterable[FollowHeld]) -> None:
        by_queue: defaultdict[Queue, list[FollowHeld]] = defaultdict(list)
        for follow in follows:
            by_queue[follow.queue].append(follow)
        by_target: defaultdict[IppTarget, list[FollowHeld]] = defaultdict(list)
        for queue, of_queue in by_queue.items():
            if target := target_of(self._config, queue):
                by_target[target] += of_queue
        for target in self._printers.keys() - by_target.keys():
            self._printers.pop(target).follow([])
        for target, of_printer in by_target.items():
            if target in self._printers:
                self._printers[target].follow(of_printer)
            else:
                self._printers[target] = _Printer(target, of_printer, self._report)


@dataclass
class _Question:
    follow: FollowHeld
    job: HeldJob
    # Steady times.
    due: float = 0.0
    unusable_since: float | None = None
    denials: int = 0


class _Printer:
    """Its thread ends when it has no more jobs to follow."""

    def __init__(self, target: IppTarget, follows: list[FollowHeld], report: Report) -> None:
        self._target = target
        self._client = IppClient(target)
        self._report = report
        self._is_failing = False
        self._wake = threading.Event()
        self._questions: dict[tuple[str, int, int], _Question] = {}
        self.follow(follows)
        threading.Thread(target=self._run, name=f"held in {target.host}", daemon=True).start()

    def follow(self, follows: list[FollowHeld]) -> None:
        questions = {}
        for follow in follows:
            for job in follow.jobs:
                key = (follow.key, follow.printing, job.number)
                questions[key] = question = self._questions.get(key) or _Question(follow, job)
                question.follow, question.job = follow, job
        self._questions = questions
        self._wake.set()

    def _run(self) -> None:
        while True:
            self._wake.clear()
            question = min(self._questions.values(), key=lambda each: each.due, default=None)
            if not question:
                return
            if (wait := question.due - time.monotonic()) > 0:
                self._wake.wait(wait)
                continue
            self._ask(question)
            time.sleep(_AFTER_FAILURE if self._is_failing else _BETWEEN_QUESTIONS)

    def _ask(self, question: _Question) -> None:
        follow, number = question.follow, question.job.number
        answer, pause = HeldAnswer(follow.key, follow.printing, number), SHORTEST_PAUSE
        try:
            reply = self._client.request(_GET_JOB_ATTRIBUTES, _request(number, follow.user))
            refused = reply.code == _NOT_AUTHENTICATED
            found = None if refused or reply.code in _MISSING else found_in(reply, number)
        except Exception as error:
            if not self._is_failing:
                bug = not isinstance(error, IppError)
                log.warning(
                    "cannot ask %s about a held job: %s", follow.queue.name, error, exc_info=bug
                )
            self._is_failing = True
            if self._is_never_shown(question, error):
                self._report([answer._replace(refused=True)])
        else:
            self._is_failing, question.unusable_since = False, None
            question.denials = 0 if found else question.denials + 1
            if found or question.denials >= _DENIALS:
                self._report([answer._replace(found=found, refused=refused)])
            if found and found.job.state == State.pendingHeld:
                pause = pause_at(time.time() - follow.held_at)
        question.due = time.monotonic() + pause

    def _is_never_shown(self, question: _Question, error: Exception) -> bool:
        """The printer is there but has long given no usable answer: it may want a password."""
        if question.job.seen or isinstance(error, NoAnswer):
            question.unusable_since = None
            return False
        question.unusable_since = question.unusable_since or time.monotonic()
        return time.monotonic() - question.unusable_since >= SILENCE


def pause_at(age: float) -> float:
    return min(max(age * _PAUSE_BY_AGE, SHORTEST_PAUSE), LONGEST_PAUSE)


def _request(number: int, user: str) -> ipp.Attributes:
    return [
        (ipp.INTEGER, "job-id", [number]),
        (ipp.NAME, "requesting-user-name", [user] if user else []),
        (ipp.KEYWORD, "requested-attributes", list(_WANTED)),
    ]


def found_in(reply: ipp.Message, number: int) -> Found:
    """Raises BadAnswer."""
    group = next(iter(reply.all(ipp.JOB)), {})

    def positive(name: str, least: int = 1) -> int | None:
        return next((n for n in group.get(name, ()) if isinstance(n, int) and n >= least), None)

    def texts(name: str) -> list[str]:
        return [each for each in group.get(name, ()) if isinstance(each, str) and each]

    state = positive("job-state") or 0
    if reply.code >= FIRST_ERROR or not State.pending <= state <= State.completed:
        raise BadAnswer(f"its answer, with status {reply.code:#06x}, has no job-state")
    # A printer gives a time from before its restart as 0 or less (RFC 8011 §5.3.14).
    created, now = positive("time-at-creation"), positive("job-printer-up-time")
    job = HeldJob(
        number,
        State(state),
        tuple(map(as_text, texts("job-state-reasons")[:_MAX_REASONS])),
        positive("job-impressions-completed", least=0),
        positive("job-media-sheets-completed", least=0),
        next(map(as_text, texts("job-uuid")), None),
        created,
        positive("time-at-processing"),
    )
    digests = tuple(redaction.blurred(text) for name in _NAMES for text in texts(name)[:1])
    return Found(job, digests, now - created if created and now and now >= created else None)
