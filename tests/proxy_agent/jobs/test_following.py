"""A job that a polled IPP printer holds is followed there, and recorded once."""

import pytest
from msgspec.structs import replace

from cups_backend.formats.redaction import blurred
from proxy_agent.common.rfc2707 import State
from proxy_agent.jobs import facts_json
from proxy_agent.jobs.printer_holds import Found, HeldAnswer, HeldJob
from proxy_agent.jobs.queues import Queue, Queues
from tests.proxy_agent.jobs.test_status import DONE, READING, canceled, described
from tests.support.builders import KEY, T0, event, forgotten, notification, spooled
from tests.support.world import WRAPPED, World, replayed

QUEUE = replace(WRAPPED, ipp_uri="ipp://192.0.2.7:631/ipp/print")
WEEK = 7 * 86_400
PIN = "pendingHeld jobPasswordWait queuedInDevice"
AS_SENT = "completed jobCompletedWithWarnings jobPasswordWait queuedInDevice"
UNKNOWN = "aborted abortedBySystem unknown"
DELETED = "canceled jobCanceledAtDevice"
PRINTED = "completed jobCompletedSuccessfully"
OURS = (blurred("1 - Title"), blurred("user1"))


def held(**fields):
    usual = {
        "tracking": "ipp",
        "device_state": "printing",
        "device_holds": True,
        "device_job": 7,
        "device_jobs": ("7-7",),
        "device_job_reasons": ("job-password-wait",),
        "ipp_copies": 1,
        "reading": READING,
    }
    return event(**usual | fields)


def says(state, *reasons, number=7, digests=OURS, age=None, **fields):
    job = HeldJob(number, State[state], reasons, **fields)
    return HeldAnswer(KEY, 1, number, Found(job, digests, age))


def waits(**fields):
    return says("pendingHeld", "job-password-wait", **fields)


GONE = HeldAnswer(KEY, 1, 7)
REFUSED = GONE._replace(refused=True)


def holding(*news, run=None, **how):
    return World(run or held(), DONE, *news, **{"queue": QUEUE, "polled": True} | how)


def outcome(world):
    assert len(world.records) == world.job.state.is_final
    return described(world), world.job.counts.impressions.value


def restarted(world, **how):
    stored = facts_json.decoder.decode(facts_json.encoder.encode(world.stored))
    again = World(**{"queue": None, "polled": True} | how)
    again.now = again.now._replace(wall=world.now.wall)
    again.jobs.restore(stored, again.now)
    return again.wait(0)


ANSWERS = {
    "not yet asked": ([], PIN, 0),
    "held": ([waits(impressions=0)], PIN, 0),
    "held, with its pages counted": ([waits(impressions=3)], PIN, 0),
    "held for a release": ([says("pendingHeld", "job-release-wait")], "pendingHeld queuedInDevice", 0),
    "held, though it is called pending": ([says("pending", "job-password-wait")], PIN, 0),
    "released": ([says("pending")], "processing queuedInDevice", 0),
    "printing": ([says("processing", "job-printing", impressions=1)], "processing jobPrinting queuedInDevice", 1),
    "jammed": ([says("processingStopped", impressions=1)], "processingStopped deviceStopped queuedInDevice", 1),
    "printed": ([says("completed", impressions=4)], PRINTED, 4),
    "printed without a count": ([says("completed")], PRINTED, 3),
    "printed by one that counts nothing": ([says("completed", impressions=0)], PRINTED, 3),
    "printed, with its old reason": ([says("completed", "job-password-wait")], PRINTED, 3),
    "printed with errors": ([says("completed", "job-completed-with-errors")], "completed jobCompletedWithErrors jobCompletedWithWarnings", None),
    "deleted": ([says("canceled", "job-canceled-by-user")], DELETED, 0),
    "deleted, and called completed": ([says("completed", "job-canceled-at-device")], DELETED, 0),
    "deleted slowly": ([says("processing", "processing-to-stop-point"), says("canceled")], DELETED, 0),
    "deleted after it was counted": ([waits(impressions=3, processed=5), says("canceled", impressions=3, processed=5)], DELETED, 0),
    "expired": ([says("aborted", "aborted-by-system")], DELETED, 0),
    "canceled as it printed": ([waits(), says("canceled", impressions=2)], DELETED, 2),
    "canceled as it printed, without a count": ([says("processing"), says("canceled")], DELETED, None),
    "canceled as it printed, with only sheets": ([waits(), says("canceled", sheets=2)], DELETED, None),
    "released and canceled between two looks": ([waits(), says("canceled", processed=9)], DELETED, None),
    "failed as it printed": ([says("aborted", impressions=1)], "aborted abortedBySystem", 1),
    "unreadable": ([says("completed", "document-format-error")], "aborted abortedBySystem badJob", 0),
    "gone": ([waits(), GONE], UNKNOWN, None),
    "gone as it printed": ([says("processing", impressions=1), GONE], UNKNOWN, None),
    "never shown to us": ([REFUSED], AS_SENT, 3),
    "no longer shown to us": ([waits(), REFUSED], UNKNOWN, None),
    "another name": ([says("completed", impressions=9, digests=(blurred("Other"), OURS[1]))], UNKNOWN, None),
    "another owner": ([says("completed", impressions=9, digests=(OURS[0], blurred("bob")))], UNKNOWN, None),
    "another UUID": ([waits(uuid="a"), says("completed", impressions=9, uuid="b")], UNKNOWN, None),
    "another time of creation": ([waits(created=50), says("completed", impressions=9, created=8)], UNKNOWN, None),
    "its name blanked at the end": ([waits(uuid="a"), says("completed", uuid="a", digests=("x",))], PRINTED, 3),
    "kept through a restart": ([waits(uuid="a", created=50), says("completed", uuid="a", created=1)], PRINTED, 3),
    "kept through a restart, without a UUID": ([waits(created=50), says("completed")], PRINTED, 3),
}  # fmt: skip


