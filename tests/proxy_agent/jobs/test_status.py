"""A job's state and reasons, and how long its record waits for each source."""

import pytest
from msgspec.structs import replace

from proxy_agent.common.rfc2707 import State
from proxy_agent.jobs.observations import DeviceStatus, FollowedJob
from proxy_agent.jobs.queues import Queue, Queues
from tests.support.builders import KEY, T0, event, forgotten, notification, spooled
from tests.support.world import LOBBY, WRAPPED, World

STAMP = f"9{'host':<39}00000001"
PRINTING, DONE = spooled("processing", 3), spooled("completed", 3)
READING = {"doubt": "", "impressions": "3", "pages": "3", "copies": "1"}


def described(world):
    return " ".join((world.job.state.name, *sorted(world.job.reasons)))


def waiting(state="pending", *reasons, **ticket):
    return spooled(state, began=None, reasons=reasons, **ticket)


def canceled(by, **ticket):
    return spooled("canceled", notifications=[notification("canceled", canceled_by=by)], **ticket)


def conditions(*names):
    return Queues((replace(LOBBY, reasons=names),))


def as_class(*stopped):
    members = tuple(Queue(f"m{n}", stopped=each) for n, each in enumerate(stopped))
    return Queues((replace(LOBBY, members=tuple(each.name for each in members)), *members))


def asked(state, kind="progress", **fields):
    return event(kind, **{"tracking": "pjl", "device_state": state} | fields)


def in_printer(state, *reasons, impressions=None):
    return FollowedJob(KEY, 1, DeviceStatus(1, 7, State[state], reasons, impressions=impressions))


