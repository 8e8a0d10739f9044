"""From cupsd's notifications and attributes to plain facts."""

import pytest
from msgspec.structs import replace

from proxy_agent.common.rfc2707 import State
from proxy_agent.jobs.facts import Start, Wait
from proxy_agent.sources.cups.notifications import Notifications
from proxy_agent.sources.cups.reports import Notification, OldNotifications
from tests.support.builders import CREATED, T0, event, forgotten, notification, spooled
from tests.support.histories import READING
from tests.support.world import LOBBY, World

OFF, CONNECTING = "The printer is not responding.", "Connecting to printer."
STARTED = {
    "job-state": 5,
    "printer-up-time": T0,
    "notify-sequence-number": 1,
    "notify-printer-uri": "ipp://host/printers/lobby",
    "notify-subscribed-event": "job-state-changed",
    "notify-text": "Job #7 started.",
    "job-impressions-completed": 0,
}


def read(fields):
    notifications = Notifications((0, 0))
    assert notifications.add([fields], after_loss=False) == {7}
    return notifications.take(7)


@pytest.mark.parametrize("name", ["notify-job-id", "job-id"], ids=["CUPS 2.4", "CUPS 2.5"])
def test_a_notification_names_its_job(name):
    expected = Notification(T0, 1, State.processing, "lobby", sheets=0, start=True)
    assert read(STARTED | {name: 7}) == (expected,)


@pytest.mark.parametrize(
    ("conditions", "flags"),
    [
        ("none", (False, False)),
        ("connecting-to-device", (True, False)),
        (["toner-low-report", "cups-waiting-for-job-completed"], (False, True)),
        (["media-jam-error", "cups-waiting-for-job-completed"], (False, False)),
    ],
)
def test_a_notification_says_how_far_the_backend_had_come(conditions, flags):
    (found,) = read(STARTED | {"job-id": 7, "printer-state-reasons": conditions})
    assert (found.connecting, found.all_sent) == flags


def changes(world):
    """Each change's kind, and its seconds after T0."""
    found = world.stored.facts.changes
    return " ".join(f"{type(each).__name__}@{each.time - T0:.0f}" for each in found)


def told(state, total=0, *news, began=T0, **ticket):
    """Each piece of news is a state, a total and the seconds after T0, and perhaps more fields."""
    found = [notification(s, n, T0 + at, **dict(*more)) for s, n, at, *more in news]
    return spooled(state, total, began=began, notifications=found, **ticket)


BEGUN, LOST = ("processing", 0, 0), {"after_loss": True}
CASES = {
    "a job waits": ([told("pending", began=None)], ""),
    "it prints": ([told("completed", 3, BEGUN, ("completed", 3, 2))], "Start@0 End@2"),
    "it is in the history": ([told("completed", 3)], "Start@0 End@1"),
    "it was held as it printed, unseen": ([told("pendingHeld", 3)], "Start@0 Wait@0"),
    "its next file": ([told("processing", 3, BEGUN, ("processing", 3, 1), documents=2)], "Start@0"),
    "its options change": ([told("processing", 3, BEGUN, ("processing", 3, 1, {"start": False}))], "Start@0"),
    "cupsd restarts it": ([told("processing", 0, BEGUN), told("processing", 3, ("processing", 3, 0))], "Start@0 Wait@0 Start@0"),
    "cupsd restarts one of two files": (
        [told("processing", 0, BEGUN, documents=2), told("processing", 3, ("processing", 3, 5), began=T0 + 5, documents=2)],
        "Start@0 Wait@0 Start@5",
    ),
    "a start is told of late": ([told("processing", 0, ("processing", 0, 9))], "Start@0"),
    "a filter limit delays its notification": ([told("processing"), told("processing", 0, ("processing", 0, 9))], "Start@0"),
    "its start was lost": ([told("canceled", 3, ("canceled", 3, 4, LOST))], "Start@0 End@4"),
    "its release was the first to be heard": ([told("processing", 0, ("pending", 0, 0, LOST), BEGUN)], "Start@0"),
    "its end is told before its attributes": (
        [told("processing", 0, BEGUN, documents=2), OldNotifications(1, (notification("completed", 6, T0 + 6),)), told("completed", 6, began=T0 + 5)],
        "Start@0 End@6",
    ),
    "it is restarted": ([told("completed", 3), told("pending", 3, ("pending", 3, 5))], "Start@0 End@1 Wait@5"),
    "it is reprinted, unseen": ([told("completed", 3), told("completed", 6, began=T0 + 5)], "Start@0 End@1 Start@5 End@6"),
    "only a reprint's end is heard": ([told("completed", 3), forgotten(notification("completed", 6, T0 + 1, **LOST))], "Start@0 End@1 Start@1 End@1"),
    "its end is heard again": ([told("completed", 3), forgotten(notification("completed", 3, T0 + 2, **LOST))], "Start@0 End@1"),
    "a crash takes a restart back": ([told("completed", 3), told("pending", 3), told("completed", 3)], "Start@0 End@1 Wait@1 End@1"),
    "it is purged after its end": ([told("completed", 3), forgotten(notification("canceled", 3, T0 + 9, purge=True))], "Start@0 End@1"),
}  # fmt: skip


