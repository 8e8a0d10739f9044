"""The table in jobs/identity.py, and the order of jobs/timeline.py, on facts alone."""

import pytest
from msgspec.structs import replace

from cups_backend.formats.events import Event
from proxy_agent.common.rfc2707 import State
from proxy_agent.jobs import identity, trimming
from proxy_agent.jobs.facts import Asked, End, Facts, Gone, Recorded, Start, Status, Wait, add
from proxy_agent.jobs.record import Record
from tests.support.builders import T0, event, job


def start(at, wrapped=True, printer="lobby", **fields):
    return Start(0, T0 + at, printer, wrapped, **fields)


def wait(at, state="pending", **fields):
    return Wait(0, T0 + at, State[state], **fields)


def end(at, state="completed", **fields):
    return End(0, T0 + at, State[state], "lobby", **fields)


def sent(name, at, **fields):
    """Runs of one second start in the order of their names."""
    return event(run=name, began=T0 + at, run_started=T0 + at + ord(name) / 1000, **fields)


def broke(name, at, **fields):
    return sent(name, at, exit_status=1, **fields)


def recorded(number, run=None, change=0):
    return Recorded(number, job(1, "completed"), T0, run.run_started if run else 0, change)


def facts_of(*given, asked=True):
    """Numbers cupsd's changes from 1."""
    changes = [each for each in given if isinstance(each, Start | Wait | End)]
    facts = add(Facts(), *(each for each in given if each not in changes))
    facts = add(facts, *(replace(each, number=n) for n, each in enumerate(changes, 1)))
    return add(facts, Asked(1, T0 + 10**6)) if asked else facts


def fold(*given, asked=True):
    return identity.printings(Record("key", 1, "lobby", facts=facts_of(*given, asked=asked)))


def outline(printings):
    """Each printing's number, its attempts by run or as `-`, and its end."""
    return " | ".join(
        f"{each.number}:"
        + ",".join("".join(run.run for run in attempt.runs) or "-" for attempt in each.attempts)
        + (f" {each.end.state.name}" if each.end else "")
        for each in printings
    )


A = sent("a", 0)
CASES = {
    "no facts": ([], "1:"),
    "a retry": ([broke("a", 0), sent("b", 5), end(6)], "1:a,b completed"),
    "an attempt after a delivery": ([A, sent("b", 5), end(6)], "1:a | 2:b completed"),
    "an attempt after an end": ([broke("a", 0), end(1, "canceled"), start(5), sent("b", 5)], "1:a canceled | 2:b"),
    "an attempt after a record": ([broke("a", 0), recorded(1, A), sent("b", 5)], "1:a | 2:b"),
    "a wait after a failure": ([broke("a", 0), wait(1)], "1:a"),
    "a wait after a delivery": ([A, wait(1)], "1:a | 2:"),
    "a wait after an end": ([end(0, "canceled"), wait(1)], "1: canceled | 2:"),
    "a wait after a record": ([recorded(1), wait(1)], "1: | 2:"),
    "an end after an end": ([end(0, "canceled"), end(1, "aborted")], "1: canceled | 2: aborted"),
    "an end after a record": ([A, recorded(1, A), start(0), end(1)], "1:a completed"),
    "a purge after a failure": ([broke("a", 0), end(9, "canceled", purge=True)], "1:a canceled"),
    "a purge after a delivery": ([A, end(9, "canceled", purge=True)], "1:a"),
    "a wrapper that outlived cupsd": ([sent("a", 0, orphaned=True), sent("b", 5)], "1:a,b"),
    "a filter that failed": (
        [A, start(0), wait(0, "processingStopped", interrupts=True), start(5), sent("b", 5), end(6)],
        "1:a,b completed",
    ),
    "a run for each file": ([A, sent("b", 1, attempt="a"), end(2)], "1:ab completed"),
    "a retry with a run for each file": ([broke("a", 0), sent("b", 5), sent("c", 6, attempt="b")], "1:a,bc"),
    "a file that was broken off": ([sent("a", 0, terminated=True), sent("b", 1, attempt="a"), sent("c", 5)], "1:ab,c"),
    "a hold between two files": ([start(0), A, wait(1, interrupts=True), start(5), sent("c", 5)], "1:a,c"),
    "the first release's files": ([sent(n, 0, attempt="") for n in "ab"], "1:ab"),
    "the first release's retry": ([broke("a", 0, attempt=""), sent("b", 0, attempt="")], "1:a,b"),
    "the first release's reprint": ([sent("a", 0, attempt=""), sent("b", 1, attempt="")], "1:a | 2:b"),
    "a wrapper that is upgraded": ([sent("a", 0, attempt=""), sent("b", 0)], "1:a | 2:b"),
    "numbers go on from a record": ([A, sent("b", 5), recorded(7, sent("b", 5)), sent("c", 9)], "7:b | 8:c"),
    "a late run of a recorded start": ([start(0), recorded(1, change=1), A], "1:a"),
    "a run after the last end": ([start(0), A, end(1), sent("b", 5)], "1:a completed | 2:b completed"),
    # One source of attempts.
    "an unwrapped queue": ([start(0, False), wait(1), start(2, False), end(3)], "1:-,- completed"),
    "a wrapped queue": ([start(0), broke("a", 0), wait(1), start(2), sent("b", 2), end(3)], "1:a,b completed"),
    "a start whose wrapper wrote nothing": ([start(0), wait(0), start(2), sent("b", 2)], "1:b"),
    "a wrapper that cannot write": ([start(0), wait(0), start(2), end(3)], "1:-,- completed"),
    "wrapped in between": ([start(0, False), wait(1), start(2), sent("b", 2)], "1:-,b"),
    "wrapped in between, unseen": ([start(0, None), wait(1), start(2), sent("b", 2)], "1:-,b"),
    "unwrapped in between": ([broke("a", 0), start(2, False), end(3)], "1:a,- completed"),
    "changed since, with a run": ([A, start(1, None), end(2)], "1:a completed"),
    "changed since, with another queue's run": ([broke("a", 0), start(1, None, "annex"), end(2)], "1:a,- completed"),
    "moved since": ([broke("a", 0), start(0, None, None), wait(0)], "1:a"),
    "unwrapped in the second of its run": ([A, start(0, False), end(1)], "1:a completed"),
    # All within one second.
    "a reprint": ([start(0), A, end(0), wait(0), start(0), sent("b", 0), end(0)], "1:a completed | 2:b completed"),
    "retries that we missed": ([start(0), broke("a", 0), sent("b", 0), end(0), wait(0), start(0), sent("c", 0)], "1:a,b completed | 2:c"),
    "a cancel and a reprint": ([start(0), broke("a", 0), end(0, "canceled"), wait(0), start(0), broke("b", 0)], "1:a canceled | 2:b"),
    "a cancel before the wrapper wrote": ([start(0), end(0, "canceled"), wait(0), start(0), A, end(0)], "1:- canceled | 2:a completed"),
    "a cancel of an older start": ([start(-5), end(0, "canceled"), wait(0), start(0), broke("a", 0)], "1:- canceled | 2:a"),
    "a cancel of a waiting job": ([end(0, "canceled"), wait(0), start(0), broke("a", 0)], "1: canceled | 2:a"),
    "a move to a wrapped queue": ([start(0, False, "annex"), wait(0), start(0), broke("a", 0)], "1:-,a"),
    "a cancel that we only asked about": ([broke("a", 0), broke("b", 0), start(0), end(0, "canceled")], "1:a,b canceled"),
    "a reprint after the record": ([start(0), A, end(0), recorded(1, A, 2), sent("b", 0)], "1:a completed | 2:b completed"),
}  # fmt: skip


