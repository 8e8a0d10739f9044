"""From printers' states to stored spells, and their time out of service, unknown and in service."""

import contextlib
import random
import sqlite3

import pytest
from msgspec.structs import replace

from proxy_agent.common.rfc2707 import State
from proxy_agent.common.views import View
from proxy_agent.jobs.model import Count, Counts, Source
from proxy_agent.printers.history import Finished
from proxy_agent.printers.model import Device, Protocol
from proxy_agent.store.records import Store, Unsaved
from proxy_agent.web import job_lines, timeline
from proxy_agent.web.past import Past
from tests.support import ledgers
from tests.support.builders import T0
from tests.support.printer_histories import HistoryAgent

DAY = 86_400


@pytest.fixture
def agent(tmp_path):
    return HistoryAgent(tmp_path).says("idle", seconds=100)


def test_distinct_outages_stay_apart(agent):
    agent.says("stopped", "media-jam", seconds=30).says("idle", seconds=1)
    agent.says("stopped", "media-empty", seconds=20).says("stopped", "door-open", seconds=5)
    agent.says("unreachable", "timed-out", seconds=4).says("idle", accepting=False, seconds=10)
    assert agent.spells() == [
        (100, 130, "media-jam"),
        (131, 151, "media-empty"),
        (151, 156, "door-open"),
        (156, 160, "timed-out"),
        (160, None),
    ]
    assert agent.totals(-50) == (69, 50, 101)
    assert agent.totals(120, 135) == (14, 0, 1)


def test_a_warning_is_no_spell_and_splits_none(agent):
    agent.says("idle", warnings=["toner-low"], seconds=10).says("stopped", "media-jam", seconds=10)
    agent.says("stopped", "media-jam", warnings=["media-low"], seconds=10).says("printing")
    assert agent.spells() == [(110, 130, "media-jam", "media-low")]


def test_details_that_come_a_moment_later_belong_to_the_same_spell(agent):
    agent.says("stopped", "other", seconds=1).says("stopped", "media-jam", message="JAM", seconds=9)
    assert (agent.spells(), agent.messages()) == ([(100, None, "media-jam")], ["JAM"])


def test_an_admins_new_reason_is_a_new_spell_and_a_panels_new_text_is_not(agent):
    for cause in ("paused", "media-jam"):
        for message in "ABCDE"[: 2 if cause == "paused" else 5]:
            agent.says("stopped", cause, message=message, seconds=10)
    assert agent.messages() == ["A", "B", "A; B; C"]


@pytest.mark.parametrize(("kill", "end"), [(False, 125), (True, 120)])
def test_time_with_the_agent_down_is_unknown(agent, tmp_path, kill, end):
    agent.says("stopped", "paused", seconds=25).stop(kill)
    later = HistoryAgent(tmp_path, 1000).says("stopped", "paused", seconds=50)
    assert later.spells() == [(100, end, "paused"), (1000, None, "paused")]
    assert [spell.interrupted for spell in later.stored().spells] == [True, False]
    assert later.totals() == (end - 50, 1000 - end, 100)


@pytest.mark.parametrize("steady", [1, 3600])
def test_a_suspend_or_a_pause_is_unknown(agent, steady):
    agent.says("stopped", "paused", seconds=20).step(steady, wall=3600).wait(30)
    assert agent.spells() == [(100, 120, "paused"), (3720, None, "paused")]
    assert agent.totals() == (50, 3600, 100)


def test_time_that_the_clock_repeats_counts_once(agent):
    agent.says("stopped", "paused", seconds=20).step(1, wall=-60).wait(100)
    assert agent.spells() == [(100, 120, "paused"), (60, None, "paused")]
    assert sum(agent.totals()) == 160 and agent.totals().unknown == 0


def test_a_deleted_queue_keeps_its_history(agent):
    agent.says("stopped", "paused", seconds=20).says(None, seconds=50).says("idle", seconds=7)
    assert (agent.spells(), agent.totals()) == ([(100, 120, "paused")], (20, 50, 107))


def test_nothing_is_recorded_before_cupsd_has_told_all(tmp_path):
    agent = HistoryAgent(tmp_path, caught_up=False).says("stopped", "media-jam", seconds=3)
    agent.says("idle", seconds=2).caught_up = True
    assert (agent.wait(10).spells(), agent.totals()) == ([], (0, 3, 12))


def test_a_job_that_is_still_connecting_is_no_recovery(tmp_path):
    agent = HistoryAgent(tmp_path).says("printing", seconds=3)
    assert agent.says("unreachable", "connecting-to-device", seconds=10).totals() == (10, 3, 0)