UNTIL = "job-hold-until-specified"
STATES = [
    ([waiting()], "pending"),
    ([waiting("pending", "printer-stopped", "processing-to-stop-point")], "pending"),
    ([waiting(), Queues((replace(LOBBY, stopped=True),))], "pending deviceStopped"),
    ([as_class(False, False), waiting()], "pending"),
    ([as_class(True, False), waiting()], "pending deviceStoppedPartly"),
    ([as_class(True, False), waiting(), Queues((Queue("m1", stopped=True),))], "pending deviceStopped"),
    ([waiting("pendingHeld")], "pendingHeld other"),
    ([waiting("pendingHeld", UNTIL, hold_until="night")], "pendingHeld jobHoldUntilSpecified"),
    ([waiting("pendingHeld", UNTIL, hold_until="indefinite")], "pendingHeld jobHoldSpecified jobHoldUntilSpecified"),
    ([waiting("pendingHeld", UNTIL, hold_until="23:59")], "pendingHeld jobHoldUntilSpecified jobProcessAfterSpecified"),
    ([waiting("pendingHeld", UNTIL, hold_until="no-hold")], "pendingHeld jobHoldSpecified"),
    ([waiting("pendingHeld", UNTIL, hold_until="23:59", notifications=[notification("pendingHeld", hides_period=True)])], "pendingHeld jobHoldSpecified"),
    ([waiting("pending", UNTIL, hold_until="indefinite")], "pending"),
    ([waiting("pendingHeld", "resources-are-not-ready")], "pendingHeld resourcesAreNotReady"),
    ([spooled("pendingHeld", reasons=("resources-are-not-ready",))], "pendingHeld heldForRetry resourcesAreNotReady"),
    ([spooled("processingStopped")], "processingStopped badJob other"),
    ([PRINTING], "processing jobPrinting"),
    ([spooled("processing", reasons=("job-password-wait",))], "processing jobPasswordWait"),
    ([PRINTING, conditions("connecting-to-device")], "processing jobOutgoing"),
    ([event("progress", connecting=True), spooled("processing", reasons=("job-printing",))], "processing jobOutgoing"),
    ([event("progress", unreached=True), PRINTING], "processing jobOutgoing"),
    ([asked("printing", unreached=True), PRINTING], "processing jobPrinting"),
    ([spooled("processing", reasons=("job-printing", "job-outgoing"))], "processing jobOutgoing"),
    ([event("progress", unread=True), PRINTING], "processing jobOutgoing"),
    ([event("progress", unread=True, octets_sent=0), PRINTING], "processing jobPrinting"),
    ([PRINTING, conditions("offline-report")], "processing deviceUnavailable jobPrinting"),
    ([PRINTING, conditions("toner-low-warning")], "processing jobPrinting"),
    ([PRINTING, conditions("media-jam-error")], "processingStopped deviceStopped"),
    ([PRINTING, conditions("media-empty-error")], "processingStopped deviceStopped resourcesAreNotReady"),
    ([asked("printing"), PRINTING, conditions("media-jam-error")], "processing jobPrinting"),
    ([asked("printing", tracking="ipp"), PRINTING, conditions("media-jam-error")], "processingStopped deviceStopped"),
    ([asked("stopped", device_reasons=("toner-empty",)), PRINTING], "processingStopped deviceStopped resourcesAreNotReady"),
    ([asked("stopped", "finished"), PRINTING], "processing jobPrinting"),
    ([event(), DONE], "completed jobCompletedSuccessfully"),
    ([event(terminated=True), DONE], "completed jobCompletedWithWarnings"),
    ([event(orphaned=True), forgotten()], "completed jobCompletedWithWarnings"),
    ([asked("completed", "finished"), DONE], "completed jobCompletedSuccessfully"),
    ([asked("completed", "finished"), spooled("aborted")], "aborted abortedBySystem"),
    ([asked("aborted", "finished"), spooled("canceled")], "aborted abortedBySystem"),
    ([asked("canceled", "finished"), DONE], "canceled jobCanceledAtDevice"),
    ([asked("aborted", "finished", device_job_reasons=("document-format-error",)), DONE], "aborted abortedBySystem badJob"),
    ([asked("aborted", "finished", terminated=True), canceled("user1")], "canceled jobCanceledByUser"),
    ([asked("printing", "finished", device_holds=True), DONE], "completed jobCompletedWithWarnings queuedInDevice"),
    ([asked("printing", "finished", device_holds=True, device_job_reasons=("job-password-wait",)), DONE], "completed jobCompletedWithWarnings jobPasswordWait queuedInDevice"),
    ([asked("completed", "finished", device_job_reasons=("job-completed-with-errors", "job-release-wait")), DONE], "completed jobCompletedWithErrors jobCompletedWithWarnings"),
    ([asked("printing", "finished"), DONE], "completed deviceTimedOut jobCompletedWithWarnings"),
    ([asked("printing", "finished", device_forgot=True), DONE], "completed jobCompletedSuccessfully"),
    ([event(exit_status=5), spooled("canceled")], "canceled jobCanceledAtDevice"),
    ([event(exit_status=5, terminated=True), canceled("user1")], "canceled jobCanceledByUser"),
    ([canceled("root")], "canceled jobCanceledByOperator"),
    ([canceled("USER1@EXAMPLE.ORG")], "canceled jobCanceledByUser"),
    ([canceled(None)], "canceled"),
    ([canceled("root", owner=None)], "canceled"),
    ([event("started"), canceled("root")], "processing jobCanceledByOperator processingToStopPoint"),
    ([event("started"), spooled("aborted", reasons=("aborted-by-system",))], "processing abortedBySystem processingToStopPoint"),
    ([event(exit_status=5), spooled("aborted")], "aborted abortedBySystem"),
    ([event(exit_status=5), forgotten()], "canceled jobCanceledAtDevice"),
    ([event(exit_status=1), forgotten()], "aborted abortedBySystem"),
    ([event("started"), forgotten()], "processing processingToStopPoint"),
]  # fmt: skip


@pytest.mark.parametrize(("news", "expected"), STATES)
def test_states(news, expected):
    assert described(World(*news)) == expected


def test_a_wrapped_queues_job_is_outgoing_until_the_wrapper_has_had_time_to_speak():
    world = World(PRINTING, queue=WRAPPED)
    assert described(world) == "processing jobOutgoing"
    assert described(world.wait(1)) == "processing jobPrinting"