@pytest.mark.parametrize("case", CASES)
def test_changes(case):
    reports, expected = CASES[case]
    world = World(*reports)
    assert changes(world) == expected
    assert world.stored == World(*reports, reports[-1]).stored


@pytest.mark.parametrize(
    ("queue", "state", "expected"),
    [
        (LOBBY, "processing", ("lobby", False, LOBBY.settings)),
        (replace(LOBBY, wrapped=True, wrapped_since=T0), "completed", ("lobby", True, LOBBY.settings)),
        (replace(LOBBY, wrapped=True, wrapped_since=T0 + 1), "completed", ("lobby", None, LOBBY.settings)),
        (replace(LOBBY, settings_since=T0 + 1), "processing", ("lobby", False, None)),
        (replace(LOBBY, members=("annex",)), "processing", ("lobby", None, None)),
        (LOBBY, "pending", (None, None, LOBBY.settings)),
    ],
)  # fmt: skip
def test_a_start_has_its_queue_as_it_then_was(queue, state, expected):
    start = World(told(state), queue=queue).stored.facts.changes[0]
    assert isinstance(start, Start) and (start.printer, start.wrapped, start.settings) == expected


@pytest.mark.parametrize(
    ("ticket", "news", "total"),
    [
        ({}, ("processing", 4, 0, LOST), 4),
        ({"documents": 2}, ("processing", 4, 0), 4),
        ({"documents": 2}, ("processing", 4, 0, LOST), 0),
        ({"sides": 2}, ("processing", 0, 0), 0),
        ({"sides": 2}, ("processing", 2, 0), None),
    ],
)
def test_the_total_at_a_start(ticket, news, total):
    assert World(told("processing", 8, news, **ticket)).stored.facts.changes[0].total == total


@pytest.mark.parametrize(
    ("message", "after", "unread", "queue", "copies", "more", "unconnected"),
    [
        (OFF, 0, 0, LOBBY, 1, {}, True),
        (OFF, 0, 9, LOBBY, 1, {}, False),
        (OFF, 0, 0, LOBBY, 1, {"all_sent": True}, False),
        (OFF, 0, 0, LOBBY, 2, {}, True),
        (OFF, 0, 0, replace(LOBBY, reconnects=True), 1, {}, True),
        (OFF, 0, 0, replace(LOBBY, reconnects=True), 2, {}, False),
        (CONNECTING, 1, 0, LOBBY, 1, {}, False),
        (CONNECTING, 2, 0, LOBBY, 1, {}, True),
        ("Connected to printer.", 9, 0, LOBBY, 1, {}, False),
        (None, 0, 9, LOBBY, 1, {"connecting": True}, True),
    ],
)
def test_an_attempt_sent_nothing_if_we_watched_it_fail_to_connect(
    message, after, unread, queue, copies, more, unconnected
):
    job = told("processing", 3, BEGUN, copies=copies)
    world = World(replace(job, status=replace(job.status, message=message)), queue=queue)
    held = told("pendingHeld", 3, ("pendingHeld", 3, 2 + after, more), copies=copies)
    wait = world.wait(after + unread).observe(held).stored.facts.changes[-1]
    assert isinstance(wait, Wait) and wait.unconnected == unconnected


