"""Keeps a job's facts from piling up: a backend can fail, and a job be reprinted, without end."""

from collections.abc import Collection

from msgspec.structs import replace

from proxy_agent.jobs import timeline
from proxy_agent.jobs.attempts import Attempt, used_no_paper
from proxy_agent.jobs.facts import Facts, Overflow, Wait, add
from proxy_agent.jobs.identity import Printing
from proxy_agent.jobs.timeline import Step

MAX_ATTEMPTS = 64
# In one attempt, where a PPD asks for a run for each file.
MAX_RUNS = 500
# Of printings that are in the ledger already. They are kept for `jobmon show --facts`.
MAX_RECORDED_STEPS = 16


def within_limits(facts: Facts, last: Printing) -> Facts:
    """A printing that loses an attempt or a run that may have used paper loses its count too."""
    if len(facts.runs) + len(facts.changes) <= MAX_RECORDED_STEPS:
        return facts
    steps = timeline.steps(facts)
    position = steps.index(facts.recorded) if facts.recorded else 0
    old = steps[:position][:-MAX_RECORDED_STEPS]

    # Those that used no paper go first.
    excess = max(len(last.attempts) - MAX_ATTEMPTS, 0)
    dropped = sorted(last.attempts[:-1], key=used_no_paper, reverse=True)[:excess]
    files = {run.run for run in last.attempts[-1].runs[MAX_RUNS - 1 : -1]} if last.run else set()
    if files or not all(map(used_no_paper, dropped)):
        facts = add(facts, Overflow(last.number))
    facts = replace(facts, runs=tuple(run for run in facts.runs if run.run not in files))

    # A start for which the wrapper wrote nothing is a step, but no attempt of the printing.
    counted = {attempt.start for attempt in last.attempts}
    attempts = (step for step in steps[position:] if isinstance(step, Attempt))
    empty = [each for each in attempts if not each.runs and each.start not in counted]
    dropped += empty[:-MAX_ATTEMPTS]
    starts = {attempt.start for attempt in dropped}
    waits = [
        change
        for start, change in zip(facts.changes, facts.changes[1:-1], strict=False)
        if start.number in starts and isinstance(change, Wait)
    ]
    return _without(facts, [*old, *dropped, *waits])


def essentials(facts: Facts) -> Facts:
    """Of a finished job, only what keeps it from being recorded again."""
    return Facts(
        changes=facts.changes[-1:],
        status=facts.status,
        gone=facts.gone,
        asked=facts.asked,
        recorded=facts.recorded,
    )


def _without(facts: Facts, steps: Collection[Step]) -> Facts:
    runs = {run.run for step in steps if isinstance(step, Attempt) for run in step.runs}
    numbers = {step.start if isinstance(step, Attempt) else step.number for step in steps}
    return replace(
        facts,
        runs=tuple(run for run in facts.runs if run.run not in runs),
        changes=tuple(change for change in facts.changes if change.number not in numbers),
        in_printer=tuple(report for report in facts.in_printer if report.run not in runs),
    )