@pytest.mark.parametrize(
    ("before", "after", "totals"),
    [
        ("idle", "unreachable", (10, 8, 0)),
        ("stopped", "idle", (0, 8, 10)),
        ("idle", "idle", (0, 8, 10)),
    ],
)
def test_a_polled_printer_and_its_class_are_unknown_until_the_first_poll(
    tmp_path, before, after, totals
):
    agent = HistoryAgent(tmp_path, settings="devices.poll = true")
    agent.says(before).says(before, name="floor", members=("lobby",), seconds=8)
    agent.says(after).says(after, name="floor", members=("lobby",)).polled().wait(10)
    assert agent.totals() == agent.totals(printer="floor") == totals


@pytest.mark.parametrize(("state", "totals"), [("idle", (0, 1, 14)), ("stopped", (10, 5, 0))])
def test_one_of_two_protocols_does_not_show_that_all_is_well(tmp_path, state, totals):
    agent, both = HistoryAgent(tmp_path, settings="devices.poll = true"), {"lobby": "ipp://x"}
    agent.says("idle", seconds=1).polled(Device("a"), protocol=Protocol.ipp, ipp_uris=both).wait(4)
    assert agent.says(state).polled(ipp_uris=both).wait(10).totals() == totals


def test_a_flapping_printer_takes_few_rows_and_writes_and_its_total_is_true(agent):
    for _ in range(3600):
        agent.says("unreachable", "timed-out", seconds=1).says("idle", seconds=2)
    stored = agent.stop().stored().spells
    assert len(stored) < 50 and sum(spell.occurrences for spell in stored) == 3600
    assert agent.writes < 3 * 360 + 100
    assert agent.totals() == (3600, 0, 7300)
    assert agent.totals(3600, 7200).out_of_service == 1200


def test_a_new_cause_and_a_long_outage_stand_out_from_the_flapping(agent):
    for cause, seconds in [("offline", 1)] * 50 + [
        ("media-jam", 9),
        *[("offline", 1)] * 50,
        ("offline", 1800),
    ]:
        agent.says("stopped", cause, seconds=seconds).says("idle", seconds=1)
    last = [
        (*s.trouble.causes, s.occurrences, s.seconds(0)) for s in agent.stop().stored().spells[-4:]
    ]
    assert last == [
        ("offline", 31, 31),
        ("media-jam", 1, 9),
        ("offline", 50, 50),
        ("offline", 1, 1800),
    ]


def test_conditions_and_messages_that_always_change_are_bounded_too(agent):
    chance, out = random.Random(1), 0
    for number in range(4000):
        state, seconds = chance.choice(["stopped", "unreachable", "idle"]), chance.randint(1, 3)
        out += seconds * (state != "idle")
        causes = [f"fault-{number}"] * (state != "idle")
        agent.says(
            state, *causes, message=f"{number} " * 200, warnings=[f"w{number}"], seconds=seconds
        )
    stored = agent.stop().stored().spells
    assert len(stored) <= 60 and max(len(repr(spell)) for spell in stored) < 1500
    assert agent.totals().out_of_service == out and agent.writes < 1000


def test_restarts_give_a_flapping_printer_no_more_rows(tmp_path):
    for number in range(60):
        agent = HistoryAgent(tmp_path, 10 * number).says("stopped", "paused", seconds=4).stop()
    assert (len(agent.spells()), agent.totals()) == (20, (240, 354, 0))


def test_what_could_not_be_written_is_written_later(agent):
    with contextlib.closing(sqlite3.connect(agent.config.database)) as other:
        other.execute("BEGIN IMMEDIATE")
        with pytest.raises(sqlite3.OperationalError):
            agent.says("stopped", "media-jam")
        agent.can_write = False
        agent.wait(30).says("idle", seconds=5).can_write = True
    assert agent.step().spells() == [(100, 130, "media-jam")]


def test_retention_makes_old_time_unknown_a_day_at_a_time(tmp_path):
    for day in (0, 3, 40):
        agent = HistoryAgent(tmp_path, day * DAY).says("stopped", "paused", seconds=60).stop()
    agent = HistoryAgent(tmp_path, 41 * DAY)
    for left in (2, 1, 1):
        agent.store.prune(agent.now.wall, frozenset(), 30)
        assert len(agent.spells()) == left
    assert agent.totals() == (60, 41 * DAY - 60, 0)


def test_retention_does_not_turn_a_pruned_spell_into_good_time(agent):
    agent.says("stopped", "paused", seconds=50).says("idle", seconds=150)
    agent.says("stopped", "paused", seconds=200).says("idle", seconds=10)
    agent.store.prune(T0 + DAY + 400, frozenset(), 1)
    assert agent.stop().totals() == (200, 300, 10)


def test_without_titles_no_message_is_stored(tmp_path):
    agent = HistoryAgent(tmp_path, settings="ledger.titles = false")
    agent.says("stopped", "paused", message="Secret", seconds=5)
    agent.store.commit(Unsaved(finished=[failed(1, "Secret")]))
    assert agent.stop().messages() == [None]
    assert b"Secret" not in agent.config.database.read_bytes()


def failed(index, message, state="aborted", reasons=(), **more):
    job = ledgers.printed(index, **more)
    return replace(job, state=State[state], reasons=reasons, messages=(message,))


