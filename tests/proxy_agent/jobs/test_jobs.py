"""A job's state, reasons and counts, from what the sources report."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from proxy_agent.common.rfc2707 import REASONS, Collation, State
from proxy_agent.jobs import progress, reasons
from proxy_agent.jobs.observations import DeviceStatus, FollowedJob
from tests.support.builders import KEY, T0, event, forgotten, notification, spooled
from tests.support.world import LOBBY, World

# RFC 2707 §3.4, row for row: the impression in the copy, the copy, and the document.
COLLATION_TABLES = {
    Collation.uncollatedSheets: "000 111 121 131 211 221 231 311 321 331 112 122 132 212 222 232 312 322 332",
    Collation.collatedDocuments: "000 111 211 311 112 212 312 121 221 321 122 222 322 131 231 331 132 232 332",
    Collation.uncollatedDocuments: "000 111 211 311 121 221 321 131 231 331 112 212 312 122 222 322 132 232 332",
}


@pytest.mark.parametrize("collation", COLLATION_TABLES)
def test_the_rfcs_collation_tables(collation):
    found = (progress.position(done, [3, 3], 3, collation) for done in range(19))
    rows = [f"{each.impressions_in_copy}{each.copy}{each.document}" for each in found]
    assert rows == COLLATION_TABLES[collation].split()
    assert progress.position(19, [3, 3], 3, collation) is None


def test_reason_bits_are_the_rfcs():
    assert REASONS["jobCompletedSuccessfully"] == (0, 0x80000)
    assert REASONS["jobRetained"] == (0, 0x1000000)
    assert REASONS["queuedInDevice"] == (1, 0x4000)
    assert REASONS["noSpaceOnServer"] == (1, 0x800000)
    assert REASONS["badJob"] == (1, 0x40000000)


@given(st.sampled_from(list(State)), st.sets(st.sampled_from(list(REASONS))))
def test_reasons_never_contradict_the_state(state, given_reasons):
    found = set(reasons.tidy(state, given_reasons))
    assert ("processingToStopPoint" in found) <= (state == State.processing)
    is_stopping = "processingToStopPoint" in found
    is_being_aborted = is_stopping and "abortedBySystem" in given_reasons
    assert ("abortedBySystem" in found) == (state == State.aborted or is_being_aborted)
    by_whom = given_reasons & reasons.CANCELED_BY
    assert found & reasons.CANCELED_BY == (
        by_whom if state == State.canceled or is_stopping else set()
    )
    assert bool(found) or state != State.pendingHeld


PRINTED = {"tracking": "pjl", "device_state": "completed", "device_impressions": 5}
EVENTS = [
    event("started"),
    event("progress", tracking="pjl", device_state="printing", device_impressions=2),
    event("finished", **PRINTED),
]


@given(st.lists(st.sampled_from(EVENTS)), st.lists(st.sampled_from(EVENTS)), st.booleans())
def test_events_may_be_late_repeated_or_out_of_order(before, after, retired):
    world = World(spooled("processing"), *before, EVENTS[-1], *before, spooled("completed", 3))
    if retired:
        world.retire()
    world.observe(
        *after, spooled("completed", 3), forgotten(notification("canceled", 3, T0 + 9, purge=True))
    )
    assert world.wait(100).ledger == [("completed", 5)]


def test_events_after_the_end_add_the_stamp_but_no_record():
    stamp = f"9{'host':<39}00000001"
    world = World(spooled("completed", 3), event("started"), event(stamp=stamp, **PRINTED))
    world.observe(spooled("completed", 3))
    assert (world.ledger, world.job.stamp) == ([("completed", 3)], stamp)


def test_filtered_pages_are_not_shown_as_printed_before_the_wrapper_has_spoken():
    queue = replace(LOBBY, wrapped=True)
    tracked, mute = (World(spooled("processing", 3), queue=queue) for _ in range(2))
    assert tracked.job.counts.impressions.value == 0
    tracked.observe(event("started"), spooled("processing", 3))
    assert tracked.job.counts.impressions.value == 0
    tracked.observe(event("progress", tracking="pjl"))
    assert tracked.wait(2).job.counts.impressions.value == 0
    assert mute.wait(2).job.counts.impressions.value == 3


def test_cups_calls_a_killed_backend_completed_and_we_doubt_it():
    world = World(event("started"), spooled("completed", 3))
    assert world.job.state == State.processing
    assert world.wait(3).ledger == [("completed", None)]
    assert world.job.reasons == ("jobCompletedWithWarnings",)


def test_a_cancel_is_final_only_with_the_backends_last_count():
    world = World(EVENTS[1], spooled("canceled", 9))
    assert (world.job.state, world.job.reasons) == (State.processing, ("processingToStopPoint",))
    world.observe(
        event(terminated=True, tracking="pjl", device_state="printing", device_impressions=3)
    )
    assert world.ledger == [("canceled", 3)]


@pytest.mark.parametrize(
    ("fields", "state"),
    [
        ({}, "completed"),
        ({"exit_status": 1}, "aborted"),
        ({"exit_status": 5}, "canceled"),
        ({"terminated": True}, "canceled"),
    ],
)
def test_a_forgotten_job_ends_as_its_backend_did(fields, state):
    assert World(event(**fields), forgotten()).ledger == [(state, None)]


def test_a_job_that_vanishes_without_a_word_gets_no_invented_outcome():
    world = World(spooled("pending", began=None), forgotten())
    assert (world.ledger, world.job.reasons) == (
        [("aborted", None)],
        ("unknown", "abortedBySystem"),
    )


def test_a_frozen_cupsd_that_catches_up_makes_no_second_record():
    world = World(spooled("processing"), event()).wait(5, spooler_down=True)
    assert world.ledger == [("completed", None)]
    assert len(world.observe(spooled("processing", 3), spooled("completed", 3)).ledger) == 1


@pytest.mark.parametrize(("fields", "impressions"), [({}, None), (PRINTED, 10)])
def test_a_backend_that_outlived_cupsd_does_not_end_the_job(fields, impressions):
    world = World(spooled("processing"), event(orphaned=True, **fields))
    assert world.wait(68, spooler_down=True).wait(1).ledger == []
    second = event(run="b", began=T0 + 70, **fields)
    world.observe(spooled("pending"), second, spooled("completed", 3, began=T0 + 70))
    assert world.ledger == [("completed", impressions)]


def test_a_retry_that_we_saw_is_subtracted_and_one_that_we_missed_makes_the_count_unknown():
    failed, second = (
        event(exit_status=1, connecting=True),
        [event(run="b", began=T0 + 30), spooled("completed", 6, began=T0 + 30)],
    )
    assert World(failed, spooled("pendingHeld", 3), *second).ledger == [("completed", 3)]
    assert World(failed, *second).ledger == [("completed", None)]


def test_paper_used_by_a_failed_attempt_counts():
    failed = event(exit_status=1, tracking="pjl", device_state="printing", device_impressions=2)
    world = World(
        failed, event(run="b", began=T0 + 30, **PRINTED), spooled("completed", 10, began=T0 + 30)
    )
    assert (world.ledger, world.job.reasons) == ([("completed", 7)], ("jobCompletedWithWarnings",))


def test_a_reprint_while_we_were_away_is_two_records():
    world = World(
        event(**PRINTED),
        event(run="b", began=T0 + 30, **PRINTED),
        spooled("completed", 10, began=T0 + 30),
    )
    assert world.ledger == [("completed", 5)] * 2


def test_one_run_for_each_file_is_one_record():
    second = event(run="b", attempt="a", run_started=T0 + 0.9, **PRINTED)
    assert World(event(**PRINTED), second, spooled("completed", 10)).ledger == [("completed", 10)]


def test_attributes_from_before_a_restart_do_not_end_the_reprint():
    world = World(event(), spooled("completed", 3), event(run="b", began=T0 + 30))
    assert len(world.observe(spooled("completed", 3, asked=1)).wait(30).ledger) == 1
    assert world.observe(spooled("completed", 6, began=T0 + 30)).ledger == [("completed", 3)] * 2


def test_a_restart_seen_only_at_its_end_is_a_record():
    world = World(spooled("completed", 3, asked=1), spooled("completed", 6, asked=2))
    assert world.ledger == [("completed", 3)] * 2


def test_a_restart_that_never_prints_is_no_record():
    world = World(spooled("completed", 3), spooled("pendingHeld", 3), spooled("canceled", 3))
    assert (world.ledger, world.job.state) == ([("completed", 3)], State.canceled)


@pytest.mark.parametrize("runs", [[], [event(run="b", began=T0 + 30, octets_sent=0)]])
def test_a_restart_whose_files_are_gone_is_no_record(runs):
    world = World(event(), spooled("completed", 3), *runs, spooled("aborted", 3, began=T0 + 30))
    assert (world.wait(2).ledger, world.job.state) == ([("completed", 3)], State.aborted)


def test_a_late_event_of_a_job_that_we_never_saw_print_is_no_reprint():
    gone = forgotten(notification("processing"), notification("completed", 3, T0 + 1))
    assert World(spooled("pending", began=None), gone, event(), gone).ledger == [("completed", 3)]


def test_a_job_known_only_by_its_notification_is_recorded_once():
    gone = forgotten(notification("completed", 1, T0 + 1, after_loss=True))
    assert World(gone, gone, event()).ledger == [("completed", None)]
    assert World(gone, gone, event(), gone).ledger == [("completed", None)]


@pytest.mark.parametrize(
    ("total", "ticket", "impressions", "sheets"),
    [
        (6, {"copies": 2, "sides": 2}, 6, 4),
        (7, {"copies": 2, "sides": 2}, 7, None),
        (4, {"sides": 2, "documents": 2}, 4, None),
        (0, {}, None, None),
        (1, {"formats": ("application/vnd.cups-raw",)}, None, None),
        (1, {"formats": ("application/vnd.cups-postscript",)}, None, None),
        (1, {}, 1, 1),
    ],
)
def test_spooler_counts(total, ticket, impressions, sheets):
    counts = World(spooled("completed", total, **ticket)).job.counts
    assert (counts.impressions.value, counts.of("sheets").value) == (impressions, sheets)


def test_filtered_pages_are_not_printed_pages():
    assert (
        World(
            event("progress", connecting=True), spooled("processing", 3)
        ).job.counts.impressions.value
        == 0
    )
    assert World(spooled("aborted", 3)).ledger == [("aborted", None)]


def test_a_raw_jobs_backend_may_know_its_pages():
    assert World(event(file_octets=9, backend_impressions=8), spooled("completed", 8)).ledger == [
        ("completed", 8)
    ]


def test_pjl_fills_gaps_and_never_the_owner():
    attributes = {"owner": "other", "name": "Real", "comment": "Note", "file_name": "a.doc"}
    ticket = World(
        event(pjl_attributes=attributes), spooled("completed", name="(stdin)")
    ).job.ticket
    assert (ticket.owner, ticket.name, ticket.comment, ticket.file_names) == (
        "user1",
        "Real",
        "Note",
        ("a.doc",),
    )


def test_a_retry_does_not_end_with_the_printers_job_of_the_failed_attempt():
    def in_printer(index, state, impressions):
        return FollowedJob(KEY, 1, DeviceStatus(1, index, State[state], impressions=impressions))

    stamp, failed = f"9{'host':<39}00000001", in_printer(7, "aborted", 1)
    world = World(event(stamp=stamp, exit_status=1), spooled("processing"), failed, followed=True)
    world.observe(event(run="b", began=T0 + 30, stamp=stamp), spooled("completed", began=T0 + 30))
    assert world.observe(failed).job.state == State.processing
    assert world.observe(in_printer(8, "completed", 3)).ledger == [("completed", 4)]


def test_an_uncounted_attempt_is_not_made_zero_by_retries_that_print_nothing():
    nothing = event(run="b", began=T0 + 30, exit_status=1, connecting=True)
    assert World(event(exit_status=1), nothing, spooled("aborted", 6, began=T0 + 30)).ledger == [
        ("aborted", None)
    ]
    assert World(nothing, spooled("aborted", 3, began=T0 + 30)).ledger == [("aborted", 0)]


READING = {"doubt": "", "impressions": "4", "pages": "4", "copies": "1"}


def test_a_job_waits_for_its_count_but_not_for_ever():
    def ended():
        return World(event(counting=True), spooled("completed", 3)).wait(50)

    assert (ended().ledger, ended().job.state) == ([], State.processing)
    assert ended().observe(event("started").replace(sequence=0, reading=READING)).ledger == [
        ("completed", 4)
    ]
    assert ended().wait(13).ledger == [("completed", 3)]


@pytest.mark.parametrize("state", ["canceled", "aborted"])
def test_the_data_counts_only_for_a_job_that_went_out_in_full(state):
    assert World(event(reading=READING, exit_status=1), spooled(state, 4)).ledger == [(state, None)]