def test_a_backend_that_waits_for_a_slow_filter_says_nothing_of_the_printer():
    world = World(event("progress", connecting=True, octets_sent=0), PRINTING)
    assert (described(world), world.job.is_at_printer) == ("processing jobOutgoing", True)
    slow = "processing jobOutgoing jobTransforming"
    assert (described(world.wait(0.2)), world.job.is_at_printer) == (slow, False)
    world.observe(event("progress", connecting=True, sequence=9))
    assert (described(world), world.job.is_at_printer) == ("processing jobOutgoing", True)


FOLLOWED = [event(stamp=STAMP), PRINTING]


@pytest.mark.parametrize(
    ("news", "expected"),
    [
        ([in_printer("processing", "jobInterpreting")], "processing jobInterpreting jobPrinting"),
        ([in_printer("processingStopped", "badJob")], "processingStopped deviceStopped"),
        ([in_printer("processing"), conditions("media-jam-error")], "processing jobPrinting"),
        ([DONE, conditions("media-jam-error")], "processing queuedInDevice"),
        ([in_printer("completed", "jobCompletedWithErrors"), DONE], "completed jobCompletedWithErrors"),
        ([in_printer("canceled", "jobCanceledByOperator"), DONE], "canceled jobCanceledAtDevice"),
        ([canceled("user1")], "canceled jobCanceledByUser"),
        ([in_printer("processing", "jobCanceledByUser"), canceled("root")], "processing jobCanceledByOperator processingToStopPoint queuedInDevice"),
        ([in_printer("pending"), spooled("canceled")], "processing processingToStopPoint queuedInDevice"),
    ],
)  # fmt: skip
def test_states_of_a_job_that_is_followed_in_its_printer(news, expected):
    assert described(World(*FOLLOWED, *news, followed=True)) == expected


@pytest.mark.parametrize(
    ("news", "how", "seconds", "ledger"),
    [
        ([event("started"), DONE], {}, 2, ("completed", None)),
        ([event("started"), spooled("canceled")], {}, 15, ("canceled", None)),
        ([DONE], {"queue": WRAPPED}, 2, ("completed", 3)),
        ([event(counting=True), DONE], {}, 62, ("completed", 3)),
        ([replace(DONE, ticket=replace(DONE.ticket, priority=50))], {"reads": True}, 62, ("completed", 3)),
        ([*FOLLOWED, DONE], {"followed": True}, 60, ("completed", 3)),
        ([*FOLLOWED, in_printer("processing"), DONE], {"followed": True}, 60, ("completed", None)),
    ],
)  # fmt: skip
def test_a_record_waits_for_a_source_so_long_and_no_longer(news, how, seconds, ledger):
    world = World(*news, **how)
    assert (world.wait(seconds - 0.5).ledger, world.wait(0.5).ledger) == ([], [ledger])
    assert world.jobs.next_deadline() == float("inf")


def test_each_word_of_the_printer_renews_the_wait():
    world = World(*FOLLOWED, DONE, followed=True).wait(50).observe(in_printer("processing"))
    assert (world.wait(59).ledger, world.wait(1).ledger) == ([], [("completed", None)])
    assert world.job.completed_at == world.now.wall


def test_a_reprint_ends_every_wait_and_has_its_own():
    world = World(event("started", stamp=STAMP, counting=True), DONE, followed=True).wait(1)
    again = [event("started", run="b", began=T0 + 3), spooled("completed", 6, began=T0 + 3)]
    assert world.observe(*again).wait(1.5).ledger == [("completed", None)]
    assert len(world.wait(0.5).ledger) == 2


@pytest.mark.parametrize(
    "run", [event(counting=True, reading=READING), event(counting=True, time=T0 - 60)]
)
def test_a_count_that_is_in_or_overdue_is_not_waited_for(run):
    assert World(run, DONE).ledger == [("completed", 3)]


@pytest.mark.parametrize(
    ("run", "before", "after"),
    [
        (event(), "processing jobPrinting", "completed jobCompletedSuccessfully"),
        (event("progress"), "processing jobPrinting", "processing jobPrinting"),
        (event(exit_status=1), "pending", "pending"),
    ],
)
def test_while_cupsd_is_down_the_wrappers_word_stands_after_3_seconds(run, before, after):
    world = World(run)
    assert world.job is None
    assert described(world.wait(0, spooler_down=True)) == before
    assert described(world.wait(3, spooler_down=True)) == after


