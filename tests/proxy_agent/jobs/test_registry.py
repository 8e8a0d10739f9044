"""Which record news goes to, and what the sources are asked in return."""

import pytest
from msgspec.structs import replace

from proxy_agent.common.rfc2707 import State
from proxy_agent.jobs import keys
from proxy_agent.jobs.deadlines import Deadlines
from proxy_agent.jobs.facts import Facts, Gone
from proxy_agent.jobs.keys import Key
from proxy_agent.jobs.model import Reading
from proxy_agent.jobs.observations import DeviceStatus, DocumentsRead, FollowedJob
from proxy_agent.jobs.questions import Follow, ToRead
from proxy_agent.jobs.queues import Queue, Queues
from proxy_agent.jobs.record import Record
from tests.support.builders import KEY, T0, event, forgotten, spooled
from tests.support.world import LOBBY, World

STAMP = f"9{'host':<39}00000001"
THREE_PAGES = (Reading(pages=3, copies=1, impressions=3, parts=(3,)),)


def known(name, created=None, uuid=None, seen=10, gone=None):
    return Record(name, 1, "lobby", created, uuid, seen, Facts(gone=gone and Gone(1, gone)))


@pytest.mark.parametrize(
    ("key", "records", "found"),
    [
        (Key(1, 10), [known("a", 9), known("b", 10), known("c", 11)], "b"),
        (Key(1, 10, "u"), [known("a", 10, "u"), known("b", 10), known("c", 10, "v")], "a"),
        (Key(1, 10, "u"), [known("a", 10), known("b", None, "u")], "a"),
        (Key(1, 10, "u"), [known("a", None, "u", seen=5), known("b", seen=20)], "a"),
        (Key(1, 10, "u"), [known("a", 9, "u")], None),
        (Key(1, 10), [known("a", seen=10)], "a"),
        (Key(1, 10), [known("a", seen=9)], None),
        (Key(1, seen=10), [known("a", 8), known("b", 10), known("c", 11)], "b"),
        (Key(1, seen=10), [known("b", seen=8), known("a", seen=9)], "a"),
        (Key(1, seen=10), [known("a", 8, gone=10)], "a"),
        (Key(1, seen=10), [known("a", 8, gone=9)], None),
    ],
)
def test_which_job_a_key_is_of(key, records, found):
    assert getattr(keys.find(key, records), "key", None) == found


@pytest.mark.parametrize(
    ("created", "name", "is_open", "is_in"),
    [(9, "u", False, True), (10, "u", False, True), (11, "u", False, False), (9, "u", True, False), (9, "1:10:u", False, False)],
)  # fmt: skip
def test_database_1_recorded_jobs_that_shared_a_uuid_as_one(created, name, is_open, is_in):
    record = replace(known(name, 10), is_open=is_open)
    assert keys.is_in_shared_record(Key(2, created, "u"), record) == is_in


def test_the_earliest_deadline_of_a_job_stands():
    deadlines = Deadlines()
    for key, due in (("a", 5), ("a", 3), ("a", 4), ("b", 4), ("c", None)):
        deadlines.set(key, due)
    assert [list(deadlines.take_due(now)) for now in (2, 3, 9)] == [[], ["a"], ["b"]]
    assert deadlines.next == float("inf")


def test_cupsd_is_asked_at_a_runs_start_and_end_and_at_the_end_of_its_input():
    world, asked = World(), []
    for number, fields in enumerate(({}, {}, {"input_ended": True}, {"input_ended": True}), 1):
        world.observe(event("progress", sequence=number, **fields))
        asked.append(set(world.jobs.registry.questions))
        world.jobs.registry.questions.clear()
    world.observe(event(sequence=9, input_ended=True))
    assert [*asked, world.jobs.registry.questions] == [{1}, set(), {1}, set(), {1}]


@pytest.mark.parametrize(("state", "questions"), [("pending", {1}), ("completed", set())])
def test_after_a_restart_a_job_is_listed_again_and_not_recorded_again(state, questions):
    before, after = World(spooled(state, 3)), World()
    after.jobs.restore(before.stored, after.now)
    assert (after.wait(0).job, after.ledger) == (before.job, [])
    assert (after.jobs.registry.questions, after.jobs.count_unsaved()) == (questions, 0)


def test_a_job_that_has_left_the_mib_comes_back_only_to_be_printed_again():
    world = World(event(), spooled("completed", 3)).retire()
    world.job = None
    assert world.observe(event(), spooled("completed", 3), forgotten()).job is None
    assert world.observe(spooled("pending", 3)).job.printing == 2