@pytest.mark.parametrize("case", CASES)
def test_printings(case):
    given, expected = CASES[case]
    assert outline(fold(*given)) == expected


def test_cupsds_word_is_not_of_a_run_that_it_has_not_been_asked_about():
    given = [start(0), A, end(0), sent("b", 0), Status(9, State.completed, "lobby"), Gone(10, T0)]
    *_, last = printings = fold(*given, asked=False)
    assert (outline(printings), last.status, last.gone) == ("1:a completed | 2:b", None, False)
    last = fold(*given)[-1]
    assert (last.status.state, last.gone) == (State.completed, True)


@pytest.mark.parametrize(("runs", "sent_in_full"), [([], True), ([broke("a", 0)], False)])
def test_only_without_a_run_is_cupsd_believed_on_what_was_sent(runs, sent_in_full):
    (printing,) = fold(start(0, bool(runs)), *runs, wait(1, "pendingHeld", sent_in_full=True))
    assert printing.attempt.sent_in_full == sent_in_full


@pytest.mark.parametrize(
    ("state", "sent_in_full"), [("pendingHeld", True), ("processingStopped", False)]
)
def test_runs_that_all_succeeded_were_sent_in_full_unless_a_filter_failed(state, sent_in_full):
    (printing,) = fold(start(0), A, wait(1, state, interrupts=True))
    assert (printing.attempt.sent_in_full, printing.delivered) == (sent_in_full, False)


def test_a_start_that_is_under_way_takes_only_the_runs_that_it_can_have_begun():
    given = [start(5), broke("a", 4), broke("b", 5), broke("c", 6)]
    for asked, starts in ((False, [0, 1, 0]), (True, [0, 0, 1])):
        assert [each.start for each in fold(*given, asked=asked)[0].attempts] == starts


def status(total):
    return Status(9, State.processing, "lobby", total=total)