@pytest.mark.parametrize(
    ("news", "completed_at"),
    [
        ([event(), DONE], T0 + 1),
        ([event(time=T0 + 1.5), DONE], T0 + 1.5),
        ([waiting(), forgotten()], T0 + 2),
        ([PRINTING], None),
    ],
)
def test_when_a_job_ended(news, completed_at):
    assert World(*news).job.completed_at == completed_at


def test_only_a_classs_job_names_its_device():
    in_class = replace(PRINTING, queue="floor", status=replace(PRINTING.status, member="lobby"))
    jobs = [World(each).job for each in (PRINTING, in_class)]
    assert [(job.job_set, job.device) for job in jobs] == [("lobby", None), ("floor", "lobby")]


def test_a_waiting_job_has_its_queues_settings_unless_that_is_a_class():
    assert [World(*more, waiting()).job.counts.sides for more in ([], [as_class(False)])] == [
        1,
        None,
    ]


@pytest.mark.parametrize(("queue", "impressions"), [(LOBBY, 3), (WRAPPED, 0)])
def test_only_a_wrapped_queues_count_waits_for_the_wrapper(queue, impressions):
    assert World(PRINTING, queue=queue).job.counts.impressions.value == impressions


def test_messages_and_the_printers_conditions():
    status = replace(PRINTING.status, message="From cupsd")
    panel = {"device_message": "From the panel", "device_reasons": ("media-jam",)}
    jobs = [
        World(asked(state, **panel), replace(PRINTING, status=status)).job
        for state in ("stopped", "printing")
    ]
    assert [(job.messages, job.printer_reasons, job.printer_warnings) for job in jobs] == [
        (("From the panel", "From cupsd"), ("media-jam",), ()),
        (("From cupsd",), (), ("media-jam",)),
    ]


@pytest.mark.parametrize(
    ("job", "keywords"),
    [
        (waiting("pendingHeld", "none", "account-closed", UNTIL), ("account-closed",)),
        (spooled("processing", reasons=("job-release-wait",)), ("job-release-wait",)),
        (spooled("processingStopped"), ("job-completed-with-errors",)),
        (spooled("aborted", reasons=("cups-backend-crashed", "odd")), ("cups-backend-crashed",)),
    ],
)
def test_ipps_reasons_are_kept_where_the_mib_has_no_bit(job, keywords):
    assert World(job).job.ipp_reasons == keywords


@pytest.mark.parametrize(("after_loss", "impressions"), [(False, 0), (True, None)])
def test_a_job_that_cupsd_has_dropped_may_have_printed_unheard(after_loss, impressions):
    canceled = notification("canceled", 0, after_loss=after_loss)
    assert World(waiting(), forgotten(canceled)).ledger == [("canceled", impressions)]


@pytest.mark.parametrize(
    ("fields", "seconds_late", "length"),
    [
        ({}, 0, 3),
        ({}, -1, None),
        ({"terminated": True}, 0, None),
        ({"input_ended": False}, 0, None),
    ],
)
def test_cups_total_is_the_jobs_length_once_the_filters_are_done(fields, seconds_late, length):
    world = World(event("started"), PRINTING).wait(5)
    world.observe(event("progress", **{"input_ended": True} | fields))
    world.observe(replace(PRINTING, asked=world.now.steady + seconds_late))
    assert world.job.counts.impressions_per_copy == length


MIDNIGHT = T0 - T0 % 86_400


@pytest.mark.parametrize(
    ("period", "waited", "release_at"),
    [
        ("09:30", 0, MIDNIGHT + 34_200),
        ("07:59:30", 0, MIDNIGHT + 86_400 + 28_770),
        # cupsd is a few seconds late, and then turns out to mean the next day.
        ("08:01", 68, MIDNIGHT + 28_860),
        ("08:01", 75, MIDNIGHT + 86_400 + 28_860),
        ("night", 0, None),
    ],
)
def test_a_hold_until_a_time_of_day_ends_at_the_next_one_in_utc(period, waited, release_at):
    assert T0 == MIDNIGHT + 8 * 3600
    world = World(waiting("pendingHeld", UNTIL, hold_until=period))
    assert world.wait(waited).job.release_at == release_at
