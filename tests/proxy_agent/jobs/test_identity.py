"""Which job, printing and attempt: the rules at the top of jobs/identity.py."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from cups_backend.formats import submission_id
from proxy_agent.common.rfc2707 import State
from proxy_agent.jobs.model import Ticket
from proxy_agent.jobs.observations import DeviceJob, DeviceListing, DeviceStatus, OldNotices
from tests.support.builders import CREATED, T0, event, forgotten, notice, spooled
from tests.support.world import LOBBY, World

pytestmark = pytest.mark.soak


def counted(pages, state="completed"):
    return {"tracking": "pjl", "device_state": state, "device_impressions": pages}


@pytest.mark.parametrize(
    ("other", "jobs"),
    [
        ({"created_at": CREATED + 1}, 2),
        ({"uuid": "another"}, 2),
        ({"uuid": None}, 1),
        ({"created_at": None}, 1),
        ({"job_id": 2, "uuid": "uuid-1"}, 2),
    ],
)
def test_a_job_is_its_id_with_its_mark(other, jobs):
    world = World(spooled("completed", 3), spooled("completed", 3, **other))
    assert len({job.key for job in world.records}) == len(world.records) == jobs


def test_an_event_without_options_is_of_the_job_that_had_the_id():
    run = event(options={}, **counted(5))
    assert World(spooled("processing"), run, spooled("completed", 3)).ledger == [("completed", 5)]


@pytest.mark.parametrize("has_left_the_mib", [False, True])
@pytest.mark.parametrize("events_before", range(3))
def test_an_answer_from_before_a_reprint_does_not_end_it(has_left_the_mib, events_before):
    first = [notice("processing"), notice("completed", 3, T0 + 1)]
    world = World(event(), spooled("completed", 3, notices=first)).wait(20)
    if has_left_the_mib:
        world.registry.retire(world.job.key, world.now)
    late = spooled("completed", 3, notices=first, asked=world.now.steady)
    again = T0 + 22
    runs = [event(kind, run="b", began=again) for kind in ("started", "finished")]
    world.wait(1).observe(*runs[:events_before], late, *runs[events_before:])
    second = [notice("pending", 3, again), notice("processing", 3, again)]
    second.append(notice("completed", 6, again + 1))
    world.observe(spooled("completed", 6, began=again, notices=second)).wait(60)
    assert world.ledger == [("completed", 3), ("completed", 3)]


def test_notices_of_an_id_that_has_come_round_again_are_of_another_job():
    world = World(spooled("completed", 3), forgotten())
    later = [notice("pending", at=T0 + 50, arrival=True), notice("canceled", at=T0 + 51)]
    world.wait(60).observe(forgotten(*later), forgotten(*later))
    assert world.ledger == [("completed", 3), ("canceled", 0)]


@pytest.mark.parametrize("sealed", [True, False])
def test_a_crash_gives_an_id_to_two_jobs_within_one_second(sealed):
    old, new = [notice("completed", 3)], [notice("pending", arrival=True), notice("processing")]
    marks = {"job-uuid": "new", "time-at-creation": str(T0), "time-at-processing": str(T0)}
    world = World(spooled("processing"), event(run="b", options=marks, **counted(5)))
    world.observe(*[OldNotices(1, tuple(old))] * sealed)
    world.observe(
        spooled("completed", 5, created_at=T0, uuid="new", notices=old * (not sealed) + new)
    )
    assert world.ledger == [("completed", 3), ("completed", 5)]


@pytest.mark.parametrize(
    ("before", "sheets", "after_gap", "outcome"),
    [
        ([], 0, False, ("canceled", 0)),
        ([], 0, True, ("canceled", None)),
        ([], 3, True, ("aborted", None)),
        ([event(**counted(3))], 3, True, ("completed", 3)),
    ],
)
def test_a_purge_is_a_cancel_only_if_no_other_end_can_have_been_lost(
    before, sheets, after_gap, outcome
):
    purge = notice("canceled", sheets, T0 + 9, purge=True, after_gap=after_gap)
    assert World(spooled("pending", began=None), *before, forgotten(purge)).ledger == [outcome]


@pytest.mark.parametrize("after_gap", [False, True])
@pytest.mark.parametrize("dropped", [False, True])
def test_a_busy_cupsd_may_tell_of_a_start_long_after_it(after_gap, dropped):
    arrival = [notice("pending", at=T0, arrival=True)] * (not after_gap)
    late = [
        *arrival,
        notice("processing", at=T0 + 9, after_gap=after_gap),
        notice("completed", 3, T0 + 9),
    ]
    last = forgotten(*late) if dropped else spooled("completed", 3, notices=late)
    (job,) = World(event(), last).records
    assert (job.counts.impressions.value, job.started_at) == (3, T0)


@pytest.mark.parametrize(("orphaned", "counts"), [(False, [3, None]), (True, [None])])
def test_a_run_never_goes_to_an_attempt_before_an_earlier_runs(orphaned, counts):
    """cupsd crashes, and starts the job twice more in the same second. One of those runs fails."""
    world = World(
        event(orphaned=orphaned, **counted(3)),
        event(run="b", run_started=T0 + 0.3, exit_status=1, tracking="pjl"),
        event(run="c", run_started=T0 + 0.6, **counted(3)),
    )
    heard = [notice("processing", 3, after_gap=True), notice("pending", 6), notice("processing", 6)]
    world.observe(OldNotices(1, (*heard, notice("completed", 9, T0 + 1))), forgotten()).wait(60)
    # Nobody counted what the failed run printed.
    assert world.ledger == [("completed", count) for count in counts]


@pytest.mark.parametrize(
    ("before", "seconds", "count"),
    [
        ([event(orphaned=True, octets_sent=0, **counted(0))], 0, 3),
        ([event(orphaned=True, **counted(2))], 1, 2 + 3),
        ([event("started", connecting=True)], 1, 3),
        ([event("progress", tracking="pjl")], 1, None),
    ],
    ids=["in the same second", "after paper", "still connecting", "nobody counted it"],
)
def test_the_attempt_after_a_crash_of_cupsd_is_no_reprint(before, seconds, count):
    """cupsd says `processing` for it as for a job's next file, and is not asked until the end."""
    again = T0 + seconds
    world = World(*before, spooled("processing", notices=[notice("processing")]))
    world.observe(event(run="b", began=again, run_started=again + 0.6, **counted(3)))
    heard = [notice("processing", 3, again), notice("completed", 6, again + 1)]
    world.observe(spooled("completed", 6, began=again, notices=heard)).wait(60)
    assert world.ledger == [("completed", count)]