def test_many_reprints_do_not_wait_for_cupsd_without_end():
    runs = [event(run=f"r{number}", began=T0 + number) for number in range(65)]
    world = World(*runs[:64])
    assert (len(world.ledger), len(world.observe(runs[64]).ledger)) == (0, 64)
    assert len(world.observe(runs[0], forgotten()).ledger) == 65
    assert runs[0] not in world.stored.facts.runs


def job(state, **ticket):
    return spooled(state, 3, began=None if state == "pending" else T0, priority=50, **ticket)


def test_documents_are_read_once_and_hurried_when_the_job_starts():
    world = World(job("pending"), job("pending"), job("processing"), job("completed"), reads=True)
    assert world.jobs.registry.to_read == [ToRead(KEY, 1, 1, False), ToRead(KEY, 1, 1, True)]
    assert world.observe(DocumentsRead(KEY, THREE_PAGES)).ledger == [("completed", 3)]
    assert len(world.jobs.registry.to_read) == 2


def test_documents_are_read_again_if_more_have_arrived():
    world = World(job("pending"), job("pending", documents=2, banners=1), reads=True)
    assert world.observe(DocumentsRead(KEY, THREE_PAGES)).job.counts.impressions_per_copy is None
    assert [each.files for each in world.jobs.registry.to_read] == [1, 3]
    assert world.observe(DocumentsRead(KEY, THREE_PAGES * 2)).job.counts.impressions_per_copy == 6


@pytest.mark.parametrize(
    ("news", "reads"),
    [
        ([job("pending")], False),
        ([job("canceled")], True),
        ([job("pending", formats=("text/plain",))], True),
        ([event(file_octets=9), forgotten()], True),
    ],
)
def test_documents_that_are_of_no_use_or_not_to_be_had_are_not_read(news, reads):
    assert World(*news, reads=reads).jobs.registry.to_read == []


def test_a_job_is_followed_in_its_printer_from_its_stamp_to_its_end():
    def in_printer(index, state, printing=1):
        return FollowedJob(KEY, printing, DeviceStatus(1, index, State[state], impressions=3))

    world = World(event("started"), spooled("processing"), followed=True)
    follows = world.jobs.registry.follows
    assert follows == {}
    world.observe(event(stamp=STAMP), spooled("completed", 3), in_printer(7, "aborted", 2))
    assert follows == {KEY: Follow("lobby", KEY, 1, STAMP, None)}
    assert world.observe(in_printer(7, "completed")).ledger == [("completed", 3)]
    assert follows == {}
    world.observe(event(run="b", began=T0 + 9, stamp=STAMP), spooled("processing", began=T0 + 9))
    assert follows == {KEY: Follow("lobby", KEY, 2, STAMP, (1, 7))}


def test_the_printers_latest_report_is_of_the_whole_attempt():
    runs = [event(stamp=STAMP), event(run="b", attempt="a", began=T0 + 1, stamp=STAMP)]
    world = World(*runs, spooled("processing"), followed=True)
    for state in (State.processing, State.processingStopped):
        assert world.observe(FollowedJob(KEY, 1, DeviceStatus(1, 7, state))).job.state == state
    assert [each.run for each in world.stored.facts.in_printer] == ["a"]


def test_a_complete_listing_drops_the_queues_that_it_lacks():
    world = World(Queues((Queue("Annex"),)))
    assert set(world.jobs.registry.queues) == {"lobby", "annex"}
    assert set(world.observe(Queues((Queue("Annex"),), True)).jobs.registry.queues) == {"annex"}


def test_a_printers_conditions_do_not_touch_the_jobs_that_wait_for_it():
    world = World(spooled("pending", began=None), spooled("processing", job_id=2))
    for queue, jobs in (
        (LOBBY, []),
        (replace(LOBBY, reasons=("x",)), [2]),
        (replace(LOBBY, stopped=True), [1, 2]),
    ):
        world.jobs.observe_queues(Queues((queue,)), world.now)
        assert sorted(update.job.index for update in world.jobs.take_updates()) == jobs


def test_a_malformed_submission_id_is_logged_once_and_not_listed(caplog):
    run = event("progress", client_ids=("bad", STAMP))
    world = World(run, run, spooled("processing", submission_id="worse"))
    world.observe(spooled("completed", submission_id="worse"))
    assert (world.job.client_ids, len(caplog.records)) == ((STAMP,), 2)