@pytest.mark.parametrize(
    ("given", "pages"),
    [
        ([start(0, False, total=2), end(1, total=5)], [3]),
        ([start(0, False, total=2), status(4)], [2]),
        ([start(0, False, total=2), end(1, total=3), status(6)], [4]),
        ([start(0, False), end(1, total=5)], [None]),
        ([start(0, False, total=7), end(1, total=5)], [0]),
        ([start(0, False, total=0), wait(1, total=1), start(2, False, total=2), status(5)], [2, 3]),
        ([start(0, False, total=0), wait(1, total=1), start(2, False), status(5)], [1, None]),
        ([start(0, False, total=0), wait(1), start(2, False, total=2), status(5)], [2, 3]),
        ([broke("a", 0), sent("b", 5), start(5, total=3), end(6, total=6)], [None, 3]),
        ([sent("b", 5), start(5, total=0, inferred=True), end(6, total=6)], [6]),
        ([broke("a", 0), sent("b", 5), start(5, total=0, inferred=True), end(6, total=6)], [None] * 2),
        ([broke("a", 0), start(5, False, total=0, inferred=True), end(6, total=6)], [None] * 2),
    ],
)  # fmt: skip
def test_cups_counts_an_attempt_by_the_rise_of_its_total(given, pages):
    (printing,) = fold(*given)
    assert [attempt.spooler_impressions for attempt in printing.attempts] == pages


@pytest.mark.parametrize(("total", "pages"), [(3, 3), (None, 6)])
def test_a_printings_total_is_that_at_its_end_if_we_have_it(total, pages):
    first, _ = fold(start(0, False, total=0), end(1, total=total), start(5, False, total=6))
    assert first.attempt.spooler_impressions == pages


@pytest.mark.parametrize(
    ("given", "place"),
    [
        ([], ("lobby", "lobby")),
        ([sent("a", 0, printer="annex")], ("annex", "annex")),
        ([sent("a", 0, printer="annex", printer_class="floor")], ("floor", "annex")),
        ([End(0, T0, State.completed, "floor", "annex")], ("floor", "annex")),
        ([broke("a", 0, printer_class="floor"), Status(9, State.pending, "annex")], ("annex", "annex")),
    ],
)  # fmt: skip
def test_the_job_set_and_the_printer(given, place):
    (printing,) = fold(*given)
    assert (printing.job_set, printing.printer) == place


@pytest.mark.parametrize(
    ("given", "state", "belongs"),
    [
        ([], "canceled", False),
        ([start(5, False)], "canceled", True),
        ([start(5)], "aborted", False),
        ([start(5)], "completed", True),
        ([sent("b", 5)], "aborted", True),
        ([sent("b", 5, octets_sent=0)], "completed", False),
        ([sent("b", 5, octets_sent=0, file_octets=9)], "completed", True),
        ([sent("b", 5, octets_sent=0, kind="started")], "aborted", True),
    ],
)
def test_a_reprint_is_in_the_ledger_only_if_it_may_have_sent_something(given, state, belongs):
    first, second = fold(end(0, "canceled"), wait(1), *given)
    assert identity.belongs_in_ledger(first, job(1, "canceled"))
    assert identity.belongs_in_ledger(second, job(1, state)) == belongs


def trimmed(*given):
    facts = trimming.within_limits(facts_of(*given), fold(*given)[-1])
    return facts, identity.printings(Record("key", 1, "lobby", facts=facts))[-1]


def failures(count, **fields):
    return [event(run=f"r{n}", began=T0 + n, exit_status=1, **fields) for n in range(count)]


@pytest.mark.parametrize(
    ("runs", "kept", "overflowed"),
    [
        (failures(64), 64, False),
        (failures(65), 64, True),
        ([*failures(1), *failures(99, connecting=True)[1:]], 64, False),
        ([event(run=f"r{n}", began=T0 + n, attempt="a") for n in range(500)], 500, False),
        ([event(run=f"r{n}", began=T0 + n, attempt="a") for n in range(501)], 500, True),
    ],
)
def test_past_a_limit_a_printing_has_no_count(runs, kept, overflowed):
    facts, last = trimmed(*runs)
    assert (len(facts.runs), last.overflowed, facts.runs[-1]) == (kept, overflowed, runs[-1])
    assert overflowed or facts.runs[0] == runs[0]


def test_starts_without_runs_do_not_pile_up():
    changes = [change for n in range(200) for change in (start(n), wait(n))]
    facts, last = trimmed(*changes, start(300), sent("a", 300))
    assert (len(facts.changes), outline([last]), last.overflowed) == (2 * 64 + 1, "1:a", False)


def test_recorded_printings_do_not_pile_up():
    changes = [change for n in range(200) for change in (end(n, "canceled"), wait(n))]
    facts, last = trimmed(*changes, recorded(200, change=399))
    assert (len(facts.changes), outline([last])) == (16 + 1, "201:")


def test_the_essentials_keep_a_job_recorded_and_its_reprint_apart():
    facts = trimming.essentials(facts_of(start(0), A, end(1), recorded(3, A, 2)))
    assert (facts.runs, len(facts.changes)) == ((), 1)
    for more, expected in (
        ([], "3: completed"),
        ([A], "3:a completed"),
        ([Wait(3, T0)], "3: completed | 4:"),
    ):
        assert (
            outline(identity.printings(Record("key", 1, "lobby", facts=add(facts, *more))))
            == expected
        )


def test_a_reading_outlasts_later_events_and_replaces_none():
    reading = Event(**vars(event("started")) | {"sequence": 0, "reading": {"pages": "3"}})
    for order in ([reading, event()], [event(), reading]):
        assert add(Facts(), *order).runs == (event(reading={"pages": "3"}),)