def test_an_attempt_keeps_its_queues_settings():
    changed = replace(LOBBY, settings_since=T0 + 1)
    assert World(spooled("completed", 1)).ledger == [("completed", 1)]
    assert World(spooled("completed", 1), queue=changed).ledger == [("completed", None)]


def test_endless_retries_take_bounded_room_and_spoil_no_count():
    world = World()
    for number in range(200):
        run = event(run=f"r{number}", began=T0 + number, exit_status=1, connecting=True)
        world.observe(run, spooled("pending", began=T0 + number))
    world.observe(event(began=T0 + 300, **counted(3)), spooled("completed", 3, began=T0 + 300))
    (record,) = world.registry.unsaved.records.values()
    assert (world.ledger, len(record.printing.attempts)) == ([("completed", 3)], 64)


# Each attempt: the seconds before it, how it ends, and whether the agent looks afterwards.
ENDS = st.sampled_from(["completed", "held", "canceled", "held at once"])
HISTORIES = st.lists(
    st.tuples(st.sampled_from([0, 0, 1, 2, 3, 9]), ENDS, st.booleans()), max_size=6
)


@given(HISTORIES, st.booleans(), st.booleans())
def test_any_history_is_the_same_ledger_whenever_the_agent_looks(history, replayed, purged):
    world, expected, notices, runs, unread = World(), [], [], [], 0
    time, total, paper = T0, 0, 0
    notices.append(notice("pending", at=CREATED, arrival=True))
    for number, (pause, end, looks) in enumerate([*history, (0, "completed", True)]):
        time += pause
        notices.append(notice("processing", total, time))
        run = {"run": f"r{number}", "began": time, "run_started": time + 0.01 * (number + 1)}
        if end == "held at once":
            # Its backend is ended before it has written anything. The next attempt completes.
            notices += [
                notice(state, total, time) for state in ("pendingHeld", "pending", "processing")
            ]
            end = "completed"
        pages = 3 if end == "completed" else 1
        outcome = (
            counted(3) if end == "completed" else counted(1, "printing") | {"terminated": True}
        )
        runs.append(event(**run, **outcome))
        total, paper = total + 3, paper + pages
        notices.append(notice({"held": "pendingHeld"}.get(end, end), total, time))
        if end in ("completed", "canceled"):
            expected.append((end, paper))
            paper = 0
        if looks:
            heard = notices[0 if replayed else unread :]
            answer = spooled(notices[-1].state.name, total, began=time, notices=heard)
            world.observe(*runs, replace(answer, status=replace(answer.status, completed_at=time)))
            runs, unread = runs if replayed else [], len(notices)
        notices.append(notice("pending", total, time))
    if purged:
        world.observe(forgotten(notice("canceled", total, time + 9, purge=True)))
    assert world.wait(100).ledger == expected