@pytest.mark.parametrize(("answers", "state", "impressions"), ANSWERS.values(), ids=ANSWERS)
def test_what_the_printer_says(answers, state, impressions):
    world = holding(*answers)
    assert outcome(world) == (state, impressions)
    assert bool(world.jobs.registry.follows) != world.job.state.is_final
    if world.job.state.is_final:
        is_printers_word = state != AS_SENT and (impressions is not None or "completed" in state)
        assert world.job.confirmed == is_printers_word
        assert len(world.observe(*answers, DONE).wait(2 * WEEK).records) == 1
        assert replayed(facts_json.listing(world.stored)).ledger == world.ledger


def test_an_unpolled_printers_job_ends_at_once():
    assert outcome(holding(polled=False)) == (AS_SENT, 3)


def test_a_job_that_is_forwarded_to_this_server_is_followed_as_that_queues():
    queue = replace(QUEUE, settings=replace(QUEUE.settings, forwards_to="studio"))
    assert outcome(holding(queue=queue)) == (AS_SENT, 3)


def test_a_held_job_says_how_to_release_it_and_is_not_in_line():
    jobs = [holding(each).job for each in (waits(), says("pendingHeld"))]
    assert [job.ipp_reasons for job in jobs] == [(), ("job-release-wait",)]
    assert [(job.is_in_line, job.device_job) for job in jobs] == [(False, 7)] * 2


def test_the_printers_own_name_for_the_job_is_ours():
    renamed = (blurred("Confidential"),)
    world = holding(says("completed", digests=renamed), run=held(device_digests=renamed))
    assert outcome(world) == (PRINTED, 3)


@pytest.mark.parametrize(("age", "expected"), [(3590, (PRINTED, 9)), (600, (UNKNOWN, None))])
def test_a_job_that_is_younger_than_ours_is_another(age, expected):
    world = holding().wait(3600).observe(says("completed", impressions=9, created=5, age=age))
    assert outcome(world) == expected


@pytest.mark.parametrize(
    ("uri", "state"), [(QUEUE.ipp_uri, State.aborted), ("ipp://other:631/", State.completed)]
)
def test_a_number_that_the_printer_has_given_a_later_job_is_no_longer_ours(uri, state):
    world = holding(Queues((replace(QUEUE, name="colour", ipp_uri=uri),)))
    world.observe(held(job_id=2, run="b", began=T0 + 9, printer="colour"), says("completed"))
    assert [job.state for job in world.records] == [state]


@pytest.mark.parametrize(
    ("second", "expected"),
    [
        (waits(number=8), (PIN, 3)),
        (says("completed", number=8, impressions=3), (PRINTED, 6)),
        (says("completed", number=8), (PRINTED, 6)),
        (says("canceled", number=8), (DELETED, 3)),
        (GONE._replace(number=8), (UNKNOWN, None)),
    ],
)
def test_each_copy_may_be_a_job_of_its_own(second, expected):
    run = held(device_jobs=("7-8",), device_job=8, ipp_copies=2, copies=2, file_octets=100)
    assert outcome(holding(says("completed", impressions=3), second, run=run)) == expected


def test_each_file_may_have_a_run_of_its_own():
    printed = held(device_holds=False, device_jobs=(), device_state="completed", device_job=8)
    second = printed.replace(run="b", run_started=T0 + 0.2, device_impressions=2)
    world = World(held(), second, DONE, queue=QUEUE, polled=True)
    world.observe(says("completed", number=8, impressions=2))
    assert outcome(world) == (PIN, 2)
    assert outcome(world.observe(says("completed", impressions=3))) == (PRINTED, 5)


def test_a_cancel_in_cups_leaves_the_earlier_copies_in_the_printer():
    run = held(device_jobs=("7-8",), device_holds=False, terminated=True, copies=3, file_octets=9)
    world = World(run, canceled("user1"), queue=QUEUE, polled=True)
    assert outcome(world.observe(waits(), says("canceled", number=8))) == (PIN, 0)
    world.observe(says("completed", impressions=3))
    assert outcome(world) == ("canceled jobCanceledByUser", 3)