@pytest.mark.parametrize(
    ("passes_options", "state", "ledger"),
    [
        (False, "pendingHeld", [("completed", 6)]),
        (True, "pendingHeld", [("completed", None)]),
        (False, "pending", [("completed", None)]),
        (False, "canceled", [("canceled", None), ("completed", 3)]),
    ],
    ids=["socket", "ipp takes the job back", "a move", "a cancel is meant to stop the paper"],
)
def test_an_attempt_that_is_broken_off_after_its_last_byte(passes_options, state, ledger):
    queue = replace(LOBBY, settings=replace(LOBBY.settings, passes_options=passes_options))
    news = [BEGUN, (state, 3, 1, {"all_sent": True}), ("pending", 3, 2), ("processing", 3, 2)]
    job = told("completed", 6, *news, ("completed", 6, 3), began=T0 + 2)
    assert World(job, queue=queue).ledger == ledger


@pytest.mark.parametrize(
    ("before", "reason"),
    [
        ([], "jobCompletedWithWarnings"),
        ([event(exit_status=1, connecting=True)], "jobCompletedSuccessfully"),
    ],
)
def test_an_attempt_that_only_cups_total_shows_is_a_warning(before, reason):
    job = told("completed", 8, ("processing", 4, 5, LOST), ("completed", 8, 6), began=T0 + 5)
    world = World(*before, job)
    assert (world.ledger, world.job.reasons) == ([("completed", 4)], (reason,))


def test_a_filter_that_logs_a_page_after_a_cancel_is_no_unseen_attempt():
    news = [BEGUN, ("canceled", 1, 1), ("pending", 1, 1), ("processing", 2, 5), ("completed", 5, 6)]
    world = World(told("completed", 5, *news, began=T0 + 5))
    assert (world.ledger[1], world.job.reasons) == (("completed", 3), ("jobCompletedSuccessfully",))


@pytest.mark.parametrize(("more", "records"), [({}, 1), (LOST, 2)])
def test_a_wait_after_a_delivery_is_a_restart_only_if_the_end_can_have_been_lost(more, records):
    again = event(run="b", began=T0 + 5, reading=READING)
    news = [BEGUN, ("pendingHeld", 3, 1, more), ("processing", 3, 5), ("completed", 6, 6)]
    world = World(event(reading=READING), again, told("completed", 6, *news, began=T0 + 5))
    assert world.ledger == [("completed", 6 // records)] * records


def test_options_that_change_as_a_job_prints_are_for_its_next_attempt():
    world = World(told("processing", 0, BEGUN, copies=4), told("processing", copies=1))
    assert world.job.ticket.copies == 4
    assert world.observe(told("pendingHeld", copies=1)).job.ticket.copies == 1


def test_when_a_job_was_put_on_hold():
    incoming = told("pendingHeld", began=None, reasons=("job-incoming",))
    held, released = (told(state, began=None) for state in ("pendingHeld", "pending"))
    world = World(incoming)
    assert world.job.held_at is None
    assert world.observe(held).wait(5).observe(held, released).job.held_at == CREATED
    assert world.observe(held).job.held_at == T0 + 7
    assert world.observe(told("completed", 3)).job.held_at == T0 + 7
    assert world.observe(told("pending", 3)).job.held_at is None