def in_printer(index, state="completed", name="Title", owner="user1", **fields):
    status = DeviceStatus(1, index, State[state], impressions=2)
    return DeviceJob("lobby", "lobby/device", Ticket(owner, name), status, **fields)


def mirrored(world):
    return [(job.index, job.state.name) for job in world.records if job.mirrored]


def test_a_job_whose_name_the_printer_reads_late_is_withdrawn():
    world = World(
        event(), spooled("completed", 2), in_printer(7, "pending", None, None), mirrored=True
    )
    assert world.job.mirrored
    world.observe(in_printer(7, "processing"))
    assert world.job is None
    assert mirrored(world.observe(in_printer(7), in_printer(8))) == [(8, "completed")]


def test_a_job_with_our_stamp_uses_up_its_name_too():
    stamp = submission_id.make_stamp("host", 1)
    world = World(event(stamp=stamp), spooled("completed", 2), mirrored=True)
    world.observe(DeviceListing("lobby", frozenset()), in_printer(7, ids=(stamp,)), in_printer(8))
    assert mirrored(world) == [(8, "completed")]


@pytest.mark.parametrize(("idle", "jobs"), [(True, [(7, "completed")]), (False, [])])
def test_a_job_that_never_shows_hides_no_later_namesake(idle, jobs):
    world = World(event(), spooled("completed", 2), mirrored=True).wait(61)
    assert mirrored(world.observe(DeviceListing("lobby", frozenset(), idle), in_printer(7))) == jobs


@pytest.mark.parametrize(
    "later",
    [
        [DeviceListing("lobby", frozenset()), in_printer(7)],
        [in_printer(7, "pending"), in_printer(7)],
        [in_printer(7, owner="user2")],
    ],
)
def test_a_printers_index_that_is_used_again_is_another_job(later):
    assert (
        mirrored(World(in_printer(7), in_printer(7), *later, mirrored=True))
        == [(7, "completed")] * 2
    )


def test_a_silent_printers_job_is_given_up_only_after_a_week():
    world = World(in_printer(7, "processing"), mirrored=True).wait(6 * 86_400)
    assert (world.job.state, world.job.reasons) == (State.processing, ("deviceTimedOut",))
    assert mirrored(world.wait(86_400)) == [(7, "aborted")]
