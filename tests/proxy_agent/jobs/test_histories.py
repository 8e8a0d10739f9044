"""Generated lives of a job, against a model of what each put on paper."""

import random

import pytest
from msgspec.structs import replace

from cups_backend.formats import events
from cups_backend.formats.events import Event
from proxy_agent.agent.inputs import Inputs
from proxy_agent.config.model import Config
from proxy_agent.jobs import facts, facts_json
from proxy_agent.sources.cups.reports import Progress
from tests.support.histories import QUEUES, History, play
from tests.support.needs import SOAK
from tests.support.world import World, replayed

pytestmark = pytest.mark.soak
SEEDS = range(5000 if SOAK else 100)
# A job with no more attempts than this keeps all its facts.
SHORT = 4


def test_the_ledger_is_exact():
    for seed in SEEDS:
        history = History(seed)
        assert play(World(), history.looks).ledger == history.ledger, history.story


def test_news_that_is_repeated_or_overtaken_changes_nothing():
    for seed in SEEDS:
        history, chance, looks, seen = History(seed), random.Random(seed), [], []
        for time, (*written, report) in history.looks:
            # After a restart, the agent reads again what it had yet to delete or cupsd still has.
            again = [each for each in seen if isinstance(each, Event) and chance.random() < 0.3]
            known = [n for each in seen if not isinstance(each, Event) for n in each.notifications]
            seen += [*written, report]
            repeated = (*known[chance.randint(0, len(known)) :], *report.notifications)
            report = replace(report, notifications=repeated)
            # cupsd's word can overtake the events of the latest attempt, and these one another.
            latest = written[-1].run if written and report.queue != "plain" else None
            late = [each for each in written if each.run == latest and chance.random() < 0.5]
            early = [*again, *(each for each in written if each not in late)]
            for part in (early, late):
                chance.shuffle(part)
            looks.append((time, [*early, report, *late, *late, report]))
        assert play(World(), looks).ledger == history.ledger, history.story


def test_no_event_is_overtaken_by_a_later_report_of_cupsds(tmp_path):
    """A printing is recorded for good, so it must have all the events that were written by then."""
    config = Config(state_dir=tmp_path)
    config.event_dir.mkdir()
    # Its sources are never started, so nothing announces the files.
    inputs = Inputs(config, Progress({}, (0, 0)))
    for seed in SEEDS:
        history, looks = History(seed), []
        for time, (*written, report) in history.looks:
            for each in written:
                (config.event_dir / events.file_name(each)).write_bytes(events.encode(each))
            inputs._inbox.put([report])
            looks.append((time, inputs.receive(0, with_backlog=False)))
            inputs.event_files.acknowledge()
        assert play(World(), looks).ledger == history.ledger, history.story


def test_the_same_facts_in_any_order_and_number_are_the_same():
    for seed in SEEDS:
        world, chance, found = World(QUEUES), random.Random(seed), []
        for _, news in History(seed, most=SHORT).looks:
            for each in news:
                found += facts.listed(world.observe(each).stored.facts)
        mixed = [*found, *chance.choices(found, k=20)]
        chance.shuffle(mixed)
        assert facts.add(facts.Facts(), *mixed) == world.stored.facts


def test_a_listing_of_facts_replays_to_the_same_ledger():
    for history in (History(seed, most=SHORT) for seed in SEEDS):
        listing = facts_json.listing(play(World(), history.looks).stored)
        assert "user1" not in listing and "Title" not in listing
        assert replayed(listing).ledger == history.ledger, history.story


def test_lost_notifications_cost_a_tracked_queue_no_page():
    """Without its end, a printing that was canceled is one with the next. The total stands."""
    for seed in SEEDS:
        history = History(seed, loses=True, queues=["tracked"])
        billed = [pages for _, pages in play(World(), history.looks).ledger]
        assert sum(billed) == sum(pages for _, pages in history.paper), history.story
