"""Which job, printing and attempt: from what the sources report to the ledger."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from proxy_agent.sources.cups.reports import OldNotifications
from tests.support.builders import CREATED, T0, event, forgotten, notification, spooled
from tests.support.world import LOBBY, WRAPPED, World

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
def test_a_job_is_its_id_with_its_time_of_creation(other, jobs):
    world = World(spooled("completed", 3), spooled("completed", 3, **other))
    assert len({job.key for job in world.records}) == len(world.records) == jobs


def test_an_event_without_options_is_of_the_job_that_had_the_id():
    run = event(options={}, **counted(5))
    assert World(spooled("processing"), run, spooled("completed", 3)).ledger == [("completed", 5)]


@pytest.mark.parametrize("has_left_the_mib", [False, True])
@pytest.mark.parametrize("events_before", range(3))
def test_attributes_from_before_a_reprint_do_not_end_it(has_left_the_mib, events_before):
    first = [notification("processing"), notification("completed", 3, T0 + 1)]
    world = World(event(), spooled("completed", 3, notifications=first)).wait(20)
    if has_left_the_mib:
        world.retire()
    late = spooled("completed", 3, notifications=first, asked=world.now.steady)
    again = T0 + 22
    runs = [event(kind, run="b", began=again) for kind in ("started", "finished")]
    world.wait(1).observe(*runs[:events_before], late, *runs[events_before:])
    second = [notification("pending", 3, again), notification("processing", 3, again)]
    second.append(notification("completed", 6, again + 1))
    world.observe(spooled("completed", 6, began=again, notifications=second)).wait(60)
    assert world.ledger == [("completed", 3), ("completed", 3)]


def test_notifications_of_an_id_that_has_come_round_again_are_of_another_job():
    world = World(spooled("completed", 3), forgotten())
    later = [
        notification("pending", at=T0 + 50, arrival=True),
        notification("canceled", at=T0 + 51),
    ]
    world.wait(60).observe(forgotten(*later), forgotten(*later))
    assert world.ledger == [("completed", 3), ("canceled", 0)]


@pytest.mark.parametrize("sealed", [True, False])
def test_a_crash_gives_an_id_to_two_jobs_within_one_second(sealed):
    old, new = (
        [notification("completed", 3)],
        [notification("pending", arrival=True), notification("processing")],
    )
    marks = {"job-uuid": "new", "time-at-creation": str(T0), "time-at-processing": str(T0)}
    world = World(spooled("processing"), event(run="b", options=marks, **counted(5)))
    world.observe(*[OldNotifications(1, tuple(old))] * sealed)
    world.observe(
        spooled("completed", 5, created_at=T0, uuid="new", notifications=old * (not sealed) + new)
    )
    assert world.ledger == [("completed", 3), ("completed", 5)]


@pytest.mark.parametrize(
    ("before", "sheets", "after_loss", "outcome"),
    [
        ([], 0, False, ("canceled", 0)),
        ([], 0, True, ("canceled", None)),
        ([], 3, True, ("aborted", None)),
        ([event(**counted(3))], 3, True, ("completed", 3)),
    ],
)
def test_a_purge_is_a_cancel_only_if_no_other_end_can_have_been_lost(
    before, sheets, after_loss, outcome
):
    purge = notification("canceled", sheets, T0 + 9, purge=True, after_loss=after_loss)
    assert World(spooled("pending", began=None), *before, forgotten(purge)).ledger == [outcome]


@pytest.mark.parametrize("after_loss", [False, True])
@pytest.mark.parametrize("dropped", [False, True])
def test_a_busy_cupsd_may_tell_of_a_start_long_after_it(after_loss, dropped):
    arrival = [notification("pending", at=T0, arrival=True)] * (not after_loss)
    late = [
        *arrival,
        notification("processing", at=T0 + 9, after_loss=after_loss),
        notification("completed", 3, T0 + 9),
    ]
    last = forgotten(*late) if dropped else spooled("completed", 3, notifications=late)
    (job,) = World(event(), last, queue=WRAPPED).records
    assert (job.counts.impressions.value, job.started_at) == (3, T0)


@pytest.mark.parametrize(("orphaned", "counts"), [(False, [3, None]), (True, [None])])
def test_a_run_never_goes_to_an_attempt_before_an_earlier_runs(orphaned, counts):
    """cupsd crashes, and starts the job twice more in the same second. One of those runs fails."""
    world = World(
        event(orphaned=orphaned, **counted(3)),
        event(run="b", run_started=T0 + 0.3, exit_status=1, tracking="pjl"),
        event(run="c", run_started=T0 + 0.6, **counted(3)),
    )
    heard = [
        notification("processing", 3, after_loss=True),
        notification("pending", 6),
        notification("processing", 6),
    ]
    world.observe(
        OldNotifications(1, (*heard, notification("completed", 9, T0 + 1))), forgotten()
    ).wait(60)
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
    world = World(*before, spooled("processing", notifications=[notification("processing")]))
    world.observe(event(run="b", began=again, run_started=again + 0.6, **counted(3)))
    heard = [notification("processing", 3, again), notification("completed", 6, again + 1)]
    world.observe(spooled("completed", 6, began=again, notifications=heard)).wait(60)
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
    assert (len(world.stored.facts.runs), len(world.stored.facts.changes)) == (64, 128)
    world.observe(event(began=T0 + 300, **counted(3)), spooled("completed", 3, began=T0 + 300))
    assert (world.ledger, len(world.stored.facts.runs)) == ([("completed", 3)], 8)


# Each attempt: the seconds before it, how it ends, and whether the agent looks afterwards.
ENDS = st.sampled_from(["completed", "held", "canceled", "held at once"])
HISTORIES = st.lists(
    st.tuples(st.sampled_from([0, 0, 1, 2, 3, 9]), ENDS, st.booleans()), max_size=6
)


@given(HISTORIES, st.booleans(), st.booleans())
def test_any_history_is_the_same_ledger_whenever_the_agent_looks(history, replayed, purged):
    world, expected, notifications, runs, unread = World(), [], [], [], 0
    time, total, paper = T0, 0, 0
    notifications.append(notification("pending", at=CREATED, arrival=True))
    for number, (pause, end, looks) in enumerate([*history, (0, "completed", True)]):
        time += pause
        notifications.append(notification("processing", total, time))
        run = {"run": f"r{number}", "began": time, "run_started": time + 0.01 * (number + 1)}
        if end == "held at once":
            # Its backend is ended before it has written anything. The next attempt completes.
            notifications += [
                notification(state, total, time)
                for state in ("pendingHeld", "pending", "processing")
            ]
            end = "completed"
        pages = 3 if end == "completed" else 1
        outcome = (
            counted(3) if end == "completed" else counted(1, "printing") | {"terminated": True}
        )
        runs.append(event(**run, **outcome))
        total, paper = total + 3, paper + pages
        notifications.append(notification({"held": "pendingHeld"}.get(end, end), total, time))
        if end in ("completed", "canceled"):
            expected.append((end, paper))
            paper = 0
        if looks:
            heard = notifications[0 if replayed else unread :]
            answer = spooled(notifications[-1].state.name, total, began=time, notifications=heard)
            world.observe(*runs, replace(answer, status=replace(answer.status, completed_at=time)))
            runs, unread = runs if replayed else [], len(notifications)
        notifications.append(notification("pending", total, time))
    if purged:
        world.observe(forgotten(notification("canceled", total, time + 9, purge=True)))
    assert world.wait(100).ledger == expected


@pytest.mark.parametrize(("changed", "jobs"), [(True, 1), (False, 2)])
def test_a_uuid_that_a_client_has_changed_parts_no_jobs(changed, jobs):
    """cupsd moves a changed attribute to the end of the options."""
    names = ["job-uuid", "time-at-creation", "time-at-processing"]
    values = event().options | {"job-uuid": "another"}
    run = event(options={name: values[name] for name in names[changed:] + names[:changed]})
    world = World(spooled("processing"), run, spooled("completed", 3), forgotten()).wait(9)
    assert len(world.records) == jobs


@pytest.mark.parametrize(("lingers", "owners"), [(True, ["user1"]), (False, ["user1", None])])
def test_a_purge_is_of_a_lost_job_only_while_cupsd_holds_its_id(lingers, owners):
    world = World(spooled("pending"), replace(forgotten(), lingers=lingers)).wait(60)
    world.observe(forgotten(notification("canceled", 3, T0 + 60, purge=True, after_loss=True)))
    assert [job.ticket.owner for job in world.records] == owners


@pytest.mark.parametrize("forged", [10**9, 2 * 10**9])
def test_a_time_that_a_released_wrapper_took_from_the_client_is_not_believed(forged):
    run = event(options=event().options | {"time-at-processing": str(forged)})
    (job,) = World(run, spooled("completed", 3)).wait(9).records
    assert (job.started_at, job.counts.impressions.value) == (T0, 3)