def forget(agent, owner):
    mentions = agent.store.mentions(owner, False, agent.now.wall)
    agent.store.forget(owner, False, agent.now.wall)
    agent.histories.forget(mentions, ())


def test_forget_takes_the_messages_that_may_tell_of_the_person(agent):
    kept = {
        "Held for ANN": False,
        "Cannot print": True,
        "Jam in 'Divorce papers, fi...'": False,
        "While her job printed": False,
        "Out for repair": True,
    }
    for message in kept:
        agent.says("stopped", "paused", message=message, seconds=10)
    hers = failed(1, "Bad font", owner="ann", name="Divorce papers, final", at=T0 + 138, took=3)
    agent.store.commit(
        Unsaved(finished=[hers, failed(2, "After ann's job"), failed(3, "Bad font")])
    )
    forget(agent, "ann")
    wanted = [message if stays else None for message, stays in kept.items()]
    assert [spell.trouble.message for spell in agent.histories.of("lobby").spells] == wanted
    assert agent.stop().messages() == wanted
    in_ledger = {row["job"]: row["message"] for row in ledgers.records(agent.config.database)}
    assert in_ledger == {1: None, 2: None, 3: "Bad font"}


def test_a_forgotten_message_does_not_come_back_from_cupsd(agent, tmp_path):
    agent.store.commit(Unsaved(finished=[ledgers.printed(1, owner="ann", name="Divorce")]))
    forget(agent.says("stopped", "paused", message="Divorce is stuck", seconds=10), "ann")
    agent.says("stopped", "paused", message="Divorce is stuck", warnings=["toner-low"]).stop()
    later = HistoryAgent(tmp_path, 500)
    for cause, message in [
        ("paused", "Divorce is stuck"),
        ("media-jam", "ann's job"),
        ("offline", "Off"),
    ]:
        later.says("stopped", cause, message=message, seconds=10)
    assert later.messages() == [None, None, None, "Off"]


@pytest.mark.parametrize(
    ("state", "reasons", "message"),
    [
        ("aborted", ("abortedBySystem",), "Why"),
        ("canceled", (), "Why"),
        ("completed", ("jobCompletedWithErrors",), "Why"),
        ("completed", ("jobCompletedSuccessfully",), None),
    ],
)
def test_only_a_failed_job_keeps_its_message(tmp_path, state, reasons, message):
    job = failed(1, "Why", state, reasons)
    (record,) = ledgers.records(ledgers.write(tmp_path / "db", [job]))
    assert list(record.items())[-1] == ("message", message)
    with contextlib.closing(Store(tmp_path / "db", {})) as store:
        assert list(store.recent()) == [Finished.of(job)]
    shown = ["Why" in job_lines.of_finished(Finished.of(job), view, T0).why for view in View]
    assert shown == [False, False, bool(message)]


def test_the_page_forgets_a_failed_jobs_message():
    jobs = [failed(1, "Bad font", owner="ann"), failed(2, "After ann"), failed(3, "Bad font")]
    past = Past(0, (), map(Finished.of, jobs))
    past.forget("ann", False)
    assert [job.message for job in past.jobs(T0)] == ["Bad font", None, None]


def test_a_record_says_printed_as_its_job_did_and_an_old_one_by_its_source(tmp_path):
    def job(index, source, confirmed):
        counts = Counts({"impressions": Count(1, source)})
        return replace(ledgers.printed(index), counts=counts, confirmed=confirmed)

    kinds = [(Source.data, True), (Source.printer, False)] * 2
    path = ledgers.write(tmp_path / "db", [job(n, *kind) for n, kind in enumerate(kinds)])
    with contextlib.closing(sqlite3.connect(path)) as connection, connection:
        connection.execute("UPDATE ledger SET confirmed = NULL WHERE job >= 2")
    with contextlib.closing(Store(path, {})) as store:
        verbs = [job_lines.of_finished(each, View.full, T0).verb for each in store.recent()]
    assert verbs == ["printed", "sent", "sent", "printed"]


def test_the_timeline_shows_the_shortest_spell_and_keeps_to_its_view(agent):
    agent.wait(3500).says("stopped", "media-jam", message="JAM", seconds=1).says(
        "idle", seconds=3599
    )
    full, owners = (
        timeline.of_history(agent.histories.of("Lobby"), view, agent.now.wall)
        for view in (View.full, View.owners)
    )
    day = full.bars[0]
    assert [part[:3] for part in day.parts] == [
        ("unknown", 0, 91.67),
        ("good", 91.67, 4.17),
        ("out", 95.83, 0.42),
        ("good", 96.25, 3.75),
    ]
    assert day[3:] == ("1s", "22h 00m", "1h 59m")
    assert [(line.why, line.message) for line in (*full.spells, *owners.spells)] == [
        ("paper jam", "JAM"),
        ("paper jam", ""),
    ]