@pytest.mark.parametrize(
    ("fields", "state"),
    [({}, PIN), ({"file_octets": 9, "copies": 2}, AS_SENT), ({"device_job": -1}, AS_SENT)],
)
def test_an_older_backends_job_is_followed_if_it_is_one_job(fields, state):
    assert described(holding(run=held(device_jobs=(), **fields))) == state


def test_a_printer_that_miscounts_is_still_believed_that_it_printed_nothing():
    queue = replace(QUEUE, settings=replace(QUEUE.settings, quirks=("printer-miscounts",)))
    assert outcome(holding(says("canceled"), queue=queue)) == (DELETED, 0)


def test_another_cups_server_that_holds_it():
    jobs = [holding(says(each), run=held(relayed=True)).job for each in ("canceled", "completed")]
    assert [(job.counts.impressions.value, job.confirmed) for job in jobs] == [
        (0, False),
        (3, False),
    ]


@pytest.mark.parametrize(
    "news",
    [
        [forgotten(notification("canceled", purge=True, at=T0 + 2))],
        [Queues((), True), forgotten()],
        [Queues((replace(QUEUE, ipp_uri="ipp://192.0.2.8:631/ipp/print"),), True)],
    ],
    ids=["purged", "queue deleted", "queue re-pointed"],
)
def test_it_is_followed_in_the_printer_that_took_it_whatever_cups_does(news):
    world = restarted(holding(waits(), *news)).observe(*news)
    assert outcome(world) == (PIN, 0)
    assert world.jobs.registry.follows[KEY].queue.ipp_uri == QUEUE.ipp_uri
    assert outcome(world.observe(says("completed"))) == (PRINTED, 3)


def test_a_classs_job_is_followed_in_its_member():
    floor = Queue("floor", members=("lobby",))
    done = replace(DONE, queue="floor", status=replace(DONE.status, member="lobby"))
    world = World(Queues((floor,)), held(printer_class="floor"), done, queue=QUEUE, polled=True)
    assert (outcome(world), world.job.job_set) == ((PIN, 0), "floor")
    assert world.jobs.registry.follows[KEY].queue.ipp_uri == QUEUE.ipp_uri


def test_when_polling_is_switched_off():
    assert outcome(restarted(holding(waits()), polled=False)) == (AS_SENT, 3)
    one_deleted = holding(says("canceled"), run=held(device_jobs=("7-8",)))
    assert outcome(restarted(one_deleted, polled=False)) == (UNKNOWN, None)


@pytest.mark.parametrize(("queues", "expected"), [((QUEUE,), (PIN, 0)), ((), (AS_SENT, 3))])
def test_until_cupsd_lists_its_queues_it_may_be_polled(queues, expected):
    world = World(held(), queue=None, polled=True).wait(10, spooler_down=True)
    assert outcome(world) == (PIN, 0)
    world.jobs.observe_queues(Queues(queues, True), world.now)
    assert outcome(world.wait(0, spooler_down=True)) == expected


def test_a_silent_printers_job_is_in_nobodys_way():
    printing = says("processing", impressions=1)
    world = holding(printing)
    assert outcome(world.wait(59)) == ("processing queuedInDevice", 1)
    assert outcome(world.wait(1)) == ("pendingHeld deviceTimedOut queuedInDevice", 1)
    assert outcome(world.wait(86_400).observe(printing)) == ("processing queuedInDevice", 1)


def test_the_wait_ends_after_a_week():
    world = holding().wait(WEEK - 10).observe(waits())
    assert outcome(world) == (PIN, 0)
    assert outcome(world.wait(10)) == (UNKNOWN, None)


def test_an_agent_that_was_away_for_longer_asks_first():
    world = holding(waits())
    world.now = world.now._replace(wall=T0 + 2 * WEEK)
    assert outcome(restarted(world).wait(59).observe(says("completed"))) == (PRINTED, 3)
    assert outcome(restarted(world).wait(60)) == (UNKNOWN, None)


def test_a_reprint_ends_the_wait_for_the_printing_before():
    again = [
        held(run="b", began=T0 + 3, device_jobs=("8-8",)),
        spooled("completed", 6, began=T0 + 3),
    ]
    world = holding(waits()).wait(5).observe(*again, says("completed"))
    assert (world.ledger, described(world)) == ([("aborted", None)], PIN)
    world.observe(says("completed", number=8)._replace(printing=2))
    assert world.ledger == [("aborted", None), ("completed", 3)]


def test_the_time_that_it_lay_in_the_printer_is_not_time_spent_printing():
    seen = holding().wait(1000).observe(says("processing")).wait(8).observe(says("completed")).job
    unseen = holding().wait(1000).observe(says("completed")).job
    assert (seen.completed_at - seen.started_at, unseen.started_at) == (8, None)
