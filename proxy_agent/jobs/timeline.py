"""A job's attempts and cupsd's changes to it, in the order in which they happened.

An attempt has one source. On a wrapped queue it is the wrapper's runs, and on any other it is
cupsd's start. cupsd's own order then divides the attempts: each Wait or End comes after those that
began before it, and gives CUPS's count to the last of them.
"""

from collections import deque
from collections.abc import Iterator, Sequence

from msgspec.structs import replace

from cups_backend.formats.events import Event
from proxy_agent.common.rfc2707 import State
from proxy_agent.jobs.attempts import Attempt, with_hold
from proxy_agent.jobs.facts import End, Facts, Recorded, Start, Wait
from proxy_agent.jobs.runs import began, delivered

Step = Attempt | Wait | End | Recorded

# With these, cupsd stops a backend that is still at work, so that one has not delivered the job.
_INTERRUPTING = (State.pending, State.pendingHeld, State.canceled)


def steps(facts: Facts) -> list[Step]:
    found = list(_in_order(facts))
    if recorded := facts.recorded:
        covered = (n for n, step in enumerate(found, 1) if _is_covered(step, recorded))
        found.insert(max(covered, default=0), recorded)
    return found


def wrapper_attempts(facts: Facts) -> list[Attempt]:
    groups: list[list[Event]] = []
    for run in facts.runs:
        if groups and _is_next_file(groups[-1][-1], run):
            groups[-1].append(run)
        else:
            groups.append([run])
    devices = {report.run: report.status for report in facts.in_printer}
    attempts = [
        Attempt(began(runs[0]), runs[0].printer, runs=tuple(runs), device=devices.get(runs[0].run))
        for runs in groups
    ]
    if held := facts.held:
        return [with_hold(a, held.hold) if a.runs[0].run == held.run else a for a in attempts]
    return attempts


def _is_next_file(earlier: Event, run: Event) -> bool:
    if run.attempt or earlier.attempt:
        return run.attempt == earlier.attempt
    # The first release's backend names no attempt. No file follows one that failed.
    return began(run) == began(earlier) and delivered(earlier)


def _in_order(facts: Facts) -> Iterator[Step]:
    unplaced = deque(wrapper_attempts(facts))
    latest_total = facts.status.total if facts.status else None
    start = None
    for position, change in enumerate(facts.changes, 1):
        if isinstance(change, Start):
            start = replace(change, wrapped=_was_wrapped(change, unplaced, facts.runs))
            continue
        later = next((each for each in facts.changes[position:] if isinstance(each, Start)), None)
        may_restart = later is not None or not facts.is_current
        before: list[Attempt] = []
        while unplaced and not _came_after_record(unplaced[0], change, facts.recorded):
            if not _precedes(unplaced[0], change, start, before, may_restart):
                break
            before.append(unplaced.popleft())
        total = _total_after(change, later, latest_total)
        yield from _with_start(before, start, change, total)
        yield change
        start = None
    running = []
    while start and unplaced and (facts.is_current or unplaced[0].began <= start.time):
        running.append(unplaced.popleft())
    yield from _with_start(running, start, None, latest_total)
    yield from unplaced


def _total_after(change: Wait | End, later: Start | None, latest: int | None) -> int | None:
    """CUPS's total once the attempt was over. Its filters can go on for a while after a Wait."""
    at_rest = later.total if later else latest
    is_final = later and isinstance(change, End)
    return (change.total or at_rest) if is_final else (at_rest or change.total)


def _was_wrapped(start: Start, unplaced: Sequence[Attempt], runs: Sequence[Event]) -> bool:
    if start.wrapped is None:
        # The queue has been changed since, so only its runs show what it was.
        return any(
            start.printer in (run.printer, None) and began(run) <= start.time for run in runs
        )
    # A queue can be unwrapped in the very second in which its wrapper was started.
    its_own = (each.printer == start.printer and each.began == start.time for each in unplaced)
    return start.wrapped or any(its_own)


def _came_after_record(attempt: Attempt, change: Wait | End, recorded: Recorded | None) -> bool:
    """A printing was recorded with this change and its own runs, but without this attempt."""
    if not recorded or not recorded.last_run or attempt.began < change.time:
        return False
    return _is_covered(change, recorded) and not _is_covered(attempt, recorded)


def _precedes(
    attempt: Attempt,
    change: Wait | End,
    start: Start | None,
    before: Sequence[Attempt],
    may_restart: bool,
) -> bool:
    """`start` began the attempt that this change ends. `before` are known to precede it."""
    if attempt.began != change.time or not may_restart:
        return attempt.began <= change.time
    # Within one second, the attempt may as well be the one that followed the change.
    if not start or not start.wrapped:
        return False
    if change.state == State.completed:
        return not any(each.delivered for each in before)
    is_too_complete = attempt.delivered and change.state in _INTERRUPTING
    return not before and start.time == change.time and not is_too_complete


def _with_start(
    attempts: list[Attempt], start: Start | None, change: Wait | End | None, total: int | None
) -> list[Attempt]:
    """The wrapper's attempts up to a change, with what cupsd says of the one that it started."""
    if not start:
        return attempts
    # The pages of several attempts cannot be told apart in one total.
    is_shared = start.inferred and len(attempts) > (1 if start.wrapped else 0)
    counted = None if is_shared or start.total is None or total is None else total - start.total
    own = attempts.pop() if start.wrapped and attempts else Attempt(start.time, start.printer)
    wait = change if isinstance(change, Wait) else None
    if own.runs:
        # A filter that fails leaves the backend with a part of the job, which it then delivers.
        sent_in_full = wait and own.delivered and wait.state != State.processingStopped
    else:
        sent_in_full = wait and wait.sent_in_full
    own = replace(
        own,
        start=start.number,
        wrapped=bool(start.wrapped),
        settings=start.settings,
        spooler_impressions=counted and max(counted, 0),
        unconnected=change is not None and change.unconnected,
        sent_in_full=bool(sent_in_full),
        interrupted=wait is not None and wait.interrupts,
        follows_unseen=start.follows_unseen and not attempts,
    )
    return [*attempts, own]


def _is_covered(step: Step, recorded: Recorded) -> bool:
    if not isinstance(step, Attempt):
        return step.number <= recorded.last_change
    if step.runs and recorded.last_run:
        return step.runs[0].run_started <= recorded.last_run
    return 0 < step.start <= recorded.last_change
